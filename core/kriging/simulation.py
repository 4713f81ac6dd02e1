"""Conditional simulation, by kriging the errors of unconditional fields (Journel and Huijbregts, 1978).

Draw a field U with the model's variogram, and noise ε for each site and each target. With kriging's weights λ,

    realization(x) = U(x) + ε(x) + λᵀ(z − U − ε at the sites).

That is kriging's prediction plus a draw of its error. So the realizations have kriging's mean and variance, and at two
places they differ as two new sales may, given the sales at hand.

Of n realizations, the k-th lowest lies above the truth with a probability of k / (n + 1), whatever the distribution
(Weibull, 1939). Quantiles are interpolated between those positions, so an interval keeps its confidence with few.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ..covariance.families import FAMILIES, NUGGET
from ..covariance.model import Model, Structure
from ..covariance.random_fields import RandomFields, Spectrum
from ..covariance.vecchia import observations_factor
from ..data.distribution import UNBOUNDED, Bounds
from ..data.observations import merge_by_site
from ..data.samples import Samples, as_coordinates
from ..support.errors import KrigError
from ..support.limits import MOST_REALIZATIONS
from ..support.ordering import groups
from ..support.progress import Progress, stage, step, unwatched
from ..support.threads import at_most_blas_threads
from .all_sites.conjugate_gradients import NoConvergence
from .plain_kriging import PlainKriging
from .predictor import Predictor

# Realizations are always made this many at a time, so that none depends on how many are wanted.
BATCH_SIZE = 25
# What a stream of random numbers is for.
_FIELD, _SITE_NOISE, _TARGET_NOISE, _SEQUENCE = range(4)
# Waves that are shorter than a grid's cells pass for long ones on it, at random. So a structure whose range is under this
# many cells is drawn point by point, each from so many neighbours.
_SHORT_RANGE, _SEQUENTIAL_NEIGHBOURS = 2.5, 10


class Simulation:
    """Realizations that go with a kriging of one variable. They are in the field's unit, and within the `bounds`."""

    def __init__(self, kriging: PlainKriging, seed: int, bounds: Bounds = UNBOUNDED) -> None:
        self.engine, self.transform, self.bounds, self._seed = kriging.engine, kriging.transform, bounds, seed
        self._kriging = kriging
        observations = self.engine.observations
        width = float(np.linalg.norm(np.ptp(observations.coordinates, axis=0)))
        structures = [structure for structure in self.engine.model.spatial if structure.sill > 0]
        self._spectra = [Spectrum(structure, width, observations.tolerance) for structure in structures]

    def surfaces(
        self, batch: int, points: np.ndarray, progress: Progress = unwatched, part: int | None = None
    ) -> np.ndarray:
        """Return a batch's unconditional fields without noise, as fields × points. Points are from the observations' origin.

        The points are the sites, or else the targets of the `part` of a map with that number.
        """
        total = np.zeros((BATCH_SIZE, len(points)))
        shortest = 0.0 if part is None else _SHORT_RANGE * _spacing(points)
        # Our threads and those of BLAS would fight, and those of BLAS may round differently.
        with at_most_blas_threads(1):
            for number, spectrum in enumerate(self._spectra):
                own = step(progress, number, len(self._spectra))
                structure = spectrum.structure
                if part is not None and FAMILIES[structure.family].bounded and (structure.range or 0.0) < shortest:
                    total += self._sequential(batch, number, points, part, own)
                else:
                    total += self._waves(batch, number, points, own)
        return total

    def shifts(self, targets: np.ndarray) -> np.ndarray:
        """Return the Lagrange term under the log, which gives the realizations the unbiased mean of the map."""
        if not (self.transform.is_logarithmic and len(targets)):
            return np.zeros(len(targets))
        return np.nan_to_num(np.asarray(self._kriging.predict(targets, with_variance=False).lagrange))

    def _waves(self, batch: int, number: int, points: np.ndarray, progress: Progress) -> np.ndarray:
        spectrum = self._spectra[number]
        if not spectrum.structure.regional:
            return RandomFields(spectrum, BATCH_SIZE, self.random(_FIELD, batch, number)).at(points, progress)
        values = np.empty((BATCH_SIZE, len(points)))
        for region, rows in groups(self.engine.observations.region_at(points)):
            fields = RandomFields(spectrum, BATCH_SIZE, self.random(_FIELD, batch, number, int(region)))
            values[:, rows] = fields.at(points[rows], stage(progress, 0, 0))
        return values

    def _sequential(self, batch: int, number: int, points: np.ndarray, part: int, progress: Progress) -> np.ndarray:
        """Draw each point given the nearest sites and earlier points, by solving WU = ε for Vecchia's W (Deutsch and Journel)."""
        observations, structure = self.engine.observations, self._spectra[number].structure
        sites, generator = observations.coordinates, self.random(_SEQUENCE, batch, number, part)
        sites = sites[cKDTree(points).query(sites, distance_upper_bound=2 * (structure.range or 0.0))[0] < np.inf]
        both = Samples(np.vstack([sites, points]) + observations.origin, np.zeros(len(sites) + len(points)))
        merged = merge_by_site([replace(both, regions=observations.regions)])
        known, wanted = np.split(merged.site_of_sale, [len(sites)])
        drawn = generator.permutation(np.setdiff1d(wanted, known))
        model = Model((Structure(NUGGET, 1e-6 * structure.sill), structure))
        order = np.append(np.unique(known), drawn)
        factor = observations_factor(merged, model, _SEQUENTIAL_NEIGHBOURS, progress, order)
        rows, diagonal = factor[drawn], factor.diagonal()[drawn, None]
        values, noise = np.zeros((len(merged), BATCH_SIZE)), generator.standard_normal((len(drawn), BATCH_SIZE))
        if len(sites):
            values[known] = self._waves(batch, number, sites, stage(progress, 1, 1)).T
        # Jacobi's iteration: W is triangular, so each step settles one more link of every chain of neighbours.
        change = np.full(1, np.inf)
        while np.abs(change).max(initial=0.0) > 1e-3 * np.sqrt(structure.sill):
            progress(1.0)
            change = (noise - rows @ values) / diagonal
            values[drawn] += change
        return values[wanted].T

    def random(self, *key: int) -> np.random.Generator:
        """Return the same stream for the same seed and key, and an independent one for any other."""
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=key))


class Realizations:
    """The batch of this `number`, which is counted from 0. It holds a weight for each site, and no map."""

    def __init__(self, simulation: Simulation, number: int, progress: Progress = unwatched) -> None:
        self._simulation, self._number = simulation, number
        engine, observations = simulation.engine, simulation.engine.observations
        deviation = np.sqrt(observations.places(np.arange(len(observations))).noise(engine.model.nugget))
        noise = deviation * simulation.random(_SITE_NOISE, number).standard_normal((BATCH_SIZE, len(observations)))
        drawn = simulation.surfaces(number, observations.coordinates, stage(progress, 0, 0.1)) + noise
        misfit = observations.values - engine.centre - drawn
        try:
            self._correction = engine.for_draws(np.ascontiguousarray(misfit.T), stage(progress, 0.1, 1))
        except NoConvergence as failure:
            raise KrigError(
                f"The realizations can't be fitted to all sites, because {failure}: "
                "set `NEIGHBOURS` to 32, or give the model a larger nugget."
            ) from None

    def at(
        self, targets: np.ndarray, part: int = 0, progress: Progress = unwatched, shifts: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the values, as realizations × targets; NaN where kriging has no prediction.

        Each `part` of a map needs a number of its own, or the parts would repeat each other's noise. The
        simulation's `shifts` at the targets are the same for every batch, so a caller may bring them.
        """
        simulation, engine = self._simulation, self._simulation.engine
        points = targets - engine.observations.origin
        values = simulation.surfaces(self._number, points, stage(progress, 0, 0.3), part)
        values += self._correction(points, stage(progress, 0.3, 1)).T
        noise = simulation.random(_TARGET_NOISE, self._number, part).standard_normal(values.shape, np.float32)
        values += float(np.sqrt(engine.model.nugget[0, 0])) * noise
        values += engine.centre + (simulation.shifts(targets) if shifts is None else shifts)
        rows, sites = engine.honoured(points)
        values[:, rows] = engine.observations.values[sites]
        return np.clip(simulation.transform.back(values), *simulation.bounds)


def simulate(
    predictor: Predictor, coordinates: Any, count: int, seed: int = 0, progress: Progress = unwatched
) -> np.ndarray:
    """Return `count` realizations × points: sets of new sales that are all possible, given the predictor's sales."""
    kriging = predictor.plain
    if not isinstance(kriging, PlainKriging) or kriging.engine.model.variable_count > 1:
        raise KrigError("Only simple, ordinary and universal kriging can be simulated.")
    if not 1 <= count <= MOST_REALIZATIONS:
        raise KrigError(f"`REALIZATIONS` must be between 1 and {MOST_REALIZATIONS:,}.")
    targets = as_coordinates(coordinates)
    simulation = Simulation(kriging, seed, predictor.predict(targets[:1], with_variance=False).bounds)
    batches = math.ceil(count / BATCH_SIZE)
    shifts = simulation.shifts(targets)
    drawn = (Realizations(simulation, number, step(progress, number, batches)) for number in range(batches))
    return np.vstack([batch.at(targets, shifts=shifts) for batch in drawn])[:count]


def _spacing(points: np.ndarray) -> float:
    """Return the usual distance from a target to the next, or 0 if they are too few to be a grid."""
    if len(points) < 2 * _SEQUENTIAL_NEIGHBOURS:
        return 0.0
    return float(np.median(cKDTree(points, balanced_tree=False).query(points[:: len(points) // 200 + 1], [2])[0]))


def quantiles_of(values: np.ndarray, probabilities: Any) -> np.ndarray:
    """Return the quantiles of realizations, which run down the first axis, at Weibull's positions."""
    count = len(values)
    ranks = np.asarray(probabilities) * (count + 1) - 1
    return np.quantile(values, np.clip(ranks / max(count - 1, 1), 0, 1), axis=0)


def fewest_realizations(confidence: float) -> int:
    """With fewer, even the lowest and the highest don't enclose the truth with this probability, in per cent."""
    return math.ceil(200 / (100 - confidence) - 1 - 1e-9)


class ZoneSums:
    """`cells` and `area`, in square metres, count the cells of each zone that have a value."""

    def __init__(self, zones: int, realizations: int) -> None:
        self.cells, self.area = np.zeros(zones, np.int64), np.zeros(zones)
        # Realizations × zones, of value times area.
        self._totals = np.zeros((realizations, zones))

    def add(self, zone: int, first: int, values: np.ndarray, cell_area: float) -> None:
        """`values` is realizations × some cells of the zone, from the realization with the number `first` on."""
        values = values[:, ~np.isnan(values[0])]
        self._totals[first : first + len(values), zone] += cell_area * values.sum(axis=1)
        if first == 0:
            self.cells[zone] += values.shape[1]
            self.area[zone] += cell_area * values.shape[1]

    @property
    def means(self) -> np.ndarray:
        """Realizations × zones; NaN for a zone without cells."""
        return self._totals / np.where(self.cells > 0, self.area, np.nan)

    def summary(self, confidence: float, threshold: float | None) -> dict[str, np.ndarray]:
        means, count = self.means, len(self._totals)
        lower, median, upper = quantiles_of(np.nan_to_num(means), [0.5 - confidence / 200, 0.5, 0.5 + confidence / 200])
        # One realization says nothing about the spread.
        known = np.where(self.cells > 0, 1.0, np.nan)
        spread = known if count > 1 else np.full(len(known), np.nan)
        of_mean = {
            "": means.mean(axis=0),
            "_sd": spread * np.nan_to_num(means).std(axis=0, ddof=min(count - 1, 1)),
            "_lower": spread * lower,
            "_median": known * median,
            "_upper": spread * upper,
        }
        columns = {"cells": self.cells, "mapped_m2": self.area}
        columns.update({f"mean{ending}": column for ending, column in of_mean.items()})
        columns.update({f"total{ending}": column * self.area for ending, column in of_mean.items()})
        if threshold is not None:
            columns["probability"] = known * (means > threshold).mean(axis=0)
        return columns
