"""A covariance between two boxes as a polynomial, through its values at Chebyshev's nodes (Fong and Darve, 2009).

    C(x, y) ≈ Σₐ Σᵦ Lₐ(x) · C(node a, node b) · Lᵦ(y)

The L are Lagrange's polynomials on a grid of order × order nodes in each box. The error is measured, not assumed, so
this serves any family: where a covariance has a kink or swings, the boxes are simply found to be too large.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ..support.dense import general_inverse, times

# A covariance as a function of distance.
DistanceKernel = Callable[[np.ndarray], np.ndarray]

ORDERS = (3, 4, 5, 6, 8, 10, 12)


def nodes(order: int) -> np.ndarray:
    """Between 0 and 1."""
    return (1 - np.cos(np.pi * (np.arange(order) + 0.5) / order)) / 2


def lagrange(positions: np.ndarray, order: int) -> np.ndarray:
    """Positions × nodes: the weights that interpolate at positions between 0 and 1."""
    return times(chebvander(2 * positions - 1, order - 1), _from_chebyshev(order))


@cache
def _from_chebyshev(order: int) -> np.ndarray:
    return general_inverse(chebvander(2 * nodes(order) - 1, order - 1))


@cache
def to_child(quadrant: int, order: int, child_order: int) -> np.ndarray:
    """A box's nodes × its child's nodes: interpolation from the first to the second."""
    east, north = (lagrange((nodes(child_order) + half) / 2, order).T for half in (quadrant % 2, quadrant // 2))
    return np.kron(east, north)


class BoxCovariances:
    """Between boxes of one `size`, by the offset of the target's box from the source's, in boxes."""

    def __init__(self, kernel: DistanceKernel, size: float, order: int) -> None:
        self.order, self._kernel, self._size = order, kernel, size
        self._matrices: dict[tuple[int, int, type], np.ndarray] = {}
        self._errors: dict[tuple[int, int], tuple[float, float]] = {}

    def matrix(self, east: int, north: int, dtype: type = np.float64) -> np.ndarray:
        """The source's nodes × the target's nodes."""
        if (east, north, dtype) not in self._matrices:
            values = self._values(nodes(self.order), east, north).reshape(self.order**2, self.order**2)
            # Subnormal numbers, or products that turn out so, are a hundred times slower.
            values[np.abs(values) < 1e-18 * np.abs(values).max()] = 0.0
            self._matrices[east, north, dtype] = values.astype(dtype)
        return self._matrices[east, north, dtype]

    def errors(self, east: int, north: int) -> tuple[float, float]:
        """The root mean square error of the polynomial, and that of taking the covariance as 0."""
        # The kernel is isotropic, so mirrored and turned offsets share their errors.
        offset = max(abs(east), abs(north)), min(abs(east), abs(north))
        if offset not in self._errors:
            between, both = _test_points(self.order)
            exact = self._values(between, *offset).reshape(both.shape[1], -1)
            interpolated = times(times(self.matrix(*offset), both).T, both).T
            self._errors[offset] = _root_mean_square(interpolated - exact), _root_mean_square(exact)
        return self._errors[offset]

    def _values(self, positions: np.ndarray, east: int, north: int) -> np.ndarray:
        """Indexed by the source's east and north position, then the target's."""
        across, up = (np.square(offset + positions - positions[:, None]) for offset in (east, north))
        return self._kernel(self._size * np.sqrt(across[:, None, :, None] + up[None, :, None, :]))


@cache
def _test_points(order: int) -> tuple[np.ndarray, np.ndarray]:
    """Positions between the nodes and on the edges, where the error peaks; and interpolation to their grid."""
    between = (1 - np.cos(np.pi * np.arange(order + 1) / order)) / 2
    weights = lagrange(between, order).T
    return between, np.kron(weights, weights)


def _root_mean_square(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))
