"""Value properties as a valuer uses it: own ids, limits, the saved model and the report. And the index's base."""

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from krig_tests.arrays import DATA, points, table
from krig_tests.in_qgis import Log, fields_of, layer, run

LUCAS = {name: column[::3] for name, column in table("lucas_sample.csv").items()}
DESCRIBED = {"ATTRIBUTES": ["living_sqft", "year_built"], "CATEGORIES": ["wall"], "DATE_FIELD": "date"}


def houses(rows=..., shift=0, **changes):
    columns = {name: LUCAS[name][rows] for name in ("id", "price", "living_sqft", "year_built", "wall", "date")}
    columns = {name: column for name, column in {**columns, **changes}.items() if column is not None}
    return layer(points(LUCAS)[rows] + shift, "EPSG:2834", **columns)


def subject(**changes):
    return houses([100], 30, **{"price": None, "date": None, "id": ["Elm St 5"], **changes})


def valued(log=None, described=DESCRIBED, **settings):
    usual = {
        "INPUT": houses(),
        "TARGETS": subject(),
        "FIELD": "price",
        "OUTPUT": "memory:",
        "OUTPUT_COMPARABLES": "memory:",
    }
    result = run("valueproperties", log, **{**usual, **described, **settings})
    return fields_of(result["OUTPUT"]), fields_of(result["OUTPUT_COMPARABLES"])


def test_rows_have_the_users_own_ids_and_comparables_their_attributes():
    values, found = valued(ID_FIELD="id")
    rows = [list(LUCAS["id"]).index(sale) for sale in found["sale"]]
    assert list(values["target"]) == ["Elm St 5"] and set(found["target"]) == {"Elm St 5"}
    for name in ("price", "living_sqft", "wall"):
        np.testing.assert_array_equal(found[name], LUCAS[name][rows])
    assert values["comp_distance"][0] == found["distance"].min()


def test_the_valuer_limits_the_comparables():
    free, every = valued(ID_FIELD="id")
    struck_out = every["sale"][:2].astype(int)
    values, found = valued(
        ID_FIELD="id", EXCLUDE=f"{struck_out[0]}; {struck_out[1]}", MAX_DISTANCE=4000, MATCH_FIELDS=["wall"]
    )
    assert not set(struck_out) & set(found["sale"]) and found["distance"].max() <= 4000 < every["distance"].max()
    assert set(found["wall"]) == {LUCAS["wall"][100]} and values["predicted"] != free["predicted"]
    assert np.exp(found["weight"] @ np.log(found["adjusted"])) == pytest.approx(values["predicted"][0], rel=1e-10)
    with pytest.raises(QgsProcessingException, match="EXCLUDE names 9999999, which no sale has"):
        valued(ID_FIELD="id", EXCLUDE="9999999")
    values, found = valued(log := Log(), MAX_DISTANCE=1, TARGET_ID_FIELD="id")
    assert np.isnan(values["predicted"][0]) and values["flag"][0] == "no comparables" and not len(found["sale"])
    assert any("(id Elm St 5)" in warning for warning in log.warnings)


def test_each_sale_is_valued_without_itself_and_the_one_without_a_price_gets_the_page(tmp_path):
    prices, names = (
        [*LUCAS["price"][:-1].tolist(), None],
        [*(f"A{row}" for row in range(len(LUCAS["id"]) - 1)), "Subject"],
    )
    source = houses(price=prices, id=names)
    values, found = valued(INPUT=source, TARGETS=source, OUTPUT_REPORT=tmp_path / "r.html")
    assert not (found["sale"] == found["target"]).any() and np.isfinite(values["predicted"]).all()
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert page.count("<h2>Property: ") == 1 and "<h2>Property: Subject" in page and "All the properties" in page


def test_a_saved_model_repeats_the_valuation_and_a_mismatch_is_refused(tmp_path):
    path = tmp_path / "model.json"
    first, _ = valued(OUTPUT_MODEL=path, VALUATION_DATE="1997-05-01")
    again, _ = valued(log := Log(), {}, MODEL=path, VALUATION_DATE="1997-05-01")
    assert [again[name] == first[name] for name in ("predicted", "lower", "upper")] == [
        True
    ] * 3 and "saved model" in log
    for settings, words in (
        ({"ATTRIBUTES": ["living_sqft"]}, "another ATTRIBUTES"),
        ({"FIELD": "year_built"}, "another FIELD"),
        ({"TRANSFORM": 0}, "another TRANSFORM"),
        ({"INPUT": houses(wall=None)}, "needs wall"),
        ({"INPUT": houses(shift=150_000)}, "another area"),
        ({"MODEL": DATA / "model_version_1.json"}, "variogram model"),
    ):
        with pytest.raises(QgsProcessingException, match=words):
            valued(None, {}, **{"MODEL": path, **settings})


def test_a_version_1_valuation_model_opens_and_gives_its_values():
    values, _ = valued(None, {}, MODEL=DATA / "valuation_version_1.json")
    expected = table("valuation_version_1.csv")
    np.testing.assert_allclose([values[name] for name in expected], list(expected.values()), rtol=1e-4)


def test_cross_validation_says_who_took_logarithms_and_who_lacks_attributes():
    run("crossvalidate", log := Log(), INPUT=houses(), FIELD="price", METHODS=[6, 8], OUTPUT="memory:")
    assert [line for line in log.lines if "logarithms" in line] == [
        "Valuation model: The work is done on the logarithms of the values."
    ]
    assert any("no attributes" in warning for warning in log.warnings)


def test_a_thin_base_period_is_named_and_another_can_be_chosen(tmp_path):
    rows = np.flatnonzero((LUCAS["date"] >= "1994") | (np.cumsum(LUCAS["date"] < "1994") <= 4))
    settings = {"INPUT": houses(rows), "FIELD": "price", "OUTPUT": "memory:", **DESCRIBED}
    thin = fields_of(run("priceindex", log := Log(), **settings)["OUTPUT"])
    assert any("only 4 sales" in warning and "BASE_DATE" in warning for warning in log.warnings)
    found = fields_of(run("priceindex", log := Log(), BASE_DATE="1996-07-01", **settings)["OUTPUT"])
    np.testing.assert_allclose(found["index"], 100 * thin["index"] / thin["index"][3])
    assert not log.warnings and found["upper"][5] / found["lower"][5] < thin["upper"][5] / thin["lower"][5]
    with pytest.raises(QgsProcessingException, match="from 1993 to 1998"):
        run("priceindex", BASE_DATE="2005-01-01", **settings)
