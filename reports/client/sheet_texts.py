"""What a map sheet says, from the provenance of its map."""

from __future__ import annotations

import datetime
import re
from contextlib import suppress

from ...layers.provenance import Provenance
from ...layers.resources import made_with
from .language import Language, marked

_OF_UNCERTAINTY = {
    "OUTPUT_UNCERTAINTY": marked("Uncertainty of a single price"),
    "OUTPUT_STDDEV": marked("Standard deviation"),
    "OUTPUT_VARIANCE": marked("Variance"),
    "OUTPUT_STDERR": marked("Standard error"),
    "OUTPUT_PROBABILITY": marked("Probability"),
}
_TITLES = {
    **_OF_UNCERTAINTY,
    "OUTPUT_LOWER": marked("Lower limit"),
    "OUTPUT_UPPER": marked("Upper limit"),
    "OUTPUT_TREND": marked("Trend"),
    "OUTPUT_RESIDUAL": marked("Departure from the trend"),
    "OUTPUT_PERIODS": marked("Property prices by period"),
}
_METHODS = {
    "pricemap": marked("Kriging of sale prices, in which outliers lose their weight"),
    "pricechange": marked("Kriging of sale prices through space and time"),
    "ordinarykriging": marked("Ordinary kriging"),
    "universalkriging": marked("Universal kriging"),
    "hybridkriging": marked("A trend surface with ordinary kriging"),
    "regressionkriging": marked("Regression kriging"),
    "cokriging": marked("Cokriging"),
    "indicatorkriging": marked("Indicator kriging"),
    "simulate": marked("Conditional simulation"),
}


def is_change(about: Provenance) -> bool:
    return about.algorithm == "pricechange" and about.output in ("OUTPUT", "OUTPUT_LOWER", "OUTPUT_UPPER")


def is_rise(about: Provenance) -> bool:
    return (about.algorithm, about.output) == ("pricechange", "OUTPUT_PROBABILITY")


def title_of(about: Provenance, is_zones: bool, name: str, say: Language) -> str:
    if is_zones:
        return say("Value zones")
    if is_rise(about):
        return say("Probability of a rise")
    if about.output in _TITLES:
        return say(_TITLES[about.output])
    if is_change(about):
        return say("Change of property prices")
    return say("Property prices") if about.algorithm == "pricemap" else about.subject or name


def unit_of(about: Provenance, say: Language) -> str:
    """Return the unit without any English that Krig put into it."""
    if is_change(about) or (about.algorithm, about.output) == ("pricechange", "OUTPUT_STDERR"):
        return "%"
    if about.output == "OUTPUT_UNCERTAINTY":
        return "± %"
    if about.output == "OUTPUT_PROBABILITY":
        return "" if is_rise(about) else "P(" + about.unit.removeprefix("probability of ") + ")"
    return about.unit.replace(about.subject, f"{about.field} / {about.area}") if about.area else about.unit


def _date(text: str, say: Language, short: bool = False) -> str:
    return say.date(text, short) if re.fullmatch(r"\d{4}-\d\d-\d\d", text) else text


def subtitle_of(about: Provenance, say: Language) -> str:
    if about.output == "OUTPUT_PERIODS":
        return ""
    if about.base_date:
        return say("From %1 to %2", _date(about.base_date, say), _date(about.date, say))
    return say("As of %1", _date(about.date, say)) if about.date else ""


def facts_of(about: Provenance, source: str, say: Language) -> list[tuple[str, str]]:
    """Return the lines of the box, without those of which nothing is known."""

    def figure(text: str, step: float, scale: float = 1.0) -> str:
        with suppress(ValueError):
            return say.amount(float(text), step) if scale == 1 else say.per_cent(float(text) / scale, step)
        return ""

    period = " – ".join(_date(each, say, short=True) for each in (about.first_sale, about.last_sale) if each)
    error, loss = (figure(each, 0.1, 100) for each in (about.error, about.loss))
    facts = [
        (say("Source"), source or about.source),
        (say("Sales"), figure(about.sales, 1) + (f" ({period})" if period else "")),
        (say("Reference property"), "" if is_change(about) else about.reference),
        (say("Method"), say(_METHODS[about.algorithm]) if about.algorithm in _METHODS else ""),
        (
            say("Validated error"),
            error and say("half of the sales, each left out in turn, came within %1 of the map", error),
        ),
        (
            say("Zones"),
            loss and say("on half of the area they are within %1 of the map that they were drawn from", loss),
        ),
        (say("Date"), say.date(datetime.date.today().isoformat())),
        (say("Software"), made_with()),
    ]
    return [(name, text) for name, text in facts if text]
