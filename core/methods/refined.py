"""What can be laid over any method's predictions: local uncertainty, a check on the tails of a transform, and bounds."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..data.distribution import FEWEST_FOR_TAILS, Bounds, Prediction, assembled
from ..data.outliers import Outliers
from ..data.samples import Attributes, Samples
from ..data.sites import Sites, distinct_sites
from ..fitting.scatter import Scatter, sizes_around, sizes_between, surroundings
from ..kriging.predictor import Description, ErrorOfMean, Predictor, RequestedOutputs
from ..support.notes import Note
from ..support.progress import Progress, unwatched
from ..variogram.empirical import Variogram

FEWEST_FOR_SCATTER = 20
_FOLDS = 5


class LocalUncertainty:
    """Sizes the intervals by the errors of sales that were left out. `fitting.scatter` has the formulas."""

    def __init__(self, samples: Samples, left_out: Prediction, rows: np.ndarray) -> None:
        """`samples` are on the transform's scale, and `rows` are those whose errors count."""
        self.left_out, self._rows, self._coordinates = left_out, rows, samples.coordinates
        self._counted = left_out.take(rows)
        deviation = np.sqrt(self._counted.variance + samples.error_variances[rows])
        self._errors = (samples.values[rows] - self._counted.mean) / deviation
        self._sites = Sites(samples.coordinates[rows])
        self._nearby = sizes_around(self._sites, surroundings(self._sites), self._errors)
        self._scatter = Scatter.of(self._counted, self._nearby, self._errors)

    def applied(self, prediction: Prediction, targets: np.ndarray) -> Prediction:
        return self._scatter.applied(prediction, sizes_between(targets, self._sites, self._nearby))

    def cross_fitted(self, left_out: Prediction) -> Prediction:
        """Return the intervals for the sales themselves.

        Each fifth of the sites gets intervals that were sized on the other four.
        """
        fold = distinct_sites(self._coordinates)[1] % _FOLDS
        nearby = np.empty(len(fold))
        nearby[self._rows] = self._nearby
        nearby[~self._rows] = sizes_between(self._coordinates[~self._rows], self._sites, self._nearby)
        parts = []
        for number in range(_FOLDS):
            tested, others = fold == number, fold[self._rows] != number
            scatter = Scatter.of(self._counted.take(others), self._nearby[others], self._errors[others])
            parts.append((tested, scatter.applied(left_out.take(tested), nearby[tested])))
        return assembled(len(fold), parts)


def local_uncertainty(
    predictor: Predictor, samples: Samples, outliers: Outliers | None, progress: Progress
) -> tuple[LocalUncertainty | None, list[Note]]:
    left_out = predictor.leave_one_out(progress=progress)
    # A record and its copy predict each other far better than either would a new sale.
    rows = ~samples.have_copies() & (left_out.variance > 0) & np.isfinite(left_out.mean)
    if outliers is not None:
        # The milder suspects are the tails of real prices, but a few errors can't tell a tail from a slip.
        rows &= ~(outliers.certain if rows.sum() >= FEWEST_FOR_TAILS else outliers.suspect)
    if len(distinct_sites(samples.coordinates[rows])[0]) < FEWEST_FOR_SCATTER:
        return None, [Note.of("too_few_errors")]
    return LocalUncertainty(samples, left_out, rows), [Note.of("local_uncertainty")]


def tail_factor(left_out: Prediction, observed: np.ndarray) -> float:
    """Return the mean squared error of left-out sales over their mean variance, in the field's unit, if clearly below 1.

    A few very dear sales give a fitted transform a steep tail, and the variance at every dear place then reaches into it.
    """
    squares = (left_out.values() - left_out.transform.back(observed)) ** 2
    variances = left_out.variances()
    known = np.isfinite(squares + variances)
    squares, variances = squares[known], variances[known]
    if not variances.any():
        return 1.0
    ratio = float(squares.sum() / variances.sum())
    error = np.linalg.norm(squares - ratio * variances) / variances.sum()
    return ratio if ratio + 2 * error < 1 else 1.0


class Refined(Predictor):
    def __init__(
        self,
        plain: Predictor,
        description: Description,
        uncertainty: LocalUncertainty | None,
        bounds: Bounds,
        tail_factor: float = 1.0,
    ) -> None:
        super().__init__(description)
        self._tail_factor = tail_factor
        self._plain, self._uncertainty, self._bounds = plain, uncertainty, bounds
        self.batch_size, self.threaded = plain.batch_size, plain.threaded

    @property
    def plain(self) -> Predictor:
        return self._plain

    def predict_batch(self, targets: np.ndarray, attributes: Attributes, requested: RequestedOutputs) -> Prediction:
        prediction = self._plain.predict_batch(targets, attributes, requested)
        if self._uncertainty and requested.with_variance:
            prediction = self._uncertainty.applied(prediction, targets)
        return replace(prediction, bounds=self._bounds, tail_factor=np.full(len(targets), self._tail_factor))

    def predict_for_areas(
        self, targets: np.ndarray, attributes: Attributes, progress: Progress = unwatched
    ) -> tuple[Prediction, ErrorOfMean]:
        plain, error_of_mean = self._plain.predict_for_areas(targets, attributes, progress)
        if self._uncertainty is None:
            return replace(plain, bounds=self._bounds), error_of_mean
        local = self._uncertainty.applied(plain, targets)
        factors = np.divide(local.variance, plain.variance, out=np.ones(len(targets)), where=plain.variance > 0)

        def local_error_of_mean(rows: slice, shares: np.ndarray) -> tuple[float, float]:
            variance, lagrange = error_of_mean(rows, shares)
            factor = float(shares @ factors[rows])
            return factor * variance, factor * lagrange

        return replace(local, bounds=self._bounds), local_error_of_mean

    def variogram(self, seed: int = 0, progress: Progress = unwatched) -> Variogram | None:
        return self._plain.variogram(seed, progress)

    def leave_one_out(self, whole_site: bool = False, progress: Progress = unwatched) -> Prediction:
        uncertainty = self._uncertainty
        if uncertainty is None:
            return replace(self._plain.leave_one_out(whole_site, progress), bounds=self._bounds)
        left_out = self._plain.leave_one_out(True, progress) if whole_site else uncertainty.left_out
        return replace(uncertainty.cross_fitted(left_out), bounds=self._bounds)

    def leave_one_out_knowing_secondary(
        self, whole_site: bool = False, progress: Progress = unwatched
    ) -> Prediction | None:
        left_out = self._plain.leave_one_out_knowing_secondary(whole_site, progress)
        if left_out is None:
            return None
        return replace(self._uncertainty.cross_fitted(left_out) if self._uncertainty else left_out, bounds=self._bounds)
