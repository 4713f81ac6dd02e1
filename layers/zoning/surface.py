"""A raster's values in memory, and the polygons and lines that GDAL traces on it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from osgeo import gdal, ogr
from qgis.core import QgsGeometry

from ...core.data.grid import AffineGrid
from ...core.support.errors import KrigError
from ...core.support.progress import unwatched
from ..gdal_errors import gdal_errors
from ..reading.mask import vector_store
from ..reading.polygons import valid_polygon
from ..reading.raster_band import RasterBand, open_raster

_BLANK = -1e300


@dataclass(frozen=True, eq=False)
class Surface:
    """`values` are rows × columns, with NaN for NoData."""

    values: np.ndarray
    grid: AffineGrid
    crs: Any

    @classmethod
    def of(cls, layer: Any, band: int = 1, most_cells: int = 2_000_000) -> Surface:
        """A larger raster is read at the centres of larger cells."""
        what = f"'{layer.name()}'"
        if band > layer.bandCount():
            raise KrigError(f"{what} has no band {band}: its last is {layer.bandCount()}.")
        grid = open_raster(layer, what)[1]
        stride = math.ceil(math.sqrt(grid.cell_count / most_cells))
        if stride > 1:
            columns, rows = math.ceil(grid.columns / stride), math.ceil(grid.rows / stride)
            factors = np.array([1, grid.columns / columns, grid.rows / rows] * 2)
            grid = AffineGrid(tuple((factors * grid.geotransform).tolist()), columns, rows)
        reader = RasterBand(layer, what, False, band)
        values = reader.at(grid.centres(), unwatched).reshape(grid.rows, grid.columns)
        if np.isnan(values).all():
            raise KrigError(f"{what} has no cell with a value.")
        return cls(values, grid, reader.crs)

    @property
    def known(self) -> np.ndarray:
        return ~np.isnan(self.values)

    def cells_of(self, points: np.ndarray) -> np.ndarray:
        """Return the number of each point's cell, row by row, or -1."""
        column, row = self.grid.cells_of(points).T
        return np.where(column < 0, -1, row * self.grid.columns + column)

    def polygons(self, labels: np.ndarray) -> dict[int, Any]:
        """Return the outline of the cells of each label from 0 up."""
        parts: dict[int, list[Any]] = {}
        with gdal_errors("Can't trace the zones"):
            raster = self._raster((labels + 1).astype(np.int32), gdal.GDT_Int32)
            store, layer = vector_store("label")
            gdal.Polygonize(raster.GetRasterBand(1), raster.GetRasterBand(1), layer, 0)
            for feature in layer:
                parts.setdefault(round(feature.GetField(0)) - 1, []).append(_geometry(feature))
            del store
        return {label: valid_polygon(QgsGeometry.collectGeometry(own)) for label, own in parts.items()}

    def contours(self, levels: Sequence[float]) -> list[tuple[float, Any]]:
        with gdal_errors("Can't trace the contour lines"):
            raster = self._raster(np.where(self.known, self.values, _BLANK), gdal.GDT_Float64)
            store, layer = vector_store("level")
            gdal.ContourGenerate(raster.GetRasterBand(1), 0, 0, list(levels), 1, _BLANK, layer, -1, 0)
            lines = [(feature.GetField(0), _geometry(feature)) for feature in layer]
            del store
        return lines

    def _raster(self, values: np.ndarray, kind: int) -> Any:
        raster = gdal.GetDriverByName("MEM").Create("", self.grid.columns, self.grid.rows, 1, kind)
        raster.SetGeoTransform(self.grid.geotransform)
        raster.WriteRaster(0, 0, self.grid.columns, self.grid.rows, values.tobytes())
        return raster


def _geometry(feature: ogr.Feature) -> Any:
    shape, geometry = feature.GetGeometryRef(), QgsGeometry()
    shape.FlattenTo2D()
    geometry.fromWkb(bytes(shape.ExportToWkb()))
    return geometry
