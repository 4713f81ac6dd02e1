"""The two ways in which neighbours share their errors u, and the filter F that makes those independent: ε = Fu.

    autoregressive    u = λWu + ε    F = I − λW         an error reaches the neighbours' neighbours, ever more faintly
    moving average    u = λWε + ε    F = (I + λW)⁻¹     it reaches the neighbours and no further

Both are from Anselin (1988). The costly term of their likelihood is ln|I − aW| = Σ ln|Uᵢᵢ|, for a sparse factorization
I − aW = LU. It is computed for a few values of a, and interpolated between them (Pace and Barry, 1997).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any, Union

import numpy as np
from numpy.polynomial import Chebyshev
from scipy import linalg, sparse
from scipy.sparse.linalg import ArpackError, eigs, splu

from ...support.progress import Progress, step
from .weights import Weights

Bracket = tuple[float, float]


@dataclass(frozen=True)
class Domain:
    """The open interval in which a parameter lies. A function that has poles at its ends is smooth in t."""

    low: float = -1.0
    high: float = 1.0

    def at(self, t: float) -> float:
        return (self.high + self.low + (self.high - self.low) * math.tanh(t)) / 2


@dataclass(frozen=True, eq=False)
class Interpolant:
    """A function of a parameter, as a polynomial over a `span` of the domain's t."""

    polynomial: Chebyshev
    span: Bracket
    domain: Domain

    def derivatives(self, t: float) -> tuple[float, float]:
        """Return the derivatives by the parameter, once and twice.

        Those of ln|I − aW| are −tr G and −tr G², with G = W(I − aW)⁻¹.
        """
        first, second = (float(self.polynomial.deriv(order)(t)) for order in (1, 2))
        rate = (self.domain.high - self.domain.low) / 2 / math.cosh(t) ** 2
        return first / rate, (second + 2 * math.tanh(t) * first) / rate**2


def interpolants(
    functions: Callable[[float], Sequence[float]], domain: Domain, span: Bracket, count: int, progress: Progress
) -> list[Interpolant]:
    """Return one for each value that `functions` returns, through `count` exact ones at Chebyshev's nodes."""
    nodes = np.mean(span) + (span[1] - span[0]) / 2 * np.cos(np.pi * (np.arange(count) + 0.5) / count)
    values = []
    # A factorization can't be interrupted. On a thread of its own, a cancel need not wait for it.
    pool = ThreadPoolExecutor(1)
    try:
        for number, t in enumerate(nodes):
            watch = step(progress, number, count)
            watch(0.0)
            pending = pool.submit(functions, domain.at(t))
            while wait([pending], 0.1).not_done:
                watch(0.0)
            values.append(pending.result())
    finally:
        pool.shutdown(wait=False)
    return [
        Interpolant(Chebyshev.fit(nodes, each, count - 1, domain=list(span)), span, domain) for each in zip(*values)
    ]


@dataclass(frozen=True, eq=False)
class Factors:
    """Of I − aW. `of_sites` is the LU factorization for values that are constant at each site, taken in `order`."""

    weights: Weights
    a: float
    of_sites: Any
    order: np.ndarray

    @property
    def log_determinant(self) -> float:
        # A site of k sales adds k − 1 eigenvalues of W, each minus the weight between two of them.
        within = (self.weights.sales - 1) @ np.log1p(self.a * self.weights.own)
        return float(np.log(np.abs(self.of_sites.U.diagonal())).sum() + within)

    def solve(self, values: np.ndarray) -> np.ndarray:
        """Return (I − aW)⁻¹ times a vector, or each column."""
        site, means = self.weights.site, self.weights.site_means(values)
        solved = np.empty(means.shape)
        solved[self.order] = self.of_sites.solve(means[self.order])
        return solved[site] + ((values - means[site]).T / (1 + self.a * self.weights.own[site])).T


class Factorizer:
    """Factorizes I − aW, with a row for each site."""

    def __init__(self, weights: Weights) -> None:
        self._weights = weights
        self._matrix = weights.on_site_means().tocsc()
        self._ordering, self._order = "MMD_AT_PLUS_A", np.arange(len(weights.sales))

    def __call__(self, a: float) -> Factors:
        system = sparse.identity(self._matrix.shape[0], format="csc") - a * self._matrix
        # With |a| < 1 the diagonal dominates each row, so there is no need to pivot.
        threshold = 0.0 if abs(a) < 1 else 0.01
        of_sites = splu(system, self._ordering, diag_pivot_thresh=threshold, options={"SymmetricMode": True})
        factors = Factors(self._weights, a, of_sites, self._order)
        if self._ordering != "NATURAL" and a != 0:
            # The pattern is the same for every a, so the order that keeps the factors sparse is found once.
            self._order = order = np.argsort(of_sites.perm_c)
            self._matrix, self._ordering = self._matrix[order][:, order].tocsc(), "NATURAL"
        return factors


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
