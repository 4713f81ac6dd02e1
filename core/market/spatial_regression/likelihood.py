"""Maximum likelihood for y = ρWy + Xβ + u, where a filter F with the parameter λ makes ε = Fu independent and normal.

    ln L = −(n/2) ln(2πσ²) − εᵀε / (2σ²) + ln|I − ρW| + ln|F|

For given ρ and λ, least squares gives β and σ², so only those two are searched for (Ord, 1975). For a given λ the sum of
squares is a parabola in ρ, which the last two columns of R give, where QR = F[X, Wy, y] (Pace and Barry, 1997):

    εᵀε = least + growth · (ρ − centre)²

The estimates' covariance is the inverse of their information. The observed information of two parameters is
(εᵢᵀεⱼ + εᵀεᵢⱼ) / σ², where the indices mark derivatives, less the second derivative of the log-determinants. The expected
information is its mean (Anselin, 1988).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Callable, NamedTuple, Union

import numpy as np
from scipy import linalg, optimize

from ...regression.least_squares import least_squares
from ...support.progress import Progress, stage, step
from ...support.threads import slices
from .processes import Autoregressive, Bracket, Factorizer, Filter, Interpolant, MovingAverage, interpolants
from .weights import Weights

_TINY = 1e-300


class Parabola(NamedTuple):
    least: float
    centre: float
    growth: float

    @classmethod
    def of(cls, filtered: np.ndarray) -> Parabola:
        """Return the profile from F[X, Wy, y], or any rows with the same cross products."""
        width = filtered.shape[1]
        # With hardly more sales than coefficients, R lacks its last rows.
        padded = np.vstack([filtered, np.zeros((max(width - len(filtered), 0), width))])
        (lag, shared), (_, rest) = linalg.qr(padded, mode="r", check_finite=False)[0][width - 2 : width, -2:].tolist()
        return cls(max(rest**2, _TINY), shared / lag if lag else 0.0, max(lag**2, _TINY))


class AutoregressiveProfile:
    """F is linear in λ, so one QR of `plain`, which is [X, Wy, y], beside its lag serves every λ."""

    def __init__(self, errors: Autoregressive, plain: np.ndarray, progress: Progress) -> None:
        self._errors = errors
        shifted = errors.weights.lag(plain)
        triangle = np.empty((0, 2 * plain.shape[1]))
        for rows in slices(len(plain), 4096):
            progress(rows.start / len(plain))
            stacked = np.vstack([triangle, np.hstack([plain[rows], shifted[rows]])])
            triangle = linalg.qr(stacked, mode="r", check_finite=False)[0][: stacked.shape[1]]
        self._plain, self._shifted = np.hsplit(triangle, 2)

    def move_to(self, span: Bracket, count: int, progress: Progress) -> Interpolant:
        """Get ready for any t in the span, and return ln|F| there."""
        return self._errors.log_determinant(span, count, progress)

    def parabola(self, t: float) -> Parabola:
        return Parabola.of(self._plain - self._errors.domain.at(t) * self._shifted)


class MovingAverageProfile:
    """Each λ needs a factorization, so the parabola is interpolated together with ln|F|."""

    def __init__(self, errors: MovingAverage, plain: np.ndarray) -> None:
        self._errors, self._plain = errors, plain
        self._curves: list[Interpolant] = []

    def move_to(self, span: Bracket, count: int, progress: Progress) -> Interpolant:
        log_determinant, *self._curves = interpolants(self._exact, self._errors.domain, span, count, progress)
        return log_determinant

    def parabola(self, t: float) -> Parabola:
        log_least, centre, log_growth = (float(curve.polynomial(t)) for curve in self._curves)
        return Parabola(math.exp(log_least), centre, math.exp(log_growth))

    def _exact(self, a: float) -> list[float]:
        independent = self._errors.filter(a)
        least, centre, growth = Parabola.of(independent(self._plain))
        return [-independent.factors.log_determinant, math.log(least), centre, math.log(growth)]


Profile = Union[AutoregressiveProfile, MovingAverageProfile]


RHO, LAMBDA = "rho", "lambda"


@dataclass(frozen=True, eq=False)
class Peak:
    """The estimates. `weights` are the lag's, `filter` is F, and `disturbances` are u."""

    weights: Weights
    filter: Filter
    columns: np.ndarray
    values: np.ndarray
    coefficients: np.ndarray
    spatial: dict[str, float]
    disturbances: np.ndarray
    residuals: np.ndarray


def expected_information(peak: Peak) -> np.ndarray:
    """Return the information of β, the spatial parameters and σ². The traces take dense matrices."""
    (count, width), spatial = peak.columns.shape, peak.spatial
    variance = np.mean(peak.residuals**2)
    identity = np.eye(count)
    unfilter = peak.filter.undo(identity) if LAMBDA in spatial else identity
    # Minus the derivative of ε by a spatial parameter is its mean, plus its multiplier times ε.
    multipliers, means = [], []
    if RHO in spatial:
        lag = Factorizer(peak.weights)(spatial[RHO])
        multipliers.append(peak.filter(peak.weights.lag(lag.solve(unfilter))))
        means.append(peak.weights.lag(lag.solve(peak.columns @ peak.coefficients)))
    if LAMBDA in spatial:
        multipliers.append(peak.filter.slope(unfilter))
        means.append(np.zeros(count))
    slopes = peak.filter(np.column_stack([peak.columns, *means, np.zeros(count)]))
    information = slopes.T @ slopes / variance
    for row, first in enumerate(multipliers, width):
        information[row, -1] = information[-1, row] = np.trace(first) / variance
        for column, second in enumerate(multipliers, width):
            information[row, column] += (first * (second + second.T)).sum()
    information[-1, -1] = count / (2 * variance**2)
    return information


def observed_information(peak: Peak, curvatures: list[float]) -> np.ndarray:
    """Return the same from the sales, in closed form. `curvatures` are those of each spatial parameter's log-determinant."""
    spatial, residuals, regressors = peak.spatial, peak.residuals, peak.columns
    variance = np.mean(residuals**2)
    if RHO in spatial:
        regressors = np.column_stack([regressors, peak.weights.lag(peak.values)])
    blocks = [peak.filter(regressors)]
    if LAMBDA in spatial:
        blocks.append(peak.filter.slope(peak.disturbances))
    slopes = np.column_stack([*blocks, residuals / variance])
    information = slopes.T @ slopes / variance
    information[-1, -1] /= 2
    if LAMBDA in spatial:
        mixed = residuals @ peak.filter.slope(regressors) / variance
        information[-2, :-2] += mixed
        information[:-2, -2] += mixed
        information[-2, -2] += residuals @ peak.filter.bend(peak.disturbances) / variance
    if RHO not in spatial:
        # These have mean 0 in an error model, whose customary standard errors are those of generalized least squares.
        information[-2, :-2] = information[:-2, -2] = 0.0
    for row, curvature in enumerate(curvatures, peak.columns.shape[1]):
        information[row, row] -= curvature
    return information


def covariance_from(information: np.ndarray) -> np.ndarray:
    """Return the covariance, or NaN if the likelihood doesn't curve down in every direction."""
    scales = np.sqrt(np.abs(np.outer(np.diag(information), np.diag(information))))
    eigenvalues, vectors = linalg.eigh(information / scales)
    return (vectors / eigenvalues) @ vectors.T / scales if eigenvalues[0] > 1e-13 else np.full_like(information, np.nan)


# Up to this many sales the expected information is affordable; R's spatialreg changes over at the same size.
EXPECTED_INFORMATION_SALES = 1_500
# The search is in the t of a parameter's domain. It refines within _WINDOW of the peak, and a peak within _EDGE of the
# window's end may really lie beyond it.
_SPAN = (math.atanh(-0.99), math.atanh(0.999))
_WINDOW = 0.15
_EDGE = 0.01
# How many exact log-determinants are interpolated, over the whole span and over a window.
_SPAN_NODES = 16
_WINDOW_NODES = 7


@dataclass(frozen=True, eq=False)
class Maximum:
    """`spatial` holds the ρ and λ that the model has. `covariance` is of the coefficients and then those.

    `residuals` estimate ε. `mean_diagonal` is that of W(I − ρW)⁻¹, and its slope is by ρ.
    """

    coefficients: np.ndarray
    spatial: dict[str, float]
    covariance: np.ndarray
    residuals: np.ndarray
    log_likelihood: float
    mean_diagonal: float
    mean_diagonal_slope: float
    at_limit: tuple[str, ...]


def normal_log_likelihood(squares: float, count: int) -> float:
    """Return the log likelihood at the best σ², given the residuals' sum of squares."""
    return -count / 2 * (math.log(2 * math.pi * max(squares, 1e-300) / count) + 1)


def maximize(
    lag: Autoregressive,
    errors: Autoregressive | MovingAverage,
    columns: np.ndarray,
    values: np.ndarray,
    names: tuple[str, ...],
    progress: Progress,
) -> Maximum:
    """`names` say which of ρ and λ are free."""
    count = len(values)
    lagged = lag.weights.lag(values)
    plain = np.column_stack([columns, lagged, values])
    profile: Profile
    if isinstance(errors, MovingAverage):
        profile = MovingAverageProfile(errors, plain)
    else:
        profile = AutoregressiveProfile(errors, plain, stage(progress, 0, 0.05))
    best, curves = _search(lag, profile, count, names, progress)
    spatial = {name: curves[name].domain.at(best[name]) for name in names}
    independent = errors.filter(spatial.get(LAMBDA, 0.0))
    unlagged = values - spatial.get(RHO, 0.0) * lagged
    coefficients = least_squares(independent(columns), independent(unlagged)).coefficients
    disturbances = unlagged - columns @ coefficients
    residuals = independent(disturbances)
    peak = Peak(lag.weights, independent, columns, values, coefficients, spatial, disturbances, residuals)
    derivatives = {name: curves[name].derivatives(best[name]) for name in names}
    if count <= EXPECTED_INFORMATION_SALES:
        information = expected_information(peak)
    else:
        information = observed_information(peak, [second for _, second in derivatives.values()])
    jacobian = sum(float(curves[name].polynomial(best[name])) for name in names)
    first, second = derivatives.get(RHO, (0.0, 0.0))
    return Maximum(
        coefficients,
        spatial,
        covariance_from(information)[:-1, :-1],
        residuals,
        normal_log_likelihood(residuals @ residuals, count) + jacobian,
        -first / count,
        -second / count,
        tuple(name for name in names if min(best[name] - _SPAN[0], _SPAN[1] - best[name]) < 1e-4),
    )


def _search(
    lag: Autoregressive, profile: Profile, count: int, names: tuple[str, ...], progress: Progress
) -> tuple[dict[str, float], dict[str, Interpolant]]:
    """Return the best t of each parameter, and its log-determinant around that.

    The whole range is searched on a rough log-determinant, as there may be two peaks, then a window on a precise one.
    """
    curve_of = {RHO: lag.log_determinant, LAMBDA: profile.move_to}
    curves = {
        name: curve_of[name](_SPAN, _SPAN_NODES, step(stage(progress, 0.05, 0.6), number, len(names)))
        for number, name in enumerate(names)
    }
    best = _peak(profile, count, curves, stage(progress, 0.6, 0.6))
    unsettled = list(names)
    # Each further round moves a window along a ridge; this many would cross the whole range.
    for _ in range(math.ceil((_SPAN[1] - _SPAN[0]) / _WINDOW) * 2):
        for number, name in enumerate(unsettled):
            span = max(best[name] - _WINDOW, _SPAN[0]), min(best[name] + _WINDOW, _SPAN[1])
            curves[name] = curve_of[name](span, _WINDOW_NODES, step(stage(progress, 0.6, 0.95), number, len(unsettled)))
        best = _peak(profile, count, curves, stage(progress, 0.95, 0.95))
        unsettled = [name for name in names if _is_at_edge(best[name], curves[name])]
        if not unsettled:
            break
    return best, curves


def _is_at_edge(t: float, curve: Interpolant) -> bool:
    """An end of the whole range doesn't count, as no window can move past it."""
    return any(abs(t - end) < _EDGE for end in curve.span if end not in _SPAN)


def _peak(profile: Profile, count: int, curves: dict[str, Interpolant], progress: Progress) -> dict[str, float]:
    """Return the best t of ρ and of λ, each within its curve's span, and 0 if it has none."""

    def best_rho(t_lambda: float) -> tuple[float, float]:
        progress(0.0)
        least, centre, growth = profile.parabola(t_lambda)

        def height(t_rho: float) -> float:
            return normal_log_likelihood(least + growth * (math.tanh(t_rho) - centre) ** 2, count)

        return _highest(height, curves.get(RHO))

    t_lambda = _highest(lambda t: best_rho(t)[1], curves.get(LAMBDA))[0]
    return {RHO: best_rho(t_lambda)[0], LAMBDA: t_lambda}


def _highest(height: Callable[[float], float], curve: Interpolant | None) -> tuple[float, float]:
    """Return where height + log-determinant is greatest, and how great; every peak on a grid is climbed."""
    if curve is None:
        return 0.0, height(0.0)
    grid = np.linspace(*curve.span, max(round((curve.span[1] - curve.span[0]) / 0.1), 3))
    heights = np.concatenate([[-np.inf], [height(t) for t in grid] + curve.polynomial(grid), [-np.inf]])
    results = [
        optimize.minimize_scalar(
            lambda t: -height(t) - curve.polynomial(t),
            bounds=(grid[max(top - 1, 0)], grid[min(top + 1, len(grid) - 1)]),
            method="bounded",
            options={"xatol": 1e-9},
        )
        for top in np.flatnonzero((heights[1:-1] >= heights[:-2]) & (heights[1:-1] >= heights[2:]))
    ]
    best = min(results, key=lambda result: result.fun)
    return float(best.x), -float(best.fun)
