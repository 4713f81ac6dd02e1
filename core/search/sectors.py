"""The nearest sites in each sector around each target.

A k-d tree can't answer that: at the edge of the data a sector may be empty, and the query would never end.
So blocks of targets share a list of the sites that any of them might need, narrowed down to single targets.
"""

from __future__ import annotations

import numpy as np

from ..covariance.model import length
from ..support.ordering import enclosing_circles
from .narrowing import ROUNDING, Query, distance_keys, narrowed, stretched, whole_block_size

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
