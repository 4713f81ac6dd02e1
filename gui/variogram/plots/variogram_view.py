"""One direct or cross variogram, with handles on the model's curve."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QPainter, QPen

from ....core.variogram.empirical import Variogram
from ....layers.readable import readable
from ....reports.plots.axes import Axes
from ....reports.plots.chart import Chart
from ....reports.plots.figures import variogram_chart
from ....reports.plots.marks import Curve
from ...shared.chart_view import nearest_mark
from ..names import semivariance_name
from .handle_view import HandleView
from .handles import Handle, curve_handles

if TYPE_CHECKING:
    from ..workbench import Workbench

_PAGES = {Qt.Key.Key_PageDown: 1, Qt.Key.Key_PageUp: -1}


class VariogramView(HandleView):
    """Page Down and Page Up read out the classes in turn, as hovering does."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self.setAccessibleName(self.tr("Variogram. Space picks a handle, and the arrows move it."))
        self._read_out = -1

    def content(self) -> tuple[Chart | None, list[Handle]]:
        study, model = self.bench.study, self.bench.model
        if study is None:
            return None, []
        chart = variogram_chart(study.variogram, model, self.couple)
        if len(study.variogram.variables) > 1:
            chart = replace(chart, y_label=self.tr("Semivariance"))
        else:
            chart = replace(chart, y_label=semivariance_name(study))
        if self.drag is not None:
            # Axes that followed the model would run away from the mouse.
            chart = replace(chart, y_span=self.drag.axes.y)
        _, reach = chart.x_span or (0, 1)
        return chart, curve_handles(model, study.variogram, self.couple, reach) if model else []

    def describe(self, point: QPointF, axes: Axes) -> str:
        if self.bench.study is None or not axes.area.adjusted(-5, -5, 5, 5).contains(point):
            return ""
        table = self.bench.study.variogram
        rows = self._rows(table)
        found = nearest_mark(point, *axes.pixels(table.distance[rows], table.gamma[rows]))
        if found is None:
            return self._describe_distance(max(axes.data(point)[0], 0.0))
        return self._describe_class(table, rows[found])

    def paint_overlay(self, painter: QPainter, axes: Axes) -> None:
        area, line = axes.area, painter.fontMetrics().height()
        for number, handle in enumerate(self.handles):
            if len(handle.values) < 2:
                continue
            point = self.handle_point(number)
            painter.setPen(QPen(self.theme.colour(None, 0.45), 1, Qt.PenStyle.DashLine))
            painter.drawLine(QPointF(area.left(), point.y()), point)
            painter.drawLine(QPointF(point.x(), area.bottom()), point)
            if area.height() > 12 * line:
                painter.setPen(self.theme.colour(None, 0.7))
                if number == len(self.handles) - 1:
                    painter.drawText(QPointF(area.left() + 8, max(point.y() - 5, area.top() + line)), self.tr("Sill"))
                label = self.tr("Range")
                # One handle is the nugget's, so more than two mean several structures.
                if len(self.handles) > 2:
                    label += f" {number}"
                if handle.values[f"range{number}"] > handle.x:
                    label += " →"
                width = painter.fontMetrics().horizontalAdvance(label) + 10
                left = point.x() - width if point.x() + width > area.right() else point.x()
                box = QRectF(left, area.bottom() - number * line - 2, width, line)
                painter.drawText(box, Qt.AlignmentFlag.AlignCenter, label)
        super().paint_overlay(painter, axes)

    def keyPressEvent(self, event: Any) -> None:
        study, axes = self.bench.study, self.axes
        if event.key() not in _PAGES or study is None or axes is None or not len(rows := self._rows(study.variogram)):
            super().keyPressEvent(event)
            return
        self._read_out = int(np.clip(self._read_out + _PAGES[event.key()], 0, len(rows) - 1))
        table, row = study.variogram, rows[self._read_out]
        self.say(self._describe_class(table, row), axes.point(table.distance[row], table.gamma[row]))

    def _rows(self, table: Variogram) -> np.ndarray:
        return np.flatnonzero((table.first == self.couple[0]) & (table.second == self.couple[1]))

    def _describe_class(self, table: Variogram, row: int) -> str:
        lines = [
            self.tr("Pairs: {0}").format(readable(float(table.pairs[row]), 1)),
            self.tr("Semivariance: {0}").format(readable(table.gamma[row])),
        ]
        if np.isfinite(table.direction[row]):
            lines.append(self.tr("Direction: {0}°").format(readable(table.direction[row], 3)))
        return "\n".join([*lines, self._describe_distance(table.distance[row])])

    def _describe_distance(self, distance: float) -> str:
        lines = [self.tr("Distance: {0} m").format(readable(distance))]
        curves = [mark for mark in self.chart.marks if isinstance(mark, Curve)] if self.chart else []
        if heights := [readable(float(np.interp(distance, curve.x, curve.y))) for curve in curves]:
            lines.append(self.tr("Model: {0}").format("; ".join(heights)))
        return "\n".join(lines)
