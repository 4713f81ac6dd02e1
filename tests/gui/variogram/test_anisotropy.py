"""Each structure's own anisotropy, and the tolerance of directions."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from krig.core import read_model
from krig_tests.arrays import model
from krig_tests.gui.driving import town
from krig_tests.in_qgis import model_file

CROSSED = model(20_000, ("spherical", 30_000, 150, 20, 0.8), ("spherical", 60_000, 300, 110, 0.4))


def anisotropies(shaped):
    return [(structure.azimuth, structure.ratio) for structure in shaped.spatial]


def test_a_loaded_model_shows_draws_and_keeps_each_structures_own(user, tmp_path):
    panel, surface = user.dialog.parameters, user.dialog.tabs.surface
    user.use_file(user.dialog.load, model_file(tmp_path, CROSSED))
    user.settle()
    texts = [panel.edits[name].text() for name in ("azimuth1", "ratio1", "azimuth2", "ratio2")]
    assert texts == ["20", "0.8", "110", "0.4"] and panel.separate.isChecked()
    assert len(surface.chart.marks) == 2
    for ellipse, structure in zip(surface.chart.marks, CROSSED.spatial):
        turn = np.arctan2(ellipse.x, ellipse.y) - np.radians(structure.azimuth)
        radius = structure.range / np.hypot(np.cos(turn), np.sin(turn) / structure.ratio)
        np.testing.assert_allclose(np.hypot(ellipse.x, ellipse.y), radius)
    user.enter("ratio1", "0.5")
    user.use_file(user.dialog.save, tmp_path / "saved.json")
    assert anisotropies(read_model(tmp_path / "saved.json")) == [(20, 0.5), (110, 0.4)]
    user.show_tab(user.dialog.tabs, 1)
    user.drag(surface, 2, 250, 0)
    first, second = user.model.spatial
    assert (second.azimuth, second.range) == pytest.approx((90, 250), rel=0.04)
    assert (first.azimuth, first.range) == (20, 150)


def test_the_tick_joins_and_parts_them_and_a_fit_says_that_it_joins_them(user):
    panel = user.begin_with(CROSSED).dialog.parameters
    user.tick(panel.separate)
    assert anisotropies(user.model) == [(110, 0.4)] * 2
    user.enter("ratio", "0.6")
    user.click(panel.locks["ratio"])
    assert anisotropies(user.model) == [(110, 0.6)] * 2
    user.tick(panel.separate)
    user.enter("azimuth1", "45")
    assert anisotropies(user.model) == [(45, 0.6), (110, 0.6)] and not user.bench.locks
    user.click(user.dialog.commands.fit)
    assert len(set(anisotropies(user.settle().model))) == 1 and "one anisotropy" in user.message
    user.click(user.dialog.commands.undo)
    assert anisotropies(user.model) == [(45, 0.6), (110, 0.6)]
    for _ in range(2):
        user.click(user.dialog.commands.undo)
    assert panel.locks["ratio"].isChecked() and not panel.separate.isChecked()


def test_the_tolerance_narrows_a_direction_and_is_dropped_with_it(user):
    lags, (points, columns) = user.dialog.data.lags, town()
    for box, text in [(lags.count, "1"), (lags.max_distance, "300"), (lags.directions, "1"), (lags.azimuth, "90")]:
        user.enter(box, text)
    assert lags.tolerance.text() == "Automatic: 22.5°"
    user.enter(lags.tolerance, "10")
    is_near = pdist(points) <= 300
    is_eastward = pdist(points[:, 1:]) <= pdist(points) * np.sin(np.radians(10))
    halves = pdist(columns["price"][:, None]) ** 2 / 2
    dots = user.settle().plot.chart.marks[0]
    assert dots.name == "90°" and dots.y == pytest.approx([halves[is_near & is_eastward].mean()])
    user.enter(lags.directions, "0")
    assert user.settle().plot.chart.marks[0].y == pytest.approx([halves[is_near].mean()])
