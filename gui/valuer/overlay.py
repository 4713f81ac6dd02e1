"""The property and its comparables, drawn over the map without adding a layer to the project."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
from qgis.core import QgsPointXY
from qgis.gui import QgsMapCanvasItem
from qgis.PyQt.QtCore import QPointF, QRectF
from qgis.PyQt.QtGui import QColor, QPainter, QPen

from ...layers.appraising import ValuedTargets
from ...layers.cases.case import Case
from ...layers.reading.frame import Frame
from ...reports.client.case_map import COMPARABLE, SUBJECT, frame_of, paint_dot, places_of, spread

# In pixels.
_RADIUS = 9
_SELECTED = "#ffb000"


class Overlay(QgsMapCanvasItem):
    """The grid's comparables carry their numbers. The model's other ones are small dots."""

    def __init__(self, canvas: Any) -> None:
        super().__init__(canvas)
        self._canvas = canvas
        self._case: Case | None = None
        self._valued: ValuedTargets | None = None
        self._frame: Frame | None = None
        self.selected: Collection[int] = ()
        self.setZValue(100)

    def show_case(self, case: Case | None, valued: ValuedTargets | None) -> None:
        self._case, self._valued = case, valued
        self._frame = None if case is None else frame_of(case, self._canvas.mapSettings().transformContext())
        self.update()

    def highlight(self, sales: Collection[int]) -> None:
        self.selected = sales
        self.update()

    def places(self) -> np.ndarray:
        """In the map's CRS: the property, then the grid's comparables."""
        frame = self._frame
        if self._case is None or frame is None:
            return np.empty((0, 2))
        return frame.from_metres(
            places_of(self._case) * frame.metres_per_unit, self._canvas.mapSettings().destinationCrs()
        )

    def boundingRect(self) -> QRectF:
        return QRectF(self._canvas.viewport().rect())

    def updatePosition(self) -> None:
        self.prepareGeometryChange()
        self.update()

    def paint(self, painter: QPainter, *_: Any) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        font = painter.font()
        font.setPixelSize(11)
        font.setBold(True)
        painter.setFont(font)
        if self._valued is not None:
            sales, crs = self._valued.sales, self._canvas.mapSettings().destinationCrs()
            for rows, radius, colour in (
                (self._valued.comparables.sale, 4, COMPARABLE),
                (list(self.selected), 14, _SELECTED),
            ):
                for x, y in self._pixels(sales.frame.from_metres(sales.samples.coordinates[rows], crs)).tolist():
                    paint_dot(painter, QPointF(x, y), radius, colour)
        pixels = self._pixels(self.places())
        dots = [QPointF(x, y) for x, y in spread(pixels, _RADIUS).tolist()]
        painter.setPen(QPen(QColor(COMPARABLE), 1.2))
        for dot in dots:
            painter.drawLine(dots[0], dot)
        for number, dot in enumerate(dots):
            paint_dot(painter, dot, _RADIUS, COMPARABLE if number else SUBJECT, str(number or ""))

    def _pixels(self, places: np.ndarray) -> np.ndarray:
        points = [self.toCanvasCoordinates(QgsPointXY(x, y)) for x, y in places.tolist() if np.isfinite(x + y)]
        return np.array([[point.x(), point.y()] for point in points]).reshape(-1, 2)
