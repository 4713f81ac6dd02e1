"""A sales ratio study: the level, the uniformity and the fairness of estimates, judged against prices.

With the ratios r = estimate / price, and m their median:

    coefficient of dispersion     COD = 100 · mean|r − m| / m
    price-related differential    PRD = mean r / (Σ estimate / Σ price)
    price-related bias            PRB = the slope of (r − m) / m on log₂((price + estimate / m) / 2)
    vertical equity indicator     VEI = 100 · (the dearest stratum's median r − the cheapest's) / m

Source: International Association of Assessing Officers (2013), Standard on Ratio Studies; for VEI, Appendix E of its
exposure draft of May 2026. Each function names the method of its own confidence interval.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..regression.terms import MISSING
from ..support.errors import KrigError
from ..support.notes import Note
from ..support.progress import Progress, unwatched

OVERALL = "(all)"
FEWEST_IN_GROUP = 5
STATISTICS = ("median_ratio", "cod", "prd", "prb", "mdape", "within_10", "within_20", "weighted_mean", "vei")
CUSTOMARY_LIMITS = {
    "median_ratio": (0.90, 1.10),
    "cod": (5.0, 15.0),
    "prd": (0.98, 1.03),
    "prb": (-0.05, 0.05),
    "vei": (-10.0, 10.0),
}
TOO_FEW = "too few sales"
# Keeps rounding from pushing a value that is exactly on a limit, such as 110 / 100, over it.
_ROUNDING = 1e-12
# math.exp overflows a little above 709.
_LARGEST_EXPONENT = 700

RatioLimits = Mapping[str, tuple[float, float]]


class Statistic(NamedTuple):
    """A value and its confidence interval; NaN where the sales can't give one."""

    value: float = math.nan
    lower: float = math.nan
    upper: float = math.nan

    def verdict(self, low: float, high: float) -> str:
        """Return a value beyond a limit is only 'possibly' so unless its whole interval is."""
        if math.isnan(self.value):
            return "undefined"
        if self.value < low - _ROUNDING:
            return "below" if self.upper < low else "possibly below"
        if self.value > high + _ROUNDING:
            return "above" if self.lower > high else "possibly above"
        return "within"


@dataclass(frozen=True, eq=False)
class RatioTable:
    """`table` has the overall row first; `used` marks the rows that entered it, and `trimmed` the outliers that didn't."""

    table: dict[str, np.ndarray]
    used: np.ndarray
    notes: tuple[Note, ...]
    trimmed: np.ndarray


def ratio_study(
    prices: np.ndarray,
    estimates: np.ndarray,
    groups: np.ndarray | None = None,
    confidence: float = 90.0,
    limits: RatioLimits = CUSTOMARY_LIMITS,
    fewest: int = FEWEST_IN_GROUP,
    progress: Progress = unwatched,
    trim: float | None = None,
) -> RatioTable:
    """`groups` are texts, empty where unknown. A group of under `fewest` usable sales gets a row with no statistics.

    A ratio is trimmed if it lies over `trim` interquartile ranges beyond its group's nearer quartile.
    """
    if not 0 < confidence < 100:
        raise KrigError("`CONFIDENCE` must lie between 0 and 100 per cent.")
    # Below 1e-30 a value is 0 but for rounding, and its ratio's square could overflow.
    used = (prices >= 1e-30) & (estimates >= 1e-30) & np.isfinite(prices + estimates)
    if not used.any():
        raise KrigError("No row has both a price and an estimate above 0.")
    notes = []
    members = [(OVERALL, np.arange(len(prices)))]
    if groups is not None:
        members += _members(groups)
    trimmed = np.zeros(len(prices), bool)
    for _, rows in (members[1:] or members) if trim else ():
        rows = rows[used[rows]]
        if len(rows) >= fewest:
            trimmed[rows] = _are_outliers(estimates[rows] / prices[rows], trim or 0.0)
    left_out, used = np.array([np.sum(~used[rows]) for _, rows in members]), used & ~trimmed
    counts = np.array([used[rows].sum() for _, rows in members])
    enough = counts >= fewest
    # By group and statistic: the value, and the lower and upper end of its interval.
    found = np.full((len(members), len(STATISTICS), 3), np.nan)
    for number, (_, rows) in enumerate(members):
        progress(number / len(members))
        if enough[number] or number == 0:
            rows = rows[used[rows]]
            found[number] = list(ratio_statistics(prices[rows], estimates[rows], confidence).values())
    if not enough[0]:
        found[0, :, 1:] = np.nan
        notes.append(Note.of("few_ratios", count=counts[0]))
    if not enough[1:].all():
        notes.append(Note.of("small_groups", count=(~enough[1:]).sum(), fewest=fewest))

    table: dict[str, Any] = {
        "group": np.array([name for name, _ in members], object),
        "sales": counts,
        "left_out": left_out,
    }
    for number, name in enumerate(STATISTICS):
        intervals = found[:, number]
        table[name], table[f"{name}_lower"], table[f"{name}_upper"] = intervals.T
        if name in limits:
            verdicts = [Statistic(*row).verdict(*limits[name]) for row in intervals]
            table[f"{name}_verdict"] = np.where(enough, verdicts, TOO_FEW)
    table["trimmed"] = np.array([trimmed[rows].sum() for _, rows in members])
    return RatioTable(table, used, tuple(notes), trimmed)


def _are_outliers(ratios: np.ndarray, ranges: float) -> np.ndarray:
    """The standard's quartiles have the ranks (n + 1) / 4 and 3 (n + 1) / 4. If they are equal, they show no spread."""
    count = len(ratios)
    low, high = np.interp(np.array([0.25, 0.75]) * (count + 1), np.arange(1, count + 1), np.sort(ratios))
    reach = ranges * (high - low) + _ROUNDING
    return ((ratios < low - reach) | (ratios > high + reach)) & (high - low > _ROUNDING)


def value_strata(prices: np.ndarray, estimates: np.ndarray) -> list[np.ndarray]:
    """Return the rows of each stratum, the cheapest first: halves from 20 sales, quarters from 51, and tenths from 501."""
    count = 10 if len(prices) > 500 else 4 if len(prices) > 50 else 2 if len(prices) >= 20 else 1
    values = value_proxy(prices, estimates, float(np.median(estimates / prices)))
    stratum = np.searchsorted(np.quantile(values, np.arange(1, count) / count), values)
    return [np.flatnonzero(stratum == number) for number in np.unique(stratum)]


def strata_table(prices: np.ndarray, estimates: np.ndarray, confidence: float) -> dict[str, np.ndarray]:
    strata, values = (
        value_strata(prices, estimates),
        value_proxy(prices, estimates, float(np.median(estimates / prices))),
    )
    found = [ratio_statistics(prices[rows], estimates[rows], confidence) for rows in strata]
    table = {
        "stratum": np.arange(1, len(strata) + 1),
        "from_value": np.array([values[rows].min() for rows in strata]),
        "to_value": np.array([values[rows].max() for rows in strata]),
        "sales": np.array([len(rows) for rows in strata]),
    }
    for name in ("median_ratio", "weighted_mean", "cod"):
        table[name], table[f"{name}_lower"], table[f"{name}_upper"] = np.array([each[name] for each in found]).T
    return table


def ratio_statistics(prices: np.ndarray, estimates: np.ndarray, confidence: float) -> dict[str, Statistic]:
    """Return each of STATISTICS, for positive prices and estimates.

    Every interval has a closed form, so the cost is that of a sort and nothing is random.
    """
    tail = (1 - confidence / 100) / 2
    ratios = estimates / prices
    ordered = np.sort(ratios)
    errors = np.sort(np.abs(ratios - 1))
    level = _median(ordered, tail)
    several = len(ratios) > 1
    # In the order of STATISTICS.
    return {
        "median_ratio": level,
        "cod": _dispersion(ordered, level.value, tail) if several else Statistic(),
        "prd": _differential(prices, estimates, tail) if several else Statistic(),
        "prb": _bias(value_proxy(prices, estimates, level.value), ratios / level.value - 1, tail),
        "mdape": _median(100 * errors, tail),
        "within_10": _share(errors <= 0.1 + _ROUNDING, tail),
        "within_20": _share(errors <= 0.2 + _ROUNDING, tail),
        "weighted_mean": _weighted_mean(prices, estimates, tail),
        "vei": _vertical_equity([np.sort(ratios[rows]) for rows in value_strata(prices, estimates)], level.value, tail),
    }


def value_proxy(prices: np.ndarray, estimates: np.ndarray, median: float) -> np.ndarray:
    """Return (price + estimate / m) / 2. Against the price alone, the noise in prices would look like regressivity."""
    return (prices + estimates / median) / 2


def _median(ordered: np.ndarray, tail: float) -> Statistic:
    """Return the median, between the order statistics that hold it with at least the confidence, for any distribution."""
    count = len(ordered)
    median = float(ordered[(count - 1) // 2] + ordered[count // 2]) / 2
    rank = min(int(count / 2 + special.ndtri(tail) * math.sqrt(count) / 2) + 2, count // 2)
    while rank > 0 and special.bdtr(rank - 1, count, 0.5) > tail:
        rank -= 1
    return Statistic(median, ordered[rank - 1], ordered[-rank]) if rank > 0 else Statistic(median)


def _dispersion(ordered: np.ndarray, median: float, tail: float) -> Statistic:
    """Return COD = 100 · mean|r − m| / m, with the delta method's interval on the log scale."""
    count = len(ordered)
    deviations = np.abs(ordered - median)
    spread = float(deviations.mean())
    if spread == 0:
        return Statistic(0.0, 0.0, 0.0)
    # The median's standard error, read from the order statistics about two such errors either side of it.
    rank = max(round((count + 1) / 2 - math.sqrt(count)), 1)
    median_error = (ordered[-rank] - ordered[rank - 1]) / (-2 * special.ndtri(special.bdtr(rank - 1, count, 0.5)))
    influence = deviations / spread - np.sign(ordered - median) * math.sqrt(count) * median_error / median
    margin = -special.stdtrit(count - 1, tail) * influence.std(ddof=1) / math.sqrt(count)
    # Deviations from the sample's own median are too small on average, so the interval reaches further up.
    value = 100 * spread / median
    return Statistic(value, value * _exp(-margin), value * _exp(margin) * count / (count - 1))


def _differential(prices: np.ndarray, estimates: np.ndarray, tail: float) -> Statistic:
    """Return PRD = mean r / (Σ estimate / Σ price), with the jackknife's interval on the log scale."""
    count, ratios = len(prices), estimates / prices
    value = float(ratios.mean() * prices.sum() / estimates.sum())
    without = np.log(_sums_of_others(ratios) * _sums_of_others(prices) / _sums_of_others(estimates))
    margin = -special.stdtrit(count - 1, tail) * math.sqrt((count - 1) * without.var())
    return Statistic(value, value * _exp(-margin), value * _exp(margin))


def _bias(values: np.ndarray, deviations: np.ndarray, tail: float) -> Statistic:
    """Return PRB, the slope on log2 of the value. Cheap houses' ratios scatter more, so the standard error is HC3."""
    count = len(values)
    doublings = np.log2(values)
    if count < 3 or np.ptp(doublings) < 1e-9:
        return Statistic()
    doublings -= doublings.mean()
    squares = doublings @ doublings
    slope = float(doublings @ deviations / squares)
    one_minus_leverage = 1 - 1 / count - doublings**2 / squares
    if one_minus_leverage.min() < 1e-9:
        return Statistic(slope)
    residuals = deviations - deviations.mean() - slope * doublings
    margin = -special.stdtrit(count - 2, tail) * np.linalg.norm(doublings * residuals / one_minus_leverage) / squares
    return Statistic(slope, slope - margin, slope + margin)


def _weighted_mean(prices: np.ndarray, estimates: np.ndarray, tail: float) -> Statistic:
    """Return Σ estimate / Σ price, with the interval of a ratio estimator (Cochran, 1977)."""
    count, value = len(prices), float(estimates.sum() / prices.sum())
    if count < 2:
        return Statistic(value)
    error = np.linalg.norm((estimates - value * prices) / prices.sum()) * math.sqrt(count / (count - 1))
    margin = -special.stdtrit(count - 1, tail) * error
    return Statistic(value, value - margin, value + margin)


def _vertical_equity(strata: list[np.ndarray], median: float, tail: float) -> Statistic:
    """Return VEI. Its limits are the least and the greatest gap between the two medians' intervals, as the draft tests it."""
    if len(strata) < 2:
        return Statistic()
    cheap, dear = _median(strata[0], tail), _median(strata[-1], tail)
    gaps = dear.value - cheap.value, dear.lower - cheap.upper, dear.upper - cheap.lower
    return Statistic(*(100 * gap / median for gap in gaps))


def _share(hits: np.ndarray, tail: float) -> Statistic:
    """Return the share with Wilson's interval."""
    share = float(hits.mean())
    weight = special.ndtri(tail) ** 2 / len(hits)
    centre = share + weight / 2
    margin = math.sqrt(weight * share * (1 - share) + weight**2 / 4)
    lower, upper = (centre - margin) / (1 + weight), (centre + margin) / (1 + weight)
    return Statistic(share, min(max(lower, 0.0), share), max(min(upper, 1.0), share))


def _sums_of_others(values: np.ndarray) -> np.ndarray:
    """Return each value's sum of the others, added up from both ends: subtracting one huge value from the total could
    leave 0.
    """
    before = np.append(0.0, np.cumsum(values)[:-1])
    after = np.append(np.cumsum(values[::-1])[-2::-1], 0.0)
    return before + after


def _exp(power: float) -> float:
    return math.exp(power) if power < _LARGEST_EXPONENT else math.nan


def _members(groups: np.ndarray) -> list[tuple[str, np.ndarray]]:
    """Return each group's name and rows: numbers by size, then texts, then the unknown."""
    numbers: dict[str, int] = {}
    codes = np.array([numbers.setdefault(name, len(numbers)) for name in groups.tolist()])
    rows = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])

    def sort_key(name: str) -> tuple[bool, float, str]:
        is_number = name.removeprefix("-").replace(".", "", 1).isdecimal()
        return not name, float(name) if is_number else math.inf, name

    return [(name or MISSING, rows[numbers[name]]) for name in sorted(numbers, key=sort_key)]
