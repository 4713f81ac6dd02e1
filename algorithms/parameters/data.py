"""The sales: INPUT, FIELD, TRANSFORM, CRS, and SEED."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...core.data.samples import Samples
from ...core.data.transform_choice import AUTOMATIC, settled_scale
from ...core.data.transforms import LOG, TRANSFORMS
from ...core.support.errors import KrigError
from ...layers.reading.columns import AttributeFields, ColumnReader
from ...layers.reading.frame import Frame, FrameChoice
from ...layers.reading.preparing import find_deeds, prepared
from ...layers.reading.sales import Sales, SalesRequest, read_sales
from ...layers.text.dates import DATE_ORDERS
from ...layers.text.numbers import DECIMAL_MARKS
from ..running.run import Run
from . import declare
from .boundaries import with_boundaries

# The order of the TRANSFORM parameter, in which the automatic choice came third.
TRANSFORM_CHOICES = (*list(TRANSFORMS)[:2], AUTOMATIC, *list(TRANSFORMS)[2:])


def data_parameters(
    transform_help: str | None = "Empty: as the model file says, else none.", in_forms: str = AUTOMATIC
) -> list[Any]:
    """`transform_help` is None for an algorithm that offers no choice of transform. Forms start with `in_forms`."""
    help_text = (
        "Log suits prices, which are positive and skewed. Box–Cox fits a power between that and none, and normal "
        "scores suit any other shape. Automatic chooses, and leaves no sale out. The outputs stay in the field's own unit."
    )
    labels = ["Automatic" if name == AUTOMATIC else TRANSFORMS[name].label for name in TRANSFORM_CHOICES]
    transform = declare.choice("TRANSFORM", "Transform", f"{help_text} {transform_help}", labels)
    declare.added(transform, TRANSFORM_CHOICES.index(in_forms))
    return [
        declare.required(
            declare.source(
                "INPUT",
                "Sales",
                "Points, or parcels, each taken at a point inside it. For a CSV or a workbook, run Import sales first.",
            )
        ),
        declare.required(declare.field("FIELD", "Price field", "The price, or any other measurement. Text will do.")),
        *([] if transform_help is None else [declare.basic(transform)]),
        declare.crs(
            "CRS",
            "CRS to work in",
            "Empty: the layer's own, or if that is in degrees or Web Mercator, a projection that suits the area.",
        ),
        decimal_mark_parameter(),
        _deed_parameter(),
        declare.field(
            "ID_FIELD", "Id of a sale", "Names each sale in outputs, reports and warnings. Empty: QGIS's feature id."
        ),
    ]


def _deed_parameter() -> Any:
    help_text = "Rows that share a value here are one sale, and count once. With this field, no such rows are guessed."
    return declare.field("DEED_FIELD", "Deed or sale number", help_text)


def area_parameter() -> Any:
    return declare.field("AREA_FIELD", "Area", "If set, the price per unit of this area is predicted.")


def decimal_mark_parameter() -> Any:
    help_text = "For numbers held as text, where a column's own values don't show whether 1.250 is over a thousand."
    marks = ["Point (1,250.50)", "Comma (1.250,50)"]
    return declare.unless_selected(declare.choice("DECIMAL_MARK", "Decimal mark", help_text, marks), "detected")


def date_order_parameter() -> Any:
    help_text = "For dates held as text, where a column's own values don't show whether 03/04/2020 is in April."
    help_text += " The last three are for digits such as 42738 or 1110216."
    orders = [order.capitalize() for order in DATE_ORDERS]
    return declare.unless_selected(declare.choice("DATE_ORDER", "Order of dates", help_text, orders), "detected")


def seed_parameter() -> Any:
    return declare.integer("SEED", "Random seed", "The same seed gives the same result.", 0, minValue=0)


def read_transform(run: Run) -> str | None:
    return run.choice("TRANSFORM", TRANSFORM_CHOICES)


def read_seed(run: Run) -> int:
    return run.integer("SEED") or 0


def column_reader(run: Run) -> ColumnReader:
    return ColumnReader(run.choice("DECIMAL_MARK", DECIMAL_MARKS), run.choice("DATE_ORDER", DATE_ORDERS))


def sales_request(run: Run, transform: str, attributes: AttributeFields | None, robust: bool = False) -> SalesRequest:
    area, error, deed = (run.text(name) for name in ("AREA_FIELD", "ERROR_FIELD", "DEED_FIELD"))
    if area and area.lower() == run.text("FIELD").lower():
        raise KrigError(f"'{area}' is the price field, so it can't be `AREA_FIELD` too.")
    return SalesRequest(
        run.text("FIELD"),
        transform,
        attributes or AttributeFields(),
        False,
        area,
        error,
        deed,
        robust,
        run.text("ID_FIELD"),
        tuple(run.texts("MATCH_FIELDS")),
    )


def read_input_rows(run: Run, request: SalesRequest, frame: Frame | None = None) -> Sales:
    """A sample for each usable row. Its notes are yet to be passed on."""
    choice = frame or FrameChoice(run.crs("CRS"), run.context.transformContext())
    return read_sales(run.source("INPUT"), request, column_reader(run), choice, run.progress(0, 0.05))


def read_input(
    run: Run,
    transform: str,
    attributes: AttributeFields | None = None,
    robust: bool = False,
    frame: Frame | None = None,
) -> Sales:
    """A sample for each sale. Unless `robust`, only deeds that are named or that flood the file count once."""
    request = sales_request(run, transform, attributes, robust)
    rows = read_input_rows(run, request, frame)
    sales = prepared(rows, find_deeds(rows, only_floods=not robust), request.area)
    run.pass_on(sales.notes)
    # Where the user chooses the method, `note_log_scale` is told which it is.
    if not (run.has("METHOD") or run.has("METHODS")):
        note_log_scale(run, transform)
    return with_boundaries(run, sales)


def note_log_scale(run: Run, transform: str, prefix: str = "") -> None:
    if transform == LOG.name:
        run.note(f"{prefix}The work is done on the logarithms of the values.")


def read_scale(run: Run, scale: str, variables: Sequence[Samples]) -> str:
    """The name of the transform, once the data have made the automatic choice."""
    scale, notes = settled_scale(scale, variables)
    run.pass_on(notes)
    return scale
