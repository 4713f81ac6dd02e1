"""The features to predict at."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsPoint

from ...core.data.samples import Attributes
from ...core.data.sites import far_from
from ...core.support.errors import KrigError
from ...core.support.notes import Note, counted
from ...core.support.progress import Progress
from .columns import AttributeFields, ColumnReader, as_texts
from .features import has_geometry, read_rows
from .frame import crs_of
from .names import RowNames, likely_naming_field
from .sales import Sales


@dataclass(frozen=True)
class TargetRequest:
    """`id` names the rows, and those in `texts` are read as text. `price` is read if the layer has it."""

    attributes: AttributeFields
    id: str = ""
    texts: tuple[str, ...] = ()
    price: str = ""


@dataclass(frozen=True, eq=False)
class Targets:
    """A row for each feature. One without a usable geometry has NaN for its coordinates.

    `prices` are the layer's, by which a target can be known as one of the sales.
    """

    coordinates: np.ndarray
    attributes: Attributes
    names: RowNames
    remote: np.ndarray
    texts: dict[str, np.ndarray]
    prices: np.ndarray | None = None
    # The attribute fields that the layer doesn't have.
    absent: tuple[str, ...] = ()
    notes: tuple[Note, ...] = ()

    @property
    def ids(self) -> np.ndarray:
        return self.names.ids

    @property
    def placed(self) -> np.ndarray:
        return np.flatnonzero(~np.isnan(self.coordinates[:, 0]))

    def take(self, rows: Any) -> Targets:
        texts = {name: column[rows] for name, column in self.texts.items()}
        prices = None if self.prices is None else self.prices[rows]
        attributes, names = self.attributes.take(rows), self.names.take(rows)
        return Targets(self.coordinates[rows], attributes, names, self.remote[rows], texts, prices, self.absent)


def read_targets(
    source: Any, request: TargetRequest, reader: ColumnReader, sales: Sales, progress: Progress
) -> Targets:
    fields = request.attributes
    name, frame = source.sourceName(), sales.frame
    if not has_geometry(source):
        raise KrigError(f"'{name}' is a table without geometry: turn it into points first.")
    absent = tuple(field for field in fields.names if source.fields().lookupField(field) < 0)
    naming, has_price = request.id or likely_naming_field(source), source.fields().lookupField(request.price) >= 0
    further = filter(None, (naming, request.price if has_price else "", *request.texts))
    rows = read_rows(source, [*(field for field in fields.names if field not in absent), *further], progress)
    names = RowNames.of(rows, request.id, naming)
    coordinates = frame.to_metres(rows.points, crs_of(source))
    attributes = reader.attributes(rows.columns, fields)
    notes = [*reader.notes, *frame.notes_on(source), *names.notes(rows.feature)]
    nowhere = int(np.isnan(coordinates[:, 0]).sum())
    if nowhere:
        notes.append(
            Note(
                f"Without a usable geometry, and so left NULL: {counted(nowhere, 'feature')} of '{name}'.", warning=True
            )
        )
    remote = far_from(sales.samples.coordinates, coordinates)
    if remote.any():
        text = (
            f"Far from all the sales: {counted(int(remote.sum()), 'feature')} of '{name}' "
            f"({names.listed(remote)}). Their results mean little: check their positions and CRS."
        )
        notes.append(Note(text, warning=True))
    prices = _prices(rows.columns[request.price], request.price, reader) if has_price else None
    texts = {field: as_texts(rows.columns[field]) for field in request.texts}
    return Targets(coordinates, attributes, names, remote, texts, prices, absent, tuple(notes))


def _prices(values: list[Any], field: str, reader: ColumnReader) -> np.ndarray | None:
    """They only tell a target that is a sale, so a column that can't be read is no reason to stop."""
    try:
        return replace(reader, notes=[]).numbers(values, field)
    except KrigError:
        return None


def points_across(polygon: Any, wanted: int) -> np.ndarray:
    """About `wanted` points on a regular lattice inside the polygon; none if it has no area to speak of."""
    box = polygon.boundingBox()
    if not (polygon.area() > 0 and box.area() > 0):
        return np.empty((0, 2))
    # The lattice covers the box. A sliver would need one without bound, so it gets fewer points.
    tried = min(wanted * box.area() / polygon.area(), 100 * wanted)
    columns = int(np.clip(round(np.sqrt(tried * box.width() / box.height())), 1, tried))
    rows = max(round(tried / columns), 1)
    east = box.xMinimum() + (np.arange(columns) + 0.5) * box.width() / columns
    north = box.yMinimum() + (np.arange(rows) + 0.5) * box.height() / rows
    engine = QgsGeometry.createGeometryEngine(polygon.constGet())
    engine.prepareGeometry()
    inside = [(x, y) for y in north.tolist() for x in east.tolist() if engine.intersects(QgsPoint(x, y))]
    return np.array(inside).reshape(-1, 2)
