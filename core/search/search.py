"""Finding each target's neighbours, with the help of a k-d tree (Bentley, 1975)."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..support.errors import KrigError
from ..support.limits import MOST_NEIGHBOURS
from .narrowing import ROUNDING, Query, stretched
from .nearest import nearest
from .neighbourhood import USUAL_NEIGHBOURS, Neighbourhood
from .sectors import nearest_by_sector


class Search:
    """The sites of one variable, ready for queries from any thread."""

    def __init__(self, sites: np.ndarray, neighbourhood: Neighbourhood, metric: np.ndarray) -> None:
        self.sites, self.neighbourhood, self.metric = sites, neighbourhood, metric
        self._tree = cKDTree(stretched(sites, metric), balanced_tree=False)
        self._east, self._north = (np.append(axis, np.inf) for axis in self._tree.data.T)
        self._radius = (neighbourhood.radius or np.inf) * (1 + ROUNDING)

    def width(self) -> int:
        """Return about how many neighbours a target gets, at most."""
        if self.neighbourhood.count:
            return min(self.neighbourhood.count * self.neighbourhood.sectors, len(self.sites))
        return self._most_within_radius(self._tree.data[:: 1 + len(self.sites) // 2000])

    def find(self, targets: np.ndarray, excluded: np.ndarray | None = None) -> np.ndarray:
        """Return a row of site numbers for each target, ascending, padded with the number of sites.

        `excluded` names a site that each target must not use (-1 for none). Ties go to the lower number.
        Any order of targets works, but `compact_order` is many times faster.
        """
        settings = self.neighbourhood
        count = min(settings.count or self._most_within_radius(stretched(targets, self.metric)), len(self.sites))
        query = Query(self.sites, self._tree, self.metric, targets, count, self._radius, excluded)
        return (
            nearest_by_sector(query, settings.sectors)
            if settings.sectors > 1
            else nearest(query, self._east, self._north)
        )

    def _most_within_radius(self, points: np.ndarray) -> int:
        if np.isinf(self._radius):
            return len(self.sites)
        most = int(self._tree.query_ball_point(points, self._radius, return_length=True).max())
        if most > MOST_NEIGHBOURS:
            raise KrigError(
                f"`RADIUS` takes in {most:,} sites, and a neighbourhood can hold {MOST_NEIGHBOURS:,}: "
                f"set `NEIGHBOURS` to {USUAL_NEIGHBOURS}, or make `RADIUS` smaller."
            )
        return max(most, 1)
