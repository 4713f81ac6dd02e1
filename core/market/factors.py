"""The factors that lead from a price map's reference property to any other, as a table to work from by hand."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from ..data.dates import format_year
from ..data.grid import round_up
from ..data.samples import Attributes
from ..kriging.predictor import Predictor
from ..regression.terms import DATE, MISSING, ClassTerm, NumberTerm
from .market import Market

# A number gets about this many rows for the middle of its range, and as many again towards its ends.
_ROWS = 12


def factor_table(predictor: Predictor, names: Collection[str], median_price: float) -> dict[str, np.ndarray]:
    """Return a row for each class, for round values of each number, and for the middle of each year.

    Under another transform than the logarithm, a factor is that at the median price.
    """
    plain: Any = predictor.plain
    rows: list[tuple[str, str, float]] = []
    for term in plain.design.terms if plain.design else ():
        if term.name in names:
            given = term.values(plain.samples.attributes, len(plain.samples))
            values = (
                np.array([term.reference, *term.others]) if isinstance(term, ClassTerm) else _round_values(term, given)
            )
            attributes = (
                Attributes(classes={term.name: values})
                if isinstance(term, ClassTerm)
                else Attributes({term.name: values})
            )
            effects = plain.design.encode(attributes, len(values)).columns[:, 1:] @ plain.estimate.coefficients[1:]
            rows += [(term.name, _text(value), effect) for value, effect in zip(values.tolist(), effects)]
    if isinstance(predictor, Market):
        span = predictor.movement.time_modes
        dates = np.append(np.arange(math.ceil(span.first - 0.5) + 0.5, span.last), predictor.date)
        effects = predictor.movement.of_town(predictor.samples, dates, predictor.date)[0]
        rows += [(DATE, format_year(date), effect) for date, effect in zip(dates, effects)]
    prices = predictor.transform.back(
        predictor.transform.forward(np.array([median_price])) + np.array([0.0, *(effect for _, _, effect in rows)])
    )
    return {
        "attribute": np.array([name for name, _, _ in rows], str),
        "value": np.array([text for _, text, _ in rows], str),
        "factor": np.round(prices[1:] / (prices[0] or np.nan), 3),
    }


def _round_values(term: NumberTerm, given: np.ndarray) -> np.ndarray:
    known = np.unique(given[~np.isnan(given)])
    if len(known) > 2 * _ROWS:
        low, high = np.nanquantile(given, [0.05, 0.95])
        step = round_up((high - low or np.ptp(known)) / _ROWS)
        tails = np.nanquantile(given, [0.002, 0.01, 0.025, 0.975, 0.99, 0.998])
        known = np.round(np.append(np.arange(low, high + step, step), tails) / step) * step
        known = known[(known >= term.low) & (known <= term.high)]
    return np.append(np.unique(np.append(known, term.reference).round(9)), [np.nan] * term.has_missing)


def _text(value: float | str) -> str:
    return (value or MISSING) if isinstance(value, str) else MISSING if math.isnan(value) else f"{value:.10g}"
