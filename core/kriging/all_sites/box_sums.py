"""The steps of `multipole` that concern one level of boxes: judging pairs, and summing them exactly or by polynomials.

Weights and values on nodes are arrays of boxes × columns × nodes.

The covariance between two boxes is taken as a polynomial through its values at Chebyshev's nodes (Fong and Darve, 2009).

    C(x, y) ≈ Σₐ Σᵦ Lₐ(x) · C(node a, node b) · Lᵦ(y)

The L are Lagrange's polynomials on a grid of order × order nodes in each box. The error is measured, not assumed, so
this serves any family: where a covariance has a kink or swings, the boxes are simply found to be too large.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy import sparse

from ...covariance.model import length
from ...support.dense import general_inverse, times
from ...support.ordering import chunks, groups
from ...support.threads import slices
from .quadtree import Boxes, Quadtree

# A covariance as a function of distance.
DistanceKernel = Callable[[np.ndarray], np.ndarray]

ORDERS = (3, 4, 5, 6, 8, 10, 12)
_MOST_OFFSETS = 6_000
# Each column of a transfer takes up to 8 MB.
_COLUMNS_AT_ONCE = 7


def nodes(order: int) -> np.ndarray:
    """Return Chebyshev's nodes between 0 and 1."""
    return (1 - np.cos(np.pi * (np.arange(order) + 0.5) / order)) / 2


def lagrange(positions: np.ndarray, order: int) -> np.ndarray:
    """Return positions × nodes: the weights that interpolate at positions between 0 and 1."""
    return times(chebvander(2 * positions - 1, order - 1), _from_chebyshev(order))


@cache
def _from_chebyshev(order: int) -> np.ndarray:
    return general_inverse(chebvander(2 * nodes(order) - 1, order - 1))


@cache
def to_child(quadrant: int, order: int, child_order: int) -> np.ndarray:
    """Return a box's nodes × its child's nodes: interpolation from the first to the second."""
    east, north = (lagrange((nodes(child_order) + half) / 2, order).T for half in (quadrant % 2, quadrant // 2))
    return np.kron(east, north)


class BoxCovariances:
    """Between boxes of one `size`, by the offset of the target's box from the source's, in boxes."""

    def __init__(self, kernel: DistanceKernel, size: float, order: int) -> None:
        self.order, self._kernel, self._size = order, kernel, size
        self._matrices: dict[tuple[int, int, type], np.ndarray] = {}
        self._errors: dict[tuple[int, int], tuple[float, float]] = {}

    def matrix(self, east: int, north: int, dtype: type = np.float64) -> np.ndarray:
        """Return the source's nodes × the target's nodes."""
        if (east, north, dtype) not in self._matrices:
            values = self._values(nodes(self.order), east, north).reshape(self.order**2, self.order**2)
            # Subnormal numbers, or products that turn out so, are a hundred times slower.
            values[np.abs(values) < 1e-18 * np.abs(values).max()] = 0.0
            self._matrices[east, north, dtype] = values.astype(dtype)
        return self._matrices[east, north, dtype]

    def errors(self, east: int, north: int) -> tuple[float, float]:
        """Return the root mean square error of the polynomial, and that of taking the covariance as 0."""
        # The kernel is isotropic, so mirrored and turned offsets share their errors.
        offset = max(abs(east), abs(north)), min(abs(east), abs(north))
        if offset not in self._errors:
            between, both = _test_points(self.order)
            exact = self._values(between, *offset).reshape(both.shape[1], -1)
            interpolated = times(times(self.matrix(*offset), both).T, both).T
            self._errors[offset] = _root_mean_square(interpolated - exact), _root_mean_square(exact)
        return self._errors[offset]

    def _values(self, positions: np.ndarray, east: int, north: int) -> np.ndarray:
        """Return the covariances, indexed by the source's east and north position, then the target's."""
        across, up = (np.square(offset + positions - positions[:, None]) for offset in (east, north))
        return self._kernel(self._size * np.sqrt(across[:, None, :, None] + up[None, :, None, :]))


@cache
def _test_points(order: int) -> tuple[np.ndarray, np.ndarray]:
    """Return positions between the nodes and on the edges, where the error peaks; and interpolation to their grid."""
    between = (1 - np.cos(np.pi * np.arange(order + 1) / order)) / 2
    weights = lagrange(between, order).T
    return between, np.kron(weights, weights)


def _root_mean_square(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


@dataclass(frozen=True, eq=False)
class BoxPairs:
    """Pairs of boxes of one level, and the offset of each target from its source, in boxes."""

    target: np.ndarray
    source: np.ndarray
    east: np.ndarray
    north: np.ndarray

    def take(self, rows: np.ndarray) -> BoxPairs:
        return BoxPairs(self.target[rows], self.source[rows], self.east[rows], self.north[rows])

    def keys(self) -> np.ndarray:
        """Return a number for each offset. numpy sorts small integers in linear time."""
        east, north = (axis.astype(np.int64) - axis.min() for axis in (self.east, self.north))
        keys = east * (north.max() + 1) + north
        return keys.astype(np.int16) if keys.max() < 2**15 else keys

    def by_offset(self) -> Iterator[tuple[int, int, np.ndarray]]:
        if len(self.east):
            for _, rows in groups(self.keys()):
                yield int(self.east[rows[0]]), int(self.north[rows[0]]), rows


@dataclass(frozen=True, eq=False)
class Leaves:
    """Interpolation between some points and the nodes of the boxes that they are in."""

    points: np.ndarray
    east: sparse.csr_matrix
    north: np.ndarray

    @classmethod
    def of(cls, tree: Quadtree, boxes: Boxes, chosen: np.ndarray, order: int, dtype: type = float) -> Leaves:
        """Return the leaves for the points of the boxes where `chosen` is true."""
        owner, points = boxes.points_in(np.flatnonzero(chosen))
        box = np.flatnonzero(chosen)[owner]
        east, north = tree.points.take(points, axis=0).T / tree.size(boxes.depth)
        columns = (box * order).astype(np.int32)[:, None] + np.arange(order, dtype=np.int32)
        east, north = (
            lagrange(each, order).astype(dtype) for each in (east - boxes.column[box], north - boxes.row[box])
        )
        layout = east.ravel(), columns.ravel(), np.arange(len(box) + 1) * order
        return cls(points, sparse.csr_matrix(layout, (len(box), len(boxes) * order)), north)

    def gather(self, weights: np.ndarray) -> np.ndarray:
        """Return boxes × columns × nodes, from the weights of all points."""
        order, columns = self.north.shape[1], weights.shape[1]
        spread = weights.take(self.points, axis=0).astype(self.north.dtype)[:, :, None] * self.north[:, None, :]
        gathered = self.east.T @ spread.reshape(len(self.points), columns * order)
        return gathered.reshape(-1, order, columns, order).swapaxes(1, 2).reshape(-1, columns, order**2)

    def interpolate(self, values: np.ndarray) -> np.ndarray:
        """Return the transpose of `gather`."""
        order, columns = self.north.shape[1], values.shape[1]
        by_east = values.reshape(-1, columns, order, order).swapaxes(1, 2).reshape(-1, columns * order)
        by_east = by_east.astype(self.north.dtype, copy=False)
        return np.einsum("ncp,np->nc", (self.east @ by_east).reshape(-1, columns, order), self.north)


class Transfer:
    """Passing weights from the nodes of source boxes to those of target boxes, for pairs in order of their offsets."""

    def __init__(self, pairs: BoxPairs, covariances: BoxCovariances, dtype: type) -> None:
        self._sources = pairs.source.astype(np.int32)
        self._targets, target = np.unique(pairs.target.astype(np.int32), return_inverse=True)
        self._target = target.astype(np.int32)
        starts = np.flatnonzero(np.append(True, (np.diff(pairs.east) != 0) | (np.diff(pairs.north) != 0))).tolist()
        self._runs = [
            (slice(start, stop), covariances.matrix(int(pairs.east[start]), int(pairs.north[start]), dtype))
            for start, stop in zip(starts, [*starts[1:], len(target)])
        ]

    def add(self, gathered: np.ndarray, values: np.ndarray) -> None:
        for columns in slices(gathered.shape[1], _COLUMNS_AT_ONCE):
            self._add_columns(gathered[:, columns], values[:, columns])

    def _add_columns(self, gathered: np.ndarray, values: np.ndarray) -> None:
        passed = gathered.take(self._sources, axis=0)
        for rows, matrix in self._runs:
            passed[rows] = times(passed[rows], matrix)
        layout = np.ones(len(passed), passed.dtype), self._target, np.arange(len(passed) + 1, dtype=np.int32)
        summing = sparse.csc_matrix(layout, (len(self._targets), len(passed)))
        values[self._targets] += (summing @ passed.reshape(len(passed), -1)).reshape(-1, *passed.shape[1:])


def transfers(pairs: BoxPairs, covariances: BoxCovariances, dtype: type) -> list[Transfer]:
    """Return the transfers, in parts that stay in the cache, each for some neighbouring targets."""
    if not len(pairs.target):
        return []
    order = np.argsort(pairs.keys(), kind="stable")
    counts = np.bincount(pairs.target)
    part = ((np.cumsum(counts) - counts) // max(2**20 // covariances.order**2, 4096)).astype(np.int16)
    return [Transfer(pairs.take(order[rows]), covariances, dtype) for _, rows in groups(part[pairs.target[order]])]


def judge(pairs: BoxPairs, covariances: BoxCovariances, tolerance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return which pairs a polynomial serves within their tolerance, and which matter at all."""
    errors = np.full((len(tolerance), 2), np.inf)
    for number, (east, north, rows) in enumerate(pairs.by_offset()):
        if number == _MOST_OFFSETS:
            # Only a family that swings has so many, and these pairs are left to exact sums.
            break
        errors[rows] = covariances.errors(east, north)
    return errors[:, 0] <= tolerance, errors[:, 1] > tolerance / 10


def handed_down(values: np.ndarray, parent: np.ndarray, quadrant: np.ndarray, order: int) -> np.ndarray:
    """Return, from the values at some boxes' nodes, those at their children's."""
    result = np.empty((len(parent), values.shape[1], order**2), values.dtype)
    for number, rows in groups(quadrant):
        result[rows] = times(values.take(parent[rows], axis=0), to_child(number, math.isqrt(values.shape[2]), order))
    return result


class ExactPairs:
    """The covariances between the points of some pairs of boxes, as rows of a sparse matrix, a few at a time.

    Row i is for the point `targets[i]` of the targets' tree, and has a column for every point of the sources' tree.
    """

    def __init__(
        self, pairs: BoxPairs, target_tree: Quadtree, targets: Boxes, source_tree: Quadtree, sources: Boxes
    ) -> None:
        pairs = pairs.take(np.argsort(pairs.target, kind="stable"))
        pair, self._sources = sources.points_in(pairs.source)
        of_boxes = np.bincount(pairs.target[pair])
        boxes = np.flatnonzero(of_boxes)
        owner, self.targets = targets.points_in(boxes)
        self.counts, self._starts = of_boxes[boxes[owner]], (np.cumsum(of_boxes) - of_boxes)[boxes[owner]]
        self._target_points = target_tree.points
        self._east, self._north = np.ascontiguousarray(
            (source_tree.points + (source_tree.corner - target_tree.corner)).T
        )
        self.parts = chunks(self.counts, 2**17)

    def entries(self, part: slice, kernel: DistanceKernel, dtype: type) -> tuple[np.ndarray, np.ndarray]:
        """Return the covariances of these rows one after another, and the column of each."""
        counts, rows = self.counts[part], self.targets[part]
        ends = np.cumsum(counts)
        columns = self._sources.take(np.arange(ends[-1]) + np.repeat(self._starts[part] - ends + counts, counts))
        east, north = self._east.take(columns), self._north.take(columns)
        east -= np.repeat(self._target_points[rows, 0], counts)
        north -= np.repeat(self._target_points[rows, 1], counts)
        return kernel(length(east.astype(dtype, copy=False), north.astype(dtype, copy=False))), columns
