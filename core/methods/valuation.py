"""The valuation model as a method. `market.valuation` has its formulas."""

from __future__ import annotations

from ..data.transforms import LOG
from ..market.valuation.calibration import fit_valuer
from ..market.valuation.valuer import Valuer
from ..support.progress import Progress
from .entry import Job, MethodEntry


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
