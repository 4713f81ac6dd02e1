"""Regression kriging: a regression on covariates, plus simple kriging of its residuals (Kulczycki and Ligas, 2009).

prediction = xᵀβ + λᵀ(z − Xβ),    with β by generalized least squares.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..covariance.model import Model
from ..fitting.iterated_gls import SETTLED, Rounds, iterated_gls
from ..kriging.gls import TrendFit, generalized_fit
from ..kriging.trend_kriging import TrendKriging
from ..regression.design import Design, linear_terms
from ..regression.least_squares import Estimate, least_squares
from ..regression.terms import Term
from ..search.neighbourhood import FEW_SITES
from ..support.errors import KrigError
from ..support.notes import Note
from ..support.progress import Progress, stage
from .entry import Job, MethodEntry
from .kriging import KrigingSteps

_MOST_ROUNDS = 10
# p coefficients take about p / n of the residuals' variance. With more sales for each than this, that is under 1%.
_SALES_PER_COEFFICIENT = 100


@dataclass(frozen=True, eq=False)
class _Round:
    fit: TrendFit
    notes: list[Note]

    @property
    def estimate(self) -> Estimate:
        return self.fit.estimate


def _build(job: Job, progress: Progress) -> TrendKriging:
    if not job.samples.attributes.columns:
        raise KrigError("Regression kriging needs covariates: choose `ATTRIBUTES`, `CATEGORIES` or a `DATE_FIELD`.")
    return regression_kriging(job, linear_terms(job.samples.attributes, job.settings.reference), _MOST_ROUNDS, progress)


def regression_kriging(job: Job, terms: list[Term], most_rounds: int, progress: Progress) -> TrendKriging:
    samples, settings, steps = job.samples, job.settings, KrigingSteps(job)
    design = Design.of(terms, samples.attributes, len(samples))
    columns = design.encode(samples.attributes, len(samples)).columns
    ordinary = least_squares(columns, samples.values)
    residuals = samples.values - columns @ ordinary.coefficients

    def solve(model: Model, most_for_all: float, part: Progress) -> _Round:
        # A model without a sill has no simple kriging.
        mean = 0.0 if model.bounded else None
        engine, notes = steps.engine(model, stage(part, 0, 0.7), 0, mean, residuals, columns, most_for_all)
        return _Round(generalized_fit(engine, ordinary, settings.seed, stage(part, 0.7, 1)), notes)

    fitting, solving = steps.stages(progress)
    if settings.model is not None:
        model, model_notes = steps.model(fitting, residuals)
        last = solve(model, math.inf, solving)
    elif residuals.var() <= 1e-20 * samples.values.var():
        raise KrigError(f"The covariates give '{samples.name}' exactly: leave out the one that is derived from it.")
    else:
        # The rounds need only the coefficients, for which the nearest sites will do.
        restricted = len(samples) < _SALES_PER_COEFFICIENT * (columns.shape[1] - 1)
        found = iterated_gls(
            samples,
            columns,
            ordinary.coefficients,
            lambda model, _, part: solve(model, FEW_SITES, part),
            Rounds(most_rounds, SETTLED, restricted, job.options),
            settings.seed,
            fitting,
        )
        outcome = "had not quite settled" if most_rounds == _MOST_ROUNDS else "were taken"
        if found.has_settled:
            outcome = "settled"
        rounds = Note.of("gls_rounds", outcome=outcome, count=found.rounds)
        last, model_notes = found.gls, [*found.variogram.notes, rounds]
        if last.fit.engine.neighbourhood != steps.neighbourhood:
            last = solve(found.variogram.model, math.inf, solving)
    notes = [*design.notes, *last.fit.notes, *model_notes, *last.notes]
    return TrendKriging(samples, design, last.fit, steps.description(last.fit.engine, notes))


REGRESSION = MethodEntry(
    "regression kriging",
    _build,
    uses_attributes=True,
    uses_variogram=True,
    uses_neighbours=True,
    searches_by_distance=True,
    refitted=("trend", "weights"),
)
