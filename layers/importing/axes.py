"""Which columns hold the coordinates."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.support.errors import KrigError
from ..text.degrees import is_well_known_point, read_angle, split_pair
from ..text.numbers import number_readings
from ..text.reading import LONGEST, Cell, cell_text, is_blank
from .headings import AxisPair, axis_of, named_axes, named_order, names_a_place
from .settings import ImportSettings
from .table import Table
from .unnamed_axes import pairs_by_content

_PRECISE = re.compile(r"[.,]\d{4}|[°NSEW]")
_SAMPLE_SIZE = 500


@dataclass(frozen=True)
class CoordinateColumns:
    """`x` and `y` are the same for a column with both. `system` is what the names say, as in `AxisPair`, if anything.

    `ordered` is false where x and y may be the other way round: surveyors call the northing X. `is_guess` says that
    the columns were found by their values alone.
    """

    x: int
    y: int
    system: str
    ordered: bool
    y_first: bool = False
    is_guess: bool = False


def find_coordinates(table: Table, settings: ImportSettings) -> CoordinateColumns:
    if settings.x_field or settings.y_field:
        return _as_asked(table, settings)
    is_projected = settings.crs is not None and not settings.crs.isGeographic()

    def preference(axes: AxisPair) -> tuple[bool, bool, bool]:
        # Länge and Breite, like their fellows in other languages, may be the length and width of a plot.
        in_degrees = axes.system == "degrees" and any(
            _PRECISE.search(cell_text(cell)) for cell in sample(table.columns[axes.x])
        )
        spelled_out = len(table.headings[axes.x]) > 1
        has_usual_names = axes.system == "letters" or (spelled_out and axes.system == "compass")
        suits_the_crs = in_degrees != is_projected
        return axes.plain, suits_the_crs, has_usual_names

    named = named_axes(table.headings)
    usable = [axes for axes in named if all(_holds_coordinates(table.columns[each]) for each in (axes.x, axes.y))]
    paired = [number for number, cells in enumerate(table.columns) if holds_pairs(table.headings[number], cells)]
    if paired and not any(axes.plain for axes in usable):
        if len(paired) > 1:
            names = " or ".join(f"'{table.names[number]}'" for number in paired)
            raise KrigError(f"The coordinates could be in {names}: set `X_FIELD`.")
        return _in_one_column(table, paired[0], settings)
    if not usable and (found := _by_content(table)):
        return found
    if not named:
        raise KrigError(
            f"No columns are named as coordinates or look like them: set `X_FIELD` and `Y_FIELD` to two of {table.listed}."
        )
    best, *others = sorted(usable or named, key=preference, reverse=True)
    if others and preference(others[0]) == preference(best):
        first, second = (f"'{table.names[axes.x]}' and '{table.names[axes.y]}'" for axes in (best, others[0]))
        raise KrigError(f"The coordinates could be {first}, or {second}: set `X_FIELD` and `Y_FIELD`.")
    return CoordinateColumns(best.x, best.y, best.system, ordered=False)


def holds_pairs(heading: str, cells: Sequence[Cell]) -> bool:
    """Unless the name suggests a place, only points in WKT and pairs with the decimals of degrees count."""
    texts = [cell_text(cell) for cell in sample(cells)]
    is_named = names_a_place(heading)

    def is_pair(text: str) -> bool:
        parts = split_pair(text)
        if parts is None or not all(map(_is_coordinate, parts)):
            return False
        if is_well_known_point(text) or all(map(_PRECISE.search, parts)):
            return True
        # 477144,12 is one number.
        return is_named and (named_order(heading) is not None or not _is_coordinate(text))

    return sum(map(is_pair, texts)) > len(texts) / 2


def sample(cells: Sequence[Cell]) -> list[Cell]:
    """A few hundred cells that aren't blank, from all parts of a column."""
    filled = [cell for cell in cells if cell != ""]
    return [cell for cell in filled[:: 1 + len(filled) // _SAMPLE_SIZE] if not is_blank(cell)]


def _by_content(table: Table) -> CoordinateColumns | None:
    pairs = pairs_by_content(table.headings, [sample(cells) for cells in table.columns])
    if len(pairs) > 1:
        options = ", or ".join(f"'{table.names[x]}' and '{table.names[y]}'" for x, y, _ in pairs[:3])
        raise KrigError(f"The coordinates could be {options}: set `X_FIELD` and `Y_FIELD`.")
    if not pairs:
        return None
    first, second, in_degrees = pairs[0]
    # People write the latitude first, and the easting. Where only one of the two has a known name, that decides.
    order = (second, first) if in_degrees else (first, second)
    meanings = [axis_of(table.headings[column]) for column in order]
    if any(meaning and meaning[1] != axis for axis, meaning in enumerate(meanings)):
        order = order[::-1]
    return CoordinateColumns(*order, "degrees" if in_degrees else "", ordered=False, is_guess=True)


def _as_asked(table: Table, settings: ImportSettings) -> CoordinateColumns:
    asked = {"X_FIELD": settings.x_field, "Y_FIELD": settings.y_field}
    numbers = [table.column(name, parameter) for parameter, name in asked.items() if name]
    x, y = numbers[0], numbers[-1]
    if x != y:
        systems = {meaning[0] for meaning in (axis_of(table.headings[each]) for each in numbers) if meaning}
        return CoordinateColumns(x, y, systems.pop() if len(systems) == 1 else "", ordered=True)
    if not holds_pairs("coordinates", table.columns[x]):
        raise KrigError(
            f"'{table.names[x]}' doesn't hold both coordinates: set `X_FIELD` and `Y_FIELD` to a column each."
        )
    return _in_one_column(table, x, settings)


def _in_one_column(table: Table, number: int, settings: ImportSettings) -> CoordinateColumns:
    texts = list(map(cell_text, sample(table.columns[number])))
    system, y_first = named_order(table.headings[number]) or ("", False)
    if settings.y_first is not None:
        return CoordinateColumns(number, number, system, ordered=True, y_first=settings.y_first)
    if any(map(is_well_known_point, texts)):
        return CoordinateColumns(number, number, system, ordered=True)
    # The first letter of the compass in each cell, where the E of an exponent is none.
    north_first = {side[0] in "NS" for text in texts if (side := re.search("[NSW]|E(?![-+])", text))}
    if len(north_first) == 1:
        return CoordinateColumns(number, number, system or "compass", ordered=True, y_first=north_first.pop())
    return CoordinateColumns(number, number, system, ordered=False, y_first=y_first)


def _holds_coordinates(cells: Sequence[Cell]) -> bool:
    return any(not isinstance(cell, str) or _is_coordinate(cell) for cell in sample(cells))


def _is_coordinate(text: str) -> bool:
    return len(text) < LONGEST and bool(np.isfinite([*number_readings(text), read_angle(text)]).any())
