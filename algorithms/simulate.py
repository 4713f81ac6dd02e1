"""The algorithm that draws equally likely maps, and from them the uncertainty of each zone's mean and total."""

from __future__ import annotations

from contextlib import ExitStack, closing
from typing import Any, cast

import numpy as np
from qgis.core import QgsGeometry, QgsRectangle, QgsWkbTypes

from ..core.kriging.plain_kriging import PlainKriging
from ..core.kriging.simulation import Simulation, ZoneSums, fewest_realizations, quantiles_of
from ..core.methods.method import fit_predictor
from ..core.support.errors import KrigError
from ..core.support.limits import MOST_REALIZATIONS, MOST_THRESHOLDS
from ..core.support.notes import counted
from ..layers.ramps import PRICES, UNCERTAINTY
from ..layers.reading.zone_cells import ZoneCells
from ..layers.reading.zones import zone_labels
from ..layers.styles import Prices, Quantiles, Style
from ..layers.writing.maps import Band, Canvas
from ..layers.writing.raster_formats import raster_driver
from ..layers.writing.realizations import write_realizations
from ..layers.writing.summaries import Summary, summarized
from ..layers.writing.vectors import Shape
from ..reports.simulation import SHOWN_REALIZATIONS, add_realizations, add_zone_histograms, add_zones
from .parameters import declare
from .parameters.boundaries import boundaries_parameter
from .parameters.data import data_parameters
from .parameters.grid import canvas_of_output, grid_parameters, read_canvas
from .parameters.method import (
    confidence_parameter,
    mean_parameter,
    model_output,
    model_parameters,
    read_confidence,
    read_method,
    search_parameters,
    standard_error_output,
    write_model_output,
)
from .parameters.safeguards import error_parameter, outliers_parameter
from .parameters.training_data import read_training_data
from .running.advice import advise
from .running.base import MAPS, KrigAlgorithm
from .running.fit_report import report_fit
from .running.rasters import at_cells, write_rasters
from .running.run import Run
from .running.sinks import write_features, write_table
from .running.suspects import SUSPECTS_STYLE, show_cleaning, suspects_output

_USUAL_REALIZATIONS = 100
_USUAL_QUANTILES = "5; 50; 95"
# A zone whose cells cover less of it than this is warned of.
_LEAST_COVERED = 0.8


class Simulate(KrigAlgorithm):
    identifier = "simulate"
    title = "Conditional simulation"
    section = MAPS
    manual_page = "simulation"
    styles = {
        **dict.fromkeys(("OUTPUT", "OUTPUT_MEAN"), Prices()),
        "OUTPUT_QUANTILES": Quantiles(PRICES),
        **dict.fromkeys(("OUTPUT_STDDEV", "OUTPUT_STDERR"), Style(UNCERTAINTY)),
        "OUTPUT_ZONES": Style(PRICES, "mean"),
        "OUTPUT_SUSPECTS": SUSPECTS_STYLE,
    }
    help_text = """
        Draws many maps that are all equally likely, given the sales. Use it to learn how uncertain a district's mean
        or total is, and how likely the mean is to exceed a threshold.

        Each band is one such map, or realization, in which every cell is a new sale. Their average is the map of
        ordinary kriging. Prices need a transform: Automatic chooses the log for them.

        A zone's total is its mean times its mapped area in square metres: for a price per square metre of land, the
        value of the land.
    """

    def declare(self) -> list[Any]:
        count_help = "How many maps to draw. Limits and probabilities settle with a few hundred."
        zones_help = "Polygons such as districts, of any CRS. Each feature is a zone. Empty: the whole map is one."
        bound_help = "Simulated values are held at or {} this."
        count = declare.integer(
            "REALIZATIONS", "Realizations", count_help, _USUAL_REALIZATIONS, minValue=1, maxValue=MOST_REALIZATIONS
        )
        return [
            *data_parameters(),
            declare.basic(count),
            declare.basic(declare.source("ZONES", "Zones", zones_help, [declare.POLYGONS])),
            declare.basic(
                declare.number("THRESHOLD", "Threshold", "Each zone gets the probability that its mean is above this.")
            ),
            *grid_parameters(False),
            mean_parameter(),
            outliers_parameter(0),
            error_parameter(),
            declare.number("MINIMUM", "Lowest possible value", bound_help.format("above")),
            declare.number("MAXIMUM", "Highest possible value", bound_help.format("below")),
            boundaries_parameter(),
            *model_parameters(shown=True),
            *search_parameters(),
            confidence_parameter("a zone's mean"),
            declare.text("QUANTILES", "Quantiles", f"In per cent, split at semicolons. Empty: {_USUAL_QUANTILES}."),
            declare.raster_output("OUTPUT", "Realizations", "A band for each, in the field's unit.", usual=True),
            declare.raster_output("OUTPUT_MEAN", "Mean", "Each cell's mean over the realizations."),
            declare.raster_output("OUTPUT_STDDEV", "Standard deviation", "Each cell's, over the realizations."),
            declare.raster_output("OUTPUT_QUANTILES", "Quantiles", "A band for each of the quantiles."),
            standard_error_output("It is that of ordinary kriging."),
            declare.vector_output(
                "OUTPUT_ZONES",
                "Zone means",
                "The zones with cells and mapped_m2; mean and total, each also with _sd, _lower, _median and _upper; and "
                "with a threshold, probability.",
                declare.POLYGONS,
                usual=True,
            ),
            suspects_output(),
            model_output(),
        ]

    def execute(self, run: Run) -> None:
        method, count = read_method(run, "ordinary"), run.integer("REALIZATIONS") or _USUAL_REALIZATIONS
        confidence, threshold = read_confidence(run), run.number("THRESHOLD")
        # A format without bands is refused before the fit.
        raster_driver(run.outputs.destinations["OUTPUT"], count)
        _warn_of_few_realizations(run, count, confidence)
        summaries = _read_summaries(run, count)
        data = read_training_data(run, method)
        canvas = canvas_of_output(run, "OUTPUT", read_canvas(run, data.sales))
        zones = None
        if run.has("ZONES"):
            run.pass_on(canvas.frame.notes_on(run.source("ZONES")))
            zones = ZoneCells(run.source("ZONES"), canvas.frame, canvas.crs, run.progress(0, 0))
        fitted = 0.1 if method.model else 0.25
        predictor = fit_predictor(data.samples, method, progress=run.progress(0.05, fitted))
        run.pass_on(predictor.notes)
        advise(run, data, method, predictor.transform, gives_uncertainty=False)
        write_model_output(run, predictor.model)
        show_cleaning(run, data.sales, predictor, data.covariates)

        simulation = Simulation(cast(PlainKriging, predictor.plain), method.seed, method.bounds)
        pictures = canvas.pictures(SHOWN_REALIZATIONS) if run.report else []
        bands = [f"Realization {number + 1}" for number in range(count)]
        with run.outputs.raster("OUTPUT", canvas.grid, canvas.crs, bands) as raster:

            def write(column: int, row: int, values: np.ndarray, band: int) -> None:
                raster.write(column, row, values, band)
                for picture in pictures if band < len(SHOWN_REALIZATIONS) else []:
                    picture.write(SHOWN_REALIZATIONS[band], column, row, values)

            sums, notes = write_realizations(canvas, simulation, count, zones, write, run.progress(fitted, 0.88))
            run.pass_on([*notes, *raster.finish(run.progress(0.88, 0.9))])

        _write_summaries(run, canvas, summaries)
        errors: dict[str, Band] = {"OUTPUT_STDERR": lambda _, prediction: prediction.standard_errors()}
        write_rasters(run, canvas, at_cells(predictor.predict, data.covariates), errors, [], None, run.progress(0, 0))
        names = np.array(
            ["Whole map"] if zones is None else zone_labels(run.source("ZONES"), "", run.progress(0, 0))[1]
        )
        columns = sums.summary(confidence, threshold)
        _write_zones(run, canvas, columns)
        if zones is not None:
            _warn_of_unmapped(run, zones, names, sums)
        if run.report:
            add_zones(run.report, data.samples.name, names, columns, confidence)
            add_zone_histograms(run.report, data.samples.name, names, sums.means)
            add_realizations(run.report, pictures, count)
            report_fit(run, predictor, data.samples, method.entry.label, run.progress(0.9, 1))


def _warn_of_few_realizations(run: Run, count: int, confidence: float) -> None:
    if count < fewest_realizations(confidence) and (run.report or run.outputs.wants("OUTPUT_ZONES")):
        text = f"An interval of {confidence:g}% needs at least {fewest_realizations(confidence):,} realizations"
        run.note(f"{text}, so the zones' limits are too close together: raise `REALIZATIONS`.", warning=True)


def _read_summaries(run: Run, count: int) -> dict[str, tuple[list[str], Summary]]:
    """Return the bands' names and the statistic of each raster that is wanted."""
    text = run.text("QUANTILES") or _USUAL_QUANTILES
    try:
        levels = sorted({float(each.strip(" %").replace(",", ".")) for each in text.split(";") if each.strip()})
    except ValueError:
        levels = []
    if not 0 < len(levels) <= MOST_THRESHOLDS or not all(0 < level < 100 for level in levels):
        raise KrigError(f"`QUANTILES` needs per cents between 0 and 100, split at semicolons: {_USUAL_QUANTILES}.")
    needed = fewest_realizations(2 * max(50 - levels[0], levels[-1] - 50))
    if run.outputs.wants("OUTPUT_QUANTILES") and count < needed:
        run.note(f"The outer `QUANTILES` need at least {needed:,} realizations: raise `REALIZATIONS`.", warning=True)
    if run.outputs.wants("OUTPUT_STDDEV") and count < 2:
        raise KrigError("`OUTPUT_STDDEV` needs at least 2 `REALIZATIONS`.")
    summaries: dict[str, tuple[list[str], Summary]] = {
        "OUTPUT_MEAN": ([""], lambda values: values.mean(axis=0, keepdims=True)),
        "OUTPUT_STDDEV": ([""], lambda values: values.std(axis=0, ddof=1, keepdims=True)),
        "OUTPUT_QUANTILES": (
            [f"{each:g}%" for each in levels],
            lambda values: quantiles_of(values, np.divide(levels, 100)),
        ),
    }
    summaries = {name: each for name, each in summaries.items() if run.outputs.wants(name)}
    for name, (bands, _) in summaries.items():
        raster_driver(run.outputs.destinations[name], len(bands))
    return summaries


def _write_summaries(run: Run, canvas: Canvas, summaries: dict[str, tuple[list[str], Summary]]) -> None:
    realizations = run.outputs.draft_path("OUTPUT")
    if not (summaries and realizations):
        return
    with ExitStack() as stack:
        files = [
            stack.enter_context(run.outputs.raster(name, canvas.grid, canvas.crs, bands))
            for name, (bands, _) in summaries.items()
        ]
        windows = summarized(realizations, [summary for _, summary in summaries.values()], run.progress(0.9, 0.92))
        for column, row, found in stack.enter_context(closing(windows)):
            for file, bands in zip(files, found):
                for number, values in enumerate(bands):
                    file.write(column, row, values, number)
        for file in files:
            run.pass_on(file.finish(run.progress(0.92, 0.92)))


def _write_zones(run: Run, canvas: Canvas, columns: dict[str, np.ndarray]) -> None:
    if run.has("ZONES"):
        features = np.arange(len(columns["cells"]))
        write_features(run, "OUTPUT_ZONES", run.source("ZONES"), features, columns, run.progress(0, 0))
    else:
        outline = QgsGeometry.fromRect(QgsRectangle(*canvas.grid.bounds))
        write_table(run, "OUTPUT_ZONES", columns, [outline], Shape(QgsWkbTypes.Type.Polygon, canvas.crs))


def _warn_of_unmapped(run: Run, zones: ZoneCells, names: np.ndarray, sums: ZoneSums) -> None:
    def listed(chosen: np.ndarray) -> str:
        more = ", …" if chosen.sum() > 5 else ""
        return f"{counted(int(chosen.sum()), 'zone')} ({', '.join(names[chosen][:5])}{more})"

    is_empty = sums.cells == 0
    is_partial = ~is_empty & (sums.area < _LEAST_COVERED * zones.areas)
    if is_empty.any():
        text = f"Without a mapped cell's centre, and so left NULL: {listed(is_empty)}."
        run.note(f"{text} They lie off the map, or need a smaller `PIXEL_SIZE`.", warning=True)
    if is_partial.any():
        text = (
            f"Under {_LEAST_COVERED:.0%} mapped, and so with the mean and total of a part only: {listed(is_partial)}."
        )
        run.note(f"{text} To cover them, give the zones as `MASK` too, and unset `FOOTPRINT`.", warning=True)
