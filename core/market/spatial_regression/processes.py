"""The two ways in which neighbours share their errors u, and the filter F that makes those independent: ε = Fu.

    autoregressive    u = λWu + ε    F = I − λW         an error reaches the neighbours' neighbours, ever more faintly
    moving average    u = λWε + ε    F = (I + λW)⁻¹     it reaches the neighbours and no further

Source: Anselin (1988), Spatial Econometrics: Methods and Models.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Union

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import ArpackError, eigs

from ...support.progress import Progress
from .determinant import Bracket, Domain, Factorizer, Factors, Interpolant, interpolants
from .weights import Weights

_DENSE_SITES = 100
# The lowest eigenvalue is found to the first share, and λ keeps clear of its pole by the second.
_EIGENVALUE_TOLERANCE, _MARGIN = 1e-4, 0.01
_MOST_RESTARTS = 300


@dataclass(frozen=True, eq=False)
class AutoregressiveFilter:
    weights: Weights
    a: float

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return values - self.a * self.weights.lag(values)

    def undo(self, values: np.ndarray) -> np.ndarray:
        """Return F⁻¹ times the values."""
        return Factorizer(self.weights)(self.a).solve(values)

    def slope(self, values: np.ndarray) -> np.ndarray:
        """Return −dF/dλ times the values."""
        return self.weights.lag(values)

    def bend(self, values: np.ndarray) -> np.ndarray:
        """Return d²F/dλ² times the values."""
        return np.zeros(values.shape)


@dataclass(frozen=True, eq=False)
class MovingAverageFilter:
    factors: Factors

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return self.factors.solve(values)

    def undo(self, values: np.ndarray) -> np.ndarray:
        return values - self.factors.a * self.factors.weights.lag(values)

    def slope(self, values: np.ndarray) -> np.ndarray:
        return self(self.factors.weights.lag(self(values)))

    def bend(self, values: np.ndarray) -> np.ndarray:
        return 2 * self(self.factors.weights.lag(self.slope(values)))


Filter = Union[AutoregressiveFilter, MovingAverageFilter]


class Autoregressive:
    """Of the errors, or of the prices themselves."""

    domain = Domain()

    def __init__(self, weights: Weights) -> None:
        self.weights, self._factorizer = weights, Factorizer(weights)
        # A lag and an error on the same weights both begin with the same one.
        self._found: dict[tuple[Bracket, int], Interpolant] = {}

    def filter(self, a: float) -> AutoregressiveFilter:
        return AutoregressiveFilter(self.weights, a)

    def log_determinant(self, span: Bracket, count: int, progress: Progress) -> Interpolant:
        if (span, count) not in self._found:
            found = interpolants(lambda a: [self._factorizer(a).log_determinant], self.domain, span, count, progress)
            self._found[span, count] = found[0]
        return self._found[span, count]


class MovingAverage:
    def __init__(self, weights: Weights) -> None:
        self._factorizer = Factorizer(weights)
        # I + λW stays regular until λ is minus the reciprocal of W's lowest eigenvalue. That is often 2 or more, and
        # prices are correlated strongly enough to need a λ above 1.
        self.domain = Domain(-1.0, max((_MARGIN - 1) / _lowest_eigenvalue(weights), 1.0))

    def filter(self, a: float) -> MovingAverageFilter:
        return MovingAverageFilter(self._factorizer(-a))


def _lowest_eigenvalue(weights: Weights) -> float:
    """Return the lowest real part. It is below 0, since W's diagonal is 0, and never below −1."""
    matrix = weights.on_site_means()
    within_sites = -weights.own[weights.sales > 1]
    if matrix.shape[0] <= _DENSE_SITES:
        return float(np.append(linalg.eigvals(matrix.toarray()).real, within_sites).min())
    start = np.random.RandomState(0).normal(size=matrix.shape[0])
    try:
        lowest = eigs(
            matrix,
            1,
            which="SR",
            v0=start,
            tol=_EIGENVALUE_TOLERANCE,
            maxiter=_MOST_RESTARTS,
            return_eigenvectors=False,
        )
    except ArpackError:
        return -1.0
    return float(np.append(lowest.real, within_sites).min())
