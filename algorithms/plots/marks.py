"""What a chart can show. `series` picks a colour of the theme, and `name` enters the legend."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QPainter, QPen

from .axes import Axes
from .colours import Ramp, Theme, coloured_image


@dataclass(frozen=True, eq=False)
class Mark:
    x: np.ndarray
    y: np.ndarray
    series: int | None = 0
    name: str = ""

    def paint(self, painter: QPainter, axes: Axes, theme: Theme) -> None:
        raise NotImplementedError

    def runs(self) -> list[np.ndarray]:
        """The stretches between NaNs."""
        known = np.flatnonzero(np.isfinite(self.x) & np.isfinite(self.y))
        return np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)


@dataclass(frozen=True, eq=False)
class Dots(Mark):
    """`labels` are written above the dots, wherever there is room."""

    radius: np.ndarray | float = 2.5
    opacity: float = 1.0
    labels: Sequence[str] = ()

    def paint(self, painter: QPainter, axes: Axes, theme: Theme) -> None:
        known = np.flatnonzero(np.isfinite(self.x) & np.isfinite(self.y))
        dots = np.column_stack([*axes.pixels(self.x, self.y), np.broadcast_to(self.radius, len(self.x))])
        if len(known) > 2000:
            # One dot a pixel looks the same, and keeps painting quick however many sales there are.
            known = known[np.unique(np.round(dots[known, :2] / 2) @ (1, 1j), return_index=True)[1]]
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(theme.colour(self.series, self.opacity))
        for x, y, radius in dots[known].tolist():
            painter.drawEllipse(QPointF(x, y), radius, radius)
        font = painter.font()
        font.setPixelSize(max(8, round(0.65 * painter.fontMetrics().height())))
        painter.setFont(font)
        painter.setPen(theme.colour(None, 0.7))
        taken: list[QRectF] = []
        for (x, y, radius), label in zip(dots.tolist(), self.labels):
            width, height = painter.fontMetrics().horizontalAdvance(label) + 2, painter.fontMetrics().height()
            box = QRectF(max(x - width / 2, axes.area.left() + 1), y - radius - height, width, height)
            if not any(box.intersects(other) for other in taken):
                painter.drawText(box, Qt.AlignmentFlag.AlignCenter, label)
                taken.append(box)


@dataclass(frozen=True, eq=False)
class Curve(Mark):
    """NaN leaves a gap. A `guide` is dashed, and doesn't widen the axes."""

    guide: bool = False

    def paint(self, painter: QPainter, axes: Axes, theme: Theme) -> None:
        style = Qt.PenStyle.DashLine if self.guide else Qt.PenStyle.SolidLine
        painter.setPen(QPen(theme.colour(self.series, 0.6 if self.guide else 1.0), 1.0 if self.guide else 2.0, style))
        for rows in self.runs():
            painter.drawPolyline(axes.polygon(self.x[rows], self.y[rows]))


@dataclass(frozen=True, eq=False)
class Ribbon(Mark):
    """Shading from `y` up to `upper`."""

    upper: np.ndarray | None = None

    def paint(self, painter: QPainter, axes: Axes, theme: Theme) -> None:
        upper = self.y if self.upper is None else self.upper
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(theme.colour(self.series, 0.18))
        for rows in self.runs():
            there_and_back = np.append(rows, rows[::-1])
            painter.drawPolygon(axes.polygon(self.x[there_and_back], np.append(self.y[rows], upper[rows[::-1]])))


@dataclass(frozen=True, eq=False)
class Bars(Mark):
    """From 0 up to `y`, each `width` wide around its `x`."""

    width: float = 1.0

    def paint(self, painter: QPainter, axes: Axes, theme: Theme) -> None:
        for x, y in zip(self.x, self.y):
            box = QRectF(axes.point(x - 0.46 * self.width, y), axes.point(x + 0.46 * self.width, 0))
            painter.fillRect(box, theme.colour(self.series, 0.75))


@dataclass(frozen=True, eq=False)
class Cells:
    """A raster, north up, that fills (left, bottom, right, top)."""

    values: np.ndarray
    bounds: tuple[float, float, float, float]
    ramp: Ramp
    limits: tuple[float, float]

    def paint(self, painter: QPainter, axes: Axes, theme: Theme) -> None:
        left, bottom, right, top = self.bounds
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, self.values.size > 2500)
        box = QRectF(axes.point(left, top), axes.point(right, bottom))
        painter.drawImage(box, coloured_image(self.values, self.ramp, self.limits))
