"""The one mean, or polynomial trend, of the whole area, in terms that can be worked out by hand.

    trend = Σ βₐᵦ uᵃ vᵇ,    u = (x − x₀) / s,    v = (y − y₀) / s

Ordinary and universal kriging imply β = (FᵀC⁻¹F)⁻¹FᵀC⁻¹z, with the covariance (FᵀC⁻¹F)⁻¹. For a constant, that is
kriging the mean (Wackernagel, 2003). The origin (x₀, y₀) lies among the sites, because the powers of a national grid's
own coordinates would cancel to fewer digits than a spreadsheet keeps.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..data.observations import Places
from ..data.samples import Samples
from ..regression.least_squares import Estimate, least_squares
from ..regression.polynomial import Drift, Polynomial, exponents, notes_on_degree
from ..support.notes import Note
from ..support.progress import Progress, unwatched
from .all_sites.solver import GlobalSystem
from .engine import Kriging
from .gls import whitened_sites
from .plain_kriging import PlainKriging
from .trend_kriging import TrendKriging

# A fitted range is unsure where the area is few ranges wide. So the errors are widened to the 90% limits of Student's t,
# with a degree of freedom for so many independent values. From simulated fields that were one to seven ranges wide.
_VALUES_PER_DEGREE, _LEAST_FREEDOM = 5.0, 1.5


@dataclass(frozen=True)
class TrendAxes:
    """x₀, y₀ and s, in the unit of the coordinates that the user has."""

    x_origin: float
    y_origin: float
    scale: float

    @classmethod
    def around(cls, points: np.ndarray) -> TrendAxes:
        """Return round numbers: s is a power of ten near the points' spread, and the origin a multiple of a tenth of it."""
        digits = math.floor(math.log10(float(np.sqrt(points.var(axis=0).sum()))))
        x, y = (round(float(mean), 1 - digits) for mean in points.mean(axis=0))
        return cls(x, y, 10.0**digits)

    def drift(self, degree: int, metres_per_unit: float = 1.0) -> Drift:
        return Drift(degree, 1, *(metres_per_unit * np.array([self.x_origin, self.y_origin, self.scale])))


@dataclass(frozen=True, eq=False)
class GlobalTrend:
    """On the scale of the transform. The constant has no standard error if it was given, or if the model has no sill."""

    samples: Samples
    drift: Drift
    estimate: Estimate
    constant_has_error: bool
    notes: tuple[Note, ...]

    def values(self, coordinates: np.ndarray) -> np.ndarray:
        return Polynomial(self.drift).columns(coordinates) @ self.estimate.coefficients

    @property
    def scatter(self) -> float:
        """The root mean square of what the trend leaves of the values."""
        return float(np.sqrt(np.mean((self.samples.values - self.values(self.samples.coordinates)) ** 2)))

    def table(self, axes: TrendAxes, metres_per_unit: float = 1.0) -> dict[str, np.ndarray]:
        powers = exponents(self.drift.degree)
        conversion = _conversion(self.drift, axes.drift(self.drift.degree, metres_per_unit))
        coefficients = conversion @ self.estimate.coefficients
        errors = np.sqrt(np.maximum(np.diag(conversion @ self.estimate.covariance @ conversion.T), 0.0))
        if not self.constant_has_error:
            errors[0] = np.nan
        t = coefficients / np.where(errors > 0, errors, np.nan)
        constant = "intercept" if len(powers) > 1 else "mean"
        return {
            "term": np.array([product_of_powers("u", "v", a, b) or constant for a, b in powers]),
            "coefficient": coefficients,
            "std_error": errors,
            "t": t,
            "p_value": 2 * special.stdtr(max(len(self.samples) - len(powers), 1), -np.abs(t)),
            "u_power": np.array([a for a, _ in powers]),
            "v_power": np.array([b for _, b in powers]),
            "x_origin": np.full(len(powers), axes.x_origin),
            "y_origin": np.full(len(powers), axes.y_origin),
            "scale": np.full(len(powers), axes.scale),
        }


def product_of_powers(u: str, v: str, u_power: int, v_power: int) -> str:
    """Return a term such as u^2*v. A power of 0 is left out, since a spreadsheet may refuse 0^0."""
    factors = ((u, u_power), (v, v_power))
    return "*".join(name if power == 1 else f"{name}^{power}" for name, power in factors if power)


def global_trend(predictor: PlainKriging | TrendKriging, seed: int = 0, progress: Progress = unwatched) -> GlobalTrend:
    """Return the trend of simple, ordinary, universal or hybrid kriging."""
    engine = predictor.engine
    if isinstance(predictor, PlainKriging):
        trend = _implied_trend(engine, seed, progress)
    elif isinstance(predictor.trend, Polynomial):
        notes = () if engine.model.bounded else (Note.of("mean_without_sill"),)
        trend = GlobalTrend(predictor.samples, predictor.trend.drift, predictor.estimate, engine.model.bounded, notes)
    else:
        raise TypeError("A regression on covariates is no function of the coordinates.")
    if not (trend.constant_has_error and any(note.code == "fitted" for note in predictor.notes)):
        return trend
    # The area holds as many independent values as would give its mean this variance.
    independent = engine.model.total_sill[0, 0] / trend.estimate.covariance[0, 0]
    freedom = max(independent / _VALUES_PER_DEGREE, _LEAST_FREEDOM)
    factor = float(special.stdtrit(freedom, 0.95) / special.ndtri(0.95))
    estimate = replace(trend.estimate, covariance=factor**2 * trend.estimate.covariance)
    return replace(trend, estimate=estimate, notes=(*trend.notes, Note.of("errors_widened", share=factor - 1)))


def _implied_trend(engine: Kriging, seed: int, progress: Progress) -> GlobalTrend:
    samples, problem = engine.samples, engine.problem
    if problem.degree < 0:
        given = Estimate(np.array([engine.centre]), np.zeros((1, 1)))
        note = Note.of("given_mean")
        return GlobalTrend(samples, TrendAxes(0.0, 0.0, 1.0).drift(0), given, False, (note,))
    notes: list[Note] = []
    if isinstance(engine.system, GlobalSystem):
        drift, estimate = engine.system.drift_estimate()
    else:
        sites = problem.observations.coordinates
        polynomial = Polynomial.supported_by(sites, problem.degree)
        columns = np.column_stack([problem.columns[:, 0], polynomial.columns(sites)])
        whitened, notes = whitened_sites(engine, columns, seed, progress)
        drift, estimate = polynomial.drift, least_squares(whitened[:, 1:], whitened[:, 0])
        notes.append(Note.of("local_trends"))
    notes += notes_on_degree(problem.degree, drift.degree)

    east, north = problem.observations.origin
    drift = replace(drift, east=drift.east + east, north=drift.north + north)
    coefficients = estimate.coefficients.copy()
    if engine.model.bounded:
        coefficients[0] += engine.centre
    else:
        # The constant of GLS would depend on the arbitrary origin of the covariances. The other terms don't.
        coefficients[0] += np.mean(samples.values - coefficients @ drift.columns(Places(*samples.coordinates.T)))
        notes.append(Note.of("mean_without_sill"))
    estimate = replace(estimate, coefficients=coefficients)
    return GlobalTrend(samples, drift, estimate, engine.model.bounded, tuple(notes))


def _conversion(old: Drift, new: Drift) -> np.ndarray:
    """Return the matrix from the coefficients of `old` to those of `new`.

    It follows from the binomial theorem, as old u = ratio · new u + shift.
    """
    ratio = float(new.scale / old.scale)
    east, north = float((new.east - old.east) / old.scale), float((new.north - old.north) / old.scale)
    powers = exponents(old.degree)
    conversion = np.zeros((len(powers), len(powers)))
    for column, (a, b) in enumerate(powers):
        for row, (i, j) in enumerate(powers):
            if i <= a and j <= b:
                ways = math.comb(a, i) * math.comb(b, j)
                conversion[row, column] = ways * ratio ** (i + j) * east ** (a - i) * north ** (b - j)
    return conversion
