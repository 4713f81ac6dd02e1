"""A chart in a widget."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QEvent, QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPalette, QPen, QPixmap, QTextOption
from qgis.PyQt.QtWidgets import QSizePolicy, QWidget

from ...layers.readable import readable
from ...reports.plots.axes import Axes
from ...reports.plots.chart import Chart
from ...reports.plots.colours import DARK, LIGHT, Theme

# How near the mouse must come to a mark, in pixels.
REACH = 10.0
# How far each key leads to the right, and up.
ARROWS = {Qt.Key.Key_Left: (-1, 0), Qt.Key.Key_Right: (1, 0), Qt.Key.Key_Up: (0, 1), Qt.Key.Key_Down: (0, -1)}
# How far each leads through a ranking.
STEPS = {Qt.Key.Key_Right: 1, Qt.Key.Key_Down: 1, Qt.Key.Key_Left: -1, Qt.Key.Key_Up: -1}


class ChartView(QWidget):
    """The chart is painted once and kept, so that hovering over 25,000 dots costs nothing."""

    # As a share of the window's.
    text_size = 0.9

    def __init__(self, name: str) -> None:
        super().__init__()
        self.chart: Chart | None = None
        self.is_outdated = self.is_framed = False
        self.readout = ""
        self.placeholder = ""
        self._axes: Axes | None = None
        self._picture: QPixmap | None = None
        self._painted_for: Any = None
        self._anchor = QPointF()
        self.setAccessibleName(name)
        self.setMouseTracking(True)
        self.setMinimumSize(170, 130)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    @property
    def theme(self) -> Theme:
        # QGIS's dark themes are style sheets, which colour a dialog's text but leave a plain widget's palette alone.
        return DARK if self.window().palette().color(QPalette.ColorRole.WindowText).lightness() > 128 else LIGHT

    @property
    def axes(self) -> Axes | None:
        self._render()
        return self._axes

    def show_chart(self, chart: Chart | None) -> None:
        self.chart = chart
        self.is_outdated = False
        self._painted_for = None
        self.readout = ""
        self.update()

    def show_placeholder(self, text: str) -> None:
        """What to say while there is no chart."""
        if text != self.placeholder:
            self.placeholder = text
            self.update()

    def fade(self) -> None:
        """Until a newer chart comes."""
        self.is_outdated = True
        self.readout = ""
        self.update()

    def say(self, text: str, anchor: QPointF) -> None:
        self.readout, self._anchor = text, anchor
        self.setAccessibleDescription(text)
        self.update()

    def describe(self, point: QPointF, axes: Axes) -> str:
        """What is under the mouse."""
        if self.chart is None or self.chart.cells is None or not axes.area.contains(point):
            return ""
        values, area = self.chart.cells.values, axes.area
        shares = np.array([(point.y() - area.top()) / area.height(), (point.x() - area.left()) / area.width()])
        row, column = np.minimum(shares * values.shape, np.array(values.shape) - 1).astype(int)
        return readable(float(values[row, column]))

    def paint_overlay(self, painter: QPainter, axes: Axes) -> None:
        """For what changes more often than the chart."""

    def mouseMoveEvent(self, event: Any) -> None:
        if (axes := self.axes) is not None and not self.is_outdated:
            self.say(self.describe(position(event), axes), position(event))

    def leaveEvent(self, event: QEvent) -> None:
        self.say("", QPointF())

    def paintEvent(self, event: Any) -> None:
        axes, painter = self.axes, QPainter(self)
        try:
            painter.fillRect(self.rect(), QColor(self.theme.background))
            if axes is not None:
                painter.setOpacity(0.35 if self.is_outdated else 1.0)
                painter.drawPixmap(0, 0, self._picture)
                painter.setRenderHint(QPainter.RenderHint.Antialiasing)
                self.paint_overlay(painter, axes)
                self._paint_readout(painter)
            else:
                painter.setPen(self.theme.colour(None, 0.7))
                wrapped = QTextOption(Qt.AlignmentFlag.AlignCenter)
                painter.drawText(QRectF(self.rect()).adjusted(40, 0, -40, 0), self.placeholder, wrapped)
            painter.setOpacity(1.0)
            painter.setBrush(Qt.BrushStyle.NoBrush)
            colour = self.theme.colour(0) if self.hasFocus() or self.is_framed else QColor(self.theme.grid)
            painter.setPen(QPen(colour, 3 if self.is_framed else 1))
            painter.drawRect(QRectF(self.rect()).adjusted(0.5, 0.5, -0.5, -0.5))
        finally:
            painter.end()

    def _render(self) -> None:
        density = self.devicePixelRatioF()
        state = (self.width(), self.height(), density, self.theme)
        if self.chart is None:
            self._axes = None
        elif state != self._painted_for:
            self._picture = QPixmap(round(self.width() * density), round(self.height() * density))
            self._picture.setDevicePixelRatio(density)
            painter = QPainter(self._picture)
            try:
                font = self.font()
                font.setPixelSize(round(self.text_size * self.fontInfo().pixelSize()))
                painter.setFont(font)
                self._axes = self.chart.paint(painter, QRectF(self.rect()), self.theme)
            finally:
                painter.end()
            self._painted_for = state

    def _paint_readout(self, painter: QPainter) -> None:
        if not self.readout:
            return
        box = QRectF(painter.fontMetrics().boundingRect(self.rect(), 0, self.readout)).adjusted(0, 0, 10, 6)
        below = self._anchor.y() + 16
        top = below if below + box.height() < self.height() else self._anchor.y() - 12 - box.height()
        box.moveTo(max(min(self._anchor.x() + 14, self.width() - box.width() - 2), 2), max(top, 2))
        painter.setPen(self.theme.colour(None, 0.4))
        painter.setBrush(QColor(self.theme.background))
        painter.drawRoundedRect(box, 3, 3)
        painter.setPen(self.theme.colour(None))
        painter.drawText(box.adjusted(5, 3, 0, 0), 0, self.readout)


def position(event: Any) -> QPointF:
    """Qt 6 has `position`, and deprecates `pos`."""
    return event.position() if hasattr(event, "position") else QPointF(event.pos())


def nearest_mark(point: QPointF, across: np.ndarray, down: np.ndarray) -> int | None:
    """The number of the mark under the mouse, given the marks' pixels."""
    distances = np.nan_to_num(np.hypot(across - point.x(), down - point.y()), nan=np.inf)
    return int(distances.argmin()) if distances.min(initial=np.inf) <= REACH else None
