"""The columns that a GeoPackage or a SQLite file keeps for itself, when an input has fields of the same names."""

from __future__ import annotations

from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass
from typing import Any, Callable

from qgis.core import QgsFeatureRequest

# From a request for some of their contents, the features that are copied.
Originals = Callable[[Any], Generator[Any, None, None]]

# The names of the primary key and of the geometry.
_OWN_COLUMNS = {".gpkg": ("fid", "geom"), ".sqlite": ("ogc_fid", "geometry")}


@dataclass(frozen=True)
class KeyPlan:
    """`key` is the place of the input's field that becomes the primary key, or None if the rows are numbered anew.

    Fields with one of the `reserved` names need another, or their values would be lost or refused.
    """

    key: int | None = None
    reserved: tuple[str, ...] = ()


def plan_key(source: Any, originals: Originals, destination: str) -> KeyPlan:
    """For an output with a copy of each of the `originals`. Users join on the key, so it is kept wherever it can be."""
    own = next((names for suffix, names in _OWN_COLUMNS.items() if _is_in_a(suffix, destination)), None)
    if own is None:
        return KeyPlan()
    key, geometry = own
    names = [name.lower() for name in source.fields().names()]
    if key in names and _can_be_key(source, names.index(key), originals):
        return KeyPlan(names.index(key), (geometry,))
    return KeyPlan(None, own)


def _is_in_a(suffix: str, destination: str) -> bool:
    """A file of that kind, or a table in one."""
    return destination.lower().endswith(suffix) or f"{suffix}' table=" in destination.lower()


def _can_be_key(source: Any, index: int, originals: Originals) -> bool:
    if not source.fields()[index].isNumeric():
        return False
    request = QgsFeatureRequest().setFlags(QgsFeatureRequest.Flag.NoGeometry).setSubsetOfAttributes([index])
    with closing(originals(request)) as features:
        values = [each[index] for each in features]
    # A shapefile holds a key as a real number, and to GDAL a negative one means none.
    are_whole = all(isinstance(value, (int, float)) and 0 <= value < 2**63 and value % 1 == 0 for value in values)
    return are_whole and len(set(values)) == len(values)
