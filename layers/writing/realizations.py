"""Simulating on a grid, a batch of realizations and a tile at a time, so that memory depends on neither."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...core.data.grid import AffineGrid, Grid
from ...core.kriging.simulation import BATCH_SIZE, Realizations, Simulation, ZoneSums
from ...core.support.notes import Note, counted
from ...core.support.progress import Progress, stage, step
from ..reading.zone_cells import ZoneCells
from .maps import Canvas

# As for the maps, a multiple of the GeoTIFF's own tiles. A batch on such a tile takes 50 MB.
_TILE_SIZE = 512
# A map of the usual size has no more, and finds its cells and zones once for all batches.
_TILES_KEPT = 4

# Takes a tile's first column and row, its values, and the number of the realization.
BandWriter = Callable[[int, int, np.ndarray, int], None]


@dataclass(frozen=True, eq=False)
class _TileCells:
    """Which cells are simulated, and their centres. `zones` has a zone's number, its rows of those, and a cell's area."""

    inside: np.ndarray
    centres: np.ndarray
    shifts: np.ndarray
    zones: list[tuple[int, np.ndarray, float]]


def write_realizations(
    canvas: Canvas, simulation: Simulation, count: int, zones: ZoneCells | None, write: BandWriter, progress: Progress
) -> tuple[ZoneSums, list[Note]]:
    """Without `zones`, the whole map is one."""
    tiles: Sequence[tuple[int, int, Grid | AffineGrid]] = canvas.grid.tiles(_TILE_SIZE)
    sums, firsts = ZoneSums(1 if zones is None else len(zones), count), range(0, count, BATCH_SIZE)
    mapped, unpredicted, negative = 0, 0, 0

    @lru_cache(_TILES_KEPT)
    def cells_of(tile: Grid | AffineGrid) -> _TileCells:
        inside, centres = canvas.cells_to_predict(tile)
        within = list(_zones_in(canvas, tile, inside, zones, stage(progress, 0, 0)))
        return _TileCells(inside, centres, simulation.shifts(centres), within)

    for number, first in enumerate(firsts):
        of_batch = step(progress, number, len(firsts))
        batch = Realizations(simulation, number, stage(of_batch, 0, 0.3))
        for part, (column, row, tile) in enumerate(tiles):
            of_tile = step(stage(of_batch, 0.3, 1), part, len(tiles))
            of_tile(0.0)
            cells = cells_of(tile)
            if not len(cells.centres):
                continue
            values = batch.at(cells.centres, part, stage(of_tile, 0, 0.8), cells.shifts)[: count - first]
            negative += int((values < 0).sum())
            for zone, members, cell_area in cells.zones:
                sums.add(zone, first, values[:, members], cell_area)
            band = np.full(tile.cell_count, np.nan)
            for realization, own in enumerate(values, first):
                of_tile(0.8)
                band[cells.inside] = own
                write(column, row, band.reshape(tile.rows, tile.columns), realization)
            if first == 0:
                mapped += len(cells.centres)
                unpredicted += int(np.isnan(values[0]).sum())
        if first == 0:
            notes = canvas.notes_on_blank(canvas.grid.cell_count - mapped)
    if unpredicted:
        notes.append(Note(f"No value, for want of neighbours: {counted(unpredicted, 'cell')}.", warning=True))
    if negative and (simulation.transform.back(simulation.engine.samples.values) >= 0).all():
        text = f"Negative, although no observed value is: {negative:,} of {mapped * count:,} simulated values."
        notes.append(Note(f"{text} The log transform prevents that, and so does a `MINIMUM` of 0.", warning=True))
    return sums, notes


def _zones_in(
    canvas: Canvas, tile: Grid | AffineGrid, inside: np.ndarray, zones: ZoneCells | None, progress: Progress
) -> Iterator[tuple[int, np.ndarray, float]]:
    position = np.cumsum(inside) - 1
    for zone, cells in [(0, np.arange(tile.cell_count))] if zones is None else zones.within(tile):
        progress(0.0)
        if len(kept := cells[inside[cells]]):
            yield zone, position[kept], _cell_area(canvas, tile, int(kept[len(kept) // 2]))


def _cell_area(canvas: Canvas, tile: Grid | AffineGrid, cell: int) -> float:
    """In square metres. The cells of a template in another CRS differ a little from place to place."""
    if isinstance(tile, Grid):
        return (tile.cell_size * canvas.frame.metres_per_unit) ** 2
    row, column = divmod(cell, tile.columns)
    corners = np.array([[1, column, row], [1, column + 1, row], [1, column, row + 1]])
    first, *others = canvas.frame.to_metres(corners @ np.reshape(tile.geotransform, (2, 3)).T, canvas.crs)
    across, down = np.array(others) - first
    return float(abs(across[0] * down[1] - across[1] * down[0]))
