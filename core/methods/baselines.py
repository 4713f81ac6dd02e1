"""The baselines, for kriging to beat.

A trend surface is a polynomial in the coordinates, by ordinary least squares:

    prediction = xᵀβ,    variance = s²(1 + xᵀ(XᵀX)⁻¹x),    as for independent errors (Chorley and Haggett, 1965).

The other two are weighted means of the sales, and have no variance.
Inverse distance (Shepard, 1968) weighs each neighbour by 1 / distance^power. Triangulation (Lawson, 1977) weighs the three
corners of the target's Delaunay triangle by its barycentric coordinates, and gives nothing outside the sites' hull.

Under a transform they have no distribution to take back. So the median is the weighted mean on the transform's scale,
taken back, and the expected value is the same weighted mean of the values in their own unit.
"""

from __future__ import annotations

import abc
import math
from dataclasses import replace

import numpy as np
from scipy.spatial import Delaunay

from ..covariance.model import length
from ..data.distribution import Prediction, unpredicted
from ..data.observations import merge_by_site
from ..data.samples import Attributes, Samples
from ..data.transforms import IDENTITY
from ..kriging.predictor import Description, ErrorOfMean, Predictor, RequestedOutputs
from ..regression.least_squares import least_squares
from ..regression.polynomial import Polynomial
from ..search.neighbourhood import FEW_SITES, Search
from ..support.errors import KrigError
from ..support.notes import Note
from ..support.ordering import map_in_batches
from ..support.progress import Progress, unwatched
from .entry import Job, MethodEntry


class TrendSurface(Predictor):
    def __init__(self, samples: Samples, polynomial: Polynomial, description: Description) -> None:
        super().__init__(description)
        self._samples, self._polynomial = samples, polynomial
        self._columns = polynomial.columns(samples.coordinates)
        self._estimate = least_squares(self._columns, samples.values)
        self._residuals = samples.values - self._columns @ self._estimate.coefficients
        self._noise = (self._residuals**2).sum() / max(len(samples) - self._columns.shape[1], 1)

    def predict_batch(self, targets: np.ndarray, attributes: Attributes, requested: RequestedOutputs) -> Prediction:
        columns = self._polynomial.columns(targets)
        return self._prediction(columns @ self._estimate.coefficients, self._leverage(columns))

    def predict_for_areas(
        self, targets: np.ndarray, attributes: Attributes, progress: Progress = unwatched
    ) -> tuple[Prediction, ErrorOfMean]:
        def error_of_mean(rows: slice, shares: np.ndarray) -> tuple[float, float]:
            variance = self._noise * self._leverage(shares[None] @ self._polynomial.columns(targets[rows]))[0]
            return variance, -variance

        return self.predict_batch(targets, attributes, RequestedOutputs()), error_of_mean

    def leave_one_out(self, whole_site: bool = False, progress: Progress = unwatched) -> Prediction:
        group = merge_by_site([self._samples]).site_of_sale if whole_site else np.arange(len(self._samples))
        leverage = self._leverage(self._columns)
        kept = 1 - np.bincount(group)[group] * leverage
        leverage = leverage / np.where(kept > 1e-8, kept, np.nan)
        mean = self._samples.values - self._residuals - leverage * np.bincount(group, self._residuals)[group]
        return self._prediction(mean, leverage)

    def _prediction(self, mean: np.ndarray, leverage: np.ndarray) -> Prediction:
        of_trend, flags = self._noise * leverage, np.zeros(len(mean), np.uint8)
        return Prediction(
            mean,
            self._noise + of_trend,
            flags,
            self.transform,
            lagrange=-of_trend,
            noise=np.full(len(mean), self._noise),
        )

    def _leverage(self, columns: np.ndarray) -> np.ndarray:
        return np.einsum("ij,ij->i", columns @ self._estimate.covariance, columns)


def _build(job: Job, progress: Progress) -> TrendSurface:
    polynomial = Polynomial.supported_by(job.samples.coordinates, job.degree)
    return TrendSurface(job.samples, polynomial, Description(job.transform))


TREND_SURFACE = MethodEntry("trend surface", _build, uses_polynomial=True, refitted=("trend",))


class Interpolator(Predictor):
    """`_columns` has a row for each site: the mean of its sales on the transform's scale, and in their own unit."""

    def __init__(self, job: Job, of_which_sales: str) -> None:
        notes = [Note.of("weighted_mean", sales=of_which_sales)]
        if job.transform.name != IDENTITY.name:
            notes.append(Note.of("transformed_median"))
        super().__init__(Description(job.transform, notes=tuple(notes)))
        self._observations = merge_by_site([job.samples])
        self._sites = self._observations.coordinates
        self._sale_columns = np.column_stack([job.samples.values, job.transform.back(job.samples.values)])
        self._columns = self._observations.site_means(self._sale_columns)

    @abc.abstractmethod
    def _at(self, targets: np.ndarray) -> np.ndarray:
        """Return the weighted means of the columns at each target; NaN where there is none."""

    @abc.abstractmethod
    def _without_own_site(self, sites: np.ndarray) -> np.ndarray:
        """Return the same at each of these sites, from all the others."""

    def predict_batch(self, targets: np.ndarray, attributes: Attributes, requested: RequestedOutputs) -> Prediction:
        return self._prediction(self._at(targets - self._observations.origin))

    def leave_one_out(self, whole_site: bool = False, progress: Progress = unwatched) -> Prediction:
        observations, found = self._observations, np.empty(self._columns.shape)
        size = min(self.batch_size, 256)
        for sites, part in map_in_batches(self._without_own_site, self._sites, size, progress, self.threaded):
            found[sites] = part
        found = found[observations.site_of_sale]
        if not whole_site:
            remainder = observations.without(np.arange(len(found)), self._sale_columns)
            found[remainder.exists] = remainder.columns[remainder.exists]
        return self._prediction(found)

    def _prediction(self, columns: np.ndarray) -> Prediction:
        return replace(unpredicted(len(columns), self.transform), mean=columns[:, 0], expected=columns[:, 1])


class InverseDistance(Interpolator):
    def __init__(self, job: Job) -> None:
        neighbourhood, power = job.settings.neighbourhood, job.settings.power
        super().__init__(job, f"the sales around it, weighted by 1 / distance^{power:g}")
        if not 0 < power <= 20:
            raise KrigError("`POWER` must be above 0 and at most 20; 2 is usual.")
        # Many sites are all used only if the user asks, since each costs as much for every target.
        most_for_all = math.inf if neighbourhood.is_global else FEW_SITES
        self._neighbourhood, self._power = neighbourhood.settled([len(self._sites)], most_for_all), power
        self._search = None if self._neighbourhood.is_global else Search(self._sites, self._neighbourhood, np.eye(2))
        self.batch_size = max(4, min(4096, 2**20 // (self._search.width() if self._search else len(self._sites))))

    def _at(self, targets: np.ndarray) -> np.ndarray:
        return self._weighted_mean(targets, None)

    def _without_own_site(self, sites: np.ndarray) -> np.ndarray:
        return self._weighted_mean(self._sites[sites], sites)

    def _weighted_mean(self, targets: np.ndarray, excluded: np.ndarray | None) -> np.ndarray:
        observations = self._observations
        index = self._search.find(targets, excluded) if self._search else np.arange(len(self._sites))[None]
        places = observations.places(index)
        usable = index < len(self._sites)
        if excluded is not None:
            usable = usable & (index != excluded[:, None])
        distance = np.where(usable, length(places.east - targets[:, :1], places.north - targets[:, 1:]), np.inf)
        nearest = distance.min(axis=1, keepdims=True)
        with np.errstate(invalid="ignore", divide="ignore"):
            on_site = nearest <= observations.tolerance
            weights = np.where(on_site, distance == nearest, (nearest / distance) ** self._power)
            weights = weights * observations.sales.take(index, mode="clip")
            sums = [(weights * column.take(index, mode="clip")).sum(axis=1) for column in self._columns.T]
            mean = np.column_stack(sums) / weights.sum(axis=1, keepdims=True)
        return np.where(usable.sum(axis=1, keepdims=True) >= self._neighbourhood.minimum, mean, np.nan)


INVERSE_DISTANCE = MethodEntry(
    "inverse distance",
    lambda job, _: InverseDistance(job),
    uses_neighbours=True,
    searches_by_distance=True,
    takes_power=True,
    gives_variance=False,
)


class Triangulation(Interpolator):
    # Leaving sites out is a Python loop, which threads make five times slower.
    threaded = False

    def __init__(self, job: Job) -> None:
        super().__init__(job, "the sales at the three corners of its triangle")
        self._triangles = _triangulated(self._sites)
        if self._triangles is None:
            raise KrigError("The sites lie on one line, so they can't be triangulated.")
        self._starts, self._linked = self._triangles.vertex_neighbor_vertices

    def _at(self, targets: np.ndarray) -> np.ndarray:
        return _interpolated(self._triangles, self._columns, targets)

    def _without_own_site(self, sites: np.ndarray) -> np.ndarray:
        """Removing a site changes only the triangles around it, so its neighbours alone are triangulated again."""
        result = np.full((len(sites), self._columns.shape[1]), np.nan)
        for number, site in enumerate(sites):
            ring = self._linked[self._starts[site] : self._starts[site + 1]]
            triangles = _triangulated(self._sites[ring] - self._sites[site])
            if triangles is not None:
                result[number] = _interpolated(triangles, self._columns[ring], np.zeros((1, 2)))[0]
        return result


def _triangulated(points: np.ndarray) -> Delaunay:
    try:
        return Delaunay(points) if len(points) >= 3 else None
    except RuntimeError:
        # Qhull's error for points on a line.
        return None


def _interpolated(triangles: Delaunay, values: np.ndarray, targets: np.ndarray) -> np.ndarray:
    found = triangles.find_simplex(targets, tol=1e-9)
    affine = triangles.transform[found]
    shares = np.einsum("mij,mj->mi", affine[:, :2], targets - affine[:, 2])
    shares = np.column_stack([shares, 1 - shares.sum(axis=1)])
    return np.where(found[:, None] >= 0, np.einsum("mk,mkc->mc", shares, values[triangles.simplices[found]]), np.nan)


TRIANGULATION = MethodEntry("triangulation", lambda job, _: Triangulation(job), gives_variance=False)
