"""What a date's digits count, which only its whole column can tell.

20324 is 3 February 2024 without its leading zero, or day 20,324 of a spreadsheet, in 1955. 1110216 is 16 February of the
year 111, which is 2022 in Taiwan and 2011 in the CYYMMDD of IBM's systems.
"""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Mapping

import numpy as np

CALENDAR = "calendar digits"
SERIAL = "spreadsheet day numbers"
TAIWAN = "Taiwan's years"
FROM_1900 = "years from 1900"

# A spreadsheet's day 0. Only its days from 1927 to 2119 are taken as dates.
SERIAL_START = datetime.date(1899, 12, 30)
_SERIAL = re.compile(r"([1-7][0-9]{4})([.,][0-9]+)?")

_YEAR_ZERO = {TAIWAN: 1911, FROM_1900: 1900}
_ERAS = {"中華民國": 1911, "民國": 1911, "民国": 1911, "令和": 2018, "平成": 1988, "昭和": 1925}
_NAMED_ERA = re.compile(rf"({'|'.join(_ERAS)}) ?([0-9]{{1,3}}|元)(?![0-9])")
_SHORT_YEAR = r"(1[0-4][0-9]|0?[0-9]{2})"
_PACKED_DAY = re.compile(rf"{_SHORT_YEAR}([0-9]{{2}})([0-9]{{2}})(?:\.0)?")
_PACKED_MONTH = re.compile(r"(1[01][0-9])([0-9]{2})(?:\.0)?")
_LEADING_YEAR = re.compile(rf"{_SHORT_YEAR}(?=(?:[-/.] ?\d\d?){{2}}$|[-/]\d\d?$| ?年|[- ]?q[1-4]$)")
_THREE_DIGIT_YEAR = re.compile(r"(?:[01][0-9]{2}(?:[0-9]{4})?|1[0-9]{4})(?![0-9])")

# Costs are negative logs of probabilities. A cell that is no date is a slip, one in 100, and any of 100,000 numbers.
_COST_OF_A_SLIP = math.log(100 * 100_000)
# A notation is ruled out if another is 20 times as likely.
_DECISIVE = math.log(20)
# Dates that lie closer together than a month are no likelier for it.
_LEAST_SPREAD_IN_DAYS = 30
# Few registers of sales go back further.
_FIRST_USUAL_YEAR = 1970
_NEARLY_ALL = 0.9


def without_era(text: str) -> str:
    """Return the text with the Gregorian year in place of one that names its era, such as 民國111 or 令和3."""
    match = _NAMED_ERA.match(text)
    if match is None:
        return text
    year = 1 if match[2] == "元" else int(match[2])
    return f"{_ERAS[match[1]] + year}{text[match.end() :]}"


def in_calendar(text: str, notation: str) -> str:
    """Return a cell in the `notation` with its Gregorian year first. Any other cell comes back as it is."""
    # A number with a time of day can only be a spreadsheet's.
    serial = _SERIAL.fullmatch(text)
    if serial and (notation == SERIAL or serial[2] not in (None, ".0")):
        return str(SERIAL_START + datetime.timedelta(int(serial[1])))
    if notation not in _YEAR_ZERO:
        return text
    match = _PACKED_DAY.fullmatch(text)
    if notation == TAIWAN:
        match = match or _PACKED_MONTH.fullmatch(text) or _LEADING_YEAR.match(text)
    # 3012017 is 3 January 2017 in every notation.
    if match is None or any(int(month) > 12 for month in match.groups()[1:2]):
        return text
    parts = [str(_YEAR_ZERO[notation] + int(match[1])), *match.groups()[1:]]
    return "-".join(parts) + text[match.end() :]


def hints_at(text: str, notation: str) -> bool:
    """Return whether the cell is a reason to try the `notation`. A year of two digits is none to try Taiwan's."""
    if notation != SERIAL and not _THREE_DIGIT_YEAR.match(text):
        return False
    return in_calendar(text, notation) != in_calendar(text, CALENDAR)


def likely_notations(readings: Mapping[str, np.ndarray]) -> list[str]:
    """Return the notations that fit a column about equally well.

    `readings` has each notation's decimal years, with a row for each distinct cell and a column for each order. A wrong
    notation leaves cells unread, or scatters them over a century. If the one that does so least puts the sales in the
    distant past or the future, while another doesn't, both are returned.
    """
    is_date = np.isfinite(np.hstack(list(readings.values()))).any(axis=1)
    if not is_date.any():
        return [CALENDAR]
    by_order = {notation: years[is_date].T for notation, years in readings.items()}
    costs = {notation: min(map(_cost, orders)) for notation, orders in by_order.items()}
    compact = [notation for notation, cost in costs.items() if cost < min(costs.values()) + _DECISIVE]
    usual = [notation for notation, orders in by_order.items() if any(map(_are_usual, orders))]
    both = [notation for notation in compact if notation in usual]
    return both or [notation for notation in readings if notation in compact + usual]


def reads_nearly_all(years: np.ndarray, readings: Mapping[str, np.ndarray]) -> bool:
    """Return whether `years` has about as many dates as the best of the `readings`."""
    most = max(_count(each) for each in readings.values())
    return _count(years) >= _NEARLY_ALL * most


def _count(years: np.ndarray) -> int:
    return int(np.isfinite(years).sum(axis=0).max())


def _cost(years: np.ndarray) -> float:
    """Return the negative log likelihood of the dates under a Laplace distribution fitted to them."""
    known = years[np.isfinite(years)]
    cost = _COST_OF_A_SLIP * (len(years) - len(known))
    if len(known):
        spread = 365 * float(np.abs(known - np.median(known)).mean())
        cost += len(known) * (1 + math.log(2 * max(spread, _LEAST_SPREAD_IN_DAYS)))
    return cost


def _are_usual(years: np.ndarray) -> bool:
    known = years[np.isfinite(years)]
    usual = (known >= _FIRST_USUAL_YEAR) & (known < datetime.date.today().year + 2)
    return bool(usual.sum() >= _NEARLY_ALL * len(years))
