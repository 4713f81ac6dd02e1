"""A regression whose coefficients have normal priors, with the variances that are likeliest (Henderson, 1975).

For n whitened rows of regressors Z and values y, prior variances Λ, a scale s of the noise, and A = I + Λ^½ ZᵀZ Λ^½ / s,

    −2 ln L = n ln s + ln|A| + (yᵀy − yᵀZθ) / s,    θ = Λ^½ A⁻¹ Λ^½ Zᵀy / s,    Cov(θ) = Λ^½ A⁻¹ Λ^½.

So the search for Λ needs only the cross products of the rows.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ...fitting.deviance import minimize
from ...support.progress import Progress

# No parameter moves further from 0 than this many of its standard deviations, nor the noise's logarithm than this.
_FARTHEST, _FARTHEST_NOISE = 6.0, 12.0
_STEP = 1e-4


@dataclass(frozen=True, eq=False)
class MixedModel:
    """The coefficients' covariance is `root` · `root`ᵀ. `information` is what the rows say of each, over its prior's say."""

    parameters: np.ndarray
    variances: np.ndarray
    coefficients: np.ndarray
    root: np.ndarray
    information: np.ndarray


def fit_mixed_model(
    products: np.ndarray,
    count: int,
    variances_for: Callable[[np.ndarray], np.ndarray],
    spreads: np.ndarray,
    progress: Progress,
) -> MixedModel:
    """`products` are those of the regressors and, last, the values. `variances_for` gives Λ from some parameters.

    Those have normal priors about 0, whose standard deviations are the `spreads`.
    """

    def objective(vector: np.ndarray) -> tuple[float, np.ndarray]:
        parameters, variances = vector[:-1], variances_for(vector[:-1])
        root, standardized, squares = _solved(products, variances, np.exp(vector[-1]))
        by_variance = 1 - np.einsum("ij,ij->i", root, root) - standardized**2
        # The chain rule's last link by differences.
        shifted = [np.log(variances_for(parameters + shift) / variances) for shift in _STEP * np.eye(len(parameters))]
        gradient = np.array(shifted) @ by_variance / _STEP + 2 * parameters / spreads**2
        deviance = count * vector[-1] - 2 * np.log(np.diag(root)).sum() + squares + np.sum((parameters / spreads) ** 2)
        return deviance, np.append(gradient, count - by_variance.sum() - squares)

    limits = np.append(_FARTHEST * spreads, _FARTHEST_NOISE)
    # In these units every parameter is about equally well known.
    units = np.append(spreads, min(4 / np.sqrt(count), 1.0))
    vector, _ = minimize(objective, np.zeros(len(limits)), (-limits, limits), 20, progress, units=units)
    variances, noise = variances_for(vector[:-1]), np.exp(vector[-1])
    root, standardized, _ = _solved(products, variances, noise)
    deviations = np.sqrt(variances)
    information = variances * np.diag(products)[:-1] / noise
    return MixedModel(vector[:-1], variances, deviations * standardized, deviations[:, None] * root, information)


def _solved(products: np.ndarray, variances: np.ndarray, noise: float) -> tuple[np.ndarray, np.ndarray, float]:
    """Return a root of A⁻¹, the coefficients in prior standard deviations, and (yᵀy − yᵀZθ) / s."""
    scales = np.append(np.sqrt(variances), 1.0) / np.sqrt(noise)
    matrix = scales[:, None] * products * scales
    # The trace of ridge is for regressors that determine each other, in sales without noise.
    matrix[np.diag_indices(len(variances))] += 1 + 1e-12 * np.diag(matrix)[:-1]
    root = linalg.lapack.dtrtri(linalg.cholesky(matrix[:-1, :-1], check_finite=False))[0]
    projected = matrix[-1, :-1] @ root
    return root, root @ projected, max(float(matrix[-1, -1] - projected @ projected), 0.0)
