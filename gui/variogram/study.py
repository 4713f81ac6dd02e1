"""From the user's choice of data to the variograms that a model is drawn against."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.covariance.model import Model
from ...core.data.footprint import Footprint
from ...core.data.grid import Grid
from ...core.data.observations import merge_by_site, require_enough_sites
from ...core.data.samples import Attributes, Samples
from ...core.data.transform_choice import (
    AUTOMATIC,
    Normality,
    needs_positive_values,
    normality_by_transform,
    notes_on_scales,
    settled_scales,
)
from ...core.data.transforms import TRANSFORMS, BoxCox, lambdas_of
from ...core.fitting.options import FitOptions
from ...core.fitting.selection import ModelFit, fit_model
from ...core.support.notes import Note
from ...core.support.progress import Progress, stage
from ...core.variogram.empirical import (
    FITTED_SALES,
    Residuals,
    Variogram,
    VariogramMap,
    fitting_variogram,
    residuals_for_variogram,
    variogram_map,
)
from ...core.variogram.lags import Lags
from ...layers.reading.columns import AttributeFields, ColumnReader
from ...layers.reading.covariates import Covariates, check_at_sales
from ...layers.reading.frame import FrameChoice
from ...layers.reading.sales import Sales, SalesRequest, read_sales, read_secondary_sales, rules_for
from ..shared.snapshot import RasterSnapshot, Snapshot
from .choice import Choice, Subject
from .cloud import Cloud, variogram_cloud

_CELLS_ACROSS = 80


class Sources:
    """The layers of a choice, taken on the main thread for a task to read."""

    def __init__(self, choice: Choice, project: Any) -> None:
        subject = choice.subject
        other = project.mapLayer(subject.secondary_layer)
        self.sales = Snapshot(project.mapLayer(subject.layer), choice.selection)
        self.secondary = None if other is None else Snapshot(other)
        self.rasters = _raster_snapshots(subject.regression.rasters, project)
        self.class_rasters = _raster_snapshots(subject.regression.class_rasters, project)
        self.transform_context = project.transformContext()


@dataclass(frozen=True, eq=False)
class PreviewCells:
    """The `numbers` of the grid's cells that get a prediction, with their `centres` and the rasters' values there."""

    grid: Grid
    numbers: np.ndarray
    centres: np.ndarray
    covariates: Attributes

    def raster(self, values: np.ndarray) -> np.ndarray:
        """Return the values of these cells in the grid's rows and columns, with NaN in the others."""
        raster = np.full(self.grid.cell_count, np.nan)
        raster[self.numbers] = values
        return raster.reshape(self.grid.rows, self.grid.columns)


@dataclass(frozen=True, eq=False)
class Study:
    """The sales have the raster covariates among their attributes."""

    choice: Choice
    sales: Sales
    secondary: tuple[Samples, ...]
    residuals: Residuals
    variogram: Variogram
    surface: VariogramMap
    cloud: Cloud
    normality: dict[str, Normality]
    cells: PreviewCells
    notes: tuple[Note, ...]

    @property
    def lambdas(self) -> tuple[float, ...]:
        """Of each variable that is under the Box–Cox transform."""
        return lambdas_of(self.residuals.transforms)

    @property
    def axis_name(self) -> str:
        """Of the transformed values."""
        return TRANSFORMS[self.choice.subject.transform].axis_pattern.format(self.sales.samples.name)

    def labelled(self, model: Model) -> Model:
        """Return the model with what the algorithms need to know of its subject.

        Covariates or a trend that a loaded model names stay even if the dialog can't follow them, so that they are
        saved with it and kriging warns of the difference.
        """
        labelled = self.residuals.labelled(model.structures)
        return replace(
            labelled,
            covariates=model.covariates or labelled.covariates,
            trend_degree=model.trend_degree or labelled.trend_degree,
        )

    def fit(self, options: FitOptions, progress: Progress) -> ModelFit:
        return fit_model(
            self.sales.samples,
            replace(options, lags=self.choice.lags),
            secondary=self.secondary,
            transform=[transform.name for transform in self.residuals.transforms],
            lambdas=self.lambdas,
            trend_degree=self.choice.subject.trend_degree,
            on_residuals=True,
            progress=progress,
        )


def read_study(choice: Choice, own_model: Model | None, sources: Sources, progress: Progress) -> Study:
    """A model of the user's own keeps its transforms when the sales change, or its sills would lose their meaning."""
    subject = choice.subject
    sales, cells = _read_sales(subject, sources, stage(progress, 0, 0.3))
    secondary, scales, notes = _read_secondary(subject, own_model, sources, sales, stage(progress, 0.3, 0.3))
    variables = [sales.samples, *secondary]
    lambdas = own_model.lambdas if own_model else ()
    if not lambdas and subject.lambda_ is not None:
        lambdas = (subject.lambda_,)
    residuals = residuals_for_variogram(variables, scales, subject.trend_degree, lambdas, on_residuals=True)
    observations = merge_by_site(residuals.variables)
    variogram = fitting_variogram(residuals.variables, observations, choice.lags, 0, stage(progress, 0.3, 0.7))
    variogram = replace(variogram, transform=subject.transform)
    reach = choice.lags.max_distance or float(variogram.distance.max())
    map_lags = Lags(10, reach or None, choice.lags.estimator)
    surface = variogram_map(residuals.variables[0], map_lags, FITTED_SALES, progress=stage(progress, 0.7, 0.9))
    cloud = variogram_cloud(residuals.variables[0], choice.lags, reach, stage(progress, 0.9, 1))
    own_lambda = lambdas_of(residuals.transforms)[0] if subject.transform == BoxCox.name else None
    normality = normality_by_transform(sales.samples, own_lambda)
    notes += [*notes_on_scales(variables, residuals.transforms), *residuals.notes, *variogram.notes]
    return Study(
        choice, sales, tuple(secondary), residuals, variogram, surface, cloud, normality, cells, (*sales.notes, *notes)
    )


def _raster_snapshots(ids: tuple[str, ...], project: Any) -> list[RasterSnapshot]:
    return [RasterSnapshot(layer) for layer in map(project.mapLayer, ids) if layer is not None]


def _read_sales(subject: Subject, sources: Sources, progress: Progress) -> tuple[Sales, PreviewCells]:
    """The rasters are read for the preview too, so that no file stays open and no other thread needs one."""
    fields = AttributeFields(subject.regression.numbers, subject.regression.classes)
    request = SalesRequest(subject.field, rules_for(subject.transform), fields)
    frame = FrameChoice(None, sources.transform_context)
    sales = read_sales(sources.sales, request, ColumnReader(subject.decimal_mark), frame, progress)
    samples = sales.samples
    require_enough_sites(samples)
    covariates = Covariates(sources.rasters, sources.class_rasters, sales.frame, fields.names, stage(progress, 1, 1))
    at_sales = covariates.at(samples.coordinates)
    warnings = check_at_sales(at_sales)
    cells = _preview_cells(Footprint(samples.coordinates), covariates)
    samples = replace(samples, attributes=samples.attributes.joined(at_sales))
    return replace(sales, samples=samples, notes=(*sales.notes, *covariates.notes(), *warnings)), cells


def _preview_cells(footprint: Footprint, covariates: Covariates) -> PreviewCells:
    """Return the cells near the sales where every raster has a value."""
    left, bottom, right, top = footprint.box
    size = max(right - left, top - bottom) / _CELLS_ACROSS
    # Towns that lie far apart would fall between such cells.
    size = max(min(size, np.sqrt(footprint.area) / _CELLS_ACROSS * 2), size / 8)
    grid = Grid.covering(footprint.box, size, snapped=True)
    near = np.arange(grid.cell_count)[footprint.cells_inside(grid)]
    centres = grid.centres()[near]
    values = covariates.at(centres)
    known = values.are_complete(len(near))
    return PreviewCells(grid, near[known], centres[known], values.take(known))


def _read_secondary(
    subject: Subject, own_model: Model | None, sources: Sources, sales: Sales, progress: Progress
) -> tuple[list[Samples], list[str], list[Note]]:
    """Return the secondary variables, the transforms of all variables, and the notes.

    An automatic transform is the primary's, unless that would leave out the values at or below 0.
    """
    secondary: list[Samples] = []
    scales = [subject.transform]
    notes: list[Note] = []
    for name, scale in zip(subject.secondary_fields, subject.secondary_transforms):
        if scale == AUTOMATIC and own_model and own_model.transforms:
            scale = own_model.transforms[len(scales)]
        reader = ColumnReader(subject.decimal_mark)
        found = read_secondary_sales(sources.secondary, name, scale, reader, sales, progress)
        require_enough_sites(found.samples)
        costs_rows = needs_positive_values(subject.transform) and found.samples.values.min() <= 0
        if scale == AUTOMATIC and not costs_rows:
            scale = subject.transform
        (_, scale), on_scale = settled_scales([subject.transform, scale], [sales.samples, found.samples])
        secondary.append(found.samples)
        scales.append(scale)
        notes += [*found.notes, *on_scale]
    return secondary, scales, notes
