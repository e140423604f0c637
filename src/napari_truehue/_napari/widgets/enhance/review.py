"""The Folder tab's list of results: thumbnails and marks, and opening a row on the canvas."""

import os
from contextlib import suppress
from functools import partial
from pathlib import Path

from napari.layers import Image
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QColor, QIcon

from ...._batch.files import row_of
from ...._batch.report import add_rows
from ...._batch.run import Row
from ...._errors import TrueHueError
from ...._files.read import read_file
from ...._models.captions import LOWER_COLOUR, UPPER_COLOUR
from ...._models.review import Reviewed, needs_a_look, read_for_review, thumbnail_pair
from ...._pixels.arrays import Array
from ...._pixels.scale import Scale
from ...._pixels.work import Progress
from ...._recipe.record import Record
from ...contributions.reader import file_layers
from ...layers.clips import show_part, whole_clip
from ...layers.continuing import restore
from ...layers.display import set_visible
from ...layers.files import add_layers, remove_with_results
from ...layers.open_image import EarlierResult, OpenImage
from ...layers.tags import SAVED_ROLES
from ...layers.viewer import fit_view
from ...qt.controls import column, note, pixmap_of
from ...qt.panel import Panel
from ...qt.table import Table

_COLUMNS = {
    "before, after": "Click a row, or use the arrow keys, to see the image with its result.",
    "U %": "The share of the image that was too bright for its colour.",
    "L %": "The share of the image that was too dark for its colour.",
    "hidden\n%": "The share of the picture in which structure can no longer be seen.",
    "dulled\n%": "The share of the picture that lost over a quarter of its colour.",
    "places": "The places where something was hidden, invented or dulled.",
}
#: In screen pixels: each thumbnail, the first column with its two and a name, and the others.
_SIDE, _FIRST_WIDTH, _FIGURE_WIDTH = 52, 180, 40
_MARK, _MARK_COLOUR = "⚠", "#E69F00"
#: A key that is held down passes over rows faster than this, and they are not opened.
_SETTLE_SECONDS = 0.08


class FolderReview:
    """A row for each file of a run. Only the thumbnails that are in sight are read."""

    def __init__(self, panel: Panel) -> None:
        self._panel = panel
        self._opener = panel.runner()
        self._reporter = panel.runner()
        self._thumbnailer = panel.runner(patient=True, quiet=True)
        self._folder = Path()
        self._rows: list[Row] = []
        #: The numbers of the rows that have a thumbnail, or cannot have one.
        self._drawn: set[int] = set()
        #: The layers of the rows that are open: the last one, and those with an unsaved fix.
        self._open: dict[Path, list[Image]] = {}
        self._unsaved: dict[Path, OpenImage] = {}
        self._saved_previews: dict[Path, object] = {}
        #: Where the run's report is.
        self.report: Path | None = None

        self.table = Table(_COLUMNS, lambda number: panel.guarded(partial(self._choose, number))())
        native = self.table.native
        native.setIconSize(QSize(2 * _SIDE + 1, _SIDE))
        native.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        if (header := native.verticalHeader()) is not None:  # an empty one is false
            header.setDefaultSectionSize(_SIDE + 2)
        native.itemSelectionChanged.connect(panel.guarded(self._selected))
        if (model := native.model()) is not None:
            model.layoutChanged.connect(panel.guarded(self._span_failures))  # after each sort
        panel.on_tick(self._draw_those_in_sight)
        self._message = note("row_message", "What you should know of the selected result.")
        self.native = column(self.table, self._message)

    def clear(self, folder: Path) -> None:
        """Start again, for a run over the images in `folder`."""
        self._folder = folder
        self._rows = []
        self._drawn = set()
        self._thumbnailer.cancel()
        self._message.value = ""
        self.table.fill([])
        for number in range(len(_COLUMNS)):
            self.table.native.setColumnWidth(number, _FIGURE_WIDTH if number else _FIRST_WIDTH)

    def add(self, row: Row) -> None:
        """Add a finished file."""
        self._rows.append(row)
        self.table.extend([self._cells(row)])
        self._colour(len(self._rows) - 1)
        if row["status"] == "failed":
            self._span_failures()

    def name(self, row: Row) -> str:
        """Return an image's name with any subfolders, which tell two of one name apart."""
        return os.path.relpath(row["input"], self._folder)

    def _cells(self, row: Row) -> list[object]:
        if row["status"] == "failed":  # it has no figures, so its reason takes their place
            return [f"{_MARK} {self.name(row)}", f"Failed: {reason(row)}", None, None, None, None]
        name = f"{_MARK} {self.name(row)}" if needs_a_look(row) else self.name(row)
        figures = "upper_percent", "lower_percent", "hidden_percent", "dulled_percent", "places"
        return [name, *map(row.get, figures)]

    def _colour(self, number: int) -> None:
        cell = self.table.first_cell(number)
        colour = QColor(_MARK_COLOUR) if cell.text().startswith(_MARK) else None
        cell.setData(Qt.ItemDataRole.ForegroundRole, colour)

    def _span_failures(self) -> None:
        """Let the reason for each failure run on over the empty cells of its figures."""
        self.table.native.clearSpans()
        for number, row in enumerate(self._rows):
            if row["status"] == "failed":
                place = self.table.first_cell(number).row()
                self.table.native.setSpan(place, 1, 1, len(_COLUMNS) - 1)

    # Thumbnails

    def _draw_those_in_sight(self) -> None:
        """Start on the first row in sight that has no thumbnail, unless one is being read."""
        native = self.table.native
        if self._thumbnailer.busy or not native.isVisible() or not self._rows:
            return
        first = max(native.rowAt(0), 0)
        places = range(native.rowCount())[first : first + native.height() // _SIDE + 1]
        numbers = (self.table.number_at(place) for place in places)
        number = next((each for each in numbers if each not in self._drawn), None)
        if number is not None:
            self._drawn.add(number)
            paths = Path(self._rows[number]["input"]), Path(self._rows[number]["output"])
            self._thumbnailer.start(
                lambda _: thumbnail_pair(*paths, _SIDE), partial(self._draw, number)
            )

    def _draw(self, number: int, pair: Array | None) -> None:
        if pair is not None:
            icon = QIcon(pixmap_of(pair))
            icon.addPixmap(pixmap_of(pair), QIcon.Mode.Selected)  # or Qt would tint it
            self.table.first_cell(number).setIcon(icon)
        self._draw_those_in_sight()

    # Opening a row

    def _selected(self) -> None:
        if (number := self.table.selected) is not None:
            self._choose(number)

    def _choose(self, number: int) -> None:
        """Say what is known of a row, and show its image."""
        row = self._rows[number]
        self._message.value = f"{self.name(row)}: {reason(row)}" if row["message"] else ""
        if row["status"] == "failed":
            self._opener.cancel()
            self._panel.say(f"{self.name(row)} failed: {reason(row)}")
            return
        path = Path(row["output"])
        viewer = self._panel.viewer
        if self._has_unsaved_fix(path):
            self._opener.cancel()
            self._close_all_but(path)
            viewer.layers.selection.clear()
            viewer.layers.selection.update(self._open[path])
            self._fit_view()
            return
        work = partial(read_for_review, Path(row["input"]), path)
        self._opener.start(work, partial(self._show, path), _SETTLE_SECONDS)

    def _fit_view(self) -> None:
        self._panel.display.update()  # which hides the other images
        fit_view(self._panel.viewer)

    def _has_unsaved_fix(self, path: Path) -> bool:
        open_image = self._unsaved.get(path)
        if open_image is None or not open_image.present:
            return False
        model = open_image.model
        return model.running or model.preview not in (None, self._saved_previews.get(path))

    def _close_all_but(self, kept: Path | None) -> list[Path]:
        """Remove the layers of the open rows, except any with a fix. Return the paths of those."""
        fixes = [path for path in self._open if self._has_unsaved_fix(path)]
        for path in [each for each in self._open if each != kept and each not in fixes]:
            remove_with_results(self._panel.viewer, [*self._open.pop(path)])
            self._unsaved.pop(path, None)
            self._saved_previews.pop(path, None)
        return fixes

    def _show(self, path: Path, files: Reviewed) -> None:
        """Show a row's input, result and masks, in place of the row that was opened before."""
        viewer = self._panel.viewer
        fixes = self._close_all_but(None)
        sources = add_layers(viewer, file_layers(files.original))
        self._open[path] = sources
        results = file_layers(files.result)
        in_colour = len(sources) > 1 or sources[0].rgb
        if len(results) == 1 and results[0][1]["rgb"] == in_colour:
            self._unsaved[path] = self._add_as_result(sources, files, path)
        else:  # separate channels, each with a result of its own
            for source, layer in zip(sources, add_layers(viewer, results), strict=False):
                layer.name = f"{source.name} {SAVED_ROLES[0]}"
                self._open[path] = [*self._open[path], layer]
        self._fit_view()
        if fixes:
            names = ", ".join(each.name for each in fixes)
            self._panel.say(f"Your fix of {names} is not saved yet. It stays in the layer list.")

    def _add_as_result(self, sources: list[Image], files: Reviewed, path: Path) -> OpenImage:
        """Lay a saved result over its sources, and set the Image tab's controls to its settings."""
        viewer = self._panel.viewer
        record = files.record
        if record and (part := record.provenance.findings.part) and whole_clip(sources[0]):
            show_part(sources[0], part.seconds)
        open_image = OpenImage.of(viewer, sources)
        if record and bool(record.provenance.request.merge) == open_image.is_merge:
            with suppress(TrueHueError):  # the record lacks something
                axis = open_image.colour_axis()
                restore(viewer, [(layer, layer.data, axis) for layer in sources], record, path.name)
        if size := files.result.plane_pixel_size:
            open_image.calibrate(size)
        open_image.earlier = EarlierResult(path, Record.of(files.result.record).source)

        outputs = open_image.outputs
        scale = Scale(files.result.data.dtype, *files.result.shown_range)
        outputs.image(SAVED_ROLES[0], files.result.levels, scale)
        colours = UPPER_COLOUR, LOWER_COLOUR
        is_plain = needs_a_look(row_of(Record.of(files.result.record), "written", ()))
        for role, levels, colour in zip(SAVED_ROLES[1:], files.masks, colours, strict=False):
            set_visible(viewer, outputs.labels(role, levels, [colour]), is_plain)
        if open_image.is_merge:
            for channel in sources:
                set_visible(viewer, channel, False)
        return open_image

    # Replacing a result

    def follow_replacement(self, open_image: OpenImage) -> None:
        """Update the row and the report, after an image's result replaced the saved one."""
        earlier = open_image.earlier
        assert earlier is not None
        self._saved_previews[earlier.path] = open_image.model.preview
        numbers = [n for n, row in enumerate(self._rows) if Path(row["output"]) == earlier.path]
        if not numbers:
            return
        number = numbers[0]
        names = {key: self._rows[number][key] for key in ("input", "output", "folder")}
        report = self.report

        def report_it(_: Progress) -> Row:
            record = Record.of(read_file(earlier.path).record)
            row = names | row_of(record, "written", record.warnings)
            if report:
                add_rows(report, [row])
            return row

        def show(row: Row) -> None:
            if number < len(self._rows) and self._rows[number]["output"] == row["output"]:
                self._rows[number] = row
                self.table.change(number, self._cells(row))
                self._colour(number)
                self._drawn.discard(number)
                self._message.value = f"{self.name(row)}: {reason(row)}"

        self._reporter.start(report_it, show)


def reason(row: Row) -> str:
    """Return a row's message without the path that it may start with."""
    return str(row["message"]).removeprefix(f"Cannot read {row['input']}: ")
