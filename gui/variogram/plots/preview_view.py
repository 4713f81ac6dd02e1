"""The preview of the map, where a cell can be picked."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QPointF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QPainter

from ....core.data.grid import Grid
from ....layers.ramps import PRICES, Ramp
from ....reports.plots.axes import Axes
from ....reports.plots.figures import map_chart
from ....reports.plots.marks import Target
from ...shared.chart_view import ARROWS, ChartView, position

# How many cells an arrow moves the point with Shift.
_LARGE_STEP = 5


class PreviewView(ChartView):
    # East and north of the cell's centre, in metres.
    picked = pyqtSignal(float, float)

    def __init__(self) -> None:
        super().__init__("")
        self.setAccessibleName(self.tr("Preview of the map. The arrows move the point whose weights are shown."))
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self._centres, self._cell_size = np.empty((0, 2)), 0.0
        self._point: np.ndarray | None = None

    def show_map(self, title: str, values: np.ndarray, grid: Grid, ramp: Ramp = PRICES) -> None:
        self._centres, self._cell_size = grid.centres()[np.isfinite(values).ravel()], grid.cell_size
        self.show_chart(map_chart(title, values, grid.bounds, ramp))

    def mark(self, point: np.ndarray | None) -> None:
        self._point = point
        self.update()

    def describe(self, point: QPointF, axes: Axes) -> str:
        is_mapped = self._cell_at(np.array(axes.data(point))) is not None
        self.setCursor(Qt.CursorShape.CrossCursor if is_mapped else Qt.CursorShape.ArrowCursor)
        return self.tr("{0}\nClick for the weights").format(super().describe(point, axes)) if is_mapped else ""

    def paint_overlay(self, painter: QPainter, axes: Axes) -> None:
        if self._point is not None:
            Target(self._point[:1], self._point[1:]).paint(painter, axes, self.theme)

    def mousePressEvent(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.LeftButton and (axes := self.axes) is not None:
            self._pick(self._cell_at(np.array(axes.data(position(event)))))

    def keyPressEvent(self, event: Any) -> None:
        if event.key() not in ARROWS or self.chart is None or not len(self._centres):
            super().keyPressEvent(event)
        elif self._point is None:
            self._pick(_nearest(self._centres, self._centres.mean(axis=0)))
        else:
            step = self._cell_size * np.array(ARROWS[event.key()])
            # Of the cells in that direction, so that the point jumps the gaps between towns.
            ahead = self._centres[((self._centres - self._point) * step).sum(axis=1) > self._cell_size**2 / 2]
            cells = _LARGE_STEP if event.modifiers() & Qt.KeyboardModifier.ShiftModifier else 1
            self._pick(_nearest(ahead, self._point + cells * step))

    def _cell_at(self, place: np.ndarray) -> np.ndarray | None:
        centre = _nearest(self._centres, place)
        return centre if centre is not None and np.abs(centre - place).max() <= self._cell_size / 2 else None

    def _pick(self, centre: np.ndarray | None) -> None:
        if centre is not None:
            self.picked.emit(*centre.tolist())


def _nearest(centres: np.ndarray, place: np.ndarray) -> np.ndarray | None:
    return centres[np.hypot(*(centres - place).T).argmin()] if len(centres) else None
