"""Rows whose place can't be right. `data.sites` has the geometry."""

from __future__ import annotations

import numpy as np

from ..data.samples import Samples
from ..data.sites import failed_geocodes, strays, swapped_points
from .register import Reason

# Beyond this, squares overflow.
_LARGEST = 1e30


def misplaced(points: np.ndarray, in_degrees: bool = False) -> np.ndarray:
    """Return each point's `Reason` for being unusable, or 0. The points are as they were recorded."""
    reasons = np.where(np.isfinite(points).all(axis=1), 0, Reason.NO_PLACE.value)
    reasons[failed_geocodes(points)] = Reason.AT_ORIGIN.value
    rows = np.flatnonzero(reasons == 0)
    reasons[rows[are_swapped(points[rows], in_degrees)]] = Reason.SWAPPED.value
    return reasons


def are_strays(points: np.ndarray, in_degrees: bool) -> np.ndarray:
    return strays(_with_true_distances(points, in_degrees))


def are_swapped(points: np.ndarray, in_degrees: bool) -> np.ndarray:
    return swapped_points(_with_true_distances(points, in_degrees), _with_true_distances(points[:, ::-1], in_degrees))


def are_isolated(sales: Samples, isolation: float | None) -> np.ndarray:
    """Return which sales are strays, or further than the user's `isolation` from any other site."""
    sites = sales.sites
    if isolation is None or len(sites) < 5:
        return strays(sites.points)[sites.of_sale]
    return sites.tree.query(sites.points, [2])[0][sites.of_sale, 0] > isolation


def _with_true_distances(points: np.ndarray, in_degrees: bool) -> np.ndarray:
    """Put degrees onto a sphere, where the two sides of the 180th meridian are neighbours."""
    points = points.clip(-_LARGEST, _LARGEST)
    if not in_degrees:
        return points
    longitude, latitude = np.radians(points).T
    return np.column_stack(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    )
