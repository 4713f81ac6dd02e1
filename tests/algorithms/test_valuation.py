import numpy as np
import pytest
from qgis.core import QgsVectorLayer

from krig_tests.arrays import ATHENS, athens, points, table
from krig_tests.in_qgis import Log, Raster, box, fields_of, layer, run

LUCAS = table("lucas_sample.csv")
DESCRIBED = {
    "FIELD": "price",
    "ATTRIBUTES": ["living_sqft", "year_built"],
    "CATEGORIES": ["wall"],
    "DATE_FIELD": "date",
}


def houses(rows=..., **changes):
    columns = {name: LUCAS[name][rows] for name in ("id", "price", "living_sqft", "year_built", "wall", "date")}
    return layer(points(LUCAS)[rows], "EPSG:2834", **{**columns, **changes})


def pictures_in(report):
    return report.read_text(encoding="utf-8").count("<img")


@pytest.mark.slow
@pytest.mark.parametrize("transform", [None, 0])
def test_the_comparables_reconcile_exactly_with_the_value(tmp_path, transform):
    outputs = {"OUTPUT": "memory:", "OUTPUT_COMPARABLES": tmp_path / "lines.gpkg", "OUTPUT_REPORT": tmp_path / "r.html"}
    result = run(
        "valueproperties",
        INPUT=houses(slice(0, None, 2)),
        TARGETS=houses(slice(1, 60, 6)),
        TRANSFORM=transform,
        **DESCRIBED,
        **outputs,
    )
    values, found = fields_of(result["OUTPUT"]), fields_of(result["OUTPUT_COMPARABLES"])
    scale = np.log if transform is None else np.asarray
    adjustments = sum(scale(found[f"adj_{name}"]) for name in ("living_sqft", "year_built", "wall", "date"))
    np.testing.assert_allclose(scale(found["price"]) + adjustments, scale(found["adjusted"]), rtol=1e-10)
    np.testing.assert_array_equal(found["price"], LUCAS["price"][::2][found["sale"].astype(int) - 1])
    for target, value in zip(values["target"], values["predicted"]):
        weights = found["weight"][found["target"] == target]
        assert weights.sum() == pytest.approx(1, abs=1e-10) and list(weights) == sorted(weights, reverse=True)
        assert weights @ scale(found["adjusted"][found["target"] == target]) == pytest.approx(scale(value), rel=1e-10)
    lengths = [line.geometry().length() for line in QgsVectorLayer(result["OUTPUT_COMPARABLES"]).getFeatures()]
    np.testing.assert_allclose(lengths, found["distance"])
    assert (values["lower"] < values["predicted"]).all() and pictures_in(tmp_path / "r.html") == 5


def test_a_geopackage_of_comparables_holds_just_what_qgis_itself_writes(tmp_path):
    rows = slice(0, 400, 2)
    sizes, dates, walls = (LUCAS[name][rows].astype(object) for name in ("living_sqft", "date", "wall"))
    sizes[::5], dates[::7], walls[::3] = None, None, 'żółć "x"'
    sales = houses(rows, living_sqft=sizes, date=dates, wall=walls)
    written = []
    for destination in (tmp_path / 'it\'s "ours".gpkg', f"ogr:dbname='{tmp_path / 'a.gpkg'}' table=\"lines\" (geom)"):
        outputs = {"OUTPUT": "memory:", "OUTPUT_COMPARABLES": destination}
        result = run("valueproperties", INPUT=sales, TARGETS=houses(slice(1, 9, 2)), **DESCRIBED, **outputs)
        lines = QgsVectorLayer(result["OUTPUT_COMPARABLES"])
        features = [(line.attributes(), line.geometry().asWkt()) for line in lines.getFeatures()]
        inside = len(list(lines.getFeatures(lines.extent().scaled(0.2))))
        kinds = [(field.name(), field.typeName()) for field in lines.fields()]
        written.append((features, inside, kinds, lines.featureCount(), lines.extent().toString(2), lines.crs()))
    assert written[0] == written[1] and 0 < written[0][1] < len(written[0][0]) == 4 * 48


def test_doubtful_targets_get_a_value_a_flag_and_a_wider_interval():
    changes = {"living_sqft": [1500.0, None, 1500.0, 30000.0], "wall": ["wood", "wood", "straw", "wood"]}
    found = fields_of(
        run("valueproperties", INPUT=houses(), TARGETS=houses([300] * 4, **changes), OUTPUT="memory:", **DESCRIBED)[
            "OUTPUT"
        ]
    )
    assert list(found["flag"]) == ["", "missing attribute", "unseen class", "beyond range"]
    assert (found["predicted"] > 0).all() and (found["fsd"][1:] > 1.05 * found["fsd"][0]).all()


@pytest.mark.slow
def test_a_target_is_valued_at_the_given_date_else_its_own_else_the_latest():
    settings = {
        "INPUT": houses(),
        "TARGETS": houses([300] * 2, date=["1993-06-30", None]),
        "OUTPUT": "memory:",
        **DESCRIBED,
    }
    own, given = (
        fields_of(run("valueproperties", VALUATION_DATE=date, **settings)["OUTPUT"]) for date in (None, "1993-06-30")
    )
    assert [day.toString("yyyy-MM-dd") for day in own["valued_at"]] == ["1993-06-30", max(LUCAS["date"])]
    assert given["predicted"] == pytest.approx([own["predicted"][0]] * 2) and own["predicted"][1] > own["predicted"][0]


def test_the_valuation_model_is_validated_as_it_is_used():
    settings = {"INPUT": houses(slice(0, None, 2)), "OUTPUT": "memory:", **DESCRIBED}
    validated = fields_of(run("crossvalidate", METHODS=[8], TEST=houses(slice(1, 99, 2)), **settings)["OUTPUT"])
    valued = fields_of(run("valueproperties", TARGETS=houses(slice(1, 99, 2)), **settings)["OUTPUT"])
    np.testing.assert_allclose(validated["predicted"], valued["predicted"])


def test_adjusted_prices_are_those_of_the_reference_and_the_factors_lead_back(tmp_path):
    random = np.random.RandomState(0)
    area, state = random.uniform(40, 150, 200), random.choice(["good", "good", "new", "poor"], 200)
    prices = 2000 * area * np.select([state == "new", state == "poor"], [1.13, 0.75], 1.0)
    source = layer(random.uniform(0, 999, (200, 2)), price=[None, *prices[1:].tolist()], area=area, state=state)
    outputs = dict.fromkeys(("OUTPUT", "OUTPUT_COEFFICIENTS", "OUTPUT_TARGETS"), "memory:")
    result = run(
        "adjustprices",
        INPUT=source,
        FIELD="price",
        AREA_FIELD="area",
        CATEGORIES=["state"],
        TARGETS=source,
        OUTPUT_REPORT=tmp_path / "r.html",
        **outputs,
    )
    sales, factors, targets = (fields_of(result[name]) for name in outputs)
    np.testing.assert_allclose(sales["adjusted"], [np.nan, *[2000] * 199])
    assert dict(zip(factors["class"], factors["factor"])) == pytest.approx(
        {"": 2000, "good": 1, "new": 1.13, "poor": 0.75}
    )
    np.testing.assert_allclose(2000 * targets["factor"] * area, prices)
    assert pictures_in(tmp_path / "r.html") == 1


@pytest.mark.slow
def test_every_row_is_kept_or_rejected_with_its_reason(tmp_path):
    prices = LUCAS["price"].tolist()
    prices[:4], prices[300] = [None, 0.0, 1.0, 9e9], prices[300] * 20
    outputs = {"OUTPUT": "memory:", "OUTPUT_REJECTED": "memory:", "OUTPUT_REPORT": tmp_path / "r.html"}
    result = run("screensales", INPUT=houses(price=prices), **DESCRIBED, **outputs)
    kept, rejected = fields_of(result["OUTPUT"]), fields_of(result["OUTPUT_REJECTED"])
    assert sorted([*kept["id"], *rejected["id"]]) == sorted(LUCAS["id"]) and len(rejected["id"]) < 25
    assert list(rejected["reason"][:4]) == [
        "no number in 'price'",
        "impossible price: 0 or less",
        "token price",
        "impossible price",
    ]
    assert (
        "far above" in rejected["reason"][rejected["id"] == LUCAS["id"][300]][0]
        and pictures_in(tmp_path / "r.html") == 1
    )


@pytest.mark.slow
def test_the_index_has_a_row_for_each_zone_and_period(tmp_path):
    boxes = [box(480000, 190000, 508000, 240000), box(508000, 190000, 540000, 240000), box(0, 0, 5, 5)]
    zones, log = layer(boxes, "EPSG:2834", "Polygon", code=[1.0, 2.0, 3.0], name=["west", "east", "empty"]), Log()
    result = run(
        "priceindex", log, INPUT=houses(), ZONES=zones, OUTPUT="memory:", OUTPUT_REPORT=tmp_path / "r.html", **DESCRIBED
    )
    found = fields_of(result["OUTPUT"])
    assert list(found["zone"][::6]) == ["west", "east", "empty", "all"] and list(found["period"][:6]) == [
        str(year) for year in range(1993, 1999)
    ]
    assert list(found["index"][[0, 6]]) == [100, 100] and np.isnan(found["index"][12:18]).all() and "Gaps" in log
    assert (
        found["sales"][:18].sum() == found["sales"][18:].sum() == pytest.approx(634, rel=0.02)
        and found["lower"][5] < found["index"][5] < found["upper"][5]
    )
    assert pictures_in(tmp_path / "r.html") == 2


@pytest.mark.slow
def test_the_shipped_model_screens_adjusts_and_kriges(tmp_path):
    outputs = {"ordinarykriging:Prediction": tmp_path / "a.tif", "screensales:Rejected": tmp_path / "rejected.gpkg"}
    run(
        "Screen adjust and krige",
        INPUT=ATHENS,
        FIELD="price",
        ATTRIBUTES=["size", "age"],
        AREA_FIELD="size",
        PIXEL_SIZE=100,
        **outputs,
    )
    assert "repeated record" in fields_of(tmp_path / "rejected.gpkg")["reason"]
    assert np.corrcoef(Raster(tmp_path / "a.tif").at(points(athens())), athens()["price_m2"])[0, 1] > 0.55
