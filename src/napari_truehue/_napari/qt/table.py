"""A table that sorts its numbers as numbers."""

import html
from collections.abc import Callable, Mapping, Sequence

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QAbstractItemView, QTableWidget, QTableWidgetItem

_ROW = Qt.ItemDataRole.UserRole


class Table:
    """A read-only, sortable table. `columns` maps each heading to its tooltip.

    `clicked` gets the index of the clicked row as it was given to `fill`, whatever the sorting.
    """

    def __init__(
        self, columns: Mapping[str, str], clicked: Callable[[int], None] | None = None
    ) -> None:
        self.native = table = QTableWidget(0, len(columns))
        self._headings = list(columns)
        for number, (text, tooltip) in enumerate(columns.items()):
            heading = QTableWidgetItem(text)
            heading.setToolTip(tooltip)
            table.setHorizontalHeaderItem(number, heading)
        table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        table.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        left, top = table.verticalHeader(), table.horizontalHeader()
        assert left is not None and top is not None
        left.hide()
        left.setDefaultSectionSize(22)
        top.setSortIndicator(-1, Qt.SortOrder.DescendingOrder)
        top.setStyleSheet("QHeaderView::section {padding: 1px; font-size: 8pt}")
        top.setHighlightSections(False)  # in bold they would not fit
        model = table.model()
        assert model is not None
        model.layoutChanged.connect(lambda *_: self._span_texts())  # after each sort
        table.setWordWrap(False)
        if clicked:
            table.cellClicked.connect(lambda row, _: clicked(self._number(row)))

    def _span_texts(self) -> None:
        """Let text that stands in place of a row's figures run on over their empty cells."""
        table = self.native
        table.clearSpans()
        for row in range(table.rowCount() if table.columnCount() > 2 else 0):
            first, second = table.item(row, 1), table.item(row, 2)
            if first and second and first.toolTip() and not second.text():
                table.setSpan(row, 1, 1, table.columnCount() - 1)

    def _number(self, row: int) -> int:
        item = self.native.item(row, 0)
        assert item is not None
        return int(item.data(_ROW))

    @property
    def selected(self) -> int | None:
        """The number, before sorting, of the selected row."""
        items = self.native.selectedItems()
        return int(items[0].data(_ROW)) if items else None

    def fill(self, rows: Sequence[Sequence[object]], start: int = 0) -> None:
        """Show rows of text, numbers or None, keeping the first `start` that are there."""
        table = self.native
        table.setSortingEnabled(False)
        table.setRowCount(start)
        table.setRowCount(len(rows))
        for number in range(start, len(rows)):
            for column, value in enumerate(rows[number]):
                item = QTableWidgetItem()
                item.setData(
                    Qt.ItemDataRole.DisplayRole,
                    round(value, 2) if isinstance(value, float) else value,
                )
                item.setData(_ROW, number)
                if isinstance(value, str):  # a long one runs past the dock's edge
                    item.setToolTip(f"<qt>{html.escape(value)}</qt>")
                table.setItem(number, column, item)
        table.setSortingEnabled(True)
        self._span_texts()
        for column, text in enumerate(
            self._headings
        ):  # Qt's own fit leaves room for an arrow in each
            words = text.split("\n")
            heading = max(map(table.fontMetrics().horizontalAdvance, words))
            table.setColumnWidth(column, max(heading, table.sizeHintForColumn(column)) + 4)
