"""Which of a layer's fields can be kriged, and which to begin with."""

from __future__ import annotations

import re
from typing import Any

from .compatibility import new_field

_PRICE = re.compile(r"price|preis|prix|precio|prezzo|pre[cç]o|prijs|cena|fiyat|value|valor", re.IGNORECASE)
_ESTIMATE = re.compile(
    r"predict|estim|assess|apprais|valuation|market_?val|avm|model|schätz|tasa|avali|oszac|wycen", re.IGNORECASE
)
_PER_AREA = re.compile(r"m2|m²|sqm|sqft|unit", re.IGNORECASE)
_DATE = re.compile(r"(?<!up)date|datum|fecha|sold", re.IGNORECASE)
_NO_MEASUREMENT = re.compile(r"(.*_|f|object)?id|x|y|lon(gitude)?|lat(itude)?|(east|north)(ing)?", re.IGNORECASE)


def value_fields(layer: Any) -> list[str]:
    """Text too, since prices often arrive as text."""
    text = new_field("text", "text").type()
    fields = [] if layer is None else layer.fields()
    return [field.name() for field in fields if field.isNumeric() or field.type() == text]


def is_text(layer: Any, name: str) -> bool:
    return layer is not None and name in layer.fields().names() and not layer.fields().field(name).isNumeric()


def likely_date(layer: Any) -> str:
    dates = [field.name() for field in layer.fields() if field.isDateOrTime() or _DATE.search(field.name())]
    return max(dates, key=lambda name: bool(_DATE.search(name)), default="")


def likely_price(layer: Any, per_area: bool = True, among: list[str] | None = None) -> str:
    """A price per area, or else a whole price, whichever is wanted; else the first number that is no id or coordinate."""

    def preference(name: str) -> tuple[bool, ...]:
        is_price, is_number = names_a_price(name), layer.fields().field(name).isNumeric()
        return (
            is_price,
            is_price and bool(_PER_AREA.search(name)) == per_area,
            not _NO_MEASUREMENT.fullmatch(name),
            is_number,
        )

    return max(value_fields(layer) if among is None else among, key=preference, default="")


def likely_estimate(layer: Any) -> tuple[str, str]:
    """Return the price and its estimate. Failing a field named as one, that is another price, or else a measurement."""
    fields = value_fields(layer)
    if {"observed", "predicted"} <= set(fields):
        return "observed", "predicted"
    estimates = [name for name in fields if _ESTIMATE.search(name)]
    price = likely_price(layer, per_area=False, among=[name for name in fields if name not in estimates])
    others = estimates or [name for name in fields if name != price and not _NO_MEASUREMENT.fullmatch(name)]
    return price, likely_price(layer, per_area=False, among=others)


def names_a_price(name: str) -> bool:
    return bool(_PRICE.search(name))
