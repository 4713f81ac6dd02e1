"""The algorithm that computes a constant-quality price index, for the whole area or by zone."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..core.cleaning.register import CleaningRules
from ..core.data.dates import PERIODS, Periods
from ..core.data.distribution import Prediction
from ..core.data.observations import require_enough_sites
from ..core.data.samples import Samples
from ..core.data.transforms import LOG
from ..core.market.price_index import Index, Stock, price_index
from ..core.support.errors import KrigError
from ..core.support.notes import counted
from ..layers.field_names import unused_name
from ..layers.reading.columns import AttributeFields
from ..layers.reading.sales import Sales
from ..layers.reading.targets import TargetRequest, read_targets
from ..layers.reading.zones import Zones
from ..reports.plots.chart import Chart
from ..reports.plots.marks import Curve, Dots, Mark, Ribbon
from ..reports.report import Report
from ..reports.sections import add_table
from .parameters import declare
from .parameters.attributes import attribute_parameters, read_attribute_fields, read_date
from .parameters.cleaning import overruling_parameters
from .parameters.data import (
    column_reader,
    data_parameters,
    read_input,
    read_seed,
    sales_request,
    seed_parameter,
)
from .parameters.method import confidence_parameter, read_confidence
from .running.base import VALUATION, KrigAlgorithm
from .running.run import Run
from .running.sinks import write_table
from .running.suspects import SUSPECTS_STYLE, show_cleaning, suspects_output

# More bands would hide each other, and more charts would swamp the report. The table has every zone.
_ZONES_PER_CHART = 4
_MOST_CHARTED_ZONES = 40
# A base period is thin with under this share of a usual period's sales, unless it has this many.
_THIN_BASE, _AMPLE_SALES = 0.4, 100


class PriceIndex(KrigAlgorithm):
    identifier = "priceindex"
    title = "Price index"
    section = VALUATION
    styles = {"OUTPUT_SUSPECTS": SUSPECTS_STYLE}
    manual_page = "valuation"
    help_text = """
        Measures how prices changed over time, for the whole area or by zone. Unlike a median of the sales, it isn't
        misled when dearer streets or larger homes happen to sell in one period.

        One fixed stock of properties is valued in every period. A period with few sales gets a wide interval, and
        one with too few a gap. The period of the base date is 100; without one, a zone's first period with
        enough sales is.
    """

    def declare(self) -> list[Any]:
        attributes = attribute_parameters(date_help="")
        return [
            *data_parameters(None),
            *(declare.required(each) if each.name() == "DATE_FIELD" else each for each in attributes),
            declare.basic(
                declare.choice(
                    "PERIOD", "Period", "Longer periods give narrower intervals.", ["Year", "Quarter", "Month"], 0
                )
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
            seed_parameter(),
            declare.vector_output(
                "OUTPUT",
                "Price index",
                "zone, period, index, lower, upper, sales, and start: the period's first day.",
                usual=True,
            ),
            suspects_output(usual=True),
        ]

    def execute(self, run: Run) -> None:
        fields = read_attribute_fields(run)
        confidence = read_confidence(run)
        sales = show_cleaning(run, read_input(run, sales_request(run, CleaningRules(), fields), done_at=0.2))
        samples = _dated_samples(run, sales.samples, fields.date)
        require_enough_sites(samples)
        kind = run.choice("PERIOD", list(PERIODS)) or "year"
        periods = Periods.of(np.asarray(samples.attributes.dates), kind)
        stock, base = _read_stock(run, fields, sales, samples), _read_base(run, periods, kind)
        fewest, seed = run.integer("MIN_SALES") or 1, read_seed(run)
        _require_a_base(periods, base, fewest)
        names: list[str] = []
        indexes: list[Index] = []
        if run.has("ZONES"):
            zones = Zones(run.source("ZONES"), run.text("ZONE_FIELD"), sales.frame, run.progress(0, 0))
            names = zones.names
            zone = zones.of(samples.coordinates)
            zoned = replace(stock, zone=zones.of(stock.coordinates) if run.has("TARGETS") else zone)
            if outside := int((zone < 0).sum()):
                run.note(f"In no zone, and used only for the whole area and the effects: {counted(outside, 'sale')}.")
            indexes.append(
                price_index(samples, periods, zone, len(names), zoned, fewest, seed, run.progress(0.2, 0.55), base)
            )
            if np.isnan(indexes[0].changes).all():
                raise KrigError(
                    "No zone has both enough sales and properties to value: "
                    "check `ZONES`, `TARGETS`, `BASE_DATE` and `MIN_SALES`."
                )
        everywhere, progress = np.zeros(len(samples), int), run.progress(0.55 if indexes else 0.2, 0.95)
        indexes.append(price_index(samples, periods, everywhere, 1, stock, fewest, seed, progress, base))
        names = [*names, unused_name("all", names) if "all" in names else "all"]
        index = _joined(indexes)
        run.pass_on(index.notes)
        _note_gaps_and_thin_bases(run, index, names, periods)

        table = _table(index, names, periods, confidence)
        write_table(run, "OUTPUT", table)
        if run.report:
            _add_charts(run.report, table, names, confidence)
        add_table(run.report, "Table", "A dash is a gap.", table)


def _dated_samples(run: Run, samples: Samples, date_field: str) -> Samples:
    undated = np.isnan(np.asarray(samples.attributes.dates))
    if undated.all():
        raise KrigError(f"'{date_field}' holds no date that can be read.")
    if undated.any():
        run.note(f"Left out for want of a date: {counted(int(undated.sum()), 'sale')}.", warning=True)
    return samples.take(~undated)


def _read_stock(run: Run, fields: AttributeFields, sales: Sales, dated: Samples) -> Stock:
    """The targets, or else the dated sales, all in one zone."""
    if not run.has("TARGETS"):
        return Stock(dated.coordinates, dated.attributes, np.zeros(len(dated), int))
    without_date = replace(fields, date="")
    targets = read_targets(
        run.source("TARGETS"), TargetRequest(without_date), column_reader(run), sales, run.progress(0, 0)
    )
    run.pass_on(targets.notes)
    if targets.absent:
        text = f"`TARGETS` lacks {', '.join(targets.absent)}: the reference property's values are used."
        run.note(text, warning=True)
    rows = targets.placed
    if not len(rows):
        raise KrigError("`TARGETS` has no property with a place: leave it empty to value all that sold.")
    return Stock(targets.coordinates[rows], targets.attributes.take(rows), np.zeros(len(rows), int))


def _read_base(run: Run, periods: Periods, kind: str) -> int | None:
    date = read_date(run, "BASE_DATE")
    base = None if date is None else periods.holding(date, kind)
    if date is not None and base is None:
        raise KrigError(
            f"`BASE_DATE` must lie within the sales' periods, from {periods.labels[0]} to {periods.labels[-1]}."
        )
    return base


def _joined(indexes: list[Index]) -> Index:
    arrays = {
        name: np.concatenate([getattr(each, name) for each in indexes])
        for name in ("changes", "variances", "sales", "base")
    }
    return Index(notes=indexes[0].notes, **arrays)


def _require_a_base(periods: Periods, base: int | None, fewest: int) -> None:
    sales = np.bincount(periods.of_sale)
    fullest = int(np.argmax(sales))
    if sales[fullest] < fewest:
        raise KrigError(f"No period has {counted(fewest, 'sale')}: choose a longer `PERIOD`, or lower `MIN_SALES`.")
    if base is not None and sales[base] < fewest:
        raise KrigError(
            f"The base period, {periods.labels[base]}, has {counted(int(sales[base]), 'sale')}, and `MIN_SALES` asks for "
            f"{fewest}. Set `BASE_DATE` to a day in a fuller one, such as {periods.starts[fullest]}."
        )


def _note_gaps_and_thin_bases(run: Run, index: Index, names: list[str], periods: Periods) -> None:
    gaps, in_base = np.isnan(index.changes), index.sales[np.arange(len(names)), index.base]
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


def _table(index: Index, names: list[str], periods: Periods, confidence: float) -> dict[str, Any]:
    """A row for each zone and period, with the base period at 100."""
    no_flags = np.zeros(index.changes.size, np.uint8)
    change = Prediction(index.changes.ravel(), index.variances.ravel(), no_flags, LOG)
    lower, upper = change.interval(confidence)
    return {
        "zone": np.repeat(names, len(periods.labels)),
        "period": np.tile(periods.labels, len(names)),
        "index": 100 * change.values(median=True),
        "lower": 100 * lower,
        "upper": 100 * upper,
        "sales": index.sales.ravel(),
        "start": np.tile(periods.starts, len(names)),
    }


def _add_charts(report: Report, table: dict[str, Any], names: list[str], confidence: float) -> None:
    report.heading("Index")
    report.paragraph(f"The bands are {confidence:g}% intervals for the change since the base period.")
    months_since_1970 = table["start"].astype("datetime64[M]").astype(float)
    years = 1970 + months_since_1970 / 12
    for first in range(0, min(len(names), _MOST_CHARTED_ZONES), _ZONES_PER_CHART):
        marks: list[Mark] = []
        for series, name in enumerate(names[first : first + _ZONES_PER_CHART]):
            rows = table["zone"] == name
            x, y = years[rows], table["index"][rows]
            band = Ribbon(x, table["lower"][rows], series, upper=table["upper"][rows])
            marks += [band, Curve(x, y, series, name), Dots(x, y, series)]
        report.plot(
            Chart("", "Start of the period", "Index", marks, x_is_dates=True), "The index over time", whole_width=True
        )
