"""The CRS of the coordinates, which way round they are, and which points lie astray."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransform

from ...core.cleaning.places import are_strays, are_swapped
from ...core.support.errors import KrigError
from ...core.support.notes import Note, counted
from ..crs import crs_named
from ..reading.reprojection import WGS84, describe, projected
from ..text.reading import cell_text
from .axes import CoordinateColumns
from .table import Table, listed_rows

# Degrees. People use a CRS somewhat beyond the area that it was made for.
_MARGIN = 3


@dataclass(frozen=True)
class Placement:
    """`crs` is invalid if it is unknown. `swapped` says that what was read as x is y."""

    crs: Any
    swapped: bool
    notes: list[Note]


def place(
    points: np.ndarray, columns: CoordinateColumns, names: list[str], crs: Any, transform_context: Any
) -> Placement:
    """`crs` is the user's, or None."""
    low, centre, high = np.percentile(points.clip(-1e30, 1e30), [5, 50, 95], axis=0)
    in_range = np.abs(centre).max() <= 180 and np.abs(centre).min() <= 90
    # A site's own grid has small numbers too, but they begin near its origin.
    like_degrees = in_range and np.hypot(*centre) > np.hypot(*(high - low)) and bool((points % 1).any())
    if crs is not None:
        notes = [Note(f"CRS: {describe(crs)}, as `CRS` asks.")]
        if not crs.isGeographic() and columns.system == "degrees" and in_range:
            raise KrigError(f"'{names[1]}' holds degrees, but {describe(crs)} is projected: leave `CRS` empty.")
    elif columns.system == "degrees" or like_degrees:
        crs = crs_named(WGS84)
        is_guess = columns.system != "degrees"
        reason = "the coordinates look like degrees" if is_guess else "the coordinates are degrees"
        notes = [Note(f"CRS: {describe(crs)}, since {reason}. For another, set `CRS`.", warning=is_guess)]
    else:
        text = "The coordinates are not degrees and `CRS` is empty, so the points have no CRS: set `CRS` to put them on a map."
        return Placement(QgsCoordinateReferenceSystem(), False, [Note(text, warning=True)])

    swapped, notes_on_order = _axis_order(centre, columns, names, crs, transform_context)
    return Placement(crs, swapped, notes + notes_on_order)


def _axis_order(
    centre: np.ndarray, columns: CoordinateColumns, names: list[str], crs: Any, transform_context: Any
) -> tuple[bool, list[Note]]:
    """Whether x and y must be swapped, judging by where the points' `centre` falls; and a warning if that is unsure."""
    notes = []
    fits = _is_within(centre, crs, transform_context)
    fits_swapped = _is_within(centre[::-1], crs, transform_context)
    is_one_column = columns.x == columns.y
    remedy = "`AXIS_ORDER`" if is_one_column else "`X_FIELD` and `Y_FIELD`"
    swapped = not columns.ordered and fits_swapped and not fits
    if is_one_column and not columns.ordered and not columns.system and crs.isGeographic() and fits == fits_swapped:
        swapped = True
        notes.append(
            Note(f"'{names[0]}' is taken to give the latitude first, as is usual. If not, set {remedy}.", warning=True)
        )
    elif swapped and not columns.is_guess and (columns.system or not is_one_column):
        notes.append(
            Note(
                f"The coordinates are swapped, as only then do they fit the CRS. To undo that, set {remedy}.",
                warning=True,
            )
        )
    elif not fits and not swapped:
        advice = f"they would if swapped, so check {remedy}" if fits_swapped else "check `CRS`"
        notes.append(Note(f"The points don't lie in the area of {describe(crs)}: {advice}.", warning=True))
    elif (
        fits_swapped
        and not columns.ordered
        and columns.system == "letters"
        and not crs.isGeographic()
        and crs.hasAxisInverted()
    ):
        text = f"X is taken as the easting, although surveyors who use {describe(crs)} call the northing X"
        notes.append(Note(f"{text}: if the points are misplaced, set {remedy}.", warning=True))
    return swapped, notes


def notes_on_strays(table: Table, points: np.ndarray, kept: np.ndarray, crs: Any) -> list[Note]:
    """Name the points that lie far from all the others, by their row and their first cell."""
    places, is_swapped = np.flatnonzero(kept), are_swapped(points[kept], crs.isGeographic())
    remote = is_swapped.copy()
    remote[~is_swapped] = are_strays(points[kept][~is_swapped], crs.isGeographic())
    if not remote.any():
        return []
    rows = [
        f"{table.rows[each]} ({table.names[0]} {cell_text(table.columns[0][each]):.30})" for each in places[remote][:11]
    ]
    text = f"Kept, but far from all the others: {counted(int(remote.sum()), 'point')}, in {listed_rows(rows)}."
    swapped = int(is_swapped.sum())
    share = f" in {swapped:,} of them" if swapped < remote.sum() else ""
    advice = f"The two coordinates are probably swapped{share}." if swapped else "Check their coordinates."
    return [Note(f"{text} {advice}", warning=True)]


def _is_within(point: np.ndarray, crs: Any, transform_context: Any) -> bool:
    """Whether the point lies in the area for which the CRS is meant, as far as that is known."""
    if crs.isGeographic() and (abs(point[1]) > 90 or abs(point[0]) > 360):
        return False
    area = crs.bounds()
    if not area.height() > 0:
        return True
    transform = QgsCoordinateTransform(crs, crs_named(WGS84), transform_context)
    longitude, latitude = projected(point[None], transform)[0]
    # An area across the 180th meridian ends at a lower longitude than it begins.
    width = (area.xMaximum() - area.xMinimum()) % 360 or 360
    is_beside = (longitude - area.xMinimum() + _MARGIN) % 360 <= width + 2 * _MARGIN
    return bool(is_beside and area.yMinimum() - _MARGIN <= latitude <= area.yMaximum() + _MARGIN)
