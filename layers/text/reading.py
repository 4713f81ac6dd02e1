"""Choosing among the conventions under which a column could have been written."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import TypeVar, Union

import numpy as np

from ...core.support.errors import KrigError
from ...core.support.notes import Note
from ...core.support.progress import Progress
from ...core.support.threads import slices

# A spreadsheet's number is a number already, whatever the convention of the text around it.
Cell = Union[str, float]
_Item = TypeVar("_Item")

# No number or date is this long, and the patterns needn't be tried on an essay.
LONGEST = 80
# A convention is evident if every other fails on over this many times as many cells: one slip among hundreds of
# cells doesn't put the column in doubt.
_EVIDENCE_RATIO = 20

_BLANKS = frozenset(
    ["", "-", "--", "---", "–", "—", ".", "..", "...", "…", "?", "na", "n/a", "n.a.", "nan", "nat", "<na>", "null"]
    + ["(null)", "<null>", "none", "nil", "\\n", "#n/a", "#value!", "#div/0!", "#ref!", "#num!", "#name?", "#null!"]
)
_SAME_SIGNS = str.maketrans(
    {
        **dict.fromkeys("\xa0\u2007\u2009\u202f\u3000", " "),
        **dict.fromkeys("’‘ʼ´`′\u066c", "'"),
        **dict.fromkeys("−–‐‑", "-"),
        # Marks of direction and width, which nobody sees.
        **dict.fromkeys("\u200b\u200e\u200f\u061c\u202a\u202b\u202c\ufeff", ""),
        **{chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)},
        "\u066b": ".",
        "￥": "¥",
        "￦": "₩",
    }
)
_OTHER_DIGIT = re.compile(r"[^\D0-9]")


class Ambiguous(KrigError):
    """A column can be read in two ways, and only the user knows which is meant."""


@dataclass(frozen=True, eq=False)
class Reading:
    """NaN where a cell is blank or `unreadable`. `convention` is empty if it made no difference.

    There is a `remark` if the values are not quite what the cells say, and an `explanation` if it isn't plain how
    they follow from them.
    """

    values: np.ndarray
    unreadable: np.ndarray
    convention: str = ""
    remark: Note | None = None
    explanation: Note | None = None


@dataclass(frozen=True, eq=False)
class Candidates:
    """A column before its convention is chosen: `readings` has a row for each cell and a column for each convention.

    `question` asks the user about one row. `presumed` is the convention to fall back on, if there is a safe one.
    A `doubt` is a question about the whole column, which can't be read until the user has answered it.
    """

    readings: np.ndarray
    blank: np.ndarray
    conventions: Sequence[str]
    question: Callable[[int], str]
    presumed: str = ""
    doubt: str = ""
    remark: Note | None = None
    explanation: Note | None = None

    @property
    def readable(self) -> np.ndarray:
        return np.asarray(np.isfinite(self.readings).any(axis=1))

    @property
    def ambiguous(self) -> np.ndarray:
        """The cells to which two conventions give different values."""
        return np.fmax.reduce(self.readings, axis=1) > np.fmin.reduce(self.readings, axis=1)

    @property
    def evident(self) -> str:
        """The convention that the cells themselves show, by being unreadable under every other."""
        misses = np.isnan(self.readings[self.readable]).sum(axis=0)
        fewest, next_fewest = np.sort(misses)[:2]
        return self.conventions[int(np.argmin(misses))] if next_fewest > _EVIDENCE_RATIO * fewest else ""

    def settle(self, choice: str | None) -> Reading:
        """The column's own evidence decides for the ambiguous cells; failing that, `choice` does."""
        if self.doubt:
            raise Ambiguous(self.doubt)
        # Where a cell's readings agree, or it has only one, their maximum is that reading.
        values = np.fmax.reduce(self.readings, axis=1)
        ambiguous = self.ambiguous
        convention = self.evident
        if ambiguous.any():
            convention = convention or (choice if choice in self.conventions else None) or self.presumed
            if not convention:
                raise Ambiguous(self.question(int(np.argmax(ambiguous))))
            values = np.where(ambiguous, self.readings[:, self.conventions.index(convention)], values)
        return Reading(values, np.isnan(values) & ~self.blank, convention, self.remark, self.explanation)


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.strip().lower() in _BLANKS


def cell_text(cell: Cell) -> str:
    """A number as a spreadsheet shows it, to 15 digits."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def plain_signs(text: str) -> str:
    """With ASCII for the digits of every script and for typographers' spaces, apostrophes and dashes."""
    if not text.isascii():
        text = _OTHER_DIGIT.sub(lambda digit: str(unicodedata.decimal(digit[0])), text.translate(_SAME_SIGNS))
    # A leading apostrophe is how a spreadsheet is told to leave a cell alone.
    return text.strip().removeprefix("'")


def watched(items: Sequence[_Item], progress: Progress) -> Iterator[_Item]:
    """Every item, with progress reported now and then."""
    for part in slices(len(items), 10_000):
        progress(part.start / len(items))
        yield from items[part]


def each_reading(
    cells: Sequence[Cell], read: Callable[[str], Sequence[float]], conventions: int, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """Every cell under every convention, reading each distinct text once; and which cells are blank."""
    numbers: dict[Cell, int] = {}
    index = np.array([numbers.setdefault(cell, len(numbers)) for cell in cells], np.intp)
    distinct = list(numbers)

    def read_cell(cell: Cell) -> Sequence[float]:
        if not isinstance(cell, str):
            return [cell] * conventions
        text = cell.strip()
        return read(text) if len(text) < LONGEST else [np.nan] * conventions

    every = chain.from_iterable(map(read_cell, watched(distinct, progress)))
    readings = np.fromiter(every, float, len(distinct) * conventions).reshape(-1, conventions)
    readings[np.isinf(readings)] = np.nan
    blank = np.zeros(len(distinct), bool)
    failed = np.flatnonzero(np.isnan(readings).all(axis=1))
    blank[failed] = [is_blank(distinct[number]) for number in failed.tolist()]
    return readings[index], blank[index]
