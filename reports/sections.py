"""The sections that several reports have."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from ..core.covariance.model import Model
from ..core.regression.least_squares import FTest
from ..core.validation.scores import Errors
from ..core.variogram.empirical import Variogram
from ..layers.ramps import PRICES, UNCERTAINTY, Ramp, robust_limits
from ..layers.readable import readable
from ..layers.writing.maps import Picture
from .plots.figures import OUTLYING, map_chart, scatter_chart, standardized_errors_chart, variogram_chart
from .plots.marks import Cells, Dots
from .plots.perspective import Perspective
from .report import Report

_STATISTICS = {
    "count": "Sales predicted",
    "unpredicted": "Sales without a prediction",
    "me": "Mean error (predicted minus observed)",
    "mae": "Mean absolute error",
    "rmse": "Root mean squared error (RMSE)",
    "log_rmse": "RMSE of the logarithm",
    "min_error": "Smallest error",
    "max_error": "Largest error",
    "z_mean": "Mean standardized error (ideal 0)",
    "z_mean_square": "Its mean square (ideal 1)",
    "z_within": "Share within ±2.5 (ideal 0.988)",
    "coverage": "Share inside the interval",
}


def add_variogram(report: Report, variogram: Variogram, model: Model | None) -> None:
    report.heading("Variogram and model" if model else "Variogram")
    report.paragraph(
        "Half the mean squared difference between two sales, by their distance; after the transform and the trend, "
        "if any. The faster it rises, the more location matters. Larger dots stand for more pairs."
    )
    couples = list(combinations_with_replacement(range(len(variogram.variables)), 2))
    for a, b in couples:
        report.plot(variogram_chart(variogram, model, (a, b)), "Variogram", len(couples) == 1)
    if model is not None:
        parts = model.structures
        sills = [" ; ".join("  ".join(map(readable, row)) for row in part.sills) for part in parts]
        columns: dict[str, Any] = {"Structure": [part.family.replace("_", " ") for part in parts], "Sill": sills}
        columns["Range (m)"] = [part.range or np.nan for part in parts]
        if any(part.shape for part in parts):
            columns["Smoothness or exponent"] = [part.shape or np.nan for part in parts]
        if any(part.ratio != 1 for part in parts):
            columns["Azimuth (°)"] = [part.azimuth if part.ratio != 1 else np.nan for part in parts]
            columns["Shortest over longest range"] = [part.ratio if part.range else np.nan for part in parts]
        report.table(columns)


def add_validation(
    report: Report,
    explanation: str,
    errors: Mapping[str, Errors],
    confidence: float,
    with_secondary_known: Mapping[str, Errors] | None = None,
) -> None:
    """`with_secondary_known` has the second errors of those methods that have any."""
    report.heading("Validation")
    if any(np.isfinite(method.lower).any() for method in errors.values()):
        explanation += f" The intervals should hold {confidence:g}% of the sales."
    report.paragraph(explanation)
    if with_secondary_known:
        report.paragraph(
            "A cell of the map has no secondary values of its own, so those at a tested sale are left out with it. "
            "The column 'secondary known' keeps them. It holds only for predicting at properties that have such "
            "values, and not for the map."
        )
    columns = {}
    for name, method in errors.items():
        columns[name.capitalize()] = method
        if with_secondary_known and name in with_secondary_known:
            columns[f"{name.capitalize()}, secondary known"] = with_secondary_known[name]
    _add_statistics(report, columns, _STATISTICS)
    for name, method in errors.items():
        if np.isfinite(method.predicted).any():
            report.paragraph(f"{name.capitalize()}:" if len(errors) > 1 else "")
            outlying = np.abs(np.nan_to_num(method.standardized)) > OUTLYING
            report.plot(scatter_chart(method.observed, method.predicted, outlying), "Observed against predicted")
        if np.isfinite(method.standardized).any():
            report.plot(standardized_errors_chart(method), "Standardized errors")


def add_secondary_validation(
    report: Report, errors: Mapping[str, Errors], with_others_known: Mapping[str, Errors]
) -> None:
    report.heading("Validation of the secondary variables")
    explanation = (
        "Each secondary value is left out in turn and cokriged from the rest, under the same model. "
        "Standardized errors that are far from ideal show that the model suits that variable badly; a usual rule asks "
        "for over 95% of them within ±2.5."
    )
    if with_others_known:
        explanation += " The columns 'others known' keep the other variables' values at its site."
    report.paragraph(explanation)
    columns = {}
    for name, variable in errors.items():
        columns[name] = variable
        if name in with_others_known:
            columns[f"{name}, others known"] = with_others_known[name]
    labels = {**_STATISTICS, "count": "Values predicted", "unpredicted": "Values without a prediction"}
    _add_statistics(report, columns, labels)


def _add_statistics(report: Report, columns: Mapping[str, Errors], labels: Mapping[str, str]) -> None:
    found = {name: errors.statistics() for name, errors in columns.items()}
    report.table({"": list(labels.values()), **{name: [row[key] for key in labels] for name, row in found.items()}})


def add_maps(report: Report, name: str, pictures: Sequence[Picture], sales: np.ndarray) -> None:
    report.heading("Maps")
    report.paragraph(
        "The standard deviation says how far a single new sale may lie from the map; the dots are the sales. "
        "The colours run from the 2nd to the 98th percentile."
    )
    add_pictures(report, f"Predicted {name}", "OUTPUT", PRICES, pictures)
    add_pictures(report, "Standard deviation", "OUTPUT_STDDEV", UNCERTAINTY, pictures, sales)
    values = pictures[0].values["OUTPUT"]
    if min(values.shape) > 1 and len(pictures) == 1:
        surface = Perspective(f"Surface of {name}", Cells(values, pictures[0].bounds, PRICES, robust_limits(values)))
        report.plot(surface, "The predictions in perspective", True, 480)


def add_pictures(
    report: Report,
    title: str,
    band: str,
    ramp: Ramp,
    pictures: Sequence[Picture],
    sales: np.ndarray | None = None,
    limits: tuple[float, float] | None = None,
) -> None:
    """The whole map, then any close-ups of its towns, which are numbered on it."""
    whole, *towns = pictures
    values = whole.values[band]
    chart = map_chart(title, values, whole.bounds, ramp, None if towns else sales, limits)
    if towns:
        east, north = np.array([np.add(town.bounds[:2], town.bounds[2:]) / 2 for town in towns]).T
        # Unseen dots, which keep the labels clear of the towns.
        numbers = Dots(east, north, None, "", 14.0, 0.0, [f"Area {number + 1}" for number in range(len(towns))])
        chart = replace(chart, marks=[numbers])
    report.plot(chart, title, True, int(np.clip(780 * values.shape[0] / values.shape[1] + 60, 200, 620)))
    for number, town in enumerate(towns, 1):
        near = None if sales is None else sales[((sales >= town.bounds[:2]) & (sales <= town.bounds[2:])).all(axis=1)]
        report.plot(
            map_chart(f"Area {number}", town.values[band], town.bounds, ramp, near, limits), f"{title}, area {number}"
        )


def add_table(report: Report | None, heading: str, explanation: str, columns: Mapping[str, Any]) -> None:
    """An output table, under its fields' names."""
    if report is not None:
        report.heading(heading)
        report.paragraph(explanation)
        if "p_value" in columns:
            columns = {**columns, "p_value": list(map(probability, columns["p_value"]))}
        report.table({name.replace("_", " "): column for name, column in columns.items()})


def f_test_in_words(test: FTest) -> str:
    if math.isnan(test.statistic):
        return "There is no F statistic, as no attribute varies."
    explained, left = test.freedoms
    return (
        f"R² is {readable(test.r_squared, 3)}, and the F statistic {readable(test.statistic, 5)} on {explained:,} and "
        f"{left:,} degrees of freedom (p value {probability(test.p_value)})."
    )


def probability(value: float) -> str:
    return f"< {readable(1e-4)}" if value < 1e-4 else readable(round(value, 4))
