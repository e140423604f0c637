"""The explorer's table of regions."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial
from weakref import WeakSet

import numpy as np
from napari.layers import Labels

from ...._errors import BadValueError
from ...._models.model import REST_SECONDS
from ...._models.views import RegionReport, inspect_regions
from ...._pixels.arrays import load
from ...._pixels.regions import Everywhere, Region
from ...forms.recipe import drawn_layers
from ...layers import inputs
from ...layers.region_layers import PROTECT_COLOUR, add_flags, level_shapes, paintable_shape
from ...layers.viewer import camera_of
from ...layers.watching import LayerWatcher
from ...qt.controls import Menu, Rows, column, note, row
from ...qt.panel import Panel
from ...qt.table import Table
from ..tracker import ImageTracker
from .surveyor import NO_RESULT, Surveyor

_COLUMNS = {
    "label": ("region", "Its label, the number of its shape, or its place by size."),
    "pixels": ("pixels", "Its size."),
    "upper_percent": ("U %", "The share of it that was too bright for its colour."),
    "lower_percent": ("L %", "The share of it that was too dark for its colour."),
    "severity_mean": ("mean\nloss", "Severity: the share of its colour that a pixel gave up."),
    "severity_p95": ("high\nloss", "The severity that one pixel in twenty passes."),
    "saturation_before": ("sat.\nbefore", "Its mean saturation before."),
    "saturation_after": ("sat.\nafter", "Its mean saturation after."),
}
_AT_LIMIT = {"at\nlimit": "Which of R, G and B reached black or white, and so went flat."}
#: More rows than this would hold up the viewer. The export has them all.
_MOST_ROWS = 2000
#: A component is named if it is at its limit in this share of the pixels in which the worst is.
_WORTH_NAMING = 0.1
#: The least and most screen pixels across a region that is gone to: easy to find, and all in view.
_SIZE_ON_SCREEN = 60, 250


class RegionsPage:
    """The Regions tab: a table of the loss of colour by region, and buttons to protect regions."""

    def __init__(self, panel: Panel, tracker: ImageTracker, surveyor: Surveyor) -> None:
        self._surveyor = surveyor
        self._panel = panel
        self._tracker = tracker
        self._runner = panel.runner()
        self._watch = LayerWatcher(panel.guarded(self._measure), lambda _: None)
        panel.on_close(lambda: self._watch.only([]))
        #: The current result's regions, once they are measured.
        self.report: RegionReport | None = None
        self._rows = np.empty(0, int)
        self._numbered: tuple[tuple[object, ...], Region] | None = None
        self._protecting: WeakSet[Labels] = WeakSet()  # the layers that this page has added
        self._layer = panel.add(
            Menu(
                "regions",
                "regions",
                lambda: [("largest patches of loss", None), *drawn_layers(panel.viewer)],
                "The Labels or Shapes layer to measure. Measuring never changes the result.",
            ),
            self._measure,
        )
        self._note = note("regions_note", "Click a row to go there, or a heading to sort.")
        self.table = Table(
            dict(_COLUMNS.values()) | _AT_LIMIT,
            lambda number: panel.guarded(partial(self._go_to, number))(),
        )
        buttons = row(
            panel.button(
                "protect_row",
                "Protect this region",
                "Keep the selected row out of U and L, as well as any that are protected already.",
                self._protect_row,
            ),
            panel.button(
                "protect_all",
                "Protect all",
                "Keep the whole image out of U and L.",
                partial(self._protect, Everywhere()),
            ),
            panel.button(
                "unprotect", "Protect nothing", "Undo all protection.", partial(self._protect, None)
            ),
        )
        self.native = column(Rows(self._layer), buttons, self.table, self._note)
        tracker.keep_up(self._measure, "result_changed")

    def _measure(self) -> None:
        """Measure the chosen regions in the current result, once the controls rest."""
        self._runner.cancel()
        open_image = self._tracker.open_image
        self.report = None
        self._watch.only([self._layer.value])
        if open_image is None or open_image.model.preview is None:
            self.table.fill([])
            self._note.value = ""
            return
        self._note.value = "Measuring…"
        try:
            region = open_image.region(self._layer.value, open_image.outputs.axis)
        except ValueError as error:  # a Shapes layer is empty until the user has drawn in it
            self.table.fill([])
            self._note.value = str(error)
            return
        if region is None and self._numbered and self._numbered[0] == self._numbering():
            region = self._numbered[1]
        self._runner.start(
            partial(inspect_regions, open_image.model.preview, region), self._show, REST_SECONDS
        )

    def _show(self, report: RegionReport) -> None:
        """Fill the table with the regions, or with the worst of them if there are too many."""
        self.report = report
        table = report.table
        count = len(table.get("label", ()))
        self._rows = np.arange(count)
        notes = [report.note]
        if count > _MOST_ROWS:
            self._rows = np.sort(np.argsort(-table["severity_mean"])[:_MOST_ROWS])
            notes.append(f"These are the worst {_MOST_ROWS:,} of {count:,}; the export has all.")
        self.table.fill(
            [
                [*(table[name][n].item() for name in _COLUMNS), self._at_limit(int(n))]
                for n in self._rows
            ]
        )
        if count and report.estimate:
            notes.append("These figures are an estimate.")
        if not count and not report.note:
            drawn = self._layer.value is not None
            notes.append(
                "That layer marks nothing in this image."
                if drawn
                else "U and L have no patch of more than two pixels."
            )
        self._note.value = " ".join(notes).strip() or "Click a row to go there."

    def _at_limit(self, number: int) -> str:
        """Name the components that reach their limit in a region."""
        assert self.report is not None
        shares = {
            name: self.report.table[f"{name}_limit_percent"][number]
            for name in ("red", "green", "blue")
        }
        least = _WORTH_NAMING * max(shares.values())
        names = [name for name, share in shares.items() if share > least]
        return "all three" if len(names) == len(shares) else ", ".join(names)

    def _go_to(self, number: int) -> None:
        """Centre the view on a row's region, at a zoom that shows it with its surroundings."""
        open_image = self._tracker.open_image
        viewer = self._panel.viewer
        if open_image is None or self.report is None:
            return
        region = {name: values[self._rows[number]] for name, values in self.report.table.items()}
        index = [value for name, value in region.items() if name.startswith("centroid")]
        if not open_image.layer.rgb and open_image.outputs.axis is not None:
            index.insert(open_image.outputs.axis, 0)
        world = inputs.to_world(viewer, open_image.layer, index)
        point = list(viewer.dims.point)
        point[-len(world) :] = world
        for axis in viewer.dims.not_displayed:
            viewer.dims.set_point(axis, point[axis])
        camera = camera_of(viewer)
        camera.center = tuple(point[axis] for axis in viewer.dims.displayed)
        pixel = inputs.pixel_width(viewer, open_image.layer, open_image.outputs.axis)
        across = pixel * math.sqrt(region["pixels"])
        camera.zoom = float(np.clip(camera.zoom * across, *_SIZE_ON_SCREEN)) / across

    def _protect_row(self) -> None:
        """Add the selected row's region to what is protected."""
        open_image = self._tracker.open_image
        number = self.table.selected
        if open_image is None or self.report is None or number is None:
            raise BadValueError("Click the row of the region to protect first.")
        shapes = level_shapes(open_image, open_image.outputs.axis)
        shape = paintable_shape(shapes)
        earlier = open_image.model.choices.protect
        label = int(self.report.table["label"][self._rows[number]])
        flags = load(self.report.region.mask(shape, shapes[0], np.int64)) == label
        name = f"region {label}"
        with suppress(ValueError):  # a Shapes layer with nothing in it
            region = open_image.region(earlier, open_image.outputs.axis)
            if region and not isinstance(region, Everywhere):
                flags |= load(region.mask(shape, shapes[0])) != 0
                name = "protected regions"
        if not flags.any():
            raise BadValueError("That region is too small for a slide's mask; draw Shapes on it.")
        if (
            isinstance(earlier, Labels)
            and earlier in self._protecting
            and earlier.data.shape == flags.shape
        ):
            earlier.data = flags.view(np.uint8)
            earlier.name = name
            layer = earlier
        else:
            layer = add_flags(open_image, flags, name, PROTECT_COLOUR)
            self._protecting.add(layer)
        if self._layer.value is None:  # the patches would otherwise be found and numbered anew
            self._numbered = self._numbering(), self.report.region
        self._protect(layer)

    def _numbering(self) -> tuple[object, ...]:
        """Return what the patches of loss depend on, other than protection."""
        choices = self._tracker.choices
        return id(self._tracker.model), choices.recipe, id(choices.mask)

    def _protect(self, region: Labels | Region | None) -> None:
        """Keep `region` out of U and L, in place of what was protected; None protects nothing."""
        if self._tracker.preview is None:
            raise BadValueError(NO_RESULT)
        self._surveyor.choose(replace(self._tracker.choices, protect=region))
