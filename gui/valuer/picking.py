"""From a click on the map to a property to value."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsFeatureRequest, QgsGeometry, QgsPointXY, QgsRectangle, QgsVectorLayer

from ...core.data.samples import NO_ATTRIBUTES
from ...core.support.errors import KrigError
from ...core.support.progress import unwatched
from ...layers.reading.columns import ColumnReader
from ...layers.reading.names import RowNames
from ...layers.reading.targets import TargetRequest, Targets, read_targets
from ..shared.snapshot import Snapshot
from .market import Market

# In pixels.
_REACH = 6


def target_at(market: Market, canvas: Any, point: QgsPointXY) -> Targets:
    """A place, of which nothing else is known."""
    return target_in(market, np.array([[point.x(), point.y()]]), canvas.mapSettings().destinationCrs())


def target_in(market: Market, point: np.ndarray, crs: Any, title: str = "") -> Targets:
    place = market.sales.frame.to_metres(point, crs)
    if not np.isfinite(place).all():
        raise KrigError("That place can't be projected to the sales' CRS.")
    return Targets(place, NO_ATTRIBUTES, RowNames(np.array([title]), "place"), np.zeros(1, bool), {})


def sales_at(market: Market, canvas: Any, point: QgsPointXY) -> list[int]:
    """Return the sales whose dots are under the pointer, the nearest first."""
    pointer = np.array([[0, 0], [_REACH * canvas.mapUnitsPerPixel(), 0]]) + np.array([point.x(), point.y()])
    place, edge = market.sales.frame.to_metres(pointer, canvas.mapSettings().destinationCrs())
    distances = np.linalg.norm(market.sales.samples.coordinates - place, axis=1)
    near = np.flatnonzero(distances <= np.linalg.norm(edge - place))
    return near[np.argsort(distances[near], kind="stable")].tolist()


def feature_at(market: Market, canvas: Any, point: QgsPointXY, layer: Any) -> Targets:
    """The layer's nearest feature, with the attributes that it shares with the sales."""
    if not isinstance(layer, QgsVectorLayer) or not layer.isSpatial():
        raise KrigError("To pick a feature, first click its layer in the Layers panel.")
    settings, reach = canvas.mapSettings(), _REACH * canvas.mapUnitsPerPixel()
    box = QgsRectangle(point.x() - reach, point.y() - reach, point.x() + reach, point.y() + reach)
    request = QgsFeatureRequest(settings.mapToLayerCoordinates(layer, box)).setFlags(
        QgsFeatureRequest.Flag.ExactIntersect
    )
    clicked = QgsGeometry.fromPointXY(settings.mapToLayerCoordinates(layer, point))
    feature = min(layer.getFeatures(request), key=lambda each: each.geometry().distance(clicked), default=None)
    if feature is None:
        raise KrigError(
            f"'{layer.name()}' has no feature there. To pick from another layer, click it in the Layers panel."
        )
    name = market.choice.id if layer.fields().lookupField(market.choice.id) >= 0 else ""
    wanted = TargetRequest(market.fields, name, price=market.price)
    target = read_targets(Snapshot(layer, frozenset([feature.id()])), wanted, ColumnReader(), market.sales, unwatched)
    if not len(target.placed):
        raise KrigError("That feature can't be projected to the sales' CRS.")
    return target
