"""Adding tables to a GeoPackage, all of them or none.

They are copied from a draft in one transaction. Replacing the whole file would not do: it may be large, and other
layers and programs may have it open.
"""

from __future__ import annotations

import os
import re
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from osgeo import gdal, ogr
from qgis.core import QgsDataSourceUri

from ...core.support.errors import KrigError
from ..gdal_errors import gdal_errors

# QGIS's own table of styles, and its fields that hold text.
_STYLES, _STYLE_NAME = "layer_styles", "Krig"
_STYLE_TEXTS = (
    "f_table_catalog f_table_schema f_table_name f_geometry_column styleName styleQML styleSLD description owner ui"
)


@dataclass(frozen=True)
class TableAddress:
    """A destination such as ogr:dbname='sales.gpkg' table="values" (geom)."""

    path: str
    table: str
    geometry_column: str

    @classmethod
    def of(cls, destination: str) -> TableAddress | None:
        match = re.match(r"ogr:(?://)?(.*)", destination, re.DOTALL)
        uri = QgsDataSourceUri(match[1] if match else "")
        return cls(uri.database(), uri.table(), uri.geometryColumn()) if uri.database() and uri.table() else None

    @property
    def is_in_geopackage(self) -> bool:
        return self.path.lower().endswith(".gpkg")

    @property
    def layer_source(self) -> str:
        return f"{self.path}|layername={self.table}"

    def destination_in(self, file: Path) -> str:
        """Return the destination of the same table in another file."""
        uri = QgsDataSourceUri()
        uri.setDatabase(file.as_posix())
        uri.setDataSource("", self.table, self.geometry_column)
        return f"ogr:{uri.uri()}"


class GeoPackageUpdate(AbstractContextManager):
    """A transaction on an existing GeoPackage. Leaving the block without `commit` leaves the file as it was."""

    def __init__(self, path: Path) -> None:
        self._failure = f"Can't add a table to {path}"
        flags = gdal.OF_VECTOR | gdal.OF_RASTER | gdal.OF_UPDATE | gdal.OF_VERBOSE_ERROR
        with gdal_errors(self._failure):
            self._file = gdal.OpenEx(str(path), flags, ["GPKG"])
            self._require_success(self._file.StartTransaction())

    def copy_tables_of(self, draft: Path) -> None:
        """Each replaces any table of its name."""
        with gdal_errors(self._failure):
            source = gdal.OpenEx(str(draft), gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR)
            for layer in map(source.GetLayer, range(source.GetLayerCount())):
                if layer.GetName() != _STYLES:
                    self._copy(layer)
            for style in source.GetLayerByName(_STYLES) or ():
                store_style(self._file, style["f_table_name"], style["f_geometry_column"], style["styleQML"])

    def commit(self) -> None:
        with gdal_errors(self._failure):
            self._require_success(self._file.CommitTransaction())
        self._file = None

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        # As it closes, GDAL may miss the tables that were rolled back.
        with suppress(KrigError), gdal_errors(self._failure):
            if self._file is not None:
                self._file.RollbackTransaction()
            self._file = None

    def _copy(self, layer: Any) -> None:
        """Not by GDAL's CopyLayer, which starts transactions of its own."""
        options = ["OVERWRITE=YES", f"FID={layer.GetFIDColumn()}"]
        if layer.GetGeometryColumn():
            options.append(f"GEOMETRY_NAME={layer.GetGeometryColumn()}")
        copy = self._file.CreateLayer(layer.GetName(), layer.GetSpatialRef(), layer.GetGeomType(), options)
        copy.SetMetadata(layer.GetMetadata())
        for field in layer.schema:
            self._require_success(copy.CreateField(field))
        for original in layer:
            feature = ogr.Feature(copy.GetLayerDefn())
            feature.SetFrom(original)
            feature.SetFID(original.GetFID())
            self._require_success(copy.CreateFeature(feature))
        self._require_success(copy.SyncToDisk())

    def _require_success(self, status: int) -> None:
        if status != ogr.OGRERR_NONE:
            raise RuntimeError("another program may be writing to it")


def store_style(file: Any, table: str, geometry_column: str, qml: str) -> None:
    """Make this the table's default style. Any that the user saved for it stays, under its own name."""
    styles = file.GetLayerByName(_STYLES)
    if styles is None:
        styles = file.CreateLayer(_STYLES, geom_type=ogr.wkbNone, options=["FID=id"])
        for name in _STYLE_TEXTS.split():
            styles.CreateField(ogr.FieldDefn(name, ogr.OFTString))
        is_default = ogr.FieldDefn("useAsDefault", ogr.OFTInteger)
        is_default.SetSubType(ogr.OFSTBoolean)
        styles.CreateField(is_default)
        styles.CreateField(ogr.FieldDefn("update_time", ogr.OFTDateTime))
    for older in [each for each in styles if each["f_table_name"] == table]:
        if older["styleName"] == _STYLE_NAME:
            styles.DeleteFeature(older.GetFID())
        else:
            older["useAsDefault"] = 0
            styles.SetFeature(older)
    style = ogr.Feature(styles.GetLayerDefn())
    texts = {"f_table_catalog": "", "f_table_schema": "", "f_table_name": table, "f_geometry_column": geometry_column}
    for name, value in {**texts, "styleName": _STYLE_NAME, "styleQML": qml, "useAsDefault": 1}.items():
        style[name] = value
    styles.CreateFeature(style)


def require_updatable(path: Path) -> None:
    """Refuse a file that is read-only, or no GeoPackage."""
    if not os.access(path, os.W_OK):
        raise KrigError(f"Can't add a table to {path}: it is read-only. Choose another file.")
    GeoPackageUpdate(path).close()
