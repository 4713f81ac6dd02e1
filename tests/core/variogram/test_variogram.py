import tracemalloc

import numpy as np
import pytest

from krig.core import KrigError, Lags, Samples, empirical_variogram
from krig.core.data.observations import merge_by_site
from krig.core.support.progress import unwatched
from krig.core.variogram.empirical import variogram_map, variogram_of
from krig_tests.arrays import said


def noisy_waves(count, seed=0):
    random = np.random.RandomState(seed)
    coordinates = random.uniform(0, 1000, (count, 2))
    return Samples(coordinates, np.sin(coordinates[:, 0] / 40) + random.normal(0, 0.5, count))


def test_classes_are_closed_above_and_coincident_pairs_form_their_own():
    sales = Samples([[0, 0], [0, 0], [10, 0], [25, 0]], [1, 3, 4, 8])
    variogram = empirical_variogram(sales, Lags(3, 30))
    assert variogram.distance.tolist() == [0, 10, 15, 25]
    assert variogram.pairs.tolist() == [1, 2, 1, 2]
    np.testing.assert_allclose(variogram.gamma, [4 / 2, (9 + 1) / 4, 16 / 2, (49 + 25) / 4])


@pytest.mark.parametrize("count", [4, 40])
def test_streamed_sums_match_all_pairs_at_once(count):
    sales = noisy_waves(1500)
    sales = Samples(np.round(sales.coordinates, -1), sales.values)
    first, second = np.triu_indices(1500, 1)
    distance = np.linalg.norm(sales.coordinates[first] - sales.coordinates[second], axis=1)
    ring = np.ceil(distance / (400 / count)).astype(int)
    pairs = np.bincount(ring)[: count + 1]
    squares = np.bincount(ring, (sales.values[first] - sales.values[second]) ** 2)[: count + 1]
    variogram = empirical_variogram(sales, Lags(count, 400))
    np.testing.assert_array_equal(variogram.pairs, pairs)
    np.testing.assert_allclose(variogram.gamma, squares / pairs / 2, rtol=1e-10)


def test_pairs_are_never_held_at_once():
    sales = noisy_waves(8000)
    tracemalloc.start()
    variogram = empirical_variogram(sales, Lags(15, 1500))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert variogram.pairs.sum() == 8000 * 7999 // 2
    assert peak < variogram.pairs.sum() * 8 / 4


def test_a_sample_of_the_pairs_keeps_the_short_lags_filled():
    sales, edges = noisy_waves(12000), np.array([0, 4, 10, 30, 100, 300.0])
    sampled, whole = (
        variogram_of([sales], merge_by_site([sales]), Lags(), edges, most, 0, unwatched) for most in (1000, 12000)
    )
    assert said(sampled, "drawn at random") and not whole.notes
    assert sampled.pairs[0] == whole.pairs[0] and sampled.pairs[-1] < whole.pairs[-1] / 100
    np.testing.assert_allclose(sampled.gamma, whole.gamma, rtol=0.1)


def test_the_map_has_north_up_and_east_right():
    coordinates = np.stack(np.meshgrid(np.arange(12.0), np.arange(12.0)), axis=-1).reshape(-1, 2) * 10
    surface = variogram_map(Samples(coordinates, coordinates @ [1, 2]), Lags(3, 30))
    east, north = np.meshgrid(np.arange(-30, 31, 10), np.arange(30, -31, -10))
    expected = np.where((east == 0) & (north == 0), np.nan, (east + 2 * north) ** 2 / 2)
    np.testing.assert_allclose(surface.gamma, expected)


def test_a_distance_too_short_for_any_pair_is_named():
    with pytest.raises(KrigError, match="raise MAX_DISTANCE"):
        empirical_variogram(noisy_waves(20), Lags(5, 0.01))
