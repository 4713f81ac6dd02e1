import numpy as np
import pytest
from qgis.core import QgsProcessingException

from krig_tests.arrays import ATHENS, case, points, table
from krig_tests.in_qgis import Log, fields_of, layer, run

LUCAS = table("lucas_sample.csv")
HEDONIC = {"FIELD": "price", "TRANSFORM": 1, "ATTRIBUTES": ["living_sqft", "year_built"], "CATEGORIES": ["garage"]}
TABLES = {"OUTPUT": "memory:", "OUTPUT_COEFFICIENTS": "memory:"}


def houses():
    """The Lucas sample, after a sale without a price that must be left out."""
    columns = {name: [None, *LUCAS[name].tolist()] for name in ("price", "living_sqft", "year_built", "garage")}
    return layer([points(LUCAS)[5], *points(LUCAS)], "EPSG:2834", **columns)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("lag", {}),
        ("error_lagged", {"MODEL_KIND": 1, "LAGGED_ATTRIBUTES": True}),
        ("both", {"MODEL_KIND": 2, "NEIGHBOURS": 8}),
        ("lag_band", {"RADIUS": 1000}),
        ("both_separate", {"MODEL_KIND": 2, "ERROR_NEIGHBOURS": 20}),
        ("both_separate_band", {"MODEL_KIND": 2, "ERROR_RADIUS": 1000}),
    ],
)
def test_outputs_agree_with_spatialreg(name, settings):
    log, rows = Log(), case("spatialreg_expected.csv", name)
    expected = {"rho": 0, "lambda": 0, **dict(zip(rows["name"], rows["value"]))}
    result = run("spatialregression", log, INPUT=houses(), **HEDONIC, **settings, **TABLES)
    for key in ("RHO", "LAMBDA", "LOG_LIKELIHOOD", "AIC", "MORAN_I", "OLS_MORAN_I"):
        assert result[key] == pytest.approx(expected[key.lower().removesuffix("_i")], abs=1e-4)
    sales, coefficients = fields_of(result["OUTPUT"]), fields_of(result["OUTPUT_COEFFICIENTS"])
    np.testing.assert_array_equal(sales["price"], LUCAS["price"])
    np.testing.assert_allclose(sales["fitted"] * np.exp(sales["residual"]), LUCAS["price"])
    assert sales["residual"][0] == pytest.approx(expected["first_residual"], abs=1e-4)
    assert coefficients["coefficient"][1] == pytest.approx(expected["living_sqft"], rel=1e-4)
    assert "Left out 1 row" in log
    assert ("No neighbour within 1,000 m" in log) == ("band" in name)


def test_a_moving_average_and_the_f_statistic_agree_with_r(tmp_path):
    settings = {"MODEL_KIND": 4, "ERROR_NEIGHBOURS": 20, "OUTPUT_REPORT": tmp_path / "a.html"}
    result = run("spatialregression", INPUT=houses(), **HEDONIC, **settings)
    moving, ordinary = (case("spatialreg_expected.csv", name)["value"] for name in ("lag_moving_separate", "ordinary"))
    assert [result[key] for key in ("RHO", "LAMBDA", "LOG_LIKELIHOOD")] == pytest.approx(moving[-3:], rel=1e-4)
    assert [result["OLS_F_STATISTIC"], result["OLS_F_P_VALUE"]] == pytest.approx(ordinary[1:], rel=1e-6, abs=0)
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert f"F statistic {ordinary[1]:.5g} on" in page and "indirect se" in page


def test_neighbours_of_the_errors_are_said_to_be_ignored_in_a_lag_model():
    log = Log()
    result = run("spatialregression", log, INPUT=houses(), **HEDONIC, ERROR_NEIGHBOURS=20)
    assert result["RHO"] == run("spatialregression", INPUT=houses(), **HEDONIC)["RHO"]
    assert any("ERROR_NEIGHBOURS has no effect" in warning for warning in log.warnings)


def test_the_layer_and_the_field_are_enough(tmp_path):
    log = Log()
    result = run("spatialregression", log, INPUT=ATHENS, FIELD="price_m2", **TABLES, OUTPUT_REPORT=tmp_path / "a.html")
    sales = fields_of(result["OUTPUT"])
    np.testing.assert_allclose(sales["fitted"] + sales["residual"], sales["price_m2"])
    assert list(fields_of(result["OUTPUT_COEFFICIENTS"])["term"]) == ["intercept", "rho"]
    assert result["OLS_MORAN_P"] < 1e-6
    assert abs(result["MORAN_I"]) < result["OLS_MORAN_I"] / 3
    assert "each other's neighbours" in log
    assert (tmp_path / "a.html").read_text(encoding="utf-8").count("<img") == 3


def test_a_cancelled_run_writes_nothing(tmp_path):
    log = Log()
    log.progressChanged.connect(lambda percent: percent > 30 and log.cancel())
    run("spatialregression", log, INPUT=ATHENS, FIELD="price_m2", OUTPUT=tmp_path / "a.gpkg")
    assert "Cancelled" in log
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"NEIGHBOURS": 4, "RADIUS": 500}, "set only one"),
        ({"NEIGHBOURS": 5000}, "lower NEIGHBOURS"),
        ({"RADIUS": 0}, "RADIUS must be above 0"),
        ({"MODEL_KIND": 2}, "Without attributes"),
        ({"MODEL_KIND": 1, "ERROR_NEIGHBOURS": 4, "ERROR_RADIUS": 500}, "set only one"),
        ({"MODEL_KIND": 3, "ERROR_NEIGHBOURS": 5000}, "lower ERROR_NEIGHBOURS"),
        ({"MODEL_KIND": 3, "ERROR_RADIUS": 0}, "ERROR_RADIUS must be above 0"),
    ],
)
def test_bad_settings_get_a_sentence(settings, message):
    with pytest.raises(QgsProcessingException, match=message):
        run("spatialregression", INPUT=ATHENS, FIELD="price_m2", **settings)
