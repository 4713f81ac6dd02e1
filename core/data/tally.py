"""Counting what was out of the ordinary among many predictions, to report each thing once."""

from __future__ import annotations

from collections import Counter

import numpy as np

from ..support.notes import Note
from .distribution import Flag, Prediction
from .samples import Samples

_NOTE_CODES = {
    Flag.LOWER_DEGREE: "lower_degree",
    Flag.REDUNDANT_SITE: "redundant_site",
    Flag.ROUGH_VARIANCE: "rough_variance",
    Flag.MISSING_ATTRIBUTE: "guessed_attribute",
    Flag.UNSEEN_CLASS: "unseen_class",
    Flag.IMPOSSIBLE_ATTRIBUTE: "impossible_attribute",
    Flag.BEYOND_RANGE: "beyond_range",
    Flag.STALE_DATE: "stale_date",
}
# A prediction that is beyond the observed values by this share of their range is warned of.
_OVERSHOOT = 0.5


class Tally:
    """`noun` is what the targets are: cells, features or sales. With `median`, no mean is given, so none is checked."""

    def __init__(self, samples: Samples, noun: str, median: bool = False) -> None:
        self._median = median
        self._noun, self._never_negative = noun, bool((samples.values >= 0).all())
        self._flags: Counter[Flag] = Counter()
        self._unpredicted = self._negative = self._absurd = 0
        self._range = float(samples.values.min()), float(samples.values.max())
        self._farthest = 0.0

    def add(self, prediction: Prediction) -> None:
        self._unpredicted += int(np.isnan(prediction.mean).sum())
        values = prediction.values(self._median)
        if self._never_negative:
            self._negative += int((values < 0).sum())
        # Far from the sales a lognormal mean can stay modest while the median and the interval run away.
        both = np.array([values, prediction.values(median=True)])
        low, high = self._plausible(prediction)
        is_absurd = (both < low) | (both > high)
        if is_absurd.any():
            found = np.append(both[is_absurd], self._farthest) if self._absurd else both[is_absurd]
            self._farthest = float(found[np.argmax(np.abs(found - np.mean(self._range)))])
            self._absurd += int(is_absurd.any(axis=0).sum())
        for flag in _NOTE_CODES:
            self._flags[flag] += int(np.count_nonzero(prediction.flags & np.uint16(flag)))

    def _plausible(self, prediction: Prediction) -> tuple[np.ndarray, np.ndarray]:
        """Return the limits in the field's unit or on the transform's scale, whichever are the narrower."""
        transform, (low, high) = prediction.transform, (np.full(len(prediction.mean), end) for end in self._range)
        scaled_low, scaled_high = transform.forward(low), transform.forward(high)
        reach, scaled_reach = _OVERSHOOT * (high - low), _OVERSHOOT * (scaled_high - scaled_low)
        return (
            np.maximum(low - reach, transform.back(scaled_low - scaled_reach)),
            np.minimum(high + reach, transform.back(scaled_high + scaled_reach)),
        )

    def notes(self) -> list[Note]:
        low, high = self._range
        counts = {_NOTE_CODES[flag]: count for flag, count in self._flags.items()}
        counts["unpredicted"] = self._unpredicted
        counts["negative_from_zeros" if low == 0 else "negative_from_positive"] = self._negative
        counts["far_beyond_values"] = self._absurd
        figures = {"noun": self._noun, "low": low, "high": high, "farthest": self._farthest}
        return [Note.of(code, count=count, **figures) for code, count in counts.items() if count]


def flag_texts(flags: np.ndarray) -> np.ndarray:
    """Return texts for an output field: 'missing attribute; unseen class', or '' for nothing to note."""
    names = {flag.value: str(flag.name).lower().replace("_", " ") for flag in Flag}
    return np.array(["; ".join(name for bit, name in names.items() if value & bit) for value in flags.tolist()], str)
