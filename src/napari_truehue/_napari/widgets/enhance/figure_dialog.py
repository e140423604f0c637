"""The dialog in which a figure is arranged, with a live preview of what will be written."""

from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

from magicgui.widgets import CheckBox
from napari.layers import Image
from qtpy.QtCore import Qt
from qtpy.QtGui import QPixmap
from qtpy.QtWidgets import (
    QDialog,
    QHBoxLayout,
    QLabel,
    QSizePolicy,
    QTreeWidget,
    QTreeWidgetItem,
)

from ...._errors import BadValueError, TrueHueError
from ...._pixels.arrays import Array
from ...._pixels.work import Progress
from ...layers.selection import enhanced_result, result_name, selected_results
from ...layers.tags import RESULT
from ...qt.controls import Menu, Part, Rows, column, note, pixmap_of, row, set_quietly
from ...qt.panel import Panel
from ..tracker import ImageTracker
from .file_actions import FileActions

if TYPE_CHECKING:  # it loads matplotlib, and so is imported only once a figure is made
    from ...._figures.drawing import FigurePlan

#: While the user types or pans, the preview waits for a pause of this length.
_SETTLE_SECONDS = 0.1


@dataclass
class _Entry:
    """A result in the figure, with the names that the user typed in place of its own."""

    layer: Image
    #: By their place: 0 for the title, and from 1 on for the channels of a merge.
    typed: dict[int, str] = field(default_factory=dict)


class FigureDialog:
    """Adds the button that opens it, and its own controls, to a panel. It blocks nothing."""

    def __init__(self, panel: Panel, tracker: ImageTracker, files: FileActions) -> None:
        self._panel = panel
        self._tracker = tracker
        self._files = files
        self._runner = panel.runner()
        self._entries: list[_Entry] = []
        self._listed: list[list[str]] = []
        #: What the preview was last asked to show.
        self._previewed: FigurePlan | None = None
        self._pixmap = QPixmap()

        panel.button(
            "figure_dialog",
            "Make a figure…",
            "Arrange the selected results for a paper.",
            self._open,
        )
        self._names = QTreeWidget()
        self._names.setHeaderLabel("Titles (double-click to change)")
        self._names.setToolTip("These are the only names that reach the figure's files.")
        self._names.itemChanged.connect(self._renamed)
        self._message = panel.add(note("figure_message", "What you should know before you save."))
        self._picture = QLabel()
        self._picture.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._picture.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)

        controls = column(self._names, *self._add_controls())
        controls.setFixedWidth(280)
        self.native = QDialog(panel.native)
        self.native.setWindowTitle("Make a figure")
        self.native.resize(900, 600)
        self.native.finished.connect(self._closed)
        layout = QHBoxLayout(self.native)
        layout.addWidget(controls)
        layout.addWidget(self._picture, 1)
        panel.on_tick(self._keep_up)

    def _add_controls(self) -> list[Part]:
        panel = self._panel
        self._stages = Menu(
            "figure_stages", "show", ["before and after", "results alone"], "Each image's panels."
        )
        self._part = Menu(
            "figure_part",
            "part",
            ["whole picture", "part in view"],
            "Pan and zoom in napari to choose the part.",
        )
        self._width = Menu(
            "figure_width",
            "page width",
            ["two columns", "one column"],
            "A journal's two columns are 183 mm wide, and one is 89 mm.",
        )
        counts = [("as fits a page", 0), *((str(number), number) for number in range(1, 9))]
        self._columns = Menu("figure_columns", "panels in a row", counts, "The figure's columns.")
        self._masks = CheckBox(
            name="figure_masks", text="with U and L", tooltip="Show where colour was lost."
        )
        panel["save_masks"].changed.connect(partial(set_quietly, self._masks))
        settings = self._stages, self._part, self._width, self._columns
        for control in (*settings, self._masks):
            panel.add(control, self._keep_up)
        up = panel.button("figure_up", "Move up", "Put it earlier.", partial(self._move, -1))
        down = panel.button("figure_down", "Move down", "Put it later.", partial(self._move, 1))
        save = panel.button(
            "figure", "Save the figure…", "Write PNG, PDF and SVG, with a caption.", self._save
        )
        return [row(up, down), Rows(*settings), self._masks, self._message, save]

    def _selected(self) -> list[_Entry]:
        layers = selected_results(self._panel.viewer, self._tracker.open_images)
        for layer in layers:
            enhanced_result(layer)  # which raises now for what no figure can describe
        return [_Entry(layer) for layer in layers]

    def _open(self) -> None:
        """Show the dialog for the selected results. Any that it has already keep their titles."""
        earlier = {entry.layer: entry for entry in self._entries}
        self._entries = [earlier.get(entry.layer, entry) for entry in self._selected()]
        self._previewed = None
        self.native.show()
        self.native.raise_()
        self._keep_up()

    def _closed(self) -> None:
        """Let go of the layers and their pixels."""
        self._runner.cancel()
        self._entries = []
        self._previewed = None

    # The list of names

    def _names_of(self, entry: _Entry) -> list[str]:
        """Return a result's title, followed by the names of its channels."""
        from ...layers.picturing import default_channel_names, default_title

        layer = entry.layer
        preview = layer.metadata[RESULT].preview
        title = default_title(self._panel.viewer, layer, preview, result_name(layer))
        names = title, *default_channel_names(preview)
        return [entry.typed.get(place, name) for place, name in enumerate(names)]

    def _list_names(self) -> None:
        names = [self._names_of(entry) for entry in self._entries]
        if names == self._listed:
            return
        self._listed = names
        self._names.clear()
        for title, *channels in names:
            item = _editable(title)
            item.addChildren(list(map(_editable, channels)))
            self._names.addTopLevelItem(item)
        self._names.expandAll()

    def _renamed(self, item: QTreeWidgetItem) -> None:
        parent = item.parent()
        number = self._names.indexOfTopLevelItem(parent or item)
        place = parent.indexOfChild(item) + 1 if parent else 0
        self._entries[number].typed[place] = self._listed[number][place] = item.text(0)
        self._keep_up()

    def _move(self, step: int) -> None:
        item = self._names.currentItem()
        number = self._names.indexOfTopLevelItem(item.parent() or item) if item else -1
        if 0 <= number < len(self._entries) and 0 <= number + step < len(self._entries):
            self._entries.insert(number + step, self._entries.pop(number))
            self._keep_up()
            self._names.setCurrentItem(self._names.topLevelItem(number + step))

    # The preview and the files

    def _plan(self, entries: list[_Entry]) -> "FigurePlan":
        from ...._figures.drawing import ONE_COLUMN, TWO_COLUMNS, FigurePlan
        from ...._figures.pictures import AFTER, BEFORE, MASKS
        from ...layers.picturing import pictured

        if not entries:
            raise BadValueError("Select some results, and press Make a figure… again.")
        images = []
        for entry in entries:
            title, *channels = self._names_of(entry)
            preview = entry.layer.metadata[RESULT].preview
            in_view = self._part.value == "part in view"
            images.append(
                pictured(self._panel.viewer, entry.layer, preview, title, channels, in_view=in_view)
            )
        stages = [BEFORE, AFTER] if self._stages.value == "before and after" else [AFTER]
        if self._masks.value:
            stages.append(MASKS)
        width = TWO_COLUMNS if self._width.value == "two columns" else ONE_COLUMN
        return FigurePlan(tuple(images), tuple(stages), self._columns.value or None, width)

    def _keep_up(self) -> None:
        """Draw the preview again if the results, the view or any choice has changed."""
        if not self.native.isVisible():
            return
        self._entries = [each for each in self._entries if each.layer in self._panel.viewer.layers]
        self._list_names()
        try:
            plan = self._plan(self._entries)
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
        pixels, warnings = drawn
        self._pixmap = QPixmap() if pixels is None else pixmap_of(pixels)
        self._message.value = " ".join(warnings)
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
        from ...._figures.drawing import figure_paths, paper_figure

        entries = self._entries if self.native.isVisible() else self._selected()
        start = self._files.folder() / "figure.png"
        for entry in entries:
            enhanced_result(entry.layer)
        plan = self._plan(entries)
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


def _editable(text: str) -> QTreeWidgetItem:
    item = QTreeWidgetItem([text])
    item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable)
    return item


def _preview(plan: "FigurePlan", progress: Progress) -> tuple[Array | None, list[str]]:
    """Return a figure's pixels and warnings; or no pixels, and why there are none."""
    from ...._figures.drawing import figure_pixels

    try:
        return figure_pixels(plan, progress), plan.warnings()
    except TrueHueError as error:
        return None, [str(error)]
