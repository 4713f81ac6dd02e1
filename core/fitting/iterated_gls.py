"""Fitting a regression and the variogram of its residuals in turn (Neuman and Jacobson, 1984).

Least squares gives the first residuals. A model is fitted to them, generalized least squares under that model gives
new coefficients and residuals, and so on until the coefficients settle.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from ..covariance.model import Model
from ..data.samples import Samples
from ..regression.least_squares import Estimate
from ..support.progress import Progress, stage
from .options import FitOptions
from .selection import ModelFit, fit_residuals

# Coefficients have settled when none moves by this many of its standard errors.
SETTLED = 0.02


class Rounds(NamedTuple):
    """If `restricted`, the likelihood allows for the coefficients' being estimated. The columns must then be dense."""

    most: int
    tolerance: float
    restricted: bool = False
    first_options: FitOptions = FitOptions()


class WithEstimate(Protocol):
    @property
    def estimate(self) -> Estimate: ...


_Gls = TypeVar("_Gls", bound=WithEstimate)


@dataclass(frozen=True, eq=False)
class IteratedFit(Generic[_Gls]):
    """The last round's fit of the variogram, and what `generalized` returned for it."""

    variogram: ModelFit
    gls: _Gls
    rounds: int
    has_settled: bool


def iterated_gls(
    samples: Samples,
    columns: Any,
    coefficients: np.ndarray,
    generalized: Callable[[Model, Samples, Progress], _Gls],
    plan: Rounds,
    seed: int,
    progress: Progress,
) -> IteratedFit[_Gls]:
    """Start from the least-squares `coefficients` of `columns`, which may be sparse.

    `generalized` is given a model and the residuals that it was fitted to. The first round chooses the model's form.
    """
    options, rounds, start = plan.first_options, 0, None
    while True:
        # Each round gets half of what is left, as their number isn't known.
        part, rounds = stage(progress, 1 - 0.5**rounds, 1 - 0.5 ** (rounds + 1)), rounds + 1
        residuals = replace(samples, values=samples.values - columns @ coefficients)
        fit = fit_residuals(residuals, options, columns if plan.restricted else None, seed, stage(part, 0, 0.8), start)
        gls = generalized(fit.model, residuals, stage(part, 0.8, 1))
        change = np.abs(gls.estimate.coefficients - coefficients) / np.sqrt(np.diag(gls.estimate.covariance))
        if change.max() < plan.tolerance or rounds == plan.most:
            return IteratedFit(fit, gls, rounds, bool(change.max() < plan.tolerance))
        coefficients = gls.estimate.coefficients
        if rounds == 1:
            options = fit.options_to_refit()
        else:
            # Searches from afar would each end elsewhere on a ridge of the likelihood, and the rounds would never settle.
            start = fit.model.shared()
