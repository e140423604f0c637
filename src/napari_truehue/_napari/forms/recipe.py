"""The controls for an image's `Choices`. Each recipe field has a control with the same name."""

from dataclasses import replace
from typing import Any

from magicgui.widgets import LineEdit, Widget
from napari.layers import Labels, Shapes
from napari.viewer import Viewer

from ... import _checks as checks
from ..._method.channel import CHANNELS, ChannelSpec
from ..._method.light.settings import Local
from ..._models.model import Choices
from ..._pixels.regions import Everywhere
from ..._recipe.recipe import CHOICES, PRESETS, USES_LAM, Recipe, for_comparison
from ..layers.tags import role_of
from ..qt.controls import Menu, Number, typed_numbers
from .light import LightForm
from .target import TargetForm

EDITED = "edited"
_PROTECTED = ("nothing", None), ("the whole image", Everywhere())
#: The label and tooltip of each field that is a choice, and plain words for its values.
_CHOICES: dict[str, tuple[str, str, dict[str, str]]] = {
    "algorithm": (
        "algorithm",
        "How a pixel's colour follows its new brightness. Each keeps hue and stays in range. In "
        "Nikolova and Steidl's paper, multiplicative is Algorithm IV, additive V, affine III, "
        "Naik-Murthy I, and blend equation 23. Subtractive is TrueHue's own.",
        {
            "multiplicative": "multiplicative: most vivid",
            "additive": "additive: less colour noise",
            "affine": "affine: between vivid and calm",
            "blend": "blend: a mix of vivid and calm",
            "subtractive": "subtractive: for stains",
            "naik-murthy": "Naik-Murthy: paler colours",
        },
    ),
    "ordering": (
        "equal pixels",
        "Strict tells equal pixels apart by their neighbours, which makes the histogram exact. "
        "Value is a pure tone curve.",
        {"strict": "told apart (strict)", "value": "stay equal (value)"},
    ),
    "background": (
        "background",
        "Whether slide glass or a dark surround is left out when the tones are judged.",
        {"auto": "find it (auto)", "none": "count all (none)", "dark": "always dark"},
    ),
    "outside": (
        "change",
        "Whether the background, or what is outside the mask, is adjusted too or stays as it is.",
        {"extend": "everything (extend)", "keep": "only inside (keep)"},
    ),
    "stack": (
        "frames",
        "One curve keeps frames comparable. One for each evens them all out. Steady follows the "
        "scene of a video, and removes flicker along with any real, quick change of brightness.",
        {
            "shared": "comparable (shared)",
            "frame": "each alone (frame)",
            "steady": "no flicker (steady)",
        },
    ),
}


_CHANNEL_WORDS = {
    "intensity": "intensity: mean of R, G, B",
    "luma": "luma: as the eye sees it",
    "green": "green: shows blood best",
    "max": "max: brightest of R, G, B",
    "weights": "weights: your own mix",
}


def _choice(name: str) -> Menu:
    label, tooltip, words = _CHOICES[name]
    return Menu(name, label, [(words.get(each, each), each) for each in CHOICES[name]], tooltip)


def range_box(name: str, label: str, owner: str) -> LineEdit:
    """Return a text box for a value range. `owner` names the image in the tooltip."""
    box = LineEdit(
        name=name,
        label=label,
        tooltip=f"The values that mean black and white in {owner}, such as 0, 4095 for 12-bit "
        "data. If empty, they follow from the file or the data type.",
    )
    box.native.setPlaceholderText("by data type")
    return box


def read_range(box: LineEdit) -> tuple[float, float] | None:
    """Return the (black, white) typed in a `range_box`, or None if it is empty."""
    return checks.value_range(typed_numbers(box, "0, 4095") or None, box.name)


def drawn_layers(viewer: Viewer) -> list[tuple[str, Labels | Shapes]]:
    """Return (name, layer) menu choices for the Labels and Shapes layers that are not results."""
    return [(x.name, x) for x in viewer.layers if isinstance(x, Labels | Shapes) and not role_of(x)]


def preset_menu() -> Menu:
    """Return the menu of presets, which shows `EDITED` for any other settings."""
    return Menu("preset", "preset", [*PRESETS, EDITED], "Ready settings for a kind of image.")


def preset_of(choices: Choices) -> str:
    """Return the name of the preset that some choices amount to, or `EDITED`."""
    if choices.reference is not None or choices.blank is not None:
        return EDITED
    recipe = replace(choices.recipe, value_range=None, stack="shared")
    names = (name for name, x in PRESETS.items() if recipe in (x, for_comparison(x)))
    return next(names, EDITED)


def with_preset(choices: Choices, name: str) -> Choices:
    """Return `choices` with a preset's recipe, and with no reference, blank or shared curve.

    The value range, stack mode, colour axis and regions are kept.
    """
    own = choices.recipe
    recipe = replace(PRESETS[name], value_range=own.value_range, stack=own.stack)
    return replace(choices, recipe=recipe, reference=None, blank=None, shared=None)


class ColourForm:
    """The controls for a recipe's `channel` (its measure of brightness), `algorithm` and `lam`."""

    def __init__(self) -> None:
        self.channel = Menu(
            "channel",
            "input channel",
            [(_CHANNEL_WORDS[name], name) for name in (*CHANNELS, "weights")],
            "What counts as a pixel's brightness: the mean of R, G and B, luma, green, the largest "
            "of the three, or any mix.",
        )
        self.weights = LineEdit(name="weights", value="1, 2, 1", tooltip="Weights of R, G and B.")
        self.algorithm = _choice("algorithm")
        self.lam = Number.for_setting(
            Recipe,
            "lam",
            "colour strength (lam)",
            "How much colour grows with brightness: 0 is additive and 1 is multiplicative.",
        )
        self.controls: list[Widget] = [self.channel, self.weights, self.algorithm, self.lam]

    def applicable(self) -> list[Widget]:
        """Return the controls to show for the chosen channel and algorithm."""
        shown = [self.channel, self.algorithm]
        optional = (
            (self.weights, self.channel.value == "weights"),
            (self.lam, self.algorithm.value in USES_LAM),
        )
        return shown + [control for control, applies in optional if applies]

    def read(self) -> dict[str, Any]:
        """Return `channel`, `algorithm` and `lam` as keyword arguments for `Recipe`."""
        channel: Any = self.channel.value
        if channel == "weights":
            channel = typed_numbers(self.weights, "1, 2, 1")
        return {"channel": channel, "algorithm": self.algorithm.value, "lam": self.lam.value}

    def write(self, channel: ChannelSpec, algorithm: str, lam: float) -> None:
        """Set the controls to these values."""
        self.channel.value = channel if isinstance(channel, str) else "weights"
        if not isinstance(channel, str):
            self.weights.value = ", ".join(map(str, channel))
        self.algorithm.value = algorithm
        self.lam.value = lam


class ChoicesForm:
    """The controls for `Choices`, in groups for a panel to lay out."""

    def __init__(self, viewer: Viewer) -> None:
        self.target = TargetForm(viewer)
        self.light = LightForm(viewer)
        self.colour = ColourForm()
        self._menus = {name: _choice(name) for name in CHOICES if name != "algorithm"}
        self.stack = self._menus["stack"]
        self._range = range_box("value_range", "black, white (value_range)", "the image")
        self.mask = Menu(
            "mask",
            "count only (mask)",
            lambda: [("none", None), *drawn_layers(viewer)],
            "A Labels or Shapes layer that marks the pixels to count (the mask). With none, the "
            "background is found by itself.",
        )
        self.protect = Menu(
            "protect",
            "protect colour in",
            lambda: [*_PROTECTED, *drawn_layers(viewer)],
            "Keep this region out of U and L. The picture may get a little darker for it.",
        )
        self.cover = Menu(
            "cover",
            "black out (cover)",
            lambda: [("nothing", None), *drawn_layers(viewer)],
            "A Shapes or Labels layer that marks burned-in text, such as a name. That is black in "
            "every frame of the result, and has no effect on the rest.",
        )
        self._axis = Menu(
            "channel_axis",
            "RGB axis (channel_axis)",
            [("auto", "auto"), ("none: grey", None), *((f"axis {n}", n) for n in range(5))],
            "The axis that holds R, G and B, in a layer that napari does not show in colour.",
        )
        menus = self._menus
        target = self.target
        light = self.light
        #: Those that can be on the first screen: the method's three choices, and the main sliders.
        self.method = [*target.controls, light.detail, light.denoise, *self.colour.controls]
        self._folded = self._less_needed(Recipe())
        self.regions = [self.mask, menus["background"], menus["outside"], self.protect, self.cover]
        self.advanced = [
            target.strength,
            target.max_slope,
            target.lift_only,
            menus["ordering"],
            menus["stack"],
            self._range,
            self._axis,
        ]
        groups = *self.method, *light.controls, *self.regions, *self.advanced
        self.controls = list({control.name: control for control in groups}.values())

    def _less_needed(self, recipe: Recipe) -> list[Widget]:
        """Return those of `method` that do little for a recipe, and so are in a folded section.

        Of contrast and added detail, the first screen has the one that makes the picture.
        """
        adds_detail = isinstance(recipe.light, Local) and recipe.light.detail > 0
        weaker = self.target.strength if adds_detail else self.light.detail
        return [weaker, self.target.max_slope, self.target.lift_only]

    def on_first_screen(self) -> list[Widget]:
        """Return those of `method` that belong on the first screen, if they apply."""
        return [each for each in self.method if not any(each is x for x in self._folded)]

    def read(self) -> Choices:
        """Return the controls' `Choices`. Invalid input raises an error worded for the user."""
        (target, reference), (light, blank) = self.target.read(), self.light.read()
        menus = {name: box.value for name, box in self._menus.items()}
        fields = {"value_range": read_range(self._range), **light, **self.colour.read(), **menus}
        regions = self.mask.value, self.protect.value
        return Choices(
            Recipe(target=target, **fields),
            self._axis.value,
            *regions,
            reference,
            blank,
            cover=self.cover.value,
        )

    def write(self, choices: Choices) -> None:
        """Set the controls to `choices`."""
        recipe = choices.recipe
        protect = choices.protect
        self.target.write(recipe.target, choices.reference)
        self.light.write(recipe, choices.blank)
        self._folded = self._less_needed(recipe)
        self.colour.write(recipe.channel, recipe.algorithm, recipe.lam)
        for name, box in self._menus.items():
            box.value = getattr(recipe, name)
        self._range.value = ", ".join(map(str, recipe.value_range or ()))
        for box, value in (
            (self.mask, choices.mask),
            (self.protect, protect),
            (self.cover, choices.cover),
        ):
            box.reset_choices()
            box.value = value if value in box.choices else None
        self._axis.value = choices.channel_axis

    def forget_the_data(self) -> None:
        """Reset the controls that belong to one image: its regions, range and colour axis."""
        self.mask.value = self.protect.value = self.cover.value = None
        self._range.value = ""
        self._axis.value = "auto"

    def applicable(self, *, stacked: bool, has_colour_axis: bool) -> list[Widget]:
        """Return the controls to show for the current values and this kind of image."""
        menus = self._menus
        masked = self.mask.value is not None
        has_outside = masked or menus["background"].value != "none"
        shown = [
            *self.target.applicable(),
            *self.light.applicable(),
            *self.colour.applicable(),
            self.mask,
            self.protect,
            self.cover,
            menus["ordering"],
            self._range,
        ]
        optional = (
            (menus["background"], not masked),
            (menus["outside"], has_outside or menus["outside"].value == "keep"),
            (menus["stack"], stacked),
            (self._axis, has_colour_axis),
        )
        return shown + [control for control, applies in optional if applies]
