"""Building the page. Every text passes through `escape` here, and nowhere else is HTML written."""

from __future__ import annotations

import base64
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from html import escape
from itertools import zip_longest
from string import Template
from typing import Any

import numpy as np
from qgis.PyQt.QtGui import QImage

from ..core.support.notes import Note
from ..core.support.progress import Progress, unwatched
from ..layers.credentials import without_secrets
from ..layers.readable import readable
from ..layers.resources import RESOURCES, made_with
from .plots.export import Plot, as_png
from .printing import as_odt, as_pdf

MOST_ROWS = 200
_LOGO_SIZE = (260, 80)


class Report:
    def __init__(self, progress: Progress = unwatched) -> None:
        self._progress = progress
        self._parts: list[str] = []
        self._opening: list[str] = []
        self._notes_at = 0
        self._is_new_page = False

    @contextmanager
    def opening(self) -> Iterator[None]:
        """What is added within the block opens the page."""
        body, self._parts = self._parts, self._opening
        try:
            yield
        finally:
            self._parts = body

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

    def caption(self, text: str) -> None:
        self._parts.append(f'<p class="caption">{escape(text)}</p>')

    def letterhead(self, title: str, firm: str, logo: str) -> None:
        """`logo` is a PNG in base 64, or empty."""
        image, picture = QImage.fromData(base64.b64decode(logo)), ""
        if not image.isNull():
            scale = min(_LOGO_SIZE[0] / image.width(), _LOGO_SIZE[1] / image.height())
            picture = _image(logo, firm, round(scale * image.width()), round(scale * image.height()), "logo")
        rows = [f'<td class="title">{escape(title)}</td><td class="number">{picture}</td>']
        rows += [f'<td class="firm">{escape(firm)}</td><td></td>'] * bool(firm)
        self._parts.append(_table(rows))

    def signature(self, left: str, right: str, name: str) -> None:
        # Qt garbles a table that follows a list directly, and a word processor then drops it.
        self._parts += ["<p>&nbsp;</p>"] * 2
        pairs = [("_" * 36,) * 2, (left, right)] + [("", name)] * bool(name)
        self._parts.append(_table(["".join(f'<td width="50%">{escape(cell)}</td>' for cell in pair) for pair in pairs]))

    def facts(self, facts: Sequence[tuple[str, str]]) -> None:
        """Names and values, in two columns. Those without a value are left out."""
        cells = [
            f'<td width="20%" class="fact">{escape(name)}</td><td width="30%">{escape(value)}</td>'
            for name, value in facts
            if value
        ]
        half = (len(cells) + 1) // 2
        rows = zip_longest(cells[:half], cells[half:], fillvalue="<td></td><td></td>")
        self._parts.append(_table([left + right for left, right in rows]))

    def grid(self, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        """A table of texts whose first column names the rows, and whose last row is their total."""
        self.listing(header, rows, range(1, len(header)), has_total=True)

    def listing(
        self, header: Sequence[str], rows: Sequence[Sequence[str]], numbers: Sequence[int], has_total: bool = False
    ) -> None:
        """A table of texts, of which the columns `numbers` are figures. Above a line break in one stands a fact, in grey."""

        def line(tag: str, cells: Sequence[str], style: str = "", kind: str = "number") -> str:
            sides = [f'class="{kind}"' if column in numbers else 'align="left"' for column in range(len(cells))]
            return (
                f"<tr{style}>"
                + "".join(f"<{tag} {side}>{escape(cell)}</{tag}>" for side, cell in zip(sides, cells))
                + "</tr>"
            )

        body = []
        for number, row in enumerate(rows):
            style = ' class="total"' if has_total and number == len(rows) - 1 else ' class="shaded"' * (number % 2)
            if any("\n" in row[column] for column in numbers):
                above, _, row = zip(*(cell.rpartition("\n") if "\n" in cell else (cell, "", "") for cell in row))
                body.append(line("td", above, style, "number fact"))
            body.append(line("td", row, style))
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
        width = 900 if whole_width else 445
        self.picture(base64.b64encode(as_png(plot, width, height)).decode("ascii"), description, width, height)

    def picture(self, png: str, description: str, width: int, height: int) -> None:
        """`png` is in base 64."""
        self._parts.append(_image(png, description, width, height, "whole" if width > 450 else "half"))

    def extend(self, other: Report) -> None:
        self._parts += other._parts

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

    def pdf(self, title: str) -> bytes:
        return as_pdf(self._body(), title)

    def odt(self) -> bytes:
        return as_odt(self._body())

    def _body(self) -> str:
        return "\n".join(f"<p>{part}</p>" if part.startswith("<img") else part for part in self._parts)

    def page(self, title: str, subject: str, notes: Sequence[Note]) -> str:
        lists = []
        for warning, style in ((True, ' class="warnings"'), (False, "")):
            items = "".join(f"<li>{_public(note.text)}</li>\n" for note in notes if note.warning == warning)
            lists.append(f"<ul{style}>\n{items}</ul>" if items else "")
        before, after = self._parts[: self._notes_at], self._parts[self._notes_at :]
        body = "\n".join([*self._opening, *before, "<h2>Data and method</h2>", *lists, *after])
        template = Template((RESOURCES / "report.html").read_text(encoding="utf-8"))
        return template.substitute(
            title=escape(title), subject=_public(subject), body=body, footer=f"Made with {escape(made_with())}."
        )


def _table(rows: Sequence[str]) -> str:
    """Each cell has one line of text: Qt would write a second to OpenDocument as a further cell."""
    return '<table class="plain">' + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"


def _image(png: str, description: str, width: int, height: int, kind: str) -> str:
    size = f'width="{width}" height="{height}"'
    return f'<img class="{kind}" alt="{escape(description)}" {size} src="data:image/png;base64,{escape(png)}">'


def _public(text: str) -> str:
    """For the texts that may name a layer, whose name may be its address."""
    return escape(without_secrets(text))


def _text(cell: Any) -> str:
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, (int, float)):
        return readable(cell, 1 if isinstance(cell, int) else 4)
    return "–" if cell is None else str(cell)
