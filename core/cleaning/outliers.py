"""Finding the outliers: each sale is predicted from its neighbours, under the weights that were found so far.

The rounds start from medians, so that outliers can't hide each other. `data.outliers` turns the errors into weights.

A few sales that are all about as far off are a dear or a cheap district, and no outliers. A sale belongs to such a cluster
if enough of its neighbours agree with it, and it or one of those is a core point, around which at least half of the
sales agree. These are the core and border points of DBSCAN (Ester and others, 1996).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ..covariance.families import NUGGET
from ..covariance.model import Model, Structure
from ..data.distribution import Prediction
from ..data.observations import merge_by_site
from ..data.outliers import FULL_WEIGHT, Outliers, WeightedSamples
from ..data.samples import Samples
from ..data.transforms import IDENTITY, BoxCox, Transform
from ..fitting.regional import quick_fit
from ..fitting.scatter import Dispersion, sizes_around, surroundings
from ..kriging.engine import Kriging, KrigingTask
from ..regression.resistant import RoughFit, rough_fit
from ..search.neighbourhood import Neighbourhood
from ..support.progress import Progress, stage, step, unwatched
from ..support.threads import at_most_blas_threads, side_by_side

_ROUNDS = 2
_NEIGHBOURS = 16
# The nugget's share of the sill.
_SMOOTH = 0.01
# With fewer sites there is no majority to say what is usual.
_FEWEST_SITES = 8
# No district is this many times cheaper or dearer than the next street.
_INCREDIBLE_RATIO = 60
# Nine normal errors in ten lie within this many standard deviations.
_NINE_IN_TEN = 1.645
# This many of the nearest sales must share the error, to within this factor.
_FEWEST_AGREEING, _NEAREST, _AGREEING = 2, 10, 0.6


def rough_outliers(samples: Samples, transform: Transform) -> Outliers:
    """Return the outliers by the medians of nearby sites alone, which is quick. `samples` are on the scale of `transform`."""
    # A table without places is one site.
    if len(samples.sites) < _FEWEST_SITES and (len(samples.sites) > 1 or len(samples) < _FEWEST_SITES):
        return Outliers(samples.values, np.zeros(len(samples)), np.zeros(len(samples)))
    return _by_medians(samples, transform, rough_fit(samples))


def without_slips(samples: Samples) -> Samples:
    """Return the sales, in their own unit, that a transform should be fitted on. Normal scores would hide any outlier."""
    scale = samples.fitted_transform(BoxCox.name) if (samples.values > 0).all() else IDENTITY
    kept = samples.take(~rough_outliers(samples.transformed(scale), scale).suspect)
    return kept if np.ptp(kept.values) > 0 else samples


@at_most_blas_threads(1)
def find_outliers(samples: Samples, transform: Transform, seed: int, progress: Progress) -> Outliers:
    """Return the same, refined by kriging each sale from its neighbours under the weights found so far."""
    if len(samples.sites) < _FEWEST_SITES:
        return rough_outliers(samples, transform)
    rough = rough_fit(samples)
    found = _by_medians(samples, transform, rough)

    def residuals() -> WeightedSamples:
        weighted = found.applied(samples)
        return replace(weighted, values=weighted.values - rough.trend)

    if np.ptp(residuals().values) <= 1e-9 * np.abs(samples.values).max():
        return found
    around, model = side_by_side(
        lambda: surroundings(samples.sites), lambda: _quick_model(residuals().for_variogram()[0], rough.spread, seed)
    )
    for number in range(_ROUNDS):
        left_out = _left_out(residuals(), model, step(stage(progress, 0.3, 1), number, _ROUNDS))
        left_out = replace(left_out, mean=left_out.mean + rough.trend)
        deviation = _local_deviation(samples, around, left_out, ~found.suspect)
        found = _standardized(samples, transform, rough, left_out.mean, deviation)
    return replace(found, smooth=model.nugget_share < _SMOOTH)


def _quick_model(residuals: Samples, spread: float, seed: int) -> Model:
    """Return a nugget and an exponential structure, by likelihood. Judging a sale by its neighbours needs no better."""
    longest = residuals.sites.scales[1]
    variance = float(residuals.values.var())
    nugget = float(np.clip(spread**2 / 2, 0.01 * variance, 0.8 * variance))
    start = Model((Structure(NUGGET, nugget), Structure("exponential", variance - nugget, longest / 2)))
    return quick_fit(residuals, start, seed, unwatched)


def _left_out(residuals: Samples, model: Model, progress: Progress) -> Prediction:
    observations = merge_by_site([residuals])
    # Without any noise, two sales at one site would each be infinitely far from the other's prediction.
    model = model.with_nugget(np.maximum(model.nugget, 1e-4 * model.total_sill))
    neighbourhood = Neighbourhood(min(_NEIGHBOURS, len(observations) - 1))
    engine = Kriging(KrigingTask([residuals], model, neighbourhood, observations=observations))
    solution = engine.leave_out(np.arange(len(residuals)), False, progress)
    return Prediction(solution.mean, solution.variance, solution.flags)


def _by_medians(samples: Samples, transform: Transform, rough: RoughFit) -> Outliers:
    deviation = np.sqrt(rough.spread**2 + samples.error_variances)
    return _standardized(samples, transform, rough, samples.values - rough.errors, deviation)


def _local_deviation(
    samples: Samples, around: sparse.csr_matrix, left_out: Prediction, reliable: np.ndarray
) -> np.ndarray:
    """Return each sale's usual error. Where prices scatter more than elsewhere, a large one is no sign of a slip."""
    deviation = np.sqrt(left_out.variance + samples.error_variances)
    errors = (samples.values - left_out.mean) / deviation
    # A suspect must not make its own surroundings look scattered.
    tamed = np.where(reliable, errors, np.median(np.abs(errors[reliable])))
    nearby = sizes_around(samples.sites, around, tamed)
    size = np.maximum(Dispersion.of(left_out, nearby, tamed).relative_size(left_out, nearby), 1.0)
    usual = max(float(np.quantile(np.abs(errors / size)[reliable], 0.9)) / _NINE_IN_TEN, 1.0)
    return usual * size * deviation


def _standardized(
    samples: Samples, transform: Transform, rough: RoughFit, expected: np.ndarray, deviation: np.ndarray
) -> Outliers:
    """Return the errors in deviations. Those of trusted sales and of clusters are cut to what keeps full weight."""
    errors = samples.values - expected
    z = np.divide(errors, deviation, out=np.zeros(len(errors)), where=deviation > 0)
    rows = np.flatnonzero(np.abs(z) > FULL_WEIGHT)
    if transform.needs_positive_values:
        usual = transform.back(expected[rows])
        low = transform.forward(usual / _INCREDIBLE_RATIO)
        high = transform.forward(usual * _INCREDIBLE_RATIO)
        rows = rows[(low < samples.values[rows]) & (samples.values[rows] < high)]
    if len(rows):
        rows = rows[_are_in_clusters(rows, samples, samples.values - rough.trend, errors, z)]
        z[rows] = np.sign(z[rows]) * FULL_WEIGHT
    if samples.trusted is not None:
        z[samples.trusted] = 0.0
    return Outliers(expected, deviation, z)


def _are_in_clusters(
    rows: np.ndarray, samples: Samples, adjusted: np.ndarray, errors: np.ndarray, z: np.ndarray
) -> np.ndarray:
    """Return an answer for each of `rows`. `adjusted` are the values less what their attributes add."""
    tree = cKDTree(samples.coordinates, balanced_tree=False)

    def around(centres: np.ndarray, judged: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Return the sales nearest to each centre, their distances and votes, and which agree with the judged sale."""
        distances, nearest = tree.query(samples.coordinates[centres], min(_NEAREST + 1, len(samples)))
        shares = 1 + (adjusted[nearest] - adjusted[judged, None]) / errors[judged, None]
        # One that agrees lies as far from this sale's expected value, or from its own: the others have raised both.
        agrees = _are_alike(shares) | _are_alike(z[nearest] / z[judged, None])
        # The very same value may be a copy of the slip, so it counts half.
        votes = np.where(samples.values[nearest] == samples.values[centres, None], 0.5, 1.0)
        return nearest, distances, votes * (nearest != centres[:, None]), agrees

    nearest, _, votes, agrees = around(rows, rows)
    has_enough = (votes * agrees).sum(axis=1) >= _FEWEST_AGREEING
    case, rank = np.nonzero(agrees & has_enough[:, None])
    _, distances, votes, agrees = around(nearest[case, rank], rows[case])
    return np.bincount(case[_is_core(distances, votes, agrees)], minlength=len(rows)) > 0


def _is_core(distances: np.ndarray, votes: np.ndarray, agrees: np.ndarray) -> np.ndarray:
    """Return whether, in some circle around each centre, there are enough sales that agree, and they are not outvoted."""
    agreeing, everyone = np.cumsum(votes * agrees, axis=1), np.cumsum(votes, axis=1)
    # A circle takes in all the sales at one distance, or none of them.
    ends_circle = np.diff(distances, axis=1, append=np.inf) > 0
    is_enough = (agreeing >= _FEWEST_AGREEING) & (2 * agreeing >= everyone)
    return np.asarray((ends_circle & is_enough).any(axis=1))


def _are_alike(ratios: np.ndarray) -> np.ndarray:
    return (ratios > _AGREEING) & (ratios < 1 / _AGREEING)
