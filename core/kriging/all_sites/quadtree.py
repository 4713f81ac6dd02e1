"""A quadtree, a level at a time (Finkel and Bentley, 1974).

The points are sorted along the Z-order curve, so that those of any box are consecutive.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...support.ordering import expand, shuffled_order
from ...support.progress import unwatched

# Boxes get no smaller than a billionth of the whole. Two such numbers interleave into one of 64 bits.
DEEPEST = 30


@dataclass(frozen=True, eq=False)
class Boxes:
    """The boxes of one level that hold points. `start` and `count` refer to the sorted points.

    `parent` numbers a box of the level above. `key` interleaves the bits of `column` and `row`.
    """

    depth: int
    key: np.ndarray
    column: np.ndarray
    row: np.ndarray
    start: np.ndarray
    count: np.ndarray
    parent: np.ndarray

    def __len__(self) -> int:
        return len(self.start)

    @property
    def quadrant(self) -> np.ndarray:
        """1 for the east half of the parent, plus 2 for its north half."""
        return self.key & 3

    def children_of(self, parents: int) -> tuple[np.ndarray, np.ndarray]:
        """Return, for each of that many boxes of the level above, its first child here and its number of children."""
        counts = np.bincount(self.parent, minlength=parents)
        return np.cumsum(counts) - counts, counts

    def points_in(self, boxes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the points of these boxes: for each, the position of its box among them, and its own number."""
        return expand(self.start[boxes], self.count[boxes])


class Quadtree:
    """`points` are sorted, and measured from the root's `corner`: the i-th is the caller's `order[i]`."""

    def __init__(self, points: np.ndarray, corner: np.ndarray, width: float) -> None:
        self.corner, self.width = corner, width
        east, north = (
            np.clip((axis * (2**DEEPEST / width)).astype(np.int64), 0, 2**DEEPEST - 1) for axis in (points - corner).T
        )
        keys = _spaced(east) | _spaced(north) << 1
        self.order = np.argsort(keys, kind="stable")
        self.points, self._keys = points.take(self.order, axis=0) - corner, keys[self.order]

    @classmethod
    def around(cls, points: np.ndarray, outer_levels: int = 0) -> Quadtree:
        """The points just fill one box at the depth of `outer_levels`, a third of the way across the root."""
        width = float(np.ptp(points, axis=0).max()) * (1 + 1e-4) or 1.0
        corner = points.min(axis=0) - width * (2**outer_levels // 3 + 1e-5)
        return cls(points, corner, width * 2**outer_levels)

    def size(self, depth: int) -> float:
        return self.width / 2**depth

    def root(self) -> Boxes:
        zero = np.zeros(1, np.int64)
        return Boxes(0, zero, zero, zero, zero, np.full(1, len(self.points), np.int64), zero)

    def split(self, boxes: Boxes, chosen: np.ndarray) -> Boxes:
        """Return the children of the boxes where `chosen` is true."""
        parents, depth = np.flatnonzero(chosen), boxes.depth + 1
        keys = 4 * boxes.key[parents, None] + np.arange(5)
        edges = np.searchsorted(self._keys, keys << 2 * (DEEPEST - depth))
        counts = np.diff(edges, axis=1)
        owner, quadrant = np.nonzero(counts)
        parent = parents[owner]
        column, row = 2 * boxes.column[parent] + quadrant % 2, 2 * boxes.row[parent] + quadrant // 2
        return Boxes(depth, keys[owner, quadrant], column, row, edges[owner, quadrant], counts[owner, quadrant], parent)


def _spaced(numbers: np.ndarray) -> np.ndarray:
    """Return the numbers with a 0 between every two bits."""
    for width in (16, 8, 4, 2, 1):
        mask = int(("0" * width + "1" * width) * (32 // width), 2)
        numbers = (numbers | numbers << width) & np.int64(mask)
    return numbers


def coarse_to_fine(points: np.ndarray) -> np.ndarray:
    """Return an order in which any number of the first points are spread evenly, much as in a maximin order."""
    shuffled = shuffled_order(points, 0)
    tree = Quadtree.around(points)
    rank = np.argsort(shuffled)[tree.order]
    boxes = tree.root()
    depth = np.full(len(points), DEEPEST + 1)
    while len(boxes) and boxes.depth < DEEPEST:
        unwatched()
        # Each box is stood for by its point that comes first at random.
        _, members = boxes.points_in(np.arange(len(boxes)))
        firsts = np.minimum.reduceat(rank[members], np.cumsum(boxes.count) - boxes.count)
        depth[firsts] = np.minimum(depth[firsts], boxes.depth)
        boxes = tree.split(boxes, boxes.count > 1)
    return shuffled[np.argsort(depth, kind="stable")]
