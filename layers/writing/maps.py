"""Predicting on a grid and writing every raster that was asked for."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Callable

import numpy as np

from ...core.data.distribution import Prediction
from ...core.data.footprint import Footprint
from ...core.data.grid import AffineGrid, Grid
from ...core.data.tally import Tally
from ...core.support.errors import KrigError
from ...core.support.notes import Note, counted
from ...core.support.progress import Progress, step
from ..reading.frame import Frame
from ..reading.mask import Mask

# A multiple of the GeoTIFF's own tiles, so that each of those is compressed once.
TILE_SIZE = 768
_PICTURE_CELLS_ACROSS = 800
# A template's edges may curve in the frame, and its cells lie askew, which only finer cells can show.
_OUTLINE_POINTS, _FINE_ACROSS = 33, 400
# Towns that fill less than this share of the grid get pictures of their own.
_SPARSE, _MOST_TOWNS = 0.08, 6

# From the cells' centres in metres and their prediction, one raster's values.
Band = Callable[[np.ndarray, Prediction], np.ndarray]
# Takes a tile's first column and row, and its values.
TileWriter = Callable[[int, int, np.ndarray], None]


@dataclass(frozen=True)
class Canvas:
    """Only the cells inside both the `mask` and the `footprint` are predicted.

    The `grid` and the mask are in `crs`. That is the frame's, unless the grid is an `AffineGrid` from a template.
    """

    grid: Grid | AffineGrid
    crs: Any
    frame: Frame
    mask: Mask | None
    footprint: Footprint | None = None

    @property
    def overview(self) -> Grid:
        """Square cells over the same ground, in the frame's CRS."""
        if isinstance(self.grid, Grid):
            return self.grid
        points = self.frame.to_metres(self.grid.lattice(_OUTLINE_POINTS), self.crs) / self.frame.metres_per_unit
        points = points[~np.isnan(points[:, 0])]
        if len(points) < 2:
            raise KrigError("`TEMPLATE` can't be projected to the sales' CRS: check its position and CRS.")
        (left, bottom), (right, top) = points.min(axis=0), points.max(axis=0)
        size = max(right - left, top - bottom) / max(self.grid.columns, self.grid.rows, _FINE_ACROSS)
        return Grid(left, top, size, max(round((right - left) / size), 1), max(round((top - bottom) / size), 1))

    def cells_to_predict(self, tile: Grid | AffineGrid) -> tuple[np.ndarray, np.ndarray]:
        """Which of the tile's cells they are, and their centres in the frame, in metres."""
        if isinstance(tile, Grid):
            inside = np.ones(tile.cell_count, bool)
            if self.footprint:
                inside = self.footprint.cells_inside(tile, self.frame.metres_per_unit)
            if not inside.any():
                return inside, np.empty((0, 2))
            centres = tile.centres() * self.frame.metres_per_unit
        else:
            centres = self.frame.to_metres(tile.centres(), self.crs)
            inside = ~np.isnan(centres[:, 0])
            if self.footprint:
                inside[inside] = self.footprint.holds(centres[inside])
        if self.mask:
            inside &= self.mask.inside(tile)
        return inside, centres[inside]

    def notes_on_blank(self, blank: int) -> list[Note]:
        """On the number of cells that were not to be predicted. A map without any others is refused."""
        cells = "`EXTENT` and `PIXEL_SIZE`" if isinstance(self.grid, Grid) else "`TEMPLATE`"
        if blank == self.grid.cell_count and self.footprint:
            raise KrigError(f"No cell lies near the sales: check `MASK`, {cells}, or unset `FOOTPRINT`.")
        if blank == self.grid.cell_count:
            raise KrigError(f"No cell's centre lies inside `MASK`: check its position, {cells}.")
        if not blank:
            return []
        limits = (("mask", self.mask), ("sales' footprint", self.footprint))
        outline = " or ".join(name for name, is_used in limits if is_used) or "area that can be projected"
        return [Note(f"Outside the {outline}: {counted(blank, 'cell')}, left as NoData.")]

    def pictures(self, names: Sequence[str]) -> list[Picture]:
        """One of the whole grid; and where that shows the towns as specks, one of each of the largest."""
        grid, factor = self.overview, self.frame.metres_per_unit
        windows = [grid]
        if self.footprint and self.footprint.area < _SPARSE * grid.cell_count * (grid.cell_size * factor) ** 2:
            towns = [grid.window(town.box.scaled(1 / factor))[2] for town in self.footprint.towns]
            windows += [town for town in towns if min(town.rows, town.columns) >= 8][:_MOST_TOWNS]
        return [Picture(self, window, names) for window in windows]


class Picture:
    """Some rasters at every few cells of a window, few enough to draw. `values` are by name, `bounds` in metres."""

    def __init__(self, canvas: Canvas, window: Grid, names: Sequence[str]) -> None:
        grid, frame = canvas.grid, canvas.frame
        stride = math.ceil(max(window.rows, window.columns) / _PICTURE_CELLS_ACROSS)
        shape = math.ceil(window.rows / stride), math.ceil(window.columns / stride)
        # Wider cells, whose centres are those of the window's first cell and of every few after it.
        shift = (stride - 1) * window.cell_size / 2
        shown = Grid(window.left - shift, window.top + shift, stride * window.cell_size, shape[1], shape[0])
        points = frame.from_metres(shown.centres() * frame.metres_per_unit, canvas.crs)
        cells = AffineGrid(grid.geotransform, grid.columns, grid.rows).cells_of(points)
        self._columns, self._rows = cells.T.reshape(2, *shape)
        self.values = {name: np.full(shape, np.nan) for name in names}
        self.bounds = window.bounds.scaled(frame.metres_per_unit)

    def write(self, name: str, column: int, row: int, values: np.ndarray) -> None:
        rows, columns = self._rows - row, self._columns - column
        within = (rows >= 0) & (rows < values.shape[0]) & (columns >= 0) & (columns < values.shape[1])
        self.values[name][within] = values[rows[within], columns[within]]


def _band_values(band: Band, centres: np.ndarray, prediction: Prediction) -> np.ndarray:
    """Return a raster's values, which are NaN exactly where there is no prediction."""
    # Far along a trend, the way back from a transform overflows, and leaves such as ∞ − ∞ or 0 · ∞.
    with np.errstate(over="ignore", invalid="ignore"):
        values = band(centres, prediction)
    return np.where(np.isnan(prediction.mean), np.nan, np.where(np.isnan(values), np.inf, values))


def write_maps(
    canvas: Canvas,
    predict: Callable[[np.ndarray, Progress], Prediction],
    rasters: Sequence[tuple[Band, Sequence[TileWriter]]],
    tally: Tally | None,
    progress: Progress,
) -> list[Note]:
    """Predict a tile at a time, and hand each band to its writers. A cell has a value in all rasters or in none."""
    tiles: Sequence[tuple[int, int, Grid | AffineGrid]] = canvas.grid.tiles(TILE_SIZE)
    blank = canvas.grid.cell_count
    for number, (column, row, tile) in enumerate(tiles):
        part = step(progress, number, len(tiles))
        part(0.0)
        inside, centres = canvas.cells_to_predict(tile)
        if not inside.any():
            continue
        blank -= len(centres)
        prediction = predict(centres, part)
        if tally:
            tally.add(prediction)
        for band, writers in rasters:
            part(1.0)
            values = np.full(tile.cell_count, np.nan)
            values[inside] = _band_values(band, centres, prediction)
            for write in writers:
                write(column, row, values.reshape(tile.rows, tile.columns))
    return [*canvas.notes_on_blank(blank), *(tally.notes() if tally else [])]
