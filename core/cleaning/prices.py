"""Prices that aren't those of a whole property on the market: nominal sums, and the prices of shares.

No rule here compares with the median of all rows, since that is itself a nominal sum where half of them are. Nor is a
price nominal just because it is low: a town may have a quarter that is a hundred times cheaper than another.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..data.samples import Samples
from ..data.sites import group_medians
from ..data.transform_choice import are_like_prices, are_placeholders, are_scattered
from ..regression.resistant import rough_fit

# A price is nominal if it is this many times below the town's usual one. So is one of a heap of
# round prices, and one of any low prices that are strewn among the others, this many times below its neighbours.
_BELOW_THE_TOWN, _HEAP_BELOW_NEIGHBOURS, _STREWN_BELOW_NEIGHBOURS = 1000, 10, 100
# Values that are usually this large are money, whatever else they look like.
_MONEY = 1000
# On the log scale, half of the width within which the prices of half shares must heap up.
_HEAP_WIDTH = 0.115
# With fewer sales of a kind, their scatter can't be told from that of the others.
_FEWEST_FOR_SCATTER = 5


def look_like_prices(rows: Samples) -> bool:
    """Return whether the values are prices, among which 0 means unknown, and no heights or rainfall."""
    values = rows.values
    if not (values > 0).any() or len(np.unique(values[values < 0])) > max(3, 0.02 * len(values)):
        return False
    positive = rows.take(values > 0)
    tokens = positive.values[are_token_prices(positive)]
    rest = rows.take(~np.isin(values, tokens))
    if np.median(rest.values[rest.values > 0]) >= _MONEY:
        return True
    return bool(are_placeholders(rest).any()) if (values <= 0).any() else are_like_prices(rest) or are_scattered(rest)


def are_token_prices(rows: Samples) -> np.ndarray:
    """Return which of these positive prices are nominal sums."""
    prices = rows.values
    # Past the half that may be nominal, and short of a dear quarter.
    town = np.quantile(np.unique(prices), 0.6)
    is_token = prices < town / _BELOW_THE_TOWN
    low = np.flatnonzero(~is_token & (prices < town / _HEAP_BELOW_NEIGHBOURS))
    if not len(low):
        return is_token
    is_heaped = _are_heaped(prices[low], np.sort(prices))
    is_ordinary = ~is_token
    is_ordinary[low[is_heaped]] = False
    ordinary = rows.take(is_ordinary)
    of_sites = group_medians(ordinary.sites.of_sale, ordinary.values)
    times_dearer = of_sites[ordinary.sites.nearest_others(rows.coordinates[low])] / prices[low, None]
    is_token[low] = is_heaped & (np.median(times_dearer, axis=1) > _HEAP_BELOW_NEIGHBOURS)
    # Of a cheap quarter, only the rim has dear neighbours.
    is_very_low = ~is_heaped & (prices[low] < town / _STREWN_BELOW_NEIGHBOURS)
    is_strewn = is_very_low & ((times_dearer > _STREWN_BELOW_NEIGHBOURS).mean(axis=1) > 0.3)
    if is_strewn.sum() > is_very_low.sum() / 2:
        is_token[low[is_strewn]] = True
    return is_token


def _are_heaped(prices: np.ndarray, ordered: np.ndarray) -> np.ndarray:
    """Return which prices, alone or with others like 10, 20 and 50, are most of those within a factor of 2."""

    def between(values: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        return np.searchsorted(values, high, side="right") - np.searchsorted(values, low)

    is_round = np.isin(np.round(ordered / 10 ** np.floor(np.log10(ordered)), 9), (1, 2, 5))
    round_ones = between(ordered[is_round], prices / 2, prices * 2) * np.isin(prices, ordered[is_round])
    # A lone price that isn't round is a slip of the finger.
    copies = between(ordered, prices, prices)
    return np.maximum(copies * (copies > 2), round_ones) > between(ordered, prices / 2, prices * 2) / 2


def are_shares(logs: Samples, errors: np.ndarray) -> np.ndarray:
    """Return which sales are for a share, if the `errors` of a rough fit heap up at half the expected price.

    Such sales may be so many that they would pass for the market's own scatter. A few are left to the search for
    outliers. Honest cheap sales thin out steadily, and make no heap.
    """
    half = -np.log(2)
    below, heap, above = (np.sum(np.abs(errors - half - step * 2 * _HEAP_WIDTH) < _HEAP_WIDTH) for step in (-1, 0, 1))
    # By three standard deviations of the difference between two counts.
    if heap <= below or heap - above < 3 * np.sqrt(heap + above):
        return np.zeros(len(logs), bool)
    # The shares have pulled down their neighbours' expected prices.
    for _ in range(2):
        errors = rough_fit(logs, errors > half / 2).errors
    return errors < 0.6 * half


def with_errors_for_unknowns(sales: Samples, errors: np.ndarray) -> Samples:
    """Give each sale that lacks a number an error of its own. `errors` are those of a rough fit of the logarithms."""
    variances = variances_of_unknowns(sales, errors)
    if not variances.any():
        return sales
    return replace(sales, standard_errors=np.sqrt(sales.error_variances + variances * sales.values**2))


def variances_of_unknowns(sales: Samples, errors: np.ndarray) -> np.ndarray:
    """Return for each sale that lacks a number how much more such sales scatter than the others, and 0 for the rest."""
    missing = [np.isnan(column) for column in sales.attributes.numbers.values()]
    variances = np.zeros(len(sales))
    for rows in missing:
        if _FEWEST_FOR_SCATTER <= rows.sum() <= len(rows) - _FEWEST_FOR_SCATTER:
            # Four normal errors in five lie within 1.28 deviations.
            lacking, others = (np.quantile(np.abs(errors[each]), 0.8) / 1.28 for each in (rows, ~rows))
            variances[rows] = np.maximum(variances[rows], lacking**2 - others**2)
    return variances
