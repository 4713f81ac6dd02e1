"""The kriging methods, and the steps that they share. Their weights λ minimize the variance of the error.

    ordinary     Σλ = 1; with a known mean it is simple kriging (Matheron, 1963)
    universal    Fᵀλ = f, for each term of a polynomial (Matheron, 1969; Kulczycki and Ligas, 2009)
    cokriging    the primary variable's weights sum to 1, and each secondary's to 0 (Wackernagel, 2003)
    hybrid       xᵀβ + λᵀ(z − Xβ), for a polynomial x, and Σλ = 1 (Ligas and Kulczycki, 2014)
    regression   the same for covariates x, by generalized least squares and simple kriging (Kulczycki and Ligas, 2009)

The price map is ordinary kriging, or with attributes regression kriging on splines of them. Its entry asks for the rest:
the automatic transform, less weight for outliers, local uncertainty, and the movement of the market through time.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..covariance.model import Model
from ..data.observations import merge_by_site
from ..data.transform_choice import AUTOMATIC
from ..data.transforms import IDENTITY, Identity
from ..fitting.iterated_gls import SETTLED, Rounds, iterated_gls
from ..fitting.options import FitOptions
from ..fitting.regional import added_to_given, note_on_jumps
from ..fitting.selection import best_model
from ..kriging.engine import Kriging, KrigingTask
from ..kriging.gls import EXACT_SITES, TrendFit, generalized_fit, ols_columns, ordinary_fit
from ..kriging.plain_kriging import PlainKriging
from ..kriging.predictor import Description, Predictor
from ..kriging.stability import stabilized
from ..kriging.trend_kriging import TrendKriging
from ..regression.design import Design, curved_terms, linear_terms
from ..regression.least_squares import Estimate, least_squares
from ..regression.polynomial import Polynomial, notes_on_degree
from ..regression.terms import Term
from ..search.neighbourhood import FEW_SITES
from ..support.errors import KrigError
from ..support.notes import Note, counted
from ..support.progress import Progress, stage
from ..variogram.empirical import residuals_for_variogram
from .entry import Job, MethodEntry


class KrigingSteps:
    """`covariates` name the terms of a regression, whose residuals are what is kriged."""

    def __init__(self, job: Job, covariates: Sequence[str] = ()) -> None:
        self._job = job
        self._covariates = tuple(covariates)
        self.observations = merge_by_site(job.variables)
        self._site_counts = np.bincount(self.observations.variable).tolist()
        # Before any fit, so that a job past the limits is refused at once.
        self.neighbourhood = job.settings.neighbourhood.settled(self._site_counts)

    def stages(self, progress: Progress) -> tuple[Progress, Progress]:
        """Return the progress callbacks for getting the model, and for all that follows."""
        share = 0.0 if self._job.settings.model else 0.7
        return stage(progress, 0, share), stage(progress, share, 1)

    def model(self, progress: Progress, residuals: np.ndarray | None = None) -> tuple[Model, list[Note]]:
        """Return the user's model, or else the automatic fit. A user's model describes the `residuals`, if there are any."""
        job = self._job
        if job.settings.model is not None:
            model, notes = _given_model(job.settings.model, [variable.name for variable in job.variables], job.degree)
            notes += _notes_on_pure_nugget(model, job.degree, residuals is not None)
            # A typed model names no variables, and doesn't say what it describes.
            if (model.variables or model.covariates) and set(model.covariates) != set(self._covariates):
                fitted, given = map(_values_in_words, (model.covariates, self._covariates))
                notes.append(Note.of("other_covariates", fitted=fitted, given=given))
            if model.regional and job.samples.regions is None:
                notes.append(Note.of("no_boundaries"))
            elif self.observations.is_divided and not model.regional:
                primary = job.samples if residuals is None else replace(job.samples, values=residuals)
                described = residuals_for_variogram([primary, *job.variables[1:]], IDENTITY.name, job.degree)
                model = added_to_given(model, described.variables, job.degree, job.settings.seed, progress)
                notes.append(note_on_jumps(model))
            return model, notes
        described = residuals_for_variogram(job.variables, IDENTITY.name, job.degree)
        described = replace(described, transforms=[job.transform, *job.secondary_transforms])
        fit = best_model(described, job.options, False, job.settings.seed, progress)
        return fit.model, list(fit.notes)

    def engine(
        self,
        model: Model,
        progress: Progress,
        degree: int = 0,
        mean: float | None = None,
        residuals: np.ndarray | None = None,
        columns: np.ndarray | None = None,
        most_for_all: float = math.inf,
        has_rough_columns: bool = False,
    ) -> tuple[Kriging, list[Note]]:
        """Return the engine for the job's values, or for `residuals` in their place. `KrigingTask` explains the rest."""
        settings, variables, observations = self._job.settings, self._job.variables, self.observations
        if residuals is not None:
            variables = (replace(self._job.samples, values=residuals),)
            observations = observations.with_primary_values(residuals)
        task = KrigingTask(
            variables, model, settings.neighbourhood, degree, mean, settings.exact, columns, most_for_all, observations
        )
        is_transformed = self._job.transform.name != IDENTITY.name
        return stabilized(replace(task, is_transformed=is_transformed, has_rough_columns=has_rough_columns), progress)

    def description(self, engine: Kriging, notes: Sequence[Note]) -> Description:
        job = self._job
        used = str(engine.neighbourhood)
        if len(job.variables) > 1:
            used += " of each variable"
            if job.settings.neighbourhood.count is None and not engine.neighbourhood.is_global:
                used += ", and the secondary values at the primary's"
        model = replace(engine.model, covariates=self._covariates).on_scales([job.transform, *job.secondary_transforms])
        searching = Note.of("neighbourhood", count=len(job.samples), sites=self._site_counts[0], neighbourhood=used)
        return Description(job.transform, model, tuple(notes), (searching,))


def plain_kriging(job: Job, progress: Progress) -> PlainKriging:
    """Return one system of equations, whose drift follows from the job: simple, ordinary or universal kriging, or cokriging."""
    steps = KrigingSteps(job)
    fitting, solving = steps.stages(progress)
    model, model_notes = steps.model(fitting)
    mean = None if job.settings.mean is None else float(job.transform.forward(np.array(job.settings.mean)))
    engine, engine_notes = steps.engine(model, solving, job.degree, mean)
    return PlainKriging(engine, steps.description(engine, [*model_notes, *engine_notes]))


def _given_model(model: Model, names: list[str], degree: int) -> tuple[Model, list[Note]]:
    """Return a user's model, made to fit the variables at hand, and what the user should know of any mismatch."""
    notes = []
    if len(names) == 1 and model.variable_count > 1:
        model = model.primary()
        notes.append(Note.of("first_variable_only"))
    if model.variable_count != len(names):
        raise KrigError(
            f"The model is for {counted(model.variable_count, 'variable')}, but there are {len(names)}: "
            "fit it with the same secondary fields, or leave `MODEL` empty."
        )
    notes.append(Note.of("given_model", model=model))
    if model.variables and list(model.variables) != names:
        notes.append(Note.of("other_variables", fitted=", ".join(model.variables), given=", ".join(names)))
    if model.trend_degree is not None and model.trend_degree > degree:
        notes.append(Note.of("other_degree", fitted=model.trend_degree, used=degree))
    return model, notes


def _values_in_words(covariates: Sequence[str]) -> str:
    return f"the residuals of a regression on {', '.join(covariates)}" if covariates else "the values themselves"


def _notes_on_pure_nugget(model: Model, degree: int, has_covariates: bool) -> list[Note]:
    if any(structure.sills[0, 0] for structure in model.spatial):
        return []
    outcome = "the map is flat"
    if has_covariates or degree:
        outcome = f"predictions follow the {'covariates' if has_covariates else 'trend'} alone"
    return [Note.of("pure_nugget", outcome=outcome)]


_KRIGING: dict[str, Any] = {"uses_variogram": True, "uses_neighbours": True, "searches_by_distance": True}
ORDINARY = MethodEntry("ordinary kriging", plain_kriging, takes_known_mean=True, **_KRIGING)
UNIVERSAL = MethodEntry(
    "universal kriging", plain_kriging, uses_polynomial=True, refitted=("trend", "weights"), **_KRIGING
)
COKRIGING = MethodEntry("cokriging", plain_kriging, needs_secondary=True, **_KRIGING)


def _hybrid_kriging(job: Job, progress: Progress) -> TrendKriging:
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
    _hybrid_kriging,
    uses_variogram=True,
    uses_neighbours=True,
    searches_by_distance=True,
    uses_polynomial=True,
    takes_trend_fit=True,
    refitted=("trend", "weights"),
)


_MOST_ROUNDS = 10
# p coefficients take about p / n of the residuals' variance. With more sales for each than this, that is under 1%.
_SALES_PER_COEFFICIENT = 100
# The solver for all sites takes about so many columns for the price of one.
_MOST_EXACT_COLUMNS = 6


@dataclass(frozen=True, eq=False)
class _Round:
    fit: TrendFit
    notes: list[Note]

    @property
    def estimate(self) -> Estimate:
        return self.fit.estimate


def _on_straight_lines(job: Job, progress: Progress) -> TrendKriging:
    if not job.samples.attributes.columns:
        raise KrigError("Regression kriging needs covariates: choose `ATTRIBUTES`, `CATEGORIES` or a `DATE_FIELD`.")
    return regression_kriging(job, linear_terms(job.samples.attributes, job.settings.reference), _MOST_ROUNDS, progress)


def regression_kriging(job: Job, terms: list[Term], most_rounds: int, progress: Progress) -> TrendKriging:
    samples, settings = job.samples, job.settings
    steps = KrigingSteps(job, [term.name for term in terms])
    design = Design.of(terms, samples.attributes, len(samples))
    columns = design.encode(samples.attributes, len(samples)).columns
    ordinary = least_squares(columns, samples.values)
    residuals = samples.values - columns @ ordinary.coefficients

    def solve(model: Model, most_for_all: float, part: Progress) -> _Round:
        # A model without a sill has no simple kriging.
        mean = 0.0 if model.bounded else None
        engine, notes = steps.engine(model, stage(part, 0, 0.7), 0, mean, residuals, columns, most_for_all)
        return _Round(generalized_fit(engine, ordinary, settings.seed, stage(part, 0.7, 1)), notes)

    def solve_for_the_map(model: Model, local: _Round | None) -> _Round:
        is_large = steps.neighbourhood.is_global and len(steps.observations) > EXACT_SITES
        if not (is_large and model.is_noisy and columns.shape[1] > _MOST_EXACT_COLUMNS):
            return solve(model, math.inf, solving)
        # With the final coefficients taken out, the kriged regressors enter only the variance, and barely that.
        fit = (local or solve(model, FEW_SITES, stage(solving, 0, 0.3))).fit
        left = samples.values - columns @ fit.estimate.coefficients
        engine, notes = steps.engine(model, stage(solving, 0.3, 1), 0, 0.0, left, columns, has_rough_columns=True)
        return _Round(replace(fit, engine=engine, ordinary=fit.estimate), notes)

    fitting, solving = steps.stages(progress)
    if settings.model is not None:
        model, model_notes = steps.model(fitting, residuals)
        last = solve_for_the_map(model, None)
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
            last = solve_for_the_map(found.variogram.model, last)
    notes = [*design.notes, *last.fit.notes, *model_notes, *last.notes]
    return TrendKriging(samples, design, last.fit, steps.description(last.fit.engine, notes))


REGRESSION = MethodEntry(
    "regression kriging",
    _on_straight_lines,
    uses_attributes=True,
    uses_variogram=True,
    uses_neighbours=True,
    searches_by_distance=True,
    refitted=("trend", "weights"),
)


# Further rounds of GLS refine the coefficients' last digits, and no longer move the map.
_ROUNDS_OF_A_PRICE_MAP = 2
_MANY_SALES = 1_000


class _TownForms(FitOptions):
    """Many sales fit several families about equally well, and a few slips could tip the choice and move the map.

    These forms either contain each other or differ clearly. Being few, they are also quick to try.
    """

    def forms(self, variable_count: int) -> list[tuple[str, ...]]:
        return [(), ("exponential",), ("matern",), ("exponential", "exponential")]


def _price_map(job: Job, progress: Progress) -> Predictor:
    samples = job.samples
    if len(samples) >= _MANY_SALES and not isinstance(job.transform, Identity):
        job = replace(job, options=_TownForms(method="likelihood", anisotropy="none"))
    if not samples.attributes.columns:
        return plain_kriging(job, progress)
    terms = curved_terms(samples.attributes, len(samples), job.settings.reference)
    return regression_kriging(job, terms, _ROUNDS_OF_A_PRICE_MAP, progress)


PRICE_MAP = MethodEntry(
    "price map",
    _price_map,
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
