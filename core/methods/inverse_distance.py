"""Inverse distance weighting (Shepard, 1968). It is a baseline for kriging to beat.

prediction = Σ wᵢzᵢ / Σ wᵢ,    with wᵢ = 1 / distanceᵢ^power for each neighbouring sale.
"""

from __future__ import annotations

import math

import numpy as np

from ..covariance.model import length
from ..search.neighbourhood import FEW_SITES
from ..search.search import Search
from ..support.errors import KrigError
from .entry import Job, MethodEntry
from .interpolator import Interpolator


class InverseDistance(Interpolator):
    def __init__(self, job: Job) -> None:
        neighbourhood, power = job.settings.neighbourhood, job.settings.power
        super().__init__(job, f"the sales around it, weighted by 1 / distance^{power:g}")
        if not 0 < power <= 20:
            raise KrigError("`POWER` must be above 0 and at most 20; 2 is usual.")
        # Many sites are all used only if the user asks, since each costs as much for every target.
        most_for_all = math.inf if neighbourhood.is_global else FEW_SITES
        self._neighbourhood, self._power = neighbourhood.settled([len(self._sites)], most_for_all), power
        self._search = None if self._neighbourhood.is_global else Search(self._sites, self._neighbourhood, np.eye(2))
        self.batch_size = max(4, min(4096, 2**20 // (self._search.width() if self._search else len(self._sites))))

    def _at(self, targets: np.ndarray) -> np.ndarray:
        return self._weighted_mean(targets, None)

    def _without_own_site(self, sites: np.ndarray) -> np.ndarray:
        return self._weighted_mean(self._sites[sites], sites)

    def _weighted_mean(self, targets: np.ndarray, excluded: np.ndarray | None) -> np.ndarray:
        observations = self._observations
        index = self._search.find(targets, excluded) if self._search else np.arange(len(self._sites))[None]
        places = observations.places(index)
        usable = index < len(self._sites)
        if excluded is not None:
            usable = usable & (index != excluded[:, None])
        distance = np.where(usable, length(places.east - targets[:, :1], places.north - targets[:, 1:]), np.inf)
        nearest = distance.min(axis=1, keepdims=True)
        with np.errstate(invalid="ignore", divide="ignore"):
            on_site = nearest <= observations.tolerance
            weights = np.where(on_site, distance == nearest, (nearest / distance) ** self._power)
            weights = weights * observations.sales.take(index, mode="clip")
            sums = [(weights * column.take(index, mode="clip")).sum(axis=1) for column in self._columns.T]
            mean = np.column_stack(sums) / weights.sum(axis=1, keepdims=True)
        return np.where(usable.sum(axis=1, keepdims=True) >= self._neighbourhood.minimum, mean, np.nan)


ENTRY = MethodEntry(
    "inverse distance",
    lambda job, _: InverseDistance(job),
    uses_neighbours=True,
    searches_by_distance=True,
    takes_power=True,
    gives_variance=False,
)
