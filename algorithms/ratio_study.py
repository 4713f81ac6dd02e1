"""The algorithm that judges estimates against sale prices, by the statistics of a ratio study."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.cleaning.register import CleaningRules
from ..core.market.ratio_study import CUSTOMARY_LIMITS, FEWEST_IN_GROUP, RatioLimits, ratio_study
from ..core.support.errors import KrigError
from ..layers.reading.columns import AttributeFields
from ..layers.reading.features import field_index
from ..reports.ratio_study import LABELS, add_ratio_study
from .parameters import declare
from .parameters.cleaning import overruling_parameters
from .parameters.data import date_order_parameter, read_input, row_parameters, sales_request
from .running.base import VALUATION, KrigAlgorithm
from .running.run import Run
from .running.sinks import write_table
from .running.suspects import SUSPECTS_STYLE, show_cleaning, suspects_output


class RatioStudy(KrigAlgorithm):
    identifier = "ratiostudy"
    title = "Ratio study"
    section = VALUATION
    numbers = (
        ("MEDIAN_RATIO", "Median ratio of estimate to price"),
        ("COD", "Coefficient of dispersion"),
        ("PRD", "Price-related differential"),
        ("PRB", "Price-related bias"),
    )
    styles = {"OUTPUT_SUSPECTS": SUSPECTS_STYLE}
    manual_page = "ratio-study"
    help_text = """
        Judges valuations or assessments against sale prices, overall and by group. It shows whether they are at the
        right level (the median ratio of estimate to price), uniform (COD), and as fair to cheap properties as to dear
        ones (PRD and PRB), each with a confidence interval.

        Use estimates that were made without the sale's own price. The output of Cross-validate methods fits as it is:
        the price is observed, the estimate is predicted, and the group is method.

        A verdict only compares a statistic with the limits that you set, and certifies nothing. Nominal sums are set
        aside and a deed counts once, but no outlier is trimmed. The four numbers returned are those of all sales
        together.
    """

    def declare(self) -> list[Any]:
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
            declare.field("DATE_FIELD", "Date of sale", "Helps to tell which rows are one deed."),
            date_order_parameter(),
            *row_parameters(),
            *overruling_parameters(),
            declare.vector_output(
                "OUTPUT",
                "Ratio statistics",
                "A row for all sales, then one for each group: group, sales, left_out, and median_ratio, cod, prd, prb, "
                "mdape, within_10 and within_20, each with its _lower and _upper, and the first four with a _verdict.",
                usual=True,
            ),
            suspects_output(usual=True),
        ]

    def execute(self, run: Run) -> None:
        limits = _read_limits(run)
        confidence = run.number("CONFIDENCE") or 90.0
        prices, estimates, groups = _read_sales(run)
        fewest = run.integer("MIN_SALES") or FEWEST_IN_GROUP
        study = ratio_study(prices, estimates, groups, confidence, limits, fewest, run.progress(0.7, 0.9))
        run.pass_on(study.notes)
        table = study.table
        _give_overall_numbers(run, table, limits)
        write_table(run, "OUTPUT", table)
        if run.report:
            add_ratio_study(run.report, table, prices[study.used], estimates[study.used], limits, confidence)


def _limit_parameters() -> list[Any]:
    """A lower and an upper limit for each statistic that gets a verdict."""
    parameters = []
    for name, (low, high) in CUSTOMARY_LIMITS.items():
        label = LABELS[name][0]
        for end, side, verdict, default in (("MIN", "lower", "below", low), ("MAX", "upper", "above", high)):
            help_text = f"The verdict is '{verdict}' beyond this. The default is the customary limit for housing."
            parameters.append(declare.number(f"{name.upper()}_{end}", f"{label}: {side} limit", help_text, default))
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
    run.note(f"{', '.join(findings)}. Sales used: {table['sales'][0]:,}.")


def _read_limits(run: Run) -> RatioLimits:
    limits = {}
    for name in CUSTOMARY_LIMITS:
        low, high = (run.number(f"{name.upper()}_{end}") or 0.0 for end in ("MIN", "MAX"))
        if low > high:
            raise KrigError(f"`{name.upper()}_MIN` ({low:g}) is above `{name.upper()}_MAX` ({high:g}).")
        limits[name] = low, high
    return limits


def _read_sales(run: Run) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """Return each row's price, estimate and group. A deed's are in its first row, and a row that is no sale has NaN."""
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
    sales = show_cleaning(run, read_input(run, request, done_at=0.7))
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
    return prices, estimates, records.texts[group].astype(object) if group else None
