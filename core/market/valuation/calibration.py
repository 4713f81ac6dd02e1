"""Getting a valuer: learning a model and sizing its intervals.

The variances are multiplied by one factor, and the intervals follow the Student's t whose middle 50% and 90% are as
wide as those of the standardized errors. The kernel has seen these sales, so new ones err more: by a share of about
2p / n of the variance, for p parameters and n sales (Akaike, 1970).
"""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np

from ...cleaning.prices import variances_of_unknowns
from ...data.samples import Samples
from ...data.transforms import Transform
from ...regression.resistant import rough_fit
from ...support.errors import KrigError
from ...support.ordering import own_keys, shuffled_order
from ...support.progress import Progress, stage, step
from ...support.threads import at_most_blas_threads
from .model import FEW_SALES, ValuationModel, learn_model, outliers_among
from .valuer import Ordering, Settings, Valuer

USUAL_COMPARABLES = 48
MOST_COMPARABLES = 200
FEWEST_SALES = 5
# Student's t has no variance with 2 degrees of freedom.
_LEAST_FREEDOM = 3.5
_FOLDS = 10
# The kernel's priors hold it about as firmly as this many further sales would.
_PRIOR_SALES = 150
# A fraction that spreads the sales of one site evenly.
_GOLDEN = (5**0.5 - 1) / 2


# The matrices are small, and the threads of BLAS would only take the cores from ours.
@at_most_blas_threads(1)
def fit_valuer(
    samples: Samples,
    transform: Transform,
    comparables: int | None,
    seed: int,
    progress: Progress,
    saved: ValuationModel | None = None,
    carry_trend: bool = False,
) -> Valuer:
    """Return a valuer of these sales, which are on the scale of `transform`. A `saved` model needs no new fit."""
    comparables = USUAL_COMPARABLES if comparables is None else comparables
    if not 1 <= comparables <= MOST_COMPARABLES:
        raise KrigError(
            f"A valuation takes between 1 and {MOST_COMPARABLES} comparables; {USUAL_COMPARABLES} is usual."
        )
    settings = Settings(comparables, carry_trend)
    ordering = _distinct_sales(samples, saved.seed if saved else seed, saved is None or saved.needs_support)
    sales = replace(samples.take(ordering.order), standard_errors=None)
    # The model learns the noise of each kind of property, but can't see which sales lack a number.
    if any(np.isnan(column).any() for column in sales.attributes.numbers.values()):
        sales = replace(sales, standard_errors=np.sqrt(variances_of_unknowns(sales, rough_fit(sales).errors)))
    if saved:
        sales = replace(sales, regions=saved.encoder.regions)
        outliers = outliers_among(sales, saved.encoder.plausible, transform, saved.seed, progress)
        return Valuer(saved, sales, outliers, transform, ordering, settings)
    learnt = 0.1 if len(sales) < FEW_SALES else 0.88
    model, outliers = learn_model(sales, ordering.keys, transform, seed, stage(progress, 0, learnt))
    return _calibrated(Valuer(model, sales, outliers, transform, ordering, settings), stage(progress, learnt, 1))


def _distinct_sales(samples: Samples, seed: int, by_own_keys: bool) -> Ordering:
    """Return the distinct sales in random order. A model from a file of version 1 keeps the plain shuffle that it had."""
    # A record and its copy would predict each other perfectly, and so pass for a market without noise.
    originals = samples.originals()
    distinct = np.unique(originals)
    if len(distinct) < FEWEST_SALES:
        raise KrigError(f"A valuation needs at least {FEWEST_SALES} sales that differ, and there are {len(distinct)}.")
    sales = samples.take(distinct)
    keys = _keys_of(sales, seed) if by_own_keys else np.zeros(len(sales))
    ranked = np.lexsort((sales.values, keys)) if by_own_keys else shuffled_order(sales.coordinates, seed, sales.values)
    position = np.empty(len(samples), np.intp)
    position[distinct[ranked]] = np.arange(len(sales))
    return Ordering(distinct[ranked], position[originals], keys[ranked])


def _keys_of(sales: Samples, seed: int) -> np.ndarray:
    """Return a key for each sale that owes nothing to the units, the order of the rows, or any distant sale."""
    site, attributes = sales.sites.of_sale, sales.attributes
    named = {**attributes.numbers, **attributes.classes}
    dates = [] if attributes.dates is None else [attributes.dates]
    order = np.lexsort([*(named[name] for name in sorted(named)), *dates, sales.values, site])
    rank = np.empty(len(sales))
    rank[order] = np.arange(len(sales)) - np.searchsorted(site[order], site[order])
    return (own_keys(sales.sites.points, seed)[site] + _GOLDEN * rank) % 1


def _calibrated(valuer: Valuer, progress: Progress) -> Valuer:
    count = len(valuer.samples)
    left_out = valuer.uncalibrated(stage(progress, 0, 0.1 if count < FEW_SALES else 1))
    factor, freedom = valuer.fitted_t(left_out, np.arange(len(left_out.mean)))
    factor *= 1 + 2 * valuer.valuation_model.kernel_size / (count + _PRIOR_SALES)
    if count < FEW_SALES:
        factor = max(factor, _k_fold_error(valuer, stage(progress, 0.1, 1)) / float(left_out.variance.mean()))
        # That error is itself a guess, which gives tails even to normal errors.
        freedom = max(count / 2, _LEAST_FREEDOM)
        factor *= freedom / (freedom - 2)
    # Nothing that the valuer has worked out from the sales depends on these.
    calibrated = copy.copy(valuer)
    calibrated.valuation_model = replace(valuer.valuation_model, variance_factor=factor, freedom=freedom)
    return calibrated


def _k_fold_error(valuer: Valuer, progress: Progress) -> float:
    """Return the mean squared error of whole new fits."""
    samples, folds = valuer.samples, min(_FOLDS, len(valuer.samples))
    predicted = np.empty(len(samples))
    for fold in range(folds):
        tested = np.arange(len(samples)) % folds == fold
        others, rows = samples.take(~tested), np.arange(np.sum(~tested))
        ordering = Ordering(rows, rows, valuer.ordering.keys[~tested])
        seed, part = valuer.valuation_model.seed, step(progress, fold, folds)
        model, outliers = learn_model(others, ordering.keys, valuer.transform, seed, part)
        refitted = Valuer(model, others, outliers, valuer.transform, ordering, valuer.settings)
        predicted[tested] = refitted.predict(samples.coordinates[tested], samples.attributes.take(tested)).mean
    return float(np.mean((predicted - samples.values)[~valuer.outliers.suspect] ** 2))
