"""Attribute values as arrays, whatever type the field has."""

from __future__ import annotations

import datetime
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QDate, QDateTime

from ...core.data.samples import Attributes
from ...core.support.errors import KrigError
from ...core.support.notes import Note, counted
from ..compatibility import is_null
from ..text.dates import read_dates
from ..text.numbers import read_numbers
from ..text.reading import Reading

# Beyond this, squares overflow; such a value is a marker for no data.
_LARGEST_NUMBER = 1e30
# A smaller number in a column of dates is a year, and a larger one a spreadsheet's count of days.
_LARGEST_YEAR = 3000


@dataclass(frozen=True)
class AttributeFields:
    numbers: tuple[str, ...] = ()
    classes: tuple[str, ...] = ()
    date: str = ""

    @property
    def names(self) -> list[str]:
        names = [*self.numbers, *self.classes]
        if self.date:
            names.append(self.date)
        return names


@dataclass
class ColumnReader:
    """Reads columns, and keeps `notes` of how. The two settings are for text that can be read in two ways."""

    decimal_mark: str | None = None
    date_order: str | None = None
    notes: list[Note] = field(default_factory=list)

    def numbers(self, values: list[Any], name: str) -> np.ndarray:
        """NaN where a value is missing or is no number."""
        kinds = set(map(type, values))
        if str in kinds:
            numbers = self._noted(
                read_numbers(list(map(as_text, values)), name, self.decimal_mark), values, name, "number"
            )
        elif kinds <= {float, int}:
            numbers = np.array(values, float)
        else:
            numbers = np.array([value if isinstance(value, (int, float)) else np.nan for value in values], float)
        numbers[~(np.abs(numbers) < _LARGEST_NUMBER)] = np.nan
        return numbers

    def dates(self, values: list[Any], name: str) -> np.ndarray:
        """Decimal years; NaN where a value is missing or is no date."""
        texts = list(map(as_text, values))
        if any(isinstance(value, float) and value % 1 for value in values):
            # Among decimal years, 2017.0 is New Year and not the year as a whole.
            texts = [
                repr(value) if isinstance(value, float) and value < _LARGEST_YEAR else text
                for value, text in zip(values, texts)
            ]
        return self._noted(read_dates(texts, name, self.date_order), values, name, "date")

    def attributes(self, columns: dict[str, list[Any]], fields: AttributeFields) -> Attributes:
        """Those of `fields` that are among the columns."""
        for name in fields.numbers:
            if name in fields.classes:
                raise KrigError(f"'{name}' is among both `ATTRIBUTES` and `CATEGORIES`: keep it in one.")
        return Attributes(
            {name: self.numbers(columns[name], name) for name in fields.numbers if name in columns},
            {name: as_texts(columns[name]) for name in fields.classes if name in columns},
            self.dates(columns[fields.date], fields.date) if fields.date in columns else None,
        )

    def _noted(self, reading: Reading, values: list[Any], name: str, kind: str) -> np.ndarray:
        if reading.convention:
            self.notes.append(Note(f"'{name}' is read as {kind}s, {reading.convention}."))
        self.notes += filter(None, [reading.explanation, reading.remark])
        if reading.unreadable.any():
            example = as_text(values[int(np.argmax(reading.unreadable))])
            count = int(reading.unreadable.sum())
            text = f"Taken as missing in '{name}': {counted(count, 'value')}, such as '{example:.40}', that can't be a {kind}."
            self.notes.append(Note(text, warning=True))
        return reading.values


def as_texts(values: list[Any]) -> np.ndarray:
    # Most columns hold one plain type, which needs no test for each value.
    kinds = set(map(type, values))
    if kinds == {str}:
        return np.array(list(map(str.strip, values)), str)
    if kinds == {int}:
        return np.array(list(map(str, values)), str)
    return np.array(list(map(as_text, values)), str)


def as_text(value: Any) -> str:
    """Empty for NULL. A whole number has no decimals, so that 3 and 3.0 are one class; dates are as in ISO 8601."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, int):
        # A yes or no too, as a CSV or a shapefile stores it.
        return str(int(value))
    if isinstance(value, float):
        if not math.isfinite(value):
            return ""
        return f"{value:.0f}" if value.is_integer() else repr(value)
    if isinstance(value, (QDate, QDateTime)):
        return value.toString("yyyy-MM-dd")
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    return "" if is_null(value) else str(value)
