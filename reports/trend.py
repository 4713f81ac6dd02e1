"""The kriged mean, or a trend's coefficients and its formula for a spreadsheet."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.data.transforms import BoxCox, Identity, Transform
from ..core.kriging.global_trend import GlobalTrend, TrendAxes, product_of_powers
from ..core.regression.least_squares import least_squares
from ..core.regression.polynomial import Polynomial, exponents
from ..layers.readable import readable
from ..layers.reading.frame import Frame
from ..layers.reading.reprojection import describe
from .report import Report
from .sections import add_table

# A micrometre in a height of a thousand metres needs ten.
_DIGITS = 12
# The formula in degrees must follow the trend to this share of the values' scatter about it.
_CLOSE_ENOUGH = 1e-3
_HIGHEST_DEGREE = 6
_POINTS_ACROSS = 15


@dataclass(frozen=True, eq=False)
class _Formula:
    axes: TrendAxes
    degree: int
    coefficients: np.ndarray

    def text(self, transform: Transform) -> str:
        """Of x in cell A2 and y in B2."""
        u, v = (
            f"(({cell}{-origin:+.{_DIGITS}G})/{self.axes.scale:.{_DIGITS}G})"
            for cell, origin in (("A2", self.axes.x_origin), ("B2", self.axes.y_origin))
        )
        total = f"{self.coefficients[0]:.{_DIGITS}G}"
        for coefficient, (a, b) in zip(self.coefficients[1:], exponents(self.degree)[1:]):
            total += f"{coefficient:+.{_DIGITS}G}*{product_of_powers(u, v, a, b)}"
        if isinstance(transform, BoxCox) and transform.lambda_:
            return f"=({transform.has_constant:d}{transform.lambda_:+G}*({total}))^(1/{transform.lambda_:G})"
        return f"=EXP({total})" if _gives_median(transform) else f"={total}"


def _gives_median(transform: Transform) -> bool:
    """Normal scores have no formula for the way back."""
    return transform.is_logarithmic or isinstance(transform, BoxCox)


def mean_in_words(table: dict[str, np.ndarray], transform: Transform) -> str:
    """For a table whose one row is the mean."""
    mean, error = table["coefficient"][0], table["std_error"][0]
    name = "mean" if np.isnan(error) else "kriged mean"
    text = f"The {name} is {readable(mean, 7)}"
    if not np.isnan(error):
        text += f", with a standard error of {readable(error, 3)}"
    if isinstance(transform, Identity):
        return f"{text}."
    median = float(transform.back(np.array([mean]))[0])
    return f"{text}, on {transform.description}. In the field's unit that is a median of {readable(median, 7)}."


def add_trend(
    report: Report, trend: GlobalTrend, axes: TrendAxes, transform: Transform, frame: Frame, layer_crs: Any
) -> None:
    table = trend.table(axes, frame.metres_per_unit)
    if trend.drift.degree == 0:
        report.heading("Mean")
        text = mean_in_words(table, transform)
        if trend.constant_has_error:
            text += " It is the level of the whole area: unlike a plain average, it counts a cluster of sales for less."
        report.paragraph(text)
        return
    scale = "" if isinstance(transform, Identity) else f" on {transform.description}"
    where = f"in {describe(frame.crs)}" if frame.crs.isValid() else "of the layer"
    unit = "metres" if frame.metres_per_unit == 1 else f"its unit of {frame.metres_per_unit:.10g} m"
    explanation = (
        f"The trend{scale} is the sum of each coefficient times its term, with "
        f"u = (x − {axes.x_origin:.{_DIGITS}g}) / {axes.scale:.{_DIGITS}g} and "
        f"v = (y − {axes.y_origin:.{_DIGITS}g}) / {axes.scale:.{_DIGITS}g}. Here x is the easting and y the northing "
        f"{where}, in {unit}. The standard errors allow for the correlation of nearby values."
    ).replace("− -", "+ ")
    shown = {name: table[name] for name in ("term", "coefficient", "std_error", "t", "p_value")}
    shown["coefficient"] = np.array([f"{value:.{_DIGITS}g}" for value in table["coefficient"]])
    add_table(report, "Trend", explanation, shown)
    result = scale
    if _gives_median(transform):
        result = " as a median in the field's unit"
    report.paragraph(
        f"The formulas below give the trend alone{result}. The values scatter about it by "
        f"{readable(trend.scatter, 3)}{scale} (root mean square). The map adds the kriged residual, which has no such "
        "formula: 'Predict at features' gives the two together at your own points."
    )
    report.subheading("For a spreadsheet, with x in cell A2 and y in B2")
    _add_formula(report, _Formula(axes, trend.drift.degree, table["coefficient"]).text(transform))
    if layer_crs.isValid() and layer_crs.isGeographic() and (found := _in_degrees(trend, frame, layer_crs)):
        formula, gap = found
        report.subheading("With the longitude in cell A2 and the latitude in B2")
        report.paragraph(
            f"In {describe(layer_crs)}, as decimal numbers. Within the box around the points, this differs from the "
            f"formula above by at most {gap:.1g}{scale}."
        )
        _add_formula(report, formula.text(transform))


def _add_formula(report: Report, text: str) -> None:
    report.preformatted(text)
    report.paragraph("The same with decimal commas:")
    report.preformatted(text.replace(".", ","))


def _in_degrees(trend: GlobalTrend, frame: Frame, crs: Any) -> tuple[_Formula, float] | None:
    """A spreadsheet can't project, so the projection is taken into a polynomial of a higher degree; and its error."""
    points = frame.from_metres(trend.samples.coordinates, crs)
    low, high = points.min(axis=0), points.max(axis=0)
    # Sites along a meridian or a parallel span no box, so it gets some width.
    margin = 0.01 * (high - low).max()
    along = np.linspace(low - margin, high + margin, _POINTS_ACROSS)
    lattice = np.stack(np.meshgrid(*along.T), axis=-1).reshape(-1, 2)
    values = trend.values(frame.to_metres(lattice, crs))
    if not np.isfinite(values).all():
        return None
    axes = TrendAxes.around(points)
    for degree in range(trend.drift.degree, _HIGHEST_DEGREE + 1):
        columns = Polynomial(axes.drift(degree)).columns(lattice)
        coefficients = least_squares(columns, values).coefficients
        gap = float(np.abs(columns @ coefficients - values).max())
        if gap <= _CLOSE_ENOUGH * trend.scatter:
            return _Formula(axes, degree, coefficients), gap
    return None
