"""Numbers with either decimal mark, any usual grouping, and a currency or unit."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from .reading import Reading, each_reading, settle

# The order is that of the DECIMAL_MARK parameter.
DECIMAL_MARKS = ("decimal point", "decimal comma")

_CODES = (
    "EUR|USD|GBP|PLN|CHF|CZK|HUF|RON|BGN|SEK|NOK|DKK|ISK|TRY|UAH|RUB|RSD|CAD|AUD|NZD|JPY|CNY|HKD|SGD|INR|KRW|"
    "BRL|ARS|MXN|CLP|COP|ZAR|AED|ILS"
)
_SIGNS = (
    r"[$£¥€¢¤₠-₿]|(?:US|U|R|A|AU|C|CA|NZ|HK|AR)\$S?|zł|zl|Kč|kr\.?|Ft|lei|лв\.?|грн\.?|руб\.?|Rs\.?|TL|S?Fr\.|euros?"
)
_AREA = r"m²|m2|sq\.? ?m|sq\.? ?ft\.?|ft²"
_PREFIX = re.compile(rf"^([-+]?)\s*(?:{_CODES}|{_SIGNS})\s*", re.IGNORECASE)
_SUFFIX = re.compile(rf"(?:[.,][-–]+)?\s*(?:{_CODES}|{_SIGNS})?\s*/?\s*(?:{_AREA})?$", re.IGNORECASE)
_SAME_SIGNS = str.maketrans({"\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'", "ʼ": "'", "´": "'", "−": "-"})
# Plain digits that nobody could take for a grouped number.
_PLAIN = re.compile(r"[-+]?(?:[0-9]+|[0-9]{4,}\.[0-9]*|[0-9]*\.(?:[0-9]{1,2}|[0-9]{4,}))")


def _pattern(mark: str, groups: str) -> re.Pattern[str]:
    # Groups of three, or India's groups of two before the last three.
    grouped = rf"[1-9]\d{{0,2}}(?P<by>[{groups}])(?:(?:\d{{3}}(?P=by))*|(?:\d\d(?P=by))+)\d{{3}}"
    return re.compile(
        rf"(?P<sign>[-+]?)(?P<whole>{grouped}|\d*)(?:[{mark}](?P<part>\d*))?(?P<power>[eE][-+]?\d{{1,3}})?"
    )


_PATTERNS = (_pattern(".", ", '"), _pattern(",", ". '"))


def read_numbers(texts: Sequence[str], name: str, mark: str | None = None, limit: float = math.inf) -> Reading:
    """Read the column `name`. `mark` settles it if its own cells don't, as may a `limit` on the numbers' size."""
    readings, blank = each_reading(texts, _readings, 2)
    within = np.abs(readings) <= limit
    readings[~within & within.any(axis=1, keepdims=True)] = np.nan

    def ask(row: int) -> str:
        with_point, with_comma = (f"{value:.10g}" for value in readings[row])
        return f"In '{name}', {texts[row].strip()} could be {with_point} or {with_comma}: set DECIMAL_MARK."

    return settle(readings, blank, DECIMAL_MARKS, mark, ask)


def _readings(text: str) -> list[float]:
    if _PLAIN.fullmatch(text):
        return [float(text), math.nan if "." in text else float(text)]
    text = text.translate(_SAME_SIGNS).removeprefix("'")
    if text[:1] + text[-1:] == "()":
        text = "-" + text[1:-1].strip()
    text = _SUFFIX.sub("", _PREFIX.sub(r"\1", text), 1)
    return [_value(pattern.fullmatch(text)) for pattern in _PATTERNS]


def _value(match: re.Match[str] | None) -> float:
    if match is None or not (match["whole"] or match["part"]):
        return math.nan
    whole = match["whole"].replace(match["by"] or "_", "")
    return float(f"{match['sign']}{whole or 0}.{match['part'] or 0}{match['power'] or ''}")
