"""The algorithm that values each property from comparable sales."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsPointXY, QgsWkbTypes

from ..core.data.dates import calendar_days
from ..core.data.distribution import Flag, assembled
from ..core.data.tally import Tally, flag_texts
from ..core.data.transforms import LOG
from ..core.market.valuation.calibration import MOST_COMPARABLES, USUAL_COMPARABLES
from ..core.market.valuation.valuer import Valuer
from ..core.support.notes import counted
from ..core.validation.scores import Errors
from ..layers.appraising import Controls, ValuedTargets, appraise, completed, struck_out, valuation_rules, valuer_of
from ..layers.ramps import PRICES, UNCERTAINTY
from ..layers.reading.columns import AttributeFields
from ..layers.reading.sales import Sales
from ..layers.reading.targets import Targets, read_targets
from ..layers.styles import Style
from ..layers.writing.vectors import Shape
from ..reports.property import add_property
from ..reports.report import Report
from ..reports.sections import add_validation
from ..reports.valuation import add_effects, add_values
from .parameters import declare
from .parameters.attributes import at_valuation_date, attribute_parameters, carry_trend_parameter, read_attribute_fields
from .parameters.boundaries import boundaries_parameter
from .parameters.cleaning import overruling_parameters
from .parameters.data import column_reader, data_parameters, read_for_method, read_seed, read_transform, seed_parameter
from .parameters.method import back_transform_parameter, confidence_parameter, read_confidence, read_median
from .parameters.targets import target_id_parameter, target_request
from .parameters.valuation import (
    control_parameters,
    read_controls,
    read_saved_model,
    saved_model_output,
    saved_model_parameter,
    write_saved_model,
)
from .running.base import VALUATION, KrigAlgorithm
from .running.run import Run
from .running.sinks import write_features, write_table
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

        The report has a page for each of up to five targets, and a summary for more.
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
            declare.vector_output(
                "OUTPUT",
                "Valued properties",
                "The targets with predicted, lower, upper, fsd (the forecast standard deviation, as a share of the "
                "value), valued_at, flag, target (the id that its comparables carry), and comp_distance: the metres to "
                "its nearest comparable.",
                declare.ANY_GEOMETRY,
                usual=True,
            ),
            declare.vector_output(
                "OUTPUT_COMPARABLES",
                "Comparables",
                "A line from each target to each of its sales: target and sale (their ids), rank, distance, date, "
                "price, the adj_ factors, adjusted, weight, and the sale's attributes.",
                declare.LINES,
                usual=True,
            ),
            suspects_output(usual=True),
            saved_model_output(),
            declare.file_output("OUTPUT_PDF", "Report as PDF", "The report's pages, to hand on.", "PDF files (*.pdf)"),
        ]

    def execute(self, run: Run) -> None:
        read_confidence(run)
        controls, comparables = read_controls(run), run.integer("NEIGHBOURS")
        saved, fields, frame = read_saved_model(run) if run.has("MODEL") else (None, read_attribute_fields(run), None)
        scale = saved.transform if saved else read_transform(run)
        scale = scale or LOG.name
        sales = read_for_method(run, scale, valuation_rules(scale), fields, frame)
        # Before the fit, so that a mistyped id is refused at once.
        struck_out(sales, controls.excluded)
        targets = _read_targets(run, fields, sales)
        valuer, notes = valuer_of(
            sales, scale, comparables, read_seed(run), run.progress(0.08, 0.75), saved, run.flag("CARRY_TREND")
        )
        run.pass_on(notes)
        if targets.attributes.dates is not None:
            run.pass_on(valuer.timing.notes_on_dates(targets.attributes.dates))
        show_cleaning(run, sales, valuer)
        write_saved_model(run, sales, fields, valuer)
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
        if run.report:
            _add_pages(run, run.report, valued, controls)
            if len(targets.ids) > _MOST_PAGES or len(targets.placed) < len(targets.ids):
                add_values(run.report, targets.names, columns, read_confidence(run))
            run.report.end_pdf()
            run.report.place_notes()
            add_effects(run.report, valuer)
            _add_check(run, run.report, sales, valuer)


def _read_targets(run: Run, fields: AttributeFields, sales: Sales) -> Targets:
    """At the valuation date, with missing values for a field that the layer lacks."""
    request = replace(target_request(run, fields), price=run.text("FIELD"))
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
    tally = Tally(valued.sales.samples, "target", read_median(run))
    tally.add(prediction.take(~lacking))
    run.pass_on(tally.notes())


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
    return {
        "predicted": values,
        "lower": lower,
        "upper": upper,
        "fsd": relative_deviation,
        "valued_at": calendar_days(dates),
        "flag": flag_texts(prediction.flags | np.where(targets.remote, Flag.FAR_FROM_SALES.value, 0)),
        "target": targets.ids,
        "comp_distance": distance,
    }


def _write_comparables(run: Run, valued: ValuedTargets) -> None:
    found, sales = valued.comparables, valued.sales
    ends = np.hstack([valued.targets.coordinates[found.target], sales.samples.coordinates[found.sale]])
    lines = (
        QgsGeometry.fromPolylineXY([QgsPointXY(target_x, target_y), QgsPointXY(sale_x, sale_y)])
        for target_x, target_y, sale_x, sale_y in map(np.ndarray.tolist, ends / sales.frame.metres_per_unit)
    )
    shape = Shape(QgsWkbTypes.Type.LineString, sales.frame.crs)
    write_table(run, "OUTPUT_COMPARABLES", valued.comparables_table(), lines, shape)


def _add_pages(run: Run, report: Report, valued: ValuedTargets, controls: Controls) -> None:
    """Where the sales are the targets too, it is the few without a price that the user asks about."""
    targets = valued.targets
    rows = np.arange(len(targets.ids))
    if len(rows) > _MOST_PAGES and targets.prices is not None:
        rows = np.flatnonzero(~(targets.prices > 0))
    for number, row in enumerate(rows.tolist() if len(rows) <= _MOST_PAGES else []):
        if number:
            report.next_page()
        one = appraise(valued.sales, valued.valuer, targets.take([row]), controls)
        add_property(report, one, f"Property: {targets.names.title(row)}", read_confidence(run), read_median(run))


def _add_check(run: Run, report: Report, sales: Sales, valuer: Valuer) -> None:
    tested, left_out = valuer.check(run.progress(0.95, 1))
    errors = Errors.of(left_out, sales.samples.values[tested], read_median(run), read_confidence(run))
    explanation = (
        "Sales are valued from the others, and each fifth of the area gets intervals that were sized on the rest of it. "
        "The covariance was fitted on these sales too, so new ones err a little more."
    )
    add_validation(report, explanation, {"valuation model": errors}, read_confidence(run))
