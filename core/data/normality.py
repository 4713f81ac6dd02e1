"""How near to normal a variable's values are on the scale of each transform."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..support.errors import KrigError
from .samples import Samples
from .transforms import TRANSFORMS

_MOST_CLASSES = 40
# A QQ plot keeps every value in each tail, where the eye judges it, and an even sample of the rest.
_TAIL, _MIDDLE = 100, 200


@dataclass(frozen=True, eq=False)
class Normality:
    """A histogram, and the points of a QQ plot: ordered values against the standard normal's quantiles."""

    mean: float
    deviation: float
    skewness: float
    edges: np.ndarray
    counts: np.ndarray
    normal_quantiles: np.ndarray
    quantiles: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> Normality:
        count = len(values)
        mean = float(values.mean())
        deviation = float(values.std())
        skewness = float(np.mean(((values - mean) / deviation) ** 3)) if deviation > 0 else 0.0
        counts, edges = np.histogram(values, min(round(2 * count ** (1 / 3)), _MOST_CLASSES))
        tail = np.arange(min(_TAIL, count))
        ranks = np.unique(np.concatenate([tail, np.linspace(0, count - 1, _MIDDLE).astype(np.intp), count - 1 - tail]))
        normal = special.ndtri((ranks + 0.5) / count)
        return cls(mean, deviation, skewness, edges, counts, normal, np.sort(values)[ranks])


def normality_by_transform(samples: Samples, lambda_: float | None = None) -> dict[str, Normality]:
    """Return the summary for each transform that can take all the values. `lambda_` is that of Box–Cox, if it is given."""
    found = {}
    for name in TRANSFORMS:
        try:
            transform = samples.fitted_transform(name, lambda_)
        except KrigError:
            continue
        found[name] = Normality.of(samples.transformed(transform).values)
    return found
