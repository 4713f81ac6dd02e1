"""The variogram cloud, and its pairs on the map."""

import numpy as np
import pytest
from qgis.core import QgsCoordinateReferenceSystem, QgsPointXY
from qgis.gui import QgsRubberBand
from scipy.spatial.distance import pdist

from krig.core import Lags, Samples
from krig.core.support.progress import unwatched
from krig.gui.variogram.cloud import MOST_PAIRS, variogram_cloud
from krig_tests.gui.driving import Key, Modifier, town


@pytest.fixture
def canvas(qgis_iface):
    canvas = qgis_iface.mapCanvas()
    before = canvas.mapSettings().destinationCrs()
    canvas.setDestinationCrs(QgsCoordinateReferenceSystem("EPSG:2100"))
    yield canvas
    canvas.setDestinationCrs(before)


def lines_on(canvas):
    """Each line's two ends."""
    shapes = [item.asGeometry() for item in canvas.scene().items() if isinstance(item, QgsRubberBand)]
    lines = [shape for shape in shapes if shape.length() > 0]
    return np.array([[point.x(), point.y()] for line in lines for point in line.vertices()]).reshape(-1, 2, 2)


@pytest.mark.parametrize(
    "lags", [Lags(), Lags(directions=1, azimuth=170, tolerance=20), Lags(None, None, "matheron", 3, 5, 9)]
)
def test_of_few_sales_it_has_every_pair_within_the_reach_and_the_directions(lags):
    points, columns = town()
    cloud = variogram_cloud(Samples(points, columns["price"]), lags, 400, unwatched)
    first, second = np.triu_indices(150, 1)
    bearings = np.radians(lags.azimuth + np.arange(lags.directions) * 180 / lags.directions)
    along = np.abs((points[first] - points[second]) @ [np.sin(bearings), np.cos(bearings)]).max(axis=1)
    wanted = (pdist(points) <= 400) & (along >= pdist(points) * np.cos(np.radians(lags.half_angle)))
    order = np.lexsort(cloud.pairs.T[::-1])
    assert not cloud.is_sampled and cloud.pairs[order].tolist() == np.column_stack([first, second])[wanted].tolist()
    np.testing.assert_allclose(cloud.distance[order], pdist(points)[wanted])
    np.testing.assert_allclose(cloud.gamma[order], pdist(columns["price"][:, None])[wanted] ** 2 / 2)


@pytest.mark.parametrize("reach", [30, 400])
def test_of_many_sales_it_is_a_fair_sample_led_by_the_planted_pair(reach):
    random = np.random.RandomState(1)
    points, values = random.uniform(0, 1000, (8000, 2)), random.normal(size=8000)
    points[7001], values[[12, 7001]] = points[12], (6, -6)
    cloud = variogram_cloud(Samples(points, values), Lags(), reach, unwatched)
    assert cloud.is_sampled and len(np.unique(cloud.pairs, axis=0)) == len(cloud.pairs) == MOST_PAIRS
    assert (cloud.pairs[0].tolist(), cloud.distance[0], cloud.gamma[0]) == ([12, 7001], 0, 72)
    assert cloud.distance.max() <= reach and cloud.gamma[cloud.extreme_count :].mean() == pytest.approx(1, abs=0.06)


def test_a_box_draws_its_pairs_on_the_map_until_the_data_change_or_the_dialog_closes(user, canvas):
    (points, columns), page = town(), user.dialog.tabs.cloud
    user.show_tab(user.dialog.tabs, 2)
    view = page.view
    # The box's corners, as whole pixels give them.
    corners = [view.axes.data(view.axes.point(*place).toPoint()) for place in ((20, 300_000), (150, view.axes.y[1]))]
    user.drag_box(view, *corners)
    (near, low), (far, _) = corners
    wanted = (near <= pdist(points)) & (pdist(points) <= far) & (pdist(columns["price"][:, None]) ** 2 / 2 >= low)
    expected = points[np.column_stack(np.triu_indices(150, 1))[wanted]]
    assert len(expected) > 5 and sorted(np.round(lines_on(canvas), 3).tolist()) == sorted(
        np.round(expected, 3).tolist()
    )
    # The sale that is far too dear, whose id counts from 1.
    assert "Feature 18 is in" in page.caption.text()
    user.enter("range1", "200")
    user.enter(user.dialog.data.search.count, "9")
    assert len(lines_on(canvas)) == len(expected)
    user.enter(user.dialog.data.lags.count, "7")
    assert not len(lines_on(canvas)) and not page.zoom.isEnabled()
    user.settle().drag_box(view, *corners)
    assert len(lines_on(canvas))
    user.dialog.close()
    assert not [item for item in canvas.scene().items() if isinstance(item, QgsRubberBand)]


def test_a_click_or_the_arrows_select_pairs_which_follow_the_maps_crs(user, canvas):
    points, page, cloud = town()[0], user.dialog.tabs.cloud, user.bench.study.cloud
    user.show_tab(user.dialog.tabs, 2)
    highest = cloud.gamma.argmax()
    user.click(page.view, page.view.axes.point(cloud.distance[highest], cloud.gamma[highest]))
    np.testing.assert_allclose(lines_on(canvas), points[cloud.pairs[[highest]]])
    user.press(Key.Key_Down)
    user.press(Key.Key_Down, Modifier.ShiftModifier)
    np.testing.assert_allclose(lines_on(canvas), points[cloud.pairs[:2]])
    assert "Feature 18" in page.view.readout
    canvas.setDestinationCrs(QgsCoordinateReferenceSystem("EPSG:4326"))
    ends = lines_on(canvas).reshape(-1, 2)
    # Athens.
    assert np.abs(ends - (23.73, 37.95)).max() < 0.03
    user.click(page.zoom)
    assert all(canvas.extent().contains(QgsPointXY(*end)) for end in ends) and canvas.extent().height() < 0.05
    page.view.setFocus()
    user.press(Key.Key_Escape)
    assert not len(lines_on(canvas)) and user.dialog.isVisible()
