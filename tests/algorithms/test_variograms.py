import numpy as np
import pytest
from qgis.core import QgsProcessingException

from krig.core import read_model
from krig_tests.arrays import ATHENS, athens, case, points
from krig_tests.in_qgis import Log, Raster, fields_of, layer, run


@pytest.mark.parametrize("output", ["memory:", "table.gpkg"])
def test_the_table_agrees_with_gstat(tmp_path, output):
    flats, expected = athens(distinct=True), case("gstat_variograms.csv", "directions")
    settings = {"LAGS": 10, "MAX_DISTANCE": 3000, "DIRECTIONS": 4, "AZIMUTH": 10}
    output = output if ":" in output else tmp_path / output
    result = run("semivariogram", INPUT=layer(points(flats), z=flats["price_m2"]), FIELD="z", OUTPUT=output, **settings)
    found = fields_of(result["OUTPUT"])
    for name in ("direction", "distance", "pairs", "gamma"):
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-8)
    assert set(found["variables"]) == {"z"}


def test_the_defaults_give_a_class_at_zero_and_a_symmetric_map(tmp_path):
    result = run("semivariogram", INPUT=ATHENS, FIELD="price_m2", OUTPUT="memory:", OUTPUT_MAP=tmp_path / "map.tif")
    found, surface = fields_of(result["OUTPUT"]), Raster(tmp_path / "map.tif")
    counts = np.unique(points(athens()), axis=0, return_counts=True)[1]
    assert (len(found["gamma"]), found["distance"][0], found["pairs"][0]) == (16, 0, (counts * (counts - 1)).sum() / 2)
    assert surface.east[15, 15] == pytest.approx(0, abs=1e-6)
    np.testing.assert_array_equal(surface.values, surface.values[::-1, ::-1])


@pytest.mark.slow
def test_a_fitted_model_carries_its_transform_and_trend_to_kriging(tmp_path):
    sales, path = {"INPUT": ATHENS, "FIELD": "price_m2"}, tmp_path / "model.json"
    found = fields_of(
        run("fitmodel", TRANSFORM=1, TREND_DEGREE=2, OUTPUT_MODEL=path, OUTPUT="memory:", **sales)["OUTPUT"]
    )
    assert list(found["aic"]) == sorted(found["aic"])
    assert list(found["model"][found["chosen"] == 1]) == [str(read_model(path))]
    run("universalkriging", MODEL=path, PIXEL_SIZE=200, OUTPUT=tmp_path / "a.tif", **sales)
    run("universalkriging", TRANSFORM=1, TREND_DEGREE=2, PIXEL_SIZE=200, OUTPUT=tmp_path / "b.tif", **sales)
    np.testing.assert_array_equal(Raster(tmp_path / "a.tif").values, Raster(tmp_path / "b.tif").values)
    with pytest.raises(QgsProcessingException, match="fitted with 'log'"):
        run("ordinarykriging", MODEL=path, TRANSFORM=0, OUTPUT=tmp_path / "c.tif", **sales)
    log = Log()
    run("ordinarykriging", log, MODEL=path, PIXEL_SIZE=500, OUTPUT=tmp_path / "c.tif", **sales)
    assert "after a trend of degree 2" in log.warnings[0]


def test_families_and_held_parameters_steer_the_fit(tmp_path):
    settings = {"INPUT": ATHENS, "FIELD": "price_m2", "OUTPUT_MODEL": tmp_path / "model.json", "FIT_METHOD": 1}
    run("fitmodel", FAMILIES=[3], STRUCTURES=2, FIXED="nugget=3e5, range2 = 1500,5; azimuth=20", **settings)
    fitted = read_model(tmp_path / "model.json")
    assert [structure.family for structure in fitted.structures] == ["nugget", "cubic", "cubic"]
    assert (fitted.nugget[0, 0], fitted.spatial[1].range) == (3e5, 1500.5)
    with pytest.raises(QgsProcessingException, match="FIXED can't be read"):
        run("fitmodel", FIXED="nugget is small", **settings)
