"""Regression coefficients, and their covariance, when the errors are spatially correlated.

Generalized least squares gives β = (XᵀC⁻¹X)⁻¹XᵀC⁻¹z, with the covariance (XᵀC⁻¹X)⁻¹ (Cressie, 1993).
It is ordinary least squares on whitened rows. The sales split into their sites' means, which are correlated, and their
deviations from those means, which are not.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ..covariance.model import Model
from ..covariance.pairs import Pairs
from ..covariance.vecchia import observations_factor
from ..data.observations import Observations, merge_by_site
from ..data.samples import NO_ATTRIBUTES, Samples
from ..regression.least_squares import Estimate, least_squares
from ..support.dense import cross_products
from ..support.notes import Note
from ..support.ordering import map_in_batches, own_keys, shuffled_order
from ..support.progress import Progress
from ..support.threads import at_most_blas_threads, slices
from .all_sites.conjugate_gradients import NoConvergence
from .all_sites.dense import SingularSystem, inverse_factor
from .all_sites.products import signal_times
from .all_sites.solver import GlobalSystem
from .engine import Kriging

# Up to this many sites the covariance matrix is used whole.
EXACT_SITES = 3_000
_EARLIER_NEIGHBOURS = 40
_NEIGHBOURS_OF_MANY_COLUMNS = 20
_SALES_AT_ONCE = 4096


@dataclass(frozen=True, eq=False)
class TrendFit:
    """`engine` kriges the residuals from `ordinary`, the least-squares coefficients, and `estimate` holds the final β.

    Any other β only adds uᵀ(β − ordinary) to a prediction, so the engine needn't be built again for it. The engine's
    columns are the regressors X, and then any that `ols_columns` added. With weights λ, the covariance of λᵀz with β is
    λᵀX · `covariance_through_trend`, plus those further columns, kriged.
    """

    engine: Kriging
    ordinary: Estimate
    estimate: Estimate
    generalized: bool
    covariance_through_trend: np.ndarray
    # The coefficients that `variance_from_origin` gets, under a model without a sill.
    of_origin: np.ndarray
    notes: tuple[Note, ...] = ()
    has_further_columns: bool = False


def generalized_fit(engine: Kriging, ordinary: Estimate, seed: int, progress: Progress) -> TrendFit:
    problem, model, count = engine.problem, engine.problem.model, len(ordinary.coefficients)
    notes: list[Note] = []
    if isinstance(engine.system, GlobalSystem):
        whitened = engine.system.whitened
    else:
        whitened, notes = whitened_sites(engine, problem.columns, seed, progress)
    whitened = np.vstack([whitened, _whitened_within_sites(engine, problem.sale_columns, problem.columns)])
    regressors = whitened[:, 1 : count + 1]
    change = least_squares(regressors, whitened[:, 0])
    coefficients = ordinary.coefficients + change.coefficients
    # The first regressor is the constant, and the engine's values are centred.
    coefficients[0] += engine.centre
    of_origin = np.zeros(count) if model.bounded else least_squares(regressors, whitened[:, -1]).coefficients
    estimate = Estimate(coefficients, change.covariance)
    return TrendFit(engine, ordinary, estimate, True, change.covariance, of_origin, tuple(notes))


def whitened_sites(
    engine: Kriging, columns: np.ndarray, seed: int, progress: Progress
) -> tuple[np.ndarray, list[Note]]:
    """Return rows whose cross products are those of `columns`, which have a row for each site, under C⁻¹."""
    observations, reason = engine.problem.observations, "On this many sites"
    if len(observations) <= EXACT_SITES:
        try:
            factor = inverse_factor(observations, engine.problem.model, progress)
            return linalg.blas.dtrmm(1.0, factor, columns, lower=1), []
        except SingularSystem:
            # A model can be sound in every neighbourhood, and still too smooth for all sites at once.
            reason = "Under so smooth a model"
    note = Note.of("approximate_gls", reason=reason)
    return _vecchia_factor(observations, engine.problem.model, seed, progress) @ columns, [note]


def ols_columns(
    observations: Observations, model: Model, columns: np.ndarray, ordinary: Estimate, progress: Progress
) -> np.ndarray:
    """Return the regressors, and beside them the covariance of the surface at each sale with the least-squares β.

    Those further columns are left out if they can't be had.
    """
    site = observations.site_of_sale
    estimator = (observations.site_means(columns) * observations.sales[:, None]) @ ordinary.covariance
    try:
        return np.column_stack([columns, signal_times(observations, model, estimator, progress)[site]])
    except NoConvergence:
        return columns


def ordinary_fit(engine: Kriging, ordinary: Estimate, seed: int, progress: Progress) -> TrendFit:
    """β = Az with A = (XᵀX)⁻¹Xᵀ, so its covariance is ACAᵀ."""
    count, notes = len(ordinary.coefficients), []
    given = engine.problem.sale_columns[:, 1:] if engine.model.bounded else engine.problem.sale_columns[:, 1:-1]
    columns, with_surface = given[:, :count], given[:, count:]
    estimator = columns @ ordinary.covariance
    of_noise = (estimator.T * engine.sale_noise) @ estimator
    if with_surface.size:
        covariance, through_trend = of_noise + estimator.T @ with_surface, of_noise
    else:
        # As under generalized least squares, which this is close to.
        covariance = through_trend = of_noise + _sampled_covariance(engine, columns, seed, progress)
        notes.append(Note.of("sampled_trend_error", count=EXACT_SITES))
    of_origin = np.zeros(count) if engine.model.bounded else estimator.T @ engine.problem.sale_columns[:, -1]
    estimate = Estimate(ordinary.coefficients, covariance)
    return TrendFit(engine, ordinary, estimate, False, through_trend, of_origin, tuple(notes), bool(with_surface.size))


class Whitening:
    """Whitens regressors that are too many to hold for all sales, a few sites at a time. `weights` divide each nugget."""

    def __init__(self, samples: Samples, model: Model, weights: np.ndarray, seed: int, progress: Progress) -> None:
        self._noise = model.nugget[0, 0] / weights + samples.error_variances
        if model.spatial:
            model = model.with_nugget(np.array([[self._noise.min()]]))
            errors = np.sqrt(self._noise - self._noise.min())
            own = Samples(samples.coordinates, samples.values, "", NO_ATTRIBUTES, errors, samples.regions)
            sites = merge_by_site([own]).weighted_for(model.nugget)
            self._points, self._site = sites.coordinates, sites.site_of_sale
            self._means = sites.site_means(sparse.identity(len(samples), format="csr"))
            order = np.argsort(own_keys(sites.coordinates, seed))
            self._factor = observations_factor(sites, model, _NEIGHBOURS_OF_MANY_COLUMNS, progress, order)
        else:
            # Where the place says nothing, each sale is a site of its own.
            self._points, self._site = samples.coordinates, np.arange(len(samples))
            self._means = sparse.identity(len(samples), format="csr")
            self._factor = sparse.diags(self._noise**-0.5, format="csr")

    def cross_products(self, columns_of: Callable[[np.ndarray], np.ndarray], progress: Progress) -> np.ndarray:
        """Return XᵀC⁻¹X. `columns_of` gives the rows of X for some sales."""

        def of_batch(batch: np.ndarray) -> np.ndarray:
            band = self._factor[batch]
            sites = np.unique(band.indices)
            sales = np.unique(self._means[sites].indices)
            means = self._means[sites][:, sales]
            site = self._site[sales]
            shared = np.isin(site, batch) & (np.diff(self._means.indptr)[site] > 1)
            within = sparse.identity(len(sales), format="csr")[shared] - means[np.searchsorted(sites, site[shared])]
            within = within.multiply(self._noise[sales[shared], None] ** -0.5)
            return cross_products(sparse.vstack([band[:, sites] @ means, within], "csr") @ columns_of(sales))

        size = max(_SALES_AT_ONCE * len(self._points) // len(self._site), 64)
        with at_most_blas_threads(1):
            batches = map_in_batches(of_batch, self._points, size, progress)
            return np.asarray(sum(products for _, products in batches))


def _vecchia_factor(observations: Observations, model: Model, seed: int, progress: Progress) -> sparse.csr_matrix:
    return observations_factor(
        observations, model, _EARLIER_NEIGHBOURS, progress, shuffled_order(observations.coordinates, seed)
    )


def _sampled_covariance(engine: Kriging, columns: np.ndarray, seed: int, progress: Progress) -> np.ndarray:
    """Return the surface's part of ACAᵀ, from a sample of the sites."""
    observations = engine.observations
    rows = shuffled_order(observations.coordinates, seed)[:EXACT_SITES]
    means = observations.site_means(columns)[rows]
    weighted = means * observations.sales[rows, None]
    estimator = weighted @ np.linalg.pinv(means.T @ weighted)
    total = np.zeros((columns.shape[1], columns.shape[1]))
    for band in slices(len(rows), 128):
        progress(band.start / len(rows))
        signal = Pairs(observations.places(rows[band, None]), observations.places(rows)).signal(engine.model)
        total += estimator[band].T @ signal @ estimator
    return total


def _whitened_within_sites(engine: Kriging, columns: Any, means: Any) -> Any:
    site = engine.observations.site_of_sale
    shared = np.flatnonzero(engine.observations.sales[site] > 1)
    deviations = columns[shared] - means[site[shared]]
    if not len(shared):
        return deviations
    noise = np.maximum(engine.sale_noise[shared], 1e-10 * engine.model.total_sill[0, 0])
    return sparse.diags(noise**-0.5) @ deviations
