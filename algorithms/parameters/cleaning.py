"""The parameters by which the user overrules the cleaning. Every tool for prices has the same."""

from __future__ import annotations

import re
from typing import Any

from ...layers.reading.sales import RowChoice
from ..running.run import Run
from . import declare


def overruling_parameters() -> list[Any]:
    ids = "Their ids, split at semicolons or commas."
    keeping = "They are used as they stand, whatever the cleaning finds, if they have a place and a price."
    return [
        declare.text("KEEP", "Rows to keep", f"{ids} {keeping}"),
        declare.expression("KEEP_WHERE", "Keep the rows where", "An expression that picks more rows to keep."),
        declare.text(
            "SET_ASIDE", "Rows to set aside", f"{ids} They take no part, even if they are among those to keep."
        ),
        declare.expression(
            "SET_ASIDE_WHERE", "Set aside the rows where", "An expression, such as \"buyer\" = 'family'."
        ),
    ]


def read_ids(run: Run, name: str) -> list[str]:
    text = run.text(name)
    # An id may hold a comma, if it is an address.
    return [part.strip() for part in re.split(r"[;\n]" if ";" in text else r"[,\n]", text) if part.strip()]


def read_row_choice(run: Run, name: str) -> RowChoice:
    return RowChoice(name, read_ids(run, name), run.expression(f"{name}_WHERE"))
