"""Dates in any usual order and spelling, read as decimal years."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Sequence

import numpy as np

from .reading import Reading, each_reading, settle

# The order is that of the DATE_ORDER parameter.
DATE_ORDERS = ("day first", "month first", "year first")

_MONTHS = ["january", "february", "march", "april", "may", "june"]
_MONTHS += ["july", "august", "september", "october", "november", "december"]
_TIME = re.compile(
    r"(?:,?[ T]\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AP]M)?|T\d{4,6})(?: ?(?:Z|UTC|[-+]\d\d(?::?\d\d)?))?$| ?r\.$",
    re.IGNORECASE,
)
_THREE_PARTS = re.compile(r"([0-9]{1,4})([-/. ]) ?([0-9]{1,2})\2 ?([0-9]{1,4})\.?")
_MONTH_AND_YEAR = re.compile(r"([0-9]{4})[-/]([0-9]{1,2})|([0-9]{1,2})[-/.]([0-9]{4})")
_QUARTER = re.compile(r"([0-9]{4})[- ]?Q([1-4])|Q([1-4])[-/ ]?([0-9]{4})", re.IGNORECASE)
_NAMED_MONTH = re.compile(
    r"(?:([0-9]{1,2})(?:st|nd|rd|th)?[-/. ]*)?([a-z]{3,9})[-/. ]*(?:([0-9]{1,2})(?:st|nd|rd|th)?[-/, ]+)?([0-9]{2,4})"
)
_NUMBER = re.compile(r"[0-9]+(?:[.,][0-9]+)?")
# A spreadsheet's day 0; only days from 1927 to 2119 are taken as dates.
_SERIAL_START = datetime.date(1899, 12, 30)
_FIRST_YEAR, _LAST_YEAR = 1800, 2199


def read_dates(texts: Sequence[str], name: str, order: str | None = None) -> Reading:
    """Read the column `name`. `order` settles it if its own cells don't."""
    readings, blank = each_reading(texts, _readings, 3)
    # 17/01/03 could be year first too, but that is rare: it is only in play if it gives fewer years.
    rivalled = np.isfinite(readings[:, 2]) & np.isfinite(readings[:, :2]).any(axis=1)
    if rivalled.any() and order != DATE_ORDERS[2]:
        others = np.fmax(readings[rivalled, 0], readings[rivalled, 1])
        if len(np.unique(np.floor(readings[rivalled, 2]))) >= len(np.unique(np.floor(others))):
            readings[rivalled, 2] = np.nan

    def ask(row: int) -> str:
        orders = " or ".join(option for option, value in zip(DATE_ORDERS, readings[row]) if np.isfinite(value))
        return f"In '{name}', {texts[row].strip()} could be {orders}: set DATE_ORDER."

    return settle(readings, blank, DATE_ORDERS, order, ask)


def decimal_year(year: int, month: int, day: int) -> float:
    """At noon of that day; NaN if there is no such day."""
    try:
        date = datetime.date(year, month, day)
    except (ValueError, OverflowError):
        return math.nan
    if not _FIRST_YEAR <= year <= _LAST_YEAR:
        return math.nan
    start, end = datetime.date(year, 1, 1), datetime.date(year + 1, 1, 1)
    return year + ((date - start).days + 0.5) / (end - start).days


def _readings(text: str) -> list[float]:
    text = _TIME.sub("", text.removeprefix("'"), 1)
    if match := _THREE_PARTS.fullmatch(text):
        return _in_each_order(match[1], match[3], match[4])
    if text.isascii() and text.isdigit() and len(text) in (6, 7, 8, 14):
        return _compact(text)
    return [_in_any_order(text)] * 3


def _in_each_order(first: str, second: str, third: str) -> list[float]:
    a, b, c = int(first), int(second), int(third)
    if len(first) == 4:
        return [decimal_year(a, b, c)] * 3
    year_first = decimal_year(_year(first), b, c) if len(third) <= 2 else math.nan
    return [decimal_year(_year(third), b, a), decimal_year(_year(third), a, b), year_first]


def _compact(digits: str) -> list[float]:
    if len(digits) == 6:
        month = decimal_year(int(digits[:4]), int(digits[4:]), 15)
        if 1950 < month < 2050:
            return [month] * 3
        return _in_each_order(digits[:2], digits[2:4], digits[4:])
    # A spreadsheet drops the leading zero of 03012017.
    digits = digits.zfill(8)[:8]
    year_first = decimal_year(int(digits[:4]), int(digits[4:6]), int(digits[6:]))
    return [year_first] * 3 if math.isfinite(year_first) else _in_each_order(digits[:2], digits[2:4], digits[4:])


def _in_any_order(text: str) -> float:
    """The spellings that leave no doubt. A month, quarter or year stands for its middle."""
    if match := _MONTH_AND_YEAR.fullmatch(text):
        return decimal_year(int(match[1] or match[4]), int(match[2] or match[3]), 15)
    if match := _QUARTER.fullmatch(text):
        return decimal_year(int(match[1] or match[4]), 3 * int(match[2] or match[3]) - 1, 15)
    if match := _NAMED_MONTH.fullmatch(text.lower()):
        months = [number for number, month in enumerate(_MONTHS, 1) if month.startswith(match[2])]
        return decimal_year(_year(match[4]), months[0], int(match[1] or match[3] or 15)) if months else math.nan
    if not _NUMBER.fullmatch(text):
        return math.nan
    number = float(text.replace(",", "."))
    if _FIRST_YEAR <= number <= _LAST_YEAR:
        return number + 0.5 * text.isdigit()
    if 10_000 <= number < 80_000:
        date = _SERIAL_START + datetime.timedelta(int(number))
        return decimal_year(date.year, date.month, date.day)
    return math.nan


def _year(digits: str) -> int:
    return int(digits) if len(digits) != 2 else int(digits) + (2000 if int(digits) < 50 else 1900)
