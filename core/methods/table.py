"""The table of methods. A new method is a function that builds its predictor, and an entry at the end here."""

from __future__ import annotations

from .entry import MethodEntry
from .hybrid import HYBRID
from .indicator import INDICATOR
from .kriging import COKRIGING, ORDINARY, UNIVERSAL
from .price_map import PRICE_MAP
from .regression import REGRESSION
from .trend_surface import TREND_SURFACE
from .valuation import VALUATION
from .weighted_means import INVERSE_DISTANCE, TRIANGULATION

# The order is that of the METHOD and METHODS parameters.
METHODS: dict[str, MethodEntry] = {
    "ordinary": ORDINARY,
    "universal": UNIVERSAL,
    "hybrid": HYBRID,
    "regression": REGRESSION,
    "cokriging": COKRIGING,
    "trend": TREND_SURFACE,
    "inverse_distance": INVERSE_DISTANCE,
    "triangulation": TRIANGULATION,
    "valuation": VALUATION,
    "price_map": PRICE_MAP,
    "indicator": INDICATOR,
}
