"""The trend's table and formula, used as a surveyor would; the hedonic fit's F; and warnings about covariates."""

import csv
import html
import re

import numpy as np
import pytest
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransform, QgsExpression, QgsPointXY, QgsProject

from krig_tests.arrays import case, model, points, table, waves
from krig_tests.in_qgis import Log, Raster, fields_of, layer, model_file, raster_file, run

MODEL = model(1e-4, ("exponential", 4e-4, 1500))
SITES = np.random.RandomState(0).uniform(0, 1, (80, 2))


def heights(corner, side, crs):
    east, north = SITES.T
    values = 36 + 0.8 * east - 0.5 * north + 0.6 * east * north - 0.4 * north**3 + 0.02 * waves(SITES, 0.2, 0)
    return layer(np.add(corner, side * SITES), crs, dh=values)


def from_table(path, x, y):
    """From the text of a CSV file, and nothing else."""
    with open(path, encoding="utf-8-sig") as stream:
        rows = [
            {key: float(row[key]) for key in row if re.search("coeff|power|origin|scale", key)}
            for row in csv.DictReader(stream)
        ]
    return sum(
        row["coefficient"]
        * ((x - row["x_origin"]) / row["scale"]) ** row["u_power"]
        * ((y - row["y_origin"]) / row["scale"]) ** row["v_power"]
        for row in rows
    )


def formulas(path):
    return [html.unescape(text) for text in re.findall("<pre>(=.*?)</pre>", path.read_text(encoding="utf-8"))]


def from_formula(formula, x, y):
    """QGIS's expressions have a spreadsheet's operators."""
    return QgsExpression(formula[1:].replace("A2", repr(float(x))).replace("B2", repr(float(y)))).evaluate()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("corner", "side", "crs", "working", "settings"),
    [
        ((7_420_000, 5_540_000), 9000, "EPSG:2178", "EPSG:2178", {"TREND_DEGREE": 3}),
        ((1_150_000, 1_900_000), 30_000, "EPSG:3435", "EPSG:3435", {"TREND_DEGREE": 2, "TRANSFORM": 1}),
        ((-58.6, -34.8), 0.3, "EPSG:4326", "EPSG:32721", {"TREND_DEGREE": 2, "NEIGHBOURS": 12}),
    ],
)
def test_the_table_and_the_formulas_give_the_trend_raster(tmp_path, corner, side, crs, working, settings):
    files = {"OUTPUT_TREND": "t.tif", "OUTPUT_COEFFICIENTS": "c.csv", "OUTPUT_REPORT": "r.html"}
    outputs = {name: tmp_path / file for name, file in files.items()}
    sales, fitted = heights(corner, side, crs), model_file(tmp_path, MODEL)
    run("hybridkriging", INPUT=sales, FIELD="dh", MODEL=fitted, PIXEL_SIZE=1000, **settings, **outputs)
    raster, back = Raster(tmp_path / "t.tif"), np.exp if "TRANSFORM" in settings else np.asarray
    # The raster's own single precision is the limit.
    np.testing.assert_allclose(
        back(from_table(tmp_path / "c.csv", raster.east, raster.north)), raster.values, rtol=1e-7
    )
    assert set(fields_of(tmp_path / "c.csv")["crs"]) == {working}
    projected, with_commas, *in_degrees = formulas(tmp_path / "r.html")
    assert "." not in with_commas and with_commas.replace(",", ".") == projected
    assert bool(in_degrees) == (crs != working)
    to_layer = QgsCoordinateTransform(*map(QgsCoordinateReferenceSystem, (working, crs)), QgsProject.instance())
    for x, y, value in zip(*(cells.ravel()[::17] for cells in (raster.east, raster.north, raster.values))):
        assert from_formula(projected, x, y) == pytest.approx(value, rel=1e-7)
        if in_degrees:
            point = to_layer.transform(QgsPointXY(x, y))
            assert from_formula(in_degrees[0], point.x(), point.y()) == pytest.approx(value, abs=3e-5)


@pytest.mark.parametrize("algorithm", ["ordinarykriging", "universalkriging"])
def test_beyond_the_range_the_map_is_the_table(tmp_path, algorithm):
    sales = heights((480_000, 4_200_000), 5000, "EPSG:2100")
    settings = {"MODEL": model_file(tmp_path, model(1e-4, ("spherical", 4e-4, 1500))), "PIXEL_SIZE": 500}
    outputs = {"OUTPUT": tmp_path / "p.tif", "OUTPUT_COEFFICIENTS": tmp_path / "c.csv"}
    run(algorithm, INPUT=sales, FIELD="dh", EXTENT="487000,490000,4200000,4203000 [EPSG:2100]", **settings, **outputs)
    raster = Raster(tmp_path / "p.tif")
    np.testing.assert_allclose(from_table(tmp_path / "c.csv", raster.east, raster.north), raster.values, rtol=1e-7)


def test_a_known_mean_comes_back_without_an_error(tmp_path):
    log, sales = Log(), heights((0, 0), 5000, "")
    settings = {"MODEL": model_file(tmp_path, MODEL), "MEAN": 36.5, "TRANSFORM": 1, "PIXEL_SIZE": 1000}
    result = run("ordinarykriging", log, INPUT=sales, FIELD="dh", **settings, OUTPUT_COEFFICIENTS="memory:")
    rows = fields_of(result["OUTPUT_COEFFICIENTS"])
    assert (list(rows["term"]), list(rows["transform"])) == (["mean"], ["log"])
    assert rows["coefficient"][0] == pytest.approx(np.log(36.5)) and np.isnan(rows["std_error"][0])
    assert "a median of 36.5" in log


@pytest.mark.parametrize("name", ["hedonic", "hedonic_weighted", "hedonic_weak"])
def test_the_hedonic_fits_f_statistic_is_that_of_lm(tmp_path, name):
    lucas, log = table("lucas_sample.csv"), Log()
    rows = slice(25 if "weak" in name else None)
    columns = {key: lucas[key][rows] for key in ("price", "year_built", "garage", "living_sqft")}
    settings = {"WEIGHT_FIELD": "living_sqft"} if "weighted" in name else {}
    settings.update(ATTRIBUTES=["year_built"], CATEGORIES=[] if "weak" in name else ["garage"])
    sales = layer(points(lucas)[rows], "EPSG:2834", **columns)
    result = run("adjustprices", log, INPUT=sales, FIELD="price", **settings, OUTPUT_REPORT=tmp_path / "r.html")
    found = case("spatialreg_expected.csv", name)
    expected = dict(zip(found["name"], found["value"]))
    for key in ("R_SQUARED", "F_STATISTIC", "F_P_VALUE"):
        assert result[key] == pytest.approx(expected[key.lower()], rel=1e-6, abs=0)
    words = f"F statistic {expected['f_statistic']:.5g} on"
    assert words in log and words in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_without_an_attribute_that_varies_there_is_no_f_statistic():
    result = run(
        "adjustprices", INPUT=layer(SITES, price=1 + SITES[:, 0], floor=[2] * 80), FIELD="price", ATTRIBUTES=["floor"]
    )
    assert result["F_STATISTIC"] is None and result["F_P_VALUE"] is None


def patches(folder, seed):
    """Sales whose value is that of their land use, give or take 1; and the raster of it."""
    random = np.random.RandomState(seed)
    codes = np.kron(random.permutation(9).reshape(3, 3) % 4, np.ones((5, 5), int))
    sites = random.uniform(0, 1500, (120, 2))
    use = codes[((1500 - sites[:, 1]) // 100).astype(int), (sites[:, 0] // 100).astype(int)]
    values = np.array([200.0, 120, 170, 90])[use] + random.normal(size=120)
    raster = raster_file(folder / "use.tif", codes, (480_000, 100, 0, 4_201_500, 0, -100))
    return np.add(sites, (480_000, 4_200_000)), values, use, raster


def test_a_map_that_a_raster_explains_gets_no_warning_but_a_real_slip_does(tmp_path):
    sites, values, _, raster = patches(tmp_path, 0)
    settings, log = {"FIELD": "z", "CLASS_RASTERS": [raster], "PIXEL_SIZE": 100, "OUTPUT": tmp_path / "p.tif"}, Log()
    run("regressionkriging", log, INPUT=layer(sites, z=values), **settings)
    assert log.warnings == [] and "What the covariates leave has no spatial structure" in log
    values[7] += 25
    run("regressionkriging", log, INPUT=layer(sites, z=values), **settings)
    assert "able to bend the result: 1 value" in log


def test_a_map_that_attributes_leave_flat_is_still_warned_of(tmp_path):
    (sites, values, use, _), log = patches(tmp_path, 0), Log()
    sales = layer(sites, z=values, use=use)
    run("regressionkriging", log, INPUT=sales, FIELD="z", CATEGORIES=["use"], PIXEL_SIZE=500, OUTPUT=tmp_path / "p.tif")
    assert len(log.warnings) == 1 and "one reference property is nearly flat" in log.warnings[0]


@pytest.mark.parametrize(("slope", "is_flat"), [(0, True), (20, False)])
def test_a_trend_that_explains_the_map_is_not_called_flat(tmp_path, slope, is_flat):
    values, log = slope * SITES[:, 0] + np.random.RandomState(1).normal(size=80), Log()
    sales = layer(480_000 + 1000 * SITES, z=values)
    run("universalkriging", log, INPUT=sales, FIELD="z", PIXEL_SIZE=500, OUTPUT=tmp_path / "p.tif")
    assert ("nearly flat" in log, "adds next to nothing to the trend" in log) == (is_flat, not is_flat)
