"""The algorithm that goes from a raw file of sales to a price map in one step."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ..core.data.dates import format_year
from ..core.kriging.predictor import Predictor
from ..core.market.factors import factor_table
from ..core.market.market import Market
from ..core.regression.terms import DATE
from ..core.support.threads import side_by_side
from ..core.validation.scores import Errors
from ..reports.price_map import add_price_maps, add_quality, add_uncertainty_maps, add_worst_suspects
from ..reports.report import Report
from ..reports.sections import add_variogram
from .parameters import declare
from .parameters.attributes import (
    attribute_parameters,
    carry_trend_parameter,
    raster_parameters,
    reference_in_words,
    reference_parameter,
)
from .parameters.cleaning import overruling_parameters
from .parameters.data import area_parameter, read_seed
from .parameters.method import read_confidence
from .parameters.training_data import TrainingData
from .running.base import FIRST_STEP
from .running.fit_report import add_errors, left_out_errors
from .running.map_algorithm import MapAlgorithm, MapResult
from .running.run import Run
from .running.sinks import write_table
from .running.suspects import suspects_of


class PriceMap(MapAlgorithm):
    identifier = "pricemap"
    title = "Price map"
    section = FIRST_STEP
    kind = "price_map"
    manual_page = "price-map"
    help_text = """
        Makes a price map from a raw file of sales, and says how far to trust it. Start here: it needs only the layer
        and its price field.

        Give an area to map the price per area. Give attributes and dates to map the price of one reference property at
        the valuation date, with each place at its own level then. Without either, the map also shows where the homes are large.

        Nominal sums are set aside, mistyped prices lose their weight, and a sale on many rows counts once. Those rows
        come out as suspects. The map gives the median price, and ends where the sales do.
    """

    def own_parameters(self) -> list[Any]:
        return [
            declare.basic(area_parameter()),
            *attribute_parameters(),
            carry_trend_parameter(),
            *raster_parameters(),
            reference_parameter(),
            *overruling_parameters(),
        ]

    def own_outputs(self) -> list[Any]:
        help_text = (
            "attribute, value and factor. A property is worth the map's value, times its factors, times any area."
        )
        return [declare.vector_output("OUTPUT_FACTORS", "Factors for the attributes", help_text)]

    def describe(self, run: Run, predictor: Predictor) -> None:
        if reference := _reference(run, predictor):
            run.note(f"The map is for a reference property with {reference}.")
        if isinstance(predictor, Market):
            run.record(date=format_year(predictor.date))

    def after_maps(self, run: Run, data: TrainingData, predictor: Any) -> None:
        if run.outputs.wants("OUTPUT_FACTORS"):
            names, median = [*run.texts("ATTRIBUTES"), *run.texts("CATEGORIES")], float(np.median(data.samples.values))
            write_table(run, "OUTPUT_FACTORS", factor_table(predictor, names, median))

    def add_to_report(self, run: Run, report: Report, result: MapResult) -> None:
        predictor, samples = result.predictor, result.data.samples
        errors = left_out_errors(run, predictor, samples, run.progress(0.8, 0.9))
        # Drawing keeps only one core busy.
        add_maps = partial(self._add_maps, run, report, result, errors)
        _, variogram = side_by_side(add_maps, partial(predictor.variogram, read_seed(run)))
        report.place_notes()
        if variogram is not None:
            add_variogram(report, variogram, predictor.model)
        add_errors(run, report, predictor, samples, "price map", errors, run.progress(0.9, 1))

    def _add_maps(self, run: Run, report: Report, result: MapResult, errors: Errors) -> None:
        data, confidence = result.data, read_confidence(run)
        samples, records = data.samples, data.sales.records
        reference = _reference(run, result.predictor)
        add_price_maps(report, samples.name, result.median, reference, result.pictures)
        add_quality(report, samples, errors, confidence, result.predictor.transform, result.pictures)
        rows, columns = suspects_of(data.sales, False, result.predictor, data.covariates)
        listing = {
            records.names.field or "feature id": records.names.ids[rows].astype(str),
            run.text("FIELD"): records.register.prices[rows],
            **columns,
        }
        add_worst_suspects(report, listing)
        add_uncertainty_maps(report, confidence, result.pictures, samples.coordinates)


def _reference(run: Run, predictor: Predictor) -> str:
    date = f"{DATE} = {format_year(predictor.date)}" if isinstance(predictor, Market) else ""
    return ", ".join(filter(None, [reference_in_words(run, predictor.plain.design), date]))
