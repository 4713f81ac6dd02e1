"""Prices that jump at boundaries. The truth is a smooth surface, plus a level for each region, plus noise."""

from dataclasses import replace

import numpy as np
import pytest

from krig.core import Attributes, Method, Model, Neighbourhood, Samples, Structure, fit_predictor
from krig.core.covariance.model_file import format_model, parse_model
from krig.core.data.regions import Regions
from krig.core.kriging.all_sites.iterative import IterativeSystem
from krig_tests.arrays import covariances, model, said, textbook, waves

SIDE = 5000.0


def square(left, bottom, side):
    return np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * side + [left, bottom]


def bank(north):
    return 2500 + 500 * np.sin(north / 600)


def river():
    north = np.linspace(-SIDE, 2 * SIDE, 1500)
    return Regions.of([[np.vstack([np.column_stack([bank(north), north]), [[9 * SIDE, 2 * SIDE], [9 * SIDE, -SIDE]]])]])


def chessboard(count):
    side = SIDE / count
    return Regions.of([[square(side * column, side * row, side)] for column in range(count) for row in range(count)])


def riverside(count, seed, step):
    """Sales, the true surface, and places within 100 m of the river."""
    random = np.random.RandomState(seed)

    def surface(places):
        return 8 + 0.2 * waves(places, 3000, seed) + step * (places[:, 0] > bank(places[:, 1]))

    points, north = random.uniform(0, SIDE, (count, 2)), random.uniform(0, SIDE, 1000)
    sales = Samples(points, surface(points) + 0.1 * random.normal(size=count), "price", regions=river())
    return sales, surface, np.column_stack([bank(north) + random.uniform(-100, 100, 1000), north])


def rmse(predicted, true):
    return np.sqrt(np.mean((predicted - true) ** 2))


def test_a_point_is_in_one_region_whatever_the_holes_overlaps_and_shared_edges():
    regions = Regions.of([[square(0, 0, 10), square(2, 2, 2)], [square(10, 0, 10)], [square(15, 5, 10)]])
    places = np.array([[1, 1], [9, 3], [3, 3], [-5, 5], [10, 5], [12, 0], [17, 7], [22, 12], [5, 99]], float)
    names = regions.names_at(places).tolist()
    assert names[:6] == ["1", "1", "outside", "outside", "2", "2"] and names[7:] == ["3", "outside"]
    assert names[6].startswith("overlap")
    points = np.random.RandomState(0).uniform(0, SIDE, (200_000, 2))
    inside = river().at(points) != 0
    assert np.abs(points[:, 0] - bank(points[:, 1]))[inside != (points[:, 0] > bank(points[:, 1]))].max(initial=0) < 0.1


@pytest.mark.parametrize("neighbours", [0, 59])
def test_kriging_with_a_regional_structure_is_the_textbooks(neighbours):
    sales, _, targets = riverside(60, 0, 0.6)
    shared, own = model(0.01, ("spherical", 0.04, 3000)), model(0, ("exponential", 0.1, 9000))
    given = Model((*shared.structures, replace(own.spatial[0], regional=True)))

    def covariance(first, second):
        east = [each[:, 0] > bank(each[:, 1]) for each in (first, second)]
        return covariances(shared, first, second) + covariances(own, first, second) * (east[0][:, None] == east[1])

    found = fit_predictor(sales, Method(model=given, neighbourhood=Neighbourhood(neighbours))).predict(targets[:5])
    for number, target in enumerate(targets[:5, None]):
        used = np.argsort(np.linalg.norm(sales.coordinates - target, axis=1))[: neighbours or None]
        sites, ones = sales.coordinates[used], np.ones((len(used), 1))
        matrix = covariance(sites, sites) + 0.01 * np.eye(len(used))
        expected = textbook(matrix, covariance(sites, target), 0.15, ones, ones[:1], sales.values[used])
        np.testing.assert_allclose([found.mean[number], found.variance[number]], np.ravel(expected), rtol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("regions", "regional"),
    [
        (river(), Structure("exponential", 0.1, 1e7, regional=True)),
        (chessboard(12), Structure("exponential", 0.1, 4e4, regional=True)),
        (chessboard(4), Structure("gaussian", 0.1, 1500, 30, 0.5, regional=True)),
    ],
)
def test_the_iterative_solver_agrees_with_the_dense_one(regions, regional):
    sales, _, _ = riverside(2500, 1, 0.0)
    sales = replace(sales, regions=regions, values=sales.values + regions.at(sales.coordinates) % 7 / 10)
    given = Model((*model(0.01, ("exponential", 0.04, 3000)).structures, regional))
    fast, dense = (fit_predictor(sales, Method(model=given, neighbourhood=Neighbourhood(count))) for count in (None, 0))
    assert isinstance(fast.engine.system, IterativeSystem)
    targets = np.random.RandomState(2).uniform(-1000, SIDE + 1000, (2000, 2))
    for found, exact in [
        (fast.predict(targets), dense.predict(targets)),
        (fast.leave_one_out(), dense.leave_one_out()),
    ]:
        assert np.abs(np.sqrt(found.variance / exact.variance) - 1).max() < 0.03
        assert np.abs(found.mean - exact.mean).max() < (0.01 if len(found.mean) == 2000 else 0.1) * exact.mean.std()


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "count"), [("ordinary", 600), ("universal", 600), ("price_map", 3000)])
def test_the_error_beside_a_step_falls_by_more_than_60_per_cent(kind, count):
    sales, surface, near = riverside(count, 3, 0.6)
    blurred, sharp = (
        fit_predictor(each, Method(kind, transform="none")) for each in (replace(sales, regions=None), sales)
    )
    assert rmse(sharp.predict(near).mean, surface(near)) < 0.4 * rmse(blurred.predict(near).mean, surface(near))
    assert said(sharp, "acts only within a region")
    lower, upper = sharp.predict(near).interval(90)
    new = surface(near) + 0.1 * np.random.RandomState(9).normal(size=len(near))
    assert 0.86 < np.mean((lower < new) & (new < upper)) < 0.94


def test_a_given_model_keeps_its_structures_and_gains_a_regional_one():
    sales, surface, near = riverside(600, 4, 0.6)
    sizes = np.random.RandomState(0).uniform(-1, 1, 600)
    sales = replace(sales, values=sales.values + sizes, attributes=Attributes({"size": sizes}))
    given = model(0.01, ("gaussian", 0.04, 3000))
    fitted = fit_predictor(sales, Method("regression", model=given, reference={"size": 0}))
    assert fitted.model.shared().structures == given.structures and len(fitted.model.regional) == 1
    assert rmse(fitted.predict(near).mean, surface(near)) < 0.04
    assert parse_model(format_model(fitted.model).encode()) == fitted.model
    assert '"version": 2' in format_model(replace(fitted.model, covariates=()))
    assert '"version": 1' in format_model(given)
    assert said(fit_predictor(replace(sales, regions=None), Method(model=fitted.model)), "it acts everywhere")


@pytest.mark.slow
def test_boundaries_that_mean_nothing_do_no_harm():
    ratios, kept = [], 0
    for seed in range(8):
        sales, surface, near = riverside(300, seed, 0.0)
        plain, divided = (
            fit_predictor(replace(sales, regions=each)) for each in (None, [river(), chessboard(5)][seed % 2])
        )
        ratios.append(rmse(divided.predict(near).mean, surface(near)) / rmse(plain.predict(near).mean, surface(near)))
        kept += bool(divided.model.regional)
    assert kept <= 1 and np.mean(ratios) < 1.02


@pytest.mark.slow
def test_a_region_without_sales_gets_the_shared_part_and_a_wider_interval():
    random, regions = np.random.RandomState(5), chessboard(5)
    points = random.uniform(0, SIDE, (900, 2))
    points = points[np.abs(points - 2500).max(axis=1) > 500]
    levels = random.normal(0, 0.3, (5, 5))[tuple((points // 1000).astype(int).T)]
    values = 8 + 0.1 * waves(points, 3000, 5) + levels + 0.1 * random.normal(size=len(points))
    fitted = fit_predictor(Samples(points, values, regions=regions))
    # Either side of the empty square's edge, and across it.
    found = fitted.predict([[1990, 2500], [2010, 2500], [2990, 2500]])
    assert np.sqrt(found.variance[0]) < 0.13 and (np.sqrt(found.variance[1:]) > 0.25).all()
    assert np.abs(found.mean[1:] - 8).max() < 0.25


@pytest.mark.slow
def test_cokriging_takes_boundaries_too():
    sales, surface, near = riverside(700, 6, 0.6)
    secondary = [replace(sales.take(slice(150, None)), name="assessed", regions=None)]
    few = sales.take(slice(150))
    blurred, sharp = (
        fit_predictor(each, Method("cokriging"), secondary=secondary) for each in (replace(few, regions=None), few)
    )
    assert rmse(sharp.predict(near).mean, surface(near)) < 0.4 * rmse(blurred.predict(near).mean, surface(near))
