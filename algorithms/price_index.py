"""The algorithm that computes a constant-quality price index, for the whole area or by zone."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.covariance.model_file import read_model
from ..core.data.dates import PERIODS, Periods
from ..core.data.samples import Attributes
from ..core.data.transforms import LOG
from ..core.market.price_index import Index, base_period, price_index
from ..core.methods.method import MOST_GROUPS, Method, fit_market
from ..core.support.errors import KrigError
from ..core.support.notes import counted
from ..layers.field_names import unused_name
from ..layers.reading.columns import AttributeFields
from ..layers.reading.sales import Sales, rules_for
from ..layers.reading.targets import TargetRequest, read_targets
from ..layers.reading.zones import Zones
from ..layers.styles import Change
from ..reports.price_change import add_index, overall_changes
from ..reports.sections import add_table
from .parameters import declare
from .parameters.attributes import attribute_parameters, period_parameter, read_attribute_fields, read_date, read_period
from .parameters.cleaning import overruling_parameters
from .parameters.data import column_reader, data_parameters, read_input, read_seed, sales_request, seed_parameter
from .parameters.method import confidence_parameter, read_confidence
from .parameters.saved_market import (
    market_output,
    market_parameter,
    read_movement,
    require_logarithms,
    write_fitted,
)
from .running.base import VALUATION, KrigAlgorithm
from .running.run import Run
from .running.sinks import write_features, write_table
from .running.suspects import SUSPECTS_STYLE, show_cleaning, suspects_output

# A base period is thin with under this share of a usual period's sales, unless it has this many.
_THIN_BASE, _AMPLE_SALES = 0.4, 100
# The names of two groupings. No field has a line break in its name.
_ZONE, _BOTH = "\nzone", "\nzone and group"


class PriceIndex(KrigAlgorithm):
    identifier = "priceindex"
    title = "Price index"
    section = VALUATION
    styles = {"OUTPUT_ZONES": Change(field="change"), "OUTPUT_SUSPECTS": SUSPECTS_STYLE}
    manual_page = "time"
    help_text = """
        Measures how prices changed over time, for the whole area or by zone or type. Unlike a median of the sales, it isn't
        misled when dearer streets or larger homes happen to sell in one period.

        One fixed stock of properties is valued on the price map of every period. A period with few sales gets a wide
        interval, and one with too few a gap. The period of the base date is 100; without one, a zone's first period with
        enough sales is.
    """

    def declare(self) -> list[Any]:
        attributes = attribute_parameters(date_help="")
        return [
            *data_parameters(None),
            *(declare.required(each) if each.name() == "DATE_FIELD" else each for each in attributes),
            declare.basic(
                declare.field("AREA_FIELD", "Area", "If set, the index is of the price per unit of this area.")
            ),
            period_parameter("Longer periods give narrower intervals."),
            declare.basic(
                declare.field("GROUP_FIELD", "Group", "Each value, such as a district or type, gets an index.")
            ),
            declare.date(
                "BASE_DATE", "Base date", "A date in the period that is 100. Empty: the first with enough sales."
            ),
            declare.basic(
                declare.source(
                    "ZONES", "Zones", "Polygons. The whole area gets an index too, named 'all'.", [declare.POLYGONS]
                )
            ),
            declare.field(
                "ZONE_FIELD", "Name of the zone", "Empty: the first text field, else the first field.", "ZONES"
            ),
            declare.source(
                "TARGETS", "Stock of properties", "The properties to value in each period. Empty: all that sold."
            ),
            declare.integer("MIN_SALES", "Fewest sales", "A zone with fewer in a period gets a gap.", 3, minValue=1),
            confidence_parameter("the true index"),
            *overruling_parameters(),
            market_parameter(),
            seed_parameter(),
            declare.vector_output(
                "OUTPUT",
                "Price index",
                "zone (the zone or group), period, index, lower, upper, sales, start (the period's first day), and the "
                "changes in per cent: change, on the last period, and change_year, on the same period a year before.",
                usual=True,
            ),
            declare.vector_output(
                "OUTPUT_ZONES",
                "Change by zone",
                "The zones with since and until (two periods), change, lower and upper in per cent, sales, and moved: "
                "how that compares with the whole area.",
                declare.POLYGONS,
                usual=True,
            ),
            suspects_output(usual=True),
            market_output(),
        ]

    def execute(self, run: Run) -> None:
        fields, confidence, field = read_attribute_fields(run), read_confidence(run), run.text("GROUP_FIELD")
        require_logarithms(run)
        request = sales_request(run, rules_for(LOG.name, is_for_prices=True), fields)
        sales = read_input(run, replace(request, texts=(field,) if field else ()))
        dates = np.asarray(sales.samples.attributes.dates)
        if np.isnan(dates).all():
            raise KrigError(f"'{fields.date}' holds no date that can be read.")
        if undated := int(np.isnan(dates).sum()):
            run.note(f"Left out for want of a date: {counted(undated, 'sale')}.", warning=True)
        period, base, fewest = read_period(run), read_date(run, "BASE_DATE"), run.integer("MIN_SALES") or 1
        # Before the fit, so that a wrong base is refused at once.
        base_period(Periods.of(dates[~np.isnan(dates)], period), base, fewest)
        zones = None
        if run.has("ZONES"):
            zones = Zones(run.source("ZONES"), run.text("ZONE_FIELD"), sales.frame, run.progress(0, 0))
        texts = {name: column[sales.record] for name, column in sales.records.texts.items()}
        groups = _groupings(zones, sales.samples.coordinates, field, texts)
        _check_groups(run, groups)
        stock = _read_stock(run, fields, sales, zones, field) if run.has("TARGETS") else {}

        model = read_model(run.path("MODEL")) if run.has("MODEL") else None
        method = Method(model=model, seed=read_seed(run), local_uncertainty=False, movement=read_movement(run, sales))
        market = fit_market(sales.samples, method, groups=groups, progress=run.progress(0.05, 0.8))
        run.pass_on(note for note in market.notes if note.code != "undated_kept")
        write_fitted(run, market, sales)
        show_cleaning(run, sales, market)
        index = price_index(market, period, base_date=base, fewest=fewest, progress=run.progress(0.8, 0.95), **stock)
        rows, names = _series(index, zones, field)
        if len(rows) > 1 and np.isnan(index.changes.mean[:-1]).all():
            raise KrigError(
                "No zone has both enough sales and properties to value: "
                "check `ZONES`, `GROUP_FIELD`, `TARGETS`, `BASE_DATE` and `MIN_SALES`."
            )
        index = index.take(rows)
        _note_gaps_and_thin_bases(run, index, names, index.periods)
        table, overall = _table(index, names, confidence), overall_changes(index, confidence)
        write_table(run, "OUTPUT", table)
        if zones:
            columns = {name: column[zones.of_feature] for name, column in overall.items()}
            every = np.arange(len(zones.of_feature))
            write_features(run, "OUTPUT_ZONES", run.source("ZONES"), every, columns, run.progress(0.95, 0.97))
        if run.report:
            add_index(run.report, index, names, overall, confidence)
            run.report.place_notes()
        add_table(run.report, "Table", "A dash is a gap.", table)


def _groupings(
    zones: Zones | None, points: np.ndarray, field: str, texts: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Return each property's zone, its group, and the two together, as far as those are asked for. '' is none."""
    groups = {field: texts.get(field, np.full(len(points), ""))} if field else {}
    if zones:
        groups[_ZONE] = np.array([*zones.names, ""])[zones.of(points)]
    if zones and field:
        both = np.char.add(np.char.add(groups[_ZONE], ": "), groups[field])
        groups[_BOTH] = np.where((groups[_ZONE] == "") | (groups[field] == ""), "", both)
    return groups


def _check_groups(run: Run, groups: Mapping[str, np.ndarray]) -> None:
    for name, classes in groups.items():
        noun, setting = ("zone", "ZONES") if name == _ZONE else ("group", "GROUP_FIELD")
        if (count := len(np.unique(classes))) > min(MOST_GROUPS, len(classes) / 2):
            raise KrigError(f"{count:,} {noun}s are too many for {counted(len(classes), 'sale')}: change `{setting}`.")
        if (classes == "").all() and name != _BOTH:
            raise KrigError(f"No sale lies in any {noun}: check `{setting}`.")
        if name != _BOTH and (outside := int((classes == "").sum())):
            run.note(f"In no {noun}, and used only for the whole area and the effects: {counted(outside, 'sale')}.")


def _read_stock(run: Run, fields: AttributeFields, sales: Sales, zones: Zones | None, field: str) -> dict[str, Any]:
    """Return the targets, as arguments of `price_index`."""
    source = run.source("TARGETS")
    if field and source.fields().lookupField(field) < 0:
        raise KrigError(f"`TARGETS` lacks '{field}', which `GROUP_FIELD` needs of each property.")
    request = TargetRequest(replace(fields, date=""), texts=(field,) if field else ())
    targets = read_targets(source, request, column_reader(run), sales, run.progress(0, 0))
    run.pass_on(targets.notes)
    if targets.absent:
        text = f"`TARGETS` lacks {', '.join(targets.absent)}: the reference property's values are used."
        run.note(text, warning=True)
    if not len(targets.placed):
        raise KrigError("`TARGETS` has no property with a place: leave it empty to value all that sold.")
    targets = targets.take(targets.placed)
    groups = Attributes(classes=_groupings(zones, targets.coordinates, field, targets.texts))
    return {"coordinates": targets.coordinates, "attributes": targets.attributes.joined(groups)}


def _series(index: Index, zones: Zones | None, field: str) -> tuple[np.ndarray, list[str]]:
    """Return the rows of the index to show, or -1 for a zone without sales, and their names. The zones come first."""
    row_of = {group: row for row, group in enumerate(index.groups)}
    wanted = [(_ZONE, name) for name in (zones.names if zones else [])]
    wanted += [group for grouping in (field, _BOTH) for group in index.groups if group[0] == grouping]
    names: list[str] = []
    for name in [*(label for _, label in wanted), "all"]:
        names.append(unused_name(name, names) if name in names else name)
    return np.array([*(row_of.get(group, -1) for group in wanted), len(index.groups)]), names


def _note_gaps_and_thin_bases(run: Run, index: Index, names: list[str], periods: Periods) -> None:
    gaps, in_base = np.isnan(index.values), index.sales[np.arange(len(names)), index.base]
    is_thin = (in_base < _THIN_BASE * np.median(index.sales, axis=1)) & (in_base < _AMPLE_SALES) & ~gaps.all(axis=1)
    if is_thin.any():
        zone = int(np.flatnonzero(is_thin)[-1])
        better = int(np.argmax(index.sales[zone] >= np.median(index.sales[zone])))
        text = (
            f"The base period of '{names[zone]}', {periods.labels[index.base[zone]]}, has only "
            f"{counted(int(in_base[zone]), 'sale')}, which widens every interval. Set `BASE_DATE` to a day in a fuller "
            f"one, such as {periods.starts[better]}."
        )
        run.note(text, warning=True)
    if gaps.any():
        text = f"Gaps, for want of sales or of properties to value: {int(gaps.sum()):,} of {gaps.size:,} values."
        run.note(text, warning=True)


def _table(index: Index, names: list[str], confidence: float) -> dict[str, Any]:
    """A row for each zone and period, with the base period at 100."""
    periods, values, (lower, upper) = index.periods, index.values, index.interval(confidence)

    def change_over(count: int) -> np.ndarray:
        before = np.hstack([np.full((len(names), count), np.nan), values])[:, : values.shape[1]]
        return 100 * (values / before - 1).ravel()

    return {
        "zone": np.repeat(names, len(periods.labels)),
        "period": np.tile(periods.labels, len(names)),
        "index": values.ravel(),
        "lower": lower.ravel(),
        "upper": upper.ravel(),
        "sales": index.sales.ravel(),
        "start": np.tile(periods.starts, len(names)),
        "change": change_over(1),
        "change_year": change_over(12 // PERIODS[periods.kind]),
    }
