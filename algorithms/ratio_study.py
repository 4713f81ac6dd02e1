"""The algorithm that judges estimates against sale prices, by the statistics of a ratio study."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.cleaning.register import CleaningRules
from ..core.data.dates import format_year
from ..core.data.sites import distinct_sites
from ..core.market.movement.fit import has_dates
from ..core.market.ratio_places import FEWEST_FOR_CLUSTERS, ratio_clusters, time_factors
from ..core.market.ratio_study import (
    CUSTOMARY_LIMITS,
    FEWEST_IN_GROUP,
    RatioLimits,
    RatioTable,
    ratio_study,
    strata_table,
)
from ..core.support.errors import KrigError
from ..core.support.notes import counted
from ..layers.reading.columns import AttributeFields
from ..layers.reading.features import field_index
from ..layers.reading.sales import Sales
from ..layers.styles import Ratios
from ..reports.ratio_study import LABELS, add_clusters, add_ratio_study
from .parameters import declare
from .parameters.attributes import read_date
from .parameters.cleaning import overruling_parameters
from .parameters.data import date_order_parameter, read_input, row_parameters, sales_request
from .running.base import VALUATION, KrigAlgorithm
from .running.run import Run
from .running.sinks import write_features, write_table
from .running.suspects import SUSPECTS_STYLE, show_cleaning, suspects_output

# The standard advises against trimming more than this share, even of a small sample.
_MOST_TRIMMED = 0.1


class RatioStudy(KrigAlgorithm):
    identifier = "ratiostudy"
    title = "Ratio study"
    section = VALUATION
    numbers = (
        ("MEDIAN_RATIO", "Median ratio of estimate to price"),
        ("COD", "Coefficient of dispersion"),
        ("PRD", "Price-related differential"),
        ("PRB", "Price-related bias"),
        ("VEI", "Vertical equity indicator"),
        ("WEIGHTED_MEAN", "Weighted mean ratio"),
        ("TRIMMED", "Ratios trimmed"),
        ("MORANS_I", "Moran's I of the ratios"),
        ("MORANS_P", "Its p value"),
    )
    styles = {"OUTPUT_RATIOS": Ratios(), "OUTPUT_SUSPECTS": SUSPECTS_STYLE}
    redraws_sales = True
    manual_page = "ratio-study"
    help_text = """
        Judges valuations or assessments against sale prices, overall and by group. It shows whether they are at the
        right level (the median ratio of estimate to price), uniform (COD), and as fair to cheap properties as to dear
        ones (PRD, PRB and VEI), each with a confidence interval. It also tests whether high or low ratios cluster.

        Use estimates that were made without the sale's own price. The output of Cross-validate methods fits as it is:
        the price is observed, the estimate is predicted, and the group is method.

        A verdict only compares a statistic with the limits that you set, and certifies nothing. Nominal sums are set
        aside and a deed counts once. The numbers returned are those of all sales together.
    """

    def declare(self) -> list[Any]:
        trim_help = "Ratios this far beyond their group's quartiles are left out. "
        trim_help += "1.5 is usual, and 3 takes only extremes. Empty or 0: none."
        return [
            declare.required(
                declare.source("INPUT", "Sales", "Any layer or table with a price and an estimate.", [declare.TABLE])
            ),
            declare.required(declare.field("FIELD", "Price field", "What the property sold for. Text will do.")),
            declare.required(
                declare.field("ESTIMATE_FIELD", "Estimate field", "The valuation or assessment, in the price's unit.")
            ),
            declare.basic(
                declare.field("GROUP_FIELD", "Group field", "Such as district or type. NULL is a group: (missing).")
            ),
            declare.basic(
                declare.field("DATE_FIELD", "Date of sale", "For the time adjustment, and to tell deeds apart.")
            ),
            declare.basic(
                declare.date(
                    "VALUATION_DATE", "Assessment date", "Prices are adjusted to it. Empty: they stay as they are."
                )
            ),
            declare.basic(
                declare.added(
                    declare.number("TRIM", "Trim outliers (interquartile ranges)", trim_help, minValue=0), 1.5
                )
            ),
            declare.number(
                "CONFIDENCE", "Confidence (%)", "Of every statistic's interval.", 90, minValue=1, maxValue=99.99
            ),
            declare.integer(
                "MIN_SALES",
                "Fewest sales in a group",
                "A smaller group gets a row with its count, and NULL for every statistic.",
                FEWEST_IN_GROUP,
                minValue=3,
            ),
            *_limit_parameters(),
            date_order_parameter(),
            *row_parameters(),
            *overruling_parameters(),
            declare.vector_output(
                "OUTPUT",
                "Ratio statistics",
                "A row for all sales, then one for each group: its counts, and each statistic with its limits and verdict.",
                usual=True,
            ),
            declare.vector_output("OUTPUT_STRATA", "Strata by value", "The level and the dispersion in each stratum."),
            declare.vector_output(
                "OUTPUT_RATIOS",
                "Ratios",
                "The sales with adj_price, ratio, trimmed, cluster_z, and cluster, which is high, low or empty.",
                declare.ANY_GEOMETRY,
                usual=True,
            ),
            suspects_output(usual=True),
        ]

    def execute(self, run: Run) -> None:
        limits = _read_limits(run)
        confidence = run.number("CONFIDENCE") or 90.0
        sales, prices, estimates, groups = _read_sales(run)
        prices[sales.record] *= _time_factors(run, sales)
        fewest = run.integer("MIN_SALES") or FEWEST_IN_GROUP
        study = ratio_study(
            prices, estimates, groups, confidence, limits, fewest, run.progress(0.7, 0.8), run.number("TRIM")
        )
        run.pass_on(study.notes)
        table = study.table
        _give_overall_numbers(run, table, limits)
        write_table(run, "OUTPUT", table)
        if run.outputs.wants("OUTPUT_STRATA"):
            write_table(run, "OUTPUT_STRATA", strata_table(prices[study.used], estimates[study.used], confidence))
        if run.report:
            add_ratio_study(run.report, table, prices[study.used], estimates[study.used], limits, confidence)
        _add_places(run, sales, prices, estimates / prices, study)


def _limit_parameters() -> list[Any]:
    """A lower and an upper limit for each statistic that gets a verdict."""
    parameters = []
    for name, (low, high) in CUSTOMARY_LIMITS.items():
        label = LABELS[name][0]
        for end, side, verdict, default in (("MIN", "lower", "below", low), ("MAX", "upper", "above", high)):
            help_text = f"The verdict is '{verdict}' beyond this. The default is the customary limit for housing."
            parameter = declare.number(f"{name.upper()}_{end}", f"{label}: {side} limit", help_text, default)
            parameters.append(declare.added(parameter) if name == "vei" else parameter)
    return parameters


def _give_overall_numbers(run: Run, table: dict[str, np.ndarray], limits: RatioLimits) -> None:
    """The table's first row, as the run's results and as a line of its log."""
    findings = []
    for name in limits:
        label, decimals, _ = LABELS[name]
        value = float(table[name][0])
        if math.isnan(value):
            run.outputs.results[name.upper()] = None
            findings.append(f"{label} undefined")
        else:
            run.outputs.results[name.upper()] = value
            verdict = table[f"{name}_verdict"][0]
            findings.append(f"{label} {value:.{decimals}f} ({verdict})")
    run.give_numbers(WEIGHTED_MEAN=float(table["weighted_mean"][0]), TRIMMED=int(table["trimmed"][0]))
    run.note(f"{', '.join(findings)}. Sales used: {table['sales'][0]:,}.")
    if trim := run.number("TRIM"):
        share = table["trimmed"][0] / (table["trimmed"][0] + table["sales"][0])
        text = (
            f"Trimmed at {trim:g} interquartile ranges: {counted(table['trimmed'][0], 'ratio')}, which is {share:.1%}."
        )
        run.note(
            text + " That flatters the statistics: raise `TRIM`." * bool(share > _MOST_TRIMMED), share > _MOST_TRIMMED
        )


def _time_factors(run: Run, sales: Sales) -> np.ndarray | float:
    date, samples = read_date(run, "VALUATION_DATE"), sales.samples
    if date is None or not run.has("DATE_FIELD"):
        return 1.0
    if not has_dates(samples):
        raise KrigError(
            f"No sale has a date in '{run.text('DATE_FIELD')}', so no price can be adjusted to `VALUATION_DATE`."
        )
    factors, movement = time_factors(samples, date, run.progress(0.3, 0.7))
    low, usual, high = np.quantile(factors, [0.05, 0.5, 0.95])
    run.note(
        f"Prices are adjusted to {format_year(date)}: by {usual - 1:+.1%} at the median, "
        f"and {low - 1:+.1%} to {high - 1:+.1%} for nine in ten."
    )
    if undated := int(np.isnan(np.asarray(samples.attributes.dates)).sum()):
        run.note(f"Without a date, and so not adjusted: {counted(undated, 'sale')}.", warning=True)
    run.pass_on(movement.notes_on_dates(np.array([date]), False))
    run.record(date=format_year(date))
    return factors


def _add_places(run: Run, sales: Sales, prices: np.ndarray, ratios: np.ndarray, study: RatioTable) -> None:
    """Write the layer of ratios, and test whether they cluster."""
    records, coordinates = sales.records, np.asarray(sales.records.register.coordinates)
    tested = study.used & (records.place_reasons == 0) & np.isfinite(coordinates[:, 0])
    z, side = np.full(len(ratios), np.nan), np.zeros(len(ratios))
    run.give_numbers(MORANS_I=math.nan, MORANS_P=math.nan)
    if len(distinct_sites(coordinates[tested])[0]) >= FEWEST_FOR_CLUSTERS and np.ptp(ratios[tested]) > 1e-9:
        found = ratio_clusters(coordinates[tested], ratios[tested], run.progress(0.8, 0.9))
        z[tested], side[tested], test = found.z, found.side, found.overall
        run.give_numbers(MORANS_I=test.value, MORANS_P=test.p_value)
        verdict = (
            "The ratios cluster in space" if test.p_value < 0.05 and test.z > 0 else "The ratios show no clustering"
        )
        chance = "p < 0.001" if test.p_value < 0.001 else f"p = {test.p_value:.3f}"
        finding = f"{verdict}: Moran's I is {test.value:.3f} ({chance}). Sales in clusters of high ratios: "
        finding += f"{np.sum(side > 0):,}; of low ones: {np.sum(side < 0):,}."
        run.note(finding)
        if run.report:
            add_clusters(run.report, finding, coordinates[tested], found.side)
    rows = np.flatnonzero(study.used | study.trimmed)
    columns = {"adj_price": prices, "ratio": ratios, "trimmed": study.trimmed, "cluster_z": z}
    columns["cluster"] = np.select([side > 0, side < 0], ["high", "low"], "")
    columns = {name: column[rows] for name, column in columns.items()}
    write_features(run, "OUTPUT_RATIOS", run.source("INPUT"), records.feature[rows], columns, run.progress(0.9, 1))


def _read_limits(run: Run) -> RatioLimits:
    limits = {}
    for name in CUSTOMARY_LIMITS:
        low, high = (run.number(f"{name.upper()}_{end}") or 0.0 for end in ("MIN", "MAX"))
        if low > high:
            raise KrigError(f"`{name.upper()}_MIN` ({low:g}) is above `{name.upper()}_MAX` ({high:g}).")
        limits[name] = low, high
    return limits


def _read_sales(run: Run) -> tuple[Sales, np.ndarray, np.ndarray, np.ndarray | None]:
    """Return the sales, and each row's price, estimate and group. A deed's are in its first row, and other rows have NaN."""
    source = run.source("INPUT")
    price, estimate, group = (run.text(name) for name in ("FIELD", "ESTIMATE_FIELD", "GROUP_FIELD"))
    if field_index(source, price) == field_index(source, estimate):
        raise KrigError(
            f"`FIELD` and `ESTIMATE_FIELD` are both '{price}': one must be the price, the other the estimate."
        )
    method = "method" if {"method", "z_error"} <= set(source.fields().names()) else ""
    # A poor estimate must not pass for a faulty sale. A validation has cleaned its sales, and lists each once a method.
    rules = CleaningRules(
        needs_places=False, guessed_deeds="none" if method else "all", judges_by_size=False, deviations=None
    )
    request = sales_request(run, rules, AttributeFields(date=run.text("DATE_FIELD")))
    texts = tuple(filter(None, (group, method)))
    request = replace(request, area=estimate, area_noun="estimate", texts=texts, every_part=False)
    sales = show_cleaning(run, read_input(run, request, done_at=0.3))
    records, sale = sales.records, sales.cleaning.sale
    if method and len(set(records.texts[method].tolist())) > 1:
        advice = (
            "read each method's own row" if group.lower() == method else "set `GROUP_FIELD` to 'method' to part them"
        )
        run.note(f"The overall row mixes the estimates of several methods: {advice}.", warning=True)
    prices, estimates = np.full((2, len(sale)), np.nan)
    prices[sales.record] = records.register.prices[sales.record]
    estimates[sales.record] = np.asarray(records.register.areas)[sales.record]
    # The cleaning gives a deed's price over the sum of its estimates.
    deeds = np.bincount(sale[sale >= 0]) > 1
    estimates[sales.record[deeds]] = prices[sales.record[deeds]] / sales.samples.values[deeds]
    return sales, prices, estimates, records.texts[group].astype(object) if group else None
