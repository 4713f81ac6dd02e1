"""Valuing targets from sales, in the one way that the algorithm and the valuer's panel share."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem
from scipy.spatial import cKDTree

from ..core.cleaning.register import CleaningRules, Reason
from ..core.data.dates import calendar_days
from ..core.data.samples import Attributes
from ..core.market.saved import SavedValuation, format_valuation, radius_of
from ..core.market.valuation.calibration import fit_valuer
from ..core.market.valuation.comparison import ComparableLimits
from ..core.market.valuation.valuer import Comparables, Valuation, Valuer
from ..core.methods.method import Method, fit_predictor
from ..core.regression.terms import DATE
from ..core.search.neighbourhood import Neighbourhood
from ..core.support.errors import KrigError
from ..core.support.notes import Note
from ..core.support.progress import Progress, unwatched
from .cases.grid import net_and_gross, weighed
from .crs import crs_named
from .field_names import unused_name
from .reading.columns import AttributeFields
from .reading.frame import Frame
from .reading.sales import Sales, rules_for
from .reading.targets import Targets

# In metres. Reprojection moves a point by less, and two properties lie further apart or have other prices.
_SAME_PLACE = 0.5
MOST_CHOSEN = 12


@dataclass(frozen=True)
class Controls:
    """What the valuer demands. `max_age` is in months, and `excluded` and `chosen` are ids, as the sales' names give them.

    More of a `raising` attribute never lowers a price, and more of a `lowering` one never raises it.
    """

    max_distance: float | None = None
    matched: tuple[str, ...] = ()
    excluded: Collection[str] = ()
    max_age: float | None = None
    only_earlier: bool = False
    chosen: Sequence[str] = ()
    raising: Sequence[str] = ()
    lowering: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class ValuedTargets:
    """All the `targets` have a place. `own_sale` is the sale that each one is, or -1."""

    sales: Sales
    valuer: Valuer
    targets: Targets
    controls: Controls
    own_sale: np.ndarray
    valuation: Valuation

    @property
    def comparables(self) -> Comparables:
        if self.valuation.comparables is None:
            raise ValueError("The valuation was made without its comparables.")
        return self.valuation.comparables

    @cached_property
    def chosen(self) -> Comparables | None:
        """The valuer's own comparables, with the grid's weights."""
        return self.valuation.further and weighed(self.valuation.further)

    def indicated(self) -> np.ndarray | None:
        """Return each target's weighted mean of the adjusted prices of the valuer's own comparables."""
        found = self.chosen
        if found is None:
            return None
        return np.bincount(found.target, found.weight * self.valuer.transform.back(found.adjusted))

    def distances(self, found: Comparables) -> np.ndarray:
        return np.linalg.norm(
            self.sales.samples.coordinates[found.sale] - self.targets.coordinates[found.target], axis=1
        )

    def comparables_table(self) -> dict[str, Any]:
        found, samples, transform = self.chosen or self.comparables, self.sales.samples, self.valuer.transform
        dates = samples.attributes.dates
        table = {
            "target": self.targets.ids[found.target],
            "sale": self.sales.ids[found.sale],
            "rank": np.arange(len(found.target)) - np.searchsorted(found.target, found.target) + 1,
            "distance": self.distances(found),
            "date": calendar_days(np.full(len(found.sale), np.nan) if dates is None else dates[found.sale]),
            "price": samples.values[found.sale],
        }
        effects = transform.effects_in_turn(table["price"], found.adjustments)
        for subject, effect in zip(self.valuer.adjusted_for, effects.T):
            name = "adj_date" if subject == DATE else f"adj_{subject}"
            # An attribute may itself be called "date" or "location".
            while name in table:
                name += "_"
            table[name] = effect
        net, gross = net_and_gross(found, self.valuer.adjusted_for, transform)
        table.update(
            adjusted=transform.back(found.adjusted), weight=found.weight, net_pct=100 * net, gross_pct=100 * gross
        )
        for name, column in {**samples.attributes.numbers, **samples.attributes.classes}.items():
            free = f"sale_{name}" if name.lower() in (*table, "fid") or name.startswith("adj_") else name
            table[unused_name(free, list(table)) if free in table else free] = column[found.sale]
        return table


def valuation_rules(scale: str) -> CleaningRules:
    """The valuation's interactions learn what a sale of land is, which makes the values of new buildings better."""
    return replace(rules_for(scale, is_for_prices=True), keeps_rare_land=True)


def valuer_of(
    sales: Sales,
    scale: str,
    comparables: int | None,
    seed: int,
    progress: Progress,
    saved: SavedValuation | None = None,
    carry_trend: bool = False,
) -> tuple[Valuer, tuple[Note, ...]]:
    """Return a valuer with a new model or the `saved` one, and what the user should know of it."""
    samples = sales.samples
    if saved is None:
        method = Method("valuation", None, scale, Neighbourhood(comparables), seed=seed, carry_trend=carry_trend)
        predictor = fit_predictor(samples, method, progress=progress)
        return cast(Valuer, predictor.plain), predictor.notes
    saved.require_same_area(samples)
    transform = saved.fitted_transform or samples.fitted_transform(saved.transform)
    valuer = fit_valuer(
        samples.transformed(transform), transform, comparables, seed, progress, saved.model, carry_trend
    )
    return valuer, (Note("The saved model is used, with no new fit."), *valuer.notes)


def appraise(
    sales: Sales,
    valuer: Valuer,
    targets: Targets,
    controls: Controls,
    with_comparables: bool = True,
    progress: Progress = unwatched,
) -> ValuedTargets:
    own = own_sales(sales, targets)
    limits = ComparableLimits(controls.max_distance, _struck_out(sales, controls.excluded), own_sale=own)
    if sales.samples.attributes.dates is not None:
        max_age = None if controls.max_age is None else controls.max_age / 12
        limits = replace(limits, max_age=max_age, only_earlier=controls.only_earlier)
    if controls.matched:
        of_sales = _kinds([sales.records.texts[name][sales.record] for name in controls.matched])
        of_targets = _kinds([targets.texts[name] for name in controls.matched])
        kinds = np.unique(np.concatenate([of_sales, of_targets]), return_inverse=True)[1]
        limits = replace(limits, sale_kinds=kinds[: len(of_sales)], target_kinds=kinds[len(of_sales) :])
    if directions := directions_of(controls, sales.samples.attributes):
        valuer = valuer.with_directions(directions)
    chosen = chosen_sales(sales, controls)
    valuation = valuer.value(targets.coordinates, targets.attributes, limits, with_comparables, progress, chosen)
    return ValuedTargets(sales, valuer, targets, controls, own, valuation)


def completed(attributes: Attributes, of_sales: Attributes, count: int) -> Attributes:
    """With missing values for each attribute that the sales have and the targets lack."""
    numbers = {name: attributes.numbers.get(name, np.full(count, np.nan)) for name in of_sales.numbers}
    classes = {name: attributes.classes.get(name, np.full(count, "")) for name in of_sales.classes}
    return Attributes(numbers, classes, attributes.dates)


def saved_text(sales: Sales, price: str, fields: AttributeFields, valuer: Valuer) -> str:
    """Return the valuer's model as its file has it."""
    crs = sales.frame.crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED)
    model, transform = valuer.valuation_model, valuer.transform
    subject = price, fields.numbers, fields.classes, fields.date, transform.name, crs
    fitted = transform if transform.is_fitted else None
    return format_valuation(SavedValuation(*subject, radius_of(sales.samples, model), model, fitted))


def needs_of_saved(saved: SavedValuation, source: Any, transform_context: Any) -> tuple[AttributeFields, Frame | None]:
    """Return a saved model's fields, which the source must have, and its frame, if it has a CRS."""
    fields = AttributeFields(saved.numbers, saved.classes, saved.date)
    if lacking := [name for name in fields.names if source.fields().lookupField(name) < 0]:
        raise KrigError(f"`MODEL` needs {', '.join(lacking)}, which '{source.sourceName()}' lacks.")
    return fields, Frame(crs_named(f"WKT:{saved.crs}"), transform_context) if saved.crs else None


def without_struck_out(sales: Sales, excluded: Collection[str], saved: SavedValuation | None) -> Sales:
    """Return the sales that a model may learn from. To strike out a record is to strike out its copies."""
    struck_out = _struck_out(sales, excluded)
    # With a model of version 1, such a sale is only barred from the comparables, as it was when the model was saved.
    if struck_out is None or (saved and not saved.model.needs_support):
        return sales
    originals, cleaning = sales.samples.originals(), sales.cleaning
    rows = np.append(np.isin(originals, originals[struck_out]), False)[cleaning.sale]
    cleaning = replace(cleaning, reasons=cleaning.reasons | rows * Reason.BY_USER.value).without(Reason.BY_USER)
    return replace(sales, samples=sales.samples.take(~rows[sales.record]), cleaning=cleaning)


def _struck_out(sales: Sales, excluded: Collection[str]) -> np.ndarray | None:
    if not excluded:
        return None
    sale = sales.cleaning.sale[sales.records.names.rows_with(excluded, "EXCLUDE")]
    return np.isin(np.arange(len(sales.samples)), sale) if (sale >= 0).any() else None


def chosen_sales(sales: Sales, controls: Controls) -> list[int]:
    chosen = []
    for name in dict.fromkeys(controls.chosen):
        rows = sales.records.names.rows_with([name], "COMPARABLES")
        found = np.setdiff1d(sales.cleaning.sale[rows], [-1]).tolist()
        if name in controls.excluded:
            raise KrigError(f"Sale {name} is among both `COMPARABLES` and `EXCLUDE`: keep it in one.")
        if not found:
            reason = sales.wording.main_reasons(sales.cleaning)[rows][0]
            raise KrigError(
                f"`COMPARABLES` names {name}, which was set aside ({reason}). To use it, name it in `KEEP`."
            )
        if len(found) > 1:
            raise KrigError(
                f"`COMPARABLES` names {name}, which {len(found)} sales have: choose an `ID_FIELD` that tells them apart."
            )
        chosen += found
    if len(chosen) > MOST_CHOSEN:
        raise KrigError(f"`COMPARABLES` names {len(chosen)} sales, and takes at most {MOST_CHOSEN}; 3 to 6 is usual.")
    return list(dict.fromkeys(chosen))


def directions_of(controls: Controls, attributes: Attributes) -> dict[str, int]:
    for name in (*controls.raising, *controls.lowering):
        if name not in attributes.numbers:
            raise KrigError(f"'{name}' can't have a direction, since it is not among `ATTRIBUTES`.")
        if name in controls.raising and name in controls.lowering:
            raise KrigError(f"'{name}' is among both `RAISING` and `LOWERING`: keep it in one.")
    return {**dict.fromkeys(controls.raising, 1), **dict.fromkeys(controls.lowering, -1)}


def own_sales(sales: Sales, targets: Targets) -> np.ndarray:
    """A target is a sale if it lies there and has its price; or, where it has no price field, its id."""
    own, records = np.full(len(targets.ids), -1), sales.records
    if targets.prices is not None:
        of_targets, of_sales = targets.prices, records.register.prices[sales.record]
    elif targets.names.field and records.names.field:
        of_targets, of_sales = targets.ids.astype(str), sales.ids.astype(str)
    else:
        return own
    for target, near in enumerate(
        cKDTree(sales.samples.coordinates, balanced_tree=False).query_ball_point(targets.coordinates, _SAME_PLACE)
    ):
        same = [sale for sale in sorted(near) if of_sales[sale] == of_targets[target]]
        if same:
            # Flats of one block can share a price, and differ in the rest.
            own[target] = min(
                same, key=lambda sale: _differences(sales.samples.attributes, sale, targets.attributes, target)
            )
    return own


def _differences(first: Attributes, row: int, second: Attributes, other_row: int) -> int:
    ours, theirs = {**first.numbers, **first.classes}, {**second.numbers, **second.classes}
    return sum(str(ours[name][row]) != str(theirs[name][other_row]) for name in ours)


def _kinds(columns: Sequence[np.ndarray]) -> np.ndarray:
    return np.array(["\n".join(values) for values in zip(*(column.tolist() for column in columns))], str)
