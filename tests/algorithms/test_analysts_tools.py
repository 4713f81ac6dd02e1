"""Variograms of residuals, the parts of a map, the user's own models side by side, and summaries of realizations."""

import json
from dataclasses import replace

import numpy as np
import pytest
from qgis.core import QgsApplication, QgsProcessingException, QgsRasterLayer

from krig.algorithms.parameters import declare
from krig.algorithms.simulate import Simulate
from krig.core import Method, fit_predictor, read_model, write_model
from krig_tests.arrays import DATA, covariances, model, simulated
from krig_tests.in_qgis import Log, Raster, fields_of, layer, model_file, raster_file, run

CORNER = np.array([480_000.0, 4_200_000.0])
TRUTH = model(0.02, ("exponential", 0.1, 400))
FIELD = simulated(TRUTH, 300, 0)
POINTS = FIELD.coordinates + CORNER
SIZES = np.random.RandomState(1).uniform(40, 140, 300)
KINDS = np.array(["flat", "house", "shop"])[np.arange(300) % 3]
VALUES = 5 + FIELD.values + 0.03 * SIZES + 0.8 * (KINDS == "house")
GRID = {"EXTENT": "480000,481000,4200000,4201000", "PIXEL_SIZE": 100}


def sales(**further):
    return layer(POINTS, **{"z": VALUES, "plain": FIELD.values, "size": SIZES, "type": KINDS, **further})


def rasters(algorithm, folder, names, **settings):
    paths = {f"OUTPUT{name}": folder / f"map{name}.tif" for name in names}
    run(algorithm, **{"INPUT": sales(), **GRID, **settings, **paths})
    return [Raster(path) for path in paths.values()]


def test_the_variogram_of_residuals_is_that_of_a_regression_by_hand(tmp_path):
    slope = raster_file(tmp_path / "slope.tif", [np.arange(1000.0) ** 2], (480_000, 1, 0, 4_201_000, 0, -1000))
    columns = np.column_stack([np.ones(300), SIZES, KINDS == "house", KINDS == "shop", FIELD.coordinates[:, 0] // 1])
    columns[:, -1] **= 2
    left = VALUES - columns @ np.linalg.lstsq(columns, VALUES, rcond=1e-15)[0]
    covariates = {"ATTRIBUTES": ["size"], "CATEGORIES": ["type"], "RASTERS": [slope]}
    found = run("semivariogram", INPUT=sales(), FIELD="z", OUTPUT="memory:", **covariates)
    expected = run("semivariogram", INPUT=sales(left=left), FIELD="left", OUTPUT="memory:")
    np.testing.assert_allclose(fields_of(found["OUTPUT"])["gamma"], fields_of(expected["OUTPUT"])["gamma"], rtol=1e-5)


def test_a_model_of_residuals_says_so_and_is_warned_of_for_raw_values(tmp_path):
    covariates, path = {"ATTRIBUTES": ["size"], "CATEGORIES": ["type"]}, tmp_path / "model.json"
    run("fitmodel", INPUT=sales(), FIELD="z", FAMILIES=[1], OUTPUT_MODEL=path, **covariates)
    saved = json.loads(path.read_text())
    assert (saved["version"], saved["covariates"]) == (3, ["size", "type"])
    np.testing.assert_allclose(read_model(path).semivariance([50, 200]), TRUTH.semivariance([50, 200]), rtol=0.25)
    usual = {"INPUT": sales(), "FIELD": "z", "MODEL": path, "OUTPUT": tmp_path / "map.tif", **GRID}
    run("regressionkriging", suited := Log(), **usual, **covariates)
    run("ordinarykriging", unsuited := Log(), **usual)
    assert not suited.warnings
    assert "fitted to the residuals of a regression on size, type, but is used for the values" in unsuited.warnings[0]
    run("fitmodel", INPUT=sales(), FIELD="z", FAMILIES=[1], OUTPUT_MODEL=path)
    run("regressionkriging", raw := Log(), **usual, **covariates)
    assert json.loads(path.read_text())["version"] == 1 and "fitted to the values themselves" in raw.warnings[0]


def test_a_model_file_of_version_3_opens_whole():
    joint, of_residuals = (read_model(DATA / f"model_version_3{name}.json") for name in ("_joint", ""))
    assert (joint.transforms, joint.lambdas) == (("log", "none", "box-cox"), (0.5,))
    assert (joint.reordered([2, 0]).transforms, joint.primary().lambdas) == (("box-cox", "log"), ())
    assert of_residuals == model(0.02, ("exponential", 0.1, 400), variables=("z",), covariates=("size", "type"))


def test_covariates_and_secondary_variables_together_are_refused():
    with pytest.raises(QgsProcessingException, match="Cokriging has no regression"):
        run("semivariogram", INPUT=sales(), FIELD="z", ATTRIBUTES=["size"], SECONDARY_FIELDS=["plain"])


def test_regression_krigings_trend_is_its_table_and_the_parts_add_up(tmp_path):
    east = raster_file(tmp_path / "east.tif", [np.arange(1000.0)], (480_000, 1, 0, 4_201_000, 0, -1000))
    settings = {"FIELD": "z", "ATTRIBUTES": ["size"], "RASTERS": [east], "REFERENCE": "size=100"}
    settings.update(MODEL=model_file(tmp_path, TRUTH), OUTPUT_COEFFICIENTS=tmp_path / "table.gpkg")
    whole, trend, residual = rasters("regressionkriging", tmp_path, ["", "_TREND", "_RESIDUAL"], **settings)
    intercept, of_size, of_east = fields_of(tmp_path / "table.gpkg")["coefficient"]
    np.testing.assert_allclose(trend.values, intercept + 100 * of_size + of_east * (trend.east - 480_000), rtol=1e-5)
    np.testing.assert_allclose(trend.values + residual.values, whole.values, rtol=1e-5)


@pytest.mark.parametrize(
    ("algorithm", "settings"),
    [
        ("ordinarykriging", {}),
        ("universalkriging", {"NEIGHBOURS": 16}),
        ("hybridkriging", {}),
        ("regressionkriging", {"ATTRIBUTES": ["size"]}),
    ],
)
def test_the_standard_error_is_the_deviation_without_the_nugget(algorithm, settings, tmp_path):
    usual = {"FIELD": "plain", "MODEL": model_file(tmp_path, TRUTH)}
    variance, error = rasters(algorithm, tmp_path, ["_VARIANCE", "_STDERR"], **usual, **settings)
    np.testing.assert_allclose(error.values**2, variance.values - 0.02, rtol=1e-4)


@pytest.mark.parametrize("median", [False, True])
def test_the_standard_error_of_prices_is_how_far_the_true_surface_lies_from_the_map(median):
    surface, squares = model(0.0, ("exponential", 0.1, 400)), []
    for seed in range(40):
        truth = simulated(surface, 200, seed)
        prices = np.exp(truth.values + np.random.RandomState(seed + 99).normal(0, 0.4, 200))
        method = Method(model=model(0.16, ("exponential", 0.1, 400)), transform="log")
        found = fit_predictor(replace(truth, values=prices).take(slice(100)), method).predict(truth.coordinates[100:])
        errors = found.values(median) - np.exp(truth.values[100:] + (0 if median else 0.08))
        squares.append([errors**2, found.standard_errors(median) ** 2])
    observed, stated = np.mean(squares, axis=(0, 2))
    assert observed / stated == pytest.approx(1, abs=0.08)


def test_indicators_and_simulation_give_the_standard_error_too(tmp_path):
    usual = {"FIELD": "plain", "MODEL": model_file(tmp_path, TRUTH)}
    (of_indicators,) = rasters("indicatorkriging", tmp_path, ["_STDERR"], THRESHOLDS="0", **usual)
    (of_simulation,) = rasters("simulate", tmp_path, ["_STDERR"], REALIZATIONS=1, **usual)
    matrix = covariances(TRUTH, POINTS, POINTS) + 0.02 * np.eye(300)
    bordered = np.block([[matrix, np.ones((300, 1))], [np.ones(300), 0]])
    cells = np.column_stack([of_simulation.east.ravel(), of_simulation.north.ravel()])
    right = np.vstack([covariances(TRUTH, POINTS, cells), np.ones(100)])
    expected = 0.1 - (np.linalg.solve(bordered, right) * right).sum(axis=0)
    np.testing.assert_allclose(of_simulation.values.ravel() ** 2, expected, rtol=1e-4)
    np.testing.assert_allclose(of_indicators.values.ravel() ** 2, expected * (FIELD.values > 0).var() / 0.12, rtol=1e-4)


def test_saved_models_are_compared_on_the_same_folds(tmp_path):
    models = {"Right": TRUTH, "flat": model(0.1, ("exponential", 0.001, 400))}
    for name, each in models.items():
        write_model(each, tmp_path / f"{name}.json")
    usual = {"INPUT": sales(), "FIELD": "plain", "SCHEME": 1, "FOLDS": 2, "OUTPUT_SUMMARY": "memory:"}
    paths = [str(tmp_path / f"{name}.json") for name in models]
    summary = fields_of(run("crossvalidate", METHODS=[0, 6], MODELS=paths, **usual)["OUTPUT_SUMMARY"])
    assert list(summary["method"][1:]) == [
        "inverse distance",
        "ordinary kriging with Right",
        "ordinary kriging with flat",
    ]
    alone = [run("crossvalidate", MODEL=path, **usual)["RMSE"] for path in paths]
    assert list(summary["rmse"][2:]) == alone and alone[0] < 0.8 * alone[1]
    with pytest.raises(QgsProcessingException, match="would overwrite the input"):
        run("crossvalidate", MODELS=paths, OUTPUT_MODEL=paths[1], **usual)


def test_the_search_for_a_neighbourhood_tries_all_sites(tmp_path):
    usual = {"INPUT": sales(), "FIELD": "plain", "MODEL": model_file(tmp_path, TRUTH)}
    trials = fields_of(
        run("crossvalidate", SEARCH_NEIGHBOURHOOD=True, OUTPUT_SEARCH="memory:", **usual)["OUTPUT_SEARCH"]
    )
    assert trials["rmse"][trials["neighbours"] == 0] == pytest.approx([run("crossvalidate", **usual)["RMSE"]])


def related(zeros):
    assessed = np.exp(11 + 2 * FIELD.values + np.random.RandomState(2).normal(0, 0.2, 300))
    assessed[:zeros] = 0
    prices = np.exp(12 + 2 * FIELD.values)
    return {
        "INPUT": layer(POINTS[:120], price=prices[:120]),
        "FIELD": "price",
        "SECONDARY": layer(POINTS, assessed=assessed, height=FIELD.values),
        "SECONDARY_FIELDS": ["assessed"],
        "TRANSFORM": 2,
    }, prices


def test_a_zero_in_a_secondary_variable_leaves_the_prices_their_log(tmp_path):
    maps, path = [], tmp_path / "model.json"
    for zeros in (0, 1):
        maps += rasters("cokriging", tmp_path, [""], OUTPUT_MODEL=path, **related(zeros)[0])
    assert read_model(path).transforms == ("log", "normal-score")
    assert np.sqrt(np.mean(np.log(maps[0].values / maps[1].values) ** 2)) < 0.05
    settings = {**related(1)[0], "TRANSFORM": None, "OUTPUT_REPORT": tmp_path / "report.html"}
    (again,) = rasters("cokriging", tmp_path, [""], MODEL=path, **settings)
    np.testing.assert_allclose(again.values, maps[1].values, rtol=1e-5)


def test_the_saved_cokriging_model_is_the_one_that_was_validated(tmp_path):
    settings, prices = related(0)
    settings.update(TEST=layer(POINTS[120:200], price=prices[120:200]), OUTPUT_SUMMARY="memory:")
    first = run("crossvalidate", METHODS=[6, 4], OUTPUT_MODEL=tmp_path / "model.json", **settings)
    again = run("crossvalidate", METHODS=[4], MODEL=tmp_path / "model.json", **settings)
    assert again["RMSE"] == pytest.approx(fields_of(first["OUTPUT_SUMMARY"])["rmse"][1], rel=1e-9)


def bands_of(raster):
    return np.frombuffer(raster.dataset.ReadRaster(), np.float32).reshape(-1, *raster.values.shape).astype(float)


def test_the_quantiles_open_at_the_median(tmp_path):
    rasters("simulate", tmp_path, ["_QUANTILES"], FIELD="plain", MODEL=model_file(tmp_path, TRUTH), REALIZATIONS=19)
    shown = QgsRasterLayer(str(tmp_path / "map_QUANTILES.tif"))
    Simulate.styles["OUTPUT_QUANTILES"].apply(shown)
    assert shown.bandName(shown.renderer().usesBands()[0]).endswith("50%")


def test_the_summaries_are_those_of_the_realizations(tmp_path):
    settings = {"FIELD": "plain", "MODEL": model_file(tmp_path, TRUTH), "REALIZATIONS": 39, "QUANTILES": "50; 2,5"}
    settings.update(EXTENT="480000,483000,4200000,4201000", FOOTPRINT=True)
    drawn, mean, deviation, quantiles = rasters(
        "simulate", tmp_path, ["", "_MEAN", "_STDDEV", "_QUANTILES"], **settings
    )
    values = np.sort(np.where(np.isnan(drawn.values), np.nan, bands_of(drawn)), axis=0)
    assert 0 < np.isnan(mean.values).mean() < 1
    np.testing.assert_allclose(mean.values, values.mean(axis=0), atol=1e-6)
    np.testing.assert_allclose(deviation.values, values.std(axis=0, ddof=1), rtol=1e-5)
    # Of 39, the lowest stands for 1 / 40 and the twentieth for 20 / 40.
    np.testing.assert_allclose(quantiles.values, values[0], atol=1e-6)
    assert quantiles.dataset.GetRasterBand(2).GetDescription() == "50%"
    assert bands_of(quantiles)[1, 0, 0] == pytest.approx(values[19, 0, 0])
    with pytest.raises(QgsProcessingException, match="QUANTILES needs per cents"):
        rasters("simulate", tmp_path, ["_QUANTILES"], **{**settings, "QUANTILES": "5; 120"})


@pytest.mark.parametrize(("algorithm", "is_shown"), [("ordinarykriging", True), ("pricemap", False)])
def test_a_form_shows_the_model_at_once_or_first_among_its_advanced_items(algorithm, is_shown):
    definitions = QgsApplication.processingRegistry().algorithmById(f"krig:{algorithm}").parameterDefinitions()
    advanced = [each.name() for each in definitions if declare.is_advanced(each)]
    assert ("MODEL" not in advanced if is_shown else advanced[0] == "MODEL") and advanced[-1] == "SEED"
