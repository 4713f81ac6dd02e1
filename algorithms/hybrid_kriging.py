from __future__ import annotations

from typing import Any

from ..layers.writing.maps import Band
from .parameters import declare
from .parameters.method import trend_fit_parameter, trend_parameter
from .parameters.training_data import TrainingData
from .running.map_algorithm import trend_bands, trend_outputs
from .running.map_with_trend import MapWithTrend
from .running.run import Run


class HybridKriging(MapWithTrend):
    identifier = "hybridkriging"
    title = "Hybrid kriging (trend surface plus kriging)"
    kind = "hybrid"
    help_text = """
        Fits one trend surface to the whole area, then kriges what is left. Use it where a smooth regional trend
        is real and of interest in itself, as between two height datums.

        The trend and residual rasters add up to the prediction. The variance includes the trend's uncertainty. The
        report has the trend as a formula for a spreadsheet.
    """

    def own_parameters(self) -> list[Any]:
        return [declare.basic(trend_parameter()), trend_fit_parameter()]

    def own_outputs(self) -> list[Any]:
        return [*trend_outputs("The trend surface"), *super().own_outputs()]

    def own_results(self, run: Run, data: TrainingData, predictor: Any) -> dict[str, Band]:
        return trend_bands(run, data, predictor)
