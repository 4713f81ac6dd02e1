"""Valuing properties from a model and its sales.

Let m be a property's mean function: the regression xᵀβ, the movement of the market, and a share of the trees.
With ordinary kriging weights λ on the
comparables, their regressors X, and u = x − Xᵀλ:

    mean = Σ λᵢ (zᵢ + m − mᵢ),    variance = that of kriging + uᵀ Cov(β) u.

That is the weighted mean of the adjusted comparables, as in the sales comparison approach of appraisal (Pace, 1998).

Where the trees change that mean only a little, the change is largely their own noise; where they change it by several
standard deviations, they have found something. So their share grows with the size of the change.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...cleaning.attributes import notes_on_implausible, without_implausible
from ...data.distribution import FEWEST_FOR_TAILS, Flag, Prediction, assembled, student_t
from ...data.outliers import Outliers
from ...data.samples import NO_ATTRIBUTES, Attributes, Samples, as_coordinates
from ...data.transforms import Transform
from ...kriging.predictor import Description, Predictor, RequestedOutputs
from ...regression.boosting import FOLDS
from ...regression.design import Design
from ...regression.terms import DATE
from ...support.notes import Note
from ...support.ordering import map_in_batches
from ...support.progress import Progress, unwatched
from ...support.threads import at_most_blas_threads
from ..market import MOST_LEVERAGE
from .comparison import NO_LIMITS, ComparableLimits, ComparableSearch
from .features import Features, PriceLevels
from .model import ValuationModel, folds_of
from .remoteness import Remoteness
from .timing import Timing

# The name of the adjustment that belongs to no attribute.
LOCATION = "location"
# With fewer sales the kernel can learn them by heart.
FEW_SALES = 70
# So many errors give their spread to 1%.
CALIBRATING_SALES = 5_000
# A flagged property matches its comparables less well than the kernel knows. This share is a judgement, not a fit.
_FLAGGED_MARGIN = 0.25
# The trust in the trees is multiplied by the first for no change, the second for a huge one, and their mean for a change
# of one standard deviation. From cross-validation within the training sales of five towns.
_FOR_SMALL_CHANGE, _FOR_LARGE_CHANGE = 0.7, 1.5


@dataclass(frozen=True, eq=False)
class Comparables:
    """A row for each target and sale, the weightiest first. Everything is on the model's scale.

    A sale's adjusted value is its own plus its `adjustments`, which the valuer's `adjusted_for` names. A target's
    weights sum to 1, and its predicted mean is exactly the weighted sum of the adjusted values.
    """

    target: np.ndarray
    sale: np.ndarray
    weight: np.ndarray
    adjustments: np.ndarray
    adjusted: np.ndarray


@dataclass(frozen=True, eq=False)
class Valuation:
    """`distance` is from each target to its nearest comparable, in metres."""

    prediction: Prediction
    distance: np.ndarray
    comparables: Comparables | None


@dataclass(frozen=True, eq=False)
class _Kriged:
    """A row for each target. `neighbours` and `weights` have a column for each comparable, padded with a weight of 0."""

    # Without the trees, and what they would add with a trust of 1.
    plain_mean: np.ndarray
    of_trees: np.ndarray
    variance: np.ndarray
    # What the uncertainty of the coefficients adds to the kriging variance, as a share of it.
    leverage: np.ndarray
    # What its guessed or extreme attributes and its remoteness add to the variance.
    further_variance: np.ndarray
    # What the time since the last sale adds.
    unforeseen: np.ndarray
    lagrange: np.ndarray
    flags: np.ndarray
    neighbours: np.ndarray
    weights: np.ndarray
    # To the nearest comparable, in metres.
    distance: np.ndarray
    # Each forest's share in `of_trees`.
    shares: np.ndarray


class Valuer(Predictor):
    """`samples` are the distinct sales, on the model's scale. They need not be those that the model was learnt from.

    They have an order of their own: the i-th is the user's `order[i]`, and the user's j-th, copies included, is at
    `position[j]`.
    """

    batch_size = 256
    design: Design

    def __init__(
        self,
        model: ValuationModel,
        samples: Samples,
        outliers: Outliers,
        transform: Transform,
        comparables: int,
        order: np.ndarray,
        position: np.ndarray,
        carry_trend: bool = False,
    ) -> None:
        count = len(samples)
        self.valuation_model, self.samples, self.outliers = model, samples, outliers
        self._order, self._position = order, position
        self.comparables = min(comparables, count)
        self.design = model.encoder.design
        self.adjusted_for = self.design.names + [LOCATION] * (model.interactions is not None)
        self._edited = outliers.with_stand_ins(samples.values)
        moved = 0.0 if model.movement is None else model.movement.of_sales(samples)[0]
        edited = replace(samples, values=self._edited - moved)
        self._levels = PriceLevels(edited)
        self._features = features = self._describe(samples.coordinates, samples.attributes, np.arange(count))
        regression = model.centre + features.columns @ model.estimate.coefficients
        self.timing = Timing(model, features, edited.values - regression, carry_trend)
        self._moved = self.timing.at(features)
        self._residuals = samples.values - regression - self._moved
        self._search = ComparableSearch(features, model.kernel, outliers.excess + samples.error_variances)
        self._remoteness = Remoteness(edited, transform)
        self._fold = folds_of(features)
        self._trees = self._by_forest(features)
        super().__init__(Description(transform, notes=self._notes(transform), outliers=outliers.take(position)))

    def predict_batch(self, targets: np.ndarray, attributes: Attributes, requested: RequestedOutputs) -> Prediction:
        return self._prediction(self._krige(self._describe(targets, attributes)))

    @at_most_blas_threads(1)
    def value(
        self,
        coordinates: np.ndarray,
        attributes: Attributes = NO_ATTRIBUTES,
        limits: ComparableLimits = NO_LIMITS,
        with_comparables: bool = True,
        progress: Progress = unwatched,
    ) -> Valuation:
        """Return each property's value, and the sales that it rests on."""
        targets = as_coordinates(coordinates)
        self.design.require_known(attributes)
        limits = limits.in_order(self._order, self._position)

        def value_batch(rows: np.ndarray) -> tuple[_Kriged, Comparables | None]:
            own_limits = limits.for_targets(rows)
            features = self._describe(targets[rows], attributes.take(rows), own_limits.own_sale)
            kriged = self._krige(features, own_limits)
            return kriged, self._comparables(rows, features, kriged) if with_comparables else None

        distance = np.empty(len(targets))
        predictions, comparables = [], []
        for rows, (kriged, found) in map_in_batches(value_batch, targets, self.batch_size, progress):
            distance[rows] = kriged.distance
            predictions.append((rows, self._prediction(kriged)))
            comparables += [found] if found else []
        prediction = replace(assembled(len(targets), predictions), transform=self.transform)
        return Valuation(prediction, distance, self._joined(comparables) if with_comparables else None)

    def check(self, progress: Progress = unwatched) -> tuple[np.ndarray, Prediction]:
        """Return some of the sales, drawn at random, and their predictions without themselves."""
        count = min(len(self._order), CALIBRATING_SALES)
        return self._order[:count], self._cross_fitted(count, False, progress)

    def left_out_near(self, point: np.ndarray, count: int) -> tuple[np.ndarray, Prediction]:
        """Return the sales nearest to a point, and their predictions without themselves."""
        sales = np.argsort(np.linalg.norm(self.samples.coordinates - point, axis=1), kind="stable")[:count]
        parts = ((rows, self._prediction(kriged)) for rows, kriged in self._left_out(sales, False, unwatched))
        return self._order[sales], assembled(len(sales), parts)

    def leave_one_out(self, whole_site: bool = False, progress: Progress = unwatched) -> Prediction:
        """The sale leaves the comparables, the coefficients and the trees; the covariance is that of all sales."""
        return self._cross_fitted(len(self._order), whole_site, progress).take(self._position)

    def left_out_parts(self, progress: Progress) -> tuple[Prediction, np.ndarray]:
        """Return the first sales' predictions without themselves and the trees, and what the trees would add in full."""
        count = min(len(self._order), CALIBRATING_SALES)
        of_trees, parts = np.empty(count), []
        for rows, kriged in self._left_out(np.arange(count), False, progress):
            of_trees[rows] = kriged.of_trees
            parts.append((rows, replace(self._prediction(kriged, 1.0), mean=kriged.plain_mean)))
        return assembled(count, parts), of_trees

    def fitted_t(self, left_out: Prediction, rows: np.ndarray) -> tuple[float, float]:
        """Return the variance and the degrees of freedom of these sales' standardized errors."""
        # As for a map: a few errors can't tell a tail from a slip.
        rows = rows[~(self.outliers.certain if len(rows) >= FEWEST_FOR_TAILS else self.outliers.suspect)[rows]]
        sizes = np.abs(left_out.mean[rows] - self.samples.values[rows]) / np.sqrt(left_out.variance[rows])
        return student_t(sizes[np.isfinite(sizes)])

    def _cross_fitted(self, count: int, whole_site: bool, progress: Progress) -> Prediction:
        """Return intervals for the first sales that could fail: each fifth of the area gets those that suit the rest."""
        found = self._left_out(np.arange(count), whole_site, progress)
        left_out = assembled(count, ((rows, self._prediction(kriged, 1.0)) for rows, kriged in found))
        points = self.samples.coordinates[:count]
        along = points[:, np.argmax(np.ptp(np.quantile(points, [0.1, 0.9], axis=0), axis=0))]
        factors, freedoms = np.empty((2, count))
        for tested in np.array_split(np.argsort(along, kind="stable"), 5):
            factors[tested], freedoms[tested] = self.fitted_t(left_out, np.setdiff1d(np.arange(count), tested))
        lagrange = None if left_out.lagrange is None else factors * left_out.lagrange
        return replace(left_out, variance=factors * left_out.variance, lagrange=lagrange, freedom=freedoms)

    def _describe(self, coordinates: np.ndarray, attributes: Attributes, own: np.ndarray | None = None) -> Features:
        return self.valuation_model.encoder.describe(coordinates, attributes, self._levels.at(coordinates, own))

    def _prediction(self, kriged: _Kriged, variance_factor: float | None = None) -> Prediction:
        model = self.valuation_model
        factor = variance_factor or model.variance_factor
        variance = factor * kriged.variance * np.where(kriged.flags > 0, 1 + _FLAGGED_MARGIN, 1.0)
        variance += kriged.further_variance
        mean = kriged.plain_mean + model.trust * kriged.of_trees
        freedom = np.full(len(mean), model.freedom)
        prediction = Prediction(mean, variance, kriged.flags, self.transform, freedom, factor * kriged.lagrange)
        return prediction.widened(kriged.unforeseen)

    def _left_out(
        self, sales: np.ndarray, whole_site: bool, progress: Progress
    ) -> Iterator[tuple[np.ndarray, _Kriged]]:
        group = self.samples.sites.of_sale if whole_site else np.arange(len(self.samples))
        members = np.argsort(group, kind="stable")
        sizes = np.bincount(group)
        starts = np.cumsum(sizes) - sizes

        def krige(rows: np.ndarray) -> _Kriged:
            own = sales[rows]
            own_group = group[own, None]
            unusable = members[starts[own_group] + np.minimum(np.arange(sizes[own_group].max()), sizes[own_group] - 1)]
            kriged = self._krige(self._features.take(own), ComparableLimits(own_sale=own), unusable)
            # This takes back what the sale has done to the coefficients.
            pull = kriged.leverage * (self._edited[own] - kriged.plain_mean)
            return replace(kriged, plain_mean=kriged.plain_mean - pull)

        # Memory grows with the number of sales that are left out together.
        size = max(1, self.batch_size // int(sizes.max()) * 4) if sizes.max() > 4 else self.batch_size
        return map_in_batches(krige, self.samples.coordinates[sales], size, progress)

    def _comparables(self, rows: np.ndarray, targets: Features, kriged: _Kriged) -> Comparables:
        used = kriged.neighbours < len(self._order)
        sale = kriged.neighbours[used]
        adjustments = self._adjustments(targets, kriged)[used][:, : len(self.adjusted_for)]
        adjusted = self.samples.values[sale] + adjustments.sum(axis=1)
        return Comparables(rows[np.nonzero(used)[0]], self._order[sale], kriged.weights[used], adjustments, adjusted)

    def _joined(self, parts: list[Comparables]) -> Comparables:
        nothing = np.zeros(0, np.intp)
        parts = [Comparables(nothing, nothing, np.zeros(0), np.zeros((0, len(self.adjusted_for))), np.zeros(0)), *parts]
        columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in vars(parts[0])}
        order = np.lexsort((-columns["weight"], columns["target"]))
        return Comparables(**{name: column[order] for name, column in columns.items()})

    def _krige(
        self, targets: Features, limits: ComparableLimits = NO_LIMITS, unusable: np.ndarray | None = None
    ) -> _Kriged:
        """`unusable` has a row of sales for each target, in place of its own sale alone."""
        model = self.valuation_model
        count = len(self.samples)
        own = np.full(len(targets.flags), -1) if limits.own_sale is None else limits.own_sale
        if unusable is None and (own >= 0).any():
            unusable = own[:, None]
        neighbours = self._neighbours(targets, limits, unusable)
        has_any = np.asarray((neighbours < count).any(axis=1))
        # Any sale will do to keep the equations solvable; the result is dropped.
        solution = self._search.krige(
            targets, np.where(has_any[:, None] | (np.arange(self.comparables) > 0), neighbours, 0), self._residuals
        )
        weights = solution.details * (neighbours < count)
        gaps = targets.columns - np.einsum(
            "mk,mkc->mc", weights, self._features.columns.take(neighbours, axis=0, mode="clip")
        )
        of_movement, left_out, unforeseen = self.timing.variances(targets, neighbours, weights)
        leverage = (np.einsum("mc,mc->m", gaps @ model.estimate.covariance, gaps) + of_movement) / solution.variance
        # A sale has pulled the coefficients its way by its leverage h. Without it, the error is 1 / (1 − h) times as large.
        leverage = np.where(own >= 0, 1 / (1 - np.minimum(leverage, MOST_LEVERAGE)) - 1, leverage)
        regression = model.centre + np.einsum("mc,c->m", targets.columns, model.estimate.coefficients)
        mean = np.where(has_any, regression + self.timing.at(targets) + solution.mean, np.nan)
        if model.interactions is None:
            # There is no adjustment for the place, so the target has moved as its comparables have.
            mean -= (weights * self.timing.gaps(targets, self._features, neighbours).get(None, 0.0)).sum(axis=1)
        # A sale is valued by the one forest that never saw it.
        shares = np.where(own[:, None] >= 0, self._fold[own, None] == np.arange(FOLDS), 1 / FOLDS)
        trees = self._by_forest(targets) - np.einsum(
            "mk,mkf->mf", weights, self._trees.take(neighbours, axis=0, mode="clip")
        )
        squares = (shares * trees).sum(axis=1) ** 2
        largeness = squares / (squares + solution.variance)
        shares = shares * (_FOR_SMALL_CHANGE + (_FOR_LARGE_CHANGE - _FOR_SMALL_CHANGE) * largeness)[:, None]
        distance = np.where(neighbours < count, self._distances(targets.coordinates[:, None], neighbours), np.inf).min(
            axis=1
        )
        is_far, of_remoteness = self._remoteness.of(distance, mean)
        flags = targets.flags | np.where(has_any, is_far * Flag.FAR_FROM_SALES.value, Flag.NO_COMPARABLES.value).astype(
            np.uint16
        )
        return _Kriged(
            mean,
            (shares * trees).sum(axis=1),
            np.where(has_any, solution.variance * (1 + leverage) + left_out, np.nan),
            leverage,
            (targets.uncertainty * model.effect_variances).sum(axis=1) + of_remoteness,
            unforeseen,
            solution.lagrange,
            flags,
            neighbours,
            weights,
            np.where(has_any, distance, np.nan),
            shares,
        )

    def _adjustments(self, targets: Features, kriged: _Kriged) -> np.ndarray:
        """Return targets × comparables × (attributes, then the location): what is added to each comparable's value."""
        sales, which = np.unique(np.minimum(kriged.neighbours, len(self.samples) - 1), return_inverse=True)
        comparables = self._features.take(sales)
        which = which.reshape(kriged.neighbours.shape)
        found = self._effects(targets)[:, None] - self._effects(comparables)[which]
        names = self.design.names
        if DATE in names:
            found[:, :, names.index(DATE)] += self.timing.at(targets)[:, None] - self._moved[sales][which]
            # A comparable's time adjustment is its own change. The rest is due to the target's other class or place.
            for name, gap in self.timing.gaps(targets, comparables, which).items():
                found[:, :, names.index(DATE)] -= gap
                found[:, :, -1 if name is None else names.index(name)] += gap
        if (trees := self.valuation_model.interactions) is not None:
            credits = trees.credits(targets)[:, None] - trees.credits(comparables)[which]
            of_trees = self.valuation_model.trust * np.einsum("mf,mkft->mkt", kriged.shares, credits)
            if self.valuation_model.movement:
                # The time adjustment is the market's alone, so that it agrees with the index and the map of change.
                date = names.index(DATE)
                of_trees[:, :, -1] += of_trees[:, :, date]
                of_trees[:, :, date] = 0.0
            found += of_trees
            # An attribute can be worth more in one place than in another. Where it is the same in both, that is location.
            is_same = targets.numbers[:, None] == self._features.numbers.take(kriged.neighbours, axis=0, mode="clip")
            is_same &= [term.name != DATE for term in self.design.terms]
            found[:, :, -1] += (found[:, :, :-1] * is_same).sum(axis=2)
            found[:, :, :-1] *= ~is_same
        return found

    def _neighbours(self, targets: Features, limits: ComparableLimits, unusable: np.ndarray | None) -> np.ndarray:
        neighbours = self._search.neighbours(targets, self.comparables, unusable)
        if not limits.binds:
            return neighbours
        every = np.arange(len(self.samples))
        chosen = np.minimum(neighbours, len(self.samples) - 1)
        distances = self._distances(targets.coordinates[:, None], chosen)
        for target in np.flatnonzero(~limits.allow(np.arange(len(chosen))[:, None], chosen, distances).all(axis=1)):
            allowed = limits.allow(target, every, self._distances(targets.coordinates[target], every))
            if unusable is not None:
                allowed[unusable[target][unusable[target] >= 0]] = False
            neighbours[target] = self._search.best_among(targets.take([target]), every[allowed], self.comparables)
        return neighbours

    def _distances(self, points: np.ndarray, sales: np.ndarray) -> np.ndarray:
        return np.linalg.norm(self.samples.coordinates.take(sales, axis=0, mode="clip") - points, axis=-1)

    def _by_forest(self, features: Features) -> np.ndarray:
        interactions = self.valuation_model.interactions
        return np.zeros((len(features.flags), FOLDS)) if interactions is None else interactions.by_forest(features)

    def _effects(self, subjects: Features) -> np.ndarray:
        """Return the effects of the regression: properties × (attributes, then a 0 for the location)."""
        effects = self.design.effects(subjects.columns, self.valuation_model.estimate.coefficients)
        return np.pad(effects, ((0, 0), (0, 1)))

    def _notes(self, transform: Transform) -> tuple[Note, ...]:
        samples = self.samples
        notes = list(self.design.notes)
        for name, values in samples.attributes.numbers.items():
            if lacking := np.isnan(values).sum():
                notes.append(Note.of("imputed_attribute", name=name, count=lacking))
        impossible = without_implausible(samples.attributes, self.valuation_model.encoder.plausible)[1]
        notes += notes_on_implausible(samples.attributes, impossible)
        if self.outliers.suspect.any():
            notes.append(self.outliers.note(samples.name))
        notes += self.timing.notes(samples, transform)
        if repeats := len(self._position) - len(samples):
            notes.append(Note.of("repeats_counted_once", count=repeats))
        if len(samples) < FEW_SALES:
            notes.append(Note.of("few_sales", count=len(samples)))
        return (*notes, Note.of("valuation", count=len(samples), comparables=self.comparables))
