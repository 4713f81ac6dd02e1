"""Conditional simulation, by kriging the errors of unconditional fields (Journel and Huijbregts, 1978).

Draw a field U with the model's variogram, and noise ε for each site and each target. With kriging's weights λ,

    realization(x) = U(x) + ε(x) + λᵀ(z − U − ε at the sites).

That is kriging's prediction plus a draw of its error. So the realizations have kriging's mean and variance, and at two
places they differ as two new sales may, given the sales at hand.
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
from ..support.progress import Progress, stage, step, unwatched
from ..support.ragged import groups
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
