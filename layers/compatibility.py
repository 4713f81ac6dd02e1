"""Where QGIS 3 on Qt 5 and QGIS 4 on Qt 6 differ."""

from __future__ import annotations

from typing import Any

from qgis.core import Qgis, QgsField, QgsMapLayerProxyModel
from qgis.PyQt.QtCore import QMetaType, QVariant

_TYPE_NAMES = {
    "number": ("Double", "Double"),
    "integer": ("LongLong", "LongLong"),
    "text": ("String", "QString"),
    "date": ("Date", "QDate"),
}


def is_null(value: Any) -> bool:
    """NULL is a QVariant on Qt 5 and None on Qt 6."""
    return value is None or (isinstance(value, QVariant) and value.isNull())


def new_field(name: str, kind: str) -> QgsField:
    old, new = _TYPE_NAMES[kind]
    if Qgis.QGIS_VERSION_INT >= 33800:
        return QgsField(name, getattr(QMetaType.Type, new))
    return QgsField(name, getattr(QVariant, old))


def layer_filter(first: str, second: str) -> Any:
    """In newer QGIS the two flags make a plain number, which a layer box takes only by a deprecated method."""
    either = getattr(QgsMapLayerProxyModel.Filter, first) | getattr(QgsMapLayerProxyModel.Filter, second)
    return Qgis.LayerFilters(either) if hasattr(Qgis, "LayerFilters") else either
