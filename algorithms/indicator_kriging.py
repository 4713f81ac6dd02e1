"""The algorithm that maps the probability of exceeding thresholds, without assuming a distribution."""

from __future__ import annotations

from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np

from ..core.data.distribution import Prediction
from ..core.data.tally import Tally
from ..core.data.transform_choice import are_placeholders
from ..core.kriging.predictor import Predictor
from ..core.methods.method import fit_predictor
from ..core.support.notes import counted
from ..core.support.progress import Progress
from ..layers.ramps import UNCERTAINTY
from ..layers.reading.sales import rules_for
from ..layers.styles import Style
from ..layers.writing.maps import Band, Canvas, TileWriter, write_maps
from ..reports.exceedance import add_indicator_variograms, add_probability_maps
from .parameters import declare
from .parameters.boundaries import boundaries_parameter
from .parameters.data import area_parameter, data_parameters, read_for_method, read_seed
from .parameters.grid import canvas_of_output, grid_parameters, read_canvas
from .parameters.method import (
    model_output,
    model_parameters,
    read_method,
    search_parameters,
    standard_error_output,
    write_model_output,
)
from .parameters.thresholds import brier_output, check_thresholds, read_thresholds, thresholds_parameter
from .running.base import MAPS, KrigAlgorithm
from .running.fit_report import report_exceedances
from .running.run import Run


class IndicatorKriging(KrigAlgorithm):
    identifier = "indicatorkriging"
    title = "Indicator kriging"
    section = MAPS
    manual_page = "indicator-kriging"
    # Without a unit the legend names the band, and so the threshold.
    styles = {"OUTPUT": Style(UNCERTAINTY, limits=(0.0, 1.0), unit=""), "OUTPUT_STDERR": Style(UNCERTAINTY, unit="")}
    help_text = """
        Maps the probability that a sale exceeds each of some thresholds, such as a tax band or a lending limit.
        It asks only which side of a threshold each sale lies on, so it needs no transform and outliers can't sway it.

        The raster has a band for each threshold, the lowest first. The report says how reliable the probabilities
        were for sales that were left out.
    """

    def declare(self) -> list[Any]:
        return [
            *data_parameters(None),
            declare.required(thresholds_parameter("A band is made for each.")),
            area_parameter(),
            *grid_parameters(False),
            boundaries_parameter(),
            *model_parameters(shown=True),
            *search_parameters(),
            declare.raster_output(
                "OUTPUT", "Exceedance probability", "From 0 to 1, that a new sale is above each threshold.", usual=True
            ),
            standard_error_output("Of each threshold's probability."),
            brier_output(),
            model_output(),
        ]

    def execute(self, run: Run) -> None:
        method = read_method(run, "indicator", read_thresholds(run))
        sales = read_for_method(run, method.scale, rules_for(method.scale))
        samples = sales.samples
        cells = read_canvas(run, sales)
        canvas = canvas_of_output(run, "OUTPUT", cells)
        if zeros := int(are_placeholders(samples).sum()):
            text = f"At or below 0, and counted as cheap sales: {counted(zeros, 'value')}. If 0 means unknown, filter them out."
            run.note(text, warning=True)
        fitted, mapped = 0.1 if method.model else 0.5, 0.8 if run.report else 1.0
        predictor: Any = fit_predictor(samples, method, progress=run.progress(0.05, fitted))
        check_thresholds(run, method.thresholds, samples)
        run.pass_on(predictor.notes)
        write_model_output(run, predictor.model)
        if run.outputs.wants("OUTPUT_MODEL") and len(predictor.by_threshold) > 1 and method.model is None:
            run.note(f"Each threshold has its own model. The file holds that of {predictor.model.variables[0]}.", True)

        predict = partial(_predicted, predictor)
        names = [f"{samples.name} > {threshold:.10g}" for threshold in method.thresholds]
        pictures = canvas.pictures(names) if run.report else []
        writers: list[list[TileWriter]] = [[partial(picture.write, name) for picture in pictures] for name in names]
        with ExitStack() as stack:
            file = None
            if run.outputs.wants("OUTPUT"):
                file = stack.enter_context(run.outputs.raster("OUTPUT", canvas.grid, canvas.crs, names))
                for number, of_band in enumerate(writers):
                    of_band.append(partial(file.write, band=number))
            rasters = list(zip(map(_above, method.thresholds), writers))
            run.pass_on(
                write_maps(canvas, predict, rasters, Tally(samples, "cell"), run.progress(fitted, mapped - 0.01))
            )
            if file:
                run.pass_on(file.finish(run.progress(mapped - 0.01, mapped)))
        if run.outputs.wants("OUTPUT_STDERR"):
            own = canvas_of_output(run, "OUTPUT_STDERR", cells)
            _write_standard_errors(run, own, names, [predictor.by_threshold.get(each) for each in method.thresholds])
        if run.report:
            add_probability_maps(run.report, names, pictures)
        if run.report or run.outputs.wants("OUTPUT_BRIER"):
            left_out = {method.entry.label: predictor.leave_one_out(progress=run.progress(mapped, max(mapped, 0.9)))}
            explanation = "Each sale is predicted from all the others, under the same models."
            report_exceedances(run, method.thresholds, left_out, samples.values, explanation)
        if run.report:
            parts = predictor.by_threshold.values()
            add_indicator_variograms(
                run.report, [(each.variogram(read_seed(run), run.progress(0.9, 0.9)), each.model) for each in parts]
            )


def _write_standard_errors(run: Run, canvas: Canvas, names: list[str], predictors: list[Predictor | None]) -> None:
    """A threshold beyond all the values has no predictor, and its band stays blank."""
    with run.outputs.raster("OUTPUT_STDERR", canvas.grid, canvas.crs, names) as file:
        for number, predictor in enumerate(predictors):
            if predictor is not None:
                rasters = [(_standard_errors, [partial(file.write, band=number)])]
                write_maps(canvas, partial(_predicted, predictor), rasters, None, run.progress(0, 0))
        run.pass_on(file.finish(run.progress(0, 0)))


def _predicted(predictor: Predictor, centres: np.ndarray, progress: Progress) -> Prediction:
    return predictor.predict(centres, progress=progress)


def _standard_errors(_: np.ndarray, prediction: Prediction) -> np.ndarray:
    return prediction.standard_errors()


def _above(threshold: float) -> Band:
    return lambda _, prediction: prediction.probability_above(threshold)
