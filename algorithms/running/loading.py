"""What happens when QGIS loads a run's outputs: they are named, styled, and gathered in a group beside the sales."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingOutputLayerDefinition,
    QgsRasterLayer,
)
from qgis.PyQt import sip

from ...layers import tree
from ...layers.provenance import Provenance, is_surface
from ...layers.styles import Prices, Style, Zones
from .provenance import provenance_of
from .run import Run

_RASTER = "rasterDestination"


@dataclass(frozen=True)
class _Group:
    """What one run says about the group for its outputs."""

    name: str
    finished: float
    sales_id: str
    above_sales: bool
    # The layers that showed the older files.
    reopened: tuple[str, ...]

    def node_in(self, root: Any) -> Any:
        key = repr(self.finished)
        node = tree.find_group(root, key)
        return tree.new_group(root, key, self.name, self.sales_id, self.above_sales) if node is None else node


class _Arrival(QgsProcessingLayerPostProcessorInterface):
    def __init__(
        self, group: _Group, project: Any, definition: Any, number: int, style: Any, about: Provenance
    ) -> None:
        super().__init__()
        self.group, self.number = group, number
        self._project, self._style, self._about, self._unit = project, style, about, about.unit
        # From the top: features, the rasters that would hide them, and tables.
        is_raster = definition.type() == _RASTER
        self.is_table = not is_raster and definition.dataType() == QgsProcessing.SourceType.TypeVector
        self.level = 2 if self.is_table else int(is_raster)

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        root = self._project.layerTreeRoot()
        if self._style is not None:
            self._style.apply(layer, self._unit)
        self._about.put_on(layer)
        # The steps of a model load together, and its last step has the result that counts.
        processors = [details.postProcessor() for details in context.layersToLoadOnCompletion().values()]
        together = [each for each in processors if isinstance(each, _Arrival)] or [self]
        main = min(together, key=lambda each: (each.is_table, -each.group.finished, each.number))
        # A layer that showed the older file stays where it is, if the user put it there.
        if layer.id() not in self.group.reopened or tree.group_holding(root, layer.id()) is not None:
            order = sorted(together, key=lambda each: (each.level, -each.group.finished, each.number))
            tree.move_into(main.group.node_in(root), root, layer, order.index(self), self is main)
        if self is main and isinstance(self._style, (Prices, Zones)) and is_surface(layer):
            _hide_other_surfaces(root, layer)
        if isinstance(layer, QgsRasterLayer):
            tree.title_legend(root, layer, self._unit)
        if self._style is not None:
            self._style.add_companions(layer, self._project, self._unit)


def _hide_other_surfaces(root: Any, layer: Any) -> None:
    """An earlier result would show through the new one, and falsify its colours."""
    for other in root.checkedLayers():
        if other is not layer and tree.group_holding(root, other.id()) is not None and is_surface(other):
            root.findLayer(other.id()).setItemVisibilityChecked(False)


# Inside a model the algorithm is gone before its layers load, and a post-processor that it held would go with it.
_arrivals: list[_Arrival] = []


def load_on_completion(run: Run) -> None:
    """Tell QGIS to load the outputs that the user wants opened."""
    algorithm, outputs = run.algorithm, run.outputs
    subject = run.provenance.subject
    name = ": ".join(filter(None, [algorithm.displayName().split(" (")[0], subject]))
    group = _Group(name, time.time(), outputs.sales_id, algorithm.redraws_sales, tuple(outputs.reopened))
    _arrivals[:] = [each for each in _arrivals if not sip.isdeleted(each)]
    for number, definition in enumerate(algorithm.destinationParameterDefinitions()):
        output = definition.name()
        value: Any = run.parameters.get(output)
        project = value.destinationProject if isinstance(value, QgsProcessingOutputLayerDefinition) else None
        if project is None or output not in outputs.results or definition.type() == "fileDestination":
            continue
        style: Style | None = algorithm.styles.get(output)
        about = provenance_of(run, definition)
        unit = about.unit
        if definition.type() == _RASTER:
            title = f"{definition.description()} of {subject}"
        else:
            # The legend of features has no line for a unit.
            title = f"{definition.description()} ({unit})" if unit else definition.description()
        details = QgsProcessingContext.LayerDetails(value.destinationName or title, project, output)
        run.context.addLayerToLoadOnCompletion(outputs.results[output], details)
        _arrivals.append(_Arrival(group, project, definition, number, style, about))
        run.context.layerToLoadOnCompletionDetails(outputs.results[output]).setPostProcessor(_arrivals[-1])
