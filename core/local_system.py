"""Kriging in a moving neighbourhood: one small system for each distinct set of neighbours."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from . import batched
from .covariance import Pairs, own_variance
from .drift import Basis, Drift
from .observations import Observations, Places
from .ordering import compact_order
from .prediction import Flag
from .search import Neighbourhood, Search
from .system import Problem, Solution, add_drift
from .work import Progress, map_in_order, slices


class LocalSystem:
    def __init__(self, problem: Problem, neighbourhood: Neighbourhood) -> None:
        self.problem, self.minimum = problem, max(neighbourhood.minimum, 1)
        observations = problem.observations
        self._rows = [observations.rows(variable) for variable in range(observations.variable_count)]
        coordinates = observations.coordinates
        self._searches = [Search(coordinates[rows], neighbourhood, problem.model.metric) for rows in self._rows]
        width = sum(search.width() for search in self._searches)
        # Long enough to keep threads out of each other's way; short enough for the cache and for Cancel.
        self.batch_size = int(2 ** np.clip(np.round(np.log2(4096 * (32 / width) ** 2)), 1, 12))

    def solve(self, targets: np.ndarray, with_weights: bool = False) -> Solution:
        observations = self.problem.observations
        return self._solve(observations, targets, self._neighbours(targets, None, len(observations)), with_weights)

    def leave_out(
        self, sales: np.ndarray, whole_site: bool, sale_columns: np.ndarray, progress: Progress
    ) -> tuple[Solution, np.ndarray]:
        """Predict each of `sales` without itself. Column 0 holds the values; the weights go to the others too."""
        observations = self.problem.observations
        site = observations.row_of_sale[0][sales]
        others = np.zeros(len(sales)) if whole_site else observations.sales[site] - 1
        # A sale that leaves others behind swaps its site for a further row with their mean.
        shared = np.flatnonzero(others > 0)
        means = observations.site_means(sale_columns)
        rest = (means[site[shared]] * (others[shared, None] + 1) - sale_columns[sales[shared]]) / others[shared, None]
        table = observations.with_primary_rows(site[shared], others[shared], rest[:, 0])
        columns = np.concatenate([means, rest])[:, 1:]
        stand_in = np.full(len(sales), -1)
        stand_in[shared] = len(observations) + np.arange(len(shared))
        targets = observations.coordinates[site]

        def solve(rows: np.ndarray) -> Solution:
            index = self._neighbours(targets[rows], np.where(stand_in[rows] < 0, site[rows], -1), len(table))
            index = np.where(index == site[rows, None], stand_in[rows, None], index)
            return self._solve(table, targets[rows], index, columns.shape[1] > 0)

        size = max(self.batch_size // 4, 1)
        order = compact_order(targets, size)
        batches = [order[part] for part in slices(len(order), size)]
        result = Solution(np.empty(len(sales)), np.empty(len(sales)), np.empty(len(sales), np.uint8))
        predicted = np.empty((len(sales), columns.shape[1]))
        for part, rows in zip(map_in_order(solve, batches, progress), batches):
            result.mean[rows], result.variance[rows], result.flags[rows] = part.mean, part.variance, part.flags
            if part.weights is not None:
                predicted[rows] = part.weights @ columns
        return result, predicted

    def _neighbours(self, targets: np.ndarray, excluded: np.ndarray | None, absent: int) -> np.ndarray:
        """Rows of observations for each target, padded with `absent`. Each variable has a search of its own."""
        parts = []
        for rows, search in zip(self._rows, self._searches):
            found = search.find(targets, excluded if rows.start == 0 else None)
            missing = found == len(search.sites)
            if rows.start == 0 and missing.any():
                missing |= (found.shape[1] - missing.sum(axis=1) < self.minimum)[:, None]
            elif rows.start == 0 and found.shape[1] < self.minimum:
                missing[:] = True
            found += rows.start
            found[missing] = absent
            parts.append(found[:, : max(1, found.shape[1] - missing.all(axis=0).sum())])
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    def _solve(self, table: Observations, targets: np.ndarray, index: np.ndarray, with_weights: bool) -> Solution:
        model = self.problem.model
        first, system = _distinct_rows(index)
        sets = np.ascontiguousarray(index[first].T)
        size, present = len(sets), sets < len(table)
        places = table.places(sets)
        drift = Drift.around(places, self.problem.degree, table.variable_count, present)

        factors = np.empty((size, size + 1 + len(drift.degrees), len(first)))
        self._fill_covariances(factors, table, sets, places, present)
        factors[:, size] = table.values.take(sets, mode="clip") * present
        factors[:, size + 1 :] = (drift.columns(places) * present).swapaxes(0, 1)
        redundant = batched.factorize(factors)
        values = factors[:, size]
        basis = Basis.of(factors[:, size + 1 :].swapaxes(0, 1), drift.degrees)

        index = np.ascontiguousarray(index.T)
        target_places = Places(*np.ascontiguousarray(targets.T))
        found = True if present.all() else index < len(table)
        whitened = Pairs(table.places(index), target_places).with_targets(model, table.tolerance, found)
        if found is not True:
            whitened *= found
        batched.solve_forward(factors, whitened, system)
        columns = basis.columns.take(system, axis=2)
        gaps = basis.express(drift.of_systems(system).columns(target_places), system)
        gaps -= np.einsum("pkm,km->pm", columns, whitened)
        solution, gaps = add_drift(
            np.einsum("km,km->m", values.take(system, axis=1), whitened),
            own_variance(model, target_places) - np.einsum("km,km->m", whitened, whitened),
            gaps,
            np.einsum("pks,ks->ps", basis.columns, values)[:, system],
            basis,
            system,
            self.problem.caution,
        )
        solution.flags[redundant[system]] |= np.uint8(Flag.REDUNDANT_SITE)
        alone = index[0] == len(table)
        solution.mean[alone], solution.variance[alone], solution.flags[alone] = np.nan, np.nan, 0
        if not with_weights:
            return solution
        whitened += np.einsum("pkm,pm->km", columns, gaps)
        weights = batched.solve_backward(factors, whitened, system)
        return replace(solution, weights=sparse_rows(weights, index, len(table)))

    def _fill_covariances(
        self, matrices: np.ndarray, table: Observations, sets: np.ndarray, places: Places, present: np.ndarray
    ) -> None:
        """Fill the upper triangles. An absent neighbour is a variable of its own that nothing correlates with."""
        model, size = self.problem.model, len(sets)
        used, local = _renumbered(sets)
        # Nearby sets share most sites, so it pays to compute each pair of the batch once and look it up.
        if len(used) ** 2 < sets.size * size // 3:
            shared = Pairs(table.places(used[:, None]), table.places(used)).among_observations(model)
            if used[-1] == len(table):
                shared[-1], shared[:, -1] = 0.0, 0.0
            for j in range(size):
                shared.take(local[j:] + local[j] * len(used), out=matrices[j, j:size], mode="clip")
        else:
            for j in range(size):
                row = Pairs(_part(places, j), _part(places, slice(j, None))).among_observations(model)
                matrices[j, j:size] = row if present.all() else row * (present[j:] & present[j])
        absent, system = np.nonzero(~present)
        matrices[absent, absent, system] = 1.0


def sparse_rows(entries: np.ndarray, index: np.ndarray, width: int) -> sparse.csr_matrix:
    """A matrix with a row for each column of `entries`. Padding, at `width` in `index`, must hold zeros."""
    starts = np.arange(0, entries.size + 1, len(entries))
    positions = np.minimum(index, width - 1).T.ravel()
    return sparse.csr_matrix((entries.T.ravel(), positions, starts), (entries.shape[1], width))


def _part(places: Places, rows: int | slice) -> Places:
    return Places(*(entry[rows] if np.ndim(entry) else entry for entry in places))


def _renumbered(numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`np.unique` with its inverse, without sorting: the numbers lie in a narrow band."""
    lowest = numbers.min()
    offsets = numbers - lowest
    seen = np.zeros(offsets.max() + 1, bool)
    seen[offsets] = True
    used = np.flatnonzero(seen)
    position = np.empty(len(seen), np.intp)
    position[used] = np.arange(len(used))
    return used + lowest, position.take(offsets)


def _distinct_rows(index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One row of each kind, and the kind of every row."""
    multipliers = np.random.RandomState(0).randint(1, 2**62, index.shape[1], dtype=np.int64)
    _, first, kind = np.unique(np.einsum("mk,k->m", index, multipliers), return_index=True, return_inverse=True)
    if (index[first].take(kind, axis=0) != index).any():
        # Two sets share a hash: solve every target on its own.
        return np.arange(len(index)), np.arange(len(index))
    return first, kind
