"""The settings of an enhancement, their defaults, and the presets."""

from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from .. import _checks as checks
from .._errors import BadTypeError, warn
from .._method.auto.target import Auto
from .._method.channel import ChannelSpec, check_channel
from .._method.light.settings import Glass, Light, Local, WhiteSpec, check_light, check_white
from .._method.paper.targets import Concave, Target, TargetContext, check_target
from . import recipe_format
from .migration import migrate_recipe

#: The values of each field that is a choice.
CHOICES = {
    "algorithm": ("multiplicative", "additive", "affine", "blend", "naik-murthy", "subtractive"),
    "ordering": ("strict", "value"),
    "background": ("auto", "none", "dark"),
    "outside": ("extend", "keep"),
    "stack": ("shared", "frame", "steady"),
}
USES_LAM = ("affine", "blend")


@dataclass(frozen=True, kw_only=True, eq=False)
class Recipe:
    """Everything that decides a result, apart from the image and its mask.

    Parameters
    ----------
    target : Auto, Uniform, Concave, Gaussian, Mixed, Reference or Custom
        The histogram that the counted pixels get.
    channel : "intensity", "luma", "green", "max" or three weights
        The mean of R, G and B that is given that histogram; "max" is the largest of them.
    algorithm : "multiplicative", "additive", "affine", "blend", "naik-murthy" or "subtractive"
        How a pixel's colour follows its new intensity. Subtractive deepens a stain as it darkens.
    lam : float
        For affine and blend: 0 is additive and 1 is multiplicative.
    ordering : "strict" or "value"
        Strict tells equal pixels apart by their neighbours, which makes the histogram exact.
        Value gives them one level.
    background : "auto", "none" or "dark"
        Whether to leave glass or a black surround out of the histogram. "dark" always takes the
        darkest flat level for a background, as in fluorescence. A mask replaces this.
    outside : "extend" or "keep"
        Whether pixels that are not counted follow the tone curve or stay as they are.
    stack : "shared", "frame" or "steady"
        One curve for a whole stack, which keeps changes of brightness, or one for each frame.
        "steady" follows the scene along the first axis and removes flicker, and with it real
        changes of overall brightness.
    value_range : (low, high), optional
        The values that mean black and white. By default they follow from the dtype.
    light : None, Local, Glass or Blank
        A correction of uneven light, made before the histogram is counted. It keeps hue.
    white : None, "glass" or (r, g, b)
        What should be neutral. This white balance changes hue.
    denoise : float
        How far noise is reduced before anything is amplified: 0 is off, 1 suits the noise that is
        measured in the image, and 2 is the most. It moves a pixel's hue towards its neighbours'.

    Examples
    --------
    >>> recipe = Recipe(target=Concave(0.8, 0.2), channel="luma")
    >>> Recipe.from_json(recipe.to_json()) == recipe
    True
    """

    target: Target = field(default_factory=Auto)
    channel: ChannelSpec = "intensity"
    algorithm: str = "multiplicative"
    lam: float = checks.setting(0, 1, 0.5)
    ordering: str = "strict"
    background: str = "auto"
    outside: str = "extend"
    stack: str = "shared"
    value_range: tuple[float, float] | None = None
    light: Light | None = None
    white: WhiteSpec = None
    denoise: float = checks.setting(0, 2, 0.0)

    def __post_init__(self) -> None:
        check_target("target", self.target)
        check_light(self.light)
        object.__setattr__(self, "white", check_white(self.white))
        for name, options in CHOICES.items():
            object.__setattr__(self, name, checks.choice(name, getattr(self, name), options))
        object.__setattr__(self, "channel", check_channel(self.channel))
        checks.check_settings(self, prefix="")
        object.__setattr__(self, "value_range", checks.value_range(self.value_range))

    def __eq__(self, other: object) -> bool:
        """Recipes are equal if they save alike, so a Reference equals its stored histogram."""
        return isinstance(other, Recipe) and self._to_dict() == other._to_dict()

    def __hash__(self) -> int:
        return hash(tuple(getattr(self, name) for name in FIELDS if name != "target"))

    @property
    def _count_settings(self) -> TargetContext:
        """The fields by which a Reference is counted."""
        return TargetContext(self.channel, self.background, self.value_range)

    def _to_dict(self) -> dict[str, Any]:
        """Return the recipe in its stored form."""
        return recipe_format.encode(
            {name: getattr(self, name) for name in FIELDS}, self._count_settings
        )

    def to_json(self) -> str:
        """Return the recipe as versioned JSON. A Reference is stored as its histogram."""
        return recipe_format.dumps(self._to_dict())

    @classmethod
    def from_json(cls, text: str | bytes) -> "Recipe":
        """Read what `to_json` wrote, in this release or an earlier one.

        It warns if the recipe has a setting that has gone, so that its pixels will differ.
        """
        recipe, changed = read_recipe(recipe_format.loads(text))
        if changed:
            warn(changed, stacklevel=2)
        return recipe


FIELDS = tuple(item.name for item in fields(Recipe))

PRESETS = {
    "auto": Recipe(),
    "paper": Recipe(target=Concave(0.9, 0.1), background="none"),
    "histology": Recipe(target=Auto(0.8, 2.5)),
    "fundus": Recipe(target=Auto(1, 2.5)),
    "compressed": Recipe(algorithm="affine", lam=0.6),
    "retina": Recipe(light=Local(0.8, 3.1, shadows=1), target=Auto(0)),
    "endoscopy": Recipe(light=Local(0.65, 3.2, shadows=0.7), target=Auto(0)),
    "clinical": Recipe(light=Local(0.1, 2.8, 0.12), target=Auto(0)),
    "brightfield": Recipe(
        light=Glass(), white="glass", algorithm="subtractive", target=Auto(1, 1.8)
    ),
    "fluorescence": Recipe(channel="max", background="dark", target=Auto(1, 3, lift_only=True)),
    "low-light": Recipe(
        denoise=1.15, light=Local(0, 0.9, 0.1, shadows=0.5), target=Auto(1, 1.7), background="none"
    ),
}


def is_fluorescence(recipe: Recipe) -> bool:
    """Tell whether a recipe is for images whose brightness is a measurement, to be compared."""
    return isinstance(recipe.target, Auto) and recipe.target.lift_only


def for_comparison(recipe: Recipe) -> Recipe:
    """Return a preset as compared samples get it: without a lift, which would bend their ratios."""
    if isinstance(recipe.target, Auto) and recipe.target.lift_only:
        return replace(recipe, target=replace(recipe.target, strength=0))
    return recipe


def read_recipe(stored: Any) -> tuple[Recipe, str | None]:
    """Return the recipe that some parsed JSON holds, and a warning if its pixels will differ."""
    values, changed = migrate_recipe(stored)
    return Recipe(**recipe_format.decode(values, FIELDS)), changed


def read_recipe_file(path: Path) -> tuple[Recipe, str | None]:
    """As `read_recipe`, for a file."""
    with path.open("rb") as file:
        return read_recipe(recipe_format.loads(file.read(recipe_format.LARGEST_TEXT + 1)))


def make_recipe(recipe: Recipe | str, overrides: dict[str, Any]) -> Recipe:
    """Return a recipe or preset with some fields replaced."""
    if not isinstance(recipe, Recipe):
        if not isinstance(recipe, str):
            raise BadTypeError(
                f"recipe is a {type(recipe).__name__}; give a Recipe or a preset's name. "
                "A target goes in target=."
            )
        recipe = PRESETS[checks.choice("recipe", recipe, PRESETS)]
    for name in overrides:
        for field_name, owner in ("target", Auto), ("light", Local):
            if name in owner.__dataclass_fields__ and name not in FIELDS:
                raise BadTypeError(
                    f"{name!r} is not a field of a recipe; "
                    f"pass {field_name}={owner.__name__}({name}=...)."
                )
        if name not in FIELDS:
            raise BadTypeError(
                f"{name!r} is not a field of a recipe; {checks.advice(name, FIELDS)}"
            )
    return replace(recipe, **overrides) if overrides else recipe
