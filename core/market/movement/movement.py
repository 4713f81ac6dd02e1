"""A fitted movement of prices, which holds no sale.

A question is a row of time modes for each property: those of a date, their mean over a period, or the difference of two
such rows for a change. With z the row's regressors and θ their coefficients,

    answer = zᵀθ,    variance = zᵀ Cov(θ) z + the prior variance of the products that were too slight to estimate.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...data.dates import format_year
from ...data.samples import Samples
from ...data.transforms import Transform
from ...support.dense import multiplied, row_products, times
from ...support.notes import Note
from ...support.ordering import shuffled_order
from ...support.progress import Progress, unwatched
from ...support.threads import at_most_blas_threads, map_in_order, slices
from .patterns import Patterns, Places, Where
from .time_modes import TimeModes

# A market keeps to its course for about this many years, and then wanders: a judgement from long national indexes.
_CYCLE = 10.0
# So many properties of a stock give the variance of its mean to a few per cent.
_SAMPLED_STOCK = 400
_SAMPLED_SALES = 5_000
_BATCH = 1024
# In years, with a few days to spare.
A_MONTH = 0.1


@dataclass(frozen=True, eq=False)
class Part:
    """One part of the movement. Its j-th regressor is `pattern[j]` times `mode[j]`. `variances` are each mode's prior."""

    patterns: Patterns
    variances: np.ndarray
    pattern: np.ndarray
    mode: np.ndarray

    @classmethod
    def of(cls, patterns: Patterns, variances: np.ndarray, pattern: np.ndarray, mode: np.ndarray) -> Part:
        """Return the part without the finest patterns of place, if no regressor has them."""
        if isinstance(patterns, Places):
            patterns = replace(patterns, extension=patterns.extension[:, : pattern.max(initial=0) + 1].copy())
        return cls(patterns, variances, pattern.astype(np.int32), mode.astype(np.int32))

    def columns(self, patterns: np.ndarray, modes: np.ndarray) -> np.ndarray:
        # Whole rows are gathered several times faster than columns are.
        columns = np.ascontiguousarray(patterns.T, modes.dtype).take(self.pattern, axis=0)
        columns *= np.ascontiguousarray(modes.T).take(self.mode, axis=0)
        return columns.T

    def left_out(self, columns: np.ndarray, modes: np.ndarray) -> np.ndarray:
        """Return the prior variance that the regressors lack."""
        variances = self.variances.astype(modes.dtype)
        included = np.einsum("nc,c->n", np.square(columns), variances[self.mode])
        return np.maximum(times(np.square(modes), variances[:, None])[:, 0] - included, 0.0).astype(float)


@dataclass(frozen=True, eq=False)
class StockValue:
    """The logarithm of a stock's worth at some times. Each row of `errors` and `left_out` weighs independent errors."""

    logs: np.ndarray
    errors: np.ndarray
    left_out: np.ndarray

    def since(self, base: int) -> np.ndarray:
        """Return two rows: the changes from one of the times, and their variances."""
        weights = np.hstack([self.errors, self.left_out])
        return np.array([self.logs - self.logs[base], np.square(weights - weights[base]).sum(axis=1)])


@dataclass(frozen=True, eq=False)
class Movement:
    """Everything is on the scale of the values that it was fitted to. The coefficients' covariance is `root` · `root`ᵀ.

    That root is lower triangular. `pace` is the standard deviation of a year's change, and `freedom`
    the effective number of coefficients.
    """

    time_modes: TimeModes
    parts: tuple[Part, ...]
    coefficients: np.ndarray
    root: np.ndarray
    pace: float
    freedom: float

    def at(self, where: Where, dates: np.ndarray, carry_trend: bool = False, since: float = np.nan) -> np.ndarray:
        """Return the movement of each property at its date: `since` another, or else from the mean of the sales."""
        base = self.time_modes.at(np.array([since]))

        def of_batch(rows: slice) -> np.ndarray:
            return self.mean(self.patterns_at(where.take(rows)), dates[rows], carry_trend, base)

        return in_batches(of_batch, len(dates))

    def of_sales(self, samples: Samples) -> tuple[np.ndarray, np.ndarray]:
        """Return each sale's movement, and the further variance of a sale whose date is unknown."""
        where, dates = Where(samples.coordinates, samples.attributes.classes), np.asarray(samples.attributes.dates)
        moved = self.at(where, dates)
        return moved, np.isnan(dates) * moved[~np.isnan(dates)].var()

    def patterns_at(self, where: Where) -> list[np.ndarray]:
        """Return properties × patterns, for each part."""
        return [part.patterns.at(where)[:, : len(table)] for part, table in zip(self.parts, self._tables)]

    def mean(self, patterns: list[np.ndarray], dates: np.ndarray, carry_trend: bool, base: Any = 0.0) -> np.ndarray:
        """Return the movement of a batch of properties, since the date whose modes are the `base`."""
        factors = self.factors(dates, carry_trend, base)
        return np.sum([np.einsum("np,np->n", *both) for both in zip(patterns, factors)], axis=0)

    def factors(self, dates: np.ndarray, carry_trend: bool, base: Any = 0.0) -> list[np.ndarray]:
        """Return dates × patterns, for each part: what each pattern is multiplied by."""
        _, first, which = np.unique(np.nan_to_num(dates, nan=np.inf), return_index=True, return_inverse=True)
        modes = self.time_modes.at(dates[first], carry_trend) - base
        return [row_products(modes, table).take(which, axis=0) for table in self._tables]

    def paths(self, where: Where) -> np.ndarray:
        """Return properties × modes: the coefficients of each one's own path through time."""
        return np.asarray(sum(map(times, self.patterns_at(where), self._tables)))

    def variances(self, patterns: list[np.ndarray], modes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return, for a batch of questions, the variance of what was estimated, and of what was left out."""
        modes = modes.astype(np.float32, copy=False)
        columns = [part.columns(own, modes) for part, own in zip(self.parts, patterns)]
        left_out = np.sum([part.left_out(own, modes) for part, own in zip(self.parts, columns)], axis=0)
        errors = np.vstack([own.T for own in columns])
        errors = multiplied(self.root, errors, transposed=True) if len(self.root) else errors
        return np.einsum("cn,cn->n", errors, errors).astype(float), left_out

    def unforeseen(self, dates: np.ndarray, last: float | None = None) -> np.ndarray:
        """Return the variance of what happened between the sales and each date. Sales may be known up to a later `last`."""
        years = np.nan_to_num(np.abs(dates - np.clip(dates, self.time_modes.first, last or self.time_modes.last)))
        return self._of_years(years)

    def unforeseen_between(self, start: float, end: float) -> float:
        """Return the same for a change from one date to another."""
        seen = np.ptp(np.clip([start, end], self.time_modes.first, self.time_modes.last))
        return float(self._of_years(np.abs(end - start) - seen))

    def of_stock(self, where: Where, values: np.ndarray, modes: np.ndarray) -> StockValue:
        """Return a stock's worth for each row of `modes`, in a movement of logarithms.

        `values` are what each property is worth where the modes are 0.
        """
        totals, sums = np.zeros(len(modes)), [np.zeros(1)] * len(self.parts)
        for rows in slices(len(values), _BATCH):
            worth = values[rows] * np.exp(times(modes, self.paths(where.take(rows)).T))
            totals += worth.sum(axis=1)
            sums = [before + times(worth, part.patterns.at(where.take(rows))) for before, part in zip(sums, self.parts)]
        slopes = np.hstack([part.columns(own / totals[:, None], modes) for part, own in zip(self.parts, sums)])
        sampled = shuffled_order(where.points, 0, values)[:_SAMPLED_STOCK]
        where, shares = where.take(sampled), values[sampled] / values[sampled].sum()
        left_out = np.zeros(modes.shape[1])
        for part in self.parts:
            included = np.bincount(part.mode, (shares @ part.patterns.at(where))[part.pattern] ** 2, len(left_out))
            left_out += part.variances * np.maximum(shares @ part.patterns.correlations(where) @ shares - included, 0.0)
        return StockValue(np.log(totals), times(slopes, self.root), modes * np.sqrt(left_out))

    def of_town(self, samples: Samples, dates: np.ndarray, base: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean movement of these sales from the `base` date to each of the others, and its standard error."""
        where, modes = some_of(samples), self.time_modes.at(dates) - self.time_modes.at(np.array([base]))
        means = [np.tile(part.patterns.at(where).mean(axis=0), (len(dates), 1)) for part in self.parts]
        columns = np.hstack([part.columns(own, modes) for part, own in zip(self.parts, means)])
        return columns @ self.coefficients, np.linalg.norm(times(columns, self.root), axis=1)

    def notes(self, samples: Samples, transform: Transform) -> list[Note]:
        """Return what the movement was at the places of these sales."""
        first, last = self.time_modes.first, self.time_modes.last
        if first == last:
            return [Note.of("one_date", date=format_year(first))]
        paths = self.paths(some_of(samples))
        start, end = np.median(samples.values) + times(paths, self.time_modes.at(np.array([first, last])).T).T
        before, after = transform.back(start), transform.back(end)
        changes = np.quantile(after / before - 1 if transform.is_logarithmic else after - before, [0.5, 0.05, 0.95])
        usual, low, high = (f"{each:+.1%}" if transform.is_logarithmic else f"{each:+.3g}" for each in changes)
        code = "movement" if low != high else "even_movement"
        notes = [Note.of(code, first=format_year(first), last=format_year(last), usual=usual, low=low, high=high)]
        if undated := int(np.isnan(np.asarray(samples.attributes.dates)).sum()):
            notes.append(Note.of("undated_kept", count=undated))
        return notes

    def notes_on_dates(self, dates: np.ndarray, carry_trend: bool, last: float | None = None) -> list[Note]:
        """Return what the user should know if any of these dates lies beyond the sales'."""
        first, last = self.time_modes.first, last or self.time_modes.last
        notes = []
        if (dates < first - A_MONTH).any():
            notes.append(Note.of("before_the_sales", date=format_year(np.nanmin(dates)), first=format_year(first)))
        if (dates > last + (0.0 if carry_trend else A_MONTH)).any():
            code = "trend_carried" if carry_trend else "level_held"
            notes.append(Note.of(code, date=format_year(np.nanmax(dates)), last=format_year(last)))
        elif carry_trend:
            notes.append(Note.of("no_trend_to_carry", last=format_year(last)))
        return notes

    def _of_years(self, years: np.ndarray) -> np.ndarray:
        return (self.pace * years) ** 2 / (1 + years / _CYCLE)

    @cached_property
    def _tables(self) -> list[np.ndarray]:
        """Each part's coefficients, as patterns × modes."""
        tables, start = [], 0
        for part in self.parts:
            table = np.zeros((part.pattern.max(initial=0) + 1, len(part.variances)))
            table[part.pattern, part.mode] = self.coefficients[start : start + len(part.mode)]
            tables.append(table)
            start += len(part.mode)
        return tables


def some_of(samples: Samples) -> Where:
    rows = shuffled_order(samples.coordinates, 0, samples.values)[:_SAMPLED_SALES]
    return Where(samples.coordinates, samples.attributes.classes).take(rows)


def in_batches(function: Callable[[slice], np.ndarray], count: int, progress: Progress = unwatched) -> np.ndarray:
    """Return the function's rows for all of `count` properties. A row of regressors is too long to hold for them all."""
    with at_most_blas_threads(1):
        return np.concatenate(list(map_in_order(function, slices(count, _BATCH) or [slice(0, 0)], progress)))
