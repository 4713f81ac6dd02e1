"""The Box–Cox transform, and the estimate of its λ (Box and Cox, 1964).

    y = (z^λ − 1) / λ,    or ln z for λ = 0

λ is the one under which each value is most likely, given the median m of the sites around it. With s the standard
deviation that is left when y(z) is regressed on y(m):

    ln L = −n ln s + (λ − 1) Σ ln z
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from ..sites import usual_size
from .base import REACH, Bounded

# What a model may give, and what is estimated.
LAMBDA_LIMITS, _ESTIMATED = (-2.0, 2.0), (-1.0, 1.5)
# Fewer values fit every λ about equally well, and get the log.
_FEWEST_VALUES = 8
# Where z^λ is smaller than this, subtracting 1 would cost it too many digits.
_SMALLEST_POWER = 1e-3
# Errors beyond this many usual ones are slips, and have no say in λ. Which they are depends on λ, hence the rounds.
_SLIP, _ROUNDS = 4.0, 3
# Under a negative λ the mean would be infinite. So in it no value counts as more than so many times the median.
_MOST_TIMES_MEDIAN = 10.0
# Even steps, since Gauss's nodes lie too far apart for a function that levels off.
_NODES = np.linspace(-6, 6, 41)
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()


@dataclass(frozen=True, eq=False)
class BoxCox(Bounded):
    """Values come back between `lowest` and `highest`. Without the constant, y = z^λ / λ has the same variogram."""

    name, label = "box-cox", "Box–Cox"
    axis_pattern = "Box–Cox of {}"
    needs_positive_values = True

    lambda_: float
    lowest: float
    highest: float
    has_constant: bool = True

    @classmethod
    def with_lambda(cls, lambda_: float, values: np.ndarray) -> BoxCox:
        """The bound is on the side where the inverse ends: at 0 for a positive λ, and at infinity for a negative one."""
        lowest = float(values.min()) / REACH if lambda_ > 0 else 0.0
        highest = float(values.max()) * REACH if lambda_ < 0 else np.inf
        return cls(lambda_, lowest, highest, bool(np.median(values) ** lambda_ >= _SMALLEST_POWER))

    def forward(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore", over="ignore"):
            if self.has_constant:
                scaled = special.boxcox(np.maximum(values, 0.0), self.lambda_)
            else:
                scaled = np.maximum(values, 0.0) ** self.lambda_ / self.lambda_
        return np.where(values <= 0, -np.inf, scaled)

    def back(self, scaled: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore", over="ignore"):
            if self.lambda_ == 0:
                return np.exp(scaled)
            power = np.maximum(self.lambda_ * scaled + float(self.has_constant), 0.0)
            return np.clip(power ** (1 / self.lambda_), self.lowest, self.highest)

    def slope(self, values: np.ndarray) -> np.ndarray:
        return values ** (self.lambda_ - 1)

    @property
    def description(self) -> str:
        return f"the scale of Box–Cox ({self._formula})"

    def __str__(self) -> str:
        return f"{self.name}, {self._formula}"

    @property
    def _formula(self) -> str:
        return f"y = {'(z^λ − 1) / λ' if self.has_constant else 'z^λ / λ'} with λ = {self.lambda_:g}"

    def _expectation(
        self, centre: np.ndarray, variance: np.ndarray, function: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        deviation = np.sqrt(variance)
        total = np.zeros(np.shape(centre))
        most = _MOST_TIMES_MEDIAN * self.back(centre) if self.lambda_ < 0 else np.inf
        for node, weight in zip(_NODES, _WEIGHTS):
            total += weight * function(np.minimum(self.back(centre + node * deviation), most))
        return total


def likeliest_lambda(values: np.ndarray, nearby: np.ndarray) -> float:
    """Return λ to two decimals. `nearby` is the median of the other sites around each value."""
    if len(values) < _FEWEST_VALUES:
        return 0.0
    unit = np.median(values)
    values, nearby, lambda_ = values / unit, nearby / unit, 0.0
    for _ in range(_ROUNDS):
        errors = special.boxcox(values, lambda_) - special.boxcox(nearby, lambda_)
        kept = np.abs(errors) <= _SLIP * usual_size(errors)
        if not errors[kept].any():
            break
        sales = values[kept], nearby[kept]
        lambda_ = optimize.minimize_scalar(_deviance, bounds=_ESTIMATED, args=sales, method="bounded").x
    # Adding 0 turns −0 into 0.
    return round(float(lambda_), 2) + 0.0


def _deviance(lambda_: float, values: np.ndarray, nearby: np.ndarray) -> float:
    own, around = (scaled - scaled.mean() for scaled in special.boxcox([values, nearby], lambda_))
    errors = own - around * (own @ around) / (around @ around or 1.0)
    return float(np.log(np.mean(errors**2) + 1e-300) - 2 * (lambda_ - 1) * np.log(values).mean())
