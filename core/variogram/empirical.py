"""Empirical direct and cross variograms (Matheron, 1962; Wackernagel, 2003).

γₐᵦ(h) = mean((zₐ(i) − zₐ(j)) · (zᵦ(i) − zᵦ(j))) / 2,    over the pairs i, j whose separation is in the class of h

The variogram map has γ(h) in square cells of the separation h, east and north (Isaaks and Srivastava, 1989).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from typing import Any, Optional

import numpy as np

from ..covariance.model import Model, Structure
from ..data.observations import Observations, merge_by_site, require_enough_sites
from ..data.samples import Samples, Scales, fitted_transforms
from ..data.transform_choice import settled_scales
from ..data.transforms import IDENTITY, Transform
from ..regression.design import Design, independent_columns, linear_terms
from ..regression.least_squares import least_squares
from ..regression.polynomial import Polynomial, estimable_degree, notes_on_degree, trend_residuals
from ..support.errors import KrigError
from ..support.notes import Note
from ..support.ordering import shuffled_order
from ..support.progress import Progress, stage, step, unwatched
from .lags import Lags
from .pair_sums import MEASURES, Classes, Measure, Rings, Squares, Wedges, pair_sums, semivariance_of

# Up to this many sales every pair is used: 1.8 billion of them.
ALL_PAIRS_SALES = 60_000
FITTED_SALES = 3_000
_WELL_FILLED = 5_000

PointValues = tuple[np.ndarray, np.ndarray]
_MaybePointValues = Optional[PointValues]


@dataclass(frozen=True, eq=False)
class Variogram:
    """One entry for each class that has pairs.

    `direction` is NaN for all directions at once. `first` and `second` number the variables. `covariance` is NaN
    unless two variables share too few sites for a cross variogram; `gamma` is then its drop from the first class.
    """

    direction: np.ndarray
    distance: np.ndarray
    pairs: np.ndarray
    gamma: np.ndarray
    covariance: np.ndarray
    first: np.ndarray
    second: np.ndarray
    variables: tuple[str, ...]
    half_angle: float = 90.0
    notes: tuple[Note, ...] = ()
    transform: str = IDENTITY.name

    def __len__(self) -> int:
        return len(self.gamma)


def empirical_variogram(
    samples: Samples,
    lags: Lags | None = None,
    *,
    secondary: Sequence[Samples] = (),
    transform: Scales = IDENTITY.name,
    trend_degree: int = 0,
    on_residuals: bool = False,
    seed: int = 0,
    progress: Progress = unwatched,
) -> Variogram:
    """Return the semivariance in classes of distance (0, w], (w, 2w]…, with coincident pairs in a class at 0.

    With `on_residuals` it is that of what a regression on the samples' attributes leaves.
    """
    lags = lags or Lags()
    scales = settled_scales(transform, [samples, *secondary])[0]
    found = residuals_for_variogram([samples, *secondary], scales, trend_degree, on_residuals=on_residuals)
    observations = merge_by_site(found.variables)
    edges = lags.equal_edges(samples.coordinates)
    variogram = variogram_of(found.variables, observations, lags, edges, ALL_PAIRS_SALES, seed, progress)
    return replace(variogram, transform=scales[0], notes=(*found.notes, *variogram.notes))


def fitting_variogram(
    residuals: Sequence[Samples], observations: Observations, lags: Lags, seed: int, progress: Progress
) -> Variogram:
    """Return the variogram that models are fitted to: quick on any number of sales, and fine at short distances."""
    edges = lags.fitting_edges(observations.coordinates[observations.rows(0)])
    return variogram_of(residuals, observations, lags, edges, FITTED_SALES, seed, progress)


@dataclass(frozen=True, eq=False)
class Residuals:
    """The `variables` on the scales of their `transforms`, less a trend of this `degree` and any regression.

    With `covariates`, `regressors` has the columns of the whole regression. `level` and `spread` are the mean and the
    variance that the first variable had.
    """

    variables: list[Samples]
    transforms: list[Transform]
    degree: int
    level: float
    spread: float
    notes: tuple[Note, ...] = ()
    covariates: tuple[str, ...] = ()
    regressors: np.ndarray | None = None

    def labelled(self, structures: Sequence[Structure]) -> Model:
        """Return a model that says what it describes."""
        names = tuple(samples.name for samples in self.variables)
        model = Model(tuple(structures), names, trend_degree=self.degree, covariates=self.covariates)
        return model.on_scales(self.transforms)


def residuals_for_variogram(
    variables: Sequence[Samples],
    scales: Scales,
    trend_degree: int,
    lambdas: Sequence[float] = (),
    on_residuals: bool = False,
) -> Residuals:
    """The regression is that of regression kriging, by ordinary least squares (Kulczycki and Ligas, 2009)."""
    for samples in variables:
        require_enough_sites(samples)
        samples.require_variation()
    transforms = fitted_transforms(variables, scales, lambdas)
    scaled = [samples.for_variogram()[0].transformed(fitted) for samples, fitted in zip(variables, transforms)]
    degree = min(estimable_degree(samples.coordinates, trend_degree) for samples in scaled)
    sales = scaled[0]
    notes = tuple(notes_on_degree(trend_degree, degree))
    found = Residuals(scaled, transforms, degree, float(sales.values.mean()), float(sales.values.var()), notes)
    if not (on_residuals and sales.attributes.columns):
        return replace(found, variables=[trend_residuals(samples, degree) for samples in scaled])
    if len(variables) > 1:
        raise KrigError("Cokriging has no regression: leave either the covariates or `SECONDARY_FIELDS` empty.")
    design = Design.of(linear_terms(sales.attributes, {}), sales.attributes, len(sales))
    of_trend = Polynomial.supported_by(sales.coordinates, degree).columns(sales.coordinates)
    columns = np.column_stack([design.encode(sales.attributes, len(sales)).columns, of_trend[:, 1:]])
    columns = columns[:, independent_columns(columns)[0]]
    left = sales.values - columns @ least_squares(columns, sales.values).coefficients
    if left.var() <= 1e-20 * found.spread:
        raise KrigError(f"The covariates give '{sales.name}' exactly: leave out the one that is derived from it.")
    note = Note.of("on_residuals", names=", ".join(design.names), share=1 - left.var() / found.spread)
    found = replace(found, variables=[replace(sales, values=left)], notes=(*notes, *design.notes, note))
    return replace(found, covariates=tuple(design.names), regressors=columns)


def variogram_of(
    variables: Sequence[Samples],
    observations: Observations,
    lags: Lags,
    edges: np.ndarray,
    most_sales: int,
    seed: int,
    progress: Progress,
) -> Variogram:
    """Return the variograms of centred `variables`; above `most_sales` values, from a sample of the pairs."""
    summing = _Summing(lags, edges, most_sales, seed)
    bearings = (lags.azimuth + np.arange(lags.directions) * 180 / lags.directions) % 180
    direction = np.repeat(bearings if lags.is_directional else np.nan, len(edges))
    couples = list(combinations_with_replacement(range(len(variables)), 2))
    tables, notes = [], []
    for number, (a, b) in enumerate(couples):
        part = step(progress, number, len(couples))
        covariance = np.full(len(direction), np.nan)
        if a == b:
            sums, gamma = summing.direct(variables[a].coordinates, variables[a].values, part)
            # The sales' own errors raise every class by their mean variance, and are no part of the model.
            gamma = np.maximum(gamma - variables[a].error_variances.mean(), 0.0)
        elif (shared := _shared_sites(observations, a, b)) is not None:
            sums, gamma = summing.cross(*shared, part)
        else:
            sums, gamma, covariance = summing.cross_covariance(_site_values(observations, a, b), part)
            notes.append(Note.of("cross_covariance", first=variables[a].name, second=variables[b].name))
        with np.errstate(invalid="ignore"):
            table = np.broadcast_arrays(direction, sums[1] / sums[0], sums[0], gamma, covariance, a, b)
        tables.append([column[sums[0] > 0] for column in table])
    if not len(tables[0][0]):
        raise KrigError(f"No two sales are within {edges[-1]:g} m in these directions: raise `MAX_DISTANCE`.")
    if max(map(len, variables)) > most_sales:
        notes.append(Note.of("sampled_pairs", count=most_sales, seed=seed))
    direction, distance, pairs, gamma, covariance, first, second = map(np.concatenate, zip(*tables))
    names = tuple(samples.name for samples in variables)
    return Variogram(
        direction, distance, pairs.astype(np.int64), gamma, covariance, first, second, names, lags.half_angle, (*notes,)
    )


@dataclass(frozen=True, eq=False)
class _Summing:
    lags: Lags
    edges: np.ndarray
    most_sales: int
    seed: int

    def direct(self, points: np.ndarray, values: np.ndarray, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
        sums = self._sums((points, values), None, MEASURES[self.lags.estimator], progress)
        return sums, semivariance_of(sums, self.lags.estimator)

    def cross(
        self, points: np.ndarray, first: np.ndarray, second: np.ndarray, progress: Progress
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return (γ(a + b) - γ(a - b)) / 4, which is Matheron's cross variogram and gives a robust one too."""
        a, b = first.std() or 1.0, second.std() or 1.0
        sums, plus = self.direct(points, first / a + second / b, stage(progress, 0, 0.5))
        _, minus = self.direct(points, first / a - second / b, stage(progress, 0.5, 1))
        return sums, a * b * (plus - minus) / 4

    def cross_covariance(self, both: list[PointValues], progress: Progress) -> tuple[np.ndarray, ...]:
        sums = self._sums(both[0], both[1], np.multiply, progress)
        with np.errstate(invalid="ignore"):
            covariance = sums[2] / sums[0]
        pairs, products = sums[[0, 2]].reshape(2, -1, len(self.edges)).sum(axis=1).cumsum(axis=1)
        enough = min(int(np.searchsorted(pairs, 30)), len(pairs) - 1)
        return sums, products[enough] / max(pairs[enough], 1) - covariance, covariance

    def _sums(self, first: PointValues, second: _MaybePointValues, measure: Measure, progress: Progress) -> np.ndarray:
        """Sample the points if they are many, then redo the short classes with more for as long as those are thin."""
        first = shuffled_if_many(*first, self.most_sales, self.seed)
        if second is not None:
            second = shuffled_if_many(*second, self.most_sales, self.seed)
        largest = max(len(first[0]), len(second[0]) if second else 0)
        sums = np.zeros((3, self.lags.directions, len(self.edges)))
        size, rings = self.most_sales, len(self.edges)
        while True:
            classes: Classes = Rings(self.edges[:rings])
            if self.lags.is_directional:
                classes = Wedges(
                    Rings(self.edges[:rings]), self.lags.directions, self.lags.azimuth, self.lags.half_angle
                )
            others = None if second is None else first_points(second, size)
            found = pair_sums(first_points(first, size), others, classes, measure, progress)
            sums[:, :, :rings] = found.reshape(3, -1, rings)
            rings = 1 + int(np.searchsorted(sums[0].sum(axis=0)[1:].cumsum(), _WELL_FILLED))
            if size >= largest or rings == 1:
                return sums.reshape(3, -1)
            size = 4 * size
            rings = min(rings + 1, len(self.edges))
            progress = stage(progress, 1, 1)


def shuffled_if_many(points: np.ndarray, values: np.ndarray, most: int, seed: int) -> PointValues:
    order: Any = shuffled_order(points, seed, values) if len(points) > most else slice(None)
    return points[order], values[order]


def first_points(point_values: PointValues, count: int) -> PointValues:
    return point_values[0][:count], point_values[1][:count]


def _site_values(observations: Observations, *variables: int) -> list[PointValues]:
    rows = [observations.rows(variable) for variable in variables]
    return [(observations.coordinates[part], observations.values[part]) for part in rows]


def _shared_sites(observations: Observations, a: int, b: int) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """Return the sites with both variables and their values there, if enough for a cross variogram."""
    (points, first), (other_points, second) = _site_values(observations, a, b)
    _, here, there = np.intersect1d(points @ [1, 1j], other_points @ [1, 1j], assume_unique=True, return_indices=True)
    scarcer = min(len(first), len(second))
    if len(here) < min(scarcer, max(30, scarcer // 4)):
        return None
    return points[here], first[here], second[there]


@dataclass(frozen=True, eq=False)
class VariogramMap:
    """Semivariance by separation, north up, with no separation in the middle cell; NaN where there are no pairs."""

    gamma: np.ndarray
    cell_size: float


def variogram_map(
    residuals: Samples, lags: Lags, most_sales: int = ALL_PAIRS_SALES, seed: int = 0, progress: Progress = unwatched
) -> VariogramMap:
    edges = lags.equal_edges(residuals.coordinates)
    squares = Squares(len(edges) - 1, float(edges[1]))
    points = shuffled_if_many(residuals.coordinates, residuals.values, most_sales, seed)
    sums = pair_sums(first_points(points, most_sales), None, squares, MEASURES[lags.estimator], progress)
    side = 2 * squares.lags + 1
    return VariogramMap(semivariance_of(sums, lags.estimator).reshape(side, side), squares.width)
