"""The sales: INPUT, FIELD, TRANSFORM, CRS, and SEED."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...core.cleaning.register import CleaningRules
from ...core.data.samples import Samples
from ...core.data.transform_choice import AUTOMATIC, settled_scales
from ...core.data.transforms import LOG, TRANSFORMS
from ...core.support.errors import KrigError
from ...layers.reading.columns import AttributeFields, ColumnReader
from ...layers.reading.frame import Frame, FrameChoice
from ...layers.reading.sales import Sales, SalesRequest, read_sales
from ...layers.text.dates import DATE_ORDERS
from ...layers.text.numbers import DECIMAL_MARKS
from ..running.provenance import record_sales
from ..running.run import Run
from . import declare
from .boundaries import with_boundaries
from .cleaning import read_row_choice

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
        *row_parameters(),
    ]


def row_parameters() -> list[Any]:
    """Return what says how a layer's rows are to be read, named and grouped."""
    crs_help = "Empty: the layer's own, or if that is in degrees or Web Mercator, a projection that suits the area."
    deed_help = (
        "Rows that share a value here are one sale, and count once; in the tools for prices, only if they share the "
        "price and date too. With this field, no such rows are guessed."
    )
    id_help = "Names each sale in outputs, reports and warnings. Empty: QGIS's feature id."
    return [
        declare.crs("CRS", "CRS to work in", crs_help),
        decimal_mark_parameter(),
        declare.field("DEED_FIELD", "Deed or sale number", deed_help),
        declare.field("ID_FIELD", "Id of a sale", id_help),
    ]


def area_parameter() -> Any:
    return declare.field("AREA_FIELD", "Area", "If set, the price per unit of this area is predicted.")


def unit_parameter() -> Any:
    return declare.text("UNIT", "Unit", "For the legend and the metadata, such as EUR/m². Empty: the field's name.")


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


def sales_request(run: Run, rules: CleaningRules, attributes: AttributeFields | None = None) -> SalesRequest:
    area = run.text("AREA_FIELD")
    if area and area.lower() == run.text("FIELD").lower():
        raise KrigError(f"'{area}' is the price field, so it can't be `AREA_FIELD` too.")
    return SalesRequest(
        run.text("FIELD"),
        replace(rules, seed=read_seed(run)),
        attributes or AttributeFields(),
        area=area,
        error=run.text("ERROR_FIELD"),
        deed=run.text("DEED_FIELD"),
        id=run.text("ID_FIELD"),
        weight=run.text("WEIGHT_FIELD"),
        texts=tuple(run.texts("MATCH_FIELDS")),
        keep=read_row_choice(run, "KEEP"),
        set_aside=read_row_choice(run, "SET_ASIDE"),
    )


def read_input(
    run: Run, request: SalesRequest, frame: Frame | None = None, done_at: float = 0.05, may_be_empty: bool = False
) -> Sales:
    """Return the cleaned sales, and tell the user about them. That takes the run's progress up to `done_at`."""
    choice = frame or FrameChoice(run.crs("CRS"), run.context.transformContext())
    sales = read_sales(run.source("INPUT"), request, column_reader(run), choice, run.progress(0, done_at), may_be_empty)
    run.pass_on(sales.notes)
    record_sales(run, sales)
    return with_boundaries(run, sales)


def read_for_method(
    run: Run,
    transform: str,
    rules: CleaningRules,
    attributes: AttributeFields | None = None,
    frame: Frame | None = None,
) -> Sales:
    sales = read_input(run, sales_request(run, rules, attributes), frame)
    # Where the user chooses the method, `note_log_scale` is told which it is.
    if not (run.has("METHOD") or run.has("METHODS")):
        note_log_scale(run, transform)
    return sales


def note_log_scale(run: Run, transform: str, prefix: str = "") -> None:
    if transform == LOG.name:
        run.note(f"{prefix}The work is done on the logarithms of the values.")


def read_scales(run: Run, scale: str, variables: Sequence[Samples]) -> tuple[str, ...]:
    """The name of each variable's transform, once the data have made the automatic choice."""
    scales, notes = settled_scales(scale, variables)
    run.pass_on(notes)
    return scales
