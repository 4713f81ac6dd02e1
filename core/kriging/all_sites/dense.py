"""Kriging from all sites, with one dense Cholesky factorization C = LLᵀ. It is exact, and takes 8n² bytes."""

from __future__ import annotations

import numpy as np
from scipy.linalg import blas, lapack

from ...covariance.model import Model
from ...covariance.pairs import Pairs, own_variance
from ...data.observations import Observations
from ...support.batched import REDUNDANT
from ...support.dense import multiplied, times
from ...support.errors import KrigError
from ...support.progress import Progress, unwatched
from ...support.threads import at_most_blas_threads, map_in_order, slices
from ..predictor import RequestedOutputs
from ..system import KrigedColumns, Problem
from .solver import GlobalSystem

# Single precision is twice as fast, and puts what the sites explain off by up to 4e-7 of itself. So where they explain
# more than this share of a target's variance, it is worked out again. With a small nugget that would be most targets.
_MOST_EXPLAINED, _SINGLE_NUGGET = 0.68, 0.15
_SINGLE_SITES = range(1_000, 4_000)


class SingularSystem(KrigError):
    def __init__(self) -> None:
        super().__init__("The model can't tell some sites apart: give it a nugget.")


def inverse_factor(observations: Observations, model: Model, progress: Progress = unwatched) -> np.ndarray:
    """Return L⁻¹, where LLᵀ is the covariance matrix of all observations.

    It is built a band of rows at a time, so that Cancel is heard and the covariance matrix is never held.
    """
    count = len(observations)
    inverse = np.zeros((count, count), order="F")
    for band in slices(count, 256):
        progress((band.start / count) ** 3)
        start, rows = band.start, np.arange(band.stop)
        covariances = Pairs(observations.places(rows[band, None]), observations.places(rows)).among_observations(model)
        own = covariances[:, band]
        floors = REDUNDANT * np.diag(own)
        if start:
            earlier = np.asfortranarray(inverse[:start, :start])
            whitened = blas.dtrmm(1.0, earlier, covariances[:, :start].T, lower=1)
            own = blas.dsyrk(-1.0, whitened, 1.0, own, trans=1, lower=1)
        factor, failed = lapack.dpotrf(own, lower=1)
        if failed or (np.diag(factor) ** 2 <= floors).any():
            raise SingularSystem
        inverse[band, band] = corner = lapack.dtrtri(factor, lower=1)[0]
        if start:
            weights = blas.dtrmm(1.0, earlier, whitened, lower=1, trans_a=1, overwrite_b=1)
            inverse[band, :start] = blas.dtrmm(-1.0, corner, weights.T, lower=1)
    return inverse


def _squares(whitened: np.ndarray) -> np.ndarray:
    return np.einsum("km,km->m", whitened, whitened, dtype=float)


class DenseSystem(GlobalSystem):
    def __init__(self, problem: Problem, progress: Progress) -> None:
        super().__init__(problem)
        count = len(problem.observations)
        self._inverse = inverse_factor(problem.observations, problem.model, progress)
        self._places = problem.observations.places(np.arange(count))
        whitened = self._whiten(np.column_stack([problem.columns, self._drift_columns]))
        self._take(whitened, self._whiten(whitened, transposed=True))
        self._single, model = None, problem.model
        if (
            count in _SINGLE_SITES
            and model.variable_count == 1
            and model.bounded
            and model.nugget_share > _SINGLE_NUGGET
        ):
            self._single = np.where(np.abs(self._inverse) < 1e-20 * self._inverse[0, 0], 0, self._inverse).astype(
                np.float32, order="F"
            )
        # The work for a target grows with the square of the sites, and a part must end in time for Cancel.
        self._part_size = int(2 ** np.clip(np.log2(2**33 / count**2).round(), 7, 9))
        self.batch_size = 32 * self._part_size

    def _whiten(self, columns: np.ndarray, transposed: bool = False) -> np.ndarray:
        """Return L⁻¹ · columns, or L⁻ᵀ · columns."""
        return multiplied(self._inverse, columns, transposed)

    def _simple_kriging(
        self, targets: np.ndarray, requested: RequestedOutputs
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        model, tolerance, count = self.problem.model, self.problem.observations.tolerance, len(self._inverse)
        places = self.problem.observations.targets(targets)
        own = own_variance(model, places)
        products, explained = np.empty((len(targets), self._dual.shape[1])), np.full(len(targets), np.nan)

        def of_part(part: slice) -> None:
            nearby, cross = places.take(np.s_[part, None]), self.problem.scratch.array(part.stop - part.start, count)
            # A few targets at a time, and each along a row, so that the temporaries stay in the cache.
            for rows in slices(len(cross), max(1, 2**16 // count)):
                cross[rows] = Pairs(self._places, nearby.take(rows)).with_targets(model, tolerance, axis=1)
            products[part] = times(cross, self._dual)
            if requested.with_variance:
                explained[part] = self._explained(cross, own[part])

        with at_most_blas_threads(1):
            list(map_in_order(of_part, slices(len(targets), self._part_size), requested.progress))
        return products, own - explained, np.zeros(len(targets), np.uint8)

    def _explained(self, cross: np.ndarray, own: np.ndarray) -> np.ndarray:
        if self._single is None:
            return _squares(self._whiten(cross.T))
        explained = _squares(multiplied(self._single, cross.T))
        delicate = explained > _MOST_EXPLAINED * own
        explained[delicate] = _squares(self._whiten(cross[delicate].T))
        return explained

    def _explained_of_mean(self, targets: np.ndarray, shares: np.ndarray, own: float) -> float:
        places = self.problem.observations.targets(targets).take(np.s_[:, None])
        cross = Pairs(self._places, places).signal(self.problem.model)
        return float(np.sum(blas.dtrmv(self._inverse, np.einsum("m,mk->k", shares, cross), lower=1) ** 2))

    def _precision(self, members: np.ndarray, progress: Progress) -> np.ndarray:
        blocks = []
        for part in slices(len(members), 128):
            progress(part.start / len(members))
            columns = self._inverse[:, members[part]]
            blocks.append(np.einsum("rsa,rsb->sab", columns, columns))
        return np.concatenate(blocks)

    def _dual_of_draws(self, columns: np.ndarray, progress: Progress) -> np.ndarray:
        return self._inverse_times(columns, progress)

    def _sums_with(self, weights: np.ndarray) -> KrigedColumns:
        def sums_at(targets: np.ndarray, progress: Progress) -> np.ndarray:
            places = self.problem.observations.targets(targets)

            def of_part(part: slice) -> np.ndarray:
                return times(Pairs(self._places, places.take(np.s_[part, None])).signal(self.problem.model), weights)

            with at_most_blas_threads(1):
                parts = slices(len(targets), max(1, 2**17 // len(weights)))
                return np.vstack(list(map_in_order(of_part, parts, progress)))

        weights = np.ascontiguousarray(weights)
        return sums_at

    def _inverse_times(self, column: np.ndarray, progress: Progress) -> np.ndarray:
        return self._whiten(self._whiten(column), transposed=True)
