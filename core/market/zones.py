"""Zones of like value, by merging neighbours.

To merge two zones of areas a and b, whose means differ by d, adds d² ab / (a + b) to the sum of squares (Ward, 1963).
The pair for which that is least for the length of its common border merges first (Koepfler, Lopez and Morel, 1994).
In choosing it, d also counts the distance between the zones' centres, or they would be ribbons along the contour lines.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable

import numpy as np

from ..support.progress import Progress

# Zones that are too small are absorbed once there are this many times as many as are wanted.
_SPARE = 3
# To lie as far apart as the map is wide counts as a difference of this many of the values' standard deviations.
_COMPACTNESS = 1.2
# A zone is a sliver if its mean width is under this share of the side of a square of the least area, whose own is 0.5.
_LEAST_WIDTH = 0.4


def merged_zones(
    values: np.ndarray,
    areas: np.ndarray,
    centres: np.ndarray,
    borders: np.ndarray,
    bridges: np.ndarray,
    count: int,
    tolerance: float,
    least_area: float,
    progress: Progress,
) -> np.ndarray:
    """Return the zone of each piece, numbered from the lowest value up.

    `borders` has a row of two pieces and a length. `bridges` are such rows across gaps, which only a zone under the
    `least_area` may cross. Merging ends at `count` zones, or where a zone's standard deviation would pass the `tolerance`.
    """
    places = centres @ [1, 1j] * _COMPACTNESS * (values.std() or 1.0) / math.sqrt(areas.sum())
    zones = _Zones(values, areas, places, borders, progress)

    def is_tolerable(first: int, second: int) -> bool:
        return zones.deviation_if_merged(first, second) <= tolerance

    def has_small(first: int, second: int) -> bool:
        return min(zones.area[first], zones.area[second]) < least_area

    def has_sliver(first: int, second: int) -> bool:
        is_thin = min(zones.width(first), zones.width(second)) < _LEAST_WIDTH * math.sqrt(least_area)
        return is_thin and is_tolerable(first, second)

    zones.merge(is_tolerable, _SPARE * count)
    zones.merge(has_small, 1)
    zones.merge(has_sliver, count)
    zones.merge(is_tolerable, count)
    if len(bridges):
        zones.link(bridges)
        zones.merge(has_small, 1)
    zone = np.unique(zones.of_pieces(), return_inverse=True)[1]
    means = np.bincount(zone, values * areas) / np.bincount(zone, areas)
    return np.argsort(np.argsort(means, kind="stable"))[zone]


class _Zones:
    """A merged zone gets a new number, so that what was queued for its parts is known to be stale."""

    def __init__(
        self, values: np.ndarray, areas: np.ndarray, places: np.ndarray, borders: np.ndarray, progress: Progress
    ) -> None:
        """`places` are the centres as complex numbers, on the scale of the values."""
        self._place = places.tolist()
        self._pieces = self._left = len(values)
        self._progress = progress
        self.area, self._mean, self._squares = areas.tolist(), values.tolist(), [0.0] * len(values)
        self._parent = list(range(len(values)))
        self._borders: list[dict[int, float]] = [{} for _ in values]
        self.link(borders)

    def link(self, borders: np.ndarray) -> None:
        ends = self.of_pieces()[borders[:, :2].astype(np.intp)]
        for (first, second), length in zip(ends.tolist(), borders[:, 2].tolist()):
            if first != second:
                self._borders[first][second] = self._borders[second][first] = (
                    self._borders[first].get(second, 0.0) + length
                )

    def of_pieces(self) -> np.ndarray:
        root = np.array(self._parent, np.intp)
        while (root[root] != root).any():
            root = root[root]
        return root[: self._pieces]

    def width(self, zone: int) -> float:
        """Return twice the area over the length of the borders, which for a ribbon is its width."""
        return float(2 * self.area[zone] / sum(self._borders[zone].values()))

    def deviation_if_merged(self, first: int, second: int) -> float:
        squares = self._squares[first] + self._squares[second] + self._added_squares(first, second)
        return math.sqrt(squares / (self.area[first] + self.area[second]))

    def merge(self, is_allowed: Callable[[int, int], bool], fewest: int) -> None:
        queue = [self._entry(zone, other) for zone, own in enumerate(self._borders) for other in own if other < zone]
        heapq.heapify(queue)
        while queue and self._left > fewest:
            _, first, second = heapq.heappop(queue)
            if self._parent[first] == first and self._parent[second] == second and is_allowed(first, second):
                zone = self._join(first, second)
                for other in self._borders[zone]:
                    heapq.heappush(queue, self._entry(zone, other))
                if self._left % 500 == 0:
                    self._progress(1 - self._left / self._pieces)

    def _added_squares(self, first: int, second: int) -> float:
        a, b = self.area[first], self.area[second]
        return float((self._mean[first] - self._mean[second]) ** 2 * a * b / (a + b))

    def _entry(self, first: int, second: int) -> tuple[float, int, int]:
        a, b = self.area[first], self.area[second]
        squares = (self._mean[first] - self._mean[second]) ** 2 + abs(self._place[first] - self._place[second]) ** 2
        return squares * a * b / (a + b) / self._borders[first][second], first, second

    def _join(self, first: int, second: int) -> int:
        zone, a, b = len(self.area), self.area[first], self.area[second]
        self._squares.append(self._squares[first] + self._squares[second] + self._added_squares(first, second))
        self._mean.append(self._mean[first] + (self._mean[second] - self._mean[first]) * b / (a + b))
        self._place.append((a * self._place[first] + b * self._place[second]) / (a + b))
        self.area.append(a + b)
        self._parent.append(zone)
        borders: dict[int, float] = {}
        for part in (first, second):
            self._parent[part] = zone
            for other, length in self._borders[part].items():
                if other not in (first, second):
                    del self._borders[other][part]
                    borders[other] = self._borders[other][zone] = borders.get(other, 0.0) + length
            self._borders[part] = {}
        self._borders.append(borders)
        self._left -= 1
        return zone
