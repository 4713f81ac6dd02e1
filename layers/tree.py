"""Where results go in the project's list of layers."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsLayerTree, QgsLayerTreeLayer, QgsMapLayerLegendUtils, QgsVectorLayer, QgsWkbTypes

_GROUP_KEY = "krig/results"
_RANK = "krig/rank"
_SHEET_KEY = "krig/sheet"


def find_group(root: Any, key: str) -> Any:
    for group in filter(QgsLayerTree.isGroup, root.children()):
        found = group if group.customProperty(_GROUP_KEY) == key else find_group(group, key)
        if found is not None:
            return found
    return None


def group_holding(root: Any, layer_id: str) -> Any:
    """The group of earlier results that the layer is in, if any."""
    node = root.findLayer(layer_id)
    return node.parent() if node is not None and node.parent().customProperty(_GROUP_KEY) else None


def new_group(root: Any, key: str, name: str, sales_id: str, above_sales: bool) -> Any:
    """Next to the sales. If they aren't in the project, under the point layers at the top."""
    sales = root.findLayer(sales_id)
    if sales is None:
        parent, nodes = root, root.children()
        place = next((number for number, node in enumerate(nodes) if not _is_points(node)), len(nodes))
    else:
        # In a group of earlier results, the new ones would be hidden or removed along with those.
        earlier = group_holding(root, sales_id)
        neighbour = sales if earlier is None else earlier
        parent = neighbour.parent()
        place = parent.children().index(neighbour) + (0 if above_sales else 1)
    group = parent.insertGroup(place, name)
    group.setCustomProperty(_GROUP_KEY, key)
    # The panel unfolds a group only on a change, and only once there is something in it.
    group.setExpanded(False)
    return group


def move_into(group: Any, root: Any, layer: Any, rank: int, shown: bool) -> None:
    """Layers of a lower rank lie higher."""
    older, node = root.findLayer(layer.id()), QgsLayerTreeLayer(layer)
    node.setCustomProperty(_RANK, rank)
    node.setItemVisibilityChecked(shown)
    node.setExpanded(shown)
    # In this order, because QGIS removes a layer from the project when its last node goes.
    group.insertChildNode(sum(int(each.customProperty(_RANK, -1)) <= rank for each in group.children()), node)
    group.setExpanded(True)
    if older is not None:
        left = older.parent()
        left.removeChildNode(older)
        if left.customProperty(_GROUP_KEY) and not left.children():
            left.parent().removeChildNode(left)


def group_under(node: Any, name: str) -> Any:
    """Return a new group right under a result, which stays there as further results arrive."""
    group = node.parent().insertGroup(node.parent().children().index(node) + 1, name)
    group.setCustomProperty(_RANK, node.customProperty(_RANK, -1))
    return group


def add_for_sheet(project: Any, name: str, layers: list[Any]) -> None:
    """Add the copies that a sheet draws, in a group that is switched off."""
    group = project.layerTreeRoot().addGroup(name)
    group.setCustomProperty(_SHEET_KEY, True)
    for layer in layers:
        group.addLayer(project.addMapLayer(layer, False))
    group.setItemVisibilityChecked(False)
    group.setExpanded(False)


def is_for_sheet(node: Any) -> bool:
    return bool(node.parent().customProperty(_SHEET_KEY))


def title_legend(root: Any, raster: Any, title: str) -> None:
    """In place of the legend's first line, which would read 'Band 1 (Gray)'.

    Without a title, a lone band gives its description. Several keep QGIS's line, which follows the band that is shown.
    """
    if not title and raster.bandCount() == 1:
        title = raster.bandName(1).partition(": ")[2]
    node = root.findLayer(raster.id())
    if node is not None:
        QgsMapLayerLegendUtils.setLegendNodeUserLabel(node, 0, title)
        raster.legendChanged.emit()


def _is_points(node: Any) -> bool:
    layer = node.layer() if QgsLayerTree.isLayer(node) else None
    return isinstance(layer, QgsVectorLayer) and layer.geometryType() == QgsWkbTypes.GeometryType.PointGeometry
