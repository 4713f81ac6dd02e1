"""The few comparables that a valuer would pick, and their weights.

The model weighs dozens of sales, and may lean on one that needs large adjustments, which no reader would accept. So the grid
has weights of its own. They are positive, and go by the inverse of the error that each adjusted price may have.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.data.transforms import Transform
from ...core.market.valuation.valuer import Comparables
from ...core.regression.terms import DATE
from ...core.support.ordering import groups
from .case import MOST_GROSS, MOST_NET, apportioned

_PICKED = 5
# These are judgements. An adjustment is taken to err by this share of its size.
_ADJUSTMENT_ERROR = 0.5
# A sale loses one point at this gross adjustment, at so many years, and at the distance of this nearest comparable.
_GROSS, _YEARS, _NEAR_RANK = 0.2, 1.5, 10


def in_turn(names: list[str]) -> list[int]:
    """Return the order in which adjustments are made: by custom, time comes first."""
    return sorted(range(len(names)), key=lambda number: names[number] != DATE)


def amounts_of(found: Comparables, names: list[str], transform: Transform) -> tuple[np.ndarray, np.ndarray]:
    """Return the prices, and the adjustments in money. Each applies to the price as those before it have left it."""
    order = in_turn(names)
    values = found.adjusted - found.adjustments.sum(axis=1)
    totals = transform.back(np.cumsum(np.column_stack([values, found.adjustments[:, order]]), axis=1))
    return totals[:, 0], np.diff(totals, axis=1)[:, np.argsort(order).astype(np.intp)]


def net_and_gross(found: Comparables, names: list[str], transform: Transform) -> tuple[np.ndarray, np.ndarray]:
    """Return them as shares of the price."""
    prices, amounts = amounts_of(found, names, transform)
    prices = np.where(prices == 0, np.inf, np.abs(prices))
    return amounts.sum(axis=1) / prices, np.abs(amounts).sum(axis=1) / prices


def picked(
    found: Comparables, net: np.ndarray, gross: np.ndarray, distances: np.ndarray, ages: np.ndarray
) -> np.ndarray:
    """Return the rows of one target's comparables that are near, recent and alike, and need little adjusting."""
    near = max(np.sort(distances)[:_NEAR_RANK][-1], 50.0)
    points = (gross / _GROSS) ** 2 + np.nan_to_num(np.abs(ages) / _YEARS, nan=1.0) + distances / near
    # The mismatch sees the outliers, and the differences for which no adjustment is made.
    points += 2 * found.mismatch / (np.quantile(found.mismatch, 0.25) or 1.0)
    points += (np.abs(net) > MOST_NET) | (gross > MOST_GROSS)
    return np.argsort(points, kind="stable")[:_PICKED]


def taken(found: Comparables, rows: np.ndarray) -> Comparables:
    return Comparables(**{name: column[rows] for name, column in vars(found).items()})


def weighed(found: Comparables) -> Comparables:
    """Return the comparables with the grid's weights, which are whole per cents, and each target's weightiest first."""
    variances = found.mismatch + (_ADJUSTMENT_ERROR * np.abs(found.adjustments).sum(axis=1)) ** 2
    weights = np.empty(len(variances))
    for _, rows in groups(found.target):
        shares = (variances[rows].min() + 1e-300) / (variances[rows] + 1e-300)
        # Every comparable counts for something.
        weights[rows] = (1 + np.array(apportioned(shares.tolist(), 100 - len(rows)))) / 100
    return taken(replace(found, weight=weights), np.lexsort((-weights, found.target)))
