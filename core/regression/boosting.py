"""Gradient-boosted regression trees (Friedman, 2001, 2002), for what a sum of separate effects can't express.

Each tree is fitted to the errors that the trees before it leave, on a random part of the rows and inputs, and a small
share of it is added. The errors are clipped, which is Huber's loss. Inputs are sorted into bins, so the best split comes
from cumulative sums.

The rows are dealt into folds, and each fold has a forest that never saw it. That forest stops growing when it no longer
improves on its fold. A prediction is the mean of the forests.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..support.progress import Progress, step, unwatched
from ..support.threads import map_in_order, slices

FOLDS = 4
_BINS = 255
# Each tree merges the bins into about this many, from a random start. That is quicker, and the trees together lose nothing.
_COARSE_BINS = 40
_DEPTH = 6
_SPLITS = 2**_DEPTH - 1
_RATE = 0.07
_MOST_TREES, _PATIENCE, _AT_ONCE = 350, 30, 10
_ROW_SHARE, _MOST_ROWS, _INPUT_SHARE = 0.7, 6_000, 0.5
_FEWEST_IN_LEAF = 10
# A node's mean is shrunk as if it had this many further rows with an error of 0.
_SHRINKAGE = 5.0
# Errors are clipped at the size that this share of them stay below.
_CLIPPED_BEYOND = 0.995


@dataclass(frozen=True, eq=False)
class Forest:
    """A row for each tree. Node i has the children 2i + 1 and 2i + 2, and the second takes the bins above `limit`."""

    input: np.ndarray
    limit: np.ndarray
    # Of the leaves, and of the nodes above them.
    value: np.ndarray

    def leaves(self, bins: np.ndarray) -> np.ndarray:
        """Return rows × trees: the node where each row ends."""
        node = np.zeros((len(bins), len(self.input)), np.int32)
        first_split = _SPLITS * np.arange(len(self.input), dtype=np.int32)
        first_bin = bins.shape[1] * np.arange(len(bins), dtype=np.int32)[:, None]
        for _ in range(_DEPTH):
            split = first_split + node
            node = 2 * node + 1 + (bins.take(first_bin + self.input.take(split)) > self.limit.take(split))
        return node

    def credits(self, owner: np.ndarray, owners: int) -> np.ndarray:
        """Return nodes of all trees × owners: each step on the way to the node is credited to its input's `owner`."""
        table = np.zeros((*self.value.shape, owners))
        trees = np.arange(len(self.value))
        for node in range(1, self.value.shape[1]):
            parent = (node - 1) // 2
            table[:, node] = table[:, parent]
            table[trees, node, owner[self.input[:, parent]]] += self.value[:, node] - self.value[:, parent]
        return table.reshape(-1, owners)

    def sums(self, bins: np.ndarray, table: np.ndarray) -> np.ndarray:
        """Return, for each row, the sum over the trees of its leaf's line of a `table` like that of `credits`."""
        trees, nodes = self.value.shape

        def part_sums(part: slice) -> np.ndarray:
            columns = self.leaves(np.ascontiguousarray(bins[part])) + nodes * np.arange(trees)
            starts = trees * np.arange(len(columns) + 1)
            return (
                sparse.csr_matrix((np.ones(columns.size), columns.ravel(), starts), (len(columns), len(table))) @ table
            )

        parts = map_in_order(part_sums, slices(len(bins), 256), unwatched, threaded=len(bins) > 1024)
        return np.vstack([np.empty((0, table.shape[1])), *parts])


def bin_edges(inputs: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the edges for each column, midway between values that lie at even steps through its order."""
    edges = []
    for column in inputs.T:
        known = np.sort(column[~np.isnan(column)])
        distinct = np.unique(known)
        if len(distinct) >= _BINS:
            distinct = np.unique(known[np.linspace(0, len(known) - 1, _BINS - 1).astype(np.intp)])
        edges.append((distinct[1:] + distinct[:-1]) / 2)
    return tuple(edges)


def binned(inputs: np.ndarray, edges: tuple[np.ndarray, ...]) -> np.ndarray:
    """Return each input's bin. Bin 0 is for a missing value."""
    columns = [np.where(np.isnan(column), 0, 1 + np.searchsorted(own, column)) for column, own in zip(inputs.T, edges)]
    return np.column_stack(columns).astype(np.uint8)


def boost(bins: np.ndarray, values: np.ndarray, fold: np.ndarray, seed: int, progress: Progress) -> tuple[Forest, ...]:
    """Return a forest for each fold. The values are residuals, with a mean near 0."""
    growers = [_Grower(bins, values, fold == number, np.random.RandomState([seed, number])) for number in range(FOLDS)]
    # A few trees at a time, so that Cancel is heard between them.
    for number in range(_MOST_TREES // _AT_ONCE):
        list(map_in_order(_Grower.grow, growers, step(progress, number, _MOST_TREES // _AT_ONCE)))
    return tuple(grower.forest() for grower in growers)


class _Grower:
    def __init__(
        self, bins: np.ndarray, values: np.ndarray, withheld: np.ndarray, random: np.random.RandomState
    ) -> None:
        self._bins, self._errors, self._random = bins, values.copy(), random
        self._training, self._withheld = np.flatnonzero(~withheld), np.flatnonzero(withheld)
        self._widths = bins.max(axis=0).astype(np.intp) // _COARSE_BINS + 1
        self._trees: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._least, self._best = np.abs(values[withheld]).sum(), 0

    def grow(self) -> None:
        for _ in range(min(_AT_ONCE, self._best + _PATIENCE - len(self._trees))):
            chosen, limit, value = self._next_tree()
            self._trees.append((chosen, limit, value))
            self._errors -= value[Forest(chosen[None], limit[None], value[None]).leaves(self._bins)[:, 0]]
            if (loss := np.abs(self._errors[self._withheld]).sum()) < self._least:
                self._least, self._best = loss, len(self._trees)

    def forest(self) -> Forest:
        return Forest(*(np.array(each)[: self._best] for each in zip(*self._trees)))

    def _next_tree(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        generator, training, width = self._random, self._training, self._bins.shape[1]
        rows = training[generator.random_sample(len(training)) < min(_ROW_SHARE, _MOST_ROWS / max(len(training), 1))]
        inputs = generator.permutation(width)[: int(np.ceil(_INPUT_SHARE * width))]
        merged, shift = self._widths[inputs], generator.randint(0, self._widths[inputs])
        coarse = np.where(np.arange(256) > 0, (np.arange(256) - 1 + shift[:, None]) // merged[:, None] + 1, 0)
        bins = coarse.take(self._bins.take(rows, axis=0)[:, inputs].T + 256 * np.arange(len(inputs))[:, None])
        errors = self._errors[rows]
        bound = np.quantile(np.abs(errors), _CLIPPED_BEYOND) if len(rows) else 0.0
        chosen, limit, value = _tree(bins, errors.clip(-bound, bound))
        limit = (limit * merged[chosen] - shift[chosen]).clip(0, _BINS)
        return inputs[chosen].astype(np.int32), limit.astype(np.uint8), value


def _tree(bins: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """All nodes of one depth are split at once. A node that can't be split sends every row to its first child.

    `bins` is inputs × rows.
    """
    (width, count), node = bins.shape, np.zeros(len(errors), np.intp)
    size = _COARSE_BINS + 2
    cells = bins + size * np.arange(width)[:, None]
    repeated = np.tile(errors, width)
    inputs, limits, means = [], [], [np.array([errors.sum() / (count + _SHRINKAGE)])]
    for depth in range(_DEPTH):
        shape, nodes = (2**depth, width, size), np.arange(2**depth)
        keys = (cells + node * (width * size)).ravel()
        sums = np.bincount(keys, repeated, np.prod(shape)).reshape(shape).cumsum(axis=2, dtype=np.float32)
        sizes = np.bincount(keys, minlength=np.prod(shape)).reshape(shape).cumsum(axis=2, dtype=np.float32)
        other_sums, other_sizes = sums[:, :, -1:] - sums, sizes[:, :, -1:] - sizes
        gain = sums**2 / (sizes + _SHRINKAGE) + other_sums**2 / (other_sizes + _SHRINKAGE)
        gain *= np.minimum(sizes, other_sizes) >= _FEWEST_IN_LEAF
        chosen, limit = np.divmod(gain.reshape(len(nodes), -1).argmax(axis=1), size)
        limit[gain[nodes, chosen, limit] == 0] = size - 1
        at = nodes, chosen, limit
        children = sums[at] / (sizes[at] + _SHRINKAGE), other_sums[at] / (other_sizes[at] + _SHRINKAGE)
        inputs.append(chosen)
        limits.append(limit)
        means.append(np.column_stack(children).ravel())
        node = 2 * node + (bins.take(chosen.take(node) * count + np.arange(count)) > limit.take(node))
    # Single precision halves the size of a saved model.
    return np.concatenate(inputs), np.concatenate(limits), (_RATE * np.concatenate(means)).astype(np.float32)
