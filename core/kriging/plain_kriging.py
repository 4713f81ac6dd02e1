"""Simple, ordinary and universal kriging and cokriging as a predictor, and the sites that weigh most in it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..data.distribution import Prediction
from ..data.samples import Attributes
from ..support.progress import Progress, unwatched
from ..variogram.empirical import Variogram
from .engine import Kriging
from .predictor import Description, ErrorOfMean, Predictor, RequestedOutputs
from .system import Solution


class PlainKriging(Predictor):
    def __init__(self, engine: Kriging, description: Description | None = None) -> None:
        super().__init__(description or Description(model=engine.model))
        self.engine = engine
        self.batch_size, self.threaded = engine.batch_size, engine.threaded

    def predict_batch(self, targets: np.ndarray, attributes: Attributes, requested: RequestedOutputs) -> Prediction:
        return self._prediction(self.engine.solve(targets, requested))

    def predict_for_areas(
        self, targets: np.ndarray, attributes: Attributes, progress: Progress = unwatched
    ) -> tuple[Prediction, ErrorOfMean]:
        solution = self.engine.solve(targets, RequestedOutputs(for_areas=True, progress=progress))

        def error_of_mean(rows: slice, shares: np.ndarray) -> tuple[float, float]:
            return self.engine.area_error(targets[rows], shares, solution.take(rows))

        return self._prediction(solution), error_of_mean

    def variogram(self, seed: int = 0, progress: Progress = unwatched) -> Variogram:
        return self.engine.variogram(seed, progress)

    def leave_one_out(self, whole_site: bool = False, progress: Progress = unwatched) -> Prediction:
        return self._left_out(whole_site, False, progress)

    def leave_one_out_knowing_secondary(
        self, whole_site: bool = False, progress: Progress = unwatched
    ) -> Prediction | None:
        observations = self.engine.observations
        if observations.variable_count == 1 or (observations.companions()[:, 1:] < 0).all():
            return None
        return self._left_out(whole_site, True, progress)

    def _left_out(self, whole_site: bool, secondary_known: bool, progress: Progress) -> Prediction:
        count = len(self.engine.samples)
        prediction = self._prediction(self.engine.leave_out(np.arange(count), whole_site, progress, secondary_known))
        return prediction if whole_site else self.engine.honouring_other_sales(prediction, np.zeros(count))

    def _prediction(self, solution: Solution) -> Prediction:
        usual = solution.mean, solution.variance, solution.flags, self.transform
        return Prediction(*usual, lagrange=solution.lagrange, noise=self.engine.noise_of(solution))


@dataclass(frozen=True, eq=False)
class WeightedSite:
    """`sales` are the rows of the primary samples there. They enter as their mean, which has this `weight`."""

    sales: np.ndarray
    weight: float


def heaviest_sites(engine: Kriging, target: np.ndarray, most: int, progress: Progress) -> list[WeightedSite]:
    """Return the sites, ordered by the size of their weights, since a negative one moves the prediction as much."""
    observations = engine.observations
    weights = engine.weights(target, progress)[observations.rows(0)]
    sites = np.argsort(-np.abs(weights), kind="stable")[:most]
    return [
        WeightedSite(np.flatnonzero(observations.site_of_sale == site), float(weights[site]))
        for site in sites
        if weights[site] != 0
    ]
