"""Registration with QGIS."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication

from .algorithms.provider import KrigProvider


class KrigPlugin:
    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: KrigProvider | None = None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = KrigProvider()
            QgsApplication.processingRegistry().addProvider(self.provider)
            # Again, for the models that are made of the algorithms.
            self.provider.refreshAlgorithms()

    def initGui(self) -> None:
        self.initProcessing()
        if self.provider is not None and self.provider.warningMessage():
            self.iface.messageBar().pushWarning("Krig", self.provider.warningMessage())

    def unload(self) -> None:
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
            self.provider = None
