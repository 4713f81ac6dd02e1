"""The suspect rows are copies of the right features, whatever the layer's ids are like."""

import json

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingFeatureSourceDefinition, QgsProject, QgsVectorLayer

from krig_tests.in_qgis import fields_of, run

WRONG = [17, 42, 88, 131]


def register(path, ids):
    random = np.random.RandomState(0)
    places = random.uniform([23.70, 37.95], [23.75, 38.0], (150, 2))
    prices = np.exp(random.normal(12, 0.1, 150)).round()
    prices[WRONG] = 0
    features = [
        {
            "type": "Feature",
            "id": int(ids[row]),
            "geometry": {"type": "Point", "coordinates": places[row].tolist()},
            "properties": {"row": row, "price": prices[row], "x": places[row, 0], "y": places[row, 1]},
        }
        for row in range(150)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}), encoding="utf-8")
    return path


def suspects(source, folder):
    run("pricemap", INPUT=source, FIELD="price", OUTPUT=folder / "map.tif", OUTPUT_SUSPECTS=folder / "suspects.gpkg")
    return list(fields_of(folder / "suspects.gpkg")["row"])


@pytest.mark.parametrize("ids", [np.arange(150)[::-1] * 7, np.arange(150) % 40], ids=["descending", "repeated"])
def test_with_any_ids_in_the_file(tmp_path, ids):
    assert sorted(suspects(register(tmp_path / "sales.geojson", ids), tmp_path)) == WRONG


@pytest.mark.parametrize("name", ["sales.gpkg", "sales.shp", "sales.csv"])
def test_with_a_filter_and_a_selection(tmp_path, name):
    path = tmp_path / name
    gdal.VectorTranslate(str(path), str(register(tmp_path / "sales.geojson", np.arange(1, 151))))
    if path.suffix == ".csv":
        sales = QgsVectorLayer(f"{path.as_uri()}?xField=x&yField=y&crs=EPSG:4326", "sales", "delimitedtext")
    else:
        sales = QgsVectorLayer(str(path))
    assert sales.setSubsetString('"row" > 20')
    sales.selectByExpression('"row" < 120')
    QgsProject.instance().addMapLayer(sales)
    try:
        assert suspects(QgsProcessingFeatureSourceDefinition(sales.id(), True), tmp_path) == [42, 88]
    finally:
        QgsProject.instance().removeMapLayer(sales)
