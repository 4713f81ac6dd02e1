"""The algorithm that maps how prices changed between two dates."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..core.data.dates import Periods, format_year
from ..core.data.distribution import Prediction
from ..core.data.samples import Attributes
from ..core.data.transforms import LOG
from ..core.market.market import Market
from ..core.methods.method import fit_market
from ..core.support.errors import KrigError
from ..core.support.progress import Progress, stage
from ..layers.period_layers import Periodic
from ..layers.ramps import ERRORS, PRICES, UNCERTAINTY
from ..layers.styles import Change, Style
from ..layers.writing.maps import Band, Canvas, write_maps
from ..reports.price_change import add_change, add_town_movement
from .parameters import declare
from .parameters.attributes import (
    attribute_parameters,
    carry_trend_parameter,
    period_parameter,
    raster_parameters,
    read_date,
    read_period,
    reference_in_words,
    reference_parameter,
)
from .parameters.boundaries import boundaries_parameter
from .parameters.cleaning import overruling_parameters
from .parameters.data import area_parameter, data_parameters, seed_parameter, unit_parameter
from .parameters.grid import canvas_of_output, grid_parameters, read_canvas
from .parameters.method import confidence_parameter, read_confidence, read_method, standard_error_output
from .parameters.safeguards import error_parameter
from .parameters.saved_market import (
    market_output,
    market_parameter,
    require_logarithms,
    with_saved_market,
    write_fitted,
)
from .parameters.training_data import TrainingData, read_training_data
from .running.base import FIRST_STEP, KrigAlgorithm
from .running.rasters import at_cells, write_rasters
from .running.run import Run
from .running.suspects import SUSPECTS_STYLE, show_cleaning, suspects_output

_MOST_PERIODS = 240


class PriceChange(KrigAlgorithm):
    identifier = "pricechange"
    title = "Price change map"
    section = FIRST_STEP
    manual_page = "time"
    styles = {
        **dict.fromkeys(("OUTPUT", "OUTPUT_LOWER", "OUTPUT_UPPER"), Change()),
        "OUTPUT_PROBABILITY": Style(ERRORS, limits=(0.0, 1.0), unit="probability of a rise"),
        "OUTPUT_STDERR": Style(UNCERTAINTY, unit="percentage points"),
        "OUTPUT_PERIODS": Periodic(PRICES),
        "OUTPUT_SUSPECTS": SUSPECTS_STYLE,
    }
    help_text = """
        Maps where prices have risen and fallen, in per cent between two dates. It needs a raw file of sales with their
        prices and dates.

        Give the area and attributes too, or a place looks dearer when larger homes happen to sell there. The sales decide
        how far districts may move apart, so where they are few the map stays close to the town's change.

        It can also give the price map of every period, to play in the temporal controller.
    """

    def declare(self) -> list[Any]:
        *fields, valuation_date, date_order = attribute_parameters()
        base_help = "The date that the change is measured from. Empty: the first sale's."
        return [
            *data_parameters(None),
            declare.basic(area_parameter()),
            *(declare.required(each) if each.name() == "DATE_FIELD" else each for each in fields),
            declare.basic(declare.date("BASE_DATE", "Base date", base_help)),
            valuation_date,
            period_parameter("Each gets a band in the maps of the periods."),
            *grid_parameters(True),
            carry_trend_parameter(),
            date_order,
            *raster_parameters(),
            reference_parameter(),
            *overruling_parameters(),
            error_parameter(),
            boundaries_parameter(),
            confidence_parameter("the true change"),
            unit_parameter(),
            market_parameter(),
            seed_parameter(),
            declare.raster_output("OUTPUT", "Change", "In per cent, from the base date to the valuation date.", True),
            declare.raster_output("OUTPUT_LOWER", "Lower limit", "Of the change, in per cent."),
            declare.raster_output("OUTPUT_UPPER", "Upper limit", "Of the change, in per cent."),
            standard_error_output("Here it is of the change, in percentage points."),
            declare.raster_output("OUTPUT_PROBABILITY", "Probability of a rise", "From 0 to 1.", usual=True),
            declare.raster_output(
                "OUTPUT_PERIODS", "Maps by period", "The median price, with a band for each period of the sales.", True
            ),
            suspects_output(usual=True),
            market_output(),
        ]

    def execute(self, run: Run) -> None:
        require_logarithms(run)
        method = replace(read_method(run, "price_map"), transform=LOG.name, local_uncertainty=False)
        confidence = read_confidence(run)
        data = read_training_data(run, method)
        method = with_saved_market(run, method, data.sales)
        start, end = _read_dates(run, data)
        periods = _read_periods(run, data) if run.outputs.wants("OUTPUT_PERIODS") else None
        canvas = read_canvas(run, data.sales)
        market = fit_market(data.samples, method, progress=run.progress(0.05, 0.7))
        run.pass_on([*market.notes, *market.movement.notes_on_dates(np.array([start, end]), method.carry_trend)])
        write_fitted(run, market, data.sales)
        show_cleaning(run, data.sales, market, data.covariates)
        run.note(f"The change is from {format_year(start)} to {format_year(end)}.")
        run.record(base_date=format_year(start), date=format_year(end))
        if reference := reference_in_words(run, market.plain.design):
            run.record(reference=reference)
            run.note(f"The maps are for a reference property with {reference}.")

        def change(centres: np.ndarray, covariates: Attributes, progress: Progress) -> Prediction:
            return market.change(centres, start, end, covariates, progress)

        bands: dict[str, Band] = {
            "OUTPUT": lambda _, ratio: 100 * (ratio.values(median=True) - 1),
            "OUTPUT_LOWER": lambda _, ratio: 100 * (ratio.interval(confidence)[0] - 1),
            "OUTPUT_UPPER": lambda _, ratio: 100 * (ratio.interval(confidence)[1] - 1),
            "OUTPUT_STDERR": lambda _, ratio: 100 * ratio.standard_errors(median=True),
            "OUTPUT_PROBABILITY": lambda _, ratio: ratio.probability_above(1.0),
        }
        pictures = canvas.pictures(list(bands)) if run.report else []
        write_rasters(run, canvas, at_cells(change, data.covariates), bands, pictures, None, run.progress(0.7, 0.85))
        if periods:
            _write_periods(run, canvas_of_output(run, "OUTPUT_PERIODS", canvas), market, periods, data)
        run.pass_on(data.covariates.notes())
        if run.report:
            add_change(run.report, market, (start, end), confidence, pictures)
            add_town_movement(run.report, market.movement, market.samples, confidence)
            run.report.place_notes()


def _read_dates(run: Run, data: TrainingData) -> tuple[float, float]:
    dates = np.asarray(data.samples.attributes.dates)
    if np.isnan(dates).all() or np.nanmin(dates) == np.nanmax(dates):
        raise KrigError(f"'{run.text('DATE_FIELD')}' needs at least two different dates, for prices to change between.")
    start, end = read_date(run, "BASE_DATE") or np.nanmin(dates), read_date(run, "VALUATION_DATE") or np.nanmax(dates)
    if start == end:
        raise KrigError(f"`BASE_DATE` and `VALUATION_DATE` are both {format_year(start)}: change one of them.")
    if start > end:
        run.note("`BASE_DATE` is after `VALUATION_DATE`, so the change runs backwards in time.", warning=True)
    return float(start), float(end)


def _read_periods(run: Run, data: TrainingData) -> Periods:
    dates = np.asarray(data.samples.attributes.dates)
    periods = Periods.of(dates[~np.isnan(dates)], read_period(run))
    if len(periods.labels) > _MOST_PERIODS:
        raise KrigError(f"`OUTPUT_PERIODS` holds at most {_MOST_PERIODS} periods: choose a longer `PERIOD`.")
    return periods


def _write_periods(run: Run, canvas: Canvas, market: Market, periods: Periods, data: TrainingData) -> None:
    progress, of_tile = run.progress(0.85, 0.98), {}

    def predict(centres: np.ndarray, part: Progress) -> Prediction:
        of_tile["moved"] = market.by_period(centres, data.covariates.at(centres), periods)
        return at_cells(still, data.covariates)(centres, part)

    def still(centres: np.ndarray, covariates: Attributes, part: Progress) -> Prediction:
        return market.surface.predict(centres, covariates, part, with_variance=False)

    def band(number: int) -> Band:
        return lambda _, surface: np.exp(surface.mean + of_tile["moved"][:, number])

    with run.outputs.raster("OUTPUT_PERIODS", canvas.grid, canvas.crs, periods.labels) as file:
        rasters = [(band(number), [partial(file.write, band=number)]) for number in range(len(periods.labels))]
        write_maps(canvas, predict, rasters, None, stage(progress, 0, 0.9))
        run.pass_on(file.finish(stage(progress, 0.9, 1)))
