"""A quick look at whether the likelihood favours a longer range in some direction."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..covariance.model import Model
from ..data.samples import Samples
from .likelihood import Likelihood

# A ratio of ranges nearer to 1 than this changes the map too little to be worth two parameters.
WEAKEST_ANISOTROPY = 0.8


def best_direction(likelihood: Likelihood, model: Model, deviance: float, free_scale: bool) -> tuple[float, float]:
    """Return the azimuth to stretch an isotropic `model` along, and how far that promises to lower its deviance.

    For a slight stretch s along θ the deviance changes by a·s·cos 2(θ − θ₀) + b·s², which three trials determine.
    """
    azimuths, ratio, changes = np.array([0.0, 60.0, 120.0]), WEAKEST_ANISOTROPY, []
    for azimuth in azimuths:
        parts = [
            replace(part, azimuth=azimuth, ratio=ratio, range=(part.range or 1.0) / ratio**0.5)
            for part in model.spatial
        ]
        changes.append(likelihood.deviance(Model((model.structures[0], *parts)), free_scale) - deviance)
    swing = -2 * np.mean(changes * np.exp(2j * np.radians(azimuths)))
    rise = float(np.mean(changes))
    return float(np.degrees(np.angle(swing)) / 2 % 180), abs(swing) ** 2 / (4 * rise) if rise > 0 else math.inf


def with_short_tails(samples: Samples) -> Samples:
    """Return nearly the same values in the middle, logarithmic further out, and the same variance."""
    low, middle, high = np.quantile(samples.values, [0.25, 0.5, 0.75])
    values = np.arcsinh((samples.values - middle) / (high - low or samples.values.std() or 1.0))
    return replace(samples, values=values * samples.values.std() / (values.std() or 1.0))
