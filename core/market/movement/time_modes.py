"""A path of prices through time, as a sum of modes with independent coefficients.

With u the date's share of the span L of the sales, there are three kinds:

    a steady trend      L u
    a random walk       √(2L) cos(kπu) / (kπ),      k = 1, 2, …
    a changing trend    √(2L³) sin(kπu) / (kπ)²

The second is the Karhunen–Loève expansion of a random walk about its own mean, and the third is the integral of that
(Ash and Gardner, 1975). Neither favours the first date or the last. Every mode is 0 on average over the sales.

A fourth kind of movement passes within months, as a season does. It has the walk's modes, with the spectrum of an
exponential covariance.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ...data.dates import Periods, decimal_years

# Modes of the random walk: enough to tell one month from the next, within these bounds.
_WALKS_A_YEAR, _FEWEST_WALKS, _MOST_WALKS = 18, 12, 150
# A changing trend is smooth, and needs only this share of that number.
_BENDS_PER_WALK = 1 / 6
# In years, the time in which a passing movement falls to 1 / e.
_PASSING_LIFE = 0.3
# A trend that is carried forward fades over this many years. docs/figures.md shows what it gains.
_TREND_LIFE = 2.0
# The span has this many steps in a table of the modes: over fifty to a wave of the finest.
_STEPS = 4096


@dataclass(frozen=True, eq=False)
class TimeModes:
    """`first` and `last` are the dates of the sales, as decimal years, and `centre` is each mode's mean over them."""

    first: float
    last: float
    walks: int
    bends: int
    centre: np.ndarray

    @classmethod
    def of(cls, dates: np.ndarray) -> TimeModes:
        first, last = float(dates.min()), float(dates.max())
        walks = int(np.clip(_WALKS_A_YEAR * (last - first), _FEWEST_WALKS, _MOST_WALKS))
        bends = round(_BENDS_PER_WALK * walks)
        if last > first:
            # Among dates that are whole years or quarters, finer modes would only repeat the coarser ones.
            walks = min(walks, round((last - first) / np.diff(np.unique(dates)).min()))
        uncentred = cls(first, last, walks, min(bends, walks), np.zeros(1))
        return replace(uncentred, centre=uncentred.mean_over(dates))

    @property
    def spectra(self) -> np.ndarray:
        """Each mode's variance, with a row for each kind of movement: steady, wandering, bending and passing."""
        frequencies = np.pi * np.arange(1, self.walks + 1) / (self.last - self.first or 1.0)
        spectra = np.zeros((4, len(self.centre)))
        spectra[0, 0], spectra[1, 1 : 1 + self.walks], spectra[2, 1 + self.walks :] = 1.0, 1.0, 1.0
        spectra[3, 1 : 1 + self.walks] = 2 * _PASSING_LIFE * frequencies**2 / (1 + (frequencies * _PASSING_LIFE) ** 2)
        return spectra

    def at(self, dates: np.ndarray, carry_trend: bool = False) -> np.ndarray:
        """Return dates × modes. An unknown date stands for the mean of the sales.

        Beyond the sales the level is held. With `carry_trend`, the change of their last year goes on, and fades.
        """
        distinct, which = np.unique(np.nan_to_num(dates, nan=self.first), return_inverse=True)
        modes = self._held(distinct)
        if carry_trend:
            end, year_before = self._held(np.array([self.last, self.last - 1]))
            years = -_TREND_LIFE * np.expm1(-np.maximum(distinct - self.last, 0.0) / _TREND_LIFE)
            modes += np.outer(years, end - year_before)
        modes = modes.take(which, axis=0)
        modes[np.isnan(dates)] = 0.0
        return modes

    def mixed(self, dates: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return a row of modes for each row of `dates`: their sum with these `weights`, as exact as a variance needs."""
        shares = np.nan_to_num((dates - self.first) / (self.last - self.first or 1.0)).clip(0, 1)
        known = np.where(np.isnan(dates), 0, weights).astype(np.float32)
        layout = (
            known.ravel(),
            np.rint(_STEPS * shares).astype(np.int32).ravel(),
            dates.shape[1] * np.arange(len(dates) + 1),
        )
        return sparse.csr_matrix(layout, (len(dates), _STEPS + 1)) @ self._at_steps

    def mean_over(self, dates: np.ndarray) -> np.ndarray:
        distinct, counts = np.unique(dates, return_counts=True)
        return np.einsum("n,nt->t", counts / len(dates), self.at(distinct))

    def of_periods(self, periods: Periods, dates: np.ndarray) -> np.ndarray:
        """Return a row for each period: the mean over the `dates` of its sales, or else over its first and last day."""
        limits = decimal_years(np.column_stack([periods.starts, periods.ends]))
        within = [dates[periods.of_sale == number] for number in range(len(limits))]
        return np.array([self.mean_over(own if len(own) else ends) for own, ends in zip(within, limits)])

    @cached_property
    def _at_steps(self) -> np.ndarray:
        return self._held(np.linspace(self.first, self.last, _STEPS + 1)).astype(np.float32)

    def _held(self, dates: np.ndarray) -> np.ndarray:
        span = self.last - self.first
        share = np.clip((dates[:, None] - self.first) / (span or 1.0), 0.0, 1.0)
        walks, bends = np.pi * np.arange(1, self.walks + 1), np.pi * np.arange(1, self.bends + 1)
        # The powers of exp(iπu) hold every cosine and sine, for a fifth of the work.
        waves = np.cumprod(np.broadcast_to(np.exp(1j * np.pi * share), (len(dates), self.walks)), axis=1)
        of_walk = waves.real * (np.sqrt(2 * span) / walks)
        of_bends = waves.imag[:, : self.bends] * (np.sqrt(2 * span**3) / bends**2)
        return np.hstack([span * share, of_walk, of_bends]) - self.centre
