"""Ordinary and universal kriging and cokriging, and the steps that every kriging method shares.

The weights λ minimize the variance of the error. In ordinary kriging Σλ = 1, and with a known mean it is simple kriging
(Matheron, 1963). In universal kriging they reproduce each term of a polynomial, Fᵀλ = f (Matheron, 1969; Kulczycki and
Ligas, 2009). In cokriging the primary variable's weights sum to 1, and each secondary's to 0 (Wackernagel, 2003).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..covariance.model import Model
from ..data.observations import merge_by_site
from ..data.transforms import IDENTITY, lambdas_of
from ..fitting.regional import added_to_given, note_on_jumps
from ..fitting.selection import fit_model
from ..kriging.engine import Kriging, KrigingTask
from ..kriging.plain_kriging import PlainKriging
from ..kriging.predictor import Description
from ..kriging.stability import stabilized
from ..support.errors import KrigError
from ..support.notes import Note, counted
from ..support.progress import Progress, stage
from ..variogram.empirical import residuals_for_variogram
from .entry import Job, MethodEntry


class KrigingSteps:
    def __init__(self, job: Job) -> None:
        self._job = job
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
            if model.regional and job.samples.regions is None:
                notes.append(Note.of("no_boundaries"))
            elif self.observations.is_divided and not model.regional:
                primary = job.samples if residuals is None else replace(job.samples, values=residuals)
                described = residuals_for_variogram([primary, *job.variables[1:]], IDENTITY.name, job.degree)
                model = added_to_given(model, described, job.degree, job.settings.seed, progress)
                notes.append(note_on_jumps(model))
            return model, notes
        fit = fit_model(
            job.samples,
            job.options,
            secondary=job.variables[1:],
            trend_degree=job.degree,
            seed=job.settings.seed,
            progress=progress,
        )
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
    ) -> tuple[Kriging, list[Note]]:
        """Return the engine for the job's values, or for `residuals` in their place. `KrigingTask` explains the rest."""
        settings, variables, observations = self._job.settings, self._job.variables, self.observations
        if residuals is not None:
            variables = (replace(self._job.samples, values=residuals),)
            observations = observations.with_primary_values(residuals)
        task = KrigingTask(
            variables, model, settings.neighbourhood, degree, mean, settings.exact, columns, most_for_all, observations
        )
        return stabilized(replace(task, is_transformed=self._job.transform.name != IDENTITY.name), progress)

    def description(self, engine: Kriging, notes: Sequence[Note]) -> Description:
        job = self._job
        used = str(engine.neighbourhood)
        if len(job.variables) > 1:
            used += " of each variable"
            if job.settings.neighbourhood.count is None and not engine.neighbourhood.is_global:
                used += ", and the secondary values at the primary's"
        lambdas = lambdas_of([job.transform, *job.secondary_transforms])
        model = replace(engine.model, transform=job.transform.name, lambdas=lambdas)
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
