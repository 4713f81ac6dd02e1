"""Shaping the model: dragging, typing, locks, structures, candidates and undo."""

import numpy as np
import pytest
from qgis.PyQt.QtCore import QLocale, QPointF

from krig.gui.variogram.editing import value_of
from krig_tests.gui.driving import Key, Modifier, wait_until


def shown(user, name):
    return QLocale().toDouble(user.dialog.parameters.edits[name].text())[0]


def test_a_drag_moves_the_model_and_the_numbers_and_is_one_step(user):
    first, plot = user.model, user.plot
    pixel = np.ptp(plot.axes.x) / plot.axes.area.width(), np.ptp(plot.axes.y) / plot.axes.area.height()
    user.drag(plot, 1, 180, 70_000)
    assert user.model.spatial[0].range == pytest.approx(180, abs=2 * pixel[0])
    assert user.model.nugget[0, 0] + user.model.spatial[0].sill == pytest.approx(70_000, abs=2 * pixel[1])
    assert shown(user, "range1") == pytest.approx(user.model.spatial[0].range, rel=1e-4)
    second = user.model
    user.drag(plot, 0, 0, 30_000)
    assert shown(user, "nugget") == pytest.approx(30_000, abs=2 * pixel[1])
    assert user.model.spatial == second.spatial
    user.undo()
    assert user.model == second
    user.click(user.dialog.commands.undo)
    assert user.model == first and not user.dialog.commands.undo.isEnabled()
    user.click(user.dialog.commands.redo)
    assert user.model == second


def test_numbers_follow_during_a_drag_and_escape_takes_it_back(user):
    first, plot = user.model, user.plot
    before, end = shown(user, "sill1"), plot.handle_point(1) + QPointF(-40, 40)
    user.grab(plot, 1)
    user.hover(plot, end)
    assert shown(user, "sill1") < before and "Partial sill" in plot.readout
    user.press(Key.Key_Escape)
    user.hover(plot, end + QPointF(5, 5))
    user.release(plot, end)
    assert user.model == first and user.dialog.isVisible() and not user.dialog.commands.undo.isEnabled()


def test_a_drag_out_of_the_plot_stops_at_valid_values(user):
    user.drag(user.plot, 0, 0, -60_000)
    user.drag(user.plot, 1, -100, user.model.total_sill[0, 0])
    assert user.model.nugget[0, 0] == 0 and 0 < user.model.spatial[0].range < 10


def test_the_handle_follows_each_keystroke_and_the_entry_is_one_step(user):
    first, edit = user.model, user.dialog.parameters.edits["range1"]
    user.write(edit, "250.5")
    assert user.plot.handles[1].x == 250.5 and edit.text() == "250.5"
    user.undo()
    assert user.model == first and shown(user, "range1") == pytest.approx(first.spatial[0].range, rel=1e-4)
    user.write(edit, "120")
    user.click(user.dialog.commands.undo)
    assert user.model == first and edit.text() != "120"


def test_a_refused_entry_leaves_the_model_and_says_why(user):
    user.enter("ratio", "0.5")
    before = user.model
    for name, text, reason in [
        ("ratio", "1.5", "at most 1"),
        ("nugget", "-5", "negative"),
        ("range1", "12x", "no number"),
    ]:
        user.enter(name, text)
        assert user.model == before and reason in user.message
        assert shown(user, name) == pytest.approx(value_of(before, name), rel=1e-4)
    user.write(user.dialog.parameters.edits["range1"], "77")
    user.press(Key.Key_Escape)
    assert user.model == before and user.dialog.isVisible()


def test_locked_parameters_hold_in_a_fit_and_in_a_drag(user):
    user.enter("range1", "222")
    user.enter("nugget", "5000")
    user.enter("sill1", "100")
    for name in ("range1", "nugget"):
        user.click(user.dialog.parameters.locks[name])
    for button in (user.dialog.commands.fit, user.dialog.commands.compare):
        user.click(button)
        user.settle()
        assert (value_of(user.model, "range1"), value_of(user.model, "nugget")) == (222, 5000)
        assert value_of(user.model, "sill1") > 30_000
    user.drag(user.plot, 1, 100, 45_000)
    assert value_of(user.model, "range1") == 222 and value_of(user.model, "sill1") == pytest.approx(40_000, abs=2000)
    user.hover(user.plot, user.plot.handle_point(1))
    assert "(locked)" in user.plot.readout


def test_structures_are_added_changed_and_removed_and_locks_go_along(user):
    panel, first = user.dialog.parameters, user.model
    user.click(user.dialog.commands.add)
    assert len(user.model.spatial) == 2 and len(user.plot.handles) == 3
    assert user.model.total_sill == pytest.approx(first.total_sill)
    user.pick(panel.families[1], "Matérn")
    user.enter("smoothness2", "2.5")
    user.click(panel.locks["smoothness2"])
    user.click(panel.removers[0])
    assert [(part.family, part.smoothness) for part in user.model.spatial] == [("matern", 2.5)]
    assert user.bench.locks == {"smoothness1"} and panel.locks["smoothness1"].isChecked()
    user.click(panel.removers[0])
    assert not user.model.spatial and user.model.total_sill == pytest.approx(first.total_sill)
    assert "tell nothing" in user.dialog.meaning.text() and "flat" in user.settle().message


def test_fit_keeps_the_chosen_family(user):
    for name in ("Hole effect", "Power"):
        user.pick(user.dialog.parameters.families[0], name)
        user.click(user.dialog.commands.fit)
        user.settle()
        assert not user.bench.problem and user.bench.fitted_by == "least squares"
        assert np.isfinite(user.bench.errors.predicted).all()
    assert user.model.spatial[0].family == "power" and "without a limit" in user.dialog.meaning.text()


@pytest.mark.slow
def test_candidates_are_ranked_and_a_click_or_an_arrow_adopts_one(open_dialog, sales):
    user = open_dialog(sales).settle()
    listing, first = user.dialog.candidates, user.model
    candidates = list(filter(None, listing.rows))
    assert len(candidates) > 4 and candidates[0].model == first and "★" in listing.currentItem().text(0)
    assert [one.aic for one in candidates] == sorted(one.aic for one in candidates)
    user.click(listing.viewport(), listing.visualItemRect(listing.topLevelItem(3)).center())
    assert user.model == listing.rows[3].model != first
    user.press(Key.Key_Down)
    assert user.model == listing.rows[4].model
    user.undo()
    user.undo()
    assert user.model == first and listing.currentItem() is listing.topLevelItem(1)
    user.enter("nugget", "1")
    assert not listing.selectedItems()
    user.click(user.dialog.commands.fit)
    user.settle()
    assert list(filter(None, listing.rows)) == candidates


def test_hovering_and_the_page_keys_read_out_the_classes(user):
    table, plot = user.bench.study.variogram, user.plot
    row = len(table) - 1
    user.hover(plot, plot.axes.point(table.distance[row], table.gamma[row]))
    assert f"Pairs: {table.pairs[row]:,}" in plot.readout and f"{table.gamma[row]:,.0f}" in plot.readout
    user.hover(plot, plot.axes.point(100, 1000))
    model = float(plot.readout.split("Model: ")[1].replace(",", ""))
    assert model == pytest.approx(user.model.semivariance(100), rel=0.02) and "Pairs" not in plot.readout
    plot.setFocus()
    user.press(Key.Key_PageDown)
    user.press(Key.Key_PageDown)
    assert f"Pairs: {table.pairs[1]:,}" in plot.readout


def test_the_keyboard_moves_handles_and_steps_numbers(user):
    first = user.model
    user.plot.setFocus()
    user.press(Key.Key_Up)
    assert user.model.nugget[0, 0] > first.nugget[0, 0] and user.model.spatial == first.spatial
    user.press(Key.Key_Space)
    user.press(Key.Key_Left, Modifier.ShiftModifier)
    assert user.model.spatial[0].range < first.spatial[0].range
    user.enter("range1", "200")
    user.press(Key.Key_Up)
    assert user.model.spatial[0].range == shown(user, "range1") == 210


def test_the_ellipse_sets_the_anisotropy_and_each_direction_gets_its_curve(user):
    user.enter("range1", "200")
    user.show_tab(user.dialog.tabs, 1)
    surface = user.dialog.tabs.surface
    user.drag(surface, 0, 300 * np.sin(np.pi / 3), 300 * np.cos(np.pi / 3))
    user.drag(surface, 1, 150 * np.cos(np.pi / 3), -150 * np.sin(np.pi / 3))
    main = user.model.main
    assert (main.azimuth, main.ratio, main.range) == pytest.approx((60, 0.5, 300), rel=0.06)
    user.show_tab(user.dialog.tabs, 0)
    user.enter(user.dialog.data.lags.directions, "2")
    user.enter(user.dialog.data.lags.azimuth, "60")
    user.settle()
    along, across, *curves = user.plot.chart.marks
    assert (along.name, across.name) == ("60°", "150°") and user.model.main == main
    for curve, azimuth in zip(curves, (60, 150)):
        np.testing.assert_allclose(curve.y, user.model.semivariance(curve.x, azimuth))
    assert len(curves) == 2


@pytest.mark.slow
def test_an_edited_model_keeps_its_candidates_or_gets_them_anew(open_dialog, sales):
    user = open_dialog(sales).settle()
    data, candidates = user.dialog.data, user.dialog.candidates
    user.enter("range1", "123")
    edited, rows = user.model, candidates.rows
    user.pick(data.field, "assessed")
    user.settle().pick(data.field, "price")
    wait_until(lambda: user.bench.is_read)
    assert user.model == edited and candidates.rows == rows and candidates.topLevelItemCount() > 3
    user.enter(data.lags.count, "7")
    wait_until(lambda: user.bench.is_read)
    user.enter("range1", "150")
    user.settle()
    assert user.model.spatial[0].range == 150 and candidates.topLevelItemCount() > 3
    assert len(user.bench.ranking.variogram.distance) == 7
