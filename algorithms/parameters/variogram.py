"""The data and the classes of an empirical variogram."""

from __future__ import annotations

from typing import Any

from ...core.data.samples import Samples, fitted_transforms
from ...core.data.transform_choice import notes_on_scales
from ...core.data.transforms import IDENTITY
from ...core.variogram.lags import Lags
from ...core.variogram.pair_sums import ESTIMATORS
from ...layers.reading.sales import rules_for
from ..running.run import Run
from . import declare
from .attributes import attribute_parameters, raster_parameters
from .data import read_scales, read_transform
from .safeguards import read_switch, read_without_outliers
from .training_data import read_data


def lag_parameters(lags_help: str, distance_help: str) -> list[Any]:
    return [
        declare.integer("LAGS", "Number of distance classes", f"Classes of equal width. {lags_help}", minValue=1),
        declare.distance("MAX_DISTANCE", "Largest distance", f"In metres. {distance_help}"),
        declare.choice(
            "ESTIMATOR",
            "Estimator",
            "Cressie–Hawkins is far less swayed by outliers.",
            ["Matheron", "Cressie–Hawkins"],
            0,
        ),
        declare.integer(
            "DIRECTIONS", "Number of directions", "Evenly spread from the azimuth; 1 pools them all.", 1, minValue=1
        ),
        declare.number("AZIMUTH", "First direction", "In degrees clockwise from north.", 0.0),
        declare.number(
            "TOLERANCE",
            "Angular tolerance",
            "Degrees either side of a direction. Empty: 90 over the number of directions, so that each pair counts once.",
            minValue=0,
            maxValue=90,
        ),
        declare.integer(
            "TREND_DEGREE",
            "Degree of the trend to remove",
            "0 uses the values themselves; 1 to 3 the residuals of a polynomial in the coordinates.",
            0,
            minValue=0,
            maxValue=3,
        ),
    ]


def covariate_parameters() -> list[Any]:
    """With any of these set, the variogram is that of the residuals, as regression kriging needs it."""
    return [*attribute_parameters(date_help=""), *raster_parameters()]


def read_variables(run: Run) -> tuple[Samples, list[Samples], tuple[str, ...]]:
    """The sales that a variogram is to describe, the secondary variables, and the name of each one's transform."""
    asked = read_transform(run) or IDENTITY.name
    data = read_data(run, asked, rules_for(asked, weighs_outliers=bool(read_switch(run, "OUTLIERS"))))
    variables = [data.samples, *data.secondary]
    scales = read_scales(run, asked, variables)
    samples, *secondary = (read_without_outliers(run, each, scale) for each, scale in zip(variables, scales))
    run.pass_on(notes_on_scales([samples, *secondary], fitted_transforms([samples, *secondary], scales)))
    return samples, secondary, scales


def read_lags(run: Run) -> Lags:
    return Lags(
        run.integer("LAGS"),
        run.number("MAX_DISTANCE"),
        run.choice("ESTIMATOR", ESTIMATORS) or ESTIMATORS[0],
        run.integer("DIRECTIONS") or 1,
        run.number("AZIMUTH") or 0.0,
        run.number("TOLERANCE"),
    )
