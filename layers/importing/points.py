"""Each row's point, or the reason why it has none."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from ...core.data.sites import failed_geocodes
from ...core.support.errors import KrigError
from ...core.support.notes import Note
from ...core.support.progress import Progress, stage, step
from ..text.degrees import read_angle, split_pair
from ..text.numbers import COMMA, POINT, number_candidates
from ..text.reading import Candidates, Cell, cell_text, is_blank, watched
from .axes import CoordinateColumns, find_coordinates, sample
from .marks import Evidence, settle, shown_by
from .other_rows import TOTAL, is_sum_of_the_rest, other_rows
from .placing import Placement, place
from .regrouped import REGROUPED, are_regrouped, refuse_regrouped
from .settings import ImportSettings
from .table import Table

# Degrees. Around the Pacific, where most longitudes are beyond this, they may run on past 180.
_PACIFIC_LONGITUDE = 150


@dataclass(frozen=True, eq=False)
class Points:
    """A row is kept if its reason is empty.

    `numbers` are the values of the coordinate columns that hold plain numbers, and `marks` what they say of other columns.
    """

    coordinates: np.ndarray
    crs: Any
    reasons: np.ndarray
    numbers: dict[int, np.ndarray]
    marks: list[Evidence]
    notes: list[Note]

    @property
    def kept(self) -> np.ndarray:
        return self.reasons == ""


def read_points(table: Table, settings: ImportSettings, transform_context: Any, progress: Progress) -> Points:
    columns = find_coordinates(table, settings)
    reasons = other_rows(table)
    names = [table.names[columns.x], table.names[columns.y]]
    cells = [_only(column, reasons == "") for column in _cells(table, columns, stage(progress, 0, 0.3))]
    in_degrees = columns.system == "degrees" if settings.crs is None else settings.crs.isGeographic()
    if in_degrees or (columns.system == "degrees" and not columns.ordered):
        refuse_regrouped(cells, names, in_degrees)
    if in_degrees:
        # They would pass for evidence of the decimal mark.
        for axis in (1, 0):
            _reject(reasons, are_regrouped(cells[axis]), "regrouped digits", cells[axis])
        cells = [_only(column, reasons == "") for column in cells]
    readings = [
        _candidates(cells[axis], names[axis], in_degrees, step(stage(progress, 0.3, 1), axis, 2)) for axis in (0, 1)
    ]
    shown = shown_by((name, candidates) for name, (candidates, _) in zip(names, readings))
    others = shown or _other_evidence(table, columns)
    settled = [settle(candidates, settings.decimal_mark, "DECIMAL_MARK", others) for candidates, _ in readings]
    values = np.column_stack([reading.values for reading, _ in settled])

    _reject(reasons, is_sum_of_the_rest(values), TOTAL)
    for axis, (reading, _) in enumerate(settled):
        _reject(reasons, reading.unreadable, "unreadable coordinates", cells[axis])
    _reject(reasons, np.isnan(values).all(axis=1), "no coordinates")
    _reject(reasons, np.isnan(values).any(axis=1), "one coordinate is missing")
    _reject(reasons, failed_geocodes(values, may_be_a_place=not in_degrees), "at (0, 0), where a failed geocode lands")
    _require_some(table, reasons)

    has_angles = any(is_angle for _, is_angle in readings)
    if has_angles and np.median(np.abs(values[reasons == ""])) <= 360:
        columns = replace(columns, system="degrees")
    placement = place(values[reasons == ""], columns, names, settings.crs, transform_context)
    numbers = {} if columns.x == columns.y or has_angles else {columns.x: values[:, 0], columns.y: values[:, 1]}
    if placement.swapped:
        values, cells, names = values[:, ::-1], cells[::-1], names[::-1]
    if placement.crs.isGeographic():
        _reject_beyond_the_globe(reasons, values, cells, names)
        _require_some(table, reasons)
    how = next((f", {how}" for _, how in settled if how and not has_angles), "")
    # A geocoder writes points whatever the file's author does; in a file of commas, so did the author.
    marks = [each for each in shown if not has_angles and (each.convention == COMMA or table.separator == ",")]
    text = f"Coordinates: {_described(columns, names, placement)}{how}."
    if columns.is_guess:
        text += " They were found by their values: if the points are misplaced, set `X_FIELD` and `Y_FIELD`."
    notes = [Note(text, warning=columns.is_guess), *placement.notes]
    return Points(values, placement.crs, reasons, numbers, marks, notes)


def _cells(table: Table, columns: CoordinateColumns, progress: Progress) -> list[Sequence[Cell]]:
    if columns.x != columns.y:
        return [table.columns[columns.x], table.columns[columns.y]]
    texts = map(cell_text, watched(table.columns[columns.x], progress))
    pairs = [(text, text) if is_blank(text) else _split(text) for text in texts]
    first, second = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
    return [second, first] if columns.y_first else [first, second]


def _split(text: str) -> tuple[str, str]:
    return split_pair(text) or (text, "")


def _only(cells: Sequence[Cell], wanted: np.ndarray) -> Sequence[Cell]:
    if wanted.all():
        return cells
    return [cell if is_wanted else "" for cell, is_wanted in zip(cells, wanted.tolist())]


def _candidates(cells: Sequence[Cell], name: str, in_degrees: bool, progress: Progress) -> tuple[Candidates, bool]:
    """The cells as numbers, or failing that as angles; and whether there are any such angles."""
    candidates = number_candidates(cells, name, 360 if in_degrees else np.inf, stage(progress, 0, 0.7))
    rows = np.flatnonzero(~candidates.readable & ~candidates.blank).tolist()
    angles = np.array([read_angle(cell_text(cells[row])) for row in watched(rows, stage(progress, 0.7, 1))])
    candidates.readings[rows] = angles.reshape(-1, 1)
    return candidates, bool(np.isfinite(angles).any())


def _other_evidence(table: Table, columns: CoordinateColumns) -> list[Evidence]:
    """For coordinates that all have three decimals, or all have one mark of thousands."""
    if table.separator == "," or columns.x == columns.y:
        return [Evidence(POINT, "as is usual where commas separate")]
    samples = ((name, number_candidates(sample(cells), name)) for name, cells in zip(table.names, table.columns))
    return shown_by((name, candidates) for name, candidates in samples if candidates.readable.all())


def _reject(reasons: np.ndarray, rows: np.ndarray, reason: str, cells: Sequence[Cell] | None = None) -> None:
    """A row keeps its first reason. Any `cells` are quoted after a colon."""
    rows = rows & (reasons == "")
    if cells:
        reasons[rows] = [f"{reason}: {cell_text(cell):.60}" for cell in compress(cells, rows.tolist())]
    else:
        reasons[rows] = reason


def _reject_beyond_the_globe(
    reasons: np.ndarray, values: np.ndarray, cells: list[Sequence[Cell]], names: list[str]
) -> None:
    """If most rows are beyond it, the fault is the file's, and the rest can't be trusted either."""
    usable = reasons == ""
    farthest = 360 if np.median(np.abs(values[usable, 0])) > _PACIFIC_LONGITUDE else 180
    for axis, word, limit in ((1, "latitude", 90), (0, "longitude", farthest)):
        beyond = usable & (np.abs(values[:, axis]) > limit)
        if beyond.sum() > usable.sum() / 2:
            row = int(np.argmax(beyond))
            text = cell_text(cells[axis][row])
            raise KrigError(f"In '{names[axis]}', {text} is no {word}: {_diagnosis(values[row])}.")
        _reject(reasons, beyond, f"no {word}", cells[axis])


def _diagnosis(point: np.ndarray) -> str:
    if np.abs(point).max() <= 180:
        return "`X_FIELD` and `Y_FIELD`, or `AXIS_ORDER`, may be the wrong way round"
    projected = "if the coordinates are projected, set `CRS` to theirs"
    return projected if (point % 1).any() else f"{projected}; otherwise {REGROUPED}"


def _require_some(table: Table, reasons: np.ndarray) -> None:
    if (reasons != "").all():
        raise KrigError(
            f"No row gives a point (row {table.rows[0]}: {reasons[0]}): check `X_FIELD`, `Y_FIELD` and `SEPARATOR`."
        )


def _described(columns: CoordinateColumns, names: list[str], placement: Placement) -> str:
    x, y = ("longitude", "latitude") if placement.crs.isGeographic() else ("easting", "northing")
    if columns.x != columns.y:
        return f"{x} in '{names[0]}' and {y} in '{names[1]}'"
    return f"{y} and {x} in '{names[0]}'" if columns.y_first != placement.swapped else f"{x} and {y} in '{names[0]}'"
