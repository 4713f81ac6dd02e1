import numpy as np
import pytest
from qgis.core import QgsProcessingException

from krig_tests.arrays import ATHENS, DATA, table
from krig_tests.in_qgis import Log, fields_of, layer, run

LUCAS = table("lucas_sample.csv")
ASSESSED = {"INPUT": DATA / "lucas_sample.csv", "FIELD": "price", "ESTIMATE_FIELD": "assessed"}


def rows(**columns):
    return layer([None] * len(columns["price"]), kind="None", **columns)


def test_a_table_of_text_gives_statistics_by_group_and_a_report(tmp_path):
    result = run(
        "ratiostudy", **ASSESSED, GROUP_FIELD="wall", OUTPUT=tmp_path / "a.gpkg", OUTPUT_REPORT=tmp_path / "a.html"
    )
    found, ratios = fields_of(result["OUTPUT"]), LUCAS["assessed"] / LUCAS["price"]
    assert list(found["group"]) == ["(all)", *np.unique(LUCAS["wall"])]
    assert result["MEDIAN_RATIO"] == pytest.approx(np.median(ratios))
    assert [result[name] for name in ("COD", "PRD", "PRB")] == [found[name][0] for name in ("cod", "prd", "prb")]
    assert found["median_ratio"][found["group"] == "brick"] == pytest.approx(
        np.median(ratios[LUCAS["wall"] == "brick"])
    )
    assert (np.isnan(found["cod"]) == (found["sales"] < 5)).all()
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert page.count("<img") == 2
    assert "certifies nothing" in page


def test_limits_and_confidence_can_be_set():
    usual = fields_of(run("ratiostudy", **ASSESSED, OUTPUT="memory:")["OUTPUT"])
    limits = {"MEDIAN_RATIO_MIN": 0.99, "COD_MIN": 0, "COD_MAX": 30}
    edited = fields_of(run("ratiostudy", **ASSESSED, **limits, CONFIDENCE=99, OUTPUT="memory:")["OUTPUT"])
    assert (usual["median_ratio_verdict"][0], edited["median_ratio_verdict"][0]) == ("within", "below")
    assert "above" in usual["cod_verdict"][0]
    assert edited["cod_verdict"][0] == "within"
    assert edited["prd_lower"][0] < usual["prd_lower"][0] < usual["prd_upper"][0] < edited["prd_upper"][0]


def test_bad_rows_are_counted_and_a_null_group_is_kept(tmp_path):
    log = Log()
    sales = rows(
        price=[100, 100, 100, 100, None, 0, 100],
        value=["90", "100", "120", "110", "100", "100", "unknown"],
        zone=[None, None, None, 1, 1, 1, 1],
    )
    fields = {"FIELD": "price", "ESTIMATE_FIELD": "value", "GROUP_FIELD": "zone"}
    result = run(
        "ratiostudy", log, INPUT=sales, **fields, MIN_SALES=3, OUTPUT="memory:", OUTPUT_REPORT=tmp_path / "a.html"
    )
    found = fields_of(result["OUTPUT"])
    assert list(found["group"]) == ["(all)", "1", "(missing)"]
    np.testing.assert_allclose(found["cod"], [100 * 0.1 / 1.05, np.nan, 10])
    assert "Left out 3 rows" in log
    assert "'unknown'" in log


def test_one_sale_gives_a_ratio_and_no_more(tmp_path):
    sales = rows(price=[100], value=[90])
    result = run("ratiostudy", INPUT=sales, FIELD="price", ESTIMATE_FIELD="value", OUTPUT_REPORT=tmp_path / "a.html")
    assert (result["MEDIAN_RATIO"], result["COD"]) == (0.9, None)


def test_cross_validation_feeds_the_study():
    validated = run("crossvalidate", INPUT=ATHENS, FIELD="price_m2", METHODS=[5, 6], OUTPUT="memory:")["OUTPUT"]
    log, fields = Log(), {"FIELD": "observed", "ESTIMATE_FIELD": "predicted", "GROUP_FIELD": "method"}
    found = fields_of(run("ratiostudy", log, INPUT=validated, **fields, OUTPUT="memory:")["OUTPUT"])
    sales = fields_of(validated)
    assert set(found["group"][1:]) == set(sales["method"])
    for method, median in zip(found["group"][1:], found["median_ratio"][1:]):
        ratios = (sales["predicted"] / sales["observed"])[sales["method"] == method]
        assert median == pytest.approx(np.median(ratios[ratios > 0]))
    assert "mixes the estimates of several methods" in log


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"ESTIMATE_FIELD": "price"}, "are both 'price'"),
        ({"ESTIMATE_FIELD": "wall"}, "634 with no estimate above 0"),
        ({"GROUP_FIELD": "town"}, "no field 'town'"),
        ({"COD_MIN": 20}, r"COD_MIN \(20\) is above COD_MAX"),
    ],
)
def test_bad_settings_get_a_sentence(settings, message):
    with pytest.raises(QgsProcessingException, match=message):
        run("ratiostudy", **{**ASSESSED, **settings})
