"""A model's free parameters as a vector without units, for the optimizers."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import linalg

from ..covariance.families import FAMILIES, NUGGET
from ..covariance.model import Model, Structure
from ..data.observations import Observations
from ..support.errors import KrigError

# Sills are kept between these multiples of the data's variance.
SMALLEST_SILL = 1e-9
_LARGEST_SILL = 1e4
# With a range of this many times the longest distance, a regional structure is one level for each region.
LEVEL_RANGE = 1e4
# Without this share of noise of its own, a secondary that is a multiple of the primary would have a likelihood that
# grows with the ranges, whatever the data say.
_OWN_NOISE = 1e-5
_LEAST_SHARED_SITES = 10
# The prior of ln(sill / variance) is Student's t. Where the range is half the area's width, the logarithm of a sample's
# variance scatters by about this much. The heavy tail lets dense, precise data overrule it.
_SILL_SPREAD, _SILL_FREEDOM = 0.35, 8
_FITTED_SHAPES = {"smoothness": (0.2, 5.0), "exponent": (0.05, 1.95)}


def normalized_fixed(fixed: Mapping[str, float]) -> dict[str, float]:
    """Check the names of held parameters, and number those of the first structure: 'range' is 'range1'."""
    result = {}
    for name, value in fixed.items():
        match = re.fullmatch(r"(nugget|azimuth|ratio)|(sill|range|smoothness|exponent)([1-9]?)", name.lower())
        if not match:
            raise KrigError(
                f"'{name}' can't be held fixed: use nugget, azimuth, ratio, or sill, range, smoothness or exponent "
                "with a structure's number, as in range2."
            )
        result[match[1] or match[2] + (match[3] or "1")] = float(value)
    return result


def uncorrelated_basis(observations: Observations, deviations: np.ndarray) -> np.ndarray | None:
    """Return the basis from the sites that have every variable, if there are enough."""
    table = observations.companions()
    values = observations.values[table[(table >= 0).all(axis=1)]]
    if observations.variable_count == 1 or len(values) < _LEAST_SHARED_SITES or not np.ptp(values, axis=0).all():
        return None
    covariances = np.cov((values / deviations).T)
    return np.linalg.cholesky(covariances / covariances[0, 0] + _OWN_NOISE * np.eye(len(deviations)))


def pairs_apart(observations: Observations) -> frozenset[tuple[int, int]]:
    """Return the pairs of variables, the later one first, that share too few sites to estimate their cross nugget.

    It acts only within a site, so without shared sites every value of it fits equally well, and an optimizer ends
    wherever rounding takes it. Yet it moves the prediction at each site of a secondary variable.
    """
    present = (observations.by_site() >= 0).astype(np.int64)
    shared = present.T @ present
    scarcer = np.minimum.outer(shared.diagonal(), shared.diagonal())
    too_few = shared < np.minimum(_LEAST_SHARED_SITES, scarcer / 2)
    return frozenset((row, column) for row, column in np.argwhere(np.tril(too_few)).tolist())


@dataclass(frozen=True, eq=False)
class ParameterVector:
    """A nugget and one structure for each of `families`, with one anisotropy for all. The last may be `regional`.

    A sill is the square of a triangular factor with a positive diagonal, so every vector gives a positive
    semi-definite model. Sills are measured in `deviations`, one for each variable, and ranges in `longest`.

    The factors of several variables are taken in a `basis` in which the variables are uncorrelated. In their own, two
    that are nearly alike leave a valley too narrow for the optimizer to follow.
    """

    families: tuple[str, ...]
    deviations: np.ndarray
    shortest: float
    longest: float
    anisotropic: bool = False
    fixed: Mapping[str, float] = field(default_factory=dict)
    smallest_nugget: float = SMALLEST_SILL
    regional: bool = False
    # The lower Cholesky factor of the variables' covariances, in `deviations`.
    basis: np.ndarray | None = None
    # The entries of the nugget's factor that are held at 0, from `pairs_apart`. With any of them there is no `basis`.
    apart: frozenset[tuple[int, int]] = frozenset()
    has_prior: bool = False

    def __len__(self) -> int:
        return len(self._limits())

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        low, high = np.array(self._limits()).reshape(-1, 2).T
        return low, high

    def model(self, vector: np.ndarray) -> Model:
        free = iter(vector.tolist())
        size = len(self.deviations)

        def sill(name: str) -> Any:
            if name in self.fixed:
                return self.fixed[name] * np.eye(size)
            if size == 1:
                return (math.exp(next(free)) * self.deviations[0]) ** 2
            factor = np.zeros((size, size))
            basis = self._basis()
            for row in range(size):
                for column in self._free_columns(name, row):
                    factor[row, column] = next(free)
                factor[row, row] = math.exp(next(free)) / basis[row, row]
            factor = self.deviations[:, None] * (basis @ factor)
            return factor @ factor.T

        azimuth, ratio = 0.0, 1.0
        if self.anisotropic:
            azimuth = self.fixed["azimuth"] if "azimuth" in self.fixed else math.degrees(next(free))
            ratio = self.fixed["ratio"] if "ratio" in self.fixed else math.exp(next(free))
        # The optimizer may pass through isotropy and come out with the axes swapped.
        stretch = 1.0
        if ratio > 1 and "ratio" not in self.fixed:
            azimuth, ratio, stretch = azimuth + 90, 1 / ratio, ratio
        structures = [Structure(NUGGET, sill(NUGGET))]
        for number, name in enumerate(self.families, 1):
            family, sills = FAMILIES[name], sill(f"sill{number}")
            reach = self.fixed.get(f"range{number}", self.longest)
            if self._has_free_range(number):
                reach *= math.exp(next(free))
            shape: dict[str, Any] = {}
            if family.shape_name:
                key = f"{family.shape_name}{number}"
                shape[family.shape_name] = self.fixed[key] if key in self.fixed else math.exp(next(free))
            structures.append(
                Structure(
                    name, sills, reach * stretch, azimuth % 180, ratio, **shape, regional=self._is_regional(number)
                )
            )
        return Model(tuple(structures))

    def vector(self, model: Model) -> np.ndarray:
        """Return the free parameters of a model of this form, moved inside the bounds."""
        entries = []

        def add_sill(name: str, sills: np.ndarray) -> None:
            if name not in self.fixed:
                scaled = sills / np.outer(self.deviations, self.deviations)
                factor = np.linalg.cholesky(scaled + np.diag(1e-8 * np.diag(scaled) + SMALLEST_SILL))
                for row, values in enumerate(linalg.solve_triangular(self._basis(), factor, lower=True)):
                    entries.extend([*values[self._free_columns(name, row)], math.log(factor[row, row])])

        if self.anisotropic and "azimuth" not in self.fixed:
            entries.append(math.radians(model.spatial[0].azimuth))
        if self.anisotropic and "ratio" not in self.fixed:
            entries.append(math.log(model.spatial[0].ratio))
        add_sill(NUGGET, model.nugget)
        for number, structure in enumerate(model.spatial, 1):
            add_sill(f"sill{number}", structure.sills)
            if self._has_free_range(number):
                entries.append(math.log((structure.range or 1.0) / self.longest))
            if structure.shape and f"{FAMILIES[structure.family].shape_name}{number}" not in self.fixed:
                entries.append(math.log(structure.shape))
        low, high = self.bounds()
        return np.clip(entries, low + 1e-6, high - 1e-6)

    def penalty(self, model: Model) -> float:
        """Return −2 ln of the prior density of sills that exceed the values' variances.

        The data tell only the ratio of a sill to a long range. Both may then grow far, and so does the map beyond the sites.
        """
        if not (self.has_prior and model.bounded):
            return 0.0
        excess = np.maximum(np.log(np.diag(model.total_sill) / self.deviations**2), 0.0) / _SILL_SPREAD
        return float((_SILL_FREEDOM + 1) * np.log1p(excess**2 / _SILL_FREEDOM).sum())

    def covariances(self) -> np.ndarray:
        """Return the covariances of the variables at one site, as `deviations` and `basis` have them."""
        factor = self.deviations[:, None] * self._basis()
        return factor @ factor.T

    def _basis(self) -> np.ndarray:
        return np.eye(len(self.deviations)) if self.basis is None else self.basis

    def _free_columns(self, name: str, row: int) -> list[int]:
        """Return the columns left of the diagonal that are fitted in this row of a sill's factor."""
        return [column for column in range(row) if name != NUGGET or (row, column) not in self.apart]

    def _is_regional(self, number: int) -> bool:
        return self.regional and number == len(self.families)

    def _has_free_range(self, number: int) -> bool:
        # An unbounded structure's range only rescales its sill.
        return FAMILIES[self.families[number - 1]].bounded and f"range{number}" not in self.fixed

    def _limits(self) -> list[tuple[float, float]]:
        limits: list[tuple[float, float]] = []

        def add_sill(name: str, smallest: float) -> None:
            for row in range(0 if name in self.fixed else len(self.deviations)):
                floor = max(smallest, _OWN_NOISE) if row and name == NUGGET else smallest
                limits.extend((-100.0, 100.0) for _ in self._free_columns(name, row))
                limits.append((math.log(floor) / 2, math.log(_LARGEST_SILL) / 2))

        if self.anisotropic and "azimuth" not in self.fixed:
            limits.append((-2 * math.pi, 3 * math.pi))
        if self.anisotropic and "ratio" not in self.fixed:
            numbers = range(1, len(self.families) + 1)
            may_swap = "azimuth" not in self.fixed and all(map(self._has_free_range, numbers))
            limits.append((-3.0, 3.0 if may_swap else 0.0))
        add_sill(NUGGET, self.smallest_nugget)
        for number, name in enumerate(self.families, 1):
            add_sill(f"sill{number}", SMALLEST_SILL)
            if self._has_free_range(number):
                longest = LEVEL_RANGE if self._is_regional(number) else 10.0
                limits.append((math.log(min(self.shortest / self.longest, 0.1) / 4), math.log(longest)))
            shape_name = FAMILIES[name].shape_name
            if shape_name and f"{shape_name}{number}" not in self.fixed:
                low, high = _FITTED_SHAPES[shape_name]
                limits.append((math.log(low), math.log(high)))
        return limits
