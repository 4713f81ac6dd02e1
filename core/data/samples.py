"""Sales as plain arrays."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Union

import numpy as np

from ..support.errors import KrigError
from ..support.notes import counted
from .dates import decimal_years
from .regions import Regions
from .sites import Sites, distinct_sites
from .transforms import BoxCox, Transform, transform_named
from .transforms.box_cox import likeliest_lambda

# The name of one transform for all variables, or of each one's own.
Scales = Union[str, Sequence[str]]


@dataclass(frozen=True, eq=False)
class Attributes:
    """What is known of each property: numbers, classes and the date of its sale.

    None or NaN is an unknown value, which is held as NaN or as ''. Dates may be decimal years, dates or ISO texts.
    """

    numbers: Mapping[str, np.ndarray] = field(default_factory=dict)
    classes: Mapping[str, np.ndarray] = field(default_factory=dict)
    dates: np.ndarray | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "numbers", {name: as_numbers(row, name) for name, row in self.numbers.items()})
        object.__setattr__(self, "classes", {name: as_classes(row) for name, row in self.classes.items()})
        if self.dates is not None:
            object.__setattr__(self, "dates", decimal_years(self.dates))

    @property
    def columns(self) -> list[np.ndarray]:
        return [*self.numbers.values(), *self.classes.values(), *([] if self.dates is None else [self.dates])]

    def are_complete(self, count: int) -> np.ndarray:
        """Return, for each of the `count` properties, whether all its numbers and classes are known."""
        known = [~np.isnan(row) for row in self.numbers.values()] + [row != "" for row in self.classes.values()]
        return np.logical_and.reduce([np.ones(count, bool), *known])

    def joined(self, further: Attributes) -> Attributes:
        """Return the attributes with the numbers and classes of `further` too."""
        return Attributes({**self.numbers, **further.numbers}, {**self.classes, **further.classes}, self.dates)

    def take(self, rows: Any) -> Attributes:
        return Attributes(
            {name: column[rows] for name, column in self.numbers.items()},
            {name: column[rows] for name, column in self.classes.items()},
            None if self.dates is None else self.dates[rows],
        )


NO_ATTRIBUTES = Attributes()


@dataclass(frozen=True, eq=False)
class Samples:
    """One variable: `values` at `coordinates`, an n × 2 array of east and north in metres.

    Every value has the noise of the model's nugget. `standard_errors`, in the values' unit, give each value a further
    error of its own. Values may jump at the boundaries of `regions`. Where `trusted` is true, a value is no outlier.
    """

    coordinates: np.ndarray
    values: np.ndarray
    name: str = "value"
    attributes: Attributes = NO_ATTRIBUTES
    standard_errors: np.ndarray | None = None
    regions: Regions | None = None
    trusted: np.ndarray | None = None
    # Not to be given. It is a field so that samples with other values at the same coordinates share it.
    sites: Sites = field(default=Sites(np.empty((0, 2))), repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "coordinates", as_coordinates(self.coordinates))
        if self.sites.coordinates is not self.coordinates:
            object.__setattr__(self, "sites", Sites(self.coordinates))
        object.__setattr__(self, "values", np.asarray(self.values, float))
        if any(column.shape != (len(self.coordinates),) for column in [self.values, *self.attributes.columns]):
            raise KrigError(f"'{self.name}' needs one value, and one of each attribute, for each pair of coordinates.")
        if not np.isfinite(self.values).all():
            raise KrigError(f"'{self.name}' has missing or infinite values: leave those rows out.")
        if self.standard_errors is not None:
            errors = np.asarray(self.standard_errors, float)
            if errors.shape != self.values.shape or not (np.isfinite(errors) & (errors >= 0)).all():
                raise KrigError(f"'{self.name}' needs one standard error, of 0 or more, for each value.")
            object.__setattr__(self, "standard_errors", errors)

    @property
    def error_variances(self) -> np.ndarray:
        return np.zeros(len(self)) if self.standard_errors is None else self.standard_errors**2

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Any) -> Samples:
        errors = None if self.standard_errors is None else self.standard_errors[rows]
        trusted = None if self.trusted is None else self.trusted[rows]
        attributes = self.attributes.take(rows)
        return Samples(self.coordinates[rows], self.values[rows], self.name, attributes, errors, self.regions, trusted)

    def for_variogram(self) -> tuple[Samples, Any]:
        """Return the sales that a variogram should describe, with the errors that it should allow for; and their rows."""
        return self, slice(None)

    def fitted_transform(self, name: str, lambda_: float | None = None) -> Transform:
        """`lambda_` is that of a Box–Cox transform, if it is not to be estimated."""
        kind = transform_named(name)
        impossible = int((self.values <= 0).sum())
        if kind.needs_positive_values and impossible:
            raise KrigError(
                f"'{self.name}' has {counted(impossible, 'value')} at or below 0, with no logarithm: "
                "leave those rows out, or use no transform."
            )
        if kind is not BoxCox:
            return kind.fitted_on(self.values)
        if lambda_ is None:
            lambda_ = likeliest_lambda(self.values, self.sites.median_nearby(self.values))
        return BoxCox.with_lambda(lambda_, self.values)

    def transformed(self, transform: Transform | str) -> Samples:
        """Return the samples on the scale where kriging is done. A transform that is only named is fitted on them first."""
        fitted = transform if isinstance(transform, Transform) else self.fitted_transform(transform)
        errors = None if self.standard_errors is None else self.standard_errors * fitted.slope(self.values)
        if fitted.is_fitted:
            return replace(self, values=fitted.untied(self.values, self.sites.of_sale), standard_errors=errors)
        return replace(self, values=fitted.forward(self.values), standard_errors=errors)

    def originals(self) -> np.ndarray:
        """Return, for each sale, the first that agrees with it in place, value and every attribute."""
        originals = np.arange(len(self))
        rows = np.flatnonzero(np.bincount(self.sites.of_sale)[self.sites.of_sale] > 1)
        if len(rows):
            columns = [column[rows] for column in (self.sites.of_sale, self.values, *self.attributes.columns)]
            known = [np.nan_to_num(column, nan=-np.inf) if column.dtype.kind == "f" else column for column in columns]
            _, kind = distinct_sites(np.column_stack([np.unique(column, return_inverse=True)[1] for column in known]))
            originals[rows] = rows[np.unique(kind, return_index=True)[1][kind]]
        return originals

    def have_copies(self) -> np.ndarray:
        originals = self.originals()
        return np.bincount(originals)[originals] > 1

    def repeats(self) -> np.ndarray:
        return self.originals() != np.arange(len(self))

    def require_variation(self) -> None:
        if len(self) and np.ptp(self.values) <= 1e-13 * np.abs(self.values).max():
            raise KrigError(f"'{self.name}' has the same value everywhere, so there is nothing to interpolate.")


def fitted_transforms(variables: Sequence[Samples], scales: Scales, lambdas: Sequence[float] = ()) -> list[Transform]:
    """Return one for each variable. Those under Box–Cox take the `lambdas` in turn, and estimate any that are lacking."""
    names = [scales] * len(variables) if isinstance(scales, str) else scales
    left = iter(lambdas)
    return [
        samples.fitted_transform(name, next(left, None) if name == BoxCox.name else None)
        for samples, name in zip(variables, names)
    ]


def as_numbers(column: Any, name: str) -> np.ndarray:
    values = np.asarray(column)
    with suppress(TypeError, ValueError):
        # numpy would turn dates and durations into counts of some unit.
        if values.ndim == 1 and values.dtype.kind not in "Mm":
            return values.astype(float, copy=False)
    raise KrigError(f"'{name}' must be a list of numbers. Texts belong in `classes`, and the date of sale in `dates`.")


def as_classes(column: Any) -> np.ndarray:
    if isinstance(column, np.ndarray) and column.dtype.kind == "U":
        return column
    return np.array(["" if value is None or value != value else str(value) for value in column], str)


def as_coordinates(points: Any) -> np.ndarray:
    coordinates = np.asarray(points, float)
    if coordinates.ndim != 2 or coordinates.shape[1] != 2 or not np.isfinite(coordinates).all():
        raise KrigError("Coordinates must be an n × 2 array of finite numbers: east and north, in metres.")
    return coordinates
