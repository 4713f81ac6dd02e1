"""What is the same in all of a valuer's documents, which the QGIS profile remembers."""

from __future__ import annotations

import base64

from qgis.core import QgsSettings
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QImage

from ...core.support.errors import KrigError
from ...layers.cases.case import Particulars
from ..plots.export import png_of
from .language import ENGLISH

_REMEMBERED = ("valuer", "firm", "logo", "currency", "area_unit", "language")
# In pixels: enough for print, and little enough for every case to hold it.
_LARGEST_LOGO = 600


def remembered() -> Particulars:
    settings = QgsSettings()
    found = {name: str(settings.value(f"krig/document/{name}", "")) for name in _REMEMBERED}
    return Particulars(**{**found, "language": found["language"] or ENGLISH})


def remember(particulars: Particulars) -> None:
    for name in _REMEMBERED:
        QgsSettings().setValue(f"krig/document/{name}", getattr(particulars, name))


def logo_from(path: str) -> str:
    """Return a picture file as a PNG in base 64."""
    image = QImage(path)
    if image.isNull():
        raise KrigError(f"`LOGO` can't be read from {path}: give a PNG or JPEG picture.")
    if max(image.width(), image.height()) > _LARGEST_LOGO:
        how = Qt.AspectRatioMode.KeepAspectRatio, Qt.TransformationMode.SmoothTransformation
        image = image.scaled(_LARGEST_LOGO, _LARGEST_LOGO, *how)
    return base64.b64encode(png_of(image)).decode("ascii")
