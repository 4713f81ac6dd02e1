"""The variogram cloud: half the squared difference of each pair of sales, against their distance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ...core.data.samples import Samples
from ...core.support.progress import Progress, stage
from ...core.variogram.lags import Lags

# More dots than this only fill the plot in, and slow its painting.
MOST_PAIRS = 15_000
# This many pairs are listed or drawn in a tenth of a second.
_MOST_EXAMINED = 1_000_000
# A near pair is a sale and one of this many nearest to it.
_NEIGHBOURS = 10
# The near pairs that count as extreme: the most unlike fiftieth, up to a number that can still be looked through.
_EXTREME_SHARE = 0.02
_MOST_EXTREME = 300
# Sales whose neighbours are found between two chances to cancel.
_BATCH = 50_000


@dataclass(frozen=True, eq=False)
class Cloud:
    """`pairs` has the rows of two sales for each dot. The first `extreme_count` are near pairs, the most unlike first."""

    pairs: np.ndarray
    distance: np.ndarray
    gamma: np.ndarray
    extreme_count: int
    is_sampled: bool


def variogram_cloud(residuals: Samples, lags: Lags, reach: float, progress: Progress) -> Cloud:
    """Return the pairs up to `reach` apart in the directions of `lags`; of many, a sample and the extreme near ones."""
    points = residuals.coordinates
    tree = cKDTree(points, balanced_tree=False)
    generator = np.random.RandomState(0)

    def semivariance(pairs: np.ndarray) -> np.ndarray:
        return (residuals.values[pairs[:, 0]] - residuals.values[pairs[:, 1]]) ** 2 / 2

    near = _in_classes(_near_pairs(tree, stage(progress, 0, 0.6)), points, lags, reach)
    extreme_count = min(int(np.ceil(_EXTREME_SHARE * len(near))), _MOST_EXTREME)
    extreme = near[np.argsort(-semivariance(near), kind="stable")[:extreme_count]]
    others, is_complete = _pairs_within(tree, reach, generator)
    progress(0.9)
    others = _in_classes(others, points, lags, reach)
    others = others[~np.isin(_codes(others), _codes(extreme))]
    room = MOST_PAIRS - extreme_count
    pairs = np.vstack([extreme, others[generator.permutation(len(others))[:room]]])
    distance = np.hypot(*_separations(pairs, points).T)
    return Cloud(pairs, distance, semivariance(pairs), extreme_count, len(others) > room or not is_complete)


def _near_pairs(tree: cKDTree, progress: Progress) -> np.ndarray:
    count = min(_NEIGHBOURS + 1, tree.n)
    nearest = []
    for start in range(0, tree.n, _BATCH):
        progress(start / tree.n)
        nearest.append(tree.query(tree.data[start : start + _BATCH], count)[1].ravel())
    return _distinct(np.column_stack([np.repeat(np.arange(tree.n), count), np.concatenate(nearest)]))


def _pairs_within(tree: cKDTree, reach: float, generator: np.random.RandomState) -> tuple[np.ndarray, bool]:
    """Return all the pairs, or random ones if those would be too many to list; and whether they are all."""
    possible = tree.n * (tree.n - 1) / 2
    if possible > _MOST_EXAMINED:
        drawn = generator.randint(tree.n, size=(_MOST_EXAMINED, 2))
        drawn = drawn[np.hypot(*_separations(drawn, tree.data).T) <= reach]
        if (len(drawn) + 1) / _MOST_EXAMINED * possible > _MOST_EXAMINED:
            return _distinct(drawn[: 10 * MOST_PAIRS]), False
    return tree.query_pairs(reach, output_type="ndarray"), True


def _in_classes(pairs: np.ndarray, points: np.ndarray, lags: Lags, reach: float) -> np.ndarray:
    """Two sales at one site have no direction, and count in every one."""
    east, north = _separations(pairs, points).T
    distance = np.hypot(east, north)
    spacing = 180 / lags.directions
    turn = (np.degrees(np.arctan2(east, north)) - lags.azimuth) % spacing
    is_aligned = np.minimum(turn, spacing - turn) <= lags.half_angle
    return pairs[(distance <= reach) & (is_aligned | (distance == 0))]


def _separations(pairs: np.ndarray, points: np.ndarray) -> np.ndarray:
    return points[pairs[:, 1]] - points[pairs[:, 0]]


def _distinct(pairs: np.ndarray) -> np.ndarray:
    """Return each pair of two different sales once, with the lower row first."""
    ordered = np.sort(pairs[pairs[:, 0] != pairs[:, 1]], axis=1)
    return ordered[np.unique(_codes(ordered), return_index=True)[1]]


def _codes(pairs: np.ndarray) -> np.ndarray:
    return (pairs[:, 0].astype(np.int64) << 32) + pairs[:, 1]
