"""A table that sorts its numbers as numbers."""

import html
from collections.abc import Callable, Mapping, Sequence

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QAbstractItemView, QTableWidget, QTableWidgetItem

_NUMBER = Qt.ItemDataRole.UserRole


class Table:
    """A read-only, sortable table. `columns` maps each heading to its tooltip.

    A row's number is its place when it was added, whatever the sorting. `clicked` gets that.
    """

    def __init__(
        self, columns: Mapping[str, str], clicked: Callable[[int], None] | None = None
    ) -> None:
        self.native = table = QTableWidget(0, len(columns))
        self._headings = list(columns)
        #: The first cell of each row, by its number.
        self._firsts: list[QTableWidgetItem] = []
        for number, (text, tooltip) in enumerate(columns.items()):
            heading = QTableWidgetItem(text)
            heading.setToolTip(tooltip)
            table.setHorizontalHeaderItem(number, heading)
        table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        table.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        table.setWordWrap(False)

        left, top = table.verticalHeader(), table.horizontalHeader()
        assert left is not None and top is not None
        left.hide()
        left.setDefaultSectionSize(22)
        top.setSortIndicator(-1, Qt.SortOrder.DescendingOrder)
        top.setStyleSheet("QHeaderView::section {padding: 1px; font-size: 8pt}")
        top.setHighlightSections(False)  # in bold they would not fit
        if clicked:
            table.cellClicked.connect(lambda place, _: clicked(self.number_at(place)))

    def number_at(self, place: int) -> int:
        """Return the number of the row that is shown at this place."""
        item = self.native.item(place, 0)
        assert item is not None
        return int(item.data(_NUMBER))

    def first_cell(self, number: int) -> QTableWidgetItem:
        """Return the first cell of a row."""
        return self._firsts[number]

    @property
    def selected(self) -> int | None:
        """The number of the selected row."""
        items = self.native.selectedItems()
        return int(items[0].data(_NUMBER)) if items else None

    def fill(self, rows: Sequence[Sequence[object]]) -> None:
        """Show these rows of text, numbers or None, and no others."""
        self._firsts = []
        self.native.setRowCount(0)
        self.extend(rows)
        for column, text in enumerate(self._headings):
            # Qt's own fit leaves room for an arrow in each heading.
            heading = max(map(self.native.fontMetrics().horizontalAdvance, text.split("\n")))
            contents = self.native.sizeHintForColumn(column)
            self.native.setColumnWidth(column, max(heading, contents) + 4)

    def extend(self, rows: Sequence[Sequence[object]]) -> None:
        """Add rows."""
        table = self.native
        table.setSortingEnabled(False)
        for values in rows:
            number = len(self._firsts)
            table.setRowCount(number + 1)
            cells = [QTableWidgetItem() for _ in values]
            self._firsts.append(cells[0])
            for column, (cell, value) in enumerate(zip(cells, values, strict=True)):
                cell.setData(_NUMBER, number)
                _write(cell, value)
                table.setItem(number, column, cell)
        table.setSortingEnabled(True)

    def change(self, number: int, values: Sequence[object]) -> None:
        """Give a row other values."""
        place = self._firsts[number].row()
        cells = [self.native.item(place, column) for column in range(len(values))]
        for cell, value in zip(cells, values, strict=True):
            assert cell is not None
            _write(cell, value)


def _write(cell: QTableWidgetItem, value: object) -> None:
    cell.setData(
        Qt.ItemDataRole.DisplayRole, round(value, 2) if isinstance(value, float) else value
    )
    if isinstance(value, str):  # a long one runs past the dock's edge
        cell.setToolTip(f"<qt>{html.escape(value)}</qt>")
