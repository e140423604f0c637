"""A table that sorts its numbers as numbers."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QAbstractItemView, QTableWidget, QTableWidgetItem

_ROW = Qt.ItemDataRole.UserRole


class Table:
    """`columns` maps each heading to its tooltip. `clicked` gets a row's number before sorting."""

    def __init__(
        self, columns: Mapping[str, str], clicked: Callable[[int], None] | None = None
    ) -> None:
        self.native = table = QTableWidget(0, len(columns))
        table.setHorizontalHeaderLabels(list(columns))
        for number, tooltip in enumerate(columns.values()):
            table.horizontalHeaderItem(number).setToolTip(tooltip)
        table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        table.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        table.verticalHeader().hide()
        table.verticalHeader().setDefaultSectionSize(22)
        table.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.DescendingOrder)
        table.horizontalHeader().setStyleSheet(
            "QHeaderView::section {padding: 1px; font-size: 8pt}"
        )
        table.horizontalHeader().setHighlightSections(False)  # in bold they would not fit
        if clicked:
            table.cellClicked.connect(lambda row, _: clicked(table.item(row, 0).data(_ROW)))

    @property
    def selected(self) -> int | None:
        """The number, before sorting, of the selected row."""
        items = self.native.selectedItems()
        return int(items[0].data(_ROW)) if items else None

    def fill(self, rows: Sequence[Sequence[Any]], start: int = 0) -> None:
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
                    item.setToolTip(value)
                table.setItem(number, column, item)
        table.setSortingEnabled(True)
        for column in range(table.columnCount()):  # Qt's own fit leaves room for an arrow in each
            words = table.horizontalHeaderItem(column).text().split("\n")
            heading = max(map(table.fontMetrics().horizontalAdvance, words))
            table.setColumnWidth(column, max(heading, table.sizeHintForColumn(column)) + 4)
