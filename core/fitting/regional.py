"""Fitting the part of the covariance that acts only within the regions of some boundaries.

    C(a, b) = shared(a − b) + regional(a − b) · [a and b lie in one region]

With a very long range the regional structure gives each region a level of its own, which is a step at its edge. With a
shorter one the step changes along the edge. It is fitted by likelihood, and kept only if that gains more than chance.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import optimize

from ..covariance.families import FAMILIES
from ..covariance.model import Model, Structure
from ..data.samples import Samples
from ..support.notes import Note
from ..support.progress import Progress, stage, step
from .likelihood import Likelihood
from .parameter_vector import LEVEL_RANGE, SMALLEST_SILL, ParameterVector

# In deviance. Boundaries that mean nothing gain this much about once in twenty.
LEAST_GAIN = 4.0


def fit_with_regional(
    likelihood: Likelihood, parameters: ParameterVector, plain: Model, progress: Progress
) -> tuple[Model, float, int]:
    """Return the best model with the `parameters` of `plain` and a regional structure; its deviance; and its number of them."""
    like = _regional_like(plain, parameters.longest)
    fixed = dict(parameters.fixed)
    if like.smoothness:
        fixed[f"smoothness{len(parameters.families) + 1}"] = like.smoothness
    parameters = replace(parameters, families=(*parameters.families, like.family), fixed=fixed, regional=True)
    halved = [replace(part, sill=part.sills / 2) for part in plain.spatial]
    # From a level for each region, and from half of the spatial variation being regional.
    starts = [replace(like, range=100 * parameters.longest), like]
    fits = [
        likelihood.fit(parameters, Model((plain.structures[0], *halved, start)), step(progress, number, len(starts)))
        for number, start in enumerate(starts)
    ]
    return (*min(fits, key=lambda fit: fit[1]), len(parameters))


def added_to_given(model: Model, residuals: Sequence[Samples], degree: int, seed: int, progress: Progress) -> Model:
    """A user's model stays as it is, and gets the regional structure that suits it best, if any does."""
    likelihood = Likelihood(residuals, degree, seed)
    shortest, longest = residuals[0].sites.scales
    like = _regional_like(model, longest)

    def extended(logs: np.ndarray) -> Model:
        factor, reach = np.exp(np.clip(logs, [-15, math.log(shortest / longest)], [15, math.log(LEVEL_RANGE)]))
        return replace(
            model, structures=(*model.structures, replace(like, sill=like.sills * factor, range=reach * longest))
        )

    def deviance(logs: np.ndarray) -> float:
        progress(0.5)
        return likelihood.deviance(extended(logs))

    trials = [np.log([factor, reach]) for factor in (0.03, 0.3, 3, 30) for reach in (0.3, 3, LEVEL_RANGE / 10)]
    simplex = min(trials, key=deviance) + np.array([[0, 0], [1, 0], [0, 1]])
    options = {"initial_simplex": simplex, "xatol": 0.1, "fatol": 0.05, "maxfev": 60}
    best = optimize.minimize(deviance, simplex[0], method="Nelder-Mead", options=options)
    return extended(best.x) if likelihood.deviance(model) - best.fun > LEAST_GAIN else model


def note_on_jumps(model: Model) -> Note:
    if not model.regional:
        return Note.of("no_jumps")
    within = sum(part.sills[0, 0] for part in model.regional)
    share = within / sum(part.sills[0, 0] for part in model.spatial)
    return Note.of("jumps", share=share)


def _regional_like(model: Model, longest: float) -> Structure:
    """Return a regional structure as smooth as the model's main structure, and with half of its spatial variance."""
    main = model.main
    if main is None:
        return Structure("exponential", model.nugget / 2, longest, regional=True)
    if not FAMILIES[main.family].bounded or FAMILIES[main.family].swings:
        main = replace(main, family="exponential", exponent=None)
    return replace(main, sill=(model.total_sill - model.nugget) / 2, regional=True)


def quick_fit(samples: Samples, start: Model, seed: int, progress: Progress) -> Model:
    """Return the likeliest model of the same form as `start`, with a regional structure if the values jump at boundaries."""
    form = tuple(structure.family for structure in start.spatial)
    deviations = np.array([samples.values.std()])
    parameters = ParameterVector(form, deviations, *samples.sites.scales, False, {}, SMALLEST_SILL)
    # Fewer terms than a full fit's would be quicker, but one sale less would then move values several times as far.
    likelihood = Likelihood([samples], 0, seed, is_steady=True)
    model, deviance = likelihood.fit(parameters, start, progress)
    if samples.regions is None:
        return model
    divided, lower, _ = fit_with_regional(likelihood, parameters, model, stage(progress, 1, 1))
    return divided if deviance - lower > LEAST_GAIN else model
