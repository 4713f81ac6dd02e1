"""Which sites a prediction may use, and finding them with the help of a k-d tree (Bentley, 1975)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from ..support.errors import KrigError
from ..support.limits import MOST_NEIGHBOURS, MOST_SECTORS
from .nearest import ROUNDING, Query, nearest, nearest_by_sector, stretched

USUAL_NEIGHBOURS = 32
# Up to here a dense system of all sites is the quickest way to use them.
FEW_SITES = 2_000


@dataclass(frozen=True)
class Neighbourhood:
    """Which sites a prediction uses.

    `count` is per sector and variable; 0 takes all. So does None, unless there is a radius or more than one
    sector: then it takes 32 in all. Sectors run clockwise from north. Distances, `radius` too, are in the model's
    anisotropic metric. A target with fewer than `minimum` sites of the primary variable gets no prediction.
    """

    count: int | None = None
    sectors: int = 1
    radius: float | None = None
    minimum: int = 1

    def __post_init__(self) -> None:
        if (self.count or 0) < 0 or self.minimum < 0:
            raise KrigError("A number of neighbours can't be negative.")
        if not 1 <= self.sectors <= MOST_SECTORS:
            raise KrigError(f"`SECTORS` must be between 1 and {MOST_SECTORS}.")
        if self.radius is not None and not self.radius > 0:
            raise KrigError("`RADIUS` must be above 0; leave it empty for no limit.")
        if self.count and self.minimum > self.count * self.sectors:
            raise KrigError(
                f"`MIN_NEIGHBOURS` is {self.minimum}, but the search takes at most {self.count * self.sectors}: "
                "lower it, or raise `NEIGHBOURS`."
            )

    @property
    def is_global(self) -> bool:
        return self.count == 0 and self.radius is None

    def settled(self, site_counts: list[int], most_for_all: float = math.inf) -> Neighbourhood:
        """Return the neighbourhood to use for variables with these numbers of sites, if it is within the limits.

        A caller that can't afford all sites says how many it can, and gets the nearest ones beyond that.
        """
        total, count = sum(site_counts), self.count
        if count is None or (self.is_global and total > most_for_all):
            takes_all = total <= most_for_all and self.sectors == 1 and self.radius is None
            usual = max(min(USUAL_NEIGHBOURS, 2 * USUAL_NEIGHBOURS // len(site_counts)), 12, self.minimum)
            count = 0 if takes_all else max(4, math.ceil(usual / self.sectors))
        if count >= max(site_counts):
            count = 0
        settled = replace(self, count=count, sectors=self.sectors if count else 1)
        if self.minimum > site_counts[0]:
            raise KrigError(f"`MIN_NEIGHBOURS` is {self.minimum}, but there are only {site_counts[0]:,} sites.")
        if sum(min(count * self.sectors, sites) for sites in site_counts) > MOST_NEIGHBOURS:
            most = MOST_NEIGHBOURS // (self.sectors * len(site_counts))
            raise KrigError(
                f"A neighbourhood can hold {MOST_NEIGHBOURS:,} sites over all sectors and variables: "
                f"set `NEIGHBOURS` to {most} or fewer."
            )
        return settled

    def __str__(self) -> str:
        text = f"the {self.count} nearest sites" if self.count else "all sites"
        if self.sectors > 1:
            text += f" in each of {self.sectors} sectors"
        return text if self.radius is None else f"{text} within {self.radius:g} m"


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
