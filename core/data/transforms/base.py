"""Transforms: the scale on which values are taken to be normal, and the way back to the field's own unit.

With y = φ(z) normal with mean m and variance v, the median of z is φ⁻¹(m), and its mean and variance are integrals
over that normal distribution (Cressie, 1993). For the logarithm they have closed forms:

    mean = exp(m + v/2),    variance = (exp(v) − 1) · mean².
"""

from __future__ import annotations

import abc
from collections.abc import Callable, Sequence
from typing import ClassVar

import numpy as np

# Nodes and weights of Gauss–Hermite quadrature for a standard normal variable; exact up to polynomials of degree 47.
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(24)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


class Transform(abc.ABC):
    """A rising function φ. A subclass gives `forward`, `back` and `slope`, and joins `TRANSFORMS`."""

    # As the model file and `krig.core` spell it.
    name: ClassVar[str]
    # As a form shows it.
    label: ClassVar[str]
    # How an axis names the transformed values of a field.
    axis_pattern: ClassVar[str] = "{}"
    needs_positive_values: ClassVar[bool] = False
    # Whether a difference on this scale is a ratio in the field's unit, so that effects are factors.
    is_logarithmic: ClassVar[bool] = False
    # Whether its shape comes from the values, so that no two layers share a scale.
    is_fitted: ClassVar[bool] = False

    @classmethod
    def fitted_on(cls, values: np.ndarray) -> Transform:
        """A transform with parameters estimates them here."""
        return cls()

    @abc.abstractmethod
    def forward(self, values: np.ndarray) -> np.ndarray:
        """Return φ; minus infinity below the values that it is defined for."""

    @abc.abstractmethod
    def back(self, scaled: np.ndarray) -> np.ndarray:
        """Return φ⁻¹."""

    @abc.abstractmethod
    def slope(self, values: np.ndarray) -> np.ndarray:
        """Return the derivative of φ, which takes a small error in the field's unit onto the scale."""

    def untied(self, values: np.ndarray, site: np.ndarray) -> np.ndarray:
        """Return the values to krige: φ, unless the transform spreads ties. `site` numbers each value's site."""
        return self.forward(values)

    @property
    def for_means(self) -> Transform:
        """For a mean of many values, which isn't held to the values that single sales are tied at."""
        return self

    @property
    def description(self) -> str:
        """In words that can follow 'on'."""
        return f"the {self.name} scale"

    def mean(self, centre: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """Return the mean, in the field's unit, of a value that is normal on this scale."""
        return self._expectation(centre, variance, lambda values: values)

    def unbiased_mean(self, centre: np.ndarray, variance: np.ndarray, lagrange: np.ndarray) -> np.ndarray:
        """Return the mean, less the bias that comes of `centre` being an estimate that covaries by `lagrange` with its error.

        What is left to add to the centre is then a variance of v + 2 · lagrange. Where that is negative, the mean
        lies as far to the other side of the median as it would for the positive variance. For the log that is exact.
        """
        spread = variance + 2 * lagrange
        mean = self.mean(centre, np.abs(spread))
        median = self.back(centre)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            mirrored = np.where((mean > median) & (median > 0), median**2 / mean, 2 * median - mean)
        return np.where(spread < 0, mirrored, mean)

    def variance(self, centre: np.ndarray, variance: np.ndarray, lagrange: np.ndarray) -> np.ndarray:
        """Return the variance, in the field's unit squared, and in the same proportion to the unbiased mean as to the
        plain one.
        """
        mean = self.mean(centre, variance)
        ratio = np.divide(
            self.unbiased_mean(centre, variance, lagrange), mean, out=np.ones(mean.shape), where=mean != 0
        )
        return ratio**2 * self._expectation(centre, variance, lambda values: (values - mean) ** 2)

    def centre_for(self, mean: np.ndarray, variance: np.ndarray, lagrange: np.ndarray) -> np.ndarray:
        """Return the inverse of `unbiased_mean`, by fixed-point iteration."""
        wanted = centre = self.forward(mean)
        for _ in range(30):
            change = wanted - self.forward(self.unbiased_mean(centre, variance, lagrange))
            centre = centre + change
            if (np.abs(change) < 1e-13).all():
                break
        return centre

    def per_share(self, values: np.ndarray) -> np.ndarray:
        """Return what a small share of each value is on this scale, per unit of that share: z · φ′(z), or 1 under the log."""
        return np.ones(np.shape(values)) if self.is_logarithmic else values * self.slope(values)

    def effect(self, difference: np.ndarray) -> np.ndarray:
        """Return a difference on this scale as people quote it: a factor if the scale is logarithmic, else as it is."""
        return np.exp(difference) if self.is_logarithmic else difference

    def effects_in_turn(self, values: np.ndarray, differences: np.ndarray) -> np.ndarray:
        """Return the same for a row of differences that are applied to each value, one after the other.

        On a fitted scale a difference means nothing to people, so it is given as the amount that it adds.
        """
        if not self.is_fitted:
            return self.effect(differences)
        steps = np.column_stack([self.forward(values), differences])
        return np.diff(self.back(np.cumsum(steps, axis=1)))

    def take(self, rows: np.ndarray) -> Transform:
        """Return the transform of some of the targets."""
        return self

    def _expectation(
        self, centre: np.ndarray, variance: np.ndarray, function: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        deviation = np.sqrt(variance)
        total = np.zeros(np.shape(centre))
        for node, weight in zip(_NODES, _WEIGHTS):
            total += weight * function(self.back(centre + node * deviation))
        return total

    def __str__(self) -> str:
        return self.name

    def __eq__(self, other: object) -> bool:
        # Programs written for 0.1.0 may compare a prediction's transform with its name.
        return other == self.name if isinstance(other, str) else self is other

    def __hash__(self) -> int:
        return hash(self.name)


class Identity(Transform):
    name, label = "none", "None"

    def forward(self, values: np.ndarray) -> np.ndarray:
        return values

    def back(self, scaled: np.ndarray) -> np.ndarray:
        return scaled

    def slope(self, values: np.ndarray) -> np.ndarray:
        return np.ones(np.shape(values))

    def mean(self, centre: np.ndarray, variance: np.ndarray) -> np.ndarray:
        return centre

    def unbiased_mean(self, centre: np.ndarray, variance: np.ndarray, lagrange: np.ndarray) -> np.ndarray:
        return centre

    def variance(self, centre: np.ndarray, variance: np.ndarray, lagrange: np.ndarray) -> np.ndarray:
        return variance


class Log(Transform):
    name, label = "log", "Log"
    axis_pattern = "ln {}"
    needs_positive_values = is_logarithmic = True

    def forward(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(values, 0.0))

    def back(self, scaled: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.exp(scaled)

    def slope(self, values: np.ndarray) -> np.ndarray:
        return 1 / values

    def mean(self, centre: np.ndarray, variance: np.ndarray) -> np.ndarray:
        return self.back(centre + variance / 2)

    def unbiased_mean(self, centre: np.ndarray, variance: np.ndarray, lagrange: np.ndarray) -> np.ndarray:
        return self.back(centre + variance / 2 + lagrange)

    def variance(self, centre: np.ndarray, variance: np.ndarray, lagrange: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.expm1(variance) * self.unbiased_mean(centre, variance, lagrange) ** 2


class ByTarget(Transform):
    """Target i has `transforms[which[i]]`: each fold of a validation fits a transform of its own."""

    def __init__(self, transforms: Sequence[Transform], which: np.ndarray) -> None:
        self._transforms, self._which = transforms, which

    @property
    def name(self) -> str:  # type: ignore[override]
        return self._transforms[0].name

    def forward(self, values: np.ndarray) -> np.ndarray:
        return self._apply("forward", values)

    def back(self, scaled: np.ndarray) -> np.ndarray:
        return self._apply("back", scaled)

    def slope(self, values: np.ndarray) -> np.ndarray:
        return self._apply("slope", values)

    def mean(self, centre: np.ndarray, variance: np.ndarray) -> np.ndarray:
        return self._apply("mean", centre, variance)

    def unbiased_mean(self, centre: np.ndarray, variance: np.ndarray, lagrange: np.ndarray) -> np.ndarray:
        return self._apply("unbiased_mean", centre, variance, lagrange)

    def variance(self, centre: np.ndarray, variance: np.ndarray, lagrange: np.ndarray) -> np.ndarray:
        return self._apply("variance", centre, variance, lagrange)

    def take(self, rows: np.ndarray) -> Transform:
        return ByTarget(self._transforms, self._which[rows])

    def _apply(self, method: str, *arrays: np.ndarray) -> np.ndarray:
        result = np.empty(len(self._which))
        for number, transform in enumerate(self._transforms):
            rows = self._which == number
            result[rows] = getattr(transform, method)(*(array[rows] for array in arrays))
        return result


IDENTITY = Identity()
LOG = Log()


# No value comes back that is this many times the highest, or the lowest over this.
REACH = 2.0
# The search for a centre starts this many standard deviations either side, and each round narrows it sixteenfold.
_SEARCHED, _STEPS, _ROUNDS = 8.0, np.linspace(0, 1, 17), 4


class Bounded(Transform):
    """A fitted transform, whose `back` levels off: the data say nothing of tails that lie far beyond them."""

    is_fitted = True

    def unbiased_mean(self, centre: np.ndarray, variance: np.ndarray, lagrange: np.ndarray) -> np.ndarray:
        return np.clip(super().unbiased_mean(centre, variance, lagrange), *self.back(np.array([-np.inf, np.inf])))

    def centre_for(self, mean: np.ndarray, variance: np.ndarray, lagrange: np.ndarray) -> np.ndarray:
        """Return the centre by a search, since iteration need not converge where the transform bends sharply."""
        reach = _SEARCHED * np.sqrt(variance + 2 * np.abs(lagrange))
        low = self.forward(mean) - reach
        high = self.forward(mean) + reach
        rows = np.arange(len(mean))
        spreads = np.repeat(variance, len(_STEPS)), np.repeat(lagrange, len(_STEPS))
        for _ in range(_ROUNDS):
            tried = low[:, None] + (high - low)[:, None] * _STEPS
            excess = self.unbiased_mean(tried.ravel(), *spreads).reshape(tried.shape) - mean[:, None]
            last = np.clip((excess < 0).sum(axis=1) - 1, 0, len(_STEPS) - 2)
            low, high = tried[rows, last], tried[rows, last + 1]
        below, rise = excess[rows, last], excess[rows, last + 1] - excess[rows, last]
        share = np.divide(-below, rise, out=np.zeros(len(mean)), where=rise > 0)
        return low + (high - low) * np.clip(share, 0, 1)
