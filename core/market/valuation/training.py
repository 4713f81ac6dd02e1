"""Fitting the kernel and the coefficients by restricted likelihood, in Vecchia's approximation (Vecchia, 1988).

What is minimized is the deviance of `fitting.deviance`, plus ((θ − θ₀) / σ)² for a normal prior on each parameter
θ. The coefficients have normal priors too, as in ridge regression, whose variances are fitted.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...data.sites import Sites
from ...fitting.deviance import Conditioning, Objective, minimize
from ...regression.least_squares import Estimate, least_squares
from ...support.dense import row_products, times
from ...support.ordering import compact_order, some_keys
from ...support.progress import Progress, stage, step, unwatched
from ...support.threads import map_in_order, slices
from .comparison import ComparableSearch, Kernel, correlations
from .features import FeatureEncoder, Features

_MOST_TERMS = 4_000
_NEIGHBOURS = 24
_SHRUNK_GROUPS = 5
_PAIRS_AT_ONCE = 2**16


class _Role(NamedTuple):
    """What is usual for one structure. `reach` is in radii of the town, and `rate` is with all attributes together."""

    reach: float
    rate: float
    # An attribute's own rate goes with the size of its effect to this power.
    power: float


# The medians of the priors, from validation within the training sales of eight towns. With fewer structures, one
# has to choose between two roles, and the likelihood has a peak for each.
_ROLES = (
    _Role(reach=1 / 4, rate=0.3, power=0.5),  # close by and alike
    _Role(reach=3.0, rate=0.005, power=0.0),  # the location alone
    _Role(reach=1.0, rate=0.35, power=0.5),  # far off but much alike
    _Role(reach=1 / 3, rate=8.0, power=1.0),  # all but the same, as in one development
)
_NEAR, _LOCATION = 0, 1
# The near one reaches no further than this many times the distance from one site to the next.
_NEAR_SPACINGS = 10
# Within the town, the location shows only one part in this many of its variance.
_UNSEEN = 5.0
# That variance is large, so the weights must follow any slope of it, and go wild for an unusual property. Its slopes get
# only this share of the others' prior deviation.
_SLOPES_OF_LOCATION = 0.2


class _ByKind(NamedTuple):
    """A number for each kind of parameter, all of which are on the log scale."""

    rate: float
    variance: float
    slope: float
    shrinkage: float


# Normal priors, as standard deviations. Under wider ones the errors were at best 0.4% smaller, and one sale more or
# less could lead to another peak of the likelihood.
_PRIORS = _ByKind(rate=0.55, variance=0.75, slope=0.09, shrinkage=2.0)
# The optimizer takes longer strides along the parameters that the data pin down less.
_STEPS = _ByKind(rate=2.4, variance=1.2, slope=0.5, shrinkage=8.0)
# The prior variance of a straight line's slope, in variances of the values: so wide that it shrinks nothing.
_LINE_PRIOR = 100
# Each round's factor for the priors' deviations, and its most steps. The last must end at the peak itself, or the values
# would depend on the way that it took.
_ROUNDS = ((0.4, 9), (1.0, 150))
_LEAST_GAIN = 1e-5
# Single precision rounds a deviance by less than this.
_ROUNDING = 0.02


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
    encoder: FeatureEncoder,
    values: np.ndarray,
    error_variances: np.ndarray,
    sites: Sites,
    progress: Progress,
) -> Trained:
    """The sales are in the order of their `keys`. `error_variances` add to the noise of each."""
    objective, count = _Objective(sales, encoder, values, error_variances, sites), len(values)
    search = ComparableSearch(sales, objective.kernel(objective.start), keys)
    neighbours = search.earlier(np.arange(count), _NEIGHBOURS, stage(progress, 0, 0.25))
    rows = some_keys(keys, _MOST_TERMS)
    rows = rows[compact_order(sites.coordinates[rows], 64)]
    objective.condition(Conditioning(rows, np.where(neighbours[rows] < count, neighbours[rows], -1)))
    vector, bounds = objective.start, (objective.start - 9, objective.start + 6)
    # The likelihood may have several peaks. Tight priors leave one, which is followed as they are loosened.
    for number, (looseness, steps) in enumerate(_ROUNDS):
        part = step(stage(progress, 0.25, 1), number, len(_ROUNDS))
        strides = objective.steps * looseness**0.5
        loosened = _smoothed(partial(objective, looseness=looseness))
        vector, _ = minimize(loosened, vector, bounds, len(rows), part, steps, strides, _LEAST_GAIN)
    shrinkage = objective.group_variances(vector)[objective.kinds]
    return Trained(objective.kernel(vector), shrinkage, neighbours, len(rows), len(vector))


def estimate_coefficients(
    columns: np.ndarray, values: np.ndarray, whitening: sparse.csr_matrix, shrinkage: np.ndarray
) -> Estimate:
    """Return the estimate by generalized least squares."""
    priors = np.column_stack([np.diag(shrinkage**-0.5), np.zeros(len(shrinkage))])
    whitened = np.vstack([whitening @ np.column_stack([columns, values]), priors])
    return least_squares(whitened[:, :-1], whitened[:, -1])


def _usual_rates(effects: np.ndarray, sites: Sites) -> np.ndarray:
    """Return the logarithms of each structure's rate with distance, and then with the attributes of these `effects`."""
    spacing, radius = sites.scales
    reach, rate, power = np.array(_ROLES).T[:, :, None]
    reach = reach * radius
    reach[_NEAR] = min(reach[_NEAR, 0], _NEAR_SPACINGS * spacing)
    # An attribute with no effect of its own, like the date, may still tell which sales are alike.
    shares = (effects / (np.linalg.norm(effects) or 1.0) * len(effects) ** 0.5 + 0.15) ** power
    return np.log(np.hstack([1 / reach, rate * shares / np.linalg.norm(shares, axis=1, keepdims=True)]))


def _usual_variances(residuals: np.ndarray, least: float, sites: Sites) -> np.ndarray:
    """Return those of each structure and the noise. They share what the neighbours can't tell; the rest is location."""
    local = max((residuals - sites.median_nearby(residuals)).var() if len(sites) > 1 else 0.0, least)
    variances = np.full(len(_ROLES) + 1, local / len(_ROLES))
    variances[_LOCATION] += _UNSEEN * max(residuals.var() - local, 0.0)
    return variances


class _Pairs(NamedTuple):
    """Some `rows` of the pairs, along the last axis: the squared differences of their inputs, and their mean variance terms."""

    rows: slice
    squares: np.ndarray
    variance_terms: np.ndarray


class _Objective:
    """The vector holds the logarithms of the rates (one for both axes), the slopes, and the prior variances.

    Each of those is for one group of coefficients, which is thus shrunk as far as the data ask.
    """

    def __init__(
        self, sales: Features, encoder: FeatureEncoder, values: np.ndarray, error_variances: np.ndarray, sites: Sites
    ) -> None:
        groups = encoder.prior_groups()
        self._error_variances = error_variances
        self._sales, self._columns = sales, np.column_stack([sales.columns, values])
        # Prices that are all alike, as a fold of a few may be, still need a variance to take the logarithm of.
        self._spread = max(values.var(), 1e-12)
        rough = estimate_coefficients(sales.columns, values, sparse.identity(len(values)), np.ones(len(groups)))
        # A few sales can't tell how much of that the attributes explain.
        least = max(1 / len(values), 1e-4) * self._spread
        # The prior of a coefficient is one more row of the regression, which says that it is 0.
        self.kinds = groups
        prior_rows = np.eye(len(self.kinds), len(self.kinds) + 1)
        self._groups = [
            (prior_rows[self.kinds == kind], int((self.kinds == kind).sum())) for kind in range(1 + _SHRUNK_GROUPS)
        ]

        effects = encoder.design.effects(sales.columns, encoder.rough_coefficients).std(axis=0)
        rates = _usual_rates(effects[encoder.in_kernel], sites)
        slopes = np.zeros((len(_ROLES) + 1, sales.variance_terms.shape[1]))
        slopes[:, 0] = np.log(_usual_variances(values - sales.columns @ rough.coefficients, least, sites))
        self._shapes = rates.shape, slopes.shape
        self.start = np.concatenate(
            [rates.ravel(), slopes.ravel(), np.full(_SHRUNK_GROUPS, np.log(0.01 * self._spread))]
        )

        def for_each_parameter(of_kinds: _ByKind) -> np.ndarray:
            of_slopes = np.full(slopes.shape, of_kinds.slope)
            of_slopes[_LOCATION] *= _SLOPES_OF_LOCATION
            of_slopes[:, 0] = of_kinds.variance
            return np.concatenate(
                [np.full(rates.size, of_kinds.rate), of_slopes.ravel(), np.full(_SHRUNK_GROUPS, of_kinds.shrinkage)]
            )

        self._priors, self.steps = for_each_parameter(_PRIORS), for_each_parameter(_STEPS)

    def kernel(self, vector: np.ndarray) -> Kernel:
        count = np.prod(self._shapes[0])
        rates, usual = (np.exp(each[:count].reshape(self._shapes[0])) for each in (vector, self.start))
        slopes = vector[count:-_SHRUNK_GROUPS].reshape(self._shapes[1])
        return Kernel(np.column_stack([rates[:, 0], rates]), slopes, np.column_stack([usual[:, 0], usual]))

    def group_variances(self, vector: np.ndarray) -> np.ndarray:
        return np.append(_LINE_PRIOR * self._spread, np.exp(vector[-_SHRUNK_GROUPS:]))

    def condition(self, conditioning: Conditioning) -> None:
        self._conditioning, self._precision = conditioning, self.kernel(self.start).precision(len(self._columns))
        self._own = np.flatnonzero(conditioning.first == conditioning.second)
        inputs = np.ascontiguousarray(self._sales.inputs.T)
        halves: np.ndarray = np.ascontiguousarray(self._sales.variance_terms.T / 2, self._precision)

        def pairs_of(rows: slice) -> _Pairs:
            first, second = conditioning.first[rows], conditioning.second[rows]
            squares = np.square(inputs.take(first, axis=1) - inputs.take(second, axis=1), dtype=self._precision)
            # The trace keeps a sale's distance from itself above 0, since the gradient divides by it.
            squares[1] += squares[0] + 1e-12
            return _Pairs(rows, squares[1:], halves.take(first, axis=1) + halves.take(second, axis=1))

        self._parts = list(map_in_order(pairs_of, slices(len(conditioning.first), _PAIRS_AT_ONCE), unwatched))

    def __call__(self, vector: np.ndarray, looseness: float = 1.0) -> tuple[float, np.ndarray]:
        kernel, conditioning = self.kernel(vector), self._conditioning
        weights: np.ndarray = np.square(kernel.rates[:, 1:], dtype=self._precision)
        slopes: np.ndarray = kernel.slopes[:-1].astype(self._precision)
        covariances: np.ndarray = np.empty(len(conditioning.first) + len(self._groups), self._precision)
        covariances[len(conditioning.first) :] = self.group_variances(vector)

        def evaluate(pairs: _Pairs) -> tuple[_Pairs, np.ndarray, np.ndarray]:
            distances = np.sqrt(times(weights, pairs.squares))
            terms = correlations(distances - times(slopes, pairs.variance_terms))
            terms.sum(axis=0, out=covariances[pairs.rows])
            return pairs, terms, distances

        evaluated = list(map_in_order(evaluate, self._parts, unwatched))
        noisy = conditioning.first[self._own]
        noise_terms = self._sales.variance_terms[noisy]
        noise = np.exp(noise_terms @ kernel.slopes[-1])
        covariances[self._own] += noise + self._error_variances[noisy]
        deviance = conditioning.deviance(covariances, self._columns, self._groups)

        def differentiate(found: tuple[_Pairs, np.ndarray, np.ndarray]) -> np.ndarray:
            pairs, terms, distances = found
            terms *= deviance.gradient[pairs.rows].astype(self._precision)
            by_slope = row_products(terms, pairs.variance_terms)
            terms /= distances
            return np.append(-row_products(terms, pairs.squares) * weights, by_slope)

        by_structure = np.sum(list(map_in_order(differentiate, evaluated, unwatched)), axis=0, dtype=float)
        by_noise = (deviance.gradient[self._own] * noise) @ noise_terms
        by_group = deviance.gradient[-_SHRUNK_GROUPS:] * covariances[-_SHRUNK_GROUPS:]
        spreads = looseness * self._priors
        departures = (vector - self.start) / spreads
        gradient = np.concatenate([by_structure, by_noise, by_group]) + 2 * departures / spreads
        return deviance.value + departures @ departures, gradient


def _smoothed(objective: Objective) -> Objective:
    """Return the objective with its smallest changes taken from the gradient, by the trapezoid rule.

    Rounding would hide them, and the search would end short of the peak.
    """
    last: list[Any] = []

    def smoothed(vector: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = objective(vector)
        result = value
        if last:
            change = (vector - last[0]) @ (gradient + last[2]) / 2
            result = last[3] + (change if abs(change - (value - last[1])) < _ROUNDING else value - last[1])
        last[:] = vector, value, gradient, result
        return result, gradient

    return smoothed
