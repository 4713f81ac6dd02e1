"""Storing a result's style and metadata with its file, so that it looks the same wherever it is opened."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from html import unescape
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import QgsFeature, QgsMapLayer, QgsMemoryProviderUtils, QgsRasterLayer, QgsReadWriteContext, QgsWkbTypes
from qgis.PyQt.QtXml import QDomDocument

from ...core.support.files import writing
from ...core.support.notes import Note
from ..gdal_errors import gdal_errors
from ..provenance import Provenance
from ..styles import Style
from .geopackage import store_style
from .vectors import Shape, plain_values

# A style's breaks come from at most about this many values.
_MOST_VALUES = 30_000
_SIDE_SUFFIXES = (".qml", ".qmd")


@dataclass(frozen=True, eq=False)
class Written:
    """What a style needs to know of the features that were written: their `fields`, and the `values` that it goes by."""

    fields: Any
    shape: Shape
    values: np.ndarray | None


def store_with_raster(
    draft: Path, destination: Path, style: Style | None, about: Provenance, taken: set[Path]
) -> list[Note]:
    if draft.suffix.lower() in (".tif", ".tiff"):
        with gdal_errors(f"Can't write {destination}"):
            raster = gdal.Open(str(draft), gdal.GA_Update)
            raster.SetMetadata({**raster.GetMetadata(), **about.tags(), "TIFFTAG_IMAGEDESCRIPTION": about.shows})
            if raster.RasterCount == 1 and not raster.GetRasterBand(1).GetDescription():
                # QGIS heads the legend with it.
                raster.GetRasterBand(1).SetDescription(about.unit)
            _close(raster)
            del raster
    before = set(draft.parent.iterdir())
    options = QgsRasterLayer.LayerOptions(False)
    options.skipCrsValidation = True
    layer = QgsRasterLayer(str(draft), "", "gdal", options)
    texts = _texts(layer, style, about) if layer.isValid() else ()
    del layer
    # QGIS leaves the statistics that it has read.
    for file in set(draft.parent.iterdir()) - before:
        file.unlink()
    return _write_beside(draft, destination, texts, taken)


def store_with_features(
    draft: Path,
    destination: Path,
    table: str,
    written: Written,
    style: Style | None,
    about: Provenance,
    taken: set[Path],
) -> list[Note]:
    """`table` is that of a GeoPackage, or empty for a file's only one."""
    is_spatial = written.shape.wkb_type != QgsWkbTypes.Type.NoGeometry
    texts = _texts(_stand_in(written, style), style, about) if is_spatial else ()
    if draft.suffix.lower() != ".gpkg":
        return _write_beside(draft, destination, texts, taken)
    with gdal_errors(f"Can't write {destination}"):
        file = gdal.OpenEx(str(draft), gdal.OF_VECTOR | gdal.OF_UPDATE | gdal.OF_VERBOSE_ERROR)
        layer = file.GetLayerByName(table) if table else file.GetLayer(0)
        layer.SetMetadata({"DESCRIPTION": about.abstract(), **about.tags()})
        if texts:
            store_style(file, layer.GetName(), layer.GetGeometryColumn(), texts[0])
        del layer
        _close(file)
        del file
    return []


def _close(dataset: Any) -> None:
    """Python ignores a failure in a destructor, so a full disk would pass unseen. `Close` came with GDAL 3.8."""
    dataset.FlushCache()
    if hasattr(dataset, "Close"):
        dataset.Close()


def _stand_in(written: Written, style: Style | None) -> Any:
    """Return a layer in memory that gets the same style. QGIS would keep the file itself open for a while."""
    shape = written.shape
    layer = QgsMemoryProviderUtils.createMemoryLayer("", written.fields, shape.wkb_type)
    if shape.crs is not None:
        layer.setCrs(shape.crs)
    if style is not None and written.values is not None:
        values, features = np.sort(written.values), []
        values = values[np.isfinite(values)] if values.dtype.kind == "f" else values
        for value in plain_values(
            values[np.linspace(0, len(values) - 1, min(len(values), _MOST_VALUES)).astype(np.intp)]
        ):
            features.append(QgsFeature(written.fields))
            features[-1][style.field] = value
        layer.dataProvider().addFeatures(features)
    return layer


def _texts(layer: Any, style: Style | None, about: Provenance) -> tuple[str, str]:
    """Return the style and the metadata, as QGIS stores them."""
    if style is not None:
        style.apply(layer, about.unit)
    about.put_on(layer)
    kinds, styled, described = QgsMapLayer.StyleCategory, QDomDocument(), QDomDocument()
    wanted = kinds.Symbology | kinds.Labeling | kinds.Rendering | kinds.CustomProperties | kinds.Temporal
    layer.exportNamedStyle(styled, QgsReadWriteContext(), wanted)
    layer.exportNamedMetadata(described, "")
    return styled.toString(), described.toString()


def _write_beside(draft: Path, destination: Path, texts: Sequence[str], taken: set[Path]) -> list[Note]:
    """A style's name lacks its layer's suffix, so it may be that of the user's own style, or of another result's."""
    if not texts:
        return []
    older = destination.with_suffix(".qml")
    with writing(destination):
        is_ours = older.is_file() and Provenance(file=destination.name).is_in(
            unescape(older.read_text("utf-8", "replace"))
        )
        if older in taken or (not is_ours and any(destination.with_suffix(each).exists() for each in _SIDE_SUFFIXES)):
            text = f"{destination.name} has no style of Krig's beside it, since a style or metadata of that name is in use."
            return [Note(f"{text} To get one, give the output another name.", warning=True)]
        taken.add(older)
        for suffix, text in zip(_SIDE_SUFFIXES, texts):
            draft.with_suffix(suffix).write_text(text, encoding="utf-8")
    return []
