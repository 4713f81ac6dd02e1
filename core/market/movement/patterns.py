"""Who moves together: the whole town, the properties of one class, or places near each other.

Each is a correlation between properties, written as a sum of patterns with independent coefficients of variance 1. For
places, they are the correlation's leading eigenfunctions, found at some knots and extended to any point (Nyström's
method; Rasmussen and Williams, 2006).
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Union

import numpy as np
from scipy import linalg
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from ...support.dense import times
from ...support.threads import slices

_MOST_KNOTS = 320
# A knot is the centre of at least this many sites, so that a saved model gives no sale away.
_SITES_PER_KNOT = 3
_ROUNDS_OF_K_MEANS = 4
# Districts move apart, and so do the quarters within them, whose range is this many times shorter.
_FINER = 5.0
# (1 + x) exp(−x) falls to 0.05 at this x.
_PRACTICAL_RANGE = 4.744
_POINTS_AT_ONCE = 256


class Where(NamedTuple):
    """Some properties. One whose class isn't among the `classes` moves as the average class does."""

    points: np.ndarray
    classes: Mapping[str, np.ndarray]

    def take(self, rows: Any) -> Where:
        return Where(self.points[rows], {name: column[rows] for name, column in self.classes.items()})

    def class_of(self, name: str) -> np.ndarray:
        return self.classes.get(name, np.full(len(self.points), ""))


@dataclass(frozen=True)
class Town:
    def at(self, where: Where) -> np.ndarray:
        """Return properties × patterns."""
        return np.ones((len(where.points), 1))

    def correlations(self, where: Where) -> np.ndarray:
        """Return properties × properties."""
        return np.ones((len(where.points), len(where.points)))


@dataclass(frozen=True)
class Classes:
    """The classes of the attribute with this `name`."""

    name: str
    labels: tuple[str, ...]

    def at(self, where: Where) -> np.ndarray:
        return (where.class_of(self.name)[:, None] == np.array(self.labels)).astype(float)

    def correlations(self, where: Where) -> np.ndarray:
        classes = where.class_of(self.name)
        return (classes[:, None] == classes).astype(float)


@dataclass(frozen=True, eq=False)
class Places:
    """Two Matérn correlations of smoothness 3/2: one with this practical `reach`, and a `fine_share` with a shorter one.

    `extension` turns the correlations with the `knots` into the patterns.
    """

    knots: np.ndarray
    reach: float
    fine_share: float
    extension: np.ndarray

    @classmethod
    def of(cls, knots: np.ndarray, shares: np.ndarray, reach: float, fine_share: float) -> Places:
        """`shares` are those of the sites that each knot stands for."""
        roots = np.sqrt(shares)[:, None]
        values, vectors = linalg.eigh(roots * _correlation(cdist(knots, knots), reach, fine_share) * roots.T)
        leading = np.flatnonzero(values > 1e-6 * values[-1])[::-1]
        return cls(knots, reach, fine_share, roots * vectors[:, leading] / np.sqrt(values[leading]))

    def at(self, where: Where) -> np.ndarray:
        # In single precision, and in runs that fit the processor's cache, this takes a third of the time.
        extension = self.extension.astype(np.float32)
        patterns = np.empty((len(where.points), extension.shape[1]))
        points, knots = ((each - self.knots[0]).astype(np.float32) for each in (where.points, self.knots))
        for rows in slices(len(points), _POINTS_AT_ONCE):
            squares = np.square(points[rows, :1] - knots[:, 0])
            squares += np.square(points[rows, 1:] - knots[:, 1])
            patterns[rows] = times(_correlation(np.sqrt(squares), self.reach, self.fine_share), extension)
        return patterns

    def correlations(self, where: Where) -> np.ndarray:
        return _correlation(cdist(where.points, where.points), self.reach, self.fine_share)

    def variances_under(self, reach: float, fine_share: float) -> np.ndarray:
        """Return the variance that each pattern's coefficient would have under another correlation."""
        other = _correlation(cdist(self.knots, self.knots), reach, fine_share)
        return np.einsum("kp,kp->p", times(other, self.extension), self.extension)


Patterns = Union[Town, Classes, Places]


def _correlation(distances: np.ndarray, reach: float, fine_share: float) -> np.ndarray:
    # Beyond this the exponential would turn subnormal, and slow.
    scaled = np.minimum(distances * float(_PRACTICAL_RANGE / reach), 16.0)
    total = _matern(scaled, 1 - fine_share)
    scaled *= _FINER
    total += _matern(scaled, fine_share)
    return total


def _matern(scaled: np.ndarray, sill: float) -> np.ndarray:
    terms = np.exp(math.log(sill) - scaled)
    terms *= 1 + scaled
    return terms


def knots_among(sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return knots that follow the sites, by k-means from an even split, and the share of the sites at each."""
    knots = np.array(_split(sites, int(np.clip(len(sites) / (2 * _SITES_PER_KNOT), 1, _MOST_KNOTS))))
    for _ in range(_ROUNDS_OF_K_MEANS):
        nearest = cKDTree(knots).query(sites)[1]
        counts = np.bincount(nearest)
        kept = counts >= _SITES_PER_KNOT
        knots = np.column_stack([np.bincount(nearest, axis)[kept] / counts[kept] for axis in sites.T])
    return knots, counts[kept] / counts[kept].sum()


def _split(sites: np.ndarray, parts: int) -> list[np.ndarray]:
    """Return the centres of equal parts of the sites, which are halved again and again along their longer side."""
    if parts == 1:
        return [sites.mean(axis=0)]
    ordered = sites[np.argsort(sites[:, np.argmax(sites.std(axis=0))], kind="stable")]
    cut = len(sites) * (parts // 2) // parts
    return _split(ordered[:cut], parts // 2) + _split(ordered[cut:], parts - parts // 2)
