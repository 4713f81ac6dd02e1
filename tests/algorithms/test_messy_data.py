"""What users of other kriging tools report, tried on every method; and sales in any CRS, locale and field type."""

import numpy as np
import pytest
from osgeo import ogr
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsPointXY,
    QgsProcessingException,
)
from qgis.PyQt.QtCore import QLocale

from krig.core import read_model
from krig_tests.arrays import model
from krig_tests.in_qgis import Log, Raster, box, fields_of, layer, model_file, run

RANDOM = np.random.RandomState(0)
CORNER = np.array([740000, 4205000])
PLACES = RANDOM.uniform(0, 1000, (90, 2)) + CORNER
SIZES = np.round(RANDOM.uniform(40, 120, 90))
PRICES = np.round(np.exp(7 + np.sin(PLACES[:, 0] / 200) / 2 + SIZES / 500 + RANDOM.normal(0, 0.08, 90)), 2)
UTM = "EPSG:32634"
GRID = {"EXTENT": f"740000,741000,4205000,4206000 [{UTM}]", "PIXEL_SIZE": 50}
FIELD = model(2e4, ("exponential", 2e5, 900))
MAPS = ["ordinarykriging", "universalkriging", "hybridkriging", "regressionkriging", "cokriging"]
every_map = pytest.mark.parametrize("name", MAPS)


def sales(places=PLACES, prices=PRICES, crs=UTM):
    sizes = np.resize(SIZES, len(prices))
    assessed = np.abs(prices) * np.random.RandomState(1).uniform(0.9, 1.1, len(prices)) + 1
    return layer(places, crs, price=prices, size=sizes, assessed=assessed)


def for_method(name, source):
    return {
        "regressionkriging": {"ATTRIBUTES": ["size"]},
        "cokriging": {"SECONDARY": source, "SECONDARY_FIELDS": ["assessed"]},
    }.get(name, {})


def mapped(folder, source, name="ordinarykriging", log=None, **changes):
    settings = {"FIELD": "price", **GRID, **for_method(name, source), **changes}
    run(name, log, INPUT=source, OUTPUT=folder / "mean.tif", OUTPUT_VARIANCE=folder / "variance.tif", **settings)
    mean, variance = Raster(folder / "mean.tif"), Raster(folder / "variance.tif")
    np.testing.assert_array_equal(np.isnan(mean.values), np.isnan(variance.values))
    assert not (variance.values < 0).any()
    return mean


def joint(single):
    return model(
        *(
            term.sill * np.array([[1, 0.9], [0.9, 1]])
            if term.family == "nugget"
            else (term.family, term.sill * np.array([[1, 0.9], [0.9, 1]]), term.range)
            for term in single.structures
        )
    )


def reprojected(places, crs):
    transform = QgsCoordinateTransform(*map(QgsCoordinateReferenceSystem, (UTM, crs)), QgsCoordinateTransformContext())
    return np.array([[point.x(), point.y()] for point in (transform.transform(QgsPointXY(*place)) for place in places)])


AWKWARD = {
    "200 sales at one site": (
        np.vstack([PLACES, np.tile(PLACES[0], (200, 1))]),
        np.append(PRICES, RANDOM.uniform(900, 1500, 200)),
    ),
    "a centimetre apart": (np.vstack([PLACES, PLACES[:3] + [0.01, 0]]), np.append(PRICES, PRICES[:3] * 1.5)),
    "on a line": (np.column_stack([PLACES[:, 0], PLACES[:, 0] - CORNER[0] + CORNER[1]]), PRICES),
    "on a meridian": (np.column_stack([np.full(90, 740500.0), PLACES[:, 0] - CORNER[0] + CORNER[1]]), PRICES),
}


@pytest.mark.slow
@every_map
@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_layouts_give_sane_maps(tmp_path, name, case):
    places, prices = AWKWARD[case]
    values = mapped(tmp_path, sales(places, prices), name, NEIGHBOURS=16).values
    assert prices.min() / 2 < values.min() and values.max() < prices.max() * 1.5 and values.std() > 100


@pytest.mark.slow
@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_layouts_are_validated_by_every_method(case):
    source = sales(*AWKWARD[case])
    settings = {**for_method("cokriging", source), "ATTRIBUTES": ["size"], "NEIGHBOURS": 16, "METHODS": list(range(9))}
    summary = fields_of(
        run("crossvalidate", INPUT=source, FIELD="price", OUTPUT_SUMMARY="memory:", **settings)["OUTPUT_SUMMARY"]
    )
    others = summary["method"] != "triangulation"
    assert not summary["unpredicted"][others].any() and (summary["rmse"][others] < 1.1 * AWKWARD[case][1].std()).all()


@pytest.mark.parametrize(
    "name", [*MAPS, "semivariogram", "fitmodel", "crossvalidate", "predictfeatures", "valueproperties"]
)
@pytest.mark.parametrize(
    ("places", "prices", "words"),
    [(PLACES[[0] * 90], PRICES, "at 1 site"), (PLACES, np.full(90, 1000.0), "same value everywhere")],
    ids=["one site", "constant"],
)
def test_hopeless_data_get_one_sentence(name, places, prices, words):
    source = sales(places, prices)
    with pytest.raises(QgsProcessingException, match=words):
        run(name, INPUT=source, FIELD="price", TARGETS=source, **for_method(name, source))


@pytest.mark.slow
@every_map
def test_pure_noise_gets_a_warning(tmp_path, name):
    log = Log()
    mapped(tmp_path, sales(prices=np.random.RandomState(5).normal(1000, 100, 90)), name, log)
    assert any("No spatial structure" in warning for warning in log.warnings)


@pytest.mark.slow
@every_map
@pytest.mark.parametrize("count", [0, 16])
def test_a_gaussian_model_without_a_nugget_is_stabilized_and_says_so(tmp_path, name, count):
    log, (places, prices) = Log(), AWKWARD["a centimetre apart"]
    path = model_file(tmp_path, joint(model(0, ("gaussian", 2e5, 700))))
    values = mapped(tmp_path, sales(places, prices), name, log, MODEL=path, NEIGHBOURS=count).values
    assert "added to its nugget" in log and values.min() > 0 and values.max() < 1.3 * prices.max()


@pytest.mark.slow
@every_map
def test_prices_without_a_logarithm_are_left_out_and_counted(tmp_path, name):
    log = Log()
    values = mapped(tmp_path, sales(prices=np.append([0, -5], PRICES[2:])), name, log, TRANSFORM=1).values
    assert "2 with 'price' at or below 0" in log and values.min() > 0


@every_map
def test_negative_predictions_from_positive_prices_suggest_the_transform(tmp_path, name):
    log, path = Log(), model_file(tmp_path, joint(model(1e4, ("gaussian", 1e6, 400))))
    values = mapped(
        tmp_path, sales(prices=np.where(PLACES[:, 0] > 740500, 3000.0, 1.0) + SIZES / 100), name, log, MODEL=path
    ).values
    assert f"positive: {(values < 0).sum()} cells. The log transform" in log


@every_map
def test_cells_short_of_neighbours_leave_the_rasters_aligned(tmp_path, name):
    values = mapped(
        tmp_path, sales(), name, MODEL=model_file(tmp_path, joint(FIELD)), RADIUS=90, MIN_NEIGHBOURS=2
    ).values
    assert 0.1 < np.isnan(values).mean() < 0.7


@pytest.mark.parametrize("name", ["universalkriging", "hybridkriging"])
def test_drift_is_evaluated_on_true_coordinates_under_anisotropy(tmp_path, name):
    path = model_file(tmp_path, model(1, ("spherical", 9, 800, 35, 0.2)))
    plane = mapped(tmp_path, sales(prices=(PLACES - CORNER) @ [2, -1]), name, MODEL=path, NEIGHBOURS=12)
    np.testing.assert_allclose(plane.values, 2 * (plane.east - CORNER[0]) - (plane.north - CORNER[1]), atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857"])
def test_degrees_and_web_mercator_give_the_map_of_the_same_sales_in_metres(tmp_path, crs):
    log, expected = Log(), mapped(tmp_path, sales()).values
    found = mapped(tmp_path, sales(reprojected(PLACES, crs), crs=crs), log=log)
    assert found.epsg == 32634 and f"the work is done in {UTM}" in log
    np.testing.assert_allclose(found.values, expected, rtol=1e-4)


@pytest.mark.parametrize(("metric", "imperial", "foot"), [(32148, 2285, 1200 / 3937), (2838, 2913, 0.3048)])
def test_feet_keep_their_crs_while_distances_stay_metres(tmp_path, metric, imperial, foot):
    settings = {"MODEL": model_file(tmp_path, FIELD), "EXTENT": None, "RADIUS": 300}
    expected = mapped(tmp_path, sales(crs=f"EPSG:{metric}"), **settings).values
    found = mapped(tmp_path, sales(PLACES / foot, crs=f"EPSG:{imperial}"), **settings)
    assert (found.epsg, found.size) == (imperial, pytest.approx(50 / foot, rel=1e-9))
    np.testing.assert_allclose(found.values, expected, rtol=1e-6)


def test_secondary_mask_extent_and_targets_may_each_have_their_own_crs(tmp_path):
    path, ring = model_file(tmp_path, joint(FIELD)), CORNER + np.array([[0, 0], [620, 0], [620, 999], [0, 999], [0, 0]])
    expected = mapped(tmp_path, sales(), "cokriging", MODEL=path, MASK=layer([box(*ring[0], *ring[2])], UTM, "Polygon"))
    mask = layer(
        ["Polygon ((" + ", ".join(f"{x} {y}" for x, y in reprojected(ring, "EPSG:3857")) + "))"], "EPSG:3857", "Polygon"
    )
    settings = {
        "MODEL": path,
        "SECONDARY": sales(reprojected(PLACES, "EPSG:4326"), crs="EPSG:4326"),
        "SECONDARY_FIELDS": ["assessed"],
    }
    np.testing.assert_allclose(
        mapped(tmp_path, sales(), "cokriging", MASK=mask, **settings).values, expected.values, rtol=1e-6
    )
    centres = np.column_stack([expected.east[:, 3], expected.north[:, 3]])
    targets = layer(reprojected(centres, "EPSG:3035"), "EPSG:3035")
    found = run(
        "predictfeatures", INPUT=sales(), FIELD="price", METHOD=4, TARGETS=targets, OUTPUT="memory:", **settings
    )
    np.testing.assert_allclose(fields_of(found["OUTPUT"])["predicted"], expected.values[:, 3], rtol=1e-4)
    (west, south), (east, north) = reprojected(ring[[0, 2]], "EPSG:4326")
    in_degrees = sales(reprojected(PLACES, "EPSG:4326"), crs="EPSG:4326")
    for source, tag in ((sales(), " [EPSG:4326]"), (in_degrees, "")):
        window = mapped(tmp_path, source, MODEL=path, EXTENT=f"{west},{east},{south},{north}{tag}")
        assert [window.left, window.top] == pytest.approx([740000, 4205999], abs=50)


def test_sales_across_the_180th_meridian_stay_together(tmp_path):
    degrees = np.column_stack(
        [(179.995 + (PLACES[:, 0] - CORNER[0]) / 1e5 + 180) % 360 - 180, (PLACES[:, 1] - CORNER[1]) / 1e5 - 16.8]
    )
    found = mapped(tmp_path, sales(degrees, crs="EPSG:4326"), EXTENT=None)
    assert found.epsg in (32701, 32760) and max(found.values.shape) < 30 and found.values.std() > 100


@pytest.mark.slow
@pytest.mark.parametrize("crs", [UTM, "EPSG:4326"])
def test_points_at_the_origin_are_left_out_and_a_stray_is_named(tmp_path, crs):
    log, places = Log(), reprojected(np.vstack([PLACES, CORNER + 90_000]), crs)
    found = mapped(
        tmp_path, sales(np.vstack([places, np.zeros((3, 2))]), np.append(PRICES, [900] * 4), crs), log=log, EXTENT=None
    )
    assert max(found.values.shape) <= 21 and "3 with coordinates (0, 0)" in log and "feature ids 91" in log


def test_a_wrong_or_missing_crs_is_named(tmp_path):
    for source, words in (
        (sales(reprojected(PLACES, "EPSG:4326")), "look like degrees"),
        (sales(crs=""), "has no CRS"),
    ):
        log = Log()
        mapped(tmp_path, source, log=log, EXTENT=None, PIXEL_SIZE=None, MODEL=model_file(tmp_path, FIELD))
        assert any(words in warning for warning in log.warnings)
    with pytest.raises(QgsProcessingException, match="is in degrees, but its coordinates are not"):
        mapped(tmp_path, sales(crs="EPSG:4326"))


def test_a_geopackage_without_a_crs_is_in_metres_and_its_outputs_have_no_crs_either(tmp_path):
    store = ogr.GetDriverByName("GPKG").CreateDataSource(str(tmp_path / "bare.gpkg"))
    written = store.CreateLayer("bare", None, ogr.wkbPoint)
    written.CreateField(ogr.FieldDefn("price", ogr.OFTReal))
    for (east, north), price in zip(PLACES, PRICES):
        feature = ogr.Feature(written.GetLayerDefn())
        feature.SetGeometry(ogr.CreateGeometryFromWkt(f"POINT ({east} {north})"))
        feature.SetField(0, float(price))
        written.CreateFeature(feature)
    del feature, written, store
    expected = fields_of(run("semivariogram", INPUT=sales(), FIELD="price", OUTPUT="memory:")["OUTPUT"])["distance"]
    bare = {"INPUT": tmp_path / "bare.gpkg", "FIELD": "price", "METHODS": [6]}
    copies = [run("crossvalidate", **bare, OUTPUT=output)["OUTPUT"] for output in ("memory:", tmp_path / "copy.gpkg")]
    for source in (bare["INPUT"], *copies):
        log = Log()
        found = fields_of(run("semivariogram", log, INPUT=source, FIELD="price", OUTPUT="memory:")["OUTPUT"])
        np.testing.assert_allclose(found["distance"], expected)
        assert "has no CRS" in log


@pytest.mark.slow
def test_a_comma_locale_text_fields_and_greek_names_change_nothing(tmp_path):
    dates = np.datetime64("2019-01-01") + np.arange(90) * np.timedelta64(7, "D")
    plain = layer(PLACES, UTM, price=PRICES, size=SIZES, date=dates.astype(str))
    expected = mapped(tmp_path, plain, "regressionkriging", DATE_FIELD="date").values
    written = {
        "τιμή €": [f"{price:,.2f} zł".replace(",", " ").replace(".", ",") for price in PRICES],
        "pole m²": [f"{size:.0f} m²" for size in SIZES],
        "дата": [f"{day:%d.%m.%Y}" for day in dates.tolist()],
    }
    folder, before = tmp_path / "χάρτες с пробелом", QLocale()
    QLocale.setDefault(QLocale("pl_PL"))
    try:
        settings = {
            "FIELD": "τιμή €",
            "ATTRIBUTES": ["pole m²"],
            "DATE_FIELD": "дата",
            "OUTPUT_MODEL": folder / "μ.json",
        }
        found = mapped(
            folder, layer(PLACES, UTM, **written), "regressionkriging", OUTPUT_REPORT=folder / "ρ.html", **settings
        )
    finally:
        QLocale.setDefault(before)
    np.testing.assert_array_equal(found.values, expected)
    assert read_model(folder / "μ.json").variables == ("τιμή €",)


def test_ambiguous_text_stops_the_run_until_the_named_parameter_settles_it(tmp_path):
    source, path = (
        layer(PLACES, UTM, price=[f"{price / 1000 + 1:.3f}" for price in PRICES]),
        model_file(tmp_path, FIELD),
    )
    with pytest.raises(QgsProcessingException, match="set DECIMAL_MARK"):
        mapped(tmp_path, source, MODEL=path)
    point, comma = (mapped(tmp_path, source, MODEL=path, DECIMAL_MARK=mark).values for mark in (0, 1))
    np.testing.assert_allclose(comma, 1000 * point, rtol=1e-6)
