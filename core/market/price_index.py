"""A price index: one fixed stock of properties, valued on the market's maps period by period (Kulczycki and Ligas, 2009).

    index = Σ value(property, period) / Σ value(property, base period)

So a period in which mostly dear streets sold doesn't pass for a rise. A period's map is the mean over the dates of its sales.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..data.dates import Periods, decimal_years
from ..data.distribution import Prediction
from ..data.samples import NO_ATTRIBUTES, Attributes, as_coordinates
from ..data.transforms import LOG
from ..support.errors import KrigError
from ..support.notes import counted
from ..support.progress import Progress, stage, unwatched
from .market import Market
from .movement.movement import StockValue


@dataclass(frozen=True, eq=False)
class Index:
    """The arrays have a row for each series, the last of which is the whole area's. NaN is a gap.

    `changes` are each period's value over that in the series' `base` period. `overall` is its change over the `span` of the
    whole area's index, even where it has gaps, and `departures` are that change over the whole area's.
    """

    # The grouping and the group of each series but the last.
    groups: tuple[tuple[str, str], ...]
    periods: Periods
    span: tuple[int, int]
    changes: Prediction
    overall: Prediction
    departures: Prediction
    sales: np.ndarray
    base: np.ndarray

    @property
    def values(self) -> np.ndarray:
        """The index, with the base at 100."""
        return 100 * self.changes.values(median=True)

    def take(self, series: np.ndarray) -> Index:
        """Return some of the series, the last of which must be the whole area's. -1 stands for one without any sales."""

        def rows(array: np.ndarray, absent: float) -> np.ndarray:
            return np.concatenate([array, np.full_like(array[:1], absent)])[series]

        ratios = (self.changes, self.overall, self.departures)
        changes, overall, departures = (
            _ratios(rows(each.mean, np.nan), rows(each.variance, np.nan)) for each in ratios
        )
        groups = tuple(self.groups[row] if row >= 0 else ("", "") for row in series[:-1])
        sales, base = rows(self.sales, 0), rows(self.base, 0)
        return Index(groups, self.periods, self.span, changes, overall, departures, sales, base)

    def interval(self, confidence: float = 90.0) -> tuple[np.ndarray, np.ndarray]:
        lower, upper = self.changes.interval(confidence)
        return 100 * lower, 100 * upper


def price_index(
    market: Market,
    period: str = "year",
    *,
    base_date: Any = None,
    fewest: int = 3,
    coordinates: Any = None,
    attributes: Attributes = NO_ATTRIBUTES,
    progress: Progress = unwatched,
) -> Index:
    """Return the index of the whole area, and of each of the market's groups, by 'year', 'quarter' or 'month'.

    The stock is the properties at `coordinates`, or else those that sold. A series needs `fewest` sales in a period. Without
    a `base_date`, the first such period is its base.
    """
    market.require_logarithms()
    sold = market.samples.take(~np.isnan(np.asarray(market.samples.attributes.dates)))
    periods = Periods.of(np.asarray(sold.attributes.dates), period)
    base = base_period(periods, base_date, fewest)
    if coordinates is None:
        coordinates, attributes = sold.coordinates, sold.attributes
    where = market.where(as_coordinates(coordinates), attributes)
    design = market.plain.design
    known = {name: each for name, each in attributes.classes.items() if design and name in design.names}
    still = market.surface.predict(
        where.points, Attributes(attributes.numbers, known), stage(progress, 0, 0.5), with_variance=False
    )
    values, modes = np.exp(still.mean - still.mean.mean()), market.modes_of(periods)

    groups = [(name, label) for name in market.groups for label in np.unique(sold.attributes.classes[name]) if label]
    members = [(sold.attributes.classes[name] == label, where.class_of(name) == label) for name, label in groups]
    members.append((np.ones(len(sold), bool), np.ones(len(values), bool)))
    sales = np.array([np.bincount(periods.of_sale[own], minlength=len(modes)) for own, _ in members])
    usable = (sales >= max(fewest, 1)) & np.array([in_stock.any() for _, in_stock in members])[:, None]
    bases = usable.argmax(axis=1) if base is None else np.full(len(members), base)
    whole = market.movement.of_stock(where, values, modes)
    first, last = int(bases[-1]), int(np.flatnonzero(usable[-1]).max())
    changes = np.full((2, *sales.shape), np.nan)
    overall, departures = np.full((2, 2, len(members)), np.nan)
    for series in np.flatnonzero(usable[np.arange(len(bases)), bases]):
        progress(0.5 + series / len(bases) / 2)
        in_stock = members[series][1]
        own = whole if in_stock.all() else market.movement.of_stock(where.take(in_stock), values[in_stock], modes)
        changes[:, series] = np.where(usable[series], own.since(bases[series]), np.nan)
        overall[:, series] = own.since(first)[:, last]
        departures[:, series] = _over(own, whole).since(first)[:, last]
    names = tuple((name, str(label)) for name, label in groups)
    return Index(
        names, periods, (first, last), _ratios(*changes), _ratios(*overall), _ratios(*departures), sales, bases
    )


def base_period(periods: Periods, date: Any, fewest: int) -> int | None:
    """Return the number of the period that holds the date, if there is one. Refuse sales that can give no index."""
    sales = np.bincount(periods.of_sale)
    fullest = int(np.argmax(sales))
    if len(sales) < 2:
        raise KrigError("All sales fall in one period, so there is no change to measure: choose a shorter `PERIOD`.")
    if sales[fullest] < fewest:
        raise KrigError(f"No period has {counted(fewest, 'sale')}: choose a longer `PERIOD`, or lower `MIN_SALES`.")
    if date is None:
        return None
    base = periods.holding(float(decimal_years([date])[0]))
    if base is None:
        raise KrigError(
            f"`BASE_DATE` must lie within the sales' periods, from {periods.labels[0]} to {periods.labels[-1]}."
        )
    if sales[base] < fewest:
        raise KrigError(
            f"The base period, {periods.labels[base]}, has {counted(int(sales[base]), 'sale')}, and `MIN_SALES` asks for "
            f"{fewest}. Set `BASE_DATE` to a day in a fuller one, such as {periods.starts[fullest]}."
        )
    return base


def _ratios(logs: np.ndarray, variances: np.ndarray) -> Prediction:
    return Prediction(logs, variances, np.zeros(logs.shape, np.uint8), LOG)


def _over(part: StockValue, whole: StockValue) -> StockValue:
    """What was left out of the estimate averages out over the whole stock."""
    return replace(part, logs=part.logs - whole.logs, errors=part.errors - whole.errors)
