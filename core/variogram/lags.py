"""The classes of distance and direction into which pairs of sales are sorted."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import pdist

from ..data.sites import Sites, without_strays
from ..support.errors import KrigError
from ..support.limits import MOST_DIRECTIONS, MOST_LAGS
from .pair_sums import ESTIMATORS

USUAL_LAGS = 15


@dataclass(frozen=True)
class Lags:
    """How pairs are classed and averaged.

    There are `count` equal classes up to `max_distance`, for each of `directions` bearings evenly spread from
    `azimuth`, `tolerance` degrees either side. Whatever is None is chosen from the data.
    """

    count: int | None = None
    max_distance: float | None = None
    estimator: str = "matheron"
    directions: int = 1
    azimuth: float = 0.0
    tolerance: float | None = None

    def __post_init__(self) -> None:
        if self.count is not None and not 1 <= self.count <= MOST_LAGS:
            raise KrigError(f"`LAGS` must be between 1 and {MOST_LAGS}; {USUAL_LAGS} is usual.")
        if self.max_distance is not None and not 0 < self.max_distance < np.inf:
            raise KrigError("`MAX_DISTANCE` must be above 0; leave it empty to have it chosen.")
        if self.estimator not in ESTIMATORS:
            raise KrigError("The estimator must be 'matheron' or 'cressie'.")
        if not 1 <= self.directions <= MOST_DIRECTIONS:
            raise KrigError(f"`DIRECTIONS` must be between 1 and {MOST_DIRECTIONS}.")
        if self.tolerance is not None and not 0 < self.tolerance <= 90:
            raise KrigError("`TOLERANCE` is in degrees either side of a direction: above 0, and at most 90.")

    @property
    def half_angle(self) -> float:
        return self.tolerance or 90 / self.directions

    @property
    def is_directional(self) -> bool:
        return self.directions > 1 or self.half_angle < 90

    def equal_edges(self, coordinates: np.ndarray) -> np.ndarray:
        reach = self.max_distance or float(np.linalg.norm(np.ptp(without_strays(coordinates), axis=0))) / 3
        count = self.count or USUAL_LAGS
        return np.append(np.arange(count) * (reach / count), reach)

    def fitting_edges(self, sites: np.ndarray) -> np.ndarray:
        """Return classes that widen with distance, unless a count was given.

        Kriging weights hang on the shortest distances, and in clustered data equal classes put all of those
        into the first one.
        """
        shortest, longest = Sites(sites).scales
        # A handful of sites needs every pair.
        longest = self.max_distance or (longest if len(sites) >= 30 else 1.01 * float(pdist(sites).max()))
        if self.count is not None:
            return replace(self, max_distance=longest).equal_edges(sites)
        shortest = float(np.clip(1.2 * shortest, longest / 2000, longest / 8))
        # Geometric at first, and no wider than a tenth of the whole further out.
        edges = [0.0, shortest]
        while edges[-1] < longest:
            edges.append(edges[-1] + min(0.5 * edges[-1], longest / 10))
        return np.array(edges) * (longest / edges[-1])
