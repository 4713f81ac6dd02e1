"""The charts of variograms, values, validation and maps."""

from __future__ import annotations

import numpy as np
from qgis.PyQt.QtCore import QCoreApplication

from ...core.covariance.model import Model, Structure
from ...core.data.transform_choice import Normality
from ...core.data.transforms import transform_named
from ...core.validation.scores import Errors
from ...core.variogram.empirical import Variogram, VariogramMap
from ...layers.ramps import PRICES, Ramp, robust_limits
from ...layers.readable import readable
from .chart import Chart
from .marks import Bars, Cells, Curve, Dots, Mark, Numbered, Target

# Standardized errors beyond this mark a sale as an outlier.
OUTLYING = 2.5
# Pooled directions are compared with the model's mean over these.
_ALL_BEARINGS = np.arange(0, 180, 10.0)


def variogram_chart(variogram: Variogram, model: Model | None, variables: tuple[int, int] = (0, 0)) -> Chart:
    """One direct or cross variogram: a series for each direction, with the model's curve along it."""
    a, b = variables
    rows = (variogram.first == a) & (variogram.second == b)
    reach = 1.04 * float(variogram.distance.max()) or 1.0
    marks = _variogram_marks(variogram, model, variables, rows, reach)
    transforms = [variogram.transform] * len(variogram.variables)
    if model is not None and model.transforms:
        transforms = list(model.transforms)
    names = [transform_named(scale).axis_pattern.format(name) for scale, name in zip(transforms, variogram.variables)]
    if a == b:
        title = names[a] if len(names) > 1 else ""
        y_label = QCoreApplication.translate("Plots", "Semivariance ({0})²").format(names[a])
    else:
        title = f"{names[a]} × {names[b]}"
        y_label = QCoreApplication.translate("Plots", "Cross semivariance")
    x_label = QCoreApplication.translate("Plots", "Distance (m)")
    return Chart(title, x_label, y_label, marks, (0.0, reach), _semivariance_span(variogram.gamma[rows], marks))


def _variogram_marks(
    variogram: Variogram, model: Model | None, variables: tuple[int, int], rows: np.ndarray, reach: float
) -> list[Mark]:
    """The dots of these `rows`, and the model's curves out to `reach`."""
    distance = reach * np.linspace(0, 1, 300) ** 2
    bearings = np.unique(variogram.direction[rows & ~np.isnan(variogram.direction)])
    if len(variogram.variables) == 1:
        classes_name = QCoreApplication.translate("Plots", "Distance classes, with their numbers of pairs")
        model_name = QCoreApplication.translate("Plots", "Model")
        if model is not None and model.regional:
            model_name = QCoreApplication.translate("Plots", "Model, within a region")
    else:
        # A grid of several variables has no room for a legend in each cell.
        classes_name = model_name = ""
    dots: list[Mark] = []
    curves: list[Mark] = []
    # NaN stands for all directions pooled.
    directions = bearings if len(bearings) else [np.nan]
    for series, bearing in enumerate(directions):
        part = rows if np.isnan(bearing) else rows & (variogram.direction == bearing)
        pairs = variogram.pairs[part]
        name = classes_name if np.isnan(bearing) else f"{readable(bearing, 3)}°"
        labels = [readable(float(count), 1) for count in pairs] if len(bearings) < 2 else []
        radius = 2.2 + 3.3 * np.sqrt(pairs / variogram.pairs[rows].max(initial=1))
        x, y = variogram.distance[part], variogram.gamma[part]
        dots.append(Dots(x, y, series, name, radius, 0.85, labels, joined=len(bearings) > 1))
        if model is not None:
            azimuths = _ALL_BEARINGS if np.isnan(bearing) else np.array([bearing])
            curve = model.semivariance(distance[:, None], azimuths, variables).mean(axis=1)
            if (level := plateau(variogram, model, variables)) is not None:
                curve += level - model.total_sill[variables]
            curves.append(Curve(distance, curve, series) if len(bearings) else Curve(distance, curve, 1, model_name))
    if len(curves) > 1 and all(np.allclose(other.y, curves[0].y, rtol=1e-9, atol=0) for other in curves):
        # The curves coincide, and the topmost would pass for one direction's.
        curves = [Curve(distance, curves[0].y, None, model_name)]
    if model is not None and model.regional and len(variogram.variables) == 1:
        # The classes mix both kinds of pair, so they lie between the two curves.
        shared = model.shared().semivariance(distance[:, None], _ALL_BEARINGS).mean(axis=1)
        across = shared + sum(part.sill for part in model.regional)
        curves.append(Curve(distance, across, 2, QCoreApplication.translate("Plots", "Across a boundary")))
    return dots + curves


def _semivariance_span(gamma: np.ndarray, marks: list[Mark]) -> tuple[float, float]:
    """It holds 0 and the classes. A curve may widen it by its own height each way, and is cut off beyond that."""
    heights = np.concatenate([[0.0], gamma])
    span = np.ptp(heights) or 1.0
    with_curves = np.concatenate([heights, *(mark.y for mark in marks)])
    shown = np.clip(with_curves, heights.min() - span, heights.max() + span)
    return 1.12 * float(shown.min()), 1.12 * float(shown.max()) or span / 10


def plateau(variogram: Variogram, model: Model, variables: tuple[int, int]) -> float | None:
    """Where to draw the model's sill, if the classes are drops in covariance; None if they are semivariances.

    Taking out the sample's means shifts all covariances, so only their shape counts: the curve goes through their midst.
    """
    rows = (variogram.first == variables[0]) & (variogram.second == variables[1])
    if np.isnan(variogram.covariance[rows]).all():
        return None
    modelled = model.semivariance(variogram.distance[rows, None], _ALL_BEARINGS, variables).mean(axis=1)
    return float(
        model.total_sill[variables] + np.average(variogram.gamma[rows] - modelled, weights=variogram.pairs[rows])
    )


def has_one_anisotropy(model: Model) -> bool:
    return len({(structure.azimuth, structure.ratio) for structure in model.spatial}) <= 1


def variogram_map_chart(surface: VariogramMap, model: Model | None, each: bool = False) -> Chart:
    """With the ellipse of the model's main structure, or of `each`; shrunk if its range is beyond the map."""
    half = len(surface.gamma) * surface.cell_size / 2
    marks = []
    for number, structure in enumerate(model.spatial if model else (), 1):
        if each:
            name = QCoreApplication.translate("Plots", "Range {0}").format(number)
        elif model and structure is model.main:
            name = QCoreApplication.translate("Plots", "The model's range in each direction")
        else:
            continue
        east, north = ellipse(surface, structure, np.linspace(0, 2 * np.pi, 121))
        if not np.isclose(np.hypot(east[0], north[0]), structure.range or 0.0):
            name = QCoreApplication.translate("Plots", "{0}, shrunk to fit").format(name)
        marks.append(Curve(east, north, number if each else 1, name, outlined=True))
    return Chart(
        QCoreApplication.translate("Plots", "Variogram map"),
        QCoreApplication.translate("Plots", "East (m)"),
        QCoreApplication.translate("Plots", "North (m)"),
        marks,
        cells=Cells(surface.gamma, (-half, -half, half, half), PRICES, robust_limits(surface.gamma)),
    )


def ellipse(surface: VariogramMap, structure: Structure, angles: np.ndarray) -> np.ndarray:
    """East and north of points on a structure's ellipse: the angle 0 ends its long axis, and π/2 its short one."""
    most = 0.95 * len(surface.gamma) * surface.cell_size / 2
    along, across = min(structure.range or most, most) * np.array([np.cos(angles), structure.ratio * np.sin(angles)])
    sine, cosine = np.sin(np.radians(structure.azimuth)), np.cos(np.radians(structure.azimuth))
    return np.array([along * sine + across * cosine, along * cosine - across * sine])


def histogram_chart(found: Normality, name: str) -> Chart:
    """With the normal curve of the same mean and standard deviation."""
    width = float(found.edges[1] - found.edges[0])
    x = np.linspace(found.edges[0] - width / 2, found.edges[-1] + width / 2, 200)
    deviation = found.deviation or width
    density = np.exp(-(((x - found.mean) / deviation) ** 2) / 2) / (deviation * np.sqrt(2 * np.pi))
    normal = found.counts.sum() * width * density
    return Chart(
        QCoreApplication.translate("Plots", "Histogram"),
        name,
        QCoreApplication.translate("Plots", "Sales"),
        [Bars(found.edges[:-1] + width / 2, found.counts, width=width), Curve(x, normal, 1)],
        (float(x[0]), float(x[-1])),
        (0.0, 1.08 * float(max(found.counts.max(), normal.max()))),
    )


def qq_chart(found: Normality, name: str) -> Chart:
    """Normal values lie along the line."""
    ends = found.normal_quantiles[[0, -1]]
    return Chart(
        QCoreApplication.translate("Plots", "Normal QQ plot"),
        QCoreApplication.translate("Plots", "Quantile of the standard normal"),
        name,
        [
            Curve(ends, found.mean + found.deviation * ends, 1),
            Dots(found.normal_quantiles, found.quantiles, radius=2.0),
        ],
    )


def scatter_chart(
    observed: np.ndarray, predicted: np.ndarray, outlying: np.ndarray | None = None, name: str = ""
) -> Chart:
    """Observed against predicted. The first mark holds every sale, in order; `outlying` ones are picked out."""
    marks: list[Mark] = [Dots(predicted, observed, 0, "", 2.2, 0.7 if len(observed) < 300 else 0.35)]
    if outlying is not None and outlying.any():
        name = name or QCoreApplication.translate("Plots", "Standardized error beyond ±{0}").format(readable(OUTLYING))
        radius, opacity = (2.6, 0.9) if outlying.sum() < 100 else (1.8, 0.6)
        marks.append(Dots(predicted[outlying], observed[outlying], 1, name, radius, opacity))
    ends = np.array([observed.min(), observed.max()])
    return Chart(
        QCoreApplication.translate("Plots", "Observed against predicted"),
        QCoreApplication.translate("Plots", "Predicted"),
        QCoreApplication.translate("Plots", "Observed"),
        [*marks, Curve(ends, ends, None, guide=True)],
    )


def standardized_errors_chart(errors: Errors) -> Chart:
    """Against the normal curve that honest variances would give. The outer bars hold all that lie beyond."""
    z = errors.standardized[np.isfinite(errors.standardized)]
    counts, edges = np.histogram(np.clip(z, -4.9, 4.9), np.linspace(-5, 5, 21))
    x = np.linspace(-5, 5, 200)
    normal = len(z) * 0.5 * np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)
    return Chart(
        QCoreApplication.translate("Plots", "Standardized errors"),
        QCoreApplication.translate("Plots", "Error in standard deviations"),
        QCoreApplication.translate("Plots", "Sales"),
        [Bars(edges[:-1] + 0.25, counts, width=0.5), Curve(x, normal, 1)],
        (-5.0, 5.0),
        (0.0, 1.08 * float(max(counts.max(), normal.max(), 1))),
    )


def map_chart(
    title: str,
    values: np.ndarray,
    bounds: tuple[float, float, float, float],
    ramp: Ramp,
    sales: np.ndarray | None = None,
    limits: tuple[float, float] | None = None,
) -> Chart:
    """`bounds` and the coordinates of `sales` are in metres. `limits` fix the ends of the ramp."""
    marks = []
    if sales is not None:
        radius = 1.1 if len(sales) < 3000 else 0.6
        marks.append(Dots(sales[:, 0], sales[:, 1], series=None, radius=radius, opacity=0.55))
    return Chart(title, marks=marks, cells=Cells(values, bounds, ramp, limits or robust_limits(values)))


def weights_chart(point: np.ndarray, heaviest: np.ndarray, sales: np.ndarray) -> Chart:
    """A close-up of a point, with the sites that weigh most there numbered among the other sales. All are in metres."""
    shown = np.vstack([point, heaviest])
    centre, reach = (shown.min(axis=0) + shown.max(axis=0)) / 2, 0.6 * float(np.ptp(shown, axis=0).max()) or 1.0
    near = sales[np.abs(sales - centre).max(axis=1) <= reach]
    marks = [
        Dots(near[:, 0], near[:, 1], None, radius=2.0, opacity=0.45),
        Numbered(*heaviest.T),
        Target(point[:1], point[1:]),
    ]
    return Chart(marks=marks, map_bounds=(*(centre - reach), *(centre + reach)))
