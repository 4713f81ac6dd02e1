"""What a result says of itself: what it shows, and how it was made. It travels in the file, and in the layer's style."""

from __future__ import annotations

import json
import os
from contextlib import suppress
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from osgeo import gdal
from qgis.core import QgsLayerMetadata, QgsProviderRegistry, QgsRasterLayer

from ..core.support.errors import KrigError
from .gdal_errors import gdal_errors

PROPERTY = "krig/provenance"
_PREFIX = "KRIG_"
_LABELS = {
    "shows": "Shows",
    "unit": "Unit",
    "base_date": "Change from",
    "date": "Date",
    "reference": "Reference property",
    "method": "Method",
    "source": "Source",
    "sales": "Number of sales",
    "first_sale": "First sale",
    "last_sale": "Last sale",
    "error": "Median error of left-out sales, in per cent",
    "loss": "Median difference from the surface, in per cent",
    "version": "Krig's version",
}


@dataclass(frozen=True)
class Provenance:
    """All are texts, and empty where they don't apply. Their names are stored in users' files, and may not change.

    `algorithm` and `output` are ids. `field` and `area` name what was mapped, and `reference` lists name = value. The two
    paths are relative to the result's folder. `file` is the result's own name, and `sales_layer` the end of a layer's id.
    """

    shows: str = ""
    algorithm: str = ""
    output: str = ""
    field: str = ""
    area: str = ""
    unit: str = ""
    date: str = ""
    base_date: str = ""
    reference: str = ""
    method: str = ""
    source: str = ""
    sales: str = ""
    first_sale: str = ""
    last_sale: str = ""
    error: str = ""
    loss: str = ""
    version: str = ""
    file: str = ""
    sales_path: str = ""
    sales_layer: str = ""
    uncertainty_path: str = ""

    @property
    def subject(self) -> str:
        return " per ".join(filter(None, [self.field, self.area]))

    def tags(self) -> dict[str, str]:
        """Return it as GDAL's items of metadata."""
        return {_PREFIX + name.upper(): value for name, value in asdict(self).items() if value}

    def is_in(self, style: str) -> bool:
        """Return whether a style's text was written for a result of this file's name."""
        return json.dumps({f"{_PREFIX}FILE": self.file})[1:-1] in style

    def abstract(self) -> str:
        return "\n".join(f"{label}: {getattr(self, name)}" for name, label in _LABELS.items() if getattr(self, name))

    def put_on(self, layer: Any) -> None:
        metadata = QgsLayerMetadata()
        metadata.setType("dataset")
        metadata.setTitle(self.shows)
        metadata.setAbstract(self.abstract())
        metadata.setCrs(layer.crs())
        layer.setMetadata(metadata)
        layer.setCustomProperty(PROPERTY, json.dumps(self.tags()))

    @classmethod
    def of(cls, layer: Any) -> Provenance:
        """Return what the layer's file says, or else its style. It is blank for a layer that Krig didn't make."""
        tags: Any = {}
        path, _, table = path_of(layer).partition("|layername=")
        with suppress(KrigError, AttributeError), gdal_errors(""):
            if layer.providerType() == "gdal":
                tags = gdal.Open(layer.source()).GetMetadata()
            elif path.lower().endswith(".gpkg"):
                file = gdal.OpenEx(path, gdal.OF_VECTOR)
                tags = (file.GetLayerByName(table) if table else file.GetLayer(0)).GetMetadata()
        if f"{_PREFIX}VERSION" not in tags:
            with suppress(ValueError, TypeError):
                tags = dict(json.loads(layer.customProperty(PROPERTY, "{}")))
        return cls(**{each.name: str(tags.get(_PREFIX + each.name.upper(), "")) for each in fields(cls)})


def is_surface(layer: Any) -> bool:
    """Return whether it is a raster or value zones. Only zones record what they lose against a raster."""
    return isinstance(layer, QgsRasterLayer) or bool(Provenance.of(layer).loss)


def path_of(layer: Any) -> str:
    """Return the layer's file on this computer, with any table's name after it; or nothing."""
    if layer is None or layer.providerType() not in ("ogr", "gdal"):
        return ""
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    path, table = parts.get("path") or "", parts.get("layerName")
    return (f"{path}|layername={table}" if isinstance(table, str) and table else path) if os.path.isfile(path) else ""


def relative(path: str, result: str) -> str:
    """Return the path as seen from a result's folder; or nothing if it is on another drive."""
    with suppress(ValueError):
        return Path(os.path.relpath(path, Path(result).parent)).as_posix() if path else ""
    return ""


def resolved(path: str, layer: Any) -> str:
    """Return the reverse, if that file is still there."""
    own = path_of(layer)
    if layer.providerType() == "memory":
        # It has no folder, and so has whole paths.
        return path if os.path.isabs(path) and os.path.isfile(path.partition("|")[0]) else ""
    # A result from a stranger must not lead QGIS to a server.
    if not (path and own) or Path(path).anchor:
        return ""
    whole = os.path.normpath(Path(own.partition("|")[0]).parent / path)
    return whole if os.path.isfile(whole.partition("|")[0]) else ""
