"""Running Krig's algorithms in a headless QGIS, and the benchmarks' files."""

from __future__ import annotations

import csv
import time
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal, ogr, osr
from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingFeedback, QgsVectorLayer

import krig

Table = dict[str, np.ndarray]

CRS = {
    "athens": 2100,
    "lucas": 2834,
    "king_county": 32610,
    "krakow": 2180,
    "melbourne": 28355,
    "buenos_aires_homes": 32721,
    "poland_towns": 4326,
    "seattle": 32610,
    "lyon": 2154,
    "osaka": 6674,
}
# Prices in other forms, and columns that say nothing of the property.
_NO_ATTRIBUTES = (
    "id",
    "x",
    "y",
    "price",
    "price_m2",
    "assessed",
    "date",
    "holdout",
    "zone",
    "house",
    "plot",
    "postcode",
)


@cache
def start_qgis() -> tuple[Any, Any]:
    """The application and the plugin; the cache keeps them alive."""
    gdal.UseExceptions()
    application = QgsApplication([], True)
    application.initQgis()
    plugin = krig.classFactory(None)
    plugin.initProcessing()
    return application, plugin


def run(name: str, feedback: Any = None, **parameters: Any) -> dict[str, Any]:
    """Each run has a context of its own, so it opens its layers anew."""
    algorithm = QgsApplication.processingRegistry().createAlgorithmById(f"krig:{name}")
    values = {key: str(value) if isinstance(value, Path) else value for key, value in parameters.items()}
    return algorithm.run(values, QgsProcessingContext(), feedback or QgsProcessingFeedback(), {}, False)[0]


def seconds(job: Callable[[], Any], repeats: int = 1) -> float:
    """The median time of the job."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def read_csv(path: Path) -> Table:
    with path.open(encoding="utf-8") as stream:
        header, *rows = csv.reader(stream)
    columns = {}
    for name, cells in zip(header, zip(*rows)):
        try:
            columns[name] = np.array([cell or "nan" for cell in cells], float)
        except ValueError:
            columns[name] = np.array(cells)
    return columns


def read_layer(path: Path | str) -> Table:
    layer = QgsVectorLayer(str(path))
    rows = [feature.attributes() for feature in layer.getFeatures()]
    return {
        field.name(): np.array(
            [np.nan if field.isNumeric() and not isinstance(cell, (int, float)) else cell for cell in cells]
        )
        for field, cells in zip(layer.fields(), zip(*rows))
    }


def read_raster(path: Path | str) -> np.ndarray:
    return np.frombuffer(gdal.Open(str(path)).ReadRaster(buf_type=gdal.GDT_Float64))


def attribute_settings(table: Table) -> dict[str, Any]:
    """The parameters that give an algorithm every attribute of the table."""
    names = [name for name in table if name not in _NO_ATTRIBUTES]
    return {
        "ATTRIBUTES": [name for name in names if table[name].dtype.kind == "f"],
        "CATEGORIES": [name for name in names if table[name].dtype.kind != "f"],
        "DATE_FIELD": "date" if "date" in table else None,
    }


def title_of(town: str) -> str:
    return town.replace("_homes", "").replace("_", " ").title()


def rows_of(table: Table, rows: Any) -> Table:
    return {name: column[rows] for name, column in table.items()}


def write_points(path: Path, table: Mapping[str, np.ndarray], epsg: int) -> Path:
    """A GeoPackage from a table with x and y, or lon and lat."""
    path.unlink(missing_ok=True)
    crs = osr.SpatialReference()
    crs.ImportFromEPSG(epsg)
    store = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    layer = store.CreateLayer(path.stem, crs, ogr.wkbPoint, ["SPATIAL_INDEX=NO"])
    axes = ("x", "y") if "x" in table else ("lon", "lat")
    names = [name for name in table if name not in axes]
    for name in names:
        layer.CreateField(ogr.FieldDefn(name, ogr.OFTReal if table[name].dtype.kind == "f" else ogr.OFTString))
    layer.StartTransaction()
    for x, y, *values in zip(*(table[name].tolist() for name in (*axes, *names))):
        feature, point = ogr.Feature(layer.GetLayerDefn()), ogr.Geometry(ogr.wkbPoint)
        point.AddPoint_2D(x, y)
        feature.SetGeometryDirectly(point)
        for number, value in enumerate(values):
            # NaN is the one value that differs from itself, and stays NULL.
            if value == value:
                feature.SetField(number, value)
        layer.CreateFeature(feature)
    layer.CommitTransaction()
    return path


def print_header(*titles: str) -> None:
    print_row(titles)
    print("|---" * len(titles) + "|")


def print_row(cells: Iterable[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)
