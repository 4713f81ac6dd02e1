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


def roll(count=1500, seed=0, patch=0.0):
    """Assessments at 90% of the value on 1 January 2022, in a market that rises 10% a year. One corner may be off."""
    random = np.random.RandomState(seed)
    places, days = random.uniform(0, 5000, (count, 2)), random.randint(-1095, 0, count)
    values = np.exp(random.normal(12, 0.4, count))
    prices = values * np.exp(0.1 * days / 365.25 + random.normal(0, 0.08, count))
    assessed = 0.9 * values * np.exp(patch * (places < 1200).all(axis=1))
    return places, {"price": prices, "assessed": assessed, "date": (np.datetime64("2022-01-01") + days).astype(str)}


@pytest.mark.parametrize("has_places", [True, False])
def test_prices_are_adjusted_to_the_assessment_date(has_places):
    places, columns = roll()
    source = layer(places, **columns) if has_places else layer([None] * len(places), kind="None", **columns)
    settings = {
        "INPUT": source,
        "FIELD": "price",
        "ESTIMATE_FIELD": "assessed",
        "DATE_FIELD": "date",
        "OUTPUT": "memory:",
    }
    raw, adjusted = (run("ratiostudy", VALUATION_DATE=date, **settings) for date in (None, "2022-01-01"))
    assert raw["MEDIAN_RATIO"] == pytest.approx(0.9 * np.exp(0.15), abs=0.02) and raw["COD"] > 9
    # The mean deviation of a normal error of 8% is 6.4%.
    assert adjusted["MEDIAN_RATIO"] == pytest.approx(0.9, abs=0.015) and adjusted["COD"] == pytest.approx(6.4, abs=0.4)
    assert (adjusted["MORANS_I"] is not None) == has_places


def test_trimming_the_weighted_mean_and_the_strata_follow_their_formulas():
    prices = 1000.0 * np.arange(101, 161)
    ratios = np.append(np.linspace(1.1, 0.9, 58), [1.5, 0.1])
    source = layer([None] * 60, kind="None", price=prices, assessed=prices * ratios)
    outputs = dict.fromkeys(("OUTPUT", "OUTPUT_STRATA", "OUTPUT_RATIOS"), "memory:")
    result = run(
        "ratiostudy", log := Log(), INPUT=source, FIELD="price", ESTIMATE_FIELD="assessed", TRIM=1.5, **outputs
    )
    overall, strata, sales = (fields_of(result[name]) for name in outputs)
    assert [overall[name][0] for name in ("sales", "trimmed", "left_out")] == [
        58,
        2,
        0,
    ] and "2 ratios, which is 3.3%" in log
    assert sales["trimmed"].tolist() == [0] * 58 + [1, 1] and sales["ratio"] == pytest.approx(ratios)
    assert result["WEIGHTED_MEAN"] == pytest.approx(prices[:58] @ ratios[:58] / prices[:58].sum())
    assert strata["sales"].tolist() == [15, 14, 14, 15] and strata["median_ratio"][0] == pytest.approx(ratios[7])
    assert result["VEI"] == pytest.approx(100 * (ratios[50] - ratios[7])) and overall["vei_verdict"][0] == "below"


def test_a_corner_of_high_ratios_is_found_and_chance_seldom_makes_one():
    def study(**settings):
        places, columns = roll(**settings)
        outputs = {"OUTPUT": "memory:", "OUTPUT_RATIOS": "memory:"}
        result = run("ratiostudy", INPUT=layer(places, **columns), FIELD="price", ESTIMATE_FIELD="assessed", **outputs)
        return result["MORANS_P"], fields_of(result["OUTPUT_RATIOS"])["cluster"], places

    p_value, cluster, places = study(patch=0.25)
    assert p_value < 1e-6 and np.mean(cluster[(places < 1100).all(axis=1)] == "high") > 0.9
    assert np.mean(cluster[(places > 1500).any(axis=1)] != "") < 0.02
    by_chance = [study(count=300, seed=seed) for seed in range(20)]
    assert sum(each[0] < 0.05 for each in by_chance) <= 3 and sum((each[1] != "").any() for each in by_chance) <= 3
