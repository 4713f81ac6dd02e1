"""Sites, which are the distinct pairs of coordinates, and what the nearest sites say of each sale without a model."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..support.threads import nearest_points

# A normal variable's standard deviation over its median absolute deviation.
MAD_TO_DEVIATION = 1.4826
# A median of this many is deaf to several outliers, and still local.
_NEAREST = 9


def distinct_sites(coordinates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct points, sorted by east then north, and the number of each input point among them."""
    order = np.lexsort(coordinates.T[::-1])
    ordered = coordinates[order]
    first = np.ones(len(order), bool)
    first[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    site_of_point = np.empty(len(order), np.intp)
    site_of_point[order] = np.cumsum(first) - 1
    return ordered[first], site_of_point


class Sites:
    """The sites of some sales. Each thing about them is worked out once, when it is first needed."""

    def __init__(self, coordinates: np.ndarray) -> None:
        self.coordinates = coordinates

    @cached_property
    def _distinct(self) -> tuple[np.ndarray, np.ndarray]:
        return distinct_sites(self.coordinates)

    @property
    def points(self) -> np.ndarray:
        return self._distinct[0]

    @property
    def of_sale(self) -> np.ndarray:
        return self._distinct[1]

    def __len__(self) -> int:
        return len(self.points)

    @cached_property
    def tree(self) -> cKDTree:
        return cKDTree(self.points, balanced_tree=False)

    @cached_property
    def _nearest_others(self) -> np.ndarray:
        return self.nearest_others(self.points)

    def nearest_others(self, places: np.ndarray) -> np.ndarray:
        """Return a row of the nearest sites for each place, without any that is the place itself or the only site."""
        nearest = nearest_points(self.tree, places, min(_NEAREST + 1, len(self)))
        is_own = (self.points[nearest[:, 0]] == places).all(axis=1, keepdims=True)
        return np.where(is_own, nearest[:, 1:], nearest[:, :-1]) if len(self) > 1 else nearest

    def median_nearby(self, values: np.ndarray) -> np.ndarray:
        """Return for each sale the median of the values at the nearest other sites."""
        return np.median(group_medians(self.of_sale, values)[self._nearest_others], axis=1)[self.of_sale]


def group_medians(group: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the median of each group. The groups are numbered from 0, and none is empty."""
    ordered = values[np.lexsort((values, group))]
    sizes = np.bincount(group)
    starts = np.cumsum(sizes) - sizes
    return (ordered[starts + (sizes - 1) // 2] + ordered[starts + sizes // 2]) / 2


def usual_size(errors: np.ndarray) -> float:
    """Return a standard deviation that outliers hardly move. It is above 0 unless all the errors are 0."""
    sizes = np.abs(errors)
    # Where many errors are 0, as among rounded values, the median of all says nothing of the others.
    if np.mean(sizes == 0) > 0.25 and sizes.any():
        sizes = sizes[sizes > 0]
    return MAD_TO_DEVIATION * float(np.median(sizes))
