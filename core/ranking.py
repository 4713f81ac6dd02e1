"""Ranking by distance so that rounding error doesn't break ties."""

from __future__ import annotations

import numpy as np

from .limits import MOST_SITES

# Distances that agree to about this relative precision are tied.
ROUNDING = 2.0**-27


def distance_keys(squares: np.ndarray) -> np.ndarray:
    """Turn squared distances, in place, into integers that sort alike and have 24 low bits free for a site's number.

    Sales on a regular grid tie all the time. Which of them a cell uses must not hang on the last bit of its
    coordinates, or maps made from different extents would show seams.
    """
    keys = squares.view(np.int64)
    keys += (MOST_SITES + 1) // 2
    keys &= ~MOST_SITES
    return keys
