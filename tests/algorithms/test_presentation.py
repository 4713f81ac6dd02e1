"""Help, reports, styles and the ready-made models."""

import base64
import gc
import html
import re
import shlex

import numpy as np
import pytest
from qgis.core import (
    QgsApplication,
    QgsNumericFormatContext,
    QgsProcessingContext,
    QgsProcessingModelAlgorithm,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProject,
)
from qgis.PyQt.QtGui import QImage

from krig.core import read_model
from krig.layers.ramps import ERRORS, PRICES, UNCERTAINTY
from krig_tests.arrays import ATHENS, DISTRICTS, SPHERICAL, athens, points
from krig_tests.in_qgis import Log, Raster, fields_of, layer, model_file, qgis_process, run

HOSTILE = "<script>alert(1)</script>"
MODELS = {
    "Variogram to map": ({"TREND_DEGREE": 2}, "universalkriging", {"TREND_DEGREE": 2}),
    "Cokriging with validation": ({"SECONDARY": str(ATHENS), "SECONDARY_FIELDS": "size"}, "cokriging", None),
}


def pictures(page):
    images = [
        QImage.fromData(base64.b64decode(data)) for data in re.findall(r'src="data:image/png;base64,([^"]+)"', page)
    ]
    for image in images:
        colours = {image.pixel(x, y) for x in range(0, image.width(), 5) for y in range(0, image.height(), 5)}
        assert len(colours) > 20
    return len(images)


def load(name, outputs, **parameters):
    """Run as the desktop does, and return the layers that it would load, by name, once they are styled."""
    context, log = QgsProcessingContext(), Log()
    context.setProject(QgsProject.instance())
    for output, title in outputs.items():
        parameters[output] = QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", QgsProject.instance())
        parameters[output].destinationName = title
    algorithm = QgsApplication.processingRegistry().createAlgorithmById(f"krig:{name}")
    algorithm.run(parameters, context, log, {}, False)
    del algorithm
    gc.collect()
    layers = {}
    for source, details in context.layersToLoadOnCompletion().items():
        loaded = QgsProcessingUtils.mapLayerFromString(source, context)
        if details.postProcessor():
            details.postProcessor().postProcessLayer(loaded, context, log)
        layers[details.name] = QgsProject.instance().addMapLayer(context.takeResultLayer(loaded.id()))
    return layers


def ramp_of(raster):
    items = raster.renderer().shader().rasterShaderFunction().colorRampItemList()
    return tuple(item.color.name() for item in items), [items[0].value, items[-1].value]


def test_a_legend_has_no_more_decimals_than_its_ramp_can_show():
    layers = load("ordinarykriging", {"OUTPUT_STDDEV": ""}, INPUT=str(ATHENS), FIELD="price", PIXEL_SIZE=500)
    (raster,) = layers.values()
    numbers = raster.renderer().shader().rasterShaderFunction().legendSettings().numericFormat()
    assert re.fullmatch(r"3\D?164", numbers.formatDouble(3164.171606, QgsNumericFormatContext()))


def test_every_algorithm_and_parameter_has_help(provider):
    for algorithm in provider.algorithms():
        if not isinstance(algorithm, QgsProcessingModelAlgorithm):
            assert len(algorithm.shortHelpString()) > 150
            assert all(len(parameter.help()) > 10 for parameter in algorithm.parameterDefinitions())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "settings", "count"),
    [
        ("semivariogram", {"DIRECTIONS": 4, "OUTPUT_MAP": "TEMPORARY_OUTPUT"}, 2),
        ("fitmodel", {"FIT_METHOD": 1}, 1),
        ("ordinarykriging", {"MASK": DISTRICTS, "PIXEL_SIZE": 100}, 6),
        ("regressionkriging", {"CATEGORIES": ["sort"], "PIXEL_SIZE": 100}, 6),
        ("cokriging", {"SECONDARY_FIELDS": ["size"], "PIXEL_SIZE": 100, "TRANSFORM": 1}, 8),
        ("predictfeatures", {"TARGETS": DISTRICTS, "METHOD": 6}, 1),
        ("crossvalidate", {"METHODS": [0, 7]}, 3),
    ],
)
def test_a_report_is_one_file_with_its_pictures_and_escaped_text(tmp_path, name, settings, count):
    flats = {name: column[:200] for name, column in athens(distinct=True).items()}
    columns = {
        "<b>price": [None, *flats["price_m2"][1:].tolist()],
        "size": flats["size"],
        "sort": [HOSTILE, "a & b"] * 100,
    }
    source = layer(points(flats), **columns)
    source.setName(HOSTILE)
    run(name, INPUT=source, FIELD="<b>price", OUTPUT_REPORT=tmp_path / "report.html", **settings)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert pictures(page) == count and [path.name for path in tmp_path.iterdir()] == ["report.html"]
    assert "<script" not in page and "<b>" not in page and html.escape(HOSTILE) in page
    assert not re.search(r'(src|href)="(?!data:)', page) and "Left out 1 row" in page


@pytest.mark.slow
def test_the_command_in_a_report_repeats_the_run(tmp_path):
    output, report = tmp_path / "a map.tif", tmp_path / "report.html"
    settings = {"ATTRIBUTES": ["size", "age"], "TRANSFORM": 0, "NEIGHBOURS": 12, "PIXEL_SIZE": 200, "EXACT": True}
    settings.update(MODEL=model_file(tmp_path, SPHERICAL), MASK=DISTRICTS, REFERENCE="size=50; age=3")
    run("regressionkriging", INPUT=ATHENS, FIELD="price_m2", OUTPUT=output, OUTPUT_REPORT=report, **settings)
    expected = Raster(output).values
    command = html.unescape(re.search("<pre>(.*)</pre>", report.read_text(encoding="utf-8"), re.DOTALL)[1])
    output.unlink()
    report.unlink()
    result = qgis_process(*shlex.split(command.replace("\\\n", ""))[1:])
    assert result.returncode == 0, result.stderr
    np.testing.assert_array_equal(Raster(output).values, expected)
    assert pictures(report.read_text(encoding="utf-8")) == 6


@pytest.mark.slow
def test_rasters_load_named_and_stretched_between_robust_percentiles(qgis_new_project):
    outputs = dict.fromkeys(("OUTPUT", "OUTPUT_VARIANCE", "OUTPUT_RESIDUAL"), "")
    layers = load("hybridkriging", outputs, INPUT=str(ATHENS), FIELD="price_m2", MASK=str(DISTRICTS), PIXEL_SIZE=100)
    prices, variances, residuals = (layers[f"{name} of price_m2"] for name in ("Prediction", "Variance", "Residual"))
    (cheapest, *_, dearest), (lowest, _) = ramp_of(prices)
    low, middle = np.nanquantile(Raster(prices.source()).values, [0.02, 0.5])
    assert (cheapest, dearest) == (PRICES[0], PRICES[-1]) and low < lowest < middle
    assert ramp_of(variances)[0] == UNCERTAINTY
    assert ramp_of(residuals)[0] == ERRORS and sum(ramp_of(residuals)[1]) == 0


def test_errors_load_in_diverging_classes_that_hold_every_sale(qgis_new_project):
    (sales,) = load("crossvalidate", {"OUTPUT": ""}, INPUT=str(ATHENS), FIELD="price_m2", METHODS=[6]).values()
    ranges, errors = sales.renderer().ranges(), fields_of(sales)["error"]
    assert tuple(part.symbol().color().name() for part in ranges) == ERRORS
    assert ranges[0].lowerValue() <= errors.min() and ranges[-1].upperValue() >= errors.max()
    assert ranges[3].lowerValue() == pytest.approx(-ranges[3].upperValue())


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_a_model_passes_its_model_file_on_and_loads_styled_layers(qgis_new_project, tmp_path, name):
    inputs, last, own = MODELS[name]
    common = {"INPUT": str(ATHENS), "FIELD": "price_m2", "TRANSFORM": 1, "PIXEL_SIZE": 200}
    files = {"fitmodel:Model": str(tmp_path / "model.json"), "crossvalidate:Validation": str(tmp_path / "summary.gpkg")}
    layers = load(name, {f"{last}:Prediction": "Prediction"}, **common, **inputs, **files)
    assert ramp_of(layers["Prediction"])[0] == PRICES and read_model(tmp_path / "model.json").transform == "log"
    run(last, MODEL=tmp_path / "model.json", OUTPUT=tmp_path / "direct.tif", **common, **(own or inputs))
    np.testing.assert_array_equal(Raster(layers["Prediction"].source()).values, Raster(tmp_path / "direct.tif").values)
    if last == "cokriging":
        assert list(fields_of(tmp_path / "summary.gpkg")["method"]) == ["cokriging", "ordinary kriging"]


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_a_model_runs_in_qgis_process(tmp_path, name):
    inputs, last, _ = MODELS[name]
    settings = {"INPUT": ATHENS, "FIELD": "price_m2", **inputs, f"{last}:Prediction": tmp_path / "a.tif"}
    result = qgis_process("run", f"krig:{name}", "--", *(f"{key}={value}" for key, value in settings.items()))
    assert result.returncode == 0, result.stderr
    assert "Using the given model" in result.stdout
    assert np.corrcoef(Raster(tmp_path / "a.tif").at(points(athens())), athens()["price_m2"])[0, 1] > 0.6
