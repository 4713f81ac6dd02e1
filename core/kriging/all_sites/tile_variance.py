"""The variances of simple kriging from any number of observations, by one `cluster_kriging` system for each tile.

The tiles are squares that cover the plane, each small enough to have few sites in or near it. They depend on the sites alone.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from scipy.spatial import cKDTree

from ...covariance.model import Model
from ...covariance.pairs import Pairs, own_variance
from ...data.observations import Observations, Places
from ...search.narrowing import stretched
from ...support.dense import general_inverse
from ...support.progress import Progress
from ...support.ragged import groups
from ...support.threads import at_most_blas_threads, map_in_order, slices
from .cluster_kriging import ClusterSystem, refined, starting_nodes
from .clusters import Clusters, spots_at

# A tile is split if it has this many sites within a margin of this share of its width.
_MOST_SITES_NEAR = 400
MARGIN = 0.2
# The root is this many times as wide as the sites. Targets beyond it use the tiles at its edge.
_ROOT_WIDTHS = 32
# The trial targets of a tile, in its widths from the centre.
_TRIALS = np.stack(np.meshgrid(*[np.linspace(-0.5, 0.5, 5)] * 2), axis=-1).reshape(-1, 2)
_TILES_AT_ONCE = 8
# Inside an area, the clusters start at about a tenth of its width.
_AREA_CLUSTER = 0.14


class Tiles:
    """`centre` and `width` have an entry for every square of the tree; only those without children are tiles."""

    def __init__(self, sites: np.ndarray) -> None:
        tree = cKDTree(sites, balanced_tree=False)
        low = sites.min(axis=0)
        high = sites.max(axis=0)
        width = _ROOT_WIDTHS * float((high - low).max())
        centres, total = ((low + high) / 2)[None], 0
        levels: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        quadrants = np.array([[-1, -1], [1, -1], [-1, 1], [1, 1]]) / 4
        while len(centres):
            reach = (0.5 + MARGIN) * width
            distance = tree.query(centres, [min(_MOST_SITES_NEAR, len(sites))], p=np.inf, distance_upper_bound=reach)[0]
            is_split = np.isfinite(distance[:, 0]) & (len(levels) < 48)
            total += len(centres)
            first_child = np.where(is_split, total + 4 * (np.cumsum(is_split) - 1), -1)
            levels.append((centres, np.full(len(centres), width), first_child))
            centres, width = (centres[is_split, None] + width * quadrants).reshape(-1, 2), width / 2
        self.centre, self.width, self._first_child = map(np.concatenate, zip(*levels))

    def of(self, points: np.ndarray) -> np.ndarray:
        """Return the tile that each point is in."""
        (east, north), (middle_east, middle_north) = np.ascontiguousarray(points.T), np.ascontiguousarray(self.centre.T)
        tile = np.zeros(len(points), np.intp)
        while ((child := self._first_child.take(tile)) >= 0).any():
            quadrant = (east >= middle_east.take(tile)) + 2 * (north >= middle_north.take(tile))
            tile = np.where(child >= 0, child + quadrant, tile)
        return tile


class TileVariance:
    def __init__(self, observations: Observations, model: Model, progress: Progress) -> None:
        self._observations, self._model = observations, model
        self._clusters = Clusters(observations, model, progress)
        self._tiles = Tiles(observations.coordinates @ model.metric.T)
        self._total_sill = np.full(len(_TRIALS), model.total_sill[0, 0])
        self._from_metric = general_inverse(model.metric).T

    def at(self, targets: np.ndarray, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
        """Return the variance of a new sale at each target, and whether it had settled."""
        model, observations = self._model, self._observations

        def variances(system: ClusterSystem, rows: np.ndarray) -> np.ndarray:
            explained, spots = [], spots_at(targets[rows], model, observations)
            for part in slices(len(rows), max(2**17 // len(system.observation), len(system.observation) + 1)):
                cross = system.cross(spots[part])
                if model.variable_count > 1:
                    sites = np.flatnonzero(system.observation >= 0)
                    places = observations.places(system.observation[sites, None])
                    cross[sites] += Pairs(places, Places(*targets[rows[part]].T)).noise_with_targets(
                        model, observations.tolerance
                    )
                whitened = system.whiten(cross)
                explained.append(np.einsum("km,km->m", whitened, whitened))
            return np.concatenate(explained)

        variance = own_variance(model, Places(*targets.T))
        settled = np.ones(len(targets), bool)
        for rows, explained, has_settled in self._for_each_tile(targets, variances, progress):
            variance[rows] -= explained
            settled[rows] = has_settled
        return variance, settled

    def precision(self, members: np.ndarray, progress: Progress) -> np.ndarray:
        """Return the block of C⁻¹ for each line of `members`, which holds the observations at one site, padded with -1."""

        def blocks(system: ClusterSystem, rows: np.ndarray) -> np.ndarray:
            order = np.argsort(system.observation)
            return system.precision(order[np.searchsorted(system.observation[order], members[rows])])

        result = np.empty((len(members), members.shape[1], members.shape[1]))
        for rows, found, _ in self._for_each_tile(self._observations.coordinates[members[:, 0]], blocks, progress):
            result[rows] = found
        return result

    def explained_of_mean(self, targets: np.ndarray, shares: np.ndarray, own: float) -> float:
        """Return c̄ᵀC⁻¹c̄ for a weighted mean of the field at the targets, which has a variance of `own`."""
        stretched_targets = stretched(targets, self._model.metric)
        spots = spots_at(targets, self._model, self._observations)
        low, high = stretched_targets.min(axis=0), stretched_targets.max(axis=0)
        centre = (low + high)[None] / 2
        tile_width = float(self._tiles.width[self._tiles.of(centre)[0]])
        width = max(float((high - low).max()), tile_width / 4)
        (nodes,) = starting_nodes(self._clusters, centre, np.array([width]), MARGIN, _AREA_CLUSTER)

        def cross_of(system: ClusterSystem) -> np.ndarray:
            return np.einsum("km,m->k", system.cross(spots), shares)[:, None]

        system, _ = refined(self._clusters, nodes, cross_of, np.array([own]))
        return float(np.sum(system.whiten(cross_of(system)).astype(float) ** 2))

    def _for_each_tile(
        self, points: np.ndarray, function: Callable[[ClusterSystem, np.ndarray], np.ndarray], progress: Progress
    ) -> Iterator[tuple[np.ndarray, np.ndarray, bool]]:
        """Apply `function` to each tile's system and the rows of the points in it."""
        tiles = self._tiles
        occupied = list(groups(tiles.of(stretched(points, self._model.metric))))

        def apply(part: slice) -> list[tuple[np.ndarray, np.ndarray, bool]]:
            numbers = np.array([tile for tile, _ in occupied[part]])
            starts = starting_nodes(self._clusters, tiles.centre[numbers], tiles.width[numbers], MARGIN)
            results = []
            for (tile, rows), nodes in zip(occupied[part], starts):
                system, has_settled = self._system(tile, nodes)
                results.append((rows, function(system, rows), has_settled))
            return results

        # Our threads and those of BLAS would fight over matrices this small.
        with at_most_blas_threads(1):
            for results in map_in_order(apply, slices(len(occupied), _TILES_AT_ONCE), progress):
                yield from results

    def _system(self, tile: int, nodes: np.ndarray) -> tuple[ClusterSystem, bool]:
        trials = (self._tiles.centre[tile] + self._tiles.width[tile] * _TRIALS) @ self._from_metric
        spots = spots_at(trials, self._model, self._observations)
        own = self._total_sill if self._model.bounded else own_variance(self._model, Places(*trials.T))
        return refined(self._clusters, nodes, lambda system: system.cross(spots), own)
