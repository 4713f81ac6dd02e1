"""How attributes act together, and differently from place to place: boosted trees on the regression's residuals.

Each step down a tree is credited to the attribute that it splits on, or to the location. So the trees become one more
adjustment for each attribute, and one for the location, and the comparables still add up to the value.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...regression.boosting import FOLDS, Forest, bin_edges, binned, boost
from ...support.progress import Progress
from .features import FeatureEncoder, Features

# With fewer sales than this, trees find only noise.
FEWEST_FOR_TREES = 1_000
# A tree splits along its inputs alone, so it gets the place along six bearings.
_BEARINGS = np.radians(np.arange(0, 180, 30))


@dataclass(frozen=True, eq=False)
class Interactions:
    """`terms` numbers the attributes that the trees get, among `term_count`."""

    terms: np.ndarray
    term_count: int
    edges: tuple[np.ndarray, ...]
    forests: tuple[Forest, ...]

    @classmethod
    def of(
        cls,
        encoder: FeatureEncoder,
        sales: Features,
        residuals: np.ndarray,
        fold: np.ndarray,
        seed: int,
        progress: Progress,
    ) -> Interactions:
        term_count = len(encoder.design.terms)
        terms = np.setdiff1d(np.arange(term_count), encoder.fine_classes)
        inputs = _inputs(sales, terms)
        edges = bin_edges(inputs)
        return cls(terms, term_count, edges, boost(binned(inputs, edges), residuals, fold, seed, progress))

    def by_forest(self, features: Features) -> np.ndarray:
        """Return the sums, as properties × forests."""
        bins = binned(_inputs(features, self.terms), self.edges)
        return np.hstack([forest.sums(bins, table.sum(axis=1, keepdims=True)) for forest, table in self._tables])

    def credits(self, features: Features) -> np.ndarray:
        """Return the credits, as properties × forests × (attributes, then the location)."""
        bins = binned(_inputs(features, self.terms), self.edges)
        return np.stack([forest.sums(bins, table) for forest, table in self._tables], axis=1)

    @cached_property
    def _tables(self) -> list[tuple[Forest, np.ndarray]]:
        owner = np.append(self.terms, np.full(len(_BEARINGS) + 1, self.term_count))
        return [(forest, forest.credits(owner, self.term_count + 1)) for forest in self.forests]


def folds_of(sales: Features) -> np.ndarray:
    """Return folds that are as good as random, but from a sale's own place and attributes, so that it keeps its fold
    when others join it.
    """
    numbers = np.round(np.column_stack([sales.inputs[:, :2] / 100, np.nan_to_num(sales.inputs[:, 2:])]), 2)
    mixed = np.einsum("nc,c->n", numbers, 1000 * np.sqrt(np.arange(numbers.shape[1]) + np.pi))
    return (mixed % 1 * FOLDS).astype(np.intp) % FOLDS


def _inputs(features: Features, terms: np.ndarray) -> np.ndarray:
    along = features.inputs[:, :1] * np.sin(_BEARINGS) + features.inputs[:, 1:2] * np.cos(_BEARINGS)
    return np.column_stack([features.numbers[:, terms], along, features.level])
