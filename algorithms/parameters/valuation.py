"""The valuer's controls on the comparables, and the saved valuation model."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsCoordinateReferenceSystem

from ...core.market.saved import SavedValuation, format_valuation, radius_of, read_valuation
from ...core.market.valuation.valuer import Valuer
from ...core.support.errors import KrigError
from ...layers.appraising import Controls
from ...layers.crs import crs_named
from ...layers.reading.columns import AttributeFields
from ...layers.reading.frame import Frame
from ...layers.reading.sales import Sales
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
        declare.text(
            "EXCLUDE", "Sales to strike out", "Their ids, split at semicolons or commas. They serve as no comparable."
        ),
    ]


def read_controls(run: Run) -> Controls:
    return Controls(
        run.number("MAX_DISTANCE"), tuple(dict.fromkeys(run.texts("MATCH_FIELDS"))), read_ids(run, "EXCLUDE")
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
    fields, source = AttributeFields(saved.numbers, saved.classes, saved.date), run.source("INPUT")
    if lacking := [name for name in fields.names if source.fields().lookupField(name) < 0]:
        raise KrigError(f"`MODEL` needs {', '.join(lacking)}, which '{source.sourceName()}' lacks.")
    return saved, fields, None if crs is None else Frame(crs, run.context.transformContext())


def write_saved_model(run: Run, sales: Sales, fields: AttributeFields, valuer: Valuer) -> None:
    if run.outputs.wants("OUTPUT_MODEL"):
        crs = sales.frame.crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED)
        subject = run.text("FIELD"), fields.numbers, fields.classes, fields.date, valuer.transform.name, crs
        fitted = valuer.transform if valuer.transform.is_fitted else None
        saved = SavedValuation(
            *subject, radius_of(sales.samples, valuer.valuation_model), valuer.valuation_model, fitted
        )
        run.outputs.write_text("OUTPUT_MODEL", format_valuation(saved))
