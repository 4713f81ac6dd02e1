"""Polynomial trend surfaces over the whole area: Σ βₐᵦ xᵃ yᵇ, over a + b up to the degree (Chorley and Haggett, 1965)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..data.observations import Places
from ..data.samples import Samples
from ..data.sites import distinct_sites
from ..support.notes import Note
from .drift import Basis, Drift, exponents, require_degree

# A trend of p terms on n sites absorbs p / n of the noise's variance. This leaves at least half of it in the residuals.
_SITES_PER_TERM = 2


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
        """Points × terms, the constant first."""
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
