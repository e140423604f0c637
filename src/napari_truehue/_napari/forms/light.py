"""The controls for a recipe's `denoise`, `light` and `white`."""

from collections.abc import Sequence
from typing import Any

from magicgui.widgets import CheckBox, LineEdit, Widget
from napari.layers import Image
from napari.viewer import Viewer

from ..._errors import BadValueError
from ..._method.light.settings import BlankField, Glass, Light, Local
from ..._recipe.recipe import Recipe
from ..qt.controls import Menu, Number, typed_numbers
from .target import LOADED, image_choices

_TIPS = {
    "even": ("evening", 0, 1, "The share of the uneven light that is removed."),
    "detail": ("added detail", 0, 5, "Lower it if the result looks harsh. 2 triples faint detail."),
    "shadows": ("open shadows", 0, 1, "Brightens a dark picture, but not its bright structures."),
    "coring": ("spare the noise", 0, 1, "At 1, little is added to what is as faint as the noise."),
    "size": ("scale of the light", 0.02, 0.5, "As a share of the field's width."),
    "preserve": (
        "preserve",
        0,
        1,
        "At 1, blood stays red, pale lesions are not dimmed, and strong detail gets less added.",
    ),
}
_WHITES = [
    ("off: hue is kept", None),
    ("glass: changes hue", "glass"),
    ("a colour: changes hue", "colour"),
]


class LightForm:
    """The controls for light correction and white balance. A panel adds those in `controls`."""

    def __init__(self, viewer: Viewer) -> None:
        self._loaded: Light | None = None
        kinds = [("as it is", None), "Local", "Glass", "Blank"]
        self.light = Menu(
            "light",
            "uneven light",
            lambda: kinds if self._loaded is None else [*kinds, LOADED],
            "Local evens the light and lifts detail. Glass flattens a brightfield vignette. Blank "
            "uses a photograph of the empty field. All keep hue.",
        )
        self.local = [
            Number(name, label, getattr(Local, name), low, high, tip)
            for name, (label, low, high, tip) in _TIPS.items()
        ]
        self.detail = next(control for control in self.local if control.name == "detail")
        self.keep_even = CheckBox(
            name="keep_even",
            text="leave an even scan even",
            value=True,
            tooltip="Fit no vignette if the glass is evenly lit already.",
        )
        self.denoise = Number(
            "denoise",
            "reduce noise",
            0,
            0,
            2,
            "Raise it if the result looks grainy; 1 suits the noise that is measured. It moves a "
            "pixel's hue towards its neighbours'.",
        )
        self.blank = Menu(
            "blank",
            "empty field",
            lambda: image_choices(viewer),
            "A photograph of the empty field.",
        )
        self.white = Menu(
            "white",
            "white balance",
            _WHITES,
            "What should be neutral. This changes hue.",
        )
        self.colour = LineEdit(
            name="white_colour",
            label="neutral colour",
            value="255, 255, 255",
            tooltip="The R, G and B that should be neutral. Type them, or pick them in the image.",
        )
        self.controls: list[Widget] = [
            self.light,
            *self.local,
            self.keep_even,
            self.blank,
            self.white,
            self.colour,
        ]

    def applicable(self) -> list[Widget]:
        """Return the controls to show for the chosen light correction and white balance."""
        own: dict[str, Sequence[Widget]] = {
            "Local": self.local,
            "Glass": [self.keep_even],
            "Blank": [self.blank],
        }
        shown = [self.denoise, self.light, *own.get(self.light.value, []), self.white]
        if self.white.value == "colour":
            shown.append(self.colour)
        return shown

    def read(self) -> tuple[dict[str, Any], Image | None]:
        """Return the recipe's three fields as a dict, and the blank-field layer or None."""
        kind = self.light.value
        white = self.white.value
        if kind == "Blank" and self.blank.value is None:
            raise BadValueError("Choose the layer that shows the empty field.")
        light = {"Glass": Glass(keep_even=self.keep_even.value), LOADED: self._loaded}.get(kind)
        if kind == "Local":
            light = Local(**{control.name: control.value for control in self.local})
        if white == "colour":
            white = typed_numbers(self.colour, "240, 225, 190")
        fields = {"light": light, "white": white, "denoise": self.denoise.value}
        return fields, self.blank.value if kind == "Blank" else None

    def write(self, recipe: Recipe, blank: Image | None) -> None:
        """Set the controls from a recipe, and a blank-field layer or None."""
        light = recipe.light
        white = recipe.white
        self.denoise.value = recipe.denoise
        if isinstance(light, Glass):
            self.keep_even.value = light.keep_even
        if blank is not None:
            self.blank.reset_choices()
            self.light.value = "Blank"
            self.blank.value = blank
        elif isinstance(light, BlankField):
            self._loaded = light
            self.light.reset_choices()
            self.light.value = LOADED
        else:
            self.light.value = light and type(light).__name__
        for control in self.local if isinstance(light, Local) else ():
            control.value = getattr(light, control.name)
        self.white.value = "colour" if isinstance(white, tuple) else white
        if isinstance(white, tuple):
            self.colour.value = ", ".join(str(part).removesuffix(".0") for part in white)
