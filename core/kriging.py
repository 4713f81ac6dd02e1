"""The engine: simple, ordinary and universal kriging and cokriging with a given model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from .drift import Caution
from .errors import KrigError
from .global_system import GlobalSystem
from .local_system import LocalSystem
from .model import Model
from .observations import Observations, merge_by_site
from .prediction import Prediction
from .predictor import Predictor
from .samples import Attributes, Samples
from .search import Neighbourhood
from .system import Problem, Solution
from .trend import trend_residuals
from .work import Progress, unwatched


class Kriging(Predictor):
    """`variables` are on the model's scale already, the primary first. A known `mean` makes it simple kriging."""

    def __init__(
        self,
        variables: Sequence[Samples],
        model: Model,
        neighbourhood: Neighbourhood,
        degree: int = 0,
        mean: float | None = None,
        exact: bool = False,
        progress: Progress = unwatched,
        observations: Observations | None = None,
    ) -> None:
        if mean is not None and not model.bounded:
            raise KrigError("Simple kriging needs a model with a sill: leave MEAN empty, or use another family.")
        self.model = model
        self.samples = variables[0]
        self.observations = observations = observations or merge_by_site(variables)
        site_counts = np.bincount(observations.variable)
        self.neighbourhood = neighbourhood.settled(site_counts.tolist())
        centres = np.bincount(observations.variable, observations.values) / site_counts
        self.centre = float(centres[0] if mean is None else mean)
        centres[0] = self.centre
        self.problem = Problem(
            replace(observations, values=observations.values - centres[observations.variable]),
            model,
            degree if mean is None else -1,
            self._caution(degree) if degree > 0 and neighbourhood.count is None else None,
        )
        self.system: GlobalSystem | LocalSystem
        if self.neighbourhood.is_global:
            self.system = GlobalSystem(self.problem, progress)
        else:
            self.system = LocalSystem(self.problem, self.neighbourhood)
        self.batch_size = self.system.batch_size
        self._sampled = cKDTree(observations.coordinates[observations.rows(0)]) if exact else None

    def solve(self, targets: np.ndarray, with_weights: bool = False, as_new_sales: bool = False) -> Solution:
        """Solve for a batch of targets. `as_new_sales` overrides `exact`."""
        targets = targets - self.observations.origin
        solution = self.system.solve(targets, with_weights)
        if self._sampled is not None and not as_new_sales:
            solution = self._honouring_sites(solution, targets, self._sampled)
        return replace(solution, mean=solution.mean + self.centre)

    def predict_batch(self, targets: np.ndarray, attributes: Attributes) -> Prediction:
        solution = self.solve(targets)
        return Prediction(solution.mean, solution.variance, solution.flags)

    def leave_one_out(self, whole_site: bool = False, progress: Progress = unwatched) -> Prediction:
        solution, _ = self.leave_out(np.arange(len(self.samples)), whole_site, progress=progress)
        return Prediction(solution.mean, solution.variance, solution.flags, self.transform)

    def leave_out(
        self, sales: np.ndarray, whole_site: bool, columns: np.ndarray | None = None, progress: Progress = unwatched
    ) -> tuple[Solution, np.ndarray]:
        """Predict some sales without themselves, and apply the same weights to `columns` (sales × anything)."""
        values = (self.samples.values - self.centre)[:, None]
        sale_columns = values if columns is None else np.column_stack([values, columns])
        solution, predicted = self.system.leave_out(sales, whole_site, sale_columns, progress)
        return replace(solution, mean=solution.mean + self.centre), predicted

    def _honouring_sites(self, solution: Solution, targets: np.ndarray, sampled: cKDTree) -> Solution:
        distance, site = sampled.query(targets, distance_upper_bound=self.observations.tolerance)
        on_site = np.isfinite(distance)
        rows = np.flatnonzero(on_site)
        solution.mean[rows] = self.problem.observations.values[site[rows]]
        solution.variance[rows], solution.flags[rows] = 0.0, 0
        if solution.weights is None or not len(rows):
            return solution
        own = sparse.csr_matrix((np.ones(len(rows)), (rows, site[rows])), solution.weights.shape)
        return replace(solution, weights=sparse.diags(1.0 - on_site) @ sparse.csr_matrix(solution.weights) + own)

    def _caution(self, degree: int) -> Caution:
        values = self.observations.values[self.observations.rows(0)] - self.centre
        spread = self.samples.values.var()
        # A trend that explains nearly everything, as with heights, is real and may lead beyond the data's range.
        trusted = trend_residuals(self.samples, degree).values.var() < 0.1 * spread
        low, high = (-np.inf, np.inf) if trusted else np.quantile(values, [0.02, 0.98])
        return Caution(spread * (0.1 if self.neighbourhood.count else np.inf if trusted else 0.5), low, high)
