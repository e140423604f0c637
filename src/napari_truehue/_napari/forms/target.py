"""The controls for a target histogram."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, Widget
from napari.layers import Image
from napari.viewer import Viewer

from ..._checks import bounds_of
from ..._errors import BadValueError
from ..._method.auto.target import Auto
from ..._method.paper.targets import Concave, Custom, Gaussian, Matching, Mixed, Target, Uniform
from ..._pixels.arrays import Array
from ..._recipe.recipe import PRESETS
from ..layers.tags import role_of
from ..qt.controls import Menu, Number

#: Holds a loaded value that the controls cannot express, such as a reference's histogram.
LOADED = "As loaded"
_KINDS = [
    (f"{name}: {words}", name)
    for name, words in (
        ("Auto", "suited to the picture"),
        ("Uniform", "all tones equally"),
        ("Concave", "a broad hump"),
        ("Gaussian", "a bell"),
        ("Mixed", "partly as it is"),
        ("Reference", "like another image"),
        ("Custom", "draw it"),
    )
]
#: A drawn target has a height every few screen pixels.
_DRAWN_BINS = 64
_END = "The target's height at {}, where its peak is 1. More gives more {} pixels."
_ENDS = ("l", "shadows", "black", "dark"), ("r", "highlights", "white", "bright")
_AUTO = {
    "strength": ("contrast (strength)", "0 corrects only the exposure; more adds contrast."),
    "max_slope": (
        "most contrast (slope)",
        "The most that contrast, and so noise, may grow beyond the exposure correction.",
    ),
    "exposure": (
        "exposure (stops)",
        "Darker or brighter than Auto's own choice. One stop is twice the light.",
    ),
}
#: Where a logarithmic slider starts, since it cannot reach 0.
_LEAST_HEIGHT = 1e-6


def image_choices(viewer: Viewer) -> list[tuple[str, Image | None]]:
    """Return (name, layer) menu choices for the image layers that can be a reference or blank."""
    images = (x for x in viewer.layers if isinstance(x, Image) and not role_of(x))
    return [("choose a layer", None), *((layer.name, layer) for layer in images)]


class TargetForm:
    """The controls for a recipe's target histogram. A panel adds those in `controls`."""

    def __init__(self, viewer: Viewer) -> None:
        self._loaded: Target | None = None
        self.drawn: Array = np.ones(_DRAWN_BINS)
        self.kind = Menu(
            "target",
            "target histogram",
            lambda: _KINDS if self._loaded is None else [*_KINDS, LOADED],
            "How the result's tones are spread from black to white. Auto suits most images.",
        )
        paper = PRESETS["paper"].target
        self.auto = [Number.for_setting(Auto, name, *words) for name, words in _AUTO.items()]
        self.strength, self.max_slope, self.exposure = self.auto
        self.lift_only = CheckBox(
            name="lift_only",
            text="leave the haze as it is",
            tooltip="For fluorescence: lift only the signal above the haze, and dim nothing.",
        )
        self.mu = Number.for_setting(
            Mixed, "mu", "own tones (mu)", "How much of the image's own histogram stays.", value=1
        )
        self.base = Menu(
            "base", "mixed with", _KINDS[1:4], "What the image's histogram is mixed with."
        )
        self.ends = {
            kind: [
                Number(
                    f"{kind.lower()}_{name}",
                    f"{label} ({name})",
                    getattr(paper, name),
                    _LEAST_HEIGHT if log else bounds_of(Concave, name).low,
                    bounds_of(Concave, name).high,
                    _END.format(*words),
                    log=log,
                )
                for name, label, *words in _ENDS
            ]
            for kind, log in (("Concave", False), ("Gaussian", True))
        }
        self.black = Number.for_setting(
            Mixed,
            "black",
            "few darker than",
            "Fewer pixels go below this level. 0 is off.",
            value=0,
        )
        self.white = Number.for_setting(
            Mixed,
            "white",
            "few brighter than",
            "Fewer pixels go above this level. 1 is off.",
            value=1,
            control="mixed_white",
        )
        self.reference = Menu(
            "reference",
            "match this layer",
            lambda: image_choices(viewer),
            "The image whose brightness to match. Hue is kept, so a colour cast stays.",
        )
        self.controls: list[Widget] = [
            self.kind,
            self.exposure,
            self.strength,
            self.max_slope,
            self.lift_only,
            self.mu,
            self.base,
            *self.ends["Concave"],
            *self.ends["Gaussian"],
            self.black,
            self.white,
            self.reference,
        ]

    def _shape_kind(self) -> str:
        return str(self.base.value if self.kind.value == "Mixed" else self.kind.value)

    def active_ends(self) -> list[Number]:
        """Return the target's sliders for `l` and `r`, its heights at black and white, if any."""
        return self.ends.get(self._shape_kind(), [])

    def draggable_ends(self) -> tuple[float, float] | None:
        """Return `l` and `r` for the plot's handles; None unless a valid Concave or Gaussian."""
        ends = [end.value for end in self.ends.get(self.kind.value, [])]
        return (ends[0], ends[1]) if ends and not any(isinstance(x, str) for x in ends) else None

    def applicable(self) -> list[Widget]:
        """Return the controls to show for the chosen kind of target."""
        own: dict[str, Sequence[Widget]] = {
            "Auto": [*self.auto, self.lift_only],
            "Mixed": [self.mu, self.base, self.black, self.white],
            "Reference": [self.reference],
        }
        return [self.kind, *own.get(self.kind.value, []), *self.active_ends()]

    def read(self) -> tuple[Target, Image | None]:
        """Return the target, and the reference layer if one takes its place."""
        if self.kind.value != "Reference":
            return self._target(), None
        if self.reference.value is None:
            raise BadValueError("Choose the reference layer whose brightness is to be matched.")
        return Uniform(), self.reference.value

    def _target(self) -> Target:
        """Return the target that the controls describe, for every kind but Reference."""
        kind = self.kind.value
        if kind == LOADED and self._loaded:
            return self._loaded
        if kind == "Auto":
            return Auto(*(control.value for control in self.auto), lift_only=self.lift_only.value)
        if kind == "Custom":
            return Custom(self.drawn)
        shapes: dict[str, Any] = {"Uniform": Uniform, "Concave": Concave, "Gaussian": Gaussian}
        shape: Target = shapes[self._shape_kind()](*(end.value for end in self.active_ends()))
        if kind != "Mixed":
            return shape
        white = None if self.white.value == 1 else self.white.value
        return Mixed(self.mu.value, shape, self.black.value or None, white)

    def write(self, target: Target, reference: Image | None) -> None:
        """Set the controls to `target`, or to the `reference` layer if that is not None."""
        if reference is not None:
            self.reference.reset_choices()
            self.kind.value = "Reference"
            self.reference.value = reference
            return
        shape = target.base if isinstance(target, Mixed) else target
        if isinstance(target, Matching) or (
            isinstance(target, Mixed) and type(shape).__name__ not in self.base.choices
        ):
            self._loaded = target
            self.kind.reset_choices()
            self.kind.value = LOADED
            return
        self.kind.value = type(target).__name__
        if isinstance(target, Auto):
            self.lift_only.value = target.lift_only
            for control in self.auto:
                control.value = getattr(target, control.name)
        elif isinstance(target, Custom):
            self.drawn = np.array(target.weights)
        elif isinstance(target, Mixed):
            self.mu.value = target.mu
            self.base.value = type(shape).__name__
            self.black.value = target.black or 0
            self.white.value = 1 if target.white is None else target.white
        for end, name in zip(self.active_ends(), "lr", strict=False):
            end.value = getattr(shape, name)

    def draw(self, x0: float, y0: float, x1: float, y1: float) -> None:
        """Set the Custom target's heights along a stroke; both axes run from 0 to 1."""
        drawn = self.drawn
        if len(drawn) < _DRAWN_BINS or drawn.max() > 1:
            drawn = np.repeat(drawn / drawn.max(), -(-_DRAWN_BINS // len(drawn)))
        (first, start), (last, end) = sorted(
            (int(np.clip(round(x * (len(drawn) - 1)), 0, len(drawn) - 1)), y)
            for x, y in ((x0, y0), (x1, y1))
        )
        self.drawn = drawn.copy()
        self.drawn[first : last + 1] = (
            np.linspace(start, end, last - first + 1) if last > first else y1
        )
