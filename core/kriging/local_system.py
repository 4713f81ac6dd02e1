"""Kriging in a moving neighbourhood: each target has a system of its own, of the sites that the search finds for it."""

from __future__ import annotations

import numpy as np

from ..covariance.pairs import Pairs
from ..data.observations import without_repeats
from ..search.neighbourhood import Neighbourhood
from ..search.search import Search
from ..support.ordering import map_in_batches
from ..support.progress import Progress
from ..support.threads import slices
from .local_solver import solve_sets
from .predictor import RequestedOutputs
from .system import AreaError, KrigedColumns, Problem, Solution, variance_of_surface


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
