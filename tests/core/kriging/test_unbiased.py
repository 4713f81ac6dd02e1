"""Means without bias and intervals that hold, against the formula and on simulated truth."""

from dataclasses import replace

import numpy as np
import pytest

from krig.core import Attributes, Method, Neighbourhood, Samples, fit_predictor
from krig.core.kriging.blocks import predict_blocks
from krig.core.support.progress import unwatched
from krig_tests.arrays import away_from, covariances, lattice, model, simulated

FIELD = model(0.1, ("exponential", 0.5, 1500))
JOINT = model([[0.1, 0.05], [0.05, 0.1]], ("exponential", [[0.5, 0.4], [0.4, 0.6]], 1500))
RANDOM = np.random.RandomState(0)
# Three tight clusters, with two sales at some sites.
SITES = (RANDOM.uniform(0, 3000, (3, 2))[np.arange(36) % 3] + RANDOM.normal(0, 150, (36, 2)))[np.arange(45) % 36]
SIZE = RANDOM.uniform(0, 1, 45)
OTHER_SITES = np.vstack([SITES[:10], RANDOM.uniform(0, 3000, (12, 2))])
TARGETS = lattice(0, 3000, 6)


def fitted(method, logs, other_logs=None):
    other_logs = np.arange(22.0) % 3 if other_logs is None else other_logs
    sales = Samples(SITES, np.exp(logs), "price", Attributes({"size": SIZE}))
    return fit_predictor(
        sales, replace(method, transform="log"), secondary=[Samples(OTHER_SITES, np.exp(other_logs), "b")]
    )


def weights_of(method):
    """Every method is linear in the logarithms, so its weights show in its answers to a change in each."""
    base = np.concatenate([np.sin(np.arange(45.0)), np.arange(22.0) % 3])
    count = 67 if method.kind == "cokriging" else 45
    answers = [
        fitted(method, *np.split(logs, [45])).predict(TARGETS).mean for logs in [base, *(base + np.eye(67))[:count]]
    ]
    return np.array(answers[1:]) - answers[0]


def covariances_of_sales(given, variable_count):
    points = np.vstack([SITES, OTHER_SITES])[: 45 if variable_count == 1 else 67]
    variable = (np.arange(len(points)) >= 45).astype(int)
    matrix = np.zeros((len(points), len(points)))
    for a in range(variable_count):
        for b in range(variable_count):
            block = np.ix_(variable == a, variable == b)
            matrix[block] = covariances(given, points[variable == a], points[variable == b], (a, b))
    matrix += np.diag(np.diag(given.nugget)[variable])
    if variable_count == 2:
        # Each secondary value at a site of sales is of the same property as the first sale there, or of all alike.
        for site in range(10):
            sales = np.flatnonzero((SITES[site] == SITES).all(axis=1))
            matrix[sales, 45 + site] = matrix[45 + site, sales] = matrix[sales, 45 + site] + given.nugget[0, 1] / len(
                sales
            )
    return matrix


LINEAR = model(0.1, ("linear", 0.3, 1000))
JOINT_LINEAR = model([[0.1, 0.05], [0.05, 0.1]], ("linear", [[0.3, 0.2], [0.2, 0.4]], 1000))
METHODS = [
    Method("ordinary", FIELD),
    Method("ordinary", FIELD, None, Neighbourhood(8)),
    Method("ordinary", LINEAR),
    Method("ordinary", LINEAR, None, Neighbourhood(8)),
    Method("universal", FIELD),
    Method("universal", LINEAR, None, Neighbourhood(20)),
    Method("hybrid", FIELD),
    Method("hybrid", LINEAR),
    Method("hybrid", FIELD, trend_fit="gls"),
    Method("regression", FIELD),
    Method("regression", LINEAR),
    Method("cokriging", JOINT),
    Method("cokriging", JOINT_LINEAR),
    Method("cokriging", JOINT_LINEAR, None, Neighbourhood(8)),
]
methods = pytest.mark.parametrize(
    "method", METHODS, ids=lambda method: f"{method.kind}, {method.model.spatial[0].family}, {method.neighbourhood}"
)


@pytest.mark.slow
@methods
def test_the_mean_is_the_median_times_the_variance_that_the_weights_lack(method):
    """exp(m + (C₀₀ − λᵀCλ) / 2). Without a sill C is a constant less γ, and the constant drops out."""
    weights, matrix = weights_of(method), covariances_of_sales(method.model, method.model.variable_count)
    lacking = method.model.total_sill[0, 0] - (weights * (matrix @ weights)).sum(axis=0)
    found = fitted(method, np.sin(np.arange(45.0))).predict(TARGETS)
    np.testing.assert_allclose(2 * np.log(found.values() / found.values(median=True)), lacking, atol=1e-7)


@pytest.mark.parametrize("method", [each for each in METHODS if each.kind in ("ordinary", "universal", "cokriging")])
@pytest.mark.parametrize("whole_site", [False, True])
def test_leave_one_out_has_the_same_mean_as_a_fit_without_the_sale(method, whole_site):
    sales, secondary = Samples(SITES, np.exp(np.sin(np.arange(45.0)))), [Samples(OTHER_SITES, 1 + np.arange(22.0), "b")]
    method = replace(method, transform="log")
    found = fit_predictor(sales, method, secondary=secondary).leave_one_out(whole_site).values()
    for row in (0, 9, 20):
        others = (SITES[row] != SITES).any(axis=1) if whole_site else np.arange(45) != row
        expected = (
            fit_predictor(sales.take(others), method, secondary=away_from(secondary, SITES[row]))
            .predict(SITES[[row]])
            .values()
        )
        assert found[row] == pytest.approx(expected[0], rel=1e-7)


def draws(count, seed):
    """Log prices at the sales and at the targets, straight from the covariance matrix."""
    points = np.vstack([SITES, TARGETS])
    matrix = covariances(FIELD, points, points) + 0.1 * np.eye(len(points))
    logs = np.random.RandomState(seed).normal(size=(count, len(points))) @ np.linalg.cholesky(matrix).T
    # Each draw with its mirror image, which cancels most of the sampling error.
    return np.hsplit(np.vstack([logs, -logs]), [45])


@pytest.mark.slow
@pytest.mark.parametrize(
    "method",
    [Method("ordinary", FIELD), Method("ordinary", FIELD, None, Neighbourhood(8)), Method("inverse_distance")],
    ids=["all sites", "8 neighbours", "inverse distance"],
)
def test_maps_and_a_town_s_mean_are_unbiased_on_clustered_sales(method):
    of_points, of_town, uncorrected = [], [], []
    for logs in draws(250, 1)[0]:
        predictor = fitted(method, logs)
        found = predictor.predict(TARGETS)
        of_points.append(found.values().mean())
        of_town.append(predict_blocks(predictor, [TARGETS], Attributes(), unwatched).values()[0])
        uncorrected.append(np.exp(found.mean + np.nan_to_num(found.variance) / 2).mean())
    truth = np.exp(0.6 / 2)
    assert [np.mean(of_points), np.mean(of_town)] == pytest.approx([truth, truth], rel=0.02)
    assert abs(np.mean(uncorrected) / truth - 1) > 0.06


@pytest.mark.slow
def test_the_interval_of_a_town_s_mean_holds_it():
    covered = []
    for logs, at_targets in zip(*draws(200, 2)):
        predictor = fitted(Method("ordinary", FIELD, None, Neighbourhood(8)), logs)
        lower, upper = predict_blocks(predictor, [TARGETS], Attributes(), unwatched).interval(90)
        covered.append(lower[0] < np.exp(at_targets).mean() < upper[0])
    assert np.mean(covered) == pytest.approx(0.9, abs=0.04)


def test_a_triangulation_s_mean_is_that_of_the_prices_and_its_median_that_of_their_logarithms():
    triangle = Samples([[0, 0], [30, 0], [0, 30]], [100, 1000, 10_000])
    found = fit_predictor(triangle, Method("triangulation", transform="log")).predict([[10, 10]])
    assert [found.values()[0], found.values(median=True)[0]] == pytest.approx([3700, 1000])


@pytest.mark.parametrize("kind", ["ordinary", "hybrid", "trend", "inverse_distance"])
@pytest.mark.parametrize("median", [False, True])
def test_a_tiny_parcel_has_the_value_of_its_centre(kind, median):
    predictor = fitted(Method(kind, FIELD), np.sin(np.arange(45.0)))
    parcels = predict_blocks(
        predictor, [centre + lattice(-1, 1, 6) for centre in TARGETS], Attributes(), unwatched, median
    )
    np.testing.assert_allclose(parcels.values(median), predictor.predict(TARGETS).values(median), rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["universal", "hybrid"])
def test_intervals_hold_beyond_the_sales_on_a_true_plane(kind):
    given, random = model(0.1, ("exponential", 0.3, 600)), np.random.RandomState(0)
    beyond = np.column_stack([np.linspace(4000, 6000, 10), random.uniform(0, 3000, 10)])
    covered = []
    for seed in range(150):
        points = np.vstack([random.uniform(0, 3000, (80, 2)), beyond])
        values = simulated(given, 90, seed, coordinates=points).values + points[:, 0] / 1000
        lower, upper = (
            fit_predictor(Samples(points[:80], values[:80]), Method(kind, given)).predict(beyond).interval(90)
        )
        covered.append(np.mean((lower < values[80:]) & (values[80:] < upper)))
    assert np.mean(covered) == pytest.approx(0.9, abs=0.025)


@pytest.mark.slow
def test_regression_intervals_hold_with_many_classes_and_few_sales():
    given, covered = model(0.3, ("exponential", 0.5, 400)), []
    for seed in range(16):
        random, field = np.random.RandomState(seed), simulated(given, 520, 100 + seed)
        classes = np.append(np.arange(120) % 30, random.randint(30, size=400))
        sales = replace(field, values=field.values + random.normal(size=30)[classes])
        sales = replace(sales, attributes=Attributes(classes={"street": classes}))
        test = sales.take(slice(120, None))
        predictor = fit_predictor(sales.take(slice(120)), Method("regression"))
        lower, upper = predictor.predict(test.coordinates, test.attributes).interval(90)
        covered.append(np.mean((lower < test.values) & (test.values < upper)))
    assert np.mean(covered) == pytest.approx(0.9, abs=0.025)
