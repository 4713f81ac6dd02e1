"""Opening a copy of a ready-made model in the model designer."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProcessingModelAlgorithm, QgsProcessingUtils

from ..layers.field_names import unused_name


def edit_copy(model: Any, iface: Any) -> None:
    """The copy is saved among the user's own models, where an update of Krig leaves it alone."""
    from processing.modeler.ModelerDialog import ModelerDialog

    own_models = QgsApplication.processingRegistry().providerById("model")
    folder = _models_folder()
    taken = [*(each.name() for each in own_models.algorithms()), *(path.stem for path in folder.glob("*.model3"))]
    copy = QgsProcessingModelAlgorithm()
    copy.loadVariant(model.toVariant())
    copy.setName(unused_name(f"{model.name()} (copy)", taken))
    copy.setGroup("Krig")
    copy.setSourceFilePath(str(folder / f"{copy.name()}.model3"))
    if not copy.toFile(copy.sourceFilePath()):
        iface.messageBar().pushWarning("Krig", f"Can't write {copy.sourceFilePath()}.")
        return
    own_models.refreshAlgorithms()
    designer = ModelerDialog.create(copy)
    # QGIS 4.4 renamed the signal.
    saved = designer.modelUpdated if hasattr(designer, "modelUpdated") else designer.update_model
    saved.connect(own_models.refreshAlgorithms)
    designer.show()


def _models_folder() -> Path:
    # QGIS 4.4 moved this from Python to C++.
    if hasattr(QgsProcessingUtils, "modelFolders"):
        return Path(QgsProcessingUtils.modelFolders()[0])
    from processing.modeler.ModelerUtils import ModelerUtils

    return Path(ModelerUtils.modelsFolders()[0])
