"""A regression whose coefficients have normal priors, with the variances that are likeliest (Henderson, 1975).

For n whitened rows of regressors Z and values y, prior variances Λ, a scale s of the noise, and A = I + Λ^½ ZᵀZ Λ^½ / s,

    −2 ln L = n ln s + ln|A| + (yᵀy − yᵀZθ) / s,    θ = Λ^½ A⁻¹ Λ^½ Zᵀy / s,    Cov(θ) = Λ^½ A⁻¹ Λ^½.

So the search for Λ needs only the cross products of the rows. Λ is itself an estimate, and Cov(θ) also gets how far θ
would move with its error (Kass and Steffey, 1989).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ...fitting.deviance import minimize
from ...support.dense import cross_products, times
from ...support.progress import Progress

# No parameter moves further from 0 than this many of its standard deviations, nor the noise's logarithm than this.
_FARTHEST, _FARTHEST_NOISE = 4.0, 12.0
_STEP = 1e-4
# Effects that are absent lower the deviance by less than this in about 29 fits of 30 (Self and Liang, 1987).
_GAIN_BY_CHANCE = 3.5
# A factor with minus this logarithm is as good as 0.
_ABSENT = 40.0


@dataclass(frozen=True, eq=False)
class MixedModel:
    """The coefficients' covariance is `root` · `root`ᵀ. `information` is what the rows say of each, over its prior's say."""

    parameters: np.ndarray
    variances: np.ndarray
    coefficients: np.ndarray
    root: np.ndarray
    information: np.ndarray
    # They add up to the effective number of coefficients.
    shares_known: np.ndarray


def fit_mixed_model(
    products: np.ndarray,
    count: int,
    variances_for: Callable[[np.ndarray], np.ndarray],
    spreads: np.ndarray,
    optional: np.ndarray,
    progress: Progress,
) -> MixedModel:
    """`products` are those of the regressors and, last, the values. `variances_for` gives Λ from some parameters.

    Those have normal priors about 0, whose standard deviations are the `spreads`. Each `optional` one is the logarithm of a
    factor for some effects that may be absent altogether.
    """

    def slopes(parameters: np.ndarray) -> np.ndarray:
        """Return how ln Λ moves with each parameter, by differences."""
        shifted = [variances_for(parameters + shift) for shift in _STEP * np.eye(len(parameters))]
        return np.log(np.array(shifted) / variances_for(parameters)) / _STEP

    def objective(vector: np.ndarray) -> tuple[float, np.ndarray]:
        parameters = vector[:-1]
        root, standardized, squares, deviance = _solved(products, variances_for(parameters), np.exp(vector[-1]))
        by_variance = 1 - np.einsum("ij,ij->i", root, root) - standardized**2
        gradient = slopes(parameters) @ by_variance + 2 * parameters / spreads**2
        deviance += count * vector[-1] + np.sum((parameters / spreads) ** 2)
        return deviance, np.append(gradient, count - by_variance.sum() - squares)

    limits = np.append(_FARTHEST * spreads, _FARTHEST_NOISE)
    # In these units every parameter is about equally well known.
    units = np.append(np.minimum(spreads, 2.0), min(4 / np.sqrt(count), 1.0))
    # Near a variance of 0 the likelihood is flat, so the search comes from above.
    start = np.append(0.8 * spreads * optional, 0.0)
    vector, _ = minimize(objective, start, (-limits, limits), 20, progress, units=units)
    best, noise = vector[:-1], np.exp(vector[-1])
    parameters, deviance = best.copy(), _solved(products, variances_for(best), noise)[3]
    for number in np.flatnonzero(optional):
        # A test would keep or drop the effects, and jump with the data. This fades them out as the evidence fades.
        without = _solved(products, variances_for(best - _ABSENT * (np.arange(len(best)) == number)), noise)[3]
        parameters[number] += np.log(max(-np.expm1(-((max(without - deviance, 0.0) / _GAIN_BY_CHANCE) ** 2)), 1e-6))
    variances = variances_for(parameters)
    root, standardized, _, _ = _solved(products, variances, noise)
    inverse, by_parameter = cross_products(root.T), slopes(parameters)
    explained = np.eye(len(inverse)) - inverse
    precision = by_parameter @ times(explained**2, by_parameter.T) / 2 + np.diag(spreads**-2)
    moves = linalg.solve_triangular(
        linalg.cholesky(precision, lower=True), times(by_parameter * standardized, inverse), lower=True
    )
    deviations, root = np.sqrt(variances), np.hstack([root, moves.T])
    information = variances * np.diag(products)[:-1] / noise
    return MixedModel(
        parameters, variances, deviations * standardized, deviations[:, None] * root, information, np.diag(explained)
    )


def _solved(products: np.ndarray, variances: np.ndarray, noise: float) -> tuple[np.ndarray, np.ndarray, float, float]:
    """Return a root of A⁻¹; θ in prior standard deviations; (yᵀy − yᵀZθ) / s; and that plus ln|A|."""
    scales = np.append(np.sqrt(variances), 1.0) / np.sqrt(noise)
    matrix = scales[:, None] * products * scales
    # The trace of ridge is for regressors that determine each other, in sales without noise.
    matrix[np.diag_indices(len(variances))] += 1 + 1e-12 * np.diag(matrix)[:-1]
    root = linalg.lapack.dtrtri(linalg.cholesky(matrix[:-1, :-1], check_finite=False))[0]
    projected = matrix[-1, :-1] @ root
    squares = max(float(matrix[-1, -1] - projected @ projected), 0.0)
    return root, root @ projected, squares, squares - 2 * float(np.log(np.diag(root)).sum())
