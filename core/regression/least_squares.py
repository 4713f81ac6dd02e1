"""Ordinary least squares: β = (XᵀX)⁻¹Xᵀz, by a QR factorization of [X z] (Golub and Van Loan, 2013).

Weighted and generalized least squares are the same on rows that have been whitened. With p coefficients, the constant
among them, and n rows, F = (R² / (p − 1)) / ((1 − R²) / (n − p)) tests whether the regressors explain anything.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special


@dataclass(frozen=True, eq=False)
class Estimate:
    coefficients: np.ndarray
    covariance: np.ndarray


def least_squares(columns: np.ndarray, values: np.ndarray) -> Estimate:
    """Return the estimate. The covariance is (XᵀX)⁻¹: that for independent errors of variance 1."""
    triangle = linalg.qr(np.column_stack([columns, values]), mode="r", check_finite=False)[0]
    size = columns.shape[1]
    inverse = linalg.solve_triangular(triangle[:size, :size], np.eye(size))
    return Estimate(inverse @ triangle[:size, size], inverse @ inverse.T)


@dataclass(frozen=True)
class FTest:
    """From the sums of squares about the fit and about the mean. With a constant alone, F and its p value are NaN."""

    squares: float
    total: float
    count: int
    coefficient_count: int

    @property
    def r_squared(self) -> float:
        return max(1 - self.squares / self.total, 0.0)

    @property
    def freedoms(self) -> tuple[int, int]:
        return self.coefficient_count - 1, self.count - self.coefficient_count

    @property
    def statistic(self) -> float:
        explained, left = self.freedoms
        if min(explained, left) < 1:
            return math.nan
        return max(self.total - self.squares, 0.0) / explained / (self.squares / left)

    @property
    def p_value(self) -> float:
        return math.nan if math.isnan(self.statistic) else float(special.fdtrc(*self.freedoms, self.statistic))
