"""The sales: INPUT, FIELD, TRANSFORM, CRS, and SEED."""

from __future__ import annotations

from typing import Any

from ...core.model import TRANSFORMS
from ..reading.sales import Sales, SalesRequest, read_sales
from ..run import Run
from . import declare


def data_parameters(transform_help: str = "Empty: as the model file says, else none.") -> list[Any]:
    return [
        declare.required(
            declare.source("INPUT", "Sales", "Points, multipoints, or parcels, each taken at a point inside it.")
        ),
        declare.required(declare.field("FIELD", "Price field", "The price, or any other measurement. Text will do.")),
        declare.basic(
            declare.choice(
                "TRANSFORM",
                "Transform",
                "Log suits prices, which are positive and skewed; the outputs stay in the field's own unit. "
                + transform_help,
                ["None", "Log"],
            )
        ),
        declare.crs(
            "CRS",
            "CRS to work in",
            "Empty: the layer's own, or its UTM zone if the layer is in degrees or Web Mercator.",
        ),
    ]


def seed_parameter() -> Any:
    return declare.integer("SEED", "Random seed", "The same seed gives the same result.", 0, minValue=0)


def read_transform(run: Run) -> str | None:
    return run.choice("TRANSFORM", TRANSFORMS)


def read_seed(run: Run) -> int:
    return run.integer("SEED") or 0


def read_input(run: Run, transform: str | None, until: float = 0.05) -> Sales:
    request = SalesRequest(run.text("FIELD"), transform or "none")
    sales = read_sales(
        run.source("INPUT"), request, run.crs("CRS"), run.context.transformContext(), run.progress(0, until)
    )
    run.pass_on(sales.notes)
    return sales
