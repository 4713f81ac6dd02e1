"""A drop-down list in which several rows can be ticked."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

from qgis.PyQt.QtCore import QEvent, Qt, pyqtSignal
from qgis.PyQt.QtGui import QStandardItem, QStandardItemModel
from qgis.PyQt.QtWidgets import QComboBox, QStyle, QStyledItemDelegate, QStyleOptionComboBox, QStylePainter

_KEY = Qt.ItemDataRole.UserRole


class TickBox(QComboBox):
    """A click or Space ticks a row and leaves the list open. Closed, the box names the ticked rows."""

    # Only for the user's own ticks.
    toggled = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self._rows = QStandardItemModel(self)
        self._names: dict[str, str] = {}
        self.setModel(self._rows)
        # Some styles draw the list as a menu over the box: it has no check boxes, and a double click would hit a row.
        self.setStyleSheet("QComboBox { combobox-popup: 0; }")
        self.setMaxVisibleItems(20)
        self.setItemDelegate(QStyledItemDelegate(self))
        self.view().installEventFilter(self)
        self.view().viewport().installEventFilter(self)

    def offer(self, names: Mapping[str, str]) -> None:
        """List these names, each under its key. Keys that were ticked stay so."""
        if names == self._names:
            return
        ticked = self.ticked()
        self._names = dict(names)
        self._rows.clear()
        for key, name in names.items():
            item = QStandardItem(name)
            item.setData(key, _KEY)
            self._rows.appendRow(item)
        self.tick(ticked)

    def ticked(self) -> tuple[str, ...]:
        return tuple(item.data(_KEY) for item in self._items() if item.checkState() == Qt.CheckState.Checked)

    def tick(self, keys: Collection[str]) -> None:
        """Tick these and no others."""
        for item in self._items():
            is_ticked = item.data(_KEY) in keys
            item.setCheckState(Qt.CheckState.Checked if is_ticked else Qt.CheckState.Unchecked)
            # Night Mapping's tick has the colour of the highlighted row.
            font = self.font()
            font.setBold(is_ticked)
            item.setFont(font)
        self.setAccessibleDescription(self.summary())
        self.update()

    def summary(self) -> str:
        return ", ".join(self._names[key] for key in self.ticked()) or self.tr("None")

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if watched is self.view():
            if event.type() == QEvent.Type.KeyPress and event.key() == Qt.Key.Key_Space:
                self._toggle(self.view().currentIndex())
                return True
        elif event.type() in (QEvent.Type.MouseButtonPress, QEvent.Type.MouseButtonDblClick):
            self._toggle(self.view().indexAt(event.pos()))
            return True
        elif event.type() == QEvent.Type.MouseButtonRelease:
            # It would close the list.
            return True
        return super().eventFilter(watched, event)

    def paintEvent(self, event: Any) -> None:
        option = QStyleOptionComboBox()
        self.initStyleOption(option)
        room = self.style().subControlRect(
            QStyle.ComplexControl.CC_ComboBox, option, QStyle.SubControl.SC_ComboBoxEditField, self
        )
        option.currentText = self.fontMetrics().elidedText(self.summary(), Qt.TextElideMode.ElideRight, room.width())
        painter = QStylePainter(self)
        painter.drawComplexControl(QStyle.ComplexControl.CC_ComboBox, option)
        painter.drawControl(QStyle.ControlElement.CE_ComboBoxLabel, option)
        painter.end()

    def _items(self) -> list[QStandardItem]:
        return [self._rows.item(row) for row in range(self._rows.rowCount())]

    def _toggle(self, index: Any) -> None:
        if index.isValid():
            self.tick(set(self.ticked()) ^ {index.data(_KEY)})
            self.toggled.emit()
