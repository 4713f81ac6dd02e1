"""One market through time: a surface of prices, and its movement.

    value(place, date) = the kriged surface of (values − their movement) + movement(place, date)

That is the joint prediction from both, as the movement was fitted with the surface allowed for. Its error is that of
kriging, plus that of the change from the dates of the nearest sales to the date that is asked for.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ..data.dates import Periods, decimal_years
from ..data.distribution import Prediction
from ..data.samples import NO_ATTRIBUTES, Attributes, Samples, as_coordinates
from ..kriging.predictor import ErrorOfMean, Predictor, RequestedOutputs
from ..regression.terms import ClassTerm
from ..support.dense import times
from ..support.errors import KrigError
from ..support.progress import Progress, unwatched
from ..variogram.empirical import Variogram
from .movement.movement import Movement, in_batches
from .movement.patterns import Where

# About this many sales carry the weight of a kriged value.
_NEAREST = 16
# The approximation can put a leverage past 1, where the true one only comes near it.
MOST_LEVERAGE = 0.8


class Market(Predictor):
    """It predicts at the dates among the attributes, or else at `date`. `samples` are the sales, on the transform's scale."""

    def __init__(
        self,
        surface: Predictor,
        movement: Movement,
        samples: Samples,
        groups: tuple[str, ...],
        date: float | None,
        carry_trend: bool,
    ) -> None:
        """`groups` name the classes of the `samples` that get an index of their own."""
        self.groups = groups
        self.surface, self.movement, self.samples, self.carry_trend = surface, movement, samples, carry_trend
        self.date = movement.time_modes.last if date is None else date
        self.batch_size, self.threaded = surface.batch_size, surface.threaded
        self._dates = np.asarray(samples.attributes.dates)
        self._tree = cKDTree(samples.coordinates, balanced_tree=False)
        notes = [*surface.description.notes, *movement.notes(samples, surface.transform)]
        notes += movement.notes_on_dates(np.array([self.date]), carry_trend)
        super().__init__(replace(surface.description, notes=tuple(notes)))

    @property
    def plain(self) -> Predictor:
        return self.surface.plain

    def change(
        self,
        coordinates: Any,
        start: Any,
        end: Any,
        attributes: Attributes = NO_ATTRIBUTES,
        progress: Progress = unwatched,
    ) -> Prediction:
        """Return, for each place, the price at the date `end` over that at `start`. Its median is the estimate."""
        self.require_logarithms()
        where = self.where(as_coordinates(coordinates), attributes)
        dates = np.concatenate([decimal_years([start]), decimal_years([end])])
        before, after = self.movement.time_modes.at(dates, self.carry_trend)
        unforeseen = self.movement.unforeseen_between(*dates)

        def of_batch(rows: slice) -> np.ndarray:
            own = where.take(rows)
            modes = np.broadcast_to(after - before, (len(own.points), len(after)))
            mean = np.einsum("nt,t->n", self.movement.paths(own), after - before)
            return np.column_stack(
                [mean, np.add(*self.movement.variances(self.movement.patterns_at(own), modes)) + unforeseen]
            )

        mean, variance = in_batches(of_batch, len(where.points), progress).T
        return Prediction(mean, variance, np.zeros(len(mean), np.uint8), self.transform)

    def modes_of(self, periods: Periods) -> np.ndarray:
        """Return each period's row of time modes. The `periods` are those of the sales that have a date."""
        return self.movement.time_modes.of_periods(periods, self._dates[~np.isnan(self._dates)])

    def by_period(self, points: np.ndarray, attributes: Attributes, periods: Periods) -> np.ndarray:
        """Return places × periods: what to add to the `surface` for each period's map."""
        where, modes = self.where(points, attributes), self.modes_of(periods).T
        return in_batches(
            lambda rows: times(self.movement.paths(where.take(rows)), modes).astype(np.float32), len(points)
        )

    def require_logarithms(self) -> None:
        if not self.transform.is_logarithmic:
            raise KrigError("A change of prices is a ratio, so it needs a market with the log transform.")

    def where(self, points: np.ndarray, attributes: Attributes) -> Where:
        """Return the properties, with the reference's class wherever theirs isn't given."""
        terms = self.plain.design.terms if self.plain.design else ()
        classes = {term.name: term.values(attributes, len(points)) for term in terms if isinstance(term, ClassTerm)}
        return Where(points, {**attributes.classes, **classes})

    def predict_batch(self, targets: np.ndarray, attributes: Attributes, requested: RequestedOutputs) -> Prediction:
        prediction = self.surface.predict_batch(targets, attributes, requested)
        return self._moved(prediction, targets, attributes, requested.with_variance)

    def predict_for_areas(
        self, targets: np.ndarray, attributes: Attributes, progress: Progress = unwatched
    ) -> tuple[Prediction, ErrorOfMean]:
        still, error_of_mean = self.surface.predict_for_areas(targets, attributes, progress)
        moved = self._moved(still, targets, attributes, True)
        optimism = self._optimism

        def moved_error_of_mean(rows: slice, shares: np.ndarray) -> tuple[float, float]:
            variance, lagrange = error_of_mean(rows, shares)
            # The points of one area move as one.
            of_movement = shares @ (moved.variance[rows] - optimism * still.variance[rows])
            return optimism * variance + float(of_movement), lagrange

        return moved, moved_error_of_mean

    def variogram(self, seed: int = 0, progress: Progress = unwatched) -> Variogram | None:
        return self.surface.variogram(seed, progress)

    def leave_one_out(self, whole_site: bool = False, progress: Progress = unwatched) -> Prediction:
        """A sale has pulled the movement its way by its leverage h. Without it, the error is 1 / (1 − h) times as large."""
        samples, still = self.samples, self.surface.leave_one_out(whole_site, progress)
        where = Where(samples.coordinates, samples.attributes.classes)
        moved, estimated, left_out = self._with_variances(where, self._dates)
        mean = still.mean + moved
        variance = self._optimism * still.variance
        leverage = np.minimum(estimated / np.maximum(variance + samples.error_variances, 1e-300), MOST_LEVERAGE)
        mean -= (samples.values - mean) * leverage / (1 - leverage)
        return replace(still, mean=mean, variance=variance + estimated + left_out)

    @property
    def _optimism(self) -> float:
        """The surface was fitted to what the movement left, which lacks some of the noise."""
        return 1 / max(1 - self.movement.freedom / len(self.samples), 0.5)

    def _moved(self, still: Prediction, targets: np.ndarray, attributes: Attributes, with_variance: bool) -> Prediction:
        where = self.where(targets, attributes)
        dates = np.full(len(targets), self.date) if attributes.dates is None else attributes.dates
        dates = np.nan_to_num(dates, nan=self.date)
        if not with_variance:
            return replace(still, mean=still.mean + self.movement.at(where, dates, self.carry_trend))
        moved, estimated, left_out = self._with_variances(where, dates)
        variance = self._optimism * still.variance + estimated + left_out
        noise = None if still.noise is None else self._optimism * still.noise
        prediction = replace(still, mean=still.mean + moved, variance=variance, noise=noise)
        return prediction.widened(self.movement.unforeseen(dates))

    def _with_variances(self, where: Where, dates: np.ndarray) -> np.ndarray:
        """Return three rows: the movement, and its variances as in `Movement.variances`."""
        movement, time_modes = self.movement, self.movement.time_modes

        def of_batch(rows: slice) -> np.ndarray:
            distances, nearest = self._tree.query(where.points[rows], range(1, min(_NEAREST, len(self._dates)) + 1))
            # The weights fall to 0 at the edge, so the variance has no steps.
            weights = 1.000001 - distances / np.maximum(distances[:, -1:], 1e-300)
            nearby = time_modes.mixed(self._dates[nearest], weights / weights.sum(axis=1, keepdims=True))
            modes = time_modes.at(dates[rows], self.carry_trend) - nearby
            patterns = movement.patterns_at(where.take(rows))
            moved = movement.mean(patterns, dates[rows], self.carry_trend)
            return np.column_stack([moved, *movement.variances(patterns, modes)])

        return in_batches(of_batch, len(dates)).T
