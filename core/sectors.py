"""The nearest sites in each sector around each target.

A k-d tree can't answer that: at the edge of the data a sector may be empty, and the query would never end.
So blocks of targets share a list of the sites that any of them might need, and the list is narrowed as the
blocks are split, down to single targets.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from .model import length
from .ordering import enclosing_circles
from .ranking import ROUNDING, distance_keys

_MOST_PAIRS = 150_000
# In sectors: a site exactly on a boundary belongs to the sector that starts there, whatever the rounding.
_NUDGE = 1e-9


def nearest_by_sector(
    tree: cKDTree,
    sites: np.ndarray,
    targets: np.ndarray,
    stretched: np.ndarray,
    count: int,
    sectors: int,
    radius: float,
    excluded: np.ndarray | None,
) -> np.ndarray:
    """As `Search.find`, for targets in compact order. Angles are true; `tree` and `stretched` are in the metric."""
    narrowing = _Narrowing(sites, tree.data, targets, stretched, count, sectors, radius, excluded)
    size = 1
    while size < len(targets):
        size *= 4
    found = np.full((len(targets), min(count * sectors, len(sites))), len(sites))
    first = narrowing.first_candidates(tree, size)
    stack = [(size, np.zeros(len(first), np.intp), first)]
    while stack:
        size, block, site = stack.pop()
        if not len(block):
            continue
        middle = np.searchsorted(block, (block[0] + block[-1] + 1) // 2)
        if len(block) > _MOST_PAIRS and middle:
            stack += [(size, block[:middle], site[:middle]), (size, block[middle:], site[middle:])]
        elif size > 1:
            kept, _ = narrowing.possible(size, block, site)
            stack.append((size // 4, *_split(block[kept], site[kept], -(-len(targets) // (size // 4)))))
        else:
            kept = narrowing.chosen(block, site)
            block, site = block[kept], site[kept]
            found[block, np.arange(len(block)) - np.searchsorted(block, block)] = site
    return found[:, : max(1, (found < len(sites)).sum(axis=1).max())]


def _split(block: np.ndarray, site: np.ndarray, children: int) -> tuple[np.ndarray, np.ndarray]:
    """Give each of a block's four children its list, keeping the pairs sorted by block and then site."""
    lengths = np.bincount(block, minlength=-(-children // 4))
    starts = np.repeat(np.cumsum(lengths) - lengths, 4)[:children]
    lengths = np.repeat(lengths, 4)[:children]
    child = np.repeat(np.arange(children), lengths)
    return child, site[np.arange(len(child)) + (starts - np.cumsum(lengths) + lengths)[child]]


@dataclass(frozen=True)
class _Narrowing:
    sites: np.ndarray
    stretched_sites: np.ndarray
    targets: np.ndarray
    stretched_targets: np.ndarray
    count: int
    sectors: int
    radius: float
    excluded: np.ndarray | None

    def first_candidates(self, tree: cKDTree, size: int) -> np.ndarray:
        """The sites around the targets if those fill every sector, else all."""
        (centre,), (spread,) = enclosing_circles(self.stretched_targets, size)
        enough = min(8 * self.count * self.sectors, len(self.sites))
        reach = 2 * spread / np.sin(np.pi / max(self.sectors, 3)) + tree.query(centre, [enough])[0][0]
        near = np.array(tree.query_ball_point(centre, reach, return_sorted=True), np.intp)
        if len(near) and self.possible(size, np.zeros(len(near), np.intp), near)[1] < reach:
            return near
        return np.arange(len(self.sites))

    def possible(self, size: int, block: np.ndarray, site: np.ndarray) -> tuple[np.ndarray, float]:
        """Which pairs to keep, and how far from a block's centre a needed site could be."""
        used = slice(block[0] * size, (block[-1] + 1) * size)
        block = block - block[0]
        centres, spreads = enclosing_circles(self.targets[used], size)
        east, north = (self.sites.take(site, axis=0) - centres.take(block, axis=0)).T
        position = self._sector_position(east, north)
        sine = spreads[block] / np.maximum(length(east, north), 1e-300)
        slack = np.where(sine < 1, np.arcsin(np.minimum(sine, 1.0)), np.pi) * (self.sectors / (2 * np.pi)) + _NUDGE
        first, last = np.floor(position - slack).astype(np.intp), np.floor(position + slack).astype(np.intp)

        centres, spreads = enclosing_circles(self.stretched_targets[used], size)
        distance = length(*(self.stretched_sites.take(site, axis=0) - centres.take(block, axis=0)).T)
        # Sites that lie in one sector for the whole block bound how far any of its targets looks in that sector.
        group = block * self.sectors + first % self.sectors
        certain = first == last
        wanted = self.count + (self.excluded is not None)
        bounds = _smallest(group[certain], distance[certain], wanted, len(centres) * self.sectors)
        bounds = np.minimum(bounds.reshape(-1, self.sectors) + spreads[:, None], self.radius) + spreads[:, None]
        bounds *= 1 + 4 * ROUNDING
        either = np.maximum(bounds.take(group), bounds.take(block * self.sectors + last % self.sectors))
        return distance <= np.where(last - first <= 1, either, bounds.max(axis=1)[block]), float(bounds.max())

    def chosen(self, target: np.ndarray, site: np.ndarray) -> np.ndarray:
        """The positions, ascending, of the pairs in which the site is one of the target's neighbours."""
        east, north = (self.sites.take(site, axis=0) - self.targets.take(target, axis=0)).T
        group = (target - target[0]) * self.sectors + self._sector_position(east, north).astype(np.intp) % self.sectors
        east, north = (self.stretched_sites.take(site, axis=0) - self.stretched_targets.take(target, axis=0)).T
        squares = east * east + north * north
        allowed = squares <= self.radius**2
        if self.excluded is not None:
            allowed &= site != self.excluded[target]
        positions = np.flatnonzero(allowed)
        group = group[positions]
        order = np.argsort(group << 40 | distance_keys(squares[positions]) >> 24, kind="stable")
        lengths = np.bincount(group)
        rank = np.arange(len(order)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        allowed[positions[order[rank >= self.count]]] = False
        return np.flatnonzero(allowed)

    def _sector_position(self, east: np.ndarray, north: np.ndarray) -> np.ndarray:
        """The bearing, in sectors, plus one whole turn so that it is positive."""
        angle = np.arctan2(np.ascontiguousarray(east), np.ascontiguousarray(north))
        return angle * (self.sectors / (2 * np.pi)) + (self.sectors + _NUDGE)


def _smallest(group: np.ndarray, values: np.ndarray, rank: int, groups: int) -> np.ndarray:
    """The `rank`-th smallest of the non-negative values in each group, rounded up; infinite if there are fewer."""
    keys = np.sort(group << 40 | (values.view(np.int64) >> 24) + 1)
    lengths = np.bincount(group, minlength=groups)
    full = lengths >= rank
    result = np.full(groups, np.inf)
    result[full] = ((keys[(np.cumsum(lengths) - lengths)[full] + rank - 1] & (2**40 - 1)) << 24).view(float)
    return result
