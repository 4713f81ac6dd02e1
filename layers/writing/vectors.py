"""Writing tables and features."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureSink,
    QgsField,
    QgsFields,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QDate

from ...core.support.errors import KrigError
from ...core.support.progress import Progress
from ...core.support.threads import slices
from ..compatibility import new_field
from ..crs import crs_named, lasting
from ..field_names import unused_name
from ..gdal_errors import gdal_errors

Columns = Mapping[str, Any]
# A geometry or None, and the attributes.
Row = tuple[Any, list[Any]]

_KINDS = {"f": "number", "i": "integer", "u": "integer", "b": "integer", "M": "date"}
# What a spreadsheet would run as a formula on opening such a file. In XLSX a text cell is always text.
_FORMULAS = {".csv": re.compile(r"\s*[=@]|[\t\r]|\s*[+-](?![\d\s.,]*$)"), ".ods": re.compile("of:=")}
_NO_CRS_IN_GEOPACKAGE = 'LOCAL_CS["Undefined Cartesian SRS",UNIT["metre",1]]'


@dataclass(frozen=True)
class Shape:
    """The geometry type and CRS of an output. A GeoPackage's spatial index takes as long to write as its rows."""

    wkb_type: Any = QgsWkbTypes.Type.NoGeometry
    crs: Any = None
    is_indexed: bool = True


def copied_rows(originals: Iterable[Any], columns: Columns, key: int | None) -> Iterator[Row]:
    """A copy of each feature, with a row of the further `columns` added.

    The attribute in the place `key` becomes an integer, and moves to the front.
    """
    for original, values in zip(originals, plain_rows(columns) if columns else repeat([])):
        attributes = original.attributes() + values
        if key is not None:
            attributes.insert(0, int(attributes.pop(key)))
        yield original.geometry(), attributes


def giving_way(fields: Any, names: Iterable[str]) -> list[Any]:
    """An input's fields, renamed where they have one of the `names`: scripts rely on the names of Krig's fields."""
    ours = {name.lower() for name in names}
    taken = ours | {name.lower() for name in fields.names()}
    result = [QgsField(field) for field in fields]
    for field in result:
        if field.name().lower() in ours:
            field.setName(unused_name(field.name(), taken))
            taken.add(field.name().lower())
    return result


class RowWriter:
    """Writes rows to a sink, which the caller opens with `fields` and `crs`. `is_file` is false for a database."""

    def __init__(self, destination: str, is_file: bool, fields: list[Any], shape: Shape) -> None:
        self._destination = destination
        self._formula = _FORMULAS.get(Path(destination).suffix.lower()) if is_file else None
        self.fields = QgsFields()
        for field in map(QgsField, fields):
            field.setName(_defused(field.name(), self._formula))
            self.fields.append(field)
        self.wkb_type = shape.wkb_type
        self.layer_options = [] if shape.is_indexed or ".gpkg" not in destination.lower() else ["SPATIAL_INDEX=NO"]
        self.crs = lasting(shape.crs or QgsCoordinateReferenceSystem())
        # Given no CRS, older versions label a GeoPackage and a layer in memory as degrees.
        self.lacks_crs = shape.crs is not None and not self.crs.isValid()
        if self.lacks_crs and ".gpkg" in destination.lower():
            self.crs = crs_named(f"WKT:{_NO_CRS_IN_GEOPACKAGE}")

    def write(self, open_sink: Callable[[], Any], rows: Iterable[Row], progress: Progress) -> int:
        """Returns the number of rows. A sink closes when its last reference goes, so only this method holds one."""
        failure = f"Can't write {self._destination}"
        sink = open_sink()
        count = 0
        # QGIS passes on only some of GDAL's failures, and none from closing the file.
        with gdal_errors(failure):
            try:
                for geometry, attributes in rows:
                    if not sink.addFeature(self._feature(geometry, attributes), QgsFeatureSink.Flag.FastInsert):
                        raise KrigError(f"{failure}: {sink.lastError() or 'a row was refused'}.")
                    count += 1
                    if count % 1000 == 0:
                        progress(0.0)
                if not sink.flushBuffer():
                    raise KrigError(f"{failure}: {sink.lastError()}.")
            finally:
                del sink
        return count

    def _feature(self, geometry: Any, attributes: list[Any]) -> Any:
        feature = QgsFeature(self.fields)
        if geometry is not None:
            feature.setGeometry(geometry)
        if self._formula:
            attributes = [_defused(value, self._formula) for value in attributes]
        feature.setAttributes(attributes)
        return feature


def require_whole(draft: Path, destination: str, count: int) -> None:
    """Some of GDAL's drivers don't check their last writes either."""
    if not draft.exists():
        raise KrigError(f"Can't write {destination}: QGIS knows no such format. Use .gpkg or .csv.")
    if not count:
        return
    with gdal_errors(f"Can't write {destination}"):
        written = gdal.OpenEx(str(draft), gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR)
        found = sum(written.GetLayer(number).GetFeatureCount() for number in range(written.GetLayerCount()))
        if draft.suffix.lower() == ".shp":
            written.GetLayer(0).GetFeature(count - 1)
    if draft.suffix.lower() == ".csv":
        with draft.open("rb") as stream:
            stream.seek(-1, os.SEEK_END)
            # A last row without its line end was cut short.
            if stream.read() != b"\n":
                found -= 1
    if found < count:
        raise KrigError(f"Can't write {destination}: only a part of it was stored. Is the disk full?")


def fields_for(columns: Columns) -> list[Any]:
    return [new_field(name, _KINDS.get(np.asarray(column).dtype.kind, "text")) for name, column in columns.items()]


def plain_rows(columns: Columns) -> Iterator[list[Any]]:
    """Plain Python values, a few thousand rows at a time: QGIS silently refuses numpy's scalars."""
    arrays = [np.asarray(column) for column in columns.values()]
    for part in slices(len(arrays[0]), 4096):
        yield from map(list, zip(*(plain_values(array[part]) for array in arrays)))


def plain_values(array: np.ndarray) -> list[Any]:
    if array.dtype.kind == "f":
        values = array.tolist()
        for row in np.flatnonzero(~np.isfinite(array)).tolist():
            values[row] = None
        return values
    if array.dtype.kind == "M":
        return [None if day is None else QDate(day.year, day.month, day.day) for day in array.tolist()]
    return (array.astype(int) if array.dtype.kind == "b" else array).tolist()


def _defused(value: Any, formula: re.Pattern[str] | None) -> Any:
    return f"'{value}" if formula and isinstance(value, str) and formula.match(value) else value
