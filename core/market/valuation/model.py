"""Everything that a valuation learns from the sales, and learning it. The model holds no sale."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...cleaning.attributes import PlausibleRange, plausible_ranges, without_implausible
from ...cleaning.outliers import find_outliers
from ...covariance.vecchia import vecchia_factor
from ...data.distribution import Flag
from ...data.outliers import Outliers
from ...data.samples import Samples
from ...data.transforms import Transform
from ...regression.least_squares import Estimate
from ...support.progress import Progress, stage
from ..movement.fit import fit_movement, has_dates
from ..movement.movement import Movement
from .comparison import ComparableSearch, Kernel
from .features import FeatureEncoder, PriceLevels
from .forests import Forests
from .interactions import FOLDS, Interactions, fit_interactions
from .support import support, supported_estimate
from .training import estimate_coefficients, train

# With fewer sales the kernel can learn them by heart.
FEW_SALES = 70
# With fewer sales than this, interactions are only noise.
FEWEST_FOR_INTERACTIONS = 1_000
# A left-out sale is valued by one fold's interactions, which err more than the mean of all four does, so the share that
# suits it best is raised. Both from validation within the training sales of five towns.
_FOR_ALL_FOLDS, _MOST_TRUST = 1.15, 0.9
# A rough regression takes a class attribute with up to this many classes.
_MOST_ROUGH_CLASSES = 30


@dataclass(frozen=True, eq=False)
class ValuationModel:
    """The regression is of the values less their `centre`. `trust` scales the interactions.

    `kernel_sales` is the number of sales in the kernel's likelihood, and `kernel_size` that of its parameters. A new sale's
    variance is that of kriging times `variance_factor`, and its error follows Student's t with this `freedom`.

    The rest is fitted to the values less their `movement`. A model from a file of version 1 has none, but a curve for the
    date in its regression. Nor is it one that `needs_support`: it makes every adjustment that its regression has.
    """

    encoder: FeatureEncoder
    centre: float
    kernel: Kernel
    kernel_sales: int
    kernel_size: int
    estimate: Estimate
    effect_variances: np.ndarray
    interactions: Interactions | Forests | None
    seed: int
    trust: float = 0.0
    variance_factor: float = 1.0
    freedom: float = np.inf
    movement: Movement | None = None
    needs_support: bool = False


def outliers_among(
    samples: Samples, plausible: dict[str, PlausibleRange], transform: Transform, seed: int, progress: Progress
) -> Outliers:
    attributes = without_implausible(samples.attributes, plausible)[0]
    classes = {name: each for name, each in attributes.classes.items() if len(np.unique(each)) <= _MOST_ROUGH_CLASSES}
    return find_outliers(replace(samples, attributes=replace(attributes, classes=classes)), transform, seed, progress)


def folds_of(keys: np.ndarray) -> np.ndarray:
    """Return folds that have nothing to do with the order of the keys."""
    return (keys * 401.3 % 1 * FOLDS).astype(np.intp)


def _supported(movement: Movement, samples: Samples) -> Movement:
    """A steady trend is fitted freely, so among a few sales it may be mere chance."""
    span = movement.time_modes
    (change,), (error,) = movement.of_town(samples, np.array([span.last]), span.first)
    return replace(movement, coefficients=movement.coefficients * support(change / (error or 1.0)))


def learn_model(
    samples: Samples, keys: np.ndarray, transform: Transform, seed: int, progress: Progress
) -> tuple[ValuationModel, Outliers]:
    """`samples` are on the model's scale, in the order of their `keys`, and all different. Calibration is still to come."""
    plausible = plausible_ranges(samples)
    outliers = outliers_among(samples, plausible, transform, seed, stage(progress, 0, 0.08))
    movement = None
    if has_dates(samples):
        credible = replace(samples, attributes=without_implausible(samples.attributes, plausible)[0])
        movement = fit_movement(outliers.applied(credible), transform, seed, stage(progress, 0.08, 0.3))
        if len(samples) < FEW_SALES:
            movement = _supported(movement, samples)
    moved = 0.0 if movement is None else movement.of_sales(samples)[0]
    edited = replace(samples, values=outliers.drawn_in(samples.values) - moved)
    level = PriceLevels(edited).at(samples.coordinates, np.arange(len(samples)))
    encoder = FeatureEncoder.of(edited, plausible, level)
    centre, design = float(edited.values.mean()), encoder.design
    sales, values = encoder.describe(samples.coordinates, samples.attributes, level), edited.values - centre
    # One farm among the gardens, whose size is cut short, would otherwise bend the curve for them all.
    is_extreme = (sales.flags & Flag.BEYOND_RANGE.value) > 0
    noise = samples.error_variances + is_extreme * sales.uncertainty.max(axis=1, initial=0.0) * values.var()
    training = stage(progress, 0.3 if movement else 0.08, 0.8)
    trained = train(sales, keys, encoder, values, noise, samples.sites, training)
    comparison = ComparableSearch(sales, trained.kernel, keys, noise)
    whitening = vecchia_factor(
        trained.neighbours, sales.inputs[:, :2], comparison.fill_covariances, stage(progress, 0.8, 0.85)
    )
    estimate = estimate_coefficients(sales.columns, values, whitening, trained.shrinkage)
    effect_variances = design.effects(sales.columns, estimate.coefficients).var(axis=0)
    least_first = np.argsort(effect_variances, kind="stable")
    estimate, supports = supported_estimate(
        design, estimate, trained.shrinkage, least_first[~np.isin(least_first, encoder.place_terms)]
    )
    interactions, trust = None, 0.0
    if len(samples) >= FEWEST_FOR_INTERACTIONS and design.terms:
        # They see the suspects as they are: a placeholder for an area, say, is a pattern that they can learn.
        residuals = np.where(outliers.certain, values, samples.values - moved - centre)
        residuals -= sales.columns @ estimate.coefficients

        terms = encoder.in_kernel, encoder.year_term, supports
        interactions, best = fit_interactions(
            sales, *terms, residuals, whitening, folds_of(keys), stage(progress, 0.85, 1)
        )
        trust = float(np.clip(_FOR_ALL_FOLDS * best, 0, _MOST_TRUST))
    kernel = trained.kernel, trained.terms, trained.parameters
    model = ValuationModel(encoder, centre, *kernel, estimate, effect_variances, interactions, seed, trust)
    return replace(model, movement=movement, needs_support=True), outliers
