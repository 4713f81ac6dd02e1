"""Testing a model at the distances that a map has to bridge.

Leaving one site out tests only the way to the next. But a map is mostly gaps, and a smooth model that suits the shortest
distances may overshoot in them. So the depths of the gaps are measured, as the distances to the nearest site from points
between the sites. A hole of each depth is then cut around some site, which is predicted from the sites that remain.

The loss is the pinball loss of the predicted quantiles q at the levels τ (Koenker and Bassett, 1978),

    loss = (τ − [z < q]) · (z − q),

whose mean over τ is half the continuous ranked probability score (Gneiting and Raftery, 2007). It is taken in the field's
own unit, so that a wild way back from a transform counts, and is then brought to the transform's scale at the local level.
"""

from __future__ import annotations

import numpy as np
from scipy import special
from scipy.spatial import cKDTree

from ..covariance.model import Model
from ..data.observations import Observations, without_repeats
from ..data.transforms import Transform
from ..kriging.local import solve_sets
from ..kriging.system import Problem
from ..support.ordering import map_in_batches, shuffled_order
from ..support.progress import Progress

# So many holes tell two losses apart that differ by a few per cent.
_HOLES = 400
# A smooth model overshoots only if it sees several rows of sites, and noise hides all but the nearest.
_NEAREST, _NEAREST_WITH_NOISE = 120, 32
# Sites from the whole area stand for all the others.
_DISTANT = 16
# No hole is deeper than the distance to this share of the sites, or to so many. It then takes about four times that.
_DEEPEST_SHARE, _DEEPEST_RANK = 0.08, 1_000
_LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
# In standard errors, and as a share of the loss. The holes overlap, so their mean is less sure than it looks.
_SURE, _LEAST_GAIN = 3.0, 0.05


class Gaps:
    """Holes in the centred `observations` of one variable. With the `level`, they are on the scale of `transform`."""

    def __init__(
        self, observations: Observations, transform: Transform, level: float, is_noisy: bool, seed: int
    ) -> None:
        self._observations = observations
        self._transform = transform
        self._level = level
        sites = observations.coordinates
        order = shuffled_order(sites, seed)
        self._rows = np.resize(order, _HOLES)
        tree = cKDTree(sites, balanced_tree=False)
        points = sites[self._rows]
        stream = np.random.RandomState(seed)
        others = sites[order[(np.arange(_HOLES) + stream.randint(1, len(order), _HOLES)) % len(order)]]
        rank = int(np.clip(_DEEPEST_SHARE * len(sites), 1, _DEEPEST_RANK))
        depths = np.minimum(_depths(tree, order, stream), tree.query(points, [rank + 1])[0][:, 0])
        # A typical point of a round hole lies about half-way from its rim to its centre.
        centres = points + depths[:, None] * (others - points) / np.linalg.norm(others - points, axis=1, keepdims=True)
        count = _NEAREST_WITH_NOISE if is_noisy else _NEAREST
        neighbours = np.full((_HOLES, count + _DISTANT), len(sites))
        for row, point, centre, depth in zip(neighbours, points, centres, depths):
            radius = 2 * depth + observations.tolerance
            inside = tree.query_ball_point(centre, radius, return_length=True)
            nearest = tree.query(point, range(1, min(inside + count, len(sites)) + 1))[1]
            found = np.append(nearest, order[-_DISTANT:])
            is_outside = np.linalg.norm(sites[found] - centre, axis=1) > radius
            # The hole around a stray may take in the whole town. The stray is then left out alone.
            found = (found[is_outside] if is_outside.any() else nearest[1:])[: len(row)]
            row[: len(found)] = found
        self._neighbours = without_repeats(neighbours, len(sites))

    def losses(self, model: Model, progress: Progress) -> np.ndarray:
        """Return the loss in each hole."""
        observations, transform = self._observations.weighted_for(model.nugget), self._transform
        columns = observations.values[:, None]
        # From all sites, a deep gap falls back to the mean of the whole area, and not to that of its rim.
        problem = Problem(observations, model, -1 if model.bounded else 0, columns, columns)
        points = observations.coordinates[self._rows]

        def solve(holes: np.ndarray) -> np.ndarray:
            solution = solve_sets(problem, observations, columns, points[holes], self._neighbours[holes])
            return np.column_stack([solution.mean, solution.variance])

        found = np.empty((len(points), 2))
        for holes, part in map_in_batches(solve, points, 100, progress):
            found[holes] = part
        # What is observed is the mean of the sales at the site.
        noise = observations.places(self._rows).noise(model.nugget) - model.nugget[0, 0]
        deviation = np.sqrt(np.maximum(found[:, 1] + noise, 0.0))
        quantiles = found[:, :1] + deviation[:, None] * special.ndtri(_LEVELS)
        misses = transform.back(self._level + columns[self._rows]) - transform.back(self._level + quantiles)
        around = np.nanmean(np.append(observations.values, np.nan)[self._neighbours], axis=1)
        return np.mean(misses * (_LEVELS - (misses < 0)), axis=1) * transform.slope(
            transform.back(self._level + around)
        )


def _depths(tree: cKDTree, order: np.ndarray, stream: np.random.RandomState) -> np.ndarray:
    """Return a depth for each hole. A deep gap is drawn more often, since the errors are where the gaps are deep."""
    ends = tree.data[order[stream.randint(len(order), size=(2, 10 * _HOLES))]]
    depths = np.sort(tree.query(ends[0] + stream.random_sample((10 * _HOLES, 1)) * (ends[1] - ends[0]))[0])
    shares = (stream.permutation(_HOLES) + 0.5) / _HOLES
    return depths[np.searchsorted(np.cumsum(depths), shares * depths.sum())]


def clearly_lower(losses: np.ndarray, than: np.ndarray) -> bool:
    """Return whether one model's losses are lower than another's by more than chance, and by enough to matter."""
    gains = than - losses
    return bool(gains.mean() > max(_SURE * gains.std() / np.sqrt(len(gains)), _LEAST_GAIN * than.mean()))
