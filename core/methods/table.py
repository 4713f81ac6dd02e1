"""The table of methods. A new method is a function that builds its predictor, and an entry at the end here."""

from __future__ import annotations

from ..data.transforms import LOG
from ..market.valuation.calibration import fit_valuer
from ..market.valuation.valuer import Valuer
from ..support.progress import Progress
from .baselines import INVERSE_DISTANCE, TREND_SURFACE, TRIANGULATION
from .entry import Job, MethodEntry
from .indicator import INDICATOR
from .kriging import COKRIGING, HYBRID, ORDINARY, PRICE_MAP, REGRESSION, UNIVERSAL


def _build(job: Job, progress: Progress) -> Valuer:
    settings = job.settings
    comparables = settings.neighbourhood.count or None
    return fit_valuer(job.samples, job.transform, comparables, settings.seed, progress, None, settings.carry_trend)


VALUATION = MethodEntry(
    "valuation model",
    _build,
    uses_attributes=True,
    wants_attributes=True,
    uses_neighbours=True,
    usual_transform=LOG.name,
    always_robust=True,
    is_for_prices=True,
    usually_gives_median=True,
    # Single properties have an algorithm of their own for it.
    at_features=False,
    refitted=("trend", "weights"),
    fitted_once=("covariance",),
)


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
