"""How much less is known of a property that lies far from its comparables.

One town's sales can't show how much towns differ, so that variance is assumed. Beyond the usual reach r from a site to
the next, a property at a distance d from its nearest comparable gets the share 1 − exp(−(d − r) / D) of it.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ...data.samples import Samples
from ...data.sites import without_strays
from ...data.transforms import Transform

# On the log scale. Nine towns in ten are then within a factor of about three of a given one: a judgement, not a fit.
_BETWEEN_TOWNS = 0.7
# D, in metres.
_ANOTHER_MARKET = 15_000.0
# A property is flagged beyond this many times the reach.
_FAR = 3.0


class Remoteness:
    def __init__(self, samples: Samples, transform: Transform) -> None:
        sites = without_strays(samples.sites.points)
        self._reach = 1.5 * float(np.quantile(cKDTree(sites, balanced_tree=False).query(sites, [2])[0], 0.99))
        self._transform = transform

    def of(self, distance: np.ndarray, mean: np.ndarray, allowed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return whether each property is far, and the variance that its distance adds to what is `allowed` for already."""
        share = -np.expm1(-np.maximum(distance - self._reach, 0.0) / _ANOTHER_MARKET)
        deviation = _BETWEEN_TOWNS * self._transform.per_share(self._transform.back(mean))
        is_far = distance > min(_FAR * self._reach, self._reach + _ANOTHER_MARKET / 3)
        return is_far, share * np.maximum(deviation**2 - allowed, 0.0)
