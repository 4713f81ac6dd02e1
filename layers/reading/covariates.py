"""Rasters as covariates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.data.samples import Attributes
from ...core.support.errors import KrigError
from ...core.support.notes import Note
from ...core.support.progress import Progress
from ..credentials import without_secrets
from .frame import Frame
from .raster_band import RasterBand

# A raster with this many whole values at the sales may hold codes. With two, a number and a class are the same.
_LIKE_CODES = range(3, 21)
_SALES_PER_CODE = 5


class Covariates:
    """The first band of each raster, of any CRS and cell size. A point takes the value of the cell that it is in."""

    def __init__(
        self, numbers: Sequence[Any], classes: Sequence[Any], frame: Frame, taken: Sequence[str], progress: Progress
    ) -> None:
        self._frame, self._progress = frame, progress
        self._numbers: dict[str, RasterBand] = {}
        self._classes: dict[str, RasterBand] = {}
        for layer in classes:
            if layer.source() in [other.source() for other in numbers]:
                raise KrigError(f"'{layer.name()}' is among both `RASTERS` and `CLASS_RASTERS`: keep it in one.")
        for layers, bands in ((numbers, self._numbers), (classes, self._classes)):
            for layer in layers:
                name = without_secrets(layer.name())
                while name in [*taken, *self._numbers, *self._classes]:
                    name += " (raster)"
                bands[name] = RasterBand(layer, f"the covariate '{name}'", has_codes=bands is self._classes)

    def at(self, coordinates: np.ndarray) -> Attributes:
        """Unknown outside a raster and on its NoData."""
        return Attributes(
            {name: self._sample(band, coordinates) for name, band in self._numbers.items()},
            {name: _codes(name, self._sample(band, coordinates)) for name, band in self._classes.items()},
        )

    def added_to(self, attributes: Attributes, coordinates: np.ndarray) -> Attributes:
        return attributes.joined(self.at(coordinates))

    def notes(self) -> list[Note]:
        """On all that was read so far."""
        notes = []
        for name, band in {**self._numbers, **self._classes}.items():
            notes += self._frame.notes_on_crs(name, band.crs)
            for marker in band.undeclared_markers:
                text = (
                    f"'{name}' holds {marker:.7g}, far from its other values, which is taken as NoData although the "
                    "raster doesn't say so. Declare it in the layer's properties, under Transparency."
                )
                notes.append(Note(text, warning=True))
        return notes

    def _sample(self, band: RasterBand, coordinates: np.ndarray) -> np.ndarray:
        return band.at(self._frame.from_metres(coordinates, band.crs), self._progress)


def check_at_sales(covariates: Attributes) -> list[Note]:
    """Refuse a raster that misses the sales, and warn of numbers that look like codes."""
    empty = [name for name, values in covariates.numbers.items() if np.isnan(values).all()]
    empty += [name for name, codes in covariates.classes.items() if (codes == "").all()]
    if empty:
        raise KrigError(f"The covariate '{empty[0]}' has no value at any sale: check its extent and CRS.")
    notes = []
    for name, values in covariates.numbers.items():
        distinct = np.unique(values[~np.isnan(values)])
        are_few = len(distinct) in _LIKE_CODES and len(values) >= _SALES_PER_CODE * len(distinct)
        if are_few and not (distinct % 1).any():
            text = f"'{name}' has only {len(distinct)} whole values at the sales, and is fitted as a number"
            notes.append(Note(f"{text}: if they are codes, move it to `CLASS_RASTERS`.", warning=True))
    return notes


def _codes(name: str, values: np.ndarray) -> np.ndarray:
    distinct, place = np.unique(np.nan_to_num(values), return_inverse=True)
    fractions = distinct[distinct % 1 != 0]
    if len(fractions):
        raise KrigError(
            f"'{name}' holds {fractions[0]:.7g}, and codes are whole numbers: move it from `CLASS_RASTERS` to "
            "`RASTERS`, or if it was resampled, do that again by nearest neighbour."
        )
    codes = np.array([str(int(code)) for code in distinct.tolist()], str)
    return np.where(np.isnan(values), "", codes[place])
