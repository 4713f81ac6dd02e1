"""Cross-validation the preview and its weights, and the histogram."""

import numpy as np
import pytest
from qgis.PyQt.QtCore import QPointF
from scipy import stats
from scipy.spatial import cKDTree

from krig.layers.readable import readable
from krig_tests.arrays import covariances, model, textbook
from krig_tests.gui.driving import Key, Modifier, add_town, town, wait_until
from krig_tests.in_qgis import model_file, run


def test_the_statistics_are_the_algorithms_and_follow_the_model(user, sales, tmp_path):
    trial = user.settle().dialog.trial
    assert "about right" in trial.verdict.text()
    before = trial.map.chart.cells.values
    user.enter("nugget", "900000")
    assert trial.map.is_outdated and trial.scatter.is_outdated
    user.settle()
    result = run("crossvalidate", INPUT=sales, FIELD="price", MODEL=model_file(tmp_path, user.model), OUTPUT="memory:")
    for key in ("rmse", "mae", "me"):
        assert float(trial.statistics[key].text()) == pytest.approx(result[key.upper()], rel=1e-3)
    assert "overstates" in trial.verdict.text() and not trial.map.is_outdated
    assert np.nanstd(trial.map.chart.cells.values) < 0.7 * np.nanstd(before)
    assert trial.histogram.chart.marks[0].y.sum() == 150


def test_an_outlier_is_selected_on_the_map_by_click_or_key(user, sales):
    sales.selectByIds(list(range(10, 140)))
    user.tick(user.dialog.data.selected_only)
    scatter, study = user.settle().dialog.trial.scatter, user.bench.study
    outliers = scatter.chart.marks[1]
    worst = np.argmax(outliers.y - outliers.x)
    user.click(scatter, scatter.axes.point(outliers.x[worst], outliers.y[worst]))
    assert [feature["id"] for feature in sales.selectedFeatures()] == [17]
    assert user.settle().bench.study is study
    user.press(Key.Key_Right)
    assert sales.selectedFeatureCount() == 1 and sales.selectedFeatures()[0]["id"] != 17
    user.press(Key.Key_Left)
    assert sales.selectedFeatures()[0]["id"] == 17 and "Observed" in scatter.readout


def test_a_click_on_the_preview_shows_the_prediction_and_the_heaviest_sales(user, sales):
    dialog, (points, columns) = user.settle().dialog, town()
    preview, weights = dialog.trial.map, dialog.tabs.weights
    user.click(preview, QPointF(3, 3))
    assert user.bench.point is None and not weights.isVisible()
    user.click(preview, preview.axes.point(*points.mean(axis=0)))
    point = user.settle().bench.point
    assert weights.isVisible() and np.abs(point - points.mean(axis=0)).max() < 2 * user.bench.preview.grid.cell_size

    def check(nugget):
        matrix = covariances(user.model, points, points) + nugget * np.eye(150)
        system = (
            matrix,
            covariances(user.model, points, point[None]),
            nugget + 90_000,
            np.ones((150, 1)),
            np.ones((1, 1)),
        )
        shares, variance = textbook(*system, np.eye(150))
        mean, order = shares[:, 0] @ columns["price"], np.argsort(-np.abs(shares[:, 0]))[:10]
        for figure in mean + np.array([0, -1.644854, 1.644854]) * np.sqrt(variance[0]):
            assert readable(figure) in weights.headline.text()
        rows = [weights.table.topLevelItem(row) for row in range(weights.table.topLevelItemCount())]
        assert [row.text(4) for row in rows] == [f"{100 * share:.1f}%" for share in shares[order, 0]]
        assert f"140 sales share {100 - 100 * shares[order].sum():.1f}%" in weights.rest.text()
        user.click(weights.table.viewport(), weights.table.visualItemRect(rows[1]).center())
        assert [feature["id"] for feature in sales.selectedFeatures()] == [order[1]]

    check(20_000)
    user.enter("nugget", "200000")
    assert weights.close_up.is_outdated and not weights.table.isEnabled()
    user.settle()
    check(200_000)
    user.pick(dialog.data.field, "rent")
    assert user.bench.point is None and not weights.table.topLevelItemCount() and not weights.headline.text()


def test_the_arrows_move_the_point_cell_by_cell(user):
    user.settle().dialog.trial.map.setFocus()
    user.press(Key.Key_Up)
    start = user.bench.point
    user.press(Key.Key_Right)
    user.press(Key.Key_Down, Modifier.ShiftModifier)
    preview = user.settle().bench.preview
    np.testing.assert_allclose(user.bench.probe.point - start, np.array([1, -5]) * preview.grid.cell_size)
    cell = np.hypot(*(preview.grid.centres() - user.bench.point).T).argmin()
    assert user.bench.probe.value == pytest.approx(preview.values.ravel()[cell])


def test_the_histogram_and_qq_plot_follow_the_transform(user, tmp_path):
    dialog, prices = user.dialog, town()[1]["price"]
    user.click(dialog.small_normality.quantiles)
    assert dialog.tabs.normality.isVisible()
    for label, values in (("None", prices), ("Log", np.log(prices))):
        user.pick(dialog.data.transform, label)
        wait_until(lambda: user.bench.is_read)
        dialog.small_normality.repaint()
        for view in (dialog.tabs.normality, dialog.small_normality):
            np.testing.assert_allclose(view.quantiles.chart.marks[1].y, np.sort(values))
            assert view.histogram.chart.marks[0].y.sum() == 150
        assert f"{label} {stats.skew(values):.2f}" in dialog.tabs.normality.caption.text()
    user.use_file(dialog.export, tmp_path / "values.svg")
    assert all(text in (tmp_path / "values.svg").read_text("utf-8") for text in ("Histogram", "QQ plot", "ln price"))


def test_the_neighbourhood_governs_the_errors_and_the_weights_without_a_new_variogram(user):
    dialog, (points, columns), study = user.dialog, town(), user.bench.study
    user.enter(dialog.data.search.count, "1")
    distances, nearest = cKDTree(points).query(points, 2)
    np.testing.assert_allclose(user.settle().bench.errors.predicted, columns["price"][nearest[:, 1]], rtol=1e-6)
    user.click(dialog.trial.map, dialog.trial.map.axes.point(*points.mean(axis=0)))
    assert [site.weight for site in user.settle().bench.probe.sites] == pytest.approx([1])
    user.enter(dialog.data.search.radius, "40")
    assert f"leave out {(distances[:, 1] > 40).sum()} of 150" in user.settle().message and user.bench.study is study
    user.enter(dialog.data.search.radius, "0.1")
    assert "no prediction" in user.settle().dialog.tabs.weights.headline.text()
    assert dialog.trial.statistics["rmse"].text() == "–" and not dialog.grab().isNull()


def test_the_standard_error_is_the_kriging_deviation_without_the_nugget(user):
    trial, points = user.settle().dialog.trial, town()[0]
    assert user.bench.standard_errors is None
    user.show_tab(trial.previews, 1)
    for nugget in (20_000, 50_000):
        user.enter("nugget", str(nugget))
        shown = user.settle().dialog.trial.error_map.chart.cells.values.ravel()
        cells = np.flatnonzero(np.isfinite(shown))[::97]
        targets = user.bench.preview.grid.centres()[cells]
        matrix = covariances(user.model, points, points) + nugget * np.eye(150)
        drift = np.ones((150, 1)), np.ones((len(cells), 1))
        _, variance = textbook(matrix, covariances(user.model, points, targets), 90_000, *drift, np.eye(150))
        assert len(cells) > 30 and not trial.error_map.is_outdated
        np.testing.assert_allclose(shown[cells], np.sqrt(variance), rtol=1e-4)


def test_one_sale_that_makes_most_of_the_error_is_named(open_dialog):
    prices = town()[1]["price"].copy()
    prices[40] *= 10
    user = open_dialog(add_town(price=prices)).begin_with(model(90_000, ("spherical", 20_000, 300))).settle()
    assert "Feature 41 alone" in user.message
