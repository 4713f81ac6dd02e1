"""Fitting the kernel and the coefficients by restricted likelihood, in Vecchia's approximation (Vecchia, 1988).

What is minimized is the deviance of `fitting.deviance`, plus ((θ − θ₀) / σ)² for a normal prior on each parameter
θ. The coefficients have normal priors too, as in ridge regression, whose variances are fitted.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...fitting.deviance import Conditioning, minimize
from ...regression.least_squares import Estimate, least_squares
from ...support.ordering import some_keys
from ...support.progress import Progress, stage, unwatched
from ...support.threads import map_in_order, slices
from .comparison import STRUCTURES, ComparableSearch, Kernel
from .features import Features

_FIRST_TERMS, _MOST_TERMS = 1_500, 5_000
_NEIGHBOURS = 24
_SHRUNK_GROUPS = 5


class _ByKind(NamedTuple):
    """A number for each kind of parameter, all of which are on the log scale."""

    rate: float
    variance: float
    slope: float
    shrinkage: float


# Normal priors, as standard deviations. Under wider ones the values were no better in five towns, and one sale more or
# less could lead to another peak of the likelihood.
_PRIORS = _ByKind(rate=0.55, variance=0.75, slope=0.09, shrinkage=2.0)
# The optimizer takes longer strides along the parameters that the data pin down less.
_STEPS = _ByKind(rate=2.4, variance=1.2, slope=0.5, shrinkage=8.0)
# The prior variance of a straight line's slope, in variances of the values: so wide that it shrinks nothing.
_LINE_PRIOR = 100
_FIRST_LOOSENESS = 0.4
# The search must end at the peak itself, or the values would depend on the way that it took.
_MOST_STEPS, _LEAST_GAIN = 100, 5e-4


@dataclass(frozen=True, eq=False)
class Trained:
    """`shrinkage` holds the prior variance of each coefficient. Each sale is conditioned on its `neighbours`."""

    kernel: Kernel
    shrinkage: np.ndarray
    neighbours: np.ndarray
    terms: int
    parameters: int


def train(
    sales: Features,
    keys: np.ndarray,
    groups: np.ndarray,
    values: np.ndarray,
    error_variances: np.ndarray,
    scales: tuple[float, float],
    progress: Progress,
) -> Trained:
    """The sales are in the order of their `keys`. `scales` are the usual distance between sites, and the size of the area.

    `groups` says which coefficients share a prior variance. `error_variances` add to the noise of each sale.
    """
    objective, count = _Objective(sales, groups, values, error_variances, scales), len(values)
    vector, bounds = objective.start, (objective.start - 9, objective.start + 6)
    # The likelihood may have several peaks. Tight priors leave one, which is followed as they are loosened. The neighbours
    # go by the covariance, and so are chosen again after the first round.
    for most, looseness, part in (
        (_FIRST_TERMS, _FIRST_LOOSENESS, stage(progress, 0, 0.2)),
        (_MOST_TERMS, 1.0, stage(progress, 0.2, 1)),
    ):
        rows = some_keys(keys, most)
        searched = np.arange(count) if most == _MOST_TERMS else rows
        search = ComparableSearch(sales, objective.kernel(vector), keys)
        neighbours = search.earlier(searched, _NEIGHBOURS, stage(part, 0, 0.25))
        own = neighbours[np.searchsorted(searched, rows)]
        objective.condition(Conditioning(rows, np.where(own < count, own, -1)), looseness)
        strides = objective.steps * looseness**0.5
        vector, _ = minimize(
            objective, vector, bounds, len(rows), stage(part, 0.25, 1), _MOST_STEPS, strides, _LEAST_GAIN
        )
    shrinkage = objective.group_variances(vector)[objective.kinds]
    return Trained(objective.kernel(vector), shrinkage, neighbours, len(rows), len(vector))


def estimate_coefficients(
    columns: np.ndarray, values: np.ndarray, whitening: sparse.csr_matrix, shrinkage: np.ndarray
) -> Estimate:
    """Return the estimate by generalized least squares."""
    priors = np.column_stack([np.diag(shrinkage**-0.5), np.zeros(len(shrinkage))])
    whitened = np.vstack([whitening @ np.column_stack([columns, values]), priors])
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
        # A few sales can't tell how much of that the attributes explain.
        rough = estimate_coefficients(sales.columns, values, sparse.identity(len(values)), np.ones(len(groups)))
        unexplained = max(
            (values - sales.columns @ rough.coefficients).var(), self._spread / len(values), 1e-4 * self._spread
        )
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

    def condition(self, conditioning: Conditioning, looseness: float) -> None:
        self._conditioning, self._spreads = conditioning, looseness * self._priors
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
        departures = (vector - self.start) / self._spreads
        return deviance.value + departures @ departures, gradient + 2 * departures / self._spreads
