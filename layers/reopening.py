"""Replacing files that the project's layers have open.

Windows can't replace an open file, and elsewhere the layer would go on showing the old one. So the layers let go of
their files for that moment, and then open them again.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from qgis.core import QgsDataProvider, QgsMapLayerStyle

from ..core.support.errors import KrigError
from .main_thread import call_on_main_thread


def with_files_closed(project: Any, layer_ids: Sequence[str], action: Callable[[], None]) -> None:
    """Do the action while those layers are closed. It may be called from any thread."""

    def close_and_act() -> None:
        # The user may have removed a layer meanwhile.
        layers = [layer for layer in map(project.mapLayer, layer_ids) if layer is not None]
        for layer in layers:
            if layer.isEditable():
                advice = "Stop editing it, or give the output another name."
                raise KrigError(f"The layer '{layer.name()}' is being edited, so its file can't be replaced. {advice}")
        with ExitStack() as stack:
            for layer in layers:
                stack.enter_context(_closed(layer))
            action()

    if not layer_ids or not call_on_main_thread(close_and_act):
        action()


@contextmanager
def _closed(layer: Any) -> Iterator[None]:
    source, name, provider, style = layer.source(), layer.name(), layer.providerType(), QgsMapLayerStyle()
    style.readFromLayer(layer)
    # The handles that drew the layer stay open in a pool, which outlives the provider.
    if layer.dataProvider() is not None:
        layer.dataProvider().reloadData()
    layer.setDataSource("", name, provider, QgsDataProvider.ProviderOptions())
    try:
        yield
    finally:
        layer.setDataSource(source, name, provider, QgsDataProvider.ProviderOptions())
        style.writeToLayer(layer)
        layer.triggerRepaint()
