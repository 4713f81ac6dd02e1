"""The sum of squares with β solved for, in a form that costs the same for any number of sales.

For a given λ it is a parabola in ρ, which the last two columns of R give, where QR = F[X, Wy, y]:

    εᵀε = least + growth · (ρ − centre)²

Source: Pace and Barry (1997), Quick computation of spatial autoregressive estimators, Geographical Analysis 29,
232–247.
"""

from __future__ import annotations

import math
from typing import NamedTuple, Union

import numpy as np
from scipy import linalg

from ...support.progress import Progress
from ...support.threads import slices
from .determinant import Bracket, Interpolant, interpolants
from .processes import Autoregressive, MovingAverage

_TINY = 1e-300


class Parabola(NamedTuple):
    least: float
    centre: float
    growth: float

    @classmethod
    def of(cls, filtered: np.ndarray) -> Parabola:
        """Return the profile from F[X, Wy, y], or any rows with the same cross products."""
        width = filtered.shape[1]
        # With hardly more sales than coefficients, R lacks its last rows.
        padded = np.vstack([filtered, np.zeros((max(width - len(filtered), 0), width))])
        (lag, shared), (_, rest) = linalg.qr(padded, mode="r", check_finite=False)[0][width - 2 : width, -2:].tolist()
        return cls(max(rest**2, _TINY), shared / lag if lag else 0.0, max(lag**2, _TINY))


class AutoregressiveProfile:
    """F is linear in λ, so one QR of `plain`, which is [X, Wy, y], beside its lag serves every λ."""

    def __init__(self, errors: Autoregressive, plain: np.ndarray, progress: Progress) -> None:
        self._errors = errors
        shifted = errors.weights.lag(plain)
        triangle = np.empty((0, 2 * plain.shape[1]))
        for rows in slices(len(plain), 4096):
            progress(rows.start / len(plain))
            stacked = np.vstack([triangle, np.hstack([plain[rows], shifted[rows]])])
            triangle = linalg.qr(stacked, mode="r", check_finite=False)[0][: stacked.shape[1]]
        self._plain, self._shifted = np.hsplit(triangle, 2)

    def move_to(self, span: Bracket, count: int, progress: Progress) -> Interpolant:
        """Get ready for any t in the span, and return ln|F| there."""
        return self._errors.log_determinant(span, count, progress)

    def parabola(self, t: float) -> Parabola:
        return Parabola.of(self._plain - self._errors.domain.at(t) * self._shifted)


class MovingAverageProfile:
    """Each λ needs a factorization, so the parabola is interpolated together with ln|F|."""

    def __init__(self, errors: MovingAverage, plain: np.ndarray) -> None:
        self._errors, self._plain = errors, plain
        self._curves: list[Interpolant] = []

    def move_to(self, span: Bracket, count: int, progress: Progress) -> Interpolant:
        log_determinant, *self._curves = interpolants(self._exact, self._errors.domain, span, count, progress)
        return log_determinant

    def parabola(self, t: float) -> Parabola:
        log_least, centre, log_growth = (float(curve.polynomial(t)) for curve in self._curves)
        return Parabola(math.exp(log_least), centre, math.exp(log_growth))

    def _exact(self, a: float) -> list[float]:
        independent = self._errors.filter(a)
        least, centre, growth = Parabola.of(independent(self._plain))
        return [-independent.factors.log_determinant, math.log(least), centre, math.log(growth)]


Profile = Union[AutoregressiveProfile, MovingAverageProfile]
