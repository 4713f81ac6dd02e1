"""Dates in any usual order and spelling, read as decimal years."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.data.dates import format_year
from ...core.support.notes import Note, counted
from ...core.support.progress import Progress, stage, unwatched
from .half_converted import half_converted
from .months import month_numbers
from .notations import (
    CALENDAR,
    FROM_1900,
    SERIAL,
    TAIWAN,
    hints_at,
    in_calendar,
    likely_notations,
    reads_nearly_all,
    without_era,
)
from .quarters import year_and_quarter
from .reading import LONGEST, Candidates, Reading, each_reading, plain_signs, watched
from .timestamps import read_timestamps, timestamp_has_time
from .words import folded

DATE_PART_ORDERS = ("day first", "month first", "year first")
_OTHER_NOTATIONS = (SERIAL, TAIWAN, FROM_1900)
# The order is that of the DATE_ORDER parameter.
DATE_ORDERS = (*DATE_PART_ORDERS, *_OTHER_NOTATIONS)
_FIRST_YEAR, _LAST_YEAR = 1800, 2199
# A year of two digits is in the 2000s below this, and in the 1900s from it on.
_PIVOT_YEAR = 50
_MID_MONTH = 15
# A column is known by this share of its distinct cells, which allows for a few slips.
_NEARLY_ALL = 0.9
# The notations are compared on about this many distinct cells.
_MOST_COMPARED = 1000

_TIME = re.compile(
    r"(?:(?:,? +|t|:(?=\d\d:\d\d:))(?P<clock>\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]\.?m\.?)?)|(?<=\d\d)t(?P<digits>\d{4,6}))"
    r"(?: ?(?:z|utc|gmt))?(?: ?[-+]\d\d(?::?\d\d)?)?$"
)
_MIDNIGHT = re.compile(r"[0:.,]*|12[0:.,]* ?a\.?m\.?")
# A weekday, and the words for 'of' and 'year'.
_FILLER = re.compile(
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |[^\W\d]{4,}(?:-feira)?, (?=\d\d?\D+\d|[^\W\d]))"
    r"|(?<= )(?:of|del?|den) |(?<=\d)(?:st|nd|rd|th|er)\b|(?<=\d) ?(?:r|roku|г|года|р|року)\.?$"
)
_THREE_PARTS = re.compile(r"(\d{1,4})([-/. ]) ?(\d{1,2})\2 ?(\d{1,4})\.?")
# A date as a spreadsheet stores or exports it, and one that it may have left as text.
_STORED = re.compile(r"\d{4}[-/]\d\d[-/]\d\d")
_YEAR_LAST = re.compile(r"\d\d?[-/.]\d\d?[-/.](?:\d\d){1,2}")
_EAST_ASIAN = re.compile(r"(\d{4}) ?[年년] ?(\d{1,2}) ?[月월](?: ?(\d{1,2}) ?[日일])?")
_MONTH_AND_YEAR = re.compile(r"(\d{4})[-/m](\d{1,2})|(\d{1,2})[-/.](\d{4})")
_NAMED_MONTH = re.compile(r"(?:(\d{1,4})[-/. ]*)?([^\W\d_]+)[-/., ]*(?:(\d{1,2})[-/., ]+(?=\d))?(\d{1,4})?\.?")
_NUMBER = re.compile(r"\d+(?:[.,]\d+)?")
_DECIMAL_YEAR = re.compile(r"\d{4}[.,]\d+")
# A spreadsheet formats a decimal year like any number: 2,012.833.
_GROUPED_YEAR = re.compile(r"^([12])([., '])(\d{3}(?!\2)[.,]\d+)$")
_YEAR_WITH_ANY_FRACTION = re.compile(r"\d{4}(?:[.,]\d+)?")
_YEAR_DOT_MONTH = re.compile(r"\d{4}\.(?:0[1-9]|1[0-2])")
_PACKED = re.compile(r"[0-9]{5,6}")
_PACKED_YEAR_FIRST = re.compile(r"\d\d?(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])")
_YEAR_AND_MONTH = re.compile(r"(?:19[5-9]|20[0-4])\d(?:0[1-9]|1[0-2])")


@dataclass(frozen=True)
class _ColumnFormat:
    """What only the whole column tells about a cell."""

    months: Mapping[str, int]
    # 201203 is March 2012 among months, and 20 December 2003 among days.
    six_digit_months: bool
    # Among days like 10105, 1216 has lost both zeros of the year 2000.
    short_days: bool
    # 2017.03 is March if no other fraction occurs. Among decimal years, 2017 is New Year and not the year as a whole.
    decimal_years: bool
    # 2012.833 is 2012 + 10/12, or November, if the other fractions are twelfths too. Here are those cells' months.
    twelfths: Mapping[str, tuple[int, int]]


@dataclass(frozen=True)
class _Notation:
    """What a column's digits count. There is a `doubt` if only the user can tell, and else perhaps an `explanation`."""

    name: str
    explanation: Note | None = None
    doubt: str = ""


def read_dates(texts: Sequence[str], name: str, order: str | None = None) -> Reading:
    """Read the column `name`. `order`, one of `DATE_ORDERS`, settles it if its own cells don't."""
    return date_candidates(texts, name, order).settle(order)


def date_candidates(
    texts: Sequence[str], name: str, order: str | None = None, progress: Progress = unwatched
) -> Candidates:
    # Without their times of day, a million cells are a few thousand days.
    bare = {text: _without_time(text) for text in watched(list(dict.fromkeys(texts)), stage(progress, 0, 0.5))}
    timestamps = read_timestamps(set(bare.values()))
    bare = {text: timestamps.days.get(day, day) for text, day in bare.items()}
    distinct = sorted(set(bare.values()))
    notation = _notation(distinct, name, order)
    rewritten = {day: in_calendar(day, notation.name) for day in distinct}
    days = [rewritten[bare[text]] for text in texts]
    column = _column_format(set(rewritten.values()))
    readings, blank = _in_all_orders(days, column, stage(progress, 0.5, 1))
    if order != DATE_PART_ORDERS[2]:
        _drop_unlikely_year_first(readings)

    def ask(row: int) -> str:
        orders = " or ".join(option for option, value in zip(DATE_PART_ORDERS, readings[row]) if np.isfinite(value))
        return f"In '{name}', {texts[row].strip()} could be {orders}: set `DATE_ORDER`."

    candidates = Candidates(
        readings, blank, DATE_PART_ORDERS, ask, doubt=notation.doubt, explanation=notation.explanation
    )
    if column.twelfths:
        return replace(candidates, remark=Note(f"In '{name}', the decimal years count months, each dated the 15th."))
    if timestamps.hours_ahead:
        text = f"In '{name}', the timestamps are read as midnights at UTC+{timestamps.hours_ahead:g}."
        return replace(candidates, remark=Note(text))
    return _if_half_converted(candidates, days, name, order)


def _in_all_orders(
    days: Sequence[str], column: _ColumnFormat, progress: Progress = unwatched
) -> tuple[np.ndarray, np.ndarray]:
    return each_reading(days, lambda day: _readings(day, column), len(DATE_PART_ORDERS), progress)


def _notation(distinct: list[str], name: str, order: str | None) -> _Notation:
    """Return the notation that the user has chosen if it reads the column, or else the one that the cells show."""
    days = distinct[:: 1 + len(distinct) // _MOST_COMPARED]
    days += [day for day in _first_hints(distinct) if day not in days]
    tried = [each for each in _OTHER_NOTATIONS if each == order or any(hints_at(day, each) for day in days)]
    if not tried:
        return _Notation(CALENDAR)
    readings = {}
    for notation in (CALENDAR, *tried):
        rewritten = [in_calendar(day, notation) for day in days]
        readings[notation], _ = _in_all_orders(rewritten, _column_format(set(rewritten)))
    if order in tried and reads_nearly_all(readings[order], readings):
        return _Notation(order, _explanation(days, {order: readings[order]}, order, name, warning=False))

    likely = likely_notations(readings)
    if order in DATE_PART_ORDERS and len(likely) > 1:
        in_that_order = readings[CALENDAR][:, [DATE_PART_ORDERS.index(order)]]
        if CALENDAR in likely and reads_nearly_all(in_that_order, readings):
            likely = [CALENDAR]
        elif SERIAL in likely:
            likely = [SERIAL]
    # A few numbers among written dates are a spreadsheet's work.
    if SERIAL in likely and sum(bool(_NUMBER.fullmatch(day)) for day in days) < len(days) / 2:
        likely = [SERIAL]
    # These two differ by eleven years and nothing else, and Taiwan's register is by far the commoner source.
    if len(likely) == 1 or likely == [TAIWAN, FROM_1900]:
        return _Notation(likely[0], _explanation(days, readings, likely[0], name, warning=len(likely) > 1))
    row = _disputed_row([readings[each] for each in likely])
    if row is None:
        return _Notation(likely[0])
    options = " or ".join(option for each in likely for option in _options(each, readings[each][row]))
    return _Notation(likely[0], doubt=f"In '{name}', {days[row]} could be {options}: set `DATE_ORDER`.")


def _first_hints(days: list[str]) -> list[str]:
    """Return a cell for each notation that some cell hints at, as a sample may miss them all."""
    numeric = [day for day in days if day[:3].isdigit() and day[4:5] != "-"]
    hints = (next((day for day in numeric if hints_at(day, each)), "") for each in _OTHER_NOTATIONS)
    return list(dict.fromkeys(filter(None, hints)))


def _disputed_row(readings: list[np.ndarray]) -> int | None:
    """Return a row on which the notations differ, and of those one that most of them can read."""
    years = np.column_stack([np.fmax.reduce(each, axis=1) for each in readings])
    is_date = np.isfinite(years)
    differ = is_date.any(axis=1) & (years != years[:, :1]).any(axis=1)
    return int(np.argmax(differ * is_date.sum(axis=1))) if differ.any() else None


def _options(notation: str, years: np.ndarray) -> list[str]:
    """Return each date that a cell has in the `notation`, with the choice of `DATE_ORDER` that gives it."""
    if notation != CALENDAR:
        return [f"{format_year(years[0]) if np.isfinite(years[0]) else 'no date'} ({notation})"]
    options = [f"{format_year(year)} ({order})" for order, year in zip(DATE_PART_ORDERS, years) if np.isfinite(year)]
    return options or [f"no date ({' or '.join(DATE_PART_ORDERS)})"]


def _explanation(
    days: list[str], readings: dict[str, np.ndarray], chosen: str, name: str, warning: bool
) -> Note | None:
    """Return a note on the `chosen` notation, which names any other that the user could choose instead."""
    others = [
        each for each, years in readings.items() if each not in (chosen, CALENDAR) and reads_nearly_all(years, readings)
    ]
    if chosen == CALENDAR:
        row = _disputed_row([readings[each] for each in (chosen, *others)])
        how = "the numbers are read as dates that have lost a leading zero"
    else:
        changed = np.array([in_calendar(day, chosen) != day for day in days], bool) & np.isfinite(
            readings[chosen][:, 0]
        )
        row = int(np.argmax(changed)) if changed.any() else None
        how = f"the dates are read as {chosen}"
    if row is None:
        return None
    text = f"In '{name}', {how}"
    if chosen != CALENDAR:
        text += f", so {days[row]} is {format_year(readings[chosen][row, 0])}"
    rivals = [_options(each, readings[each][row])[0] for each in others if np.isfinite(readings[each][row, 0])]
    if rivals:
        text += f". If {days[row]} is {' or '.join(rivals)}, set `DATE_ORDER`"
    return Note(f"{text}.", warning)


def _if_half_converted(candidates: Candidates, days: list[str], name: str, order: str | None) -> Candidates:
    """Only the user knows for certain, so day and month are swapped back only if `order` is that of the text."""
    rows = {day: row for row, day in enumerate(days)}
    stored = {day: candidates.readings[row, 0] for day, row in rows.items() if _STORED.fullmatch(day)}
    written = {day: candidates.readings[row] for day, row in rows.items() if _YEAR_LAST.fullmatch(day)}
    found = half_converted(stored, written)
    if found is None:
        return candidates
    meant = DATE_PART_ORDERS[found.order]
    if order not in DATE_PART_ORDERS:
        doubt = (
            f"In '{name}', a spreadsheet has probably swapped day and month wherever it could: {found.text} stayed "
            f"text, and {found.stored} would be {found.meant}. Set `DATE_ORDER` to {meant} to swap them back, or to "
            f"{DATE_PART_ORDERS[1 - found.order]} to keep them as the spreadsheet read them."
        )
        return replace(candidates, doubt=doubt)
    if order != meant:
        return candidates
    swapped = np.array([decimal_year(*found.days[day]) if day in found.days else np.nan for day in days])
    changed = np.isfinite(swapped)
    text = (
        f"In '{name}', day and month are swapped back in {counted(int(changed.sum()), 'date')} that a spreadsheet "
        f"misread: {found.stored} is {found.meant}."
    )
    readings = np.where(changed[:, None], swapped[:, None], candidates.readings)
    return replace(candidates, readings=readings, remark=Note(text, warning=True))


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


def has_time_of_day(text: str) -> bool:
    """Whether a readable date also gives a time other than midnight."""
    text = folded(plain_signs(text))
    if match := _TIME.search(text):
        return not _MIDNIGHT.fullmatch(match["clock"] or match["digits"])
    return timestamp_has_time(text) or re.fullmatch(r"\d{5}[.,]0*[1-9]\d*", text) is not None


def is_quarter(text: str) -> bool:
    """Whether the text names a quarter and its year in full, as no code is likely to."""
    found = year_and_quarter(_without_time(text))
    return found is not None and len(found[0]) == 4


def is_period(text: str) -> bool:
    """Whether a readable date is a whole month, quarter or year, and no single day."""
    text = _without_time(text)
    if _NUMBER.fullmatch(text):
        return len(text) == 4 or bool(
            _YEAR_AND_MONTH.fullmatch(text) or re.fullmatch(r"\d{4}\.(?:0\d|1[0-2])|\d\d?\.\d{4}", text)
        )
    if year_and_quarter(text) or _MONTH_AND_YEAR.fullmatch(text):
        return True
    if read_timestamps([text]).days:
        return False
    # A single day takes three parts, of which the month may be a word.
    parts = len(re.findall(r"\d+", text))
    if _NAMED_MONTH.fullmatch(text) and not _EAST_ASIAN.match(text):
        parts += 1
    return parts < 3


def _without_time(text: str) -> str:
    if len(text.strip()) >= LONGEST:
        return text
    text = _GROUPED_YEAR.sub(r"\1\3", without_era(folded(plain_signs(text))))
    return _FILLER.sub("", _TIME.sub("", text, 1)) or text


def _column_format(days: set[str]) -> _ColumnFormat:
    packed = [digits for digits in (day.removesuffix(".0") for day in days) if _PACKED.fullmatch(digits)]
    months_only = sum(bool(_YEAR_AND_MONTH.fullmatch(digits)) for digits in packed)
    year_first = sum(bool(_PACKED_YEAR_FIRST.fullmatch(digits)) for digits in packed)
    fractions = [day for day in days if _DECIMAL_YEAR.fullmatch(day)]
    # As a number, October has lost its zero.
    months = [day for day in fractions if day[4:] != ".1"] or fractions
    decimal_years = not all(map(_YEAR_DOT_MONTH.fullmatch, months))
    return _ColumnFormat(
        months=month_numbers(match[2] for match in map(_NAMED_MONTH.fullmatch, days) if match),
        six_digit_months=months_only >= _NEARLY_ALL * len(packed),
        short_days=year_first > _NEARLY_ALL * len(packed) and any(len(digits) == 5 for digits in packed),
        decimal_years=decimal_years,
        twelfths=_months_of_twelfths(days) if decimal_years else {},
    )


def _months_of_twelfths(days: set[str]) -> dict[str, tuple[int, int]]:
    """Rounded, the start of a month often falls on the last day of the one before. Empty for other decimal years."""
    years = {day: float(day.replace(",", ".")) for day in days if _YEAR_WITH_ANY_FRACTION.fullmatch(day)}
    decimals = max((len(day) - len("2012.") for day in years), default=0)
    if decimals < 2:
        return {}
    # The last digit may be cut off, not rounded.
    tolerance = 0.9 * 10.0 ** -min(decimals, 3)
    months = {day: round(12 * year) for day, year in years.items() if abs(year - round(12 * year) / 12) < tolerance}
    # Quarters are exact, and say nothing of the month.
    if len(months) < _NEARLY_ALL * len(years) or not any(month % 3 for month in months.values()):
        return {}
    return {day: (month // 12, month % 12 + 1) for day, month in months.items()}


def _drop_unlikely_year_first(readings: np.ndarray) -> None:
    """17/01/03 could be year first too, but that is rare.

    It stays in play if it reads more cells or gives fewer years, or if the other orders leave most days of the month out.
    """
    others = np.fmax(readings[:, 0], readings[:, 1])
    year_first = readings[:, 2]
    rivalled = np.isfinite(year_first) & np.isfinite(others) & (year_first != readings[:, 0])
    if np.isfinite(year_first).sum() > np.isfinite(others).sum():
        return
    years = len(np.unique(np.floor(year_first[rivalled])))
    # With the year first, the first days of the months of 2019 to 2022 look like the 19th to the 22nd of each in 2001.
    reads_as_many = np.isfinite(year_first).sum() == np.isfinite(others).sum()
    has_few_days = reads_as_many and years < 31 / 2 and len(np.unique(year_first[rivalled])) > 12 / 2 * years
    if years >= len(np.unique(np.floor(others[rivalled]))) and not has_few_days:
        readings[rivalled, 2] = np.nan


def _readings(text: str, column: _ColumnFormat) -> list[float]:
    if match := _THREE_PARTS.fullmatch(text):
        return _in_each_order(match[1], match[3], match[4])
    # A column that has been through floating point ends in .0.
    digits = text.removesuffix(".0")
    if digits.isascii() and digits.isdigit():
        if len(digits) == 5 or (len(digits) == 6 and not column.six_digit_months):
            return _in_each_order(digits[:-4].zfill(2), digits[-4:-2], digits[-2:])
        if len(digits) in (3, 4) and column.short_days and int(digits) < _FIRST_YEAR:
            return _in_each_order("00", digits[:-2], digits[-2:])
        if len(digits) == 6:
            text = digits
        if len(digits) in (7, 8, 14):
            return _compact(digits)
    return [_in_any_order(text, column)] * len(DATE_PART_ORDERS)


def _in_each_order(first: str, second: str, third: str) -> list[float]:
    a, b, c = int(first), int(second), int(third)
    if len(first) == 4:
        return [decimal_year(a, b, c)] * len(DATE_PART_ORDERS)
    year_first = decimal_year(_year(first), b, c) if len(third) <= 2 else math.nan
    return [decimal_year(_year(third), b, a), decimal_year(_year(third), a, b), year_first]


def _compact(digits: str) -> list[float]:
    # A spreadsheet drops the leading zero of 03012017.
    digits = digits.zfill(8)[:8]
    year_first = decimal_year(int(digits[:4]), int(digits[4:6]), int(digits[6:]))
    if math.isfinite(year_first):
        return [year_first] * len(DATE_PART_ORDERS)
    return _in_each_order(digits[:2], digits[2:4], digits[4:])


def _in_any_order(text: str, column: _ColumnFormat) -> float:
    """The spellings that leave no doubt. A month, quarter or year stands for its middle."""
    if match := _EAST_ASIAN.fullmatch(text):
        return decimal_year(int(match[1]), int(match[2]), int(match[3] or _MID_MONTH))
    if match := _MONTH_AND_YEAR.fullmatch(text):
        return decimal_year(int(match[1] or match[4]), int(match[2] or match[3]), _MID_MONTH)
    if not text.isdigit() and (quarter := year_and_quarter(text)):
        return decimal_year(_year(quarter[0]), 3 * quarter[1] - 1, _MID_MONTH)
    if match := _NAMED_MONTH.fullmatch(text):
        return _with_named_month(match, column.months.get(match[2], 0))
    if text in column.twelfths:
        return decimal_year(*column.twelfths[text], _MID_MONTH)
    if _YEAR_AND_MONTH.fullmatch(text) or (_DECIMAL_YEAR.fullmatch(text) and not column.decimal_years):
        return decimal_year(int(text[:4]), int(text[4:].lstrip(".").ljust(2, "0")), _MID_MONTH)
    if not _NUMBER.fullmatch(text):
        return math.nan
    number = float(text.replace(",", "."))
    if _FIRST_YEAR <= number < _LAST_YEAR + 1:
        is_whole_year = text.isdigit() and not column.decimal_years
        return number + 0.5 if is_whole_year else number
    return math.nan


def _with_named_month(match: re.Match[str], month: int) -> float:
    before, word, between, after = match.groups("")
    # A Roman month needs its day and a whole year, or 5x20 would be a date.
    is_roman = not word.strip("ivx")
    if (before and between) or (is_roman and not (before and after and len(before + after) > 4)):
        return math.nan
    if len(before) == 4:
        year, day = before, after
    else:
        year, day = after, before or between
    return decimal_year(_year(year), month, int(day or _MID_MONTH)) if year else math.nan


def _year(digits: str) -> int:
    year = int(digits)
    if len(digits) != 2:
        return year
    return 2000 + year if year < _PIVOT_YEAR else 1900 + year
