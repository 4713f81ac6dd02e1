"""A case as versioned JSON, for a file or a project. The names of its records' fields are the format, and may not change."""

from __future__ import annotations

import json
from dataclasses import asdict

from ...core.market.saved import sealed, unsealed
from ...core.support.errors import KrigError
from .case import Case, Change, Comparable, Decisions, Limits, ModelValue, Particulars, Property

FORMAT, VERSION = "krig-case", 1
_DAMAGED = "It is damaged, or has been edited since it was saved: restore it from a copy."


def format_case(case: Case) -> str:
    document = {"format": FORMAT, "version": VERSION, **sealed(asdict(case), "case")}
    return json.dumps(document, indent=1, ensure_ascii=False, allow_nan=False) + "\n"


def parse_case(content: bytes | str) -> Case:
    try:
        document = json.loads(content, parse_int=float)
    except (ValueError, RecursionError):
        raise KrigError("It is no saved case, or it is damaged.") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise KrigError("It is no saved case.")
    version = document.get("version")
    if isinstance(version, float) and version > VERSION:
        raise KrigError(f"It is version {version:g}, and this Krig reads up to version {VERSION}: update the plugin.")
    try:
        case = unsealed(document, "case")
        decisions = case["decisions"]
        parts = {
            "subject": Property(**case["subject"]),
            "comparables": [Comparable(**each) for each in case["comparables"]],
            "model": ModelValue(**{**case["model"], "sales": int(case["model"]["sales"])}),
            "limits": Limits(**case["limits"]),
            "decisions": Decisions(**{**decisions, "changes": [Change(**each) for each in decisions["changes"]]}),
            "particulars": Particulars(**case["particulars"]),
        }
        return Case(**{**case, **parts})
    except (ValueError, TypeError, KeyError):
        raise KrigError(_DAMAGED) from None
