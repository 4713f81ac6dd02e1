"""Slips in the data or the settings that would give a wrong result without a word."""

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from krig.layers.reading.columns import AttributeFields, ColumnReader
from krig_tests.arrays import covariances, model, points, table, textbook
from krig_tests.in_qgis import Log, Raster, fields_of, layer, model_file, run

LUCAS = {
    name: table("lucas_sample.csv")[name][::4] for name in ("x", "y", "price", "living_sqft", "year_built", "date")
}
HEDONIC = {"FIELD": "price", "ATTRIBUTES": ["living_sqft", "year_built"], "DATE_FIELD": "date", "OUTPUT": "memory:"}


def sales(**first_row):
    columns = {name: column.tolist() for name, column in LUCAS.items()}
    for name, value in first_row.items():
        columns[name][0] = value
    return layer(points(LUCAS), "EPSG:2834", **columns)


def warned(log, words):
    return any(words in warning for warning in log.warnings)


@pytest.mark.parametrize("degree", [1, 3])
def test_a_hybrid_map_of_logs_stays_sane_far_from_the_sales_or_says_that_it_does_not(tmp_path, degree):
    log, settings = Log(), {"INPUT": sales(), "FIELD": "price", "TRANSFORM": 1, "PIXEL_SIZE": 1000}
    run("hybridkriging", log, OUTPUT=tmp_path / "a.tif", TREND_DEGREE=degree, BACK_TRANSFORM=1, **settings)
    is_sane = Raster(tmp_path / "a.tif").values.max() < 1.5 * LUCAS["price"].max()
    assert is_sane == (degree == 1) and warned(log, "Far beyond the observed values") != is_sane


def test_universal_kriging_from_few_neighbours_keeps_the_textbook_number_and_warns(tmp_path):
    random, log = np.random.RandomState(0), Log()
    sites = random.normal(0, 40, (60, 2))
    values, given = random.uniform(4.7, 7.5, 60), model(0.3, ("exponential", 0.3, 200))
    settings = {
        "INPUT": layer(sites, z=values),
        "FIELD": "z",
        "MODEL": model_file(tmp_path, given),
        "OUTPUT": "memory:",
    }
    target = np.array([[2500.0, 0.0]])
    found = fields_of(run("predictfeatures", log, TARGETS=layer(target), METHOD=1, NEIGHBOURS=16, **settings)["OUTPUT"])
    near = np.argsort(np.linalg.norm(sites - target, axis=1))[:16]
    matrix, cross = (
        covariances(given, sites[near], sites[near]) + 0.3 * np.eye(16),
        covariances(given, sites[near], target),
    )
    drift = np.column_stack([np.ones(16), sites[near]])
    (expected,), _ = textbook(matrix, cross, 0.6, drift, np.array([[1, 2500.0, 0]]), values[near])
    assert found["predicted"][0] == pytest.approx(expected) and not 0 < expected < 15
    assert warned(log, f"1 feature, the farthest at {expected:.4g}")


def test_a_mistyped_year_is_not_the_valuation_date():
    log, source = Log(), sales(date="2098-05-01")
    slipped, clean = (
        fields_of(run("adjustprices", log, INPUT=each, **HEDONIC)["OUTPUT"]) for each in (source, sales())
    )
    np.testing.assert_allclose(slipped["adjusted"][1:], clean["adjusted"][1:], rtol=0.05)
    assert warned(log, "2098-05-01")
    target = layer(points(LUCAS)[:1], "EPSG:2834", living_sqft=[1500], year_built=[1950])
    (valued_at,) = fields_of(run("valueproperties", INPUT=source, TARGETS=target, **HEDONIC)["OUTPUT"])["valued_at"]
    assert valued_at.year() == 1998


@pytest.mark.parametrize(
    ("row", "settings", "words"),
    [
        ({"year_built": 0}, {}, "can't be real: 'year_built' of 1 sale"),
        ({}, {"VALUATION_DATE": "2026-12-01"}, "held at that level until 2026-12-01"),
        ({}, {"REFERENCE": "living_sqft=150000"}, "150000, is extrapolated"),
    ],
)
def test_an_adjustment_names_what_is_beyond_the_sales(row, settings, words):
    log, clean = Log(), Log()
    run("adjustprices", log, INPUT=sales(**row), **HEDONIC, **settings)
    run("adjustprices", clean, INPUT=sales(), **HEDONIC)
    assert warned(log, words) and not clean.warnings


def test_a_misplaced_target_is_flagged():
    log, places = Log(), np.array([points(LUCAS)[0], [-83.6, 41.6]])
    targets = layer(places, "EPSG:2834", living_sqft=[1500] * 2, year_built=[1950] * 2)
    found = fields_of(run("valueproperties", log, INPUT=sales(), TARGETS=targets, **HEDONIC)["OUTPUT"])
    assert [flag or "" for flag in found["flag"]] == ["", "far from sales"] and warned(log, "Far from all the sales: 1")


def test_copies_and_multipoints_that_flatter_a_validation_are_named():
    places, prices, settings = points(LUCAS), LUCAS["price"], {"FIELD": "price", "METHODS": [6], "OUTPUT": "memory:"}
    pairs = [f"MultiPoint (({x} {y}), ({x + 7} {y}))" for x, y in places]
    for source, words in [
        (layer(np.tile(places, (2, 1)), price=np.tile(prices, 2)), "repeat another's place and price"),
        (layer(pairs, kind="MultiPoint", price=prices), "Each point of a multipoint"),
    ]:
        log = Log()
        run("crossvalidate", log, INPUT=source, **settings)
        assert warned(log, words)


def test_the_reference_follows_the_decimal_mark():
    log = Log()
    run("adjustprices", log, INPUT=sales(), REFERENCE="living_sqft=1.500", DECIMAL_MARK=1, **HEDONIC)
    assert "living_sqft = 1500," in log


def test_true_is_the_same_class_as_the_1_that_a_csv_makes_of_it():
    found = ColumnReader().attributes({"pool": [True, False, 1, "0"]}, AttributeFields(classes=("pool",)))
    assert found.classes["pool"].tolist() == ["1", "0", "1", "0"]


def test_the_price_is_no_attribute_in_any_letter_case():
    with pytest.raises(QgsProcessingException, match="can't be an attribute too"):
        run("adjustprices", INPUT=sales(), FIELD="PRICE", ATTRIBUTES=["price"], OUTPUT="memory:")


def test_a_table_as_a_shapefile_is_refused_before_any_work(tmp_path):
    log = Log()
    with pytest.raises(QgsProcessingException, match="a table without geometry"):
        run("semivariogram", log, INPUT=sales(), FIELD="price", OUTPUT=tmp_path / "a.shp")
    assert "Read " not in log
