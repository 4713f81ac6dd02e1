"""Kriging from all sites, by the formulas of `system`, whichever way C⁻¹ is applied.

The dual weights C⁻¹z and C⁻¹F are found once, so a prediction is one sum over the sites. They also give leave-one-out
in closed form (Dubrule, 1983).
"""

from __future__ import annotations

import abc
from dataclasses import replace

import numpy as np

from ...covariance.pairs import Pairs
from ...data.distribution import Flag
from ...data.observations import Places, Remainder
from ...regression.least_squares import Estimate
from ...regression.polynomial import Basis, Drift
from ...support import batched
from ...support.dense import general_inverse
from ...support.progress import Progress, stage
from ..predictor import RequestedOutputs
from ..system import AreaError, KrigedColumns, Problem, Solution, gaps_up_to, variance_of_surface


class GlobalSystem(abc.ABC):
    """A subclass solves for the problem's columns and the drift, and hands the result to `_take`."""

    batch_size: int

    def __init__(self, problem: Problem) -> None:
        self.problem, observations = problem, problem.observations
        places = observations.places(np.arange(len(observations))[:, None])
        self._drift = Drift.around(places, problem.degree, observations.variable_count)
        self._drift_columns = self._drift.columns(places)[:, :, 0].T
        # Some sites and their `_precision`. It is most of the work of leaving out, which cokriging does twice over.
        self._latest_precision = np.empty(0, np.intp), np.empty((0, 1, 1))

    def _take(self, whitened: np.ndarray, dual: np.ndarray) -> None:
        """Keep, for B, the problem's columns and then the drift's: any matrix with the cross products BᵀC⁻¹B; and C⁻¹B."""
        count = self.problem.columns.shape[1]
        self.whitened = whitened[:, :count]
        self._basis = Basis.of(whitened[:, count:].T[:, :, None], self._drift.degrees)
        self._coefficients = np.einsum("pk,kc->pc", self._basis.columns[:, :, 0], self.whitened)
        # From here on the drift is in its orthonormal basis.
        self._dual = np.column_stack([dual[:, :count], self._express(dual[:, count:].T).T])

    @abc.abstractmethod
    def _simple_kriging(
        self, targets: np.ndarray, requested: RequestedOutputs
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return cᵀ · `_dual`, as targets × columns; C₀₀ − cᵀC⁻¹c, or NaN if it isn't wanted; and any flags."""

    @abc.abstractmethod
    def _explained_of_mean(self, targets: np.ndarray, shares: np.ndarray, own: float) -> float:
        """Return c̄ᵀC⁻¹c̄ for a weighted mean of the surface, whose variance is `own`."""

    @abc.abstractmethod
    def _precision(self, members: np.ndarray, progress: Progress) -> np.ndarray:
        """Return the block of C⁻¹ for each line of `members`: the observations at one site, padded with -1."""

    @abc.abstractmethod
    def _inverse_times(self, column: np.ndarray, progress: Progress) -> np.ndarray:
        """Return C⁻¹ · column."""

    @abc.abstractmethod
    def _dual_of_draws(self, columns: np.ndarray, progress: Progress) -> np.ndarray:
        """Return C⁻¹ · columns, with an error that is small beside kriging's own."""

    @abc.abstractmethod
    def _sums_with(self, weights: np.ndarray) -> KrigedColumns:
        """Return cᵀ · weights."""

    def for_draws(self, columns: np.ndarray, progress: Progress) -> KrigedColumns:
        """Return the kriged draws, as `Kriging.for_draws`."""
        of_drift = self._dual[:, self.problem.columns.shape[1] :]
        coefficients = np.einsum("np,nc->pc", of_drift, columns)
        drift = self._express(self._drift_columns.T)
        weights = self._dual_of_draws(columns - np.einsum("pn,pc->nc", drift, coefficients), progress)
        # Where C⁻¹F is not exact, this is what the coefficients lack.
        left = np.einsum("pn,nc->pc", drift, weights)
        coefficients += left
        sums_at = self._sums_with(weights - np.einsum("np,pc->nc", of_drift, left))

        def kriged_at(targets: np.ndarray, progress: Progress) -> np.ndarray:
            return sums_at(targets, progress) + np.einsum("pm,pc->mc", self._target_drift(targets), coefficients)

        return kriged_at

    def solve(self, targets: np.ndarray, requested: RequestedOutputs) -> Solution:
        products, variance, flags = self._simple_kriging(targets, requested)
        count, target_drift = self.problem.columns.shape[1], self._target_drift(targets)
        gaps, lower = gaps_up_to(self._basis.highest_degree(), target_drift - products[:, count:].T, self._basis)
        kriged = products[:, :count] + np.einsum("pm,pc->mc", gaps, self._coefficients)
        variance = np.maximum(variance + (gaps * gaps).sum(axis=0), 0.0)
        lagrange = -(gaps * target_drift).sum(axis=0)
        return Solution(kriged[:, 0], variance, lagrange, flags | lower, kriged[:, 1:], gaps.T)

    def area_error(self, targets: np.ndarray, shares: np.ndarray, solution: Solution) -> AreaError:
        own = variance_of_surface(self.problem.observations.targets(targets), shares, self.problem.model)
        gaps = shares @ solution.details
        variance = max(own - self._explained_of_mean(targets, shares, own), 0.0) + gaps @ gaps
        return AreaError(float(variance), -float(gaps @ self._target_drift(targets) @ shares))

    def weights(self, target: np.ndarray, progress: Progress) -> np.ndarray:
        """Return λ of one target, for each observation."""
        problem, observations, targets = self.problem, self.problem.observations, target[None]
        pairs = Pairs(observations.places(np.arange(len(observations))[:, None]), observations.targets(targets))
        cross = pairs.with_targets(problem.model, observations.tolerance)
        simple = self._inverse_times(cross, progress)
        # Fᵀλ is taken from the very solution, so that the weights sum to 1 however exact that is.
        kriged_drift = self._express(np.einsum("np,nm->pm", self._drift_columns, simple))
        gaps, _ = gaps_up_to(self._basis.highest_degree(), self._target_drift(targets) - kriged_drift, self._basis)
        return simple[:, 0] + np.einsum("np,p->n", self._dual[:, problem.columns.shape[1] :], gaps[:, 0])

    def drift_estimate(self) -> tuple[Drift, Estimate]:
        """Return, for one variable, the terms that the sites determine, and their coefficients for the centred values."""
        drift = replace(self._drift, degree=int(self._basis.highest_degree()[0]))
        drift = replace(drift, east=drift.east[0], north=drift.north[0], scale=drift.scale[0])
        count = len(drift.degrees)
        inverse = general_inverse(self._basis.triangle[:count, :count, 0])
        return drift, Estimate(inverse @ self._coefficients[:count, 0], inverse @ inverse.T)

    def leave_out(self, sales: np.ndarray, whole_site: bool, secondary_known: bool, progress: Progress) -> Solution:
        """Return the solution, as `Kriging.leave_out`.

        With P the precision matrix less its part along the drift, the observations S of one site, given all others,
        have mean z_S − P_SS⁻¹(Pz)_S and covariance P_SS⁻¹. What remains at the site once the sale is gone then
        updates that.
        """
        problem, observations, count = self.problem, self.problem.observations, self.problem.columns.shape[1]
        sites, site = np.unique(observations.site_of_sale[sales], return_inverse=True)
        members = observations.companions()[sites]
        present, rows = members >= 0, np.maximum(members, 0)
        latest_sites, whole_precision = self._latest_precision
        if not np.array_equal(sites, latest_sites):
            whole_precision = self._precision(members, stage(progress, 0, 0.9))
            self._latest_precision = sites, whole_precision
        remainder = observations.without(sales, problem.sale_columns)
        if whole_site:
            remainder = replace(remainder, exists=np.zeros(len(sales), bool))
        update = _SiteUpdate(problem, rows[site], present[site] & secondary_known, remainder)
        target_drift = self._target_drift(observations.coordinates[sites[site]]).T

        kriged, (variance, lagrange) = np.full((len(sales), count), np.nan), np.full((2, len(sales)), np.nan)
        reached = np.zeros(len(sales), int)
        # A site may be all that holds up a degree, so each is tried, and the highest that stands is kept.
        for degree in range(self._basis.highest_degree()[0] + 1):
            progress(0.9)
            terms = np.flatnonzero(self._basis.degrees <= degree)
            loadings = self._dual[:, count + terms][rows]
            precision = whole_precision - np.einsum("sap,sbp->sab", loadings, loadings)
            product = self._dual[rows, :count] - np.einsum("sap,pc->sac", loadings, self._coefficients[terms])
            covariance, determined = _inverted(precision, whole_precision, present)
            multipliers = -np.einsum("sab,sbp->sap", covariance, loadings)
            others = problem.columns[rows] - np.einsum("sab,sbc->sac", covariance, product)
            found, found_variance, multipliers = update(others[site], covariance[site], multipliers[site])
            stands = determined[site]
            kriged[stands], variance[stands], reached[stands] = found[stands], found_variance[stands], degree
            lagrange[stands] = (multipliers * target_drift[:, terms]).sum(axis=1)[stands]
        flags = np.where(reached < problem.degree, Flag.LOWER_DEGREE.value, 0).astype(np.uint8)
        return Solution(kriged[:, 0], np.maximum(variance, 0.0), lagrange, flags, kriged[:, 1:])

    def _target_drift(self, targets: np.ndarray) -> np.ndarray:
        return self._express(self._drift.columns(Places(*targets.T)))

    def _express(self, terms: np.ndarray) -> np.ndarray:
        return self._basis.express(terms, np.zeros(terms.shape[1], np.intp))


def _inverted(precision: np.ndarray, whole: np.ndarray, present: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the inverse of each block among the variables that are present, and whether it has one."""
    both, identity = present[:, :, None] & present[:, None, :], np.eye(present.shape[1])
    scales = np.sqrt(np.einsum("saa->sa", whole))
    scales = np.where(both, scales[:, :, None] * scales[:, None, :], 1.0)
    scaled = np.where(both, precision / scales, identity)
    eigenvalues, vectors = np.linalg.eigh(scaled)
    determined = eigenvalues[:, 0] > 1e-12
    eigenvalues[~determined] = 1.0
    inverses = np.einsum("sak,sk,sbk->sab", vectors, 1 / eigenvalues, vectors)
    return inverses / scales * both, determined


class _SiteUpdate:
    """Conditions a new sale on what stays at its site: the other sales there, and any known secondary values."""

    def __init__(self, problem: Problem, rows: np.ndarray, known: np.ndarray, remainder: Remainder) -> None:
        """`rows` has a line for each sale: the observation of each variable at its site. A secondary one stays if `known`."""
        observations, self._nugget = problem.observations, problem.model.nugget
        shares, errors = observations.nugget_share[rows], observations.error_variance[rows]
        self._noise_before = self._noise_of(shares, errors)
        self._values = problem.columns[rows]
        self._values[:, 0] = remainder.columns
        shares[:, 0] = np.where(remainder.exists, remainder.nugget_share, 1.0)
        errors[:, 0] = remainder.error_variance
        self._noise = self._noise_of(shares, errors)
        # With no other sale at the site, the secondary values there describe the very property.
        self._link = self._nugget[0] * shares * ~remainder.exists[:, None]
        self._kept = np.column_stack([remainder.exists, known[:, 1:]])

    def _noise_of(self, shares: np.ndarray, errors: np.ndarray) -> np.ndarray:
        own_errors = errors[:, :, None] * np.eye(len(self._nugget))
        return self._nugget * np.minimum(shares[:, :, None], shares[:, None, :]) + own_errors

    def __call__(
        self, mean: np.ndarray, covariance: np.ndarray, multipliers: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return, from those of the site's observations given all other sites, the new sale's columns, variance and
        multipliers.
        """
        signal = covariance - self._noise_before
        both = self._kept[:, :, None] & self._kept[:, None, :]
        cross = (signal[:, 0] + self._link) * self._kept
        matrix = np.where(both, signal + self._noise, np.eye(len(self._nugget)))
        factors = matrix.transpose(1, 2, 0).copy()
        batched.factorize(factors)
        weights = batched.solve_backward(factors, batched.solve_forward(factors, cross.T.copy())).T
        variance = signal[:, 0, 0] + self._nugget[0, 0] - (weights * cross).sum(axis=1)
        columns = mean[:, 0] + np.einsum("ma,mac->mc", weights, self._values - mean)
        return columns, variance, multipliers[:, 0] - np.einsum("ma,map->mp", weights, multipliers)
