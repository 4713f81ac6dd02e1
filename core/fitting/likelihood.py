"""Fitting a variogram model by restricted maximum likelihood (Harville, 1977), in Vecchia's approximation (1988).

    −2 ln L = ln|C| + ln|FᵀC⁻¹F| + (z − Fβ)ᵀC⁻¹(z − Fβ)

This module gives the covariances and the drift F to `deviance`, which computes that.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg
from scipy.spatial import cKDTree

from ..covariance.families import NUGGET
from ..covariance.model import Model, Structure
from ..covariance.pairs import Pairs
from ..covariance.vecchia import earlier_neighbours
from ..data.observations import Observations, merge_by_site, without_repeats
from ..data.samples import Samples
from ..regression.design import independent_columns
from ..regression.polynomial import Polynomial, estimable_degree
from ..support.ordering import own_keys, shuffled_order, some_keys
from ..support.progress import Progress
from .deviance import Conditioning, minimize
from .parameter_vector import ParameterVector

# Spaced evenly on the log scale, they keep a correlation within about 1e-6.
_NODES = 8192
# Sites whose conditional densities make up the likelihood. Their neighbours come from all the data.
MOST_TERMS = 2_500
_NEIGHBOURS = 20
# So few terms take no time in any precision.
_MOST_IN_DOUBLE = 500
# Moving a parameter by one standard error changes the deviance by 1.
_LEAST_GAIN = 0.01
_NOTABLE_PENALTY = 0.5


class DistanceTable:
    """Evaluates a function of distance for very many pairs, by interpolation between a few thousand distances.

    Two lookups cost a fraction of an exponential, and the gradient can be summed at the table's own distances.
    """

    def __init__(self, distances: np.ndarray) -> None:
        """Some distance must be above 0."""
        shortest, longest = distances[distances > 0].min(), distances.max()
        self.nodes = np.append(0.0, np.geomspace(shortest / 1.001, longest * 1.001, _NODES))
        steps = np.log(np.maximum(distances, shortest / 1.001) / self.nodes[1]) / math.log(
            self.nodes[2] / self.nodes[1]
        )
        self._below = steps.astype(np.intp) + (distances > 0)
        self._fraction = (distances - self.nodes[self._below]) / np.diff(self.nodes)[self._below]

    def at_pairs(self, at_nodes: np.ndarray) -> np.ndarray:
        values = np.diff(at_nodes).take(self._below)
        values *= self._fraction
        values += at_nodes.take(self._below)
        return values

    def at_nodes(self, weights: np.ndarray) -> np.ndarray:
        """Return the transpose of `at_pairs`: weights for the nodes that give any function the same weighted sum."""
        whole = np.bincount(self._below, weights, len(self.nodes))
        above = np.bincount(self._below, weights * self._fraction, len(self.nodes))
        return whole - above + np.roll(above, 1)


class Likelihood:
    """Site means with a polynomial trend, and the spread of sales within their sites."""

    def __init__(
        self,
        variables: Sequence[Samples],
        degree: int,
        seed: int,
        regressors: np.ndarray | None = None,
        like: Likelihood | None = None,
        by_own_keys: bool = False,
        terms: int = MOST_TERMS,
    ) -> None:
        """`regressors`, with a row for each sale of the one variable, take the place of the polynomial.

        A likelihood that it is `like` has the same sales with other values, and lends its sets of neighbours. In the
        order of the sites' own keys, a few more or fewer sales hardly change the sets.
        """
        distinct = [_distinct_records(samples) for samples in variables]
        variables = [samples.take(rows) for samples, rows in zip(variables, distinct)]
        observations = merge_by_site(variables)
        deviations = np.array([samples.values.std() for samples in variables])
        self._conditioning: Conditioning = (
            like._conditioning if like else Conditioning(*_conditioning_sets(observations, seed, by_own_keys, terms))
        )
        rows = self._conditioning.index[-1]
        self.terms = len(rows)
        self.sampled = len(rows) < len(observations)
        first, second = (observations.places(side) for side in (self._conditioning.first, self._conditioning.second))
        self._pairs = Pairs(first, second)
        size = len(variables)
        on_site = self._pairs.distance == 0
        self._noise = np.append(on_site * np.minimum(first.nugget_share, second.nugget_share), np.ones(size))
        own_errors = on_site * (first.variable == second.variable) * first.error_variance
        self._errors = np.append(own_errors / deviations[first.variable] ** 2, np.zeros(size))
        # Which entry of a flattened sill matrix applies.
        couples = np.broadcast_to(first.variable * size + second.variable, self._pairs.distance.shape)
        self._couples = np.append(couples, np.arange(size) * (size + 1))
        self._units = np.outer(deviations, deviations).ravel()
        self._table: DistanceTable | None = like._table if like else None
        if self._table is None and size == 1 and self.terms > _MOST_IN_DOUBLE:
            self._table = DistanceTable(self._pairs.distance)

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
            correlations: dict[Structure, np.ndarray] = {}
            model = parameters.model(vector)
            table = None if parameters.anisotropic else self._table_for(model)
            deviance = self._conditioning.deviance(
                self._covariances(model, correlations, table), self._columns, self._groups, free_scale
            )
            scales[deviance.value] = deviance.scale
            slopes: dict[Structure, np.ndarray] = {}
            by_node = table.at_nodes(deviance.gradient[:-1]) if table else np.empty(0)

            def slope_of(key: Structure) -> np.ndarray:
                if table and key.family != NUGGET:
                    return (by_node * key.correlation_along(table.nodes)).sum()
                products = deviance.gradient * self._correlation(key, correlations)
                return np.bincount(self._couples, products) if len(self._units) > 1 else products.sum()

            def linearized(trial: Model) -> float:
                total = 0.0 if free_scale else parameters.penalty(trial)
                for structure in trial.structures:
                    key = replace(structure, sill=1.0)
                    if key not in slopes:
                        slopes[key] = slope_of(key)
                    total += float((structure.sills.ravel() / self._units * slopes[key]).sum())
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
        return len(self._groups) == 1 and not any(held) and not self._errors.any()

    def deviance(self, model: Model, free_scale: bool = False) -> float:
        covariances = self._covariances(model, {}, self._table_for(model))
        return self._conditioning.deviance(covariances, self._columns, self._groups, free_scale, False).value

    def _table_for(self, model: Model) -> DistanceTable | None:
        """Only a model with some noise can bear the table's small error."""
        by_distance = all(part.ratio == 1 and not part.regional for part in model.spatial)
        return self._table if model.is_noisy and by_distance else None

    def _covariances(
        self, model: Model, correlations: dict[Structure, np.ndarray], table: DistanceTable | None
    ) -> np.ndarray:
        total = self._errors.copy()
        if table and model.spatial:
            at_nodes = np.sum([part.sill * part.correlation_along(table.nodes) for part in model.spatial], axis=0)
            total[:-1] += table.at_pairs(at_nodes / self._units[0])
        for structure in model.structures:
            if table and structure.family != NUGGET:
                continue
            sills = structure.sills.ravel() / self._units
            correlation = self._correlation(replace(structure, sill=1.0), correlations)
            total += correlation * (sills[self._couples] if len(sills) > 1 else sills)
        within = total[-len(self._groups) :]
        np.maximum(within, 1e-12, out=within)
        if model.is_noisy and self.terms > _MOST_IN_DOUBLE:
            # The constant, which the mean absorbs, keeps products from turning subnormal and slow.
            return (total + 1e-9 * within.min()).astype(np.float32)
        return total

    def _correlation(self, structure: Structure, known: dict[Structure, np.ndarray]) -> np.ndarray:
        """Return the correlation for each pair, then for each variable's spread within sites."""
        if structure.family == NUGGET:
            return self._noise
        if structure not in known:
            known[structure] = np.append(self._pairs.correlation(structure), np.zeros(len(self._groups)))
        return known[structure]


def _distinct_records(samples: Samples) -> np.ndarray:
    """A record entered twice would pass for proof that there is no nugget."""
    rows = np.column_stack([samples.coordinates, samples.values])
    order = np.lexsort(rows.T)
    return order[np.append(True, (np.diff(rows[order], axis=0) != 0).any(axis=1))]


def _conditioning_sets(
    observations: Observations, seed: int, by_own_keys: bool, terms: int
) -> tuple[np.ndarray, np.ndarray]:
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
        most = terms if size == 1 else terms // (2 if variable == 0 else 2 * (size - 1))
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
