"""The one entry to cleaning, and its steps.

Each fault would spoil the statistics that find the next, so they come in this order: places, dates, nominal prices,
annexes, unknown sizes, shared deeds, sales of land and of shares, and last the prices that the others can't explain.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..data.dates import format_year
from ..data.samples import Attributes, Samples
from ..data.transform_choice import are_placeholders
from ..data.transforms import LOG
from ..regression.resistant import rough_fit
from ..support.notes import Note
from ..support.progress import Progress, stage, unwatched
from . import attributes, deeds, prices
from .outliers import find_outliers
from .places import are_isolated, misplaced
from .register import Cleaning, CleaningRules, Reason, Register

# A sale before the building's year is one of the land if it is this far below a building's price, on the log scale.
_LAND = -np.log(1.5)
# Fewer sales can't tell what is usual.
_FEWEST_TO_JUDGE = 20
# Up to this share of the sales, the weighing of outliers can cope with a kind of odd price.
_RARE = 0.02


def clean_sales(
    register: Register,
    rules: CleaningRules | None = None,
    progress: Progress = unwatched,
    *,
    place_reasons: np.ndarray | None = None,
) -> Cleaning:
    """Return the sales of a register, and for each row what was done with it and why. There may be no sale left.

    `place_reasons` are those of `misplaced`, from a caller who had to find them before projecting the points.
    """
    rules = rules or CleaningRules()
    rows = _Rows(register, rules, place_reasons)
    rows.check_dates()
    are_prices = rows.used.any() and (prices.look_like_prices(rows.samples()) if rules.prices is None else rules.prices)
    if are_prices or rules.needs_positive:
        rows.set_aside(register.prices <= 0, Reason.NOT_POSITIVE, even_if_kept=True)
    elif rules.guessed_deeds == "all" and rules.prices is False and rows.used.any():
        rows.set_aside(rows.among_used(are_placeholders(rows.samples())), Reason.NOT_POSITIVE)
    progress(0.02)
    if are_prices and rows.used.any():
        rows.check_prices()
    if register.areas is not None:
        rows.set_aside(~(rows.areas > 0), Reason.NO_AREA, even_if_kept=True)
    progress(0.1)
    cleaning = rows.merged_into_sales(bool(are_prices))
    if not len(cleaning.sales):
        return cleaning
    progress(0.2)
    if are_prices and len(cleaning.sales) >= _FEWEST_TO_JUDGE:
        cleaning = _without_land_and_shares(cleaning, rules, register.areas is not None)
    if rules.needs_places:
        cleaning = _marked(cleaning, are_isolated(cleaning.sales, rules.isolation), Reason.STRAY_POINT)
    if rules.single_properties:
        cleaning = _marked(cleaning, cleaning.sales.repeats(), Reason.REPEATED)
        cleaning = cleaning.without(Reason.STRAY_POINT | Reason.REPEATED | Reason.SHARED_PRICE)
        is_first = np.isin(np.arange(len(cleaning.sale)), cleaning.first_row)
        cleaning = replace(cleaning, sale=np.where(is_first, cleaning.sale, -1), weights=cleaning.weights * is_first)
    if are_prices and rules.deviations is not None and len(cleaning.sales):
        outliers = find_outliers(cleaning.sales.transformed(LOG), LOG, rules.seed, stage(progress, 0.3, 1))
        if rules.single_properties:
            # z goes by the middle nine errors in ten. The user's limit is in standard deviations, which count the tails.
            deviation = max(float(np.sqrt(np.mean(outliers.z.clip(-6, 6) ** 2))), 1.0)
            outliers = replace(outliers, z=outliers.z / deviation)
        cleaning = cleaning.with_outliers(outliers, LOG, rules.deviations).without(Reason.TOO_LOW | Reason.TOO_HIGH)
    return cleaning


class _Rows:
    """The register while its rows are judged. Each step sees only those that are still `used`."""

    def __init__(self, register: Register, rules: CleaningRules, place_reasons: np.ndarray | None) -> None:
        count = len(register.prices)
        self._register = register
        self._rules = rules
        self._attributes = register.attributes
        self._notes: list[Note] = []
        self._reasons = np.zeros(count, np.int64)
        self._is_kept = np.zeros(count, bool) if register.keep is None else register.keep
        self.used = np.ones(count, bool)
        self.areas = np.ones(count) if register.areas is None else register.areas
        if register.set_aside is not None:
            self.set_aside(register.set_aside, Reason.BY_USER, even_if_kept=True)
        self._coordinates = np.full((count, 2), np.nan) if register.coordinates is None else register.coordinates
        place_reasons = misplaced(self._coordinates) if place_reasons is None else place_reasons
        self._is_placed = place_reasons == 0
        if rules.needs_places and register.coordinates is not None:
            self.set_aside(~self._is_placed, place_reasons, even_if_kept=True)
        else:
            centre = np.median(self._coordinates[self._is_placed], axis=0) if self._is_placed.any() else 0.0
            self._coordinates = np.where(self._is_placed[:, None], self._coordinates, centre)
        self.set_aside(~np.isfinite(register.prices), Reason.NO_PRICE, even_if_kept=True)

    def samples(self) -> Samples:
        rows = self.used
        errors = self._register.standard_errors
        # Beside rows that have a place, one without can't be judged by its neighbours.
        trusted = self._is_kept | (~self._is_placed & self._is_placed.any())
        return Samples(
            self._coordinates[rows],
            self._register.prices[rows],
            self._register.name,
            self._attributes.take(rows),
            None if errors is None else errors[rows],
            trusted=trusted[rows] if trusted.any() else None,
        )

    def among_used(self, chosen: np.ndarray) -> np.ndarray:
        """Return a flag for every row, from one for each row that is used."""
        rows = self.used.copy()
        rows[self.used] = chosen
        return rows

    def set_aside(self, rows: np.ndarray, reason: Reason | np.ndarray, even_if_kept: bool = False) -> None:
        rows = rows & self.used & (even_if_kept | ~self._is_kept)
        self._reasons |= rows * np.asarray(reason, np.int64)
        self.used &= ~rows

    def check_dates(self) -> None:
        dates = self._attributes.dates
        if dates is None:
            return
        stray = self.among_used(attributes.are_stray_dates(dates[self.used])) & ~self._is_kept
        if stray.any():
            self._reasons[stray] |= Reason.STRAY_DATE.value
            self._attributes = replace(self._attributes, dates=np.where(stray, np.nan, dates))
            self._notes.append(Note.of("stray_dates", count=stray.sum(), example=format_year(dates[stray][0])))

    def check_prices(self) -> None:
        """Set aside nominal and impossible prices and annexes, and take impossible numbers as unknown."""
        values, rules = self._register.prices, self._rules
        if rules.lowest is None:
            self.set_aside(self.among_used(prices.are_token_prices(self.samples())), Reason.TOKEN_PRICE)
        else:
            self.set_aside(values < rules.lowest, Reason.TOKEN_PRICE)
        if rules.highest is not None or rules.single_properties:
            usual = np.quantile(values[self.used], 0.75) if self.used.any() else 0.0
            self.set_aside(values > (100 * usual if rules.highest is None else rules.highest), Reason.IMPOSSIBLE_PRICE)
        if not self.used.any():
            return
        rows = self.samples()
        if self._register.deeds is not None or rules.guessed_deeds == "all":
            is_named = self._register.deeds is not None
            first = deeds.first_of_deed(rows, self._labels()) if is_named else deeds.first_nearby_equal(rows)
            self.set_aside(self.among_used(deeds.are_annexes(rows, first, self._used_areas(), is_named)), Reason.ANNEX)
        self._check_numbers(self.samples() if self.used.sum() < len(rows) else rows)

    def _check_numbers(self, rows: Samples) -> None:
        judged = self.used & ~self._is_kept
        logs = rows.transformed(LOG)
        cleaned, impossible = attributes.without_implausible(self._attributes, attributes.plausible_ranges(logs))
        impossible = {name: each & judged for name, each in impossible.items()}
        self._notes += attributes.notes_on_implausible(self._attributes, impossible)
        numbers = {
            name: np.where(self._is_kept, self._attributes.numbers[name], cleaned.numbers[name]) for name in impossible
        }
        self._attributes = replace(cleaned, numbers={**cleaned.numbers, **numbers})
        for each in impossible.values():
            self._reasons[each] |= Reason.IMPOSSIBLE_NUMBER.value
        if self._register.areas is not None and self._rules.judges_by_size:
            of_areas = replace(logs, attributes=Attributes({"area": self.areas[self.used]}))
            for plausible in attributes.plausible_ranges(of_areas).values():
                self.areas = np.where(judged & ~plausible.holds(self.areas), np.nan, self.areas)

    def merged_into_sales(self, are_prices: bool) -> Cleaning:
        rows = self.samples()
        sale = np.full(len(self.used), -1)
        if len(rows):
            found = self._deeds(rows, are_prices)
            sale[self.used] = np.unique(found.first, return_inverse=True)[1]
            # Rows at several places are several properties, whatever the price is for.
            is_bulk = found.is_shared | deeds.lie_apart(rows, found.first)
            self._reasons[self.among_used(is_bulk)] |= Reason.SHARED_PRICE.value
            self._reasons[self.among_used(~is_bulk & (found.row_counts > 1))] |= Reason.SAME_DEED.value
            rows = found.merged(rows, self._used_areas())
        unknown = np.full(len(sale), np.nan)
        notes = (*self._notes, *attributes.notes_on_far_numbers(rows.attributes))
        return Cleaning(rows, sale, self._reasons, self._attributes, unknown, unknown, 1.0 * self.used, notes)

    def _deeds(self, rows: Samples, are_prices: bool) -> deeds.Deeds:
        areas = self._used_areas()
        if self._register.deeds is None:
            found = deeds.guessed_deeds(rows, areas, self._rules.guessed_deeds)
        else:
            first = deeds.first_of_deed(rows, self._labels(), by_label_alone=not are_prices)
            found = deeds.named_deeds(rows, first, areas, deeds.sizes_of(rows, first, areas) if are_prices else areas)
        # To keep one row of a deed is to say that its rows are sales of their own.
        is_kept = np.bincount(found.first, self._is_kept[self.used])[found.first] > 0
        return deeds.Deeds(np.where(is_kept, np.arange(len(rows)), found.first), found.is_shared & ~is_kept)

    def _labels(self) -> np.ndarray:
        return np.asarray(self._register.deeds)[self.used]

    def _used_areas(self) -> np.ndarray | None:
        return None if self._register.areas is None else self.areas[self.used]


def _without_land_and_shares(cleaning: Cleaning, rules: CleaningRules, per_area: bool) -> Cleaning:
    """Only the size can tell a share from a small home, so nothing is looked for without an area or attributes."""
    if not rules.judges_by_size or not (per_area or cleaning.sales.attributes.numbers):
        return cleaning
    logs = cleaning.sales.transformed(LOG)
    is_early = attributes.are_before_built(logs.attributes, len(logs))
    errors = rough_fit(logs, ~is_early if 0 < is_early.mean() <= 0.6 else None).errors
    # A home that was bought off the plan is an honest sale, and stays.
    is_land = is_early & (errors < _LAND)
    if rules.keeps_rare_land and is_land.mean() < _RARE:
        is_land = np.zeros(len(logs), bool)
    cleaning = replace(cleaning, sales=prices.with_errors_for_unknowns(cleaning.sales, errors))
    cleaning = _marked(cleaning, is_land, Reason.BEFORE_BUILT)
    cleaning = _marked(
        cleaning,
        prices.are_shares(logs, np.where(is_early & (errors < _LAND), -np.inf, errors)) & ~is_land,
        Reason.SHARE,
    )
    stayed = is_early[~cleaning.have(Reason.BEFORE_BUILT | Reason.SHARE)[cleaning.first_row]]
    return _marked(cleaning.without(Reason.BEFORE_BUILT | Reason.SHARE), stayed, Reason.BEFORE_BUILT)


def _marked(cleaning: Cleaning, sales: np.ndarray, reason: Reason) -> Cleaning:
    """Return the cleaning with the reason on every row of these sales, but for the trusted ones."""
    if cleaning.sales.trusted is not None:
        sales = sales & ~cleaning.sales.trusted
    return replace(cleaning, reasons=cleaning.reasons | np.append(sales, False)[cleaning.sale] * reason.value)
