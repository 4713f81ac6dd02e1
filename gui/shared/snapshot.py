"""Layers as a background task may read them."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsFeatureRequest, QgsVectorLayerFeatureSource


class Snapshot:
    """Made on the main thread. It holds nothing of the layer itself, which may be removed while it is read."""

    def __init__(self, layer: Any, selection: frozenset[int] | None = None) -> None:
        self._source = QgsVectorLayerFeatureSource(layer)
        self._selection = selection
        self._fields = layer.fields()
        self._type = layer.wkbType()
        self._crs = layer.crs()
        self._name = layer.name()
        self._count = layer.featureCount() if selection is None else len(selection)

    def getFeatures(self, request: Any) -> Any:
        if self._selection is not None:
            request = QgsFeatureRequest(request).setFilterFids(sorted(self._selection))
        return self._source.getFeatures(request)

    def fields(self) -> Any:
        return self._fields

    def wkbType(self) -> Any:
        return self._type

    def sourceCrs(self) -> Any:
        return self._crs

    def sourceName(self) -> str:
        return self._name

    def featureCount(self) -> int:
        return self._count


class RasterSnapshot:
    """The same for a raster: where its file is, and what its layer says of NoData. The task opens the file itself."""

    def __init__(self, layer: Any) -> None:
        self._provider_type = layer.providerType()
        self._source = layer.source()
        self._name = layer.name()
        self._crs = layer.crs()
        # A layer whose file is missing may have no provider.
        self._uses_own_no_data = layer.isValid() and layer.dataProvider().useSourceNoDataValue(1)
        self._no_data = layer.dataProvider().userNoDataValues(1) if layer.isValid() else []

    def providerType(self) -> str:
        return self._provider_type

    def source(self) -> str:
        return self._source

    def name(self) -> str:
        return self._name

    def crs(self) -> Any:
        return self._crs

    def dataProvider(self) -> RasterSnapshot:
        return self

    def useSourceNoDataValue(self, band: int) -> bool:
        return self._uses_own_no_data

    def userNoDataValues(self, band: int) -> list[Any]:
        return self._no_data
