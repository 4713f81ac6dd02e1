"""A price index by zone: one fixed stock of properties, valued again in each period (Kulczycki and Ligas, 2009).

    ln price = the attributes' effects + a location effect + the zone's level in the period + a local change + noise

The location effect is a spatial field that is the same in all periods, so a period in which mostly dear streets sold
doesn't pass for a rise. The local change is a field that is new in each period, for the streets that rose faster than
their zone. One generalized least squares fit gives the effects, the levels and the local changes, with the covariance of
all their errors: the equations of a mixed model (Henderson, 1975).
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse

from ..data.dates import Periods
from ..data.samples import Attributes, Samples
from ..data.transforms import LOG
from ..kriging.engine import Kriging, KrigingTask
from ..kriging.gls import whitened_sparse
from ..kriging.plain_kriging import PlainKriging
from ..regression.design import Design, curved_terms
from ..regression.least_squares import Estimate
from ..search.neighbourhood import USUAL_NEIGHBOURS, Neighbourhood
from ..support.errors import KrigError
from ..support.notes import Note
from ..support.ordering import shuffled_order
from ..support.progress import Progress, stage, step
from ..support.threads import slices
from .local_change import Patterns
from .period_covariance import PeriodCovariance, fit_period_covariance

MOST_LEVELS = 5_000
_STOCK_PER_ZONE = 400
# Patterns of local change: in one period, in all periods, and times the number of sales.
_MOST_PATTERNS, _MOST_IN_ALL, _MOST_ENTRIES = 100, 1_200, 30_000_000
_ROUNDS = 2


@dataclass(frozen=True, eq=False)
class Stock:
    """The properties to value. Zones are numbered from 0; -1 is outside all of them."""

    coordinates: np.ndarray
    attributes: Attributes
    zone: np.ndarray


@dataclass(frozen=True, eq=False)
class Index:
    """Zones × periods: the logarithm of the stock's value over that in the zone's base period; NaN for a gap."""

    changes: np.ndarray
    variances: np.ndarray
    sales: np.ndarray
    notes: tuple[Note, ...]
    # Each zone's base period.
    base: np.ndarray


def price_index(
    samples: Samples,
    periods: Periods,
    zone: np.ndarray,
    zones: int,
    stock: Stock,
    fewest: int,
    seed: int,
    progress: Progress,
    base_period: int | None = None,
) -> Index:
    """`zone` is each sale's. A zone needs `fewest` sales in a period; without `base_period`, the first such is its base."""
    samples.require_variation()
    count, length = len(samples), len(periods.labels)
    if length < 2:
        raise KrigError("All sales fall in one period, so there is no change to measure: choose a shorter `PERIOD`.")
    cells, cell = np.unique((zone + 1) * length + periods.of_sale, return_inverse=True)
    if len(cells) > min(MOST_LEVELS, count / 2):
        raise KrigError(
            f"{len(cells):,} zones and periods are too many for {count:,} sales: choose a longer `PERIOD` or fewer `ZONES`."
        )
    fit = _MixedModel(samples.transformed(LOG), periods, cell, seed, stage(progress, 0, 0.9))

    # The coefficient of each zone and period, or -1 where nothing sold. The first row is of the sales in no zone.
    level = np.full((zones + 1) * length, -1)
    level[cells] = np.arange(len(cells))
    level = level.reshape(zones + 1, length)[1:]
    sold = np.where(level < 0, 0, np.bincount(cell)[level])
    usable = (sold >= max(fewest, 1)) & np.isin(np.arange(zones), stock.zone)[:, None]
    base = usable.argmax(axis=1) if base_period is None else np.full(zones, base_period)
    changes, variances = np.full((2, zones, length), np.nan)
    for number in np.flatnonzero(usable[np.arange(zones), base]):
        progress(0.9 + 0.1 * number / zones)
        points, attributes = _some_of(stock.coordinates, stock.attributes, stock.zone == number, seed)
        sold_at, _ = _some_of(samples.coordinates, samples.attributes, zone == number, seed)
        changes[number], variances[number] = fit.changes(points, attributes, sold_at, level[number], base[number])
    change = fit.covariance.local_change
    notes = (
        *fit.design.notes,
        Note(
            f"The location effect, which is the same in all periods, has the model {fit.covariance.without_change(0.0)}."
        ),
        Note(f"Each period's local change has the model {change}."),
    )
    return Index(np.where(usable, changes, np.nan), np.maximum(variances, 0.0), sold, notes, base)


def _some_of(
    coordinates: np.ndarray, attributes: Attributes, chosen: np.ndarray, seed: int
) -> tuple[np.ndarray, Attributes]:
    rows = np.flatnonzero(chosen)
    rows = rows[shuffled_order(coordinates[rows], seed)[:_STOCK_PER_ZONE]]
    return coordinates[rows], attributes.take(rows)


class _MixedModel:
    """The coefficients are the levels, then the attributes' effects, then each period's patterns of local change."""

    def __init__(self, logs: Samples, periods: Periods, cell: np.ndarray, seed: int, progress: Progress) -> None:
        count = len(logs)
        attributes = replace(logs.attributes, dates=None)
        self._logs, self._period, self._length = logs, periods.of_sale, len(periods.labels)
        self.design = Design.of(curved_terms(attributes, count), attributes, count)
        levels = sparse.csr_matrix((np.ones(count), (np.arange(count), cell)))
        fixed = sparse.hstack([levels, sparse.csr_matrix(self.design.encode(attributes, count).columns[:, 1:])], "csc")
        self._levels, self._fixed = levels.shape[1], fixed.shape[1]
        self._estimate = _solved(sparse.identity(count, format="csr"), fixed, logs.values, 0, stage(progress, 0, 0))
        most = int(np.clip(min(_MOST_IN_ALL, _MOST_ENTRIES / count) / self._length, 3, _MOST_PATTERNS))
        # A record that was entered twice would pass for proof that there is no noise.
        once = ~logs.repeats()
        for number in range(_ROUNDS):
            part = step(progress, number, _ROUNDS)
            residuals = logs.values - fixed @ self._estimate.coefficients[: self._fixed]
            arrays = logs.coordinates[once], residuals[once], self._period[once], cell[once]
            self.covariance: PeriodCovariance = fit_period_covariance(*arrays, seed, stage(part, 0, 0.5))
            self._patterns = Patterns(logs.coordinates, self.covariance.local_change, most, seed)
            self._solve(fixed, seed, stage(part, 0.5, 1))

    def _solve(self, fixed: sparse.csc_matrix, seed: int, progress: Progress) -> None:
        logs, patterns = self._logs, self._patterns.at(self._logs.coordinates)
        count, width = patterns.shape
        positions = (self._period[:, None] * width + np.arange(width)).ravel()
        random = sparse.csr_matrix(
            (patterns.ravel(), positions, width * np.arange(count + 1)), (count, width * self._length)
        )
        # What the patterns leave out changes from street to street, and counts as noise.
        model = self.covariance.without_change(
            max(self.covariance.local_change.sill - (patterns**2).sum() / count, 0.0)
        )
        task = KrigingTask([logs], model, Neighbourhood(USUAL_NEIGHBOURS))
        whitening = whitened_sparse(Kriging(task), sparse.identity(count, format="csr"), seed, stage(progress, 0, 0.4))
        columns = sparse.hstack([fixed, random], "csc")
        self._estimate = _solved(whitening, columns, logs.values, random.shape[1], stage(progress, 0.4, 1))
        residuals = replace(logs, values=logs.values - columns @ self._estimate.coefficients)
        self._location = PlainKriging(Kriging(replace(task, variables=[residuals])))

    def changes(
        self, points: np.ndarray, attributes: Attributes, sold_at: np.ndarray, level: np.ndarray, base: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return, for each period, the logarithm of this stock's value over that in the base, and its variance."""
        coefficients, patterns = self._estimate.coefficients, self._patterns.at(points)
        effects = self.design.encode(attributes, len(points)).columns[:, 1:] @ coefficients[self._levels : self._fixed]
        values = np.exp(effects + self._location.predict(points, with_variance=False).mean)
        local = np.exp(coefficients[self._fixed :].reshape(self._length, -1) @ patterns.T) * values / values.sum()
        totals = coefficients[level] + np.log(local.sum(axis=1))
        # How each period's total moves with each coefficient.
        slopes = np.zeros((self._length, len(coefficients)))
        rows = np.arange(self._length)
        slopes[rows, level] = 1.0
        by_pattern = (local / local.sum(axis=1, keepdims=True)) @ patterns
        slopes[:, self._fixed :] = linalg.block_diag(*by_pattern)
        slopes -= slopes[base]
        variances = np.einsum("tc,tc->t", slopes @ self._estimate.covariance, slopes)
        # A level takes up the fine changes where the zone's sales lie, and the stock may lie elsewhere.
        weights = np.append(values / values.sum(), np.full(len(sold_at), -1 / len(sold_at)))
        variances += 2 * self._patterns.remainder(np.vstack([points, sold_at]), weights) * (rows != base)
        return totals - totals[base], variances


def _solved(
    whitening: sparse.csr_matrix, columns: sparse.csc_matrix, values: np.ndarray, random: int, progress: Progress
) -> Estimate:
    """The last `random` coefficients have a prior variance of 1."""
    width = columns.shape[1]
    gram = np.empty((width, width))
    for part in slices(width, 64):
        progress(part.start / width)
        gram[:, part] = (columns.T @ (whitening.T @ (whitening @ columns[:, part]))).toarray()
    # The trace of ridge is for an attribute that zones or periods determine.
    gram[np.diag_indices(width)] += 1e-11 * np.diag(gram) + (np.arange(width) >= width - random)
    covariance = linalg.cho_solve(linalg.cho_factor(gram), np.eye(width))
    return Estimate(covariance @ (columns.T @ (whitening.T @ (whitening @ values))), covariance)
