"""Pairs of sales, drawn over the map without adding a layer to the project."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsPointXY, QgsRectangle, QgsWkbTypes
from qgis.gui import QgsRubberBand
from qgis.PyQt.QtCore import QObject
from qgis.PyQt.QtGui import QColor

from ...layers.reading.sales import Sales

# It is not in the ramp of prices, which the sales may have.
_COLOUR = "#d6006e"
# Metres around the pairs, when zooming to them. Two sales at one site have no extent of their own.
_LEAST_MARGIN = 50.0


class PairLines(QObject):
    """A line for each pair, and a dot for each of their sales: the only sign of a pair at one site."""

    def __init__(self, canvas: Any, parent: QObject) -> None:
        super().__init__(parent)
        self._canvas = canvas
        self._sales: Sales | None = None
        self._pairs = np.empty((0, 2), np.intp)
        self.bands: list[Any] = []
        canvas.destinationCrsChanged.connect(self._draw)

    def show_pairs(self, sales: Sales | None, pairs: np.ndarray) -> None:
        """`pairs` are rows of the sales' samples. With none, nothing is left on the canvas."""
        self._sales = sales
        self._pairs = pairs
        self._draw()

    def zoom(self) -> None:
        if self._sales is None or not len(self._pairs):
            return
        ends = self._sales.samples.coordinates[self._pairs.ravel()]
        margin = max(0.15 * float(np.ptp(ends, axis=0).max()), _LEAST_MARGIN)
        places = self._on_map(self._sales, np.vstack([ends - margin, ends + margin]))
        if np.isfinite(places).all():
            self._canvas.setExtent(QgsRectangle(*places.min(axis=0), *places.max(axis=0)))
            self._canvas.refresh()

    def _on_map(self, sales: Sales, points: np.ndarray) -> np.ndarray:
        return sales.frame.from_metres(points, self._canvas.mapSettings().destinationCrs())

    def _draw(self) -> None:
        while self.bands:
            self._canvas.scene().removeItem(self.bands.pop())
        if self._sales is None or not len(self._pairs):
            return
        rows, ends = np.unique(self._pairs.ravel(), return_inverse=True)
        places = self._on_map(self._sales, self._sales.samples.coordinates[rows])
        if not np.isfinite(places).all():
            return
        points = [QgsPointXY(east, north) for east, north in places.tolist()]
        segments = [[points[first], points[second]] for first, second in ends.reshape(-1, 2).tolist()]
        # Wide lines by the thousand would hide the map, and take seconds to paint.
        is_crowded = len(segments) > 500
        lines = QgsRubberBand(self._canvas, QgsWkbTypes.GeometryType.LineGeometry)
        lines.setWidth(1 if is_crowded else 2)
        lines.setToGeometry(QgsGeometry.fromMultiPolylineXY(segments), None)
        dots = QgsRubberBand(self._canvas, QgsWkbTypes.GeometryType.PointGeometry)
        dots.setIconSize(4 if is_crowded else 9)
        dots.setToGeometry(QgsGeometry.fromMultiPointXY(points), None)
        self.bands = [lines, dots]
        for band in self.bands:
            band.setColor(QColor(_COLOUR))
        dots.setStrokeColor(QColor("white"))
        lines.setOpacity(0.3 if is_crowded else 1.0)
