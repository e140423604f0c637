"""The Compare widget."""

from dataclasses import replace
from functools import partial
from typing import Any

from magicgui.widgets import CheckBox
from napari.layers import Image, Layer
from napari.utils.events import Event
from napari.viewer import Viewer
from qtpy.QtWidgets import QGridLayout, QWidget

from ..._analysis.compare import COLUMNS, METHODS, Entry, compare
from ..._errors import BadValueError
from ..._files.safe_writing import InputGuard, write_text
from ..._files.table import ENCODING, rows_text
from ..._models.captions import removed_text
from ..._models.model import Choices
from ..._models.preview import Previewer, PreviewRequest
from ..._models.saving import PlainPixels
from ..._pipeline.merge import merged, with_peak
from ..._pixels.arrays import AnyArray, Array
from ..._pixels.opening import MemorySource, open_source
from ..._pixels.ranges import settle_scale
from ..._pixels.scale import Scale
from ..._pixels.source import nearest_plane
from ..._pixels.work import Progress
from ..._recipe.provenance import record_without_recipe
from ..._recipe.recipe import PRESETS
from ..._recipe.request import MergedChannels, build_request
from ..forms.recipe import with_preset
from ..layers import inputs
from ..layers.channels import DISPLAY_EVENTS
from ..layers.grid import Tiles
from ..layers.open_image import OpenImage
from ..layers.tags import COMPARE_PREFIX
from ..layers.viewer import canvas_resized, show_overlay, show_titles
from ..layers.watching import LayerWatcher
from ..qt.controls import Menu, Rows, row
from ..qt.panel import Panel
from ..qt.table import Table
from .pair_audit import PairAudit
from .tracker import ImageTracker

_FROM_ENHANCE = "as in Enhance"
_TIPS = {
    "multiplicative": "Algorithm IV: keeps hue and, where it can, saturation.",
    "additive": "Algorithm V: keeps hue and the differences between R, G and B.",
    "affine": "Algorithm III, with the lam of the settings.",
    "blend": "A mix of the multiplicative and additive results (eq. 23).",
    "Naik-Murthy": "Algorithm I: keeps hue, but greys what it brightens.",
    "subtractive": "Keeps hue, and deepens a stain that it darkens.",
    "no strict ordering": "The same target through a plain tone curve (Fig. 4).",
    "ACE": "Automatic Color Enhancement: local, and changes hue. Slow on large images.",
    "equalise each channel": "Equalises R, G and B apart, which changes hue (Fig. 1).",
    "HSI equalisation": "Equalises intensity and clips what leaves the range (Fig. 1).",
    "CLAHE": "scikit-image's local equalisation.",
    "match_histograms": "scikit-image's matching of each channel to the same target.",
}
_TICKED = "multiplicative", "additive", "Naik-Murthy", "equalise each channel", "CLAHE"
#: The table's columns, what was lost first, by their keys in `COLUMNS`.
_HEADERS = {
    "hidden_percent": "hidden\n%",
    "dulled_percent": "dulled\n%",
    "places": "places",
    "upper_percent": "U\n%",
    "lower_percent": "L\n%",
    "hue_shift_mean": "hue\nmean °",
    "hue_shift_p99": "hue\n99% °",
    "saturation": "satu-\nration",
    "clipped_percent": "clipped\n%",
    "histogram_error_percent": "hist.\nerror %",
    "seconds": "time\ns",
}
_SHIFT, _STALE = "hue shift", "OUT OF DATE: "
#: In degrees: the step from red to orange.
_LARGEST_SHOWN_SHIFT = 30


class CompareWidget(Panel):
    """Runs several methods on the picture in view, and shows them in a grid with their figures."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self._entries: list[Entry] = []
        self._compared: OpenImage | None = None
        self._working_on: OpenImage | None = None
        self._runner = self.runner(shows_progress=True)
        self._tracker = ImageTracker(self, silent=True)
        tooltip = "The settings for TrueHue's own methods. Masks are not used."
        self.add(Menu("settings", "settings", [_FROM_ENHANCE, *PRESETS], tooltip))
        self.add(
            Menu(
                "hue_shift",
                "map of hue shift",
                lambda: ["none", *(each.method for each in self._entries[1:])],
                f"How far this method turned each hue, from 0 to {_LARGEST_SHOWN_SHIFT}°.",
            ),
            self._show_shift,
        )
        ticks = QWidget()
        grid = QGridLayout(ticks)
        grid.setContentsMargins(0, 0, 0, 0)
        for number, name in enumerate(METHODS):
            box = self.add(
                CheckBox(name=name, text=name, value=name in _TICKED, tooltip=_TIPS[name])
            )
            grid.addWidget(box.native, number % 6, number // 6)
        self.button("run", "Compare", "Run the ticked methods on the selected image.", self._start)
        self.button("export", "Export CSV…", "Save the table.", self._export)
        self.button("finish", "Clear", "Remove these layers and bring back the view.", self._clear)
        self._table = Table(
            {"method": "The method."} | {text: COLUMNS[key] for key, text in _HEADERS.items()}
        )
        self._table.native.setToolTip("Hue is compared only on pixels that are clearly not grey.")
        self._table.native.setMinimumWidth(440)
        self._pair_audit = PairAudit(self)
        self.lay_out(
            ticks,
            Rows(self.settings, self.hue_shift),
            self.run,
            self.busy_row,
            self.status,
            self._table,
            row(self.export, self.finish),
            self._pair_audit,
        )
        self.listen(self.viewer.layers.events.removed, self._removed)
        self.on_close(self._clear)
        if resized := canvas_resized(self.viewer):
            self.listen(resized, self._fit_titles)
        self._watch = LayerWatcher(self.guarded(self._mark_stale), lambda _: None)
        #: The image's choices, as far as the comparison depends on them, when it was started.
        self._basis: object = None
        self._tracker.on("chosen", self._check_basis)
        self._tracker.on("restyled", lambda: self.display.free_grid(self))  # to show that result
        self.settings.changed.connect(self.guarded(self._check_basis))
        self._tracker.start()

    def _start(self) -> None:
        """Run the ticked methods on the frame in view, in the background."""
        open_image = self._tracker.to_enhance()[0]
        methods = [name for name in METHODS if self[name].value]
        if not methods:
            raise BadValueError("Tick at least one method.")
        self._basis = choices = self._choices(open_image)
        request = open_image.request(choices)
        layer = open_image.layers[0]
        level = inputs.manageable_level(layer)
        plane = inputs.current_plane(self.viewer, open_image.layer, open_image.colour_axis())
        self._working_on = open_image
        self._runner.start(
            partial(_work, request, level, plane, methods), partial(self._show, open_image)
        )
        self.show_progress(0)
        self.say("Working…")

    def _choices(self, open_image: OpenImage) -> Choices:
        """Return the choices under which an image would be compared now."""
        choices = replace(open_image.model.choices, mask=None, protect=None, shared=None)
        preset = self.settings.value
        return choices if preset == _FROM_ENHANCE else with_preset(choices, preset)

    def _check_basis(self) -> None:
        if self._compared and self._choices(self._compared) != self._basis:
            self._mark_stale()

    def _mark_stale(self) -> None:
        """Say on each tile that the image or the settings have changed since it was made."""
        for layer in self._layers():
            if not layer.name.startswith(_STALE):
                layer.name = _STALE + layer.name
                self.say("The tiles and the table are out of date; press Compare.")
        self._fit_titles()

    def _show(self, open_image: OpenImage, answer: tuple[list[Entry], Scale]) -> None:
        """Show the results side by side and their figures in the table; hide all other layers."""
        chosen = self.hue_shift.value
        self._clear()
        self._entries, scale = answer
        self._compared = open_image
        self._working_on = None
        for entry in self._entries:
            coloured = entry.image.shape[-1] > 1
            limits = (scale.low, scale.high)
            pixels = entry.image if coloured else entry.image[..., 0]
            self._put(entry.method, pixels, rgb=coloured, contrast_limits=limits)
            record = record_without_recipe(compare=entry.method)
            result = PlainPixels(pixels, -1 if coloured else None, limits, record)
            open_image.outputs.stamp(
                [f"{COMPARE_PREFIX}{entry.method}"], result, open_image.layers[0]
            )
        self._table.fill([[x.method, *map(x.figures.get, _HEADERS)] for x in self._entries])
        worst = max(self._entries[1:], key=lambda entry: entry.figures["hue_shift_mean"] or 0)
        self.hue_shift.reset_choices()
        self.hue_shift.value = chosen if chosen in self.hue_shift.choices[1:] else worst.method
        self.display.claim_grid(self, self._tiles)
        self._fit_titles()
        height, width = self._entries[0].hue_shift.shape
        self.say(f"Compared on {width} x {height} pixels. {scale.note or ''}")
        self._watch.only(open_image.layers, DISPLAY_EVENTS if open_image.is_merge else ())
        self._check_basis()

    def _put(self, role: str, pixels: AnyArray, name: str = "", **style: Any) -> Any:
        """Add or update a layer of the grid, and return it."""
        assert self._compared is not None
        outputs = self._compared.outputs
        if self._compared.model.preview is None:
            outputs.axis = self._compared.colour_axis()
        layer = outputs.put(
            Image,
            f"{COMPARE_PREFIX}{role}",
            [pixels],
            outputs.coarse_geometry(pixels.shape[:2]),
            **style,
        )
        layer.name = f"{name or role} · {self._compared.name}"
        return layer

    def _layers(self) -> list[Layer]:
        """Return the layers of the comparison."""
        outputs = self._compared.outputs.by_role() if self._compared else {}
        return [layer for role, layer in outputs.items() if role.startswith(COMPARE_PREFIX)]

    def _tiles(self) -> Tiles:
        return Tiles([[layer] for layer in self._layers()], self._layers())

    def _fit_titles(self, _: object = None) -> None:
        """Size the titles of the results to their tiles."""
        show_titles(self.viewer, self._layers())

    def _show_shift(self) -> None:
        """Show the chosen method's hue shift as the last tile."""
        entry = next((each for each in self._entries if each.method == self.hue_shift.value), None)
        if self._compared is None:
            return
        if entry is None:
            self._compared.outputs.remove(f"{COMPARE_PREFIX}{_SHIFT}")
        else:
            layer = self._put(
                _SHIFT,
                entry.hue_shift,
                f"{_SHIFT}, {entry.method}",
                rgb=False,
                colormap="magma",
                contrast_limits=(0, _LARGEST_SHOWN_SHIFT),
            )
            show_overlay(layer, "colorbar", position="bottom_right", font_size=7)
        self._fit_titles()

    def _clear(self) -> None:
        """Remove the comparison's layers, and bring back the view from before it."""
        self.display.free_grid(self)  # first, or napari would build a grid for each layer that goes
        for layer in self._layers():
            self.viewer.layers.remove(layer)
        if self._compared:
            self.say("")
        self._compared = None
        self._entries = []
        self._watch.only([])
        self.hue_shift.reset_choices()
        self._table.fill([])

    def _export(self) -> None:
        """Ask for a path, and write the table there."""
        if self._compared is None:
            raise BadValueError("There is no table yet; press Compare first.")
        if path := self.ask_path("Export the table", "Tables (*.csv)", "comparison.csv", save=True):
            InputGuard(self.open_files()).check(path)
            lines = [
                {"layer": self._compared.name, "method": entry.method}
                | {COLUMNS[name]: value for name, value in entry.figures.items()}
                for entry in self._entries
            ]
            write_text(path, rows_text(lines), ENCODING)
            self.say(f"Saved {path}.")

    def _removed(self, event: Event) -> None:
        """Stop if the image that is being compared was removed."""
        if self._working_on and event.value in self._working_on.layers:
            self._working_on = None
            self.stop(removed_text(event.value.name))


def _picture(level: AnyArray, axis: int | None, plane: tuple[int, ...], finest: AnyArray) -> Array:
    """Load the plane of a pyramid level that matches `plane` of the finest, with channels last."""
    source = open_source(level, axis)
    full = open_source(finest, axis).shape
    rows, columns = map(range, source.shape[-2:])
    return source.window(nearest_plane(plane, full, source.shape), rows, columns)


def _work(
    request: PreviewRequest,
    level: int,
    plane: tuple[int, ...],
    methods: list[str],
    progress: Progress,
) -> tuple[list[Entry], Scale]:
    """Return each method's result for one plane of one pyramid level, and their value range."""
    recipe = Previewer().full_recipe(request, progress.part(0, 0))[0]
    quiet = progress.part(0, 0)
    finest = request.arrays[0][0]
    chosen = request.covered().arrays[level]
    channels = None
    if request.merge:
        planes = [_picture(each, None, plane, finest)[..., 0] for each in chosen]
        channels = MergedChannels(with_peak(request.merge, planes, quiet), planes)
        picture = merged(channels.settings, planes, quiet)
    else:
        assert not isinstance(request.channel_axis, str)
        picture = _picture(chosen[0], request.channel_axis, plane, finest)
    source = MemorySource(picture.copy(), 2, None)
    job = build_request(recipe, source.dtype, file_range=request.file_range, channels=channels)
    scale = settle_scale(source, job.recipe.value_range, quiet)
    return compare(source, scale, job, methods, progress), scale
