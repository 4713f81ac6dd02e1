"""Sites, which are the distinct pairs of coordinates: what the nearest say of each sale, and which are strays.

As in DBSCAN (Ester and others, 1996), a site belongs to the core of a town if several others lie within a linking
distance. That distance comes from the data's own spacing. A stray is far from every core, and so probably misplaced.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ..support.ordering import shuffled_order, sorted_order
from ..support.threads import nearest_points

# A normal variable's standard deviation over its median absolute deviation.
MAD_TO_DEVIATION = 1.4826
# A median of this many is deaf to several outliers, and still local.
_NEAREST = 9


def distinct_sites(coordinates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct points, sorted by east then north, and the number of each input point among them."""
    order = sorted_order(*coordinates.T)
    ordered = coordinates.take(order, axis=0)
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
    def scales(self) -> tuple[float, float]:
        """The usual distance from a site to the next, and a radius that holds most sites. Neither turns with the map."""
        points = self.points
        sample = points if len(points) <= _SAMPLED_SITES else points[shuffled_order(points, 0)[:_SAMPLED_SITES]]
        core = without_strays(points)
        radius = np.quantile(np.linalg.norm(core - core.mean(axis=0), axis=1), 0.8)
        return float(np.median(self.tree.query(sample, [2])[0])), float(radius)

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
        # Sorting rows this short is several times quicker than `np.median`.
        nearby = np.sort(group_medians(self.of_sale, values)[self._nearest_others], axis=1)
        count = nearby.shape[1]
        return ((nearby[:, (count - 1) // 2] + nearby[:, count // 2]) / 2)[self.of_sale]


def group_medians(group: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the median of each group. The groups are numbered from 0, and none is empty."""
    sizes, medians = np.bincount(group), np.bincount(group, values)
    # Most groups have one member, and need no sorting.
    shared = sizes[group] > 1
    ordered = values[shared][np.lexsort((values[shared], group[shared]))]
    counts = sizes[sizes > 1]
    starts = np.cumsum(counts) - counts
    medians[sizes > 1] = (ordered[starts + (counts - 1) // 2] + ordered[starts + counts // 2]) / 2
    return medians


def usual_size(errors: np.ndarray) -> float:
    """Return a standard deviation that outliers hardly move. It is above 0 unless all the errors are 0."""
    sizes = np.abs(errors)
    # Where many errors are 0, as among rounded values, the median of all says nothing of the others.
    if np.mean(sizes == 0) > 0.25 and sizes.any():
        sizes = sizes[sizes > 0]
    return MAD_TO_DEVIATION * float(np.median(sizes))


_FEWEST_SITES = 5
# A site with this many others close by is in a town, so pairs and small groups can be strays.
_COMPANY = 5
# Close by is this many times the distance within which nine sites in ten have such company.
_LINK = 8.0
# The towns are found from an even sample of this many sites.
_SAMPLED_SITES = 5_000


def strays(points: np.ndarray) -> np.ndarray:
    """Return which points are isolated. They may have any number of coordinates."""
    sites, site = distinct_sites(points)
    if len(sites) < _FEWEST_SITES:
        return np.zeros(len(points), bool)
    return _Towns(sites).are_isolated(sites)[site]


def swapped_points(points: np.ndarray, mirrored: np.ndarray) -> np.ndarray:
    """Return which points would lie in a town if they were `mirrored`, and as they are lie far from it.

    Many such points form a mirror image of the town, in which none is isolated. So they are told by the sizes of the
    two places.
    """
    sites, _ = distinct_sites(points)
    swapped = np.zeros(len(points), bool)
    if len(sites) >= _FEWEST_SITES:
        towns = _Towns(sites)
        rows = np.flatnonzero(np.linalg.norm(points - mirrored, axis=1) > 3 * (towns.width + towns.reach))
        there = towns.size_at(mirrored[rows])
        rows, there = rows[there > 0], there[there > 0]
        swapped[rows] = there > 3 * towns.size_at(points[rows])
    return swapped


class _Towns:
    """`width` is the diagonal of the town with the most sites. A point within `reach` of a core site is no stray."""

    def __init__(self, sites: np.ndarray) -> None:
        sample = sites[:: -(-len(sites) // _SAMPLED_SITES)]
        self._company = int(np.clip(len(sample) // 4, 1, _COMPANY))
        spacing = cKDTree(sample).query(sample, [self._company + 1])[0][:, 0]
        # Among a few sites, one is more than a tenth.
        usual = np.sort(spacing)[min(int(0.9 * len(sample)), len(sample) - 1 - self._company)]
        # Should over a tenth of the sites be strays, the densest three quarters still show the towns' spacing.
        self._link = _LINK * min(usual, 5 * np.quantile(spacing, 0.75))
        self.width = _width_of_largest(sample[spacing <= self._link], self._link)
        # Thinly settled country around a town holds too many of the sites to be a mistake.
        if np.quantile(spacing, 0.97) < self.width:
            self._link = max(self._link, 1.5 * np.quantile(spacing, 0.97))
        self.reach = max(self._link, self.width / 2)
        self._core = cKDTree(sample[spacing <= self._link])

    def are_isolated(self, sites: np.ndarray) -> np.ndarray:
        # Nearly every site shares a small square with a core site, and needs no search.
        squares = np.floor(np.vstack([sites, self._core.data]) * (sites.shape[1] ** 0.5 / self.reach))
        keys = np.einsum("nd,d->n", squares - squares[-1], np.pi ** np.arange(sites.shape[1]))
        isolated = ~np.isin(keys[: len(sites)], np.unique(keys[len(sites) :]))
        isolated[isolated] = self._core.query(sites[isolated])[0] > self.reach
        # The sample can miss a small town.
        far = sites[isolated]
        if len(far) > _COMPANY:
            core = far[cKDTree(far).query(far, [_COMPANY + 1])[0][:, 0] <= self._link]
            if len(core):
                isolated[isolated] = cKDTree(core).query(far)[0] > self.reach
        return isolated

    def size_at(self, points: np.ndarray) -> np.ndarray:
        """Return how many sampled sites the town at each point has; 0 where there is none."""
        town = linked_groups(self._core.data, self._link)
        sizes = np.append(np.bincount(town)[town], 0)
        return sizes[self._core.query(points, distance_upper_bound=self.reach)[1]]


def _width_of_largest(core: np.ndarray, link: float) -> float:
    town = linked_groups(core, link)
    return float(np.linalg.norm(np.ptp(core[town == np.argmax(np.bincount(town))], axis=0)))


def linked_groups(points: np.ndarray, link: float) -> np.ndarray:
    """Number the groups that chains of steps of about `link` hold together. Points within `link` are always joined."""
    # On a lattice, since a town has too many close pairs to list.
    cells, cell = distinct_sites(np.floor((points - points.min(axis=0)) / link))
    first, second = cKDTree(cells).query_pairs(1.5, p=np.inf, output_type="ndarray").T
    graph = sparse.coo_matrix((np.ones(len(first)), (first, second)), (len(cells), len(cells)))
    return connected_components(graph, directed=False)[1][cell]


def failed_geocodes(points: np.ndarray, may_be_a_place: bool = True) -> np.ndarray:
    """Return which points are at (0, 0), where a geocoder puts what it can't find.

    On a site's own grid (0, 0) is a place like any other, so it counts only if the other points lie well away.
    """
    at_zero = np.asarray((points == 0).all(axis=1))
    others = points[~at_zero & np.isfinite(points).all(axis=1)]
    if not may_be_a_place or not at_zero.any() or not len(others):
        return at_zero
    # Halved before they are added, since a mistyped coordinate can be near the largest number there is.
    low, high = np.percentile(others, [5, 95], axis=0) / 2
    centre, half_diagonal = np.hypot(*(low + high)), np.hypot(*(high - low))
    return at_zero & (centre > 3 * half_diagonal)


def far_from(sales: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Return which targets are over three times as far from the sales' centre as any sale is, strays apart."""
    sales = sales[~strays(sales)]
    centre = np.median(sales, axis=0)
    return np.linalg.norm(targets - centre, axis=1) > 3 * np.linalg.norm(sales - centre, axis=1).max()


def without_strays(coordinates: np.ndarray) -> np.ndarray:
    return coordinates[~strays(coordinates)]
