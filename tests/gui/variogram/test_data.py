"""What is studied: layers, fields, selections and lags, and what is remembered of them."""

import numpy as np
import pytest
from qgis.core import QgsProject

from krig.core import read_model
from krig.gui.shared import settings
from krig.gui.variogram.handover import kriging_call
from krig_tests.arrays import SPHERICAL
from krig_tests.gui.driving import add_town, town, wait_until
from krig_tests.in_qgis import box, fields_of, layer, run


@pytest.mark.slow
@pytest.mark.parametrize(("method", "name"), [(0, "Either method"), (2, "Likelihood")])
def test_with_no_click_it_shows_the_fit_that_the_algorithm_makes(open_dialog, sales, tmp_path, method, name):
    QgsProject.instance().addMapLayer(layer(town()[0][:9], value=np.arange(9.0))).setName("another")
    settings.remember("method", method)
    user = open_dialog(sales).settle()
    assert user.dialog.commands.method.currentText() == name and not user.dialog.isModal()
    path = tmp_path / "model.json"
    run("fitmodel", INPUT=sales, FIELD="price", FIT_METHOD=method, OUTPUT_MODEL=path, OUTPUT="memory:")
    assert str(user.model) == str(read_model(path))
    assert user.bench.fitted_by == "likelihood" and "likelihood" in user.dialog.meaning.text()
    assert user.dialog.candidates.rows[1].model == user.model and user.dialog.trial.map.chart is not None


def test_the_classes_are_those_of_the_semivariogram_algorithm(user, sales):
    data = user.dialog.data
    user.pick(data.transform, "Log")
    user.pick(data.trend, "Linear")
    user.pick(data.lags.estimator, "Cressie–Hawkins")
    user.enter(data.lags.count, "8")
    user.enter(data.lags.max_distance, "400")
    wait_until(lambda: user.bench.is_read and user.model)
    options = {"TRANSFORM": 1, "TREND_DEGREE": 1, "ESTIMATOR": 1, "LAGS": 8, "MAX_DISTANCE": 400}
    table = fields_of(run("semivariogram", INPUT=sales, FIELD="price", OUTPUT="memory:", **options)["OUTPUT"])
    dots = user.plot.chart.marks[0]
    np.testing.assert_allclose([dots.x, dots.y], [table["distance"], table["gamma"]])
    assert dots.labels == [f"{count:,.0f}" for count in table["pairs"]] and "ln price" in user.plot.chart.y_label
    assert (user.model.transform, user.model.trend_degree) == ("log", 1)


@pytest.mark.slow
def test_a_model_that_was_worked_on_comes_back_with_its_field(user):
    user.enter("range1", "123")
    worked = user.model
    user.pick(user.dialog.data.field, "rent")
    assert user.settle().model.variables == ("rent",) and user.model.total_sill[0, 0] < 100
    user.pick(user.dialog.data.field, "price")
    assert user.settle().model == worked and user.dialog.commands.undo.isEnabled()


def test_prices_held_as_text_are_read_as_the_algorithms_read_them(open_dialog):
    prices = town()[1]["price"]
    texts = [f"{price:,.2f} €".translate(str.maketrans(",.", ".,")) for price in prices]
    user = open_dialog(add_town(price=[*texts[:-1], "on request"])).begin_with(SPHERICAL).settle()
    np.testing.assert_allclose(user.bench.study.sales.samples.values, prices[:-1])
    assert "on request" in user.message and "on request" in user.dialog.tabs.notes.toPlainText()


def test_ambiguous_text_asks_for_the_decimal_mark_and_passes_it_on(open_dialog):
    prices = np.round(town()[1]["price"]) + 1000
    user = open_dialog(add_town(price=[f"{price / 1000:.3f}" for price in prices])).settle()
    assert (
        "set 'Decimals'" in user.message and "Decimals" in user.plot.placeholder and not user.dialog.krige.isEnabled()
    )
    user.pick(user.dialog.data.decimal_mark, "Comma (1.250,50)")
    np.testing.assert_allclose(user.settle().bench.study.sales.samples.values, prices)
    assert kriging_call(user.bench.choice, user.model, user.bench.neighbourhood)[1]["DECIMAL_MARK"] == 1


@pytest.mark.slow
def test_it_follows_the_selection_edits_and_filters(user, sales):
    user.enter("range1", "300")
    user.tick(user.dialog.data.selected_only)
    assert "none is selected" in user.settle().message and user.model is None
    sales.selectByIds(list(range(1, 81)))
    assert len(user.settle().bench.study.sales.samples) == 80
    user.tick(user.dialog.data.selected_only)
    sales.setSubsetString("id < 100")
    assert len(user.settle().bench.study.sales.samples) == 100
    sales.startEditing()
    sales.changeAttributeValue(1, 1, 2345.0)
    assert user.settle().bench.study.sales.samples.values[0] == 2345 and user.model.spatial[0].range == 300
    sales.deleteAttribute(1)
    assert user.settle().model is None and "price field" in user.message
    sales.rollBack()


def test_data_that_cannot_be_used_is_explained(open_dialog):
    user = open_dialog(None).settle()
    assert "sample data" in user.plot.placeholder
    buttons = (user.dialog.save, user.dialog.export, user.dialog.krige, user.dialog.commands.fit)
    assert not any(button.isEnabled() for button in buttons)
    user.dialog.open_on(add_town(price=np.full(150, 7.0)))
    assert "same value everywhere" in user.settle().message
    user.pick(user.dialog.data.field, "rent")
    user.enter(user.dialog.data.lags.max_distance, "0.1")
    assert "raise 'Up to'" in user.settle().message and not user.dialog.krige.isEnabled()


def test_without_an_active_layer_it_prefers_points(open_dialog, sales):
    QgsProject.instance().addMapLayer(layer([box(0, 0, 9, 9)], kind="Polygon", value=[1.0])).setName("districts")
    assert open_dialog(None).dialog.data.layer.currentLayer() is sales


def test_settings_are_remembered_where_they_still_suit(open_dialog, sales):
    user = open_dialog(sales)
    data = user.dialog.data
    user.pick(data.field, "assessed")
    user.pick(data.transform, "Log")
    user.pick(data.lags.estimator, "Cressie–Hawkins")
    for box_, text in [
        (data.lags.count, "9"),
        (data.lags.max_distance, "450"),
        (data.lags.directions, "2"),
        (data.lags.azimuth, "30"),
    ]:
        user.enter(box_, text)
    user.add_secondary("rent")
    user.pick(user.dialog.commands.method, "Likelihood")
    choice = data.choice()
    user.dialog.close()
    again = open_dialog(sales)
    assert again.bench.choice == choice and again.bench.method == "likelihood"
    assert choice.subject.secondary_fields == ("rent",) and choice.lags.max_distance == 450
    again.dialog.open_on(QgsProject.instance().addMapLayer(layer(town()[0], height=town()[1]["rent"])))
    other = again.bench.choice
    assert (other.subject.transform, other.subject.kind, other.lags.max_distance) == ("none", "ordinary", None)
    assert other.lags.estimator == "cressie"
