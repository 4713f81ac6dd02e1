"""The secondary variables of cokriging."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ...core.data.samples import Samples
from ...core.support.errors import KrigError
from ...layers.reading.sales import Sales, read_secondary_sales
from ..running.run import Run
from . import declare
from .data import column_reader


def secondary_parameters(shown: bool = False) -> list[Any]:
    layer = declare.source(
        "SECONDARY",
        "Secondary layer",
        "Related values that are more plentiful, such as assessments or prices of flats. It may be the sales layer.",
    )
    fields = declare.field(
        "SECONDARY_FIELDS",
        "Secondary fields",
        "One variable each; NULL where it wasn't observed. "
        "The transform applies to them too; if that is automatic, each gets its own.",
        "SECONDARY",
        several=True,
    )
    return [declare.basic(layer), declare.required(fields)] if shown else [layer, fields]


def read_secondary(run: Run, sales: Sales, transforms: Iterable[str]) -> list[Samples]:
    names = list(dict.fromkeys(run.texts("SECONDARY_FIELDS")))
    if run.has("SECONDARY") and not names:
        raise KrigError("`SECONDARY` is set, but not which of its fields to use: set `SECONDARY_FIELDS`.")
    variables = []
    for name, transform in zip(names, transforms):
        source = run.source("SECONDARY" if run.has("SECONDARY") else "INPUT")
        found = read_secondary_sales(source, name, transform, column_reader(run), sales, run.progress(0, 0))
        run.pass_on(found.notes)
        variables.append(found.samples)
    return variables
