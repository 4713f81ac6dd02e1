"""Choosing the numbers of sectors and neighbours that give the least leave-one-out error."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ..data.samples import Samples
from ..kriging.predictor import Predictor
from ..methods.method import Method, fit_predictor
from ..search.neighbourhood import Neighbourhood
from ..support.notes import Note
from ..support.progress import Progress, stage, step

# Sectors, and neighbours in each, for 8 to 64 in all.
_SEARCHED = [
    (sectors, count) for sectors, count in product((1, 4, 6, 8), (2, 4, 8, 16, 32, 64)) if 8 <= sectors * count <= 64
]


@dataclass(frozen=True)
class NeighbourhoodTrial:
    """How one neighbourhood did when each training sale of a fold was left out in turn."""

    neighbourhood: Neighbourhood
    rmse: float
    chosen: bool = False
    fold: int = 1


@dataclass(frozen=True, eq=False)
class SearchedFit:
    predictor: Predictor
    notes: tuple[Note, ...]
    trials: tuple[NeighbourhoodTrial, ...] = ()


def best_neighbourhood(
    samples: Samples, method: Method, secondary: Sequence[Samples], whole_sites: bool, progress: Progress
) -> SearchedFit:
    """The model is fitted once, with the method's own neighbourhood, and serves all the others."""
    first = fit_predictor(samples, method, secondary=secondary, progress=stage(progress, 0, 0.3))
    values = first.transform.forward(samples.values)
    best, least, trials = None, np.inf, []
    for number, (sectors, count) in enumerate(_SEARCHED):
        if sectors * count < method.neighbourhood.minimum:
            continue
        part = step(stage(progress, 0.3, 1), number, len(_SEARCHED))
        neighbourhood = replace(method.neighbourhood, count=count, sectors=sectors)
        tried = replace(method, model=first.model, neighbourhood=neighbourhood)
        predictor = fit_predictor(samples, tried, secondary=secondary, progress=stage(part, 0, 0.3))
        errors = predictor.leave_one_out(whole_sites, stage(part, 0.3, 1)).mean - values
        rmse = float(np.sqrt(np.nanmean(errors**2))) if np.isfinite(errors).any() else np.inf
        # Of neighbourhoods that hold the same sites, the first must win, whatever the rounding.
        if rmse < least * (1 - 1e-6):
            best, least = (predictor, neighbourhood), rmse
        trials.append(NeighbourhoodTrial(neighbourhood, rmse))
    if best is None:
        return SearchedFit(first, first.notes, tuple(trials))
    predictor, winner = best
    notes = (*first.description.notes, Note.of("best_neighbourhood", neighbourhood=winner))
    return SearchedFit(predictor, notes, tuple(replace(each, chosen=each.neighbourhood == winner) for each in trials))
