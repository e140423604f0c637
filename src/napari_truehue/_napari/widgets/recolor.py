"""The Recolour widget."""

import math
from collections.abc import Callable
from functools import partial

from napari.layers import Image
from napari.utils.events import Event
from napari.viewer import Viewer

from ..._analysis.baselines import from_clahe, from_grey
from ..._errors import BadValueError
from ..._method.channel import make_channel
from ..._models.captions import LOWER_COLOUR, UPPER_COLOUR, gamut_text, removed_text
from ..._models.saving import PlainPixels
from ..._pipeline.recolor import recolor_source
from ..._pixels.arrays import AnyArray, Array, is_lazy
from ..._pixels.opening import MemorySource, load_source
from ..._pixels.ranges import settle_scale
from ..._pixels.scale import Scale
from ..._pixels.work import Progress
from ..._recipe.provenance import record_without_recipe
from ..._recipe.recipe import Recipe
from ..forms.recipe import ColourForm, range_box, read_range
from ..layers import inputs
from ..layers.open_image import OpenImage
from ..layers.tags import role_of
from ..qt.controls import Menu, Number, Rows
from ..qt.panel import Panel
from .legend import colour_key

_CLAHE = "built-in CLAHE"
_ROLES = "recoloured", "recoloured U", "recoloured L"
#: The most pixels of a lazy image that are loaded: 0.8 GB as 8-bit RGB, before any work.
_MOST_LOADED = 1 << 28
_Answer = tuple[tuple[Array, Array, Array], Scale, str]


class RecolorWidget(Panel):
    """Gives a colour image the brightness of a grey layer or of CLAHE, and keeps its hues."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self._working_on: tuple[Image, ...] = ()
        self._colour, self._runner = ColourForm(), self.runner(shows_progress=True)
        controls = [
            Menu("image", "colour image", self._colour_layers, "The layer whose hues are kept."),
            range_box("value_range", "its black, white", "the image"),
            Menu("intensity", "new brightness", self._grey_layers, "A grey layer, or CLAHE."),
            range_box("intensity_range", "its black, white", "the grey layer"),
            Number(
                "clip_limit",
                "contrast (clip limit)",
                0.01,
                0.001,
                0.1,
                "More gives more local contrast, and more noise.",
                log=True,
            ),
            *self._colour.controls,
        ]
        for control in controls:
            self.add(control, self._show_controls)
        self.button("run", "Recolour", "Add or update the result and its masks.", self._start)
        self._rows = Rows(*controls)
        self._key = colour_key()
        self.lay_out(self._rows, self.run, self.busy_row, self.status, self._key, 1)
        self._key.native.hide()
        self.listen(self.viewer.layers.events.inserted, self._layers_changed)
        self.listen(self.viewer.layers.events.removed, self._layers_changed)
        self.listen(self.viewer.layers.selection.events.active, self._follow_selection)
        self._follow_selection()
        self._show_controls()

    def _images(self, rgb: bool) -> list[tuple[str, Image | None]]:
        images = (layer for layer in self.viewer.layers if isinstance(layer, Image))
        return [(x.name, x) for x in images if x.rgb == rgb and role_of(x) in (None, "enhanced")]

    def _colour_layers(self) -> list[tuple[str, Image | None]]:
        return self._images(rgb=True)

    def _grey_layers(self) -> list[tuple[str, Image | None]]:
        return [(_CLAHE, None), *self._images(rgb=False)]

    def _show_controls(self) -> None:
        """Show only the controls that apply."""
        own = self.clip_limit if self.intensity.value is None else self.intensity_range
        self._rows.show_only(
            [self.image, self.value_range, self.intensity, own, *self._colour.applicable()]
        )

    def _follow_selection(self, _: object = None) -> None:
        """Take the active layer as the image, if it is in colour."""
        self.image.reset_choices()
        active = self.viewer.layers.selection.active
        if any(active is layer for layer in self.image.choices):
            self.image.value = active

    def _layers_changed(self, event: Event) -> None:
        """Bring the menus up to date, and stop if a layer that is in use was removed."""
        self.image.reset_choices()
        self.intensity.reset_choices()
        if self._runner.busy and any(event.value is layer for layer in self._working_on):
            self.stop(removed_text(event.value.name))

    def _start(self) -> None:
        """Recolour the chosen image in the background."""
        layer = self.image.value
        grey = self.intensity.value
        if layer is None:
            raise BadValueError("Open an RGB image to recolour.")
        value_range = read_range(self.value_range) or inputs.stated_range(layer)
        recipe = Recipe(**self._colour.read(), value_range=value_range)
        data = inputs.levels_of(layer)[0]
        if is_lazy(data) and math.prod(data.shape[:-1]) > _MOST_LOADED:
            raise BadValueError(
                f"'{layer.name}' is too large to recolour in memory; crop it first."
            )
        if grey is None:
            intensity = partial(_clahe, recipe, self.clip_limit.value)
        else:
            own_range = read_range(self.intensity_range) or inputs.stated_range(grey)
            intensity = partial(_grey, inputs.levels_of(grey)[0], own_range)
        self._working_on = layer, grey
        self._runner.start(
            partial(_work, data, recipe, intensity),
            partial(self._show, OpenImage.of(self.viewer, [layer]), recipe),
        )
        self.show_progress(0)
        self.say("Working…")

    def _show(self, open_image: OpenImage, recipe: Recipe, answer: _Answer) -> None:
        """Add or update the recoloured layer and its masks."""
        (image, upper, lower), scale, remark = answer
        self._working_on = ()
        outputs = open_image.outputs
        shares = {
            "upper_percent": 100 * float(upper.mean()),
            "lower_percent": 100 * float(lower.mean()),
        }
        settings = {name: getattr(recipe, name) for name in ("algorithm", "lam", "channel")}
        outputs.image(_ROLES[0], [image], scale)
        outputs.labels(_ROLES[1], [upper], [UPPER_COLOUR])
        outputs.labels(_ROLES[2], [lower], [LOWER_COLOUR])
        facts = record_without_recipe(recolor=settings, report=shares)
        outputs.stamp(
            _ROLES, PlainPixels(image, -1, (scale.low, scale.high), facts, (upper, lower)), **facts
        )
        self.say(f"{gamut_text(recipe.algorithm, *shares.values())}\n{remark}".strip())
        self._key.native.show()


def _clahe(
    recipe: Recipe, clip_limit: float, source: MemorySource, scale: Scale, progress: Progress
) -> tuple[Array, str]:
    """Return CLAHE's intensities for the image, and no remark."""
    return from_clahe(source, scale, make_channel(recipe.channel), clip_limit, progress), ""


def _grey(
    data: AnyArray,
    value_range: tuple[float, float] | None,
    source: MemorySource,
    scale: Scale,
    progress: Progress,
) -> tuple[Array, str]:
    """Return a grey layer's values as intensities for the image, and any remark on its range."""
    return from_grey(data, value_range, scale, progress)


def _work(
    data: AnyArray,
    recipe: Recipe,
    intensity: Callable[[MemorySource, Scale, Progress], tuple[Array, str]],
    progress: Progress,
) -> _Answer:
    """Return the recoloured image with U and L, its range, and what the user should know."""
    source = load_source(data, -1)
    scale = settle_scale(source, recipe.value_range, progress.part(0, 0.05))
    targets, remark = intensity(source, scale, progress.part(0.05, 0.8))
    arrays = recolor_source(source, scale, targets, recipe, source.dtype, progress.part(0.8, 1))
    return arrays, scale, " ".join(filter(None, (scale.note, remark)))
