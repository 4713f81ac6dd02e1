"""Named polygons, and which of them each point is in."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsPoint

from ...core.support.errors import KrigError
from ...core.support.progress import Progress
from .columns import as_text
from .features import read_rows
from .frame import Frame
from .mask import polygons_in_frame


def zone_labels(source: Any, field: str, progress: Progress) -> tuple[str, list[str]]:
    """The field that names the features, and their names. Without a `field` it is the first text field, else the first."""
    fields = sorted(source.fields(), key=lambda each: (each.name().lower() == "fid", each.isNumeric()))
    field = field or (fields[0].name() if fields else "")
    rows = read_rows(source, [field] if field else [], progress)
    return field, [as_text(value) or "(unnamed)" for value in rows.columns.get(field, rows.ids.tolist())]


class Zones:
    """Polygons of one name are one zone."""

    def __init__(self, source: Any, field: str, frame: Frame, progress: Progress) -> None:
        self._frame, self._progress = frame, progress
        self._polygons = polygons_in_frame(source, frame, progress)
        if all(polygon is None for polygon in self._polygons):
            raise KrigError("`ZONES` has no polygons that can be projected to the sales' CRS.")
        self.field, labels = zone_labels(source, field, progress)
        self.names = list(dict.fromkeys(labels))
        self.of_feature = [self.names.index(label) for label in labels]

    def of(self, coordinates: np.ndarray) -> np.ndarray:
        """The number of each point's zone, or -1. Where polygons overlap, the first wins."""
        feature = polygon_of_each(coordinates / self._frame.metres_per_unit, self._polygons, self._progress)
        return np.append(self.of_feature, -1)[feature]


def polygon_of_each(points: np.ndarray, polygons: list[Any], progress: Progress) -> np.ndarray:
    """Return the number of the first polygon that each point is in, or -1. A polygon may be None."""
    found = np.full(len(points), -1)
    for number, polygon in enumerate(polygons):
        progress(0.0)
        if polygon is None:
            continue
        box = polygon.boundingBox()
        engine = QgsGeometry.createGeometryEngine(polygon.constGet())
        engine.prepareGeometry()
        near = (points >= (box.xMinimum(), box.yMinimum())) & (points <= (box.xMaximum(), box.yMaximum()))
        rows = np.flatnonzero(near.all(axis=1) & (found < 0))
        inside = np.array([engine.intersects(QgsPoint(x, y)) for x, y in points[rows].tolist()], bool)
        found[rows[inside]] = number
    return found
