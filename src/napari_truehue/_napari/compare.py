"""The Compare widget."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox
from napari.layers import Image
from qtpy.QtWidgets import QAbstractItemView, QGridLayout, QTableWidget, QTableWidgetItem, QWidget

from .._analysis.compare import COLUMNS, METHODS, Entry, compare
from .._files.table import write_table
from .._pixels.arrays import AnyArray
from .._pixels.scale import Scale
from .._pixels.source import load_source
from .._pixels.work import Progress
from .._recipe.recipe import PRESETS, Recipe
from . import inputs
from .captions import removed_text
from .enhance import open_widget
from .outputs import Outputs, source_of
from .panel import Panel, menu, row

_FROM_ENHANCE = "as in Enhance"
_TIPS = {
    "multiplicative": "Algorithm IV: keeps hue and, where it can, saturation.",
    "additive": "Algorithm V: keeps hue and the differences between R, G and B.",
    "affine": "Algorithm III, with the lam of the settings.",
    "blend": "A mix of the multiplicative and additive results (eq. 23).",
    "Naik-Murthy": "Algorithm I: keeps hue, but greys what it brightens.",
    "no strict ordering": "The same target through a plain tone curve (Fig. 4).",
    "ACE": "Automatic Color Enhancement: local, and changes hue. Slow on large images.",
    "equalise each channel": "Equalises R, G and B apart, which changes hue (Fig. 1).",
    "HSI equalisation": "Equalises intensity and clips what leaves the range (Fig. 1).",
    "CLAHE": "scikit-image's local equalisation.",
    "match_histograms": "scikit-image's matching of each channel to the same target.",
}
_TICKED = "multiplicative", "additive", "Naik-Murthy", "equalise each channel", "CLAHE"
_HEADERS = "hue\nmean °", "hue\n99% °", "satu-\nration", "clipped\n%", "hist.\nerror %", "time\ns"
_SHIFT = "hue shift"
_LARGEST_SHOWN_SHIFT = 30


class CompareWidget(Panel):
    """Runs several methods on the picture in view, and shows them in a grid with their figures."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self._entries: list[Entry] = []
        self._outputs: Outputs | None = None
        self._working_on: Any = None
        self._restore: tuple[bool, list[Any]] | None = None  # the grid, and the layers we hid
        self.settings = menu(
            "settings",
            [_FROM_ENHANCE, *PRESETS],
            "The target and channel for the methods that take one. Masks are not used.",
        )
        self.hue_shift = menu(
            "hue_shift",
            lambda _: ["none", *(entry.method for entry in self._entries[1:])],
            f"Add a map of how far this method turned each hue, from 0 to {_LARGEST_SHOWN_SHIFT}°.",
        )
        self._on_change(self.hue_shift, self._show_shift)
        self._boxes = {
            name: CheckBox(text=name, value=name in _TICKED, tooltip=_TIPS[name])
            for name in METHODS
        }
        ticks = QWidget()
        grid = QGridLayout(ticks)
        grid.setContentsMargins(0, 0, 0, 0)
        for number, box in enumerate(self._boxes.values()):
            grid.addWidget(box.native, number % 6, number // 6)
        self.run = self._button(
            "run", "Compare", "Run the ticked methods on the active layer.", self._start
        )
        self.export = self._button("export", "Export CSV…", "Save the table.", self._export)
        self.finish = self._button(
            "finish", "Clear", "Remove these layers and bring back the earlier view.", self._clear
        )
        self._table = QTableWidget(0, len(COLUMNS))
        self._table.setHorizontalHeaderLabels(_HEADERS)
        for column, title in enumerate(COLUMNS.values()):
            self._table.horizontalHeaderItem(column).setToolTip(title)
        self._table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self._table.setToolTip("Hue is compared only on pixels that are clearly not grey.")
        self._table.setMinimumWidth(490)
        self._row = row(self.export, self.finish)
        self.extend([self.settings, self.hue_shift, self.run])
        self.native.layout().insertWidget(0, ticks)
        self._add_wide(self._busy_row, self.status, self._table, self._row)
        self._listen(self._viewer.layers.events.removed, self._removed)

    def _recipe(self, layer: Any) -> tuple[Recipe, Any]:
        widget = open_widget(self._viewer)
        stated: Any = "auto" if widget is None else widget.channel_axis.value
        recipe = PRESETS.get(self.settings.value, Recipe())
        if widget is not None:
            theirs = widget._form.read()
            chosen = theirs if self.settings.value == _FROM_ENHANCE else recipe
            recipe = replace(chosen, value_range=theirs.value_range)
        recipe = replace(recipe, value_range=recipe.value_range or inputs.stated_range(layer))
        return recipe, inputs.colour_axis(layer, stated)

    def _start(self) -> None:
        layer = inputs.need_image(source_of(self._viewer, self._viewer.layers.selection.active))
        methods = [name for name, box in self._boxes.items() if box.value]
        if not methods:
            raise ValueError("Tick at least one method.")
        recipe, axis = self._recipe(layer)
        level, plane = (
            inputs.manageable_level(layer),
            inputs.current_plane(self._viewer, layer, axis),
        )
        self._working_on = layer
        self._runner.start(
            partial(_work, level, axis, plane, recipe, methods),
            partial(self._show, Outputs(self._viewer, layer, axis)),
        )
        self._say_working()

    def _show(self, outputs: Outputs, answer: tuple[list[Entry], Scale, str | None]) -> None:
        chosen = self.hue_shift.value
        self._clear()
        self._entries, scale, remark = answer
        self._outputs, self._working_on, grid = outputs, None, self._viewer.canvas.grid
        self._restore = grid.enabled, [layer for layer in self._viewer.layers if layer.visible]
        for layer in self._restore[1]:
            layer.visible = False
        for entry in self._entries:
            coloured = entry.image.shape[-1] > 1
            pixels = entry.image if coloured else entry.image[..., 0]
            self._put(entry.method, pixels, rgb=coloured, contrast_limits=(scale.low, scale.high))
        self._fill_table()
        worst = max(self._entries[1:], key=lambda entry: entry.figures["hue_shift_mean"] or 0)
        self.hue_shift.reset_choices()
        self.hue_shift.value = chosen if chosen in self.hue_shift.choices[1:] else worst.method
        grid.enabled = True
        self._viewer.reset_view()
        height, width = self._entries[0].hue_shift.shape
        self._say(f"Compared on {width} x {height} pixels. {remark or ''}")

    def _put(self, role: str, pixels: AnyArray, name: str = "", **style: Any) -> Any:
        assert self._outputs is not None
        geometry = self._outputs.coarse_geometry(pixels.shape[:2])
        layer = self._outputs.put(Image, f"· {role}", [pixels], geometry, **style)
        layer.name = f"{name or role} · {self._outputs.source.name}"  # a grid cell cuts the end off
        layer.name_overlay.update({"visible": True, "font_size": 10})
        return layer

    def _show_shift(self) -> None:
        entry = next((each for each in self._entries if each.method == self.hue_shift.value), None)
        if self._outputs is None:
            return
        if entry is None:
            self._outputs.remove(f"· {_SHIFT}")
            return
        style = {"colormap": "magma", "contrast_limits": (0, _LARGEST_SHOWN_SHIFT), "rgb": False}
        self._put(_SHIFT, entry.hue_shift, f"{_SHIFT}, {entry.method}", **style)

    def _fill_table(self) -> None:
        self._table.setRowCount(len(self._entries))
        self._table.setVerticalHeaderLabels([entry.method for entry in self._entries])
        for number, entry in enumerate(self._entries):
            for column, value in enumerate(entry.figures.values()):
                self._table.setItem(
                    number, column, QTableWidgetItem("" if value is None else f"{value:.2f}")
                )
        self._table.resizeColumnsToContents()

    def _clear(self) -> None:
        outputs, self._outputs = self._outputs, None
        if outputs:
            for role in (_SHIFT, *(entry.method for entry in self._entries)):
                outputs.remove(f"· {role}")
        if self._restore:
            self._viewer.canvas.grid.enabled, hidden = self._restore
            for layer in hidden:
                layer.visible = True
            self._viewer.reset_view()
            self._say("")
        self._entries, self._restore = [], None
        self.hue_shift.reset_choices()
        self._fill_table()

    def _export(self) -> None:
        if self._outputs is None:
            raise ValueError("There is no table yet; press Compare first.")
        if path := self._ask_path("Export the table", "Tables (*.csv)", "comparison.csv"):
            lines = [
                {"layer": self._outputs.source.name, "method": entry.method}
                | {COLUMNS[name]: value for name, value in entry.figures.items()}
                for entry in self._entries
            ]
            write_table(path, list(lines[0]), lines)
            self._say(f"Saved {path}.")

    def _shut_down(self) -> None:
        if not self._closed:
            super()._shut_down()
            with suppress(RuntimeError):  # Qt has destroyed the window, so no view is left
                self._clear()

    def _removed(self, event: Any) -> None:
        if event.value is self._working_on:
            self._working_on = None
            self._cancel(removed_text(event.value.name))


def _work(
    level: AnyArray, axis: int | None, plane: tuple[int, ...], recipe: Recipe, methods: list[str],
    progress: Progress,
) -> tuple[list[Entry], Scale, str | None]:  # fmt: skip
    index: list[Any] = [slice(at, at + 1) for at in plane] + [slice(None)] * 2
    if axis is not None:
        index.insert(axis, slice(None))
    picture = load_source(np.asanyarray(level[tuple(index)]), axis).data
    source = load_source(picture.reshape(picture.shape[-3:]), -1)
    scale, remark = source.scale(recipe.value_range, progress.part(0, 0))
    return compare(source, scale, recipe, methods, progress), scale, remark
