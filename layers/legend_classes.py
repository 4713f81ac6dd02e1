"""Classes with round breaks, as a printed legend has them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import (
    QgsColorRampShader,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsRasterShader,
    QgsSingleBandPseudoColorRenderer,
)
from qgis.PyQt.QtGui import QColor

from ..core.data.grid import round_up
from .ramps import ERRORS, Ramp, robust_limits

_MOST_CLASSES = 9
# Ever coarser series of round numbers within a power of ten, for values that differ severalfold.
_SERIES = ((1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8), (1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,))


def round_breaks(low: float, high: float, by_ratios: bool = True, most: int = _MOST_CLASSES) -> list[float]:
    """Return round numbers between the two: in equal steps, or in about equal ratios if those suit and are wanted."""
    if by_ratios and 0 < 3 * low < high:
        powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)))
        for series in _SERIES:
            breaks = [
                each for power in powers for factor in series if low < (each := _plain(factor * 10.0**power)) < high
            ]
            if len(breaks) < most:
                return breaks
    for parts in (most, most - 1):
        step = round_up((high - low) / parts)
        breaks = [_plain(number * step) for number in range(math.floor(low / step) + 1, math.ceil(high / step))]
        if len(breaks) < most:
            break
    return breaks


def breaks_of(bands: Sequence[np.ndarray], by_ratios: bool = True, most: int = _MOST_CLASSES) -> list[float]:
    """Return round breaks for the bulk of the values. Equal ratios suit only those that crowd towards the low end."""
    lows, highs = zip(*map(robust_limits, bands))
    low, high = min(lows), max(highs)
    middle = (low + high) / 2
    values = np.concatenate([np.ravel(band) for band in bands])
    is_skewed = np.sum(values < middle) > np.sum(values > middle)
    return round_breaks(low, high, by_ratios and bool(is_skewed), most)


def _plain(value: float) -> float:
    return float(f"{value:.12g}")


def gradient(ramp: Ramp) -> Any:
    colours = [QColor(colour) for colour in ramp]
    inner = [QgsGradientStop(number / (len(colours) - 1), colour) for number, colour in enumerate(colours)][1:-1]
    return QgsGradientColorRamp(colours[0], colours[-1], False, inner)


@dataclass(frozen=True)
class LegendClasses:
    """There is one colour more than there are breaks, since both outer classes are open."""

    breaks: Sequence[float]
    colours: Sequence[QColor]

    @classmethod
    def of_values(cls, bands: Sequence[np.ndarray], ramp: Ramp, most: int | None = None) -> LegendClasses:
        """On the ramp of errors, what lies below 0 is blue and what lies above it red, however little of either."""
        breaks = breaks_of(bands, ramp is not ERRORS, most or _MOST_CLASSES)
        shares = np.linspace(0, 1, len(breaks) + 1)
        if ramp is ERRORS:
            step = breaks[1] - breaks[0] if len(breaks) > 1 else abs(breaks[0]) or 1.0
            middles = breaks[0] + (np.arange(len(shares)) - 0.5) * step
            sizes = np.abs(middles)
            least = sizes.min() if middles[0] * middles[-1] > 0 else 0.0
            shares = 0.5 + np.sign(middles) * (0.06 + 0.44 * (sizes - least) / (sizes.max() - least or 1.0))
        colours = gradient(ramp)
        return cls(breaks, [colours.color(float(np.clip(share, 0, 1))) for share in shares])

    @classmethod
    def of_raster(cls, layer: Any) -> LegendClasses | None:
        """Return those that a layer is drawn in, if it is drawn in classes."""
        renderer = layer.renderer()
        function = (
            renderer.shader().rasterShaderFunction()
            if isinstance(renderer, QgsSingleBandPseudoColorRenderer) and renderer.shader()
            else None
        )
        if function is None or function.colorRampType() != QgsColorRampShader.Type.Discrete:
            return None
        items = function.colorRampItemList()
        return (
            cls([item.value for item in items[:-1]], [QColor(item.color) for item in items]) if len(items) > 1 else None
        )

    def labels(self, amount: Callable[[float, float], str], unit: str) -> list[str]:
        """`amount` writes a number to a step, which is a power of ten. Any unit but per cent stands on the top class alone."""
        step = next(
            (10.0**-places for places in range(12) if all(_plain(each * 10**places) % 1 == 0 for each in self.breaks)),
            1e-12,
        )
        texts = [amount(each, step) for each in self.breaks]
        labels = [f"≤ {texts[0]}", *(f"{low} – {high}" for low, high in zip(texts, texts[1:])), f"> {texts[-1]}"]
        if unit.endswith("%"):
            return [f"{label}%" for label in labels]
        return [*labels[:-1], f"{labels[-1]} ({unit})" if unit else labels[-1]]

    def draw_raster(self, layer: Any, band: int, labels: Sequence[str], ramp: Ramp, opacity: float) -> None:
        low, high = self.breaks[0], self.breaks[-1]
        function = QgsColorRampShader(low, high, gradient(ramp), QgsColorRampShader.Type.Discrete)
        function.setColorRampItemList(
            list(map(QgsColorRampShader.ColorRampItem, [*self.breaks, math.inf], self.colours, labels))
        )
        shader = QgsRasterShader(low, high)
        shader.setRasterShaderFunction(function)
        renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), band, shader)
        renderer.setClassificationMin(low)
        renderer.setClassificationMax(high)
        renderer.setOpacity(opacity)
        layer.setRenderer(renderer)
