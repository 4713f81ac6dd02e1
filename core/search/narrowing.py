"""Candidate lists for blocks of targets, which are narrowed as the blocks are split in four.

A list is held as pairs of (block, site), sorted by both. Block b of size s is the targets from b·s to (b + 1)·s.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..support.limits import MOST_SITES

# Distances that agree to about this relative precision are tied.
ROUNDING = 2.0**-27
_MOST_PAIRS = 60_000

# From the blocks' size and the pairs, which pairs to keep.
Narrow = Callable[[int, np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Query:
    """`targets` are in compact order. `tree` holds the sites stretched by `metric`, in which distances are taken."""

    sites: np.ndarray
    tree: cKDTree
    metric: np.ndarray
    targets: np.ndarray
    count: int
    radius: float
    excluded: np.ndarray | None

    @property
    def wanted(self) -> int:
        """So many sites are sure to hold `count` that a target may use."""
        return self.count if self.excluded is None else self.count + 1

    def sites_within(self, centre: np.ndarray, reach: float) -> np.ndarray:
        return np.sort(np.array(self.tree.query_ball_point(centre, reach, return_sorted=False), np.intp))


def stretched(points: np.ndarray, metric: np.ndarray) -> np.ndarray:
    # Not a matrix product: its rounding could depend on how many points are asked for at once.
    return points[..., :1] * metric[:, 0] + points[..., 1:] * metric[:, 1]


def distance_keys(squares: np.ndarray) -> np.ndarray:
    """Turn squared distances, in place, into integers that sort alike and have 24 low bits free for a site's number.

    Sales on a regular grid tie all the time. Which of them a cell uses must not hang on the last bit of its
    coordinates, or maps made from different extents would show seams.
    """
    keys = squares.view(np.int64)
    keys += (MOST_SITES + 1) // 2
    keys &= ~MOST_SITES
    return keys


def whole_block_size(targets: int, smallest: int) -> int:
    size = smallest
    while size < targets:
        size *= 4
    return size


def narrowed(sites: np.ndarray, targets: int, smallest: int, narrow: Narrow) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield from the `sites` that any target may need, the pairs for blocks of size `smallest`, some blocks at a time."""
    stack = [(whole_block_size(targets, smallest), np.zeros(len(sites), np.intp), sites)]
    while stack:
        size, block, site = stack.pop()
        if not len(block):
            continue
        middle = np.searchsorted(block, (block[0] + block[-1] + 1) // 2)
        if len(block) > _MOST_PAIRS and middle:
            stack += [(size, block[:middle], site[:middle]), (size, block[middle:], site[middle:])]
            continue
        kept = np.flatnonzero(narrow(size, block, site))
        block, site = block.take(kept), site.take(kept)
        if size > smallest:
            stack.append((size // 4, *_split(block, site, math.ceil(targets / (size // 4)))))
        elif len(block):
            yield block, site


def _split(block: np.ndarray, site: np.ndarray, children: int) -> tuple[np.ndarray, np.ndarray]:
    lengths = np.bincount(block, minlength=math.ceil(children / 4))
    starts = np.repeat(np.cumsum(lengths) - lengths, 4)[:children]
    lengths = np.repeat(lengths, 4)[:children]
    child = np.repeat(np.arange(children), lengths)
    return child, site.take(np.arange(len(child)) + (starts - np.cumsum(lengths) + lengths).take(child))
