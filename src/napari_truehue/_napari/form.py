"""The controls for a recipe. Their defaults are the recipe's own."""

from typing import Any

from magicgui.widgets import LineEdit

from .._method import checks
from .._method.channel import CHANNELS, ChannelSpec
from .._recipe.recipe import CHOICES, USES_LAM, Recipe
from .number import Number
from .panel import menu
from .target_form import TargetForm

_TIPS = {
    "algorithm": "How colours follow their new brightness. Multiplicative keeps saturation; "
    "additive is gentler on colour noise; affine and blend lie between; Naik-Murthy is the paper's "
    "baseline.",
    "ordering": "Strict tells equal pixels apart by their neighbours, which makes the histogram "
    "exact. Value is a pure tone curve.",
    "background": "Auto leaves slide glass or a black surround out of the histogram.",
    "outside": "Whether the background, or what is outside the mask, follows the tone curve "
    "(extend) or stays as it is (keep).",
    "stack": "Shared keeps frames comparable. Frame treats each alone, which removes flicker.",
}


def _choice(name: str) -> Any:
    return menu(name, CHOICES[name], _TIPS[name], value=getattr(Recipe, name))


def _numbers(text: str, name: str, example: str) -> tuple[float, ...]:
    try:
        return tuple(float(word) for word in text.replace(",", " ").replace(";", " ").split())
    except ValueError:
        raise ValueError(f"{name} is {text!r}; type numbers, such as {example}.") from None


def range_box(name: str, owner: str) -> LineEdit:
    box = LineEdit(
        name=name,
        tooltip=f"The values that mean black and white in {owner}, such as 0, 4095 for 12-bit "
        "data. If empty, they follow from the file or the data type.",
    )
    box.native.setPlaceholderText("by data type")
    return box


def read_range(box: LineEdit) -> tuple[float, float] | None:
    return checks.value_range(_numbers(box.value, box.name, "0, 4095") or None)


class ColourForm:
    """The channel and the algorithm."""

    def __init__(self) -> None:
        self.channel = menu(
            "channel",
            [*CHANNELS, "weights"],
            "The brightness that is adjusted: the mean of R, G and B, luma, green, or any mix.",
            value=Recipe.channel,
        )
        self.weights = LineEdit(name="weights", value="1, 2, 1", tooltip="Weights of R, G and B.")
        self.algorithm = _choice("algorithm")
        self.lam = Number("lam", Recipe.lam, 0, 1, "0 is additive and 1 is multiplicative.")
        self.widgets = [self.channel, self.weights, self.algorithm, self.lam]

    def applicable(self) -> list[Any]:
        return [
            self.channel,
            self.algorithm,
            *[self.weights] * (self.channel.value == "weights"),
            *[self.lam] * (self.algorithm.value in USES_LAM),
        ]

    def read(self) -> dict[str, Any]:
        channel: Any = self.channel.value
        if channel == "weights":
            channel = _numbers(self.weights.value, "weights", "1, 2, 1")
        return {"channel": channel, "algorithm": self.algorithm.value, "lam": self.lam.value}

    def write(self, channel: ChannelSpec, algorithm: str, lam: float) -> None:
        self.channel.value = channel if isinstance(channel, str) else "weights"
        if not isinstance(channel, str):
            self.weights.value = ", ".join(map(str, channel))
        self.algorithm.value, self.lam.value = algorithm, lam


class RecipeForm:
    def __init__(self, viewer: Any) -> None:
        self.target, self.colour = TargetForm(viewer), ColourForm()
        self.choices = {name: _choice(name) for name in CHOICES if name != "algorithm"}
        self.value_range = range_box("value_range", "the image")
        self.everyday = [*self.target.widgets, *self.colour.widgets]
        self.further = [*self.choices.values(), self.value_range]

    def read(self) -> Recipe:
        return Recipe(
            target=self.target.read(),
            value_range=read_range(self.value_range),
            **self.colour.read(),
            **{name: box.value for name, box in self.choices.items()},
        )

    def write(self, recipe: Recipe) -> None:
        self.target.write(recipe.target)
        self.colour.write(recipe.channel, recipe.algorithm, recipe.lam)
        for name, box in self.choices.items():
            box.value = getattr(recipe, name)
        self.value_range.value = ", ".join(map(str, recipe.value_range or ()))

    def show_applicable(self, *, masked: bool, stacked: bool) -> None:
        shown = [*self.target.applicable(), *self.colour.applicable()]
        show_only(shown, self.everyday)
        self.choices["background"].visible = not masked
        self.choices["outside"].visible = masked or self.choices["background"].value == "auto"
        self.choices["stack"].visible = stacked


def show_only(shown: list[Any], widgets: list[Any]) -> None:
    for widget in widgets:
        wanted = any(widget is other for other in shown)
        if widget.native.isHidden() == wanted:
            widget.visible = wanted
