"""The sheets of an Excel workbook."""

from __future__ import annotations

import datetime
import posixpath
import re
import zipfile
from collections.abc import Iterator
from functools import lru_cache
from urllib.parse import unquote

from ...core.support.progress import Progress, stage
from ..text.notations import SERIAL_START
from ..text.reading import Cell
from .workbook import MOST_COLUMNS, PartReader, Sheet, SheetRow, local_name, number_cell

WORKBOOK = "xl/workbook.xml"
# Formats that a file refers to by number only. Those from 27 up are East Asian.
_BUILT_IN = {
    **dict.fromkeys([*range(14, 18), 22, *range(27, 32), 36, *range(50, 59)], "ymd"),
    **dict.fromkeys([*range(18, 22), *range(32, 36), 45, 47], "h:mm"),
}
_LITERAL = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|general', re.IGNORECASE)
_ESCAPE = re.compile(r"_x(00[0-9A-Fa-f]{2})_")
# Excel shows #### for a day before its first or after the year 9999, which is a little over this many days on.
_MOST_DAYS = 2_900_000


def part_names(archive: zipfile.ZipFile) -> dict[str, str]:
    """Each part's name in the archive, by its plain form. Excel ignores letter case, and some programs rely on that."""
    return {_plain(name): name for name in archive.namelist()}


def xlsx_sheets(archive: zipfile.ZipFile, progress: Progress) -> Iterator[Sheet]:
    names = part_names(archive)
    book = _elements(archive, names[WORKBOOK])
    links = [link for _, link in _elements(archive, names["xl/_rels/workbook.xml.rels"]) if "Target" in link]
    parts = {link["Id"]: _plain(link["Target"], "/xl") for link in links}
    by_type = {posixpath.basename(link["Type"]).lower(): parts[link["Id"]] for link in links}
    strings_part, styles_part = (names.get(by_type.get(kind, f"xl/{kind}.xml")) for kind in ("sharedstrings", "styles"))
    strings = _Strings()
    if strings_part:
        strings.read(archive, strings_part, stage(progress, 0, 0.1))
    formats = _formats(_elements(archive, styles_part)) if styles_part else []
    from_1904 = any(tag == "workbookPr" and each.get("date1904") in ("1", "true") for tag, each in book)
    day_zero = datetime.datetime.combine(datetime.date(1904, 1, 1) if from_1904 else SERIAL_START, datetime.time())
    for tag, sheet in book:
        if tag != "sheet":
            continue
        rows: Iterator[SheetRow] = iter([])
        # A module of macros is listed among the sheets, but has no part.
        if sheet.get("id"):
            cells = _Cells(strings.found, formats, day_zero)
            rows = cells.rows(archive, names[parts[sheet["id"]]], stage(progress, 0.1, 1))
        yield Sheet(sheet["name"], rows, sheet.get("state", "visible") != "visible")


def _plain(name: str, folder: str = "/") -> str:
    """From the archive's root, in small letters, with forward slashes and without escapes."""
    return posixpath.normpath(posixpath.join(folder, unquote(name).replace("\\", "/"))).lstrip("/").lower()


class _Elements(PartReader):
    def __init__(self) -> None:
        super().__init__()
        self.found: list[tuple[str, dict[str, str]]] = []

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.found.append((tag, {local_name(name): value for name, value in attributes.items()}))


def _elements(archive: zipfile.ZipFile, part: str) -> list[tuple[str, dict[str, str]]]:
    reader = _Elements()
    reader.read(archive, part)
    return reader.found


def _formats(styles: list[tuple[str, dict[str, str]]]) -> list[str]:
    """For each style: 'date', 'time', the zeros that pad a code, or nothing."""
    codes, formats, section = dict(_BUILT_IN), [], ""
    for tag, attributes in styles:
        if tag in ("cellStyleXfs", "cellXfs", "dxfs"):
            section = tag
        elif tag == "numFmt" and not section:
            codes[int(attributes["numFmtId"])] = attributes["formatCode"]
        elif tag == "xf" and section == "cellXfs":
            formats.append(_meaning(codes.get(int(attributes.get("numFmtId", 0)), "")))
    return formats


def _meaning(code: str) -> str:
    code = _LITERAL.sub("", code).lower().partition(";")[0]
    if re.fullmatch("[-0]+", code):
        return code.replace("-", "")
    # With places for digits it is a number, although USD has the letter of a day and CHF that of an hour.
    if re.search("[#0]", re.sub(r"s\.0+", "s", code)):
        return ""
    if re.search("[dy]|mmm", code):
        return "date"
    return "time" if "h" in code else ""


class _Strings(PartReader):
    """The runs of a text are joined, without the phonetic guide that Japanese text carries."""

    def __init__(self) -> None:
        super().__init__()
        self.found: list[str] = []
        self._runs: list[str] = []
        self._phonetic = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.text.clear()
        if tag == "rPh":
            self._phonetic = True

    def end(self, tag: str) -> None:
        if tag == "t" and not self._phonetic:
            self._runs += self.text
        elif tag == "rPh":
            self._phonetic = False
        elif tag in ("si", "is"):
            self.found.append(_ESCAPE.sub(lambda code: chr(int(code[1], 16)), "".join(self._runs)))
            self._runs.clear()


class _Cells(_Strings):
    def __init__(self, strings: list[str], formats: list[str], day_zero: datetime.datetime) -> None:
        super().__init__()
        self._strings = strings
        self._formats = dict(enumerate(formats))
        self._day_zero = day_zero
        self._rows: list[SheetRow] = []
        self._cells: list[Cell] = []
        self._cell: dict[str, str] = {}
        self._value: Cell = ""
        self._number = 0

    def rows(self, archive: zipfile.ZipFile, part: str, progress: Progress) -> Iterator[SheetRow]:
        for _ in self.pieces(archive, part, progress):
            yield from self._rows
            self._rows.clear()

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "c":
            self._cell, self._value = attributes, ""
        elif tag == "row":
            self._number = int(attributes.get("r", self._number + 1))
            self._cells = []
        else:
            super().start(tag, attributes)

    def end(self, tag: str) -> None:
        if tag == "v":
            if self.text or self._cell.get("t") == "str":
                self._value = self._typed("".join(self.text))
        elif tag == "c":
            value = self.found.pop() if self.found else self._value
            if "r" not in self._cell:
                self._cells.append(value)
            elif value != "":
                self._cells += [""] * (_column(self._cell["r"].rstrip("0123456789")) - len(self._cells))
                self._cells.append(value)
        elif tag == "row":
            self._rows.append((self._number, self._cells))
        elif tag == "f":
            # It stands only if the file was saved without the formula's result.
            self._value = "=" + "".join(self.text)
        else:
            super().end(tag)

    def _typed(self, text: str) -> Cell:
        kind = self._cell.get("t", "n")
        if kind == "s":
            return self._strings[int(text)]
        if kind == "b":
            return "TRUE" if text == "1" else "FALSE"
        if kind != "n":
            return text
        style = self._formats.get(int(self._cell.get("s", 0)), "")
        if style not in ("date", "time"):
            return number_cell(text, len(style))
        if not 0 <= float(text) < _MOST_DAYS:
            return float(text)
        moment = self._day_zero + datetime.timedelta(seconds=round(float(text) * 86_400))
        return str(moment.time()) if float(text) < 1 else str(moment).removesuffix(" 00:00:00")


@lru_cache(maxsize=1024)
def _column(letters: str) -> int:
    """From 0 for A."""
    number = sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters.upper())))
    if not 0 < number <= MOST_COLUMNS:
        raise ValueError(f"no column {letters}")
    return number - 1
