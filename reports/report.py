"""Building the page. Every text passes through `escape` here, and nowhere else is HTML written."""

from __future__ import annotations

import base64
import configparser
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from html import escape
from string import Template
from typing import Any

import numpy as np
from qgis.core import Qgis

from ..core.support.notes import Note
from ..core.support.progress import Progress, unwatched
from ..layers.credentials import without_secrets
from ..layers.readable import readable
from ..layers.resources import RESOURCES
from .pdf import as_pdf
from .plots.export import Plot, as_png

MOST_ROWS = 200


class Report:
    def __init__(self, progress: Progress = unwatched) -> None:
        self._progress = progress
        self._parts: list[str] = []
        self._opening: list[str] = []
        self._notes_at = 0
        self._pdf_ends_at: int | None = None
        self._is_new_page = False

    @contextmanager
    def opening(self) -> Iterator[None]:
        """What is added within the block opens the page. In the PDF, which leads with the result, it comes last."""
        body, self._parts = self._parts, self._opening
        try:
            yield
        finally:
            self._parts = body

    def end_pdf(self) -> None:
        """What follows is for the analyst, and stays out of the PDF."""
        self._pdf_ends_at = len(self._parts)

    def next_page(self) -> None:
        """In print, the next heading starts one."""
        self._is_new_page = True

    def place_notes(self) -> None:
        """Put the run's notes here, and not at the top."""
        self._notes_at = len(self._parts)

    def heading(self, text: str) -> None:
        style, self._is_new_page = ' class="next-page"' if self._is_new_page else "", False
        self._parts.append(f"<h2{style}>{escape(text)}</h2>")

    def subheading(self, text: str) -> None:
        self._parts.append(f"<h3>{escape(text)}</h3>")

    def headline(self, text: str) -> None:
        self._parts.append(f'<p class="headline">{escape(text)}</p>')

    def items(self, texts: Sequence[str]) -> None:
        self._parts.append("<ul>" + "".join(f"<li>{escape(text)}</li>" for text in texts) + "</ul>")

    def grid(self, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        """A table of texts whose first column names the rows, and whose last row is their total."""

        def line(tag: str, cells: Sequence[str], style: str = "") -> str:
            figures = "".join(f'<{tag} class="number">{escape(cell)}</{tag}>' for cell in cells[1:]).replace(
                "\n", "<br>"
            )
            return f'<tr{style}><{tag} align="left">{escape(cells[0])}</{tag}>{figures}</tr>'

        body = [*(line("td", row) for row in rows[:-1]), line("td", rows[-1], ' class="total"')]
        self._parts.append(
            f"<table><thead>{line('th', header)}</thead><tbody>\n" + "\n".join(body) + "</tbody></table>"
        )

    def paragraph(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def preformatted(self, text: str) -> None:
        self._parts.append(f"<pre>{escape(text)}</pre>")

    def plot(self, plot: Plot, description: str, whole_width: bool = False, height: int = 340) -> None:
        # Drawing takes a while, and Cancel must be heard meanwhile.
        self._progress(0.0)
        size, width = ("whole", 900) if whole_width else ("half", 445)
        source = "data:image/png;base64," + base64.b64encode(as_png(plot, width, height)).decode("ascii")
        self._parts.append(f'<img class="{size}" width="{width}" alt="{escape(description)}" src="{source}">')

    def table(self, columns: Mapping[str, Any]) -> None:
        arrays = [np.asarray(column) for column in columns.values()]
        styles = [' class="number"' if array.dtype.kind in "fiu" else "" for array in arrays]
        rows = ["".join(f"<th{style}>{escape(name)}</th>" for name, style in zip(columns, styles))]
        for cells in zip(*(array[:MOST_ROWS].tolist() for array in arrays)):
            rows.append("".join(f"<td{style}>{escape(_text(cell))}</td>" for cell, style in zip(cells, styles)))
        header, *body = (f"<tr>{row}</tr>" for row in rows)
        self._parts.append(f"<table><thead>{header}</thead><tbody>\n" + "\n".join(body) + "</tbody></table>")
        if len(arrays[0]) > MOST_ROWS:
            self.paragraph(f"These are the first {MOST_ROWS} of {len(arrays[0]):,} rows; the output table has all.")

    def pdf(self, title: str, subject: str, notes: Sequence[Note], footer: str) -> bytes:
        """Of the notes, it has only the warnings."""
        warnings = "".join(f"<li>{_public(note.text)}</li>" for note in notes if note.warning)
        parts = [
            f'<h1>{escape(title)}</h1><p class="subject">{_public(subject)}. {escape(footer)}</p>',
            *self._parts[: self._pdf_ends_at],
        ]
        if self._opening:
            parts += ["<h3>The sales</h3>", *self._opening]
        if warnings:
            parts.append(f"<h3>Warnings about the data</h3><ul>{warnings}</ul>")
        blocks = [f"<p>{part}</p>" if part.startswith("<img") else part for part in parts]
        return as_pdf("\n".join(blocks), title)

    def page(self, title: str, subject: str, notes: Sequence[Note], footer: str) -> str:
        lists = []
        for warning, style in ((True, ' class="warnings"'), (False, "")):
            items = "".join(f"<li>{_public(note.text)}</li>\n" for note in notes if note.warning == warning)
            lists.append(f"<ul{style}>\n{items}</ul>" if items else "")
        before, after = self._parts[: self._notes_at], self._parts[self._notes_at :]
        body = "\n".join([*self._opening, *before, "<h2>Data and method</h2>", *lists, *after])
        template = Template((RESOURCES / "report.html").read_text(encoding="utf-8"))
        return template.substitute(title=escape(title), subject=_public(subject), body=body, footer=escape(footer))


def made_with() -> str:
    metadata = configparser.ConfigParser()
    metadata.read(RESOURCES.parent / "metadata.txt", encoding="utf-8")
    return f"Made with Krig {metadata['general']['version']} in QGIS {Qgis.QGIS_VERSION.split('-')[0]}."


def _public(text: str) -> str:
    """For the texts that may name a layer, whose name may be its address."""
    return escape(without_secrets(text))


def _text(cell: Any) -> str:
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, (int, float)):
        return readable(cell, 1 if isinstance(cell, int) else 4)
    return "–" if cell is None else str(cell)
