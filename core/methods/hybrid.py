"""Hybrid kriging: one polynomial trend for the whole area, plus ordinary kriging of its residuals.

    prediction = xᵀβ + λᵀ(z − Xβ),

with Σλ = 1, and β by ordinary or generalized least squares (Ligas and Kulczycki, 2014).
"""

from __future__ import annotations

from ..kriging.gls import EXACT_SITES, generalized_fit, ols_columns, ordinary_fit
from ..kriging.trend_kriging import TrendKriging
from ..regression.least_squares import least_squares
from ..regression.polynomial import Polynomial, notes_on_degree
from ..support.progress import Progress, stage
from .entry import Job, MethodEntry
from .kriging import KrigingSteps


def _build(job: Job, progress: Progress) -> TrendKriging:
    samples, steps = job.samples, KrigingSteps(job)
    fitting, solving = steps.stages(progress)
    model, notes = steps.model(fitting)
    polynomial = Polynomial.supported_by(samples.coordinates, job.degree)
    columns = polynomial.columns(samples.coordinates)
    ordinary = least_squares(columns, samples.values)
    residuals = samples.values - columns @ ordinary.coefficients
    generalized = job.settings.trend_fit == "gls"
    # In a moving neighbourhood on many sites, a sum over all pairs would be most of the work.
    if not generalized and (steps.neighbourhood.is_global or len(steps.observations) <= EXACT_SITES):
        columns = ols_columns(steps.observations, model, columns, ordinary, stage(solving, 0, 0.1))
    engine, engine_notes = steps.engine(model, stage(solving, 0.1, 0.8), residuals=residuals, columns=columns)
    fit = (generalized_fit if generalized else ordinary_fit)(
        engine, ordinary, job.settings.seed, stage(solving, 0.8, 1)
    )
    notes += [*notes_on_degree(job.degree, polynomial.degree), *fit.notes, *engine_notes]
    return TrendKriging(samples, polynomial, fit, steps.description(engine, notes))


HYBRID = MethodEntry(
    "hybrid kriging",
    _build,
    uses_variogram=True,
    uses_neighbours=True,
    searches_by_distance=True,
    uses_polynomial=True,
    takes_trend_fit=True,
    refitted=("trend", "weights"),
)
