"""The properties' attributes, and the reference property."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.data.dates import PERIODS
from ...core.data.samples import Attributes
from ...core.regression.design import Design
from ...core.regression.terms import DATE
from ...core.support.errors import KrigError
from ...layers.reading.columns import AttributeFields
from ...layers.text.dates import decimal_year
from ...layers.text.numbers import DECIMAL_MARKS, read_numbers
from ..running.run import Run
from . import declare
from .data import date_order_parameter


def attribute_parameters(date_help: str = "Empty: the latest sale's.") -> list[Any]:
    """With an empty `date_help` there is no VALUATION_DATE."""
    fields = [
        declare.field("ATTRIBUTES", "Numeric attributes", "Such as floor area, age or number of rooms.", several=True),
        declare.field("CATEGORIES", "Class attributes", "Such as type of building or condition.", several=True),
        declare.field("DATE_FIELD", "Date of sale", "A date, or text or a number that stands for one."),
    ]
    if date_help:
        fields.append(declare.date("VALUATION_DATE", "Valuation date", f"The date that prices refer to. {date_help}"))
    return [*map(declare.basic, fields), date_order_parameter()]


def carry_trend_parameter() -> Any:
    help_text = (
        "For dates after the last sale. The change of the sales' last year goes on, and fades. That helps in a market "
        "that keeps its course, and misleads at a turn. Otherwise the last level is held."
    )
    return declare.added(declare.flag("CARRY_TREND", "Carry the recent trend forward", help_text))


def period_parameter(help_text: str) -> Any:
    return declare.basic(declare.choice("PERIOD", "Period", help_text, [kind.capitalize() for kind in PERIODS], 0))


def read_period(run: Run) -> str:
    return run.choice("PERIOD", list(PERIODS)) or "year"


def reference_parameter() -> Any:
    help_text = "For example: size=80; wall=brick. Attributes that aren't named take their median or commonest class."
    return declare.text("REFERENCE", "Reference property", help_text)


def raster_parameters() -> list[Any]:
    help_text = "Rasters of any CRS and cell size, such as elevation or distance to the centre. The first band is used."
    class_help = (
        "Rasters of whole numbers that stand for classes, such as land use or zoning. Each gets its own effect."
    )
    return [
        declare.rasters("RASTERS", "Raster covariates", help_text),
        declare.rasters("CLASS_RASTERS", "Rasters of classes", class_help),
    ]


def read_attribute_fields(run: Run) -> AttributeFields:
    numbers, classes = (tuple(dict.fromkeys(run.texts(name))) for name in ("ATTRIBUTES", "CATEGORIES"))
    if run.text("FIELD").lower() in map(str.lower, (*numbers, *classes)):
        raise KrigError(f"'{run.text('FIELD')}' is the field to predict, so it can't be an attribute too.")
    return AttributeFields(numbers, classes, run.text("DATE_FIELD"))


def read_date(run: Run, name: str) -> float | None:
    """As a decimal year."""
    date = run.date(name)
    if date is None:
        return None
    year = decimal_year(date.year(), date.month(), date.day())
    if np.isnan(year):
        raise KrigError(f"`{name}` is no date: write it like 2024-06-30.")
    return year


def read_reference(run: Run) -> dict[str, float | str]:
    fields = read_attribute_fields(run)
    date = read_date(run, "VALUATION_DATE") if fields.date else None
    reference: dict[str, float | str] = {} if date is None else {DATE: date}
    mark = run.choice("DECIMAL_MARK", DECIMAL_MARKS) or DECIMAL_MARKS[0]
    # A comma parts two settings only if another name=value follows it.
    for setting in filter(str.strip, re.split(r";|,\s+(?=[^=;]+=)", run.text("REFERENCE"))):
        name, _, text = (part.strip() for part in setting.partition("="))
        if name in fields.classes:
            reference[name] = text
            continue
        reference[name] = number = read_numbers([text], name, mark).values[0]
        if name not in fields.numbers or np.isnan(number):
            names = ", ".join([*fields.numbers, *fields.classes]) or "none"
            raise KrigError(
                f"`REFERENCE` can't use '{setting.strip()}': write name=value, for the attributes ({names})."
            )
    return reference


def reference_in_words(run: Run, design: Design | None) -> str:
    """Without the rasters, whose values are each cell's own."""
    if design is None:
        return ""
    of_property = [*run.texts("ATTRIBUTES"), *run.texts("CATEGORIES"), DATE]
    return design.describe_reference([term.name for term in design.terms if term.name not in of_property])


def at_valuation_date(run: Run, attributes: Attributes, sales: Attributes, count: int) -> Attributes:
    """Targets are valued at VALUATION_DATE, else at their own date, else at the latest sale's."""
    if sales.dates is None or np.isnan(sales.dates).all():
        # Only the data can show this: the field is empty, or a saved model has none.
        if run.has("VALUATION_DATE") and (run.has("DATE_FIELD") or run.has("MODEL")):
            run.note("`VALUATION_DATE` has no effect, since no sale has a date.", warning=True)
        return replace(attributes, dates=None)
    given = read_date(run, "VALUATION_DATE")
    if given is not None:
        return replace(attributes, dates=np.full(count, given))
    own = np.full(count, np.nan) if attributes.dates is None else attributes.dates
    return replace(attributes, dates=np.where(np.isnan(own), np.nanmax(sales.dates), own))
