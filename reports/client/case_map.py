"""The map of a property and its comparables, over the layers that the project shows."""

from __future__ import annotations

import base64
from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import QgsMapRendererParallelJob, QgsMapSettings, QgsRectangle
from qgis.PyQt.QtCore import QPointF, QRectF, QSize, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPen

from ...layers.cases.case import Case
from ...layers.crs import crs_named
from ...layers.main_thread import call_on_main_thread
from ...layers.reading.frame import Frame
from ..plots.axes import round_up
from ..plots.colours import Theme
from ..plots.export import as_png
from .language import Language

WIDTH, HEIGHT = 900, 380
# Neither is in the ramp of prices, which the sales may have.
COMPARABLE, SUBJECT = "#d6006e", "#000000"
_RADIUS = 11


def frame_of(case: Case, transform_context: Any) -> Frame:
    return Frame(crs_named(case.crs), transform_context)


def places_of(case: Case) -> np.ndarray:
    """Return the place of the property and then those of its comparables, in the case's CRS."""
    return np.array([case.subject.place, *(sale.place for sale in case.comparables)])


def map_of(case: Case, sales: np.ndarray, project: Any) -> str:
    """Return the picture in base 64. Without a visible layer, it has the other `sales`, in metres, for a background."""
    frame, places = frame_of(case, None), places_of(case)
    low, high = places.min(axis=0), places.max(axis=0)
    per_pixel = max(1.45 * np.max((high - low) / [WIDTH, HEIGHT]), 0.5 / frame.metres_per_unit)
    corner = (low + high) / 2 + per_pixel * np.array([-WIDTH, HEIGHT]) / 2
    images: list[Any] = []

    def render() -> None:
        root = project.layerTreeRoot()
        layers = [layer for layer in root.layerOrder() if layer in root.checkedLayers() and layer.isSpatial()]
        if layers:
            settings = QgsMapSettings()
            settings.setLayers(layers)
            settings.setDestinationCrs(frame.crs)
            settings.setTransformContext(project.transformContext())
            settings.setFlag(QgsMapSettings.Flag.DrawSelection, False)
            settings.setOutputSize(QSize(2 * WIDTH, 2 * HEIGHT))
            settings.setOutputDpi(240)
            left, top = corner.tolist()
            settings.setExtent(QgsRectangle(left, top - HEIGHT * per_pixel, left + WIDTH * per_pixel, top))
            job = QgsMapRendererParallelJob(settings)
            job.start()
            job.waitForFinished()
            images.append(job.renderedImage())

    if project is not None:
        call_on_main_thread(render)
    others = np.empty((0, 2)) if images else sales / frame.metres_per_unit
    pixels, others = ((points - corner) * [1, -1] / per_pixel for points in (places, others))
    others = others[((others > 0) & (others < [WIDTH, HEIGHT])).all(axis=1)]
    picture = _Map(images, pixels, others, per_pixel * frame.metres_per_unit, Language(case.particulars.language))
    return base64.b64encode(as_png(picture, WIDTH, HEIGHT)).decode("ascii")


def paint_dot(painter: QPainter, centre: QPointF, radius: float, colour: str, text: str = "") -> None:
    painter.setPen(QPen(QColor("white"), 1.5))
    painter.setBrush(QColor(colour))
    painter.drawEllipse(centre, radius, radius)
    painter.setPen(QColor("white" if QColor(colour).lightness() < 120 else "black"))
    reach = QPointF(radius, radius)
    painter.drawText(QRectF(centre - reach, centre + reach), Qt.AlignmentFlag.AlignCenter, text)


def spread(pixels: np.ndarray, radius: float) -> np.ndarray:
    """Return the places of dots that don't hide each other, as those of flats in one building would. The first stays."""
    placed = pixels[:1]
    turns = np.arange(60)
    spiral = 2.2 * radius * np.sqrt(turns)[:, None] * np.column_stack([np.cos(2.4 * turns), np.sin(2.4 * turns)])
    for pixel in pixels[1:]:
        is_free = np.linalg.norm((pixel + spiral)[:, None] - placed, axis=2).min(axis=1) > 1.8 * radius
        placed = np.vstack([placed, pixel + spiral[np.argmax(is_free)]])
    return placed


@dataclass(frozen=True, eq=False)
class _Map:
    """`pixels` are those of the property and then its comparables."""

    background: list[Any]
    pixels: np.ndarray
    others: np.ndarray
    metres_per_pixel: float
    say: Language

    def paint(self, painter: QPainter, box: QRectF, theme: Theme) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.fillRect(box, QColor("#f6f6f6"))
        for image in self.background:
            painter.drawImage(box, image)
        for x, y in self.others.tolist():
            paint_dot(painter, QPointF(x, y), 3.5, "#aaaaaa")
        font = painter.font()
        font.setPixelSize(14)
        font.setBold(True)
        painter.setFont(font)
        pairs = [
            (QPointF(*a), QPointF(*b)) for a, b in zip(self.pixels.tolist(), spread(self.pixels, _RADIUS).tolist())
        ]
        painter.setPen(QPen(QColor(COMPARABLE), 1.5))
        for place, dot in pairs:
            painter.drawLine(place, dot)
        for number, (_, dot) in enumerate(pairs):
            paint_dot(painter, dot, _RADIUS, COMPARABLE if number else SUBJECT, str(number or ""))
        metres = round_up(80 * self.metres_per_pixel)
        bar = QRectF(18, HEIGHT - 20, metres / self.metres_per_pixel, 4)
        painter.fillRect(QRectF(10, HEIGHT - 44, bar.width() + 16, 36), QColor(255, 255, 255, 210))
        painter.fillRect(bar, QColor(SUBJECT))
        painter.setPen(QColor(SUBJECT))
        painter.drawText(bar.adjusted(0, -22, 0, -4), Qt.AlignmentFlag.AlignCenter, self.say.distance(metres))
        painter.setPen(QColor("#999999"))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawRect(box.adjusted(0.5, 0.5, -0.5, -0.5))
