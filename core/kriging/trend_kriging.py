"""A trend for the whole area plus kriged residuals: hybrid kriging and regression kriging.

With kriging weights λ, regressors X at the sales and x at the target, and u = x − Xᵀλ (Hengl, Heuvelink and
Rossiter, 2007):

    mean = xᵀβ + λᵀ(z − Xβ),    variance = that of kriging + uᵀ Cov(β) u,
    Lagrange term = that of kriging − uᵀ Cov(β) u − uᵀ Cov(β, λᵀz).
"""

from __future__ import annotations

import numpy as np

from ..data.distribution import Prediction
from ..data.samples import Attributes, Samples
from ..regression.design import Design
from ..regression.polynomial import Polynomial
from ..regression.terms import Encoded
from ..support.dense import general_inverse
from ..support.progress import Progress, stage, unwatched
from ..variogram.empirical import Variogram
from .gls import TrendFit
from .predictor import Description, ErrorOfMean, Predictor, RequestedOutputs
from .system import Solution


def encode(trend: Polynomial | Design, coordinates: np.ndarray, attributes: Attributes) -> Encoded:
    count = len(coordinates)
    if isinstance(trend, Design):
        return trend.encode(attributes, count)
    return Encoded(trend.columns(coordinates), np.zeros(count, np.uint8), np.zeros((count, 0), bool))


class TrendKriging(Predictor):
    def __init__(self, samples: Samples, trend: Polynomial | Design, fit: TrendFit, description: Description) -> None:
        super().__init__(description)
        self.samples, self.trend, self.engine, self.estimate = samples, trend, fit.engine, fit.estimate
        self.batch_size, self.threaded = fit.engine.batch_size, fit.engine.threaded
        self._fit, self._ordinary = fit, fit.ordinary
        self._columns = encode(trend, samples.coordinates, samples.attributes).columns
        # An attribute that had to be guessed adds the variance that its effect has among the sales.
        self._guess_variances = np.zeros(0)
        if isinstance(trend, Design):
            self.design = trend
            self._guess_variances = (trend.effects(self._columns, self.estimate.coefficients) ** 2).mean(axis=0)

    def trend_values(self, coordinates: np.ndarray, attributes: Attributes) -> np.ndarray:
        return encode(self.trend, coordinates, attributes).columns @ self.estimate.coefficients

    def variogram(self, seed: int = 0, progress: Progress = unwatched) -> Variogram:
        return self.engine.variogram(seed, progress)

    def coefficient_table(self) -> dict[str, np.ndarray]:
        if not isinstance(self.trend, Design):
            return {}
        freedom = len(self.samples) - self._columns.shape[1]
        return self.trend.coefficient_table(self.estimate.coefficients, self.estimate.covariance, freedom)

    def predict_batch(self, targets: np.ndarray, attributes: Attributes, requested: RequestedOutputs) -> Prediction:
        return self._predict(encode(self.trend, targets, attributes), self.engine.solve(targets, requested))

    def predict_for_areas(
        self, targets: np.ndarray, attributes: Attributes, progress: Progress = unwatched
    ) -> tuple[Prediction, ErrorOfMean]:
        encoded = encode(self.trend, targets, attributes)
        solution = self.engine.solve(targets, RequestedOutputs(for_areas=True, progress=progress))

        def error_of_mean(rows: slice, shares: np.ndarray) -> tuple[float, float]:
            error = self.engine.area_error(targets[rows], shares, solution.take(rows))
            _, spread, lagrange = self._of_trend(
                shares[None] @ encoded.columns[rows], shares[None] @ solution.columns[rows]
            )
            guessing = shares @ encoded.guessed[rows] @ self._guess_variances
            return error.variance + spread[0] + guessing, error.lagrange + lagrange[0]

        return self._predict(encoded, solution), error_of_mean

    def leave_one_out(self, whole_site: bool = False, progress: Progress = unwatched) -> Prediction:
        """The coefficients are estimated again without each sale or site, by downdating."""
        columns, ordinary = self._columns, self._ordinary.coefficients
        solution = self.engine.leave_out(np.arange(len(columns)), whole_site, stage(progress, 0, 0.9))
        gaps, spread, lagrange = self._of_trend(columns, solution.columns)
        mean = columns @ ordinary + solution.mean + gaps @ (self.estimate.coefficients - ordinary)
        variance = np.maximum(solution.variance, 1e-300)
        site = self.engine.observations.site_of_sale
        counts = self.engine.observations.sales[site] if whole_site else np.ones(len(site))
        if self._fit.generalized:
            shift, without = self._downdated(gaps, self.samples.values - mean, variance, spread, counts, progress)
            # The covariance of β grows along the gaps, and so does all that is linear in it.
            lagrange, spread = lagrange * np.divide(without, spread, out=np.ones(len(site)), where=spread > 0), without
        else:
            residuals = self.engine.samples.values
            totals = np.bincount(site, residuals)[site] if whole_site else residuals
            direction = columns @ self._ordinary.covariance
            kept = 1 - counts * np.einsum("ij,ij->i", direction, columns)
            shift = -np.einsum("ij,ij->i", direction, gaps) * totals / np.where(kept > 1e-8, kept, np.nan)
        lagrange += solution.lagrange
        prediction = Prediction(mean + shift, variance + spread, solution.flags, self.transform, lagrange=lagrange)
        return prediction if whole_site else self.engine.honouring_other_sales(prediction, columns @ ordinary)

    def _downdated(
        self,
        gaps: np.ndarray,
        errors: np.ndarray,
        variance: np.ndarray,
        spread: np.ndarray,
        counts: np.ndarray,
        progress: Progress,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return how each prediction moves, and its trend's variance, when GLS loses the sale's or the site's rows."""
        # A sale that alone determines a coefficient can't be predicted. Moving neighbourhoods blur that limit.
        least = 1e-8 if self.engine.has_exact_columns else 0.1
        kept = 1 - spread / (variance + self.samples.error_variances)
        kept = np.where(kept > least, kept, np.nan)
        shift, spread = errors - errors / kept, spread / kept
        observations, nugget, covariance = self.engine.observations, self.engine.model.nugget, self.estimate.covariance
        site, weight, noise = observations.site_of_sale, observations.members[0].weight, self.engine.sale_noise
        shared = np.flatnonzero((counts > 1) & np.isfinite(errors))
        shared = shared[np.argsort(site[shared], kind="stable")]
        root = np.linalg.cholesky(covariance)
        _, starts = np.unique(site[shared], return_index=True)
        for sales in np.split(shared, starts)[1:]:
            progress(0.9)
            both = np.column_stack([gaps[sales] @ root, errors[sales]])
            centre = weight[sales] @ both
            of_mean = variance[sales[0]] - nugget[0, 0] + observations.places(site[sales[0]]).noise(nugget)
            within = np.sqrt(np.where(noise[sales] > 0, noise[sales], np.inf))
            rows = np.vstack([centre / np.sqrt(of_mean), (both - centre) / within[:, None]])
            remaining = np.eye(len(root)) - rows[:, :-1].T @ rows[:, :-1]
            inverse = general_inverse(remaining) if np.linalg.eigvalsh(remaining)[0] > least else remaining * np.nan
            shift[sales] = -both[:, :-1] @ inverse @ (rows[:, :-1].T @ rows[:, -1])
            spread[sales] = _quadratic(both[:, :-1], inverse)
        return shift, spread

    def _predict(self, encoded: Encoded, solution: Solution) -> Prediction:
        ordinary = self._ordinary.coefficients
        gaps, spread, lagrange = self._of_trend(encoded.columns, solution.columns)
        mean = encoded.columns @ ordinary + solution.mean + gaps @ (self.estimate.coefficients - ordinary)
        variance = solution.variance + spread + encoded.guessed @ self._guess_variances
        flags = solution.flags | encoded.flags
        lagrange += solution.lagrange
        return Prediction(
            mean, variance, flags, self.transform, lagrange=lagrange, noise=self.engine.noise_of(solution)
        )

    def _of_trend(self, columns: np.ndarray, kriged: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the gaps u, and what the uncertainty of β adds to the variance and to the Lagrange term."""
        count, fit = columns.shape[1], self._fit
        gaps = columns - kriged[:, :count]
        spread = _quadratic(gaps, self.estimate.covariance)
        with_kriging = np.einsum("ij,jk->ik", kriged[:, :count], fit.covariance_through_trend) - fit.of_origin
        if fit.has_further_columns:
            with_kriging += kriged[:, count : 2 * count]
        return gaps, spread, -spread - np.einsum("ij,ij->i", gaps, with_kriging)


def _quadratic(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return np.maximum(np.einsum("ij,ij->i", np.einsum("ij,jk->ik", rows, matrix), rows), 0.0)
