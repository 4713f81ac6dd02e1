"""The cells of an output raster."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..support.dense import general_inverse
from ..support.errors import KrigError
from ..support.limits import MOST_CELLS

_USUAL_CELLS_ACROSS = 400
# Where only a small part of the extent is mapped, that part gets about this many cells, or down to a quarter of them.
_USUAL_MAPPED_CELLS = 80_000


class Box(NamedTuple):
    left: float
    bottom: float
    right: float
    top: float

    def scaled(self, factor: float) -> Box:
        return Box(*(factor * edge for edge in self))


@dataclass(frozen=True)
class Grid:
    """Square cells from the top-left corner; a value belongs to its cell's centre."""

    left: float
    top: float
    cell_size: float
    columns: int
    rows: int

    @classmethod
    def covering(
        cls,
        bounds: tuple[float, float, float, float],
        metres: float | None,
        metres_per_unit: float = 1.0,
        snapped: bool = False,
    ) -> Grid:
        """Return the grid over (left, bottom, right, top), in the bounds' unit, with cells `metres` wide.

        If `snapped`, it is widened to whole multiples of the cell size.
        """
        left, bottom, right, top = bounds
        width, height = (right - left) * metres_per_unit, (top - bottom) * metres_per_unit
        if not (0 < width + height < math.inf and (min(width, height) > 0 or snapped)):
            raise KrigError("`EXTENT` is empty: give one with a width and a height, or leave it out.")
        if metres is None:
            metres = usual_cell_size(width, height)
        if not 0 < metres < math.inf:
            raise KrigError("`PIXEL_SIZE` must be above 0; leave it empty to have it chosen.")
        if (1 + width / metres) * (1 + height / metres) > MOST_CELLS:
            enough = round_up(max(math.sqrt(1.5 * width * height / MOST_CELLS), 4 * (width + height) / MOST_CELLS))
            raise KrigError(
                f"The raster would have over {MOST_CELLS:,} cells: "
                f"raise `PIXEL_SIZE` to {enough:g} m or more, or split `EXTENT` among several runs."
            )
        cell_size = metres / metres_per_unit
        if snapped:
            left = math.floor(left / cell_size) * cell_size
            top = math.ceil(top / cell_size) * cell_size
        # The allowance keeps an extent of a whole number of cells from gaining one through rounding.
        columns, rows = (max(1, math.ceil(side / cell_size - 1e-6)) for side in (right - left, top - bottom))
        return cls(left, top, cell_size, columns, rows)

    @property
    def cell_count(self) -> int:
        return self.columns * self.rows

    @property
    def bounds(self) -> Box:
        return Box(
            self.left, self.top - self.rows * self.cell_size, self.left + self.columns * self.cell_size, self.top
        )

    @property
    def geotransform(self) -> tuple[float, ...]:
        return self.left, self.cell_size, 0.0, self.top, 0.0, -self.cell_size

    def centres(self) -> np.ndarray:
        """Return east and north of every cell, row by row from the top."""
        east = self.left + (np.arange(self.columns) + 0.5) * self.cell_size
        north = self.top - (np.arange(self.rows) + 0.5) * self.cell_size
        return np.column_stack([np.tile(east, self.rows), np.repeat(north, self.columns)])

    def tiles(self, size: int) -> list[tuple[int, int, Grid]]:
        """Return each tile's first column and row, and its own grid."""
        return [
            (column, row, self._part(column, row, size))
            for row in range(0, self.rows, size)
            for column in range(0, self.columns, size)
        ]

    def window(self, box: Box) -> tuple[int, int, Grid]:
        """Return the same for the cells that a box touches. There may be none."""
        columns = np.clip(
            [(box.left - self.left) // self.cell_size, (box.right - self.left) // self.cell_size + 1], 0, self.columns
        )
        rows = np.clip(
            [(self.top - box.top) // self.cell_size, (self.top - box.bottom) // self.cell_size + 1], 0, self.rows
        )
        (column, last_column), (row, last_row) = columns.astype(int).tolist(), rows.astype(int).tolist()
        return column, row, replace(self._part(column, row, 1), columns=last_column - column, rows=last_row - row)

    def _part(self, column: int, row: int, size: int) -> Grid:
        left, top = self.left + column * self.cell_size, self.top - row * self.cell_size
        return Grid(left, top, self.cell_size, min(size, self.columns - column), min(size, self.rows - row))


@dataclass(frozen=True)
class AffineGrid:
    """The cells of any raster, which may be oblong or rotated. `geotransform` is GDAL's."""

    geotransform: tuple[float, ...]
    columns: int
    rows: int

    @property
    def cell_count(self) -> int:
        return self.columns * self.rows

    @property
    def cell_sides(self) -> tuple[float, float]:
        width, height = np.hypot(*self._steps.T).tolist()
        return width, height

    @property
    def bounds(self) -> Box:
        corners = self.lattice(2)
        return Box(*corners.min(axis=0), *corners.max(axis=0))

    def lattice(self, count: int) -> np.ndarray:
        """`count` × `count` points from edge to edge."""
        return self._points(np.linspace(0, self.columns, count), np.linspace(0, self.rows, count))

    def centres(self) -> np.ndarray:
        """Return the centres of every cell, row by row."""
        return self._points(np.arange(self.columns) + 0.5, np.arange(self.rows) + 0.5)

    def cells_of(self, points: np.ndarray) -> np.ndarray:
        """Return the column and row that each point is in; both are -1 if there is none."""
        cells = np.floor((points - self.geotransform[::3]) @ general_inverse(self._steps))
        inside = ((cells >= 0) & (cells < (self.columns, self.rows))).all(axis=1, keepdims=True)
        return np.where(inside, cells, -1).astype(np.int64)

    def tiles(self, size: int) -> list[tuple[int, int, AffineGrid]]:
        """Return each tile's first column and row, and its own grid."""
        return [
            (column, row, self._part(column, row, size))
            for row in range(0, self.rows, size)
            for column in range(0, self.columns, size)
        ]

    def window(self, box: Box) -> tuple[int, int, AffineGrid]:
        """Return the same for the rows and columns that a box touches. There may be none."""
        corners = np.array([[x, y] for x in (box.left, box.right) for y in (box.bottom, box.top)])
        cells = np.floor((corners - self.geotransform[::3]) @ general_inverse(self._steps))
        ends = np.clip([cells.min(axis=0), cells.max(axis=0) + 1], 0, (self.columns, self.rows))
        (column, row), (last_column, last_row) = ends.astype(int).tolist()
        return column, row, replace(self._part(column, row, 1), columns=last_column - column, rows=last_row - row)

    @property
    def _steps(self) -> np.ndarray:
        """The way to the next column, and that to the next row."""
        return np.reshape(self.geotransform, (2, 3))[:, 1:].T

    def _points(self, columns: np.ndarray, rows: np.ndarray) -> np.ndarray:
        along, down = self._steps
        return (self.geotransform[::3] + rows[:, None, None] * down + columns[:, None] * along).reshape(-1, 2)

    def _part(self, column: int, row: int, size: int) -> AffineGrid:
        x, y = self._points(np.array([column]), np.array([row]))[0].tolist()
        geotransform = (x, *self.geotransform[1:3], y, *self.geotransform[4:])
        return AffineGrid(geotransform, min(size, self.columns - column), min(size, self.rows - row))


def usual_cell_size(width: float, height: float, mapped_area: float = math.inf) -> float:
    """Return a cell size for an extent of which only the `mapped_area` gets values. All are in metres."""
    resolving = max(math.sqrt(mapped_area / _USUAL_MAPPED_CELLS), 2 * math.sqrt(width * height / MOST_CELLS))
    return round_up(min(max(width, height) / _USUAL_CELLS_ACROSS, resolving))


def round_up(value: float) -> float:
    """Return the next 1, 2, 2.5 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(value))
    return next(factor * power for factor in (1, 2, 2.5, 5, 10) if factor * power >= value * (1 - 1e-9))
