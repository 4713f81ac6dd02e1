"""Starting a form on the layers and the fields that the user most likely means."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from qgis import utils
from qgis.core import QgsProject, QgsRasterLayer, QgsVectorLayer, QgsWkbTypes

from ...layers.likely_fields import likely_date, likely_estimate, likely_price, names_a_price
from ...layers.main_thread import is_main_thread
from ...layers.provenance import PROPERTY, is_surface
from ...layers.tree import group_holding, is_for_sheet
from .declare import TABLE, is_required

# An algorithm with one of these allows for a property's size itself, so it wants the whole price.
_FOR_WHOLE_PRICES = ("AREA_FIELD", "ATTRIBUTES", "ESTIMATE_FIELD")


def start_on_likely_values(algorithm: Any) -> None:
    """Set the values that only forms look at."""
    if utils.iface is None or not is_main_thread():
        return
    root = QgsProject.instance().layerTreeRoot()
    active = utils.iface.activeLayer()
    sales = algorithm.parameterDefinition("INPUT")
    if algorithm.parameterDefinition("FIELD") is None:
        if sales.type() in ("raster", "layer"):
            _start_on_a_map(sales, root, active)
        return
    layer = likely_sales(active, partial(likely_fields, algorithm), TABLE in sales.dataTypes())
    if layer is None:
        return
    sales.setGuiDefaultValueOverride(layer.id())
    for name, field in likely_fields(algorithm, layer).items():
        algorithm.parameterDefinition(name).setGuiDefaultValueOverride(field or None)

    def as_targets(node: Any) -> tuple[bool, int, bool]:
        shared_fields = set(node.layer().fields().names()) & set(layer.fields().names())
        return not _is_result(node), len(shared_fields) if node.layer() is not layer else 0, node.layer() is not layer

    if is_required(targets := algorithm.parameterDefinition("TARGETS")):
        targets.setGuiDefaultValueOverride(max(_candidates(TABLE in sales.dataTypes()), key=as_targets).layerId())


def likely_sales(active: Any, fields_of: Callable[[Any], dict[str, str]], table_will_do: bool = False) -> Any:
    """Return the project's layer that most likely holds the sales, or None. `fields_of` is as `likely_fields`."""

    def as_sales(node: Any) -> tuple[bool, ...]:
        # QGIS makes one of a run's results the active layer by itself, even a hidden one.
        is_chosen = node.layer() is active and (node.isVisible() or not _is_result(node))
        fields, names = fields_of(node.layer()), set(node.layer().fields().names())
        is_other = {"reason", "expected"} <= names or {"zone", "value", "spread"} <= names
        return not is_other, all(fields.values()), names_a_price(fields["FIELD"]), is_chosen, not _is_result(node)

    nodes = _candidates(table_will_do)
    return max(nodes, key=as_sales).layer() if nodes else None


def _candidates(table_will_do: bool) -> list[Any]:
    nodes = QgsProject.instance().layerTreeRoot().findLayers()
    return [node for node in nodes if _can_hold_sales(node.layer(), table_will_do) and not is_for_sheet(node)]


def _is_result(node: Any) -> bool:
    return group_holding(QgsProject.instance().layerTreeRoot(), node.layerId()) is not None


def _start_on_a_map(parameter: Any, root: Any, active: Any) -> None:
    """Take a result of Krig's that is shown: the active one, or else the topmost."""
    maps = [layer for layer in root.checkedLayers() if layer.customProperty(PROPERTY)]
    if parameter.type() == "raster":
        maps = [layer for layer in maps if isinstance(layer, QgsRasterLayer)]
    maps = [layer for layer in maps if is_surface(layer)]
    if maps:
        parameter.setGuiDefaultValueOverride((active if active in maps else maps[0]).id())


def likely_fields(algorithm: Any, layer: Any) -> dict[str, str]:
    """Return a field of the layer for each field parameter that a run needs, or an empty name if none suits."""
    per_area = not any(map(algorithm.parameterDefinition, _FOR_WHOLE_PRICES))
    fields = {"FIELD": likely_price(layer, per_area)}
    if algorithm.parameterDefinition("ESTIMATE_FIELD"):
        fields["FIELD"], fields["ESTIMATE_FIELD"] = likely_estimate(layer)
    if is_required(algorithm.parameterDefinition("DATE_FIELD")):
        fields["DATE_FIELD"] = likely_date(layer)
    return fields


def _can_hold_sales(layer: Any, table_will_do: bool) -> bool:
    if not isinstance(layer, QgsVectorLayer) or not layer.isValid():
        return False
    kinds = QgsWkbTypes.GeometryType
    return table_will_do or layer.geometryType() in (kinds.PointGeometry, kinds.PolygonGeometry)
