"""A box for a number of any size, in the user's locale."""

from __future__ import annotations

import math
from typing import Any

from qgis.PyQt.QtCore import QEvent, QLocale, Qt, pyqtSignal
from qgis.PyQt.QtGui import QKeySequence
from qgis.PyQt.QtWidgets import QLineEdit

from ..algorithms.plots.axes import readable


class NumberEdit(QLineEdit):
    """A spin box has fixed decimals, and sills run from 1e-6 to 1e12.

    Up and Down change the number by `step`, or else by a twentieth of itself.
    """

    # The number, and a token that is the same for all keystrokes of one entry.
    typed = pyqtSignal(float, object)
    refused = pyqtSignal(str)

    def __init__(self, name: str, step: float = 0.0) -> None:
        super().__init__()
        self._value, self._step = math.nan, step
        self._entry: object = None
        self.setAccessibleName(name)
        self.setAlignment(Qt.AlignmentFlag.AlignRight)
        self.setMinimumWidth(self.fontMetrics().horizontalAdvance("0" * 8))
        self.textEdited.connect(self._read)
        self.editingFinished.connect(self._finish)

    def show_value(self, value: float) -> None:
        self._value = value
        if self._entry is None:
            self.setText(readable(value, 5) if math.isfinite(value) else "")

    def end_entry(self) -> None:
        self._entry = None
        self.show_value(self._value)

    def event(self, event: Any) -> bool:
        # Undo is the model's, wherever the focus is.
        keys = (QKeySequence.StandardKey.Undo, QKeySequence.StandardKey.Redo)
        if event.type() == QEvent.Type.ShortcutOverride and any(map(event.matches, keys)):
            self.end_entry()
            event.ignore()
            return True
        return super().event(event)

    def keyPressEvent(self, event: Any) -> None:
        sign = {Qt.Key.Key_Up: 1, Qt.Key.Key_Down: -1}.get(event.key())
        if sign and math.isfinite(self._value):
            self.end_entry()
            self.typed.emit(self._value + sign * (self._step or abs(self._value) / 20), None)
        else:
            super().keyPressEvent(event)

    def _number(self) -> float | None:
        value, is_number = QLocale().toDouble(self.text().strip())
        return value if is_number and math.isfinite(value) else None

    def _read(self) -> None:
        self._entry = self._entry or object()
        if (value := self._number()) is not None:
            self.typed.emit(value, self._entry)

    def _finish(self) -> None:
        if self._entry is not None and self._number() is None:
            self.refused.emit(self.tr("'{0}' is no number: write it like {1}.").format(self.text(), readable(12.5)))
        self.end_entry()
