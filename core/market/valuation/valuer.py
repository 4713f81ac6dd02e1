"""Valuing properties from a model and its sales.

With ordinary kriging weights λ on the comparables, their values z, their adjustments a and regressors X, and u = x − Xᵀλ:

    mean = Σ λᵢ (zᵢ + Σ aᵢ),    variance = that of kriging + uᵀ Cov(β) u.

That is the weighted mean of the adjusted comparables, as in the sales comparison approach of appraisal (Pace, 1998).
"""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...cleaning.attributes import notes_on_implausible, without_implausible
from ...data.distribution import FEWEST_FOR_TAILS, Flag, Prediction, assembled, student_t
from ...data.outliers import Outliers
from ...data.samples import NO_ATTRIBUTES, Attributes, Samples, as_coordinates
from ...data.transforms import Transform
from ...kriging.predictor import Description, Predictor, RequestedOutputs
from ...regression.design import Design
from ...support.notes import Note
from ...support.ordering import map_in_batches
from ...support.progress import Progress, unwatched
from ...support.threads import at_most_blas_threads
from ..market import MOST_LEVERAGE
from .adjustments import Adjuster, Pairing
from .comparison import NO_LIMITS, ComparableLimits, ComparableSearch, Neighbours
from .features import Features, PriceLevels
from .forests import Forests
from .model import FEW_SALES, ValuationModel, folds_of
from .remoteness import Remoteness
from .timing import Timing

# The name of the adjustment that belongs to no attribute.
LOCATION = "location"
# So many errors give their spread to 1%.
CALIBRATING_SALES = 5_000
# A flagged property matches its comparables less well than the kernel knows. This share is a judgement, not a fit.
_FLAGGED_MARGIN = 0.25


@dataclass(frozen=True, eq=False)
class Ordering:
    """The i-th distinct sale is the user's `order[i]`, and has `keys[i]`. The user's j-th, even a copy, is at `position[j]`."""

    order: np.ndarray
    position: np.ndarray
    keys: np.ndarray


@dataclass(frozen=True)
class Settings:
    """What needs no new fit."""

    comparables: int
    carry_trend: bool


@dataclass(frozen=True, eq=False)
class Comparables:
    """A row for each target and sale, the weightiest first. Everything is on the model's scale.

    A sale's adjusted value is its own plus its `adjustments`, which the valuer's `adjusted_for` names. A target's
    weights sum to 1, and its predicted mean is exactly the weighted sum of the adjusted values. `mismatch` is the variance
    of the target's value less the adjusted one.
    """

    target: np.ndarray
    sale: np.ndarray
    weight: np.ndarray
    adjustments: np.ndarray
    adjusted: np.ndarray
    mismatch: np.ndarray


@dataclass(frozen=True, eq=False)
class Valuation:
    """`distance` is from each target to its nearest comparable, in metres. The `further` sales have no weight."""

    prediction: Prediction
    distance: np.ndarray
    comparables: Comparables | None
    further: Comparables | None = None


@dataclass(frozen=True, eq=False)
class _Kriged:
    """A row for each target. `neighbours` and `weights` have a column for each comparable, padded with a weight of 0."""

    mean: np.ndarray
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
    # For the neighbours, and then for any further sales.
    adjustments: np.ndarray


class Valuer(Predictor):
    """`samples` are the distinct sales, on the model's scale. They need not be those that the model was learnt from."""

    batch_size = 256
    design: Design

    def __init__(
        self,
        model: ValuationModel,
        samples: Samples,
        outliers: Outliers,
        transform: Transform,
        ordering: Ordering,
        settings: Settings,
    ) -> None:
        count = len(samples)
        self.valuation_model, self.samples, self.outliers = model, samples, outliers
        self.ordering, self.settings = ordering, settings
        self._order, self._position = ordering.order, ordering.position
        self.comparables = min(settings.comparables, count)
        self.design = model.encoder.design
        self.adjusted_for = self.design.names + [LOCATION] * (model.interactions is not None)
        self._edited = (outliers.drawn_in if model.needs_support else outliers.with_stand_ins)(samples.values)
        moved = 0.0 if model.movement is None else model.movement.of_sales(samples)[0]
        edited = replace(samples, values=self._edited - moved)
        self._levels = PriceLevels(edited, by_site=model.needs_support)
        self._features = features = self._describe(samples.coordinates, samples.attributes, np.arange(count))
        regression = model.centre + features.columns @ model.estimate.coefficients
        self.timing = Timing(model, features, edited.values - regression, settings.carry_trend)
        self._adjuster = Adjuster(model, features, self.timing, {})
        self._search = ComparableSearch(
            features, model.kernel, ordering.keys, outliers.excess + samples.error_variances, model.needs_support
        )
        self._remoteness = Remoteness(edited, transform)
        learner = model.interactions
        self._fold = learner.folds_of(features) if isinstance(learner, Forests) else folds_of(ordering.keys)
        # The report's check asks for the same sales as the calibration did.
        self._kriged_without: dict[tuple[int, bool], list[tuple[np.ndarray, _Kriged]]] = {}
        super().__init__(Description(transform, notes=self._notes(transform), outliers=outliers.take(self._position)))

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
        further: Sequence[int] = (),
    ) -> Valuation:
        """Return each property's value, and the sales that it rests on. The `further` sales are adjusted to each as well."""
        targets = as_coordinates(coordinates)
        self.design.require_known(attributes)
        limits, extra = limits.in_order(self._order, self._position), self._position[list(further)]

        def value_batch(rows: np.ndarray) -> tuple[_Kriged, list[Comparables]]:
            own_limits = limits.for_targets(rows)
            features = self._describe(targets[rows], attributes.take(rows), own_limits.own_sale)
            kriged = self._krige(features, own_limits, further=extra)
            sides = slice(0, self.comparables * with_comparables), slice(self.comparables, None)
            return kriged, [self._comparables(rows, features, kriged, side) for side in sides]

        distance = np.empty(len(targets))
        predictions, comparables = [], []
        for rows, (kriged, found) in map_in_batches(value_batch, targets, self.batch_size, progress):
            distance[rows] = kriged.distance
            predictions.append((rows, self._prediction(kriged)))
            comparables.append(found)
        prediction = replace(assembled(len(targets), predictions), transform=self.transform)
        used, others = (self._joined([found[side] for found in comparables]) for side in (0, 1))
        # A copy of a record keeps its own number.
        others = replace(others, sale=np.tile(np.array(further, np.intp), len(targets)))
        return Valuation(prediction, distance, used if with_comparables else None, others if len(extra) else None)

    def with_directions(self, directions: Mapping[str, int]) -> Valuer:
        """Return the valuer with no adjustment against these `directions`, which are as in `Adjuster`."""
        directed = copy.copy(self)
        directed._adjuster = Adjuster(self.valuation_model, self._features, self.timing, directions)
        directed._kriged_without = {}
        return directed

    def trend_at(self, point: np.ndarray, attributes: Attributes, count: int) -> np.ndarray:
        """Return three rows for one property: dates through the sales, its value then less that at the last, and the error."""
        movement = self.valuation_model.movement
        if movement is None:
            return np.zeros((3, 0))
        dates = np.linspace(movement.time_modes.first, movement.time_modes.last, count)
        modes = movement.time_modes.at(dates) - movement.time_modes.at(dates[-1:])
        where = self._describe(point, attributes).where.take(np.zeros(count, np.intp))
        changes = np.einsum("nt,nt->n", movement.paths(where), modes)
        return np.array([dates, changes, np.sqrt(np.add(*movement.variances(movement.patterns_at(where), modes)))])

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
        """The sale leaves the comparables, the coefficients and the interactions; the covariance is that of all sales."""
        return self._cross_fitted(len(self._order), whole_site, progress).take(self._position)

    def uncalibrated(self, progress: Progress, count: int = CALIBRATING_SALES, whole_site: bool = False) -> Prediction:
        """Return the first sales' predictions without themselves, and with the variance of kriging."""
        count = min(len(self._order), count)
        if (count, whole_site) not in self._kriged_without:
            self._kriged_without = {(count, whole_site): list(self._left_out(np.arange(count), whole_site, progress))}
        found = self._kriged_without[count, whole_site]
        return assembled(count, ((rows, self._prediction(kriged, 1.0)) for rows, kriged in found))

    def fitted_t(self, left_out: Prediction, rows: np.ndarray) -> tuple[float, float]:
        """Return the variance and the degrees of freedom of these sales' standardized errors."""
        # As for a map: a few errors can't tell a tail from a slip.
        rows = rows[~(self.outliers.certain if len(rows) >= FEWEST_FOR_TAILS else self.outliers.suspect)[rows]]
        sizes = np.abs(left_out.mean[rows] - self.samples.values[rows]) / np.sqrt(left_out.variance[rows])
        return student_t(sizes[np.isfinite(sizes)])

    def _cross_fitted(self, count: int, whole_site: bool, progress: Progress) -> Prediction:
        """Return intervals for the first sales that could fail: each fifth of the area gets those that suit the rest."""
        left_out = self.uncalibrated(progress, count, whole_site)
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
        freedom = np.full(len(variance), model.freedom)
        prediction = Prediction(kriged.mean, variance, kriged.flags, self.transform, freedom, factor * kriged.lagrange)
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
            pull = kriged.leverage * (self._edited[own] - kriged.mean)
            return replace(kriged, mean=kriged.mean - pull, adjustments=np.empty(0))

        # Memory grows with the number of sales that are left out together.
        size = max(1, self.batch_size // int(sizes.max()) * 4) if sizes.max() > 4 else self.batch_size
        return map_in_batches(krige, self.samples.coordinates[sales], size, progress)

    def _comparables(self, rows: np.ndarray, targets: Features, kriged: _Kriged, side: slice) -> Comparables:
        neighbours = kriged.neighbours[:, side]
        used = neighbours < len(self._order)
        sale, adjustments = neighbours[used], kriged.adjustments[:, side][used]
        return Comparables(
            rows[np.nonzero(used)[0]],
            self._order[sale],
            kriged.weights[:, side][used],
            adjustments,
            self.samples.values[sale] + adjustments.sum(axis=1),
            self._search.mismatch(targets, neighbours)[used],
        )

    def _joined(self, parts: list[Comparables]) -> Comparables:
        rows, numbers = np.zeros(0, np.intp), np.zeros(0)
        parts = [Comparables(rows, rows, numbers, np.zeros((0, len(self.adjusted_for))), numbers, numbers), *parts]
        columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in vars(parts[0])}
        order = np.lexsort((-columns["weight"], columns["target"]))
        return Comparables(**{name: column[order] for name, column in columns.items()})

    def _krige(
        self,
        targets: Features,
        limits: ComparableLimits = NO_LIMITS,
        unusable: np.ndarray | None = None,
        further: np.ndarray | None = None,
    ) -> _Kriged:
        """`unusable` has a row of sales for each target, in place of its own sale alone."""
        model = self.valuation_model
        count = len(self.samples)
        own = np.full(len(targets.flags), -1) if limits.own_sale is None else limits.own_sale
        if unusable is None and (own >= 0).any():
            unusable = own[:, None]
        neighbours, presence = self._neighbours(targets, limits, unusable)
        has_any = np.asarray((neighbours < count).any(axis=1))
        # Any sale will do to keep the equations solvable; the result is dropped.
        solution = self._search.krige(
            targets,
            Neighbours(np.where(has_any[:, None] | (np.arange(self.comparables) > 0), neighbours, 0), presence),
            self.samples.values,
        )
        weights = solution.details * (neighbours < count)
        gaps = targets.columns - np.einsum(
            "mk,mkc->mc", weights, self._features.columns.take(neighbours, axis=0, mode="clip")
        )
        of_movement, left_out, unforeseen = self.timing.variances(targets, neighbours, weights)
        leverage = (np.einsum("mc,mc->m", gaps @ model.estimate.covariance, gaps) + of_movement) / solution.variance
        # A sale has pulled the coefficients its way by its leverage h. Without it, the error is 1 / (1 − h) times as large.
        leverage = np.where(own >= 0, 1 / (1 - np.minimum(leverage, MOST_LEVERAGE)) - 1, leverage)
        distance = np.where(neighbours < count, self._distances(targets.coordinates[:, None], neighbours), np.inf)
        if further is not None:
            neighbours = np.hstack([neighbours, np.tile(further, (len(own), 1))])
            weights = np.pad(weights, ((0, 0), (0, len(further))))
        fold = np.where(own >= 0, self._fold[own], -1)
        adjustments = self._adjuster.of(Pairing(targets, neighbours, weights, solution.variance, fold))
        mean = np.where(has_any, solution.mean + np.einsum("mk,mkt->m", weights, adjustments), np.nan)
        is_far, of_remoteness = self._remoteness.of(distance.min(axis=1), mean, solution.variance * model.needs_support)
        flags = np.where(has_any, is_far * Flag.FAR_FROM_SALES.value, Flag.NO_COMPARABLES.value)
        flags = targets.flags | (flags | self.timing.are_stale(targets.dates) * Flag.STALE_DATE.value).astype(np.uint16)
        return _Kriged(
            mean,
            np.where(has_any, solution.variance * (1 + leverage) + left_out, np.nan),
            leverage,
            (targets.uncertainty * model.effect_variances).sum(axis=1) + of_remoteness,
            unforeseen,
            solution.lagrange,
            flags,
            neighbours,
            weights,
            np.where(has_any, distance.min(axis=1), np.nan),
            adjustments,
        )

    def _neighbours(self, targets: Features, limits: ComparableLimits, unusable: np.ndarray | None) -> Neighbours:
        neighbours = self._search.neighbours(targets, self.comparables, unusable)
        if not limits.binds:
            return neighbours
        every = np.arange(len(self.samples))
        chosen = np.minimum(neighbours.sales, len(self.samples) - 1)
        distances = self._distances(targets.coordinates[:, None], chosen)
        dates = self._features.dates
        are_allowed = limits.allow(
            np.arange(len(chosen))[:, None], chosen, distances, targets.dates[:, None] - dates[chosen]
        )
        for target in np.flatnonzero(~are_allowed.all(axis=1)):
            distances = self._distances(targets.coordinates[target], every)
            allowed = limits.allow(target, every, distances, targets.dates[target] - dates)
            if unusable is not None:
                allowed[unusable[target][unusable[target] >= 0]] = False
            found = self._search.best_among(targets.take([target]), every[allowed], self.comparables)
            neighbours.sales[target], neighbours.presence[target] = found.sales[0], found.presence[0]
        return neighbours

    def _distances(self, points: np.ndarray, sales: np.ndarray) -> np.ndarray:
        return np.linalg.norm(self.samples.coordinates.take(sales, axis=0, mode="clip") - points, axis=-1)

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
