"""Fitting the movement of prices.

Each round fits a variogram to what the last one left, whitens the sales with it, and fits a mixed model. Nothing is
chosen among candidates, and every variance has a weak prior, so a small change of the sales gives a small change of the fit.

The mixed model is a regression whose coefficients have normal priors, with the likeliest variances (Henderson, 1975).
For n whitened rows of regressors Z and values y, prior variances Λ, a scale s of the noise, and A = I + Λ^½ ZᵀZ Λ^½ / s,

    −2 ln L = n ln s + ln|A| + (yᵀy − yᵀZθ) / s,    θ = Λ^½ A⁻¹ Λ^½ Zᵀy / s,    Cov(θ) = Λ^½ A⁻¹ Λ^½.

So the search for Λ needs only the cross products of the rows. Λ is itself an estimate, and Cov(θ) also gets how far θ
would move with its error (Kass and Steffey, 1989).
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import linalg, special

from ...covariance.families import NUGGET
from ...covariance.model import Model, Structure
from ...data.samples import Attributes, Samples
from ...data.transforms import Transform
from ...fitting.deviance import minimize
from ...fitting.regional import quick_fit
from ...kriging.gls import Whitening
from ...regression.design import Design, limited_terms
from ...support.dense import cross_products, times
from ...support.ordering import own_keys, some_keys
from ...support.progress import Progress, stage
from .movement import Movement, Part, in_batches, some_of
from .patterns import Classes, Patterns, Places, Town, Where, knots_among
from .time_modes import TimeModes

# No parameter moves further from 0 than this many of its standard deviations, nor the noise's logarithm than this.
_FARTHEST, _FARTHEST_NOISE = 4.0, 12.0
_STEP = 1e-4
# Effects that are absent lower the deviance by less than this in about 29 fits of 30 (Self and Liang, 1987).
_GAIN_BY_CHANCE = 3.5
# A factor with minus this logarithm is as good as 0.
_ABSENT = 40.0


@dataclass(frozen=True, eq=False)
class MixedModel:
    """The coefficients' covariance is `root` · `root`ᵀ. `information` is what the rows say of each, over its prior's say."""

    parameters: np.ndarray
    variances: np.ndarray
    coefficients: np.ndarray
    root: np.ndarray
    information: np.ndarray
    # They add up to the effective number of coefficients.
    shares_known: np.ndarray


def fit_mixed_model(
    products: np.ndarray,
    count: int,
    variances_for: Callable[[np.ndarray], np.ndarray],
    spreads: np.ndarray,
    optional: np.ndarray,
    progress: Progress,
) -> MixedModel:
    """`products` are those of the regressors and, last, the values. `variances_for` gives Λ from some parameters.

    Those have normal priors about 0, whose standard deviations are the `spreads`. Each `optional` one is the logarithm of a
    factor for some effects that may be absent altogether.
    """

    def slopes(parameters: np.ndarray) -> np.ndarray:
        """Return how ln Λ moves with each parameter, by differences."""
        shifted = [variances_for(parameters + shift) for shift in _STEP * np.eye(len(parameters))]
        return np.log(np.array(shifted) / variances_for(parameters)) / _STEP

    def objective(vector: np.ndarray) -> tuple[float, np.ndarray]:
        parameters = vector[:-1]
        root, standardized, squares, deviance = _solved(products, variances_for(parameters), np.exp(vector[-1]))
        by_variance = 1 - np.einsum("ij,ij->i", root, root) - standardized**2
        gradient = slopes(parameters) @ by_variance + 2 * parameters / spreads**2
        deviance += count * vector[-1] + np.sum((parameters / spreads) ** 2)
        return deviance, np.append(gradient, count - by_variance.sum() - squares)

    limits = np.append(_FARTHEST * spreads, _FARTHEST_NOISE)
    # In these units every parameter is about equally well known.
    units = np.append(np.minimum(spreads, 2.0), min(4 / np.sqrt(count), 1.0))
    # Near a variance of 0 the likelihood is flat, so the search comes from above.
    start = np.append(0.8 * spreads * optional, 0.0)
    vector, _ = minimize(objective, start, (-limits, limits), 20, progress, units=units)
    best, noise = vector[:-1], np.exp(vector[-1])
    numbers = np.flatnonzero(optional)
    trials = [best, *(best - _ABSENT * (np.arange(len(best)) == number) for number in numbers)]
    deviance, *others = (_factored(products, variances_for(trial), noise)[2] for trial in trials)
    parameters = best.copy()
    for number, without in zip(numbers, others):
        # A test would keep or drop the effects, and jump with the data. This fades them out as the evidence fades.
        parameters[number] += np.log(max(-np.expm1(-((max(without - deviance, 0.0) / _GAIN_BY_CHANCE) ** 2)), 1e-6))
    variances = variances_for(parameters)
    root, standardized, _, _ = _solved(products, variances, noise)
    inverse, by_parameter = cross_products(root.T), slopes(parameters)
    explained = np.eye(len(inverse)) - inverse
    precision = by_parameter @ times(explained**2, by_parameter.T) / 2 + np.diag(spreads**-2)
    moves = linalg.solve_triangular(
        linalg.cholesky(precision, lower=True), times(by_parameter * standardized, inverse), lower=True
    )
    deviations, root = np.sqrt(variances), np.hstack([root, moves.T])
    information = variances * np.diag(products)[:-1] / noise
    return MixedModel(
        parameters, variances, deviations * standardized, deviations[:, None] * root, information, np.diag(explained)
    )


def _factored(products: np.ndarray, variances: np.ndarray, noise: float) -> tuple[np.ndarray, np.ndarray, float]:
    """Return U with UᵀU = A; the values' cross products under U⁻ᵀ; and (yᵀy − yᵀZθ) / s + ln|A|."""
    scales = np.sqrt(variances / noise)
    matrix = products[:-1, :-1] * scales
    matrix *= scales[:, None]
    matrix[np.diag_indices(len(variances))] += 1
    factor = linalg.cholesky(matrix.T, overwrite_a=True, check_finite=False)
    projected = linalg.solve_triangular(factor, products[-1, :-1] * scales / np.sqrt(noise), "T", check_finite=False)
    squares = max(float(products[-1, -1] / noise - projected @ projected), 0.0)
    return factor, projected, squares + 2 * float(np.log(np.diag(factor)).sum())


def _solved(products: np.ndarray, variances: np.ndarray, noise: float) -> tuple[np.ndarray, np.ndarray, float, float]:
    """Return a root of A⁻¹; θ in prior standard deviations; (yᵀy − yᵀZθ) / s; and that plus ln|A|."""
    factor, projected, deviance = _factored(products, variances, noise)
    root = linalg.lapack.dtrtri(factor, overwrite_c=True)[0]
    return root, root @ projected, deviance + 2 * float(np.log(np.diag(root)).sum()), deviance


# With fewer sites, no place can be told from another.
_FEWEST_SITES = 12
# The rounds before the last only find a variogram and the shape of the drift, for which so many sites are enough.
_TRIAL_SITES = 8_000
# An attribute with more classes than this stands for places, which the drift follows better.
_MOST_CLASSES = 12
# The most regressors of one part, and for each of its classes. Few sales can estimate only few: one for so many sales.
_MOST_COLUMNS, _COLUMNS_PER_CLASS, _SALES_PER_COLUMN = 600, 16, 4
# What is usual for each kind of movement, as a share of the price over one year. One factor multiplies all four variances
# of a part, and another each of them. The spreads are the standard deviations of those factors' logarithms. So the town's
# steady trend is free, and a drift may well be absent, but is seldom of one kind alone.
_USUAL_OF_TOWN, _SPREAD_OF_TOWN = (1.0, 0.012, 0.02, 0.006), (0.1, 0.1, 2.5, 2.0, 3.0)
_USUAL_OF_OTHERS, _SPREAD_OF_OTHERS = (0.002, 0.004, 0.0008, 0.003), (4.0, 2.0, 2.0, 2.0, 2.0)
_FACTORS = len(_SPREAD_OF_TOWN)
# The same for the drift's range, which is usually the town's radius, and for the odds of its fine share.
_USUAL_FINE_SHARE, _SPREAD_OF_SHAPE = 0.05, (0.7, 2.0)
# The prior variance of an attribute's coefficient, in variances of the values: so wide that it shrinks nothing.
_ATTRIBUTE_PRIOR = 25.0
# A regressor is dropped if the sales take less than this share off its prior variance.
_LEAST_INFORMATION = 0.01
# The standard deviation of a year's change in house prices is about this in most countries, however calm the sales were.
_LEAST_PACE = 0.07


def has_dates(samples: Samples) -> bool:
    return samples.attributes.dates is not None and not np.isnan(samples.attributes.dates).all()


def fit_movement(
    samples: Samples,
    transform: Transform,
    seed: int,
    progress: Progress,
    groups: Mapping[str, np.ndarray] | None = None,
    weights: np.ndarray | None = None,
) -> Movement:
    """Return the movement of the sales, which are on the scale of `transform`. Some must have a date.

    `groups` are further class attributes, which may move apart however many classes they have. `weights` divide the noise.
    """
    attributes = samples.attributes.joined(Attributes(classes=groups or {}))
    # A record that was entered twice would pass for proof that there is no noise.
    used = ~np.isnan(np.asarray(attributes.dates)) & ~samples.repeats()
    samples = replace(samples, attributes=attributes).take(used)
    sales = _Sales(samples, np.ones(len(samples)) if weights is None else weights[used], transform, seed)
    town, some = sales.part(Town(), np.inf), sales.some()
    variogram = Model((Structure(NUGGET, sales.variance),))
    residuals = some.residuals([town], some.fit([town], variogram, stage(progress, 0, 0.05)))
    parts = [town]
    for name, classes in samples.attributes.classes.items():
        labels = tuple(np.unique(classes[classes != ""]).tolist())
        if len(labels) > 1 and (len(labels) <= _MOST_CLASSES or name in (groups or {})):
            most = _MOST_COLUMNS if name in (groups or {}) else _COLUMNS_PER_CLASS * len(labels)
            parts.append(sales.part(Classes(name, labels), most))
    variogram = some.variogram(residuals, variogram, stage(progress, 0.05, 0.15))
    if len(samples.sites) >= _FEWEST_SITES:
        # One round finds the shape of the drift, so that the last has the patterns that suit it.
        knots = knots_among(samples.sites.points)
        usual = Places.of(*knots, samples.sites.scales[1], _USUAL_FINE_SHARE)
        trial = [*parts, sales.part(usual, _MOST_COLUMNS // 2)]
        found = some.fit(trial, variogram, stage(progress, 0.15, 0.4), fits_shape=True)
        variogram = some.variogram(some.residuals(trial, found), variogram, stage(progress, 0.4, 0.5))
        parts.append(sales.part(Places.of(*knots, *_shape(usual, found.parameters)), _MOST_COLUMNS))
    return sales.movement(parts, sales.fit(parts, variogram, stage(progress, 0.5, 1)))


def _variances(usual: list[np.ndarray], parameters: np.ndarray) -> list[np.ndarray]:
    """Return each part's variances, from its `usual` ones for each kind of movement."""
    factors = np.exp(parameters[: _FACTORS * len(usual)].reshape(-1, _FACTORS))
    return [own[0] * own[1:] @ kinds for kinds, own in zip(usual, factors)]


def _shape(usual: Places, parameters: np.ndarray) -> tuple[float, float]:
    """Return the range and the fine share that the last two parameters stand for."""
    return usual.reach * float(np.exp(parameters[-2])), float(
        special.expit(special.logit(usual.fine_share) + parameters[-1])
    )


class _Sales:
    """The dated sales as a regression: first on the attributes, and then on each part of the movement."""

    def __init__(self, samples: Samples, weights: np.ndarray, transform: Transform, seed: int) -> None:
        self._samples, self._weights, self._seed = samples, weights / weights.mean(), seed
        self._values = samples.values - samples.values.mean()
        # What a change of the price by its own size is on the transform's scale.
        self._unit = abs(float(transform.per_share(transform.back(np.median(samples.values, keepdims=True)))[0]))
        if not transform.is_logarithmic:
            self._unit = max(self._unit, float(samples.values.std())) or 1.0
        self.variance = max(float(self._values.var()), 1e-12 * self._unit**2)
        self._where = Where(samples.coordinates, samples.attributes.classes)
        self._some = some_of(samples)
        self._dates = np.asarray(samples.attributes.dates)
        self._time_modes = TimeModes.of(self._dates)
        attributes = replace(samples.attributes, dates=None)
        self._design = Design.of(limited_terms(attributes, len(samples)), attributes, len(samples), has_priors=True)

    def some(self) -> _Sales:
        """Return the same regression with the sales of fewer sites, if there are very many."""
        sites, some = self._samples.sites, copy.copy(self)
        if len(sites) > _TRIAL_SITES:
            rows = np.isin(sites.of_sale, some_keys(own_keys(sites.points, self._seed), _TRIAL_SITES))
            some._samples, some._where = self._samples.take(rows), self._where.take(rows)
            some._weights, some._values, some._dates = self._weights[rows], self._values[rows], self._dates[rows]
        return some

    def part(self, patterns: Patterns, most: float) -> Part:
        """Return a part with the usual variances, and the regressors that would vary most under those."""
        variances = self._usual(patterns).sum(axis=0)
        evenly = np.linspace(self._time_modes.first, self._time_modes.last, 2 * len(variances))
        sizes = np.outer(
            np.mean(patterns.at(self._some) ** 2, axis=0), variances * self._time_modes.at(evenly).var(axis=0)
        )
        count = sizes.size if most == np.inf else int(min(most, max(len(self._values) / _SALES_PER_COLUMN, 60)))
        largest = np.sort(np.argsort(-sizes.ravel(), kind="stable")[:count])
        return Part.of(patterns, variances, *np.divmod(largest, len(variances)))

    def fit(self, parts: list[Part], variogram: Model, progress: Progress, fits_shape: bool = False) -> MixedModel:
        """The parameters are the logarithms of the factors for each part's variances, and then any of the drift's shape."""
        whitening = Whitening(self._samples, variogram, self._weights, self._seed, stage(progress, 0, 0.2))
        products = whitening.cross_products(partial(self._columns, parts), stage(progress, 0.2, 0.7))
        # The trace of ridge is for regressors that determine each other, in sales without noise.
        products[np.diag_indices(len(products) - 1)] *= 1 + 1e-12
        drift, known = parts[-1].patterns, {}
        usual = [self._usual(part.patterns) for part in parts]

        def variances_for(parameters: np.ndarray) -> np.ndarray:
            variances = [own[part.mode] for own, part in zip(_variances(usual, parameters), parts)]
            if fits_shape and isinstance(drift, Places):
                shape = _shape(drift, parameters)
                if shape not in known:
                    known[shape] = np.maximum(drift.variances_under(*shape), 1e-12)
                variances[-1] *= known[shape][parts[-1].pattern]
            return np.concatenate([np.full(len(self._design.kept), _ATTRIBUTE_PRIOR * self.variance), *variances])

        spreads = np.array(_SPREAD_OF_TOWN + _SPREAD_OF_OTHERS * (len(parts) - 1) + _SPREAD_OF_SHAPE * fits_shape)
        optional = np.isin(np.arange(len(spreads)), _FACTORS * np.arange(1, len(parts)))
        return fit_mixed_model(products, len(self._values), variances_for, spreads, optional, stage(progress, 0.7, 1))

    def residuals(self, parts: list[Part], fitted: MixedModel) -> np.ndarray:
        combination, every = np.append(-fitted.coefficients, 1.0), np.arange(len(self._values))
        return in_batches(lambda rows: np.einsum("nc,c->n", self._columns(parts, every[rows]), combination), len(every))

    def variogram(self, residuals: np.ndarray, last: Model, progress: Progress) -> Model:
        """Return a model of the lasting location effect and the noise. The search starts from the `last` one."""
        described = replace(self._samples, values=residuals).for_variogram()[0]
        variance = float(described.values.var())
        if len(described.sites) < _FEWEST_SITES or variance < 1e-8 * self.variance:
            return Model((Structure(NUGGET, max(variance, 1e-8 * self.variance)),))
        if not last.spatial:
            shortest, longest = described.sites.scales
            spatial = [
                Structure("exponential", variance / 3, reach) for reach in (min(8 * shortest, longest / 2), longest)
            ]
            last = Model((Structure(NUGGET, variance / 3), *spatial))
        model = quick_fit(described, last.shared(), self._seed, progress)
        return model.with_nugget(np.maximum(model.nugget, 1e-4 * variance))

    def movement(self, parts: list[Part], fitted: MixedModel) -> Movement:
        start, informed = len(self._design.kept), fitted.information > _LEAST_INFORMATION
        informed[:start] = False
        kept_parts = []
        for part, variances in zip(
            parts, _variances([self._usual(part.patterns) for part in parts], fitted.parameters)
        ):
            kept = informed[start : start + len(part.mode)]
            kept_parts.append(Part.of(part.patterns, variances, part.pattern[kept], part.mode[kept]))
            start += len(part.mode)
        deviations = np.sqrt(fitted.variances[informed, None])
        shares_left = cross_products((fitted.root[informed] / deviations).T)
        root = deviations * linalg.cholesky(shares_left + 1e-13 * np.eye(len(deviations)), lower=True)
        freedom = float(fitted.shares_known[informed].sum())
        estimate = fitted.coefficients[informed], root.astype(np.float32)
        movement = Movement(self._time_modes, tuple(kept_parts), *estimate, 0.0, freedom)
        ends = np.linspace(min(self._time_modes.first + 1, self._time_modes.last), self._time_modes.last, 50)
        yearly = times(movement.paths(self._some), (self._time_modes.at(ends) - self._time_modes.at(ends - 1)).T)
        return replace(movement, pace=max(float(np.sqrt(np.mean(yearly**2))), _LEAST_PACE * self._unit))

    def _usual(self, patterns: Patterns) -> np.ndarray:
        """Return the usual variances, as kinds of movement × modes."""
        deviations = np.array(_USUAL_OF_TOWN if isinstance(patterns, Town) else _USUAL_OF_OTHERS)
        return (self._unit * deviations[:, None]) ** 2 * self._time_modes.spectra

    def _columns(self, parts: list[Part], rows: np.ndarray) -> np.ndarray:
        """Return these sales' regressors, and last their values."""
        where, modes = self._where.take(rows), self._time_modes.at(self._dates[rows])
        of_attributes = self._design.encode(self._samples.attributes.take(rows), len(rows)).columns
        of_parts = [part.columns(part.patterns.at(where), modes) for part in parts]
        return np.concatenate([of_attributes, *of_parts, self._values[rows, None]], axis=1)
