"""Products with the covariance matrix of any number of observations, without ever holding it.

The matrix is that of `pairs`. Its structures go through `multipole`, each in coordinates where it is isotropic. The
noise is sparse, and what an unbounded structure adds, γ(a) + γ(b), has rank 2.

The multipole method needs a covariance that depends on distance alone. So for a regional structure each region is moved
to a square of its own, far from the others, and the structure is cut off between them.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ...covariance.model import Model, Structure
from ...covariance.pairs import Pairs
from ...data.observations import Observations, Places
from ...support.progress import Progress, step
from ...support.threads import map_in_order, slices
from .multipole import OUTER_LEVELS, Multipole, WeightedSites
from .quadtree import Quadtree

# In widths of the whole set of sites: how far out a target may lie, where the structure ends, and the squares' spacing.
_FARTHEST, _REACH, _SPACING = 8, 16, 64
# A box's covariances may be off by what moves a prediction by this share of the field's standard deviation,
_PREDICTION_ERROR = 5e-4
# and by what changes the matrix by this share of its least eigenvalue.
_MATRIX_ERROR = 0.05
# For one product with so few sites, plain sums are quick enough.
_EXACT_SITES = 10_000


class RegionsApart:
    def __init__(self, observations: Observations, metric: np.ndarray) -> None:
        self._observations, self._metric = observations, metric
        self._codes = np.unique(observations.region)
        self._width = float(np.linalg.norm(np.ptp(observations.coordinates @ metric.T, axis=0)))
        self.reach = _REACH * self._width

    def moved(self, points: np.ndarray) -> np.ndarray:
        """Return the moved points, in the structure's metric. The regions that have no site share one further square."""
        codes = self._observations.region_at(points)
        number = np.searchsorted(self._codes, codes)
        number[self._codes.take(number, mode="clip") != codes] = len(self._codes)
        squares = np.column_stack(np.divmod(number, math.isqrt(len(self._codes)) + 1))
        # A target that is further out would land in another region's square.
        within = np.clip(points @ self._metric.T, -_FARTHEST * self._width, _FARTHEST * self._width)
        return within + _SPACING * self._width * squares


@dataclass(frozen=True, eq=False)
class _Term:
    """Structures of one anisotropy, whose covariance is `sills` times the multipole's kernel, between `placed` points."""

    multipole: Multipole
    placed: Callable[[np.ndarray], np.ndarray]
    sills: np.ndarray


class CovarianceProduct:
    """`least_variance` is, for each variable, about the least variance of an observation given all the others.

    The errors that are allowed are divided by `strictness`. That of a prediction may be raised to `coarseness` times
    the least standard deviation.
    """

    def __init__(
        self,
        observations: Observations,
        model: Model,
        least_variance: np.ndarray,
        strictness: float,
        progress: Progress,
        coarseness: float = 0.0,
    ) -> None:
        self.observations, self.model = observations, model
        self.noise = noise_matrix(observations, model)
        coordinates = observations.coordinates
        # A model that was fitted to short distances may rise far above the values' own variance.
        spread = np.minimum(surface_variances(observations, model), value_variances(observations))
        self.terms: list[_Term] = []
        parts = _by_anisotropy(model)
        for number, (structures, sills) in enumerate(parts):
            size = np.maximum(np.diag(sills), 1e-300)
            least, field_variance = float(np.min(least_variance / size)), float(np.min(spread / size))
            placed: Callable[[np.ndarray], np.ndarray] = partial(_stretched, structures[0].metric)
            kernel, outer_levels = partial(_kernel, structures), OUTER_LEVELS
            if structures[0].regional:
                apart = RegionsApart(observations, structures[0].metric)
                # The layout takes up levels of the tree, and keeps the targets near.
                placed, kernel, outer_levels = apart.moved, partial(_cut_off, structures, apart.reach), 2
            tree = Quadtree.around(placed(coordinates), outer_levels)
            tolerance = partial(_tolerance, least, field_variance, strictness, coarseness)
            multipole = Multipole(tree, kernel, tolerance, step(progress, number, len(parts)))
            self.terms.append(_Term(multipole, placed, sills))
        self._increments = [
            (part.sills, 1 - part.correlation(observations.east, observations.north)) for part in model.unbounded
        ]

    def times(self, weights: np.ndarray) -> np.ndarray:
        """Return C · weights, for observations × columns."""
        variable, result = self.observations.variable, self.noise @ weights
        split = self.by_variable(weights)
        for term in self.terms:
            order = term.multipole.tree.order
            sums = term.multipole.times(split[order].reshape(len(order), -1)).reshape(split.shape)
            result[order] += np.einsum("nv,nvc->nc", term.sills[variable[order]], sums)
        for sills, from_origin in self._increments:
            result += from_origin[:, None] * (sills @ split.sum(axis=0))[variable]
            result += (sills @ np.einsum("n,nvc->vc", from_origin, split))[variable]
        return result

    def by_variable(self, weights: np.ndarray) -> np.ndarray:
        """Return observations × variables × columns: each weight under its own variable, and 0 under the others."""
        own = self.observations.variable[:, None] == np.arange(self.model.variable_count)
        return weights[:, None, :] * own[:, :, None]


class TargetProduct:
    """cᵀ · weights, where c holds a new sale's covariances with all observations."""

    def __init__(self, product: CovarianceProduct, weights: np.ndarray) -> None:
        self._observations, self._model, self._weights = product.observations, product.model, weights
        variable = product.observations.variable
        self._terms = [
            (
                term.placed,
                WeightedSites(term.multipole, (term.sills[0, variable, None] * weights)[term.multipole.tree.order]),
            )
            for term in product.terms
        ]
        self._increments = []
        for part in product.model.unbounded:
            scaled = part.sills[0, variable, None] * weights
            from_origin = 1 - part.correlation(self._observations.east, self._observations.north)
            self._increments.append((part, scaled.sum(axis=0), np.einsum("n,nc->c", from_origin, scaled)))
        self._sites = cKDTree(self._observations.coordinates) if product.model.variable_count > 1 else None

    def at(self, targets: np.ndarray, progress: Progress) -> np.ndarray:
        """Return the sums, as targets × columns."""
        sums = np.zeros((len(targets), self._weights.shape[1]))
        for placed, sites in self._terms:
            sums += sites.sums_at(placed(targets), progress)
        for part, total, moment in self._increments:
            sums += np.outer(1 - part.correlation(*targets.T), total) + moment
        if self._sites is not None:
            sums += self._shared_noise(targets, self._sites)
        return sums

    def _shared_noise(self, targets: np.ndarray, sites: cKDTree) -> np.ndarray:
        """Return what the cross nugget adds on a site that has only secondary values."""
        observations, model = self._observations, self._model
        rows = sites.query(targets, model.variable_count, distance_upper_bound=observations.tolerance)[1]
        sums = np.zeros((len(targets), self._weights.shape[1]))
        on_site = np.flatnonzero(rows[:, 0] < len(observations))
        rows, present = rows[on_site], rows[on_site] < len(observations)
        pairs = Pairs(observations.places(rows), Places(targets[on_site, :1], targets[on_site, 1:]))
        links = pairs.noise_with_targets(model, observations.tolerance, present, axis=1)
        sums[on_site] = np.einsum("mv,mvc->mc", links, self._weights.take(rows, axis=0, mode="clip"))
        return sums


def noise_matrix(observations: Observations, model: Model) -> sparse.csr_matrix:
    """Return the part of the covariance matrix that is noise: its diagonal, and the links between variables at one site."""
    count = len(observations)
    if model.variable_count == 1:
        return sparse.diags(observations.places(np.arange(count)).noise(model.nugget), format="csr")
    table = observations.by_site()
    first, second = np.repeat(table, table.shape[1], axis=1).ravel(), np.tile(table, table.shape[1]).ravel()
    first, second = first[(first >= 0) & (second >= 0)], second[(first >= 0) & (second >= 0)]
    pairs = Pairs(observations.places(first), observations.places(second))
    return sparse.csr_matrix((pairs.noise(model), (first, second)), (count, count))


def _by_anisotropy(model: Model) -> list[tuple[list[Structure], np.ndarray]]:
    """Structures of one variable can share a kernel. With several, each has a matrix of sills of its own."""
    spatial = [part for part in model.spatial if part.sills.any()]
    if model.variable_count > 1:
        return [([replace(part, sill=1.0)], part.sills) for part in spatial]
    alike: dict[tuple[bytes, bool], list[Structure]] = {}
    for part in spatial:
        alike.setdefault((part.metric.tobytes(), part.regional), []).append(part)
    return [(structures, np.ones((1, 1))) for structures in alike.values()]


def _kernel(structures: list[Structure], distance: np.ndarray) -> np.ndarray:
    first, *others = structures
    total = first.sill * first.correlation_along(distance)
    for part in others:
        total += part.sill * part.correlation_along(distance)
    return total


def _cut_off(structures: list[Structure], reach: float, distance: np.ndarray) -> np.ndarray:
    return (distance < reach) * _kernel(structures, distance)


def _stretched(metric: np.ndarray, points: np.ndarray) -> np.ndarray:
    return points[:, :1] * metric[:, 0] + points[:, 1:] * metric[:, 1]


def _tolerance(
    least_variance: float, field_variance: float, strictness: float, coarseness: float, sites: np.ndarray
) -> np.ndarray:
    """Dual weights are about 1 / √least_variance each, and of either sign, so n errors of ε add up to ε √(n / least)."""
    allowed = max(_PREDICTION_ERROR * np.sqrt(field_variance), coarseness * np.sqrt(least_variance))
    for_predictions = allowed * np.sqrt(least_variance / sites)
    return np.minimum(for_predictions, _MATRIX_ERROR * least_variance / sites) / strictness


def signal_times(observations: Observations, model: Model, weights: np.ndarray, progress: Progress) -> np.ndarray:
    """Return the covariance matrix without its noise, times `weights`. Raises `NoConvergence` if that is too much work."""
    rows = np.arange(len(observations))
    if len(rows) > _EXACT_SITES:
        product = CovarianceProduct(observations, model, 1e-3 * np.diag(model.total_sill), 1.0, progress)
        return product.times(weights) - product.noise @ weights

    def band_times(band: slice) -> np.ndarray:
        signal = Pairs(observations.places(rows[band, None]), observations.places(rows)).signal(model)
        return np.einsum("mn,nc->mc", signal, weights)

    return np.vstack(list(map_in_order(band_times, slices(len(rows), 64), progress)))


def surface_variances(observations: Observations, model: Model) -> np.ndarray:
    """Return, for each variable, the semivariance without noise at half the distance across the sites."""
    distance = np.linalg.norm(np.ptp(observations.coordinates, axis=0)) / 2
    total = np.zeros(model.variable_count)
    for part in model.spatial:
        total += np.diag(part.sills) * (1 - part.correlation_along(np.array(distance)))
    return total


def value_variances(observations: Observations) -> np.ndarray:
    """Return, for each variable, that of its observations; infinite if they are all alike, so that it limits nothing."""
    variables = range(observations.variable_count)
    return np.array([observations.values[observations.rows(variable)].var() or np.inf for variable in variables])
