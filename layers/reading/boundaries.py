"""A layer of boundaries as regions: its polygons, or the pieces that its lines cut the sales' area into."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsPointXY, QgsRectangle, QgsWkbTypes
from qgis.PyQt.QtGui import QTransform
from scipy.spatial import cKDTree

from ...core.data.regions import Regions
from ...core.data.sites import without_strays
from ...core.support.errors import KrigError
from ...core.support.notes import Note, counted
from ...core.support.progress import Progress
from .frame import Frame
from .mask import geometries_in_frame, polygons_in_frame

# In widths of the sales' area: the gaps between lines that are closed, how near the edge a line must come to count as
# leaving, and how far out it is then carried on.
_GAP, _EDGE, _FAR = 0.002, 0.02, 20.0


def read_regions(source: Any, frame: Frame, sales: np.ndarray, progress: Progress) -> tuple[Regions, list[Note]]:
    are_lines = QgsWkbTypes.geometryType(source.wkbType()) == QgsWkbTypes.GeometryType.LineGeometry
    found = (geometries_in_frame if are_lines else polygons_in_frame)(source, frame, progress)
    shapes, notes = [each for each in found if each is not None and not each.isEmpty()], frame.notes_on(source)
    if not shapes:
        raise KrigError("`BOUNDARIES` has no polygons or lines that can be projected to the sales' CRS.")
    for shape in shapes:
        shape.transform(QTransform.fromScale(frame.metres_per_unit, frame.metres_per_unit))
    loose = np.empty((0, 2))
    if are_lines:
        shapes, loose = _pieces(shapes, without_strays(sales))
    regions = Regions.of([_rings(shape) for shape in shapes])
    codes = regions.at(sales)
    count = len(np.unique(codes))
    if len(loose):
        east, north = loose[0] / frame.metres_per_unit
        ends = f"{counted(len(loose), 'line end')} among the sales, as at {east:.0f} east, {north:.0f} north"
        advice = "Extend each line past the sales or onto another line, or give polygons."
        if count < 2:
            raise KrigError(f"The lines of `BOUNDARIES` don't close a region: they have {ends}. {advice}")
        notes.append(Note(f"Some lines of `BOUNDARIES` close no region, and count for nothing: {ends}. {advice}", True))
    if count < 2:
        raise KrigError("`BOUNDARIES` leaves all the sales in one region: check its extent and CRS, or leave it empty.")
    notes.append(Note(f"The boundaries part the sales into {counted(count, 'region')}."))
    if not are_lines and (outside := int((codes == 0).sum())):
        notes.append(
            Note(f"Outside every polygon of `BOUNDARIES`, which is one region too: {counted(outside, 'sale')}.")
        )
    return regions, notes


def _rings(polygon: Any) -> list[np.ndarray]:
    parts = polygon.asMultiPolygon() if polygon.isMultipart() else [polygon.asPolygon()]
    return [_array(ring) for part in parts for ring in part if ring]


def _array(points: list[Any]) -> np.ndarray:
    return np.array([(point.x(), point.y()) for point in points])


def _line(*points: np.ndarray) -> Any:
    return QgsGeometry.fromPolylineXY([QgsPointXY(*point) for point in points])


def _pieces(lines: list[Any], sales: np.ndarray) -> tuple[list[Any], np.ndarray]:
    """The polygons that the lines close, and the ends of lines that stop among the sales."""
    hull = QgsGeometry.fromMultiPointXY([QgsPointXY(*point) for point in np.unique(sales, axis=0)]).convexHull()
    width, centre = float(np.ptp(sales, axis=0).max()), _array([hull.centroid().asPoint()])[0]
    inner = hull.buffer(-_EDGE * width, 4)
    parts = QgsGeometry.unaryUnion(lines).asGeometryCollection()
    added, loose = [], []
    for number, end in _free_ends(parts):
        point = QgsGeometry.fromPointXY(QgsPointXY(*end))
        window = point.boundingBox().buffered(_GAP * width)
        near = [each for n, each in enumerate(parts) if n != number and each.boundingBoxIntersects(window)]
        # A line that this one merely overshoots is no gap to close.
        reach = min(_GAP * width, 0.9 * parts[number].length())
        if others := [each for each in near if each.distance(point) <= reach]:
            (target,) = _array([min(others, key=point.distance).nearestPoint(point).asPoint()])
            # A little past it, since rounding could leave the point just short of the line.
            added.append(_line(end, target + (target - end) * 1e-3))
        elif inner.intersects(point):
            loose += [end] if parts[number].length() > _GAP * width else []
        elif np.linalg.norm(end - centre) < _FAR * width:
            # Straight away from the middle, so that it meets neither the sales nor another such line.
            added.append(_line(end, centre + (end - centre) / np.linalg.norm(end - centre) * 2 * _FAR * width))
    frame = QgsGeometry.fromRect(QgsRectangle(*(centre - _FAR * width), *(centre + _FAR * width)))
    network = QgsGeometry.unaryUnion([*parts, *added, _line(*_rings(frame)[0])])
    return QgsGeometry.polygonize([network]).asGeometryCollection(), np.array(loose).reshape(-1, 2)


def _free_ends(parts: list[Any]) -> list[tuple[int, np.ndarray]]:
    """Each end that no other end meets, with the number of its line."""
    ends = np.vstack([_array(part.asPolyline())[[0, -1]] for part in parts])
    is_free = cKDTree(ends).query(ends, 2)[0][:, 1] > 0
    return [(int(row) // 2, ends[row]) for row in np.flatnonzero(is_free)]
