"""Sums over all pairs of points, by class of separation, without ever holding the pairs.

The semivariance is estimated from the differences d of the N pairs in a class, in one of two ways:

Matheron (1962):              γ = mean(d²) / 2
Cressie and Hawkins (1980):   γ = mean(√|d|)⁴ / (0.457 + 0.494 / N) / 2
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Callable, Protocol

import numpy as np
from scipy.spatial.distance import cdist

from ..covariance.model import length
from ..support.ordering import compact_order, enclosing_circles
from ..support.progress import Progress
from ..support.threads import map_in_order, slices

ESTIMATORS = ("matheron", "cressie")
# From the values of the pairs' first and second points, what to sum.
Measure = Callable[[np.ndarray, np.ndarray], np.ndarray]

_BLOCK = 128
_CHUNK = 1024
_LOWER = np.tri(_BLOCK, dtype=bool)


def _squared_difference(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    difference = first - second
    return np.square(difference, out=difference)


def _root_of_difference(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.sqrt(np.abs(first - second))


MEASURES: dict[str, Measure] = {"matheron": _squared_difference, "cressie": _root_of_difference}


def semivariance_of(sums: np.ndarray, estimator: str) -> np.ndarray:
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.maximum(sums[2], 0.0) / sums[0]
        return mean / 2 if estimator == "matheron" else mean**4 / (0.457 + 0.494 / sums[0]) / 2


class Classes(Protocol):
    @property
    def count(self) -> int: ...

    @property
    def reach(self) -> float:
        """No pair further apart than this is in any class."""

    def sums(self, first: np.ndarray, second: np.ndarray, distance: np.ndarray, measured: np.ndarray) -> np.ndarray:
        """Return the pairs, their summed distance and their summed measure in each class: 3 × count."""


@dataclass(frozen=True, eq=False)
class Rings:
    """Class 0 holds coincident pairs, and class k the distances in (edges[k-1], edges[k]]. `edges[0]` is 0."""

    edges: np.ndarray

    @property
    def count(self) -> int:
        return len(self.edges)

    @property
    def reach(self) -> float:
        return float(self.edges[-1])

    def sums(self, first: np.ndarray, second: np.ndarray, distance: np.ndarray, measured: np.ndarray) -> np.ndarray:
        distance, measured = distance.ravel(), measured.ravel()
        low, high = self.edges.searchsorted([distance.min(), distance.max()])
        if high - low > 6:
            return _binned(self._rings_of(distance, low, high), distance, measured, self.count)
        # Most chunks straddle only an edge or two, and a mask for each is several times faster than binning.
        within = np.zeros((3, self.count))
        for ring in range(low, high):
            inside = distance <= self.edges[ring]
            mask = inside.astype(float)
            # Not `np.dot`, whose BLAS threads would fight ours.
            within[:, ring] = (
                np.count_nonzero(inside),
                np.einsum("i,i", mask, distance),
                np.einsum("i,i", mask, measured),
            )
        if high < self.count:
            within[:, high] = len(distance), np.einsum("i->", distance), np.einsum("i->", measured)
        within[:, low + 1 : high + 1] -= within[:, low : min(high, self.count - 1)].copy()
        return within

    def _rings_of(self, distance: np.ndarray, low: int, high: int) -> np.ndarray:
        if high - low > 64:
            return self.edges.searchsorted(distance)
        # Counting the edges that are passed beats a binary search, which branches at random.
        passed = np.zeros(len(distance), np.uint8)
        for edge in self.edges[low:high]:
            passed += (distance > edge).view(np.uint8)
        return passed.astype(np.intp) + low


@dataclass(frozen=True, eq=False)
class Wedges:
    """The rings again for each of `directions` bearings, evenly spread from `azimuth`. The wedges may overlap."""

    rings: Rings
    directions: int
    azimuth: float
    tolerance: float

    @property
    def count(self) -> int:
        return self.directions * self.rings.count

    @property
    def reach(self) -> float:
        return self.rings.reach

    def sums(self, first: np.ndarray, second: np.ndarray, distance: np.ndarray, measured: np.ndarray) -> np.ndarray:
        near = distance <= self.reach
        east, north = (first[:, :1] - second[:, 0])[near], (first[:, 1:] - second[:, 1])[near]
        distance, measured = distance[near], measured[near]
        ring, spacing = np.searchsorted(self.rings.edges, distance), 180 / self.directions
        # Bearings and the tolerance are measured in steps from one direction to the next.
        position = (np.degrees(np.arctan2(east, north)) - self.azimuth) / spacing + 1e-9
        nearest, tolerance = np.floor(position + 0.5), self.tolerance / spacing
        sums = np.zeros((3, self.count))
        further = int(np.ceil(tolerance - 0.5 - 1e-9))
        for offset in sorted({offset % self.directions for offset in range(-further, further + 1)}):
            number = (nearest.astype(np.intp) + offset) % self.directions * self.rings.count + ring
            if abs(tolerance - 0.5) > 1e-9:
                gap = np.abs(nearest + offset - position)
                number[np.minimum(gap, self.directions - gap) > tolerance + 2e-9] = self.count
            sums += _binned(number, distance, measured, self.count)
        # A coincident pair has no bearing: it starts every direction's curve.
        sums[:, :: self.rings.count] = np.array([[(ring == 0).sum()], [0.0], [measured[ring == 0].sum()]])
        return sums


@dataclass(frozen=True)
class Squares:
    """Cells of a map of separations, `lags` each way from the centre, in rows from the north."""

    lags: int
    width: float

    @property
    def count(self) -> int:
        return (2 * self.lags + 1) ** 2

    @property
    def reach(self) -> float:
        return (self.lags + 0.5) * self.width * 2**0.5

    def sums(self, first: np.ndarray, second: np.ndarray, distance: np.ndarray, measured: np.ndarray) -> np.ndarray:
        column = np.rint((first[:, :1] - second[:, 0]) / self.width)
        row = np.rint((second[:, 1] - first[:, 1:]) / self.width)
        inside = (np.abs(column) <= self.lags) & (np.abs(row) <= self.lags) & (distance <= self.reach)
        number = ((row + self.lags) * (2 * self.lags + 1) + column + self.lags)[inside].astype(np.intp)
        sums = _binned(number, distance[inside], measured[inside], self.count)
        return sums + sums[:, ::-1]


def pair_sums(
    first: tuple[np.ndarray, np.ndarray],
    second: tuple[np.ndarray, np.ndarray] | None,
    classes: Classes,
    measure: Measure,
    progress: Progress,
) -> np.ndarray:
    """Sum over the pairs between two sets of (points, values), or within `first` if `second` is None."""
    points, values = _in_compact_order(*first)
    other_points, other_values = (points, values) if second is None else _in_compact_order(*second)
    other_centres, other_radii = enclosing_circles(other_points, _BLOCK)
    centres, radii = enclosing_circles(points, _BLOCK)

    def partners(block: int) -> Iterator[np.ndarray]:
        """Return the points that the block's may pair with, in chunks at similar distances."""
        reach = (classes.reach + radii[block]) * (1 + 1e-9)
        near = np.flatnonzero(length(*(other_centres - centres[block]).T) <= reach + other_radii)
        rows = ((near[near > block] if second is None else near)[:, None] * _BLOCK + np.arange(_BLOCK)).ravel()
        rows = rows[rows < len(other_points)]
        distance = length(*(other_points.take(rows, axis=0) - centres[block]).T)
        near = distance <= reach
        # Roughly is enough, and numpy sorts 16-bit integers in linear time.
        rows = rows[near][np.argsort((distance[near] * (60_000 / reach)).astype(np.uint16), kind="stable")]
        return (rows[part] for part in slices(len(rows), _CHUNK))

    def block_sums(block: int) -> np.ndarray:
        own = slice(block * _BLOCK, (block + 1) * _BLOCK)
        here, own_values = points[own], values[own, None]
        sums = np.zeros((3, classes.count))
        if second is None:
            distance = cdist(here, here)
            # Each pair once: the rest are put out of every class's reach.
            distance[_LOWER[: len(here), : len(here)]] = 2 * classes.reach + 1
            sums += classes.sums(here, here, distance, measure(own_values, values[own]))
        for rows in partners(block):
            there = other_points.take(rows, axis=0)
            sums += classes.sums(here, there, cdist(here, there), measure(own_values, other_values[rows]))
        return sums

    return sum(map_in_order(block_sums, range(len(centres)), progress), np.zeros((3, classes.count)))


def _binned(number: np.ndarray, distance: np.ndarray, measured: np.ndarray, count: int) -> np.ndarray:
    return np.array([np.bincount(number, weights, count)[:count] for weights in (None, distance, measured)], float)


def _in_compact_order(points: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    order = compact_order(points, _BLOCK)
    return points[order], values[order]
