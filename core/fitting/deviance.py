"""The restricted likelihood in Vecchia's approximation, its gradient, and its maximum.

With W the factor of `covariance.vecchia`, regressors X, and β by generalized least squares, the deviance is

    −2 ln L = −2 Σ ln Wᵢᵢ + ln|XᵀWᵀWX| + ‖W(z − Xβ)‖²

up to a constant (Harville, 1977; Vecchia, 1988).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Callable

import numpy as np
from scipy import linalg, optimize, sparse

from ..covariance.vecchia import whitening_rows
from ..support import batched
from ..support.dense import cholesky, cross_products, times
from ..support.ordering import renumbered
from ..support.progress import Progress, unwatched
from ..support.threads import Result, map_in_order, slices

# A search is given up if it is behind by this many times what its last few calls gained.
_HOPELESS, _RECENT_CALLS = 5, 4
# It starts afresh if it has gained nothing since a trial that was this much worse than the best.
_FAR_OFF = 20.0
_ROWS_AT_ONCE = 1024

# From the parameters, a deviance and its gradient.
Objective = Callable[[np.ndarray], tuple[float, np.ndarray]]


class _Hopeless(Exception):
    pass


@dataclass(frozen=True, eq=False)
class Deviance:
    """-2 ln of the restricted likelihood, up to a constant."""

    value: float
    # With respect to each covariance, and to the variance of each group of independent rows.
    gradient: np.ndarray
    # What all the covariances were multiplied by, if that was left free.
    scale: float


class Conditioning:
    """Which values each of `rows` is conditioned on, and the pairs whose covariances that takes.

    The sets of nearby rows overlap. So in a compact order, a run of rows has far fewer distinct pairs than matrix entries.
    Fewer still are needed if `kind_of` gives one small number to all pairs that may share a covariance.
    """

    def __init__(
        self,
        rows: np.ndarray,
        neighbours: np.ndarray,
        kind_of: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None,
    ) -> None:
        self.index = np.vstack([neighbours.T, rows]).astype(np.int64)
        base = int(self.index.max()) + 1
        upper = np.triu_indices(len(self.index))
        self._row_starts = [0, *np.cumsum(np.arange(len(self.index), 0, -1)).tolist()]
        # Parts of one size keep the threads equally busy.
        part_count = 1 if kind_of else math.ceil(len(rows) / _ROWS_AT_ONCE)
        self._parts = slices(len(rows), math.ceil(len(rows) / part_count))

        def pairs_of(number: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            index = self.index[:, self._parts[number]]
            a, b = (np.where(index < 0, index[-1], index).take(side, axis=0).ravel() for side in upper)
            if kind_of:
                kinds, pair = renumbered(kind_of(a, b))
            else:
                kinds, pair = np.unique(np.minimum(a, b) * base + np.maximum(a, b), return_inverse=True)
            example = np.empty(len(kinds), np.intp)
            example[pair] = np.arange(len(pair))
            # Padding points past the real pairs, at a 0 or, on the diagonal, a 1.
            is_padding = (index < 0)[upper[0]] | (index < 0)[upper[1]]
            pair = np.where(is_padding, len(kinds) + (upper[0] == upper[1])[:, None], pair.reshape(is_padding.shape))
            return a[example], b[example], pair.astype(np.int32)

        first, second, self._pairs = zip(*self._for_each_part(pairs_of))
        self._pair_starts = np.cumsum([0, *map(len, first)]).tolist()
        self.first, self.second = np.concatenate(first), np.concatenate(second)
        self._gathered: tuple[np.ndarray | None, list[np.ndarray]] = None, []

    def deviance(
        self,
        covariances: np.ndarray,
        columns: np.ndarray,
        groups: list[tuple[np.ndarray, int]] | None = None,
        free_scale: bool = False,
        with_gradient: bool = True,
    ) -> Deviance:
        """`columns` holds the regressors and, last, the values.

        Each of `groups` is further rows of such columns, independent of all else, with their degrees of freedom.
        `covariances` holds one number for each pair, then the variance of each group. With `free_scale` they are all
        multiplied by the best factor, which has a closed form and leaves the optimizer one dimension fewer. The
        small systems are solved in the precision of `covariances`.
        """
        groups = groups or []
        if self._gathered[0] is not columns or self._gathered[1][0].dtype != covariances.dtype:
            # A search brings the same columns every time, and with many of them this is most of the work.
            rounded = columns.astype(covariances.dtype)
            self._gathered = columns, [rounded.take(self.index[:, part].T, axis=0, mode="clip") for part in self._parts]
        variances = covariances[len(self.first) :].astype(float)
        steps = self._for_each_part(lambda number: self._whiten(number, covariances))
        extra = [rows / np.sqrt(variance) for (rows, _), variance in zip(groups, variances)]
        triangle = _triangle(np.concatenate([step[2] for step in steps] + extra, dtype=float), covariances.dtype)
        squares, triangle, projected = (triangle[-1:, -1] ** 2).sum(), triangle[:-1, :-1], triangle[:-1, -1]
        inverse = linalg.solve_triangular(triangle, np.eye(len(triangle)), check_finite=False)
        coefficients = inverse @ projected
        contrasts = max(self.index.shape[1] + sum(freedom for _, freedom in groups) - len(triangle), 1)
        scale = max(squares / contrasts, 1e-30) if free_scale else 1.0
        value = squares / scale + contrasts * np.log(scale) + 2 * np.log(np.abs(np.diag(triangle))).sum()
        value += sum(-2 * np.log(step[1][-1], dtype=float).sum() for step in steps)
        value += sum(freedom * np.log(variance) for (_, freedom), variance in zip(groups, variances))
        if not with_gradient:
            return Deviance(float(value), np.empty(0), scale)

        # Both data terms are sums of squares of whitened columns: the residual, and the orthonormalized regressors.
        residual = np.append(-coefficients, 1.0)
        form = np.outer(residual, residual) / scale
        form[:-1, :-1] += inverse @ inverse.T
        by_pair = self._for_each_part(lambda number: self._gradient(number, steps[number], form))
        by_group = [
            (freedom - ((rows @ form) * rows).sum()) / variance
            for rows, (_, freedom), variance in zip(extra, groups, variances)
        ]
        return Deviance(float(value), np.concatenate([*by_pair, by_group], dtype=float), scale)

    def _for_each_part(self, function: Callable[[int], Result]) -> list[Result]:
        # For a few parts, starting threads costs more than it saves.
        return list(map_in_order(function, range(len(self._parts)), unwatched, threaded=len(self._parts) > 3))

    def _rows_of(self, upper: np.ndarray) -> list[np.ndarray]:
        """Return the entries of upper triangles, split into their rows."""
        return [upper[start:stop] for start, stop in zip(self._row_starts, self._row_starts[1:])]

    def _whiten(self, number: int, covariances: np.ndarray) -> tuple[np.ndarray, ...]:
        own = covariances[self._pair_starts[number] : self._pair_starts[number + 1]]
        table = np.append(own, np.array([0, 1], own.dtype))
        index, size = self.index[:, self._parts[number]], len(self.index)
        factors = np.empty((size, *index.shape), table.dtype)
        for j, pairs in enumerate(self._rows_of(self._pairs[number])):
            table.take(pairs, out=factors[j, j:], mode="clip")
        weights = whitening_rows(factors)
        return factors, weights, np.einsum("sk,skc->sc", np.ascontiguousarray(weights.T), self._gathered[1][number])

    def _gradient(self, number: int, step: tuple[np.ndarray, ...], form: np.ndarray) -> np.ndarray:
        """With b the whitening weights and r = b·y: d(ln variance + r²) = bᵀ dC ((1 + r²) b - 2r C⁻¹y)."""
        factors, weights, whitened = step
        index = self.index[:, self._parts[number]]
        mixed = times(whitened.astype(float), form).astype(factors.dtype)
        combined = np.ascontiguousarray(np.einsum("skc,sc->sk", self._gathered[1][number], mixed).T) * (index >= 0)
        solved = batched.solve_backward(factors, batched.solve_forward(factors, combined))
        other = (1 + np.einsum("sc,sc->s", mixed, whitened)) * weights - 2 * solved
        entries = np.empty(self._pairs[number].shape, factors.dtype)
        for j, row in enumerate(self._rows_of(entries)):
            np.multiply(other[j:], weights[j], out=row)
            row[1:] += weights[j + 1 :] * other[j]
        count = self._pair_starts[number + 1] - self._pair_starts[number]
        # The same as `np.bincount`, which would keep the other threads waiting.
        layout = entries.ravel(), self._pairs[number].ravel(), np.array([0, entries.size], np.int32)
        return (sparse.csc_matrix(layout, (count + 2, 1)) @ np.ones(1, entries.dtype))[:count]


def _triangle(rows: np.ndarray, precision: np.dtype) -> np.ndarray:
    """Return R of a QR factorization. The cross products are far quicker, and as exact as rows in single precision are."""
    if precision == np.float32 and (factor := cholesky(cross_products(rows))) is not None:
        return np.triu(factor.T)
    return linalg.qr(rows, mode="r", check_finite=False)[0][: rows.shape[1]]


def minimize(
    objective: Objective,
    start: np.ndarray,
    bounds: tuple[np.ndarray, np.ndarray],
    rows: int,
    progress: Progress,
    most_steps: int = 60,
    units: np.ndarray | float = 1.0,
    least_gain: float = 0.002,
    to_beat: float = math.inf,
) -> tuple[np.ndarray, float]:
    """Minimize a deviance over `rows` values, given with its gradient, until a step gains less than `least_gain`.

    Larger `units` let the optimizer take longer strides along the parameters that the data pin down less. The
    search also ends once it is too slow ever to get below `to_beat`.
    """
    calls, went_astray = 0, False
    # The lowest value so far, after each call, and where it was.
    lowest: list[tuple[float, np.ndarray]] = [(math.inf, start)]

    def scaled(vector: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal calls, went_astray
        progress(min(calls / most_steps, 1.0))
        calls += 1
        with np.errstate(all="ignore"):
            value, gradient = objective(vector * units)
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            return 1e10, np.zeros(len(vector))
        gain = lowest[-1][0] - value
        if gain < -_FAR_OFF:
            went_astray = True
        elif gain >= least_gain:
            went_astray = False
        lowest.append(min(lowest[-1], (value, vector * units), key=lambda entry: entry[0]))
        recent_gain = lowest[max(len(lowest) - 1 - _RECENT_CALLS, 0)][0] - lowest[-1][0]
        if lowest[-1][0] - to_beat > _HOPELESS * max(recent_gain, 1.0):
            raise _Hopeless
        # Per row, the optimizer's first step, which is the gradient itself, has a sensible length.
        return value / rows, gradient * units / rows

    if not len(start):
        return start, scaled(start)[0] * rows
    limits = list(zip(bounds[0] / units, bounds[1] / units))
    options = {"ftol": least_gain / rows, "gtol": 1e-7, "maxcor": 30}
    vector = start / units
    while True:
        options["maxfun"] = options["maxiter"] = most_steps - calls
        try:
            result = optimize.minimize(scaled, vector, jac=True, method="L-BFGS-B", bounds=limits, options=options)
        except _Hopeless:
            return lowest[-1][1], lowest[-1][0]
        # Next to a bound the optimizer may aim far off, find no gain that way, and take that for the end.
        if not went_astray or calls >= most_steps:
            return result.x * units, float(result.fun) * rows
        vector, went_astray = result.x, False
