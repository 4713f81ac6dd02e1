"""Orders and groups of rows: compact runs for speed, a seeded shuffle for sampling, and lists of unequal length."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy.spatial import cKDTree

from .progress import Progress, unwatched
from .threads import Result, map_in_order, slices


def compact_order(points: np.ndarray, run: int) -> np.ndarray:
    """Return an order in which each aligned run of `run` points, or of 2, 4, 8… times as many, lies close together."""
    count = len(points)
    size = run
    while size < count:
        size *= 2
    # The padding is NaN, which sorts last at every split and so stays behind the real points.
    east, north = np.full((2, size), np.nan)
    east[:count], north[:count] = points.T
    order = np.arange(size)
    while size > run:
        used = math.ceil(count / size) * size
        x, y = east[:used].reshape(-1, size), north[:used].reshape(-1, size)
        along_east = _span(x) >= _span(y)
        split = np.argpartition(np.where(along_east[:, None], x, y), size // 2, axis=1)
        split = (split + np.arange(0, used, size)[:, None]).ravel()
        east, north, order = east[split], north[split], order[split]
        size //= 2
    return order[order < count]


def map_in_batches(
    function: Callable[[np.ndarray], Result], points: np.ndarray, size: int, progress: Progress, threaded: bool = True
) -> Iterator[tuple[np.ndarray, Result]]:
    """Apply `function`, on threads, to the row numbers of batches of nearby points, each in compact order."""
    order = compact_order(points, size) if len(points) > size else np.arange(len(points))

    def apply(part: slice) -> tuple[np.ndarray, Result]:
        # Only the searches for neighbours, which run on threads, gain from the order within a batch.
        rows = order[part][compact_order(points[order[part]], 4)] if threaded else order[part]
        return rows, function(rows)

    return map_in_order(apply, slices(len(points), size), progress, threaded)


def enclosing_circles(points: np.ndarray, run: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a centre and a radius that enclose each run of points."""
    starts = np.arange(0, len(points), run)
    low, high = np.minimum.reduceat(points, starts), np.maximum.reduceat(points, starts)
    return (low + high) / 2, np.linalg.norm(high - low, axis=1) / 2 * (1 + 1e-8)


def _span(rows: np.ndarray) -> np.ndarray:
    return np.fmax.reduce(rows, axis=1) - np.fmin.reduce(rows, axis=1)


def are_tied(ordered: np.ndarray, within: float = 0.0) -> np.ndarray:
    """Return which of some ascending numbers have another `within` this distance."""
    is_close = np.diff(ordered, prepend=-np.inf, append=np.inf) <= within
    return is_close[:-1] | is_close[1:]


def sorted_order(first: np.ndarray, *further: np.ndarray) -> np.ndarray:
    """Return the stable order by some keys, as `np.lexsort` does from its last. It is quick where the `first` has few ties."""
    unwatched()
    order = np.argsort(first)
    tied = are_tied(first[order])
    rows = np.sort(order[tied])
    order[tied] = rows[np.lexsort([key[rows] for key in (*further[::-1], first)])]
    return order


def renumbered(numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`np.unique` with its inverse, without sorting: the numbers lie in a narrow band."""
    lowest = numbers.min()
    offsets = numbers - lowest
    seen = np.zeros(offsets.max() + 1, bool)
    seen[offsets] = True
    used = np.flatnonzero(seen)
    position = np.empty(len(seen), np.intp)
    position[used] = np.arange(len(used))
    return used + lowest, position.take(offsets)


def shuffled_order(points: np.ndarray, seed: int, ties: np.ndarray | None = None) -> np.ndarray:
    """Return a random order that is the same however the points are listed, shifted, rotated or scaled."""
    radius = np.linalg.norm(points - points.mean(axis=0), axis=1)
    radius = np.round(radius / (radius.max() or 1.0), 9)
    canonical = sorted_order(radius, *points.T, *([] if ties is None else [ties]))
    # RandomState's stream is frozen; Generator's may change between numpy versions.
    return canonical[np.random.RandomState(seed).permutation(len(points))]


def own_keys(points: np.ndarray, seed: int) -> np.ndarray:
    """Return for each of some distinct points a number from 0 to 1 that is as good as random.

    It comes from the ratios of the distances to the nearest others. So a point keeps it when all are shifted, turned or
    scaled, and also when distant points come or go.
    """
    drawn = np.argsort(shuffled_order(points, seed)) / len(points)
    if len(points) < 4:
        return drawn
    distances = cKDTree(points, balanced_tree=False).query(points, [2, 3, 4])[0]
    factors = np.random.RandomState(seed).uniform(500, 1000, 2)
    keys = distances[:, :2] @ factors / distances[:, 2] % 1
    # On a lattice many points have the same surroundings.
    order = np.argsort(keys)
    is_tied = np.empty(len(points), bool)
    is_tied[order] = are_tied(keys[order], 1e-7 / len(points) ** 0.5)
    return np.where(is_tied, drawn, keys) if is_tied.mean() > 0.2 else keys


def some_keys(keys: np.ndarray, count: int) -> np.ndarray:
    """Return the positions of about `count` of the keys, spread over all of them. Each key decides by itself."""
    # The share moves in steps, so that one key more or less seldom changes it.
    share = 2 ** (round(2 * math.log2(count / len(keys))) / 2)
    return np.flatnonzero(keys * 1009.7 % 1 < share)


def expand(starts: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return every number of the ranges that begin at `starts`, with the range that each is from: (range, number)."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (starts - np.cumsum(counts) + counts).take(owner)


def groups(keys: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each distinct key, ascending, with the positions that hold it."""
    order = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    return zip(distinct.tolist(), np.split(order, starts[1:]))


def chunks(sizes: np.ndarray, most: int) -> list[slice]:
    """Return consecutive items, about `most` in total size at a time."""
    _, starts = np.unique((np.cumsum(sizes, dtype=np.int64) - sizes) // most, return_index=True)
    return [slice(start, stop) for start, stop in zip(starts.tolist(), [*starts[1:].tolist(), len(sizes)])]
