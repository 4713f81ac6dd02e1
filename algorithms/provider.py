"""The Processing provider."""

from __future__ import annotations

from typing import Any

from qgis.core import Qgis, QgsApplication, QgsMessageLog, QgsProcessingModelAlgorithm, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..layers.resources import RESOURCES
from .libraries import library_problem


class KrigProvider(QgsProcessingProvider):
    # The plugin sets this when QGIS gives it a window.
    in_desktop = False

    def id(self) -> str:
        return "krig"

    def name(self) -> str:
        return "Krig"

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return str(RESOURCES / "krig.svg")

    def warningMessage(self) -> str:
        return library_problem()

    def load(self) -> bool:
        if self.warningMessage():
            # qgis_process prints this, and would otherwise only say that it knows no such algorithm.
            QgsMessageLog.logMessage(self.warningMessage(), "Krig", Qgis.MessageLevel.Critical, notifyUser=False)
        return super().load()

    def supportsNonFileBasedOutput(self) -> bool:
        return True

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        """QGIS's list has only the formats that GDAL writes in place. Krig copies to the others, such as .asc."""
        from ..layers.writing.raster_formats import raster_extensions

        return raster_extensions()

    def isSupportedOutputValue(self, value: Any, parameter: Any, context: Any) -> tuple[bool, str]:
        """From QGIS 4 on, a form doesn't ask for the list above. A run refuses an unfit format before any work."""
        if parameter is not None and parameter.type() == "rasterDestination":
            return True, ""
        return super().isSupportedOutputValue(value, parameter, context)

    def loadAlgorithms(self) -> None:
        if self.warningMessage():
            return
        # Imported here so that the plugin loads, and can say what is missing, without scipy.
        from .catalogue import ALGORITHMS

        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())
        # A model finds its steps in the registry, so it can only load once the provider is there.
        if QgsApplication.processingRegistry().providerById(self.id()) is not None:
            for model in ready_made_models():
                self.addAlgorithm(model)


def ready_made_models() -> list[QgsProcessingModelAlgorithm]:
    models = {path: QgsProcessingModelAlgorithm() for path in sorted((RESOURCES / "models").glob("*.model3"))}
    return [model for path, model in models.items() if model.fromFile(str(path))]
