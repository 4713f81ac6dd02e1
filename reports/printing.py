"""A report as a PDF or an OpenDocument text. Qt's own text engine makes both, with neither a browser nor the main thread."""

from __future__ import annotations

import base64
import re

from qgis.PyQt.QtCore import QBuffer, QIODevice, QMarginsF, QSizeF, QUrl
from qgis.PyQt.QtGui import QFont, QImage, QPageLayout, QPageSize, QPdfWriter, QTextDocument, QTextDocumentWriter

# So that the report's pictures, which are 900 pixels wide, fill the width of the page.
_DOTS_PER_INCH = 130
# A word processor's page has wider margins, and Qt gives it lengths at 96 pixels to the inch.
_SHRUNK = 0.7
# Qt knows only a part of CSS, and no borders on cells.
_STYLE = """
h1 { margin: 0; } h2 { margin: 14px 0 4px 0; } h3 { margin: 14px 0 2px 0; } p { margin: 5px 0; } ul { margin-top: 2px; }
td.title { font-size: 28px; font-weight: bold; } td.firm { font-size: 17px; }
.h2 { font-size: 20px; } .h3 { font-size: 16px; } .headline { font-size: 24px; font-weight: bold; margin-top: 12px; }
.caption, .fact { color: #555555; font-size: 12px; } td, th { font-size: 13px; padding: 1px 6px; }
table { margin: 6px 0; } th { background-color: #e4e4e4; } .total { font-weight: bold; }
"""


def as_pdf(body: str, title: str) -> bytes:
    buffer = _buffer()
    writer = QPdfWriter(buffer)
    writer.setTitle(title)
    writer.setResolution(_DOTS_PER_INCH)
    writer.setPageSize(QPageSize(QPageSize.PageSizeId.A4))
    writer.setPageMargins(QMarginsF(15, 15, 15, 15), QPageLayout.Unit.Millimeter)
    font = QFont()
    font.setPixelSize(15)
    document = _document(body, _STYLE, font, 1.0)
    # With a page size of its own, the document is printed as it is laid out, and gets no further margins.
    document.setPageSize(QSizeF(writer.width(), writer.height()))
    document.print(writer)
    del writer
    return bytes(buffer.data())


def as_odt(body: str) -> bytes:
    # Qt writes only the sizes of text that are in points, and none that is the document's default.
    style = re.sub(r"font-size: (\d+)px", lambda size: f"font-size: {round(0.6 * int(size[1]))}pt", _STYLE)
    style = f"body {{ font-size: 9pt; font-family: Arial; }} {style}"
    buffer = _buffer()
    QTextDocumentWriter(buffer, b"ODF").write(_document(body, style, QFont(), _SHRUNK))
    return bytes(buffer.data())


def _document(body: str, style: str, font: QFont, scale: float) -> QTextDocument:
    document, pictures = QTextDocument(), []

    def picture(found: re.Match[str]) -> str:
        pictures.append(QImage.fromData(base64.b64decode(found[3])))
        width, height = (round(scale * int(each)) for each in found.groups()[:2])
        return f'width="{width}" height="{height}" src="picture{len(pictures)}"'

    body = re.sub(r'width="(\d+)" height="(\d+)" src="data:image/png;base64,([^"]*)"', picture, body)
    # Qt gives a heading a size of its own, whatever the style says.
    body = re.sub(
        r"<(h[23])([^>]*)>(.*?)</\1>", r'<p style="margin-top: 14px"\2><b class="\1">\3</b></p>', body, flags=re.DOTALL
    )
    for old, new in (
        ("<li>", "<li>&nbsp;"),
        ('style="margin-top: 14px" class="next-page"', 'style="page-break-before: always"'),
        (' class="number"', ' align="right"'),
        (' class="number fact"', ' align="right" class="fact"'),
        ("<table", '<table cellspacing="0" width="100%"'),
        ('<tr class="shaded">', '<tr bgcolor="#f4f4f4">'),
        ('<tr class="total">', '<tr class="total" bgcolor="#e4e4e4">'),
    ):
        body = body.replace(old, new)
    document.setDefaultFont(font)
    document.setDefaultStyleSheet(style)
    document.setHtml(f"<body>{body}</body>")
    for number, image in enumerate(pictures, 1):
        document.addResource(QTextDocument.ResourceType.ImageResource, QUrl(f"picture{number}"), image)
    return document


def _buffer() -> QBuffer:
    buffer = QBuffer()
    buffer.open(QIODevice.OpenModeFlag.WriteOnly)
    return buffer
