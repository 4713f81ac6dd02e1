"""One direct or cross variogram, with handles on the model."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QPointF, QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QPainter, QPen

from ..algorithms.plots.axes import Axes, readable
from ..algorithms.plots.figures import variogram_chart
from ..algorithms.plots.marks import Curve
from . import editing
from .chart_view import ChartView, nearest, position
from .handles import Handle, handles_of
from .workbench import Workbench

_ARROWS = {Qt.Key.Key_Left: (-1, 0), Qt.Key.Key_Right: (1, 0), Qt.Key.Key_Up: (0, 1), Qt.Key.Key_Down: (0, -1)}


@dataclass(frozen=True, eq=False)
class _Drag:
    handle: Handle
    start: QPointF
    axes: Axes


class VariogramView(ChartView):
    entered = pyqtSignal(int, int)

    def __init__(self, bench: Workbench, couple: editing.Couple) -> None:
        super().__init__("")
        self.setAccessibleName(self.tr("Variogram. Space picks a handle, and the arrows move it."))
        self._bench, self.couple = bench, couple
        self.handles: list[Handle] = []
        self._active = 0
        self._drag: _Drag | None = None
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    def refresh(self) -> None:
        study, model = self._bench.study, self._bench.model
        if study is None:
            self.handles, self._drag = [], None
            self.show_chart(None)
            return
        chart = variogram_chart(study.variogram, model, self.couple)
        (_, reach), (low, high) = chart.x_span or (0, 1), chart.y_span or (0, 1)
        self.handles = handles_of(model, study.variogram, self.couple, reach) if model else []
        self._active = min(self._active, max(len(self.handles) - 1, 0))
        if len(study.variogram.variables) > 1:
            chart = replace(chart, y_label="γ")
        elif study.choice.subject.transform == "log":
            chart = replace(chart, y_label=self.tr("Semivariance (log {0})²").format(study.choice.subject.field))
        # Axes that followed the model would run away from the mouse.
        self.show_chart(replace(chart, y_span=self._drag.axes.y if self._drag else (low, high)))

    def handle_point(self, number: int) -> QPointF:
        axes, handle = self.axes, self.handles[number]
        return QPointF() if axes is None else axes.point(handle.x, float(np.clip(handle.y, *axes.y)))

    def describe(self, point: QPointF, axes: Axes) -> str:
        number, study = self._handle_at(point, axes), self._bench.study
        self.setCursor(Qt.CursorShape.ArrowCursor if number is None else Qt.CursorShape.SizeAllCursor)
        if number is not None:
            return self._describe_handle(self.handles[number])
        if study is None or self.chart is None or not axes.area.adjusted(-5, -5, 5, 5).contains(point):
            return ""
        table = study.variogram
        rows = np.flatnonzero((table.first == self.couple[0]) & (table.second == self.couple[1]))
        found = nearest(point, axes, table.distance[rows], table.gamma[rows])
        distance = max(axes.data(point)[0], 0.0) if found is None else table.distance[rows[found]]
        lines = [self.tr("Distance: {0} m").format(readable(distance))]
        if found is not None:
            row = rows[found]
            lines.append(self.tr("Semivariance: {0}").format(readable(table.gamma[row])))
            lines.append(self.tr("Pairs: {0}").format(readable(float(table.pairs[row]), 1)))
            if np.isfinite(table.direction[row]):
                lines.append(self.tr("Direction: {0}°").format(readable(table.direction[row], 3)))
        heights = [np.interp(distance, mark.x, mark.y) for mark in self.chart.marks if isinstance(mark, Curve)]
        if heights:
            lines.append(self.tr("Model: {0}").format("; ".join(dict.fromkeys(readable(float(y)) for y in heights))))
        return "\n".join(lines)

    def paint_overlay(self, painter: QPainter, axes: Axes) -> None:
        for number, handle in enumerate(self.handles):
            point = self.handle_point(number)
            if handle.range_name:
                painter.setPen(QPen(self.theme.colour(None, 0.45), 1, Qt.PenStyle.DashLine))
                painter.drawLine(QPointF(axes.area.left(), point.y()), point)
                painter.drawLine(QPointF(point.x(), axes.area.bottom()), point)
            is_active = self.hasFocus() and number == self._active
            painter.setPen(QPen(self.theme.colour(None), 1.6))
            painter.setBrush(self.theme.colour(1) if is_active else QColor(self.theme.background))
            painter.drawRect(QRectF(point.x() - 4.5, point.y() - 4.5, 9, 9))

    def focusInEvent(self, event: Any) -> None:
        super().focusInEvent(event)
        self.entered.emit(*self.couple)

    def mousePressEvent(self, event: Any) -> None:
        axes = self.axes
        self.entered.emit(*self.couple)
        if axes is None or event.button() != Qt.MouseButton.LeftButton:
            return
        if (number := self._handle_at(position(event), axes)) is not None:
            self._active, self._drag = number, _Drag(self.handles[number], position(event), axes)
            self.update()

    def mouseMoveEvent(self, event: Any) -> None:
        if self._drag is None:
            super().mouseMoveEvent(event)
            return
        across, up = np.subtract(self._drag.axes.data(position(event)), self._drag.axes.data(self._drag.start))
        self._move(self._drag.handle, float(across), float(up), self._drag.axes, self._drag)

    def mouseReleaseEvent(self, event: Any) -> None:
        if self._drag is not None and event.button() == Qt.MouseButton.LeftButton:
            self._drag = None
            self.refresh()

    def keyPressEvent(self, event: Any) -> None:
        axes = self.axes
        if axes is None or not self.handles or event.key() not in (Qt.Key.Key_Space, *_ARROWS):
            super().keyPressEvent(event)
        elif event.key() == Qt.Key.Key_Space:
            self._active = (self._active + 1) % len(self.handles)
            self._announce()
        else:
            share = 0.05 if event.modifiers() & Qt.KeyboardModifier.ShiftModifier else 0.01
            across, up = share * np.array(_ARROWS[event.key()]) * (np.ptp(axes.x), np.ptp(axes.y))
            self._move(self.handles[self._active], float(across), float(up), axes, None)

    def _move(self, handle: Handle, across: float, up: float, axes: Axes, gesture: object) -> None:
        values = handle.moved(across, up, axes.x[1] / 1000, self.couple[0] != self.couple[1])
        free = {name: value for name, value in values.items() if name not in self._bench.locks}
        self._bench.set_values(free, self.couple, gesture)
        self._announce()

    def _announce(self) -> None:
        if self.handles:
            self.say(self._describe_handle(self.handles[self._active]), self.handle_point(self._active))

    def _handle_at(self, point: QPointF, axes: Axes) -> int | None:
        x, y = np.array([(handle.x, handle.y) for handle in self.handles]).reshape(-1, 2).T
        return nearest(point, axes, x, np.clip(y, *axes.y))

    def _describe_handle(self, handle: Handle) -> str:
        sill = self.tr("Nugget: {0}") if handle.sill_name == "nugget" else self.tr("Partial sill: {0}")
        lines = {handle.sill_name: sill.format(readable(handle.sill))}
        if handle.range_name:
            lines[handle.range_name] = self.tr("Range: {0} m").format(readable(handle.range))
        locked = self.tr("{0} (locked)")
        return "\n".join(locked.format(line) if name in self._bench.locks else line for name, line in lines.items())
