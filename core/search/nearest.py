"""The nearest sites to each target, in all directions or in each sector.

Nearby targets need nearly the same sites, so blocks of them share a list of candidates, which is narrowed as the blocks
are split in four. A list is held as pairs of (block, site), sorted by both. Block b of size s is the targets from b·s to
(b + 1)·s.

Take any k sites U. A site s is among a target's k nearest only if it is as near to it as some u in U. The points of which
that is true form a half-plane, and a half-plane that meets a rectangle holds one of its corners. So a block's candidates
are the sites as near to one of its corners as the furthest of U is; U being the k nearest to its centre keeps them few.

A k-d tree alone can't search by sector: at the edge of the data a sector may be empty, and the query would never end.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..covariance.model import length
from ..support.limits import MOST_SITES
from ..support.ordering import enclosing_circles

# Distances that agree to about this relative precision are tied.
ROUNDING = 2.0**-27
_MOST_PAIRS = 60_000

# From the blocks' size and the pairs, which pairs to keep.
Narrow = Callable[[int, np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Query:
    """`targets` are in compact order. `tree` holds the sites stretched by `metric`, in which distances are taken."""

    sites: np.ndarray
    tree: cKDTree
    metric: np.ndarray
    targets: np.ndarray
    count: int
    radius: float
    excluded: np.ndarray | None

    @property
    def wanted(self) -> int:
        """So many sites are sure to hold `count` that a target may use."""
        return self.count if self.excluded is None else self.count + 1

    def sites_within(self, centre: np.ndarray, reach: float) -> np.ndarray:
        return np.sort(np.array(self.tree.query_ball_point(centre, reach, return_sorted=False), np.intp))


def stretched(points: np.ndarray, metric: np.ndarray) -> np.ndarray:
    # Not a matrix product: its rounding could depend on how many points are asked for at once.
    return points[..., :1] * metric[:, 0] + points[..., 1:] * metric[:, 1]


def distance_keys(squares: np.ndarray) -> np.ndarray:
    """Turn squared distances, in place, into integers that sort alike and have 24 low bits free for a site's number.

    Sales on a regular grid tie all the time. Which of them a cell uses must not hang on the last bit of its
    coordinates, or maps made from different extents would show seams.
    """
    keys = squares.view(np.int64)
    keys += (MOST_SITES + 1) // 2
    keys &= ~MOST_SITES
    return keys


def whole_block_size(targets: int, smallest: int) -> int:
    size = smallest
    while size < targets:
        size *= 4
    return size


def narrowed(sites: np.ndarray, targets: int, smallest: int, narrow: Narrow) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield from the `sites` that any target may need, the pairs for blocks of size `smallest`, some blocks at a time."""
    stack = [(whole_block_size(targets, smallest), np.zeros(len(sites), np.intp), sites)]
    while stack:
        size, block, site = stack.pop()
        if not len(block):
            continue
        middle = np.searchsorted(block, (block[0] + block[-1] + 1) // 2)
        if len(block) > _MOST_PAIRS and middle:
            stack += [(size, block[:middle], site[:middle]), (size, block[middle:], site[middle:])]
            continue
        kept = np.flatnonzero(narrow(size, block, site))
        block, site = block.take(kept), site.take(kept)
        if size > smallest:
            stack.append((size // 4, *_split(block, site, math.ceil(targets / (size // 4)))))
        elif len(block):
            yield block, site


def _split(block: np.ndarray, site: np.ndarray, children: int) -> tuple[np.ndarray, np.ndarray]:
    lengths = np.bincount(block, minlength=math.ceil(children / 4))
    starts = np.repeat(np.cumsum(lengths) - lengths, 4)[:children]
    lengths = np.repeat(lengths, 4)[:children]
    child = np.repeat(np.arange(children), lengths)
    return child, site.take(np.arange(len(child)) + (starts - np.cumsum(lengths) + lengths).take(child))


_BLOCK = 16


def nearest(query: Query, east: np.ndarray, north: np.ndarray) -> np.ndarray:
    """Return the neighbours as `Search.find`.

    `east` and `north` are the stretched sites' coordinates, with an infinite one at the end.
    """
    return _Nearest(query, east, north).find()


class _Nearest:
    def __init__(self, query: Query, east: np.ndarray, north: np.ndarray) -> None:
        self.query, self.east, self.north = query, east, north
        self.sites, self.count = len(query.sites), query.count
        # The last block is filled up with copies of the last target.
        padding = np.minimum(np.arange(math.ceil(len(query.targets) / _BLOCK) * _BLOCK), len(query.targets) - 1)
        self.targets = query.targets[padding]
        self.stretched = stretched(self.targets, query.metric)
        self.excluded = None if query.excluded is None else query.excluded[padding]
        self.found = np.full((len(padding), self.count), self.sites)
        self.alone = np.zeros(len(padding), bool)

    def find(self) -> np.ndarray:
        total, query = len(self.targets), self.query
        centre, corners = self._corners(0, 1, whole_block_size(total, _BLOCK))
        furthest = query.tree.query(centre[0], [min(query.wanted, self.sites)])[0][0]
        spread = np.linalg.norm(corners - centre, axis=2).max()
        reach = (min(furthest + spread, query.radius) + spread) * (1 + 4 * ROUNDING)
        if query.tree.query_ball_point(centre[0], reach, return_length=True) > self._longest_list(total):
            self.alone[:] = True
        else:
            for block, site in narrowed(query.sites_within(centre[0], reach), total, _BLOCK, self._narrow):
                self._choose_in_blocks(block, site)
        self._ask_tree(np.flatnonzero(self.alone))
        return self.found[: len(query.targets)]

    def _longest_list(self, size: int) -> int:
        """Return the most candidates that a list may have.

        With more candidates than this, a block's targets are too far apart to gain by sharing.
        """
        return 3 * self.count + 3 * size

    def _corners(self, first: int, blocks: int, size: int) -> tuple[np.ndarray, np.ndarray]:
        points = self.targets[first * size : (first + blocks) * size]
        starts = np.arange(0, len(points), size)
        low, high = np.minimum.reduceat(points, starts), np.maximum.reduceat(points, starts)
        corners = np.where(np.array([[0, 0], [0, 1], [1, 0], [1, 1]])[:, None], high, low)
        return stretched((low + high) / 2, self.query.metric), stretched(corners, self.query.metric)

    def _narrow(self, size: int, block: np.ndarray, site: np.ndarray) -> np.ndarray:
        first, block = block[0], block - block[0]
        centres, corners = self._corners(first, block[-1] + 1, size)
        some = self.query.tree.query(centres, range(1, self.query.wanted + 1))[1]
        limits = self._squares(corners[:, :, None], some).max(axis=2) * (1 + 8 * ROUNDING)
        east, north, limits = np.array([*corners.transpose(2, 0, 1), limits]).take(block, axis=2)
        east -= self.east.take(site)
        east *= east
        north -= self.north.take(site)
        north *= north
        east += north
        kept = (east <= limits).any(axis=0)
        if np.isfinite(self.query.radius):
            reach = (self.query.radius + np.linalg.norm(corners - centres, axis=2).max(axis=0)) * (1 + 4 * ROUNDING)
            kept &= self._squares(centres.take(block, axis=0), site) <= (reach**2).take(block)
        crowded = np.bincount(block, kept) > self._longest_list(size)
        if crowded.any():
            alone = self.alone[first * size : (first + len(crowded)) * size]
            alone |= np.repeat(crowded, size)[: len(alone)]
            kept &= ~crowded.take(block)
        return kept

    def _choose_in_blocks(self, block: np.ndarray, site: np.ndarray) -> None:
        """Blocks with lists of like length are padded to one width and handled together."""
        lengths = np.bincount(block)
        starts = np.cumsum(lengths) - lengths
        site = np.append(site, self.sites)
        kinds = np.where(lengths > 0, np.ceil(np.log(np.maximum(lengths / self.count, 1.01)) / np.log(1.5)), 0)
        for kind in np.unique(kinds[lengths > 0]):
            blocks = np.flatnonzero(kinds == kind)
            places = np.arange(max(lengths[blocks].max(), self.count))
            candidates = site[np.where(places < lengths[blocks, None], starts[blocks, None] + places, -1)]
            self._choose(blocks[:, None] * _BLOCK + np.arange(_BLOCK), candidates)

    def _ask_tree(self, rows: np.ndarray) -> None:
        """Return the neighbours by one query for each target, repeated with more sites for as long as the last ones are
        tied.
        """
        spare = 2
        while len(rows):
            distances, candidates = self.query.tree.query(self.stretched[rows], self.count + spare)
            self._choose(rows[:, None], np.sort(candidates, axis=1))
            last = np.minimum(distances[:, self.query.wanted - 1], self.query.radius)
            rows, spare = (
                rows[(distances[:, -1] <= last * (1 + 4 * ROUNDING)) & (candidates[:, -1] < self.sites)],
                4 * spare,
            )

    def _choose(self, members: np.ndarray, candidates: np.ndarray) -> None:
        """Each row of `members` picks from its row of `candidates`, which ascend."""
        candidates = candidates[:, None, :]
        squares = self._squares(self.stretched[members][:, :, None], candidates)
        if self.excluded is not None:
            squares[candidates == self.excluded[members][:, :, None]] = np.inf
        keys = distance_keys(squares)
        # The position, not the site's number, breaks ties: it ranks alike, and is distinct for the padding too.
        keys |= np.arange(keys.shape[2])
        last = np.partition(keys, self.count - 1, axis=2)[:, :, self.count - 1 : self.count]
        chosen = keys <= last
        limit = np.array(min(self.query.radius**2 * (1 + ROUNDING), 1e300)).view(np.int64) | MOST_SITES
        if (last > limit).any():
            candidates = np.where(keys > limit, self.sites, candidates)
        sites = np.broadcast_to(candidates, keys.shape)[chosen].reshape(-1, self.count)
        self.found[members.ravel()] = np.sort(sites, axis=1) if (last > limit).any() else sites

    def _squares(self, points: np.ndarray, sites: np.ndarray) -> np.ndarray:
        squares, north = self.east.take(sites) - points[..., 0], self.north.take(sites) - points[..., 1]
        squares *= squares
        north *= north
        squares += north
        return squares


# In sectors: a site exactly on a boundary belongs to the sector that starts there, whatever the rounding.
_NUDGE = 1e-9


def nearest_by_sector(query: Query, sectors: int) -> np.ndarray:
    """Return the neighbours as `Search.find`. Bearings are true ones, and distances are in the metric."""
    search = _Sectors(query, sectors)
    sites = len(query.sites)
    found = np.full((len(query.targets), min(query.count * sectors, sites)), sites)
    for target, site in narrowed(search.first_candidates(), len(query.targets), 1, search.narrow):
        lengths = np.bincount(target)
        found[target, np.arange(len(target)) - np.repeat(np.cumsum(lengths) - lengths, lengths)] = site
    return found[:, : max(1, (found < sites).sum(axis=1).max())]


class _Sectors:
    def __init__(self, query: Query, sectors: int) -> None:
        self.query, self.sectors = query, sectors
        self.isotropic = bool((query.metric == np.eye(2)).all())

    def first_candidates(self) -> np.ndarray:
        """Return the sites around the targets if those fill every sector, else all."""
        query, size = self.query, whole_block_size(len(self.query.targets), 1)
        (centre,), (spread,) = enclosing_circles(stretched(query.targets, query.metric), size)
        enough = min(8 * query.count * self.sectors, len(query.sites))
        reach = 2 * spread / np.sin(np.pi / max(self.sectors, 3)) + query.tree.query(centre, [enough])[0][0]
        if query.tree.query_ball_point(centre, reach, return_length=True) < len(query.sites) / 4:
            near = query.sites_within(centre, reach)
            if len(near) and self._possible(size, np.zeros(len(near), np.intp), near)[1] < reach - 2 * spread:
                return near
        return np.arange(len(query.sites))

    def narrow(self, size: int, block: np.ndarray, site: np.ndarray) -> np.ndarray:
        return self._possible(size, block, site)[0] if size > 1 else self._chosen(block, site)

    def _possible(self, size: int, block: np.ndarray, site: np.ndarray) -> tuple[np.ndarray, float]:
        """Return which pairs to keep, and how far from a block's centre a needed site could be."""
        query, sectors = self.query, self.sectors
        targets = query.targets[block[0] * size : (block[-1] + 1) * size]
        block = block - block[0]
        centres, spreads = enclosing_circles(targets, size)
        east, north = self._offsets(centres, block, site)
        position = self._position(east, north)
        distance = length(east, north)
        sine = spreads.take(block) / np.maximum(distance, 1e-300)
        # The half-angle under which the site sees the block, in sectors; this bounds the arcsine from above.
        slack = np.where(sine < 1, np.minimum(sine, 1) * (1 + 0.58 * np.minimum(sine, 1) ** 2), np.pi)
        slack = slack * (sectors / (2 * np.pi)) + _NUDGE
        first, last = (position - slack).astype(np.intp), (position + slack).astype(np.intp)
        if not self.isotropic:
            distance = length(*self._stretched(east, north))
            offsets = stretched(targets - np.repeat(centres, size, axis=0)[: len(targets)], query.metric)
            spreads = np.maximum.reduceat(length(*offsets.T), np.arange(0, len(targets), size))
        # Sites that lie in one sector for the whole block bound how far any of its targets looks in that sector.
        wrapped, base = np.arange(3 * sectors) % sectors, block * sectors
        group = base + wrapped.take(first)
        certain = np.flatnonzero(first == last)
        bounds = _smallest(group.take(certain), distance.take(certain), query.wanted, len(centres) * sectors)
        bounds = np.minimum(bounds.reshape(-1, sectors) + spreads[:, None], query.radius) + spreads[:, None]
        bounds *= 1 + 4 * ROUNDING
        either = np.maximum(bounds.take(group), bounds.take(base + wrapped.take(last)))
        return distance <= np.where(last - first <= 1, either, bounds.max(axis=1).take(block)), float(bounds.max())

    def _chosen(self, target: np.ndarray, site: np.ndarray) -> np.ndarray:
        """Return which pairs are of a target and one of its neighbours."""
        query, sectors = self.query, self.sectors
        east, north = self._offsets(query.targets, target, site)
        group = (target - target[0]) * sectors + (np.arange(3 * sectors) % sectors).take(
            self._position(east, north).astype(np.intp)
        )
        if not self.isotropic:
            east, north = self._stretched(east, north)
        squares = east * east + north * north
        allowed = squares <= query.radius**2
        if query.excluded is not None:
            allowed &= site != query.excluded.take(target)
        # Only sectors with more candidates than places need ranking.
        lengths = np.bincount(group[allowed], minlength=group.max() + 1)
        lengths[lengths <= query.count] = 0
        contested = np.flatnonzero(allowed & (lengths.take(group) > 0))
        keys = _group_keys(group.take(contested)) | distance_keys(squares.take(contested)) >> 24
        rank = np.arange(len(keys)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        allowed[contested.take(np.argsort(keys, kind="stable")[rank >= query.count])] = False
        return allowed

    def _offsets(self, points: np.ndarray, point: np.ndarray, site: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray((self.query.sites.take(site, axis=0) - points.take(point, axis=0)).T)

    def _stretched(self, east: np.ndarray, north: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (a, b), (c, d) = self.query.metric
        return a * east + b * north, c * east + d * north

    def _position(self, east: np.ndarray, north: np.ndarray) -> np.ndarray:
        """Return the bearing, in sectors, plus one whole turn so that it is positive."""
        return np.arctan2(east, north) * (self.sectors / (2 * np.pi)) + (self.sectors + _NUDGE)


def _group_keys(group: np.ndarray) -> np.ndarray:
    """Return keys that sort by group, with 40 bits free for a distance. numpy's default integer may have only 32."""
    return group.astype(np.int64, copy=False) << 40


def _smallest(group: np.ndarray, values: np.ndarray, rank: int, groups: int) -> np.ndarray:
    """Return the `rank`-th smallest of the non-negative values in each group, rounded up; infinite if there are fewer."""
    keys = np.sort(_group_keys(group) | (values.view(np.int64) >> 24) + 1)
    lengths = np.bincount(group, minlength=groups)
    full = lengths >= rank
    result = np.full(groups, np.inf)
    result[full] = ((keys[(np.cumsum(lengths) - lengths)[full] + rank - 1] & (2**40 - 1)) << 24).view(float)
    return result
