"""The observations in each box of a quadtree, summed up by their mean, and the covariances of such means.

Two clusters whose centres are d apart, and whose members lie at mean squared distances a² and b² from their centres,
have members at a mean squared distance of d² + a² + b². Their covariance is taken at the root of that. For a family
that is a mixture of Gaussians this is again positive definite (Schoenberg, 1938). What it leaves of a cluster's own
variance, the noise above all, is worked out from the cluster's children and counts as the cluster's noise.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from ...covariance.families import FAMILIES
from ...covariance.model import Model, Structure
from ...covariance.pairs import Pairs
from ...data.observations import Observations
from ...support.dense import times
from ...support.ordering import expand
from ...support.progress import Progress
from ...support.threads import slices
from .quadtree import DEEPEST, Boxes, Quadtree

MIXED = -1
# Of the 23 in a number's fraction.
_DROPPED_BITS = 12


@dataclass(frozen=True, eq=False)
class Spots:
    """Means of one variable each, or targets, as arrays that broadcast.

    `east`, `north` and `spread`, the mean squared distance from the centre, have a first axis of structures: they are
    in each structure's own coordinates, where its range is 1.
    """

    variable: Any
    east: np.ndarray
    north: np.ndarray
    spread: np.ndarray
    # MIXED for a cluster that lies in several.
    region: Any = 0

    def __getitem__(self, index: Any) -> Spots:
        index = index if isinstance(index, tuple) else (index,)
        variable, region = (each[index] if np.ndim(each) else each for each in (self.variable, self.region))
        index = (slice(None), *index)
        return Spots(variable, self.east[index], self.north[index], self.spread[index], region)


def spots_at(points: np.ndarray, model: Model, observations: Observations) -> Spots:
    shape = (len(model.spatial), len(points))
    east, north = np.empty(shape), np.empty(shape)
    for number, part in enumerate(model.spatial):
        (a, b), (c, d) = part.metric / (part.range or 1.0)
        east[number], north[number] = a * points[:, 0] + b * points[:, 1], c * points[:, 0] + d * points[:, 1]
    return Spots(0, east, north, np.zeros(shape), observations.region_at(points) if model.regional else 0)


def _share_a_region(first: Spots, second: Spots) -> np.ndarray:
    """What a regional structure gives a mixed cluster thus counts as its noise."""
    return (first.region == second.region) & (first.region != MIXED)


def correlation_between(first: Spots, second: Spots, number: int, part: Structure) -> np.ndarray:
    """Return the correlation under the structure of that number."""
    squares = (first.east[number] - second.east[number]) ** 2 + (first.north[number] - second.north[number]) ** 2
    if FAMILIES[part.family].swings:
        term = _correlation(squares, part) * _damping(first, number, part) * _damping(second, number, part)
    else:
        term = _correlation(squares + first.spread[number] + second.spread[number], part)
    return term * _share_a_region(first, second) if part.regional else term


def covariance_matrix(rows: Spots, columns: Spots, model: Model, dtype: type) -> np.ndarray:
    """Return the covariances between two lists of spots.

    It is as `Pairs.signal`, which also says how an unbounded structure enters.
    """
    total = None
    # Structures of one anisotropy share their distances, which are in the ranges of the first.
    known: dict[tuple[float, float, bool], tuple[np.ndarray, float]] = {}
    for number, part in enumerate(model.spatial):
        family, reach = FAMILIES[part.family], part.range or 1.0
        kind = part.azimuth, part.ratio, family.swings
        if kind not in known:
            squares = _mean_squares(rows, columns, number, not family.swings, dtype)
            known[kind] = np.sqrt(squares, out=squares), reach
        distances, unit = known[kind]
        term = family.correlation(distances if unit == reach else distances * (unit / reach), part.shape)
        if family.swings:
            term *= _damping(rows, number, part)[:, None] * _damping(columns, number, part)
        if not family.bounded:
            for side in (rows[:, None], columns):
                term += 1 - _correlation(side.east[number] ** 2 + side.north[number] ** 2 + side.spread[number], part)
        if part.regional:
            term *= _share_a_region(rows[:, None], columns)
        term *= part.sill if model.variable_count == 1 else part.sills[rows[:, None].variable, columns.variable]
        total = term if total is None else np.add(total, term, out=total)
    return np.zeros((rows.east.shape[1], columns.east.shape[1]), dtype) if total is None else total


class CovarianceTable:
    """The covariances of a noisy model of one variable, looked up by the leading bits of the squared distance.

    That takes half the time, and moves a distance by about 1e-4 of itself, which only a smooth family can't bear.
    """

    def __init__(self, model: Model) -> None:
        first, last = np.array([2.0**-44, 2.0**30], np.float32).view(np.int32) >> _DROPPED_BITS
        # Each entry stands for the middle of the squares that share its leading bits.
        middles = (np.arange(first, last, dtype=np.int32) << _DROPPED_BITS) + 2 ** (_DROPPED_BITS - 1)
        squares = middles.view(np.float32).astype(float)
        distances = np.sqrt(squares) * (model.spatial[0].range or 1.0)
        values = sum(part.sill * part.correlation_along(distances) for part in model.spatial)
        self._values = np.pad(values + least_covariance(model), (first, 0), "edge").astype(np.float32)

    @staticmethod
    def suits(model: Model) -> bool:
        kinds = {(part.azimuth, part.ratio, part.regional or FAMILIES[part.family].smooth) for part in model.spatial}
        return model.is_noisy and model.variable_count == len(kinds) == 1 and not kinds.pop()[2]

    def matrix(self, rows: Spots, columns: Spots) -> np.ndarray:
        bits = _mean_squares(rows, columns, 0, True, np.float32).view(np.int32)
        bits >>= _DROPPED_BITS
        return self._values.take(bits, mode="clip")


def least_covariance(model: Model) -> float:
    """Without such a floor, products in single precision would turn subnormal, which is a hundred times slower."""
    return 1e-9 * float(model.nugget[0, 0])


def _mean_squares(rows: Spots, columns: Spots, number: int, with_spread: bool, dtype: type) -> np.ndarray:
    """Return d² + a² + b² for every pair."""
    if dtype is np.float32:
        return times(*_factors_of_squares(rows, columns, number, with_spread)).astype(dtype)
    first, second = (np.column_stack([side.east[number], side.north[number]]) for side in (rows, columns))
    squares = cdist(first, second, "sqeuclidean")
    if with_spread:
        squares += rows.spread[number, :, None]
        squares += columns.spread[number]
    return squares


def _factors_of_squares(rows: Spots, columns: Spots, number: int, with_spread: bool) -> tuple[np.ndarray, np.ndarray]:
    """Their product gives the mean squares several times faster, but loses half the digits of the shortest distances."""
    first, second = np.ones((rows.east.shape[1], 4)), np.ones((4, columns.east.shape[1]))
    # From a nearby origin, so that little cancels.
    east, north = columns.east[number, -1], columns.north[number, -1]
    for side, parts, own in ((rows, first.T, 2), (columns, second, 3)):
        parts[0], parts[1] = side.east[number] - east, side.north[number] - north
        # A little more, lest rounding take a square below 0.
        parts[own] = (parts[0] ** 2 + parts[1] ** 2) * (1 + 1e-14) + (side.spread[number] if with_spread else 0.0)
    second[:2] *= -2
    return first, second


def _correlation(squares: np.ndarray, part: Structure) -> np.ndarray:
    """Return the correlations at squared distances in ranges, which it overwrites."""
    return FAMILIES[part.family].correlation(np.sqrt(squares, out=squares), part.shape)


def _damping(spots: Spots, number: int, part: Structure) -> np.ndarray:
    """A family's swings cancel within a cluster, which weakens them by its members' correlation with their centre."""
    return _correlation(spots.spread[number].copy(), part).clip(0)


class Clusters:
    """Nodes are numbered level by level from the root, 0, and a node without children is one site.

    `spots`, `weight` and `row` are nodes × variables, and `noise` is nodes × variables × variables. `weight` is the
    sum of 1 / noise over the members, 0 where a node lacks the variable. `row` is the observation that a site has, or
    -1. `low` and `high` are the corners around a node's sites, in the model's metric.
    """

    def __init__(self, observations: Observations, model: Model, progress: Progress) -> None:
        self.model, table = model, observations.by_site()
        self._table = CovarianceTable(model) if CovarianceTable.suits(model) else None
        sites = observations.coordinates[table.max(axis=1)]
        tree = Quadtree.around(sites @ model.metric.T)
        levels = _levels(tree)
        offsets = np.cumsum([0, *map(len, levels)])
        count, size = int(offsets[-1]), model.variable_count
        self.first_child, self.children = np.zeros(count, np.int32), np.zeros(count, np.int32)
        self.low, self.high = np.empty((count, 2)), np.empty((count, 2))
        self.row = np.full((count, size), -1, np.int32)
        self.noise = np.zeros((count, size, size))
        variable = np.broadcast_to(np.arange(size), (count, size))
        region = np.zeros((count, size), np.int64) if model.regional else 0
        east, north, spread = np.zeros((3, len(model.spatial), count, size))
        self.spots = Spots(variable, east, north, spread, region)
        self.weight = np.zeros((count, size))
        for depth in reversed(range(len(levels))):
            progress(1 - depth / len(levels))
            boxes = levels[depth]
            single = np.flatnonzero(boxes.count == 1)
            site = tree.order[boxes.start[single]]
            self._take_sites(offsets[depth] + single, sites[site], table[site], observations)
            if depth + 1 < len(levels):
                first, children = levels[depth + 1].children_of(len(boxes))
                nodes = np.arange(offsets[depth], offsets[depth + 1])
                self.first_child[nodes], self.children[nodes] = first + offsets[depth + 1], children
                nodes = nodes[children > 0]
                for part in slices(len(nodes), 8192):
                    self._merge_children(nodes[part])

    def spots_of(self, node: np.ndarray, variable: np.ndarray) -> Spots:
        """Return `spots[node, variable]`, several times faster."""
        spots, flat = self.spots, node * self.model.variable_count + variable
        axes = (each.reshape(len(each), self.weight.size) for each in (spots.east, spots.north, spots.spread))
        east, north, spread = (each.take(flat, axis=1) for each in axes)
        return Spots(variable, east, north, spread, spots.region.take(flat) if self.model.regional else 0)

    def covariances(self, rows: Spots, columns: Spots) -> np.ndarray:
        """Return the covariances, in single precision if the model is noisy."""
        if self._table:
            return self._table.matrix(rows, columns)
        if not self.model.is_noisy:
            return covariance_matrix(rows, columns, self.model, np.float64)
        return covariance_matrix(rows, columns, self.model, np.float32) + least_covariance(self.model)

    def _take_sites(self, nodes: np.ndarray, sites: np.ndarray, rows: np.ndarray, observations: Observations) -> None:
        model, present, own = self.model, rows >= 0, spots_at(sites, self.model, observations)
        self.low[nodes] = self.high[nodes] = sites @ model.metric.T
        self.row[nodes] = rows
        if model.regional:
            self.spots.region[nodes] = own.region[:, None]
        self.spots.east[:, nodes], self.spots.north[:, nodes] = own.east[:, :, None], own.north[:, :, None]
        pairs = Pairs(observations.places(rows[:, :, None]), observations.places(rows[:, None, :]))
        self.noise[nodes] = pairs.noise(model) * (present[:, :, None] & present[:, None, :])
        noise = np.einsum("nvv->nv", self.noise[nodes])
        self.weight[nodes] = present / (noise + 1e-12 * np.diag(model.total_sill))

    def _merge_children(self, nodes: np.ndarray) -> None:
        counts, spots = self.children[nodes], self.spots
        owner, child = expand(self.first_child[nodes], counts)
        starts = np.cumsum(counts) - counts
        self.low[nodes] = np.minimum.reduceat(self.low[child], starts)
        self.high[nodes] = np.maximum.reduceat(self.high[child], starts)
        self.weight[nodes] = np.add.reduceat(self.weight[child], starts)
        share = self.weight[child] / np.maximum(self.weight[nodes], 1e-300)[owner]
        for axis in (spots.east, spots.north):
            axis[:, nodes] = np.add.reduceat(axis[:, child] * share, starts, axis=1)
        if self.model.regional:
            lowest, highest = (each.reduceat(spots.region[child], starts) for each in (np.minimum, np.maximum))
            spots.region[nodes] = np.where(lowest == highest, lowest, MIXED)
        parents, parts = spots[nodes[owner]], spots[child]
        squares = (parts.east - parents.east) ** 2 + (parts.north - parents.north) ** 2 + parts.spread
        spots.spread[:, nodes] = np.add.reduceat(squares * share, starts, axis=1)

        noise = np.add.reduceat(self.noise[child] * share[:, :, None] * share[:, None, :], starts)
        one, other = expand(starts[owner], counts[owner])
        both, whole = share[one][:, :, None] * share[other][:, None, :], spots[nodes]
        exists = self.weight[nodes] > 0
        excess = np.zeros(noise.shape)
        for number, part in enumerate(self.model.spatial):
            among = correlation_between(parts[one][:, :, None], parts[other][:, None, :], number, part)
            own = correlation_between(whole[:, :, None], whole[:, None, :], number, part)
            left = np.add.reduceat(both * among, np.cumsum(counts**2) - counts**2) - own
            if FAMILIES[part.family].smooth:
                # In a smooth field this is curvature, which the neighbours predict, until the cluster outgrows the range.
                left *= np.clip(1 - own, 0, 1) ** 2 if FAMILIES[part.family].bounded else 0.0
            excess += part.sills * left * (exists[:, :, None] & exists[:, None, :])
        self.noise[nodes] = noise + _positive_part(excess, self.model)


def _levels(tree: Quadtree) -> list[Boxes]:
    levels = [tree.root()]
    while (crowded := levels[-1].count > 1).any():
        boxes = levels[-1]
        if boxes.depth < DEEPEST:
            levels.append(tree.split(boxes, crowded))
        else:
            # Sites too close for the tree to part become children of their own.
            owner, points = expand(boxes.start[crowded], boxes.count[crowded])
            parent = np.flatnonzero(crowded)[owner]
            key, column, row = boxes.key[parent], boxes.column[parent], boxes.row[parent]
            levels.append(Boxes(DEEPEST, key, column, row, points, np.ones_like(points), parent))
    return levels


def _positive_part(matrices: np.ndarray, model: Model) -> np.ndarray:
    """Return the matrices without their negative eigenvalues."""
    if model.variable_count == 1:
        return np.maximum(matrices, 0.0)
    deviations = np.sqrt(np.diag(model.total_sill))
    units = np.outer(deviations, deviations)
    roots, vectors = np.linalg.eigh(matrices / units)
    return np.einsum("nar,nr,nbr->nab", vectors, np.maximum(roots, 0.0), vectors) * units
