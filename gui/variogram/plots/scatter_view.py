"""Observed against predicted, where a sale can be picked."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QPointF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QPainter, QPen

from ....core.validation.scores import Errors
from ....layers.readable import readable
from ....reports.plots.axes import Axes
from ....reports.plots.figures import OUTLYING, scatter_chart
from ...shared.chart_view import STEPS, ChartView, nearest_mark, position


class ScatterView(ChartView):
    # A list of the feature's id.
    picked = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__("")
        self.setAccessibleName(self.tr("Observed against predicted. The arrows select sales, worst error first."))
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self._errors: Errors | None = None
        self._ids = np.empty(0, int)
        self._picked: int | None = None

    def show_errors(self, errors: Errors, ids: np.ndarray) -> None:
        self._errors, self._ids, self._picked = errors, ids, None
        outlying = np.abs(np.nan_to_num(errors.standardized)) > OUTLYING
        name = self.tr("Outliers: click one to find it on the map")
        self.show_chart(replace(scatter_chart(errors.observed, errors.predicted, outlying, name), title=""))

    def describe(self, point: QPointF, axes: Axes) -> str:
        row = self._row_at(point)
        self.setCursor(Qt.CursorShape.ArrowCursor if row is None else Qt.CursorShape.PointingHandCursor)
        return "" if row is None else self._describe_sale(row)

    def paint_overlay(self, painter: QPainter, axes: Axes) -> None:
        if self._picked is not None:
            painter.setPen(QPen(self.theme.colour(None), 2))
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.drawEllipse(self._point(self._picked), 6.0, 6.0)

    def mousePressEvent(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.LeftButton and (row := self._row_at(position(event))) is not None:
            self._pick(row)

    def keyPressEvent(self, event: Any) -> None:
        if event.key() not in STEPS or self._errors is None or self.chart is None:
            super().keyPressEvent(event)
            return
        order = np.argsort(-np.abs(np.nan_to_num(self._errors.standardized)), kind="stable")
        rank = 0 if self._picked is None else int(np.argmax(order == self._picked)) + STEPS[event.key()]
        self._pick(int(order[np.clip(rank, 0, len(order) - 1)]))

    def _pick(self, row: int) -> None:
        self._picked = row
        self.say(self._describe_sale(row), self._point(row))
        self.picked.emit([int(self._ids[row])])

    def _row_at(self, point: QPointF) -> int | None:
        axes, errors = self.axes, self._errors
        if axes is None or errors is None:
            return None
        return nearest_mark(point, *axes.pixels(errors.predicted, errors.observed))

    def _point(self, row: int) -> QPointF:
        axes, errors = self.axes, self._errors
        return QPointF() if axes is None or errors is None else axes.point(errors.predicted[row], errors.observed[row])

    def _describe_sale(self, row: int) -> str:
        if (errors := self._errors) is None:
            return ""
        numbers = (readable(column[row]) for column in (errors.observed, errors.predicted, errors.standardized))
        text = self.tr("Feature {0}\nObserved: {1}\nPredicted: {2}\nStandardized error: {3}")
        return text.format(self._ids[row], *numbers)
