"""Vecchia's approximation of a covariance matrix C (Vecchia, 1988; Katzfuss and Guinness, 2021).

Put the values in some order, and predict each from a few earlier ones, with simple kriging weights b and variance d.
The errors (zᵢ − bᵢᵀz) / √dᵢ are then nearly independent, with a variance of 1. They are Wz for a sparse triangular W,
the inverse Cholesky factor, and WᵀW is close to C⁻¹. With every earlier value as a neighbour it is exact.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ..data.observations import Observations
from ..support import batched
from ..support.ordering import map_in_batches
from ..support.progress import Progress, stage, unwatched
from ..support.threads import Scratch, map_in_order, slices
from .model import Model
from .pairs import fill_covariances


class OrderedTree:
    """A k-d tree whose points lie in memory in an `order` that keeps near ones together, which is a third quicker."""

    def __init__(self, points: np.ndarray, order: np.ndarray | None = None) -> None:
        leaf = 16 if points.shape[1] == 2 else 64
        self.order = cKDTree(points, leaf, balanced_tree=False).indices if order is None else order
        self._tree = cKDTree(points.take(self.order, axis=0), leaf, balanced_tree=False)
        self._numbers = np.append(self.order, len(points))

    def nearest(self, places: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the distances and the numbers of the nearest points, padded with the number of points."""
        distances, found = self._tree.query(places, range(1, count + 1))
        return distances, self._numbers.take(found)


def earlier_neighbours(points: np.ndarray, rows: np.ndarray, count: int, progress: Progress = unwatched) -> np.ndarray:
    """Return, for each of `rows`, up to `count` near points with lower numbers; padded with -1."""
    result = np.full((len(rows), count), -1, np.int32)
    order, position = OrderedTree(points).order, np.full(len(points), -1)
    position[rows] = np.arange(len(rows))
    # At least four fifths of each tree's points are earlier, so this many nearly always do. The first has no more.
    asked = count + count // 4 + 4
    stops = [0, min(asked, len(points))]
    while stops[-1] < len(points):
        stops.append(min(stops[-1] + stops[-1] // 4, len(points)))

    def search(tree: OrderedTree, own: np.ndarray) -> None:
        found = tree.nearest(points.take(own, axis=0), asked)[1]
        earlier = found < own[:, None]
        nearest = np.argsort(~earlier, axis=1, kind="stable")[:, :count]
        result[position[own]] = np.take_along_axis(np.where(earlier, found, -1), nearest, axis=1)

    def search_range(number: int) -> None:
        tree = OrderedTree(points, order[order < stops[number]])
        own = tree.order[(tree.order >= stops[number - 1]) & (position[tree.order] >= 0)]
        list(map_in_order(partial(search, tree), [own[part] for part in slices(len(own), 4096)], unwatched))

    # The largest come first, so that the threads end together.
    ranges = range(len(stops) - 1, 0, -1)
    list(map_in_order(search_range, ranges, stage(progress, 0, 0), threaded=1000 < len(points) < 100_000))
    return result


def whitening_rows(matrices: np.ndarray) -> np.ndarray:
    """Return each set's row of W, from the covariances of its neighbours and, last, of its own value.

    `matrices` is laid out for `batched`, and is overwritten with its Cholesky factors.
    """
    batched.factorize(matrices)
    rows = np.zeros(matrices.shape[1:], matrices.dtype)
    rows[-1] = 1.0
    return batched.solve_backward(matrices, rows)


def vecchia_factor(
    neighbours: np.ndarray,
    points: np.ndarray,
    fill: Callable[[np.ndarray, np.ndarray], None],
    progress: Progress,
    dtype: type = float,
) -> sparse.csr_matrix:
    """Return W, where value i is conditioned on `neighbours[i]`, which is padded with the number of values.

    `fill(matrices, sets)` puts the covariances within each column of `sets` into the upper triangles of `matrices`.
    Values whose `points` lie close together are handled together. W is stored as `dtype`.
    """
    count, size = len(neighbours), neighbours.shape[1] + 1
    index = np.column_stack([neighbours, np.arange(count, dtype=neighbours.dtype)])
    entries: np.ndarray = np.empty(index.shape, dtype)
    scratch = Scratch()

    def rows_of(rows: np.ndarray) -> np.ndarray:
        matrices = scratch.array(size, size, len(rows))
        fill(matrices, np.ascontiguousarray(index[rows].T, np.intp))
        return whitening_rows(matrices).T

    for rows, part in map_in_batches(rows_of, points, 1024, progress):
        entries[rows] = part
    return batched.sparse_rows(entries.T, index.T, count)


def observations_factor(
    observations: Observations, model: Model, count: int, progress: Progress, order: np.ndarray, dtype: type = float
) -> sparse.csr_matrix:
    """Return W for the observations in this `order`, each conditioned on the `count` nearest earlier ones."""
    coordinates, total = observations.coordinates, len(observations)
    earlier = earlier_neighbours(coordinates[order] @ model.metric.T, np.arange(total), count, stage(progress, 0, 0.3))
    neighbours = np.empty(earlier.shape, np.int32)
    neighbours[order] = np.where(earlier < 0, total, order[earlier])

    def fill(matrices: np.ndarray, sets: np.ndarray) -> None:
        fill_covariances(matrices, model, observations, sets)

    return vecchia_factor(neighbours, coordinates, fill, stage(progress, 0.3, 1), dtype)
