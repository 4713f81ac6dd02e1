"""Dates and numbers that can't be real, such as a sale in 1900 or a floor area of 0, and so are taken as unknown.

Of the numbers, only years and sizes can be judged. A size is whatever prices clearly grow with. A property of no size
would be worth nothing, so a 0 is unknown, unless the sales that have it really are the cheapest: those without a garage.
"""

from __future__ import annotations

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..data.samples import Attributes, Samples
from ..support.notes import Note

# A rank correlation needs about this many sales, and a size takes more values than a count of rooms does.
_FEWEST_SALES, _FEWEST_DISTINCT = 20, 12
# Of the ranks of a size and of the price, once the neighbourhood's level is taken off.
_LEAST_CORRELATION = 0.4
# How many times below and above nearly all the others a size may lie.
_BELOW, _ABOVE = 3.0, 20.0
# What clerks type for an unknown size.
_NINES = (999, 9_999, 99_999, 999_999)
# A year of something that may well follow a sale.
_NO_YEAR_BUILT = re.compile("renov|remod|refurb|remont|moderni|reform|tax|assess|lease|expir|sale|sold", re.IGNORECASE)
# In years. No register falls silent for longer and then resumes.
_LONGEST_SILENCE = 25
# Up to this share of the sales, far from all the others, are slips. More are a group of their own.
_RARE = 0.02


@dataclass(frozen=True)
class PlausibleRange:
    low: float
    high: float
    zero_is_real: bool

    def holds(self, values: np.ndarray) -> np.ndarray:
        """Return which values are plausible, as a missing one is."""
        return ~((values < self.low) | (values > self.high)) | ((values == 0) & self.zero_is_real)


_YEARS = PlausibleRange(1000.0, 2200.0, False)


def is_year_built(name: str, plausible: PlausibleRange) -> bool:
    return plausible == _YEARS and not _NO_YEAR_BUILT.search(name)


def plausible_ranges(logs: Samples) -> dict[str, PlausibleRange]:
    """Return a range for each attribute that is a size or a year."""
    local = logs.values - logs.sites.median_nearby(logs.values)
    ranges = {}
    for name, values in logs.attributes.numbers.items():
        real = _without_placeholders(values)
        if _are_years(values):
            ranges[name] = _YEARS
        elif _correlation(values[real], local[real]) >= _LEAST_CORRELATION:
            low, fifth, middle, high = np.quantile(values[real], [0.02, 0.2, 0.5, 0.98])
            # Values that run down to near 0, or below it, measure something that can be 0.
            if low < 0.1 * middle or len(np.unique(values[values < 0])) > _FEWEST_DISTINCT:
                continue
            highest = min([high * _ABOVE, *(np.unique(values[~real & (values > high)]) - 1)])
            # Unknown sizes are those of ordinary properties, and so are their prices.
            zeros = local[values == 0]
            are_cheap = len(zeros) >= 5 and np.median(zeros) < np.median(local[real & (values <= fifth)])
            ranges[name] = PlausibleRange(float(low / _BELOW), float(highest), bool(are_cheap))
    return ranges


def without_implausible(
    attributes: Attributes, ranges: Mapping[str, PlausibleRange]
) -> tuple[Attributes, dict[str, np.ndarray]]:
    """Return the attributes with the impossible numbers missing; and for each that has a range, where those were."""
    impossible = {name: ~ranges[name].holds(values) for name, values in attributes.numbers.items() if name in ranges}
    numbers = {name: np.where(rows, np.nan, attributes.numbers[name]) for name, rows in impossible.items()}
    return replace(attributes, numbers={**attributes.numbers, **numbers}), impossible


def notes_on_implausible(attributes: Attributes, impossible: Mapping[str, np.ndarray]) -> list[Note]:
    return [
        Note.of("impossible_number", name=name, count=rows.sum(), example=attributes.numbers[name][rows].min())
        for name, rows in impossible.items()
        if rows.any()
    ]


def notes_on_far_numbers(attributes: Attributes) -> list[Note]:
    """Name the few numbers beyond a gap in which the distance from the median grows tenfold. They may be real."""
    notes = []
    for name, values in attributes.numbers.items():
        known = values[~np.isnan(values)]
        if len(known) < _FEWEST_SALES:
            continue
        distance = np.abs(known - np.median(known))
        outermost = np.sort(distance)[-(len(known) // 10 + 1) :]
        gaps = np.flatnonzero((outermost[1:] > 10 * outermost[:-1]) & (outermost[:-1] > 0))
        far = known[distance > outermost[gaps[0]]] if len(gaps) else []
        if 0 < len(far) <= max(1, _RARE * len(known)):
            notes.append(Note.of("far_numbers", name=name, count=len(far), example=far[0]))
    return notes


def size_attribute(logs: Samples) -> str | None:
    """Return the name of the attribute that prices grow with most, if any is a size."""
    local = logs.values - logs.sites.median_nearby(logs.values)
    correlations = {}
    for name, values in logs.attributes.numbers.items():
        real = _without_placeholders(values)
        correlations[name] = 0.0 if _are_years(values) else _correlation(values[real], local[real])
    best = max(correlations, key=correlations.__getitem__, default=None)
    return best if best and correlations[best] >= _LEAST_CORRELATION else None


def are_before_built(attributes: Attributes, count: int) -> np.ndarray:
    """Return which sales are from an earlier year than their building, if an attribute gives that."""
    for name, values in attributes.numbers.items():
        if attributes.dates is not None and _are_years(values) and not _NO_YEAR_BUILT.search(name):
            return np.floor(attributes.dates) < values
    return np.zeros(count, bool)


def are_stray_dates(dates: np.ndarray) -> np.ndarray:
    """Return which dates lie in the future, or in a spell of their own that is too far, too thin or a single day."""
    days, counts = np.unique(dates[~np.isnan(dates)], return_counts=True)
    if len(days) < 2:
        return np.zeros(len(dates), bool)
    # A register that lies wholly in the future is a simulation or a plan.
    is_stray = (days > datetime.date.today().year + 2) & (days[0] < datetime.date.today().year + 1)
    gaps = np.diff(days)
    # Among dates that fall at random, one gap in a million is twenty times the median.
    spell = np.append(0, np.cumsum(gaps > np.clip(20 * np.median(gaps), 1, _LONGEST_SILENCE)))
    lengths = np.bincount(spell, ~is_stray)
    sales = np.bincount(spell, counts)
    main = np.flatnonzero(lengths >= lengths.max() / 2)[-1]
    is_thin = (sales <= max(1, _RARE * counts.sum())) | ((lengths == 1) & (lengths[main] >= _FEWEST_DISTINCT))
    is_thin[main] = False
    is_stray |= is_thin[spell]
    era = np.append(0, np.cumsum(np.diff(days[~is_stray]) > _LONGEST_SILENCE))
    is_stray[~is_stray] = era != era[spell[~is_stray] == main][0]
    return np.isin(dates, days[is_stray])


def _are_years(values: np.ndarray) -> bool:
    known = values[values > 1]
    return len(known) > 0 and np.mean((known >= 1500) & (known <= 2100) & (known % 1 == 0)) > 0.9


def _without_placeholders(values: np.ndarray) -> np.ndarray:
    """Return which values are above 0, and neither a 1 nor a row of nines among far other sizes."""
    real = values > 0
    others = values[real & ~np.isin(values, (1, *_NINES))]
    if len(others):
        low, high = np.quantile(others, [0.02, 0.98])
        real &= ~(((values == 1) & (low > _BELOW)) | (np.isin(values, _NINES) & (values > _BELOW * high)))
    return real


def _correlation(values: np.ndarray, prices: np.ndarray) -> float:
    """Return Spearman's rank correlation, or 0 if there is too little to go by."""
    if len(values) < _FEWEST_SALES or len(np.unique(values)) < _FEWEST_DISTINCT or not np.ptp(prices):
        return 0.0
    ranks = [np.searchsorted(np.sort(each), each) for each in (values, prices)]
    return float(np.corrcoef(ranks)[0, 1])
