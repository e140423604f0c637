"""The controls for a recipe's `denoise`, `light` and `white`."""

from collections.abc import Sequence
from typing import Any

from magicgui.widgets import LineEdit, Widget
from napari.layers import Image
from napari.viewer import Viewer

from ..._errors import BadValueError
from ..._method.light.settings import BlankField, Glass, Light, Local
from ..._recipe.recipe import Recipe
from ..qt.controls import Menu, Number, typed_numbers
from .target import LOADED, image_choices

_TIPS = {
    "even": ("evening", "The share of the uneven light that is removed."),
    "detail": ("added detail", "Lower it if the result looks harsh. 2 triples faint detail."),
    "shadows": ("open shadows", "Brightens a dark picture, but not its bright structures."),
    "size": ("scale of the light", "As a share of the field's width."),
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
        self.local = [Number.for_setting(Local, name, *words) for name, words in _TIPS.items()]
        self.detail = next(control for control in self.local if control.name == "detail")
        self.denoise = Number.for_setting(
            Recipe,
            "denoise",
            "reduce noise",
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
            self.blank,
            self.white,
            self.colour,
        ]

    def applicable(self) -> list[Widget]:
        """Return the controls to show for the chosen light correction and white balance."""
        own: dict[str, Sequence[Widget]] = {
            "Local": self.local,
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
        light = {"Glass": Glass(), LOADED: self._loaded}.get(kind)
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
