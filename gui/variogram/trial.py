"""Trying a model on the sales: a coarse map, leave-one-out errors, and the weights at a point."""

from __future__ import annotations

from dataclasses import dataclass
from typing import cast

import numpy as np

from ...core.covariance.model import Model
from ...core.data.footprint import Footprint
from ...core.data.grid import Grid
from ...core.data.transforms import Identity
from ...core.kriging.plain_kriging import PlainKriging, WeightedSite, heaviest_sites
from ...core.kriging.predictor import Predictor
from ...core.methods.method import Method, fit_predictor
from ...core.support.progress import Progress, stage
from ...core.validation.scores import Errors
from .study import Study

CONFIDENCE = 90.0
_CELLS_ACROSS = 80
_LISTED_SITES = 10


@dataclass(frozen=True, eq=False)
class Preview:
    predictor: Predictor
    grid: Grid
    values: np.ndarray


@dataclass(frozen=True, eq=False)
class Probe:
    """The prediction at one point, and the sites that weigh most in it."""

    point: np.ndarray
    value: float
    confidence: float
    interval: tuple[float, float]
    sites: list[WeightedSite]


def preview_of(study: Study, model: Model, progress: Progress) -> Preview:
    """With the settings that the algorithms' forms start with, so that it shows what they will give."""
    samples = study.sales.samples
    method = Method(study.choice.subject.kind, model)
    predictor = fit_predictor(samples, method, secondary=study.secondary, progress=stage(progress, 0, 0.4))
    footprint = Footprint(samples.coordinates)
    left, bottom, right, top = footprint.box
    size = max(right - left, top - bottom) / _CELLS_ACROSS
    # Towns that lie far apart would fall between such cells.
    size = max(min(size, np.sqrt(footprint.area) / _CELLS_ACROSS * 2), size / 8)
    grid = Grid.covering(footprint.box, size, snapped=True)
    centres, near = grid.centres(), footprint.cells_inside(grid)
    values = np.full(grid.cell_count, np.nan)
    # Only under a transform does the mean need the variance.
    needed = not isinstance(predictor.transform, Identity)
    values[near] = predictor.predict(centres[near], progress=stage(progress, 0.4, 1), with_variance=needed).values()
    return Preview(predictor, grid, values.reshape(grid.rows, grid.columns))


def errors_of(study: Study, preview: Preview, progress: Progress) -> tuple[Errors, Errors | None]:
    """Those of the map; and those with the secondary values known at each sale, if any has some."""
    predictor, observed = preview.predictor, study.sales.samples.values
    alone = predictor.leave_one_out(progress=stage(progress, 0, 0.6))
    known = predictor.leave_one_out_knowing_secondary(progress=stage(progress, 0.6, 1))
    errors = Errors.of(alone, observed, False, CONFIDENCE)
    return errors, None if known is None else Errors.of(known, observed, False, CONFIDENCE)


def probe_at(preview: Preview, point: np.ndarray, progress: Progress) -> Probe:
    prediction = preview.predictor.predict(point[None], progress=stage(progress, 0, 0.3))
    lower, upper = prediction.interval(CONFIDENCE)
    engine = cast(PlainKriging, preview.predictor.plain).engine
    sites = heaviest_sites(engine, point, _LISTED_SITES, stage(progress, 0.3, 1))
    return Probe(point, float(prediction.values()[0]), CONFIDENCE, (float(lower[0]), float(upper[0])), sites)
