"""Kriging in a moving neighbourhood: each target has a small system of its own, by the formulas of `system`.

Targets with the same set of neighbours share one factorization.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..covariance.pairs import Pairs, fill_covariances, own_variance
from ..data.distribution import Flag
from ..data.observations import Observations, without_repeats
from ..regression.polynomial import Basis, Drift
from ..search.neighbourhood import Neighbourhood, Search
from ..support import batched
from ..support.ordering import map_in_batches
from ..support.progress import Progress
from ..support.threads import slices
from .predictor import RequestedOutputs
from .system import AreaError, KrigedColumns, Problem, Solution, gaps_up_to, variance_of_surface

# A trend may double the standard deviation of ordinary kriging from the same neighbours.
_MOST_INFLATION = 4.0
# With this many, a trend is followed wherever it leads, as in the textbook and in gstat.
_AMPLE_SITES_PER_TERM = 4
_MULTIPLIERS = np.random.RandomState(0).randint(1, 2**62, 1024, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class TrendLimit:
    """How far neighbours can carry a trend. `sites` is the number that each target has.

    Estimating a trend adds vᵀv to the variance, which explodes where the target lies beyond a few close neighbours.
    """

    problem: Problem
    sites: np.ndarray

    def highest_degree(self, gaps: np.ndarray, simple_variance: np.ndarray, degrees: np.ndarray) -> np.ndarray:
        """Return each target's highest degree that is either precise enough or has ample sites."""
        squares = gaps * gaps
        ordinary = simple_variance + squares[degrees == 0].sum(axis=0)
        # A steep trend is worth keeping although it is imprecise: to ignore it may cost all the values' variance.
        allowed = np.maximum(_MOST_INFLATION * ordinary, ordinary + self.problem.variance_of_values)
        highest = np.zeros(len(ordinary), int)
        for degree in range(1, self.problem.degree + 1):
            terms = degrees <= degree
            is_carried = simple_variance + squares[terms].sum(axis=0) <= allowed
            # The way back from a transform turns a huge variance into an absurd value, however many the sites.
            if not self.problem.is_transformed:
                is_carried |= self.sites >= _AMPLE_SITES_PER_TERM * terms.sum()
            highest[is_carried] = degree
        return highest


@dataclass(frozen=True, eq=False)
class Batch:
    """Systems of k neighbours and p drift terms, and the targets that use them. Each runs along the last axis.

    `matrices` is k × (k + 1 + p) × systems: the upper triangle of C, then z, then F. It is overwritten, as is `cross`,
    the k covariances of each target. `system` says which system a target uses; None gives each its own.
    """

    matrices: np.ndarray
    degrees: np.ndarray
    cross: np.ndarray
    target_variance: np.ndarray
    target_drift: np.ndarray
    system: np.ndarray | None = None
    limit: TrendLimit | None = None


def solve_batch(batch: Batch, with_weights: bool) -> Solution:
    """Return the batch's solution. The weights, if wanted, are its `details`: targets × k. It kriges no further columns."""
    factors, size = batch.matrices, len(batch.matrices)
    system = np.arange(factors.shape[2]) if batch.system is None else batch.system
    redundant = batched.factorize(factors)
    values = factors[:, size]
    basis = Basis.of(factors[:, size + 1 :].swapaxes(0, 1), batch.degrees)
    whitened = batched.solve_forward(factors, batch.cross, batch.system)
    columns = basis.columns.take(system, axis=2)
    target_drift = basis.express(batch.target_drift, system)
    gaps = target_drift - np.einsum("pkm,km->pm", columns, whitened)
    simple_variance = batch.target_variance - np.einsum("km,km->m", whitened, whitened)
    highest = basis.highest_degree()[system]
    if batch.limit:
        highest = np.minimum(highest, batch.limit.highest_degree(gaps, simple_variance, batch.degrees))
    gaps, flags = gaps_up_to(highest, gaps, basis)
    flags[redundant[system]] |= np.uint8(Flag.REDUNDANT_SITE)
    coefficients = np.einsum("pks,ks->ps", basis.columns, values)[:, system]
    mean = np.einsum("km,km->m", values.take(system, axis=1), whitened) + (gaps * coefficients).sum(axis=0)
    variance = simple_variance + (gaps * gaps).sum(axis=0)
    weights = None
    if with_weights:
        whitened += np.einsum("pkm,pm->km", columns, gaps)
        weights = batched.solve_backward(factors, whitened, batch.system).T
    lagrange = -(gaps * target_drift).sum(axis=0)
    return Solution(mean, np.maximum(variance, 0.0), lagrange, flags, np.empty((len(mean), 0)), weights)


def solve_sets(
    problem: Problem,
    table: Observations,
    columns: np.ndarray,
    targets: np.ndarray,
    index: np.ndarray,
    with_weights: bool = False,
) -> Solution:
    """`index` has a row of `table`'s rows for each target, primary ones first, padded with the table's length.

    `columns` are as the problem's, for the rows of `table`. The weights come as a sparse matrix in `details`.
    """
    model = problem.model
    first, system = _distinct_rows(index)
    sets = np.ascontiguousarray(index[first].T)
    size, present = len(sets), sets < len(table)
    places = table.places(sets)
    drift = Drift.around(places, problem.degree, table.variable_count, present)
    matrices = problem.scratch.array(size, size + 1 + len(drift.degrees), len(first))
    fill_covariances(matrices, model, table, sets)
    matrices[:, size] = table.values.take(sets, mode="clip") * present
    matrices[:, size + 1 :] = (drift.columns(places) * present).swapaxes(0, 1)

    index = np.ascontiguousarray(index.T)
    target_places = table.targets(targets)
    found = True if present.all() else index < len(table)
    cross = Pairs(table.places(index), target_places).with_targets(model, table.tolerance, found)
    if found is not True:
        cross *= found
    target_drift = drift.of_systems(system).columns(target_places)
    limit = TrendLimit(problem, present.sum(axis=0)[system]) if problem.degree > 0 else None
    batch = Batch(matrices, drift.degrees, cross, own_variance(model, target_places), target_drift, system, limit)
    solution = solve_batch(batch, with_weights or columns.shape[1] > 1)
    alone = index[0] == len(table)
    solution.mean[alone], solution.variance[alone], solution.flags[alone] = np.nan, np.nan, 0
    if solution.details is None:
        return solution
    weights = batched.sparse_rows(solution.details.T, index, len(table))
    return replace(solution, columns=(weights @ columns)[:, 1:], details=weights)


def _distinct_rows(index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return one row of each kind, and the kind of every row."""
    hashes = np.einsum("mk,k->m", index, np.resize(_MULTIPLIERS, index.shape[1]))
    _, first, kind = np.unique(hashes, return_index=True, return_inverse=True)
    if (index.take(first.take(kind), axis=0) != index).any():
        # Two sets share a hash: solve every target on its own.
        return np.arange(len(index)), np.arange(len(index))
    return first, kind


class LocalSystem:
    """If `collocated`, the secondary values at the primary neighbours' sites join the secondary's own neighbours.

    They show how the variables differ, which an abundant secondary's nearest values, all close by, can't.
    """

    def __init__(self, problem: Problem, neighbourhood: Neighbourhood, collocated: bool = False) -> None:
        self.problem, self.minimum = problem, max(neighbourhood.minimum, 1)
        observations = problem.observations
        self._rows = [observations.rows(variable) for variable in range(observations.variable_count)]
        coordinates = observations.coordinates
        self._searches = [Search(coordinates[rows], neighbourhood, problem.model.metric) for rows in self._rows]
        width = sum(search.width() for search in self._searches)
        self._companions = None
        if collocated and len(self._rows) > 1:
            self._companions = np.vstack([observations.companions()[:, 1:], np.full(len(self._rows) - 1, -1)])
            width += int(self._searches[0].width() * (self._companions >= 0).mean(axis=0).sum())
        # Long enough to keep threads out of each other's way; short enough for the cache and for Cancel.
        self.batch_size = int(2 ** np.clip(np.round(np.log2(8192 * (32 / width) ** 2)), 1, 13))

    def solve(self, targets: np.ndarray, requested: RequestedOutputs) -> Solution:
        observations = self.problem.observations
        index = self._neighbours(targets, None, len(observations))
        return solve_sets(self.problem, observations, self.problem.columns, targets, index, requested.for_areas)

    def area_error(self, targets: np.ndarray, shares: np.ndarray, solution: Solution) -> AreaError:
        observations, model = self.problem.observations, self.problem.model
        weights = solution.details.T @ shares
        rows = np.flatnonzero(weights)
        places = observations.targets(targets)
        cross = Pairs(observations.places(rows[:, None]), places).signal(model)
        with_surface, of_prediction = float(weights[rows] @ cross @ shares), 0.0
        for band in slices(len(rows), 64):
            among = Pairs(observations.places(rows[band, None]), observations.places(rows)).among_observations(model)
            of_prediction += float(weights[rows[band]] @ among @ weights[rows])
        variance = variance_of_surface(places, shares, model) - 2 * with_surface + of_prediction
        return AreaError(max(variance, 0.0), with_surface - of_prediction)

    def weights(self, target: np.ndarray, progress: Progress) -> np.ndarray:
        """Return λ of one target, for each observation."""
        return self.solve(target[None], RequestedOutputs(for_areas=True)).details.toarray()[0]

    def for_draws(self, columns: np.ndarray, progress: Progress) -> KrigedColumns:
        """Return the kriged draws, as `Kriging.for_draws`."""
        observations = self.problem.observations
        with_values = np.column_stack([observations.values, columns])

        def solve(targets: np.ndarray) -> np.ndarray:
            index = self._neighbours(targets, None, len(observations))
            solution = solve_sets(self.problem, observations, with_values, targets, index)
            return np.where(np.isnan(solution.mean)[:, None], np.nan, solution.columns)

        def kriged_at(targets: np.ndarray, progress: Progress) -> np.ndarray:
            kriged = np.empty((len(targets), columns.shape[1]))
            for rows, part in map_in_batches(lambda rows: solve(targets[rows]), targets, self.batch_size, progress):
                kriged[rows] = part
            return kriged

        return kriged_at

    def leave_out(self, sales: np.ndarray, whole_site: bool, secondary_known: bool, progress: Progress) -> Solution:
        """Return the solution, as `Kriging.leave_out`."""
        problem, observations = self.problem, self.problem.observations
        site, count = observations.site_of_sale[sales], len(sales)
        # A sale that leaves others behind swaps its site for a further row with their mean.
        shared = np.empty(0, np.intp) if whole_site else np.flatnonzero(observations.sales[site] > 1)
        remainder = observations.without(sales[shared], problem.sale_columns)
        table = observations.with_remainders(site[shared], remainder)
        columns = np.concatenate([problem.columns, remainder.columns])
        stand_in = np.full(count, -1)
        stand_in[shared] = len(observations) + np.arange(len(shared))
        targets = observations.coordinates[site]
        excluded = observations.companions()[site]
        excluded[shared, 0] = -1
        if secondary_known:
            excluded[:, 1:] = -1

        def solve(rows: np.ndarray) -> Solution:
            index = self._neighbours(targets[rows], excluded[rows], len(table))
            index = np.where(index == site[rows, None], stand_in[rows, None], index)
            return solve_sets(problem, table, columns, targets[rows], index)

        mean, variance, lagrange = np.empty((3, count))
        flags, kriged = np.empty(count, np.uint8), np.empty((count, columns.shape[1] - 1))
        for rows, part in map_in_batches(solve, targets, max(self.batch_size // 4, 1), progress):
            mean[rows], variance[rows], lagrange[rows] = part.mean, part.variance, part.lagrange
            flags[rows], kriged[rows] = part.flags, part.columns
        return Solution(mean, variance, lagrange, flags, kriged)

    def _neighbours(self, targets: np.ndarray, excluded: np.ndarray | None, absent: int) -> np.ndarray:
        """Return rows of observations for each target, padded with `absent`. Each variable has a search of its own.

        `excluded` has a line for each target: the row of each variable that it must not use, or -1.
        """
        parts = []
        for variable, (rows, search) in enumerate(zip(self._rows, self._searches)):
            barred = None if excluded is None else np.maximum(excluded[:, variable] - rows.start, -1)
            found = search.find(targets, barred)
            missing = found == len(search.sites)
            if rows.start == 0 and missing.any():
                missing |= (found.shape[1] - missing.sum(axis=1) < self.minimum)[:, None]
            elif rows.start == 0 and found.shape[1] < self.minimum:
                missing[:] = True
            found += rows.start
            found[missing] = absent
            parts.append(found[:, : max(1, found.shape[1] - missing.all(axis=0).sum())])
        if self._companions is not None:
            companions = self._companions.take(parts[0], axis=0, mode="clip")
            if excluded is not None:
                companions[companions == excluded[:, None, 1:]] = -1
            companions = companions.reshape(len(targets), -1)
            return without_repeats(np.hstack([*parts, np.where(companions < 0, absent, companions)]), absent)
        return parts[0] if len(parts) == 1 else np.hstack(parts)
