"""Kriging from all sites, however many, in time and memory that grow in proportion to their number.

The dual weights come from conjugate gradients, with the fast products of `products`, and with Vecchia's WᵀW
as the preconditioner. A prediction is then one more fast sum. The variance comes from `tile_variance`.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import linalg, sparse

from ...covariance.model import Model
from ...covariance.pairs import Pairs
from ...covariance.vecchia import observations_factor
from ...data.distribution import Flag
from ...data.observations import Observations
from ...support.progress import Progress, stage, unwatched
from ...support.threads import at_most_blas_threads, give_back_memory, map_in_order, side_by_side, slices
from ..predictor import RequestedOutputs
from ..system import KrigedColumns, Problem
from .conjugate_gradients import NoConvergence, Product, conjugate_gradients
from .dense import SingularSystem
from .products import CovarianceProduct, TargetProduct, surface_variances, value_variances
from .quadtree import coarse_to_fine
from .solver import GlobalSystem
from .tile_variance import TileVariance

# Each attempt's neighbours in Vecchia's factor, and its most steps. Only smooth models with little noise need the later.
_ATTEMPTS = ((12, 60), (40, 80), (100, 500))
# The factor takes 12 bytes for each of these.
_MOST_FACTOR_ENTRIES = 50_000_000
# Limits of the error in C's norm. One of 1 could move a prediction by the field's standard deviation, and typically
# moves it by a fifth of that at worst. The other columns have a length of 1, and only enter by their coefficients.
_VALUES_LIMIT, _COLUMNS_LIMIT = 1.5e-2, 3e-3
# For weights, and for the columns where little noise leaves a variance so small that their error would show in it.
_STRICT_LIMIT = 1e-3
# The limit for a simulated column, as a share of the least kriging error over the field's standard deviation.
_DRAWS_LIMIT = 0.2
# For those: the products' error as a share of the least kriging error, and the neighbours in the factor.
_DRAWS_COARSENESS, _DRAWS_NEIGHBOURS = 0.005, 30
_DRAWS_TARGETS_AT_ONCE = 2**15
# Below this share of the sill, the sites determine each other to within the error of the products.
_SINGULAR = 1e-9
# Sums are checked against exact ones at this many points, and must agree to this share of the values' spread.
_CHECKED_POINTS, _CHECKED_ERROR = 32, 5e-3
# About how many numbers the columns that are multiplied together may hold, and the most that they may be.
_AT_ONCE, _MOST_COLUMNS = 2**18, 7


class IterativeSystem(GlobalSystem):
    """Raises `NoConvergence` if the equations can't be solved well enough."""

    batch_size = 2**18

    def __init__(self, problem: Problem, progress: Progress) -> None:
        super().__init__(problem)
        self._tiles: TileVariance | None = None
        self._for_draws: tuple[sparse.csr_matrix, CovarianceProduct] | None = None
        self._order = coarse_to_fine(problem.observations.coordinates @ problem.model.metric.T)
        # Our threads and those of BLAS would fight over the products' small matrices.
        with at_most_blas_threads(1):
            self._solve_for_dual_weights(progress)
        if len(self._order) > _AT_ONCE:
            give_back_memory()

    def _solve_for_dual_weights(self, progress: Progress) -> None:
        observations, model = self.problem.observations, self.problem.model
        dtype = np.float32 if model.is_noisy else float
        factor = observations_factor(observations, model, _ATTEMPTS[0][0], stage(progress, 0, 0.15), self._order, dtype)
        least = _least_variances(factor, observations, model)
        unwatched()
        # With the values last, what is solved for is their residual, so that a steep trend costs no accuracy.
        columns = np.column_stack([self._drift_columns, self.problem.columns[:, ::-1]])
        right, mixing, has_values = _orthonormalized(columns, factor)
        limit = _COLUMNS_LIMIT if model.is_noisy else _STRICT_LIMIT
        limits = np.full(right.shape[1], limit)
        if has_values:
            # The error scales with the model's spread, and is judged against that of the values.
            excess = max(surface_variances(observations, model)[0] / value_variances(observations)[0], 1.0)
            limits[-1] = min(_VALUES_LIMIT / mixing[-1, -1] / np.sqrt(excess), limit)
        of_drift, of_columns = np.hsplit(mixing, [self._drift_columns.shape[1]])
        mixing = np.column_stack([of_columns[:, ::-1], of_drift])
        solution = np.zeros(right.shape)
        # Values that are far rougher than the model says get larger weights than the products allow for.
        for strictness in (1.0, 100.0):
            product = CovarianceProduct(observations, model, least, strictness, stage(progress, 0.15, 0.3))
            solution = self._iterate(product, right, solution, limits, factor, stage(progress, 0.3, 0.95))
            gram = np.einsum("na,nb->ab", right, solution)
            # An earlier column times a later one's solution: the later has the tighter limit.
            root = linalg.cholesky(np.triu(gram) + np.triu(gram, 1).T) if len(gram) else gram
            self._take(root @ mixing, np.einsum("nr,rc->nc", solution, mixing))
            self._at_targets = TargetProduct(product, self._dual)
            if self._is_accurate(stage(progress, 0.95, 1)):
                self._strictness = strictness
                return
        raise NoConvergence("the sums over them were not accurate enough")

    def _iterate(
        self,
        product: CovarianceProduct,
        right: np.ndarray,
        start: np.ndarray,
        limits: np.ndarray,
        factor: sparse.csr_matrix,
        progress: Progress,
    ) -> np.ndarray:
        observations, solution = self.problem.observations, start
        for number, (neighbours, steps) in enumerate(_ATTEMPTS):
            if number and neighbours * len(observations) > _MOST_FACTOR_ENTRIES:
                break
            if number:
                factor = observations_factor(
                    observations, self.problem.model, neighbours, stage(progress, 0, 0), self._order
                )
            precondition = partial(_by_columns, partial(_precondition, factor))
            solution, has_converged = conjugate_gradients(
                partial(_by_columns, product.times), precondition, right, solution, limits, steps, progress
            )
            if has_converged:
                return solution
        raise NoConvergence("the iterations that solve their equations did not converge")

    def _is_accurate(self, progress: Progress) -> bool:
        observations, model = self.problem.observations, self.problem.model
        sites = observations.coordinates[np.linspace(0, len(observations) - 1, _CHECKED_POINTS).astype(np.intp)]
        # Half of them beside a site, and half of them between two.
        points = sites + 10 * observations.tolerance
        points[::2] = (sites[::2] + sites[1::2]) / 2
        count = self.problem.columns.shape[1]
        combination = np.concatenate([np.eye(count)[0], -self._coefficients[:, 0]])
        weights = np.einsum("nc,c->n", self._dual, combination)
        targets = observations.targets(points).take(np.s_[:, None])

        def exact(part: slice) -> np.ndarray:
            cross = Pairs(observations.places(np.arange(part.start, part.stop)), targets).signal(model)
            return np.einsum("mn,n->m", cross, weights[part])

        expected = sum(map_in_order(exact, slices(len(weights), 4096), progress))
        error = np.abs(self._at_targets.at(points, unwatched) @ combination - expected).max()
        return bool(error <= _CHECKED_ERROR * observations.values[observations.rows(0)].std() + 1e-300)

    def _tile_variance(self, progress: Progress) -> TileVariance:
        """Return the tiles' solver, made when it is first needed, since a run that asks for no variance never does."""
        if self._tiles is None:
            self._tiles = TileVariance(self.problem.observations, self.problem.model, stage(progress, 0, 0))
        return self._tiles

    def _simple_kriging(
        self, targets: np.ndarray, requested: RequestedOutputs
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        progress = requested.progress
        with at_most_blas_threads(1):
            if not requested.with_variance:
                return (
                    self._at_targets.at(targets, progress),
                    np.full(len(targets), np.nan),
                    np.zeros(len(targets), np.uint8),
                )
            (variance, has_settled), products = side_by_side(
                lambda: self._tile_variance(progress).at(targets, progress),
                partial(self._at_targets.at, targets, unwatched),
            )
        return products, variance, np.where(has_settled, 0, Flag.ROUGH_VARIANCE.value).astype(np.uint8)

    def _explained_of_mean(self, targets: np.ndarray, shares: np.ndarray, own: float) -> float:
        return self._tile_variance(unwatched).explained_of_mean(targets, shares, own)

    def _precision(self, members: np.ndarray, progress: Progress) -> np.ndarray:
        return self._tile_variance(progress).precision(members, progress)

    def _set_up_for_draws(self, progress: Progress) -> tuple[sparse.csr_matrix, CovarianceProduct]:
        """Return a finer factor and coarser products, which both pay over many columns. They are made when first needed."""
        if self._for_draws is None:
            observations, model = self.problem.observations, self.problem.model
            factor = observations_factor(observations, model, _DRAWS_NEIGHBOURS, progress, self._order)
            least = _least_variances(factor, observations, model)
            product = CovarianceProduct(observations, model, least, self._strictness, progress, _DRAWS_COARSENESS)
            self._for_draws = factor, product
        return self._for_draws

    def _dual_of_draws(self, columns: np.ndarray, progress: Progress) -> np.ndarray:
        observations, model = self.problem.observations, self.problem.model
        with at_most_blas_threads(1):
            factor, product = self._set_up_for_draws(stage(progress, 0, 0))
            least = _least_variances(factor, observations, model)[0]
            limit = _DRAWS_LIMIT * np.sqrt(least / max(surface_variances(observations, model)[0], least))
            start = np.zeros(columns.shape)
            limits = np.full(columns.shape[1], limit)
            weights = self._iterate(product, columns, start, limits, factor, progress)
            # An error along the drift would shift a whole map, so one more step removes it.
            of_drift = self._dual[:, self.problem.columns.shape[1] :]
            if of_drift.shape[1]:
                reached = np.einsum("np,nc->pc", product.times(of_drift), weights)
                weights += np.einsum("np,pc->nc", of_drift, np.einsum("np,nc->pc", of_drift, columns) - reached)
            return weights

    def _sums_with(self, weights: np.ndarray) -> KrigedColumns:
        with at_most_blas_threads(1):
            product = TargetProduct(self._set_up_for_draws(unwatched)[1], weights)

        def sums_at(targets: np.ndarray, progress: Progress) -> np.ndarray:
            parts = slices(len(targets), _DRAWS_TARGETS_AT_ONCE)
            with at_most_blas_threads(1):
                return np.vstack(list(map_in_order(lambda part: product.at(targets[part], unwatched), parts, progress)))

        return sums_at

    def _inverse_times(self, column: np.ndarray, progress: Progress) -> np.ndarray:
        observations, model = self.problem.observations, self.problem.model
        with at_most_blas_threads(1):
            factor = observations_factor(observations, model, _ATTEMPTS[0][0], stage(progress, 0, 0.3), self._order)
            right, length, is_nonzero = _orthonormalized(column, factor)
            if not is_nonzero:
                return np.zeros(column.shape)
            start = np.zeros(right.shape)
            limits = np.array([_STRICT_LIMIT])
            # The products are made again, since keeping them would take a quarter of a map's memory.
            least = _least_variances(factor, observations, model)
            product = CovarianceProduct(observations, model, least, self._strictness, stage(progress, 0.3, 0.3))
            return length * self._iterate(product, right, start, limits, factor, stage(progress, 0.3, 1))


def _by_columns(product: Product, columns: np.ndarray) -> np.ndarray:
    """Return the product, a few columns at a time, which bounds the memory and gives the threads work."""
    parts = slices(columns.shape[1], min(max(_AT_ONCE // len(columns), 1), _MOST_COLUMNS))
    # A very long column gives the threads enough work by itself, and then Cancel needn't wait for its end.
    threaded = len(columns) <= _AT_ONCE
    return np.hstack(list(map_in_order(lambda part: product(columns[:, part]), parts, unwatched, threaded)))


def _precondition(factor: sparse.csr_matrix, residuals: np.ndarray) -> np.ndarray:
    return (factor.T @ (factor @ residuals.astype(factor.dtype, copy=False))).astype(float, copy=False)


def _least_variances(factor: sparse.csr_matrix, observations: Observations, model: Model) -> np.ndarray:
    """Return, for each variable, a low quantile of an observation's variance given all the others: 1 / the diagonal of WᵀW."""
    variances = 1 / np.bincount(factor.indices, factor.data**2, len(observations))
    by_variable = [variances[observations.rows(variable)] for variable in range(model.variable_count)]
    if (np.array([np.median(each) for each in by_variable]) < _SINGULAR * np.diag(model.total_sill)).any():
        raise SingularSystem
    return np.array([np.quantile(each, 0.01) for each in by_variable])


def _orthonormalized(columns: np.ndarray, factor: sparse.csr_matrix) -> tuple[np.ndarray, np.ndarray, bool]:
    """Return B and R with columns = BR, where WB is orthonormal, by Gram–Schmidt; and whether the last column added to B."""
    basis = np.array(columns.T)
    whitened = np.ascontiguousarray((factor @ columns).T)
    mixing = np.zeros((len(basis), len(basis)))
    kept: list[int] = []
    for number, (column, white) in enumerate(zip(basis, whitened)):
        before = np.linalg.norm(white)
        for earlier in kept:
            mixing[earlier, number] = np.einsum("n,n", whitened[earlier], white)
            column -= mixing[earlier, number] * basis[earlier]
            white -= mixing[earlier, number] * whitened[earlier]
        if (norm := np.linalg.norm(white)) > 1e-10 * before:
            mixing[number, number] = norm
            column /= norm
            white /= norm
            kept.append(number)
    return np.ascontiguousarray(basis[kept].T), mixing[kept], len(basis) - 1 in kept
