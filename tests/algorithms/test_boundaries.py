"""BOUNDARIES as layers of polygons or lines, in each algorithm that takes them."""

import json

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from krig_tests.arrays import waves
from krig_tests.in_qgis import Log, Raster, box, fields_of, layer, run

CORNER = np.array([470_000.0, 4_200_000.0])
EAST = box(472_500, 4_190_000, 480_000, 4_210_000)
STEP = 0.6


def line(*points):
    return f"LineString ({', '.join(f'{east} {north}' for east, north in np.array(points) + CORNER)})"


def true_price(places, size=80.0):
    return size * np.exp(7 + 0.15 * waves(places - CORNER, 3000, 0) + STEP * (places[:, 0] > 472_500))


@pytest.fixture(scope="module")
def settings():
    random = np.random.RandomState(0)
    points, sizes = CORNER + random.uniform(0, 5000, (400, 2)), random.uniform(50, 120, 400)
    noise = np.exp(0.08 * random.normal(size=400))
    sales = layer(points, price=true_price(points) * noise, whole=true_price(points, sizes) * noise, size=sizes)
    return {"INPUT": sales, "FIELD": "price", "TRANSFORM": 1, "BACK_TRANSFORM": 1}


NEAR = CORNER + np.column_stack([np.tile([2425, 2475, 2525, 2575], 30), np.repeat(np.arange(30) * 150 + 275, 4)])


def error_of(predicted):
    return np.sqrt(np.mean(np.log(predicted / true_price(NEAR)) ** 2))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "shapes"),
    [
        ("Polygon", [EAST]),
        # It ends just past the sales.
        ("LineString", [line((2500, -10), (2500, 5010))]),
        # With a gap, and ends that fall a little short.
        ("LineString", [line((2500, 60), (2500, 2000)), line((2500, 2004), (2500, 4950))]),
    ],
)
def test_the_price_map_has_a_sharp_edge(settings, kind, shapes):
    log, boundaries = Log(), layer(shapes, kind=kind)
    blurred, sharp = (
        Raster(run("pricemap", log, PIXEL_SIZE=50, BOUNDARIES=each, **settings)["OUTPUT"])
        for each in (None, boundaries)
    )
    assert error_of(sharp.at(NEAR)) < 0.4 * error_of(blurred.at(NEAR))
    assert "into 2 regions" in log and "close no region" not in log


@pytest.mark.slow
def test_a_fitted_model_keeps_its_regional_part_for_features_in_another_crs(settings, tmp_path):
    import processing

    in_degrees = {"INPUT": layer([EAST], kind="Polygon").clone(), "TARGET_CRS": "EPSG:4326", "OUTPUT": "memory:"}
    boundaries = processing.run("native:reprojectlayer", in_degrees)["OUTPUT"]
    fitted = run("fitmodel", BOUNDARIES=boundaries, OUTPUT_MODEL=tmp_path / "a.json", **settings)["OUTPUT_MODEL"]
    assert [each.get("regional") for each in json.loads((tmp_path / "a.json").read_text())["structures"]][-1]
    found = run(
        "predictfeatures", TARGETS=layer(NEAR), MODEL=fitted, BOUNDARIES=boundaries, OUTPUT="memory:", **settings
    )
    assert error_of(fields_of(found["OUTPUT"])["predicted"]) < 0.06


@pytest.mark.slow
def test_a_valuation_adjusts_comparables_from_across_the_edge_and_saves_the_boundaries(settings, tmp_path):
    common = {**settings, "FIELD": "whole", "ATTRIBUTES": ["size"], "TARGETS": layer(NEAR, size=[80.0] * len(NEAR))}
    blurred = fields_of(run("valueproperties", OUTPUT="memory:", **common)["OUTPUT"])
    outputs = {"OUTPUT": "memory:", "OUTPUT_COMPARABLES": "memory:", "OUTPUT_MODEL": tmp_path / "a.json"}
    result = run("valueproperties", BOUNDARIES=layer([EAST], kind="Polygon"), **outputs, **common)
    sharp, factors = fields_of(result["OUTPUT"]), fields_of(result["OUTPUT_COMPARABLES"])["adj_boundaries"]
    assert error_of(sharp["predicted"]) < 0.4 * error_of(blurred["predicted"])
    assert np.log([factors.min(), factors.max()]) == pytest.approx([-STEP, STEP], abs=0.08)
    again = fields_of(run("valueproperties", MODEL=tmp_path / "a.json", OUTPUT="memory:", **common)["OUTPUT"])
    np.testing.assert_allclose(again["predicted"], sharp["predicted"], rtol=1e-6)


def test_a_property_in_a_region_without_sales_gets_a_middle_value_and_a_wider_interval(settings):
    boundaries = layer([EAST, box(472_480, 4_202_000, 472_499, 4_202_010)], kind="Polygon")
    targets = layer(np.array([[472_490, 4_202_020], [472_490, 4_202_005], [472_510, 4_202_005]]))
    found = fields_of(
        run("valueproperties", TARGETS=targets, BOUNDARIES=boundaries, OUTPUT="memory:", **settings)["OUTPUT"]
    )
    (west, empty, east), widths = np.log(found["predicted"]), np.log(found["upper"] / found["lower"])
    assert empty == pytest.approx((west + east) / 2, abs=0.1) and widths[1] > 2 * max(widths[0], widths[2])


@pytest.mark.slow
def test_cross_validation_uses_them_in_every_fold(settings):
    errors = []
    for each in (None, layer([EAST], kind="Polygon")):
        tested = run("crossvalidate", SCHEME=1, FOLDS=2, BOUNDARIES=each, OUTPUT="memory:", **settings)["OUTPUT"]
        places = np.array([list(feature.geometry().asPoint()) for feature in tested.getFeatures()])
        near = np.abs(places[:, 0] - 472_500) < 200
        errors.append(np.log(fields_of(tested)["predicted"] / true_price(places))[near].std())
    assert errors[1] < 0.5 * errors[0]


@pytest.mark.parametrize(
    ("kind", "shapes", "words"),
    [
        ("LineString", [line((2500, -500), (2500, 3000))], "don't close a region.* 472500 east, 4203000 north"),
        ("LineString", [line((9000, 0), (9000, 5000))], "all the sales in one region"),
        ("Polygon", [box(0, 0, 10, 10)], "all the sales in one region"),
        ("Polygon", [None], "no polygons or lines"),
    ],
)
def test_boundaries_that_part_nothing_are_refused_clearly(settings, kind, shapes, words):
    with pytest.raises(QgsProcessingException, match=words):
        run("ordinarykriging", BOUNDARIES=layer(shapes, kind=kind), **settings)


@pytest.mark.slow
def test_a_loose_line_beside_a_closed_one_is_named(settings):
    log, shapes = Log(), [line((2500, -10), (2500, 5010)), line((2500, 1000), (3500, 1000))]
    run("predictfeatures", log, METHOD=0, TARGETS=layer(NEAR), BOUNDARIES=layer(shapes, kind="LineString"), **settings)
    assert any("473500 east, 4201000 north" in each for each in log.warnings) and "into 2 regions" in log
