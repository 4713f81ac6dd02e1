"""The covariance of sales over space and periods, fitted by restricted likelihood in Vecchia's approximation.

    C(i, j) = the location effect's, at their distance + the local change's, if they share a period + a nugget, if i = j

The location effect has two exponential structures, and the local change has one.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..covariance.families import NUGGET
from ..covariance.model import Model, Structure
from ..covariance.vecchia import earlier_neighbours
from ..data.observations import without_repeats
from ..data.sites import distinct_sites
from ..fitting.deviance import Conditioning, minimize
from ..regression.design import independent_columns
from ..support.ordering import shuffled_order
from ..support.progress import Progress
from ..support.ragged import groups
from ..variogram.lags import distance_scales

_MOST_TERMS = 3_000
# Of any period, and of the sale's own.
_NEIGHBOURS, _NEIGHBOURS_IN_PERIOD = 14, 12
# With more levels than this, the likelihood takes them as known.
_MOST_RESTRICTING = 100


@dataclass(frozen=True)
class PeriodCovariance:
    nugget: float
    location: tuple[Structure, ...]
    local_change: Structure

    def without_change(self, further_nugget: float) -> Model:
        return Model((Structure(NUGGET, self.nugget + further_nugget), *self.location))


def fit_period_covariance(
    coordinates: np.ndarray, residuals: np.ndarray, period: np.ndarray, level: np.ndarray, seed: int, progress: Progress
) -> PeriodCovariance:
    """`level` numbers the fitted mean that each of the `residuals` is from."""
    order = shuffled_order(coordinates, seed, residuals)
    points, period, variance = coordinates[order], period[order], max(float(residuals.var()), 1e-12)
    conditioning = _conditioning(points, period)
    columns = np.ones((len(order), 1))
    if level.max() < _MOST_RESTRICTING:
        used = np.unique(level[order][conditioning.index[-1]])
        columns = (level[order, None] == used).astype(float)
        columns = columns[:, independent_columns(columns[conditioning.index[-1]])[0]]
    columns = np.column_stack([columns, residuals[order] / np.sqrt(variance)])
    first, second = conditioning.first, conditioning.second
    distance = np.linalg.norm(points[first] - points[second], axis=1)
    applies = np.array([np.ones(len(first)), np.ones(len(first)), period[first] == period[second]])

    def objective(vector: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the logarithms of the nugget, the three sills and the three ranges."""
        nugget, sills, scaled = (
            np.exp(vector[0]) * (first == second),
            np.exp(vector[1:4, None]),
            3 * distance / np.exp(vector[4:, None]),
        )
        terms = sills * applies * np.exp(-np.minimum(scaled, 60))
        deviance = conditioning.deviance(nugget + terms.sum(axis=0), columns)
        terms *= deviance.gradient
        return deviance.value, np.concatenate(
            [[nugget @ deviance.gradient], terms.sum(axis=1), (terms * scaled).sum(axis=1)]
        )

    shortest, longest = distance_scales(distinct_sites(coordinates)[0])
    start = np.log([0.3, 0.2, 0.35, 0.15, min(8 * shortest, longest / 2), 2 * longest, longest])
    lower = np.log([1e-4, 1e-5, 1e-5, 1e-5, shortest, shortest, min(2 * shortest, longest)])
    upper = np.log([3, 30, 30, 30, 20 * longest, 20 * longest, 20 * longest])
    vector, _ = minimize(
        objective, start.clip(lower, upper), (lower, upper), conditioning.index.shape[1], progress, 40, least_gain=0.01
    )
    sills, ranges = (variance * np.exp(vector[:4])).tolist(), np.exp(vector[4:]).tolist()
    *location, change = (Structure("exponential", sill, reach) for sill, reach in zip(sills[1:], ranges))
    return PeriodCovariance(sills[0], tuple(location), change)


def _conditioning(points: np.ndarray, period: np.ndarray) -> Conditioning:
    count = len(points)
    rows = np.unique(np.linspace(0, count - 1, min(count, _MOST_TERMS)).astype(np.intp))
    in_period = np.full((len(rows), _NEIGHBOURS_IN_PERIOD), -1)
    for number, sales in groups(period):
        own = period[rows] == number
        found = earlier_neighbours(points[sales], np.searchsorted(sales, rows[own]), _NEIGHBOURS_IN_PERIOD)
        in_period[own] = np.where(found < 0, -1, sales[found])
    both = np.hstack([earlier_neighbours(points, rows, _NEIGHBOURS), in_period])
    both = without_repeats(np.where(both < 0, count, both), count)
    return Conditioning(rows, np.where(both < count, both, -1))
