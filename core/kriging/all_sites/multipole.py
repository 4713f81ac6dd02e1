"""Sums Σⱼ C(xᵢ, xⱼ) wⱼ over all pairs of sites, in time proportional to their number: the fast multipole method.

Pairs of boxes of a quadtree are visited from the root down (Greengard and Rokhlin, 1987). Where a polynomial can
stand in for the covariance, the source box's weights are gathered onto its nodes, passed to the target box's nodes, and
interpolated from there. Where the boxes hold few sites, they are summed exactly. Any other pair is split.

The same boxes give the sums at any targets. Whether a pair is summed exactly, by polynomials, or split depends on
the sites alone, so a target's sum is the same whatever other targets are asked for.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from ...support.dense import times
from ...support.ordering import expand, groups
from ...support.progress import Progress, step, unwatched
from ...support.threads import give_back_memory, map_in_order, side_by_side, slices
from .box_sums import (
    ORDERS,
    BoxCovariances,
    BoxPairs,
    DistanceKernel,
    ExactPairs,
    Leaves,
    Transfer,
    handed_down,
    judge,
    to_child,
    transfers,
)
from .conjugate_gradients import NoConvergence
from .quadtree import DEEPEST, Boxes, Quadtree

# A box with more sites than this is split. Among very many sites the smaller halves the memory, and is a fifth slower.
_LEAF_SITES, _SMALL_LEAF_SITES, _VERY_MANY = 24, 14, 300_000
# The tree has this many levels above the sites' own box, which serve targets that lie far away.
OUTER_LEVELS = 7
# What may be held of exact covariances, and of those between boxes: about 1 GB of each.
_MOST_EXACT = 80_000_000
_MOST_BOX_PAIRS = 25_000_000
# Exact covariances are listed for so many sites at a time, since that takes more memory than holding them.
_BAND_SITES = 2**17
# Single precision, which is twice as fast, is used where an error of this share is allowed.
_SINGLE_ROUNDING = 1e-6

# From the number of sites in a box, the error that its covariances may have.
Tolerance = Callable[[np.ndarray], np.ndarray]
# Once a target's box has so few sites left to account for, they are summed exactly.
_FEW_LEFT = 40


@dataclass(frozen=True, eq=False)
class Level:
    """Its sums can bear the precision of `dtype`."""

    boxes: Boxes
    covariances: BoxCovariances
    is_split: np.ndarray
    dtype: type


@dataclass(frozen=True, eq=False)
class _LevelSums:
    """What one level adds to the sums at the sites.

    `near` holds bands of half a symmetric matrix, each with the numbers of its rows. Their transposes make the other half.
    """

    leaves: Leaves
    far: list[Transfer]
    near: list[tuple[sparse.csr_matrix, np.ndarray]]


class Multipole:
    """For an isotropic `kernel`. Weights and sums have a row for each point, in the order of `tree`."""

    def __init__(self, tree: Quadtree, kernel: DistanceKernel, tolerance: Tolerance, progress: Progress) -> None:
        self.tree, self.kernel, self.tolerance = tree, kernel, tolerance
        self._leaf = _LEAF_SITES if len(tree.points) < _VERY_MANY else _SMALL_LEAF_SITES
        self.levels: list[Level] = []
        self._sums: list[_LevelSums] = []
        boxes = tree.root()
        zero = np.zeros(1, np.int32)
        pairs, exact_entries, far_pairs = BoxPairs(zero, zero, zero, zero), 0, 0
        while len(boxes):
            part = step(progress, min(boxes.depth, DEEPEST - 1), DEEPEST)
            covariances = self._covariances(boxes)
            exact, far, pairs = self._sorted(pairs, boxes, covariances)
            exact_entries += int((boxes.count[exact.target] * boxes.count[exact.source]).sum())
            far_pairs += len(far.target)
            if exact_entries > _MOST_EXACT or far_pairs + 16 * len(pairs.target) > _MOST_BOX_PAIRS:
                raise NoConvergence("summing their covariances would take too much memory")
            is_split = (boxes.count > self._leaf) & (boxes.depth < DEEPEST)
            is_split[pairs.target] = is_split[pairs.source] = True
            largest = np.abs(kernel(np.array([0.0, 8 * tree.size(boxes.depth)]))).max()
            dtype = np.float32 if largest * _SINGLE_ROUNDING < tolerance(boxes.count.max()) else np.float64
            self.levels.append(Level(boxes, covariances, is_split, dtype))
            self._sums.append(self._level_sums(self.levels[-1], exact, far, part))
            if len(tree.points) >= _VERY_MANY:
                give_back_memory()
            children = tree.split(boxes, is_split)
            boxes, pairs = children, _child_pairs(pairs, children, len(boxes))

    def times(self, weights: np.ndarray) -> np.ndarray:
        return np.add(*side_by_side(partial(self._far_sums, weights), partial(self._near_sums, weights)))

    def _far_sums(self, weights: np.ndarray) -> np.ndarray:
        sums, gathered = np.zeros(weights.shape), self.gathered(weights)
        received = [np.zeros_like(each) for each in gathered]
        # No two of these write to the same place.
        tasks = [(transfer, depth) for depth, own in enumerate(self._sums) for transfer in own.far]
        list(map_in_order(lambda task: task[0].add(gathered[task[1]], received[task[1]]), tasks, unwatched))
        del gathered[:]
        values: np.ndarray = np.zeros((1, weights.shape[1], 1))
        for level, own, from_far in zip(self.levels, self._sums, received):
            from_far += handed_down(values, level.boxes.parent, level.boxes.quadrant, level.covariances.order)
            values = from_far
            if len(own.leaves.points):
                sums[own.leaves.points] += own.leaves.interpolate(values)
        return sums

    def _near_sums(self, weights: np.ndarray) -> np.ndarray:
        sums = np.zeros(weights.shape)
        for level, own in zip(self.levels, self._sums):
            rounded: np.ndarray = weights.astype(level.dtype, copy=False) if own.near else weights
            for band, rows in own.near:
                sums[rows] += band @ rounded
                sums += band.T @ rounded[rows]
        return sums

    def gathered(self, weights: np.ndarray) -> list[np.ndarray]:
        """Return, for each level, the weights on its boxes' nodes: boxes × columns × nodes."""
        result = [own.leaves.gather(weights) for own in self._sums]
        for depth in range(len(self.levels) - 1, 0, -1):
            level, order = self.levels[depth], self.levels[depth - 1].covariances.order
            for quadrant, rows in groups(level.boxes.quadrant):
                matrix = to_child(quadrant, order, level.covariances.order).T
                result[depth - 1][level.boxes.parent[rows]] += times(result[depth].take(rows, axis=0), matrix)
        return result

    def _covariances(self, boxes: Boxes) -> BoxCovariances:
        """Return the lowest order that serves the nearest boxes that don't touch, and the weights of the level above."""
        usual = np.sum(boxes.count.astype(float) ** 2) / boxes.count.sum()
        allowed = self.tolerance(2 * usual)
        for order in ORDERS:
            covariances = BoxCovariances(self.kernel, self.tree.size(boxes.depth), order)
            if max(covariances.errors(*offset)[0] for offset in ((2, 0), (3, 1))) <= allowed:
                break
        return covariances

    def _sorted(
        self, pairs: BoxPairs, boxes: Boxes, covariances: BoxCovariances
    ) -> tuple[BoxPairs, BoxPairs, BoxPairs]:
        """Return the pairs to sum exactly, to sum by polynomials, and to split. Those that are too far apart to matter go."""
        is_smooth, is_small = np.zeros((2, len(pairs.target)), bool)
        matters = np.ones(len(pairs.target), bool)
        for part in slices(len(matters), 2**19):
            products = boxes.count[pairs.target[part]] * boxes.count[pairs.source[part]]
            is_small[part] = (products <= self._leaf**2) | (boxes.depth == DEEPEST)
            # For so few, exact sums are the quicker.
            many = np.flatnonzero(products > covariances.order**2 / 2)
            rows, allowed = part.start + many, self.tolerance(np.sqrt(products[many]))
            is_smooth[rows], matters[rows] = judge(pairs.take(rows), covariances, allowed)
        is_rough = matters & ~is_smooth
        return pairs.take(is_rough & is_small), pairs.take(matters & is_smooth), pairs.take(is_rough & ~is_small)

    def _level_sums(self, level: Level, exact: BoxPairs, far: BoxPairs, progress: Progress) -> _LevelSums:
        boxes, covariances, dtype = level.boxes, level.covariances, level.dtype
        apart = far.take(far.target != far.source)
        both_ways = BoxPairs(
            np.append(far.target, apart.source),
            np.append(far.source, apart.target),
            np.append(far.east, -apart.east),
            np.append(far.north, -apart.north),
        )
        leaves = Leaves.of(self.tree, boxes, ~level.is_split, covariances.order, dtype)
        bands = groups(boxes.start[exact.target] // _BAND_SITES)
        near = [self._exact_covariances(boxes, exact.take(rows), dtype, progress) for _, rows in bands]
        return _LevelSums(leaves, transfers(both_ways, covariances, dtype), near)

    def _exact_covariances(
        self, boxes: Boxes, pairs: BoxPairs, dtype: type, progress: Progress
    ) -> tuple[sparse.csr_matrix, np.ndarray]:
        exact = ExactPairs(pairs, self.tree, boxes, self.tree, boxes)
        starts = np.append(0, np.cumsum(exact.counts))
        values, columns = np.empty(starts[-1], dtype), np.empty(starts[-1], np.int32)

        def fill(part: slice) -> None:
            found, sources = exact.entries(part, self.kernel, dtype)
            # A box with itself is a pair that the transpose has too.
            own_box = np.searchsorted(boxes.start, exact.targets[part], side="right") - 1
            found[sources >= np.repeat(boxes.start[own_box], exact.counts[part])] /= 2
            entries = slice(starts[part.start], starts[part.stop])
            values[entries], columns[entries] = found, sources

        list(map_in_order(fill, exact.parts, progress))
        layout = values, columns, starts.astype(np.int32)
        return sparse.csr_matrix(layout, (len(exact.targets), len(self.tree.points))), exact.targets


def _child_pairs(pairs: BoxPairs, children: Boxes, parents: int) -> BoxPairs:
    """Return each unordered pair of the children once, with the later one as the target."""
    first, count = children.children_of(parents)
    column = children.column.astype(np.int32)
    row = children.row.astype(np.int32)
    found = [np.empty((2, 0), np.int32)]
    for part in slices(len(pairs.target), 2**14):
        pair, target = expand(first[pairs.target[part]], count[pairs.target[part]])
        entry, source = expand(first[pairs.source[part][pair]], count[pairs.source[part][pair]])
        both = np.array([target[entry], source], np.int32)
        found.append(both[:, both[0] >= both[1]])
    target, source = np.hstack(found)
    return BoxPairs(target, source, column[target] - column[source], row[target] - row[source])


class WeightedSites:
    """`weights` are in the order of the multipole's tree."""

    def __init__(self, multipole: Multipole, weights: np.ndarray) -> None:
        # Not the multipole itself, whose memory can then be freed.
        self._tree, self._kernel, self._tolerance = multipole.tree, multipole.kernel, multipole.tolerance
        self._levels, self._weights = multipole.levels, weights
        self._gathered = [each.astype(float) for each in multipole.gathered(weights)]

    def sums_at(self, targets: np.ndarray, progress: Progress) -> np.ndarray:
        """Return the sums, as targets × columns."""
        sites, sums = self._tree, np.empty((len(targets), self._weights.shape[1]))
        # The root box is so large that nearly always it holds every target. Any others are in copies of it.
        cells = np.floor((targets - sites.corner) / sites.width).astype(np.int64)
        for _, rows in groups(cells[:, 0] * 2**31 + cells[:, 1]):
            tree = Quadtree(targets.take(rows, axis=0), sites.corner + sites.width * cells[rows[0]], sites.width)
            sums[rows[tree.order]] = self._sums_in(tree, cells[rows[0]], progress)
        return sums

    def _sums_in(self, tree: Quadtree, cell: np.ndarray, progress: Progress) -> np.ndarray:
        sums = np.zeros((len(tree.points), self._weights.shape[1]))
        boxes = tree.root()
        values = np.zeros((1, sums.shape[1], 1))
        pairs = BoxPairs(boxes.parent, boxes.parent, cell[:1], cell[1:])
        for depth, (level, gathered) in enumerate(zip(self._levels, self._gathered)):
            progress(depth / len(self._levels))
            covariances = level.covariances
            values = handed_down(values, boxes.parent, boxes.quadrant, covariances.order)
            is_smooth, matters = judge(pairs, covariances, self._tolerance(level.boxes.count[pairs.source]))
            for transfer in transfers(pairs.take(is_smooth & matters), covariances, np.float64):
                transfer.add(gathered, values)
            pairs = pairs.take(matters & ~is_smooth)
            left = np.bincount(pairs.target, level.boxes.count[pairs.source], len(boxes))
            is_open = level.is_split[pairs.source] & (left[pairs.target] > _FEW_LEFT)
            if not is_open.all():
                self._add_exact(
                    sums, ExactPairs(pairs.take(~is_open), tree, boxes, self._tree, level.boxes), level.dtype
                )
            pairs = pairs.take(is_open)
            goes_on = np.bincount(pairs.target, minlength=len(boxes)) > 0
            leaves = Leaves.of(tree, boxes, ~goes_on & values.any(axis=(1, 2)), covariances.order)
            sums[leaves.points] += leaves.interpolate(values)
            if not goes_on.any():
                break
            children = tree.split(boxes, goes_on)
            pairs = _children_by_children(pairs, children, len(boxes), self._levels[depth + 1].boxes, len(level.boxes))
            boxes = children
        return sums

    def _add_exact(self, sums: np.ndarray, exact: ExactPairs, dtype: type) -> None:
        def compute(part: slice) -> np.ndarray:
            layout = *exact.entries(part, self._kernel, dtype), np.append(0, np.cumsum(exact.counts[part]))
            return sparse.csr_matrix(layout, (part.stop - part.start, len(self._weights))) @ self._weights

        for part, found in zip(exact.parts, map_in_order(compute, exact.parts, unwatched)):
            sums[exact.targets[part]] += found


def _children_by_children(
    pairs: BoxPairs, targets: Boxes, target_parents: int, sources: Boxes, source_parents: int
) -> BoxPairs:
    """Return every child of each pair's target with every child of its source."""
    first, count = targets.children_of(target_parents)
    pair, target = expand(first[pairs.target], count[pairs.target])
    first, count = sources.children_of(source_parents)
    entry, source = expand(first[pairs.source[pair]], count[pairs.source[pair]])
    pair, target = pair[entry], target[entry]
    east = 2 * pairs.east[pair] + targets.column[target] % 2 - sources.column[source] % 2
    return BoxPairs(target, source, east, 2 * pairs.north[pair] + targets.row[target] % 2 - sources.row[source] % 2)
