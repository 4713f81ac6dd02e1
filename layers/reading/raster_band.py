"""The values of a raster at points, with every way in which a raster says that it has none."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from osgeo import gdal

from ...core.data.grid import AffineGrid
from ...core.support.errors import KrigError
from ...core.support.progress import Progress
from ..crs import known_crs
from ..gdal_errors import gdal_errors

# A raster is read in squares of this many cells a side, and only where there are points.
_WINDOW = 512
# What programs write for NoData. Files often lose the line that says so.
_NINES = (-999999, -99999, -9999.9, -9999, -999.9, -999, -99.9, -99, 999, 9999, 99999, 999999)
_ENDS_OF_TYPES = (-(2**31), -32768, -32767, -128, 255, 32767, 65535, 2**31 - 1, 2**32 - 1)
_MARKERS = np.array([*_NINES, *_ENDS_OF_TYPES], np.float32)
# From here on any number is one, such as netCDF's 1e20 or the ends of the real types.
_HUGE = 1e19

# The first column and row, the width and the height.
_Area = tuple[int, int, int, int]


def open_raster(layer: Any, what: str) -> tuple[Any, AffineGrid]:
    """A handle of our own, as the layer's belongs to the main thread; and its cells. `what` names it in messages."""
    if layer.providerType() != "gdal":
        raise KrigError(f"Can't read {what}, which is not a raster file: export it as GeoTIFF first.")
    with gdal_errors(f"Can't read {what}"):
        raster = gdal.Open(layer.source())
        geotransform = raster.GetGeoTransform(can_return_null=True)
    if geotransform is None or gdal.InvGeoTransform(geotransform) is None:
        raise KrigError(f"Can't use {what}, whose cells have no place on the map: georeference or warp it first.")
    return raster, AffineGrid(tuple(geotransform), raster.RasterXSize, raster.RasterYSize)


class RasterBand:
    """A band of a layer. Its NoData is the file's, the layer's own, the alpha band's, and any undeclared marker."""

    def __init__(self, layer: Any, what: str, has_codes: bool, band: int = 1) -> None:
        self._what, self._has_codes = what, has_codes
        self._raster, self._grid = open_raster(layer, what)
        self.crs = known_crs(layer.crs())
        others = [self._raster.GetRasterBand(1 + number) for number in range(self._raster.RasterCount)]
        self._band = others.pop(band - 1)
        # GDAL's own mask heeds an alpha band only if that is of bytes or 16-bit integers.
        self._masks = [each for each in others if each.GetColorInterpretation() == gdal.GCI_AlphaBand]
        provider = layer.dataProvider()
        is_overruled = self._band.GetMaskFlags() == gdal.GMF_NODATA and not provider.useSourceNoDataValue(band)
        if not is_overruled:
            self._masks.append(self._band.GetMaskBand())
        self._blank_ranges = [(each.min(), each.max()) for each in provider.userNoDataValues(band)]
        # Whether each of the markers that were met so far stands for NoData.
        self._verdicts: dict[float, bool] = {self._band.GetNoDataValue(): False} if is_overruled else {}

    @property
    def undeclared_markers(self) -> list[float]:
        return [marker for marker, is_blank in self._verdicts.items() if is_blank]

    def at(self, points: np.ndarray, progress: Progress) -> np.ndarray:
        """The value of the cell that each point, in the raster's CRS, is in. NaN outside it and on NoData."""
        values, cells = np.full(len(points), np.nan), self._grid.cells_of(points)
        for rows in self._by_window(cells):
            progress(0.0)
            left, top = cells[rows].min(axis=0).tolist()
            width, height = (np.ptp(cells[rows], axis=0) + 1).tolist()
            values[rows] = self._read((left, top, width, height))[cells[rows, 1] - top, cells[rows, 0] - left]
        for marker in np.unique(values[_are_markers(values)]).tolist():
            if marker not in self._verdicts:
                around = self._read(self._around(*cells[np.argmax(values == marker)].tolist()))
                self._verdicts[marker] = self._stands_apart(marker, np.append(values, around))
        values[np.isin(values, self.undeclared_markers)] = np.nan
        return values * (self._band.GetScale() or 1.0) + (self._band.GetOffset() or 0.0)

    def _by_window(self, cells: np.ndarray) -> Iterator[np.ndarray]:
        inside = np.flatnonzero(cells[:, 0] >= 0)
        if len(inside):
            window = cells[inside, 1] // _WINDOW * self._grid.columns + cells[inside, 0] // _WINDOW
            order = np.argsort(window, kind="stable")
            yield from np.split(inside[order], np.flatnonzero(np.diff(window[order])) + 1)

    def _around(self, column: int, row: int) -> _Area:
        left, top = max(column - _WINDOW, 0), max(row - _WINDOW, 0)
        return left, top, min(2 * _WINDOW, self._grid.columns - left), min(2 * _WINDOW, self._grid.rows - top)

    def _read(self, area: _Area) -> np.ndarray:
        """NaN for the NoData that is declared."""
        with gdal_errors(f"Can't read {self._what}"):
            values, *masks = (
                np.frombuffer(band.ReadRaster(*area, buf_type=gdal.GDT_Float64)) for band in [self._band, *self._masks]
            )
        valid = np.isfinite(values)
        for mask in masks:
            valid &= mask > 0
        for ends in self._blank_ranges:
            low, high = map(self._as_stored, ends)
            # An end that is NaN is open.
            valid &= (values < low) | (values > high)
        return np.where(valid, values, np.nan).reshape(area[3], area[2])

    def _as_stored(self, value: float) -> float:
        """A typed -99.9 is not the -99.9 that 32 bits hold."""
        return float(_single(np.array(value))) if self._band.DataType == gdal.GDT_Float32 else value

    def _stands_apart(self, marker: float, values: np.ndarray) -> bool:
        """A height of 255 or a distance of 9999 has others near it, and a marker has none within half of its size."""
        if abs(marker) >= _HUGE:
            return True
        others = values[np.isfinite(values) & ~_are_markers(values)]
        if marker < 0:
            return not (others < marker / 2).any()
        # Among codes, and in a raster of only 0 and 255, it is a value like any other.
        return not self._has_codes and len(others) > 0 and others.min() < others.max() < marker / 2


def _are_markers(values: np.ndarray) -> np.ndarray:
    return np.isin(_single(values), _MARKERS) | (np.abs(values) >= _HUGE)


def _single(values: np.ndarray) -> np.ndarray:
    largest = float(np.finfo(np.float32).max)
    return np.asarray(np.clip(values, -largest, largest), np.float32)
