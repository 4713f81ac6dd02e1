"""Which cells lie inside a layer of polygons."""

from __future__ import annotations

from typing import Any

import numpy as np
from osgeo import gdal, ogr
from qgis.core import QgsCsException, QgsFeatureRequest, QgsGeometry, QgsRectangle

from ...core.data.grid import AffineGrid, Grid
from ...core.support.errors import KrigError
from ...core.support.progress import Progress
from ..gdal_errors import gdal_errors
from .features import features_of
from .frame import Frame, crs_of
from .polygons import valid_polygon


def geometries_in_frame(source: Any, frame: Frame, progress: Progress) -> list[Any]:
    """Each feature's geometry in the frame's CRS and without curves; None for one that can't be projected."""
    transform = frame.transform_from(crs_of(source))
    features = features_of(source, progress, QgsFeatureRequest().setNoAttributes())
    return [_transformed(QgsGeometry(feature.geometry()), transform) for feature in features]


def polygons_in_frame(source: Any, frame: Frame, progress: Progress) -> list[Any]:
    """The same, made valid; None for a feature that has no polygon."""
    return [None if each is None else valid_polygon(each) for each in geometries_in_frame(source, frame, progress)]


def _transformed(geometry: Any, transform: Any) -> Any:
    geometry.convertToStraightSegment()
    try:
        geometry.transform(transform)
    except QgsCsException:
        return None
    return geometry if geometry.boundingBox().isFinite() else None


def vector_store(field: str) -> tuple[Any, Any]:
    """Return a store in memory, which must be kept, and its one layer, which has this field for a number."""
    # GDAL 3.11 merged the driver for vectors in memory into that for rasters.
    driver = gdal.GetDriverByName("Memory" if int(gdal.VersionInfo()) < 3110000 else "MEM")
    store = driver.Create("", 0, 0, 0, gdal.GDT_Unknown)
    layer = store.CreateLayer("features")
    layer.CreateField(ogr.FieldDefn(field, ogr.OFTReal))
    return store, layer


def numbers_of_cells(polygons: list[Any], grid: Grid | AffineGrid) -> np.ndarray:
    """For each cell, row by row, the number of the last polygon that its centre is in, or -1."""
    with gdal_errors("Can't rasterize the polygons"):
        store, layer = vector_store("number")
        for number, polygon in enumerate(polygons, 1):
            feature = ogr.Feature(layer.GetLayerDefn())
            feature.SetField(0, number)
            feature.SetGeometryDirectly(ogr.CreateGeometryFromWkb(bytes(polygon.asWkb())))
            layer.CreateFeature(feature)
        raster = gdal.GetDriverByName("MEM").Create("", grid.columns, grid.rows, 1, gdal.GDT_Int32)
        raster.SetGeoTransform(grid.geotransform)
        gdal.RasterizeLayer(raster, [1], layer, options=["ATTRIBUTE=number"])
        del store
        return np.frombuffer(raster.ReadRaster(), np.int32) - 1


def cells_inside(polygons: list[Any], grid: Grid | AffineGrid) -> np.ndarray:
    return numbers_of_cells(polygons, grid) >= 0


class Mask:
    def __init__(self, source: Any, frame: Frame, progress: Progress) -> None:
        self._polygons = [polygon for polygon in polygons_in_frame(source, frame, progress) if polygon is not None]
        if not self._polygons:
            raise KrigError("`MASK` has no polygons that can be projected to the sales' CRS.")
        self._boxes = [polygon.boundingBox() for polygon in self._polygons]
        self.extent = QgsRectangle(self._boxes[0])
        for box in self._boxes:
            self.extent.combineExtentWith(box)

    def inside(self, grid: Grid | AffineGrid) -> np.ndarray:
        window = QgsRectangle(*grid.bounds)
        return cells_inside(
            [polygon for polygon, box in zip(self._polygons, self._boxes) if box.intersects(window)], grid
        )
