"""The projected CRS that the work is done in."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateTransform

from ...core.cleaning.places import are_strays
from ...core.support.errors import KrigError
from ...core.support.notes import Note
from ..crs import crs_named, known_crs
from .projections import distortion, suitable_projection
from .reprojection import WGS84, describe, metres_per_unit, projected

# Their metres are true at the equator only.
_WORLD_PROJECTIONS = ("merc", "webmerc", "eqc")
# Points that would fit in degrees and span fewer units than this are too close together to be in metres.
_WIDEST_IN_DEGREES = 5
_MOST_DISTORTION = 0.01
_SAMPLED_POINTS = 5_000


@dataclass(frozen=True)
class Frame:
    """`crs` is the outputs', and invalid if the layer has none. The core gets its coordinates in metres."""

    crs: Any
    transform_context: Any

    @cached_property
    def metres_per_unit(self) -> float:
        return metres_per_unit(self.crs)

    def transform_from(self, crs: Any) -> Any:
        """It leaves coordinates as they are if either CRS is unknown."""
        return QgsCoordinateTransform(crs, self.crs, self.transform_context)

    def notes_on(self, source: Any) -> list[Note]:
        """The warning for a further layer that has no CRS."""
        return self.notes_on_crs(source.sourceName(), crs_of(source))

    def notes_on_crs(self, name: str, crs: Any) -> list[Note]:
        text = f"'{name}' has no CRS: it is taken to be in {describe(self.crs)}."
        return [Note(text, warning=True)] if self.crs.isValid() and not crs.isValid() else []

    def to_metres(self, points: np.ndarray, crs: Any) -> np.ndarray:
        return projected(points, self.transform_from(crs)) * self.metres_per_unit

    def from_metres(self, points: np.ndarray, crs: Any) -> np.ndarray:
        return projected(points / self.metres_per_unit, QgsCoordinateTransform(self.crs, crs, self.transform_context))


@dataclass(frozen=True)
class FrameChoice:
    """A frame that is yet to be chosen. `override` is the user's choice of CRS, or None."""

    override: Any
    transform_context: Any


def choose_frame(crs: Any, points: np.ndarray, choice: FrameChoice) -> tuple[Frame, list[Note]]:
    """The frame for `points` in `crs`."""
    override, transform_context = choice.override, choice.transform_context
    if crs.isGeographic() and np.median(np.abs(points[:, 1])) > 90:
        raise KrigError(
            f"The layer's CRS, {describe(crs)}, is in degrees, but its coordinates are not: assign the right CRS."
        )
    notes = []
    if (
        not crs.isGeographic()
        and (np.abs(points) <= (360, 90)).all()
        and np.ptp(points, axis=0).max() < _WIDEST_IN_DEGREES
    ):
        text = "The coordinates look like degrees but are taken as lengths: if they are degrees, assign EPSG:4326."
        notes.append(Note(text, warning=True))
    if override is not None and override.isGeographic() and override != crs:
        raise KrigError(f"`CRS` must be a projected one, and {describe(override)} is in degrees: leave it empty.")
    if not crs.isValid():
        notes.append(Note("The layer has no CRS: its coordinates are taken as metres.", warning=True))
        return Frame(crs, transform_context), notes
    degrees, is_chosen = _some_in_degrees(points, crs, transform_context), False
    if override is not None and not override.isGeographic():
        crs = override
        notes.append(Note(f"Working in {describe(crs)}, as `CRS` asks."))
    elif crs.isGeographic() or crs.projectionAcronym() in _WORLD_PROJECTIONS:
        if not len(degrees):
            raise KrigError(f"No point lies on the globe in {describe(crs)}: assign the right CRS.")
        projection, is_chosen = suitable_projection(degrees, transform_context), True
        notes.append(Note(f"{describe(crs)} is not in true metres, so the work is done in {projection.name}."))
        crs = projection.crs
    notes += _notes_on_distortion(degrees, crs, is_chosen, transform_context)
    return Frame(crs, transform_context), notes


def crs_of(source: Any) -> Any:
    """Invalid if there is none."""
    return known_crs(source.sourceCrs())


def _some_in_degrees(points: np.ndarray, crs: Any, transform_context: Any) -> np.ndarray:
    """A sample of the points with the outermost among them, but without strays or those that are off the globe."""
    points = points[:: 1 + len(points) // _SAMPLED_POINTS]
    points = points[~are_strays(points, crs.isGeographic())]
    points = np.vstack(
        [points[:: 1 + len(points) // 500], points[points.argmin(axis=0)], points[points.argmax(axis=0)]]
    )
    transform = QgsCoordinateTransform(crs, crs_named(WGS84), transform_context)
    degrees = projected(points, transform) if transform.isValid() else np.empty((0, 2))
    return degrees[(np.abs(degrees) <= (360, 90)).all(axis=1)]


def _notes_on_distortion(degrees: np.ndarray, crs: Any, is_chosen: bool, transform_context: Any) -> list[Note]:
    error = distortion(degrees, crs, transform_context) if len(degrees) else 0.0
    if error <= _MOST_DISTORTION:
        return []
    amount = f"by up to {error:.1%}" if error < 1 else "by over 100%"
    if is_chosen:
        text = (
            f"The points span so much of the globe that distances are still off {amount}: map each region on its own."
        )
    else:
        text = f"Distances in {describe(crs)} are not true metres here, but off {amount}: choose a local `CRS`."
    return [Note(text, warning=True)]
