"""A period's local change as a sum of a few smooth patterns, so that it can join a regression as random effects.

The patterns are the leading eigenfunctions of its covariance, found on a sample of the sites and extended to any point
(Nyström's method; Rasmussen and Williams, 2006). Their coefficients are independent, with a variance of 1.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from ..covariance.model import Structure
from ..data.sites import distinct_sites
from ..support.ordering import shuffled_order
from ..support.threads import slices

_SAMPLED_SITES = 500


class Patterns:
    def __init__(self, coordinates: np.ndarray, structure: Structure, most: int, seed: int) -> None:
        sites = distinct_sites(coordinates)[0]
        self._sites, self._structure = sites[shuffled_order(sites, seed)[:_SAMPLED_SITES]], structure
        values, vectors = linalg.eigh(self._covariances(self._sites, self._sites))
        leading = np.flatnonzero(values > 1e-9 * values[-1])[::-1][:most]
        self._extension = vectors[:, leading] / np.sqrt(values[leading])

    def at(self, points: np.ndarray) -> np.ndarray:
        """Return the values, as points × patterns."""
        return np.vstack(
            [self._covariances(points[part], self._sites) @ self._extension for part in slices(len(points), 4096)]
        )

    def remainder(self, points: np.ndarray, weights: np.ndarray) -> float:
        """Return the variance of a weighted sum of what the patterns leave out."""
        explained = weights @ self.at(points)
        return max(float(weights @ self._covariances(points, points) @ weights - explained @ explained), 0.0)

    def _covariances(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return self._structure.sill * self._structure.correlation_along(cdist(first, second))
