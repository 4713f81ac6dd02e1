"""Model families: each is one correlation function ρ of r = distance / practical range (Chilès and Delfiner, 2012).

A structure's semivariance is sill · (1 − ρ(r)). A new family is one function and an entry in `FAMILIES`, and its
spectrum in `spectra`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Callable

import numpy as np
from scipy import optimize, special


def spherical(r: np.ndarray, _: float) -> np.ndarray:
    """Return 1 - 3r/2 + r³/2 up to the range."""
    r = np.minimum(r, 1.0)
    return 1.0 - r * (1.5 - 0.5 * r * r)


def exponential(r: np.ndarray, _: float) -> np.ndarray:
    """Return exp(-3r)."""
    return np.exp(-3.0 * r)


def gaussian(r: np.ndarray, _: float) -> np.ndarray:
    """Return exp(-3r²)."""
    # Far out, the exponential and its products turn subnormal, which slows arithmetic a hundredfold.
    return np.exp(np.maximum(-3.0 * r * r, -80.0))


def cubic(r: np.ndarray, _: float) -> np.ndarray:
    """Return 1 - 7r² + 35r³/4 - 7r⁵/2 + 3r⁷/4 up to the range."""
    r = np.minimum(r, 1.0)
    square = r * r
    return 1.0 - square * (7.0 - r * (8.75 - square * (3.5 - 0.75 * square)))


def matern(r: np.ndarray, smoothness: float) -> np.ndarray:
    """Return 2^(1-v) t^v K_v(t) / Γ(v), with t scaled so that it is exp(-3) at the range.

    That scaling makes v = 1/2 the exponential family, and the limit of large v the Gaussian.
    """
    return _matern(r * matern_scale(smoothness), smoothness)


def _matern(t: np.ndarray, smoothness: float) -> np.ndarray:
    if smoothness == 0.5:
        return np.exp(-t)
    if smoothness == 1.5:
        return (1.0 + t) * np.exp(-t)
    if smoothness == 2.5:
        return (1.0 + t * (1.0 + t / 3.0)) * np.exp(-t)
    # In single precision the power would underflow, and the Bessel function overflow.
    safe = np.clip(np.asarray(t, float), 1e-12, 600.0)
    value = 2.0 ** (1.0 - smoothness) / math.gamma(smoothness) * safe**smoothness * special.kv(smoothness, safe)
    return np.where(t > 0, value, 1.0).astype(np.result_type(np.asarray(t).dtype, np.float32))


@lru_cache(maxsize=256)
def matern_scale(smoothness: float) -> float:
    """Return the practical range over the scale parameter that gstat calls the range."""
    return float(optimize.brentq(lambda t: _matern(t, smoothness) - math.exp(-3.0), 1e-3, 100.0, xtol=1e-14))


def hole_effect(r: np.ndarray, _: float) -> np.ndarray:
    """Return sin(πr) / (πr): the semivariance first reaches the sill at the range, then swings around it."""
    return np.sinc(r)


def linear(r: np.ndarray, _: float) -> np.ndarray:
    """Return 1 - r, so that the semivariance is sill · r."""
    return 1.0 - r


def power(r: np.ndarray, exponent: float) -> np.ndarray:
    """Return 1 - r^exponent, so that the semivariance is sill · r^exponent."""
    return 1.0 - r**exponent


@dataclass(frozen=True)
class Family:
    correlation: Callable[[np.ndarray, float], np.ndarray]
    bounded: bool = True
    # Parabolic at the origin: without a nugget, such a model magnifies noise without limit.
    smooth: bool = False
    # Negative at some distances.
    swings: bool = False
    shape_name: str = ""
    shape_limits: tuple[float, float] = (0.0, 0.0)
    usual_shape: float = 0.0


NUGGET = "nugget"

# The order is that of the FAMILIES parameter.
FAMILIES = {
    "spherical": Family(spherical),
    "exponential": Family(exponential),
    "gaussian": Family(gaussian, smooth=True),
    "cubic": Family(cubic, smooth=True),
    "matern": Family(matern, smooth=True, shape_name="smoothness", shape_limits=(0.05, 20.0), usual_shape=1.5),
    "hole_effect": Family(hole_effect, smooth=True, swings=True),
    "linear": Family(linear, bounded=False),
    "power": Family(
        power, bounded=False, smooth=True, shape_name="exponent", shape_limits=(0.01, 1.99), usual_shape=1.0
    ),
}
