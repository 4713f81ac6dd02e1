"""Solving Cx = b by preconditioned conjugate gradients (Hestenes and Stiefel, 1952), for several b at once.

Each step needs only a product with C, and one with a matrix M that is close to C⁻¹. With r = b − Cx, the number rᵀMr
is then about (x − x*)ᵀC(x − x*), the error in the norm that bounds a prediction's error.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...support.progress import Progress

Product = Callable[[np.ndarray], np.ndarray]


class NoConvergence(Exception):
    """The message completes the sentence 'All sites can't be used, because …'."""


def conjugate_gradients(
    times: Product,
    precondition: Product,
    right: np.ndarray,
    start: np.ndarray,
    limits: np.ndarray,
    most_steps: int,
    progress: Progress,
) -> tuple[np.ndarray, bool]:
    """Return the solution for each column of `right`, taken until √(rᵀMr) is within its limit; and whether it got there."""
    solution = start.copy()
    columns = np.arange(right.shape[1])
    residual = right - times(start) if start.any() else right.copy()
    direction = precondition(residual)
    error = first_error = np.einsum("nc,nc->c", residual, direction)
    for steps in range(most_steps):
        unsettled = error > limits[columns] ** 2
        if not unsettled.any():
            return solution, True
        if not unsettled.all():
            columns, error = columns[unsettled], error[unsettled]
            residual, direction = residual[:, unsettled], direction[:, unsettled]
        # The error falls about geometrically.
        done = np.log(first_error[columns] / error) / np.log(first_error[columns] / limits[columns] ** 2)
        progress(float(np.clip(done.min(), 0, 1)))
        # At half the pace that is needed, there is no hope.
        if steps >= most_steps / 5 and done.min() < steps / most_steps / 2:
            break
        product = times(direction)
        curvature = np.einsum("nc,nc->c", direction, product)
        if not (curvature > 0).all():
            raise NoConvergence("the model is all but singular on them")
        solution[:, columns] += error / curvature * direction
        residual -= error / curvature * product
        preconditioned = precondition(residual)
        error, before = np.einsum("nc,nc->c", residual, preconditioned), error
        direction = preconditioned + error / before * direction
    return solution, False
