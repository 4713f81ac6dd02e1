"""The information about β, ρ, λ and σ², whose inverse is the covariance of their estimates.

With ε = F(y − ρWy − Xβ), the observed information of two parameters is (εᵢᵀεⱼ + εᵀεᵢⱼ) / σ², where the indices mark
derivatives, less the second derivative of the log-determinants. The expected information is its mean.

Source: Anselin (1988), Spatial Econometrics: Methods and Models.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .determinant import Factorizer
from .processes import Filter
from .weights import Weights

RHO, LAMBDA = "rho", "lambda"


@dataclass(frozen=True, eq=False)
class Peak:
    """The estimates. `weights` are the lag's, `filter` is F, and `disturbances` are u."""

    weights: Weights
    filter: Filter
    columns: np.ndarray
    values: np.ndarray
    coefficients: np.ndarray
    spatial: dict[str, float]
    disturbances: np.ndarray
    residuals: np.ndarray


def expected_information(peak: Peak) -> np.ndarray:
    """Return the information of β, the spatial parameters and σ². The traces take dense matrices."""
    (count, width), spatial = peak.columns.shape, peak.spatial
    variance = np.mean(peak.residuals**2)
    identity = np.eye(count)
    unfilter = peak.filter.undo(identity) if LAMBDA in spatial else identity
    # Minus the derivative of ε by a spatial parameter is its mean, plus its multiplier times ε.
    multipliers, means = [], []
    if RHO in spatial:
        lag = Factorizer(peak.weights)(spatial[RHO])
        multipliers.append(peak.filter(peak.weights.lag(lag.solve(unfilter))))
        means.append(peak.weights.lag(lag.solve(peak.columns @ peak.coefficients)))
    if LAMBDA in spatial:
        multipliers.append(peak.filter.slope(unfilter))
        means.append(np.zeros(count))
    slopes = peak.filter(np.column_stack([peak.columns, *means, np.zeros(count)]))
    information = slopes.T @ slopes / variance
    for row, first in enumerate(multipliers, width):
        information[row, -1] = information[-1, row] = np.trace(first) / variance
        for column, second in enumerate(multipliers, width):
            information[row, column] += (first * (second + second.T)).sum()
    information[-1, -1] = count / (2 * variance**2)
    return information


def observed_information(peak: Peak, curvatures: list[float]) -> np.ndarray:
    """Return the same from the sales, in closed form. `curvatures` are those of each spatial parameter's log-determinant."""
    spatial, residuals, regressors = peak.spatial, peak.residuals, peak.columns
    variance = np.mean(residuals**2)
    if RHO in spatial:
        regressors = np.column_stack([regressors, peak.weights.lag(peak.values)])
    blocks = [peak.filter(regressors)]
    if LAMBDA in spatial:
        blocks.append(peak.filter.slope(peak.disturbances))
    slopes = np.column_stack([*blocks, residuals / variance])
    information = slopes.T @ slopes / variance
    information[-1, -1] /= 2
    if LAMBDA in spatial:
        mixed = residuals @ peak.filter.slope(regressors) / variance
        information[-2, :-2] += mixed
        information[:-2, -2] += mixed
        information[-2, -2] += residuals @ peak.filter.bend(peak.disturbances) / variance
    if RHO not in spatial:
        # These have mean 0 in an error model, whose customary standard errors are those of generalized least squares.
        information[-2, :-2] = information[:-2, -2] = 0.0
    for row, curvature in enumerate(curvatures, peak.columns.shape[1]):
        information[row, row] -= curvature
    return information


def covariance_from(information: np.ndarray) -> np.ndarray:
    """Return the covariance, or NaN if the likelihood doesn't curve down in every direction."""
    scales = np.sqrt(np.abs(np.outer(np.diag(information), np.diag(information))))
    eigenvalues, vectors = linalg.eigh(information / scales)
    return (vectors / eigenvalues) @ vectors.T / scales if eigenvalues[0] > 1e-13 else np.full_like(information, np.nan)
