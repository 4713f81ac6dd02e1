"""Fitting the kernel and the coefficients by restricted likelihood, in Vecchia's approximation (Vecchia, 1988).

What is minimized is the deviance of `fitting.deviance`, plus ((θ − θ₀) / σ)² for a weak normal prior on each parameter
θ. The coefficients have normal priors too, as in ridge regression, whose variances are fitted.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...covariance.vecchia import vecchia_factor
from ...fitting.deviance import Conditioning, minimize
from ...regression.least_squares import Estimate, least_squares
from ...support.progress import Progress, stage, unwatched
from ...support.threads import map_in_order, slices
from .comparison import STRUCTURES, ComparableSearch, Kernel
from .features import Features

_MOST_TERMS = 5_000
_NEIGHBOURS = 24
_SHRUNK_GROUPS = 5


class _ByKind(NamedTuple):
    """A number for each kind of parameter, all of which are on the log scale."""

    rate: float
    variance: float
    slope: float
    shrinkage: float


# Weak normal priors, as standard deviations, keep small samples from fitting their noise.
_PRIORS = _ByKind(rate=1.5, variance=2.0, slope=0.25, shrinkage=3.0)
# The optimizer takes longer strides along the parameters that the data pin down less.
_STEPS = _ByKind(rate=4.0, variance=2.0, slope=1.0, shrinkage=8.0)
# The prior variance of a straight line's slope, in variances of the values: so wide that it shrinks nothing.
_LINE_PRIOR = 100


@dataclass(frozen=True, eq=False)
class Trained:
    """`shrinkage` holds the prior variance of each coefficient."""

    kernel: Kernel
    shrinkage: np.ndarray
    terms: int
    parameters: int


def train(
    sales: Features,
    groups: np.ndarray,
    values: np.ndarray,
    error_variances: np.ndarray,
    scales: tuple[float, float],
    progress: Progress,
) -> Trained:
    """The sales are in random order. `scales` are the usual distance between sites, and the size of the area.

    `groups` says which coefficients share a prior variance. `error_variances` add to the noise of each sale.
    """
    objective = _Objective(sales, groups, values, error_variances, scales)
    vector = objective.start
    # Neighbours are chosen by covariance, so a rough fit comes first.
    for most, steps, part in (
        (_MOST_TERMS // 4, 25, stage(progress, 0, 0.2)),
        (_MOST_TERMS, 40, stage(progress, 0.2, 1)),
    ):
        rows = np.unique(np.linspace(0, len(values) - 1, min(most, len(values))).astype(np.intp))
        neighbours = ComparableSearch(sales, objective.kernel(vector)).earlier(rows, _NEIGHBOURS, stage(part, 0, 0.1))
        objective.condition(Conditioning(rows, np.where(neighbours < len(values), neighbours, -1)))
        bounds = objective.start - 9, objective.start + 6
        vector, _ = minimize(objective, vector, bounds, len(rows), stage(part, 0.1, 1), steps, objective.steps)
    return Trained(objective.kernel(vector), objective.group_variances(vector)[objective.kinds], len(rows), len(vector))


def estimate_coefficients(
    comparison: ComparableSearch, values: np.ndarray, shrinkage: np.ndarray, progress: Progress
) -> Estimate:
    """Return the estimate by generalized least squares on all sales, each conditioned on earlier ones."""
    sales = comparison.sales
    neighbours = comparison.earlier(np.arange(len(values)), _NEIGHBOURS, stage(progress, 0, 0.5))
    factor = vecchia_factor(neighbours, sales.inputs[:, :2], comparison.fill_covariances, stage(progress, 0.5, 1))
    priors = np.column_stack([np.diag(shrinkage**-0.5), np.zeros(len(shrinkage))])
    whitened = np.vstack([factor @ np.column_stack([sales.columns, values]), priors])
    return least_squares(whitened[:, :-1], whitened[:, -1])


def _starting_rates(attributes: int, spacing: float, size: float) -> np.ndarray:
    """Return the logarithms of each structure's rate with distance, and then with each attribute.

    The structures start as: close by and alike; the location alone; and far off but much alike.
    """
    reaches = np.array([min(10 * spacing, size / 4), size / 3, size])
    with_attributes = np.array([0.5, 0.03, 0.5]) / max(attributes, 1) ** 0.5
    return np.column_stack([-np.log(reaches), np.outer(np.log(with_attributes), np.ones(attributes))])


class _Objective:
    """The vector holds the logarithms of the rates (one for both axes), the slopes, and the prior variances.

    Each of those is for one group of coefficients, which is thus shrunk as far as the data ask.
    """

    def __init__(
        self,
        sales: Features,
        groups: np.ndarray,
        values: np.ndarray,
        error_variances: np.ndarray,
        scales: tuple[float, float],
    ) -> None:
        self._error_variances = error_variances
        self._sales, self._columns = sales, np.column_stack([sales.columns, values])
        # Prices that are all alike, as a fold of a few may be, still need a variance to take the logarithm of.
        self._spread = max(values.var(), 1e-12)
        residuals = values - sales.columns @ least_squares(sales.columns, values).coefficients
        unexplained = max(residuals.var(), 1e-4 * self._spread)
        # The prior of a coefficient is one more row of the regression, which says that it is 0.
        self.kinds = groups
        prior_rows = np.eye(len(self.kinds), len(self.kinds) + 1)
        self._groups = [
            (prior_rows[self.kinds == kind], int((self.kinds == kind).sum())) for kind in range(1 + _SHRUNK_GROUPS)
        ]

        rates = _starting_rates(sales.inputs.shape[1] - 2, *scales)
        slopes = np.zeros((STRUCTURES + 1, sales.variance_terms.shape[1]))
        slopes[:, 0] = np.log(unexplained / (STRUCTURES + 1))
        self._shapes = rates.shape, slopes.shape
        self.start = np.concatenate(
            [rates.ravel(), slopes.ravel(), np.full(_SHRUNK_GROUPS, np.log(0.01 * self._spread))]
        )

        def for_each_parameter(of_kinds: _ByKind) -> np.ndarray:
            of_slopes = np.full(slopes.shape, of_kinds.slope)
            of_slopes[:, 0] = of_kinds.variance
            return np.concatenate(
                [np.full(rates.size, of_kinds.rate), of_slopes.ravel(), np.full(_SHRUNK_GROUPS, of_kinds.shrinkage)]
            )

        self._priors, self.steps = for_each_parameter(_PRIORS), for_each_parameter(_STEPS)

    def kernel(self, vector: np.ndarray) -> Kernel:
        rates, slopes = np.split(vector[:-_SHRUNK_GROUPS], [np.prod(self._shapes[0])])
        rates = np.exp(rates.reshape(self._shapes[0]))
        return Kernel(np.column_stack([rates[:, 0], rates]), slopes.reshape(self._shapes[1]))

    def group_variances(self, vector: np.ndarray) -> np.ndarray:
        return np.append(_LINE_PRIOR * self._spread, np.exp(vector[-_SHRUNK_GROUPS:]))

    def condition(self, conditioning: Conditioning) -> None:
        self._conditioning = conditioning
        self._parts = slices(len(conditioning.first), 65_536)
        inputs = np.ascontiguousarray(self._sales.inputs.T)
        self._squares = []
        for part in self._parts:
            squares = np.square(
                inputs.take(conditioning.first[part], axis=1) - inputs.take(conditioning.second[part], axis=1)
            )
            squares[1] += squares[0]
            self._squares.append(squares[1:].astype(np.float32))
        self._own = np.flatnonzero(conditioning.first == conditioning.second)

    def __call__(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        kernel = self.kernel(vector)
        conditioning = self._conditioning
        count = len(self._columns)
        variances, weights = kernel.variances(self._sales), kernel.rates[:, 1:] ** 2
        amplitudes = np.sqrt(variances[:-1])

        def evaluate(number: int) -> tuple[np.ndarray, np.ndarray]:
            part = self._parts[number]
            distances = np.sqrt(np.einsum("st,tp->sp", weights.astype(np.float32), self._squares[number]))
            terms = np.exp(-distances, dtype=float)
            terms *= amplitudes.take(conditioning.first[part], axis=1)
            terms *= amplitudes.take(conditioning.second[part], axis=1)
            return terms, distances

        numbers = range(len(self._parts))
        evaluated = list(map_in_order(evaluate, numbers, unwatched))
        covariances = np.concatenate([*(terms.sum(axis=0) for terms, _ in evaluated), self.group_variances(vector)])
        noisy = conditioning.first[self._own]
        covariances[self._own] += variances[-1, noisy] + self._error_variances[noisy]
        deviance = conditioning.deviance(covariances, self._columns, self._groups)

        def differentiate(number: int) -> tuple[np.ndarray, np.ndarray]:
            (terms, distances), part = evaluated[number], self._parts[number]
            terms *= deviance.gradient[part]
            ends = conditioning.first[part], conditioning.second[part]
            by_sale = np.array([sum(np.bincount(end, row, count) for end in ends) for row in terms])
            pulls = terms.astype(np.float32) / np.maximum(distances, 1e-12)
            return -np.einsum("sp,tp->st", pulls, self._squares[number]) * weights, by_sale / 2

        by_rate, by_sale = np.zeros(weights.shape), np.zeros(variances.shape)
        for rate_part, sale_part in map_in_order(differentiate, numbers, unwatched):
            by_rate += rate_part
            by_sale[:-1] += sale_part
        by_sale[-1, noisy] = deviance.gradient[self._own] * variances[-1, noisy]
        by_group = deviance.gradient[-_SHRUNK_GROUPS:] * covariances[-_SHRUNK_GROUPS:]
        gradient = np.concatenate(
            [by_rate.ravel(), np.einsum("sn,nd->sd", by_sale, self._sales.variance_terms).ravel(), by_group]
        )
        departures = (vector - self.start) / self._priors
        return deviance.value + departures @ departures, gradient + 2 * departures / self._priors
