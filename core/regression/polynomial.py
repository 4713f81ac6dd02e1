"""Polynomial trends: the unknown mean of a kriging system (Matheron, 1969), and trend surfaces over the whole area.

mean(x, y) = Σ βₐᵦ xᵃ yᵇ,    over a + b up to the degree
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..data.observations import Places
from ..data.samples import Samples
from ..data.sites import distinct_sites
from ..support.errors import KrigError
from ..support.notes import Note

# A trend of p terms on n sites absorbs p / n of the noise's variance. This leaves at least half of it in the residuals.
_SITES_PER_TERM = 2


def exponents(degree: int) -> list[tuple[int, int]]:
    """Return the powers of east and north in each term, by rising degree. Degree -1 has none: the mean is known."""
    return [(total - north, north) for total in range(degree + 1) for north in range(total + 1)]


def require_degree(degree: int, lowest: int = 0) -> None:
    if degree not in range(lowest, 4):
        raise KrigError(f"`TREND_DEGREE` must be a whole number from {lowest} to 3.")


@dataclass(frozen=True)
class Drift:
    """Polynomial terms in true coordinates, centred and scaled so that a national grid loses no precision.

    The centre and the scale are numbers, or arrays with one entry for each of a batch of systems.
    """

    degree: int
    variable_count: int
    east: np.ndarray
    north: np.ndarray
    scale: np.ndarray

    @classmethod
    def around(cls, places: Places, degree: int, variable_count: int = 1, present: np.ndarray | bool = True) -> Drift:
        """Return the drift for the places down the first axis."""
        share = np.broadcast_to(present, places.east.shape) / 1.0
        share /= np.maximum(share.sum(axis=0), 1.0)
        if degree < 1:
            return cls(degree, variable_count, *np.ones((3, *share.shape[1:])))
        east, north = (share * places.east).sum(axis=0), (share * places.north).sum(axis=0)
        scale = np.sqrt((share * ((places.east - east) ** 2 + (places.north - north) ** 2)).sum(axis=0))
        return cls(degree, variable_count, east, north, np.where(scale > 0, scale, 1.0))

    @property
    def degrees(self) -> np.ndarray:
        """The degree of each column."""
        return np.repeat(np.array([sum(powers) for powers in exponents(self.degree)], int), self.variable_count)

    def of_systems(self, system: np.ndarray) -> Drift:
        return Drift(self.degree, self.variable_count, self.east[system], self.north[system], self.scale[system])

    def columns(self, places: Places) -> np.ndarray:
        """Return the terms at the places, along a new first axis."""
        columns = np.ones((len(self.degrees), *places.east.shape))
        if self.degree > 0:
            east, north = (places.east - self.east) / self.scale, (places.north - self.north) / self.scale
            for column, (a, b) in zip(columns, np.repeat(exponents(self.degree), self.variable_count, axis=0)):
                column *= east ** int(a) * north ** int(b)
        if self.variable_count > 1:
            for number, column in enumerate(columns):
                column *= places.variable == number % self.variable_count
        return columns


@dataclass(frozen=True)
class Basis:
    """Whitened drift columns, made orthonormal in order of degree.

    The lower degrees' columns don't depend on the higher ones', so one factorization serves every fallback.
    All arrays end in an axis of systems.
    """

    columns: np.ndarray
    triangle: np.ndarray
    degrees: np.ndarray

    @classmethod
    def of(cls, whitened: np.ndarray, degrees: np.ndarray) -> Basis:
        """Return the basis by Gram–Schmidt on `whitened` (terms × sites × systems).

        A term that adds nothing gets an infinite norm.
        """
        columns = whitened.copy()
        triangle = np.zeros((len(columns), len(columns), columns.shape[-1]))
        for j, column in enumerate(columns):
            for i in range(j):
                triangle[i, j] = np.einsum("ks,ks->s", columns[i], column)
                column -= triangle[i, j] * columns[i]
            norm = np.sqrt(np.einsum("ks,ks->s", column, column))
            # Sites in a strip a thousand times longer than it is wide are a line, up to rounding.
            floor = 0.0 if degrees[j] == 0 else max(1e-3 ** int(degrees[j]), 1e-7) * triangle[0, 0]
            triangle[j, j] = np.where(norm > floor, norm, np.inf)
            column /= triangle[j, j]
        return cls(columns, triangle, degrees)

    def express(self, terms: np.ndarray, system: np.ndarray) -> np.ndarray:
        """Return the targets' drift terms (terms × targets) in this basis."""
        result = np.empty_like(terms)
        for j, term in enumerate(terms):
            triangle = self.triangle[: j + 1, j].take(system, axis=1)
            result[j] = (term - np.einsum("pm,pm->m", triangle[:j], result[:j])) / triangle[j]
        return result

    def highest_degree(self) -> np.ndarray:
        """Return, for each system, the highest degree whose terms its sites determine, with all those below it."""
        diagonal = np.arange(len(self.degrees))
        highest = self.degrees.max(initial=0)
        undetermined = np.isinf(self.triangle[diagonal, diagonal]) & (self.degrees > 0)[:, None]
        return np.where(undetermined, self.degrees[:, None] - 1, highest).min(axis=0, initial=highest)


@dataclass(frozen=True)
class Polynomial:
    """The terms of the highest degree, up to the one asked for, that the sites can determine."""

    drift: Drift

    @classmethod
    def supported_by(cls, coordinates: np.ndarray, degree: int) -> Polynomial:
        require_degree(degree)
        places = Places(coordinates[:, 0], coordinates[:, 1])
        drift = Drift.around(places, degree)
        basis = Basis.of(drift.columns(places)[:, :, None], drift.degrees)
        return cls(replace(drift, degree=int(basis.highest_degree()[0])))

    @property
    def degree(self) -> int:
        return self.drift.degree

    def columns(self, coordinates: np.ndarray) -> np.ndarray:
        """Return points × terms, the constant first."""
        return self.drift.columns(Places(coordinates[:, 0], coordinates[:, 1])).T


def estimable_degree(coordinates: np.ndarray, degree: int) -> int:
    """Return the highest degree, up to `degree`, that leaves enough residuals to estimate their scatter from."""
    degree = Polynomial.supported_by(coordinates, degree).degree
    if degree == 0:
        return 0
    sites = len(distinct_sites(coordinates)[0])
    while degree > 0 and sites < _SITES_PER_TERM * len(exponents(degree)):
        degree -= 1
    return degree


def notes_on_degree(asked: int, used: int) -> list[Note]:
    """Return a warning if the trend has a lower degree than was asked for."""
    needed = _SITES_PER_TERM * len(exponents(asked))
    return [] if used == asked else [Note.of("degree_lowered", asked=asked, used=used, needed=needed)]


def trend_residuals(samples: Samples, degree: int) -> Samples:
    """Return the values less a polynomial trend of the `estimable_degree`, fitted by ordinary least squares."""
    coordinates = samples.coordinates
    columns = Polynomial.supported_by(coordinates, estimable_degree(coordinates, degree)).columns(coordinates)
    values = samples.values - samples.values.mean()
    return replace(samples, values=values - columns @ np.linalg.lstsq(columns, values, rcond=1e-10)[0])
