"""Making layers, running algorithms and reading their outputs, in real QGIS."""

import subprocess
import zipfile
from xml.etree import ElementTree

import numpy as np
from osgeo import gdal, osr
from qgis.core import QgsFeature, QgsField, QgsGeometry, QgsProcessingFeedback, QgsVectorLayer

from krig.core import write_model
from krig.layers.compatibility import is_null, new_field
from krig_tests.arrays import ROOT


class Log(QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.lines, self.warnings = [], []

    def pushInfo(self, text):
        self.lines.append(text)

    def pushWarning(self, text):
        self.lines.append(text)
        self.warnings.append(text)

    def __contains__(self, words):
        return any(words in line for line in self.lines)


def run(algorithm, log=None, **parameters):
    import processing

    parameters = {key: str(value) if hasattr(value, "with_suffix") else value for key, value in parameters.items()}
    return processing.run(f"krig:{algorithm}", parameters, feedback=Log() if log is None else log)


def qgis_process(*arguments):
    return subprocess.run([ROOT / "scripts" / "qgis_process.sh", *arguments], capture_output=True, text=True)


def layer(geometries, crs="EPSG:2100", kind="Point", **columns):
    """`geometries` are points as an array, or WKT strings with None for no geometry."""
    result = QgsVectorLayer(f"{kind}?crs={crs}", "sales", "memory")
    if not crs:
        result.setCrs(type(result.crs())())
    columns = {name: column.tolist() if isinstance(column, np.ndarray) else column for name, column in columns.items()}
    for name, column in columns.items():
        is_text = any(isinstance(value, str) for value in column)
        result.dataProvider().addAttributes([QgsField(new_field(name, "text" if is_text else "number"))])
    result.updateFields()
    features = []
    for number, geometry in enumerate(geometries):
        feature = QgsFeature(result.fields())
        if geometry is not None:
            text = geometry if isinstance(geometry, str) else f"Point ({float(geometry[0])!r} {float(geometry[1])!r})"
            feature.setGeometry(QgsGeometry.fromWkt(text))
        feature.setAttributes([column[number] for column in columns.values()])
        features.append(feature)
    assert result.dataProvider().addFeatures(features)[0]
    return result


def box(left, bottom, right, top):
    return f"Polygon (({left} {bottom}, {right} {bottom}, {right} {top}, {left} {top}, {left} {bottom}))"


def model_file(folder, model):
    write_model(model, folder / "model.json")
    return folder / "model.json"


def raster_file(path, bands, geotransform, crs="EPSG:2100", no_data=None):
    """`bands` is one array of rows, or two, of which the second is the alpha band."""
    bands = np.array(bands, np.float32, ndmin=3)
    raster = gdal.GetDriverByName("GTiff").Create(str(path), *bands.shape[::-1], gdal.GDT_Float32)
    if geotransform:
        raster.SetGeoTransform(geotransform)
    if crs:
        raster.SetProjection(osr.GetUserInputAsWKT(crs))
    if len(bands) > 1:
        raster.GetRasterBand(2).SetColorInterpretation(gdal.GCI_AlphaBand)
    if no_data is not None:
        raster.GetRasterBand(1).SetNoDataValue(no_data)
    raster.WriteRaster(0, 0, raster.RasterXSize, raster.RasterYSize, bands.tobytes())
    return str(path)


class Raster:
    def __init__(self, path):
        self.dataset = gdal.Open(str(path))
        band = self.dataset.GetRasterBand(1)
        cells = np.frombuffer(band.ReadRaster(buf_type=gdal.GDT_Float32), np.float32).reshape(band.YSize, band.XSize)
        self.values = np.where(cells == np.float32(band.GetNoDataValue()), np.nan, cells.astype(float))
        self.left, self.size, _, self.top, _, _ = self.dataset.GetGeoTransform()
        columns, rows = np.meshgrid(np.arange(band.XSize) + 0.5, np.arange(band.YSize) + 0.5)
        self.east, self.north = self.left + columns * self.size, self.top - rows * self.size

    @property
    def epsg(self):
        return int(self.dataset.GetSpatialRef().GetAuthorityCode(None))

    def at(self, points):
        columns, rows = ((points - [self.left, self.top]) / [self.size, -self.size]).astype(int).T
        return self.values[rows, columns]


def fields_of(output):
    """An output's fields as arrays; NULL is NaN in numeric fields."""
    source = output if isinstance(output, QgsVectorLayer) else QgsVectorLayer(str(output), "output", "ogr")
    assert source.isValid()
    rows = [[None if is_null(value) else value for value in feature.attributes()] for feature in source.getFeatures()]
    return {
        field.name(): np.array([row[number] for row in rows], float if field.isNumeric() else object)
        for number, field in enumerate(source.fields())
    }


class OpenDocument:
    """The paragraphs of an OpenDocument text, its tables as rows of texts, and its number of pictures."""

    def __init__(self, path):
        with zipfile.ZipFile(path) as files:
            root = ElementTree.fromstring(files.read("content.xml"))
            self.pictures = sum(name.startswith("Pictures/") for name in files.namelist())

        # A word processor drops whatever the format doesn't allow in its place.
        for parent, allowed in (("list", "list-item"), ("table-row", "table-cell")):
            assert all(each.tag.endswith(allowed) for each in root.iterfind(f".//{{*}}{parent}/*"))

        def text(element):
            return "".join("".join(each.itertext()).strip("\n ") for each in element.iterfind(".//{*}span")).strip()

        self.lines = [text(each) for each in root.iterfind(".//{*}p")]
        self.tables = [
            [[text(cell) for cell in row.iterfind("{*}table-cell")] for row in each.iterfind("{*}table-row")]
            for each in root.iterfind(".//{*}table")
        ]

    def row(self, label):
        return next(row for rows in self.tables for row in rows if row[0] == label)
