"""Vecchia's approximation of a covariance matrix C (Vecchia, 1988; Katzfuss and Guinness, 2021).

Put the values in some order, and predict each from a few earlier ones, with simple kriging weights b and variance d.
The errors (zᵢ − bᵢᵀz) / √dᵢ are then nearly independent, with a variance of 1. They are Wz for a sparse triangular W,
the inverse Cholesky factor, and WᵀW is close to C⁻¹. With every earlier value as a neighbour it is exact.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ..data.observations import Observations
from ..support import batched
from ..support.ordering import map_in_batches
from ..support.progress import Progress, stage, unwatched
from ..support.threads import Scratch, nearest_points
from .model import Model
from .pairs import fill_covariances


def earlier_neighbours(points: np.ndarray, rows: np.ndarray, count: int, progress: Progress = unwatched) -> np.ndarray:
    """Return, for each of `rows` (ascending), up to `count` near points with lower numbers; padded with -1."""
    result = np.full((len(rows), count), -1, np.int32)
    start, stop = 0, 2 * count
    while start < len(points):
        stop = min(stop, len(points))
        first, last = np.searchsorted(rows, [start, stop])
        tree = cKDTree(points[:stop], leafsize=16 if points.shape[1] == 2 else 32, balanced_tree=False)
        for offset in range(first, last, 10_000):
            progress(0.0)
            part = slice(offset, min(offset + 10_000, last))
            # At least two thirds of the tree's points are earlier, so twice as many as wanted nearly always do.
            found = nearest_points(tree, points[rows[part]], min(2 * count + 4, stop))
            earlier = found < rows[part, None]
            nearest = np.argsort(~earlier, axis=1, kind="stable")[:, :count]
            result[part, : nearest.shape[1]] = np.take_along_axis(np.where(earlier, found, -1), nearest, axis=1)
        start, stop = stop, stop + stop // 2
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
    neighbours: np.ndarray, points: np.ndarray, fill: Callable[[np.ndarray, np.ndarray], None], progress: Progress
) -> sparse.csr_matrix:
    """Return W, where value i is conditioned on `neighbours[i]`, which is padded with the number of values.

    `fill(matrices, sets)` puts the covariances within each column of `sets` into the upper triangles of `matrices`.
    Values whose `points` lie close together are handled together.
    """
    count, size = len(neighbours), neighbours.shape[1] + 1
    index = np.column_stack([neighbours, np.arange(count, dtype=neighbours.dtype)])
    entries = np.empty(index.shape)
    scratch = Scratch()

    def rows_of(rows: np.ndarray) -> np.ndarray:
        matrices = scratch.array(size, size, len(rows))
        fill(matrices, np.ascontiguousarray(index[rows].T, np.intp))
        return whitening_rows(matrices).T

    for rows, part in map_in_batches(rows_of, points, 1024, progress):
        entries[rows] = part
    return batched.sparse_rows(entries.T, index.T, count)


def observations_factor(
    observations: Observations, model: Model, count: int, progress: Progress, order: np.ndarray
) -> sparse.csr_matrix:
    """Return W for the observations in this `order`, each conditioned on the `count` nearest earlier ones."""
    coordinates, total = observations.coordinates, len(observations)
    earlier = earlier_neighbours(coordinates[order] @ model.metric.T, np.arange(total), count, stage(progress, 0, 0.3))
    neighbours = np.empty(earlier.shape, np.int32)
    neighbours[order] = np.where(earlier < 0, total, order[earlier])

    def fill(matrices: np.ndarray, sets: np.ndarray) -> None:
        fill_covariances(matrices, model, observations, sets)

    return vecchia_factor(neighbours, coordinates, fill, stage(progress, 0.3, 1))
