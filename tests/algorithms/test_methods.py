import numpy as np
import pytest
from osgeo import gdal, osr
from qgis.core import QgsProcessingException

from krig.core import write_model
from krig.layers.readable import readable
from krig_tests.arrays import ATHENS, DISTRICTS, SPHERICAL, athens, case, model, points, table
from krig_tests.in_qgis import Log, Raster, box, fields_of, layer, model_file, run

FLATS = athens(distinct=True)
GRID = {"EXTENT": "474700,479200,4201200,4207800", "PIXEL_SIZE": 100}
JOINT = model([[0.08, 0.05], [0.05, 0.06]], ("exponential", [[0.3, 0.31], [0.31, 0.35]], 4500), transform="log")


def flats(**columns):
    return layer(points(FLATS), price=FLATS["price_m2"], **columns)


@pytest.mark.slow
@pytest.mark.parametrize("transform", [0, 1])
def test_trend_and_residual_add_up_to_the_prediction(tmp_path, transform):
    outputs = {name: tmp_path / f"{name}.tif" for name in ("OUTPUT", "OUTPUT_TREND", "OUTPUT_RESIDUAL")}
    run("hybridkriging", INPUT=flats(), FIELD="price", TRANSFORM=transform, **GRID, **outputs)
    whole, trend, residual = map(Raster, outputs.values())
    np.testing.assert_allclose(trend.values + residual.values, whole.values, rtol=1e-5)
    scale = np.log if transform else np.asarray
    plane = np.linalg.lstsq(np.column_stack([np.ones(575), points(FLATS)]), scale(FLATS["price_m2"]), rcond=1e-14)[0]
    np.testing.assert_allclose(
        scale(trend.values), plane[0] + plane[1] * trend.east + plane[2] * trend.north, rtol=1e-5
    )


def test_regression_kriging_maps_the_reference_property_as_gstat_does(tmp_path):
    log, expected = Log(), case("gstat_predictions.csv", "regression")
    result = run(
        "regressionkriging",
        log,
        INPUT=flats(size=FLATS["size"], age=FLATS["age"]),
        FIELD="price",
        ATTRIBUTES=["size", "age"],
        REFERENCE="size=80; age = 20",
        MODEL=model_file(tmp_path, SPHERICAL),
        OUTPUT=tmp_path / "a.tif",
        OUTPUT_COEFFICIENTS="memory:",
        **GRID,
    )
    np.testing.assert_allclose(Raster(tmp_path / "a.tif").at(points(expected)), expected["mean"], rtol=1e-6)
    assert "reference property with size = 80, age = 20" in log
    assert list(fields_of(result["OUTPUT_COEFFICIENTS"])["term"]) == ["intercept", "size", "age"]


def test_a_raster_covariate_in_another_crs_is_sampled_at_sales_and_cells(tmp_path):
    # In degrees: stripes 0.01° wide, and NoData north of 38°.
    raster = gdal.GetDriverByName("GTiff").Create(str(tmp_path / "noise.tif"), 20, 20, 1, gdal.GDT_Float32)
    raster.SetGeoTransform((23.6, 0.01, 0, 38.1, 0, -0.01))
    raster.SetProjection(osr.GetWellKnownGeogCSAsWKT("WGS84"))
    raster.GetRasterBand(1).SetNoDataValue(-1)
    cells = np.where(np.arange(20)[:, None] < 10, -1, np.arange(20) % 2).astype(np.float32)
    raster.WriteRaster(0, 0, 20, 20, cells.tobytes())
    del raster
    random = np.random.RandomState(0)
    degrees = random.uniform([23.7, 37.95], [23.77, 38.0], (200, 2))
    prices = 1000 + 300 * ((degrees[:, 0] - 23.6) // 0.01 % 2) + random.normal(0, 5, 200)
    result = run(
        "regressionkriging",
        INPUT=layer(degrees, "EPSG:4326", price=prices),
        FIELD="price",
        CRS="EPSG:2100",
        RASTERS=[str(tmp_path / "noise.tif")],
        OUTPUT=tmp_path / "a.tif",
        OUTPUT_COEFFICIENTS="memory:",
        **GRID,
    )
    assert fields_of(result["OUTPUT_COEFFICIENTS"])["coefficient"] == pytest.approx([1000, 300], abs=4)
    values = Raster(tmp_path / "a.tif").values
    assert np.isnan(values[0]).all() and set(np.round(values[-1], -2)) == {1000, 1300}


def test_cokriging_takes_nulls_as_not_observed_and_agrees_with_gstat(tmp_path):
    lucas, expected = table("lucas_sample.csv"), case("gstat_predictions.csv", "cokriging_local")
    assessed = [None if number % 2 else value for number, value in enumerate(lucas["assessed"].tolist())]
    log = Log()
    run(
        "cokriging",
        log,
        INPUT=layer(points(lucas)[::3], "EPSG:2834", price=lucas["price"][::3]),
        FIELD="price",
        SECONDARY=layer(points(lucas), "EPSG:2834", assessed=assessed),
        SECONDARY_FIELDS=["assessed"],
        MODEL=model_file(tmp_path, JOINT),
        NEIGHBOURS=12,
        BACK_TRANSFORM=1,
        EXTENT="498500,515500,214500,227500",
        PIXEL_SIZE=1000,
        OUTPUT=tmp_path / "a.tif",
    )
    np.testing.assert_allclose(Raster(tmp_path / "a.tif").at(points(expected)), np.exp(expected["mean"]), rtol=1e-6)
    assert not log.warnings


def test_points_get_what_gstat_gives_and_keep_their_fields(tmp_path):
    expected = case("gstat_predictions.csv", "regression")
    targets = layer([*points(expected), None], size=["80"] * 31, age=[20.0] * 31, Predicted=["mine"] * 31)
    settings = {"METHOD": 3, "ATTRIBUTES": ["size", "age"], "MODEL": model_file(tmp_path, SPHERICAL), "CONFIDENCE": 95}
    source = flats(size=FLATS["size"], age=FLATS["age"])
    found = fields_of(
        run("predictfeatures", INPUT=source, FIELD="price", TARGETS=targets, OUTPUT=tmp_path / "a.gpkg", **settings)[
            "OUTPUT"
        ]
    )
    np.testing.assert_allclose(found["predicted"], [*expected["mean"], np.nan], rtol=1e-6)
    np.testing.assert_allclose(
        found["upper"] - found["lower"], 2 * 1.959964 * np.sqrt([*expected["variance"], np.nan]), rtol=1e-6
    )
    assert set(found["Predicted_1"]) == {"mine"}


@pytest.mark.slow
def test_polygons_get_the_block_mean_and_variance_of_gstat(tmp_path):
    expected = case("gstat_predictions.csv", "block")
    targets = layer([box(x - 300, y - 200, x + 300, y + 200) for x, y in points(expected)], kind="Polygon")
    settings = {"MODEL": model_file(tmp_path, SPHERICAL), "TARGETS": targets, "OUTPUT": "memory:"}
    found = fields_of(run("predictfeatures", INPUT=flats(), FIELD="price", **settings)["OUTPUT"])
    np.testing.assert_allclose(found["predicted"], expected["mean"], rtol=1e-3)
    np.testing.assert_allclose(found["variance"], expected["variance"], rtol=5e-3)


@pytest.mark.slow
def test_a_district_gets_the_mean_of_its_map_in_a_moving_neighbourhood(tmp_path):
    settings = {"INPUT": ATHENS, "FIELD": "price_m2", "NEIGHBOURS": 12, "TRANSFORM": 1}
    found = fields_of(run("predictfeatures", TARGETS=DISTRICTS, OUTPUT="memory:", **settings)["OUTPUT"])
    run("ordinarykriging", MASK=f"{DISTRICTS}|subset=district=1", PIXEL_SIZE=50, OUTPUT=tmp_path / "a.tif", **settings)
    assert found["predicted"][0] == pytest.approx(np.nanmean(Raster(tmp_path / "a.tif").values), rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", range(6))
def test_every_method_is_validated_on_the_same_sales(tmp_path, scheme):
    lucas = table("lucas_sample.csv")
    columns = {name: lucas[name] for name in ("id", "price", "living_sqft", "wall", "date", "assessed")}
    source, test = (
        layer(points(lucas)[rows], "EPSG:2834", **{name: column[rows] for name, column in columns.items()})
        for rows in (slice(0, None, 2), slice(1, None, 6))
    )
    result = run(
        "crossvalidate",
        INPUT=source,
        FIELD="price",
        METHODS=[7, *range(7)],
        SCHEME=scheme,
        TEST=test if scheme == 4 else None,
        ATTRIBUTES=["living_sqft"],
        DATE_FIELD="date",
        SECONDARY=source,
        SECONDARY_FIELDS=["assessed"],
        MODEL=model_file(tmp_path, JOINT),
        OUTPUT=tmp_path / "sales.gpkg",
        OUTPUT_SUMMARY="memory:",
    )
    sales, summary = fields_of(result["OUTPUT"]), fields_of(result["OUTPUT_SUMMARY"])
    dates = np.sort(lucas["date"][::2])
    tested = [317, 317, 317, 32, 106, (dates >= dates[317 // 6]).sum()][scheme]
    assert len(set(summary["method"])) == 8 and (summary["count"] + summary["unpredicted"] == tested).all()
    assert not summary["unpredicted"][1:].any()
    np.testing.assert_array_equal(sales["observed"], sales["price"])
    np.testing.assert_allclose(sales["error"], sales["predicted"] - sales["observed"])
    for method, rmse in zip(summary["method"], summary["rmse"]):
        assert rmse == pytest.approx(np.sqrt(np.nanmean(sales["error"][sales["method"] == method] ** 2)))
    assert (sum(summary[f"errors_{number}"] for number in range(1, 7)) == summary["count"]).all()
    assert (result["RMSE"], summary["method"][0]) == (summary["rmse"][0], "triangulation")


def test_the_neighbourhood_search_reports_what_it_tried(tmp_path):
    log, settings = Log(), {"MODEL": model_file(tmp_path, SPHERICAL), "SEARCH_NEIGHBOURHOOD": True}
    result = run("crossvalidate", log, INPUT=flats(), FIELD="price", OUTPUT_SEARCH="memory:", **settings)
    tried = fields_of(result["OUTPUT_SEARCH"])
    assert set(tried["sectors"]) == {1, 4, 6, 8} and "The best neighbourhood is" in log
    assert tried["rmse"][tried["chosen"] == 1] == pytest.approx([result["RMSE"]])


@pytest.mark.parametrize(
    ("algorithm", "settings", "words"),
    [
        ("regressionkriging", {}, "needs covariates"),
        ("regressionkriging", {"ATTRIBUTES": ["price_m2"]}, "can't be an attribute too"),
        ("regressionkriging", {"CATEGORIES": ["id"]}, "leave out 'id'"),
        ("regressionkriging", {"ATTRIBUTES": ["size"], "REFERENCE": "area=5"}, "REFERENCE can't use 'area=5'"),
        ("crossvalidate", {"SCHEME": 4}, "set both"),
        ("predictfeatures", {"METHOD": 4, "TARGETS": DISTRICTS}, "needs a secondary"),
    ],
)
def test_a_missing_setting_is_named(algorithm, settings, words):
    with pytest.raises(QgsProcessingException, match=words):
        run(algorithm, INPUT=ATHENS, FIELD="price_m2", OUTPUT="TEMPORARY_OUTPUT", **settings)


@pytest.mark.slow
def test_cokriging_is_validated_as_a_map_with_the_other_figure_and_the_secondary_beside_it(tmp_path):
    lucas = table("lucas_sample.csv")
    source = layer(points(lucas), "EPSG:2834", price=lucas["price"], assessed=lucas["assessed"])
    settings = {
        "INPUT": source,
        "FIELD": "price",
        "SECONDARY_FIELDS": ["assessed"],
        "MODEL": model_file(tmp_path, JOINT),
    }
    outputs = dict.fromkeys(("OUTPUT", "OUTPUT_SUMMARY", "OUTPUT_SECONDARY"), "memory:")
    log = Log()
    result = run("crossvalidate", log, METHODS=[4, 0], OUTPUT_REPORT=tmp_path / "tested.html", **settings, **outputs)
    summary, secondary = fields_of(result["OUTPUT_SUMMARY"]), fields_of(result["OUTPUT_SECONDARY"])
    cokriging, ordinary = summary["rmse"]
    assert result["RMSE"] == cokriging == pytest.approx(ordinary, rel=0.05)
    assert summary["rmse_known"][0] < 0.8 * cokriging and np.isnan(summary["rmse_known"][1])
    assert list(secondary["variable"]) == ["assessed"] and secondary["count"][0] == len(lucas["price"])
    assert f"on 634 values left out in turn; {secondary['z_within'][0]:.1%} of the standardized errors" in log
    swapped = {"FIELD": "assessed", "SECONDARY_FIELDS": ["price"], "MODEL": tmp_path / "swapped.json"}
    write_model(JOINT.reordered([1, 0]), swapped["MODEL"])
    as_primary = run("crossvalidate", INPUT=source, METHODS=[4], OUTPUT="memory:", **swapped)
    assert secondary["rmse"][0] == pytest.approx(as_primary["RMSE"])
    run("cokriging", PIXEL_SIZE=2000, OUTPUT=tmp_path / "map.tif", OUTPUT_REPORT=tmp_path / "map.html", **settings)
    for name in ("tested.html", "map.html"):
        page = (tmp_path / name).read_text(encoding="utf-8")
        assert "Cokriging, secondary known" in page and "assessed, others known" in page
        for figure in (cokriging, summary["rmse_known"][0], secondary["rmse"][0], secondary["rmse_known"][0]):
            assert f">{readable(figure)}<" in page
