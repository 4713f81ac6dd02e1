"""How attributes act together, and differently from place to place: what a sum of separate effects can't express.

Each input is cut at its quantiles into ramps, which run between 0 on the side of its median and 1 towards its tail. With
r holding a 1 and all the ramps, the effect is a sum over every pair of them:

    f = rᵀ W r    (Lou and others, 2013).

W is fitted by the lasso (Tibshirani, 1996), in a fixed number of gradient steps with momentum (Ochs and others, 2014). So
a small change of the sales gives a small change of W. Boosted trees are about as accurate, but the least change of the
data sends them another way.

The sales are dealt into folds, and each fold has a W that never saw it. A prediction is their mean.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from ...support.dense import cross_products, multiplied, times
from ...support.progress import Progress, stage, step
from ...support.threads import map_in_order, slices
from .features import Features
from .support import support

FOLDS = 4
# All from validation within the training sales of five towns. The quantiles are evenly spaced in their log odds. About so
# many sales lie beyond the outermost, so that a large register can show a rare kind.
_RAMPS, _IN_TAIL, _TAILS = 14, 17, (0.001, 0.01)
_BEARINGS = np.radians([0, 60, 120])
# A pair has no effect while the errors on it are within this many of their standard errors.
_THRESHOLD = 0.6
# The limits of `support` for an attribute's strongest pair. The strongest of a thousand idle pairs has a z of about 3.3.
_OF_PAIR = (4.0, 6.0)
# The steps for 1,000 sales. They grow with the fourth root of that number.
_STEPS = 18
# A step is this many times (1 + momentum) over the greatest curvature. From 2 on, the steps would swing ever wider.
_PACE = 1.6
# A pair's steps are shortened as if it had this many further sales.
_DAMPING = 10.0
# Errors are clipped at the size that this share of them stay below, which is Huber's loss.
_CLIPPED_BEYOND = 0.995
_MOST_SALES = 40_000
_ROWS_AT_ONCE = 2048


@dataclass(frozen=True, eq=False)
class Interactions:
    """Ramp i rises from 0 at `start[i]` to 1 at `end[i]` of its `input`. One with no width marks a missing value.

    `terms` numbers the attributes among the inputs. `owner` gives the term that each ramp is credited to, or
    `term_count` for the location. `weights` is folds × ramps × ramps, with the constant first.
    """

    terms: np.ndarray
    term_count: int
    input: np.ndarray
    start: np.ndarray
    end: np.ndarray
    owner: np.ndarray
    weights: np.ndarray

    def differences(self, targets: Features, sales: Features, which: np.ndarray) -> np.ndarray:
        """Return f of each target less f of its sales `which`: targets × sales × folds × (attributes, then the location).

        The difference is (r₁ − r₂)ᵀ W (r₁ + r₂), and each attribute gets the terms of its own ramps: its Shapley value.
        """
        own, theirs = self.ramps(targets), self.ramps(sales)
        gaps = own[:, None] - theirs[which]
        owners = (np.append(-1, self.owner)[:, None] == np.arange(self.term_count + 1)).astype(np.float32)
        by_fold = []
        for weights in self.weights:
            sums = times(theirs, weights)[which]
            sums += times(own, weights)[:, None]
            sums *= gaps
            by_fold.append(times(sums, owners))
        return np.stack(by_fold, axis=2)

    @staticmethod
    def share(trust: float, largeness: np.ndarray) -> np.ndarray:
        """A small change of a value is largely their own noise. One of several standard deviations is something found."""
        return trust + (min(2 * trust, 1.0) - trust) * largeness

    def ramps(self, features: Features) -> np.ndarray:
        values, width = _inputs(features, self.terms).take(self.input, axis=1), self.end - self.start
        ramps = np.ones((len(values), len(width) + 1), np.float32)
        ramps[:, 1:] = np.fmin(np.fmax((values - self.start) / np.where(width == 0, 1.0, width), 0.0), 1.0)
        ramps[:, 1:][:, width == 0] = np.isnan(values[:, width == 0])
        return ramps


def _inputs(features: Features, terms: np.ndarray) -> np.ndarray:
    along = features.inputs[:, :1] * np.sin(_BEARINGS) + features.inputs[:, 1:2] * np.cos(_BEARINGS)
    return np.column_stack([features.numbers[:, terms], features.newness, along, features.level])


def fit_interactions(
    sales: Features,
    terms: np.ndarray,
    year_term: int,
    supports: np.ndarray,
    residuals: np.ndarray,
    whitening: sparse.csr_matrix,
    fold: np.ndarray,
    progress: Progress,
) -> tuple[Interactions, float]:
    """Return the interactions, and the share of them that best predicts sales which they never saw.

    The `whitening` takes from the errors what kriging will find anyway. `supports` are those of the attributes' own effects.
    """
    term_count = len(supports)
    owners = np.array([*terms, year_term, *[term_count] * (len(_BEARINGS) + 1)])
    cuts = [(number, *ramp) for number, column in enumerate(_inputs(sales, terms).T) for ramp in _cuts(column)]
    of_input, start, end = (np.array(each) for each in zip(*cuts))
    layout = terms, term_count, of_input, start, end, owners[of_input]
    ramps = Interactions(*layout, np.empty(0)).ramps(sales)
    # The constant counts as location, which has full support.
    owner = np.append(term_count, owners[of_input])
    supports = np.append(supports, 1.0)
    lassos = list(
        map_in_order(
            lambda number: _Lasso(ramps, owner, supports, residuals, whitening, fold != number),
            range(FOLDS),
            stage(progress, 0, 0.1),
        )
    )
    steps = round(_STEPS * (min(len(ramps), _MOST_SALES) / 1000) ** 0.25)
    for number in range(steps):
        list(map_in_order(_Lasso.advance, lassos, step(stage(progress, 0.1, 1), number, steps)))
    effects = np.column_stack(list(map(_Blocks(ramps).effects, (lasso.weights for lasso in lassos))))
    unseen, errors = (whitening @ effects)[np.arange(len(fold)), fold], whitening @ residuals
    best = float(unseen @ errors / (unseen @ unseen or 1.0))
    return Interactions(*layout, np.array([lasso.weights for lasso in lassos])), best


def _cuts(column: np.ndarray) -> list[tuple[float, float]]:
    """Return the start and the end of each of an input's ramps."""
    known = column[~np.isnan(column)]
    if not len(known):
        return []
    knots = np.unique(known)
    if len(knots) > _RAMPS + 1:
        tail = np.clip(_IN_TAIL / len(known), *_TAILS)
        knots = np.unique(np.quantile(known, special.expit(np.linspace(-1, 1, _RAMPS + 1) * special.logit(tail))))
    # A ramp is 0 for most sales, so that a pair of them picks out a corner.
    cuts = [
        (high, low) if np.mean(known <= low) + np.mean(known < high) < 0.999 else (low, high)
        for low, high in zip(knots, knots[1:])
    ]
    return cuts + [(0.0, 0.0)] * (len(known) < len(column))


class _Blocks:
    """The ramps of some sales. Most sales are on no rare ramp, so in order of their rarest, blocks of them need only some."""

    def __init__(self, ramps: np.ndarray) -> None:
        self._shape, is_on = ramps.shape, ramps > 0
        rarity = np.argsort(np.argsort(-is_on.sum(axis=0), kind="stable")).astype(np.int16)
        order = np.argsort((is_on * rarity).max(axis=1), kind="stable")
        self._blocks = []
        for part in slices(len(order), _ROWS_AT_ONCE):
            rows, used = order[part], np.flatnonzero(is_on[order[part]].any(axis=0))
            self._blocks.append((rows, used[:, None] * ramps.shape[1] + used, ramps[rows].take(used, axis=1)))

    def effects(self, weights: np.ndarray) -> np.ndarray:
        """Return rᵀWr for each sale. W is symmetric, so its triangle does for half the work."""
        triangle, effects = np.triu(weights) + np.triu(weights, 1), np.empty(self._shape[0], np.float32)
        for rows, pairs, ramps in self._blocks:
            effects[rows] = np.einsum("an,na->n", multiplied(triangle.take(pairs).T, ramps.T), ramps)
        return effects

    def pair_sums(self, weights: np.ndarray) -> np.ndarray:
        """Return Σ weight · r rᵀ over the sales, as cross products of those with either sign."""
        total, roots = np.zeros(self._shape[1] ** 2, np.float32), np.sqrt(np.abs(weights)).astype(np.float32)
        for rows, pairs, ramps in self._blocks:
            is_negative = weights[rows] < 0
            order = np.argsort(is_negative, kind="stable")
            scaled = ramps.take(order, axis=0)
            scaled *= roots[rows[order], None]
            positive, negative = map(cross_products, np.split(scaled, [len(rows) - is_negative.sum()]))
            total[pairs] += positive - negative
        return total.reshape(self._shape[1], -1)


class _Lasso:
    """The fit to the sales that are `seen`. A ramp moves slowly if its `owner` has little support, alone or in a pair."""

    def __init__(
        self,
        ramps: np.ndarray,
        owner: np.ndarray,
        supports: np.ndarray,
        residuals: np.ndarray,
        whitening: sparse.csr_matrix,
        seen: np.ndarray,
    ) -> None:
        # The first sales in their random order are conditioned on each other alone.
        seen = np.flatnonzero(seen[:_MOST_SALES])
        self._ramps, self._whitening = _Blocks(ramps[seen]), whitening[seen][:, seen]
        self._values = self._whitening @ residuals[seen]
        self._bound = np.quantile(np.abs(self._values), _CLIPPED_BEYOND)
        precisions = np.bincount(self._whitening.indices, self._whitening.data**2, len(seen))
        sizes = _Blocks(ramps[seen] ** 2).pair_sums(precisions) + np.float32(_DAMPING * precisions.mean())
        clipped = self._values.clip(-self._bound, self._bound)
        deviation = float(np.sqrt(np.mean(clipped**2)))
        pair_z = self._slopes(clipped) / (deviation * np.sqrt(sizes))
        rates = supports.astype(np.float32)
        np.maximum.at(rates, owner, support(pair_z, _OF_PAIR).max(axis=1))
        self._sizes, self._strides = sizes, np.outer(rates[owner], rates[owner]) / sizes
        self._penalties = _THRESHOLD * deviation * np.sqrt(sizes)
        # No step may overshoot along the direction in which the pairs overlap most, which power iteration finds.
        direction, self._curvature = self._strides * np.sqrt(sizes), 0.0
        for _ in range(3):
            change = self._slopes(self._whitening @ self._ramps.effects(direction))
            self._allow_for(direction, change)
            direction = self._strides * change / self._curvature
        self.weights = self._last_step = self._last_slopes = np.zeros(sizes.shape, np.float32)
        self._steps = 0

    def advance(self) -> None:
        errors = self._values - self._whitening @ self._ramps.effects(self.weights)
        slopes = self._slopes(errors.clip(-self._bound, self._bound))
        # Should there be a steeper direction, the steps begin to swing along it, and so show it.
        self._allow_for(self._last_step, slopes - self._last_slopes)
        momentum = self._steps / (self._steps + 3)
        strides = _PACE * (1 + momentum) / self._curvature * self._strides
        weights = self.weights + momentum * self._last_step + strides * slopes
        weights -= weights.clip(-strides * self._penalties, strides * self._penalties)
        self.weights, self._last_step, self._last_slopes = weights, weights - self.weights, slopes
        self._steps += 1

    def _allow_for(self, step: np.ndarray, change: np.ndarray) -> None:
        """Raise the greatest curvature to that which a `step` of the weights shows by its `change` of the slopes."""
        before, after = (float(np.sum(each**2 * self._sizes)) for each in (step, self._strides * change))
        self._curvature = max(self._curvature, (after / before) ** 0.5 if before else 0.0)

    def _slopes(self, errors: np.ndarray) -> np.ndarray:
        return self._ramps.pair_sums(self._whitening.T @ errors)
