"""Choosing among the conventions under which a column could have been written."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import KrigError

_BLANKS = frozenset(
    ["", "-", "--", "–", "—", ".", "?", "na", "n/a", "#n/a", "n.a.", "nan", "null", "none", "nil", "\\n", "#value!"]
)


class Ambiguous(KrigError):
    """A column can be read in two ways, and only the user knows which is meant."""


@dataclass(frozen=True, eq=False)
class Reading:
    """NaN where a cell is blank or `unreadable`. `convention` is empty if it made no difference."""

    values: np.ndarray
    unreadable: np.ndarray
    convention: str = ""


def is_blank(text: str) -> bool:
    return text.strip().lower() in _BLANKS


def each_reading(
    texts: Sequence[str], read: Callable[[str], Sequence[float]], conventions: int
) -> tuple[np.ndarray, np.ndarray]:
    """Every cell under every convention, reading each distinct text once; and which cells are blank."""
    numbers: dict[str, int] = {}
    index = np.array([numbers.setdefault(text, len(numbers)) for text in texts], np.intp)
    # No number or date is this long, and the patterns needn't be tried on an essay.
    rows = [read(text.strip()) if len(text) < 80 else [np.nan] * conventions for text in numbers]
    blank = np.array([is_blank(text) for text in numbers], bool)
    return np.array(rows, float).reshape(-1, conventions)[index], blank[index]


def settle(
    readings: np.ndarray, blank: np.ndarray, conventions: Sequence[str], choice: str | None, ask: Callable[[int], str]
) -> Reading:
    """Cells that only one convention can read decide for those that several read differently.

    Failing such evidence `choice` decides, and failing that the error is `ask` about the first doubtful cell.
    """
    valid = np.isfinite(readings)
    values = np.fmax.reduce(np.where(valid, readings, np.nan), axis=1)
    doubtful = (valid & (readings != values[:, None])).any(axis=1)
    evidence = valid[valid.sum(axis=1) == 1].sum(axis=0)
    best = int(np.argmax(evidence))
    # One slip among hundreds of cells doesn't put the column in doubt.
    convention = conventions[best] if evidence[best] > 20 * (evidence.sum() - evidence[best]) else ""
    if doubtful.any():
        convention = convention or choice or ""
        if not convention:
            raise Ambiguous(ask(int(np.argmax(doubtful))))
        values = np.where(doubtful, readings[:, conventions.index(convention)], values)
    return Reading(values, np.isnan(values) & ~blank, convention)
