"""Points that lie far from all the others."""

from __future__ import annotations

import numpy as np


def strays(coordinates: np.ndarray) -> np.ndarray:
    """Which points are so few and so remote that they are probably misplaced, like a failed geocode at (0, 0).

    They are the outermost tenth at most, beyond a gap in which the distance from the centre grows tenfold.
    """
    radius = np.linalg.norm(coordinates - np.median(coordinates, axis=0), axis=1)
    outermost = np.sort(radius)[-(max(len(radius) // 10, len(radius) >= 5) + 1) :]
    gaps = np.flatnonzero((outermost[1:] > 10 * outermost[:-1]) & (outermost[:-1] > 0))
    return radius > outermost[gaps[0]] if len(gaps) else np.zeros(len(radius), bool)
