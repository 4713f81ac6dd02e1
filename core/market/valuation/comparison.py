"""Choosing the sales that a property is compared with, and weighing them by ordinary kriging.

The comparables are the sales that are nearest to the property under each structure, as in a nearest-neighbour Gaussian
process (Datta and others, 2016).

The kernel is the covariance of two properties' departures from the regression:

    C(i, j) = Σₛ aₛ(i) aₛ(j) exp(−‖rates[s] · (inputs(i) − inputs(j))‖),    plus noise for a sale with itself.

Each structure s decays at its own rate with distance and with the difference in each attribute, which is automatic
relevance determination (Rasmussen and Williams, 2006). Its variance aₛ², and the noise's, differ among properties.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...covariance.vecchia import OrderedTree, earlier_neighbours
from ...data.observations import without_repeats
from ...kriging.local import Batch, solve_batch
from ...kriging.system import Solution
from ...support.dense import times
from ...support.errors import KrigError
from ...support.progress import Progress
from ...support.threads import map_in_order, slices
from .features import Features

_TIE_BREAK = 1e-4
# Single precision is for at least this many sales, whose noise has this share of the variance.
_FEWEST_IN_SINGLE, _NOISY = 500, 0.002
# The share of the comparables that don't fade, and the least noise of those that do, as a share of their variance.
_WHOLLY_PRESENT, _FADING_NOISE = 0.6, 0.1


@dataclass(frozen=True, eq=False)
class Kernel:
    """ln aₛ² is `slopes[s]` times the variance terms. The last row of `slopes` is for the noise.

    Sales are searched for under the `usual_rates`, which the fit starts from. Comparables that followed the fitted rates
    would be no better, and would change with the least change of the sales. Only older files lack them.
    """

    rates: np.ndarray
    slopes: np.ndarray
    usual_rates: np.ndarray | None = None

    def variances(self, features: Features) -> np.ndarray:
        """Return the variances of each structure and the noise, down the rows."""
        return np.exp(np.einsum("sd,nd->sn", self.slopes, features.variance_terms))

    def spaces(self, features: Features) -> list[np.ndarray]:
        """Return, for each structure, coordinates in which the nearest sales say most."""
        return [features.inputs * rates for rates in (self.rates if self.usual_rates is None else self.usual_rates)]

    def precision(self, sales: int) -> type:
        """Return the quickest type whose rounding the covariances of so many sales can bear."""
        variances = np.exp(self.slopes[:, 0])
        return np.float32 if sales >= _FEWEST_IN_SINGLE and variances[-1] >= _NOISY * variances.sum() else np.float64

    def between(self, squares: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Return the covariances from squared differences of inputs down the first axis, and both sides' amplitudes a
        likewise.
        """
        terms = times((self.rates**2).astype(squares.dtype), squares.reshape(len(squares), -1))
        terms = correlations(np.sqrt(terms, out=terms)).reshape(len(terms), *squares.shape[1:])
        terms *= first
        return np.einsum("s...,s...->...", terms, second)


def correlations(distances: np.ndarray) -> np.ndarray:
    # Further out, products would turn subnormal, and slow.
    terms = np.maximum(-distances, -30.0)
    return np.exp(terms, out=terms)


class Neighbours(NamedTuple):
    """A row of `sales` for each target, padded with the number of sales. `presence` falls from 1 to 0 towards the last."""

    sales: np.ndarray
    presence: np.ndarray


class ComparableSearch:
    def __init__(
        self, sales: Features, kernel: Kernel, keys: np.ndarray, excess: np.ndarray | float = 0.0, fades: bool = True
    ) -> None:
        """`keys` ascend from 0 to 1, and `excess` is the further noise of outliers.

        A saved valuation of version 1 took the comparables that covary most, and none `fades`.
        """
        self.sales, self.kernel, self.count, self._fades = sales, kernel, len(sales.inputs), fades
        variances = kernel.variances(sales)
        variances[-1] += excess
        self.noise = variances[-1]
        self._inputs = np.ascontiguousarray(sales.inputs.T)
        self._amplitudes = np.sqrt(variances[:-1])
        # Sales may be alike in all that the kernel sees. Their keys then decide among them, and not rounding.
        self._deviations = np.sqrt(variances.sum(axis=0)) * (1 + _TIE_BREAK**2 * keys)
        self._spaces = [
            np.column_stack([space, _TIE_BREAK * keys]) if fades else space for space in kernel.spaces(sales)
        ]

    def neighbours(self, targets: Features, count: int, unusable: np.ndarray | None = None) -> Neighbours:
        """Return, for each target, the sales that say most about it. `unusable` has a row of sales for each target."""
        asked = count + self._fades + (0 if unusable is None else unusable.shape[1])
        found = [tree.nearest(space, asked) for tree, space in zip(self._trees, self._spaces_of(targets))]
        distances, candidates = (np.stack(each, axis=1) for each in zip(*found))
        if unusable is not None:
            is_unusable = (candidates[..., None] == unusable[:, None, None]).any(axis=3)
            candidates[is_unusable], distances[is_unusable] = self.count, np.inf
        return self._chosen(targets, candidates, distances, count)

    def best_among(self, target: Features, allowed: np.ndarray, count: int) -> Neighbours:
        """Return the same for one target and only these sales, which no tree can search."""
        most = count + self._fades
        candidates = np.full((1, len(self._spaces), most), self.count)
        distances = np.full(candidates.shape, np.inf)
        for number, (space, own) in enumerate(zip(self._spaces, self._spaces_of(target))):
            apart = np.linalg.norm(space[allowed] - own, axis=1)
            nearest = np.argpartition(apart, most)[:most] if len(allowed) > most else np.arange(len(allowed))
            nearest = nearest[np.argsort(apart[nearest], kind="stable")]
            candidates[0, number, : len(nearest)], distances[0, number, : len(nearest)] = (
                allowed[nearest],
                apart[nearest],
            )
        return self._chosen(target, candidates, distances, count)

    def earlier(self, rows: np.ndarray, count: int, progress: Progress) -> np.ndarray:
        """Return, for each of the sales `rows`, those before it that covary most with it."""
        found = [earlier_neighbours(space, rows, 2 * count // 3, progress) for space in self._spaces]
        candidates = np.stack(found, axis=1)
        candidates[candidates < 0] = self.count

        def choose(part: slice) -> np.ndarray:
            return self._most_covariant(self.sales.take(rows[part]), candidates[part], count)

        return np.vstack(list(map_in_order(choose, slices(len(rows), 1024), progress)))

    def fill_covariances(self, matrices: np.ndarray, sets: np.ndarray) -> None:
        """Fill the upper triangle of one matrix for each column of `sets`, as `batched` lays them out."""
        size, present = len(sets), sets < self.count
        inputs = self._inputs.take(sets, axis=1, mode="clip")
        # From a member of the set, so that rounding owes nothing to the origin.
        inputs = (inputs - inputs[:, :1]).astype(self.kernel.precision(self.count))
        amplitudes = self._amplitudes.take(sets, axis=1, mode="clip").astype(inputs.dtype)
        for j in range(size):
            squares = np.square(inputs[:, j:] - inputs[:, j : j + 1])
            matrices[j, j:size] = self.kernel.between(squares, amplitudes[:, j:], amplitudes[:, j : j + 1])
            matrices[j, j:size] *= present[j:] & present[j]
        matrices[np.arange(size), np.arange(size)] += np.where(present, self.noise.take(sets, mode="clip"), 1.0)

    def krige(self, targets: Features, neighbours: Neighbours, values: np.ndarray) -> Solution:
        """Return the ordinary kriging of the sales' `values` at new sales.

        Its `details` are the weights, shaped like `neighbours`.
        """
        sets = np.ascontiguousarray(neighbours.sales.T)
        (size, count), present = sets.shape, sets < self.count
        matrices = np.empty((size, size + 2, count))
        self.fill_covariances(matrices, sets)
        # A fading comparable gets ever more noise, so it has no weight left when another takes its place.
        noise = (self.noise + _FADING_NOISE * self._deviations**2).take(sets, mode="clip")
        matrices[np.arange(size), np.arange(size)] += noise * (1 / np.maximum(neighbours.presence.T, 1e-6) - 1)
        matrices[:, size], matrices[:, size + 1] = values.take(sets, mode="clip") * present, present
        cross = self._cross(targets, sets) * present
        variance = self.kernel.variances(targets).sum(axis=0)
        constant = np.zeros(1, int)
        return solve_batch(Batch(matrices, constant, cross, variance, np.ones((1, count))), with_weights=True)

    def mismatch(self, targets: Features, sales: np.ndarray) -> np.ndarray:
        """Return, for each target's row of `sales`, the variance of its price less each one's adjusted price."""
        own = self.kernel.variances(targets).sum(axis=0)
        return (own + self._deviations.take(sales.T, mode="clip") ** 2 - 2 * self._cross(targets, sales.T)).T

    @cached_property
    def _trees(self) -> list[OrderedTree]:
        return [OrderedTree(space) for space in self._spaces]

    def _spaces_of(self, targets: Features) -> list[np.ndarray]:
        return [np.pad(space, ((0, 0), (0, int(self._fades)))) for space in self.kernel.spaces(targets)]

    def _chosen(self, targets: Features, candidates: np.ndarray, distances: np.ndarray, count: int) -> Neighbours:
        """`candidates` and their `distances` are targets × structures × sales.

        Each structure has an equal say. Its distances are scaled to run from 0 at one of its nearest sales to 1 at the
        first that is left out, and a sale goes by the least of these.
        """
        if not self._fades:
            return Neighbours(self._most_covariant(targets, candidates, count), np.ones((len(candidates), count)))
        ordered = np.sort(distances, axis=2)
        furthest = np.where(np.isfinite(ordered), ordered, 0.0).max(axis=2, keepdims=True)
        near, far = (np.minimum(ordered[:, :, [rank]], furthest) for rank in (count // 6, count))
        scores = ((distances - near) / np.maximum(far - near, 1e-300)).reshape(len(candidates), -1)
        candidates = candidates.reshape(scores.shape)
        by_sale = np.lexsort((scores, candidates), axis=1)
        candidates, scores = (np.take_along_axis(each, by_sale, axis=1) for each in (candidates, scores))
        scores[:, 1:][candidates[:, 1:] == candidates[:, :-1]] = np.inf
        best = np.argsort(scores, axis=1, kind="stable")[:, : count + 1]
        candidates, scores = (np.take_along_axis(each, best, axis=1) for each in (candidates, scores))
        sales, presence = np.where(np.isfinite(scores), candidates, self.count)[:, :count], np.ones((len(best), count))
        # Where every sale that is allowed is taken, none needs to fade.
        scores = scores[has_more := np.isfinite(scores[:, count])]
        margins = scores[:, count:] - scores[:, :count]
        presence[has_more] = np.minimum((margins + 1e-300) / (margins[:, [int(_WHOLLY_PRESENT * count)]] + 1e-300), 1.0)
        return Neighbours(sales, presence)

    def _cross(self, targets: Features, index: np.ndarray) -> np.ndarray:
        """In double precision, or rounding would decide among sales that covary about alike."""
        squares = np.square(self._inputs.take(index, axis=1, mode="clip") - targets.inputs.T[:, None])
        amplitudes = np.sqrt(self.kernel.variances(targets)[:-1, None])
        return self.kernel.between(squares, self._amplitudes.take(index, axis=1, mode="clip"), amplitudes)

    def _most_covariant(self, targets: Features, candidates: np.ndarray, count: int) -> np.ndarray:
        """`candidates` are targets × structures × sales, nearest first.

        Each structure's very nearest are always taken: a small one would otherwise never be heard.
        """
        assured = candidates[:, :, : count // (2 * candidates.shape[1])].reshape(len(candidates), -1)
        candidates = without_repeats(candidates.reshape(len(candidates), -1), self.count)
        merit = self._cross(targets, candidates.T).T / self._deviations.take(candidates, mode="clip")
        merit[(candidates[:, :, None] == assured[:, None]).any(axis=2)] = np.inf
        merit[candidates == self.count] = -np.inf
        chosen = np.take_along_axis(candidates, np.argsort(-merit, axis=1, kind="stable")[:, :count], axis=1)
        return np.pad(chosen, ((0, 0), (0, count - chosen.shape[1])), constant_values=self.count)


@dataclass(frozen=True, eq=False)
class ComparableLimits:
    """`struck_out` has a flag for each sale. A sale must have the same kind as the target, if kinds are given.

    `max_age` is in years, either side of the target's date. `own_sale` gives each target the sale that it is, or -1. That
    sale says nothing about it.
    """

    max_distance: float | None = None
    struck_out: np.ndarray | None = None
    sale_kinds: np.ndarray | None = None
    target_kinds: np.ndarray = field(default_factory=lambda: np.zeros(0))
    own_sale: np.ndarray | None = None
    max_age: float | None = None
    only_earlier: bool = False

    def __post_init__(self) -> None:
        if self.max_distance is not None and not self.max_distance > 0:
            raise KrigError("`MAX_DISTANCE` must be above 0; leave it empty for no limit.")
        if self.max_age is not None and not self.max_age > 0:
            raise KrigError("`MAX_AGE` must be above 0; leave it empty for no limit.")

    @property
    def binds(self) -> bool:
        limits = self.max_distance, self.struck_out, self.sale_kinds, self.max_age
        return self.only_earlier or any(each is not None for each in limits)

    def for_targets(self, rows: Any) -> ComparableLimits:
        kinds = self.target_kinds if self.sale_kinds is None else self.target_kinds[rows]
        return replace(self, target_kinds=kinds, own_sale=None if self.own_sale is None else self.own_sale[rows])

    def in_order(self, order: np.ndarray, position: np.ndarray) -> ComparableLimits:
        """Return the limits for the sales in a valuer's own order. To strike out a record is to strike out its copies."""
        return replace(
            self,
            struck_out=None if self.struck_out is None else np.bincount(position, self.struck_out) > 0,
            sale_kinds=None if self.sale_kinds is None else self.sale_kinds[order],
            own_sale=None if self.own_sale is None else np.where(self.own_sale < 0, -1, position[self.own_sale]),
        )

    def allow(self, target: Any, sales: np.ndarray, distances: np.ndarray, ages: np.ndarray) -> np.ndarray:
        """Return whether each of these sales may serve; the arguments broadcast."""
        allowed = distances <= (self.max_distance or np.inf)
        if self.max_age is not None:
            allowed &= np.abs(ages) <= self.max_age
        if self.only_earlier:
            allowed &= ages >= 0
        if self.struck_out is not None:
            allowed &= ~self.struck_out[sales]
        if self.sale_kinds is not None:
            allowed &= self.sale_kinds[sales] == self.target_kinds[target]
        return allowed


NO_LIMITS = ComparableLimits()
