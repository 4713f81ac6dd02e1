"""The valuer's controls on the comparables, and the saved valuation model."""

from __future__ import annotations

from typing import Any

from ...core.market.saved import SavedValuation, read_valuation
from ...core.support.errors import KrigError
from ...layers.appraising import Controls, needs_of_saved
from ...layers.crs import crs_named
from ...layers.reading.columns import AttributeFields
from ...layers.reading.frame import Frame
from ..running.run import Run
from . import declare
from .attributes import read_attribute_fields
from .cleaning import read_ids
from .data import read_transform

_FILES = "Krig valuation models (*.json)"


def control_parameters() -> list[Any]:
    return [
        declare.distance("MAX_DISTANCE", "Greatest distance of a comparable", "In metres. Empty: no limit."),
        declare.field(
            "MATCH_FIELDS", "Fields that must match", "A comparable must have the target's value in each.", several=True
        ),
        declare.number(
            "MAX_AGE", "Greatest age of a comparable", "In months from the valuation date. Empty: no limit.", minValue=0
        ),
        declare.added(
            declare.flag(
                "ONLY_EARLIER", "Only comparables sold by the valuation date", "For a valuation of a past date."
            )
        ),
        declare.text(
            "EXCLUDE",
            "Sales to strike out",
            "Their ids, split at semicolons or commas. They inform nothing, not even the adjustments.",
        ),
        declare.text(
            "COMPARABLES",
            "Comparables of your own choice",
            "Their ids, usually 3 to 6. The value is then the weighted mean of exactly their adjusted prices.",
        ),
        declare.field(
            "RAISING",
            "Attributes that only raise a price",
            "No adjustment takes money off for having more of one.",
            several=True,
        ),
        declare.field(
            "LOWERING",
            "Attributes that only lower a price",
            "No adjustment adds money for having more of one.",
            several=True,
        ),
    ]


def read_controls(run: Run) -> Controls:
    return Controls(
        run.number("MAX_DISTANCE"),
        tuple(dict.fromkeys(run.texts("MATCH_FIELDS"))),
        read_ids(run, "EXCLUDE"),
        run.number("MAX_AGE"),
        run.flag("ONLY_EARLIER"),
        read_ids(run, "COMPARABLES"),
        run.texts("RAISING"),
        run.texts("LOWERING"),
    )


def saved_model_parameter() -> Any:
    help_text = "A model that this algorithm saved. It is used with no new fit, and brings its own attributes."
    return declare.file("MODEL", "Saved valuation model", help_text, f"{_FILES};;All files (*.*)")


def saved_model_output() -> Any:
    help_text = "The fitted model, to repeat the valuation later. It holds no sale."
    return declare.file_output("OUTPUT_MODEL", "Valuation model", help_text, _FILES)


def read_saved_model(run: Run) -> tuple[SavedValuation, AttributeFields, Frame | None]:
    """The model, if it suits the other parameters; its fields; and its frame, if it has a CRS."""
    saved, given = read_valuation(run.path("MODEL")), read_attribute_fields(run)
    crs = crs_named(f"WKT:{saved.crs}") if saved.crs else None
    differences = {
        "FIELD": (run.text("FIELD").lower() != saved.field.lower(), saved.field),
        "ATTRIBUTES": (given.numbers and set(given.numbers) != set(saved.numbers), ", ".join(saved.numbers)),
        "CATEGORIES": (given.classes and set(given.classes) != set(saved.classes), ", ".join(saved.classes)),
        "DATE_FIELD": (given.date and given.date != saved.date, saved.date),
        "TRANSFORM": (read_transform(run) not in (None, "automatic", saved.transform), saved.transform),
        "CRS": (crs is not None and run.has("CRS") and run.crs("CRS") != crs, crs.authid() if crs else ""),
    }
    for name, (differs, expected) in differences.items():
        if differs:
            raise KrigError(
                f"`MODEL` was fitted with another `{name}` ({expected or 'none'}): use that, or fit a new model."
            )
    return (saved, *needs_of_saved(saved, run.source("INPUT"), run.context.transformContext()))
