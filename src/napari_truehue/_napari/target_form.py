"""The controls for a target histogram."""

from typing import Any

import numpy as np
from napari.layers import Image

from .._method.auto import Auto
from .._method.reference import Reference
from .._method.targets import Concave, Custom, Gaussian, Mixed, Target, Uniform
from .._pixels.arrays import Array
from .._recipe.recipe import PRESETS
from .inputs import colour_axis, manageable_level, stated_range
from .number import Number
from .outputs import role_of
from .panel import menu

#: Holds a loaded target that the controls cannot express, such as a reference's histogram.
LOADED = "As loaded"
_KINDS = ["Auto", "Uniform", "Concave", "Gaussian", "Mixed", "Reference", "Custom"]
_DRAWN_BINS = 64
_END = "The target's height at {}, where its peak is 1. More gives more {} pixels."


class TargetForm:
    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._loaded: Target | None = None
        self._reference: tuple[Any, Reference] | None = None
        self.drawn: Array = np.ones(_DRAWN_BINS)
        self.kind = menu(
            "target",
            lambda _: _KINDS + [LOADED] * (self._loaded is not None),
            "The histogram that the image is given. Auto suits most images.",
        )
        auto, paper = Auto(), PRESETS["paper"].target
        assert isinstance(paper, Concave)
        self.strength = Number(
            "strength", auto.strength, 0, 1, "0 corrects only the exposure; more adds contrast."
        )
        self.max_slope = Number(
            "max_slope", auto.max_slope, 1, 8,
            "The most that contrast, and so noise, may grow beyond the exposure correction.",
        )  # fmt: skip
        self.mu = Number("mu", 1, 0, 5, "How much of the image's own histogram stays in the mix.")
        self.base = menu("base", _KINDS[1:4], "What the image's own histogram is mixed with.")
        self.ends = {
            kind: [
                Number(
                    f"{kind.lower()}_{name}", getattr(paper, name), 1e-6 * log, 1,
                    _END.format(*words), label=name, log=log,
                )
                for name, words in (("l", ("black", "dark")), ("r", ("white", "bright")))
            ]
            for kind, log in (("Concave", False), ("Gaussian", True))
        }  # fmt: skip
        self.black = Number(
            "black", 0, 0, 1, "Fewer pixels go below this part of the range. 0 is off."
        )
        self.white = Number(
            "white", 1, 0, 1, "Fewer pixels go above this part of the range. 1 is off."
        )
        self.reference = menu(
            "reference",
            self._references,
            "The image whose brightness to match. Hue is kept, so a colour cast stays.",
        )
        self.widgets = [
            self.kind, self.strength, self.max_slope, self.mu, self.base, *self.ends["Concave"],
            *self.ends["Gaussian"], self.black, self.white, self.reference,
        ]  # fmt: skip

    def _references(self, _: object) -> list[tuple[str, Any]]:
        images = (x for x in self._viewer.layers if isinstance(x, Image) and not role_of(x))
        return [("choose a layer", None), *((layer.name, layer) for layer in images)]

    def _shape_kind(self) -> str:
        return str(self.base.value if self.kind.value == "Mixed" else self.kind.value)

    def active_ends(self) -> list[Number]:
        """Return the sliders of l and r that apply now, if any."""
        return self.ends.get(self._shape_kind(), [])

    def applicable(self) -> list[Any]:
        own: dict[str, list[Any]] = {
            "Auto": [self.strength, self.max_slope],
            "Mixed": [self.mu, self.base, self.black, self.white],
            "Reference": [self.reference],
        }
        return [self.kind, *own.get(self.kind.value, []), *self.active_ends()]

    def read(self) -> Target:
        kind = self.kind.value
        if kind == LOADED and self._loaded:
            return self._loaded
        if kind == "Auto":
            return Auto(self.strength.value, self.max_slope.value)
        if kind == "Reference":
            return self._read_reference()
        if kind == "Custom":
            return Custom(self.drawn)
        shapes: dict[str, Any] = {"Uniform": Uniform, "Concave": Concave, "Gaussian": Gaussian}
        shape: Target = shapes[self._shape_kind()](*(end.value for end in self.active_ends()))
        if kind != "Mixed":
            return shape
        white = None if self.white.value == 1 else self.white.value
        return Mixed(self.mu.value, shape, self.black.value or None, white)

    def _read_reference(self) -> Reference:
        layer = self.reference.value
        if layer is None:
            raise ValueError("Choose the reference layer whose brightness is to be matched.")
        data = manageable_level(layer)
        if self._reference is None or self._reference[0] is not data:
            axis, value_range = colour_axis(layer), stated_range(layer)
            self._reference = data, Reference(data, channel_axis=axis, value_range=value_range)
        return self._reference[1]

    def forget_reference(self) -> None:
        """Have the reference counted again, since its pixels may have changed."""
        self._reference = None

    def write(self, target: Target) -> None:
        shape = target.base if isinstance(target, Mixed) else target
        if isinstance(target, Reference) or (
            isinstance(target, Mixed) and type(shape).__name__ not in self.base.choices
        ):
            self._loaded = target
            self.kind.reset_choices()
            self.kind.value = LOADED
            return
        self.kind.value = type(target).__name__
        if isinstance(target, Auto):
            self.strength.value, self.max_slope.value = target.strength, target.max_slope
        elif isinstance(target, Custom):
            self.drawn = np.array(target.weights)
        elif isinstance(target, Mixed):
            self.mu.value, self.base.value = target.mu, type(shape).__name__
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
