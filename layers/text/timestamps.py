"""Unix time: the seconds, milliseconds, microseconds or nanoseconds since 1970 began in UTC."""

from __future__ import annotations

import datetime
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass

_EPOCH = datetime.date(1970, 1, 1)
_HOUR = 3600
_DAY = 24 * _HOUR
# Every time zone is a whole number of these from UTC.
_QUARTER_HOUR = 900
# From nine digits on, as 20170123 is a date as it stands. Web services made with .NET wrap the number in /Date()/.
_COUNT = re.compile(
    r"(?:/date\()?(-?(?:[1-9][0-9]{8,18}(?:[.,][0-9]+)?|[1-9][.,][0-9]+e\+?(?:0?[89]|1[0-8])))(?:(?:[-+]\d{4})?\)/)?"
)
_GROUPED = re.compile(r"-?[0-9]{1,3}([., '])[0-9]{3}(?:\1[0-9]{3})+")
# A date with its hour, and perhaps its minutes, seconds and milliseconds.
_CALENDAR_DIGITS = re.compile(
    r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])(?:[01]\d|2[0-3])(?:[0-5]\d(?:[0-5]\d(?:\d{3})?)?)?(?:\.0)?"
)
# As seconds this is the year 2286, so a larger count is in a smaller unit.
_MOST_SECONDS = 1e10
# A few long numbers among other dates are slips of the finger.
_LEAST_SHARE = 0.25
# Fewer moments may share their time of day by chance.
_FEWEST_MIDNIGHTS = 5


@dataclass(frozen=True)
class Timestamps:
    """`days` has the ISO date of each cell that is a timestamp. `hours_ahead` is that of their time zone, if it isn't 0."""

    days: dict[str, str]
    hours_ahead: float = 0


def read_timestamps(cells: Collection[str]) -> Timestamps:
    """Return the days of a column's distinct cells, or none if the column isn't one of long numbers."""
    seconds = {cell: count for cell in cells if (count := _seconds(cell)) is not None}
    if len(seconds) < _LEAST_SHARE * len(cells):
        return Timestamps({})
    in_calendar_digits = [cell for cell in seconds if _CALENDAR_DIGITS.fullmatch(cell)]
    if len(in_calendar_digits) > len(seconds) / 2:
        return Timestamps({cell: f"{cell[:4]}-{cell[4:6]}-{cell[6:8]}" for cell in in_calendar_digits})
    # Midnight east of Greenwich falls on the day before in UTC.
    ahead = 0
    earliest = min((count % _DAY for count in seconds.values()), default=0)
    if earliest > _DAY / 2 and _are_midnights(set(seconds.values())):
        ahead = _DAY - earliest
    days = {cell: str(_EPOCH + datetime.timedelta((count + ahead) // _DAY)) for cell, count in seconds.items()}
    return Timestamps(days, ahead / _HOUR)


def are_midnight_timestamps(cells: Iterable[str]) -> bool:
    """Return whether all the cells are midnight in one time zone, which other long numbers never are."""
    seconds = set(map(_seconds, cells))
    return None not in seconds and _are_midnights({count for count in seconds if count is not None})


def timestamp_has_time(cell: str) -> bool:
    """Return whether the cell is a long number that gives a time other than midnight."""
    if _CALENDAR_DIGITS.fullmatch(cell):
        return float(cell[8:]) > 0
    return (_seconds(cell) or 0) % _DAY > 0


def _seconds(cell: str) -> int | None:
    if grouped := _GROUPED.fullmatch(cell):
        cell = cell.replace(grouped[1], "")
    match = _COUNT.fullmatch(cell)
    if match is None:
        return None
    count = float(match[1].replace(",", "."))
    while abs(count) >= _MOST_SECONDS:
        count /= 1000
    return int(count // 1)


def _are_midnights(seconds: set[int]) -> bool:
    """Summer time gives a zone two midnights, an hour apart."""
    if len(seconds) < _FEWEST_MIDNIGHTS:
        return False
    first = min(seconds)
    shifts = {(count - first) % _DAY for count in seconds}
    return first % _QUARTER_HOUR == 0 and (shifts <= {0, _HOUR} or shifts <= {0, _DAY - _HOUR})
