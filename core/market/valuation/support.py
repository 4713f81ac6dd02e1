"""How far the sales bear an effect out.

An effect that lies z standard errors from 0 is multiplied by its support, which is 0 up to some z and 1 from a higher one.
So no adjustment has a sign that the sales leave open, and none jumps when they change a little.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg

from ...regression.design import Design
from ...regression.least_squares import Estimate
from ...regression.terms import MISSING

_OF_ATTRIBUTE = (1.5, 2.5)


def support(z: np.ndarray, limits: tuple[float, float] = _OF_ATTRIBUTE) -> np.ndarray:
    return np.clip((np.abs(z) - limits[0]) / (limits[1] - limits[0]), 0.0, 1.0)


def supported_estimate(
    design: Design, estimate: Estimate, priors: np.ndarray, in_turn: np.ndarray
) -> tuple[Estimate, np.ndarray]:
    """Return the estimate with the effects of the terms `in_turn` scaled by their support, and that of every term.

    The others take over what one gives up. So of two attributes that say the same, the one that is judged last stays.
    """
    coefficients, covariance = estimate.coefficients.copy(), estimate.covariance.copy()
    supports = np.ones(len(design.terms))
    for term in in_turn.tolist():
        own = np.flatnonzero((design.term_of == term) & (np.array(design.labels) != MISSING))
        if len(own):
            factor = linalg.cho_factor(covariance[np.ix_(own, own)])
            freedom = np.sum(1 - covariance[own, own] / priors[own])
            squares = coefficients[own] @ linalg.cho_solve(factor, coefficients[own]) - max(freedom - 1, 0.0)
            supports[term] = support(np.sqrt(max(squares, 0.0)))
            gain = (1 - supports[term]) * linalg.cho_solve(factor, covariance[own]).T
            coefficients -= gain @ coefficients[own]
            # A trace of the variance stays, so that the matrix stays regular.
            covariance -= (1 - 1e-6) * gain @ covariance[own]
            coefficients[own] *= supports[term] > 0
    return Estimate(coefficients, (covariance + covariance.T) / 2), supports
