"""The algorithm that maps a reference property's price by a regression and the kriging of its residuals."""

from __future__ import annotations

from typing import Any

from ..layers.writing.maps import Band
from ..reports.sections import add_table
from .parameters import declare
from .parameters.attributes import attribute_parameters, raster_parameters, reference_in_words, reference_parameter
from .parameters.training_data import TrainingData
from .running.map_algorithm import MapAlgorithm, trend_bands, trend_outputs
from .running.run import Run
from .running.sinks import write_table


class RegressionKriging(MapAlgorithm):
    identifier = "regressionkriging"
    title = "Regression kriging"
    kind = "regression"
    help_text = """
        Maps the price of one reference property, allowing for the differences among the properties sold. Use it
        when the sales have attributes, such as size and age, or when rasters explain part of the price.

        A regression on the covariates and a variogram of its residuals are fitted in turn until the coefficients
        settle; then the residuals are kriged. The log names the reference property. Cells where a raster covariate
        has no value are NoData.
    """

    def own_parameters(self) -> list[Any]:
        return [*attribute_parameters(), *map(declare.basic, raster_parameters()), reference_parameter()]

    def own_outputs(self) -> list[Any]:
        help_text = (
            "term, class, reference, coefficient, std_error, t and p_value; per unit of a number and per year of the "
            "date, on the transform's scale."
        )
        coefficients = declare.vector_output("OUTPUT_COEFFICIENTS", "Coefficients", help_text, usual=True)
        return [*trend_outputs("The regression alone, for the reference property"), coefficients]

    def own_results(self, run: Run, data: TrainingData, predictor: Any) -> dict[str, Band]:
        reference = reference_in_words(run, predictor.trend)
        if reference:
            run.note(f"The map is for a reference property with {reference}.")
        table = predictor.coefficient_table()
        write_table(run, "OUTPUT_COEFFICIENTS", table)
        add_table(
            run.report, "Coefficients", "By generalized least squares; a t beyond ±2 marks a clear effect.", table
        )
        return trend_bands(run, data, predictor)
