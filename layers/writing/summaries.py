"""What the realizations say of each cell together, from their raster, a window at a time."""

from __future__ import annotations

from collections.abc import Callable, Generator
from pathlib import Path

import numpy as np
from osgeo import gdal

from ...core.data.grid import Grid
from ...core.support.progress import Progress
from ..gdal_errors import gdal_errors

# A window holds about this many values: 130 MB as reals of 64 bits.
_VALUES_AT_ONCE = 2**24

# From realizations × cells, bands × cells.
Summary = Callable[[np.ndarray], np.ndarray]


def summarized(
    path: Path, summaries: list[Summary], progress: Progress
) -> Generator[tuple[int, int, list[np.ndarray]], None, None]:
    """Yield each window's first column and row, and each summary there as bands × rows × columns."""
    with gdal_errors(f"Can't read {path.name} back"):
        raster = gdal.Open(str(path))
        count, no_data = raster.RasterCount, np.float32(raster.GetRasterBand(1).GetNoDataValue())
        side = 2 ** int(np.log2(_VALUES_AT_ONCE / count) / 2)
        windows = Grid(0.0, 0.0, 1.0, raster.RasterXSize, raster.RasterYSize).tiles(side)
    try:
        for number, (column, row, window) in enumerate(windows):
            progress(number / len(windows))
            with gdal_errors(f"Can't read {path.name} back"):
                content = raster.ReadRaster(column, row, window.columns, window.rows, buf_type=gdal.GDT_Float32)
                raster.FlushCache()
            values = np.frombuffer(content, np.float32).reshape(count, -1)
            known = values[0] != no_data
            if known.any():
                yield (
                    column,
                    row,
                    [_on_cells(summary(values[:, known].astype(float)), known, window) for summary in summaries],
                )
    finally:
        # Windows can't rename a file that is open.
        raster = None


def _on_cells(bands: np.ndarray, known: np.ndarray, window: Grid) -> np.ndarray:
    cells = np.full((len(bands), window.cell_count), np.nan)
    cells[:, known] = bands
    return cells.reshape(-1, window.rows, window.columns)
