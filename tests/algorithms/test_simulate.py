"""Conditional simulation, from layers to bands and zones."""

import tracemalloc

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsApplication, QgsProcessingException

from krig_tests.arrays import ATHENS, DISTRICTS, model, simulated
from krig_tests.in_qgis import Log, Raster, box, fields_of, layer, model_file, raster_file, run

CORNER = np.array([470_000.0, 4_200_000.0])
FITTED = model(0.02, ("exponential", 0.1, 400))
ZONES = {"OUTPUT_ZONES": "TEMPORARY_OUTPUT"}


@pytest.fixture
def settings(tmp_path):
    logs = simulated(FITTED, 60, 0)
    sales = layer(CORNER + logs.coordinates, price=np.exp(7 + logs.values), error=np.full(60, 300.0))
    grid = {"EXTENT": "470000,471000,4200000,4201000", "PIXEL_SIZE": 50, "OUTPUT": "TEMPORARY_OUTPUT"}
    return {"INPUT": sales, "FIELD": "price", "TRANSFORM": 1, "MODEL": model_file(tmp_path, FITTED), **grid}


def bands_of(result):
    raster = gdal.Open(result["OUTPUT"])
    cells = np.frombuffer(raster.ReadRaster(), np.float32).reshape(-1, raster.RasterYSize, raster.RasterXSize)
    return np.where(cells == np.float32(raster.GetRasterBand(1).GetNoDataValue()), np.nan, cells.astype(float))


def square(left, bottom, right, top):
    return box(*(CORNER + np.array([[left, bottom], [right, top]])).ravel())


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{}, {"MEAN": 2000, "ERROR_FIELD": "error", "FOOTPRINT": True}], ids=str)
def test_the_bands_converge_to_the_maps_of_ordinary_kriging(settings, changes):
    settings.update(changes, MASK=layer([square(0, 0, 1000, 800)], kind="Polygon"), PIXEL_SIZE=100)
    bands = bands_of(run("simulate", **settings, REALIZATIONS=1000))
    maps = run("ordinarykriging", **settings, OUTPUT_STDDEV="TEMPORARY_OUTPUT")
    mean, deviation = Raster(maps["OUTPUT"]).values, Raster(maps["OUTPUT_STDDEV"]).values
    assert len(bands) == 1000 and (np.isnan(bands) == np.isnan(mean)).all() and np.isnan(mean).any()
    assert np.nanmax(np.abs(bands.mean(axis=0) - mean) / deviation) < 4 / 1000**0.5
    assert np.nanmean(bands.std(axis=0) / deviation) == pytest.approx(1, abs=0.015)


def test_a_band_depends_on_the_seed_but_not_on_the_threads_or_the_number_of_bands(settings):
    result = run("simulate", **settings, REALIZATIONS=60, SEED=7)
    many, before = bands_of(result), QgsApplication.maxThreads()
    QgsApplication.setMaxThreads(1)
    try:
        few = bands_of(run("simulate", **settings, REALIZATIONS=27, SEED=7))
    finally:
        QgsApplication.setMaxThreads(before)
    np.testing.assert_array_equal(few, many[:27])
    assert len(np.unique(many[:, 0, 0])) == 60
    assert not np.isin(bands_of(run("simulate", **settings, REALIZATIONS=1, SEED=8))[0, 0], many[:, 0]).any()
    assert Raster(result["OUTPUT"]).dataset.GetRasterBand(60).GetDescription() == "Realization 60"


@pytest.mark.slow
def test_memory_does_not_grow_with_the_number_of_realizations(settings):
    peaks = []
    for count in (50, 250):
        tracemalloc.start()
        run("simulate", **{**settings, "PIXEL_SIZE": 8}, REALIZATIONS=count, **ZONES)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    # The further bands take 12 MB in single precision.
    assert peaks[1] - peaks[0] < 3e6


def test_zones_keep_their_fields_and_sum_the_bands_across_tiles(settings):
    # 625 × 10 cells, in two tiles. The second zone overlaps the first, and the third is half off the map.
    settings.update(EXTENT="470000,471000,4200000,4200016", PIXEL_SIZE=1.6, REALIZATIONS=39, THRESHOLD=1100)
    shapes = [square(0, 0, 960, 8), square(800, 0, 880, 16), square(0, 8, 16, 24), square(0, 900, 50, 950), None]
    zones, log = layer(shapes, kind="Polygon", name=list("abcde"), mean=[1.0, 2, 3, 4, 5]), Log()
    result = run("simulate", log, **settings, ZONES=zones, CONFIDENCE=95, **ZONES)
    bands, found = bands_of(result), fields_of(result["OUTPUT_ZONES"])
    assert found["name"].tolist() == list("abcde") and found["cells"].tolist() == [3000, 500, 50, 0, 0]
    for zone, cells in enumerate([bands[:, 5:, :600], bands[:, :, 500:550], bands[:, :5, :10]]):
        means, totals = cells.mean(axis=(1, 2)), cells.sum(axis=(1, 2)) * 1.6**2
        expected = [means.mean(), means.std(ddof=1), means.min(), np.median(means), totals.mean(), totals.max()]
        names = ["mean", "mean_sd", "mean_lower", "mean_median", "total", "total_upper"]
        np.testing.assert_allclose([found[name][zone] for name in names], expected, rtol=1e-5)
        assert found["probability"][zone] == np.mean(means > 1100)
    assert np.isnan(found["mean"][3:]).all() and "NULL: 2 zones (d, e)" in log and "part only: 1 zone (c)" in log
    assert "The input's field 'mean'" in log
    # No seam where the tiles meet.
    steps = np.diff(np.log(bands), axis=2).var(axis=(0, 1))
    assert steps[511] == pytest.approx(np.median(steps), rel=0.25)


def test_a_template_in_degrees_gives_its_cells_and_areas_in_square_metres(settings, tmp_path):
    template = raster_file(tmp_path / "t.tif", np.zeros((60, 70)), (23.655, 3e-4, 0, 37.962, 0, -3e-4), "EPSG:4326")
    settings.update(EXTENT=None, PIXEL_SIZE=None, TEMPLATE=template, REALIZATIONS=20)
    result = run("simulate", **settings, ZONES=layer([square(100, 100, 900, 900)], kind="Polygon"), **ZONES)
    assert bands_of(result).shape == (20, 60, 70) and Raster(result["OUTPUT"]).epsg == 4326
    assert fields_of(result["OUTPUT_ZONES"])["mapped_m2"][0] == pytest.approx(800**2, rel=0.04)


def test_a_sale_that_is_down_weighted_no_longer_pulls_the_realizations(settings):
    logs = simulated(FITTED, 60, 0)
    points, prices = np.vstack([logs.coordinates, [525, 525]]), np.append(np.exp(7 + logs.values), 1e6)
    settings.update(INPUT=layer(CORNER + points, price=prices), REALIZATIONS=25)
    kept, weighted = (np.median(bands_of(run("simulate", **settings, OUTLIERS=n))[:, 9, 10]) for n in (0, 1))
    assert weighted < 2500 and kept > 20_000


def test_negative_prices_are_warned_of_unless_a_minimum_holds_them(settings, tmp_path):
    settings.update(TRANSFORM=0, MODEL=model_file(tmp_path, model(4e5, ("exponential", 4e5, 400))), REALIZATIONS=2)
    free, held = Log(), Log()
    negative = (bands_of(run("simulate", free, **settings)) < 0).sum()
    assert f"no observed value is: {negative} of 800" in free
    assert bands_of(run("simulate", held, **settings, MINIMUM=0)).min() == 0 and "Negative" not in held


def test_what_cannot_apply_is_warned_of_or_refused(settings, tmp_path):
    log = Log()
    run("simulate", log, **settings, REALIZATIONS=2, THRESHOLD=1, UNCERTAINTY=1, OUTPUT_VARIANCE=tmp_path / "v.tif")
    assert {text.split(" has no effect")[0] for text in log.warnings} == {"UNCERTAINTY", "OUTPUT_VARIANCE", "THRESHOLD"}
    whole = fields_of(run("simulate", log, **settings, REALIZATIONS=1, **ZONES)["OUTPUT_ZONES"])
    assert "needs at least 19 realizations" in log and whole["mapped_m2"] == [1e6] and np.isnan(whole["mean_upper"])
    for changes, words in [
        ({"OUTPUT": tmp_path / "map.asc"}, "can't hold 100 bands"),
        ({"ZONES": layer([None], kind="Polygon")}, "ZONES has no polygons"),
        ({"MASK": layer([square(5000, 0, 6000, 900)], kind="Polygon")}, "No cell's centre"),
        ({"REALIZATIONS": 0}, "REALIZATIONS"),
    ]:
        with pytest.raises(QgsProcessingException, match=words):
            run("simulate", **{**settings, **changes})


@pytest.mark.slow
def test_athens_districts_agree_with_block_kriging_and_get_a_report(tmp_path):
    common = {"INPUT": ATHENS, "FIELD": "price_m2", "OUTPUT": "TEMPORARY_OUTPUT"}
    common["MODEL"] = model_file(tmp_path, model(400000, ("spherical", 450000, 2000)))
    settings = {"ZONES": DISTRICTS, "MASK": DISTRICTS, "PIXEL_SIZE": 100, "OUTPUT_REPORT": tmp_path / "r.html"}
    zones = fields_of(run("simulate", **common, **settings, **ZONES, REALIZATIONS=300)["OUTPUT_ZONES"])
    blocks = fields_of(run("predictfeatures", **common, TARGETS=DISTRICTS)["OUTPUT"])
    deviation = np.sqrt(blocks["variance"] + 400000 / zones["cells"])
    assert (np.abs(zones["mean"] - blocks["predicted"]) < 0.25 * deviation).all()
    np.testing.assert_allclose(zones["mean_sd"], deviation, rtol=0.13)
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "A total is the mean times the area" in page and 'alt="Realization 2"' in page
