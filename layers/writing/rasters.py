"""Writing a raster tile by tile."""

from __future__ import annotations

import math
import zlib
from collections.abc import Sequence
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal

from ...core.data.grid import AffineGrid, Grid
from ...core.support.errors import Cancelled, KrigError
from ...core.support.files import writing
from ...core.support.notes import Note
from ...core.support.progress import Progress, stage
from ..crs import lasting, wkt_of
from ..gdal_errors import gdal_errors
from .raster_formats import GEOGRAPHIC_DRIVERS, raster_driver
from .stored_crs import notes_on_stored_crs
from .xyz import notes_on_xyz, write_xyz

NO_DATA = float(np.finfo(np.float32).min)
# Other formats write their NoData as text, from which the lowest real doesn't always come back the same.
_SHORT_NO_DATA = -99999.0
# The predictor for floating point does most of the compressing; higher levels add time and next to nothing else.
# Bands are stored apart, so that writing one doesn't compress the others again.
_GEOTIFF_OPTIONS = ["TILED=YES", "COMPRESS=DEFLATE", "PREDICTOR=3", "ZLEVEL=1", "BIGTIFF=IF_SAFER", "INTERLEAVE=BAND"]
# A raster with a longer side than this draws slowly without overviews.
_LARGE_SIDE = 2048


def _block_options(grid: Grid | AffineGrid) -> list[str]:
    """GDAL's usual 256 cells a side, or for a smaller raster the next multiple of 16: each band compresses whole blocks."""
    sides = {"BLOCKXSIZE": grid.columns, "BLOCKYSIZE": grid.rows}
    return [f"{name}={min(16 * math.ceil(side / 16), 256)}" for name, side in sides.items()]


def _overview_levels(raster: Any) -> list[int]:
    """Each a quarter as wide as the one before, down to the size of a small window."""
    side = max(raster.RasterXSize, raster.RasterYSize)
    return [factor for factor in (4, 16, 64, 256, 1024) if side > _LARGE_SIDE and side / factor >= 128]


class RasterWriter(AbstractContextManager):
    """Bands of 32-bit reals. Formats other than GeoTIFF are copied from one, as few take tiles in any order.

    Cells that are never written are NoData.
    """

    def __init__(
        self, path: Path, destination: str, grid: Grid | AffineGrid, crs: Any, bands: Sequence[str] = ("",)
    ) -> None:
        """`path` is written to. `destination` is the name that the file will get, and `bands` describe each band."""
        self._path, self._destination = path, destination
        self._driver = raster_driver(destination, len(bands))
        if self._driver != "GTiff" and (grid.geotransform[2] or grid.geotransform[4]):
            raise KrigError(f"{destination} can't hold the rotated cells of `TEMPLATE`: use .tif.")
        if self._driver in GEOGRAPHIC_DRIVERS and not (crs is not None and crs.isGeographic()):
            raise KrigError(f"{destination} holds only longitudes and latitudes, which this raster lacks: use .tif.")
        self._crs = crs
        self._no_data = NO_DATA if self._driver == "GTiff" else GEOGRAPHIC_DRIVERS.get(self._driver, _SHORT_NO_DATA)
        self._tiff = self._path if self._driver == "GTiff" else self._path.with_name("tiles.krig.tif")
        self._checksums: dict[tuple[int, tuple[int, int, int, int]], int] = {}
        with self._errors():
            self._raster = gdal.GetDriverByName("GTiff").Create(
                str(self._tiff),
                grid.columns,
                grid.rows,
                len(bands),
                gdal.GDT_Float32,
                _GEOTIFF_OPTIONS + _block_options(grid),
            )
            self._raster.SetGeoTransform(grid.geotransform)
            if crs is not None and crs.isValid():
                self._raster.SetProjection(wkt_of(lasting(crs)))
            for number, description in enumerate(bands, 1):
                self._raster.GetRasterBand(number).SetNoDataValue(self._no_data)
                if description:
                    self._raster.GetRasterBand(number).SetDescription(description)

    def write(self, column: int, row: int, values: np.ndarray, band: int = 0) -> None:
        """Bands are counted from 0."""
        # GDAL takes what is within rounding of NoData for NoData.
        margin = 1e-6 * abs(self._no_data)
        values = np.where(np.abs(values - self._no_data) < margin, self._no_data + margin, values)
        cells = np.where(np.isnan(values), self._no_data, np.clip(values, NO_DATA / 2, -NO_DATA)).astype(np.float32)
        window = (column, row, cells.shape[1], cells.shape[0])
        content = cells.tobytes()
        self._checksums[band, window] = zlib.crc32(content)
        with self._errors():
            self._raster.GetRasterBand(band + 1).WriteRaster(*window, content)
            # Or GDAL's cache would grow with the raster.
            self._raster.GetRasterBand(band + 1).FlushCache()

    def finish(self, progress: Progress) -> list[Note]:
        def keep_going(share: float, *_: Any) -> int:
            try:
                progress(0.5 + share / 2)
            except Cancelled:
                return 0
            return 1

        try:
            if self._tiff == self._path and (levels := _overview_levels(self._raster)):
                with self._errors():
                    self._raster.BuildOverviews("AVERAGE", levels, keep_going)
            self._reopen_and_check(stage(progress, 0, 0.5))
            with self._errors():
                if self._driver == "XYZ":
                    with writing(self._destination):
                        write_xyz(self._raster, self._path, stage(progress, 0.5, 1))
                elif self._tiff != self._path:
                    gdal.GetDriverByName(self._driver).CreateCopy(str(self._path), self._raster, callback=keep_going)
                self._raster = None
        finally:
            progress(1.0)
        if self._tiff != self._path:
            self._tiff.unlink()
        if self._driver == "XYZ":
            return notes_on_xyz(self._path, self._destination) + self._notes_on_crs(None)
        with self._errors():
            return self._notes_on_crs(gdal.Open(str(self._path)).GetSpatialRef())

    def _notes_on_crs(self, stored: Any) -> list[Note]:
        return notes_on_stored_crs(stored, self._destination, self._crs, ".tif")

    def _reopen_and_check(self, progress: Progress) -> None:
        """On a full disk, some builds of GDAL only print a line and carry on."""
        with self._errors():
            self._raster = None
            self._raster = gdal.Open(str(self._tiff))
            for number, ((band, window), checksum) in enumerate(self._checksums.items()):
                progress(number / len(self._checksums))
                if zlib.crc32(self._raster.GetRasterBand(band + 1).ReadRaster(*window) or b"") != checksum:
                    raise RuntimeError("only a part of it was stored, so the disk may be full")
                self._raster.GetRasterBand(band + 1).FlushCache()

    def __exit__(self, *_: object) -> None:
        # Windows can't delete a draft that is open. After a failure, closing has nothing new to report.
        with suppress(KrigError), self._errors():
            self._raster = None

    def _errors(self) -> AbstractContextManager[None]:
        return gdal_errors(f"Can't write {self._destination}")
