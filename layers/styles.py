"""How a layer of results is coloured."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np
from qgis.core import (
    Qgis,
    QgsBasicNumericFormat,
    QgsCategorizedSymbolRenderer,
    QgsColorRampLegendNodeSettings,
    QgsColorRampShader,
    QgsExpression,
    QgsFeatureRequest,
    QgsFillSymbol,
    QgsGraduatedSymbolRenderer,
    QgsLabeling,
    QgsLineSymbol,
    QgsPalLayerSettings,
    QgsRasterLayer,
    QgsRasterShader,
    QgsRendererCategory,
    QgsRendererRange,
    QgsSingleBandPseudoColorRenderer,
    QgsSingleSymbolRenderer,
    QgsSymbol,
    QgsTextBufferSettings,
    QgsTextFormat,
    QgsVectorLayerSimpleLabeling,
    QgsWkbTypes,
)
from qgis.PyQt.QtGui import QColor

from .legend_classes import LegendClasses, gradient
from .ramps import ERRORS, PRICES, Ramp, change_stops, robust_limits
from .readable import readable_amount

# A raster's percentiles are taken from a copy of at most this many cells a side.
_SAMPLED_CELLS = 500
# Up to this many features are labelled with their values, and drawn large. The sizes are in millimetres.
_MOST_LABELLED = 20
_POINT_SIZE, _LONE_POINT_SIZE = 2.4, 4.5
# The opacity at which streets and names can be read through a map.
SEE_THROUGH = 0.7


@dataclass(frozen=True)
class Style:
    """A ramp between robust percentiles, or between fixed `limits`; of `field`, for a vector layer.

    `unit` is what the legend calls the values. In it, {subject} stands for what was kriged.
    """

    ramp: Ramp
    field: str = ""
    limits: tuple[float, float] | None = None
    unit: str = "{subject}"

    def apply(self, layer: Any, unit: str = "") -> None:
        if isinstance(layer, QgsRasterLayer):
            bands = self.bands_of(layer)
            side = round(_SAMPLED_CELLS / math.sqrt(len(bands)))
            self._apply_to_raster(layer, [sampled_cells(layer, band, side) for band in bands], unit)
        elif layer.isSpatial() and layer.fields().lookupField(self.field) >= 0:
            self._apply_to_features(layer, unit)
        layer.triggerRepaint()

    def bands_of(self, layer: Any) -> range:
        """Return the bands that the legend is to suit. The last of them is shown."""
        return range(1, 2)

    def add_companions(self, layer: Any, project: Any, unit: str) -> None:
        """Add any further layers that go with this one, once it is in the project."""

    def _stops(self, bands: list[np.ndarray], count: int) -> list[float]:
        # Each band has its own limits, or a rising market's last map would be largely one colour.
        lows, highs = zip(*(self.limits or robust_limits(values, centred=self.ramp is ERRORS) for values in bands))
        return np.linspace(min(lows), max(highs), count).tolist()

    def _label_expression(self) -> str:
        """Return the expression for a feature's label: its value to three significant digits."""
        value = QgsExpression.quotedColumnRef(self.field)
        places = f"coalesce(2 - floor(log10(abs({value}))), 0)"
        return f"format_number(round({value}, {places}), max({places}, 0))"

    def _apply_to_raster(self, layer: Any, bands: list[np.ndarray], unit: str) -> None:
        stops, colours = self._stops(bands, len(self.ramp)), [QColor(colour) for colour in self.ramp]
        function = QgsColorRampShader(stops[0], stops[-1], gradient(self.ramp))
        labels = _readable_stops(stops)
        if self.limits is None:
            labels[0], labels[-1] = f"≤ {labels[0]}", f"≥ {labels[-1]}"
        function.setColorRampItemList(list(map(QgsColorRampShader.ColorRampItem, stops, colours, labels)))
        function.setLegendSettings(_legend(stops[0], stops[-1]))
        shader = QgsRasterShader(stops[0], stops[-1])
        shader.setRasterShaderFunction(function)
        renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), self.bands_of(layer)[-1], shader)
        renderer.setClassificationMin(stops[0])
        renderer.setClassificationMax(stops[-1])
        layer.setRenderer(renderer)

    def _values(self, layer: Any) -> np.ndarray:
        request = QgsFeatureRequest().setSubsetOfAttributes([self.field], layer.fields())
        cells = (feature[self.field] for feature in layer.getFeatures(request))
        return np.array([cell for cell in cells if isinstance(cell, (int, float))], float)

    def _apply_to_features(self, layer: Any, unit: str) -> None:
        values = self._values(layer)
        # The sign of a change or an error is worth a colour, however few the features.
        if len(np.unique(values)) < (1 if self.ramp is ERRORS else len(self.ramp)):
            layer.setRenderer(QgsSingleSymbolRenderer(_symbol(layer, self.ramp[-2], _LONE_POINT_SIZE)))
        else:
            stops = self._stops([values], len(self.ramp) + 1)
            texts = _readable_stops(stops)
            labels = [
                f"≤ {texts[1]}",
                *(f"{low} – {high}" for low, high in zip(texts[1:], texts[2:-1])),
                f"> {texts[-2]}",
            ]
            # The outer classes reach to the extremes, so that no feature is left undrawn.
            stops[0], stops[-1] = float(values.min(initial=stops[0])), float(values.max(initial=stops[-1]))
            size = _LONE_POINT_SIZE if len(values) <= _MOST_LABELLED else _POINT_SIZE
            symbols = [_symbol(layer, colour, size) for colour in self.ramp]
            ranges = list(map(QgsRendererRange, stops, stops[1:], symbols, labels))
            layer.setRenderer(QgsGraduatedSymbolRenderer(self.field, ranges))
        layer.setLabeling(_labels(self._label_expression()))
        layer.setLabelsEnabled(len(values) <= _MOST_LABELLED)


@dataclass(frozen=True)
class Prices(Style):
    """A raster in classes with round breaks, through which the base map shows."""

    ramp: Ramp = PRICES

    def _apply_to_raster(self, layer: Any, bands: list[np.ndarray], unit: str) -> None:
        classes = LegendClasses.of_values(bands, self.ramp)
        classes.draw_raster(
            layer, self.bands_of(layer)[-1], classes.labels(readable_amount, unit), self.ramp, SEE_THROUGH
        )


@dataclass(frozen=True)
class Zones(Style):
    """Polygons in the same classes, each with its value written on it."""

    ramp: Ramp = PRICES
    field: str = "value"

    def _apply_to_features(self, layer: Any, unit: str) -> None:
        self.draw(layer, unit, readable_amount, "")
        layer.setOpacity(SEE_THROUGH)

    def draw(self, layer: Any, unit: str, amount: Callable[[float, float], str], locale: str) -> None:
        values = self._values(layer)
        classes = LegendClasses.of_values([values], self.ramp)
        breaks = list(classes.breaks)
        stops = [float(values.min(initial=breaks[0])), *breaks, float(values.max(initial=breaks[-1]))]
        outline = {"outline_color": "white", "outline_width": "0.3"}
        symbols = [QgsFillSymbol.createSimple({"color": colour.name(), **outline}) for colour in classes.colours]
        ranges = list(map(QgsRendererRange, stops, stops[1:], symbols, classes.labels(amount, unit)))
        layer.setRenderer(QgsGraduatedSymbolRenderer(self.field, ranges))
        layer.setLabeling(
            _labels(_whole_number(self.field, values, locale), 8, QgsPalLayerSettings.Placement.OverPoint)
        )
        layer.setLabelsEnabled(True)


@dataclass(frozen=True)
class Contours(Style):
    ramp: Ramp = PRICES
    field: str = "value"

    def _apply_to_features(self, layer: Any, unit: str) -> None:
        layer.setRenderer(QgsSingleSymbolRenderer(QgsLineSymbol.createSimple({"color": "#333333", "width": "0.25"})))
        layer.setLabeling(
            _labels(_whole_number(self.field, self._values(layer), ""), 8, QgsPalLayerSettings.Placement.Curved)
        )
        layer.setLabelsEnabled(True)


@dataclass(frozen=True)
class Quantiles(Prices):
    """The middle band. Without a unit, the legend names it."""

    unit: str = ""

    def bands_of(self, layer: Any) -> range:
        middle = (layer.bandCount() + 1) // 2
        return range(middle, middle + 1)


@dataclass(frozen=True)
class Change(Prices):
    """Changes in per cent: blue for a fall and red for a rise."""

    ramp: Ramp = ERRORS
    unit: str = "change in %"

    def _stops(self, bands: list[np.ndarray], count: int) -> list[float]:
        return change_stops(np.concatenate(bands), count).tolist()

    def _label_expression(self) -> str:
        value = QgsExpression.quotedColumnRef(self.field)
        return f"if({value} > 0, '+', '') || format_number({value}, 1) || '%'"


@dataclass(frozen=True)
class Ratios(Style):
    """Blue below the median ratio, and red above it."""

    ramp: Ramp = ERRORS
    field: str = "ratio"
    unit: str = "estimate / price"

    def _stops(self, bands: list[np.ndarray], count: int) -> list[float]:
        middle = float(np.median(bands[0]))
        step = max(round(float(np.ptp(robust_limits(bands[0]))) / (count - 1), 2), 0.01)
        return (round(middle - step * (count - 1) / 2, 2) + step * np.arange(count)).tolist()


@dataclass(frozen=True)
class Highlight(Style):
    """An outline in a colour for each value of `field`, wide enough to show around the sale that is drawn over it."""

    def apply(self, layer: Any, unit: str = "") -> None:
        if not layer.isSpatial() or layer.fields().lookupField(self.field) < 0:
            return
        request = QgsFeatureRequest().setSubsetOfAttributes([self.field], layer.fields())
        counts = Counter(str(feature[self.field]) for feature in layer.getFeatures(request))
        categories = []
        for (value, count), colour in zip(counts.most_common(), cycle(self.ramp)):
            symbol = _symbol(layer, "transparent", _LONE_POINT_SIZE if count <= _MOST_LABELLED else _POINT_SIZE + 1)
            symbol.symbolLayer(0).setStrokeColor(QColor(colour))
            symbol.symbolLayer(0).setStrokeWidth(0.6)
            categories.append(QgsRendererCategory(value, symbol, f"{value} ({count:,})"))
        layer.setRenderer(QgsCategorizedSymbolRenderer(self.field, categories))
        layer.triggerRepaint()


def sampled_cells(layer: Any, band: int, side: int) -> np.ndarray:
    block = layer.dataProvider().block(band, layer.extent(), min(layer.width(), side), min(layer.height(), side))
    block.convert(Qgis.DataType.Float64)
    values = np.frombuffer(bytes(block.data()))
    return values[(values != block.noDataValue()) & (values > -1e38)]


def _symbol(layer: Any, colour: str, point_size: float) -> Any:
    symbol = QgsSymbol.defaultSymbol(layer.geometryType())
    symbol.setColor(QColor(colour))
    if layer.geometryType() == QgsWkbTypes.GeometryType.LineGeometry:
        symbol.setWidth(0.4)
    elif layer.geometryType() == QgsWkbTypes.GeometryType.PointGeometry:
        symbol.setSize(point_size)
    return symbol


def _whole_number(field: str, values: np.ndarray, locale: str) -> str:
    """Return the expression for values that are rounded already. An empty `locale` is the user's."""
    places = next((each for each in range(6) if np.allclose(values, values.round(each), rtol=1e-9, atol=0)), 3)
    language = f", {QgsExpression.quotedString(locale)}" if locale else ""
    places *= np.abs(values).min(initial=np.inf) <= 100
    return f"format_number({QgsExpression.quotedColumnRef(field)}, {places}{language})"


def _labels(expression: str, size: float = 12, placement: Any = None) -> Any:
    """Return black labels on a white halo."""
    halo, text, settings = QgsTextBufferSettings(), QgsTextFormat(), QgsPalLayerSettings()
    halo.setEnabled(True)
    halo.setSize(size / 10)
    text.setBuffer(halo)
    text.setSize(size)
    text.setColor(QColor("black"))
    settings.setFormat(text)
    settings.fieldName = expression
    settings.isExpression = True
    if placement == QgsPalLayerSettings.Placement.OverPoint:
        # QGIS's own search finds no place in some polygons whose edges are stairs.
        settings.geometryGenerator = "pole_of_inaccessibility($geometry, sqrt(area($geometry)) / 50)"
        settings.geometryGeneratorType = QgsWkbTypes.GeometryType.PointGeometry
        settings.geometryGeneratorEnabled = True
        settings.obstacleSettings().setIsObstacle(False)
    if placement is None:
        settings.dist = 2.5
    else:
        settings.placement = placement
        settings.lineSettings().setPlacementFlags(QgsLabeling.LinePlacementFlag.OnLine)
    return QgsVectorLayerSimpleLabeling(settings)


def _readable_stops(stops: list[float]) -> list[str]:
    return [readable_amount(stop, 10.0 ** -_decimals(stops[0], stops[-1])) for stop in stops]


def _decimals(low: float, high: float) -> int:
    """Enough to tell a hundredth of the ramp. Below 0 it rounds to tens, hundreds and so on."""
    return 2 - math.floor(math.log10(high - low or 1.0))


def _legend(low: float, high: float) -> Any:
    numbers, legend = QgsBasicNumericFormat(), QgsColorRampLegendNodeSettings()
    numbers.setNumberDecimalPlaces(max(_decimals(low, high), 0))
    legend.setNumericFormat(numbers)
    # A bar's ends can be called open only in fixed words, which would outlive a change of the limits.
    legend.setUseContinuousLegend(False)
    return legend
