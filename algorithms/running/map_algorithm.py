"""What the algorithms that make a price map share."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...core.data.distribution import Prediction
from ...core.data.tally import Tally
from ...core.data.transforms import Identity, Transform
from ...core.kriging.predictor import Predictor
from ...core.methods.method import fit_predictor
from ...core.methods.table import METHODS
from ...core.support.errors import KrigError
from ...layers.ramps import ERRORS, UNCERTAINTY
from ...layers.styles import Prices, Style
from ...layers.writing.maps import Band, Picture
from ...reports.report import Report
from ...reports.sections import add_maps
from ..parameters import declare
from ..parameters.attributes import reference_in_words
from ..parameters.boundaries import boundaries_parameter
from ..parameters.data import data_parameters, unit_parameter
from ..parameters.grid import grid_parameters, read_canvas
from ..parameters.method import (
    back_transform_parameter,
    confidence_parameter,
    model_output,
    model_parameters,
    read_confidence,
    read_median,
    read_method,
    search_parameters,
    standard_error_output,
)
from ..parameters.safeguards import safeguard_parameters
from ..parameters.saved_market import with_saved_market, write_fitted
from ..parameters.training_data import TrainingData, read_training_data
from .advice import advise, warn_if_flat
from .base import MAPS, KrigAlgorithm
from .fit_report import left_out_errors, report_fit
from .rasters import at_cells, write_rasters
from .run import Run
from .suspects import SUSPECTS_STYLE, show_cleaning, suspects_output

_UNCERTAINTIES = (
    "OUTPUT_UNCERTAINTY",
    "OUTPUT_VARIANCE",
    "OUTPUT_STDDEV",
    "OUTPUT_STDERR",
    "OUTPUT_LOWER",
    "OUTPUT_UPPER",
    "OUTPUT_PROBABILITY",
)
_IN_3D = (
    "To see the surface in 3D, choose View → 3D Map Views → New 3D Map View. In its settings, set the terrain to DEM "
    "(Raster Layer) with the prediction as elevation, and choose a vertical scale that makes the relief a tenth of the "
    "map's width."
)
# The rasters that a report can show.
_PICTURED = ("OUTPUT", "OUTPUT_UNCERTAINTY", "OUTPUT_STDDEV")


@dataclass(frozen=True, eq=False)
class MapResult:
    data: TrainingData
    predictor: Predictor
    median: bool
    pictures: list[Picture]


class MapAlgorithm(KrigAlgorithm):
    section = MAPS
    styles = {
        **dict.fromkeys(("OUTPUT", "OUTPUT_LOWER", "OUTPUT_UPPER", "OUTPUT_TREND"), Prices()),
        "OUTPUT_UNCERTAINTY": Style(UNCERTAINTY, unit="± % of the prediction"),
        "OUTPUT_VARIANCE": Style(UNCERTAINTY, unit="({subject})²"),
        "OUTPUT_STDDEV": Style(UNCERTAINTY),
        "OUTPUT_STDERR": Style(UNCERTAINTY),
        "OUTPUT_PROBABILITY": Style(UNCERTAINTY, limits=(0.0, 1.0), unit="probability of {subject} > {threshold}"),
        "OUTPUT_RESIDUAL": Style(ERRORS),
        "OUTPUT_SUSPECTS": SUSPECTS_STYLE,
    }
    kind = ""

    def shortHelpString(self) -> str:
        return f"{super().shortHelpString()}\n{_IN_3D}"

    def own_parameters(self) -> list[Any]:
        return []

    def own_outputs(self) -> list[Any]:
        return []

    def own_results(self, run: Run, data: TrainingData, predictor: Any) -> dict[str, Band]:
        """Write the outputs that only this method has, and return its further rasters."""
        return {}

    def describe(self, run: Run, predictor: Predictor) -> None:
        """Say what the map shows, if that needs saying."""

    def after_maps(self, run: Run, data: TrainingData, predictor: Any) -> None:
        """Write what only this method has, and what belongs at the end of the report."""

    def add_to_report(self, run: Run, report: Report, result: MapResult) -> None:
        samples = result.data.samples
        add_maps(report, samples.name, result.pictures, samples.coordinates)
        report_fit(run, result.predictor, samples, METHODS[self.kind].label, run.progress(0.8, 1))

    def declare(self) -> list[Any]:
        entry = METHODS[self.kind]
        robust = entry.usually_robust
        data = data_parameters("Empty: automatic.") if robust else data_parameters()
        for parameter in data:
            if robust and parameter.name() == "TRANSFORM":
                declare.advanced(parameter)
        spread_help = "Half the width of the interval, in per cent of the prediction."
        return [
            *data,
            *self.own_parameters(),
            *grid_parameters(robust),
            *map(declare.added, safeguard_parameters(int(robust))),
            boundaries_parameter(),
            *model_parameters(shown=not robust),
            *search_parameters(),
            back_transform_parameter("", int(entry.usually_gives_median)),
            confidence_parameter(),
            unit_parameter(),
            declare.number("THRESHOLD", "Threshold", "The value for the raster of the probability of exceeding it."),
            declare.raster_output("OUTPUT", "Prediction", "The mean or median price, in the field's unit.", usual=True),
            declare.raster_output("OUTPUT_UNCERTAINTY", "Uncertainty (± %)", spread_help, usual=robust),
            declare.raster_output(
                "OUTPUT_VARIANCE", "Variance", "Of a new sale about the prediction, in the unit squared.", not robust
            ),
            declare.raster_output("OUTPUT_STDDEV", "Standard deviation", "The square root of the variance."),
            standard_error_output("In the field's unit."),
            declare.raster_output("OUTPUT_LOWER", "Lower limit", "Of the interval for a new sale."),
            declare.raster_output("OUTPUT_UPPER", "Upper limit", "Of the interval for a new sale."),
            declare.raster_output(
                "OUTPUT_PROBABILITY", "Probability of exceeding", "From 0 to 1, that a new sale is above the threshold."
            ),
            *self.own_outputs(),
            suspects_output(usual=robust),
            model_output(),
        ]

    def execute(self, run: Run) -> None:
        method, bands = read_method(run, self.kind), _usual_bands(run)
        data = read_training_data(run, method)
        method = with_saved_market(run, method, data.sales)
        canvas = read_canvas(run, data.sales)
        fitted = 0.1 if method.model else 0.4
        predictor = fit_predictor(data.samples, method, secondary=data.secondary, progress=run.progress(0.05, fitted))
        run.pass_on(predictor.notes)
        warn_if_flat(run, predictor)
        with_variance = _needs_variance(run, predictor.transform)
        advise(run, data, method, predictor.transform, any(map(run.outputs.wants, _UNCERTAINTIES)))
        write_fitted(run, predictor, data.sales)
        data = replace(data, sales=show_cleaning(run, data.sales, predictor, data.covariates))
        bands.update(self.own_results(run, data, predictor.plain))
        self.describe(run, predictor)
        run.record(reference=reference_in_words(run, predictor.plain.design))

        predict = at_cells(partial(predictor.predict, with_variance=with_variance), data.covariates)
        pictures = canvas.pictures(_PICTURED) if run.report else []
        tally = Tally(data.samples, "cell", read_median(run))
        write_rasters(run, canvas, predict, bands, pictures, tally, run.progress(fitted, 0.8 if run.report else 1.0))
        run.pass_on(data.covariates.notes())
        if run.report:
            self.add_to_report(run, run.report, MapResult(data, predictor, read_median(run), pictures))
        elif predictor.description.has_local_uncertainty:
            # The sales have been left out already, so the map's validated error costs little more.
            left_out_errors(run, predictor, data.samples, run.progress(0, 0))
        self.after_maps(run, data, predictor)


def trend_outputs(trend: str) -> list[Any]:
    return [
        declare.raster_output("OUTPUT_TREND", "Trend", f"{trend}, in the field's unit."),
        declare.raster_output("OUTPUT_RESIDUAL", "Residual", "The prediction less the trend, in the field's unit."),
    ]


def trend_bands(run: Run, data: TrainingData, predictor: Any) -> dict[str, Band]:
    median = read_median(run)

    def trend(centres: np.ndarray, prediction: Prediction) -> np.ndarray:
        return prediction.transform.back(predictor.trend_values(centres, data.covariates.at(centres)))

    return {
        "OUTPUT_TREND": trend,
        "OUTPUT_RESIDUAL": lambda centres, prediction: prediction.values(median) - trend(centres, prediction),
    }


def _needs_variance(run: Run, transform: Transform) -> bool:
    """The variance is most of the work, and under a transform the mean needs it too."""
    if run.report or any(map(run.outputs.wants, _UNCERTAINTIES)):
        return True
    return not (read_median(run) or isinstance(transform, Identity))


def _usual_bands(run: Run) -> dict[str, Band]:
    median, confidence, threshold = read_median(run), read_confidence(run), run.number("THRESHOLD")
    if run.outputs.wants("OUTPUT_PROBABILITY") and threshold is None:
        raise KrigError("`OUTPUT_PROBABILITY` needs a `THRESHOLD`.")
    return {
        "OUTPUT": lambda _, prediction: prediction.values(median),
        "OUTPUT_UNCERTAINTY": lambda _, prediction: prediction.relative_half_width(confidence, median) * 100,
        "OUTPUT_VARIANCE": lambda _, prediction: prediction.variances(),
        "OUTPUT_STDDEV": lambda _, prediction: np.sqrt(prediction.variances()),
        "OUTPUT_STDERR": lambda _, prediction: prediction.standard_errors(median),
        "OUTPUT_LOWER": lambda _, prediction: prediction.limits(confidence, median)[0],
        "OUTPUT_UPPER": lambda _, prediction: prediction.limits(confidence, median)[1],
        "OUTPUT_PROBABILITY": lambda _, prediction: prediction.probability_above(threshold or 0.0),
    }
