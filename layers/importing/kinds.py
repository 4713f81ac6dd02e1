"""Whether a column holds numbers, dates or text."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.support.errors import KrigError
from ...core.support.progress import Progress, unwatched
from ..text.dates import date_candidates, is_period, is_quarter
from ..text.numbers import number_candidates
from ..text.reading import Candidates, Cell, cell_text, is_blank
from ..text.timestamps import are_midnight_timestamps
from .axes import sample
from .headings import names_a_code, names_a_date, names_an_amount
from .settings import KIND_PARAMETERS, ImportSettings
from .table import Table

# A leading zero, a telephone's prefix, or more digits than a number holds.
_CODE = re.compile(r"'?(?:0\d+|0\d[\d ]+|\+\d[\d ]{9,}|\d{16,})")
_WHOLE = re.compile(r"-?\d+(?:[.,]0)?")
_YEAR = re.compile(r"\d{4}(?:[.,]0+)?")
_COMPACT_DATE = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])")
# 111-2-16 is a date in Taiwan, but more often the number of a plot or a flat.
_PLOT_NUMBER = re.compile(r"\d{3}[-.]")
# A class such as B, R2, 41A or C+.
_LETTERED_CLASS = re.compile(r"[^\W\d_][+-]?|(?=\d*[^\W\d_])[^\W_a-z]{2,4}[+-]?")
_NUMBERED_CLASS = re.compile(r"\d{1,4}(?:\.0)?")
# A column with more distinct numbers is a measurement, and its letters are marks for a missing value.
_MOST_CLASSES = 60
# Shares of readable cells among those that aren't blank. A sample with less isn't worth reading in full. A column
# needs a majority to get a kind, and more to be dates if its name doesn't say so.
_SHARE_TO_TRY = 0.25
_MAJORITY = 0.5
_SHARE_OF_UNNAMED_DATES = 0.8
# Where every date could be a plain number too, such as 42738.
_SHARE_OF_NUMERIC_DATES = 0.9


@dataclass(frozen=True, eq=False)
class Kind:
    """'number' or 'date' with the column's `candidates`, or 'text'. `reason` is for the log."""

    name: str
    candidates: Candidates | None = None
    reason: str = ""


def asked_kinds(table: Table, settings: ImportSettings) -> dict[int, str]:
    """The kinds that the user has set, by column."""
    kinds: dict[int, str] = {}
    for kind, listed in settings.kinds.items():
        for name in _column_names(table, listed):
            number = table.column(name, KIND_PARAMETERS[kind])
            if kinds.setdefault(number, kind) != kind:
                both = f"`{KIND_PARAMETERS[kinds[number]]}` and `{KIND_PARAMETERS[kind]}`"
                raise KrigError(f"'{table.names[number]}' is in both {both}: keep it in one.")
    return kinds


def _column_names(table: Table, listed: str) -> list[str]:
    """Semicolons always part names. Commas do unless they are within a column's name."""
    names = []
    for part in listed.split(";"):
        if table.find(part) is not None:
            names.append(part)
        else:
            names += part.split(",")
    return [name.strip() for name in names if name.strip()]


def candidates_as(
    kind: str, cells: Sequence[Cell], name: str, settings: ImportSettings, progress: Progress = unwatched
) -> Candidates:
    if kind == "number":
        return number_candidates(cells, name, progress=progress)
    return date_candidates(list(map(cell_text, cells)), name, settings.date_order, progress)


def kind_of(cells: Sequence[Cell], name: str, asked: str | None, settings: ImportSettings, progress: Progress) -> Kind:
    def read(kind: str, part: Sequence[Cell]) -> Candidates:
        return candidates_as(kind, part, name, settings, progress if part is cells else unwatched)

    progress(0)
    if asked:
        return Kind(asked, None if asked == "text" else read(asked, cells), f"as `{KIND_PARAMETERS[asked]}` asks")
    # A sample only spares the attempts that are bound to fail: a kind is confirmed on all the cells.
    some = sample(cells)
    as_numbers, as_dates = read("number", some), read("date", some)
    if _share(as_dates) > _SHARE_TO_TRY and _are_dates(some, name, as_numbers, as_dates):
        dates = read("date", cells)
        if _share(dates) > (_MAJORITY if names_a_date(name) else _SHARE_OF_UNNAMED_DATES):
            return Kind("date", dates)
    if some and _share(as_numbers) <= _SHARE_TO_TRY:
        return _text(name, some, as_numbers)
    texts = [cell for cell in dict.fromkeys(cells) if isinstance(cell, str)]
    if code := next(filter(_CODE.fullmatch, texts), None):
        return Kind("text", reason=f"since it has codes such as {code}")
    if not names_an_amount(name) and (letter := _lettered_class(cells)):
        return Kind("text", reason=f"since it has classes such as {letter} beside the numbered ones")
    numbers = read("number", cells)
    if names_a_code(name) and not names_an_amount(name) and not _are_whole(cells, numbers):
        return Kind("text", reason="since it is named as a code")
    return Kind("number", numbers) if _share(numbers) > _MAJORITY else _text(name, cells, numbers)


def _lettered_class(cells: Sequence[Cell]) -> str:
    """Return a class with letters, if the column has one and all its other cells are classes too."""
    classes = [cell_text(cell) for cell in dict.fromkeys(cells) if not is_blank(cell)]
    numbered = [text for text in classes if _NUMBERED_CLASS.fullmatch(text)]
    lettered = [text for text in classes if _LETTERED_CLASS.fullmatch(text)]
    are_years = all(_YEAR.fullmatch(text) and text[:2] in ("18", "19", "20") for text in numbered)
    if len(numbered) + len(lettered) < len(classes) or len(numbered) > _MOST_CLASSES or are_years:
        return ""
    return lettered[0] if lettered else ""


def _text(name: str, cells: Sequence[Cell], numbers: Candidates) -> Kind:
    """The reason is given only where the user may have expected something else."""
    others = ~numbers.readable & ~numbers.blank
    if others.any() and (numbers.readable.any() or names_an_amount(name) or names_a_date(name)):
        return Kind("text", reason=f"since too many values are like '{cell_text(cells[int(np.argmax(others))]):.40}'")
    return Kind("text")


def _share(candidates: Candidates) -> float:
    """That of the readable among the cells that aren't blank."""
    return int(candidates.readable.sum()) / max(int((~candidates.blank).sum()), 1)


def _are_dates(cells: Sequence[Cell], name: str, as_numbers: Candidates, as_dates: Candidates) -> bool:
    """42738 and 2017.5 are numbers, and 12/2017 is a file's reference, unless the column's name says otherwise."""
    texts = np.array(list(map(cell_text, cells)), object)
    spelled = texts[as_dates.readable & ~as_numbers.readable]
    if names_a_date(name):
        are_years = all(map(_YEAR.fullmatch, texts[as_dates.readable]))
        return not are_years and (len(spelled) > 0 or _share(as_dates) > _SHARE_OF_NUMERIC_DATES)
    if names_a_code(name):
        return False
    if all(map(_COMPACT_DATE.fullmatch, texts)):
        # Running numbers within a year, like 20170101 and 20170102, don't spread over its months.
        return len({text[4:6] for text in texts}) >= 3 and not names_an_amount(name)
    if are_midnight_timestamps(texts):
        return not names_an_amount(name)
    plain_dates = [text for text in spelled if is_quarter(text) or not (is_period(text) or _PLOT_NUMBER.match(text))]
    return len(plain_dates) > len(texts) / 2


def _are_whole(cells: Sequence[Cell], numbers: Candidates) -> bool:
    """Parcel 12.10 is not parcel 12.1, and house 12A is a house."""
    return all(blank or _WHOLE.fullmatch(cell_text(cell)) for cell, blank in zip(cells, numbers.blank.tolist()))
