"""The Recolour widget."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from napari.layers import Image

from .._analysis.intensities import from_clahe, from_grey
from .._method.channel import make_channel
from .._pipeline.recolor import recolor_source
from .._pixels.arrays import AnyArray, Array, is_lazy
from .._pixels.scale import Scale
from .._pixels.source import MemorySource, load_source
from .._pixels.work import Progress
from .._recipe.recipe import Recipe
from .._version import __version__
from . import inputs
from .captions import gamut_text, removed_text
from .form import ColourForm, range_box, read_range, show_only
from .number import Number
from .outputs import LOWER_COLOUR, UPPER_COLOUR, Outputs, role_of
from .panel import Panel, menu

_CLAHE = "built-in CLAHE"
_Answer = tuple[tuple[Array, Array, Array], Scale, str]


class RecolourWidget(Panel):
    """Makes any grey enhancement hue-safe, by using it as the intensity of a colour image."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self._working_on: tuple[Any, ...] = ()
        self._colour = ColourForm()
        self.image = menu("image", self._colour_layers, "The RGB layer whose hues are kept.")
        self.intensity = menu(
            "intensity",
            self._grey_layers,
            "The new brightness: a grey layer of the same size, or CLAHE.",
        )
        self.clip_limit = Number(
            "clip_limit",
            0.01,
            0.001,
            0.1,
            "More gives more local contrast, and more noise.",
            log=True,
        )
        self.run = self._button(
            "run", "Recolour", "Add or update the result and its masks.", self._start
        )
        self.value_range = range_box("value_range", "the image")
        self.intensity_range = range_box("intensity_range", "the grey layer")
        self.extend([self.image, self.value_range, self.intensity, self.intensity_range])
        self.extend([self.clip_limit, *self._colour.widgets, self.run])
        self._add_wide(self._busy_row, self.status)
        for control in (self.intensity, *self._colour.widgets):
            self._on_change(control, self._show_controls)
        self._listen(self._viewer.layers.events.inserted, self._layers_changed)
        self._listen(self._viewer.layers.events.removed, self._layers_changed)
        self._listen(self._viewer.layers.selection.events.active, self._follow_selection)
        self._follow_selection()
        self._show_controls()

    def _images(self, rgb: bool) -> list[tuple[str, Any]]:
        images = (layer for layer in self._viewer.layers if isinstance(layer, Image))
        return [(x.name, x) for x in images if x.rgb == rgb and role_of(x) in (None, "enhanced")]

    def _colour_layers(self, _: object) -> list[tuple[str, Any]]:
        return self._images(rgb=True)

    def _grey_layers(self, _: object) -> list[tuple[str, Any]]:
        return [(_CLAHE, None), *self._images(rgb=False)]

    def _show_controls(self) -> None:
        show_only(self._colour.applicable(), self._colour.widgets)
        self.clip_limit.visible = self.intensity.value is None
        self.intensity_range.visible = self.intensity.value is not None

    def _follow_selection(self, _: object = None) -> None:
        self.image.reset_choices()
        active = self._viewer.layers.selection.active
        if any(active is layer for layer in self.image.choices):
            self.image.value = active

    def _layers_changed(self, event: Any) -> None:
        self.image.reset_choices()
        self.intensity.reset_choices()
        if self._runner.busy and any(event.value is layer for layer in self._working_on):
            self._cancel(removed_text(event.value.name))

    def _start(self) -> None:
        layer, grey = self.image.value, self.intensity.value
        if layer is None:
            raise ValueError("Open an RGB image to recolour.")
        value_range = read_range(self.value_range) or inputs.stated_range(layer)
        recipe = Recipe(**self._colour.read(), value_range=value_range)
        data = inputs.levels_of(layer)[0]
        if is_lazy(data) and math.prod(data.shape[:-1]) > 8 * inputs.WHOLE_PIXELS:
            raise ValueError(f"'{layer.name}' is too large to recolour in memory; crop it first.")
        if grey is None:
            intensity = partial(_clahe, recipe, self.clip_limit.value)
        else:
            own_range = read_range(self.intensity_range) or inputs.stated_range(grey)
            intensity = partial(_grey, inputs.levels_of(grey)[0], own_range)
        self._working_on = layer, grey
        self._runner.start(
            partial(_work, data, recipe, intensity),
            partial(self._show, Outputs(self._viewer, layer, layer.ndim), recipe),
        )
        self._say_working()

    def _show(self, outputs: Outputs, recipe: Recipe, answer: _Answer) -> None:
        (image, upper, lower), scale, remark = answer
        self._working_on = ()
        shares = {
            "upper_percent": 100 * float(upper.mean()),
            "lower_percent": 100 * float(lower.mean()),
        }
        settings = {name: getattr(recipe, name) for name in ("algorithm", "lam", "channel")}
        for layer in (
            outputs.image("recoloured", [image], scale),
            outputs.labels("recoloured U", [upper], [UPPER_COLOUR]),
            outputs.labels("recoloured L", [lower], [LOWER_COLOUR]),
        ):
            layer.metadata.update(recolor=settings, version=__version__, report=shares)
        self._say(f"{gamut_text(recipe.algorithm, *shares.values())}\n{remark}")


def _clahe(
    recipe: Recipe, clip_limit: float, source: MemorySource, scale: Scale, progress: Progress
) -> tuple[Array, str]:
    return from_clahe(source, scale, make_channel(recipe.channel), clip_limit, progress), ""


def _grey(
    data: AnyArray, value_range: tuple[float, float] | None, source: MemorySource, scale: Scale,
    progress: Progress,
) -> tuple[Array, str]:  # fmt: skip
    return from_grey(data, value_range, scale, progress)


def _work(
    data: AnyArray,
    recipe: Recipe,
    intensity: Callable[[MemorySource, Scale, Progress], tuple[Array, str]],
    progress: Progress,
) -> _Answer:
    source = load_source(data, -1)
    scale, note = source.scale(recipe.value_range, progress.part(0, 0.05))
    targets, remark = intensity(source, scale, progress.part(0.05, 0.8))
    arrays = recolor_source(source, scale, targets, recipe, source.dtype, progress.part(0.8, 1))
    return arrays, scale, " ".join(filter(None, (note, remark)))
