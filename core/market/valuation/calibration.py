"""Getting a valuer: learning a model, deciding how far to trust its trees, and sizing its intervals.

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
from ...support.ordering import shuffled_order
from ...support.progress import Progress, stage, step
from ...support.threads import at_most_blas_threads
from .model import ValuationModel, learn_model, outliers_among
from .valuer import FEW_SALES, Valuer

USUAL_COMPARABLES = 48
MOST_COMPARABLES = 200
FEWEST_SALES = 20
_FOLDS = 10
# The kernel's priors hold it about as firmly as this many further sales would.
_PRIOR_SALES = 150
# Both from cross-validation within the training sales of three towns.
_FOR_ALL_FORESTS, _MOST_TRUST = 1.8, 0.8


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
    order, position = _distinct_sales(samples, saved.seed if saved else seed)
    sales = replace(samples.take(order), standard_errors=None)
    # The model learns the noise of each kind of property, but can't see which sales lack a number.
    if any(np.isnan(column).any() for column in sales.attributes.numbers.values()):
        sales = replace(sales, standard_errors=np.sqrt(variances_of_unknowns(sales, rough_fit(sales).errors)))
    if saved:
        sales = replace(sales, regions=saved.encoder.regions)
        outliers = outliers_among(sales, saved.encoder.plausible, transform, saved.seed, progress)
        return Valuer(saved, sales, outliers, transform, comparables, order, position, carry_trend)
    learnt = 0.1 if len(order) < FEW_SALES else 0.88
    model, outliers = learn_model(sales, transform, seed, stage(progress, 0, learnt))
    return _calibrated(
        Valuer(model, sales, outliers, transform, comparables, order, position, carry_trend), stage(progress, learnt, 1)
    )


def _distinct_sales(samples: Samples, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct sales in random order, and each sale's place in that."""
    # A record and its copy would predict each other perfectly, and so pass for a market without noise.
    originals = samples.originals()
    distinct = np.unique(originals)
    if len(distinct) < FEWEST_SALES:
        raise KrigError(f"A valuation needs at least {FEWEST_SALES} sales that differ, and there are {len(distinct)}.")
    order = distinct[shuffled_order(samples.coordinates[distinct], seed, samples.values[distinct])]
    position = np.empty(len(samples), np.intp)
    position[order] = np.arange(len(order))
    return order, position[originals]


def _calibrated(valuer: Valuer, progress: Progress) -> Valuer:
    count = len(valuer.samples)
    left_out, of_trees = valuer.left_out_parts(stage(progress, 0, 0.1 if count < FEW_SALES else 1))
    tested = np.arange(len(of_trees))
    errors = np.where(valuer.outliers.certain, np.nan, valuer.samples.values)[tested] - left_out.mean
    # The share of the trees that gives the least error. A left-out sale is valued by one forest, which errs more than
    # the mean of all four does, so the share is raised.
    best = np.nansum(of_trees * errors / left_out.variance) / (np.nansum(of_trees**2 / left_out.variance) or 1.0)
    trust = float(np.clip(_FOR_ALL_FORESTS * best, 0, _MOST_TRUST))
    factor, freedom = valuer.fitted_t(replace(left_out, mean=left_out.mean + trust * of_trees), tested)
    factor *= 1 + 2 * valuer.valuation_model.kernel_size / (count + _PRIOR_SALES)
    if count < FEW_SALES:
        factor = max(factor, _k_fold_error(valuer, stage(progress, 0.1, 1)) / float(left_out.variance.mean()))
        freedom = count / 2
    # Nothing that the valuer has worked out from the sales depends on these.
    calibrated = copy.copy(valuer)
    calibrated.valuation_model = replace(valuer.valuation_model, trust=trust, variance_factor=factor, freedom=freedom)
    return calibrated


def _k_fold_error(valuer: Valuer, progress: Progress) -> float:
    """Return the mean squared error of whole new fits."""
    samples = valuer.samples
    predicted = np.empty(len(samples))
    for fold in range(_FOLDS):
        tested = np.arange(len(samples)) % _FOLDS == fold
        others = samples.take(~tested)
        order = np.arange(len(others))
        model, outliers = learn_model(
            others, valuer.transform, valuer.valuation_model.seed, step(progress, fold, _FOLDS)
        )
        refitted = Valuer(model, others, outliers, valuer.transform, valuer.comparables, order, order)
        predicted[tested] = refitted.predict(samples.coordinates[tested], samples.attributes.take(tested)).mean
    return float(np.mean((predicted - samples.values)[~valuer.outliers.suspect] ** 2))
