"""Everything that a valuation learns from the sales, and learning it. The model holds no sale.

Boosted trees on the regression's residuals learn how attributes act together, and differently from place to place.
Each step down a tree is credited to the attribute that it splits on, or to the location. So the trees become one more
adjustment for each attribute, and one for the location, and the comparables still add up to the value.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...cleaning.attributes import PlausibleRange, plausible_ranges, without_implausible
from ...cleaning.outliers import find_outliers
from ...data.outliers import Outliers
from ...data.samples import Samples
from ...data.transforms import Transform
from ...regression.boosting import FOLDS, Forest, bin_edges, binned, boost
from ...regression.least_squares import Estimate
from ...support.progress import Progress, stage
from ...variogram.lags import distance_scales
from ..movement.fit import fit_movement, has_dates
from ..movement.movement import Movement
from .comparison import ComparableSearch, Kernel
from .features import FeatureEncoder, Features, PriceLevels
from .training import estimate_coefficients, train

# With fewer sales than this, trees find only noise.
FEWEST_FOR_TREES = 1_000
# A tree splits along its inputs alone, so it gets the place along six bearings.
_BEARINGS = np.radians(np.arange(0, 180, 30))


@dataclass(frozen=True, eq=False)
class Interactions:
    """`terms` numbers the attributes that the trees get, among `term_count`."""

    terms: np.ndarray
    term_count: int
    edges: tuple[np.ndarray, ...]
    forests: tuple[Forest, ...]

    @classmethod
    def of(
        cls,
        encoder: FeatureEncoder,
        sales: Features,
        residuals: np.ndarray,
        fold: np.ndarray,
        seed: int,
        progress: Progress,
    ) -> Interactions:
        term_count = len(encoder.design.terms)
        terms = np.setdiff1d(np.arange(term_count), encoder.fine_classes)
        inputs = _inputs(sales, terms)
        edges = bin_edges(inputs)
        return cls(terms, term_count, edges, boost(binned(inputs, edges), residuals, fold, seed, progress))

    def by_forest(self, features: Features) -> np.ndarray:
        """Return the sums, as properties × forests."""
        bins = binned(_inputs(features, self.terms), self.edges)
        return np.hstack([forest.sums(bins, table.sum(axis=1, keepdims=True)) for forest, table in self._tables])

    def credits(self, features: Features) -> np.ndarray:
        """Return the credits, as properties × forests × (attributes, then the location)."""
        bins = binned(_inputs(features, self.terms), self.edges)
        return np.stack([forest.sums(bins, table) for forest, table in self._tables], axis=1)

    @cached_property
    def _tables(self) -> list[tuple[Forest, np.ndarray]]:
        owner = np.append(self.terms, np.full(len(_BEARINGS) + 1, self.term_count))
        return [(forest, forest.credits(owner, self.term_count + 1)) for forest in self.forests]


def folds_of(sales: Features) -> np.ndarray:
    """Return folds that are as good as random, but from a sale's own place and attributes, so that it keeps its fold
    when others join it.
    """
    numbers = np.round(np.column_stack([sales.inputs[:, :2] / 100, np.nan_to_num(sales.inputs[:, 2:])]), 2)
    mixed = np.einsum("nc,c->n", numbers, 1000 * np.sqrt(np.arange(numbers.shape[1]) + np.pi))
    return (mixed % 1 * FOLDS).astype(np.intp) % FOLDS


def _inputs(features: Features, terms: np.ndarray) -> np.ndarray:
    along = features.inputs[:, :1] * np.sin(_BEARINGS) + features.inputs[:, 1:2] * np.cos(_BEARINGS)
    return np.column_stack([features.numbers[:, terms], along, features.level])


# A rough regression takes a class attribute with up to this many classes.
_MOST_ROUGH_CLASSES = 30


@dataclass(frozen=True, eq=False)
class ValuationModel:
    """The regression is of the values less their `centre`. `trust` scales the trees' adjustments.

    `kernel_sales` is the number of sales in the kernel's likelihood, and `kernel_size` that of its parameters. A new sale's
    variance is that of kriging times `variance_factor`, and its error follows Student's t with this `freedom`.

    The rest is fitted to the values less their `movement`. A model from a file of version 1 has none, but a curve for the
    date in its regression.
    """

    encoder: FeatureEncoder
    centre: float
    kernel: Kernel
    kernel_sales: int
    kernel_size: int
    estimate: Estimate
    effect_variances: np.ndarray
    interactions: Interactions | None
    seed: int
    trust: float = 0.0
    variance_factor: float = 1.0
    freedom: float = np.inf
    movement: Movement | None = None


def outliers_among(
    samples: Samples, plausible: dict[str, PlausibleRange], transform: Transform, seed: int, progress: Progress
) -> Outliers:
    attributes = without_implausible(samples.attributes, plausible)[0]
    classes = {name: each for name, each in attributes.classes.items() if len(np.unique(each)) <= _MOST_ROUGH_CLASSES}
    return find_outliers(replace(samples, attributes=replace(attributes, classes=classes)), transform, seed, progress)


def learn_model(
    samples: Samples, transform: Transform, seed: int, progress: Progress
) -> tuple[ValuationModel, Outliers]:
    """`samples` are on the model's scale, in random order, and all different. The model is yet to be calibrated."""
    plausible = plausible_ranges(samples)
    outliers = outliers_among(samples, plausible, transform, seed, stage(progress, 0, 0.05))
    movement = None
    if has_dates(samples):
        credible = replace(samples, attributes=without_implausible(samples.attributes, plausible)[0])
        movement = fit_movement(outliers.applied(credible), transform, seed, stage(progress, 0.05, 0.2))
    moved = 0.0 if movement is None else movement.of_sales(samples)[0]
    edited = replace(samples, values=outliers.with_stand_ins(samples.values) - moved)
    level = PriceLevels(edited).at(samples.coordinates, np.arange(len(samples)))
    encoder = FeatureEncoder.of(edited, plausible, level)
    centre = float(edited.values.mean())
    sales, values = encoder.describe(samples.coordinates, samples.attributes, level), edited.values - centre
    has_trees = len(samples) >= FEWEST_FOR_TREES and bool(encoder.design.terms)
    trained_at = 0.55 if has_trees else 0.9
    scales = distance_scales(samples.sites.points)
    training = stage(progress, 0.2 if movement else 0.05, trained_at)
    trained = train(sales, encoder.prior_groups(), values, samples.error_variances, scales, training)
    comparison = ComparableSearch(sales, trained.kernel, outliers.excess + samples.error_variances)
    estimate = estimate_coefficients(
        comparison, values, trained.shrinkage, stage(progress, trained_at, trained_at + 0.1)
    )
    interactions = None
    if has_trees:
        # The trees see the suspects as they are: a placeholder for an area, say, is a pattern that they can learn.
        residuals = (
            np.where(outliers.certain, edited.values, samples.values - moved) - sales.columns @ estimate.coefficients
        )
        residuals -= residuals.mean()
        interactions = Interactions.of(encoder, sales, residuals, folds_of(sales), seed, stage(progress, 0.65, 1))
    effect_variances = encoder.design.effects(sales.columns[:5_000], estimate.coefficients).var(axis=0)
    kernel = trained.kernel, trained.terms, trained.parameters
    model = ValuationModel(encoder, centre, *kernel, estimate, effect_variances, interactions, seed, movement=movement)
    return model, outliers
