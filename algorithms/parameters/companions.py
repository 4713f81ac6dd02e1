"""The layers that go with a map: the user's choice, or else those that its provenance names."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingUtils, QgsRasterLayer, QgsVectorLayer

from ...layers.provenance import Provenance, resolved
from ..running.run import Run
from . import declare


def sales_parameter(use: str) -> Any:
    return declare.vector("SALES", "Sales", f"{use} Empty: the layer that the map was made from, if it can be found.")


def sales_of(run: Run, layer: Any, about: Provenance) -> Any:
    if run.has("SALES"):
        return run.layer("SALES")
    project = run.context.project()
    layers = project.mapLayers() if project and about.sales_layer else {}
    found = next((each for name, each in layers.items() if name.endswith(about.sales_layer)), None)
    if found is None:
        found = _opened(run, resolved(about.sales_path, layer))
    return found if isinstance(found, QgsVectorLayer) and found.isSpatial() else None


def uncertainty_of(run: Run, layer: Any, about: Provenance) -> Any:
    found = run.raster("UNCERTAINTY") or _opened(run, resolved(about.uncertainty_path, layer))
    return found if isinstance(found, QgsRasterLayer) and found.source() != layer.source() else None


def _opened(run: Run, path: str) -> Any:
    return QgsProcessingUtils.mapLayerFromString(path, run.context) if path else None
