"""Normal random fields with one structure's variogram, as sums of waves (Shinozuka and Jan, 1972).

    U(x) = Σⱼ √wⱼ (aⱼ cos(ωⱼ·x) + bⱼ sin(ωⱼ·x)),    with independent standard normal a and b.

The structure's spectrum is cut into rings. Each gives one wave, with the ring's variance w and a frequency ω drawn from
it, so the variogram is the model's on average, whatever the rings. A field is a formula: it has a value at any point,
on a grid or off it, and there is no order in which points are visited.

Any isotropic variogram is a mixture of waves, 1 − ρ(r) = ∫ (1 − J₀(ωr)) dF(ω), where J₀ is the Bessel function and ω
is in radians per range. Each of `SPECTRA` gives S(ω), the variance in the waves of a frequency above ω. It falls from
1, or for a family without a sill from infinity (Chilès and Delfiner, 2012).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from ..support.dense import times
from ..support.progress import Progress
from ..support.threads import map_in_order, slices
from . import families
from .families import FAMILIES
from .model import Structure

# Quadrature with this many nodes follows J₁(ωr) up to this frequency, where the tail has long been a power of ω.
_NODES, _HIGHEST_INTEGRATED = 400, 400.0
_WAVES = 512
_STEPS_IN_A_DECADE = 200
# In radians over the area's width. Slower waves are as good as a plane there, and for ten widths around.
_SLOWEST = 0.05
# Rings are narrow where there is much variance, but only by this power of it: kriging removes the strong, slow waves
# near the sales, and leaves the weak, quick ones.
_CROWDING = 1 / 3
# And this share is spread over all frequencies alike, so that no ring is very wide.
_EVEN_SHARE = 0.25
# From each wave to the next, in half turns. The golden ratio spreads any run of them evenly over the directions.
_TURN = (math.sqrt(5) - 1) / 2
# Points are summed as a lattice if they fill at least this share of it.
_LEAST_FILLED = 0.05
_POINTS_AT_ONCE = 128


def _ending_at_range(
    correlation: Callable[[np.ndarray, float], np.ndarray], tail_power: int, frequency: np.ndarray, _: float
) -> np.ndarray:
    """Return 1 − ω ∫ ρ(r) J₁(ωr) dr, for r from 0 to 1."""
    nodes, weights = special.roots_sh_legendre(_NODES)
    capped, which = np.unique(np.minimum(frequency, _HIGHEST_INTEGRATED), return_inverse=True)
    integral = np.einsum("wr,r->w", special.j1(np.outer(capped, nodes)), weights * correlation(nodes, 0.0))
    return (1 - capped * integral)[which] * (capped[which] / frequency) ** tail_power


def _matern(frequency: np.ndarray, smoothness: float) -> np.ndarray:
    return np.exp(-smoothness * np.log1p((frequency / families.matern_scale(smoothness)) ** 2))


def _power(frequency: np.ndarray, exponent: float) -> np.ndarray:
    return math.gamma(1 + exponent / 2) / math.gamma(1 - exponent / 2) * (2 / frequency) ** exponent


# By family: S, from the frequencies and the structure's smoothness or exponent.
SPECTRA: dict[str, Callable[[np.ndarray, float], np.ndarray]] = {
    "spherical": partial(_ending_at_range, families.spherical, 1),
    "exponential": lambda frequency, _: _matern(frequency, 0.5),
    "gaussian": lambda frequency, _: np.exp(-(frequency**2) / 12),
    "cubic": partial(_ending_at_range, families.cubic, 3),
    "matern": _matern,
    "hole_effect": lambda frequency, _: np.sqrt(np.maximum(1 - (frequency / np.pi) ** 2, 0.0)),
    "linear": lambda frequency, _: _power(frequency, 1.0),
    "power": _power,
}


class Spectrum:
    """A structure's rings, for an area of this `width` in which nothing finer than `finest` matters. Both are metres."""

    def __init__(self, structure: Structure, width: float, finest: float) -> None:
        self.structure, reach = structure, structure.range or 1.0
        is_bounded = FAMILIES[structure.family].bounded
        width /= structure.ratio
        lowest = _SLOWEST / (max(width, reach) if is_bounded else width)
        decades = math.log10(100 / min(finest, reach) / lowest)
        frequency = lowest * np.logspace(0, decades, round(decades * _STEPS_IN_A_DECADE))
        above = structure.sill * SPECTRA[structure.family](frequency * reach, structure.shape)
        above = np.minimum.accumulate(np.maximum(above, 0.0))
        # The variances of the plane's level and of its slope along each axis.
        self.level, self.slope = max(structure.sill - above[0], 0.0), 0.0
        if not is_bounded:
            exponent = structure.shape or 1.0
            self.level, self.slope = 0.0, above[0] * lowest**2 * exponent / (2 - exponent) / 2
        # All waves that are quicker still look alike, so the last decade takes their variance.
        above[-_STEPS_IN_A_DECADE:] -= np.linspace(0, above[-1], _STEPS_IN_A_DECADE)
        # A slow wave counts by how much it changes across the area.
        importance = (np.abs(np.diff(above)) * np.minimum(frequency[1:] * width, 1.0) ** 2) ** _CROWDING
        importance += _EVEN_SHARE * importance.mean() * (importance > 0)
        ranks = np.append(0.0, np.cumsum(importance))
        self._edges = np.interp(np.linspace(0, ranks[-1], _WAVES + 1), ranks, above)
        self._frequency, self._above = frequency, above

    @property
    def variances(self) -> np.ndarray:
        return np.abs(np.diff(self._edges))

    def wave_vectors(self, generator: np.random.Generator) -> np.ndarray:
        """Return east and north, in radians a metre, of one wave from each ring."""
        drawn = self._edges[:-1] - generator.random(_WAVES) * self.variances
        frequency = np.interp(-drawn, -self._above, self._frequency)
        angle = np.pi * (generator.random() + _TURN * np.arange(_WAVES))
        return frequency[:, None] * np.column_stack([np.cos(angle), np.sin(angle)]) @ self.structure.metric


class RandomFields:
    """`count` fields that share their waves, which is most of the work at scattered points, but no amplitudes."""

    def __init__(self, spectrum: Spectrum, count: int, generator: np.random.Generator) -> None:
        self._turns = spectrum.wave_vectors(generator) / (2 * np.pi)
        # Fields × waves, as a + ib. Single precision is twice as fast, and is all that a raster keeps.
        normal = generator.standard_normal((count, 2 * _WAVES), np.float32)
        self._amplitudes = normal.view(np.complex64) * np.sqrt(spectrum.variances).astype(np.float32)
        self._levels = math.sqrt(spectrum.level) * generator.standard_normal(count)
        self._slopes = math.sqrt(spectrum.slope) * generator.standard_normal((count, 2)) @ spectrum.structure.metric

    def at(self, points: np.ndarray, progress: Progress) -> np.ndarray:
        """Return the values, as fields × points."""
        (east, column), (north, row) = (np.unique(axis, return_inverse=True) for axis in points.T)
        if len(points) >= max(_LEAST_FILLED * len(east) * len(north), 2 * (len(east) + len(north))):
            values = self._on_lattice(east, north, row.astype(np.int64) * len(east) + column, progress)
        else:
            values = self._at_scattered(points, progress)
        if self._slopes.any():
            values = values + np.einsum("fa,na->fn", self._slopes, points)
        return values + self._levels[:, None]

    def _at_scattered(self, points: np.ndarray, progress: Progress) -> np.ndarray:
        amplitudes = np.ascontiguousarray(self._amplitudes.view(np.float32).T)

        def of_part(part: slice) -> np.ndarray:
            waves = _phasors(times(points[part], self._turns.T))
            return times(waves.view(np.float32), amplitudes)

        return np.vstack(list(map_in_order(of_part, slices(len(points), _POINTS_AT_ONCE), progress))).T

    def _on_lattice(self, east: np.ndarray, north: np.ndarray, nodes: np.ndarray, progress: Progress) -> np.ndarray:
        """A wave is a factor for the row times one for the column, so a whole field is one product of matrices."""
        of_columns = np.ascontiguousarray(_phasors(np.outer(east, self._turns[:, 0])).view(np.float32).T)
        of_rows = _phasors(-np.outer(north, self._turns[:, 1]))

        def field(amplitudes: np.ndarray) -> np.ndarray:
            return times((of_rows * amplitudes).view(np.float32), of_columns).take(nodes)

        return np.array(list(map_in_order(field, list(self._amplitudes), progress)))


def _phasors(turns: np.ndarray) -> np.ndarray:
    """Return exp(2πi · turns). The whole turns go first, since single precision would keep nothing else."""
    angle = (turns - np.rint(turns)).astype(np.float32) * np.float32(2 * np.pi)
    result = np.empty(angle.shape, np.complex64)
    result.real, result.imag = np.cos(angle), np.sin(angle)
    return result
