"""Indicator kriging, against gstat and a simulated truth."""

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException

from krig.core import Method, Neighbourhood, Samples, fit_predictor
from krig.core.methods.indicator import in_order
from krig.core.validation.scores import Exceedances
from krig_tests.arrays import ATHENS, athens, case, model, points, samples, simulated
from krig_tests.in_qgis import Log, fields_of, model_file, run

INDICATOR = model(0.12, ("spherical", 0.1, 2000))


@pytest.fixture
def flats(tmp_path):
    return {"INPUT": ATHENS, "FIELD": "price_m2", "MODEL": model_file(tmp_path, INDICATOR)}


def bands(path):
    raster = gdal.Open(str(path))
    cells = np.frombuffer(raster.ReadRaster(), np.float32).reshape(raster.RasterCount, -1)
    return {raster.GetRasterBand(number).GetDescription(): band for number, band in enumerate(cells, 1)}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "count"), [("indicator", None), ("indicator_local", 16)])
def test_it_agrees_with_gstat(name, count):
    method = Method("indicator", INDICATOR, neighbourhood=Neighbourhood(count), thresholds=(2000, 1000))
    predictor = fit_predictor(samples(athens(distinct=True), "price_m2"), method)
    for threshold in (1000, 2000):
        expected = case("gstat_predictions.csv", f"{name}_{threshold}")
        found = predictor.predict(points(expected)).probability_above(threshold)
        np.testing.assert_allclose(found, np.clip(expected["mean"], 0, 1), atol=1e-6)


def test_estimates_are_put_in_order_by_the_mean_of_two_passes():
    np.testing.assert_allclose(in_order(np.array([[1.2, 0.5, 0.7, 0.2, -0.1]])), [[1, 0.6, 0.6, 0.2, 0]])


@pytest.mark.slow
def test_the_probabilities_are_reliable_for_new_sales():
    probabilities, exceeded, best = [], [], []
    truth = model(0.2, ("exponential", 0.8, 500))
    for seed in range(5):
        normal = simulated(truth, 1000, seed, side=2000)
        sales = Samples(normal.coordinates, np.exp(normal.values**3))
        predictor = fit_predictor(sales.take(slice(300)), Method("indicator", thresholds=(1.1,)))
        probabilities.append(predictor.predict(sales.coordinates[300:]).probability_above(1.1))
        # What the true model gives from the normal values themselves, which no method can beat.
        ideal = fit_predictor(normal.take(slice(300)), Method(model=truth, mean=0)).predict(normal.coordinates[300:])
        best.append(ideal.probability_above(np.log(1.1) ** (1 / 3)))
        exceeded.append(sales.values[300:] > 1.1)
    scores = Exceedances(1.1, np.concatenate(probabilities), np.concatenate(exceeded))
    predicted, shares, counts = scores.reliability()
    assert np.average(np.abs(predicted - shares), weights=counts) < 0.04
    assert scores.skill > 0.7 * Exceedances(1.1, np.concatenate(best), scores.exceeded).skill > 0.1


def test_each_threshold_gets_a_band_in_order_and_a_score(flats, tmp_path):
    log, outputs = Log(), {"OUTPUT": tmp_path / "map.tif", "OUTPUT_REPORT": tmp_path / "map.html"}
    thresholds = "2000; 1000,5;2000; 1e6 ;-1;"
    result = run(
        "indicatorkriging", log, **flats, **outputs, THRESHOLDS=thresholds, PIXEL_SIZE=200, OUTPUT_BRIER="memory:"
    )
    found = bands(outputs["OUTPUT"])
    assert list(found) == [f"price_m2 > {text}" for text in ("-1", "1000.5", "2000", "1000000")]
    cells = np.array(list(found.values()))
    assert (cells[0] == 1).all() and (cells[3] == 0).all() and (np.diff(cells, axis=0) <= 0).all()
    assert np.ptp(cells[1]) > 0.5 and len(log.warnings) == 2 and "No value of 'price_m2' is above 1000000" in log
    scores, share = fields_of(result["OUTPUT_BRIER"]), np.mean(athens()["price_m2"] > 2000)
    assert scores["brier_share"][2] == pytest.approx(share * (1 - share)) and scores["skill"][2] > 0.2
    page = outputs["OUTPUT_REPORT"].read_text(encoding="utf-8")
    assert page.count('alt="Reliability plot"') == 2 and page.count('alt="Probability of') == 4


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1000, 2000", "semicolons"),
        ("1000,2000", "semicolons"),
        ("dear", "semicolons"),
        ("1e999", "semicolons"),
        (";", "needs THRESHOLDS"),
        ("1,500", "DECIMAL_MARK"),
        ("250000", "No threshold lies among the values"),
    ],
)
def test_thresholds_that_cannot_be_meant_are_refused(flats, tmp_path, text, words):
    with pytest.raises(QgsProcessingException, match=words):
        run("indicatorkriging", **flats, THRESHOLDS=text, OUTPUT=tmp_path / "map.tif")


def test_validation_scores_every_method_with_probabilities_on_the_same_folds(flats):
    log, settings = Log(), {"METHODS": [0, 6, 10], "SCHEME": 1, "THRESHOLDS": "1500", "TRANSFORM": 0}
    result = run("crossvalidate", log, **flats, **settings, OUTPUT="memory:", OUTPUT_BRIER="memory:")
    scores, sales = fields_of(result["OUTPUT_BRIER"]), samples(athens(), "price_m2")
    assert list(scores["method"]) == ["ordinary kriging", "indicator kriging"] and "gives no probabilities" in log
    rows, above, squares = fields_of(result["OUTPUT"]), sales.values > 1500, []
    fold = rows["fold"][rows["method"] == "indicator kriging"]
    for tested in (fold == number for number in np.unique(fold)):
        predictor = fit_predictor(Samples(sales.coordinates[~tested], above[~tested]), Method(model=INDICATOR))
        squares += list((np.clip(predictor.predict(sales.coordinates[tested]).mean, 0, 1) - above[tested]) ** 2)
    assert scores["brier"][1] == pytest.approx(np.mean(squares))


def test_settings_that_indicators_ignore_are_warned_of(flats):
    log = Log()
    run("crossvalidate", log, **flats, METHODS=[10], THRESHOLDS="1500", TRANSFORM=3, OUTLIERS=1, ERROR_FIELD="age")
    assert all(f"{name} has no effect on indicator kriging" in log for name in ("TRANSFORM", "OUTLIERS", "ERROR_FIELD"))
