"""What the maps share whose mean is a constant or a polynomial in the coordinates: its table, and its formula."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.kriging.global_trend import TrendAxes, global_trend
from ...layers.crs import wkt_of
from ...layers.reading.frame import crs_of
from ...reports.trend import add_trend, mean_in_words
from ..parameters import declare
from ..parameters.data import read_seed
from ..parameters.training_data import TrainingData
from .map_algorithm import MapAlgorithm
from .run import Run
from .sinks import write_table


class MapWithTrend(MapAlgorithm):
    def own_outputs(self) -> list[Any]:
        help_text = (
            "The kriged mean, or the trend: term, coefficient, std_error, t and p_value, on the scale of transform. A "
            "term is u^u_power * v^v_power, where u = (x - x_origin) / scale and v = (y - y_origin) / scale, in crs. "
            "The report has a trend as a formula for a spreadsheet."
        )
        return [declare.vector_output("OUTPUT_COEFFICIENTS", "Coefficients", help_text)]

    def after_maps(self, run: Run, data: TrainingData, predictor: Any) -> None:
        if not (run.report or run.outputs.wants("OUTPUT_COEFFICIENTS")):
            return
        predictor = predictor.plain
        frame, transform = data.sales.frame, predictor.transform
        trend = global_trend(predictor, read_seed(run), run.progress(0, 0))
        run.pass_on(trend.notes)
        axes = TrendAxes.around(data.samples.coordinates / frame.metres_per_unit)
        table = trend.table(axes, frame.metres_per_unit)
        count, crs = len(table["term"]), frame.crs.authid() or wkt_of(frame.crs)
        if count == 1:
            run.note(mean_in_words(table, transform))
        else:
            run.note(f"The trend's coefficients are for coordinates in {frame.crs.authid() or 'the working CRS'}.")
        further = {"crs": np.full(count, crs), "transform": np.full(count, str(transform))}
        write_table(run, "OUTPUT_COEFFICIENTS", {**table, **further})
        if run.report:
            add_trend(run.report, trend, axes, transform, frame, crs_of(run.source("INPUT")))
