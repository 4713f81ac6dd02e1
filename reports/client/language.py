"""A language of the client's pages: its sentences from a Qt translation file, and its numbers and dates.

The files are read as Qt Linguist saves them, so a language needs no compiling, and none changes that of QGIS itself.
"""

from __future__ import annotations

import math
import re
from pathlib import Path

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QDate, QLocale, QXmlStreamReader

from ...core.support.errors import KrigError
from ...layers.resources import RESOURCES

ENGLISH = "en"


def marked(text: str) -> str:
    """Mark a text for the translation files, where it is translated later."""
    return text


def translation_files() -> dict[str, Path]:
    """Return the files by language code. Those in the user's QGIS profile take the place of Krig's own."""
    folders = RESOURCES / "translations", Path(QgsApplication.qgisSettingsDirPath()) / "krig" / "translations"
    return {path.stem[5:].lower(): path for folder in folders for path in sorted(folder.glob("krig_*.ts"))}


class Language:
    """Call it with an English text, and with what takes the places of %1, %2 and so on."""

    def __init__(self, code: str = "") -> None:
        self.code = code.strip().replace("-", "_").lower() or ENGLISH
        files, general = translation_files(), self.code.partition("_")[0]
        path = files.get(self.code) or files.get(general)
        if path is None and general != ENGLISH:
            codes = ", ".join(sorted({ENGLISH, *files}))
            raise KrigError(f"`LANGUAGE` is '{code:.20}', for which there is no translation. Choose from {codes}.")
        self._texts = read_translations(path) if path else {}
        self.locale = QLocale(self.code)
        self.locale.setNumberOptions(QLocale.NumberOption.DefaultNumberOptions)

    def __call__(self, text: str, *parts: object) -> str:
        filled = {str(number): str(part) for number, part in enumerate(parts, 1)}
        return re.sub(r"%(\d)", lambda place: filled.get(place[1], place[0]), self._texts.get(text) or text)

    def amount(self, value: float, step: float = 1.0, signed: bool = False) -> str:
        """Return it with as many decimals as the `step` has."""
        decimals = max(-round(math.log10(step)), 0)
        value = round(value, decimals)
        sign = "−" if value < 0 else "+" if signed and value > 0 else ""
        return sign + self.locale.toString(float(abs(value)), "f", decimals)

    def number(self, value: float) -> str:
        """Return it as it was given. Up to four digits have no separator, which a year must not have."""
        text = self.locale.toString(float(value), "g", 9)
        return text.replace(self.locale.groupSeparator(), "") if abs(value) < 10_000 else text

    def per_cent(self, share: float, step: float = 1.0, signed: bool = False) -> str:
        return self("%1%", self.amount(100 * share, step, signed))

    def distance(self, metres: float) -> str:
        return f"{self.amount(metres)} m" if metres < 999.5 else f"{self.amount(metres / 1000, 0.1)} km"

    def date(self, iso: str, short: bool = False) -> str:
        form = self("yyyy-MM-dd") if short else self("d MMMM yyyy")
        return self.locale.toString(QDate.fromString(iso, "yyyy-MM-dd"), form)


def read_translations(path: Path) -> dict[str, str]:
    texts, source = {}, ""
    try:
        reader = QXmlStreamReader(path.read_bytes())
    except OSError as error:
        raise KrigError(f"Can't read {path}: {error.strerror}.") from None
    while not reader.atEnd():
        reader.readNext()
        if reader.isStartElement() and reader.name() == "source":
            source = reader.readElementText()
        elif reader.isStartElement() and reader.name() == "translation":
            texts[source] = reader.readElementText()
    if reader.hasError():
        raise KrigError(f"Can't read {path}, at line {reader.lineNumber()}: {reader.errorString()}")
    return texts
