"""So many sales that a product of two counts needs more than 32 bits. test_portability.py runs this as on Windows."""

import numpy as np
import pytest

from krig.core import Lags, Method, Neighbourhood, Samples, empirical_variogram, fit_predictor
from krig.core.covariance.vecchia import earlier_neighbours
from krig.core.data.dates import calendar_days
from krig.core.kriging.all_sites.quadtree import coarse_to_fine
from krig.core.market.ratio_study import ratio_study
from krig.core.market.spatial_regression.weights import moran, nearest_weights
from krig_tests.arrays import assert_same, lattice, model

SIDE = 257
COUNT = SIDE**2
POINTS = lattice(0, SIDE - 1, SIDE)
NOISE = np.random.RandomState(0).normal(size=COUNT)


def test_the_variogram_of_white_noise_is_its_variance():
    assert COUNT * (COUNT - 1) // 2 > 2**31
    variogram = empirical_variogram(Samples(POINTS, NOISE), Lags(count=4, max_distance=8))
    np.testing.assert_allclose(variogram.gamma, 1, atol=0.05)


@pytest.mark.parametrize("neighbourhood", [Neighbourhood(12), Neighbourhood(3, sectors=4)])
def test_distant_sales_change_nothing_in_a_moving_neighbourhood(neighbourhood):
    method = Method("ordinary", model(0.5, ("exponential", 1, 10)), neighbourhood=neighbourhood)
    sales, targets = Samples(POINTS, NOISE), np.random.RandomState(1).uniform(245, 255, (50, 2))
    near = sales.take((POINTS > 235).all(axis=1))
    assert_same(fit_predictor(sales, method).predict(targets), fit_predictor(near, method).predict(targets))


def test_the_quadtree_orders_the_points_from_coarse_to_fine():
    order = coarse_to_fine(POINTS)
    assert len(np.unique(order)) == COUNT and len(np.unique(POINTS[order[:16]] // 64.01, axis=0)) == 16


def test_on_a_line_the_nearest_earlier_points_are_those_just_before():
    rows = np.arange(2, COUNT)
    found = earlier_neighbours(np.column_stack([np.arange(COUNT), np.zeros(COUNT)]), rows, 2)
    np.testing.assert_array_equal(found, rows[:, None] - [1, 2])


def test_a_chequerboard_has_the_lowest_autocorrelation():
    found = moran(nearest_weights(POINTS, 4), POINTS.sum(axis=1) % 2)
    # With four neighbours each, the variance of I is close to 1 / 2n.
    assert found.value == pytest.approx(-1, abs=0.01) and found.z == pytest.approx(-np.sqrt(2 * COUNT), rel=0.02)


def test_the_dispersion_of_normal_ratios():
    prices = np.full(COUNT, 500_000.0)
    table = ratio_study(prices, prices * (1 + 0.1 * NOISE)).table
    assert table["sales"][0] == COUNT and table["cod"][0] == pytest.approx(10 * np.sqrt(2 / np.pi), rel=0.01)


def test_dates_beyond_the_seconds_that_32_bits_hold():
    days = calendar_days(np.array([1850.0, 2040.5, np.nan]))
    assert list(map(str, days)) == ["1850-01-01", "2040-07-02", "NaT"]
