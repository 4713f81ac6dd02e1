"""The normal-score transform (Deutsch and Journel, 1998).

The value of rank r among n gets the score Φ⁻¹((r − ½) / n), and tied values that of their mean rank. Some of those pairs
are the knots of a broken line. A large tie, such as the zeros of rainfall, is a step in it: its sales are spread at random
over the scores of its ranks, so that the scores are normal, and all those scores come back as that value.

On a piece where z = a + b·u, for a standard normal u, the moments add

    E z = a ΔΦ − b Δϕ,    E z² = a² ΔΦ − 2ab Δϕ + b² (ΔΦ − Δ(uϕ)).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ...support.threads import slices
from .base import REACH, Bounded, Transform

# Knots lie about this far apart in score. A knot for every value would follow the accidents of the sample.
_SPACING = 0.2
# A tail goes on as the values do over this much of the outer scores, and has so many knots of its own.
_TAIL_SPAN, _TAIL_KNOTS = 1.0, 4
# A tie is large if it holds this share of the values, and so many.
_LARGE_TIE, _FEWEST_TIED = 0.05, 10
# Targets whose moments are worked out together; their arrays then stay in the cache.
_BATCH = 1024


@dataclass(frozen=True, eq=False)
class NormalScore(Bounded):
    """The knots: `values` and their `scores`, both rising. Values come back between the first and the last.

    `spans` has each knot's lowest and highest score, which differ for a large tie.
    """

    name, label = "normal-score", "Normal score"
    axis_pattern = "normal score of {}"

    values: np.ndarray
    scores: np.ndarray
    spans: np.ndarray

    @classmethod
    def fitted_on(cls, values: np.ndarray) -> NormalScore:
        distinct, counts = np.unique(values, return_counts=True)
        if len(distinct) < 2:
            return cls._without_steps(distinct[0] + np.array([-1.0, 1.0]), np.array([-1.0, 1.0]))
        last = np.cumsum(counts)
        is_large = counts >= max(_LARGE_TIE * len(values), _FEWEST_TIED)
        scores = special.ndtri((last - counts / 2) / len(values))
        spans = special.ndtri(np.column_stack([last - counts + 0.5, last - 0.5]) / len(values))
        spans[~is_large] = scores[~is_large, None]
        # The first value past each even score; the ties and the outer values, with those next to them; and the last.
        above = np.searchsorted(scores, np.arange(scores[0], scores[-1], _SPACING))
        leaps = np.flatnonzero((np.diff(scores) > _SPACING / 2) | is_large[1:] | is_large[:-1])
        knots = np.unique(np.concatenate([above, leaps, leaps + 1, [len(distinct) - 1]]))
        distinct, scores, spans = distinct[knots], scores[knots], spans[knots]
        # A large tie at an end is a floor or a ceiling, with nothing beyond it.
        lower = _tail(distinct, scores)[::-1] if not is_large[0] else np.empty((0, 2))
        upper = _tail(distinct[::-1], scores[::-1]) if not is_large[-1] else np.empty((0, 2))
        table = np.vstack([lower[:, [0, 1, 1, 1]], np.column_stack([distinct, scores, spans]), upper[:, [0, 1, 1, 1]]])
        return cls(table[:, 0].copy(), table[:, 1].copy(), table[:, 2:].copy())

    @classmethod
    def _without_steps(cls, values: np.ndarray, scores: np.ndarray) -> NormalScore:
        return cls(values, scores, np.column_stack([scores, scores]))

    @cached_property
    def for_means(self) -> Transform:
        return self._without_steps(self.values, self.scores)

    @cached_property
    def _line(self) -> tuple[np.ndarray, np.ndarray]:
        """The scores and values of its corners."""
        scores, first = np.unique(self.spans.ravel(), return_index=True)
        return scores, self.values[first // 2]

    def forward(self, values: np.ndarray) -> np.ndarray:
        piece = np.clip(np.searchsorted(self.values, values, "right") - 1, 0, len(self.values) - 2)
        start, end = self.spans[piece, 1], self.spans[piece + 1, 0]
        within = np.clip(values, self.values[0], self.values[-1])
        scores = start + (end - start) * (within - self.values[piece]) / np.diff(self.values)[piece]
        scores = np.where(values < self.values[0], self.spans[0, 0], scores)
        scores = np.where(values > self.values[-1], self.spans[-1, 1], scores)
        for knot in (piece, piece + 1):
            scores = np.where(values == self.values[knot], self.scores[knot], scores)
        return scores + (values - within) * self.slope(within)

    def untied(self, values: np.ndarray, site: np.ndarray) -> np.ndarray:
        scores = self.forward(values)
        for knot in np.flatnonzero(self.spans[:, 0] < self.spans[:, 1]):
            tied = values == self.values[knot]
            # By site, so that the order of the rows doesn't matter and copies stay copies.
            sites, which = np.unique(site[tied], return_inverse=True)
            shares = (np.random.RandomState([knot, len(sites)]).permutation(len(sites)) + 0.5) / len(sites)
            low, high = special.ndtr(self.spans[knot])
            scores[tied] = special.ndtri(low + (high - low) * shares[which])
        return scores

    def back(self, scaled: np.ndarray) -> np.ndarray:
        return np.interp(scaled, *self._line)

    def slope(self, values: np.ndarray) -> np.ndarray:
        """Return the slope over a piece on either side, since that of one piece is erratic."""
        scores = np.interp(values, self.values, self.scores)
        low = np.maximum(scores - _SPACING, self.scores[0])
        high = np.minimum(scores + _SPACING, self.scores[-1])
        return (high - low) / (self.for_means.back(high) - self.for_means.back(low))

    @property
    def description(self) -> str:
        return "the scale of normal scores"

    def mean(self, centre: np.ndarray, variance: np.ndarray) -> np.ndarray:
        return self.back(centre) + self._moments(centre, variance)[0]

    def variance(self, centre: np.ndarray, variance: np.ndarray, lagrange: np.ndarray) -> np.ndarray:
        # Not in proportion to the mean, which may be 0.
        first, second = self._moments(centre, variance)
        return np.maximum(second - first**2, 0.0)

    def _moments(self, centre: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """Return the first and the second, about the median."""
        scores, corners = self._line
        moments = np.empty((2, len(centre)))
        rates = np.diff(corners) / np.diff(scores)
        for rows in slices(len(centre), _BATCH):
            deviation = np.sqrt(np.maximum(variance[rows], 1e-20))[:, None]
            offsets, values = scores - centre[rows, None], corners - self.back(centre[rows])[:, None]
            u = offsets / deviation
            below = special.ndtr(u)
            density = np.exp(-np.minimum(u**2, 1000.0) / 2) / np.sqrt(2 * np.pi)
            mass, rise = np.diff(below), np.diff(density)
            a, b = values[:, :-1] - rates * offsets[:, :-1], rates * deviation
            ends, beyond = values[:, [0, -1]], np.column_stack([below[:, 0], 1 - below[:, -1]])
            moments[0, rows] = (a * mass - b * rise).sum(axis=1) + (ends * beyond).sum(axis=1)
            squares = a * (a * mass - 2 * b * rise) + b**2 * (mass - np.diff(u * density))
            moments[1, rows] = squares.sum(axis=1) + (ends**2 * beyond).sum(axis=1)
        return np.where(variance == 0, 0.0, moments)


def _tail(values: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Return rows of value and score, going outwards from the first. Positive values go on by ratios, others by amounts."""
    inner = min(int((np.abs(scores - scores[0]) < _TAIL_SPAN).sum()), len(scores) - 1)
    end, span = values[0], scores[0] - scores[inner]
    if values.min() > 0:
        further = np.geomspace(end, end * REACH ** np.sign(span), _TAIL_KNOTS + 1)[1:]
        return np.column_stack([further, scores[0] + span * np.log(further / end) / np.log(end / values[inner])])
    # Values that start at 0, like rainfall, can't be lower.
    further = np.array([end + (end - values[-1]) / REACH] if end != 0 else [])
    return np.column_stack([further, scores[0] + span * (further - end) / (end - values[inner])])
