"""Working on the residuals of a regression on attributes and rasters."""

from dataclasses import replace

import numpy as np
import pytest
from qgis.core import QgsProject, QgsRasterLayer, QgsRasterRange
from qgis.PyQt.QtTest import QTest
from scipy.spatial.distance import pdist

from krig.core import read_model
from krig.gui.variogram.handover import kriging_call
from krig_tests.arrays import covariances, model, textbook
from krig_tests.gui.driving import Key, add_town, town, wait_until
from krig_tests.in_qgis import Raster, model_file, raster_file, run

GIVEN = model(20_000, ("spherical", 90_000, 300))
SIZE = np.random.RandomState(7).uniform(40, 120, 150)
IS_BRICK = np.arange(150) % 3 == 0
WEST, SOUTH = 475_500, 4_199_500


def height_at(points):
    """The hill's cells are 100 m wide, and rise by 1 with each column."""
    return (points[:, 0] - WEST) // 100


def prices():
    points, columns = town()
    return columns["price"] + 30 * SIZE + 800 * IS_BRICK + 150 * height_at(points)


def regressors():
    return np.column_stack([np.ones(150), SIZE, IS_BRICK, height_at(town()[0])])


@pytest.fixture
def sales(open_dialog):
    return add_town(price=prices(), size=SIZE, wall=["brick" if each else "wood" for each in IS_BRICK])


@pytest.fixture
def hill(open_dialog, tmp_path):
    raster_file(tmp_path / "hill.tif", np.tile(np.arange(20), (20, 1)), (WEST, 100, 0, SOUTH + 2000, 0, -100))
    return QgsProject.instance().addMapLayer(QgsRasterLayer(str(tmp_path / "hill.tif"), "hill"))


@pytest.fixture
def analyst(user, hill):
    page = user.dialog.data.covariates
    user.tick_rows(page.numbers, "size").tick_rows(page.classes, "wall").tick_rows(page.rasters, "hill")
    return user.begin_with(GIVEN)


def test_the_variogram_and_the_fit_are_of_the_least_squares_residuals(analyst):
    data = analyst.dialog.data
    analyst.enter(data.lags.count, "4")
    analyst.enter(data.lags.max_distance, "400")
    analyst.settle()
    residuals = prices() - regressors() @ np.linalg.lstsq(regressors(), prices(), rcond=None)[0]
    classes, halves = pdist(town()[0]) // 100, pdist(residuals[:, None], "sqeuclidean") / 2
    np.testing.assert_allclose(analyst.plot.chart.marks[0].y, [halves[classes == each].mean() for each in range(4)])
    assert "residual" in analyst.plot.chart.y_label and not data.trend.isEnabled()
    analyst.click(analyst.dialog.commands.fit)
    assert analyst.settle().model.covariates == ("size", "hill", "wall")
    assert analyst.model.total_sill[0, 0] == pytest.approx(residuals.var(), rel=0.35)
    assert prices().var() > 5 * residuals.var()


def test_the_errors_and_the_prediction_at_a_point_are_those_of_kriging_with_the_drift(analyst):
    points, columns = town()[0], regressors()
    matrix = covariances(GIVEN, points, points) + 20_000 * np.eye(150)

    def kriged(rows, target, drift):
        system = matrix[np.ix_(rows, rows)], covariances(GIVEN, points[rows], target[None]), 110_000
        return textbook(*system, columns[rows], drift[None], prices()[rows])[0].item()

    left_out = kriged(np.arange(1, 150), points[0], columns[0])
    assert analyst.settle().bench.errors.predicted[0] == pytest.approx(left_out)
    preview = analyst.dialog.trial.map
    analyst.click(preview, preview.axes.point(*points[5]))
    probe = analyst.settle().bench.probe
    typical = np.array([1, np.median(SIZE), 0, height_at(probe.point[None])[0]])
    assert probe.value == pytest.approx(kriged(np.arange(150), probe.point, typical))
    assert "wall = wood." in analyst.dialog.tabs.notes.toPlainText()
    assert "residuals" in analyst.dialog.tabs.weights.rest.text()


def test_the_form_gets_the_covariates_and_the_search_and_maps_what_the_previews_show(analyst, hill, tmp_path):
    dialog = analyst.dialog
    hill.dataProvider().setUserNoDataValue(1, [QgsRasterRange(9, 9)])
    analyst.begin_with(GIVEN)
    for box, text in (("count", "3"), ("sectors", "4"), ("radius", "250")):
        analyst.enter(getattr(dialog.data.search, box), text)
    analyst.show_tab(dialog.trial.previews, 1)
    name, values = kriging_call(analyst.settle().bench.choice, analyst.model, analyst.bench.neighbourhood)
    assert (name, values["NEIGHBOURS"], values["SECTORS"], values["RADIUS"]) == ("krig:regressionkriging", 3, 4, 250)
    grid = analyst.bench.preview.grid
    left, bottom, right, top = grid.bounds
    values.update(EXTENT=f"{left},{right},{bottom},{top} [EPSG:2100]", PIXEL_SIZE=float(grid.cell_size))
    run("regressionkriging", OUTPUT=tmp_path / "map.tif", OUTPUT_STDERR=tmp_path / "error.tif", **values)
    for view, path in ((dialog.trial.map, "map.tif"), (dialog.trial.error_map, "error.tif")):
        np.testing.assert_allclose(view.chart.cells.values, Raster(tmp_path / path).values, rtol=1e-4)
    shown = np.isfinite(dialog.trial.map.chart.cells.values).ravel()
    assert shown.mean() > 0.6 and not shown[height_at(grid.centres()) == 9].any()


def test_loading_a_model_ticks_its_covariates_and_unticks_the_others(analyst, tmp_path):
    page, saved = analyst.dialog.data.covariates, analyst.model
    analyst.use_file(analyst.dialog.save, tmp_path / "residuals.json")
    analyst.use_file(analyst.dialog.load, model_file(tmp_path, replace(GIVEN, variables=("price",))))
    assert analyst.settle().bench.choice.subject.kind == "ordinary" and not analyst.model.covariates
    analyst.use_file(analyst.dialog.load, tmp_path / "residuals.json")
    assert analyst.settle().model == saved
    assert [box.summary() for box in (page.numbers, page.classes, page.rasters)] == ["size", "wall", "hill"]
    assert "but is used for" not in analyst.dialog.tabs.notes.toPlainText()


def test_a_covariate_that_is_not_at_hand_is_warned_of_and_saved_until_a_fit(user, tmp_path):
    given = replace(GIVEN, variables=("price",), covariates=("size", "noise"))
    user.use_file(user.dialog.load, model_file(tmp_path, given))
    assert "regression on size, noise, but is used for" in user.settle().message
    user.enter("range1", "250")
    user.use_file(user.dialog.save, tmp_path / "saved.json")
    assert read_model(tmp_path / "saved.json").covariates == ("size", "noise")
    user.click(user.dialog.commands.fit)
    assert user.settle().model.covariates == ("size",) and "noise" not in user.message


def test_a_covariate_is_in_one_list_and_goes_with_its_layer_or_with_cokriging(analyst, hill):
    page, data = analyst.dialog.data.covariates, analyst.dialog.data
    assert page.numbers.findText("price") < 0 and data.tabs.tabText(0).endswith("•")
    analyst.tick_rows(page.classes, "hill (raster)")
    wait_until(lambda: analyst.bench.is_read)
    assert page.rasters.summary() == "None" and set(analyst.bench.study.sales.samples.attributes.classes) == {
        "wall",
        "hill",
    }
    QgsProject.instance().removeMapLayer(hill.id())
    wait_until(lambda: analyst.bench.is_read)
    assert analyst.bench.study.residuals.covariates == ("size", "wall")
    analyst.add_secondary("rent")
    assert not analyst.bench.choice.subject.regression and not page.numbers.isEnabled()


def test_covariates_are_ticked_by_keyboard_and_remembered_for_their_layer(open_dialog, user, sales):
    box = user.dialog.data.covariates.numbers
    box.setFocus()
    user.press(Key.Key_Space)
    for key in (Key.Key_Down, Key.Key_Space, Key.Key_Down, Key.Key_Space, Key.Key_Escape):
        QTest.keyClick(box.view(), key)
    assert user.bench.choice.subject.regression.numbers == ("assessed", "rent") and not box.view().isVisible()
    user.enter(user.dialog.data.search.count, "0")
    user.dialog.close()
    again = open_dialog(sales)
    assert again.bench.choice == user.bench.choice and again.bench.neighbourhood.count == 0
    again.dialog.open_on(add_town())
    assert not again.bench.choice.subject.regression and again.bench.neighbourhood.count is None


def test_a_raster_that_misses_the_sales_is_explained(user, tmp_path):
    raster_file(tmp_path / "far.tif", np.ones((2, 2)), (0, 1, 0, 2, 0, -1))
    QgsProject.instance().addMapLayer(QgsRasterLayer(str(tmp_path / "far.tif"), "far"))
    user.tick_rows(user.dialog.data.covariates.rasters, "far")
    assert "'far' has no value at any sale" in user.settle().message and not user.dialog.krige.isEnabled()
