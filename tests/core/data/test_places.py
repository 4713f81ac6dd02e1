"""Strays, swapped coordinates and the footprint."""

import numpy as np
import pytest
from scipy import ndimage

from krig.core import Lags
from krig.core.data.footprint import Footprint
from krig.core.data.grid import Grid, usual_cell_size
from krig.core.data.sites import Sites, distinct_sites, strays, swapped_points

CENTRE = np.array([500_000.0, 5_800_000.0])


def cloud(count, seed=0, spread=2500.0, offset=(0, 0)):
    return CENTRE + offset + spread * np.random.RandomState(seed).normal(size=(count, 2))


def around(distances):
    angles = 2.4 * np.arange(len(distances))
    return CENTRE + np.array(distances, float)[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])


FAULTS = {
    "one": around([60e3]),
    "a pair": np.vstack([around([80e3]), around([80e3]) + 15]),
    "graded": around(np.geomspace(40e3, 3000e3, 24)),
    "a stack at one wrong address": np.repeat(around([200e3]), 40, axis=0),
    "the origin": np.zeros((2, 2)),
    "swapped": cloud(3, 1)[:, ::-1],
}


@pytest.mark.slow
@pytest.mark.parametrize("count", [300, 12_000])
@pytest.mark.parametrize("fault", FAULTS)
def test_strays_are_found_and_set_neither_lags_nor_footprint(fault, count):
    good = cloud(count)
    both = np.vstack([good, FAULTS[fault]])
    np.testing.assert_array_equal(np.flatnonzero(strays(both)), np.arange(count, len(both)))
    np.testing.assert_allclose(Lags().equal_edges(both), Lags().equal_edges(good))
    assert Sites(both).scales[1] == pytest.approx(Sites(good).scales[1])
    assert Footprint(both).box == Footprint(good).box


@pytest.mark.parametrize(("count", "second"), [(300, 12), (300, 150), (30_000, 10)])
def test_a_second_town_is_no_stray(count, second):
    both = np.vstack([cloud(count), cloud(second, 1, 300, (400e3, 0))])
    assert not strays(both).any() and Footprint(both).holds(both[count:]).all()


def test_farms_around_a_town_are_no_strays():
    farms = CENTRE + np.random.RandomState(1).uniform(-30e3, 30e3, (150, 2))
    assert not strays(np.vstack([cloud(2000), farms])).any()


@pytest.mark.parametrize("count", [5, 8, 20, 100])
def test_a_small_sample_has_no_strays_by_chance(count):
    assert not any(strays(cloud(count, seed)).any() for seed in range(50))


def test_many_swapped_rows_are_found_although_they_form_a_town():
    points = np.vstack([cloud(500), cloud(60, 1)[:, ::-1]])
    np.testing.assert_array_equal(np.flatnonzero(swapped_points(points, points[:, ::-1])), np.arange(500, 560))
    # On a local grid every point's mirror image lies in the town too.
    local = np.random.RandomState(0).uniform(0, 1000, (300, 2))
    assert not swapped_points(local, local[:, ::-1]).any()


def patterns(count, seed):
    random = np.random.RandomState(seed)
    villages = np.random.RandomState(99).uniform(0, 40e3, (25, 2))
    return {
        "even": random.uniform(0, 5000, (count, 2)),
        "thinning outwards": random.standard_t(5, (count, 2)) * 2000,
        "villages": villages[random.randint(0, 25, count)] + random.normal(0, 250, (count, 2)),
    }


@pytest.mark.parametrize("count", [200, 5000])
@pytest.mark.parametrize("pattern", patterns(1, 0))
def test_the_footprint_holds_new_sales_and_has_no_pinholes(pattern, count):
    footprint = Footprint(patterns(count, 0)[pattern])
    assert footprint.holds(patterns(4000, 1)[pattern]).mean() >= 0.97
    grid = Grid.covering(footprint.box, None)
    inside = footprint.cells_inside(grid)
    np.testing.assert_array_equal(inside, footprint.holds(grid.centres()))
    gaps, _ = ndimage.label(np.pad(~inside.reshape(grid.rows, grid.columns), 1, constant_values=True), np.ones((3, 3)))
    assert np.bincount(gaps.ravel())[1:].min() > 50


def test_the_footprint_leaves_out_a_lake_and_the_land_around():
    points = np.random.RandomState(0).uniform(-5000, 5000, (6000, 2))
    footprint = Footprint(points[np.linalg.norm(points, axis=1) > 2500])
    assert list(footprint.holds(np.array([[0, 0], [1500, 0], [3500, 0], [6000, 0.0]]))) == [False, False, True, False]


def test_the_cells_resolve_towns_that_lie_far_apart():
    points = np.vstack([cloud(800, seed, offset=(seed * 70e3, seed % 3 * 200e3)) for seed in range(9)])
    assert usual_cell_size(*np.ptp(points, axis=0)) == 2000
    assert 100 <= usual_cell_size(*np.ptp(points, axis=0), Footprint(points).area) <= 250


def test_distinct_sites_are_those_of_numpy_whether_or_not_they_share_their_east():
    random = np.random.RandomState(0)
    points = random.permutation(np.vstack([random.randint(0, 9, (200, 2)), random.uniform(0, 9, (200, 2))]))
    for found, expected in zip(distinct_sites(points), np.unique(points, axis=0, return_inverse=True)):
        np.testing.assert_array_equal(found.ravel(), expected.ravel())
    assert len(distinct_sites(points[:0])[0]) == 0 and len(distinct_sites(points[:1])[0]) == 1
