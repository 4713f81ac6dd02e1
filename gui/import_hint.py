"""Pointing to the importer when the user opens a file of sales as a table, which Krig's forms can't offer."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from qgis.core import Qgis, QgsProviderRegistry, QgsVectorLayer
from qgis.PyQt.QtCore import QCoreApplication
from qgis.PyQt.QtWidgets import QPushButton

from ..layers.likely_fields import likely_price, names_a_price

_TABLE_SUFFIXES = (".csv", ".txt", ".tsv", ".gz", ".xlsx", ".xlsm", ".ods")
_SECONDS_SHOWN = 30
# Saved with the project, so that the hint doesn't return whenever that is opened.
_WAS_OFFERED = "krig/import_offered"


def offer_import(iface: Any, open_importer: Callable[[str], None], layers: Sequence[Any]) -> None:
    tables = [layer for layer in layers if not layer.customProperty(_WAS_OFFERED) and _file_of_sales(layer)]
    if not tables:
        return
    for table in tables:
        table.setCustomProperty(_WAS_OFFERED, True)
    path = _file_of_sales(tables[0])
    text = QCoreApplication.translate("ImportHint", "{} has prices but no points. To map them, import it.")
    message = iface.messageBar().createMessage("Krig", text.format(Path(path).name))
    button = QPushButton(QCoreApplication.translate("ImportHint", "Import sales…"))
    button.clicked.connect(lambda: open_importer(path))
    button.clicked.connect(lambda: iface.messageBar().popWidget(message))
    message.layout().addWidget(button)
    iface.messageBar().pushWidget(message, Qgis.MessageLevel.Info, _SECONDS_SHOWN)


def _file_of_sales(layer: Any) -> str:
    """Return the file of a layer that has a price field and no geometry, or else nothing."""
    if not isinstance(layer, QgsVectorLayer) or not layer.isValid() or layer.isSpatial():
        return ""
    path = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()).get("path") or ""
    # The importer's own rejected rows have prices too.
    is_rejected = "source_row" in layer.fields().names()
    is_table = path.lower().endswith(_TABLE_SUFFIXES) and not is_rejected
    return path if is_table and names_a_price(likely_price(layer)) else ""
