"""Quick tests of whether the data need a safeguard that a method leaves off."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..data.samples import Samples
from ..data.transform_choice import are_like_prices
from ..data.transforms import LOG, Identity, Transform
from ..fitting.scatter import limited_sizes
from .outliers import rough_outliers

# An error is gross beyond this many times the size that nine in ten stay below, which for normal errors is 5 deviations.
_GROSS = 3.0
# Gross errors matter if they make up this share of all the squared errors.
_TELLING_SHARE = 0.1
# Scatter is uneven if it differs by this factor between two fifths of the sales, by how dear their place is.
_UNEVEN, _FEWEST_FOR_FIFTHS = 1.7, 500


@dataclass(frozen=True, eq=False)
class Needs:
    """`outliers` are rows, the worst first. `unevenness` is the factor between two fifths, or 0 if that is small."""

    outliers: np.ndarray
    log: bool
    unevenness: float


def needs_of(samples: Samples, transform: Transform) -> Needs:
    """Return the safeguards needed for kriging under this transform.

    Outliers are judged on the scale that suits the data, whichever is in use.
    """
    is_like_prices = are_like_prices(samples)
    scale = LOG if is_like_prices else transform
    found = rough_outliers(samples.transformed(scale), scale)
    sizes = np.abs(found.z)
    gross = sizes > max(_GROSS * np.quantile(sizes, 0.9), 5.0)
    errors = transform.forward(samples.values) - transform.forward(scale.back(found.expected))
    matters = any((each[gross] ** 2).sum() > _TELLING_SHARE * (each**2).sum() for each in (errors, sizes))
    outliers = np.argsort(-sizes, kind="stable")[: int(gross.sum()) if matters else 0]
    unevenness = 0.0
    if len(samples) >= _FEWEST_FOR_FIFTHS:
        by_level = limited_sizes(errors)[np.argsort(found.expected, kind="stable")]
        fifths = [fifth.mean() for fifth in np.array_split(by_level, 5)]
        if max(fifths) > _UNEVEN * min(fifths) > 0:
            unevenness = float(max(fifths) / min(fifths))
    low, high = np.quantile(samples.values, [0.05, 0.95])
    # Over a narrower range the logarithm changes a map too little to be worth a warning.
    return Needs(outliers, is_like_prices and isinstance(transform, Identity) and high > 3 * low, unevenness)
