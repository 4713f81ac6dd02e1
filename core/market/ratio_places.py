"""Where and when ratios differ: prices brought to the assessment date, and clusters of high and of low ratios."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..cleaning.outliers import rough_outliers
from ..data.samples import Samples
from ..data.transforms import LOG
from ..support.progress import Progress
from .movement.fit import fit_movement
from .movement.movement import Movement
from .movement.patterns import Where
from .spatial_regression.weights import Moran, moran, nearest_weights

FEWEST_FOR_CLUSTERS = 30
_NEIGHBOURS = 12
# Among the sales that are called part of a cluster, about this share are there by chance (Benjamini and Hochberg, 1995).
_FALSE_DISCOVERIES = 0.05


def time_factors(sales: Samples, date: float, progress: Progress) -> tuple[np.ndarray, Movement]:
    """Return what brings each price to the date, and the movement. The `sales` hold price / estimate, and their dates.

    The estimates stand in for the attributes, as in the standard's sales ratio trend. A sale without a date stays as it is.
    """
    logs, dates = sales.transformed(LOG), np.asarray(sales.attributes.dates)
    movement = fit_movement(rough_outliers(logs, LOG).applied(logs), LOG, 0, progress)
    where = Where(sales.coordinates, {})
    changes = movement.at(where, np.full(len(dates), date)) - movement.at(where, dates)
    return np.exp(np.where(np.isnan(dates), 0.0, changes)), movement


@dataclass(frozen=True, eq=False)
class Clusters:
    """`z` says how far each sale and its neighbours lie from the usual ratio. `side` is 1 or -1 in a cluster, else 0."""

    overall: Moran
    z: np.ndarray
    side: np.ndarray


def ratio_clusters(coordinates: np.ndarray, ratios: np.ndarray, progress: Progress) -> Clusters:
    """Return Moran's I, and Getis and Ord's G* (Ord and Getis, 1995). Both go by the ratios' ranks, which no outlier sways."""
    count, ordered = len(ratios), np.sort(ratios)
    ranks = (np.searchsorted(ordered, ratios) + np.searchsorted(ordered, ratios, side="right")) / 2
    scores = (ranks - ranks.mean()) / ranks.std()
    weights, size = nearest_weights(coordinates, _NEIGHBOURS, progress), _NEIGHBOURS + 1
    z = (scores + _NEIGHBOURS * weights.lag(scores)) / np.sqrt(size * (count - size) / (count - 1))
    p_values = 2 * special.ndtr(-np.abs(z))
    passing = np.sort(p_values)[np.sort(p_values) <= _FALSE_DISCOVERIES * np.arange(1, count + 1) / count]
    return Clusters(moran(weights, scores), z, np.sign(z) * (p_values <= passing.max(initial=-1.0)))
