"""The algebra that all kriging systems share (Cressie, 1993).

With C = LLᵀ, let c, z and F be the target's covariances, the values and the drift columns, each multiplied by
L⁻¹, and let Q be an orthonormal basis of F in which the target's own drift is f. With v = f − Qᵀc,

    mean = cᵀz + vᵀQᵀz,    variance = C₀₀ − cᵀc + vᵀv,    weights λ = L⁻ᵀ(c + Qv),    Lagrange term = −vᵀf.

The Lagrange term is λᵀc − λᵀCλ, the covariance of the prediction with its own error, which an unbiased way back from a
transform needs (Journel, 1980). Simple, ordinary and universal kriging and cokriging differ only in F and C.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..covariance.model import Model
from ..covariance.pairs import Pairs
from ..data.distribution import Flag
from ..data.observations import Observations, Places
from ..regression.polynomial import Basis
from ..support.progress import Progress
from ..support.threads import Scratch

# From targets, some columns kriged there: targets × columns.
KrigedColumns = Callable[[np.ndarray, Progress], np.ndarray]


@dataclass(frozen=True, eq=False)
class Problem:
    """`degree` is -1 for a known mean of 0. The observations' values are centred.

    `columns` has a row for each observation: its value, and then anything else that the same weights are applied to.
    `sale_columns` is the same for each sale of the primary variable.
    """

    observations: Observations
    model: Model
    degree: int
    columns: np.ndarray
    sale_columns: np.ndarray
    is_transformed: bool = False
    scratch: Scratch = field(default_factory=Scratch)

    @cached_property
    def variance_of_values(self) -> float:
        """The variance among the sites of the primary variable, with their trend."""
        return float(self.observations.values[self.observations.rows(0)].var())


@dataclass(frozen=True, eq=False)
class Solution:
    """A row for each target. `columns` holds the kriged columns of the problem, but for the values themselves.

    `details` are what the system that solved it needs for the mean over an area.
    """

    mean: np.ndarray
    variance: np.ndarray
    lagrange: np.ndarray
    flags: np.ndarray
    columns: np.ndarray
    details: Any = None

    def take(self, rows: Any) -> Solution:
        details = None if self.details is None else self.details[rows]
        return Solution(
            self.mean[rows], self.variance[rows], self.lagrange[rows], self.flags[rows], self.columns[rows], details
        )


class AreaError(NamedTuple):
    """Of a weighted mean of predictions, as one of the surface without noise."""

    variance: float
    lagrange: float


def gaps_up_to(highest: np.ndarray, gaps: np.ndarray, basis: Basis) -> tuple[np.ndarray, np.ndarray]:
    """Return v with 0 for the terms above each target's `highest` degree, and flags for the targets that lost any."""
    lowered = np.broadcast_to(highest < basis.degrees.max(initial=0), gaps.shape[1:])
    flags = np.where(lowered, Flag.LOWER_DEGREE.value, 0).astype(np.uint8)
    return gaps * (basis.degrees[:, None] <= highest), flags


def variance_of_surface(targets: Places, shares: np.ndarray, model: Model) -> float:
    """Return the variance of a weighted mean of the surface at the targets, before anything is observed."""
    within = Pairs(targets.take(np.s_[:, None]), targets).signal(model)
    return float(np.einsum("m,m", np.einsum("mk,k->m", within, shares), shares))
