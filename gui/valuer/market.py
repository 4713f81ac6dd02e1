"""The sales that the panel values from: the user's choice of them, which the project remembers, and their fit."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from qgis.core import QgsProject

from ...core.data.transforms import LOG
from ...core.market.saved import read_valuation
from ...core.market.valuation.valuer import Valuer
from ...core.support.errors import KrigError
from ...core.support.notes import Note
from ...core.support.progress import Progress, stage
from ...layers.appraising import needs_of_saved, valuation_rules, valuer_of, without_struck_out
from ...layers.reading.boundaries import read_regions
from ...layers.reading.columns import AttributeFields, ColumnReader
from ...layers.reading.frame import FrameChoice
from ...layers.reading.sales import RowChoice, Sales, SalesRequest, read_sales
from ..shared.snapshot import Snapshot
from .saving import SCOPE

_KEY = "valuer/sales"


@dataclass(frozen=True)
class SalesChoice:
    """The layer is given by its id, and the rest are names of its fields."""

    layer: str
    price: str
    id: str = ""
    date: str = ""
    numbers: tuple[str, ...] = ()
    classes: tuple[str, ...] = ()
    deed: str = ""
    # Expressions that overrule the cleaning.
    keep: str = ""
    set_aside: str = ""
    # A layer's id, and the path of a saved model, which brings its own fields.
    boundaries: str = ""
    model: str = ""
    struck_out: tuple[str, ...] = ()

    @property
    def fields(self) -> AttributeFields:
        return AttributeFields(self.numbers, self.classes, self.date)

    def remember(self) -> None:
        if self != self.recall():
            QgsProject.instance().writeEntry(SCOPE, _KEY, json.dumps(asdict(self)))

    @classmethod
    def recall(cls) -> SalesChoice | None:
        try:
            entries = json.loads(QgsProject.instance().readEntry(SCOPE, _KEY)[0])
            names = [str(entries[key]) for key in ("layer", "price", "id", "date")]
            numbers, classes = (tuple(map(str, entries[key])) for key in ("numbers", "classes"))
            further = [str(entries.get(key, "")) for key in ("deed", "keep", "set_aside", "boundaries", "model")]
            struck_out = tuple(map(str, entries.get("struck_out", ())))
        except (ValueError, TypeError, KeyError):
            return None
        layer, price, name, date = names
        deed, keep, set_aside, boundaries, model = further
        return cls(layer, price, name, date, numbers, classes, deed, keep, set_aside, boundaries, model, struck_out)


@dataclass(frozen=True, eq=False)
class Market:
    choice: SalesChoice
    price: str
    fields: AttributeFields
    layer_name: str
    aliases: dict[str, str]
    sales: Sales
    valuer: Valuer

    @property
    def notes(self) -> list[Note]:
        return [*self.sales.notes, *self.valuer.notes]

    def label(self, name: str) -> str:
        return self.aliases.get(name) or name

    def known(self, ids: Sequence[str]) -> list[str]:
        """Return those of the ids that the register still has."""
        return _among(ids, self.sales.records.names.ids)

    def usable(self, ids: Sequence[str]) -> list[str]:
        return _among(ids, self.sales.ids)


def _among(ids: Sequence[str], known: np.ndarray) -> list[str]:
    return [name for name, is_known in zip(ids, np.isin(list(ids), known.astype(str))) if is_known] if ids else []


def fit_market(
    choice: SalesChoice, source: Snapshot, boundaries: Snapshot | None, transform_context: Any, progress: Progress
) -> Market:
    """With the defaults of the algorithm, so that the two give the same numbers."""
    saved = read_valuation(choice.model) if choice.model else None
    fields, frame = needs_of_saved(saved, source, transform_context) if saved else (choice.fields, None)
    price, scale = (saved.field, saved.transform) if saved else (choice.price, LOG.name)
    if price in fields.names:
        raise KrigError(f"'{price}' is the price, so it can't be an attribute too.")
    request = SalesRequest(
        price,
        valuation_rules(scale),
        fields,
        deed=choice.deed,
        id=choice.id,
        texts=(*fields.classes, *fields.numbers),
        keep=RowChoice("KEEP", expression=choice.keep),
        set_aside=RowChoice("SET_ASIDE", expression=choice.set_aside),
    )
    frame_choice = frame or FrameChoice(None, transform_context)
    sales = read_sales(source, request, ColumnReader(), frame_choice, stage(progress, 0, 0.05))
    if boundaries is not None and saved is None:
        regions, notes = read_regions(boundaries, sales.frame, sales.samples.coordinates, stage(progress, 0, 0))
        sales = replace(sales, samples=replace(sales.samples, regions=regions), notes=(*sales.notes, *notes))
    sales = without_struck_out(sales, _among(choice.struck_out, sales.records.names.ids), saved)
    valuer, _ = valuer_of(sales, scale, None, 0, stage(progress, 0.05, 1), saved)
    if valuer.description.outliers is not None:
        sales = replace(sales, cleaning=sales.cleaning.with_outliers(valuer.description.outliers, valuer.transform))
    aliases = {field.name(): field.alias() for field in source.fields()}
    return Market(choice, price, fields, source.sourceName(), aliases, sales, valuer)
