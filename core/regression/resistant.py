"""A first look at the sales that outliers can't mislead: a resistant regression, plus the median of nearby sites.

The two are fitted in turn, which is backfitting (Hastie, Tibshirani and Friedman, 2009). The regression gives a sale
the weight 1 / (1 + (error / 2s)²), as Student's t with 4 degrees of freedom does, where s is the errors' usual size.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg

from ..data.samples import Samples
from ..data.sites import group_medians, usual_size
from ..support.dense import cross_products
from ..support.errors import KrigError
from ..support.progress import unwatched
from ..support.threads import at_most_blas_threads, map_in_order, slices
from .design import Design, curved_terms

_ROUNDS = 3
# With fewer sales than this for each coefficient, a regression would explain an outlier away.
_SALES_PER_COEFFICIENT = 8


@dataclass(frozen=True, eq=False)
class RoughFit:
    """For each sale, what its attributes add (`trend`) and its error without its own site; and their usual size."""

    trend: np.ndarray
    errors: np.ndarray
    spread: float


@at_most_blas_threads(1)
def rough_fit(samples: Samples, counted: np.ndarray | None = None) -> RoughFit:
    """Fit on the `counted` sales, or on all, and return the errors of all."""
    values = samples.values
    columns = _regressors(samples)
    fitted = samples if counted is None else samples.take(counted)
    trend = np.zeros(len(values))
    if columns is not None:
        # A regressor that comes in patches, as a land use does, looks like location. Whichever is fitted first takes
        # its effect, and gives it up so slowly that the sales at the patches' edges would look wrong. So each goes
        # first once.
        starts = fitted.sites.median_nearby(fitted.values), np.full(len(fitted), np.median(fitted.values))
        backfitted = partial(_backfitted, fitted, columns if counted is None else columns[counted])
        fits = map_in_order(backfitted, starts, unwatched, threaded=len(fitted) > 2_000)
        trend = columns @ min(fits, key=lambda fit: fit[1])[0]
    if counted is None:
        errors = values - trend - samples.sites.median_nearby(values - trend)
        return RoughFit(trend, errors, usual_size(errors))
    of_sites = group_medians(fitted.sites.of_sale, (values - trend)[counted])
    errors = values - trend - np.median(of_sites[fitted.sites.nearest_others(samples.coordinates)], axis=1)
    return RoughFit(trend, errors, usual_size(errors[counted]))


def _backfitted(samples: Samples, columns: np.ndarray, location: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the coefficients, and the mean size of the errors."""
    values = samples.values
    coefficients = np.zeros(columns.shape[1])
    both = np.ascontiguousarray(np.column_stack([columns, values]))
    parts = slices(len(values), 4096)
    for _ in range(_ROUNDS):
        unwatched()
        both[:, -1] = values - location
        for _ in range(_ROUNDS):
            errors = values - location - columns @ coefficients
            roots = (1 + (errors / (2 * usual_size(errors) or 1.0)) ** 2) ** -0.5
            products = np.sum([cross_products(both[rows] * roots[rows, None]) for rows in parts], axis=0)
            # The normal equations are several times quicker than QR, and exact enough for a first look.
            coefficients = linalg.lstsq(products[:-1, :-1], products[:-1, -1])[0]
        location = samples.sites.median_nearby(values - columns @ coefficients)
    return coefficients, float(np.abs(values - location - columns @ coefficients).mean())


def _regressors(samples: Samples) -> np.ndarray | None:
    attributes, count = samples.attributes, len(samples)
    if not attributes.columns:
        return None
    try:
        columns = Design.of(curved_terms(attributes, count), attributes, count).encode(attributes, count).columns
    except KrigError:
        # The method that uses the attributes will say what is wrong with them.
        return None
    return columns if count >= _SALES_PER_COEFFICIENT * columns.shape[1] else None
