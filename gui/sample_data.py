"""The sample data, as styled layers."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsFillSymbol,
    QgsGraduatedSymbolRenderer,
    QgsMarkerSymbol,
    QgsProject,
    QgsRendererRange,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QCoreApplication, QLocale

from ..layers.ramps import PRICES
from ..layers.resources import RESOURCES

# A class for each colour of the ramp: euros a square metre, and dollars.
_FLAT_BREAKS = (0, 600, 900, 1200, 1600, 2200, 3200, 20000)
_HOUSE_BREAKS = (0, 70_000, 85_000, 100_000, 115_000, 135_000, 170_000, 700_000)


def load_sample_data(iface: Any) -> None:
    districts = _layer("athens_districts", QCoreApplication.translate("SampleData", "Athens districts"))
    districts.renderer().setSymbol(QgsFillSymbol.createSimple({"style": "no", "outline_color": "#777777"}))
    flats = _layer("athens_flats", QCoreApplication.translate("SampleData", "Athens flats"))
    _colour(flats, "price_m2", _FLAT_BREAKS, "€/m²")
    target = _layer("athens_flat_to_value", QCoreApplication.translate("SampleData", "Flat to value"))
    target.renderer().setSymbol(QgsMarkerSymbol.createSimple({"name": "star", "color": "#d7191c", "size": "6"}))
    districts, flats, _ = map(_added, (districts, flats, target))
    _show(iface, flats, districts)


def load_sample_houses(iface: Any) -> None:
    houses = _layer("toledo_houses", QCoreApplication.translate("SampleData", "Toledo houses"))
    _colour(houses, "price", _HOUSE_BREAKS, "$")
    houses = _added(houses)
    _show(iface, houses, houses)


def _colour(layer: Any, field: str, breaks: tuple[int, ...], unit: str) -> None:
    classes = []
    for low, high, colour in zip(breaks, breaks[1:], PRICES):
        symbol = QgsMarkerSymbol.createSimple({"color": colour, "outline_color": "#ffffff", "size": "2"})
        label = f"{QLocale().toString(low)}–{QLocale().toString(high)} {unit}"
        classes.append(QgsRendererRange(low, high, symbol, label))
    layer.setRenderer(QgsGraduatedSymbolRenderer(field, classes))


def _show(iface: Any, active: Any, framed: Any) -> None:
    iface.setActiveLayer(active)
    canvas = iface.mapCanvas()
    canvas.setExtent(canvas.mapSettings().layerExtentToOutputExtent(framed, framed.extent()))
    canvas.refresh()


def _added(layer: Any) -> Any:
    """The project's layer of that file, so that a second click doesn't double the sample."""
    project = QgsProject.instance()
    loaded = [other for other in project.mapLayers().values() if other.source() == layer.source()]
    return loaded[0] if loaded else project.addMapLayer(layer)


def _layer(stem: str, name: str) -> Any:
    layer = QgsVectorLayer(str(RESOURCES / "sample" / f"{stem}.geojson"), name, "ogr")
    # The files are the plugin's own, and an update would overwrite any edit.
    layer.setReadOnly(True)
    return layer
