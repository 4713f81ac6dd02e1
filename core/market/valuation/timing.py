"""How a valuation allows for dates: by the market's movement, and by a steady pace among sales that are newer than the model."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ...data.samples import Samples
from ...data.transforms import Transform
from ...regression.terms import DATE, NumberTerm
from ...support.notes import Note
from ..movement.patterns import Classes, Town
from .features import Features
from .model import ValuationModel

# The market's pace since the fit is shrunk as if one further sale, a year after it, showed no change.
_PACE_PRIOR = 1.0
_EARLIER_NEIGHBOURS = 8
# In years. Registers lag by a few months, so a date that soon after the last sale is the usual case.
_STALE = 0.5


class Timing:
    """`residuals` are the sales' values less their movement and the regression."""

    def __init__(self, model: ValuationModel, sales: Features, residuals: np.ndarray, carry_trend: bool) -> None:
        self._movement, self._is_trend_wanted, self._dates = model.movement, carry_trend, sales.dates
        known = [term.high for term in model.encoder.design.terms if isinstance(term, NumberTerm) and term.name == DATE]
        self._known_until = known[0] if known else np.inf
        later = sales.dates > self._known_until
        self._last = float(sales.dates[later].max(initial=self._known_until))
        self._pace = _pace(sales.coordinates, sales.dates - self._known_until, residuals) if later.any() else 0.0
        # A pace has the trend of the newer sales already.
        self._carry_trend = carry_trend and model.movement is not None and not later.any()
        self.of_sales = self.at(sales)
        patterns = model.movement.patterns_at(sales.where) if model.movement else []
        self._patterns = [each.astype(np.float32) for each in patterns]

    def at(self, properties: Features) -> np.ndarray:
        """Return what the date adds to each property's value."""
        moved = np.zeros(len(properties.dates))
        if self._pace:
            moved += self._pace * np.nan_to_num(
                np.clip(properties.dates, self._known_until, self._last) - self._known_until
            )
        if self._movement:
            moved += self._movement.at(properties.where, properties.dates, self._carry_trend)
        return moved

    def are_stale(self, dates: np.ndarray) -> np.ndarray:
        first = self._movement.time_modes.first if self._movement else -np.inf
        return ((dates < first - _STALE) | (dates > self._last + _STALE)) & (self._movement is not None)

    def gaps(self, targets: Features, sales: np.ndarray) -> dict[str | None, np.ndarray]:
        """Return, at each target's date, its movement less that of its row of `sales`: by class attribute, and None for place."""
        movement, gaps = self._movement, {}
        if not movement:
            return {}
        factors = movement.factors(targets.dates, self._carry_trend)
        for part, own, theirs, factor in zip(
            movement.parts, movement.patterns_at(targets.where), self._patterns, factors
        ):
            if not isinstance(part.patterns, Town):
                name = part.patterns.name if isinstance(part.patterns, Classes) else None
                steps = own.astype(np.float32)[:, None] - theirs.take(sales, axis=0)
                gaps[name] = np.einsum("mkp,mp->mk", steps, factor.astype(np.float32))
        return gaps

    def variances(self, targets: Features, neighbours: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return three rows, for the change since the comparables sold: as `Movement.variances`, and then the unforeseen."""
        if not self._movement:
            return np.zeros((3, len(weights)))
        time_modes = self._movement.time_modes
        of_sales = time_modes.mixed(self._dates.take(neighbours, mode="clip"), weights)
        modes = time_modes.at(targets.dates, self._carry_trend) - of_sales
        seen = self._movement.variances(self._movement.patterns_at(targets.where), modes)
        return np.array([*seen, self._movement.unforeseen(targets.dates, self._last)])

    def notes(self, samples: Samples, transform: Transform) -> list[Note]:
        notes = self._movement.notes(samples, transform) if self._movement else []
        if self._pace:
            before, after = transform.back(np.median(samples.values) + np.array([0.0, self._pace]))
            change = f"{after / before - 1:+.1%}" if transform.is_logarithmic else f"{after - before:+.4g}"
            notes.append(Note.of("change_since_fit", change=change))
        return notes

    def notes_on_dates(self, dates: np.ndarray) -> list[Note]:
        notes = [Note.of("saved_trend")] if self._is_trend_wanted and not self._carry_trend else []
        return notes + (self._movement.notes_on_dates(dates, self._carry_trend, self._last) if self._movement else [])


def _pace(points: np.ndarray, years: np.ndarray, residuals: np.ndarray) -> float:
    """Return the change per year among the sales that are some `years` later than any that the model knew."""
    later = years > 0
    changes = residuals[later]
    if not later.all():
        # Against the earlier sales around them, so that where the later ones happen to lie doesn't count.
        ranks = range(1, min(_EARLIER_NEIGHBOURS, int((~later).sum())) + 1)
        changes = changes - residuals[~later][cKDTree(points[~later]).query(points[later], ranks)[1]].mean(axis=1)
    return float(years[later] @ changes / (years[later] @ years[later] + _PACE_PRIOR))
