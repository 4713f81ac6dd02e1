"""Plots as PNG and SVG. Neither needs a window, or the main thread."""

from __future__ import annotations

from typing import Any, Protocol

from qgis.PyQt.QtCore import QBuffer, QIODevice, QRect, QRectF, QSize
from qgis.PyQt.QtGui import QImage, QPainter

from .colours import LIGHT, Theme


class Plot(Protocol):
    def paint(self, painter: QPainter, box: QRectF, theme: Theme) -> Any: ...


def as_png(plot: Plot, width: int, height: int, density: float = 2.0) -> bytes:
    """`density` pixels for each of the layout's, so that it prints sharply."""
    image = QImage(round(width * density), round(height * density), QImage.Format.Format_RGB32)
    _paint(plot, image, width, height, density)
    return png_of(image)


def png_of(image: QImage) -> bytes:
    buffer = QBuffer()
    buffer.open(QIODevice.OpenModeFlag.WriteOnly)
    # Qt's quality is the reverse of the effort at compression. This is twice as quick as its default, and little larger.
    image.save(buffer, "PNG", 80)
    return bytes(buffer.data())


def as_svg(plot: Plot, width: int, height: int) -> bytes:
    # Some distributions package this module apart, and nothing else needs it.
    from qgis.PyQt.QtSvg import QSvgGenerator

    buffer, generator = QBuffer(), QSvgGenerator()
    generator.setOutputDevice(buffer)
    generator.setSize(QSize(width, height))
    generator.setViewBox(QRect(0, 0, width, height))
    _paint(plot, generator, width, height, 1.0)
    return bytes(buffer.data())


def _paint(plot: Plot, device: Any, width: int, height: int, density: float) -> None:
    painter = QPainter(device)
    try:
        painter.scale(density, density)
        font = painter.font()
        font.setPixelSize(12)
        painter.setFont(font)
        plot.paint(painter, QRectF(0, 0, width, height), LIGHT)
    finally:
        painter.end()
