"""The variance of simple kriging from any number of observations, by one small system for each tile.

    variance = C₀₀ − cᵀC⁻¹c

depends only on where the observations are. Near the targets every site enters by itself, and further out the means of
ever larger `clusters` do. Clustering loses information, so the result errs on the high side. It loses the most where a
cluster has a large kriging weight λ and much variation inside, so such clusters are split, as in adaptive mesh
refinement, until the variance stops falling.

The tiles are squares that cover the plane, each small enough to have few sites in or near it. They depend on the sites
alone. The constants were set by comparison with the dense solver, as in tests/core/kriging/test_all_sites.py.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy.spatial import cKDTree

from ...covariance.families import FAMILIES
from ...covariance.model import Model, length
from ...covariance.pairs import Pairs, own_variance
from ...data.observations import Observations, Places
from ...search.nearest import stretched
from ...support.dense import cholesky, general_inverse, inverted, multiplied, solved
from ...support.ordering import expand, groups
from ...support.progress import Progress
from ...support.threads import at_most_blas_threads, map_in_order, slices
from .clusters import MIXED, Clusters, Spots, spots_at
from .dense import SingularSystem

# At a gap of g widths from the area, a cluster's diagonal starts at no more than _OPENING · (g + _FAR · g²) widths.
_OPENING, _FAR = 0.6, 3.0
# A family that swings is followed for this many ranges, with clusters of this share of the range.
_WAVES, _WAVE_CLUSTER = 5, 0.7
# A cluster across a boundary says nothing of a regional structure, so it counts as this many times its size.
_MIXED_SIZE = 3.0
# No cluster is split if the estimated loss is below this share of the variance,
_HARMLESS = 0.015
# or if the last splitting lowered the variance by less than this share. A small system can stall, and is cheap to grow.
_SETTLED, _SMALL = 0.015, 200
# Each round splits this share of the clusters, and at least so many.
_SPLIT_SHARE, _FEWEST_SPLIT = 0.25, 32
_MOST_CLUSTERS = 2_500
# If the variance still fell by this share as a system reached that size, the user is told.
_UNSETTLED = 0.1
# Columns for each row, from which it pays to invert a factor.
_TO_INVERT = 2


class ClusterSystem:
    """The system of some `nodes`, with a row for each variable that each of them has.

    `observation` is the one that a row stands for, or -1 for a cluster.
    """

    def __init__(self, clusters: Clusters, nodes: np.ndarray) -> None:
        self._model = model = clusters.model
        self.nodes = nodes
        self.node_of_row, variable = np.nonzero(clusters.weight[nodes])
        node = nodes[self.node_of_row]
        self.observation = clusters.row[node, variable]
        self._noise, self._sales_noise = clusters.noise[node, variable, variable], 1 / clusters.weight[node, variable]
        self._spots, self._covariances = clusters.spots_of(node, variable), clusters.covariances
        matrix = self._covariances(self._spots, self._spots)
        if model.variable_count == 1:
            matrix.ravel()[:: len(node) + 1] += self._noise
        else:
            # The rows of one node follow each other.
            counts = np.bincount(self.node_of_row)
            first, second = expand((np.cumsum(counts) - counts)[self.node_of_row], counts[self.node_of_row])
            matrix[first, second] += clusters.noise[node[first], variable[first], variable[second]]
        self._factor = _cholesky(matrix)
        self.size = self._factor.nbytes
        self._inverted: np.ndarray | None = None

    def cross(self, targets: Spots) -> np.ndarray:
        """Return the covariances, as rows × targets, without any noise."""
        return self._covariances(self._spots, targets)

    def whiten(self, columns: np.ndarray, transposed: bool = False) -> np.ndarray:
        """Return L⁻¹ · columns, or L⁻ᵀ · columns. For many columns it pays to invert L."""
        if columns.shape[1] > _TO_INVERT * len(columns):
            return multiplied(self._inverse, columns, transposed)
        return solved(self._factor, columns, transposed)

    def precision(self, rows: np.ndarray) -> np.ndarray:
        """Return the block of C⁻¹ for each line of `rows`."""
        # The columns of L⁻¹ from some row on are those of the inverse of L's last corner. A tile's own sites come last.
        first = rows.min()
        columns = inverted(self._factor[first:, first:])[:, rows - first]
        return np.einsum("rsa,rsb->sab", columns, columns)

    def losses(self) -> np.ndarray:
        """Return, for each row, about how much variance its clustering costs for a kriging weight of 1."""
        spots, total = self._spots, np.zeros(len(self._noise))
        for number, part in enumerate(self._model.spatial):
            within = FAMILIES[part.family].correlation(np.sqrt(2 * spots.spread[number]), part.shape)
            if part.regional:
                within *= spots.region != MIXED
            total += part.sills[spots.variable, spots.variable] * (1 - within)
        if not self._model.is_noisy or self._model.variable_count > 1:
            # A cluster's own variation counts as noise, and can so hide how much it would tell of a smooth field.
            unexplained = np.maximum(1 / np.einsum("rk,rk->k", self._inverse, self._inverse) - self._noise, 0.0)
            total += np.maximum(self._noise - self._sales_noise, 0.0) ** 2 / (unexplained + self._sales_noise)
        return total

    @property
    def _inverse(self) -> np.ndarray:
        # Not `cached_property`, which before Python 3.12 has one lock for all instances.
        if self._inverted is None:
            self._inverted = inverted(self._factor)
        return self._inverted


def starting_nodes(
    clusters: Clusters, centres: np.ndarray, widths: np.ndarray, margin: float, finest: float = 0.0
) -> list[np.ndarray]:
    """Return, for each square, nodes that hold every site once, the furthest first.

    Within the `margin` they are at most `finest` widths across.
    """
    waves = [part.range or 0.0 for part in clusters.model.spatial if FAMILIES[part.family].swings]
    square = np.arange(len(centres))
    node = np.zeros(len(centres), np.intp)
    found = []
    while len(square):
        low, high = clusters.low.take(node, axis=0).T, clusters.high.take(node, axis=0).T
        centre, width = centres.take(square, axis=0).T, widths[square]
        east, north = np.maximum(np.maximum(low - centre, centre - high) / width - 0.5, 0.0)
        gap, diagonal = length(east, north), length(*(high - low)) / width
        if clusters.model.regional:
            diagonal *= np.where(clusters.spots.region[node, 0] == MIXED, _MIXED_SIZE, 1.0)
        largest = np.where(np.maximum(east, north) < margin, 0.0, _OPENING * (gap + _FAR * gap**2))
        for wave in waves:
            largest = np.where(gap * width < _WAVES * wave, np.minimum(largest, _WAVE_CLUSTER * wave / width), largest)
        is_open = (clusters.children[node] > 0) & (diagonal >= np.maximum(largest, finest))
        found.append((square[~is_open], node[~is_open], gap[~is_open]))
        owner, node = expand(clusters.first_child[node[is_open]], clusters.children[node[is_open]])
        square = square[is_open][owner]
    square, node, gap = map(np.concatenate, zip(*found))
    return [node[rows[np.argsort(-gap[rows], kind="stable")]] for _, rows in groups(square)]


def refined(
    clusters: Clusters, nodes: np.ndarray, cross_of: Callable[[ClusterSystem], np.ndarray], own_variance: np.ndarray
) -> tuple[ClusterSystem, bool]:
    """Return the system that serves some trial targets, and whether their variances settled before it reached its limit."""
    before = np.full(len(own_variance), np.inf)
    while True:
        system = ClusterSystem(clusters, nodes)
        whitened = system.whiten(cross_of(system))
        variance = np.maximum(own_variance - np.einsum("km,km->m", whitened, whitened), 1e-12 * own_variance)
        can_split = clusters.children[nodes[system.node_of_row]] > 0
        losses = system.whiten(whitened, transposed=True) ** 2 * (system.losses() * can_split)[:, None] / variance
        is_open = losses.sum(axis=0) > _HARMLESS
        if len(losses) > _SMALL:
            is_open &= before > (1 + _SETTLED) * variance
        if not is_open.any():
            return system, True
        if len(losses) >= _MOST_CLUSTERS:
            return system, bool((before < (1 + _UNSETTLED) * variance)[is_open].all())
        # Each open target's losses count alike.
        shares = (losses[:, is_open] / losses[:, is_open].sum(axis=0)).max(axis=1)
        shares = np.bincount(system.node_of_row, shares)
        worst = np.argsort(-shares, kind="stable")[: max(math.ceil(_SPLIT_SHARE * len(nodes)), _FEWEST_SPLIT)]
        worst = worst[shares[worst] > 0]
        nodes, before = np.concatenate([_split(clusters, nodes[worst]), np.delete(nodes, worst)]), variance


def _split(clusters: Clusters, nodes: np.ndarray) -> np.ndarray:
    """Return the children of these nodes. An only child is the same cluster again, and gives way to its own children."""
    nodes = nodes.copy()
    while (alone := clusters.children[nodes] == 1).any():
        nodes[alone] = clusters.first_child[nodes[alone]]
    return expand(clusters.first_child[nodes], clusters.children[nodes])[1]


def _cholesky(matrix: np.ndarray) -> np.ndarray:
    """Some families' clusters miss being positive definite by a little, which a trace of noise mends."""
    diagonal = matrix.diagonal().copy()
    for power in range(-12, 1):
        if (factor := cholesky(matrix)) is not None:
            return factor
        np.fill_diagonal(matrix, diagonal * (1 + 10.0**power))
    raise SingularSystem


# A tile is split if it has this many sites within a margin of this share of its width.
_MOST_SITES_NEAR = 480
MARGIN = 0.2
# The root is this many times as wide as the sites. Targets beyond it use the tiles at its edge.
_ROOT_WIDTHS = 32
# The trial targets of a tile, in its widths from the centre.
_TRIALS = np.stack(np.meshgrid(*[np.linspace(-0.5, 0.5, 5)] * 2), axis=-1).reshape(-1, 2)
# Without noise or with several variables a tile may take far longer, and Cancel waits for all of these.
_TILES_AT_ONCE, _SLOW_TILES_AT_ONCE = 16, 4
# A map and its leave-one-out need the same systems. So many bytes of them are kept: those of 50,000 sites.
_MOST_BYTES_KEPT = 300_000_000
# Among more sites than this, too few of them would be kept to be worth the memory.
_MOST_SITES_KEPT = 60_000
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
        # For each tile: its refined nodes and whether they settled; and its system, while there is room.
        self._refined: dict[int, tuple[np.ndarray, bool]] = {}
        self._kept: dict[int, ClusterSystem] = {}
        self._bytes_kept = 0
        self._total_sill = np.full(len(_TRIALS), model.total_sill[0, 0])
        self._from_metric = general_inverse(model.metric).T

    def at(self, targets: np.ndarray, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
        """Return the variance of a new sale at each target, and whether it had settled."""
        model, observations = self._model, self._observations

        def variances(system: ClusterSystem, rows: np.ndarray) -> np.ndarray:
            explained, spots = [], spots_at(targets[rows], model, observations)
            size = len(system.observation)
            for part in slices(len(rows), max(2**17 // size, _TO_INVERT * size + 1)):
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
            own = np.where(members[rows] < 0, members[rows, :1], members[rows])
            return system.precision(order[np.searchsorted(system.observation[order], own)])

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
            new = [tile for tile, _ in occupied[part] if tile not in self._refined]
            found = starting_nodes(self._clusters, tiles.centre[new], tiles.width[new], MARGIN) if new else []
            starts, results = dict(zip(new, found)), []
            for tile, rows in occupied[part]:
                system = self._kept.get(tile) or self._system(tile, starts.get(tile))
                # A copy, lest the system keep its inverse too.
                results.append((rows, function(copy.copy(system), rows), self._refined[tile][1]))
            return results

        # Our threads and those of BLAS would fight over matrices this small.
        with at_most_blas_threads(1):
            is_quick = self._model.is_noisy and self._model.variable_count == 1
            at_once = _TILES_AT_ONCE if is_quick else _SLOW_TILES_AT_ONCE
            for results in map_in_order(apply, slices(len(occupied), at_once), progress):
                yield from results

    def _system(self, tile: int, start: np.ndarray | None) -> ClusterSystem:
        """Return the tile's system, refined from the nodes that it may `start` with, or else as it was before."""
        if start is None:
            return ClusterSystem(self._clusters, self._refined[tile][0])
        trials = (self._tiles.centre[tile] + self._tiles.width[tile] * _TRIALS) @ self._from_metric
        spots = spots_at(trials, self._model, self._observations)
        own = self._total_sill if self._model.bounded else own_variance(self._model, Places(*trials.T))
        system, has_settled = refined(self._clusters, start, lambda system: system.cross(spots), own)
        self._refined[tile] = system.nodes.astype(np.int32), has_settled
        if self._bytes_kept < _MOST_BYTES_KEPT and len(self._observations) <= _MOST_SITES_KEPT:
            self._kept[tile] = system
            self._bytes_kept += system.size
        return system
