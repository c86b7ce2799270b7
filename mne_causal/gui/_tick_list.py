"""A table of plain text whose rows are ticked one at a time, or by selection."""

from collections.abc import Sequence

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QHBoxLayout, QPushButton, QTreeWidget, QTreeWidgetItem

from ._forms import tooltip

_STATES = {True: Qt.CheckState.Checked, False: Qt.CheckState.Unchecked}


class TickList(QTreeWidget):
    """It emits ``ticked``, with the state of every row, when the user changes any."""

    ticked = Signal(object)

    def __init__(self, columns: Sequence[str]) -> None:
        super().__init__(
            rootIsDecorated=False, uniformRowHeights=True, alternatingRowColors=True
        )
        self._rows: list[Sequence[str]] = []
        self._items: list[QTreeWidgetItem] = []
        self.setHeaderLabels(columns)
        self.setSelectionMode(QTreeWidget.SelectionMode.ExtendedSelection)
        self.itemChanged.connect(self._emit)

    def show_rows(self, rows: Sequence[Sequence[str]], ticks: Sequence[bool]) -> None:
        """Show rows; if only their ticks differ, the selection stays."""
        self.blockSignals(True)
        is_new = list(rows) != self._rows
        if is_new:
            position = self.verticalScrollBar().value()
            self.clear()
            self._rows = list(rows)
            self._items = [QTreeWidgetItem(self, list(row)) for row in rows]
            for item, row in zip(self._items, rows, strict=True):
                item.setToolTip(len(row) - 1, tooltip(row[-1]))
        for item, ticked in zip(self._items, ticks, strict=True):
            item.setCheckState(0, _STATES[ticked])
        if is_new:
            for column in range(self.columnCount() - 1):
                self.resizeColumnToContents(column)
            self.verticalScrollBar().setValue(position)
        self.blockSignals(False)

    def buttons(self, tick: str, untick: str) -> QHBoxLayout:
        """Make the buttons that act on the selected rows."""
        self.tick_button, self.untick_button = QPushButton(tick), QPushButton(untick)
        self.tick_button.clicked.connect(lambda: self._tick_selected(True))
        self.untick_button.clicked.connect(lambda: self._tick_selected(False))
        select_all = QPushButton("Select all")
        select_all.clicked.connect(self.selectAll)
        layout = QHBoxLayout()
        for button in (select_all, self.tick_button, self.untick_button):
            layout.addWidget(button)
        return layout

    def _tick_selected(self, ticked: bool) -> None:
        self.blockSignals(True)
        for item in self.selectedItems():
            item.setCheckState(0, _STATES[ticked])
        self.blockSignals(False)
        self._emit()
        self.setFocus()

    def _emit(self) -> None:
        self.ticked.emit([item.checkState(0) == _STATES[True] for item in self._items])
