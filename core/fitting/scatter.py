"""How much prices scatter in each part of town, and the tails of their errors.

Kriging takes the noise to be the same everywhere. Its standardized leave-one-out errors z show where it is not. Their
size is regressed on the predicted value m, the kriging variance v, and the mean size N at the nearest other sites:

    ln E|z| = β₀ + β₁m + β₂m² + β₃ ln v + β₄(ln v)² + β₅ ln N

That is a gamma regression with a log link, the usual model for a dispersion (Smyth, 1989). Errors that are divided by
this expected size then give a Student's t, whose two halves may differ in width.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..data.distribution import FEWEST_FOR_TAILS, Prediction, student_t
from ..data.sites import Sites
from ..support.batched import sparse_rows
from ..support.dense import general_inverse
from ..support.progress import unwatched
from ..support.threads import map_in_order, slices

_SITES, _BETWEEN = 48, 6
# An error counts as at most this many times the size that nine in ten stay below, so that no outlier widens a district.
_LARGEST = 2.0
# Each standardized slope has a normal prior with a deviation of 0.15, for sizes whose relative variance is 0.65.
_SIZE_VARIANCE = 0.65
_RIDGE = _SIZE_VARIANCE / 0.15**2
# The prior deviation of the slope on ln v itself, and the columns of ln v. At -0.5, intervals no longer widen with v.
_ELASTICITY = 0.25
_OF_VARIANCE = [2, 5]
# The difference between the two halves is believed in proportion to n / (n + this), for n errors.
_SKEW_PRIOR = 300
# Of the regression and a typical variogram together.
_PARAMETERS = 10


def surroundings(sites: Sites) -> sparse.csr_matrix:
    """Return sites × sites: the weights of a mean around each, without itself. There must be at least two."""
    return _nearby_weights(sites, sites.points, range(2, min(2 + _SITES, len(sites)) + 1))


def sizes_around(sites: Sites, weights: sparse.csr_matrix, errors: np.ndarray) -> np.ndarray:
    """Return the mean size of the errors in each sale's `surroundings`."""
    sizes = np.bincount(sites.of_sale, limited_sizes(errors)) / np.bincount(sites.of_sale)
    return (weights @ sizes.astype(np.float32)).astype(float)[sites.of_sale]


def sizes_between(points: np.ndarray, sites: Sites, at_sales: np.ndarray) -> np.ndarray:
    """Return those sizes at any points. They change so slowly that the nearest few sites tell them."""
    at_sites = np.empty(len(sites))
    at_sites[sites.of_sale] = at_sales
    return _nearby_weights(sites, points, range(1, min(_BETWEEN, len(sites)) + 1)) @ at_sites


def _nearby_weights(sites: Sites, points: np.ndarray, ranks: range) -> sparse.csr_matrix:
    """They fall to 0 at the last of the `ranks`, so a mean has no steps."""
    nearest, weights = (np.empty((len(points), len(ranks)), kind) for kind in (np.int32, np.float32))

    def fill(part: slice) -> None:
        distance, nearest[part] = sites.tree.query(points[part], ranks)
        own = 1.000001 - (distance / distance[:, -1:]) ** 2
        weights[part] = own / own.sum(axis=1, keepdims=True)

    list(map_in_order(fill, slices(len(points), 2048), unwatched))
    return sparse_rows(weights.T, nearest.T, len(sites))


def limited_sizes(errors: np.ndarray) -> np.ndarray:
    sizes = np.abs(errors)
    return np.minimum(sizes, _LARGEST * np.quantile(sizes, 0.9))


@dataclass(frozen=True, eq=False)
class Dispersion:
    """The regression of the errors' size. Each input is held within the `limits` of those it was fitted on."""

    limits: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def of(cls, left_out: Prediction, nearby: np.ndarray, errors: np.ndarray) -> Dispersion:
        limits = np.quantile(_inputs(left_out, nearby), [0.005, 0.995], axis=0)
        columns = _columns(left_out, nearby, limits)
        sizes = limited_sizes(errors)
        sizes = sizes / (sizes.mean() or 1.0)
        penalty = np.diag(_RIDGE * columns.var(axis=0) + 1e-9)
        # Where the variances are all much alike, a slope that is small for their range would still undo them.
        half_range = np.ptp(limits[:, 1]) / 2
        penalty[_OF_VARIANCE, _OF_VARIANCE] += _SIZE_VARIANCE / (_ELASTICITY * half_range + 1e-6) ** 2
        coefficients = np.zeros(columns.shape[1])
        # Fisher scoring. Under the log link the information is the same in every step.
        inverse = general_inverse(np.einsum("na,nb->ab", columns, columns) + penalty)
        for _ in range(12 if sizes.any() else 0):
            excess = sizes / np.exp(np.einsum("na,a->n", columns, coefficients)) - 1
            step = inverse @ (np.einsum("na,n->a", columns, excess) - penalty @ coefficients)
            coefficients += step.clip(-0.5, 0.5)
        return cls(limits, coefficients)

    def relative_size(self, prediction: Prediction, nearby: np.ndarray) -> np.ndarray:
        """Return the expected size, which is 1 where errors are of the town's mean size."""
        return np.exp(np.einsum("na,a->n", _columns(prediction, nearby, self.limits), self.coefficients))


def _inputs(prediction: Prediction, nearby: np.ndarray) -> np.ndarray:
    # A variance of 0 is that of a site that is honoured exactly, and a size of 0 that of a plateau.
    logs = np.log(np.maximum([prediction.variance, nearby], [[1e-300], [0.01]]))
    return np.column_stack([prediction.mean, *logs])


def _columns(prediction: Prediction, nearby: np.ndarray, limits: np.ndarray) -> np.ndarray:
    centre = limits.mean(axis=0)
    half = np.ptp(limits, axis=0) / 2
    scaled = (_inputs(prediction, nearby).clip(*limits) - centre) / np.where(half > 0, half, 1.0)
    return np.column_stack([np.ones(len(scaled)), scaled, scaled[:, :2] ** 2])


@dataclass(frozen=True, eq=False)
class Scatter:
    """What turns a kriging variance into that of a new sale in that part of town, and the shape of its errors."""

    dispersion: Dispersion
    variance_factor: float
    freedom: float
    skew: float

    @classmethod
    def of(cls, left_out: Prediction, nearby: np.ndarray, errors: np.ndarray) -> Scatter:
        """`errors` are observed minus predicted, in kriging standard deviations."""
        dispersion = Dispersion.of(left_out, nearby, errors)
        count = len(errors)
        errors = errors / dispersion.relative_size(left_out, nearby)
        # The variogram and the regression have seen these sales, so new ones err more (Akaike, 1970).
        optimism = 1 + 2 * _PARAMETERS / (count + _PARAMETERS)
        low, high = np.quantile(errors, [0.05, 0.95])
        if count < FEWEST_FOR_TAILS or not low < 0 < high:
            # The variance is itself a guess, which gives tails even to normal errors.
            variance = optimism * float(np.mean(limited_sizes(errors) ** 2))
            return cls(dispersion, max(variance, 1e-6), max(count / 2, 3.5), 1.0)
        skew = float(np.sqrt(high / -low) ** (count / (count + _SKEW_PRIOR)))
        variance, freedom = student_t(np.where(errors > 0, errors / skew, -errors * skew))
        return cls(dispersion, optimism * variance * (skew**2 + skew**-2) / 2, freedom, skew)

    def applied(self, prediction: Prediction, nearby: np.ndarray) -> Prediction:
        factors = self.variance_factor * self.dispersion.relative_size(prediction, nearby) ** 2
        count = len(nearby)
        return replace(prediction.scaled(factors), freedom=np.full(count, self.freedom), skew=np.full(count, self.skew))
