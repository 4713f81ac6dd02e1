"""The layers of a map sheet. They are copies, styled for print, so that the user's own stay as they are."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import (
    QgsFillSymbol,
    QgsLinePatternFillSymbolLayer,
    QgsMarkerSymbol,
    QgsRasterLayer,
    QgsRectangle,
    QgsSingleSymbolRenderer,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtGui import QColor
from scipy import ndimage

from ...core.support.errors import KrigError
from ...layers.legend_classes import LegendClasses
from ...layers.provenance import Provenance
from ...layers.ramps import ERRORS, PRICES, UNCERTAINTY
from ...layers.styles import Zones, sampled_cells
from ...layers.zoning.surface import Surface
from .language import Language
from .sheet_texts import is_change, is_rise, title_of, unit_of

MOST_SMALL_MAPS = 20
# Unless the user says otherwise, a place is unreliable where its uncertainty is this many times the map's median.
_UNRELIABLE = 1.5
# A rise or a fall is unclear if its probability is under this.
_CLEAR = 0.9
_HATCHED_CELLS = 250_000


@dataclass(frozen=True, eq=False)
class SheetLayers:
    """`maps` has one layer, or one for each period. The others may be None. `extent` is in the CRS of the maps."""

    maps: list[Any]
    extent: Any
    sales: Any
    hatching: Any
    inset: Any

    @property
    def every(self) -> list[Any]:
        return [each for each in (self.sales, self.hatching, *self.maps, self.inset) if each is not None]


def sheet_layers(
    layer: Any, sales: Any, uncertainty: Any, unit: str, limit: float | None, opacity: float, say: Language
) -> SheetLayers:
    """`limit` is the uncertainty beyond which an area is hatched."""
    about = Provenance.of(layer)
    unit = unit or unit_of(about, say)
    if isinstance(layer, QgsRasterLayer):
        maps, extent = _raster_copies(layer, unit, opacity, say), _extent_of_values(layer)
    else:
        maps, extent = [_zones_copy(layer, unit, opacity, say)], layer.extent()
    inset = hatching = None
    if uncertainty is not None:
        inset = _raster_copies(uncertainty, unit_of(Provenance.of(uncertainty), say), 1.0, say, most_classes=7)[-1]
        inset.setName(title_of(Provenance.of(uncertainty), False, uncertainty.name(), say))
        hatching = _hatching(uncertainty, limit, say)
    return SheetLayers(maps, extent, None if sales is None else _dots(sales, say), hatching, inset)


def _raster_copies(layer: Any, unit: str, opacity: float, say: Language, most_classes: int = 0) -> list[Any]:
    """Return a layer for each band, or for some at even steps, in one set of classes: the layer's own, if it has any."""
    about, count = Provenance.of(layer), layer.bandCount()
    bands = np.unique(np.linspace(count, 1, min(count, MOST_SMALL_MAPS)).round().astype(int)).tolist()
    ramp = PRICES
    if is_change(about) or is_rise(about) or about.output == "OUTPUT_RESIDUAL":
        ramp = ERRORS
    elif most_classes or about.output in (
        "OUTPUT_UNCERTAINTY",
        "OUTPUT_VARIANCE",
        "OUTPUT_STDDEV",
        "OUTPUT_STDERR",
        "OUTPUT_PROBABILITY",
    ):
        ramp = UNCERTAINTY
    if is_rise(about):
        classes = LegendClasses([1 - _CLEAR, 0.5, _CLEAR], [QColor(ERRORS[each]) for each in (1, 2, 4, 5)])
    else:
        own = None if most_classes else LegendClasses.of_raster(layer)
        classes = own or LegendClasses.of_values(
            [sampled_cells(layer, band, 300) for band in bands], ramp, most_classes or None
        )
    copies = []
    for band in bands:
        copy = QgsRasterLayer(
            layer.source(),
            unit if count == 1 else layer.bandName(band).rpartition(": ")[2],
            layer.providerType(),
            QgsRasterLayer.LayerOptions(False),
        )
        copy.setCrs(layer.crs())
        classes.draw_raster(copy, band, classes.labels(say.amount, _per_cent(unit)), ramp, opacity)
        copies.append(copy)
    return copies


def _per_cent(unit: str) -> str:
    """Any other unit stands in the legend's heading alone."""
    return unit if unit.endswith("%") else ""


def _extent_of_values(layer: Any) -> Any:
    surface = Surface.of(layer, layer.bandCount(), _HATCHED_CELLS)
    centres, half = surface.grid.centres()[surface.known.ravel()], np.abs(surface.grid.geotransform)[[1, 5]] / 2
    return QgsRectangle(*(centres.min(axis=0) - half).tolist(), *(centres.max(axis=0) + half).tolist())


def _zones_copy(layer: Any, unit: str, opacity: float, say: Language) -> Any:
    is_polygons = isinstance(layer, QgsVectorLayer) and layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry
    fields = layer.fields().names() if is_polygons else []
    field = next((name for name in ("value", "predicted", "change", "mean") if name in fields), "")
    if not field or not layer.featureCount():
        raise KrigError("`INPUT` must be a raster, or polygons with a field 'value', such as those of Value zones.")
    copy = layer.clone()
    copy.setName(unit)
    Zones(field=field).draw(copy, _per_cent(unit), say.amount, say.locale.name())
    copy.setOpacity(opacity)
    return copy


def _dots(sales: Any, say: Language) -> Any:
    copy, count = sales.clone(), max(sales.featureCount(), 1)
    copy.setName(say("Sales"))
    if sales.geometryType() == QgsWkbTypes.GeometryType.PointGeometry:
        # Many dots would hide the map.
        size = str(float(np.clip(22 / count**0.5, 0.22, 1.4)))
        symbol = QgsMarkerSymbol.createSimple({"color": "20,20,20,190", "size": size, "outline_style": "no"})
    else:
        symbol = QgsFillSymbol.createSimple({"style": "no", "outline_color": "20,20,20,190", "outline_width": "0.1"})
    copy.setRenderer(QgsSingleSymbolRenderer(symbol))
    copy.setLabelsEnabled(False)
    copy.setScaleBasedVisibility(False)
    return copy


def _hatching(layer: Any, limit: float | None, say: Language) -> Any:
    surface, about = Surface.of(layer, 1, _HATCHED_CELLS), Provenance.of(layer)
    values = surface.values
    if is_rise(about):
        is_unreliable, name = np.abs(values - 0.5) < _CLEAR - 0.5, say("No clear rise or fall")
    else:
        if limit is None:
            limit = float(
                f"{np.nanmedian(values) * _UNRELIABLE ** (2 if about.output == 'OUTPUT_VARIANCE' else 1):.2g}"
            )
        is_unreliable = values > limit
        name = say(
            "Unreliable: uncertainty over %1",
            "±" + say("%1%", say.number(limit)) if about.output == "OUTPUT_UNCERTAINTY" else say.number(limit),
        )
    # A speck is too small to be hatched legibly.
    patches = ndimage.label(is_unreliable)[0]
    is_unreliable &= np.bincount(patches.ravel())[patches] >= 1e-4 * surface.known.sum()
    if not is_unreliable.any():
        return None
    # GDAL reads GeoJSON from the source's own text, so a saved project keeps it with no file.
    outline = json.loads(surface.polygons(is_unreliable - 1)[0].asJson(7 if surface.crs.isGeographic() else 1))
    text = json.dumps({"type": "Feature", "properties": {}, "geometry": outline}, separators=(",", ":"))
    hatching = QgsVectorLayer(text, name, "ogr", QgsVectorLayer.LayerOptions(False))
    hatching.setCrs(layer.crs())
    lines = QgsLinePatternFillSymbolLayer()
    lines.setLineAngle(45)
    lines.setDistance(1.4)
    lines.setLineWidth(0.2)
    lines.setColor(QColor("#222222"))
    symbol = QgsFillSymbol.createSimple({"color": "255,255,255,90", "outline_style": "no"})
    symbol.appendSymbolLayer(lines)
    hatching.setRenderer(QgsSingleSymbolRenderer(symbol))
    return hatching
