"""The map of change, the index, adjustment and valuation on one town, whose districts move apart."""

import json
import re
from functools import cache

import numpy as np
import pytest
from qgis.core import Qgis, QgsProcessingException, QgsProject, QgsTemporalNavigationObject
from qgis.PyQt.QtCore import QDate

from krig.core.data.dates import calendar_days
from krig_tests.algorithms.test_desktop import run_and_load
from krig_tests.arrays import DATA, table
from krig_tests.in_qgis import Log, Raster, box, fields_of, layer, run
from krig_tests.markets import WIDTH, town

CORNER = np.array([480_000, 4_200_000])
TOWN = town(0, "steady", 900, noise=0.05)
PLACES, DATES = TOWN.places[TOWN.unsold] + CORNER, TOWN.sales.attributes.dates
FIELDS = {"FIELD": "price", "DATE_FIELD": "date", "ATTRIBUTES": ["size"]}


def sales(**further):
    columns = {
        "price": TOWN.sales.values,
        "size": TOWN.sizes[:900],
        "date": calendar_days(DATES).astype(str),
        **further,
    }
    return layer(TOWN.sales.coordinates + CORNER, id=np.arange(900), **columns)


def zones():
    """The four districts, and one that has no sales."""
    boxes = [box(*CORNER + (left, 0), *CORNER + (left + WIDTH / 4, WIDTH)) for left in np.arange(5) * WIDTH / 4]
    return layer(boxes, kind="Polygon", name=list("abcde"))


def true_change(start, end):
    return TOWN.logs(end) - TOWN.logs(start)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@cache
def changed(folder):
    outputs = {
        f"OUTPUT{name}": folder / f"change{name}.tif" for name in ("", "_LOWER", "_UPPER", "_PROBABILITY", "_PERIODS")
    }
    dates = {"BASE_DATE": "2015-07-02", "VALUATION_DATE": "2020-07-02"}
    run("pricechange", INPUT=sales(), PIXEL_SIZE=50, OUTPUT_REPORT=folder / "change.html", **FIELDS, **dates, **outputs)
    return {name: Raster(path) for name, path in outputs.items()}, (folder / "change.html").read_text(encoding="utf-8")


@pytest.fixture
def change(tmp_path_factory):
    return changed(tmp_path_factory.getbasetemp())


def test_the_map_of_change_is_in_per_cent_and_its_rasters_agree(change):
    rasters, report = change
    value, lower, upper, rise = (
        rasters[f"OUTPUT{name}"].at(PLACES) for name in ("", "_LOWER", "_UPPER", "_PROBABILITY")
    )
    truth = true_change(2015.5, 2020.5)[TOWN.unsold]
    assert rms(np.log1p(value / 100) - truth) < 0.5 * truth.std()
    assert ((lower < value) & (value < upper)).all()
    assert ((rise > 0.95) == (lower > 0)).all() and ((rise > 0.5) == (value > 0)).all()
    assert "Change from 2015-07-02 to 2020-07-02" in report and "clearly differs" in report


def test_each_period_has_a_named_band_that_is_its_price_map(change, tmp_path):
    periods = change[0]["OUTPUT_PERIODS"].dataset
    assert [periods.GetRasterBand(band + 1).GetDescription() for band in range(periods.RasterCount)] == [
        str(year) for year in range(2015, 2021)
    ]
    run("pricemap", INPUT=sales(), PIXEL_SIZE=50, VALUATION_DATE="2015-07-02", OUTPUT=tmp_path / "map.tif", **FIELDS)
    assert rms(np.log(change[0]["OUTPUT_PERIODS"].at(PLACES) / Raster(tmp_path / "map.tif").at(PLACES))) < 0.012


def test_the_periods_play_in_the_temporal_controller_with_one_legend(qgis_new_project):
    project = QgsProject.instance()
    run_and_load(
        "pricechange", ["OUTPUT", "OUTPUT_PERIODS"], INPUT=project.addMapLayer(sales()), PIXEL_SIZE=250, **FIELDS
    )
    (change,), (periods,) = (project.mapLayersByName(f"{name} of price") for name in ("Change", "Maps by period"))
    stops = [item.value for item in change.renderer().shader().rasterShaderFunction().colorRampItemList()]
    assert len(stops) > 4 and all(stop % 5 == 0 for stop in stops[:-1])
    if Qgis.QGIS_VERSION_INT >= 33800:
        spans = periods.temporalProperties().fixedRangePerBand()
    else:
        layers = [project.mapLayersByName(str(year))[0] for year in range(2015, 2021)]
        spans = {each.renderer().band(): each.temporalProperties().fixedTemporalRange() for each in layers}
        assert {each.renderer().classificationMax() for each in layers} == {periods.renderer().classificationMax()}
    assert {band: (span.begin().date(), span.end().date()) for band, span in spans.items()} == {
        band: (QDate(2014 + band, 1, 1), QDate(2015 + band, 1, 1)) for band in range(1, 7)
    }


@pytest.mark.parametrize(("period", "months"), [(0, 12), (1, 3)])
def test_the_temporal_controller_gets_a_frame_for_each_period(qgis_new_project, qgis_iface, period, months):
    controller = QgsTemporalNavigationObject(qgis_iface.mapCanvas())
    qgis_iface.mapCanvas().setTemporalController(controller)
    source = QgsProject.instance().addMapLayer(sales())
    run_and_load("pricechange", ["OUTPUT_PERIODS"], INPUT=source, PIXEL_SIZE=500, PERIOD=period, **FIELDS)
    frames = [controller.dateTimeRangeForFrameNumber(number) for number in range(controller.totalFrameCount())]
    starts = [QDate(2015, 1, 1).addMonths(month) for month in range(0, 72, months)]
    # Older QGIS counts the frames by months of 30 days, and so finds one too many.
    assert [frame.begin().date() for frame in frames][: len(starts)] == starts and len(frames) <= len(starts) + 1


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"BASE_DATE": "2018-01-01", "VALUATION_DATE": "2018-01-01"}, "are both 2018-01-01"),
        ({"INPUT": sales(date=["2018-01-01"] * 900)}, "two different dates"),
    ],
)
def test_a_change_over_no_time_is_refused(settings, words, tmp_path):
    with pytest.raises(QgsProcessingException, match=words):
        run("pricechange", **{"INPUT": sales(), "OUTPUT": tmp_path / "change.tif", **FIELDS, **settings})


def test_the_index_of_each_zone_agrees_with_the_truth_and_the_map_of_change(change, tmp_path):
    outputs = {"OUTPUT": "memory:", "OUTPUT_ZONES": "memory:", "OUTPUT_REPORT": tmp_path / "index.html"}
    result = run("priceindex", INPUT=sales(), ZONES=zones(), **FIELDS, **outputs)
    index, polygons = fields_of(result["OUTPUT"]), fields_of(result["OUTPUT_ZONES"])
    values, worth = index["index"].reshape(6, 6), np.exp(TOWN.logs(2015.5))[:900]
    assert list(index["zone"][::6]) == [*"abcde", "all"] and np.isnan(values[4]).all()
    mapped = change[0]["OUTPUT"].at(TOWN.sales.coordinates + CORNER)
    for row, name in enumerate("abcd"):
        own = TOWN.districts[:900] == name
        truth = np.average(np.exp(true_change(2015.5, 2020.5))[:900][own], weights=worth[own])
        assert values[row, 5] == pytest.approx(100 * truth, rel=0.04)
        assert values[row, 5] == pytest.approx(100 + np.average(mapped[own], weights=worth[own]), rel=0.03)
    np.testing.assert_allclose(polygons["change"], values[:5, 5] - 100)
    np.testing.assert_allclose(index["change"].reshape(6, 6)[:, 1:], 100 * (values[:, 1:] / values[:, :-1] - 1))
    assert (
        polygons["moved"][np.nanargmax(polygons["change"])] == "more than the whole area" and not polygons["moved"][4]
    )
    assert "The changes run from" in outputs["OUTPUT_REPORT"].read_text(encoding="utf-8")


def test_groups_that_move_alike_are_said_to_and_quarters_have_their_change_on_the_year(tmp_path):
    kinds, report = np.array(["flat", "house"])[np.arange(900) % 2], tmp_path / "index.html"
    settings = {"GROUP_FIELD": "type", "AREA_FIELD": "size", "PERIOD": 1, "OUTPUT": "memory:", "OUTPUT_REPORT": report}
    index = fields_of(
        run("priceindex", INPUT=sales(type=kinds), FIELD="price", DATE_FIELD="date", **settings)["OUTPUT"]
    )
    values, on_the_year = index["index"].reshape(3, 24), index["change_year"].reshape(3, 24)
    assert list(index["zone"][::24]) == ["flat", "house", "all"] and np.isnan(on_the_year[:, :4]).all()
    np.testing.assert_allclose(on_the_year[:, 4:], 100 * (values[:, 4:] / values[:, :-4] - 1))
    assert "none of these movements can be told" in report.read_text(encoding="utf-8")


def test_a_town_that_moves_as_one_is_given_one_change_and_no_range(tmp_path):
    prices = TOWN.sizes[:900] * np.exp(8 + 0.05 * (DATES - 2015) + np.random.RandomState(0).normal(0, 0.05, 900))
    settings = {"INPUT": sales(price=prices), "OUTPUT_REPORT": tmp_path / "a.html", **FIELDS}
    run("pricechange", **settings, PIXEL_SIZE=500, OUTPUT=tmp_path / "a.tif")
    (change,) = re.findall(r"one change throughout, of \+([\d.]+)%", (tmp_path / "a.html").read_text("utf-8"))
    assert float(change) == pytest.approx(100 * np.expm1(0.05 * 6), abs=3)
    run("priceindex", **settings, ZONES=zones(), OUTPUT="memory:")
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "Each has the whole area" in page and page.count("<img") == 1


def test_zones_and_groups_are_crossed_and_the_stock_must_have_the_group():
    kinds = np.array(["flat", "house"])[np.arange(900) % 2]
    settings = {"INPUT": sales(type=kinds), "ZONES": zones(), "GROUP_FIELD": "type", "OUTPUT": "memory:", **FIELDS}
    names = fields_of(run("priceindex", **settings)["OUTPUT"])["zone"][::6]
    assert list(names[4:9]) == ["e", "flat", "house", "a: flat", "a: house"] and len(names) == 16
    with pytest.raises(QgsProcessingException, match="lacks 'type'"):
        run("priceindex", TARGETS=sales(), **settings)


def test_each_price_is_adjusted_by_the_change_at_its_own_place():
    settings = {"FIELD": "price", "DATE_FIELD": "date", "AREA_FIELD": "size", "VALUATION_DATE": "2020-07-02"}
    factors = fields_of(run("adjustprices", INPUT=sales(), OUTPUT="memory:", **settings)["OUTPUT"])["factor"]
    truth = np.array([true_change(2020.5, date)[row] for row, date in enumerate(DATES[:200])])
    as_the_town = np.polyval(np.polyfit(DATES[:200], truth, 3), DATES[:200])
    assert rms(np.log(factors[:200]) - truth) < 0.55 * rms(as_the_town - truth)


def valued(log=None, **settings):
    usual = {"INPUT": sales(), "TARGETS": layer(PLACES, size=TOWN.sizes[TOWN.unsold]), "ID_FIELD": "id", **FIELDS}
    result = run("valueproperties", log, OUTPUT="memory:", OUTPUT_COMPARABLES="memory:", **{**usual, **settings})
    return fields_of(result["OUTPUT"]), fields_of(result["OUTPUT_COMPARABLES"])


def test_a_comparable_is_adjusted_by_the_change_where_it_lies_also_with_a_saved_model(tmp_path):
    values, found = valued(VALUATION_DATE="2020-07-02", OUTPUT_MODEL=tmp_path / "model.json")
    sale = found["sale"].astype(int)
    old = DATES[sale] < 2016
    truth = true_change(2015.5, 2020.5)[sale[old]]
    assert rms(np.log(found["adj_date"][old]) - truth) < 0.55 * truth.std()
    factors = np.prod([column for name, column in found.items() if name.startswith("adj_")], axis=0)
    np.testing.assert_allclose(found["price"] * factors, found["adjusted"])
    np.testing.assert_allclose(np.exp(found["weight"][:48] @ np.log(found["adjusted"][:48])), values["predicted"][0])
    assert json.loads((tmp_path / "model.json").read_text())["version"] == 2
    again, _ = valued(VALUATION_DATE="2020-07-02", MODEL=tmp_path / "model.json")
    np.testing.assert_allclose([again["predicted"], again["upper"]], [values["predicted"], values["upper"]], rtol=1e-6)


def test_a_version_2_valuation_model_opens_and_gives_its_values():
    values, _ = valued(MODEL=DATA / "valuation_version_2.json")
    expected = table("valuation_version_2.csv")
    np.testing.assert_allclose([values[name][:10] for name in expected], list(expected.values()), rtol=1e-4)


@pytest.mark.parametrize(
    ("carried", "words"), [(False, "held at that level until 2023-01-01"), (True, "carried forward")]
)
def test_the_report_names_what_is_assumed_after_the_last_sale(carried, words, tmp_path):
    outputs = {"OUTPUT": tmp_path / "map.tif", "OUTPUT_REPORT": tmp_path / "map.html"}
    run(
        "pricemap", INPUT=sales(), PIXEL_SIZE=250, VALUATION_DATE="2023-01-01", CARRY_TREND=carried, **FIELDS, **outputs
    )
    valued(log := Log(), VALUATION_DATE="2023-01-01", CARRY_TREND=carried, MODEL=DATA / "valuation_version_2.json")
    assert words in outputs["OUTPUT_REPORT"].read_text(encoding="utf-8") and words in log


def products(folder, log=None, **settings):
    """Each tool's main numbers, as a function to call."""
    usual = {"INPUT": sales(), **FIELDS, **settings}
    grid = {"PIXEL_SIZE": 250, "OUTPUT": folder / "map.tif"}
    return {
        "pricemap": lambda: Raster(run("pricemap", log, **grid, **usual)["OUTPUT"]).at(PLACES),
        "pricechange": lambda: 100 + Raster(run("pricechange", log, **grid, **usual)["OUTPUT"]).at(PLACES),
        "priceindex": lambda: fields_of(run("priceindex", log, OUTPUT="memory:", **usual)["OUTPUT"])["index"],
        "adjustprices": lambda: fields_of(run("adjustprices", log, OUTPUT="memory:", **usual)["OUTPUT"])["factor"],
    }


@pytest.mark.slow
@pytest.mark.parametrize("first", ["pricemap", "pricechange", "priceindex", "adjustprices"])
def test_a_saved_market_gives_every_product_again_with_no_fit(first, tmp_path, monkeypatch):
    path = tmp_path / "market.json"
    expected = products(tmp_path, OUTPUT_MODEL=path)[first]()
    for name in ("methods.method.fit_movement", "market.hedonic.fit_movement", "fitting.selection._Fitter"):
        monkeypatch.setattr(f"krig.core.{name}", None)
    log = Log()
    again = {name: product() for name, product in products(tmp_path, log, MODEL=path).items()}
    np.testing.assert_allclose(again[first], expected, rtol=1e-5)
    assert not log.warnings and json.loads(path.read_text())["version"] == 3
    truth = true_change(DATES.min(), DATES.max())[TOWN.unsold]
    assert rms(np.log(again["pricechange"] / 100) - truth) < 0.55 * truth.std()


def test_a_market_saved_in_version_3_opens_and_gives_its_change(tmp_path):
    found = products(tmp_path, MODEL=DATA / "market_version_3.json")["pricechange"]()
    np.testing.assert_allclose(found[:10], table("market_version_3.csv")["ratio"], rtol=1e-5)


def test_a_saved_market_that_does_not_suit_the_sales_is_named_or_refused(tmp_path):
    path, log = DATA / "market_version_3.json", Log()
    later = sales(date=calendar_days(DATES + 1).astype(str))
    run("priceindex", log, INPUT=later, ZONES=zones(), MODEL=path, OUTPUT="memory:", **FIELDS)
    assert "beyond those dates" in log and "fitted without these zones" in log
    elsewhere = layer(TOWN.sales.coordinates + CORNER + 90_000, price=TOWN.sales.values, date=DATES)
    with pytest.raises(QgsProcessingException, match="another area"):
        run("pricechange", INPUT=elsewhere, FIELD="price", DATE_FIELD="date", MODEL=path)
    with pytest.raises(QgsProcessingException, match="was fitted in .*2100"):
        products(tmp_path, MODEL=path, CRS="EPSG:32634")["pricemap"]()
    (tmp_path / "edited.json").write_text(path.read_text().replace('"pace":0.', '"pace":1.'))
    with pytest.raises(QgsProcessingException, match="damaged or has been edited"):
        products(tmp_path, MODEL=tmp_path / "edited.json")["adjustprices"]()


def test_the_standard_error_of_a_change_agrees_with_its_limits(tmp_path):
    outputs = {f"OUTPUT{name}": tmp_path / f"change{name}.tif" for name in ("_LOWER", "_UPPER", "_STDERR")}
    run("pricechange", INPUT=sales(), PIXEL_SIZE=250, MODEL=DATA / "market_version_3.json", **FIELDS, **outputs)
    lower, upper, error = (Raster(path).at(PLACES) for path in outputs.values())
    np.testing.assert_allclose(error, (upper - lower) / 2 / 1.645, rtol=0.01)
