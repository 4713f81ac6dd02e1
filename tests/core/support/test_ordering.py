import numpy as np
import pytest
from scipy.spatial.distance import cdist

from krig.core.covariance.vecchia import earlier_neighbours
from krig.core.support.ordering import sorted_order


@pytest.mark.parametrize("distinct", [1, 5, 400, 10**6])
def test_the_quick_sort_by_several_keys_is_numpys_stable_one(distinct):
    keys = np.random.RandomState(0).randint(0, [distinct, 3, 2], (500, 3)).T / 7
    np.testing.assert_array_equal(sorted_order(*keys), np.lexsort(keys[::-1]))


@pytest.mark.parametrize("dimensions", [2, 9])
def test_earlier_neighbours_are_the_nearest_and_seldom_too_few(dimensions):
    points = np.random.RandomState(0).normal(size=(1500, dimensions))
    is_earlier = np.tri(1500, k=-1, dtype=bool)
    expected = np.argsort(np.where(is_earlier, cdist(points, points), np.inf), axis=1)[:, :12]
    expected[~is_earlier[:, :12]] = -1
    found = earlier_neighbours(points, np.arange(1500), 12)
    assert ((found == expected) | (found < 0)).all() and np.mean(found != expected) < 0.003
    np.testing.assert_array_equal(earlier_neighbours(points, np.arange(3, 1500, 7), 12), found[3::7])
