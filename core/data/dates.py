"""Dates as decimal years, which is how the core holds them, and calendar periods."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ..support.errors import KrigError

# Months in each, in the order of the PERIOD parameter.
PERIODS = {"year": 12, "quarter": 3, "month": 1}


def calendar_days(years: np.ndarray) -> np.ndarray:
    """Return the day in which each decimal year falls; NaT for NaN."""
    known = np.nan_to_num(years, nan=1970.0)
    year = (np.floor(known) - 1970).astype(np.int64).astype("datetime64[Y]")
    start, end = year.astype("datetime64[D]"), (year + np.timedelta64(1, "Y")).astype("datetime64[D]")
    days = start + np.floor(known % 1 * (end - start).astype(float) + 1e-6).astype(np.int64).astype("timedelta64[D]")
    return np.where(np.isnan(years), np.datetime64("NaT", "D"), days)


def decimal_years(dates: Any) -> np.ndarray:
    """Return dates, ISO texts or decimal years as decimal years. A day stands for its noon."""
    values = np.asarray(dates)
    if values.dtype.kind in "fiu" or all(value is None or isinstance(value, Real) for value in values.ravel()):
        return values.astype(float, copy=False)
    try:
        days = values.astype("datetime64[D]")
    except (TypeError, ValueError):
        raise KrigError("Dates must be decimal years, dates, or texts such as 2024-06-30.") from None
    year = days.astype("datetime64[Y]")
    start = year.astype("datetime64[D]")
    length = (year + np.timedelta64(1, "Y")).astype("datetime64[D]") - start
    noon = (days - start).astype(float) + 0.5
    return np.where(np.isnat(days), np.nan, 1970 + year.astype(float) + noon / length.astype(float))


def format_year(year: float) -> str:
    return str(calendar_days(np.array([year]))[0])


@dataclass(frozen=True, eq=False)
class Periods:
    """Every period from the first sale's to the last's; `of_sale` numbers them from 0."""

    kind: str
    starts: np.ndarray
    labels: list[str]
    of_sale: np.ndarray

    @property
    def ends(self) -> np.ndarray:
        """Each period's last day."""
        months = self.starts.astype("datetime64[M]") + np.timedelta64(PERIODS[self.kind], "M")
        return months.astype("datetime64[D]") - np.timedelta64(1, "D")

    def holding(self, date: float) -> int | None:
        """Return the number of the period in which a decimal year falls, or None if it is none of these."""
        day = calendar_days(np.array([date]))[0]
        return int(np.searchsorted(self.ends, day)) if self.starts[0] <= day <= self.ends[-1] else None

    @classmethod
    def of(cls, dates: np.ndarray, kind: str) -> Periods:
        if kind not in PERIODS:
            raise KrigError(f"'{kind}' is no period: choose from {', '.join(PERIODS)}.")
        length = PERIODS[kind]
        number = calendar_days(dates).astype("datetime64[M]").astype(np.int64) // length
        months = np.arange(number.min(), number.max() + 1) * length
        parts = {"year": "{0}", "quarter": "{0}-Q{1}", "month": "{0}-{1:02}"}[kind]
        labels = [parts.format(1970 + month // 12, month % 12 // length + 1) for month in months.tolist()]
        return cls(kind, months.astype("datetime64[M]").astype("datetime64[D]"), labels, number - number.min())
