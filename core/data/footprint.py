"""Where the sales say something: the outline of the towns.

It is a morphological closing (Serra, 1982). Discs are drawn around the sites, wide enough to run together across the
gaps of a town, and small holes among them are filled. The shape is then shrunk until only a margin is left beyond the
outer sites. The margin reaches from nearly every site to the next, so nearly every new sale falls inside.

The shape is held as a smooth depth on a lattice of its own. It therefore doesn't depend on a map's extent or cells.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ..support.ordering import groups
from ..support.progress import unwatched
from .grid import Box, Grid
from .sites import distinct_sites, linked_groups, without_strays

# The margin is the distance from a site to the next for this share of the sites, with some room to spare.
_SHARE, _SPARE = 0.99, 1.25
# A district is the distance from a typical site to this share of all others, or to this many.
_DISTRICT_SHARE, _DISTRICT_SITES = 0.05, 200
_SAMPLED_SITES = 5_000
_STEPS_IN_MARGIN = 4
_MOST_NODES = 4_000_000


@dataclass(frozen=True, eq=False)
class Town:
    """A part of the footprint. `depth` is positive inside it, at nodes `step` metres apart from `corner`."""

    corner: np.ndarray
    step: float
    depth: np.ndarray
    sites: int
    box: Box

    @property
    def area(self) -> float:
        return float((self.depth > 0).sum() * self.step**2)

    def holds(self, points: np.ndarray) -> np.ndarray:
        return ndimage.map_coordinates(self.depth, ((points - self.corner) / self.step).T, order=1, cval=-1.0) > 0


class Footprint:
    """Everything is in metres. `towns` come with the most sites first."""

    def __init__(self, coordinates: np.ndarray) -> None:
        sites = without_strays(distinct_sites(coordinates)[0])
        margin, radius = _scales(sites)
        parts = groups(linked_groups(sites, 2 * radius))
        self.towns = sorted((_town(sites[rows], margin, radius) for _, rows in parts), key=lambda town: -town.sites)
        self._boxes = np.array([town.box for town in self.towns])
        self.box = Box(*self._boxes[:, :2].min(axis=0), *self._boxes[:, 2:].max(axis=0))
        self.area = sum(town.area for town in self.towns)

    def holds(self, points: np.ndarray) -> np.ndarray:
        inside = np.zeros(len(points), bool)
        for town in self._meeting(Box(*points.min(axis=0), *points.max(axis=0))) if len(points) else []:
            rows = np.flatnonzero(((points >= town.box[:2]) & (points <= town.box[2:])).all(axis=1))
            inside[rows] |= town.holds(points[rows])
        return inside

    def cells_inside(self, grid: Grid, metres_per_unit: float = 1.0) -> np.ndarray:
        """Return an answer for each cell, row by row. Only the cells around a town are looked at."""
        inside = np.zeros((grid.rows, grid.columns), bool)
        for town in self._meeting(grid.bounds.scaled(metres_per_unit)):
            column, row, window = grid.window(town.box.scaled(1 / metres_per_unit))
            found = town.holds(window.centres() * metres_per_unit).reshape(window.rows, window.columns)
            inside[row : row + window.rows, column : column + window.columns] |= found
        return inside.ravel()

    def _meeting(self, box: Box) -> list[Town]:
        meets = (self._boxes[:, :2] <= box[2:]).all(axis=1) & (self._boxes[:, 2:] >= box[:2]).all(axis=1)
        return [self.towns[number] for number in np.flatnonzero(meets)]


def _scales(sites: np.ndarray) -> tuple[float, float]:
    """Return the margin, and the radius of the discs."""
    tree = cKDTree(sites, balanced_tree=False)
    sample = sites[:: -(-len(sites) // _SAMPLED_SITES)]
    spacing = float(np.quantile(tree.query(sample, [2])[0], _SHARE))
    rank = int(np.clip(_DISTRICT_SHARE * len(sites), 2, _DISTRICT_SITES))
    district = float(np.median(tree.query(sample[:: 1 + len(sample) // 500], [rank])[0]))
    margin = max(_SPARE * spacing, district / 3)
    return margin, max(2.5 * margin, district)


def _town(sites: np.ndarray, margin: float, radius: float) -> Town:
    width, height = np.ptp(sites, axis=0) + 2 * radius
    step = max(margin / _STEPS_IN_MARGIN, np.sqrt(width * height / _MOST_NODES))
    # A lattice that had to be coarser must still hold every site.
    margin, radius = max(margin, 3 * step), max(radius, 6 * step)
    corner = sites.min(axis=0) - radius - 3 * step
    empty = np.ones(np.ceil((sites.max(axis=0) + radius + 3 * step - corner) / step).astype(int) + 1, bool)
    empty[tuple(np.round((sites - corner) / step).astype(int).T)] = False
    covered = ndimage.distance_transform_edt(empty) * step <= radius
    unwatched()
    holes, _ = ndimage.label(~covered)
    # A hole that is smaller than a disc is a chance gap. The outside, which holds the first node, is no hole.
    is_small = np.bincount(holes.ravel()) * step**2 < np.pi * radius**2
    is_small[holes[0, 0]] = False
    depth = ndimage.distance_transform_edt(covered | is_small[holes]) * step - (radius - margin)
    depth = ndimage.gaussian_filter(depth.astype(np.float32), 1.0)
    nodes = np.argwhere(depth > 0)
    box = Box(*(corner + (nodes.min(axis=0) - 1) * step), *(corner + (nodes.max(axis=0) + 1) * step))
    return Town(corner, float(step), depth, len(sites), box)
