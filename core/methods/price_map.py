"""The price map: kriging with every safeguard on, for a raw file of sales.

It is ordinary kriging, or with attributes regression kriging on splines of them. Its entry asks for the rest: the
automatic transform, less weight for outliers, local uncertainty, and the movement of the market through time.
"""

from __future__ import annotations

from dataclasses import replace

from ..data.transform_choice import AUTOMATIC
from ..data.transforms import Identity
from ..fitting.options import FitOptions
from ..kriging.predictor import Predictor
from ..regression.design import curved_terms
from ..support.progress import Progress
from .entry import Job, MethodEntry
from .kriging import plain_kriging
from .regression import regression_kriging

# Further rounds of GLS refine the coefficients' last digits, and no longer move the map.
_MOST_ROUNDS = 2
_MANY_SALES = 1_000


class _TownForms(FitOptions):
    """Many sales fit several families about equally well, and a few slips could tip the choice and move the map.

    These forms either contain each other or differ clearly. Being few, they are also quick to try.
    """

    def forms(self, variable_count: int) -> list[tuple[str, ...]]:
        return [(), ("exponential",), ("matern",), ("exponential", "exponential")]


def _build(job: Job, progress: Progress) -> Predictor:
    samples = job.samples
    if len(samples) >= _MANY_SALES and not isinstance(job.transform, Identity):
        job = replace(job, options=_TownForms(method="likelihood", anisotropy="none"))
    if not samples.attributes.columns:
        return plain_kriging(job, progress)
    terms = curved_terms(samples.attributes, len(samples), job.settings.reference)
    return regression_kriging(job, terms, _MOST_ROUNDS, progress)


PRICE_MAP = MethodEntry(
    "price map",
    _build,
    uses_attributes=True,
    uses_variogram=True,
    uses_neighbours=True,
    searches_by_distance=True,
    usual_transform=AUTOMATIC,
    usually_gives_median=True,
    usually_robust=True,
    is_for_prices=True,
    is_moved_through_time=True,
    refitted=("trend", "weights"),
)
