"""Hybrid and regression kriging, cokriging, and the baselines."""

from dataclasses import replace

import numpy as np
import pytest

from krig.core import (
    Attributes,
    KrigError,
    Method,
    Neighbourhood,
    Samples,
    empirical_variogram,
    fit_model,
    fit_predictor,
)
from krig.core.covariance.model_file import parse_model
from krig.core.data.distribution import Flag
from krig.core.fitting import iterated_gls
from krig.core.kriging import gls
from krig.core.kriging.blocks import predict_blocks
from krig.core.support.progress import unwatched
from krig_tests.arrays import assert_same, away_from, covariances, model, said, samples, simulated, table, textbook

FIELD = model(0.2, ("exponential", 1, 400))
JOINT = model([[0.2, 0.15], [0.15, 0.3]], ("exponential", [[1, 0.9], [0.9, 1.2]], 400))
TARGETS = np.random.RandomState(7).uniform(0, 1000, (40, 2))


def houses(count=60, sites=35, seed=0):
    """Several sales at most sites, with an effect of 0.02 a square metre and 0.5 for brick."""
    random = np.random.RandomState(seed)
    coordinates = random.uniform(0, 1000, (sites, 2))[np.arange(count) % sites]
    size, wall = random.uniform(40, 200, count), random.choice(["wood", "wood", "brick"], count)
    values = simulated(FIELD, count, seed + 1, coordinates=coordinates).values + 0.02 * size + 0.5 * (wall == "brick")
    return Samples(coordinates, values, "price", Attributes({"size": size}, {"wall": wall}))


def assessments(sales, seed=1):
    """Some on the sales' sites, once or twice, and some elsewhere."""
    random = np.random.RandomState(seed)
    coordinates = np.vstack([sales.coordinates[:20], sales.coordinates[10:15], random.uniform(0, 1000, (25, 2))])
    return Samples(coordinates, random.normal(size=50), "assessed")


def two_variables(primary, secondary, seed, shared):
    random = np.random.RandomState(seed)
    coordinates = random.uniform(0, 1000, (primary + secondary, 2))
    if shared:
        coordinates[:primary] = coordinates[-primary:]
    common = simulated(model(1e-6, ("exponential", 1, 300)), len(coordinates), seed, coordinates=coordinates).values
    values = common + random.normal(0, 0.3, len(common))
    return Samples(coordinates[:primary], values[:primary]), Samples(
        coordinates[primary:], -500 * values[primary:], "other"
    )


@pytest.mark.slow
@pytest.mark.parametrize("whole_site", [False, True])
@pytest.mark.parametrize(
    "method",
    [
        Method("ordinary", FIELD),
        Method("ordinary", FIELD, mean=2.0, exact=True),
        Method("ordinary", FIELD, None, Neighbourhood(8)),
        Method("ordinary", model(0.2, ("linear", 1, 400))),
        Method("universal", FIELD, None, Neighbourhood(0), 2),
        Method("universal", FIELD, None, Neighbourhood(3, 4)),
        Method("hybrid", FIELD, None, Neighbourhood(0), 2, trend_fit="gls"),
        Method("hybrid", FIELD, None, Neighbourhood(8), 2),
        Method("regression", FIELD),
        Method("cokriging", JOINT),
        Method("cokriging", JOINT, None, Neighbourhood(6)),
        Method("trend", trend_degree=2),
        Method("inverse_distance"),
        Method("inverse_distance", None, None, Neighbourhood(2, 4)),
        Method("triangulation"),
    ],
    ids=lambda method: f"{method.kind}, {method.neighbourhood}",
)
def test_leave_one_out_equals_fitting_without_the_sale(method, whole_site):
    sales, secondary = houses(), [assessments(houses())]
    found = fit_predictor(sales, method, secondary=secondary).leave_one_out(whole_site)
    for row in range(0, 35, 2):
        others = (sales.coordinates != sales.coordinates[row]).any(axis=1) if whole_site else np.arange(60) != row
        predictor = fit_predictor(sales.take(others), method, secondary=away_from(secondary, sales.coordinates[row]))
        expected = predictor.predict(sales.coordinates[[row]], sales.attributes.take([row]))
        assert found.mean[row] == pytest.approx(expected.mean[0], rel=1e-7, nan_ok=True)
        # These two keep the variance of their trend from the whole fit.
        if method.kind != "trend" and (method.kind, method.trend_fit) != ("hybrid", "ols"):
            assert found.variance[row] == pytest.approx(expected.variance[0], rel=1e-7, nan_ok=True)


def test_regression_kriging_of_coincident_sales_is_the_full_system():
    sales = houses()
    drift = np.column_stack(
        [np.ones(60), sales.attributes.numbers["size"], sales.attributes.classes["wall"] == "brick"]
    )
    matrix = covariances(FIELD, sales.coordinates, sales.coordinates) + 0.2 * np.eye(60)
    cross = covariances(FIELD, sales.coordinates, TARGETS)
    expected = textbook(matrix, cross, 1.2, drift, drift[:40], sales.values)
    predictor = fit_predictor(sales, Method("regression", FIELD))
    found = predictor.predict(TARGETS, sales.attributes.take(slice(40)))
    np.testing.assert_allclose([found.mean, found.variance], expected, rtol=1e-8)
    covariance = np.linalg.inv(drift.T @ np.linalg.solve(matrix, drift))
    rows, columns = [0, 1, 3], predictor.coefficient_table()
    assert list(columns["class"]) == ["", "", "wood", "brick"]
    np.testing.assert_allclose(
        columns["coefficient"][rows], covariance @ drift.T @ np.linalg.solve(matrix, sales.values)
    )
    np.testing.assert_allclose(columns["std_error"][rows], np.sqrt(np.diag(covariance)))


def test_the_variance_of_hybrid_kriging_is_that_of_its_own_weights():
    sales, method = houses(), Method("hybrid", FIELD, None, Neighbourhood(0), 2)
    weights = np.array(
        [fit_predictor(replace(sales, values=unit), method).predict(TARGETS).mean for unit in np.eye(60)]
    )
    matrix = covariances(FIELD, sales.coordinates, sales.coordinates) + 0.2 * np.eye(60)
    expected = 1.2 + (weights * (matrix @ weights - 2 * covariances(FIELD, sales.coordinates, TARGETS))).sum(axis=0)
    np.testing.assert_allclose(fit_predictor(sales, method).predict(TARGETS).variance, expected, rtol=1e-8)


def test_gls_by_neighbours_is_close_to_exact_gls(monkeypatch):
    sales, method = houses(900, 700), Method("regression", FIELD, None, Neighbourhood(20))
    exact = fit_predictor(sales, method).coefficient_table()
    monkeypatch.setattr(gls, "EXACT_SITES", 10)
    monkeypatch.setattr(gls, "inverse_factor", None)
    near = fit_predictor(sales, method).coefficient_table()
    assert np.nanmax(np.abs(near["coefficient"] - exact["coefficient"]) / exact["std_error"]) < 0.15
    np.testing.assert_allclose(near["std_error"], exact["std_error"], rtol=0.05)


@pytest.mark.parametrize("kind", ["regression", "hybrid"])
def test_the_seed_orders_the_sites_of_an_approximate_gls(monkeypatch, kind):
    monkeypatch.setattr(gls, "EXACT_SITES", 10)
    sales, method = houses(300, 300), Method(kind, FIELD, None, Neighbourhood(20), trend_fit="gls")
    first, again, other = (fit_predictor(sales, replace(method, seed=seed)).estimate for seed in (1, 1, 2))
    shifts = np.abs(other.coefficients - first.coefficients) / np.sqrt(np.diag(first.covariance))
    assert np.array_equal(first.coefficients, again.coefficients) and 1e-6 < shifts.max() < 0.15


def test_the_iterated_fit_recovers_the_coefficients():
    predictor = fit_predictor(houses(700, 500), Method("regression"))
    columns = predictor.coefficient_table()
    assert (np.abs(columns["coefficient"][[1, 3]] - [0.02, 0.5]) < 3 * columns["std_error"][[1, 3]]).all()
    assert said(predictor, "coefficients settled") and predictor.model.nugget[0, 0] == pytest.approx(0.2, rel=0.25)


@pytest.mark.slow
def test_late_rounds_of_the_iterated_fit_start_from_the_last_model_and_lose_nothing_by_it(monkeypatch):
    field = simulated(model(0.05, ("exponential", 0.13, 45), ("exponential", 0.3, 1800)), 700, 5)
    size = field.values + np.random.RandomState(1).normal(0, 0.5, 700)
    sales = replace(field, values=field.values + size, attributes=Attributes({"size": size}))
    warm, starts, fit = fit_predictor(sales, Method("regression")).estimate, [], iterated_gls.fit_residuals
    monkeypatch.setattr(iterated_gls, "fit_residuals", lambda *given: starts.append(given[5]) or fit(*given[:5]))
    cold = fit_predictor(sales, Method("regression")).estimate
    assert starts[:2] == [None, None] and starts[2].spatial
    assert (np.abs(warm.coefficients - cold.coefficients) < 0.15 * np.sqrt(np.diag(cold.covariance))).all()


def test_collinear_covariates_are_named_and_left_out():
    sales = houses()
    size = sales.attributes.numbers["size"]
    numbers = {"size": size, "feet": np.round(size * 10.764, 2), "one": np.ones(60)}
    predictor = fit_predictor(
        replace(sales, attributes=replace(sales.attributes, numbers=numbers)), Method("regression", FIELD)
    )
    assert said(predictor, "'feet' is collinear with 'size'") and said(predictor, "'one' is the same for every sale")
    assert_same(predictor.predict(TARGETS), fit_predictor(sales, Method("regression", FIELD)).predict(TARGETS))


def test_unknown_attributes_are_flagged_and_widen_the_interval():
    predictor = fit_predictor(houses(), Method("regression", FIELD))
    attributes = Attributes({"size": [100, np.nan, 100, 900]}, {"wall": ["wood", "wood", "straw", "wood"]})
    found = predictor.predict(np.tile(TARGETS[0], (4, 1)), attributes)
    assert list(found.flags) == [0, Flag.MISSING_ATTRIBUTE, Flag.UNSEEN_CLASS, Flag.BEYOND_RANGE]
    assert (found.variance[1:] > found.variance[0]).all()


@pytest.mark.parametrize("count", [0, 10])
def test_an_assessment_of_the_very_house_counts_for_more_than_one_next_door(count):
    sales = houses()
    secondary = assessments(sales)
    predictor = fit_predictor(sales, Method("cokriging", JOINT, None, Neighbourhood(count)), secondary=[secondary])
    unsampled, sampled = secondary.coordinates[-1], secondary.coordinates[0]
    variance = predictor.predict([unsampled, unsampled + 0.01, sampled, sampled + 0.01]).variance
    assert variance[0] < 0.8 * variance[1] and variance[2] == pytest.approx(variance[3], rel=1e-3)


def test_the_system_stays_positive_definite_however_many_values_share_a_site():
    tight = model([[1, 0.999], [0.999, 1]], ("spherical", [[1, 0.9], [0.9, 1]], 300))
    sales = houses(200, 5).take(np.r_[0:200:5, 1:5])
    secondary = replace(houses(200, 5).take(np.r_[1:200:5, 0, 2, 3, 4]), name="assessed")
    predictor = fit_predictor(sales, Method("cokriging", tight), secondary=[secondary])
    assert not said(predictor, "unstable") and (predictor.predict(sales.coordinates).variance > 1).all()


def test_an_uncorrelated_secondary_changes_nothing_however_abundant():
    apart = model([[0.2, 0], [0, 3]], ("exponential", [[1, 0], [0, 5]], 400))
    crowd = Samples(np.random.RandomState(3).uniform(0, 1000, (3000, 2)), np.arange(3000.0), "crowd")
    found = fit_predictor(houses(), Method("cokriging", apart, None, Neighbourhood(8)), secondary=[crowd])
    assert_same(
        found.predict(TARGETS),
        fit_predictor(houses(), Method("ordinary", FIELD, None, Neighbourhood(8))).predict(TARGETS),
    )


@pytest.mark.slow
@pytest.mark.parametrize("shared", [False, True])
def test_the_joint_fit_recovers_the_correlation_in_any_units(shared):
    primary, secondary = two_variables(150, 900, 0, shared)
    fit = fit_model(primary, secondary=[secondary])
    assert said(fit, "cross-covariance") != shared
    total = fit.model.total_sill - fit.model.nugget
    assert total[0, 1] / np.sqrt(total[0, 0] * total[1, 1]) < -0.9
    assert np.sqrt(total[1, 1] / total[0, 0]) == pytest.approx(500, rel=0.25)


@pytest.mark.slow
def test_the_cross_covariance_stands_in_for_the_cross_variogram():
    primary, secondary = two_variables(700, 900, 1, shared=False)
    found = empirical_variogram(primary, secondary=[secondary])
    direct, cross = (found.gamma[(found.first == 0) & (found.second == second)] for second in (0, 1))
    np.testing.assert_allclose(cross[1:6] / -500, (direct - direct[0])[1:6], atol=0.15)


@pytest.mark.slow
def test_several_secondary_variables_are_fitted_together():
    lucas = table("lucas_sample.csv")
    sales, secondary = (
        samples(lucas, "price"),
        [samples(lucas, name) for name in ("assessed", "living_sqft", "lot_sqft")],
    )
    training, test = sales.take(slice(0, None, 3)), sales.take(slice(1, None, 3))
    errors = [
        np.std(
            fit_predictor(training, Method(kind, None, "log"), secondary=secondary).predict(test.coordinates).mean
            - np.log(test.values)
        )
        for kind in ("ordinary", "cokriging")
    ]
    assert errors[1] < 0.7 * errors[0]


@pytest.mark.slow
@pytest.mark.parametrize("count", [0, 12])
@pytest.mark.parametrize("given", [False, True])
def test_a_secondary_that_is_an_exact_multiple_works(count, given):
    sales = simulated(FIELD, 200, 0)
    triple = replace(sales, values=3 * sales.values, name="triple")
    square = np.array([[1, 3], [3, 9]])
    joint = model(0.2 * square, ("exponential", square, 400)) if given else None
    predictor = fit_predictor(
        sales.take(slice(150)), Method("cokriging", joint, None, Neighbourhood(count)), secondary=[triple]
    )
    alone = fit_predictor(sales, Method("ordinary", FIELD if given else None, None, Neighbourhood(count))).predict(
        TARGETS
    )
    assert np.std(predictor.predict(TARGETS).mean - alone.mean) < 0.15 * np.std(alone.mean)
    np.testing.assert_allclose(predictor.predict(sales.coordinates[150:]).mean, sales.values[150:], atol=0.02)


def test_the_toledo_model_can_be_typed_and_used():
    toledo = parse_model(b"""{"format": "krig-model", "version": 1, "structures": [
        {"family": "spherical", "range": 330, "sill": [[340978.332, 70505.189], [70505.189, 142783.006]]},
        {"family": "nugget", "sill": [[1, -85], [-85, 8000]]},
        {"family": "gaussian", "range": 165, "sill": [[200000, 30000], [30000, 10000]]}]}""")
    shops = simulated(toledo.primary(), 120, 0)
    flats = Samples(np.vstack([shops.coordinates[:65], TARGETS]), np.random.RandomState(0).normal(0, 400, 105), "flats")
    method = Method("cokriging", toledo, None, Neighbourhood(0, radius=132))
    both, alone = (
        fit_predictor(shops, replace(method, kind=kind), secondary=[flats]) for kind in ("cokriging", "ordinary")
    )
    assert not said(both, "unstable")
    assert np.nanmax(both.predict(TARGETS + 5).variance / alone.predict(TARGETS + 5).variance) <= 1


def test_a_model_for_one_variable_is_refused_for_cokriging():
    with pytest.raises(KrigError, match="is for 1 variable, but there are 2"):
        fit_predictor(houses(), Method("cokriging", FIELD), secondary=[assessments(houses())])


@pytest.mark.parametrize("kind", ["trend", "triangulation"])
def test_the_linear_baselines_reproduce_a_plane(kind):
    plane = replace(houses(), values=houses().coordinates @ [2, -1])
    found = fit_predictor(plane, Method(kind)).predict([[500, 400], [-900, 0]]).mean
    np.testing.assert_allclose(found, [600, -1800 if kind == "trend" else np.nan])


@pytest.mark.parametrize("kind", ["ordinary", "universal", "hybrid", "regression", "cokriging", "trend"])
def test_a_block_of_one_point_is_that_point_without_its_noise(kind):
    method = Method(kind, JOINT, None, Neighbourhood(10))
    predictor = fit_predictor(houses(), method, secondary=[assessments(houses())])
    block, point = (
        predict_blocks(predictor, list(TARGETS[:, None]), Attributes(), unwatched),
        predictor.predict(TARGETS),
    )
    noise = point.variance - block.variance
    np.testing.assert_allclose(block.mean, point.mean)
    np.testing.assert_allclose(noise, noise[0] if kind == "trend" else 0.2)


def test_a_block_under_the_log_transform_is_the_mean_of_the_prices():
    predictor = fit_predictor(replace(houses(), values=np.exp(houses().values)), Method("ordinary", FIELD, "log"))
    block = predict_blocks(predictor, [TARGETS], Attributes(), unwatched)
    assert block.values()[0] == pytest.approx(predictor.predict(TARGETS).values().mean())


def test_by_default_an_abundant_secondary_is_also_taken_at_the_primary_neighbours():
    random = np.random.RandomState(0)
    coordinates = random.uniform(0, 1000, (6000, 2))
    assessed = np.sin(coordinates[:, 0] / 30) + np.sin(coordinates[:, 1] / 40) + random.normal(0, 0.3, 6000)
    sales = Samples(coordinates[:60], assessed[:60] + 5 + random.normal(0, 0.05, 60))
    joint = model([[0.0925, 0.09], [0.09, 0.09]], ("exponential", [[1, 1], [1, 1]], 200))
    secondary = [Samples(coordinates, assessed, "assessed")]
    literal, default = (
        fit_predictor(sales, Method("cokriging", joint, None, Neighbourhood(count)), secondary=secondary)
        for count in (32, None)
    )
    errors = [np.std(predictor.predict(coordinates[-200:]).mean - assessed[-200:]) for predictor in (literal, default)]
    assert errors[1] < 0.05 < errors[0]
