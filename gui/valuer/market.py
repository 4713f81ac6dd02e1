"""The sales that the panel values from: the user's choice of them, which the project remembers, and their fit."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, replace
from typing import Any

from qgis.core import QgsProject

from ...core.data.transforms import LOG
from ...core.market.valuation.valuer import Valuer
from ...core.support.errors import KrigError
from ...core.support.notes import Note
from ...core.support.progress import Progress, stage
from ...layers.appraising import valuation_rules, valuer_of
from ...layers.reading.columns import AttributeFields, ColumnReader
from ...layers.reading.frame import FrameChoice
from ...layers.reading.sales import RowChoice, Sales, SalesRequest, read_sales
from ..shared.snapshot import Snapshot

_SCOPE, _KEY = "krig", "valuer/sales"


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

    @property
    def fields(self) -> AttributeFields:
        return AttributeFields(self.numbers, self.classes, self.date)

    @property
    def matchable(self) -> tuple[str, ...]:
        return (*self.classes, *self.numbers)

    def remember(self) -> None:
        if self != self.recall():
            QgsProject.instance().writeEntry(_SCOPE, _KEY, json.dumps(asdict(self)))

    @classmethod
    def recall(cls) -> SalesChoice | None:
        try:
            entries = json.loads(QgsProject.instance().readEntry(_SCOPE, _KEY)[0])
            names = [str(entries[key]) for key in ("layer", "price", "id", "date")]
            numbers, classes = (tuple(map(str, entries[key])) for key in ("numbers", "classes"))
            cleaning = [str(entries.get(key, "")) for key in ("deed", "keep", "set_aside")]
        except (ValueError, TypeError, KeyError):
            return None
        return cls(names[0], names[1], names[2], names[3], numbers, classes, *cleaning)


@dataclass(frozen=True, eq=False)
class Market:
    choice: SalesChoice
    layer_name: str
    sales: Sales
    valuer: Valuer

    @property
    def notes(self) -> list[Note]:
        return [*self.sales.notes, *self.valuer.notes]


def fit_market(choice: SalesChoice, source: Snapshot, transform_context: Any, progress: Progress) -> Market:
    """With the defaults of the algorithm, so that the two give the same numbers."""
    if choice.price in choice.matchable:
        raise KrigError(f"'{choice.price}' is the price, so it can't be an attribute too.")
    rules = valuation_rules(LOG.name)
    request = SalesRequest(choice.price, rules, choice.fields, deed=choice.deed, id=choice.id, texts=choice.matchable)
    request = replace(
        request,
        keep=RowChoice("KEEP", expression=choice.keep),
        set_aside=RowChoice("SET_ASIDE", expression=choice.set_aside),
    )
    sales = read_sales(source, request, ColumnReader(), FrameChoice(None, transform_context), stage(progress, 0, 0.05))
    valuer, _ = valuer_of(sales, LOG.name, None, 0, stage(progress, 0.05, 1))
    if valuer.description.outliers is not None:
        sales = replace(sales, cleaning=sales.cleaning.with_outliers(valuer.description.outliers, LOG))
    return Market(choice, source.sourceName(), sales, valuer)
