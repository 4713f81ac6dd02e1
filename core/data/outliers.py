"""Heavy-tailed noise: a sale that its neighbours contradict gets more noise, and so less weight.

Let a sale's leave-one-out error have the variance v, and be z times as large as is usual in its part of town. Beyond
|z| = c the sale gets a noise of its own, which makes that variance

    v · (z / c)⁶.

Its pull on the map then falls as 1 / z⁵: a redescending M-estimate, found by iterated reweighting (Huber and Ronchetti,
2009). For the variogram, the suspects' values are edited, as Hawkins and Cressie (1984) do.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..support.notes import Note
from .samples import Samples

# c above, and the z from which a sale is named. Normal errors pass them once in 370 and once in 16,000.
FULL_WEIGHT, SUSPECT = 3.0, 4.0
_CERTAIN = 15.0


@dataclass(frozen=True, eq=False)
class Outliers:
    """For each sale, on the transform's scale: what the others predict, the usual error of that, and its z.

    The values are `smooth` if they have next to no noise, like heights.
    """

    expected: np.ndarray
    deviation: np.ndarray
    z: np.ndarray
    smooth: bool = False

    @property
    def weights(self) -> np.ndarray:
        """The share of its pull on the map that each sale keeps."""
        return np.clip(np.abs(self.z) / FULL_WEIGHT, 1.0, 20.0) ** -6

    @property
    def suspect(self) -> np.ndarray:
        return np.abs(self.z) > SUSPECT

    @property
    def certain(self) -> np.ndarray:
        """Too far off to be a real sale, however heavy the tails."""
        return np.abs(self.z) > _CERTAIN

    @property
    def excess(self) -> np.ndarray:
        """The variance of each sale's own further noise."""
        return self.deviation**2 * (1 / self.weights - 1)

    def take(self, rows: Any) -> Outliers:
        return Outliers(self.expected[rows], self.deviation[rows], self.z[rows], self.smooth)

    def note(self, name: str) -> Note:
        count = int(self.suspect.sum())
        return Note.of("outliers" if count else "no_outliers", name=name, count=count)

    def with_stand_ins(self, values: np.ndarray) -> np.ndarray:
        """Each suspect's value gives way to one with an ordinary error, for whatever can't weigh it, such as OLS.

        Leaving the row out would do as much, but would change which sites a fit samples, and so its model.
        """
        return np.where(self.suspect, self.expected + np.sign(self.z) * self.deviation, values)

    def drawn_in(self, values: np.ndarray) -> np.ndarray:
        """Return the same without its jump: each error shrinks as its weight falls."""
        return values - (1 - np.sqrt(self.weights)) * (values - self.expected)

    def applied(self, samples: Samples) -> WeightedSamples:
        values, excess = self.with_stand_ins(samples.values), self.excess
        # Among smooth values even a stand-in's error would pass for noise.
        described = ~(self.suspect & self.smooth)
        return WeightedSamples(**{**vars(samples), "values": values, "excess": excess, "described": described})


@dataclass(frozen=True, eq=False)
class WeightedSamples(Samples):
    """Samples whose outliers have an `excess` of noise, which is no part of what a variogram describes."""

    excess: np.ndarray = field(default_factory=lambda: np.zeros(0))
    # The sales that a variogram is to describe.
    described: np.ndarray = field(default_factory=lambda: np.zeros(0, bool))

    @property
    def error_variances(self) -> np.ndarray:
        return super().error_variances + self.excess

    def take(self, rows: Any) -> WeightedSamples:
        return WeightedSamples(**vars(super().take(rows)), excess=self.excess[rows], described=self.described[rows])

    def for_variogram(self) -> tuple[Samples, Any]:
        return super().take(self.described), self.described
