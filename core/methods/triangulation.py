"""Linear interpolation in the Delaunay triangles of the sites (Lawson, 1977). It is a baseline for kriging to beat.

The prediction is the mean of the triangle's three corners, weighted by the target's barycentric coordinates. There is
none outside the sites' convex hull.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import Delaunay

from ..support.errors import KrigError
from .entry import Job, MethodEntry
from .interpolator import Interpolator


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


ENTRY = MethodEntry("triangulation", lambda job, _: Triangulation(job), gives_variance=False)
