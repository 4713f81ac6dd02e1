"""The pieces that zones are merged from: small blocks of cells, or the user's parcels."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsSpatialIndex
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay

from ...core.support.errors import KrigError
from ...core.support.progress import Progress
from ..reading.mask import numbers_of_cells
from .surface import Surface

# Merging takes about a second for every 25,000.
_MOST_BLOCKS = 100_000
# As shares of a piece's width: the gap that a careless digitizer leaves, and the border that a street counts as.
_HAIRLINE, _ACROSS_A_GAP = 1e-4, 0.3
# Parcels that lie this many times further apart than is usual have more than a street between them.
_WIDE_GAP = 4.0


@dataclass(frozen=True, eq=False)
class Pieces:
    """Lengths and areas are in the raster's units. `borders` and `bridges` are as `merged_zones` takes them.

    The surface's `cells` lie in the pieces `of_cells`. `polygons` are those of parcels.
    """

    areas: np.ndarray
    centres: np.ndarray
    borders: np.ndarray
    bridges: np.ndarray
    cells: np.ndarray
    of_cells: np.ndarray
    polygons: list[Any] | None = None

    def means(self, of_cells: np.ndarray) -> np.ndarray:
        return np.bincount(self.of_cells, of_cells) / np.bincount(self.of_cells)

    def outlines(self, surface: Surface, zone: np.ndarray, progress: Progress) -> list[Any]:
        if self.polygons is None:
            labels = np.full(surface.values.size, -1)
            labels[self.cells] = zone[self.of_cells]
            return [outline for _, outline in sorted(surface.polygons(labels).items())]
        outlines = []
        for number in range(zone.max() + 1):
            progress(number / (zone.max() + 1))
            outlines.append(QgsGeometry.unaryUnion([self.polygons[each] for each in np.flatnonzero(zone == number)]))
        return outlines


def blocks_of(surface: Surface) -> Pieces:
    """A block that NoData cuts in two is two pieces."""
    known, (_, a, b, _, c, d) = surface.known, surface.grid.geotransform
    cells, side = np.flatnonzero(known), math.ceil(math.sqrt(known.sum() / _MOST_BLOCKS))
    number = np.where(known, np.cumsum(known).reshape(known.shape) - 1, -1)
    pairs = np.vstack([np.column_stack([each[:-1].ravel(), each[1:].ravel()]) for each in (number, number.T)])
    pairs = pairs[(pairs >= 0).all(axis=1)]
    row, column = np.divmod(cells, known.shape[1])
    block = row // side * known.shape[1] + column // side
    piece = _components(pairs[block[pairs[:, 0]] == block[pairs[:, 1]]], len(cells))
    ends, lengths = np.unique(piece[pairs[piece[pairs[:, 0]] != piece[pairs[:, 1]]]], axis=0, return_counts=True)
    area, counts = abs(a * d - b * c), np.bincount(piece)
    centres = np.column_stack([np.bincount(piece, axis) / counts for axis in (column, row)]) * math.sqrt(area)
    borders = np.column_stack([ends, lengths * math.sqrt(area)])
    return Pieces(counts * area, centres, borders, _across_gaps(centres, borders, counts * area)[0], cells, piece)


def parcels_on(surface: Surface, polygons: list[Any], progress: Progress) -> Pieces:
    """Return the parcels that have a value. One that holds no cell's centre takes the cell that it lies in."""
    number = np.where(surface.known.ravel(), numbers_of_cells(polygons, surface.grid), -1)
    points = np.array([[each.x(), each.y()] for each in (polygon.pointOnSurface().asPoint() for polygon in polygons)])
    own_cell = surface.cells_of(points)
    is_small = ~np.isin(np.arange(len(polygons)), number) & (own_cell >= 0) & surface.known.ravel()[own_cell]
    cells = np.append(np.flatnonzero(number >= 0), own_cell[is_small])
    if not len(cells):
        raise KrigError("No polygon of `PARCELS` lies where the raster has values: check its extent and CRS.")
    kept, piece = np.unique(np.append(number[number >= 0], np.flatnonzero(is_small)), return_inverse=True)
    polygons = [polygons[each] for each in kept]
    areas = np.array([polygon.area() for polygon in polygons])
    borders = _borders(polygons, areas, progress)
    gaps, widths = _across_gaps(points[kept], borders, areas)
    is_street = widths <= _WIDE_GAP * np.sqrt(
        np.maximum(areas[gaps[:, :2].astype(np.intp)].max(axis=1), np.median(areas))
    )
    return Pieces(areas, points[kept], np.vstack([borders, gaps[is_street]]), gaps[~is_street], cells, piece, polygons)


def _borders(polygons: list[Any], areas: np.ndarray, progress: Progress) -> np.ndarray:
    """Parcels that meet at a corner alone are no neighbours."""
    index, found = QgsSpatialIndex(), []
    for number, (polygon, width) in enumerate(zip(polygons, np.sqrt(areas).tolist())):
        if number % 200 == 0:
            progress(number / len(polygons))
        gap = _HAIRLINE * width
        rim = polygon.buffer(gap, 1)
        for other in index.intersects(rim.boundingBox()):
            length = min(rim.intersection(polygons[other]).area() / gap, 4 * width)
            if length > 100 * gap:
                found.append((number, other, length))
        index.addFeature(number, polygon.boundingBox())
    return np.array(found).reshape(-1, 3)


def _across_gaps(centres: np.ndarray, borders: np.ndarray, areas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return borders between pieces that face each other but aren't joined, and the distances between their centres."""
    island = _components(borders[:, :2].astype(np.intp), len(centres))
    pairs = np.column_stack(np.triu_indices(min(len(centres), 4), 1))
    if len(centres) > 4 and island.any():
        # Joggled, for points on one line.
        triangles = Delaunay(centres - centres.mean(axis=0), qhull_options="QJ").simplices
        pairs = np.unique(np.sort(triangles[:, [[0, 1], [1, 2], [0, 2]]].reshape(-1, 2), axis=1), axis=0)
    pairs = pairs[island[pairs[:, 0]] != island[pairs[:, 1]]]
    distances = np.linalg.norm(centres[pairs[:, 0]] - centres[pairs[:, 1]], axis=1)
    lengths = _ACROSS_A_GAP * np.sqrt(areas[pairs].min(axis=1))
    if len(pairs):
        lengths *= np.minimum(np.quantile(distances, 0.25) / np.maximum(distances, 1e-300), 1.0) ** 2
    return np.column_stack([pairs, np.maximum(lengths, 1e-300)]), distances


def _components(pairs: np.ndarray, count: int) -> np.ndarray:
    graph = sparse.coo_matrix((np.ones(len(pairs), bool), tuple(pairs.T)), (count, count))
    return connected_components(graph, directed=False)[1]
