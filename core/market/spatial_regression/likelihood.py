"""Maximum likelihood for y = ρWy + Xβ + u, where a filter F with the parameter λ makes ε = Fu independent and normal.

    ln L = −(n/2) ln(2πσ²) − εᵀε / (2σ²) + ln|I − ρW| + ln|F|

For given ρ and λ, least squares gives β and σ², so only those two are searched for.

Sources: Ord (1975), Estimation methods for models of spatial interaction, Journal of the American Statistical
Association 70; Anselin (1988), Spatial Econometrics: Methods and Models.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Callable

import numpy as np
from scipy import optimize

from ...regression.least_squares import least_squares
from ...support.progress import Progress, stage, step
from .determinant import Interpolant
from .information import LAMBDA, RHO, Peak, covariance_from, expected_information, observed_information
from .processes import Autoregressive, MovingAverage
from .profile import AutoregressiveProfile, MovingAverageProfile, Profile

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
