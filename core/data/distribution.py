"""What every method answers: the distribution of a new sale at each target."""

from __future__ import annotations

import enum
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..support.errors import KrigError
from .transforms import IDENTITY, ByTarget, Transform

FEWEST_FOR_TAILS = 200


class Flag(enum.IntFlag):
    """What was out of the ordinary at a target."""

    LOWER_DEGREE = 1
    REDUNDANT_SITE = 2
    MISSING_ATTRIBUTE = 4
    UNSEEN_CLASS = 8
    BEYOND_RANGE = 16
    FAR_FROM_SALES = 32
    ROUGH_VARIANCE = 64
    IMPOSSIBLE_ATTRIBUTE = 128
    NO_COMPARABLES = 256
    STALE_DATE = 512


# The fields that not every prediction has, and what stands for having none.
_OPTIONAL = {
    "freedom": np.inf,
    "lagrange": 0.0,
    "expected": np.nan,
    "skew": 1.0,
    "exceedances": np.nan,
    "noise": 0.0,
    "tail_factor": 1.0,
}


class Bounds(NamedTuple):
    """In the field's unit."""

    lowest: float = -np.inf
    highest: float = np.inf


UNBOUNDED = Bounds()


@dataclass(frozen=True, eq=False)
class Prediction:
    """A distribution at each target, with this `mean` and `variance` on the scale of `transform`.

    It is normal, or Student's t where `freedom` is finite. The methods answer in the field's own unit, with NaN where
    there is no prediction. Inverse distance and triangulation have no variance.
    """

    mean: np.ndarray
    variance: np.ndarray
    flags: np.ndarray
    transform: Transform = IDENTITY
    # Degrees of freedom at each target, above 2.
    freedom: np.ndarray | None = None
    # The covariance of the prediction with its own error. Kriging with an unknown mean has some.
    lagrange: np.ndarray | None = None
    # The expected value in the field's unit, from a method that has no variance to work it out from.
    expected: np.ndarray | None = None
    # The upper half is stretched by this factor, and the lower half shrunk by it. `mean` is then the median.
    skew: np.ndarray | None = None
    # Values and quantiles beyond these are moved onto them.
    bounds: Bounds = UNBOUNDED
    # From indicator kriging, which knows no more of the distribution: a column of probabilities for each threshold.
    thresholds: tuple[float, ...] = ()
    exceedances: np.ndarray | None = None
    # The part of `variance` that is the new sale's own, and that no number of other sales would remove.
    noise: np.ndarray | None = None
    # What a variance in the field's unit is multiplied by, where the tails of a fitted transform overstate it.
    tail_factor: np.ndarray | None = None

    def take(self, rows: Any) -> Prediction:
        optional = {name: getattr(self, name)[rows] for name in _OPTIONAL if getattr(self, name) is not None}
        usual = self.mean[rows], self.variance[rows], self.flags[rows], self.transform.take(rows)
        return Prediction(*usual, bounds=self.bounds, thresholds=self.thresholds, **optional)

    def widened(self, variance: np.ndarray) -> Prediction:
        """Return the prediction with further variance, which under the log moves neither the median nor the mean."""
        return replace(self, variance=self.variance + variance, lagrange=self._lagrange - variance / 2)

    def scaled(self, factors: Any) -> Prediction:
        """Return the prediction with every part of its variance multiplied."""
        noise = None if self.noise is None else factors * self.noise
        return replace(self, variance=factors * self.variance, lagrange=factors * self._lagrange, noise=noise)

    def values(self, median: bool = False) -> np.ndarray:
        """Return the expected value, or the median.

        Under the log that is exp(m + v/2 + the Lagrange term), which is unbiased although m is itself an estimate
        (Journel, 1980). The exponential of a t variable has no finite moments, so this always uses normal tails.
        """
        if median:
            values = self.transform.back(self.mean)
        elif self.expected is not None:
            values = self.expected
        else:
            values = self.transform.unbiased_mean(
                self.mean, np.nan_to_num(self.variance), np.nan_to_num(self._lagrange)
            )
        return np.clip(values, *self.bounds)

    def variances(self) -> np.ndarray:
        variances = self.transform.variance(self.mean, self.variance, self._lagrange)
        return variances if self.tail_factor is None else self.tail_factor * variances

    def standard_errors(self, median: bool = False) -> np.ndarray:
        """Return the standard deviation of the surface of `values`, which is without a sale's own noise."""
        noise = np.minimum(0.0 if self.noise is None else self.noise, self.variance)
        variances = replace(self, variance=self.variance - noise).variances()
        # Under the log, the surface of means lies above that of medians by a factor of exp(noise / 2).
        return np.sqrt(variances * np.exp(noise) if self.transform.is_logarithmic and not median else variances)

    def quantile(self, probability: float) -> np.ndarray:
        """Return the value that a new sale stays below with this probability, which is between 0 and 1."""
        if not 0 < probability < 1:
            raise KrigError("A quantile's probability must be above 0 and below 1.")
        standard = special.ndtri(probability)
        if self.freedom is not None:
            # The t quantile is slow, and most targets share their degrees of freedom.
            distinct, which = np.unique(self._freedom, return_inverse=True)
            standard = special.stdtrit(distinct, probability)[which]
        return np.clip(self.transform.back(self.mean + standard * self._scale(probability > 0.5)), *self.bounds)

    def interval(self, confidence: float = 90.0) -> tuple[np.ndarray, np.ndarray]:
        """Return the limits that hold a new sale with this probability, in per cent."""
        if not 0 < confidence < 100:
            raise KrigError("`CONFIDENCE` is in per cent, above 0 and below 100.")
        return self.quantile(0.5 - confidence / 200), self.quantile(0.5 + confidence / 200)

    def limits(self, confidence: float, median: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return the `interval`, widened where need be to hold the value: a very skewed mean lies in a tail."""
        lower, upper = self.interval(confidence)
        values = self.values(median)
        return np.minimum(lower, values), np.maximum(upper, values)

    def relative_half_width(self, confidence: float, median: bool) -> np.ndarray:
        """Return half the width of the `limits` as a share of the value, which a valuer quotes as ±."""
        lower, upper = self.limits(confidence, median)
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            return np.where(lower == upper, 0.0, (upper - lower) / 2 / np.abs(self.values(median)))

    def probability_above(self, threshold: float) -> np.ndarray:
        """Return the inverse of `quantile`, counted from the top."""
        if self.exceedances is not None and threshold in self.thresholds:
            return self.exceedances[:, self.thresholds.index(threshold)]
        # Just past it, since sales that are tied at the threshold don't exceed it.
        excess = self.mean - self.transform.forward(np.full(self.mean.shape, np.nextafter(threshold, np.inf)))
        with np.errstate(divide="ignore", invalid="ignore"):
            standard = excess / self._scale(excess < 0)
        probability = special.ndtr(standard) if self.freedom is None else special.stdtr(self._freedom, standard)
        if not self.bounds.lowest <= threshold < self.bounds.highest:
            return np.where(np.isnan(self.mean), np.nan, threshold < self.bounds.lowest)
        # A transform may bound its tails.
        lowest, highest = (self.transform.back(np.full(self.mean.shape, end)) for end in (-np.inf, np.inf))
        is_certain = ((threshold < lowest) | (threshold >= highest)) & ~np.isnan(self.mean + self.variance)
        return np.where(is_certain, threshold < lowest, np.where(self.variance == 0, excess > 0, probability))

    def standardized_errors(self, observed: np.ndarray) -> np.ndarray:
        """Return predicted minus observed, in standard deviations on the transform's scale."""
        deviation = np.sqrt(np.where(self.variance > 0, self.variance, np.nan))
        return (self.mean - self.transform.forward(observed)) / deviation

    @property
    def _lagrange(self) -> np.ndarray:
        return np.zeros(self.mean.shape) if self.lagrange is None else self.lagrange

    @property
    def _freedom(self) -> np.ndarray:
        # scipy's t distribution fails on infinity, and by this many degrees it is the normal one.
        return np.minimum(np.inf if self.freedom is None else self.freedom, 1e9)

    def _scale(self, is_upper_half: Any) -> np.ndarray:
        """Student's t with ν degrees of freedom has a variance of ν / (ν − 2) times the square of its scale."""
        scale = np.sqrt(self.variance if self.freedom is None else self.variance * (1 - 2 / self._freedom))
        if self.skew is None:
            return scale
        return scale * np.where(is_upper_half, self.skew, 1 / self.skew) / np.sqrt((self.skew**2 + self.skew**-2) / 2)


def unpredicted(count: int, transform: Transform = IDENTITY) -> Prediction:
    return Prediction(np.full(count, np.nan), np.full(count, np.nan), np.zeros(count, np.uint16), transform)


def assembled(count: int, parts: Iterable[tuple[Any, Prediction]]) -> Prediction:
    """Return one prediction for `count` targets, from `parts` that each give some rows and the prediction there."""
    whole = unpredicted(count)
    transforms = []
    which = np.zeros(count, np.intp)
    optional: dict[str, Any] = {}
    for rows, part in parts:
        whole.mean[rows], whole.variance[rows], whole.flags[rows] = part.mean, part.variance, part.flags
        optional.update(bounds=part.bounds, thresholds=part.thresholds)
        if part.transform not in transforms:
            transforms.append(part.transform)
        which[rows] = transforms.index(part.transform)
        for name, absent in _OPTIONAL.items():
            if getattr(part, name) is not None:
                if name not in optional:
                    optional[name] = np.full((count, *getattr(part, name).shape[1:]), absent)
                optional[name][rows] = getattr(part, name)
    if len(transforms) > 1:
        return replace(whole, transform=ByTarget(transforms, which), **optional)
    return replace(whole, transform=transforms[0], **optional) if transforms else whole


def student_t(sizes: np.ndarray) -> tuple[float, float]:
    """Return the variance and degrees of freedom of the t whose middle 50% and 90% are as wide as those of the errors."""
    middle, outer = np.quantile(sizes, [0.5, 0.9])
    if len(sizes) < FEWEST_FOR_TAILS or middle <= 1e-3:
        return max(float(np.mean(sizes**2)), 1e-6), np.inf
    freedoms = np.geomspace(100, 3.5, 200)
    ratios = special.stdtrit(freedoms, 0.95) / special.stdtrit(freedoms, 0.75)
    freedom = float(np.interp(outer / middle, ratios, freedoms))
    return float(outer / special.stdtrit(freedom, 0.95)) ** 2 / (1 - 2 / freedom), freedom
