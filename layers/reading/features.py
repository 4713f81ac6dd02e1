"""A layer's points and columns, as they are."""

from __future__ import annotations

from array import array
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np
from qgis.core import (
    QgsExpression,
    QgsExpressionContext,
    QgsExpressionContextUtils,
    QgsFeatureRequest,
    QgsProcessingFeatureSource,
    QgsWkbTypes,
)

from ...core.support.errors import KrigError
from ...core.support.progress import Progress, unwatched
from .polygons import valid_polygon

_NOWHERE = (np.nan, np.nan)
# Fetching a feature by its id takes several times as long as reading the next one.
_FEW = 0.1


@dataclass(frozen=True, eq=False)
class Rows:
    """One row for each point. `feature` counts the features as they were read, and `ids` are QGIS's for them."""

    points: np.ndarray
    feature: np.ndarray
    ids: np.ndarray
    columns: dict[str, list[Any]]


def field_index(source: Any, name: str) -> int:
    index = source.fields().lookupField(name)
    if index < 0:
        names = ", ".join(source.fields().names()[:30])
        raise KrigError(f"The layer '{source.sourceName()}' has no field '{name}'. Its fields are: {names}.")
    return index


def has_geometry(source: Any) -> bool:
    return source.wkbType() != QgsWkbTypes.Type.NoGeometry


def features_of(source: Any, progress: Progress, request: Any = None) -> Iterator[Any]:
    """Every feature, with invalid geometries too: a self-touching parcel still has a place."""
    arguments = [request or QgsFeatureRequest()]
    if isinstance(source, QgsProcessingFeatureSource):
        arguments.append(QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks)
    total = max(source.featureCount(), 1)
    for number, feature in enumerate(source.getFeatures(*arguments)):
        if not number % 500:
            progress(min(number / total, 1.0))
        yield feature


def features_numbered(
    source: Any, numbers: np.ndarray, ids: np.ndarray | None, progress: Progress, request: Any = None
) -> Generator[Any, None, None]:
    """Yield the feature of each of the ascending `numbers`, which may repeat. `ids`, for all features, find a few quickly."""
    # A GeoJSON file or a view may repeat an id, or fail to find a feature by it.
    if ids is not None and len(numbers) < _FEW * len(ids) and len(np.unique(ids)) == len(ids):
        wanted = ids[numbers].tolist()
        by_id = QgsFeatureRequest(request or QgsFeatureRequest()).setFilterFids(wanted)
        found = {each.id(): each for each in features_of(source, progress, by_id)}
        if found.keys() >= set(wanted):
            yield from map(found.get, wanted)
            return
    for copies, feature in zip(np.bincount(numbers).tolist(), features_of(source, progress, request)):
        yield from repeat(feature, copies)


def matching_ids(source: Any, text: str, setting: str) -> list[int]:
    """Return QGIS's ids of the features for which an expression is true."""
    expression = QgsExpression(text)
    context = QgsExpressionContext(QgsExpressionContextUtils.globalProjectLayerScopes(None))
    context.setFields(source.fields())
    if unknown := [
        name for name in expression.referencedColumns() if source.fields().lookupField(name) < 0 and name[0] != "#"
    ]:
        raise KrigError(f"`{setting}` can't be worked out: the layer has no field '{unknown[0]}'.")
    expression.prepare(context)
    ids = []
    for feature in features_of(source, unwatched):
        context.setFeature(feature)
        is_true = expression.evaluate(context)
        if expression.hasParserError() or expression.hasEvalError():
            cause = expression.parserErrorString() or expression.evalErrorString()
            raise KrigError(f"`{setting}` can't be worked out: {' '.join(cause.split())}.")
        if is_true:
            ids.append(feature.id())
    return ids


def read_rows(source: Any, names: Sequence[str], progress: Progress, every_part: bool = False) -> Rows:
    """With `every_part`, a multipoint gives a row for each of its points; otherwise each feature gives one."""
    names = list(dict.fromkeys(names))
    indexes = [field_index(source, name) for name in names]
    request = QgsFeatureRequest().setSubsetOfAttributes(indexes)
    columns: list[list[Any]] = [[] for _ in names]
    readers = list(zip(indexes, [column.append for column in columns]))
    # Lists would take four times the memory, and keep it.
    coordinates, ids = array("d"), array("q")
    # The feature's number, x and y, for each point of a multipoint but its first.
    further = []
    for feature in features_of(source, progress, request):
        geometry = feature.geometry()
        try:
            point = geometry.asPoint()
            coordinates.extend((point.x(), point.y()))
        except (TypeError, ValueError):
            first, *others = _points_of(geometry, every_part)
            coordinates.extend(first)
            further += [(len(ids), *other) for other in others]
        ids.append(feature.id())
        for index, append in readers:
            append(feature[index])
    points = np.array(coordinates).reshape(-1, 2)
    numbers = np.arange(len(ids))
    if further:
        extra = np.array(further)
        numbers = np.append(numbers, extra[:, 0].astype(int))
        order = np.argsort(numbers, kind="stable")
        points, numbers = np.vstack([points, extra[:, 1:]])[order], numbers[order]
        columns = [[column[number] for number in numbers] for column in columns]
    return Rows(points, numbers, np.array(ids, np.int64)[numbers], dict(zip(names, columns)))


def _points_of(geometry: Any, every_part: bool) -> list[tuple[float, float]]:
    if geometry.isNull() or geometry.isEmpty():
        return [_NOWHERE]
    if geometry.type() == QgsWkbTypes.GeometryType.PolygonGeometry:
        geometry = valid_polygon(geometry) or geometry
    is_points = geometry.type() == QgsWkbTypes.GeometryType.PointGeometry
    if not is_points or (geometry.constGet().partCount() > 1 and not every_part):
        inside = geometry.pointOnSurface()
        geometry = geometry.centroid() if inside.isNull() or inside.isEmpty() else inside
    return [(vertex.x(), vertex.y()) for vertex in geometry.vertices()] or [_NOWHERE]
