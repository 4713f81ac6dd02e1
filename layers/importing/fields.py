"""Columns of cells as typed fields."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from ...core.data.dates import calendar_days
from ...core.support.notes import Note, counted
from ...core.support.progress import Progress, stage, step
from ..field_names import unused_name
from ..text.dates import has_time_of_day, is_period
from ..text.numbers import grouping_mark, units
from ..text.reading import Ambiguous, Candidates, Cell, Reading, cell_text, watched
from .axes import sample
from .headings import names_an_amount
from .kinds import Kind, asked_kinds, candidates_as, kind_of
from .marks import Evidence, settle, shown_by
from .points import Points
from .settings import ImportSettings
from .table import Table, listed_rows

# A float holds every whole number of up to 15 digits exactly.
_LARGEST_WHOLE = 1e15


@dataclass(frozen=True, eq=False)
class Field:
    """`kind` is one of `new_field`'s. NULL is NaN among numbers and integers, NaT among dates, and None among texts."""

    name: str
    kind: str
    values: np.ndarray


def text_field(name: str, cells: Sequence[Cell]) -> Field:
    return Field(name, "text", np.array([cell_text(cell) or None for cell in cells], object))


def typed_fields(
    table: Table, points: Points, settings: ImportSettings, progress: Progress
) -> tuple[list[Field], list[Note]]:
    """The fields of the rows that have a point."""
    asked = asked_kinds(table, settings)
    kept = points.kept.tolist()
    count = len(table.columns)
    kinds = {}
    for number, (name, cells) in enumerate(zip(table.names, table.columns)):
        if number in asked or number not in points.numbers:
            watch = step(stage(progress, 0, 0.8), number, count)
            kinds[number] = kind_of(list(compress(cells, kept)), name, asked.get(number), settings, watch)
    shown = {
        "number": _conventions_shown(table, kinds, "number") or points.marks,
        "date": _conventions_shown(table, kinds, "date"),
    }
    builder = _FieldBuilder(table, points, settings, shown)
    for number, (name, cells) in enumerate(zip(table.names, table.columns)):
        watch = step(stage(progress, 0.8, 1), number, count)
        watch(0)
        if number in kinds:
            builder.add(name, cells, kinds.pop(number), watch)
        else:
            builder.fields.append(Field(name, "number", points.numbers[number][points.kept]))
    return builder.fields + builder.originals, builder.notes


def _conventions_shown(table: Table, kinds: dict[int, Kind], wanted: str) -> list[Evidence]:
    """What the columns of the `wanted` kind show of the decimal mark, or of the order of dates."""
    return shown_by(
        (table.names[number], kind.candidates)
        for number, kind in kinds.items()
        if kind.candidates and kind.name == wanted
    )


class _FieldBuilder:
    """Gathers the fields, and for each that can't hold all that its cells say, a further one with their text."""

    def __init__(
        self, table: Table, points: Points, settings: ImportSettings, shown: dict[str, list[Evidence]]
    ) -> None:
        self._names, self._settings, self._shown = table.names, settings, shown
        self._rows, self._kept = np.array(table.rows)[points.kept], points.kept
        self.fields: list[Field] = []
        self.originals: list[Field] = []
        self.notes: list[Note] = []

    def add(self, name: str, column: list[Cell], kind: Kind, progress: Progress) -> None:
        cells = list(compress(column, self._kept.tolist()))
        if kind.candidates is None:
            self.fields.append(text_field(name, cells))
            self._decided(name, "text", kind.reason)
            return
        reading, how = self._settle(name, column, cells, kind.name, kind.candidates)
        values, unreadable = reading.values, reading.unreadable
        readable = list(dict.fromkeys(compress(cells, np.isfinite(values).tolist())))
        add = self._add_numbers if kind.name == "number" else self._add_dates
        loss = add(name, values, readable, ", ".join(filter(None, [how, kind.reason])), progress)
        loss = reading.remark or loss
        if reading.explanation:
            self.notes.append(reading.explanation)
        self._note_blanks(name, list(compress(cells, (np.isnan(values) & ~unreadable).tolist())))
        if loss is not None or unreadable.any():
            self._add_original(name, cells, kind, unreadable, loss)

    def _settle(
        self, name: str, column: list[Cell], cells: list[Cell], kind: str, candidates: Candidates
    ) -> tuple[Reading, str]:
        """The reading of the kept `cells`, and for the log how its convention was chosen."""
        # A rejected row has no say in a column's type, as it may be a footnote, but it shows how the column is written.
        rejected_cells = list(compress(column, (~self._kept).tolist()))
        rejected = candidates_as(kind, sample(rejected_cells), name, self._settings)
        others = [Evidence(rejected.evident, "as in its rejected rows")] if rejected.evident else self._shown[kind]
        try:
            if kind == "number":
                others = _credible(others, name, cells, candidates)
                reading, how = settle(candidates, self._settings.decimal_mark, "DECIMAL_MARK", others)
                self._note_slim_evidence(name, cells, candidates)
                return reading, how
            return settle(candidates, self._settings.date_order, "DATE_ORDER", others)
        except Ambiguous as error:
            raise Ambiguous(
                f"{error.message.removesuffix('.')}, or `TEXT_FIELDS` to keep the column as text."
            ) from None

    def _add_original(
        self, name: str, cells: list[Cell], kind: Kind, unreadable: np.ndarray, loss: Note | None
    ) -> None:
        """A field with the text of all cells if the typed one has a `loss`, else with that of the unreadable ones."""
        original = unused_name(f"{name}_text", [*self._names, *(field.name for field in self.originals)])
        self.originals.append(text_field(original, cells))
        if loss is None:
            self.originals[-1].values[~unreadable] = None
        else:
            self.notes.append(Note(f"{loss.message} The cells are kept as written in '{original}'.", loss.warning))
        if unreadable.any():
            rows, example = self._rows[unreadable].tolist(), cell_text(cells[int(np.argmax(unreadable))])
            text = (
                f"NULL in '{name}': {counted(len(rows), 'value')}, such as '{example:.40}', that can't be a {kind.name}"
            )
            self.notes.append(Note(f"{text} ({listed_rows(rows)}). The text is kept in '{original}'.", warning=True))

    def _add_numbers(
        self, name: str, values: np.ndarray, cells: list[Cell], how: str, progress: Progress
    ) -> Note | None:
        known = values[np.isfinite(values)]
        is_whole = bool(((known % 1 == 0) & (np.abs(known) < _LARGEST_WHOLE)).all())
        self.fields.append(Field(name, "integer" if is_whole else "number", values))
        found = units(watched(cells, progress))
        some = sample(cells)
        # One plot in hectares among bare square metres is a mixture too.
        if found and sum(bool(units([cell])) for cell in some) < len(some) / 2:
            found.append("bare numbers")
        unit = f"in {found[0]}" if len(found) == 1 else ""
        self._decided(name, "whole numbers" if is_whole else "numbers", how, unit)
        if len(found) > 1:
            return Note(f"'{name}' mixes {', '.join(found[:10])}, and nothing is converted.", warning=True)
        return None

    def _add_dates(self, name: str, values: np.ndarray, cells: list[Cell], how: str, progress: Progress) -> Note | None:
        days = calendar_days(values)
        self.fields.append(Field(name, "date", days))
        known = days[np.isfinite(values)]
        self._decided(name, f"dates from {known.min()} to {known.max()}" if len(known) else "dates", how)

        def some(test: Callable[[str], bool]) -> bool:
            return any(test(cell_text(cell)) for cell in watched(cells, progress))

        if some(has_time_of_day):
            return Note(f"'{name}' holds the days without their times.")
        return Note(f"In '{name}', a month, quarter or year stands for one day in it.") if some(is_period) else None

    def _decided(self, name: str, *words: str) -> None:
        self.notes.append(Note(f"'{name}': {', '.join(filter(None, words))}."))

    def _note_slim_evidence(self, name: str, cells: list[Cell], candidates: Candidates) -> None:
        """One slip, like 85.5 among 95.000 and 120.000, would divide a whole column by a thousand."""
        is_decimal = candidates.evident and candidates.evident != grouping_mark(candidates.readings)
        if is_decimal and candidates.ambiguous.mean() > 0.5 and _looks_grouped(cells):
            text = f"'{name}' looks grouped in thousands, but some of its values have a {candidates.evident}, which decides"
            self.notes.append(Note(f"{text}: if the numbers are too small, mend those values.", warning=True))

    def _note_blanks(self, name: str, cells: list[Cell]) -> None:
        markers = [cell for cell in cells if cell != ""]
        if markers:
            listed = ", ".join(f"'{marker}'" for marker in dict.fromkeys(markers))
            self.notes.append(
                Note(f"NULL in '{name}': {counted(len(markers), 'value')} marked as missing by {listed}.")
            )


def _credible(others: list[Evidence], name: str, cells: Sequence[Cell], candidates: Candidates) -> list[Evidence]:
    """Files are pieced together from several sources, so no other column makes a price of 95.000 mean 95."""
    if len(others) != 1 or not candidates.ambiguous.any() or others[0].convention == grouping_mark(candidates.readings):
        return others
    return [] if _looks_grouped(cells) or names_an_amount(name) else others


def _looks_grouped(cells: Sequence[Cell]) -> bool:
    texts = {cell for cell in cells if isinstance(cell, str)}
    ends_in_zero = [match[0][-1] == "0" for match in map(re.compile(r"[.,]\d{3}").search, texts) if match]
    # Whoever writes the zero of 1.250 as a decimal also writes 850.000, and doesn't end most numbers with one.
    has_bare_numbers = any(text.isdigit() and text != "0" for text in texts)
    if has_bare_numbers:
        return any(ends_in_zero)
    return sum(ends_in_zero) > len(ends_in_zero) / 2
