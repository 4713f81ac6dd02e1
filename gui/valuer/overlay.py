"""The property and its comparables, drawn over the map without adding a layer to the project."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
from qgis.core import QgsPointXY
from qgis.gui import QgsMapCanvasItem
from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPen

from ...layers.appraising import ValuedTargets

# The weightiest get a line and their rank.
_NUMBERED = 8
# In pixels.
_REACH = 7
# None of them is in the ramp of prices, which the sales may have.
_COMPARABLE, _SUBJECT, _SELECTED = "#d6006e", "#000000", "#ffb000"


class Overlay(QgsMapCanvasItem):
    def __init__(self, canvas: Any) -> None:
        super().__init__(canvas)
        self._canvas = canvas
        self._appraised: ValuedTargets | None = None
        self.selected: Collection[int] = ()
        self.setZValue(100)

    def show_valuation(self, valued: ValuedTargets | None) -> None:
        self._appraised = valued
        self.update()

    def highlight(self, sales: Collection[int]) -> None:
        self.selected = sales
        self.update()

    def places(self) -> np.ndarray:
        """In the map's CRS: the property, then its comparables."""
        valued = self._appraised
        if valued is None:
            return np.empty((0, 2))
        points = np.vstack([valued.targets.coordinates, valued.sales.samples.coordinates[valued.comparables.sale]])
        return valued.sales.frame.from_metres(points, self._canvas.mapSettings().destinationCrs())

    def sale_at(self, point: QgsPointXY) -> int | None:
        """The comparable whose dot is at this place on the map."""
        distances = np.nan_to_num(np.linalg.norm(self.places()[1:] - [point.x(), point.y()], axis=1), nan=np.inf)
        if self._appraised is None or distances.min(initial=np.inf) > _REACH * self._canvas.mapUnitsPerPixel():
            return None
        return int(self._appraised.comparables.sale[np.argmin(distances)])

    def boundingRect(self) -> QRectF:
        return QRectF(self._canvas.viewport().rect())

    def updatePosition(self) -> None:
        self.prepareGeometryChange()
        self.update()

    def paint(self, painter: QPainter, *_: Any) -> None:
        places = self.places()
        if self._appraised is None or not np.isfinite(places).all():
            return
        found = self._appraised.comparables
        subject, *sales = (self.toCanvasCoordinates(QgsPointXY(x, y)) for x, y in places.tolist())
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QPen(QColor(_COMPARABLE), 1.2))
        for point in sales[:_NUMBERED]:
            painter.drawLine(subject, point)
        font = painter.font()
        font.setPixelSize(11)
        font.setBold(True)
        painter.setFont(font)
        for rank in sorted(range(len(sales)), key=lambda rank: (found.sale[rank] in self.selected, -rank)):
            is_selected, radius = found.sale[rank] in self.selected, 9 if rank < _NUMBERED else 4.5
            _dot(painter, sales[rank], radius + 2 * is_selected, _SELECTED if is_selected else _COMPARABLE)
            if rank < _NUMBERED:
                painter.setPen(QColor("black" if is_selected else "white"))
                painter.drawText(
                    QRectF(sales[rank] - QPointF(9, 9), sales[rank] + QPointF(9, 9)),
                    Qt.AlignmentFlag.AlignCenter,
                    str(rank + 1),
                )
        _dot(painter, subject, 7, _SUBJECT)


def _dot(painter: QPainter, centre: QPointF, radius: float, colour: str) -> None:
    painter.setPen(QPen(QColor("white"), 1.5))
    painter.setBrush(QColor(colour))
    painter.drawEllipse(centre, radius, radius)
