"""Settling a column's decimal mark or order of dates, by the rest of the file where its own cells can't."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..text.reading import Candidates, Reading


@dataclass(frozen=True)
class Evidence:
    """A convention, and the words that tell the user where it comes from."""

    convention: str
    source: str


def shown_by(columns: Iterable[tuple[str, Candidates]]) -> list[Evidence]:
    """Each convention that some of the named columns show by their own cells."""
    shown: dict[str, str] = {}
    for name, candidates in columns:
        shown.setdefault(candidates.evident, name)
    return [Evidence(convention, f"as in '{name}'") for convention, name in shown.items() if convention]


def settle(candidates: Candidates, choice: str | None, parameter: str, others: list[Evidence]) -> tuple[Reading, str]:
    """The reading, and for the log how its convention was chosen. `others` count only if they agree."""
    if choice not in candidates.conventions:
        choice = None
    if candidates.evident:
        how = candidates.evident
        if choice and candidates.evident != choice and candidates.ambiguous.any():
            how += f", as its own values show despite `{parameter}`"
        return candidates.settle(None), how
    if not candidates.ambiguous.any():
        misses = np.isnan(candidates.readings[candidates.readable]).any(axis=0)
        return candidates.settle(None), "written in more than one way" if misses.all() else ""
    if choice:
        return candidates.settle(choice), f"{choice}, as `{parameter}` asks"
    if candidates.presumed or len(others) != 1:
        reading = candidates.settle(None)
        return reading, f"{reading.convention}, since money has no three decimals"
    return candidates.settle(others[0].convention), f"{others[0].convention}, {others[0].source}"
