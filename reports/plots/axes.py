"""Between data and pixels, and the ticks of an axis."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from qgis.PyQt.QtCore import QLocale, QPointF, QRectF
from qgis.PyQt.QtGui import QPolygonF

from ...core.data.grid import round_up

Span = tuple[float, float]

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class Axes:
    """The data from `x[0]` to `x[1]` and `y[0]` to `y[1]` fill the pixels of `area`."""

    area: QRectF
    x: Span
    y: Span

    def pixels(self, x: np.ndarray | float, y: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        across = (np.asarray(x, float) - self.x[0]) / (self.x[1] - self.x[0])
        up = (np.asarray(y, float) - self.y[0]) / (self.y[1] - self.y[0])
        # Qt's painter overflows on coordinates that are far off the page.
        across, up = np.clip(across, -100, 100), np.clip(up, -100, 100)
        return self.area.left() + across * self.area.width(), self.area.bottom() - up * self.area.height()

    def point(self, x: float, y: float) -> QPointF:
        return QPointF(*map(float, self.pixels(x, y)))

    def polygon(self, x: np.ndarray, y: np.ndarray) -> QPolygonF:
        return QPolygonF([QPointF(a, b) for a, b in np.column_stack(self.pixels(x, y)).tolist()])

    def data(self, point: QPointF) -> tuple[float, float]:
        across = (point.x() - self.area.left()) / self.area.width()
        up = (self.area.bottom() - point.y()) / self.area.height()
        return self.x[0] + across * (self.x[1] - self.x[0]), self.y[0] + up * (self.y[1] - self.y[0])


def date_ticks(span: Span, most: float) -> list[tuple[float, str]]:
    """The starts of years or of months, on an axis of years that have twelve equal months."""
    wanted = 12 * (span[1] - span[0]) / max(most, 2)
    step = next((months for months in (1, 3, 6) if months >= wanted), 12 * math.ceil(round_up(wanted / 12)))
    starts = range(math.ceil(12 * span[0] / step) * step, math.floor(12 * span[1]) + 1, step)
    return [(month / 12, f"{month // 12}" if step >= 12 else f"{month // 12}-{month % 12 + 1:02}") for month in starts]


def ticks(span: Span, most: float, locale: QLocale | None = None) -> list[tuple[float, str]]:
    """Round values within the span, with their labels."""
    step = round_up((span[1] - span[0]) / max(most, 2))
    numbers = range(math.ceil(span[0] / step - 1e-9), math.floor(span[1] / step + 1e-9) + 1)
    largest = max(map(abs, span))
    if largest >= 1e8 or largest < 1e-4:
        digits = 2 + math.ceil(math.log10(largest / step))
        power = math.floor(math.log10(largest))
        labelled = []
        for number in numbers:
            label = QLocale().toString(float(number * step / 10**power), "g", digits)
            if number != 0:
                label += f"×10{str(power).translate(_RAISED)}"
            labelled.append((number * step, label))
        return labelled
    decimals = next(places for places in range(20) if abs(round(step, places) - step) < 1e-6 * step)
    locale = QLocale(locale or QLocale())
    if largest < 10_000:
        # Years would look odd with a group separator, and other numbers this short don't need one.
        locale.setNumberOptions(QLocale.NumberOption.OmitGroupSeparator)
    return [(number * step, locale.toString(float(number * step), "f", decimals)) for number in numbers]
