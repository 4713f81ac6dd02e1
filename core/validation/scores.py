"""Errors of prediction and their statistics (Montero and Larraz, 2011).

    error = predicted − observed,    z = error / kriging standard deviation

If the model is right, z has a mean of 0 and a mean square of 1.

The probability p of exceeding a threshold is scored against the outcome o, which is 1 or 0 (Brier, 1950).

    Brier score = mean((p − o)²)

Giving every sale the share s of those that exceed it scores s(1 − s). The skill is the part of that which is saved.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..data.distribution import Prediction

ERROR_CLASSES = 6
_CLASSES = 10


@dataclass(frozen=True, eq=False)
class Errors:
    """Error is predicted minus observed. It is standardized on the transform's scale."""

    observed: np.ndarray
    predicted: np.ndarray
    variance: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    standardized: np.ndarray

    @classmethod
    def of(cls, prediction: Prediction, observed: np.ndarray, median: bool, confidence: float) -> Errors:
        lower, upper = prediction.limits(confidence, median)
        standardized = prediction.standardized_errors(observed)
        return cls(observed, prediction.values(median), prediction.variances(), lower, upper, standardized)

    @property
    def error(self) -> np.ndarray:
        return self.predicted - self.observed

    def statistics(self) -> dict[str, float]:
        """Return the statistics of the sales that have a prediction; NaN where there is nothing to average."""
        known = np.isfinite(self.predicted)
        error, z = self.error[known], self.standardized[np.isfinite(self.standardized)]
        covered = ((self.lower <= self.observed) & (self.observed <= self.upper))[np.isfinite(self.lower)]
        positive = (self.predicted[known] > 0).all() and (self.observed[known] > 0).all()
        ratios = np.log(self.predicted[known] / self.observed[known]) if positive else error[:0]
        return {
            "count": int(known.sum()),
            "unpredicted": int((~known).sum()),
            "me": _mean(error),
            "mae": _mean(np.abs(error)),
            "mse": _mean(error**2),
            "rmse": _mean(error**2) ** 0.5,
            "error_variance": _mean((error - _mean(error)) ** 2),
            "min_error": float(error.min()) if len(error) else np.nan,
            "max_error": float(error.max()) if len(error) else np.nan,
            "log_rmse": _mean(ratios**2) ** 0.5,
            "z_mean": _mean(z),
            "z_mean_square": _mean(z**2),
            "z_variance": _mean((z - _mean(z)) ** 2),
            "z_within": _mean(np.abs(z) <= 2.5),
            "coverage": _mean(covered),
        }

    def counts(self, step: float) -> np.ndarray:
        """Return how many absolute errors lie in [0, w], (w, 2w]…, the last class being open."""
        sizes = np.abs(self.error[np.isfinite(self.predicted)])
        return np.bincount(np.searchsorted(step * np.arange(1, ERROR_CLASSES), sizes), minlength=ERROR_CLASSES)


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if len(values) else np.nan


@dataclass(frozen=True, eq=False)
class Exceedances:
    """Of the tested sales that got a probability."""

    threshold: float
    probabilities: np.ndarray
    exceeded: np.ndarray

    @classmethod
    def of(cls, prediction: Prediction, observed: np.ndarray, threshold: float) -> Exceedances:
        probabilities = prediction.probability_above(threshold)
        known = ~np.isnan(probabilities)
        return cls(threshold, probabilities[known], observed[known] > threshold)

    def __len__(self) -> int:
        return len(self.exceeded)

    @property
    def share(self) -> float:
        return float(self.exceeded.mean())

    @property
    def brier(self) -> float:
        return float(np.mean((self.probabilities - self.exceeded) ** 2))

    @property
    def brier_of_share(self) -> float:
        return self.share * (1 - self.share)

    @property
    def skill(self) -> float:
        return 1 - self.brier / self.brier_of_share if self.brier_of_share else np.nan

    def reliability(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return, for each tenth of probability that has sales, their mean probability, the share that exceeded, their
        number.
        """
        classes = np.minimum((self.probabilities * _CLASSES).astype(np.intp), _CLASSES - 1)
        _, classes, counts = np.unique(classes, return_inverse=True, return_counts=True)
        return np.bincount(classes, self.probabilities) / counts, np.bincount(classes, self.exceeded) / counts, counts
