"""One sale on many rows. Registers repeat a deed's whole price for each parcel, flat or cellar that it conveys.

Rows may be one deed if they share the price, the date, and the deed's number or else their neighbourhood. Among those, a
row that is far too small to have fetched the price is an annex. The others share the price if that is too high for each
of them, and about right when divided. A new block's flats at one list price are therefore left alone.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..data.samples import Attributes, Samples
from ..data.sites import distinct_sites, group_medians, usual_size
from ..data.transforms import LOG
from ..regression.resistant import rough_fit
from ..support.ordering import groups
from ..support.threads import nearest_points
from .attributes import size_attribute

# Rows are nearby if one's site is among this many nearest to the other's. A shared date is evidence of its own.
_NEAR_SITES, _NEAR_SITES_WITH_DATE = 4, 12
# The price is too high beyond this many usual errors, and sharing it must lower their square by this much.
_TOO_HIGH, _CLEAR_GAIN = 3.0, 9.0
# Where this share of the groups of a kind look shared, the register has the habit, and the doubtful ones are shared too.
_HABIT = 0.7
_FEWEST_TO_JUDGE = 10
# One price at this many neighbouring sites, and this share of all, can't be so many bargains.
_FLOOD_SITES, _FLOOD_SHARE = 10, 0.15
# The others must scatter like prices, by this much on the log scale: a lake's surface also has one height.
_SCATTERED = 0.1


@dataclass(frozen=True, eq=False)
class Deeds:
    """`first` gives each row the first row of its sale. Where `is_shared`, the price is that of all its rows together."""

    first: np.ndarray
    is_shared: np.ndarray

    @property
    def row_counts(self) -> np.ndarray:
        """How many rows each row's sale has."""
        return np.bincount(self.first)[self.first]

    def merged(self, rows: Samples, areas: np.ndarray | None) -> Samples:
        """Return the sales in the order of their first rows: each one's mean property, at the centre of its rows."""
        sales = rows
        if (self.row_counts > 1).any():
            firsts = rows.take(np.unique(self.first))
            numbers = {name: self._mean_of(column) for name, column in rows.attributes.numbers.items()}
            sales = replace(
                firsts,
                coordinates=np.column_stack([self._mean_of(axis) for axis in rows.coordinates.T]),
                values=self._mean_of(rows.values / np.where(self.is_shared, self.row_counts, 1)),
                attributes=Attributes(numbers, firsts.attributes.classes, firsts.attributes.dates),
            )
        if areas is None:
            return sales
        area = self._mean_of(areas)
        errors = None if sales.standard_errors is None else sales.standard_errors / area
        return replace(sales, values=sales.values / area, standard_errors=errors)

    def _mean_of(self, column: np.ndarray) -> np.ndarray:
        """Return each sale's mean of the known values. Where they are all alike it is exactly that value."""
        kept, sale = np.unique(self.first, return_inverse=True)
        base = np.nan_to_num(column[kept])
        counts = np.bincount(sale, ~np.isnan(column))
        return base + np.bincount(sale, np.nan_to_num(column - base[sale])) / np.where(counts > 0, counts, np.nan)


def first_of_deed(rows: Samples, labels: np.ndarray, by_label_alone: bool = False) -> np.ndarray:
    """Return, for each row the first with its label, price and date. Numbering often starts again each year."""
    label = np.where(labels == "", -1 - np.arange(len(labels)), np.unique(labels, return_inverse=True)[1])
    return _first_of(label if by_label_alone else distinct_sites(np.column_stack([label, _price_and_date(rows)]))[1])


def first_nearby_equal(rows: Samples) -> np.ndarray:
    """Return for each row the first of those that a chain of nearby rows with its price and date leads to."""
    kind = _price_and_date(rows)
    sites = rows.sites
    keys, first, node = np.unique(kind.astype(np.int64) * len(sites) + sites.of_sale, True, True)
    if len(sites) < 2:
        return first[node]
    open_nodes = np.flatnonzero(np.bincount(kind[first])[kind[first]] > 1)
    reach = _NEAR_SITES if rows.attributes.dates is None else _NEAR_SITES_WITH_DATE
    nearest = nearest_points(sites.tree, rows.coordinates[first[open_nodes]], min(reach + 1, len(sites)))[:, 1:]
    wanted = (keys[open_nodes] // len(sites) * len(sites))[:, None] + nearest
    found = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    here, rank = np.nonzero(keys[found] == wanted)
    links = sparse.coo_matrix((np.ones(len(here)), (open_nodes[here], found[here, rank])), (len(keys), len(keys)))
    return _first_of(connected_components(links, directed=False)[1][node])


def are_annexes(rows: Samples, first: np.ndarray, areas: np.ndarray | None, is_named: bool) -> np.ndarray:
    """Return the rows beside a deed's main property that are smaller than homes are, or of a class that never sells alone."""
    if not is_named:
        # Neighbours may well fetch one round price, and one of them may lack a size.
        first = _first_of(first.astype(np.int64) * len(rows.sites) + rows.sites.of_sale)
    is_alone = np.bincount(first)[first] == 1
    is_minor = np.zeros(len(rows), bool)
    if is_alone.all() or (len(rows.sites) == 1 and not is_named and rows.attributes.dates is None):
        return is_minor
    if (sizes := sizes_of(rows, first, areas)) is not None:
        largest = _largest(first, sizes)
        smallest_home = 0.7 * np.minimum(np.quantile(largest[largest > 0], 0.05), largest)
        # With neither a number nor a date to go by, a studio may merely cost what a larger flat beside it does.
        is_minor = ~(sizes >= smallest_home / (1 if is_named or rows.attributes.dates is not None else 2))
        is_minor |= sizes <= 0
    for classes in rows.attributes.classes.values() if is_alone.sum() >= _FEWEST_TO_JUDGE else ():
        kind = np.unique(classes, return_inverse=True)[1]
        counts = np.bincount(kind)
        is_minor |= ((np.bincount(kind, is_alone) < 0.1 * counts) & (counts >= _FEWEST_TO_JUDGE))[kind]
    return is_minor & (np.bincount(first, ~is_minor)[first] > 0)


def sizes_of(rows: Samples, first: np.ndarray, areas: np.ndarray | None) -> np.ndarray | None:
    """Return the areas, or else the attribute that is a size, judged by the largest value on each deed."""
    if areas is not None:
        return areas if (areas > 0).any() else None
    largest = Attributes({name: _largest(first, column) for name, column in rows.attributes.numbers.items()})
    deeds = replace(rows, attributes=largest).take((first == np.arange(len(rows))) & (rows.values > 0))
    name = size_attribute(deeds.transformed(LOG)) if len(deeds) else None
    return None if name is None else rows.attributes.numbers[name]


def lie_apart(rows: Samples, first: np.ndarray) -> np.ndarray:
    """Return which rows belong to a group at more than one site."""
    return _varies(first, rows.sites.of_sale)


def named_deeds(rows: Samples, first: np.ndarray, areas: np.ndarray | None, sizes: np.ndarray | None) -> Deeds:
    """Return the deeds of `first_of_deed`. Rows of one size may be copies, and so must show that they share the price."""
    is_shared = _are_too_high(rows, first, areas, sizes)
    if sizes is not None:
        is_shared |= _varies(first, np.nan_to_num(sizes))
    # Rows with prices of their own have shared the deed's out already.
    return Deeds(first, is_shared & ~_varies(first, rows.values))


def guessed_deeds(rows: Samples, areas: np.ndarray | None, kinds: str = "all") -> Deeds:
    """Return the deeds among nearby equal rows. `kinds` is as `guessed_deeds` in `CleaningRules`."""
    alone = np.arange(len(rows))
    if kinds == "none" or (kinds == "floods" and not _may_flood(rows.values)):
        return Deeds(alone, np.zeros(len(rows), bool))
    first = first_nearby_equal(rows)
    is_shared = _are_too_high(rows, first, areas, sizes_of(rows, first, areas) if (first != alone).any() else None)
    is_one = _are_floods(rows, first) | (is_shared & (kinds == "all"))
    return Deeds(np.where(is_one, first, alone), is_one & is_shared)


def _are_too_high(rows: Samples, first: np.ndarray, areas: np.ndarray | None, sizes: np.ndarray | None) -> np.ndarray:
    """Return for each row whether its group's price is implausible for one row and plausible for them all."""
    too_high = np.zeros(len(rows), bool)
    leaders = np.unique(first)
    if len(leaders) == len(rows):
        return too_high
    # Each group enters once, as its mean property, so that it can't vouch for itself.
    sales = Deeds(first, too_high).merged(rows, areas)
    leaders = leaders[sales.values > 0]
    counts = np.bincount(first)[leaders]
    if len(leaders) < _FEWEST_TO_JUDGE or counts.max() == 1:
        return too_high
    logs = sales.take(sales.values > 0).transformed(LOG)
    differ = np.zeros(len(leaders), bool) if sizes is None else _varies(first, np.nan_to_num(sizes))[leaders]
    # Without dates, two like rows at twice the usual price are more often one dear home that was listed twice.
    may_stand_out = (counts > 2) | differ | (rows.attributes.dates is not None)
    several = np.flatnonzero(counts > 1)
    kinds = [several[members] for _, members in groups((2 * differ + lie_apart(rows, first)[leaders])[several])]
    is_single = (counts == 1) | (np.sum(counts == 1) < _FEWEST_TO_JUDGE)
    is_shared = np.zeros(len(leaders), bool)
    # Where deeds cluster, few single sales are there to judge by. So those that were found join them in a second round.
    for _ in range(2):
        divided = np.log(counts) * is_shared
        rough = rough_fit(replace(logs, values=logs.values - divided), is_single | is_shared)
        # Where prices scatter more than the median error suggests, the wider measure is the safer.
        spread = max(rough.spread, float(np.quantile(np.abs(rough.errors[is_single]), 0.8)) / 1.28) or np.inf
        alone = (rough.errors + divided) / spread
        shared = alone - np.log(counts) / spread
        is_shared = (alone > _TOO_HIGH) & (shared > -_TOO_HIGH) & (alone**2 - shared**2 > _CLEAR_GAIN) & may_stand_out
        for members in kinds:
            is_shared[members] |= _are_shared_by_habit(alone[members], shared[members])
        if is_shared.mean() < 0.02:
            break
    too_high[leaders] = is_shared
    return too_high[first]


def _are_shared_by_habit(alone: np.ndarray, shared: np.ndarray) -> np.ndarray:
    """Return which groups are likelier shared, if most are. The arguments are their errors under either reading.

    The share of shared groups is that of a mixture of two Student's t with 4 degrees of freedom, found by EM. It counts
    three more groups that aren't shared, so that a few can't make a habit.
    """
    odds = ((4 + alone**2) / (4 + shared**2)) ** 2.5
    share = 0.5
    for _ in range(30):
        chances = share * odds / (share * odds + 1 - share)
        share = chances.sum() / (len(odds) + 3)
    return (chances > 0.5) & (share > _HABIT)


def _may_flood(values: np.ndarray) -> bool:
    return np.unique(values, return_counts=True)[1].max() >= max(_FLOOD_SITES, _FLOOD_SHARE * len(values))


def _are_floods(rows: Samples, first: np.ndarray) -> np.ndarray:
    """Return the rows of any one value that covers a good part of the sites, and would pass for a market without noise."""
    values = rows.values
    is_flood = np.zeros(len(rows), bool)
    if (values <= 0).any() or not _may_flood(values):
        return is_flood
    for leader in np.flatnonzero(np.bincount(first) >= _FLOOD_SITES):
        is_wide = len(np.unique(rows.sites.of_sale[first == leader])) >= max(
            _FLOOD_SITES, _FLOOD_SHARE * len(rows.sites)
        )
        # The lowest value may be a detection limit.
        if not is_wide or values[leader] == values.min():
            continue
        others = rows.take(values != values[leader])
        logs = group_medians(others.sites.of_sale, np.log(others.values))
        # Repeats among the others are a sign of classes or of rounding.
        if len(logs) > 1 and len(np.unique(logs)) > len(logs) / 4:
            steps = logs - logs[others.sites.tree.query(others.sites.points, [2])[1][:, 0]]
            is_flood[first == leader] = usual_size(steps) / np.sqrt(2) > _SCATTERED
    return is_flood


def _price_and_date(rows: Samples) -> np.ndarray:
    """Return a number for each distinct pair of them."""
    dates = rows.attributes.dates
    return distinct_sites(
        np.column_stack([rows.values, np.zeros(len(rows)) if dates is None else np.nan_to_num(dates)])
    )[1]


def _first_of(group: np.ndarray) -> np.ndarray:
    _, first, number = np.unique(group, return_index=True, return_inverse=True)
    return first[number]


def _largest(first: np.ndarray, column: np.ndarray) -> np.ndarray:
    largest = np.full(len(first), np.nan)
    np.fmax.at(largest, first, column)
    return largest[first]


def _varies(first: np.ndarray, column: np.ndarray) -> np.ndarray:
    return np.bincount(first, column != column[first])[first] > 0
