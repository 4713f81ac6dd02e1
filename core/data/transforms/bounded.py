"""What the transforms that are fitted to the values share: the data say nothing of tails that lie far beyond them."""

from __future__ import annotations

import numpy as np

from .base import Transform

# No value comes back that is this many times the highest, or the lowest over this.
REACH = 2.0
# The search for a centre starts this many standard deviations either side, and each round narrows it sixteenfold.
_SEARCHED, _STEPS, _ROUNDS = 8.0, np.linspace(0, 1, 17), 4


class Bounded(Transform):
    """`back` levels off at a lowest or a highest value."""

    is_fitted = True

    def unbiased_mean(self, centre: np.ndarray, variance: np.ndarray, lagrange: np.ndarray) -> np.ndarray:
        return np.clip(super().unbiased_mean(centre, variance, lagrange), *self.back(np.array([-np.inf, np.inf])))

    def centre_for(self, mean: np.ndarray, variance: np.ndarray, lagrange: np.ndarray) -> np.ndarray:
        """Return the centre by a search, since iteration need not converge where the transform bends sharply."""
        reach = _SEARCHED * np.sqrt(variance + 2 * np.abs(lagrange))
        low = self.forward(mean) - reach
        high = self.forward(mean) + reach
        rows = np.arange(len(mean))
        spreads = np.repeat(variance, len(_STEPS)), np.repeat(lagrange, len(_STEPS))
        for _ in range(_ROUNDS):
            tried = low[:, None] + (high - low)[:, None] * _STEPS
            excess = self.unbiased_mean(tried.ravel(), *spreads).reshape(tried.shape) - mean[:, None]
            last = np.clip((excess < 0).sum(axis=1) - 1, 0, len(_STEPS) - 2)
            low, high = tried[rows, last], tried[rows, last + 1]
        below, rise = excess[rows, last], excess[rows, last + 1] - excess[rows, last]
        share = np.divide(-below, rise, out=np.zeros(len(mean)), where=rise > 0)
        return low + (high - low) * np.clip(share, 0, 1)
