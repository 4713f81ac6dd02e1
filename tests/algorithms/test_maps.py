import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsProcessingFeatureSourceDefinition, QgsProject, QgsVectorLayer
from scipy.stats import norm

from krig.core import read_model
from krig.layers.writing import maps
from krig_tests.arrays import ATHENS, DISTRICTS, SPHERICAL, athens, case, model, points
from krig_tests.in_qgis import Log, Raster, box, layer, model_file, run

RANDOM = np.random.RandomState(0)
PLACES = np.round(RANDOM.uniform(0, 1000, (80, 2))) + [477000, 4204000]
PRICES = np.round(np.exp(7 + np.sin(PLACES[:, 0] / 200) + RANDOM.normal(0, 0.1, 80)))
WINDOW = {"EXTENT": "477000,478000,4204000,4205000", "PIXEL_SIZE": 50}


@pytest.fixture
def krige(tmp_path):
    """Runs ordinary kriging with a given model on a small grid, and returns the prediction."""

    def run_it(source=None, log=None, algorithm="ordinarykriging", **changes):
        parameters = {"FIELD": "price", "OUTPUT": tmp_path / "price.tif", **WINDOW, **changes}
        if "MODEL" not in changes:
            parameters["MODEL"] = model_file(tmp_path, SPHERICAL)
        source = layer(PLACES, price=PRICES) if source is None else source
        return Raster(run(algorithm, log, INPUT=source, **parameters)["OUTPUT"])

    return run_it


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["ordinarykriging", "universalkriging"])
def test_the_layer_and_the_field_alone_give_a_sensible_map(tmp_path, algorithm):
    outputs = {"OUTPUT": tmp_path / "a.tif", "OUTPUT_VARIANCE": tmp_path / "b.tif", "OUTPUT_MODEL": tmp_path / "m.json"}
    run(algorithm, INPUT=ATHENS, FIELD="price_m2", **outputs)
    prices, flats = Raster(outputs["OUTPUT"]), athens()
    assert prices.epsg == 2100 and prices.dataset.GetMetadata("IMAGE_STRUCTURE")["COMPRESSION"] == "DEFLATE"
    assert flats["price_m2"].min() < prices.values.min() and prices.values.max() < flats["price_m2"].max()
    assert np.corrcoef(prices.at(points(flats)), flats["price_m2"])[0, 1] > 0.6
    variances = Raster(outputs["OUTPUT_VARIANCE"])
    assert read_model(outputs["OUTPUT_MODEL"]).nugget[0, 0] < variances.at(points(flats)).max() < variances.values.max()


def test_both_rasters_agree_with_gstat(krige, tmp_path):
    flats, expected = athens(distinct=True), case("gstat_predictions.csv", "ordinary_local")
    settings = {"EXTENT": "474700,479200,4201200,4207800", "PIXEL_SIZE": 100, "NEIGHBOURS": 16}
    prices = krige(layer(points(flats), price=flats["price_m2"]), OUTPUT_VARIANCE=tmp_path / "v.tif", **settings)
    np.testing.assert_allclose(prices.at(points(expected)), expected["mean"], rtol=1e-6)
    np.testing.assert_allclose(Raster(tmp_path / "v.tif").at(points(expected)), expected["variance"], rtol=1e-6)


@pytest.mark.parametrize("axis", [0, 1])
def test_a_plane_lands_on_the_cell_centres(krige, axis):
    source = layer(PLACES, price=PLACES[:, axis] - PLACES[0, axis])
    plane = krige(source, algorithm="universalkriging", MODEL=None, EXTENT="477013,477990,4204020,4204907")
    assert (plane.left, plane.top, plane.size, plane.values.shape) == (477013, 4204907, 50, (18, 20))
    np.testing.assert_allclose(plane.values, (plane.east, plane.north)[axis] - PLACES[0, axis], atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("transform", [0, 1])
def test_the_further_rasters_describe_one_distribution(krige, tmp_path, transform):
    names = ("VARIANCE", "STDDEV", "LOWER", "UPPER", "PROBABILITY")
    outputs = {f"OUTPUT_{name}": tmp_path / f"{name}.tif" for name in names}
    fitted = model_file(tmp_path, model(0.02, ("spherical", 0.3, 600))) if transform else None
    settings = {"MODEL": fitted, "TRANSFORM": transform, "CONFIDENCE": 80, "THRESHOLD": 1200}
    if transform:
        # Only with a known mean is the unbiased mean also the mean of the lognormal distribution.
        settings["MEAN"] = 1500
    median = krige(BACK_TRANSFORM=1, **settings).values
    mean = krige(**settings, **outputs).values
    variance, deviation, lower, upper, probability = (Raster(path).values for path in outputs.values())
    scale = np.log if transform else np.asarray
    spread = (scale(upper) - scale(lower)) / 2 / norm.ppf(0.9)
    np.testing.assert_allclose(scale(median), (scale(upper) + scale(lower)) / 2, rtol=1e-5)
    np.testing.assert_allclose(mean, median * np.exp(spread**2 / 2) if transform else median, rtol=1e-5)
    np.testing.assert_allclose(variance, mean**2 * np.expm1(spread**2) if transform else spread**2, rtol=1e-4)
    np.testing.assert_allclose(deviation**2, variance, rtol=1e-5)
    np.testing.assert_allclose(probability, norm.sf(scale(1200), scale(median), spread), atol=1e-4)


def test_a_known_mean_is_reached_beyond_the_range(krige):
    assert (krige(MEAN=1234, EXTENT="490000,490100,4204000,4204100").values == 1234).all()


def test_masked_and_lonely_cells_are_nodata_in_every_raster_and_counted(krige, tmp_path):
    log, mask = Log(), layer([box(477000, 4204000, 477510, 4205000)], kind="Polygon")
    prices = krige(log=log, MASK=mask, RADIUS=120, MIN_NEIGHBOURS=3, OUTPUT_VARIANCE=tmp_path / "v.tif")
    near = np.hypot(prices.east[..., None] - PLACES[:, 0], prices.north[..., None] - PLACES[:, 1]) <= 120
    lonely = (near.sum(axis=2) < 3) & (prices.east < 477510)
    np.testing.assert_array_equal(np.isnan(prices.values), lonely | (prices.east > 477510))
    np.testing.assert_array_equal(np.isnan(Raster(tmp_path / "v.tif").values), np.isnan(prices.values))
    assert "Outside the mask: 200 cells" in log and f"there: {lonely.sum()} cells" in log


def test_the_mask_gives_the_extent(tmp_path):
    fitted = model_file(tmp_path, SPHERICAL)
    run("ordinarykriging", INPUT=ATHENS, FIELD="price_m2", MODEL=fitted, MASK=DISTRICTS, OUTPUT=tmp_path / "a.tif")
    prices = Raster(tmp_path / "a.tif")
    area = sum(district.geometry().area() for district in QgsVectorLayer(str(DISTRICTS)).getFeatures())
    assert np.isfinite(prices.values).sum() * prices.size**2 == pytest.approx(area, rel=0.002)


def test_cells_that_fall_back_to_a_lower_degree_are_counted(krige):
    log = Log()
    krige(log=log, algorithm="universalkriging", TREND_DEGREE=2, NEIGHBOURS=5)
    assert "sites support: 400 cells" in log


def test_tiles_and_split_extents_leave_no_seams(krige, monkeypatch):
    lattice = np.stack(np.meshgrid(np.arange(11), np.arange(11)), axis=-1).reshape(-1, 2) * 100 + [477025, 4204025]
    source = layer(lattice, price=np.random.RandomState(1).uniform(500, 3000, 121))
    for search in ({"NEIGHBOURS": 6}, {"NEIGHBOURS": 2, "SECTORS": 4}):
        whole = krige(source, **search).values
        with monkeypatch.context() as patch:
            patch.setattr(maps, "TILE_SIZE", 7)
            halves = [
                krige(source, EXTENT=f"{span},4204000,4205000", **search).values
                for span in ("477000,477350", "477350,478000")
            ]
        np.testing.assert_array_equal(np.hstack(halves), whole)


@pytest.mark.parametrize(("suffix", "driver"), [("asc", "AAIGrid"), ("img", "HFA"), ("sdat", "SAGA"), ("gpkg", "GPKG")])
def test_the_extension_chooses_the_format(krige, tmp_path, suffix, driver):
    other = krige(OUTPUT=tmp_path / "out" / f"price.{suffix}")
    assert other.dataset.GetDriver().ShortName == driver and "Greek" in other.dataset.GetProjection()
    np.testing.assert_allclose(other.values, krige().values, rtol=1e-6)
    assert all(path.name.startswith("price.") for path in (tmp_path / "out").iterdir())


@pytest.mark.parametrize(
    ("kind", "form"),
    [
        ("MultiPoint", lambda x, y: f"MultiPoint (({x} {y}))"),
        ("PointZM", lambda x, y: f"PointZM ({x} {y} 5 7)"),
        ("Polygon", lambda x, y: box(x - 4, y - 4, x + 4, y + 4)),
    ],
)
def test_other_geometries_give_the_same_map(krige, kind, form):
    source = layer([form(*place) for place in PLACES], kind=kind, price=PRICES)
    np.testing.assert_array_equal(krige(source).values, krige().values)


def test_every_point_of_a_multipoint_counts(krige):
    pairs = [f"MultiPoint (({a} {b}), ({c} {d}))" for a, b, c, d in PLACES.reshape(-1, 4)]
    expected = krige(layer(PLACES, price=np.repeat(PRICES[:40], 2))).values
    np.testing.assert_array_equal(krige(layer(pairs, kind="MultiPoint", price=PRICES[:40])).values, expected)


def test_only_selected_features_are_used(krige):
    source = QgsProject.instance().addMapLayer(layer(PLACES, price=PRICES))
    source.selectByIds(list(range(1, 41)))
    selected = krige(QgsProcessingFeatureSourceDefinition(source.id(), True)).values
    np.testing.assert_array_equal(selected, krige(layer(PLACES[:40], price=PRICES[:40])).values)


def test_unusable_rows_are_skipped_and_counted(krige):
    log, geometries = Log(), [*PLACES, None, "Point EMPTY", PLACES[0], PLACES[1], PLACES[2]]
    prices = krige(layer(geometries, price=[*PRICES.tolist(), 1.0, 1.0, None, np.nan, np.inf]), log)
    np.testing.assert_array_equal(prices.values, krige().values)
    assert log.warnings == ["Left out 5 rows of 'sales': 2 with no geometry; 3 with no number in 'price'."]


@pytest.mark.parametrize(
    ("source", "changes", "words"),
    [
        (lambda: layer(PLACES[:2], price=PRICES[:2]), {}, "at least 3 different sites"),
        (lambda: layer(PLACES[[0] * 9], price=PRICES[:9]), {"EXTENT": None}, "at 1 site"),
        (lambda: layer(PLACES, price=np.full(80, 5.0)), {}, "same value everywhere"),
        (lambda: layer([], price=[]), {}, "no features"),
        (None, {"FIELD": "cost"}, "no field 'cost'"),
        (None, {"MODEL": DISTRICTS}, "can't be used"),
        (None, {"MODEL": "missing.json"}, "Can't read the model file"),
        (None, {"OUTPUT_PROBABILITY": "TEMPORARY_OUTPUT"}, "needs a THRESHOLD"),
        (None, {"PIXEL_SIZE": 0.001}, "raise PIXEL_SIZE to 0.05 m"),
        (None, {"OUTPUT": "price.png"}, "can't hold a raster of real numbers"),
    ],
)
def test_bad_input_gets_one_sentence_and_leaves_no_file(krige, tmp_path, source, changes, words):
    with pytest.raises(QgsProcessingException, match=words) as caught:
        krige(source and source(), **changes)
    assert "Traceback" not in str(caught.value)
    assert {path.name for path in tmp_path.iterdir()} <= {"model.json"}


@pytest.mark.slow
@pytest.mark.parametrize("when", [1, 20, 60, 95])
def test_progress_moves_and_cancel_keeps_the_old_file(tmp_path, when):
    log, seen, output = Log(), [], tmp_path / "price.tif"
    output.write_text("the old map")
    log.progressChanged.connect(lambda percent: (seen.append(percent), percent >= when and log.cancel()))
    assert not run("ordinarykriging", log, INPUT=ATHENS, FIELD="price_m2", OUTPUT=output)
    assert seen == sorted(seen) and seen[-1] < when + 8
    assert output.read_text() == "the old map" and list(tmp_path.iterdir()) == [output]


def test_an_unset_main_output_goes_to_a_temporary_file(krige):
    np.testing.assert_array_equal(krige(OUTPUT=None).values, krige().values)
