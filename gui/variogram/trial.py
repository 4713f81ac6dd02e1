"""Trying a model on the sales: a coarse map and its standard error, leave-one-out errors, and the weights at a point."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Union, cast

import numpy as np

from ...core.covariance.model import Model
from ...core.data.grid import Grid
from ...core.data.transforms import Identity
from ...core.kriging.engine import Kriging
from ...core.kriging.plain_kriging import PlainKriging, WeightedSite, heaviest_sites
from ...core.kriging.predictor import Predictor
from ...core.kriging.trend_kriging import TrendKriging
from ...core.methods.method import Method, fit_predictor
from ...core.search.neighbourhood import Neighbourhood
from ...core.support.progress import Progress, stage
from ...core.validation.scores import Errors
from .study import Study

CONFIDENCE = 90.0
_LISTED_SITES = 10


@dataclass(frozen=True, eq=False)
class Preview:
    """The `standard_errors` of the surface are None unless they came with the values."""

    predictor: Predictor
    grid: Grid
    values: np.ndarray
    standard_errors: np.ndarray | None

    @property
    def engine(self) -> Kriging:
        return cast(Union[PlainKriging, TrendKriging], self.predictor.plain).engine


@dataclass(frozen=True, eq=False)
class Probe:
    """The prediction at one point, and the sites that weigh most in it."""

    point: np.ndarray
    value: float
    confidence: float
    interval: tuple[float, float]
    sites: list[WeightedSite]


def preview_of(study: Study, model: Model, neighbourhood: Neighbourhood, progress: Progress) -> Preview:
    """Other settings are those that the algorithms' forms start with, so that it shows what they will give."""
    method = Method(study.choice.subject.kind, model, neighbourhood=neighbourhood)
    predictor = fit_predictor(study.sales.samples, method, secondary=study.secondary, progress=stage(progress, 0, 0.4))
    cells = study.cells
    # The variance is most of the work, and only under a transform does the mean need it.
    needed = not isinstance(predictor.transform, Identity)
    prediction = predictor.predict(cells.centres, cells.covariates, stage(progress, 0.4, 1), with_variance=needed)
    standard_errors = cells.raster(prediction.standard_errors()) if needed else None
    return Preview(predictor, cells.grid, cells.raster(prediction.values()), standard_errors)


def standard_errors_of(study: Study, preview: Preview, progress: Progress) -> np.ndarray:
    cells = study.cells
    return cells.raster(preview.predictor.predict(cells.centres, cells.covariates, progress).standard_errors())


def errors_of(study: Study, preview: Preview, progress: Progress) -> tuple[Errors, Errors | None]:
    """Those of the map; and those with the secondary values known at each sale, if any has some."""
    predictor, observed = preview.predictor, study.sales.samples.values
    alone = predictor.leave_one_out(progress=stage(progress, 0, 0.6))
    known = predictor.leave_one_out_knowing_secondary(progress=stage(progress, 0.6, 1))
    errors = Errors.of(alone, observed, False, CONFIDENCE)
    return errors, None if known is None else Errors.of(known, observed, False, CONFIDENCE)


def probe_at(study: Study, preview: Preview, point: np.ndarray, progress: Progress) -> Probe:
    """Rasters take the values that they have in the nearest cell of the preview."""
    nearest = np.argsort(np.hypot(*(study.cells.centres - point).T))[:1]
    prediction = preview.predictor.predict(point[None], study.cells.covariates.take(nearest), stage(progress, 0, 0.3))
    lower, upper = prediction.interval(CONFIDENCE)
    sites = []
    if np.isfinite(prediction.mean[0]):
        sites = heaviest_sites(preview.engine, point, _LISTED_SITES, stage(progress, 0.3, 1))
    return Probe(point, float(prediction.values()[0]), CONFIDENCE, (float(lower[0]), float(upper[0])), sites)
