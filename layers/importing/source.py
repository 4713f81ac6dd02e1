"""Opening a file by what it holds, whatever its extension says, and choosing its sheet."""

from __future__ import annotations

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path
from xml.parsers.expat import ExpatError

from ...core.support.errors import KrigError
from ...core.support.notes import Note
from ...core.support.progress import Progress
from ..text.delimited import delimited_rows
from ..text.encodings import decode, is_binary
from .axes import holds_pairs, sample
from .header import names_coordinates
from .ods import CONTENT, ods_sheets
from .settings import ImportSettings
from .table import Head, Table, read_head, read_table
from .unnamed_axes import pairs_by_content
from .workbook import Sheet
from .xlsx import WORKBOOK, part_names, xlsx_sheets

# The first bytes of a file: XLS and encrypted workbooks are OLE compound files, and XLSX and ODS are ZIP archives.
_OLE_SIGNATURE = b"\xd0\xcf\x11\xe0"
_ZIP_SIGNATURE = b"PK\x03\x04"
_GZIP_SIGNATURE = b"\x1f\x8b"
# What a broken archive, broken XML or a workbook that contradicts itself raises.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    ExpatError,
    EOFError,
    OSError,
    LookupError,
    ValueError,
    OverflowError,
    RuntimeError,
)


def read_file(path: Path, settings: ImportSettings, progress: Progress) -> Table:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise KrigError(f"Can't read {path}: {error.strerror or error}.") from error
    if data.startswith(_GZIP_SIGNATURE):
        try:
            data = gzip.decompress(data)
        except _DAMAGE as error:
            raise KrigError(f"{path.name} is a damaged or incomplete gzip file: fetch it again.") from error
    if data.startswith(_OLE_SIGNATURE):
        raise KrigError(f"{path.name} is an old XLS workbook or has a password: save it as XLSX or CSV, without one.")
    read = _read_workbook if data.startswith(_ZIP_SIGNATURE) else _read_text
    table = read(data, path.name, settings, progress)
    if not table.columns:
        raise KrigError(f"{path.name} is empty.")
    if settings.header_row and not any(table.headings):
        raise KrigError(f"Row {settings.header_row} is empty: set `HEADER_ROW` to the row of column names.")
    if not table.rows:
        raise KrigError(f"{path.name} has no rows below its header.")
    return table


def _read_text(data: bytes, name: str, settings: ImportSettings, progress: Progress) -> Table:
    if is_binary(data[:4000]):
        raise KrigError(f"{name} is damaged, or is not a CSV, TXT, XLSX or ODS file.")
    text, encoding = decode(data, settings.encoding)
    if text[:100].lstrip().lower().startswith(("<?xml", "<!doctype", "<html", "<table", '{"', "{\n", "{\r", "[{")):
        raise KrigError(f"{name} holds a web page, XML or JSON, and not a table: save it as CSV or XLSX.")
    rows, separator, note = delimited_rows(text, settings.separator, progress)
    table = read_table(read_head(rows, settings), separator)
    table.notes[:0] = [encoding, note, *_unused("a text file", SHEET=settings.sheet)]
    return table


def _read_workbook(data: bytes, name: str, settings: ImportSettings, progress: Progress) -> Table:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            parts = part_names(archive)
            if WORKBOOK not in parts and CONTENT not in parts:
                raise KrigError(f"{name} is an archive, but no XLSX or ODS workbook: unpack it, or save it as one.")
            sheets = xlsx_sheets(archive, progress) if WORKBOOK in parts else ods_sheets(archive, progress)
            table = _named_sheet(sheets, settings) if settings.sheet else _sheet_of_sales(sheets, settings)
    except _DAMAGE as error:
        raise KrigError(f"{name} is a damaged workbook: open it in a spreadsheet and save it again.") from error
    table.notes += _unused("a workbook", ENCODING=settings.encoding, SEPARATOR=settings.separator)
    return table


def _named_sheet(sheets: Iterator[Sheet], settings: ImportSettings) -> Table:
    """A sheet called 2 goes before the second sheet."""
    names, table = [], None
    for number, sheet in enumerate(sheets, 1):
        names.append(sheet.name)
        is_named = sheet.name.strip().lower() == settings.sheet.lower()
        if is_named or str(number) == settings.sheet:
            table = read_table(read_head(sheet.rows, settings))
            table.notes.insert(0, Note(f"Sheet: '{sheet.name}', as `SHEET` asks."))
        if is_named:
            break
    if table is None:
        raise KrigError(f"`SHEET` names '{settings.sheet}', but the sheets are: {_listed(names)}.")
    return table


def _sheet_of_sales(sheets: Iterator[Sheet], settings: ImportSettings) -> Table:
    """The sheet with coordinates, and of those the one that isn't hidden."""
    scores: dict[str, tuple[int, bool]] = {}
    table, chosen = Table([], [], ""), ""
    for sheet in sheets:
        head = read_head(sheet.rows, settings)
        if head.rows:
            scores[sheet.name] = _evidence_of_coordinates(head, settings), not sheet.hidden
            if not chosen or scores[sheet.name] > scores[chosen]:
                table, chosen = read_table(head), sheet.name
    rivals = [name for name, score in scores.items() if score == scores[chosen]]
    if len(rivals) > 1:
        raise KrigError(f"The sales could be on any of the sheets {_listed(rivals)}: set `SHEET`.")
    others = [name for name in scores if name != chosen]
    text = f"Sheet: '{chosen}'."
    if others:
        text += f" Not read: {_listed(others)}."
    table.notes.insert(0, Note(text))
    return table


def _evidence_of_coordinates(head: Head, settings: ImportSettings) -> int:
    """Return 2 if the sheet plainly has them, 1 if only its values suggest them, and else 0."""
    columns = list(zip_longest(*(cells for _, cells in head.body), fillvalue=""))
    if columns and (names_coordinates(head.names, settings) or any(map(holds_pairs, head.names, columns))):
        return 2
    return int(bool(pairs_by_content(head.names, [sample(cells) for cells in columns])))


def _listed(names: list[str]) -> str:
    return ", ".join(f"'{name}'" for name in names)


def _unused(kind: str, **settings: str) -> list[Note]:
    return [Note(f"`{name}` has no effect on {kind}.", warning=True) for name, value in settings.items() if value]
