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
from typing import Any

import numpy as np

from ..covariance.random_fields import RandomFields, Spectrum
from ..data.distribution import UNBOUNDED, Bounds
from ..data.samples import as_coordinates
from ..support.errors import KrigError
from ..support.limits import MOST_REALIZATIONS
from ..support.ordering import groups
from ..support.progress import Progress, stage, step, unwatched
from ..support.threads import at_most_blas_threads
from .all_sites.conjugate_gradients import NoConvergence
from .plain_kriging import PlainKriging
from .predictor import Predictor, RequestedOutputs

# Realizations are always made this many at a time, so that none depends on how many are wanted.
BATCH_SIZE = 25
# What a stream of random numbers is for.
_FIELD, _SITE_NOISE, _TARGET_NOISE = range(3)


class Simulation:
    """Realizations that go with a kriging of one variable. They are in the field's unit, and within the `bounds`."""

    def __init__(self, kriging: PlainKriging, seed: int, bounds: Bounds = UNBOUNDED) -> None:
        self.engine, self.transform, self.bounds, self._seed = kriging.engine, kriging.transform, bounds, seed
        observations = self.engine.observations
        width = float(np.linalg.norm(np.ptp(observations.coordinates, axis=0)))
        structures = [structure for structure in self.engine.model.spatial if structure.sill > 0]
        self._spectra = [Spectrum(structure, width, observations.tolerance) for structure in structures]

    def surfaces(self, batch: int, points: np.ndarray, progress: Progress = unwatched) -> np.ndarray:
        """Return a batch's unconditional fields without noise, as fields × points. Points are from the observations' origin."""
        observations = self.engine.observations
        total = np.zeros((BATCH_SIZE, len(points)))
        # Our threads and those of BLAS would fight, and those of BLAS may round differently.
        with at_most_blas_threads(1):
            for number, spectrum in enumerate(self._spectra):
                part = step(progress, number, len(self._spectra))
                if not spectrum.structure.regional:
                    total += RandomFields(spectrum, BATCH_SIZE, self.random(_FIELD, batch, number)).at(points, part)
                    continue
                for region, rows in groups(observations.region_at(points)):
                    fields = RandomFields(spectrum, BATCH_SIZE, self.random(_FIELD, batch, number, int(region)))
                    total[:, rows] += fields.at(points[rows], stage(part, 0, 0))
        return total

    def excess_over_map(self, targets: np.ndarray) -> np.ndarray:
        """Return the share by which the realizations' mean exceeds kriging's under the log, where that has a Lagrange term."""
        if not self.transform.is_logarithmic:
            return np.zeros(len(targets))
        return np.expm1(-np.nan_to_num(self.engine.solve(targets, RequestedOutputs(with_variance=False)).lagrange))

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

    def at(self, targets: np.ndarray, part: int = 0, progress: Progress = unwatched) -> np.ndarray:
        """Return the values, as realizations × targets; NaN where kriging has no prediction.

        Each `part` of a map needs a number of its own, or the parts would repeat each other's noise.
        """
        simulation, engine = self._simulation, self._simulation.engine
        points = targets - engine.observations.origin
        values = simulation.surfaces(self._number, points, stage(progress, 0, 0.3))
        values += self._correction(points, stage(progress, 0.3, 1)).T
        noise = simulation.random(_TARGET_NOISE, self._number, part).standard_normal(values.shape, np.float32)
        values += float(np.sqrt(engine.model.nugget[0, 0])) * noise
        values += engine.centre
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
    parts = [Realizations(simulation, number, step(progress, number, batches)).at(targets) for number in range(batches)]
    return np.vstack(parts)[:count]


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
        ranks = np.array([0.5 - confidence / 200, 0.5, 0.5 + confidence / 200]) * (count + 1) - 1
        lower, median, upper = np.quantile(np.nan_to_num(means), np.clip(ranks / max(count - 1, 1), 0, 1), axis=0)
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
