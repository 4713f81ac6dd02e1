"""Reading the boosted trees that a saved valuation of version 1 holds in place of `interactions`. None are grown now."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .features import Features

_DEPTH = 6
_SPLITS = 2**_DEPTH - 1
_BEARINGS = np.radians(np.arange(0, 180, 30))


@dataclass(frozen=True, eq=False)
class Forest:
    """A row for each tree. Node i has the children 2i + 1 and 2i + 2, and the second takes the bins above `limit`."""

    input: np.ndarray
    limit: np.ndarray
    # Of the leaves, and of the nodes above them.
    value: np.ndarray

    def leaves(self, bins: np.ndarray) -> sparse.csr_matrix:
        """Return rows × the nodes of all trees, with a 1 where a row ends."""
        trees, nodes = self.value.shape
        node = np.zeros((len(bins), trees), np.int32)
        first_split = _SPLITS * np.arange(trees, dtype=np.int32)
        first_bin = bins.shape[1] * np.arange(len(bins), dtype=np.int32)[:, None]
        for _ in range(_DEPTH):
            split = first_split + node
            node = 2 * node + 1 + (bins.take(first_bin + self.input.take(split)) > self.limit.take(split))
        layout = np.ones(node.size), (node + nodes * np.arange(trees)).ravel(), trees * np.arange(len(bins) + 1)
        return sparse.csr_matrix(layout, (len(bins), trees * nodes))

    def credits(self, owner: np.ndarray, owners: int) -> np.ndarray:
        """Return the nodes of all trees × owners: each step on the way to the node is credited to its input's `owner`."""
        table = np.zeros((*self.value.shape, owners))
        trees = np.arange(len(self.value))
        for node in range(1, self.value.shape[1]):
            parent = (node - 1) // 2
            table[:, node] = table[:, parent]
            table[trees, node, owner[self.input[:, parent]]] += self.value[:, node] - self.value[:, parent]
        return table.reshape(-1, owners)


@dataclass(frozen=True, eq=False)
class Forests:
    """A forest for each fold. `terms` numbers the attributes that the trees got, among `term_count`."""

    terms: np.ndarray
    term_count: int
    edges: tuple[np.ndarray, ...]
    forests: tuple[Forest, ...]

    def differences(self, targets: Features, sales: Features, which: np.ndarray) -> np.ndarray:
        """As `Interactions.differences`."""
        return self._credits(targets)[:, None] - self._credits(sales)[which]

    @staticmethod
    def share(trust: float, largeness: np.ndarray) -> np.ndarray:
        return trust * (0.7 + 0.8 * largeness)

    def folds_of(self, sales: Features) -> np.ndarray:
        numbers = np.round(np.column_stack([sales.inputs[:, :2] / 100, np.nan_to_num(sales.inputs[:, 2:])]), 2)
        mixed = np.einsum("nc,c->n", numbers, 1000 * np.sqrt(np.arange(numbers.shape[1]) + np.pi))
        return (mixed % 1 * len(self.forests)).astype(np.intp) % len(self.forests)

    def _credits(self, features: Features) -> np.ndarray:
        along = features.inputs[:, :1] * np.sin(_BEARINGS) + features.inputs[:, 1:2] * np.cos(_BEARINGS)
        inputs = np.column_stack([features.numbers[:, self.terms], along, features.level])
        # Bin 0 is for a missing value.
        columns = [
            np.where(np.isnan(each), 0, 1 + np.searchsorted(own, each)) for each, own in zip(inputs.T, self.edges)
        ]
        bins = np.column_stack(columns).astype(np.uint8)
        return np.stack([forest.leaves(bins) @ table for forest, table in zip(self.forests, self._tables)], axis=1)

    @cached_property
    def _tables(self) -> list[np.ndarray]:
        owner = np.append(self.terms, np.full(len(_BEARINGS) + 1, self.term_count))
        return [forest.credits(owner, self.term_count + 1) for forest in self.forests]
