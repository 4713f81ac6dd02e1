"""The engine: simple, ordinary and universal kriging and cokriging with a given model (Cressie, 1993).

The weights λ solve Cλ + Fμ = c and Fᵀλ = f, for covariances C among the observations and c with the target, and drift
terms F and f. `system` has the form in which that is computed. The engine chooses who solves it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial import cKDTree

from ..covariance.model import Model
from ..covariance.pairs import variance_from_origin
from ..data.distribution import Prediction
from ..data.observations import Observations, Places, merge_by_site
from ..data.samples import Samples
from ..regression.polynomial import trend_residuals
from ..search.neighbourhood import FEW_SITES, Neighbourhood
from ..support.errors import KrigError
from ..support.limits import MOST_DENSE_SITES
from ..support.notes import Note
from ..support.progress import Progress, stage, unwatched
from ..variogram.empirical import Variogram, fitting_variogram
from ..variogram.lags import Lags
from .all_sites.conjugate_gradients import NoConvergence
from .all_sites.dense import DenseSystem
from .all_sites.iterative import IterativeSystem
from .all_sites.solver import GlobalSystem
from .local import LocalSystem
from .predictor import RequestedOutputs
from .system import AreaError, KrigedColumns, Problem, Solution

_NEIGHBOURS_OF_COLUMNS = 12


@dataclass(frozen=True, eq=False)
class KrigingTask:
    """`variables` are on the model's scale already, the primary first. A known `mean` makes it simple kriging.

    The same weights are applied to `columns`, which has a row for each primary sale. Beyond `most_for_all` sites, a
    neighbourhood of all sites gives way to the nearest ones. `observations` saves merging the variables again.
    """

    variables: Sequence[Samples]
    model: Model
    neighbourhood: Neighbourhood = field(default_factory=Neighbourhood)
    degree: int = 0
    mean: float | None = None
    exact: bool = False
    columns: np.ndarray | None = None
    most_for_all: float = math.inf
    observations: Observations | None = None
    # Whether the results go back through a transform, under which a moving neighbourhood extrapolates less.
    is_transformed: bool = False
    # Whether the `columns` get the weights of a few neighbours instead. From all sites each takes as long as the values.
    has_rough_columns: bool = False


class Kriging:
    """`neighbourhood` is the one in use, and `notes` say why if it isn't the one that was asked for."""

    def __init__(self, task: KrigingTask, progress: Progress = unwatched) -> None:
        model = task.model
        if task.mean is not None and not model.bounded:
            raise KrigError("Simple kriging needs a model with a sill: leave `MEAN` empty, or use another family.")
        self.model, self.variables, self.samples = model, task.variables, task.variables[0]
        self.observations = observations = (task.observations or merge_by_site(task.variables)).weighted_for(
            model.nugget
        )
        centres = np.bincount(observations.variable, observations.values) / np.bincount(observations.variable)
        if task.mean is not None:
            centres[0] = task.mean
        self.centre = float(centres[0])
        centred = replace(observations, values=observations.values - centres[observations.variable])
        self.problem = self._problem(task, centred)
        self._for_columns: LocalSystem | None = None
        if task.has_rough_columns:
            self._for_columns = LocalSystem(self.problem, Neighbourhood(_NEIGHBOURS_OF_COLUMNS))
            self.problem = self._problem(replace(task, columns=None), centred)
        self.system, self.neighbourhood, self.notes = _system(self.problem, task, progress)
        self.has_exact_columns = self.neighbourhood.is_global and not task.has_rough_columns
        self.batch_size, self.threaded = self.system.batch_size, not self.neighbourhood.is_global
        self._sampled = cKDTree(observations.coordinates[observations.rows(0)]) if task.exact else None

    @property
    def sale_noise(self) -> np.ndarray:
        """The variance of each primary sale's noise."""
        return self.model.nugget[0, 0] + self.samples.error_variances

    def solve(self, targets: np.ndarray, requested: RequestedOutputs) -> Solution:
        """Return the solution for a batch of targets. The points of an area are new sales, even with `exact`."""
        targets = targets - self.observations.origin
        solution = self.system.solve(targets, requested)
        if self._for_columns:
            kriged_at = self._for_columns.for_draws(self._for_columns.problem.columns[:, 1:], unwatched)
            solution = replace(solution, columns=kriged_at(targets, stage(requested.progress, 1, 1)))
        if not requested.for_areas:
            self._honour_sites(solution, targets)
        return self._finished(solution, targets)

    def noise_of(self, solution: Solution) -> np.ndarray:
        """Return the variance of a new sale's own noise, for each target."""
        return np.full(len(solution.mean), self.model.nugget[0, 0])

    def area_error(self, targets: np.ndarray, shares: np.ndarray, solution: Solution) -> AreaError:
        """`solution` is that at the targets, and was demanded for areas."""
        targets = targets - self.observations.origin
        error = self.system.area_error(targets, shares, solution)
        return AreaError(error.variance, error.lagrange - float(shares @ self._from_origin(solution, targets)))

    def weights(self, target: np.ndarray, progress: Progress = unwatched) -> np.ndarray:
        """Return the weight of each of the `observations` in the prediction at one point, but for `exact`."""
        return self.system.weights(target - self.observations.origin, progress)

    def for_draws(self, columns: np.ndarray, progress: Progress = unwatched) -> KrigedColumns:
        """Return what applies the weights to simulated columns, with a row for each of the `observations`.

        It shares the solver's set-up. Its targets are measured from the observations' origin, and `exact` plays no part.
        """
        return self.system.for_draws(columns, progress)

    def honoured(self, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return which targets `exact` gives an observed value, and their sites. They are measured from the origin."""
        if self._sampled is None:
            return np.empty(0, np.intp), np.empty(0, np.intp)
        distance, site = self._sampled.query(targets, distance_upper_bound=self.observations.tolerance)
        rows = np.flatnonzero(np.isfinite(distance))
        return rows, site[rows]

    def leave_out(
        self, sales: np.ndarray, whole_site: bool, progress: Progress = unwatched, secondary_known: bool = False
    ) -> Solution:
        """Predict some sales without themselves, or without any sale at their sites.

        The secondary values at a sale's site go too, unless `secondary_known`: a cell of a map has none of its own.
        """
        targets = self.samples.coordinates[sales] - self.observations.origin
        solution = self.system.leave_out(sales, whole_site, secondary_known, progress)
        if self._for_columns:
            rough = self._for_columns.leave_out(sales, whole_site, secondary_known, stage(progress, 1, 1))
            solution = replace(solution, columns=rough.columns)
        return self._finished(solution, targets)

    def honouring_other_sales(self, prediction: Prediction, trend: np.ndarray) -> Prediction:
        """With `exact`, a left-out sale gets its `trend` plus the mean of the other sales at its site."""
        if self._sampled is None:
            return prediction
        rest = self.observations.mean_of_others(self.samples.values)
        alone = np.isnan(rest)
        mean, variance = np.where(alone, prediction.mean, trend + rest), np.where(alone, prediction.variance, 0.0)
        lagrange = None if prediction.lagrange is None else np.where(alone, prediction.lagrange, 0.0)
        return replace(prediction, mean=mean, variance=variance, lagrange=lagrange)

    def variogram(self, seed: int = 0, progress: Progress = unwatched) -> Variogram:
        residuals = [trend_residuals(each.for_variogram()[0], max(self.problem.degree, 0)) for each in self.variables]
        main, lags = self.problem.model.main, Lags()
        if main is not None and main.ratio != 1:
            lags = Lags(directions=2, azimuth=main.azimuth, tolerance=22.5)
        return fitting_variogram(residuals, merge_by_site(residuals), lags, seed, progress)

    def _problem(self, task: KrigingTask, observations: Observations) -> Problem:
        """The columns are the values, the task's own, and for a model without a sill, `variance_from_origin`."""
        of_sales = [self.samples.values - self.centre]
        if task.columns is not None:
            of_sales.append(task.columns)
        sale_columns = np.column_stack(of_sales)
        columns = observations.site_means(sale_columns)
        columns[:, 0] = observations.values
        if not self.model.bounded:
            from_origin = variance_from_origin(self.model, observations.places(np.arange(len(observations))))
            columns = np.column_stack([columns, from_origin])
            sale_columns = np.column_stack([sale_columns, from_origin[observations.site_of_sale]])
        degree = task.degree if task.mean is None else -1
        return Problem(observations, self.model, degree, columns, sale_columns, task.is_transformed)

    def _finished(self, solution: Solution, targets: np.ndarray) -> Solution:
        lagrange = solution.lagrange - self._from_origin(solution, targets)
        return replace(solution, mean=solution.mean + self.centre, lagrange=lagrange)

    def _from_origin(self, solution: Solution, targets: np.ndarray) -> np.ndarray:
        """Return what the Lagrange term owes to the arbitrary origin of a model without a sill.

        Without it, the term is that of the variogram itself, which is the limit of ever longer ranges.
        """
        if self.model.bounded:
            return np.zeros(len(targets))
        return variance_from_origin(self.model, Places(*targets.T)) - solution.columns[:, -1]

    def _honour_sites(self, solution: Solution, targets: np.ndarray) -> None:
        rows, sites = self.honoured(targets)
        own = (self._for_columns or self.system).problem.columns[sites]
        solution.mean[rows], solution.columns[rows] = own[:, 0], own[:, 1:]
        solution.variance[rows], solution.lagrange[rows], solution.flags[rows] = 0.0, 0.0, 0


def _system(
    problem: Problem, task: KrigingTask, progress: Progress
) -> tuple[GlobalSystem | LocalSystem, Neighbourhood, tuple[Note, ...]]:
    asked, total = task.neighbourhood, len(problem.observations)
    site_counts = np.bincount(problem.observations.variable).tolist()
    neighbourhood = asked.settled(site_counts, task.most_for_all)
    if not neighbourhood.is_global:
        return LocalSystem(problem, neighbourhood, collocated=asked.count is None), neighbourhood, ()
    # Whoever asks for all sites in so many words gets the exact solution, for as long as it fits in memory.
    if total <= (FEW_SITES if asked.count is None else MOST_DENSE_SITES):
        return DenseSystem(problem, progress), neighbourhood, ()
    try:
        return IterativeSystem(problem, progress), neighbourhood, ()
    except NoConvergence as failure:
        reason = str(failure)
    if total <= MOST_DENSE_SITES:
        note = Note.of("dense_solver", reason=reason)
        return DenseSystem(problem, progress), neighbourhood, (note,)
    nearest = asked.settled(site_counts, most_for_all=0)
    note = Note.of("nearest_instead", reason=reason, neighbourhood=nearest)
    return LocalSystem(problem, nearest, collocated=True), nearest, (note,)
