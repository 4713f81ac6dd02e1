"""A chart: marks on axes, with a title, a legend, and a colour bar for a raster."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from qgis.PyQt.QtCore import QLocale, QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPen

from ...core.data.grid import round_up
from ...layers.ramps import Ramp
from ...layers.readable import readable
from .axes import Axes, Span, date_ticks, ticks
from .colours import Theme, coloured_image
from .marks import Cells, Curve, Mark, Ribbon

_CENTRED = Qt.AlignmentFlag.AlignCenter
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


@dataclass(frozen=True, eq=False)
class Chart:
    """Spans that are None fit the marks. With `cells` both axes have one scale.

    Without axis labels a chart of cells is a map in metres, with a scale bar in place of the axes. Any other
    chart is then a sketch of its marks.
    """

    title: str = ""
    x_label: str = ""
    y_label: str = ""
    marks: Sequence[Mark] = ()
    x_span: Span | None = None
    y_span: Span | None = None
    cells: Cells | None = None
    x_is_dates: bool = False
    # Left, bottom, right and top of a map that has no cells.
    map_bounds: tuple[float, ...] | None = None
    # For the numbers on the vertical axis, in place of the user's.
    locale: QLocale | None = None

    @property
    def _bounds(self) -> tuple[float, ...] | None:
        return self.cells.bounds if self.cells else self.map_bounds

    def paint(self, painter: QPainter, box: QRectF, theme: Theme) -> Axes:
        """Returns the axes, by which a widget finds what is under the mouse."""
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        box = paint_heading(painter, box, theme, self.title)
        box = self._paint_legend(painter, box, theme)
        if self.cells:
            left, bottom, right, top = self.cells.bounds
            # In a wide box the colour bar would stand far from a narrow raster.
            needed = box.height() * (right - left) / (top - bottom) + 7 * painter.fontMetrics().height()
            spare = max(box.width() - needed, 0.0) / 2
            box = box.adjusted(spare, 0, -spare, 0)
            box = paint_colour_bar(painter, box, theme, self.cells.ramp, self.cells.limits)
        axes = self._axes(painter, box)
        if self.x_label:
            self._paint_axes(painter, axes, theme)
        layers = [self.cells, *self.marks] if self.cells else self.marks
        for mark in layers:
            painter.save()
            painter.setClipRect(axes.area.adjusted(-5, -5, 5, 5) if self.x_label else axes.area)
            mark.paint(painter, axes, theme)  # type: ignore[attr-defined]
            painter.restore()
        if self._bounds and not self.x_label:
            _paint_scale_bar(painter, axes, theme)
        painter.restore()
        return axes

    def _axes(self, painter: QPainter, box: QRectF) -> Axes:
        fitting = [mark for mark in self.marks if not (isinstance(mark, Curve) and mark.guide)]
        uppers = [mark.upper for mark in fitting if isinstance(mark, Ribbon) and mark.upper is not None]
        x = self.x_span or _span([mark.x for mark in fitting])
        y = self.y_span or _span([mark.y for mark in fitting] + uppers)
        if self._bounds:
            x, y = (self._bounds[0], self._bounds[2]), (self._bounds[1], self._bounds[3])
        line = painter.fontMetrics().height()
        if self.x_label:
            widest = max(painter.fontMetrics().horizontalAdvance(label) for _, label in ticks(y, 10))
            area = box.adjusted(widest + 1.5 * line + 6, line / 2, -line, -2.5 * line)
        elif self._bounds:
            area = box.adjusted(0, 0, 0, -1.6 * line)
        else:
            area = box
        width, height = max(area.width(), 10.0), max(area.height(), 10.0)
        if self._bounds:
            scale = min(width / (x[1] - x[0]), height / (y[1] - y[0]))
            width, height = scale * (x[1] - x[0]), scale * (y[1] - y[0])
        return Axes(QRectF(area.center().x() - width / 2, area.center().y() - height / 2, width, height), x, y)

    def _paint_axes(self, painter: QPainter, axes: Axes, theme: Theme) -> None:
        area, line = axes.area, painter.fontMetrics().height()
        x_ticks = date_ticks if self.x_is_dates else ticks
        widest = max((painter.fontMetrics().horizontalAdvance(label) for _, label in x_ticks(axes.x, 10)), default=line)
        for value, label in x_ticks(axes.x, min(area.width() / (widest + 1.5 * line), 10)):
            x = axes.point(value, 0).x()
            painter.setPen(QColor(theme.grid))
            painter.drawLine(QPointF(x, area.top()), QPointF(x, area.bottom()))
            painter.setPen(QColor(theme.text))
            painter.drawText(QRectF(x - 100, area.bottom() + 3, 200, line), _CENTRED, label)
        labels = ticks(axes.y, min(area.height() / (2.2 * line), 10), self.locale)
        for value, label in labels:
            y = axes.point(0, value).y()
            painter.setPen(QColor(theme.grid))
            painter.drawLine(QPointF(area.left(), y), QPointF(area.right(), y))
            painter.setPen(QColor(theme.text))
            painter.drawText(QRectF(area.left() - 206, y - line / 2, 200, line), _RIGHT, label)
        painter.setPen(theme.colour(None, 0.5))
        painter.drawLine(area.bottomLeft(), area.bottomRight())
        painter.drawLine(area.bottomLeft(), area.topLeft())
        painter.setPen(QColor(theme.text))
        _paint_text(painter, QRectF(area.left(), area.bottom() + 1.3 * line, area.width(), line), self.x_label)
        widest = max((painter.fontMetrics().horizontalAdvance(label) for _, label in labels), default=0)
        painter.save()
        painter.translate(area.left() - widest - 1.4 * line - 6, area.bottom() + line)
        painter.rotate(-90)
        _paint_text(painter, QRectF(0, 0, area.height() + 2 * line, line), self.y_label)
        painter.restore()

    def _paint_legend(self, painter: QPainter, box: QRectF, theme: Theme) -> QRectF:
        entries = {mark.name: mark.series for mark in self.marks if mark.name}
        line, x, y = painter.fontMetrics().height(), box.left(), box.top()
        for name, series in entries.items():
            width = min(painter.fontMetrics().horizontalAdvance(name) + 2, box.width() - line)
            if x + line + width > box.right() and x > box.left():
                x, y = box.left(), y + line
            painter.fillRect(QRectF(x, y + 0.2 * line, 0.6 * line, 0.6 * line), theme.colour(series))
            painter.setPen(QColor(theme.text))
            _paint_text(painter, QRectF(x + 0.9 * line, y, width, line), name)
            x += width + 2 * line
        return box.adjusted(0, y + line - box.top(), 0, 0) if entries else box


def paint_heading(painter: QPainter, box: QRectF, theme: Theme, title: str) -> QRectF:
    """Paint the background and the title, and return the room that is left."""
    painter.fillRect(box, QColor(theme.background))
    box, line = box.adjusted(6, 4, -6, -4), painter.fontMetrics().height()
    if not title:
        return box
    painter.save()
    font = painter.font()
    font.setBold(True)
    painter.setFont(font)
    painter.setPen(QColor(theme.text))
    _paint_text(painter, QRectF(box.left(), box.top(), box.width(), line), title)
    painter.restore()
    return box.adjusted(0, 1.3 * line, 0, 0)


def paint_colour_bar(painter: QPainter, box: QRectF, theme: Theme, ramp: Ramp, limits: Span) -> QRectF:
    """Paint a legend at the right, and return the room that is left."""
    line = painter.fontMetrics().height()
    labels = ticks(limits, min(box.height() * 0.7 / (2 * line), 7))
    width = 1.3 * line + max((painter.fontMetrics().horizontalAdvance(label) for _, label in labels), default=0)
    bar = Axes(
        QRectF(box.right() - width, box.top() + 0.1 * box.height(), 0.9 * line, 0.7 * box.height()), (0, 1), limits
    )
    painter.drawImage(bar.area, coloured_image(np.linspace(1, 0, 128)[:, None], ramp, (0, 1)))
    painter.setPen(QColor(theme.text))
    for value, label in labels:
        edge = bar.point(1, value)
        painter.drawLine(edge, edge + QPointF(3, 0))
        painter.drawText(edge + QPointF(5, 0.3 * line), label)
    return box.adjusted(0, 0, -width - line / 2, 0)


def _paint_scale_bar(painter: QPainter, axes: Axes, theme: Theme) -> None:
    line, metres = painter.fontMetrics().height(), round_up((axes.x[1] - axes.x[0]) / 8)
    start = axes.area.bottomLeft() + QPointF(1, 0.9 * line)
    end = start + QPointF(metres / (axes.x[1] - axes.x[0]) * axes.area.width(), 0)
    painter.setPen(QPen(QColor(theme.text), 3, Qt.PenStyle.SolidLine, Qt.PenCapStyle.FlatCap))
    painter.drawLine(start, end)
    label = f"{readable(metres / 1000)} km" if metres >= 1000 else f"{readable(metres)} m"
    painter.drawText(end + QPointF(6, 0.3 * line), f"{label}    ↑ N")


def _paint_text(painter: QPainter, box: QRectF, text: str) -> None:
    painter.drawText(
        box, _CENTRED, painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, int(box.width()) + 1)
    )


def _span(arrays: list[np.ndarray]) -> Span:
    values = np.concatenate([np.empty(0), *arrays])
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
    # Equal values still need an axis of some length.
    length = high - low if high - low > 1e-12 * abs(high) else abs(high)
    margin = 0.05 * length or 1.0
    return low - margin, high + margin
