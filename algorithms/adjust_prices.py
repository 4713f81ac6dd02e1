"""The algorithm that adjusts each price to that of one reference property."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..core.cleaning.register import CleaningRules, Reason
from ..core.data.tally import flag_texts
from ..core.data.transforms import LOG
from ..core.market.hedonic import Hedonic, fit_hedonic
from ..core.methods.method import Method, fit_predictor
from ..core.regression.least_squares import FTest
from ..core.support.errors import KrigError
from ..core.support.notes import counted
from ..layers.ramps import PRICES
from ..layers.reading.features import read_rows
from ..layers.reading.frame import crs_of
from ..layers.reading.sales import Sales
from ..layers.styles import Style
from ..reports.plots.figures import scatter_chart
from ..reports.report import Report
from ..reports.sections import add_table, f_test_in_words
from .parameters import declare
from .parameters.attributes import (
    at_valuation_date,
    attribute_parameters,
    read_attribute_fields,
    read_reference,
    reference_parameter,
)
from .parameters.cleaning import overruling_parameters
from .parameters.data import column_reader, read_input, read_seed, row_parameters, sales_request
from .parameters.saved_market import (
    market_output,
    market_parameter,
    read_movement,
    require_logarithms,
    write_fitted,
)
from .running.base import PREPARATION, KrigAlgorithm
from .running.run import Run
from .running.sinks import write_features, write_table
from .running.suspects import SUSPECTS_STYLE, show_cleaning, suspects_output

_MEANING_OF_FACTORS = (
    "The intercept's factor is the reference property's price. "
    "A number's is for one more; where class is 'log', for twice as much."
)


class AdjustPrices(KrigAlgorithm):
    identifier = "adjustprices"
    title = "Adjust prices to a reference property"
    section = PREPARATION
    styles = {"OUTPUT": Style(PRICES, "adjusted"), "OUTPUT_SUSPECTS": SUSPECTS_STYLE}
    redraws_sales = True
    numbers = (
        ("R_SQUARED", "Share of the variance of log prices that the attributes explain"),
        ("F_STATISTIC", "F statistic of the fit"),
        ("F_P_VALUE", "Its p value"),
    )
    manual_page = "valuation"
    help_text = """
        Turns each price into that of one reference property at one date, so that only location is left to differ.
        Use it before any kriging algorithm, and krige the field 'adjusted'.

        Each attribute multiplies the price by a factor, estimated by weighted least squares on the log price.
        Each price is brought to the date by the change at its own place.
        To go back, multiply a kriged value by the property's own factor, and by its area if prices were divided by
        that; give the properties as targets to get their factors.
    """

    def declare(self) -> list[Any]:
        return [
            declare.required(declare.source("INPUT", "Sales", "Any layer or table of sales.", [declare.TABLE])),
            declare.required(declare.field("FIELD", "Price field", "The price. Text will do.")),
            *attribute_parameters(),
            declare.basic(declare.field("AREA_FIELD", "Area", "If set, the price per unit of this area is adjusted.")),
            declare.field(
                "WEIGHT_FIELD", "Weight", "How much each sale counts in the fit; 0 leaves it out. Empty: equally."
            ),
            reference_parameter(),
            declare.source(
                "TARGETS", "Properties to give factors", "With attributes of the same names.", [declare.TABLE]
            ),
            market_parameter(),
            *row_parameters(),
            *overruling_parameters(),
            declare.vector_output(
                "OUTPUT",
                "Adjusted sales",
                "Every row, with factor, and adjusted: the price over it. That is NULL for a row that is no sale.",
                declare.ANY_GEOMETRY,
                usual=True,
            ),
            declare.vector_output(
                "OUTPUT_COEFFICIENTS",
                "Factors",
                f"term, class, reference, factor, coefficient, std_error, t and p_value. {_MEANING_OF_FACTORS}",
                usual=True,
            ),
            declare.vector_output(
                "OUTPUT_TARGETS", "Properties with factors", "The targets, with factor and flag.", declare.ANY_GEOMETRY
            ),
            suspects_output(usual=True),
            market_output(),
        ]

    def execute(self, run: Run) -> None:
        if run.outputs.wants("OUTPUT_TARGETS") != run.has("TARGETS"):
            raise KrigError("`TARGETS` and `OUTPUT_TARGETS` go together: set both, or neither.")
        require_logarithms(run)
        source = run.source("INPUT")
        request = sales_request(run, CleaningRules(needs_places=False), read_attribute_fields(run))
        sales = show_cleaning(run, read_input(run, replace(request, every_part=False), done_at=0.2))
        samples = sales.samples
        weights = np.ones(len(samples)) if sales.records.weights is None else sales.records.weights[sales.record]
        fitted = weights > 0
        if not fitted.any():
            raise KrigError(f"No row of '{source.sourceName()}' has a price, an area and a weight above 0.")
        if unweighted := int((~fitted).sum()):
            text = f"Adjusted but not fitted on, for want of a weight above 0: {counted(unweighted, 'row')}."
            run.note(text, warning=True)
        progress = run.progress(0.2, 0.8)
        movement = read_movement(run, sales)
        if run.has("MODEL") and run.has("DATE_FIELD") and movement is None:
            run.note("`MODEL` has no effect, since it holds no movement of prices.", warning=True)
        reference = read_reference(run)
        hedonic = fit_hedonic(samples.take(fitted), weights[fitted], reference, read_seed(run), progress, movement)
        if run.outputs.wants("OUTPUT_MODEL"):
            _write_market(run, sales, hedonic)
        run.pass_on(hedonic.notes)
        run.note(f"The reference property has {hedonic.design.describe_reference()}.")
        test = hedonic.test
        run.note(f"The attributes explain {test.r_squared:.0%} of the variance of {test.count:,} log prices.")
        run.note(f_test_in_words(test))
        run.give_numbers(R_SQUARED=test.r_squared, F_STATISTIC=test.statistic, F_P_VALUE=test.p_value)

        count = len(sales.cleaning.sale)
        places = _places(sales)
        factors, _ = hedonic.factors(places, sales.cleaning.attributes)
        of_sales, _ = hedonic.factors(
            np.where(np.isnan(places[sales.record]), np.nan, samples.coordinates), samples.attributes
        )
        table = hedonic.table()
        columns = {"factor": factors, "adjusted": _adjusted(sales, of_sales, factors)}
        write_features(run, "OUTPUT", source, np.arange(count), columns, run.progress(0.8, 0.9))
        write_table(run, "OUTPUT_COEFFICIENTS", table)
        if run.has("TARGETS"):
            _write_targets(run, hedonic, sales)
        if run.report:
            _add_to_report(run.report, test, table, samples.values, of_sales)


def _write_market(run: Run, sales: Sales, hedonic: Hedonic) -> None:
    """Adjusting needs no variogram, so one is fitted for the tools that do."""
    method = Method("price_map", transform=LOG.name, seed=read_seed(run), local_uncertainty=False)
    market = fit_predictor(sales.samples, replace(method, movement=hedonic.movement), progress=run.progress(0.8, 0.8))
    write_fitted(run, market, sales)


def _places(sales: Sales) -> np.ndarray:
    """Return each row's place, or NaN if it has none that can be believed."""
    return np.where(sales.records.place_reasons[:, None] == 0, np.asarray(sales.records.register.coordinates), np.nan)


def _adjusted(sales: Sales, of_sales: np.ndarray, of_rows: np.ndarray) -> np.ndarray:
    """Return each row's adjusted price, from the factors. The rows of one deed share theirs.

    An outlier has no say in the factors, but may be a real sale, and so is adjusted too.
    """
    cleaning, register = sales.cleaning, sales.records.register
    adjusted = np.append(sales.samples.values / of_sales, np.nan)[cleaning.sale]
    outliers = cleaning.have(Reason.TOO_LOW | Reason.TOO_HIGH) & ~cleaning.have(Reason.SHARED_PRICE)
    areas = 1.0 if register.areas is None else register.areas[outliers]
    adjusted[outliers] = register.prices[outliers] / areas / of_rows[outliers]
    return adjusted


def _add_to_report(
    report: Report, test: FTest, table: dict[str, np.ndarray], prices: np.ndarray, factors: np.ndarray
) -> None:
    report.heading("Fit")
    report.paragraph(
        f"{f_test_in_words(test)} A small p value says that the attributes together explain more than chance would. "
        "The test takes the sales as independent; neighbours are not, so it errs on the hopeful side."
    )
    add_table(report, "Factors", f"{_MEANING_OF_FACTORS} A t beyond ±2 marks a clear effect.", table)
    report.paragraph("The scatter that the attributes leave is location and noise, for kriging to separate.")
    reference_price = table["factor"][0]
    report.plot(scatter_chart(prices, reference_price * factors), "Prices against the model", whole_width=True)


def _write_targets(run: Run, hedonic: Hedonic, sales: Sales) -> None:
    source = run.source("TARGETS")
    fields = read_attribute_fields(run)
    reader = column_reader(run)
    # Targets need every attribute but the date.
    names = [name for name in fields.names if name != fields.date or source.fields().lookupField(name) >= 0]
    rows = read_rows(source, names, run.progress(0.9, 0.95))
    count = len(rows.ids)
    attributes = at_valuation_date(run, reader.attributes(rows.columns, fields), sales.samples.attributes, count)
    points = (
        sales.frame.to_metres(rows.points, crs_of(source)) if len(sales.samples.sites) > 1 else np.nan * rows.points
    )
    factors, flags = hedonic.factors(points, attributes)
    run.pass_on(reader.notes)
    columns = {"factor": factors, "flag": flag_texts(flags)}
    write_features(run, "OUTPUT_TARGETS", source, np.arange(count), columns, run.progress(0.95, 1))
