"""The algorithm that computes an empirical variogram and a variogram map."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..core.data.grid import Grid
from ..core.data.samples import Samples
from ..core.support.notes import counted
from ..core.variogram.empirical import (
    ALL_PAIRS_SALES,
    Variogram,
    empirical_variogram,
    residuals_for_variogram,
    variogram_map,
)
from ..core.variogram.lags import USUAL_LAGS, Lags
from ..layers.ramps import PRICES
from ..layers.styles import Style
from ..reports.plots.figures import variogram_map_chart
from ..reports.sections import add_table, add_variogram
from .parameters import declare
from .parameters.data import data_parameters, read_seed, seed_parameter
from .parameters.safeguards import error_parameter, outliers_parameter
from .parameters.secondary import secondary_parameters
from .parameters.variogram import covariate_parameters, lag_parameters, read_lags, read_variables
from .running.base import VARIOGRAMS, KrigAlgorithm
from .running.run import Run
from .running.sinks import write_table


class Semivariogram(KrigAlgorithm):
    identifier = "semivariogram"
    title = "Semivariogram"
    section = VARIOGRAMS
    styles = {"OUTPUT_MAP": Style(PRICES, unit="semivariance")}
    manual_page = "formulas"
    help_text = """
        Shows how much prices differ by the distance between sales. Use it to see whether location matters, how
        far its influence reaches, and whether that depends on direction.

        A curve that rises with distance means that nearby sales are alike, and kriging will help. Sales at one
        site form a class at distance 0.

        With attributes or rasters, it is the variogram of what a regression on those leaves. Regression kriging starts
        from that.
    """

    def declare(self) -> list[Any]:
        return [
            *data_parameters("Empty: none."),
            *covariate_parameters(),
            *lag_parameters(f"Empty: {USUAL_LAGS}.", "Empty: a third of the diagonal of the sales' extent."),
            *secondary_parameters(),
            outliers_parameter(),
            error_parameter(),
            seed_parameter(),
            declare.vector_output(
                "OUTPUT",
                "Semivariogram",
                "A row for each class with pairs: direction (NULL for all), distance (its mean), pairs, gamma, "
                "variables, and covariance where a cross variogram had to be estimated from it.",
                usual=True,
            ),
            declare.raster_output(
                "OUTPUT_MAP", "Variogram map", "Semivariance by separation east and north, in metres around (0, 0)."
            ),
        ]

    def execute(self, run: Run) -> None:
        lags = read_lags(run)
        degree = run.integer("TREND_DEGREE") or 0
        samples, secondary, transform = read_variables(run)
        map_starts_at = 0.3 if run.outputs.wants("OUTPUT_MAP") else 1.0
        variogram = empirical_variogram(
            samples,
            lags,
            secondary=secondary,
            transform=transform,
            trend_degree=degree,
            on_residuals=True,
            seed=read_seed(run),
            progress=run.progress(0.05, map_starts_at),
        )
        run.pass_on(variogram.notes)
        write_table(run, "OUTPUT", _columns(variogram))
        if run.report:
            add_variogram(run.report, variogram, None)
        if run.outputs.wants("OUTPUT_MAP"):
            residuals = residuals_for_variogram([samples], transform, degree, on_residuals=True)
            _write_map(run, residuals.variables[0], lags, map_starts_at)
        add_table(run.report, "Classes", "Distances are in metres.", _columns(variogram))


def _columns(variogram: Variogram) -> dict[str, Any]:
    names = variogram.variables
    labels = [names[a] if a == b else f"{names[a]} × {names[b]}" for a, b in zip(variogram.first, variogram.second)]
    return {
        "direction": variogram.direction,
        "distance": variogram.distance,
        "pairs": variogram.pairs,
        "gamma": variogram.gamma,
        "variables": np.array(labels),
        "covariance": variogram.covariance,
    }


def _write_map(run: Run, residuals: Samples, lags: Lags, start: float) -> None:
    if len(residuals) > ALL_PAIRS_SALES:
        run.note(f"The variogram map uses {counted(ALL_PAIRS_SALES, 'sale')} drawn at random.")
    surface = variogram_map(residuals, lags, seed=read_seed(run), progress=run.progress(start, 1))
    side = len(surface.gamma)
    grid = Grid(-side * surface.cell_size / 2, side * surface.cell_size / 2, surface.cell_size, side, side)
    with run.outputs.raster("OUTPUT_MAP", grid, None) as writer:
        writer.write(0, 0, surface.gamma)
        run.pass_on(writer.finish(run.progress(1, 1)))
    if run.report:
        run.report.plot(variogram_map_chart(surface, None), "Variogram map")
