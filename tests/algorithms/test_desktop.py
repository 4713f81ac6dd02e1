"""What a user of the desktop meets: the forms, the loaded results, the models and the manual."""

import html
import re
from pathlib import Path
from urllib.parse import unquote, urlparse

import numpy as np
import pytest
from qgis.core import (
    QgsApplication,
    QgsExpression,
    QgsExpressionContext,
    QgsLayerTreeModel,
    QgsProcessingContext,
    QgsProcessingModelAlgorithm,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterDefinition,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import Qt

from krig.reports.manual import page_url
from krig_tests.arrays import ATHENS, DISTRICTS, ROOT
from krig_tests.in_qgis import Log, fields_of, layer

Flag = QgsProcessingParameterDefinition.Flag


@pytest.fixture
def flats(qgis_new_project):
    QgsProject.instance().addMapLayer(QgsVectorLayer(str(DISTRICTS), "districts"))
    return QgsProject.instance().addMapLayer(QgsVectorLayer(str(ATHENS), "flats"))


def created(name):
    return QgsApplication.processingRegistry().createAlgorithmById(f"krig:{name}")


def run_and_load(name, outputs, **parameters):
    from processing.gui.Postprocessing import handleAlgorithmResults

    context, algorithm = QgsProcessingContext(), created(name)
    context.setProject(QgsProject.instance())
    for output in outputs:
        parameters[output] = QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", QgsProject.instance())
    algorithm.run(parameters, context, Log(), {}, False)
    assert handleAlgorithmResults(algorithm, context, Log())


def listed(group=None):
    """The layer panel's lines, where a hidden layer is in brackets."""
    lines = []
    for node in (group or QgsProject.instance().layerTreeRoot()).children():
        name = node.name() if node.itemVisibilityChecked() else f"[{node.name()}]"
        lines.append({name: listed(node)} if node.children() else name)
    return lines


def legend_of(name):
    root = QgsProject.instance().layerTreeRoot()
    model = QgsLayerTreeModel(root)
    nodes = model.layerLegendNodes(root.findLayer(QgsProject.instance().mapLayersByName(name)[0]))
    return [node.data(Qt.ItemDataRole.DisplayRole) for node in nodes]


@pytest.mark.slow
def test_a_runs_outputs_arrive_as_one_group_under_the_sales_with_the_main_one_shown(flats):
    outputs = ("OUTPUT_VARIANCE", "OUTPUT_SUSPECTS", "OUTPUT", "OUTPUT_COEFFICIENTS", "OUTPUT_UPPER")
    run_and_load("regressionkriging", outputs, INPUT=flats.id(), FIELD="price", ATTRIBUTES=["size"], PIXEL_SIZE=500)
    inside = [
        "[Suspect rows]",
        "Prediction of price",
        "[Variance of price]",
        "[Upper limit of price]",
        "[Coefficients]",
    ]
    assert listed() == ["flats", {"Regression kriging: price": inside}, "districts"]
    unit, lowest, *_, highest = legend_of("Prediction of price")
    assert unit == "price" and re.fullmatch(r"≤ -?\d+,000", lowest) and re.fullmatch(r"> \d+,000 \(price\)", highest)
    assert legend_of("Variance of price")[0] == "(price)²"


@pytest.mark.parametrize(
    ("thresholds", "title"), [("1000", "price_m2 > 1000"), ("1000;2000", "Band 1: price_m2 > 1000.*")]
)
def test_the_legend_of_probabilities_names_the_threshold_that_is_shown(flats, thresholds, title):
    run_and_load(
        "indicatorkriging", ["OUTPUT"], INPUT=flats.id(), FIELD="price_m2", THRESHOLDS=thresholds, PIXEL_SIZE=500
    )
    assert re.fullmatch(title, legend_of("Exceedance probability of price_m2")[0])


def test_the_steps_of_a_model_share_a_group_and_errors_lie_over_the_sales_that_would_hide_them(flats):
    outputs = ("semivariogram:Semivariogram", "universalkriging:Prediction", "universalkriging:Variance")
    run_and_load("Variogram to map", outputs, INPUT=flats.id(), FIELD="price_m2", PIXEL_SIZE=500)
    run_and_load("crossvalidate", ["OUTPUT"], INPUT=flats.id(), FIELD="price", METHODS=[6])
    assert listed() == [
        {"Cross-validate methods: price": ["Validated sales (error in price)"]},
        "flats",
        {"Universal kriging: price_m2": ["Prediction", "[Variance]", "[Semivariogram]"]},
        "districts",
    ]
    labels = legend_of("Validated sales (error in price)")
    assert labels[0].startswith("≤ -") and labels[-1].startswith("> ")


def test_one_valued_flat_gets_a_label_and_no_classes(flats):
    target = layer(np.array([[477000, 4204000]]), size=[80.0])
    run_and_load("valueproperties", ["OUTPUT"], INPUT=flats.id(), FIELD="price", TARGETS=target, ATTRIBUTES=["size"])
    (valued,) = QgsProject.instance().mapLayersByName("Valued properties (price)")
    assert valued.renderer().type() == "singleSymbol" and valued.labelsEnabled()
    context = QgsExpressionContext()
    context.setFields(valued.fields())
    context.setFeature(next(valued.getFeatures()))
    label = QgsExpression(valued.labeling().settings().fieldName).evaluate(context)
    assert float(label.replace(",", "")) == float(f"{fields_of(valued)['predicted'][0]:.3g}")


@pytest.mark.parametrize(
    ("name", "field"), [("pricemap", "price"), ("valueproperties", "price"), ("ordinarykriging", "price_m2")]
)
def test_a_form_starts_on_the_sales_and_a_likely_price(flats, qgis_iface, name, field):
    qgis_iface.setActiveLayer(QgsProject.instance().mapLayersByName("districts")[0])
    algorithm = created(name)
    sales, price = map(algorithm.parameterDefinition, ("INPUT", "FIELD"))
    assert (sales.defaultValueForGui(), price.defaultValueForGui()) == (flats.id(), field)
    assert sales.defaultValue() is None and price.defaultValue() is None


def test_a_form_shows_what_a_first_run_needs_and_says_what_an_empty_choice_means(provider):
    checked = 0
    for algorithm in provider.algorithms():
        for parameter in algorithm.parameterDefinitions():
            if parameter.name() in ("MASK", "ATTRIBUTES", "CATEGORIES"):
                assert not parameter.flags() & Flag.FlagAdvanced, (algorithm.name(), parameter.name())
            if parameter.type() == "enum" and not parameter.allowMultiple() and parameter.defaultValueForGui() is None:
                assert "(not selected: " in parameter.description(), (algorithm.name(), parameter.name())
                checked += 1
    assert checked > 20


def test_the_ready_made_models_are_valid_in_the_designer(provider):
    models = [each for each in provider.algorithms() if isinstance(each, QgsProcessingModelAlgorithm)]
    assert [each.validate() for each in models] == [(True, [])] * 4


def file_of(url):
    return Path(unquote(urlparse(url).path))


def test_help_opens_a_web_page_of_the_manual(provider):
    own = [each for each in provider.algorithms() if not isinstance(each, QgsProcessingModelAlgorithm)]
    assert all(each.helpUrl().endswith(".html") and file_of(each.helpUrl()).is_file() for each in own)
    assert '<h1 id="ratio-study">Ratio study</h1>' in file_of(created("ratiostudy").helpUrl()).read_text("utf-8")


@pytest.mark.parametrize("source", [ROOT / "README.md", *(ROOT / "docs").glob("*.md")], ids=lambda path: path.stem)
def test_a_web_page_has_the_words_of_its_source_and_links_that_work(source):
    path = file_of(page_url(source.stem))
    page = path.read_text("utf-8")
    for link, anchor in re.findall(r'(?:href|src)="([^"#]*)#?([^"]*)"', page):
        target = path.parent / file_of(link) if link else path
        assert target.exists() and (not anchor or f'id="{anchor}"' in target.read_text("utf-8")), (link, anchor)
    written = re.sub(r"\]\([^)]*\)|!\[[^\]]*|^```.*", " ", source.read_text("utf-8"), flags=re.MULTILINE)
    shown = html.unescape(re.sub(r"<[^>]*>", " ", page))
    assert not set(re.findall(r"[A-Za-z]{4,}", written)) - set(re.findall(r"[A-Za-z]{4,}", shown))
