"""What a layer brings with it: its keys, its unit, its CRS and its faulty polygons."""

import threading

import numpy as np
import pytest
from osgeo import gdal, ogr, osr
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProperty,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QThread

from krig.layers.crs import empty_crs_cache
from krig_tests.arrays import model
from krig_tests.in_qgis import Log, Raster, box, fields_of, layer, model_file, run

RANDOM = np.random.RandomState(0)
METRES = RANDOM.uniform(0, 1000, (60, 2))
PRICES = 100 + 10 * np.sin(METRES[:, 0] / 150) + METRES[:, 1] / 30 + RANDOM.normal(0, 1, 60)
ORIGIN = np.array([477000, 4206000])
PARCELS = ORIGIN + [[200, 200], [900, 900], [500, 400]]


@pytest.fixture
def sales(tmp_path):
    variogram = model_file(tmp_path, model(1, ("exponential", 100, 400)))
    return {"INPUT": layer(ORIGIN + METRES, price=PRICES), "FIELD": "price", "MODEL": variogram}


def by_feature_id(source, field):
    return {feature.id(): feature[field] for feature in QgsVectorLayer(str(source)).getFeatures()}


def test_the_keys_of_a_geopackage_are_kept(tmp_path, sales):
    parcels = ogr.GetDriverByName("GPKG").CreateDataSource(str(tmp_path / "parcels.gpkg"))
    table = parcels.CreateLayer("parcels", osr.SpatialReference(osr.GetUserInputAsWKT("EPSG:2100")), ogr.wkbPoint)
    table.CreateField(ogr.FieldDefn("name"))
    for key, name, (x, y) in zip((2, 3, 7), "ABC", PARCELS):
        feature = ogr.Feature(table.GetLayerDefn())
        feature.SetFID(key)
        feature["name"] = name
        feature.SetGeometry(ogr.CreateGeometryFromWkt(f"POINT ({x} {y})"))
        table.CreateFeature(feature)
    del table, parcels
    in_table = f"ogr:dbname='{tmp_path / 'all.gpkg'}' table=\"values\" (geom)"
    for output in (tmp_path / "values.gpkg", in_table):
        result = run("predictfeatures", **sales, TARGETS=tmp_path / "parcels.gpkg", OUTPUT=output)["OUTPUT"]
        assert by_feature_id(result, "name") == {2: "A", 3: "B", 7: "C"}


@pytest.mark.parametrize("name", ["fid", "FID"])
def test_keys_that_a_shapefile_made_real_are_kept_too(tmp_path, sales, name):
    targets = layer(PARCELS, name=list("ABC"), **{name: [5e9, 0.0, 3.0]})
    run("predictfeatures", **sales, TARGETS=targets, OUTPUT=tmp_path / "values.gpkg")
    assert by_feature_id(tmp_path / "values.gpkg", "name") == {5_000_000_000: "A", 0: "B", 3: "C"}


@pytest.mark.parametrize("keys", [["a7", "12/3", "9"], [4, 4, 5], [4, None, 5], [1.5, 2, 3], [-1, 2, 3]])
@pytest.mark.parametrize(("suffix", "key", "geometry"), [("gpkg", "fid", "geom"), ("sqlite", "ogc_fid", "geometry")])
def test_a_field_that_cannot_be_the_key_keeps_its_values_under_another_name(
    tmp_path, sales, keys, suffix, key, geometry
):
    log, path = Log(), tmp_path / f"values.{suffix}"
    run("predictfeatures", log, **sales, TARGETS=layer(PARCELS, **{key: keys, geometry: list("xyz")}), OUTPUT=path)
    assert list(by_feature_id(path, f"{key}_1").values()) == keys and f"'{key}' is called '{key}_1'" in log
    assert list(by_feature_id(path, f"{geometry}_1").values()) == list("xyz")


# The metres in each unit are the EPSG registry's.
@pytest.mark.parametrize(
    ("crs", "metres"),
    [
        ("EPSG:2136", 0.3047997101815088),
        ("EPSG:2314", 0.3047972654),
        ("EPSG:3435", 1200 / 3937),
        ("EPSG:2222", 0.3048),
        ("EPSG:24378", 1.0),
        ("EPSG:24370", 0.9143985307444408),
        ("EPSG:30200", 0.201166195164),
        ("EPSG:29871", 20.116765121552632),
    ],
)
def test_every_linear_unit_gives_the_same_predictions(sales, crs, metres):
    expected = fields_of(
        run("predictfeatures", **sales, TARGETS=layer(PARCELS, id=[1, 2, 3]), OUTPUT="memory:")["OUTPUT"]
    )
    sales["INPUT"] = layer((METRES + 300_000) / metres, crs, price=PRICES)
    targets = layer((PARCELS - ORIGIN + 300_000) / metres, crs, id=[1, 2, 3])
    found = fields_of(run("predictfeatures", **sales, TARGETS=targets, OUTPUT="memory:")["OUTPUT"])
    for field in ("predicted", "variance"):
        np.testing.assert_allclose(found[field], expected[field], rtol=1e-8)


def ring(*corners):
    return "(" + ", ".join(f"{x} {y}" for x, y in ORIGIN + [*corners, corners[0]]) + ")"


def parts(*rings):
    return "MultiPolygon (" + ", ".join(f"({each})" for each in rings) + ")"


# Each as it was drawn, and the same ground drawn validly.
FAULTY = {
    "bow tie": (
        parts(ring((0, 0), (1000, 1000), (1000, 0), (0, 1000))),
        parts(ring((0, 0), (500, 500), (0, 1000)), ring((1000, 0), (1000, 1000), (500, 500))),
    ),
    "parts that overlap": (
        parts(ring((0, 0), (700, 0), (700, 600), (0, 600)), ring((200, 0), (900, 0), (900, 600), (200, 600))),
        parts(ring((0, 0), (900, 0), (900, 600), (0, 600))),
    ),
    "spike": (
        parts(ring((0, 0), (600, 0), (1000, 0), (600, 0), (600, 700), (0, 700))),
        parts(ring((0, 0), (600, 0), (600, 700), (0, 700))),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTY)
def test_a_faulty_polygon_is_the_ground_that_it_covers(tmp_path, sales, fault):
    targets = layer(FAULTY[fault], kind="MultiPolygon", id=[1, 2])
    found = fields_of(run("predictfeatures", **sales, TARGETS=targets, OUTPUT="memory:")["OUTPUT"])
    assert found["predicted"][0] == pytest.approx(found["predicted"][1])
    assert found["variance"][0] == pytest.approx(found["variance"][1]) and found["variance"][0] < 5
    dated = layer(ORIGIN + METRES, price=PRICES, date=["2020", "2021"] * 30)
    masked, counts = [], []
    for number, polygon in enumerate(FAULTY[fault]):
        zone = layer([polygon], kind="MultiPolygon", name=["zone"])
        run("ordinarykriging", **sales, MASK=zone, PIXEL_SIZE=37, OUTPUT=tmp_path / f"{number}.tif")
        masked.append(Raster(tmp_path / f"{number}.tif").values)
        index = run("priceindex", INPUT=dated, FIELD="price", DATE_FIELD="date", ZONES=zone, OUTPUT="memory:")
        counts.append(fields_of(index["OUTPUT"])["sales"].tolist())
    np.testing.assert_array_equal(*masked)
    assert counts[0] == counts[1] and len(counts[0]) == 4


def test_a_polygon_without_area_is_taken_as_a_point(sales):
    x, y = PARCELS[0]
    flat = layer([box(x, y, x, y)], kind="Polygon", id=[1])
    over, at = (
        fields_of(run("predictfeatures", **sales, TARGETS=each, OUTPUT="memory:")["OUTPUT"])["predicted"]
        for each in (flat, layer(PARCELS[:1], id=[1]))
    )
    assert over == pytest.approx(at)


class Worker(QThread):
    """Does some work, and ends when it is told to, as a task's thread does after it has been idle."""

    def __init__(self, work):
        super().__init__()
        self._work, self._done, self._may_end = work, threading.Event(), threading.Event()

    def run(self):
        try:
            self._work()
        finally:
            self._done.set()
        self._may_end.wait()

    def __enter__(self):
        empty_crs_cache()
        self.start()
        self._done.wait()

    def __exit__(self, *_):
        self._may_end.set()
        self.wait()


def stored_code(path):
    dataset = gdal.OpenEx(str(path))
    return (dataset.GetLayer(0) if dataset.GetLayerCount() else dataset).GetSpatialRef().GetAuthorityCode(None)


@pytest.mark.slow
def test_outputs_have_the_crs_of_a_layer_whose_crs_was_made_by_a_thread_that_has_ended(tmp_path):
    with Worker(lambda: QgsCoordinateReferenceSystem("EPSG:32634")):
        source = layer(ORIGIN + METRES, "EPSG:32634", price=PRICES)
    outputs = {"OUTPUT": tmp_path / "values.gpkg", "OUTPUT_COMPARABLES": tmp_path / "comparables.gpkg"}
    run("valueproperties", INPUT=source, FIELD="price", TARGETS=source, **outputs)
    run("ordinarykriging", INPUT=source, FIELD="price", PIXEL_SIZE=100, OUTPUT=tmp_path / "map.tif")
    assert [stored_code(path) for path in [*outputs.values(), tmp_path / "map.tif"]] == ["32634"] * 3


@pytest.mark.slow
def test_a_run_on_a_thread_that_ends_leaves_its_crs_whole_for_everyone(tmp_path):
    path = tmp_path / "sales.csv"
    rows = np.column_stack([[15, 45] + METRES / 1e5, PRICES])
    np.savetxt(path, rows, "%.6f", ",", header="lon,lat,price", comments="")
    run("importsales", INPUT=path, OUTPUT=tmp_path / "sales.gpkg")

    def map_into(name):
        algorithm = QgsApplication.processingRegistry().createAlgorithmById("krig:ordinarykriging")
        given = {
            "INPUT": str(tmp_path / "sales.gpkg"),
            "FIELD": "price",
            "PIXEL_SIZE": 100,
            "OUTPUT": str(tmp_path / name),
        }
        algorithm.run(given, QgsProcessingContext(), Log())

    with Worker(lambda: map_into("first.tif")):
        shared = QgsCoordinateReferenceSystem("EPSG:32633")
        assert shared.toWkt()
    assert shared.toWkt()
    map_into("second.tif")
    assert stored_code(tmp_path / "first.tif") == stored_code(tmp_path / "second.tif") == "32633"


@pytest.mark.parametrize(("suffix", "is_lost"), [("geojson", True), ("gpkg", False), ("shp", False), ("csv", False)])
def test_a_file_that_cannot_hold_its_crs_is_warned_of(tmp_path, sales, suffix, is_lost):
    log, targets = Log(), layer(PARCELS, id=[1, 2, 3])
    targets.setCrs(QgsCoordinateReferenceSystem("PROJ:+proj=tmerc +lon_0=24.001 +k=0.9996 +x_0=500000 +datum=WGS84"))
    run("predictfeatures", log, **sales, TARGETS=targets, OUTPUT=tmp_path / f"values.{suffix}")
    assert any("doesn't hold its CRS" in text for text in log.warnings) == is_lost


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("PIXEL_SIZE", "0,5"),
        ("MINIMUM", "1,500"),
        ("CONFIDENCE", "90%"),
        ("NEIGHBOURS", "many"),
        ("RADIUS", QgsProperty.fromValue("500 m")),
    ],
)
def test_text_that_is_no_number_is_refused_as_such(sales, name, value):
    with pytest.raises(QgsProcessingException, match=f"{name} can't be read from '.+': write a plain number"):
        run("ordinarykriging", **sales, **{name: value})


def test_a_number_may_be_given_as_text(tmp_path, sales):
    run("ordinarykriging", **sales, PIXEL_SIZE="1.255e2", NEIGHBOURS="8", MINIMUM="", OUTPUT=tmp_path / "map.tif")
    assert Raster(tmp_path / "map.tif").size == 125.5
