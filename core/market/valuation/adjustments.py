"""What is added to a comparable's price for each way in which it differs from the target."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ...regression.terms import DATE
from ...support.dense import times
from .features import Features
from .interactions import FOLDS
from .model import ValuationModel
from .support import support
from .timing import Timing

# The limits of `support` for a single adjustment, whose attribute has passed a stricter test already.
_OF_ADJUSTMENT = (1.0, 2.0)


@dataclass(frozen=True, eq=False)
class Pairing:
    """Some targets, each with a row of `neighbours` and their kriging `weights`, which leave this `variance`.

    `fold` is that of the sale which a target is, or -1.
    """

    targets: Features
    neighbours: np.ndarray
    weights: np.ndarray
    variance: np.ndarray
    fold: np.ndarray


class Adjuster:
    """`directions` are +1 for each number that can only raise a price, and -1 for each that can only lower it."""

    def __init__(self, model: ValuationModel, sales: Features, timing: Timing, directions: Mapping[str, int]) -> None:
        self._model, self._sales, self._timing = model, sales, timing
        self._design = design = model.encoder.design
        self._is_date = np.array([name == DATE for name in design.names], bool)
        self._directions = np.array([directions.get(name, 0) for name in design.names])
        # The time adjustment agrees with the index, and classes that stand for places are shrunk as places are.
        self._is_judged = ~self._is_date & ~np.isin(np.arange(len(design.terms)), model.encoder.place_terms)
        self._owners = (design.term_of[:, None] == np.arange(len(design.terms))).astype(np.float32)
        own_blocks = model.estimate.covariance * (design.term_of[:, None] == design.term_of)
        self._root = linalg.cholesky(own_blocks, lower=True) if model.needs_support else None

    def of(self, pairing: Pairing) -> np.ndarray:
        """Return targets × comparables × (attributes, then the location)."""
        targets, model = pairing.targets, self._model
        used, which = np.unique(np.minimum(pairing.neighbours, len(self._sales.flags) - 1), return_inverse=True)
        sales, which = self._sales.take(used), which.reshape(pairing.neighbours.shape)
        found = self._effects(targets)[:, None] - self._effects(sales)[which]
        variances, steps = np.zeros(found.shape), targets.numbers[:, None] - sales.numbers[which]
        if model.interactions is not None:
            by_fold = model.interactions.differences(targets, sales, which)
            # A sale is valued by the one fold that never saw it.
            shares = np.where(pairing.fold[:, None] >= 0, pairing.fold[:, None] == np.arange(FOLDS), 1 / FOLDS)
            squares = np.einsum("mf,mk,mkf->m", shares, pairing.weights, by_fold.sum(axis=3)) ** 2
            shares *= model.interactions.share(model.trust, squares / (squares + pairing.variance))[:, None]
            together = np.einsum("mf,mkft->mkt", shares, by_fold)
            # The jackknife's variance.
            variances += (FOLDS - 1) * by_fold.var(axis=2) * shares.sum(axis=1)[:, None, None] ** 2
            # An attribute can be worth more in one place than in another. Where it is the same in both, that is location.
            is_location = np.where(self._is_date, model.movement is not None, steps == 0)
            together[:, :, -1] += (together[:, :, :-1] * is_location).sum(axis=2)
            together[:, :, :-1] *= ~is_location
            found += together
        if self._root is not None:
            own, theirs = (times(each.columns, self._root).astype(np.float32) for each in (targets, sales))
            variances[:, :, :-1] += times(np.square(own[:, None] - theirs[which]), self._owners)
        if self._is_date.any():
            self._add_time(found, targets, used[which])
        if self._root is not None:
            shares = support(found[:, :, :-1] / np.sqrt(variances[:, :, :-1] + 1e-300), _OF_ADJUSTMENT)
            found[:, :, :-1] *= np.where(self._is_judged, shares, 1.0)
        if self._directions.any():
            found[:, :, :-1][self._directions * steps * found[:, :, :-1] < 0] = 0.0
        return found if model.interactions is not None else found[:, :, :-1]

    def _effects(self, properties: Features) -> np.ndarray:
        effects = self._design.effects(properties.columns, self._model.estimate.coefficients)
        return np.pad(effects, ((0, 0), (0, 1)))

    def _add_time(self, found: np.ndarray, targets: Features, sales: np.ndarray) -> None:
        names = self._design.names
        date = names.index(DATE)
        found[:, :, date] += self._timing.at(targets)[:, None] - self._timing.of_sales[sales]
        # A comparable's time adjustment is its own change. The rest is due to the target's other class or place.
        for name, gap in self._timing.gaps(targets, sales).items():
            found[:, :, date] -= gap
            found[:, :, -1 if name is None else names.index(name)] += gap
