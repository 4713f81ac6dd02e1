"""A trend surface: a polynomial in the coordinates, by ordinary least squares. It is a baseline for kriging to beat.

prediction = xᵀβ,    variance = s²(1 + xᵀ(XᵀX)⁻¹x),    as for independent errors (Chorley and Haggett, 1965).
"""

from __future__ import annotations

import numpy as np

from ..data.distribution import Prediction
from ..data.observations import merge_by_site
from ..data.samples import Attributes, Samples
from ..kriging.predictor import Description, ErrorOfMean, Predictor, RequestedOutputs
from ..regression.least_squares import least_squares
from ..regression.polynomial import Polynomial
from ..support.progress import Progress, unwatched
from .entry import Job, MethodEntry


class TrendSurface(Predictor):
    def __init__(self, samples: Samples, polynomial: Polynomial, description: Description) -> None:
        super().__init__(description)
        self._samples, self._polynomial = samples, polynomial
        self._columns = polynomial.columns(samples.coordinates)
        self._estimate = least_squares(self._columns, samples.values)
        self._residuals = samples.values - self._columns @ self._estimate.coefficients
        self._noise = (self._residuals**2).sum() / max(len(samples) - self._columns.shape[1], 1)

    def predict_batch(self, targets: np.ndarray, attributes: Attributes, requested: RequestedOutputs) -> Prediction:
        columns = self._polynomial.columns(targets)
        return self._prediction(columns @ self._estimate.coefficients, self._leverage(columns))

    def predict_for_areas(
        self, targets: np.ndarray, attributes: Attributes, progress: Progress = unwatched
    ) -> tuple[Prediction, ErrorOfMean]:
        def error_of_mean(rows: slice, shares: np.ndarray) -> tuple[float, float]:
            variance = self._noise * self._leverage(shares[None] @ self._polynomial.columns(targets[rows]))[0]
            return variance, -variance

        return self.predict_batch(targets, attributes, RequestedOutputs()), error_of_mean

    def leave_one_out(self, whole_site: bool = False, progress: Progress = unwatched) -> Prediction:
        group = merge_by_site([self._samples]).site_of_sale if whole_site else np.arange(len(self._samples))
        leverage = self._leverage(self._columns)
        kept = 1 - np.bincount(group)[group] * leverage
        leverage = leverage / np.where(kept > 1e-8, kept, np.nan)
        mean = self._samples.values - self._residuals - leverage * np.bincount(group, self._residuals)[group]
        return self._prediction(mean, leverage)

    def _prediction(self, mean: np.ndarray, leverage: np.ndarray) -> Prediction:
        of_trend, flags = self._noise * leverage, np.zeros(len(mean), np.uint8)
        return Prediction(mean, self._noise + of_trend, flags, self.transform, lagrange=-of_trend)

    def _leverage(self, columns: np.ndarray) -> np.ndarray:
        return np.einsum("ij,ij->i", columns @ self._estimate.covariance, columns)


def _build(job: Job, progress: Progress) -> TrendSurface:
    polynomial = Polynomial.supported_by(job.samples.coordinates, job.degree)
    return TrendSurface(job.samples, polynomial, Description(job.transform))


TREND_SURFACE = MethodEntry("trend surface", _build, uses_polynomial=True, refitted=("trend",))
