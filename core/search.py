"""Finding each target's neighbours."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from .errors import KrigError
from .limits import MOST_GLOBAL_SITES, MOST_NEIGHBOURS, MOST_SECTORS, MOST_SITES
from .ordering import compact_order
from .ranking import ROUNDING, distance_keys
from .sectors import nearest_by_sector

USUAL_NEIGHBOURS = 32
# Up to here one system for all sites is as quick as a moving neighbourhood, and its map has no steps.
USUALLY_GLOBAL_SITES = 2_000


@dataclass(frozen=True)
class Neighbourhood:
    """Which sites a prediction uses.

    `count` is per sector and variable; 0 takes all, and None leaves it to the data's size. Sectors run clockwise
    from north. Distances, `radius` too, are in the model's anisotropic metric. A target with fewer than `minimum`
    sites of the primary variable gets no prediction.
    """

    count: int | None = None
    sectors: int = 1
    radius: float | None = None
    minimum: int = 1

    def __post_init__(self) -> None:
        if (self.count or 0) < 0 or self.minimum < 0:
            raise KrigError("A number of neighbours can't be negative.")
        if not 1 <= self.sectors <= MOST_SECTORS:
            raise KrigError(f"SECTORS must be between 1 and {MOST_SECTORS}.")
        if self.radius is not None and not self.radius > 0:
            raise KrigError("RADIUS must be above 0; leave it empty for no limit.")
        if self.count and self.minimum > self.count * self.sectors:
            raise KrigError(
                f"MIN_NEIGHBOURS is {self.minimum}, but the search takes at most {self.count * self.sectors}: "
                "lower it, or raise NEIGHBOURS."
            )

    @property
    def is_global(self) -> bool:
        return self.count == 0 and self.radius is None

    def settled(self, site_counts: list[int]) -> Neighbourhood:
        """The neighbourhood to use for variables with these numbers of sites, if it is within the limits."""
        total, count = sum(site_counts), self.count
        if count is None:
            small = total <= USUALLY_GLOBAL_SITES and self.sectors == 1 and self.radius is None
            usual = max(min(USUAL_NEIGHBOURS, 2 * USUAL_NEIGHBOURS // len(site_counts)), 12, self.minimum)
            count = 0 if small else max(4, -(-usual // self.sectors))
        if count >= max(site_counts):
            count = 0
        settled = replace(self, count=count, sectors=self.sectors if count else 1)
        if self.minimum > site_counts[0]:
            raise KrigError(f"MIN_NEIGHBOURS is {self.minimum}, but there are only {site_counts[0]:,} sites.")
        if settled.is_global and total > MOST_GLOBAL_SITES:
            raise KrigError(
                f"One system can hold {MOST_GLOBAL_SITES:,} sites, and there are {total:,}: "
                f"set NEIGHBOURS to {USUAL_NEIGHBOURS}, or leave it empty."
            )
        if sum(min(count * self.sectors, sites) for sites in site_counts) > MOST_NEIGHBOURS:
            most = MOST_NEIGHBOURS // (self.sectors * len(site_counts))
            raise KrigError(
                f"A neighbourhood can hold {MOST_NEIGHBOURS:,} sites over all sectors and variables: "
                f"set NEIGHBOURS to {most} or fewer."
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
        stretched = self._stretched(sites)
        self._tree = cKDTree(stretched, balanced_tree=False)
        self._east, self._north = np.ascontiguousarray(stretched.T)
        self._radius = (neighbourhood.radius or np.inf) * (1 + ROUNDING)

    def width(self) -> int:
        """About how many neighbours a target gets, at most."""
        if self.neighbourhood.count:
            return min(self.neighbourhood.count * self.neighbourhood.sectors, len(self.sites))
        return self._most_within_radius(self._tree.data[:: 1 + len(self.sites) // 2000])

    def find(self, targets: np.ndarray, excluded: np.ndarray | None = None) -> np.ndarray:
        """A row of site numbers for each target, ascending, padded with the number of sites.

        `excluded` names a site that each target must not use (-1 for none). Ties go to the lower number.
        """
        order = compact_order(targets, 4)
        targets, excluded = targets[order], None if excluded is None else excluded[order]
        stretched = self._stretched(targets)
        count = min(self.neighbourhood.count or self._most_within_radius(stretched), len(self.sites))
        if self.neighbourhood.sectors > 1:
            found = nearest_by_sector(
                self._tree, self.sites, targets, stretched, count, self.neighbourhood.sectors, self._radius, excluded
            )
        else:
            found = self._nearest(stretched, count, excluded)
        result = np.empty_like(found)
        result[order] = found
        return result

    def _stretched(self, points: np.ndarray) -> np.ndarray:
        # Not a matrix product: its rounding could depend on how many points are asked for at once.
        return points[:, :1] * self.metric[:, 0] + points[:, 1:] * self.metric[:, 1]

    def _most_within_radius(self, points: np.ndarray) -> int:
        if np.isinf(self._radius):
            return len(self.sites)
        most = int(self._tree.query_ball_point(points, self._radius, return_length=True).max())
        if most > MOST_NEIGHBOURS:
            raise KrigError(
                f"RADIUS takes in {most:,} sites, and a neighbourhood can hold {MOST_NEIGHBOURS:,}: "
                f"set NEIGHBOURS to {USUAL_NEIGHBOURS}, or make RADIUS smaller."
            )
        return max(most, 1)

    def _nearest(self, targets: np.ndarray, count: int, excluded: np.ndarray | None) -> np.ndarray:
        """Query the tree once for a block of nearby targets, and let each choose among the block's candidates.

        A choice is final if no site beyond the candidates could be nearer. The other targets try again in smaller
        blocks, and in the end alone, with more candidates for as long as the last ones are tied.
        """
        total = len(targets)
        padding = np.minimum(np.arange(-(-total // 16) * 16), total - 1)
        targets, excluded = targets[padding], None if excluded is None else excluded[padding]
        found = np.empty((len(targets), count), np.intp)
        pending = np.arange(len(targets)) < total
        plan = [(16, 2 * count), (4, count + count // 2), *((1, count + 2**power) for power in range(1, 28, 2))]
        for size, candidates in plan:
            blocks = np.flatnonzero(pending.reshape(-1, size).sum(axis=1) > size // 2)
            if len(blocks):
                members = blocks[:, None] * size + np.arange(size)
                rows, chosen = self._choose(targets, members, count, max(candidates, count + 2), excluded)
                found[rows], pending[rows] = chosen, False
            if not pending.any():
                break
        return found[:total]

    def _choose(
        self, targets: np.ndarray, members: np.ndarray, count: int, width: int, excluded: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        width = min(width, len(self.sites))
        points = targets[members]
        centres = points.mean(axis=1)
        offsets = np.linalg.norm(points - centres[:, None], axis=2)
        distances, candidates = self._tree.query(centres, width)
        reach = distances[:, -1] if width < len(self.sites) else np.full(len(centres), np.inf)
        promising = reach - np.minimum(distances[:, count - 1], self._radius) >= 1.2 * offsets.mean(axis=1)
        members, points, offsets, reach = members[promising], points[promising], offsets[promising], reach[promising]
        candidates = np.sort(candidates[promising], axis=1)[:, None, :]

        squares = (self._east[candidates] - points[:, :, :1]) ** 2
        squares += (self._north[candidates] - points[:, :, 1:]) ** 2
        if excluded is not None:
            squares[candidates == excluded[members][:, :, None]] = np.inf
        keys = distance_keys(squares)
        keys |= candidates
        last = np.partition(keys, count - 1, axis=2)[:, :, count - 1]
        furthest = np.sqrt((last & ~MOST_SITES).view(float))
        final = (np.minimum(furthest, self._radius) + offsets) * (1 + 4 * ROUNDING) < reach[:, None]
        final |= np.isinf(reach)[:, None]
        chosen = keys[(keys <= last[:, :, None]) & final[:, :, None]].reshape(-1, count)
        sites = chosen & MOST_SITES
        if not (furthest < self._radius).all():
            sites[~((chosen & ~MOST_SITES).view(float) < self._radius**2 * (1 + ROUNDING))] = len(self.sites)
            sites.sort(axis=1)
        return members[final], sites
