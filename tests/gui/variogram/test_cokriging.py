"""Direct and cross variograms, and the errors of cokriging."""

import numpy as np
import pytest
from qgis.core import QgsProject

from krig.core import read_model
from krig.layers.readable import readable
from krig_tests.arrays import model
from krig_tests.gui.driving import Key, add_town, town, wait_until
from krig_tests.in_qgis import fields_of, layer, model_file, run


def correlation(sills):
    return sills[0, 1] / np.sqrt(sills[0, 0] * sills[1, 1])


def joint_model(count):
    sills = 0.5 * (np.eye(count) + 1)
    return model(10_000 * sills, ("spherical", 90_000 * sills, 300))


@pytest.mark.slow
def test_ticking_a_secondary_field_fits_a_joint_model(user):
    user.add_secondary("assessed").settle()
    assert user.model.variables == ("price", "assessed") and not user.dialog.data.trend.isEnabled()
    assert correlation(user.model.total_sill) > 0.7 and "smaller" in user.dialog.trial.verdict.text()


def test_a_cross_sill_stops_at_its_limit_whether_dragged_or_typed(open_dialog, sales):
    user = open_dialog(sales).add_secondary("assessed").begin_with(joint_model(2))
    views, panel = user.dialog.tabs.variograms.thumbnails, user.dialog.parameters
    assert list(views) == [(0, 0), (0, 1), (1, 1)] and not panel.locks["nugget"].isEnabled()
    direct = np.diag(user.model.nugget)
    user.click(views[0, 1])
    user.drag(user.plot, 0, 0, user.plot.axes.y[1])
    assert correlation(user.model.nugget) == pytest.approx(1) and "stops at" in user.message
    assert panel.couples.currentText() == "price × assessed" and views[0, 1].is_framed
    user.enter("sill1", "-1e9")
    assert correlation(user.model.spatial[0].sills) == pytest.approx(-1) and "stops at" in user.message
    np.testing.assert_array_equal(np.diag(user.model.nugget), direct)
    user.pick(panel.couples, "assessed")
    user.enter("nugget", "10")
    assert user.model.nugget[1, 1] == 10 and correlation(user.model.nugget) == pytest.approx(1)


def test_no_sequence_of_edits_lets_an_invalid_model_out(open_dialog, sales, tmp_path):
    user = open_dialog(sales).add_secondary("assessed", "rent").begin_with(joint_model(3))
    panel, random, seen = user.dialog.parameters, np.random.RandomState(0), set()
    assert len(user.dialog.tabs.variograms.thumbnails) == 6
    for _ in range(12):
        user.pick(panel.couples, panel.couples.itemText(random.randint(6)))
        user.enter(random.choice(["nugget", "sill1"]), random.choice(["0", "3", "-9e9", "9e4"]))
        for structure in user.model.structures:
            assert np.linalg.eigvalsh(structure.sills)[0] >= -1e-9 * np.abs(structure.sills).max()
        seen.add(user.model)
    user.use_file(user.dialog.save, tmp_path / "model.json")
    assert len(seen) > 5 and read_model(tmp_path / "model.json") == user.model


def test_variables_at_different_sites_and_losing_the_secondary_layer(open_dialog):
    points, columns = town()
    project = QgsProject.instance()
    shops = project.addMapLayer(layer(points[:60], price=columns["price"][:60]))
    flats = project.addMapLayer(layer(points[60:], assessed=columns["assessed"][60:]))
    flats.setName("flats")
    user = open_dialog(shops)
    user.pick(user.dialog.data.secondary.layer, "flats")
    user.dialog.data.secondary.fields.setFocus()
    user.press(Key.Key_Home)
    user.press(Key.Key_Space)
    assert "share few sites" in user.begin_with(joint_model(2)).dialog.tabs.notes.toPlainText()
    before = user.model.spatial[0].sills[0, 1]
    user.click(user.dialog.tabs.variograms.thumbnails[0, 1])
    user.plot.setFocus()
    user.press(Key.Key_Up)
    assert user.model.spatial[0].sills[0, 1] < before
    project.removeMapLayer(flats.id())
    wait_until(lambda: user.model)
    assert user.model.variable_count == 1 and user.plot.couple == (0, 0) and not user.dialog.tabs.variograms.thumbnails


@pytest.mark.slow
def test_the_statistics_are_the_maps_with_the_other_figure_beside_them(user, sales, tmp_path):
    trial = user.settle().dialog.trial
    alone = float(trial.statistics["rmse"].text())
    assert not trial.if_known.isVisible()
    user.add_secondary("assessed").settle()
    settings = {"INPUT": sales, "FIELD": "price", "SECONDARY_FIELDS": ["assessed"], "METHODS": [4], "OUTPUT": "memory:"}
    result = run("crossvalidate", MODEL=model_file(tmp_path, user.model), OUTPUT_SUMMARY="memory:", **settings)
    known = fields_of(result["OUTPUT_SUMMARY"])["rmse_known"][0]
    assert trial.statistics["rmse"].text() == readable(result["RMSE"])
    assert result["RMSE"] == pytest.approx(alone, rel=0.1) and known < 0.7 * alone
    assert trial.if_known.isVisible() and readable(known) in trial.if_known.text()


@pytest.mark.slow
def test_one_pair_is_large_on_a_small_screen_and_the_others_scroll(open_dialog, sales, tmp_path):
    user = open_dialog(sales).add_secondary("id", "assessed", "rent")
    dialog, pairs = user.dialog, user.dialog.tabs.variograms
    user.enter(dialog.data.lags.directions, "4")
    user.begin_with(joint_model(4)).click(dialog.commands.add)
    user.click(dialog.commands.add)
    user.settle()
    # What a screen of 1366 × 768 leaves beside a title bar and a task bar.
    assert dialog.width() <= 1280 and dialog.height() <= 690
    assert user.plot.height() > 0.9 * pairs.height() > 250 and user.plot.width() > 0.7 * pairs.width()
    last = pairs.thumbnails[3, 3]
    assert len(pairs.thumbnails) == 10 and last.height() > 40 and last.visibleRegion().isEmpty()
    user.pick(dialog.parameters.couples, "rent")
    assert user.plot.chart.title == "rent" and last.is_framed and not last.visibleRegion().isEmpty()
    user.use_file(dialog.export, tmp_path / "all.svg")
    assert (tmp_path / "all.svg").read_text("utf-8").count(" × ") == 6


def test_a_zero_in_a_secondary_costs_neither_its_row_nor_the_log_of_the_prices(open_dialog):
    rent = town()[1]["rent"].copy()
    rent[3] = 0
    user = open_dialog(add_town(rent=rent))
    user.pick(user.dialog.data.transform, "Log")
    user.add_secondary("assessed", "rent").begin_with(joint_model(3))
    assert user.model.transforms[:2] == ("log", "log") and user.model.transforms[2] in ("none", "normal-score")
    assert len(user.bench.study.secondary[1]) == 150
    user.pick(user.dialog.data.secondary.transform, "Log")
    user.begin_with(joint_model(3))
    assert user.model.transforms == ("log",) * 3 and len(user.bench.study.secondary[1]) == 149


def test_a_loaded_model_brings_its_variables_and_their_own_transforms_through_saving_and_fitting(user, tmp_path):
    given = model(
        np.diag([0.005, 0.5, 9000.0]),
        ("spherical", np.diag([0.02, 2.0, 50_000.0]), 300),
        variables=("price", "rent", "assessed"),
        transform="log",
        trend_degree=0,
        lambdas=(0.777,),
        secondary_transforms=("box-cox", "none"),
    )
    user.use_file(user.dialog.load, model_file(tmp_path, given))
    user.settle().use_file(user.dialog.save, tmp_path / "saved.json")
    # The list has the fields in the layer's order.
    assert read_model(tmp_path / "saved.json") == given.reordered([0, 2, 1])
    assert user.dialog.data.secondary.ticked() == {"assessed": "none", "rent": "box-cox"}
    user.click(user.dialog.tabs.variograms.thumbnails[0, 1])
    assert user.plot.chart.title == "ln price × assessed"
    user.click(user.dialog.commands.fit)
    assert user.settle().bench.fitted_by and user.model.transforms == ("log", "none", "box-cox")
    assert user.model.lambdas == (0.777,)
