"""The dialog in which a figure is arranged, with a live preview of what will be written."""

from functools import partial
from typing import TYPE_CHECKING
from weakref import ref

from magicgui.widgets import CheckBox
from napari.layers import Shapes
from napari.utils.events import Event
from qtpy.QtCore import Qt
from qtpy.QtGui import QPixmap
from qtpy.QtWidgets import QDialog, QHBoxLayout, QLabel, QSizePolicy

from ...._errors import BadValueError, TrueHueError
from ...._pixels.arrays import Array
from ...._pixels.work import Progress
from ...layers.selection import enhanced_result, is_saved_result, selected_results
from ...layers.tags import tags
from ...qt.controls import Menu, Part, Rows, column, note, pixmap_of, row, set_quietly
from ...qt.panel import Panel
from ..tracker import ImageTracker
from .figure_entries import OWN_SHAPES, Entry, EntryList, free_shapes
from .file_actions import FileActions
from .pixel_size import SizeBox

if TYPE_CHECKING:  # it loads matplotlib, and so is imported only once a figure is made
    from ...._figures.panels import FigurePlan
    from ...._figures.pictures import Box

#: While the user types or pans, the preview waits for a pause of this length.
_SETTLE_SECONDS = 0.1
_SUITED, _PAIRS, _ALONE = "the usual panels", "before and after", "results alone"
_WHOLE, _IN_VIEW = "whole picture", "part in view"
_PLANE, _PROJECTION = "as in view", "maximum projection"


class FigureDialog:
    """Adds the button that opens it, and its own controls, to a panel. It blocks nothing."""

    def __init__(self, panel: Panel, tracker: ImageTracker, files: FileActions) -> None:
        self._panel = panel
        self._tracker = tracker
        self._files = files
        self._runner = panel.runner()
        self._list = EntryList(self._keep_up)
        self._list.native.itemSelectionChanged.connect(panel.guarded(self._show_own_choices))
        #: What the preview was last asked to show.
        self._previewed: FigurePlan | None = None
        self._pixmap = QPixmap()
        #: What was in view when an image was highlighted. Its crop stays until the user pans away.
        self._view: Box | None = None

        tip = "Arrange the selected results, new or saved, for a paper."
        panel.button("figure_dialog", "Make a figure…", tip, self._open)
        self._message = panel.add(note("figure_message", "What journals ask of a figure."))
        self._picture = QLabel()
        self._picture.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._picture.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)

        controls = column(self._list, *self._controls_for_one(), *self._controls_for_all())
        controls.setFixedWidth(340)
        self.native = QDialog(panel.native)
        self.native.setWindowTitle("Make a figure")
        self.native.resize(1050, 680)
        self.native.finished.connect(self._closed)
        layout = QHBoxLayout(self.native)
        layout.addWidget(controls)
        layout.addWidget(self._picture, 1)
        panel.on_tick(self._keep_up)
        panel.listen(panel.viewer.layers.events.inserted, self._note_what_it_lies_over)

    def _controls_for_one(self) -> list[Part]:
        """Add the controls for the highlighted image."""
        panel = self._panel
        tip = "For the highlighted image, or all if none is. Pan and zoom in napari to crop it."
        self._part = panel.add_setting(
            Menu("figure_part", "part", [_WHOLE, _IN_VIEW], tip), self._crop
        )
        self._shapes = Menu(
            "figure_shapes",
            "insets and arrows",
            lambda: [OWN_SHAPES, ("none", None), *((x.name, x) for x in free_shapes(panel.viewer))],
            "On a Shapes layer, a rectangle becomes an inset, a line an arrow, and a path a line.",
        )
        panel.add_setting(self._shapes, self._take_shapes)
        up = panel.button("figure_up", "Move up", "Put it earlier.", partial(self._list.move, -1))
        down = panel.button(
            "figure_down", "Move down", "Put it later.", partial(self._list.move, 1)
        )
        return [row(up, down), Rows(self._part, self._shapes)]

    def _controls_for_all(self) -> list[Part]:
        panel = self._panel
        tip = "A merge gets a row of its channels in grey, unless you choose otherwise."
        self._kinds = Menu("figure_stages", "show", [_SUITED, _PAIRS, _ALONE], tip)
        tip = "The plane or thick slice that napari shows, or the brightest of all planes."
        self._depth = Menu("figure_depth", "z-stack", [_PLANE, _PROJECTION], tip)
        self._bar = SizeBox("figure_bar", "to suit each panel", "In micrometres.")
        self._bar.label = "scale bar (µm)"
        corners = "lower right", "lower left", "upper right", "upper left"
        self._corner = Menu("figure_corner", "its corner", corners, "Where the scale bars go.")
        tip = "A journal's two columns are 183 mm wide, and one is 89 mm."
        self._width = Menu("figure_width", "page width", ["two columns", "one column"], tip)
        counts = [("as fits a page", 0), *((str(number), number) for number in range(1, 9))]
        self._columns = Menu("figure_columns", "panels in a row", counts, "The figure's columns.")
        self._masks = CheckBox(
            name="figure_masks", text="with U and L", tooltip="Show where colour was lost."
        )
        panel["save_masks"].changed.connect(partial(set_quietly, self._masks))
        settings = self._kinds, self._depth, self._bar, self._corner, self._width, self._columns
        for control in (*settings, self._masks):
            panel.add(control, self._keep_up)
        tip = "Write PNG, PDF and SVG, with a caption."
        save = panel.button("figure", "Save the figure…", tip, self._save)
        return [Rows(*settings), self._masks, self._message, save]

    def _note_what_it_lies_over(self, event: Event) -> None:
        """Images lie on top of one another, so only this moment tells whose a Shapes layer is."""
        if isinstance(event.value, Shapes) and tags(event.value).drawn_over is None:
            tags(event.value).drawn_over = [ref(x.layer) for x in self._tracker.open_images]

    def _selected(self) -> list[Entry]:
        layers = selected_results(self._panel.viewer, self._tracker.open_images, saved_too=True)
        entries = [Entry(layer) for layer in layers]
        _check(entries)
        return entries

    def _open(self) -> None:
        """Show the dialog for the selected results. Any that it has already keep their choices."""
        earlier = {entry.layer: entry for entry in self._list.entries}
        self._list.entries = [earlier.get(entry.layer, entry) for entry in self._selected()]
        self._previewed = None
        self.native.show()
        self.native.raise_()
        self._show_own_choices()
        self._keep_up()

    def _closed(self) -> None:
        """Let go of the layers and their pixels."""
        self._runner.cancel()
        self._list.entries = []
        self._previewed = None

    # Each image's own choices

    def _show_own_choices(self) -> None:
        with self._panel.filling():
            self._shapes.reset_choices()
            for entry in self._list.highlighted[:1]:
                self._part.value = _IN_VIEW if entry.crop else _WHOLE
                self._shapes.value = entry.shapes if entry.shapes in self._shapes.choices else None
        self._view = self._box_in_view()

    def _box_in_view(self) -> "Box":
        from ...layers.on_screen import box_in_view

        return box_in_view(self._panel.viewer)

    def _crop(self) -> None:
        self._view = self._box_in_view()
        for entry in self._list.highlighted:
            entry.crop = self._view if self._part.value == _IN_VIEW else None
        self._keep_up()

    def _take_shapes(self) -> None:
        for entry in self._list.highlighted:
            entry.shapes = self._shapes.value
        self._keep_up()

    # The preview and the files

    def _plan(self, entries: list[Entry]) -> "FigurePlan":
        from ...._figures import panels
        from ...layers.picturing import subject_of

        if not entries:
            raise BadValueError("Select some results, and press Make a figure… again.")
        viewer = self._panel.viewer
        projected = self._depth.value == _PROJECTION
        subjects = tuple(
            subject_of(
                viewer,
                entry.layer,
                entry.names(viewer, projected=projected),
                crop=entry.crop,
                shapes=entry.shapes_layers(viewer),
                projected=projected,
            )
            for entry in entries
        )
        by_channel = self._kinds.value == _SUITED and any(each.merge for each in subjects)
        first = [panels.CHANNEL] if by_channel else [panels.BEFORE] * (self._kinds.value != _ALONE)
        return panels.FigurePlan(
            subjects,
            (*first, panels.AFTER, *[panels.MASKS] * self._masks.value),
            self._columns.value or None,
            panels.TWO_COLUMNS if self._width.value == "two columns" else panels.ONE_COLUMN,
            self._bar.microns(),
            self._corner.value,
        )

    def _keep_up(self) -> None:
        """Draw the preview again if the results, the view or any choice has changed."""
        if not self.native.isVisible():
            return
        viewer = self._panel.viewer
        entries = self._list.entries = [x for x in self._list.entries if x.layer in viewer.layers]
        if self._part.value == _IN_VIEW and self._view != self._box_in_view():
            self._crop()
            return
        try:
            projected = self._depth.value == _PROJECTION
            self._list.show([entry.names(viewer, projected=projected) for entry in entries])
            plan = self._plan(entries)
        except TrueHueError as error:
            self._runner.cancel()
            self._previewed = None
            self._show((None, [str(error)]))
            return
        if plan != self._previewed:
            self._previewed = plan
            self._runner.start(partial(_preview, plan), self._show, _SETTLE_SECONDS)
        self._fit_picture()

    def _show(self, drawn: tuple[Array | None, list[str]]) -> None:
        pixels, lines = drawn
        self._pixmap = QPixmap() if pixels is None else pixmap_of(pixels)
        self._message.value = "\n".join(lines)
        self._picture.clear()
        self._fit_picture()

    def _fit_picture(self) -> None:
        ratio = self._picture.devicePixelRatioF()
        room = self._picture.size() * ratio
        size = self._pixmap.size().scaled(room, Qt.AspectRatioMode.KeepAspectRatio)
        shown = self._picture.pixmap()
        if not self._pixmap.isNull() and (shown is None or shown.size() != size):
            mode = Qt.AspectRatioMode.IgnoreAspectRatio
            fitted = self._pixmap.scaled(size, mode, Qt.TransformationMode.SmoothTransformation)
            fitted.setDevicePixelRatio(ratio)
            self._picture.setPixmap(fitted)

    def _save(self) -> None:
        """Ask for a name, and write the dialog's figure; if it is closed, that of the selection."""
        from ...._figures.files import figure_paths, paper_figure

        entries = self._list.entries if self.native.isVisible() else self._selected()
        _check(entries)
        plan = self._plan(entries)
        start = self._files.folder() / "figure.png"
        kinds = "Figures (*.png *.pdf *.svg)"
        if (path := self._panel.ask_path("Save the figure", kinds, start, save=True)) is None:
            return
        if not self._panel.may_replace(each for each in figure_paths(path) if each != path):
            return

        def say_saved(warnings: list[str]) -> None:
            saved = f"Saved {path.with_suffix('')} as PNG, PDF and SVG, with its caption."
            self._message.value = " ".join((saved, *warnings))
            self._panel.say(self._message.value)

        self._files.start(partial(paper_figure, path, plan, self._panel.open_files()), say_saved)


def _check(entries: list[Entry]) -> None:
    """Raise for a layer that no caption can describe, such as one that was edited."""
    for entry in entries:
        if not is_saved_result(entry.layer):
            enhanced_result(entry.layer)


def _preview(plan: "FigurePlan", progress: Progress) -> tuple[Array | None, list[str]]:
    """Return a figure's pixels and its checklist; or no pixels, and why there are none."""
    from ...._figures.checklist import checklist, letters_missing
    from ...._figures.drawing import figure_pixels

    try:
        pixels = figure_pixels(plan, progress)
    except TrueHueError as error:
        return None, [str(error)]
    lines = [f"✗ {fault}" if fault else f"✓ {item}" for item, fault in checklist(plan).items()]
    return pixels, [*lines, *letters_missing(plan)]
