"""Fitting a variogram model by restricted maximum likelihood (Harville, 1977), in Vecchia's approximation (1988).

    −2 ln L = ln|C| + ln|FᵀC⁻¹F| + (z − Fβ)ᵀC⁻¹(z − Fβ)

This module gives the covariances and the drift F to `deviance`, which computes that.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg
from scipy.spatial import cKDTree

from ..covariance.families import NUGGET
from ..covariance.model import Model, Structure
from ..covariance.pairs import Pairs
from ..covariance.vecchia import earlier_neighbours
from ..data.observations import Observations, merge_by_site, without_repeats
from ..data.samples import Samples
from ..data.sites import distinct_sites
from ..regression.design import independent_columns
from ..regression.polynomial import Polynomial, estimable_degree
from ..support.ordering import own_keys, shuffled_order, some_keys, sorted_order
from ..support.progress import Progress
from .deviance import Conditioning, minimize
from .parameter_vector import ParameterVector

# Squared distances that agree in all but so many of their 52 bits are within 1e-3 of each other.
_DROPPED_BITS = 42
# Sites whose conditional densities make up the likelihood. Their neighbours come from all the data.
_MOST_TERMS = 2_500
_NEIGHBOURS = 20
# So few terms take little time with a covariance for each pair, and in double precision.
_MOST_IN_DOUBLE = 500
# Moving a parameter by one standard error changes the deviance by 1.
_LEAST_GAIN = 0.01
_NOTABLE_PENALTY = 0.5


class _NeededPairs:
    """The pairs whose covariances a deviance needs. Each array ends with each variable's spread within sites."""

    def __init__(
        self, observations: Observations, sets: tuple[np.ndarray, np.ndarray], deviations: np.ndarray, by_distance: bool
    ) -> None:
        """`by_distance`, the pairs of one variable that are all but equally far apart count as one."""
        self._observations, size = observations, len(deviations)
        self.conditioning = Conditioning(*sets, self._kinds if by_distance else None)
        first, second = (observations.places(side) for side in (self.conditioning.first, self.conditioning.second))
        self._pairs, self._within = Pairs(first, second), np.zeros(size)
        if by_distance:
            self._pairs.distance = np.sqrt(self._rounded(self._pairs.distance**2)[1]) * (self._pairs.distance > 0)
        on_site = self._pairs.distance == 0
        self._noise = np.append(on_site * np.minimum(first.nugget_share, second.nugget_share), np.ones(size))
        own_errors = on_site * (first.variable == second.variable) * first.error_variance
        self.errors = np.append(own_errors / deviations[first.variable] ** 2, self._within)
        # Which entry of a flattened sill matrix applies.
        couples = np.broadcast_to(first.variable * size + second.variable, on_site.shape)
        self.couples = np.append(couples, np.arange(size) * (size + 1))

    def correlation(self, structure: Structure, known: dict[Any, np.ndarray]) -> np.ndarray:
        if structure.family == NUGGET:
            return self._noise
        if structure.form not in known:
            known[structure.form] = np.append(self._pairs.correlation(structure), self._within)
        return known[structure.form]

    def _kinds(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Number the pairs by their distance; but a site with itself by its noise."""
        sites = self._observations
        east, north = (axis.take(first) - axis.take(second) for axis in (sites.east, sites.north))
        kinds, own = self._rounded(east * east + north * north)[0], np.flatnonzero(first == second)
        noise = np.column_stack([sites.nugget_share[first[own]], sites.error_variance[first[own]]])
        kinds[own] = kinds.max() + 1 + distinct_sites(noise)[1]
        return kinds

    def _rounded(self, squares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the leading bits of squared distances, and what those stand for. Neither owes anything to the unit."""
        unit = math.pi * (self._observations.east.var() + self._observations.north.var())
        bits = (squares / unit).view(np.int64) >> _DROPPED_BITS
        return bits, (2 * bits + 1 << _DROPPED_BITS - 1).view(float) * unit


class Likelihood:
    """Site means with a polynomial trend, and the spread of sales within their sites."""

    def __init__(
        self,
        variables: Sequence[Samples],
        degree: int,
        seed: int,
        regressors: np.ndarray | None = None,
        like: Likelihood | None = None,
        is_steady: bool = False,
    ) -> None:
        """`regressors`, with a row for each sale of the one variable, take the place of the polynomial.

        A likelihood that it is `like` has the same sales with other values, and lends its sets of neighbours. One that
        `is_steady` takes the sites in the order of their own keys, so that a few more or fewer sales hardly change the sets;
        and it works in double precision, so that other units don't end the search elsewhere.
        """
        distinct = [_distinct_records(samples) for samples in variables]
        variables = [samples.take(rows) for samples, rows in zip(variables, distinct)]
        observations = merge_by_site(variables)
        deviations = np.array([samples.values.std() for samples in variables])
        self._sets: tuple[np.ndarray, np.ndarray]
        self._sets = like._sets if like else _conditioning_sets(observations, seed, is_steady)
        self._pairs: dict[bool, _NeededPairs] = like._pairs if like else {}
        self._observations, self._deviations, rows = observations, deviations, self._sets[0]
        self.terms = len(rows)
        self._may_round = self.terms > _MOST_IN_DOUBLE and not is_steady
        self.sampled = len(rows) < len(observations)
        self._units = np.outer(deviations, deviations).ravel()

        blocks = []
        for variable in range(len(variables)):
            sites = observations.coordinates[observations.rows(variable)]
            polynomial = Polynomial.supported_by(sites, estimable_degree(sites, degree))
            blocks.append(polynomial.columns(observations.coordinates) * (observations.variable == variable)[:, None])
        self._columns = np.column_stack([*blocks, observations.values / deviations[observations.variable]])
        # The spread within a site measures the nugget alone only if its sales have no errors of their own.
        used = np.zeros(len(observations), bool)
        used[rows] = observations.error_variance[rows] == 0
        self._groups = []
        for samples, members, deviation in zip(variables, observations.members, deviations):
            site = members.row
            spread = np.zeros((1, self._columns.shape[1]))
            spread[0, -1] = np.linalg.norm((samples.values - observations.values[site])[used[site]]) / deviation
            self._groups.append((spread, int(used[site].sum()) - len(np.unique(site[used[site]]))))
        if regressors is not None:
            self._restrict_by(
                np.column_stack([regressors[distinct[0]], variables[0].values / deviations[0]]),
                observations,
                rows,
                used,
            )

    def _restrict_by(self, both: np.ndarray, observations: Observations, rows: np.ndarray, used: np.ndarray) -> None:
        """Take the columns from `both`, the regressors and the values. They differ within a site too."""
        site, means = observations.site_of_sale, observations.site_means(both)
        within = (both - means[site])[used[site] & (observations.sales[site] > 1)]
        # A rare class may have no sale among the sites that are used.
        kept = np.append(independent_columns(np.vstack([means[rows, :-1], within[:, :-1]]))[0], -1)
        within = np.vstack([within[:, kept], np.zeros(len(kept))])
        self._columns = means[:, kept]
        self._groups = [(linalg.qr(within, mode="r")[0][: len(kept)], self._groups[0][1])]

    def fit(
        self, parameters: ParameterVector, start: Model, progress: Progress, to_beat: float = math.inf
    ) -> tuple[Model, float]:
        """Return the best model near `start`, and its deviance; or a worse one, if that can't get below `to_beat`."""
        free_scale = self.has_free_scale(parameters)
        model, deviance = self._search(parameters, start, progress, to_beat, free_scale)
        # The common factor knows nothing of the nugget's floor, nor of the prior on the sill.
        is_too_smooth = 0 < model.nugget[0, 0] / self._units[0] < parameters.smallest_nugget
        if free_scale and (is_too_smooth or parameters.penalty(model) > _NOTABLE_PENALTY) and deviance < to_beat:
            return self._search(parameters, model, progress, to_beat, False)
        return model, deviance

    def _search(
        self, parameters: ParameterVector, start: Model, progress: Progress, to_beat: float, free_scale: bool
    ) -> tuple[Model, float]:
        scales = {}

        def objective(vector: np.ndarray) -> tuple[float, np.ndarray]:
            correlations: dict[Any, np.ndarray] = {}
            model = parameters.model(vector)
            pairs = self._pairs_for(model, parameters.anisotropic)
            deviance = pairs.conditioning.deviance(
                self._covariances(model, pairs, correlations), self._columns, self._groups, free_scale
            )
            scales[deviance.value] = deviance.scale
            slopes: dict[Any, np.ndarray] = {}

            def linearized(trial: Model) -> float:
                total = 0.0 if free_scale else parameters.penalty(trial)
                for structure in trial.structures:
                    if structure.form not in slopes:
                        products = deviance.gradient * pairs.correlation(structure, correlations)
                        sums = np.bincount(pairs.couples, products) if len(self._units) > 1 else products.sum()
                        slopes[structure.form] = sums / self._units
                    total += float(structure.sills.ravel() @ slopes[structure.form])
                return total

            # The chain rule's last link by differences: it serves every family, and a sill's costs nothing.
            changes = [linearized(parameters.model(vector - 1e-6 * shift)) for shift in np.eye(len(vector))]
            penalty = 0.0 if free_scale else parameters.penalty(model)
            return deviance.value + penalty, (linearized(model) - np.array(changes)) / 1e-6

        first = parameters.vector(start)
        bounds = parameters.bounds()
        vector, value = minimize(
            objective, first, bounds, self.terms, progress, least_gain=_LEAST_GAIN, to_beat=to_beat
        )
        model = parameters.model(vector)
        if not free_scale or not scales:
            return model, value
        scale = scales[min(scales, key=lambda tried: abs(tried - value))]
        return replace(
            model, structures=tuple(replace(part, sill=part.sills * scale) for part in model.structures)
        ), value

    def has_free_scale(self, parameters: ParameterVector) -> bool:
        """Return whether every sill may be multiplied by one factor."""
        held = [value for name, value in parameters.fixed.items() if name.startswith(("sill", "nugget"))]
        errors = self._observations.error_variance
        return (
            len(self._groups) == 1 and not any(held) and not any(errors[each[each >= 0]].any() for each in self._sets)
        )

    def deviance(self, model: Model, free_scale: bool = False) -> float:
        pairs = self._pairs_for(model, any(part.ratio != 1 for part in model.spatial))
        covariances = self._covariances(model, pairs, {})
        return pairs.conditioning.deviance(covariances, self._columns, self._groups, free_scale, False).value

    def _pairs_for(self, model: Model, anisotropic: bool) -> _NeededPairs:
        """Pairs at one distance share their covariance, if the model has the noise to bear so small an error."""
        by_distance = model.is_noisy and len(self._groups) == 1 and self.terms > _MOST_IN_DOUBLE
        by_distance = by_distance and not (anisotropic or model.regional)
        if by_distance not in self._pairs:
            self._pairs[by_distance] = _NeededPairs(self._observations, self._sets, self._deviations, by_distance)
        return self._pairs[by_distance]

    def _covariances(self, model: Model, pairs: _NeededPairs, correlations: dict[Any, np.ndarray]) -> np.ndarray:
        total = pairs.errors.copy()
        for structure in model.structures:
            sills = structure.sills.ravel() / self._units
            total += pairs.correlation(structure, correlations) * (sills[pairs.couples] if len(sills) > 1 else sills)
        within = total[-len(self._groups) :]
        np.maximum(within, 1e-12, out=within)
        if model.is_noisy and self._may_round:
            # The constant, which the mean absorbs, keeps products from turning subnormal and slow.
            return (total + 1e-9 * within.min()).astype(np.float32)
        return total


def _distinct_records(samples: Samples) -> np.ndarray:
    """A record entered twice would pass for proof that there is no nugget."""
    rows = np.column_stack([samples.coordinates, samples.values])
    order = sorted_order(*rows.T)
    return order[np.append(True, (np.diff(rows[order], axis=0) != 0).any(axis=1))]


def _conditioning_sets(observations: Observations, seed: int, by_own_keys: bool) -> tuple[np.ndarray, np.ndarray]:
    """The variables come last to first, so the primary is conditioned on all secondary values, as in cokriging."""
    size, coordinates = observations.variable_count, observations.coordinates
    companions = observations.companions()[:, 1:] if size > 1 else np.empty((0, 0))
    collocated = bool(companions.size) and (companions >= 0).mean() > 0.25
    count = _NEIGHBOURS if size == 1 else max(26 // (2 * size - 1 if collocated else size), 4)
    all_rows, all_neighbours = [], []
    for variable in range(size):
        part = observations.rows(variable)
        keys = own_keys(coordinates[part], seed) if by_own_keys else None
        order = part.start + (shuffled_order(coordinates[part], seed) if keys is None else np.argsort(keys))
        most = _MOST_TERMS if size == 1 else _MOST_TERMS // (2 if variable == 0 else 2 * (size - 1))
        positions = np.arange(len(order))
        # The first in the order are far apart, and tell of the long ranges.
        if len(order) > most and keys is not None:
            positions = np.union1d(positions[: most // 8], some_keys(np.sort(keys), most - most // 8))
        elif len(order) > most:
            positions = np.append(positions[: most // 8], np.linspace(most // 8, len(order) - 1, most - most // 8))
            positions = positions.astype(np.intp)
        own = earlier_neighbours(coordinates[order], positions, count * (variable + 1) if variable else count)
        neighbours = [np.where(own < 0, -1, order[own])]
        for later in map(observations.rows, range(variable + 1, size)):
            found = cKDTree(coordinates[later]).query(coordinates[order[positions]], count)[1]
            neighbours.append(np.where(found < later.stop - later.start, found + later.start, -1))
        if collocated and variable == 0:
            neighbours.append(np.where(own[:, :, None] < 0, -1, companions[order[own]]).reshape(len(own), -1))
        found = np.hstack(neighbours)
        found = without_repeats(np.where(found < 0, len(observations), found), len(observations))
        all_rows.append(order[positions])
        all_neighbours.append(np.where(found < len(observations), found, -1))
    width = max(found.shape[1] for found in all_neighbours)
    padded = [np.pad(found, ((0, 0), (0, width - found.shape[1])), constant_values=-1) for found in all_neighbours]
    # The observations are sorted by place.
    rows = np.concatenate(all_rows)
    return np.sort(rows), np.vstack(padded)[np.argsort(rows)]


# A ratio of ranges nearer to 1 than this changes the map too little to be worth two parameters.
WEAKEST_ANISOTROPY = 0.8


def best_direction(likelihood: Likelihood, model: Model, deviance: float, free_scale: bool) -> tuple[float, float]:
    """Return the azimuth to stretch an isotropic `model` along, and how far that promises to lower its deviance.

    For a slight stretch s along θ the deviance changes by a·s·cos 2(θ − θ₀) + b·s², which three trials determine.
    """
    azimuths, ratio, changes = np.array([0.0, 60.0, 120.0]), WEAKEST_ANISOTROPY, []
    for azimuth in azimuths:
        parts = [
            replace(part, azimuth=azimuth, ratio=ratio, range=(part.range or 1.0) / ratio**0.5)
            for part in model.spatial
        ]
        changes.append(likelihood.deviance(Model((model.structures[0], *parts)), free_scale) - deviance)
    swing = -2 * np.mean(changes * np.exp(2j * np.radians(azimuths)))
    rise = float(np.mean(changes))
    return float(np.degrees(np.angle(swing)) / 2 % 180), abs(swing) ** 2 / (4 * rise) if rise > 0 else math.inf


def with_short_tails(samples: Samples) -> Samples:
    """Return nearly the same values in the middle, logarithmic further out, and the same variance."""
    low, middle, high = np.quantile(samples.values, [0.25, 0.5, 0.75])
    values = np.arcsinh((samples.values - middle) / (high - low or samples.values.std() or 1.0))
    return replace(samples, values=values * samples.values.std() / (values.std() or 1.0))
