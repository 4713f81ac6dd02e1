"""The nearest sites to each target.

Nearby targets need nearly the same sites, so blocks of them share a short list of candidates. Take any k sites U.
A site s is among a target's k nearest only if it is as near to it as some u in U. The points of which that is true
form a half-plane, and a half-plane that meets a rectangle holds one of its corners. So a block's candidates are
the sites as near to one of its corners as the furthest of U is; U being the k nearest to its centre keeps them few.
"""

from __future__ import annotations

import math

import numpy as np

from ..support.limits import MOST_SITES
from .narrowing import ROUNDING, Query, distance_keys, narrowed, stretched, whole_block_size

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
