"""Trying a model on the sales: a coarse map, and leave-one-out errors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.grid import Grid
from ..core.method import Method
from ..core.model import Model
from ..core.predictor import Predictor
from ..core.predictors import fit_predictor
from ..core.scores import Errors
from ..core.strays import strays
from ..core.work import Progress, stage
from .study import Study

CONFIDENCE = 90.0
_CELLS_ACROSS = 64


@dataclass(frozen=True, eq=False)
class Preview:
    predictor: Predictor
    grid: Grid
    values: np.ndarray


def preview_of(study: Study, model: Model, progress: Progress) -> Preview:
    """With the settings that the algorithms have by default, so that it shows what they will give."""
    samples, method = study.sales.samples, Method(study.choice.subject.kind, model)
    predictor = fit_predictor(samples, method, secondary=study.secondary, progress=stage(progress, 0, 0.4))
    points = samples.coordinates[~strays(samples.coordinates)]
    (left, bottom), (right, top) = points.min(axis=0), points.max(axis=0)
    grid = Grid.covering((left, bottom, right, top), max(right - left, top - bottom) / _CELLS_ACROSS, snapped=True)
    values = predictor.predict(grid.centres(), progress=stage(progress, 0.4, 1)).values()
    return Preview(predictor, grid, values.reshape(grid.rows, grid.columns))


def errors_of(study: Study, preview: Preview, progress: Progress) -> Errors:
    prediction = preview.predictor.leave_one_out(progress=progress)
    return Errors.of(prediction, study.sales.samples.values, False, CONFIDENCE)
