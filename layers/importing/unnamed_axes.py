"""Finding the coordinates by their values, in a table whose headings don't name them.

The two columns of a town's coordinates lie far from 0 for their spread, spread about equally, and end in any digit.
Prices are round and spread widely, and running numbers advance in even steps.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..text.degrees import read_angle
from ..text.numbers import number_readings
from ..text.reading import LONGEST, Cell, cell_text
from .headings import names_a_code, names_a_date, names_an_amount

# The share of a column's cells that must be numbers, which allows for failed geocodes.
_LEAST_READABLE = 0.6
# The spread is that of the middle 80% of the values. A country spans up to this many degrees.
_WIDEST_IN_DEGREES = 25
# Numbers between -1 and 1 that spread further than London does are shares or scores.
_WIDEST_BESIDE_ZERO = 0.6
# Projections put their origin well outside their area, so eastings and northings start at about this.
_LEAST_PROJECTED = 10_000
_GREATEST_PROJECTED = 100_000_000
# A town along a valley or a coast is up to this many times as long as it is wide.
_MOST_ELONGATED = 12


@dataclass(frozen=True)
class _Axis:
    column: int
    in_degrees: bool
    centre: float
    spread: float


def pairs_by_content(headings: Sequence[str], samples: Sequence[Sequence[Cell]]) -> list[tuple[int, int, bool]]:
    """Return the likeliest pairs of columns, in the table's order, each with whether it holds degrees."""
    axes = []
    for column, (heading, cells) in enumerate(zip(headings, samples)):
        is_something_else = names_an_amount(heading) or names_a_date(heading) or names_a_code(heading)
        if not is_something_else and (axis := _as_axis(column, cells)):
            axes.append(axis)
    pairs = [(first, second) for first, second in combinations(axes, 2) if _belong_together(first, second)]
    adjacent = [(first, second) for first, second in pairs if second.column == first.column + 1]
    in_degrees = [(first, second) for first, second in adjacent or pairs if first.in_degrees]
    return [(first.column, second.column, first.in_degrees) for first, second in in_degrees or adjacent or pairs]


def _as_axis(column: int, cells: Sequence[Cell]) -> _Axis | None:
    values = np.array([_value(cell) for cell in cells])
    values = values[np.isfinite(values) & (values != 0)]
    if len(values) < max(2, _LEAST_READABLE * len(cells)):
        return None
    low, centre, high = np.percentile(values, [10, 50, 90])
    spread = high - low
    if spread == 0:
        return None
    if abs(centre) <= 180:
        has_four_decimals = np.abs(values * 1000 - np.round(values * 1000)) > 1e-6
        is_share = np.abs(values).max() <= 1 and spread > _WIDEST_BESIDE_ZERO
        is_axis = has_four_decimals.mean() > 0.5 and spread < _WIDEST_IN_DEGREES and not is_share
    else:
        is_round = (values % 100 == 0).mean() > 0.5
        is_running = len(values) > 2 and (np.diff(np.unique(values)) == 1).mean() > 0.9
        is_in_range = _LEAST_PROJECTED <= abs(centre) < _GREATEST_PROJECTED
        is_axis = is_in_range and spread < abs(centre) and not is_round and not is_running
    return _Axis(column, abs(centre) <= 180, centre, spread) if is_axis else None


def _value(cell: Cell) -> float:
    """Return the cell as a number or an angle. Of two readings, as 38.020 has, the one with decimals counts."""
    if not isinstance(cell, str):
        return float(cell)
    text = cell_text(cell)
    readings = [*number_readings(text), read_angle(text)] if len(text) < LONGEST else []
    return min(filter(np.isfinite, readings), key=abs, default=np.nan)


def _belong_together(first: _Axis, second: _Axis) -> bool:
    if first.in_degrees != second.in_degrees:
        return False
    # Two scores between 0 and 1 have decimals too, but as degrees they would lie in the Gulf of Guinea.
    if first.in_degrees and np.hypot(first.centre, second.centre) < 2 * np.hypot(first.spread, second.spread):
        return False
    return 1 / _MOST_ELONGATED < first.spread / second.spread < _MOST_ELONGATED
