"""From a raw layer to a map: the price map, and its safeguards in the other algorithms."""

import numpy as np
import pytest
from osgeo import osr
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsDistanceArea,
    QgsPointXY,
    QgsProcessingException,
    QgsProcessingParameterDefinition,
)

from krig.core import Method, fit_predictor
from krig_tests.arrays import SPHERICAL, athens, case, points, town, waves
from krig_tests.in_qgis import Log, Raster, box, fields_of, layer, model_file, run

UTM, CORNER = "EPSG:32633", np.array([500_000.0, 5_800_000.0])
SALES, SURFACE = town(300, 0)
PLACES, PRICES = SALES.coordinates + CORNER, SALES.values.round()
AREAS = np.random.RandomState(1).uniform(40, 140, 300).round()
DATES = [f"202{row % 4}-{1 + row % 12:02}-{1 + row % 28:02}" for row in range(300)]


def mapped(folder, source, algorithm="pricemap", log=None, output="OUTPUT", **settings):
    settings = {
        "FIELD": "price",
        "PIXEL_SIZE": 100,
        "OUTPUT": folder / "map.tif",
        output: folder / "map.tif",
        **settings,
    }
    if output != "OUTPUT":
        settings["OUTPUT"] = folder / "main.tif"
    return Raster(run(algorithm, log, INPUT=source, **settings)[output])


def error_of(raster):
    cells = np.column_stack([raster.east.ravel(), raster.north.ravel()]) - CORNER
    inner = (np.abs(cells - 2500) < 2400).all(axis=1)
    return np.sqrt(np.mean((np.log(raster.values.ravel()[inner]) - SURFACE(cells[inner])) ** 2))


def warned(log, *words):
    return any(all(word in warning for word in words) for warning in log.warnings)


def with_a_deed(**more):
    """Six houses in a row, each with the price of all six."""
    row = CORNER + 2500 + np.arange(6)[:, None] * [20, 0]
    total = round(600 * float(np.exp(SURFACE(row - CORNER)).mean()), -3)
    columns = {"price": np.append(PRICES * AREAS, [total] * 6), "area": np.append(AREAS, [90, 95, 100, 100, 105, 110])}
    return layer(np.vstack([PLACES, row]), UTM, date=DATES + ["2021-12-01"] * 6, **columns, **more)


@pytest.mark.slow
def test_a_raw_file_gives_the_true_map_and_its_suspects(tmp_path):
    prices, places = PRICES * AREAS, PLACES.copy()
    prices[:4] = 1, 0, 1000 * prices[2], prices[3] / 10
    places[4], places[5], places[6] = CORNER + 90_000, places[5, ::-1].copy(), 0
    source = layer(places, UTM, price=prices, area=np.where(np.arange(300) == 7, 0, AREAS), row=np.arange(300))
    outputs = {"OUTPUT_SUSPECTS": tmp_path / "suspects.gpkg", "OUTPUT_REPORT": tmp_path / "report.html"}
    found = mapped(tmp_path, source, AREA_FIELD="area", PIXEL_SIZE=None, **outputs)
    assert error_of(found) < 0.07 and found.size == 20 and np.isnan(found.values[0, 0])
    suspects = fields_of(outputs["OUTPUT_SUSPECTS"])
    assert list(suspects["row"]) == list(range(8))
    words = ["token", "0 or less", "above", "below", "far from all", "swapped", "(0, 0)", "no area above 0"]
    assert all(word in reason for word, reason in zip(words, suspects["reason"]))
    np.testing.assert_allclose(suspects["expected"][:4], (np.exp(SURFACE(SALES.coordinates)) * AREAS)[:4], rtol=0.2)
    assert (suspects["weight"][:4] < 0.01).all()
    page = outputs["OUTPUT_REPORT"].read_text(encoding="utf-8")
    order = [
        page.index(part) for part in ("token price", "<img", "How good is the map?", "Rows to check", "Data and method")
    ]
    assert order == sorted(order) and "no area above 0" in page


def test_the_uncertainty_is_half_the_interval_in_per_cent(tmp_path):
    paths = {name: tmp_path / f"{name}.tif" for name in ("OUTPUT_LOWER", "OUTPUT_UPPER", "OUTPUT_UNCERTAINTY")}
    median = mapped(tmp_path, layer(PLACES, UTM, price=PRICES), **paths).values
    lower, upper, uncertainty = (Raster(path).values for path in paths.values())
    np.testing.assert_allclose(uncertainty, 50 * (upper - lower) / median, rtol=1e-4)
    # The noise alone is 12%, and 90% of it lies within 1.645 times that.
    assert 19 < np.nanmedian(uncertainty) < 25


@pytest.mark.slow
def test_token_prices_leave_the_map_and_its_uncertainty_as_without_them(tmp_path):
    settings = {"EXTENT": "500000,505000,5800000,5805000", "FOOTPRINT": False}
    dirty = layer(PLACES, UTM, price=np.where(np.arange(300) < 16, 1, PRICES))
    for output, tolerance in (("OUTPUT", 0.02), ("OUTPUT_UNCERTAINTY", 0.1)):
        clean = mapped(tmp_path, layer(PLACES[16:], UTM, price=PRICES[16:]), output=output, **settings).values
        assert np.std(np.log(mapped(tmp_path, dirty, output=output, **settings).values / clean)) < tolerance


@pytest.mark.slow
def test_the_other_algorithms_run_it_as_a_method(tmp_path):
    source = layer(PLACES, UTM, price=PRICES * AREAS, area=AREAS)
    settings = {"INPUT": source, "FIELD": "price", "AREA_FIELD": "area", "OUTPUT": "memory:"}
    raster = mapped(tmp_path, source, AREA_FIELD="area")
    cells = np.column_stack([raster.east[20, 10:40], raster.north[20, 10:40]])
    found = fields_of(run("predictfeatures", METHOD=8, TARGETS=layer(cells, UTM), **settings)["OUTPUT"])
    np.testing.assert_allclose(found["predicted"], raster.values[20, 10:40], rtol=1e-5)
    zone = layer([box(501_000, 5_801_000, 502_000, 5_802_000)], UTM, "Polygon")
    found = fields_of(run("predictfeatures", METHOD=8, TARGETS=zone, **settings)["OUTPUT"])
    inside = (np.abs(raster.east - 501_500) < 500) & (np.abs(raster.north - 5_801_500) < 500)
    assert found["predicted"][0] == pytest.approx(np.exp(np.log(raster.values[inside]).mean()), rel=0.005)
    for scheme in (0, 1):
        summary = fields_of(
            run("crossvalidate", METHODS=[9, 6], SCHEME=scheme, OUTPUT_SUMMARY="memory:", **settings)["OUTPUT_SUMMARY"]
        )
        assert summary["method"][0] == "price map" and 0.86 < summary["coverage"][0] < 0.94
        assert 0.11 < summary["log_rmse"][0] < min(0.15, summary["log_rmse"][1])


def test_standard_errors_agree_with_the_weights_of_gstat(tmp_path):
    flats, expected = athens(distinct=True), case("gstat_predictions.csv", "weights")
    source = layer(points(flats), price=flats["price_m2"], error=20 * flats["age"] + 50)
    settings = {"FIELD": "price", "ERROR_FIELD": "error", "MODEL": model_file(tmp_path, SPHERICAL), "OUTPUT": "memory:"}
    found = fields_of(run("predictfeatures", INPUT=source, TARGETS=layer(points(expected)), **settings)["OUTPUT"])
    np.testing.assert_allclose(
        [found["predicted"], found["variance"]], [expected["mean"], expected["variance"]], rtol=1e-6
    )


@pytest.mark.parametrize(
    ("columns", "settings", "words"),
    [
        ({"error": -AREAS}, {"ERROR_FIELD": "error"}, "can't be below 0"),
        ({}, {"AREA_FIELD": "price"}, "can't be AREA_FIELD too"),
        ({"area": 0 * AREAS}, {"AREA_FIELD": "area"}, "300 with no area above 0"),
        ({}, {"EXACT": True}, "no outlier can lose weight"),
        ({}, {"EXTENT": "600000,601000,5800000,5801000"}, "No cell lies near the sales"),
    ],
)
def test_bad_settings_are_refused(tmp_path, columns, settings, words):
    with pytest.raises(QgsProcessingException, match=words):
        mapped(tmp_path, layer(PLACES, UTM, price=PRICES, **columns), **settings)


@pytest.mark.slow
def test_a_safeguard_that_is_off_and_needed_is_named(tmp_path):
    uneven, surface = town(1500, 2, noise=0)
    level = surface(uneven.coordinates)
    noise = 0.15 * np.exp(-0.5 * (level - level.mean()) / level.std()) * np.random.RandomState(0).normal(size=1500)
    two_towns = np.where(np.arange(300)[:, None] < 150, PLACES, PLACES + 40_000)
    for source, settings, words in (
        (layer(PLACES, UTM, price=np.where(np.arange(300) < 2, 1, PRICES)), {"TRANSFORM": 1}, ("OUTLIERS", "2 values")),
        (layer(PLACES, UTM, price=np.where(np.arange(300) < 1, 1000, 1) * PRICES), {}, ("OUTLIERS", "feature ids 1)")),
        (layer(PLACES, UTM, price=PRICES**2), {}, ("TRANSFORM",)),
        (layer(two_towns, UTM, price=PRICES), {}, ("FOOTPRINT",)),
        (with_a_deed(), {"TRANSFORM": 1}, ("DEED_FIELD", "6 rows")),
        (layer(uneven.coordinates + CORNER, UTM, price=np.exp(level + noise)), {"TRANSFORM": 1}, ("UNCERTAINTY",)),
    ):
        log = Log()
        mapped(tmp_path, source, "ordinarykriging", log, "OUTPUT_VARIANCE", PIXEL_SIZE=500, **settings)
        assert warned(log, *words)
    log = Log()
    mapped(tmp_path, layer(PLACES, UTM, price=PRICES), "ordinarykriging", log, "OUTPUT_VARIANCE", TRANSFORM=2)
    assert not log.warnings and "The log transform is chosen" in log


@pytest.mark.slow
def test_zeros_are_kept_and_bounds_stop_negative_cells(tmp_path):
    rain, log = np.maximum(10 * waves(SALES.coordinates, 1200, 0), 0)[:100], Log()
    source = layer(PLACES[:100], UTM, price=rain)
    free = mapped(tmp_path, source, "ordinarykriging", log, TRANSFORM=2).values
    assert "The 100 values lie" in log and warned(log, f"{(free < 0).sum():,} cells", "MINIMUM")
    bounded = mapped(tmp_path, source, "ordinarykriging", log := Log(), TRANSFORM=2, MINIMUM=0).values
    np.testing.assert_allclose(bounded, free.clip(0), atol=1e-5)
    assert not warned(log, "Negative")
    assert mapped(tmp_path, source, "ordinarykriging", output="OUTPUT_LOWER", MINIMUM=0).values.min() == 0


@pytest.mark.slow
def test_the_model_of_fitmodel_is_that_of_the_map(tmp_path):
    prices = np.where(np.arange(300) < 3, 100, 1) * PRICES
    settings = {
        "FIELD": "price",
        "TRANSFORM": 2,
        "OUTLIERS": 1,
        "OUTPUT": "memory:",
        "OUTPUT_MODEL": tmp_path / "m.json",
    }
    run("fitmodel", log := Log(), INPUT=layer(PLACES, UTM, price=prices), **settings)
    expected = fit_predictor(type(SALES)(PLACES, prices), Method("price_map")).model
    assert str(expected) in log and expected.nugget[0, 0] == pytest.approx(0.12**2, rel=0.25)


@pytest.mark.slow
def test_one_deed_counts_once_in_maps_screening_valuation_and_the_index(tmp_path):
    source, clean = with_a_deed(), layer(PLACES, UTM, price=PRICES * AREAS, area=AREAS, date=DATES)
    assert error_of(mapped(tmp_path, source, AREA_FIELD="area")) < 0.07
    common = {"FIELD": "price", "ATTRIBUTES": ["area"], "DATE_FIELD": "date", "OUTPUT": "memory:"}
    rejected = fields_of(run("screensales", INPUT=source, OUTPUT_REJECTED="memory:", **common)["OUTPUT_REJECTED"])
    assert sum("one sale on several rows" in reason for reason in rejected["reason"]) == 6
    house = layer([CORNER + 2510], UTM, area=[100.0])
    for algorithm, field in (("valueproperties", "predicted"), ("priceindex", "index")):
        log, more = Log(), {"TARGETS": house} if field == "predicted" else {}
        found, expected = (
            fields_of(run(algorithm, log, INPUT=each, **more, **common)["OUTPUT"]) for each in (source, clean)
        )
        np.testing.assert_allclose(found[field], expected[field], rtol=0.06)
        assert warned(log, "6 rows at", "301, 302, 303, 304, 305, 306")


def test_rows_of_one_deed_give_the_map_of_one_row(tmp_path):
    rows = np.append(np.arange(300), np.repeat(np.arange(40), 3))
    copies = layer(PLACES[rows], UTM, price=PRICES[rows], deed=[f"D{row}" for row in rows])
    found = mapped(tmp_path, copies, "ordinarykriging", DEED_FIELD="deed").values
    np.testing.assert_allclose(
        found, mapped(tmp_path, layer(PLACES, UTM, price=PRICES), "ordinarykriging").values, rtol=1e-6
    )


def test_one_price_on_most_rows_does_not_pass_for_certainty(tmp_path):
    places = np.vstack([CORNER + [[-30e3, 0], [40e3, 5e3], [0, 35e3], [-20e3, -40e3], [25e3, -30e3]], PLACES[:69]])
    source, log = layer(places, UTM, price=[346, 10_000, 249_000, 102_000, 329_500] + [20_000] * 69), Log()
    deviation = mapped(tmp_path, source, "ordinarykriging", log, "OUTPUT_STDDEV", PIXEL_SIZE=2000).values
    assert deviation.min() > 50_000 and warned(log, "69 rows at 20,000") and not warned(log, "Far from all")
    kept = fields_of(run("screensales", INPUT=source, FIELD="price", OUTPUT="memory:")["OUTPUT"])["price"]
    assert sorted(kept)[-3:] == [102_000, 249_000, 329_500] and 20_000 not in kept


@pytest.mark.slow
def test_strays_in_degrees_set_neither_the_crs_nor_the_cells(tmp_path):
    degrees = [-46.63, -23.55] + np.random.RandomState(0).normal(0, 0.03, (300, 2))
    faults = np.vstack([[[-47.06, -22.9], [-49.06, -26.92], [-49.0601, -26.9201]], degrees[:30, ::-1]])
    source, log = layer(np.vstack([degrees, faults]), "EPSG:4326", price=np.append(PRICES, PRICES[:33])), Log()
    found = mapped(tmp_path, source, log=log, PIXEL_SIZE=None)
    assert found.epsg == 32723 and found.size == 50
    assert warned(log, "30 with swapped coordinates") and warned(log, "feature ids 301, 302, 303)")
    rejected = run("screensales", INPUT=source, FIELD="price", OUTPUT="memory:", OUTPUT_REJECTED="memory:")
    reasons = list(fields_of(rejected["OUTPUT_REJECTED"])["reason"])
    assert reasons[-33:] == ["far from all other sales"] * 3 + ["swapped coordinates"] * 30


@pytest.mark.slow
def test_far_towns_get_fine_cells_and_overviews_and_blank_land_between(tmp_path):
    places = np.where(np.arange(300)[:, None] < 150, PLACES, PLACES + [150_000, 20_000])
    found = mapped(tmp_path, layer(places, UTM, price=PRICES), PIXEL_SIZE=None, OUTPUT_REPORT=tmp_path / "report.html")
    assert found.size <= 50 and np.isfinite(found.at(places)).all() and np.isfinite(found.values).mean() < 0.05
    overview = found.dataset.GetRasterBand(1).GetOverview(0)
    assert np.frombuffer(overview.ReadRaster(), np.float32).max() == pytest.approx(np.nanmax(found.values), rel=0.02)
    assert "area 2" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("box_in_degrees", "warns"),
    [
        ((-120, -75, 35, 47), False),
        ((-73, -69, -52, -18), False),
        ((165, 195, 50, 60), False),
        ((-180, 180, -60, 70), True),
    ],
    ids=["east to west", "north to south", "across the 180th meridian", "the world"],
)
def test_a_wide_area_gets_a_projection_that_suits_it(tmp_path, box_in_degrees, warns):
    west, east, south, north = box_in_degrees
    degrees, log = np.random.RandomState(0).uniform((west, south), (east, north), (300, 2)), Log()
    degrees[:, 0] = (degrees[:, 0] + 180) % 360 - 180
    found = mapped(tmp_path, layer(degrees, "EPSG:4326", price=PRICES), "ordinarykriging", log, PIXEL_SIZE=200_000)
    assert warned(log, "distances are still off") == warns
    source, target = osr.SpatialReference(), found.dataset.GetSpatialRef()
    source.SetWellKnownGeogCS("CRS84")
    project, ellipsoid = osr.CoordinateTransformation(source, target).TransformPoints, QgsDistanceArea()
    ellipsoid.setSourceCrs(QgsCoordinateReferenceSystem("EPSG:4326"), QgsCoordinateTransformContext())
    ellipsoid.setEllipsoid("EPSG:7030")
    lengths = np.linalg.norm(np.subtract(project(degrees.tolist()), project((degrees + [0.01, 0]).tolist())), axis=1)
    true = [ellipsoid.measureLine(QgsPointXY(x, y), QgsPointXY(x + 0.01, y)) for x, y in degrees.tolist()]
    assert (np.abs(lengths / true - 1).max() > 0.01) == warns


def test_new_parameters_are_optional_and_the_forms_start_better(provider):
    for name in ("ordinarykriging", "cokriging", "crossvalidate", "predictfeatures"):
        for new in ("OUTLIERS", "UNCERTAINTY", "ERROR_FIELD", "DEED_FIELD", "MINIMUM", "MAXIMUM"):
            flags = provider.algorithm(name).parameterDefinition(new).flags()
            assert flags & QgsProcessingParameterDefinition.Flag.FlagOptional
    footprint = provider.algorithm("ordinarykriging").parameterDefinition("FOOTPRINT")
    assert footprint.flags() & QgsProcessingParameterDefinition.Flag.FlagOptional
    assert footprint.defaultValueForGui() and not footprint.defaultValue()
    assert min(each.group() for each in provider.algorithms()) == provider.algorithm("pricemap").group()
