"""The algorithm that values each property from comparable sales."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..core.data.dates import calendar_days, format_year
from ..core.data.distribution import Flag, assembled
from ..core.data.tally import Tally, flag_texts
from ..core.data.transforms import LOG
from ..core.market.valuation.calibration import MOST_COMPARABLES, USUAL_COMPARABLES
from ..core.market.valuation.valuer import Comparables, Valuer
from ..core.support.notes import counted
from ..core.validation.scores import Errors
from ..layers.appraising import (
    ValuedTargets,
    appraise,
    chosen_sales,
    completed,
    directions_of,
    saved_text,
    valuation_rules,
    valuer_of,
    without_struck_out,
)
from ..layers.cases.case import MOST_GROSS, MOST_NET, USUAL_COUNTS, Particulars
from ..layers.cases.grid import net_and_gross
from ..layers.cases.making import case_of
from ..layers.ramps import PRICES, UNCERTAINTY
from ..layers.reading.columns import AttributeFields
from ..layers.reading.sales import Sales
from ..layers.reading.targets import Targets, read_targets
from ..layers.styles import Style
from ..reports.client.case_map import map_of
from ..reports.client.valuation import add_case, add_roll, documents
from ..reports.report import Report
from ..reports.sections import add_validation
from ..reports.valuation import add_effects
from .parameters import declare
from .parameters.attributes import at_valuation_date, attribute_parameters, carry_trend_parameter, read_attribute_fields
from .parameters.boundaries import boundaries_parameter
from .parameters.cleaning import overruling_parameters
from .parameters.client import document_parameters, read_particulars
from .parameters.data import column_reader, data_parameters, read_for_method, read_seed, read_transform, seed_parameter
from .parameters.method import back_transform_parameter, confidence_parameter, read_confidence, read_median
from .parameters.targets import target_id_parameter, target_request
from .parameters.valuation import (
    control_parameters,
    read_controls,
    read_saved_model,
    saved_model_output,
    saved_model_parameter,
)
from .running.base import VALUATION, KrigAlgorithm
from .running.run import Run
from .running.sinks import write_features, write_lines
from .running.suspects import SUSPECTS_STYLE, show_cleaning, suspects_output

# Up to this many targets get a page of their own in the report.
_MOST_PAGES = 5


class ValueProperties(KrigAlgorithm):
    identifier = "valueproperties"
    title = "Value properties"
    section = VALUATION
    styles = {
        "OUTPUT": Style(PRICES, "predicted"),
        "OUTPUT_COMPARABLES": Style(UNCERTAINTY, "weight", unit="weight"),
        "OUTPUT_SUSPECTS": SUSPECTS_STYLE,
    }
    manual_page = "valuation"
    help_text = """
        Values each property from comparable sales, with an interval. Use it whenever the properties have
        attributes: it is the most accurate of Krig's methods for single properties. To value one by a click on the
        map, choose Plugins → Krig → Value a property.

        Sales count for more the nearer and the more alike they are. Each is adjusted for its differences from the
        target, and the value is their weighted geometric mean, exactly. A target with a missing attribute, a class
        that no sale has, or a place far from the sales still gets a value, with a flag and a wider interval.

        The document has a grid of comparables for each of up to five targets, and a summary for more.
    """

    def declare(self) -> list[Any]:
        return [
            *data_parameters("Empty: log.", in_forms="log"),
            declare.required(
                declare.source("TARGETS", "Properties to value", "With attributes of the same names as the sales'.")
            ),
            target_id_parameter(),
            *attribute_parameters(date_help="Empty: a target's own date, else the latest sale's."),
            declare.integer(
                "NEIGHBOURS",
                "Number of comparables",
                "Fewer are easier to read, and a little less accurate.",
                USUAL_COMPARABLES,
                minValue=1,
                maxValue=MOST_COMPARABLES,
            ),
            carry_trend_parameter(),
            *control_parameters(),
            *overruling_parameters(),
            boundaries_parameter(),
            saved_model_parameter(),
            back_transform_parameter("The comparables reconcile with the median.", 1),
            confidence_parameter(),
            seed_parameter(),
            *document_parameters(),
            declare.vector_output(
                "OUTPUT",
                "Valued properties",
                "The targets with predicted, lower, upper, fsd (the forecast standard deviation, as a share of the "
                "value), valued_at, flag, target (the id that its comparables carry), and comp_distance: the metres to "
                "its nearest comparable. With comparables of your own, model_value is the model's, whose limits those are.",
                declare.ANY_GEOMETRY,
                usual=True,
            ),
            declare.vector_output(
                "OUTPUT_COMPARABLES",
                "Comparables",
                "A line from each target to each of its sales: target and sale (their ids), rank, distance, date, "
                "price, the adj_ factors, adjusted, weight, net_pct and gross_pct (its adjustments in per cent), "
                "and the sale's attributes.",
                declare.LINES,
                usual=True,
            ),
            suspects_output(usual=True),
            saved_model_output(),
            declare.file_output(
                "OUTPUT_PDF", "Document as PDF", "The pages for the client, to sign.", "PDF files (*.pdf)"
            ),
            declare.file_output(
                "OUTPUT_DOCUMENT",
                "Document to edit",
                "The same, for Word or LibreOffice.",
                "OpenDocument texts (*.odt)",
            ),
        ]

    def execute(self, run: Run) -> None:
        read_confidence(run)
        particulars = read_particulars(run)
        controls, comparables = read_controls(run), run.integer("NEIGHBOURS")
        saved, fields, frame = read_saved_model(run) if run.has("MODEL") else (None, read_attribute_fields(run), None)
        scale = saved.transform if saved else read_transform(run)
        scale = scale or LOG.name
        sales = read_for_method(run, scale, valuation_rules(scale), fields, frame)
        sales = without_struck_out(sales, controls.excluded, saved)
        if saved and controls.excluded:
            run.note("The saved model's adjustments may have been learnt from the sales in `EXCLUDE` too.")
        # Before the fit, so that a slip is refused at once.
        chosen_sales(sales, controls)
        directions_of(controls, sales.samples.attributes)
        targets = _read_targets(run, fields, sales)
        valuer, notes = valuer_of(
            sales, scale, comparables, read_seed(run), run.progress(0.08, 0.75), saved, run.flag("CARRY_TREND")
        )
        run.pass_on(notes)
        if targets.attributes.dates is not None:
            run.pass_on(valuer.timing.notes_on_dates(targets.attributes.dates))
        show_cleaning(run, sales, valuer)
        if run.outputs.wants("OUTPUT_MODEL"):
            run.outputs.write_text("OUTPUT_MODEL", saved_text(sales, run.text("FIELD"), fields, valuer))
        with_comparables = run.outputs.wants("OUTPUT_COMPARABLES")
        valued = appraise(
            sales, valuer, targets.take(targets.placed), controls, with_comparables, run.progress(0.75, 0.85)
        )
        _note_outcome(run, valued)
        if with_comparables:
            _write_comparables(run, valued)
        columns = _value_columns(run, targets, valued)
        write_features(
            run, "OUTPUT", run.source("TARGETS"), np.arange(len(targets.ids)), columns, run.progress(0.9, 0.95)
        )
        if run.report or run.outputs.wants("OUTPUT_PDF") or run.outputs.wants("OUTPUT_DOCUMENT"):
            pages = _pages(run, targets, valued, columns, particulars)
            _write_documents(run, pages, particulars)
        if run.report:
            run.report.extend(pages)
            run.report.place_notes()
            add_effects(run.report, valuer)
            _add_check(run, run.report, sales, valuer)


def _read_targets(run: Run, fields: AttributeFields, sales: Sales) -> Targets:
    """At the valuation date, with missing values for a field that the layer lacks."""
    request = target_request(run, fields)
    request = replace(request, price=run.text("FIELD"), texts=(*request.texts, *run.texts("ADDRESS_FIELD")))
    targets = read_targets(run.source("TARGETS"), request, column_reader(run), sales, run.progress(0.05, 0.08))
    run.pass_on(targets.notes)
    if absent := [name for name in targets.absent if name != fields.date]:
        run.note(f"`TARGETS` lacks {', '.join(absent)}, which counts as missing for every property.", warning=True)
    count, of_sales = len(targets.ids), sales.samples.attributes
    return replace(
        targets, attributes=at_valuation_date(run, completed(targets.attributes, of_sales, count), of_sales, count)
    )


def _note_outcome(run: Run, valued: ValuedTargets) -> None:
    prediction, names = valued.valuation.prediction, valued.targets.names
    if own := int((valued.own_sale >= 0).sum()):
        run.note(f"Among the sales, and so valued without their own sale: {counted(own, 'target')}.")
    lacking = (prediction.flags & Flag.NO_COMPARABLES.value) > 0
    if lacking.any():
        text = f"No sale meets the limits on the comparables, so there is no value: {counted(int(lacking.sum()), 'target')}"
        run.note(f"{text} ({names.listed(lacking)}).", warning=True)
    if (far := (prediction.flags & Flag.FAR_FROM_SALES.value) > 0).any():
        text = f"Far from their nearest comparable, so the interval is wider: {counted(int(far.sum()), 'target')}"
        run.note(
            f"{text} ({names.listed(far)}), by up to {valued.valuation.distance[far].max() / 1000:,.1f} km.",
            warning=True,
        )
    dates = valued.targets.attributes.dates
    if dates is not None and len(np.unique(calendar_days(dates))) > 1:
        text = f"The values are for different dates, from {format_year(dates.min())} to {format_year(dates.max())}"
        run.note(f"{text}, as valued_at shows. For one date, set `VALUATION_DATE`.", warning=True)
    elif dates is not None and len(dates):
        run.note(f"The values are for {format_year(dates[0])}.")
        run.record(date=format_year(dates[0]))
    if valued.chosen:
        _note_chosen(run, valued, valued.chosen)
    tally = Tally(valued.sales.samples, "target", read_median(run))
    tally.add(prediction.take(~lacking))
    run.pass_on(tally.notes())


def _note_chosen(run: Run, valued: ValuedTargets, found: Comparables) -> None:
    if (count := len(np.unique(found.sale))) not in USUAL_COUNTS and len(found.sale):
        run.note(f"`COMPARABLES` names {counted(count, 'sale')}, and 3 to 6 is usual.", warning=True)
    net, gross = net_and_gross(found, valued.valuer.adjusted_for, valued.valuer.transform)
    if len(far := np.unique(found.sale[(np.abs(net) > MOST_NET) | (gross > MOST_GROSS)])):
        text = f"Adjusted by more than the customary {MOST_NET:.0%} net or {MOST_GROSS:.0%} gross"
        run.note(f"{text}: {valued.sales.listed(far)}.", warning=True)
    if (is_own := np.isin(valued.own_sale, found.sale)).any():
        run.note(f"Among its own comparables: {valued.targets.names.listed(is_own)}.", warning=True)


def _value_columns(run: Run, targets: Targets, valued: ValuedTargets) -> dict[str, Any]:
    """A row for every target, with or without a place."""
    count, rows = len(targets.ids), targets.placed
    prediction, distance = assembled(count, [(rows, valued.valuation.prediction)]), np.full(count, np.nan)
    distance[rows] = valued.valuation.distance
    values = prediction.values(read_median(run))
    lower, upper = prediction.limits(read_confidence(run), read_median(run))
    per_share = valued.valuer.transform.per_share(values)
    relative_deviation = np.sqrt(prediction.variance) / np.where(per_share > 0, per_share, np.nan)
    dates = np.full(count, np.nan) if targets.attributes.dates is None else targets.attributes.dates
    columns = {
        "predicted": values,
        "lower": lower,
        "upper": upper,
        "fsd": relative_deviation,
        "valued_at": calendar_days(dates),
        "flag": flag_texts(prediction.flags | np.where(targets.remote, Flag.FAR_FROM_SALES.value, 0)),
        "target": targets.ids,
        "comp_distance": distance,
    }
    if (indicated := valued.indicated()) is not None:
        columns.update(predicted=np.full(count, np.nan), model_value=values)
        columns["predicted"][rows] = indicated
    return columns


def _write_comparables(run: Run, valued: ValuedTargets) -> None:
    found, sales = valued.chosen or valued.comparables, valued.sales
    ends = np.hstack([valued.targets.coordinates[found.target], sales.samples.coordinates[found.sale]])
    ends /= sales.frame.metres_per_unit
    write_lines(run, "OUTPUT_COMPARABLES", valued.comparables_table(), ends, sales.frame.crs, run.progress(0.85, 0.9))


def _pages(run: Run, every: Targets, valued: ValuedTargets, columns: dict[str, Any], given: Particulars) -> Report:
    """Where the sales are the targets too, it is the few without a price that the user asks about."""
    pages, targets, sales, source = Report(run.progress(0, 0)), valued.targets, valued.sales, run.source("INPUT")
    rows = np.arange(len(targets.ids))
    if len(rows) > _MOST_PAGES and targets.prices is not None:
        rows = np.flatnonzero(~(targets.prices > 0))
    aliases, cases = {field.name(): field.alias() for field in source.fields()}, 0
    for row in rows.tolist() if len(rows) <= _MOST_PAGES else []:
        one = appraise(sales, valued.valuer, targets.take([row]), valued.controls)
        if case := case_of(one, aliases, source.sourceName(), read_confidence(run), read_median(run)):
            case = replace(case, particulars=replace(given, address=_address(run, targets, row)))
            add_case(pages, replace(case, map=map_of(case, sales.samples.coordinates, run.context.project())))
            pages.next_page()
            cases += 1
    if cases < len(every.ids) or not cases:
        titles = [_address(run, every, row) or every.names.title(row) for row in range(len(every.ids))]
        add_roll(pages, titles, columns, given, read_confidence(run))
    return pages


def _address(run: Run, targets: Targets, row: int) -> str:
    return str(targets.texts[run.text("ADDRESS_FIELD")][row]) if run.has("ADDRESS_FIELD") else ""


def _write_documents(run: Run, pages: Report, given: Particulars) -> None:
    names = "OUTPUT_PDF", "OUTPUT_DOCUMENT"
    for name, content in zip(names, documents(pages, given)) if any(map(run.outputs.wants, names)) else ():
        if run.outputs.wants(name):
            run.outputs.write_bytes(name, content)


def _add_check(run: Run, report: Report, sales: Sales, valuer: Valuer) -> None:
    tested, left_out = valuer.check(run.progress(0.95, 1))
    errors = Errors.of(left_out, sales.samples.values[tested], read_median(run), read_confidence(run))
    explanation = (
        "Sales are valued from the others, and each fifth of the area gets intervals that were sized on the rest of it. "
        "The covariance was fitted on these sales too, so new ones err a little more."
    )
    add_validation(report, explanation, {"valuation model": errors}, read_confidence(run))
