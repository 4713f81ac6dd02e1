"""Kriging from all sites by iteration, against the dense solver, which `Neighbourhood(0)` gives at these sizes."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from krig.core import Attributes, Cancelled, Method, Neighbourhood, Samples, fit_predictor
from krig.core.kriging import engine
from krig.core.kriging.all_sites import iterative, multipole, tile_variance
from krig.core.kriging.all_sites.dense import DenseSystem
from krig.core.kriging.all_sites.iterative import IterativeSystem
from krig.core.kriging.blocks import predict_blocks
from krig.core.support.progress import unwatched
from krig.core.support.threads import thread_limit
from krig_tests.arrays import lattice, model, said, waves

USUAL = model(0.08, ("exponential", 0.3, 4500))
JOINT = model([[0.08, 0.06], [0.06, 0.06]], ("exponential", [[0.3, 0.3], [0.3, 0.35]], 4500))


def sales_at(points, reach=4000, noise=0.3, seed=0):
    random = np.random.RandomState(seed)
    size = random.uniform(40, 200, len(points))
    values = 0.6 * waves(points, reach, seed) + noise * random.normal(size=len(points))
    return Samples(points, values, "z", Attributes({"size": size}))


@cache
def county(count=2300):
    """A town with quarters, and a thin countryside."""
    random = np.random.RandomState(1)
    quarters = random.normal(15_000, 2500, (25, 2))[random.randint(25, size=count)] + random.normal(0, 350, (count, 2))
    return sales_at(np.where(random.rand(count, 1) < 0.85, quarters, random.uniform(0, 30_000, (count, 2))))


def far_towns():
    random = np.random.RandomState(2)
    points = random.uniform(0, 600_000, (14, 2))[random.randint(14, size=2400)] + random.normal(0, 2500, (2400, 2))
    return sales_at(points, 200_000, 0.2)


def survey_lines():
    along, across = np.meshgrid(np.arange(0, 1500, 5.0), np.arange(8) * 200.0)
    return sales_at(np.column_stack([along.ravel(), across.ravel()]), 300, 0.13)


def stacked():
    points = np.round(county(7000).coordinates / 130) * 130
    return sales_at(points)


def with_holes(side, noise=1e-3, spacing=10.0):
    points = lattice(0, side * spacing, side)
    for east, north, radius in side * spacing * np.array([[0.3, 0.3, 0.15], [0.7, 0.65, 0.2]]):
        points = points[np.hypot(points[:, 0] - east, points[:, 1] - north) > radius]
    return sales_at(points, 200, noise)


def targets_for(sales):
    """All over and around the sales, and at every distance from some of them."""
    random, low, high = np.random.RandomState(3), sales.coordinates.min(axis=0), sales.coordinates.max(axis=0)
    offsets = random.normal(size=(700, 2)) * (high - low) * 10 ** random.uniform(-4, -1.3, (700, 1))
    near = sales.coordinates[random.randint(len(sales), size=700)] + offsets
    return np.vstack([random.uniform(1.1 * low - 0.1 * high, 1.1 * high - 0.1 * low, (1000, 2)), near])


def both_solvers(sales, method, secondary=()):
    fast = fit_predictor(sales, method, secondary=secondary)
    dense = fit_predictor(sales, replace(method, neighbourhood=Neighbourhood(0)), secondary=secondary)
    assert isinstance(fast.engine.system, IterativeSystem) and isinstance(dense.engine.system, DenseSystem)
    assert said(fast, "each prediction uses all sites")
    return fast, dense


def assert_close(found, expected, spread=None):
    assert np.abs(found.mean - expected.mean).max() < 0.01 * (spread or expected.mean.std())
    np.testing.assert_allclose(np.sqrt(found.variance), np.sqrt(expected.variance), rtol=0.03)


MODELS = {
    "exponential": USUAL,
    "no nugget": model(0, ("exponential", 0.5, 3000)),
    "spherical": model(0.1, ("spherical", 0.3, 2500)),
    "gaussian": model(0.1, ("gaussian", 0.3, 3000)),
    "cubic": model(0.1, ("cubic", 0.3, 4000)),
    "matern": model(0.1, ("matern", 0.3, 5000, 0, 1, 1.5)),
    "very smooth matern": model(0.1, ("matern", 0.3, 5000, 0, 1, 12.0)),
    "hole effect": model(0.1, ("hole_effect", 0.2, 2000)),
    "linear": model(0.1, ("linear", 0.1, 2000)),
    "power": model(0.1, ("power", 0.1, 2000, 0, 1, None, 1.6)),
    "anisotropic": model(0.03, ("spherical", 0.6, 15_000, 30, 0.3)),
    "nested": model(0.03, ("exponential", 0.15, 300, 20, 0.3), ("gaussian", 0.4, 12_000, 100, 0.6)),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_every_family_agrees_with_the_dense_solver(name):
    fast, dense = both_solvers(county(), Method("ordinary", MODELS[name]))
    assert_close(fast.predict(targets_for(county())), dense.predict(targets_for(county())))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "given"),
    [
        (far_towns, model(0.02, ("exponential", 0.02, 2000), ("exponential", 0.3, 300_000))),
        (survey_lines, model(0.017, ("matern", 0.36, 300, 0, 1, 1.5))),
        (stacked, USUAL),
        (lambda: with_holes(54), model(1e-6, ("matern", 0.36, 400, 0, 1, 2.5))),
        (lambda: with_holes(54), model(1e-6, ("gaussian", 0.36, 100))),
    ],
    ids=["far towns", "survey lines", "stacked sales", "holes, Matérn", "holes, Gaussian"],
)
def test_awkward_layouts_agree_with_the_dense_solver(make, given):
    sales = make()
    fast, dense = both_solvers(sales, Method("ordinary", given))
    assert_close(fast.predict(targets_for(sales)), dense.predict(targets_for(sales)))


@pytest.mark.slow
@pytest.mark.parametrize(
    "method",
    [
        Method("ordinary", USUAL, mean=0.2),
        Method("universal", USUAL, trend_degree=2),
        Method("hybrid", USUAL, trend_degree=2),
        Method("hybrid", MODELS["linear"], trend_fit="gls"),
        Method("regression", USUAL),
        Method("cokriging", JOINT),
    ],
    ids=lambda method: method.kind,
)
def test_every_method_agrees_on_points_polygons_and_left_out_sales(method):
    sales, secondary, targets = county(), [], targets_for(county())
    sales = replace(sales, standard_errors=np.where(np.arange(len(sales)) % 7, 0.0, 0.5))
    if method.kind == "cokriging":
        secondary = [replace(sales_at(sales.coordinates[200:2000]), name="assessed")]
        sales, targets[:100] = sales.take(slice(600)), sales.coordinates[550:650]
    fast, dense = both_solvers(sales, method, secondary)
    found, expected = fast.predict(targets), dense.predict(targets)
    assert_close(found, expected)
    np.testing.assert_allclose(found.lagrange, expected.lagrange, rtol=0.01, atol=1e-3)
    blocks = [centre + lattice(-side, side, 12) for centre in targets[997:1003] for side in (1, 200, 2000, 9000)]
    of_blocks = (predict_blocks(each, blocks, Attributes(), unwatched) for each in (fast, dense))
    assert_close(*of_blocks, spread=expected.mean.std())
    found, expected = fast.leave_one_out(), dense.leave_one_out()
    assert np.abs((found.mean - expected.mean) / np.sqrt(expected.variance)).max() < 0.05
    np.testing.assert_allclose(found.variance, expected.variance, rtol=0.04)
    if secondary:
        found, expected = fast.leave_one_out_knowing_secondary(), dense.leave_one_out_knowing_secondary()
        assert np.abs((found.mean - expected.mean) / np.sqrt(expected.variance)).max() < 0.05
        np.testing.assert_allclose(found.variance, expected.variance, rtol=0.04)
    for target in targets[[0, 99, 1200]]:
        np.testing.assert_allclose(fast.engine.weights(target), dense.engine.weights(target), atol=2e-3)


def test_a_steep_trend_costs_no_accuracy():
    sales, targets = county(), targets_for(county())
    tilted = replace(sales, values=sales.values + sales.coordinates @ [0.5, -0.2])
    found, level = (fit_predictor(each, Method("universal", USUAL)).predict(targets).mean for each in (tilted, sales))
    assert np.abs(found - targets @ [0.5, -0.2] - level).max() < 0.01 * level.std()


@pytest.mark.slow
def test_a_hundred_thousand_gridded_points_with_holes_agree_with_the_sites_around_each_place():
    """The dense solver can't hold them, but under this model the nearest 2,500 sites tell all that there is to tell."""
    sales, given = with_holes(352, 1e-3), model(1e-6, ("matern", 0.36, 150, 0, 1, 2.5))
    predictor = fit_predictor(sales, Method("ordinary", given, mean=0.0))
    assert len(sales) > 99_000 and said(predictor, "each prediction uses all sites")
    for centre in ([1056 - 500, 1056], [2464, 2288 + 680], [3000, 500]):
        targets = centre + lattice(-60, 60, 9)
        near = np.argsort(np.linalg.norm(sales.coordinates - centre, axis=1))[:2500]
        dense = fit_predictor(sales.take(near), Method("ordinary", given, None, Neighbourhood(0), mean=0.0))
        assert_close(predictor.predict(targets), dense.predict(targets), spread=sales.values.std())


def test_there_is_no_step_between_survey_lines():
    sales = survey_lines()
    method, across = Method("ordinary", model(0.017, ("matern", 0.36, 300, 0, 1, 1.5))), np.arange(-200, 1600, 0.5)
    targets = np.column_stack([np.full(len(across), 611.0), across])
    whole = fit_predictor(sales, method).predict(targets)
    nearest = fit_predictor(sales, replace(method, neighbourhood=Neighbourhood(32))).predict(targets)
    # A step shows in the second difference, where the slope doesn't.
    steps = [np.abs(np.diff(each.mean, 2)).max() / whole.mean.std() for each in (whole, nearest)]
    assert steps[0] < 0.003 and steps[1] > 0.3
    assert np.abs(np.diff(np.log(whole.variance) / 2, 2)).max() < 0.015


def test_a_value_depends_on_neither_the_other_targets_nor_the_threads_nor_the_variance():
    sales, cells = county(), np.vstack([lattice(-5000, 35_000, 150), [[5e7, -9e8]]])
    whole = fit_predictor(sales, Method("ordinary", USUAL)).predict(cells)
    some = np.append(np.random.RandomState(0).permutation(len(cells))[:300], -1)
    with thread_limit(1):
        predictor = fit_predictor(sales.take(slice(None, None, -1)), Method("ordinary", USUAL))
        part, bare = predictor.predict(cells[some]), predictor.predict(cells[some], with_variance=False)
    np.testing.assert_allclose([part.mean, bare.mean], [whole.mean[some]] * 2, atol=1e-9)
    np.testing.assert_allclose(part.variance, whole.variance[some], rtol=1e-5)
    assert np.isnan(bare.variance).all()


def test_large_maps_save_memory_at_no_cost_in_the_result(monkeypatch):
    """They list their exact covariances in bands, take one column at a time, and keep no tile's system."""
    method, targets = Method("ordinary", model(0.08, ("exponential", 0.3, 4500))), targets_for(county())
    expected = both_solvers(county(), method)[0].predict(targets)
    monkeypatch.setattr(multipole, "_BAND_SITES", 500)
    monkeypatch.setattr(iterative, "_AT_ONCE", 500)
    monkeypatch.setattr(tile_variance, "_MOST_SITES_KEPT", 500)
    frugal = both_solvers(county(), method)[0]
    for found in (frugal.predict(targets), frugal.predict(targets)):
        np.testing.assert_allclose(found.mean, expected.mean, atol=1e-4)
        np.testing.assert_allclose(found.variance, expected.variance, rtol=1e-4)


def test_a_pure_nugget_gives_the_mean():
    found = fit_predictor(county(), Method("ordinary", model(0.4))).predict(targets_for(county())[:50])
    np.testing.assert_allclose([found.mean, found.variance], [[county().values.mean()] * 50, [0.4 + 0.4 / 2300] * 50])


def test_a_radius_or_sectors_make_the_neighbourhood_a_moving_one():
    for neighbourhood, words in ((Neighbourhood(radius=900), "32 nearest"), (Neighbourhood(sectors=4), "8 nearest")):
        assert said(fit_predictor(county(), Method("ordinary", USUAL, None, neighbourhood)), words)


@pytest.mark.parametrize("fits_in_memory", [True, False])
def test_without_convergence_it_says_so_and_falls_back(monkeypatch, fits_in_memory):
    monkeypatch.setattr(iterative, "_ATTEMPTS", ((2, 2),))
    monkeypatch.setattr(engine, "MOST_DENSE_SITES", 10_000 if fits_in_memory else 2_000)
    predictor, targets = fit_predictor(county(), Method("ordinary", USUAL)), targets_for(county())[:50]
    monkeypatch.undo()
    (note,) = [note for note in predictor.notes if "did not converge" in note.text]
    literal = fit_predictor(county(), Method("ordinary", USUAL, None, Neighbourhood(0 if fits_in_memory else 32)))
    assert note.warning != fits_in_memory and predictor.notes[-1] == literal.notes[-1]
    np.testing.assert_allclose(predictor.predict(targets).mean, literal.predict(targets).mean)


def test_a_smooth_model_without_a_nugget_gets_one_on_many_noisy_sites():
    predictor = fit_predictor(county(), Method("ordinary", model(0, ("gaussian", 0.3, 3000))))
    assert said(predictor, "added to its nugget") and said(predictor, "uses all sites")
    assert np.abs(predictor.predict(targets_for(county())).mean).max() < np.abs(county().values).max()


def test_cancel_is_heard_within_a_batch():
    predictor, shares = fit_predictor(county(), Method("ordinary", USUAL)), []

    def progress(share):
        shares.append(share)
        if share > 0.5:
            raise Cancelled

    with pytest.raises(Cancelled):
        predictor.predict(targets_for(county()), progress=progress)
    assert len(shares) > 10 and shares[-1] < 0.9
