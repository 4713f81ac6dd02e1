"""The algorithm that sets aside the records that would mislead a map or a valuation."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..core.cleaning.register import CleaningRules
from ..core.support.notes import counted
from ..reports.plots.figures import scatter_chart
from ..reports.sections import add_table
from .parameters import declare
from .parameters.attributes import attribute_parameters, read_attribute_fields
from .parameters.cleaning import overruling_parameters
from .parameters.data import data_parameters, read_input, sales_request, seed_parameter
from .running.base import PREPARATION, KrigAlgorithm
from .running.run import Run
from .running.sinks import write_features
from .running.suspects import SUSPECTS_STYLE, show_cleaning, suspects_output


class ScreenSales(KrigAlgorithm):
    identifier = "screensales"
    title = "Screen sales"
    section = PREPARATION
    styles = {"OUTPUT_REJECTED": SUSPECTS_STYLE, "OUTPUT_SUSPECTS": SUSPECTS_STYLE}
    redraws_sales = True
    manual_page = "valuation"
    help_text = """
        Sets aside the records that would mislead a map or a valuation. The tools for prices clean their sales
        themselves; use this before plain kriging, or to hand on a clean layer.

        It finds deeds of several properties; shares and outbuildings; missing, token and impossible prices; records
        that repeat an earlier one's place, price and attributes; points far from all others; and prices far from what
        their attributes and neighbours predict. Every row comes out, kept or rejected with its reason. Look through the
        rejected: some will be real.
    """

    def declare(self) -> list[Any]:
        return [
            *data_parameters(None),
            *attribute_parameters(date_help=""),
            declare.number(
                "MIN_PRICE", "Lowest real price", "Lower ones are tokens. Empty: tokens are told from the data."
            ),
            declare.number("MAX_PRICE", "Highest possible price", "Empty: a hundred times the upper quartile."),
            declare.distance(
                "MAX_ISOLATION",
                "Greatest distance to another site",
                "In metres. Empty: only points far outside the pattern of the rest are rejected.",
            ),
            declare.number(
                "DEVIATIONS",
                "Greatest departure from the prediction",
                "In standard deviations of the log price, each sale being predicted from the others.",
                3.5,
                minValue=1,
            ),
            *overruling_parameters(),
            seed_parameter(),
            declare.vector_output(
                "OUTPUT", "Kept sales", "The rows that passed, unchanged.", declare.ANY_GEOMETRY, usual=True
            ),
            declare.vector_output(
                "OUTPUT_REJECTED",
                "Rejected sales",
                "The other rows, with reason, and where the price was tested, expected and deviations.",
                declare.ANY_GEOMETRY,
                usual=True,
            ),
            suspects_output(),
        ]

    def execute(self, run: Run) -> None:
        rules = CleaningRules(
            deviations=run.number("DEVIATIONS") or 0.0,
            single_properties=True,
            lowest=run.number("MIN_PRICE"),
            highest=run.number("MAX_PRICE"),
            isolation=run.number("MAX_ISOLATION"),
        )
        request = replace(sales_request(run, rules, read_attribute_fields(run)), every_part=False)
        sales = read_input(run, request, done_at=0.9, may_be_empty=True)
        cleaning = show_cleaning(run, sales).cleaning
        kept, rejected = np.flatnonzero(cleaning.sale >= 0), np.flatnonzero(cleaning.sale < 0)
        run.note(f"Kept {counted(len(kept), 'row')} and rejected {len(rejected):,}.")
        source = run.source("INPUT")
        write_features(run, "OUTPUT", source, kept, {}, run.progress(0.9, 0.95))
        columns = {
            "reason": sales.wording.reasons(cleaning)[rejected],
            "expected": cleaning.expected[rejected],
            "deviations": cleaning.deviations[rejected],
        }
        write_features(run, "OUTPUT_REJECTED", source, rejected, columns, run.progress(0.95, 1))

        prices, names = sales.records.register.prices, sales.records.names
        tested = np.isfinite(cleaning.expected)
        if run.report and tested.any():
            chart = scatter_chart(prices[tested], cleaning.expected[tested], cleaning.sale[tested] < 0, "Rejected")
            run.report.plot(chart, "Prices", whole_width=True)
        listing = {"row": rejected + 1, "price": prices[rejected], **columns}
        if names.field:
            listing = {names.field: names.ids[rejected].astype(str), **listing}
        add_table(run.report, "Rejected rows", "Rows are counted from 1.", listing)
