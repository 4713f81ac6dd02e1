"""Spatial lag and spatial error regressions of sales on their attributes, beside ordinary least squares.

    y = ρW₁y + Xβ + W₁Xθ + u,    with u = λW₂u + ε, or as a moving average u = λW₂ε + ε

Each W takes the neighbours' mean. The lag model has ρ, the error models λ, and the Durbin models θ too.

Source: Anselin (1988), Spatial Econometrics: Methods and Models.

The impacts say what one more unit of an attribute at one property does to its own price, and to all the others.
They are the matrix (I − ρW)⁻¹(βI + θW). With g the mean diagonal of W(I − ρW)⁻¹, its mean diagonal and its mean
row sum are

    direct = β + (ρβ + θ) g        total = (β + θ) / (1 − ρ)        indirect = total − direct

Each has the variance dᵀVd by the delta method, for its gradient d by β, θ and ρ, and their covariance V.

Source: LeSage and Pace (2009), Introduction to Spatial Econometrics.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ...data.samples import Attributes, Samples
from ...regression.design import Design, linear_terms
from ...regression.least_squares import FTest, least_squares
from ...regression.terms import NumberTerm
from ...support.errors import KrigError
from ...support.notes import Note
from ...support.progress import Progress, stage, unwatched
from .likelihood import LAMBDA, RHO, Maximum, maximize, normal_log_likelihood
from .processes import Autoregressive, MovingAverage
from .weights import Moran, Weights, moran, regression_moran

_FEWEST_SALES = 6


def impacts(best: Maximum, of_beta: np.ndarray, of_theta: np.ndarray) -> dict[str, np.ndarray]:
    """Return each row of `of_beta` and `of_theta` makes one attribute's β and θ from the coefficients."""
    rho, g, g_slope = best.spatial.get(RHO, 0.0), best.mean_diagonal, best.mean_diagonal_slope
    beta, theta = of_beta @ best.coefficients, of_theta @ best.coefficients
    # Each impact is linear in the coefficients. Its last column is its derivative by ρ.
    direct = np.column_stack([of_beta + (rho * of_beta + of_theta) * g, beta * g + (rho * beta + theta) * g_slope])
    total = np.column_stack([of_beta + of_theta, (beta + theta) / (1 - rho)]) / (1 - rho)
    width = len(best.coefficients) + (RHO in best.spatial)
    values, errors = {}, {}
    for name, gradient in (("direct", direct), ("indirect", total - direct), ("total", total)):
        values[name] = gradient[:, :-1] @ best.coefficients
        variances = (gradient[:, :width] @ best.covariance[:width, :width] * gradient[:, :width]).sum(axis=1)
        errors[f"{name}_se"] = np.sqrt(np.where(variances > 0, variances, np.nan))
    return {**values, **errors}


class ModelKind(NamedTuple):
    parameters: tuple[str, ...]
    has_moving_average: bool = False


# The order is that of the MODEL_KIND parameter.
MODEL_KINDS = {
    "spatial lag": ModelKind((RHO,)),
    "spatial error": ModelKind((LAMBDA,)),
    "spatial lag and error": ModelKind((RHO, LAMBDA)),
    "moving-average error": ModelKind((LAMBDA,), has_moving_average=True),
    "spatial lag and moving-average error": ModelKind((RHO, LAMBDA), has_moving_average=True),
}


@dataclass(frozen=True, eq=False)
class RegressionFit:
    """`residuals` are observed minus fitted. `parameters` counts σ² too."""

    residuals: np.ndarray
    log_likelihood: float
    parameters: int
    moran: Moran

    @property
    def aic(self) -> float:
        return 2 * self.parameters - 2 * self.log_likelihood

    @property
    def sigma(self) -> float:
        return float(np.sqrt(np.mean(self.residuals**2)))


@dataclass(frozen=True, eq=False)
class Autoregression:
    """`spatial` holds the ρ and λ that the model has, and `table` all coefficients."""

    spatial: dict[str, float]
    table: dict[str, np.ndarray]
    fit: RegressionFit
    ordinary: RegressionFit
    ordinary_test: FTest
    notes: tuple[Note, ...]

    def likelihood_ratio(self) -> tuple[float, float]:
        """Return the statistic against ordinary least squares, and its p value."""
        statistic = max(2 * (self.fit.log_likelihood - self.ordinary.log_likelihood), 0.0)
        return statistic, float(special.chdtrc(len(self.spatial), statistic))


def fit_autoregression(
    samples: Samples,
    weights: Weights,
    kind: str,
    lagged: bool = False,
    progress: Progress = unwatched,
    error_weights: Weights | None = None,
) -> Autoregression:
    """`kind` says which of ρ and λ are free, and `lagged` whether θ is. `weights` are W₁, and W₂ unless that is given."""
    count = len(samples)
    names, has_moving_average = MODEL_KINDS[kind]
    errors: Autoregressive | MovingAverage
    lag = errors = Autoregressive(weights)
    if has_moving_average:
        errors = MovingAverage(weights if error_weights is None else error_weights)
    elif error_weights is not None and not error_weights.is_same_as(weights):
        errors = Autoregressive(error_weights)
    if count < _FEWEST_SALES:
        raise KrigError(f"A spatial regression needs at least {_FEWEST_SALES} sales, and there are {count}.")
    if np.ptp(samples.values) <= 1e-13 * np.abs(samples.values).max():
        raise KrigError(f"'{samples.name}' has the same value everywhere, so there is nothing to explain.")
    attributes = samples.attributes
    design = Design.of(linear_terms(attributes, {}), attributes, count)
    if len(design.kept) == 1 and lagged:
        raise KrigError(
            "`LAGGED_ATTRIBUTES` needs an attribute that varies: set `ATTRIBUTES`, `CATEGORIES` or `DATE_FIELD`."
        )
    if len(design.kept) == 1 and len(names) == 2 and errors is lag:
        raise KrigError(
            "Without attributes a spatial lag and a spatial error on the same neighbours are one model: choose one, add "
            "attributes, or set `ERROR_NEIGHBOURS`."
        )
    progress(0.0)
    if lagged:
        design, attributes = _with_lags(design, attributes, weights)
    columns = design.encode(attributes, count).columns
    progress(0.02)
    # A large mean would make Wy all but collinear with the constant.
    centre = float(samples.values.mean())
    values = samples.values - centre
    residuals = values - columns @ least_squares(columns, values).coefficients
    if np.linalg.norm(residuals) < 1e-7 * np.linalg.norm(values):
        raise KrigError(f"The attributes determine '{samples.name}' exactly: leave out the one that is made from it.")
    progress(0.03)
    width = columns.shape[1]
    plain_moran = regression_moran(weights, residuals, columns)
    ordinary = RegressionFit(residuals, normal_log_likelihood(residuals @ residuals, count), width + 1, plain_moran)
    best = _uncentred(maximize(lag, errors, columns, values, names, stage(progress, 0.05, 1.0)), centre)
    fit = RegressionFit(best.residuals, best.log_likelihood, width + len(names) + 1, moran(weights, best.residuals))
    test = FTest(float(residuals @ residuals), float(values @ values), count, width)
    return Autoregression(best.spatial, _table(design, best), fit, ordinary, test, (*design.notes, *_warnings(best)))


def _lag_name(term: str, label: str) -> str:
    return f"lag of {term}: {label}" if label else f"lag of {term}"


def _with_lags(design: Design, attributes: Attributes, weights: Weights) -> tuple[Design, Attributes]:
    """The neighbours' mean of each regressor, as a further number. Coming last, it gives way if it is collinear."""
    lags = {}
    columns = weights.lag(design.encode(attributes, len(weights)).columns)
    # Column 0 is the intercept's, whose lag is itself.
    for number in range(1, columns.shape[1]):
        term = design.terms[design.term_of[number]]
        label = design.labels[number]
        column = columns[:, number]
        # What varies by rounding alone must not be scaled up into a regressor.
        values = column if np.ptp(column) > 1e-9 else np.full(len(column), column[0])
        if isinstance(term, NumberTerm) and not label:
            values = values * term.scale + term.reference
        lags[_lag_name(term.name, label)] = values
    for term in design.terms:
        if term.name in lags:
            raise KrigError(f"The field '{term.name}' has the name of a lagged attribute: rename it.")
    attributes = replace(attributes, numbers={**attributes.numbers, **lags})
    terms = [*design.terms, *(NumberTerm.of(name, values) for name, values in lags.items())]
    return Design.of(terms, attributes, len(weights)), attributes


def _uncentred(best: Maximum, centre: float) -> Maximum:
    """Every row of W sums to 1, so adding c to the values adds (1 − ρ)c to the intercept."""
    coefficients = best.coefficients.copy()
    coefficients[0] += (1 - best.spatial.get(RHO, 0.0)) * centre
    conversion = np.eye(len(best.covariance))
    if RHO in best.spatial:
        conversion[0, len(coefficients)] = -centre
    return replace(best, coefficients=coefficients, covariance=conversion @ best.covariance @ conversion.T)


def _table(design: Design, best: Maximum) -> dict[str, np.ndarray]:
    """Return the design's table with z tests, the impacts of each attribute, and rows for ρ and λ."""
    width = len(best.coefficients)
    blank = [""] * len(best.spatial)
    plain = design.coefficient_table(best.coefficients, best.covariance[:width, :width], len(best.residuals) - width)
    estimates = np.append(plain["coefficient"], list(best.spatial.values()))
    errors = np.append(plain["std_error"], np.sqrt(np.diag(best.covariance)[width:]))
    return {
        "term": np.append(plain["term"], list(best.spatial)),
        "class": np.append(plain["class"], blank),
        "coefficient": estimates,
        "std_error": errors,
        "z": estimates / errors,
        "p_value": 2 * special.ndtr(-np.abs(estimates / errors)),
        **{name: np.append(column, [math.nan] * len(blank)) for name, column in _impacts(design, best).items()},
    }


def _impacts(design: Design, best: Maximum) -> dict[str, np.ndarray]:
    """Return the impacts for each row of the design's table; NaN for the intercept and for the lagged attributes."""
    terms, labels, _, of_beta = design.table_rows()
    lag_names = [_lag_name(term, label) for term, label in zip(terms, labels)]
    by_name = dict(zip(terms, of_beta))
    of_theta = np.array([by_name.get(name, np.zeros(of_beta.shape[1])) for name in lag_names])
    has_none = np.isin(terms, lag_names)
    has_none[0] = True
    return {name: np.where(has_none, math.nan, column) for name, column in impacts(best, of_beta, of_theta).items()}


def _warnings(best: Maximum) -> list[Note]:
    at_limit = {name: value for name, value in best.spatial.items() if name in best.at_limit}
    notes = [Note.of("estimate_at_limit", name=name, value=value) for name, value in at_limit.items()]
    return [*notes, Note.of("no_standard_errors")] if np.isnan(best.covariance).any() else notes
