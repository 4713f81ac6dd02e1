"""From the user's choice of data to the variograms that a model is drawn against."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from ...core.covariance.model import Model
from ...core.data.observations import merge_by_site, require_enough_sites
from ...core.data.samples import Samples, fitted_transforms
from ...core.data.transform_choice import Normality, normality_by_transform, notes_on_scales
from ...core.data.transforms import IDENTITY, TRANSFORMS, lambdas_of
from ...core.fitting.options import FitOptions
from ...core.fitting.selection import ModelFit, fit_model
from ...core.methods.table import METHODS
from ...core.support.notes import Note
from ...core.support.progress import Progress, stage
from ...core.variogram.empirical import (
    FITTED_SALES,
    Variogram,
    VariogramMap,
    fitting_variogram,
    residuals_for_variogram,
    variogram_map,
)
from ...core.variogram.lags import Lags
from ...layers.reading.columns import ColumnReader
from ...layers.reading.frame import FrameChoice
from ...layers.reading.sales import Sales, SalesRequest, read_sales, read_secondary_sales, rules_for
from ..shared.snapshot import Snapshot


@dataclass(frozen=True)
class Subject:
    """What a model describes: with another subject, its sills mean nothing. Layers are given by their ids."""

    layer: str
    field: str
    transform: str = IDENTITY.name
    trend_degree: int = 0
    secondary_layer: str = ""
    secondary_fields: tuple[str, ...] = ()
    decimal_mark: str | None = None
    # Of the Box–Cox transform, unless it is estimated.
    lambda_: float | None = None

    @property
    def kind(self) -> str:
        """The first kriging method in the table that takes what is chosen."""
        chosen = bool(self.secondary_fields), self.trend_degree > 0
        return next(
            kind
            for kind, entry in METHODS.items()
            if entry.uses_variogram and (entry.needs_secondary, entry.uses_polynomial) == chosen
        )


@dataclass(frozen=True)
class Choice:
    """`selection` holds feature ids, or is None for the whole layer."""

    subject: Subject
    selection: frozenset[int] | None = None
    lags: Lags = field(default_factory=Lags)

    @property
    def sales(self) -> tuple[str, str, frozenset[int] | None]:
        """What the frame of coordinates depends on."""
        return self.subject.layer, self.subject.field, self.selection


@dataclass(frozen=True, eq=False)
class Study:
    choice: Choice
    sales: Sales
    secondary: tuple[Samples, ...]
    variogram: Variogram
    surface: VariogramMap
    normality: dict[str, Normality]
    notes: tuple[Note, ...]
    # Under the Box–Cox transform, of each variable.
    lambdas: tuple[float, ...] = ()

    @property
    def axis_name(self) -> str:
        """Of the transformed values."""
        return TRANSFORMS[self.choice.subject.transform].axis_pattern.format(self.sales.samples.name)

    def labelled(self, model: Model) -> Model:
        """The model with what the algorithms need to know of its subject."""
        subject = self.choice.subject
        return Model(model.structures, self.variogram.variables, subject.transform, subject.trend_degree, self.lambdas)

    def fit(self, options: FitOptions, progress: Progress) -> ModelFit:
        subject = self.choice.subject
        return fit_model(
            self.sales.samples,
            replace(options, lags=self.choice.lags),
            secondary=self.secondary,
            transform=subject.transform,
            lambdas=self.lambdas,
            trend_degree=subject.trend_degree,
            progress=progress,
        )


def read_study(
    choice: Choice,
    own_model: Model | None,
    source: Snapshot,
    secondary_source: Snapshot | None,
    transform_context: Any,
    progress: Progress,
) -> Study:
    """A model of the user's own keeps its λ when the sales change, or its sills would lose their meaning."""
    subject = choice.subject
    request, frame = SalesRequest(subject.field, rules_for(subject.transform)), FrameChoice(None, transform_context)
    sales = read_sales(source, request, ColumnReader(subject.decimal_mark), frame, stage(progress, 0, 0.3))
    notes, secondary = list(sales.notes), []
    for name in subject.secondary_fields:
        reader, part = ColumnReader(subject.decimal_mark), stage(progress, 0.3, 0.3)
        found = read_secondary_sales(secondary_source, name, subject.transform, reader, sales, part)
        notes += found.notes
        secondary.append(found.samples)
    variables, given = [sales.samples, *secondary], () if subject.lambda_ is None else (subject.lambda_,)
    for samples in variables:
        require_enough_sites(samples)
    transforms = fitted_transforms(variables, subject.transform, (own_model.lambdas if own_model else ()) or given)
    lambdas, notes = lambdas_of(transforms), notes + notes_on_scales(variables, transforms)
    residuals = residuals_for_variogram(variables, subject.transform, subject.trend_degree, lambdas).variables
    variogram = fitting_variogram(residuals, merge_by_site(residuals), choice.lags, 0, stage(progress, 0.3, 0.8))
    variogram = replace(variogram, transform=subject.transform)
    reach = choice.lags.max_distance or float(variogram.distance.max()) or None
    map_lags = Lags(10, reach, choice.lags.estimator)
    surface = variogram_map(residuals[0], map_lags, FITTED_SALES, progress=stage(progress, 0.8, 1))
    normality = normality_by_transform(sales.samples, lambdas[0] if lambdas else None)
    return Study(choice, sales, tuple(secondary), variogram, surface, normality, (*notes, *variogram.notes), lambdas)
