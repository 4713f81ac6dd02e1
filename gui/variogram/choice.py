"""What the user has chosen to study."""

from __future__ import annotations

from dataclasses import dataclass, field

from ...core.data.transforms import IDENTITY
from ...core.variogram.lags import Lags


@dataclass(frozen=True)
class Regression:
    """The covariates: fields by their names, and rasters by their layers' ids. It is false if there are none."""

    numbers: tuple[str, ...] = ()
    classes: tuple[str, ...] = ()
    rasters: tuple[str, ...] = ()
    class_rasters: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.numbers or self.classes or self.rasters or self.class_rasters)


@dataclass(frozen=True)
class Subject:
    """What a model describes: with another subject, its sills mean nothing. Layers are given by their ids."""

    layer: str
    field: str
    transform: str = IDENTITY.name
    trend_degree: int = 0
    regression: Regression = Regression()
    secondary_layer: str = ""
    secondary_fields: tuple[str, ...] = ()
    # One for each secondary field. It may be 'automatic'.
    secondary_transforms: tuple[str, ...] = ()
    decimal_mark: str | None = None
    # Of the field's Box–Cox transform, unless it is estimated.
    lambda_: float | None = None

    @property
    def kind(self) -> str:
        """The kriging method that takes what is chosen."""
        if self.secondary_fields:
            return "cokriging"
        if self.regression:
            return "regression"
        return "universal" if self.trend_degree else "ordinary"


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
