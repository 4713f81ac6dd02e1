"""Writing very many straight lines with their fields.

QGIS converts each value of each feature several times on its way to a file. So a GeoPackage's empty table is filled
through SQLite, which takes a fifth of the time. The geometry's layout is that of the GeoPackage standard, section 2.1.3.
"""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsLineString

from ...core.support.errors import KrigError
from ...core.support.progress import Progress
from ...core.support.threads import slices
from .vectors import Columns, plain_values

_GEOMETRY = np.dtype([("head", "S4"), ("crs", "<i4"), ("box", "<f8", 4), ("kind", "V9"), ("ends", "<f8", 4)])
# The standard's mark and version, with an envelope; and a line of two points. All is little-endian.
_HEAD, _KIND = b"GP\x00\x03", b"\x01\x02\x00\x00\x00\x02\x00\x00\x00"


def line_geometries(ends: np.ndarray) -> Iterator[Any]:
    """`ends` has a row for each line: x and y of its start, then of its end."""
    return (QgsGeometry(QgsLineString(row[::2], row[1::2])) for row in map(np.ndarray.tolist, ends))


def fill_geopackage(draft: Path, destination: str, columns: Columns, ends: np.ndarray, progress: Progress) -> None:
    """The `draft` has one table of lines, with these fields, no rows and no spatial index."""
    geometries = np.empty(len(ends), _GEOMETRY)
    geometries["head"], geometries["kind"], geometries["ends"] = _HEAD, np.void(_KIND), ends
    geometries["box"] = box = np.hstack([np.sort(ends[:, ::2]), np.sort(ends[:, 1::2])])
    arrays = [geometries.view(f"V{_GEOMETRY.itemsize}"), *map(np.asarray, columns.values())]
    try:
        with closing(sqlite3.connect(draft)) as file, file:
            table, geometries["crs"] = file.execute("SELECT table_name, srs_id FROM gpkg_geometry_columns").fetchone()
            quoted = table.replace('"', '""')
            insertion = f'INSERT INTO "{quoted}" VALUES (NULL{", ?" * len(arrays)})'  # nosec B608: the name is quoted
            for part in slices(len(ends), 4096):
                progress(part.start / len(ends))
                file.executemany(insertion, zip(*(_stored(array[part]) for array in arrays)))
            if len(ends):
                extent = [*box[:, ::2].min(axis=0).tolist(), *box[:, 1::2].max(axis=0).tolist()]
                file.execute("UPDATE gpkg_contents SET min_x = ?, min_y = ?, max_x = ?, max_y = ?", extent)
    except sqlite3.Error as error:
        raise KrigError(f"Can't write {destination}: {error}.") from error


def _stored(array: np.ndarray) -> list[Any]:
    if array.dtype.kind == "M":
        return [None if text == "NaT" else text for text in np.datetime_as_string(array, "D").tolist()]
    return plain_values(array)
