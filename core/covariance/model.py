"""A variogram model: a sum of structures, for one variable or several (Wackernagel, 2003).

    γ(h) = nugget + Σₛ sillₛ · (1 − ρₛ(‖Aₛh‖ / rangeₛ))

Aₛ turns and stretches the separation h for geometric anisotropy. With several variables each sill is a matrix.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..data.transforms import BoxCox, Transform, lambdas_of, transform_named
from ..data.transforms.box_cox import LAMBDA_LIMITS
from ..support.errors import KrigError
from ..support.limits import MOST_STRUCTURES, MOST_VARIABLES
from .families import FAMILIES, NUGGET

# The least share of the sill that is nugget, in a model that counts as noisy.
_NOISY = 0.02


@dataclass(frozen=True)
class Structure:
    """One term of a model.

    `sill` is the partial sill: a number, or a symmetric positive semi-definite matrix for several variables.
    `range` is the practical range along `azimuth` (degrees clockwise from north), and `ratio` the shortest
    range over the longest. A `regional` structure acts only between places in one region of the boundaries.
    """

    family: str
    sill: Any
    range: float | None = None
    azimuth: float = 0.0
    ratio: float = 1.0
    smoothness: float | None = None
    exponent: float | None = None
    regional: bool = False

    def __post_init__(self) -> None:
        if self.family != NUGGET and self.family not in FAMILIES:
            names = ", ".join([NUGGET, *FAMILIES])
            raise KrigError(f"'{self.family:.40}' is no model family: choose from {names}.")
        object.__setattr__(self, "sill", _checked_sill(self.sill, self.family))
        shape_name = "" if self.family == NUGGET else FAMILIES[self.family].shape_name
        for name in ("smoothness", "exponent"):
            if name != shape_name and getattr(self, name) is not None:
                raise KrigError(f"The {self.family} structure takes no {name}.")
        if self.regional and (self.family == NUGGET or not FAMILIES[self.family].bounded):
            raise KrigError(f"The {self.family} structure can't be regional: choose a family with a sill and a range.")
        if self.family == NUGGET:
            return
        if self.range is None or not 1e-30 < self.range < 1e30:
            raise KrigError(f"The {self.family} structure needs a range above 0, in metres.")
        if not 1e-6 <= self.ratio <= 1:
            raise KrigError(
                f"The ratio of the {self.family} structure is its shortest range over its longest, "
                "so it must be above 0 and at most 1."
            )
        if not math.isfinite(self.azimuth):
            raise KrigError(f"The azimuth of the {self.family} structure must be a number of degrees.")
        low, high = FAMILIES[self.family].shape_limits
        if shape_name and not low <= self.shape <= high:
            raise KrigError(f"The {self.family} structure needs its {shape_name}, between {low:g} and {high:g}.")

    @property
    def sills(self) -> np.ndarray:
        """The sill as a matrix, also for one variable."""
        return np.array(self.sill, ndmin=2)

    @property
    def shape(self) -> float:
        return self.smoothness or self.exponent or 0.0

    @property
    def form(self) -> tuple[Any, ...]:
        """Everything that the correlation depends on."""
        return self.family, self.range, self.azimuth, self.ratio, self.shape, self.regional

    @property
    def metric(self) -> np.ndarray:
        """The matrix that takes (east, north) to coordinates in which the structure is isotropic."""
        if self.ratio == 1:
            return np.eye(2)
        sine, cosine = math.sin(math.radians(self.azimuth)), math.cos(math.radians(self.azimuth))
        return np.array([[sine, cosine], [cosine / self.ratio, -sine / self.ratio]])

    def correlation(self, east: np.ndarray, north: np.ndarray) -> np.ndarray:
        """Return the correlation at these separations."""
        (a, b), (c, d) = self.metric
        return self.correlation_along(length(a * east + b * north, c * east + d * north))

    def correlation_along(self, distance: np.ndarray) -> np.ndarray:
        """Return the correlation at distances along the azimuth, which is any distance if the structure is isotropic."""
        return FAMILIES[self.family].correlation(distance * (1.0 / (self.range or 1.0)), self.shape)

    def __str__(self) -> str:
        rows = ["[" + ", ".join(f"{value:.4g}" for value in row) + "]" for row in self.sills]
        sill = f"{self.sill:.4g}" if len(rows) == 1 else "[" + ", ".join(rows) + "]"
        if self.family == NUGGET:
            return f"nugget {sill}"
        parts = [f"sill {sill}", f"range {self.range:.5g} m"]
        if self.shape:
            parts.append(f"{FAMILIES[self.family].shape_name} {self.shape:.3g}")
        if self.ratio != 1:
            parts.append(f"azimuth {self.azimuth:.0f}°, ratio {self.ratio:.2f}")
        return f"{self.family}{' within regions' if self.regional else ''} ({', '.join(parts)})"


@dataclass(frozen=True)
class Model:
    """Nested structures, with what they were fitted on. `transform` is None where a model doesn't say.

    `transform` is every variable's, unless there are `secondary_transforms`. `lambdas` has the λ of each variable that is
    under Box–Cox. With `covariates`, the model describes the residuals of a regression on those.
    """

    structures: tuple[Structure, ...]
    variables: tuple[str, ...] = ()
    transform: str | None = None
    trend_degree: int | None = None
    lambdas: tuple[float, ...] = ()
    secondary_transforms: tuple[str, ...] = ()
    covariates: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "structures", tuple(self.structures))
        object.__setattr__(self, "variables", tuple(self.variables))
        object.__setattr__(self, "covariates", tuple(self.covariates))
        if not 1 <= len(self.structures) <= MOST_STRUCTURES:
            raise KrigError(f"A model needs between 1 and {MOST_STRUCTURES} structures.")
        if len({structure.sills.shape for structure in self.structures}) > 1:
            raise KrigError("Every sill of a model must have the same size: one row for each variable.")
        if self.variables and len(self.variables) != self.variable_count:
            raise KrigError(
                f"The model names {len(self.variables)} variables, but its sills are for {self.variable_count}."
            )
        if not (np.diag(self.total_sill) > 0).all():
            raise KrigError("The model's sills are all 0 for a variable: give at least one a value above 0.")
        self._check_transforms()
        if self.trend_degree not in (None, 0, 1, 2, 3):
            raise KrigError("The model's trend degree must be 0, 1, 2 or 3.")

    def _check_transforms(self) -> None:
        object.__setattr__(self, "lambdas", tuple(map(float, self.lambdas)))
        others = tuple(self.secondary_transforms)
        if others and (self.transform is None or len(others) != self.variable_count - 1):
            raise KrigError("A model needs one transform for all its variables, or one for each.")
        object.__setattr__(
            self, "secondary_transforms", () if all(name == self.transform for name in others) else others
        )
        needed = [transform_named(name) for name in self.transforms].count(BoxCox)
        if self.lambdas and not needed:
            raise KrigError(f"A lambda is for the transform '{BoxCox.name}' alone.")
        if len(self.lambdas) != needed:
            raise KrigError("A Box–Cox model needs one lambda for each variable: its sills mean nothing without.")
        low, high = LAMBDA_LIMITS
        if not all(low <= lambda_ <= high for lambda_ in self.lambdas):
            raise KrigError(f"The lambda of a Box–Cox model must be between {low:g} and {high:g}.")

    @property
    def transforms(self) -> tuple[str, ...]:
        """The name of each variable's transform; none at all if the model doesn't say."""
        if self.transform is None:
            return ()
        return (self.transform, *(self.secondary_transforms or [self.transform] * (self.variable_count - 1)))

    def on_scales(self, transforms: Sequence[Transform]) -> Model:
        """Return the model, saying that its variables are under these transforms."""
        first, *others = (transform.name for transform in transforms)
        return replace(self, transform=first, secondary_transforms=tuple(others), lambdas=lambdas_of(transforms))

    @cached_property
    def variable_count(self) -> int:
        return len(self.structures[0].sills)

    @cached_property
    def spatial(self) -> tuple[Structure, ...]:
        """Every structure but the nugget."""
        return tuple(structure for structure in self.structures if structure.family != NUGGET)

    @cached_property
    def regional(self) -> tuple[Structure, ...]:
        return tuple(structure for structure in self.spatial if structure.regional)

    def shared(self) -> Model:
        """Return the model without what acts only within regions."""
        return replace(self, structures=tuple(structure for structure in self.structures if not structure.regional))

    @property
    def nugget(self) -> np.ndarray:
        nuggets = (structure.sills for structure in self.structures if structure.family == NUGGET)
        return sum(nuggets, np.zeros((self.variable_count,) * 2))

    @cached_property
    def nugget_share(self) -> float:
        """Of the first variable's total sill."""
        return float(self.nugget[0, 0] / self.total_sill[0, 0])

    @cached_property
    def is_noisy(self) -> bool:
        """Whether small systems are well enough conditioned for single precision, which is twice as fast."""
        if self.variable_count == 1 or not self.bounded:
            return self.bounded and self.nugget_share >= _NOISY
        # No mix of the variables may be smooth either.
        deviations = np.sqrt(np.maximum(np.diag(self.total_sill), 1e-300))
        return bool(np.linalg.eigvalsh(self.nugget / np.outer(deviations, deviations))[0] >= _NOISY)

    @property
    def total_sill(self) -> np.ndarray:
        return np.sum([structure.sills for structure in self.structures], axis=0)

    @cached_property
    def unbounded(self) -> tuple[Structure, ...]:
        """The structures without a sill."""
        return tuple(structure for structure in self.spatial if not FAMILIES[structure.family].bounded)

    @property
    def bounded(self) -> bool:
        return not self.unbounded

    @property
    def smooth(self) -> bool:
        return any(FAMILIES[structure.family].smooth for structure in self.spatial)

    @property
    def main(self) -> Structure | None:
        """The spatial structure with the largest sill."""
        return max(self.spatial, key=lambda structure: structure.sills[0, 0]) if self.spatial else None

    @property
    def metric(self) -> np.ndarray:
        """The metric in which neighbours are searched."""
        return self.main.metric if self.main else np.eye(2)

    def semivariance(self, distance: Any, azimuth: Any = 0.0, variables: tuple[int, int] = (0, 0)) -> np.ndarray:
        """Return half the expected squared difference of two distinct sales; at distance 0 that is the nugget."""
        distance, angle = np.broadcast_arrays(np.asarray(distance, float), np.radians(azimuth))
        east, north = distance * np.sin(angle), distance * np.cos(angle)
        total = np.full(distance.shape, self.nugget[variables])
        for structure in self.spatial:
            total += structure.sills[variables] * (1.0 - structure.correlation(east, north))
        return total

    def with_nugget(self, nugget: np.ndarray) -> Model:
        return replace(self, structures=(Structure(NUGGET, nugget), *self.spatial))

    def primary(self) -> Model:
        """Return the model of the first variable alone."""
        return self.reordered([0])

    def reordered(self, order: list[int]) -> Model:
        """Return the same model, with the variables of these numbers in this order."""
        under_box_cox = [number for number, name in enumerate(self.transforms) if name == BoxCox.name]
        lambdas = dict(zip(under_box_cox, self.lambdas))
        transforms = [self.transforms[number] for number in order] if self.transforms else []
        return replace(
            self,
            structures=tuple(replace(each, sill=each.sills[np.ix_(order, order)]) for each in self.structures),
            variables=tuple(self.variables[number] for number in order) if self.variables else (),
            transform=transforms[0] if transforms else None,
            secondary_transforms=tuple(transforms[1:]),
            lambdas=tuple(lambdas[number] for number in order if number in lambdas),
        )

    def __str__(self) -> str:
        return " + ".join(map(str, self.structures))


def length(east: np.ndarray, north: np.ndarray) -> np.ndarray:
    """Return the length, like `np.hypot`, but several times faster."""
    return np.sqrt(east * east + north * north)


def _checked_sill(sill: Any, family: str) -> float | tuple[tuple[float, ...], ...]:
    # A fit makes thousands of structures, most of them plain.
    if isinstance(sill, float) and 0 <= sill < 1e100:
        return float(sill)
    try:
        matrix = np.array(sill, dtype=float, ndmin=2)
    except (TypeError, ValueError, OverflowError):
        matrix = np.empty((0, 0))
    return _checked_matrix(matrix.tobytes(), matrix.shape, family)


# Most steps of a fit change one sill alone.
@lru_cache(maxsize=64)
def _checked_matrix(entries: bytes, shape: tuple[int, ...], family: str) -> float | tuple[tuple[float, ...], ...]:
    matrix, size = np.frombuffer(entries).reshape(shape), shape[0]
    if matrix.shape != (size, size) or not 1 <= size <= MOST_VARIABLES or not (np.abs(matrix) < 1e100).all():
        raise KrigError(f"The sill of the {family} structure must be a number or a square matrix of numbers.")
    if (np.diag(matrix) < 0).any():
        raise KrigError(f"The sill of the {family} structure is negative: a variance can't be.")
    if size == 1:
        return float(matrix[0, 0])
    deviations = np.sqrt(np.diag(matrix))
    # Correlations, so that the test doesn't depend on the variables' units.
    correlations = matrix / np.maximum(np.outer(deviations, deviations), 1e-150)
    if np.abs(correlations - correlations.T).max() > 1e-9:
        raise KrigError(f"The sill matrix of the {family} structure is not symmetric.")
    if np.linalg.eigvalsh(correlations)[0] < -1e-9:
        raise KrigError(
            f"The sill matrix of the {family} structure is not positive semi-definite: "
            "make its cross sills smaller than the square root of the product of the direct ones."
        )
    return tuple(map(tuple, ((matrix + matrix.T) / 2).tolist()))
