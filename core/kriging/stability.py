"""Adding the nugget that a model needs to give sane predictions.

A smooth model without one gives a system that is nearly singular, and its predictions overshoot the data
(Ababou, Bagtzoglou and Wood, 1994).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from ..search.neighbourhood import Neighbourhood
from ..support.errors import KrigError
from ..support.notes import Note
from ..support.ordering import shuffled_order
from ..support.progress import Progress, stage
from .all_sites.dense import SingularSystem
from .engine import Kriging, KrigingTask
from .plain_kriging import PlainKriging

# Shares of the total sill.
_NUGGETS = (1e-10, 1e-8, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 0.03, 0.1, 0.3, 1.0)


def stabilized(task: KrigingTask, progress: Progress) -> tuple[Kriging, list[Note]]:
    """Return the engine for the task's model, or for that with a further nugget if it is singular or magnifies noise.

    The choice rests on the sales alone, never on the targets, so maps of different extents still agree.
    """
    engine = _if_sane(task, progress)
    if engine is not None:
        return engine, list(engine.notes)
    model = task.model
    scale = np.diag(np.diag(model.total_sill))
    trials = [replace(task, model=model.with_nugget(model.nugget + share * scale)) for share in _NUGGETS]
    first = int(np.argmin([_validation_score(trial, progress) for trial in trials])) if model.smooth else 0
    for share, trial in zip(_NUGGETS[first:], trials[first:]):
        engine = _if_sane(trial, progress)
        if engine is not None:
            return engine, [Note.of("nugget_added", amount=share * scale[0, 0], share=share), *engine.notes]
    raise KrigError("The model is unstable on these data even with a large nugget: choose another family.")


def _if_sane(task: KrigingTask, progress: Progress) -> Kriging | None:
    model = task.model
    try:
        engine = Kriging(task, progress)
    except SingularSystem:
        return None
    if not model.smooth or model.nugget_share >= 1e-3:
        return engine
    values = engine.samples.values
    predicted = PlainKriging(engine).predict(_probes(engine), progress=stage(progress, 1, 1), with_variance=False).mean
    margin = np.ptp(values) / 2
    return None if ((predicted < values.min() - margin) | (predicted > values.max() + margin)).any() else engine


def _probes(engine: Kriging) -> np.ndarray:
    """Return points between neighbouring sites and around the closest pairs, where a smooth model overshoots most."""
    observations = engine.observations
    sites = observations.coordinates[observations.rows(0)]
    distances, neighbours = cKDTree(sites, balanced_tree=False).query(sites, min(6, len(sites)))
    chosen = np.union1d(shuffled_order(sites, 0)[:300], np.argsort(distances[:, 1], kind="stable")[:100])
    shortest = min(structure.range or np.inf for structure in engine.problem.model.spatial)
    reach = np.minimum(distances[chosen, -1] / 2, shortest / 2.5)
    away = (sites[chosen] - sites[neighbours[chosen, 1]]) / np.maximum(distances[chosen, 1:2], 1e-300)
    between = (sites[chosen] + sites[neighbours[chosen, -1]]) / 2
    return np.concatenate([sites[chosen] + away * reach[:, None], between]) + observations.origin


def _validation_score(task: KrigingTask, progress: Progress) -> float:
    """Return the log score of leaving sites out. Unlike the error alone, it sees whether the nugget matches the noise."""
    engine = Kriging(replace(task, neighbourhood=Neighbourhood(24), columns=None, has_rough_columns=False))
    sales = shuffled_order(engine.samples.coordinates, 0, engine.samples.values)[:1000]
    solution = engine.leave_out(sales, whole_site=True, progress=stage(progress, 0, 0), secondary_known=True)
    variance = np.maximum(solution.variance, 1e-100)
    return float(np.nanmean(np.log(variance) + (solution.mean - engine.samples.values[sales]) ** 2 / variance))
