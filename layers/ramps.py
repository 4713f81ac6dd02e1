"""Colour ramps, all safe for colour-blind readers. Layer styles and plots share them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

Ramp = Sequence[str]
# Viridis, and ColorBrewer's Purples and RdBu. Purples lacks its white end, which would pass for NoData.
PRICES: Ramp = ("#440154", "#443983", "#31688e", "#21918c", "#35b779", "#90d743", "#fde725")
UNCERTAINTY: Ramp = ("#e4e3f0", "#c6c7e1", "#acabd2", "#8f8cc1", "#756bb1", "#5c3a97", "#3f007d")
ERRORS: Ramp = ("#2166ac", "#67a9cf", "#d1e5f0", "#f7f7f7", "#fddbc7", "#ef8a62", "#b2182b")
# Okabe and Ito's, for classes that have no order.
CLASSES: Ramp = ("#d55e00", "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#000000", "#999933")


def robust_limits(values: np.ndarray, centred: bool = False) -> tuple[float, float]:
    """The 2nd and 98th percentiles, so that outliers don't flatten the picture; or as far either side of 0."""
    known = values[np.isfinite(values)]
    low, high = np.quantile(known, [0.02, 0.98]) if len(known) else (0.0, 1.0)
    if low == high and len(known):
        low, high = known.min(), known.max()
    if centred:
        low, high = -max(-low, high), max(-low, high)
    if high - low <= 1e-9 * abs(low):
        # Equal values still need a ramp of some width.
        margin = abs(low) * 1e-3 or 1.0
        low, high = low - margin, high + margin
    return float(low), float(high)


def change_stops(changes: np.ndarray, count: int) -> np.ndarray:
    """Return values for a ramp of changes in per cent, in equal ratios either side of 0.

    So a halving is as far from the middle as a doubling is, and no stop is a fall of 100% or more.
    """
    return 100 * np.expm1(np.linspace(*robust_limits(np.log1p(changes[changes > -100] / 100), centred=True), count))
