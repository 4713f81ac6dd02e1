from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

from krig.core import FitOptions, KrigError, Lags, Method, Samples, fit_model, fit_predictor
from krig.core.covariance.families import FAMILIES
from krig.core.fitting.curve_fit import WEIGHTS, CurveFit
from krig.core.fitting.deviance import minimize
from krig.core.fitting.likelihood import Likelihood
from krig.core.fitting.parameter_vector import ParameterVector
from krig.core.support.progress import unwatched
from krig.core.variogram.empirical import Variogram
from krig_tests.arrays import athens, covariances, model, said, samples, simulated

ROUND = model(0.3, ("exponential", 1, 200))
SHAPES = {"matern": (0, 1, 1.2), "power": (0, 1, None, 0.7)}


def exact_variogram(truth):
    distance = np.geomspace(10, 1000, 25)
    nothing, zeros = np.full(25, np.nan), np.zeros(25, int)
    return Variogram(nothing, distance, np.full(25, 100), truth.semivariance(distance), nothing, zeros, zeros, ("z",))


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("form", [*((name,) for name in FAMILIES), ("gaussian", "spherical")], ids="+".join)
def test_least_squares_recovers_a_model_from_its_own_curve(form, weights):
    truth = model(0.4, *((name, 1.5, 600 / 8**number, *SHAPES.get(name, ())) for number, name in enumerate(form[::-1])))
    squares = CurveFit(exact_variogram(truth), weights, np.ones(1))
    fitted = squares.fit(ParameterVector(form, np.ones(1), 10, 1000), unwatched)
    distance = np.linspace(0, 1000, 50)
    np.testing.assert_allclose(fitted.semivariance(distance), truth.semivariance(distance), rtol=1e-3)


@pytest.mark.parametrize("weights", WEIGHTS)
def test_the_aic_is_the_formula_on_the_weighted_squares(weights):
    options = FitOptions(
        ("spherical", "gaussian", "linear"), method="least squares", weights=weights, anisotropy="none"
    )
    fit = fit_model(samples(athens(distinct=True), "price_m2"), options)
    variogram, curve = fit.variogram, fit.model.semivariance(fit.variogram.distance)
    weight = [variogram.pairs / variogram.distance**2, 1, variogram.pairs, variogram.pairs / curve**2]
    squares = (weight[WEIGHTS.index(weights)] * (variogram.gamma - curve) ** 2).sum()
    classes, count = len(variogram) + 1, 2 if fit.model.spatial[0].family == "linear" else 3
    assert fit.chosen is fit.candidates[0]
    assert fit.chosen.aic == pytest.approx(classes * np.log(squares / classes) + 2 * count)
    assert [candidate.aic for candidate in fit.candidates] == sorted(candidate.aic for candidate in fit.candidates)


def test_the_likelihood_is_exact_when_every_earlier_site_is_a_neighbour():
    coordinates = np.random.RandomState(0).uniform(0, 500, (18, 2))[np.arange(30) % 18]
    sales = simulated(ROUND, 30, 0, coordinates=coordinates)

    def restricted_deviance(trial):
        inverse = np.linalg.inv(covariances(trial, coordinates, coordinates) + trial.nugget[0, 0] * np.eye(30))
        drift = np.column_stack([np.ones(30), coordinates])
        gram = drift.T @ inverse @ drift
        residual = sales.values - drift @ np.linalg.solve(gram, drift.T @ inverse @ sales.values)
        return residual @ inverse @ residual + np.linalg.slogdet(gram)[1] - np.linalg.slogdet(inverse)[1]

    likelihood, other = Likelihood([sales], 1, 0), model(0.6, ("spherical", 2, 300, 20, 0.5))
    expected = restricted_deviance(ROUND) - restricted_deviance(other)
    assert likelihood.deviance(ROUND) - likelihood.deviance(other) == pytest.approx(expected, rel=1e-7)
    best, _ = likelihood.fit(ParameterVector(("exponential",), np.ones(1), 50, 300), ROUND, unwatched)
    for factor in (0.8, 1.25):
        nudged = [best.with_nugget(best.nugget * factor)]
        nudged += [model(best.nugget, ("exponential", best.spatial[0].sill * factor, best.spatial[0].range))]
        assert min(map(restricted_deviance, nudged)) > restricted_deviance(best) - 0.01


@pytest.mark.parametrize("family", ["exponential", "gaussian"])
def test_pairs_that_share_a_distance_give_the_deviance_of_every_pair_by_itself(family):
    truth = model(0.05, (family, 1, 300))
    sales = simulated(truth, 900, 0)
    likelihood = Likelihood([replace(sales, standard_errors=0.2 * (np.arange(900) % 3))], 0, 0)
    # The least anisotropy needs every pair.
    exact = likelihood.deviance(model(0.05, (family, 1, 300, 0, 1 - 1e-9)))
    assert 0 < abs(likelihood.deviance(truth) - exact) < 0.1


@pytest.mark.parametrize("seed", range(4))
def test_a_joint_fit_of_variables_that_are_nearly_alike_is_as_likely_as_the_truth(seed):
    sales, square = simulated(model(0.2, ("exponential", 1, 400)), 200, seed), np.array([[1, 3], [3, 9]])
    triple = replace(sales, values=3 * sales.values + np.random.RandomState(seed + 50).normal(0, 0.015, 200), name="t")
    truth = model(0.2 * square + np.diag([0, 0.015**2]), ("exponential", square, 400))
    variables = [sales.take(slice(150)), triple]
    options = FitOptions(method="likelihood", form=("exponential",), anisotropy="none")
    fitted = fit_model(variables[0], options, secondary=variables[1:]).model
    likelihood = Likelihood(variables, 0, 0)
    assert likelihood.deviance(fitted) < likelihood.deviance(truth)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["automatic", "least squares"])
@pytest.mark.parametrize("azimuth", [30, 125])
def test_a_simulated_field_gives_back_its_parameters(azimuth, method):
    truth = model(0.2, ("spherical", 1, 200, azimuth, 0.4))
    fitted = fit_model(simulated(truth, 2000, azimuth), FitOptions(("spherical",), method=method)).model
    (structure,) = fitted.spatial
    assert structure.azimuth == pytest.approx(azimuth, abs=5 if method == "automatic" else 10)
    found = [fitted.nugget[0, 0], structure.sill, structure.range, structure.ratio]
    assert found == pytest.approx([0.2, 1, 200, 0.4], rel=0.25)


def test_the_default_fit_finds_anisotropy():
    fitted = fit_model(simulated(model(0.1, ("exponential", 1, 400, 60, 0.3)), 600, 1)).model
    assert fitted.spatial[0].azimuth == pytest.approx(60, abs=12) and fitted.spatial[0].ratio < 0.5


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_the_default_fit_invents_no_anisotropy(seed):
    fit = fit_model(simulated(ROUND, 400, seed))
    assert fit.model.spatial and all(structure.ratio == 1 for structure in fit.model.spatial)
    assert not any(note.warning for note in fit.notes)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_pure_noise_gets_a_warning(seed):
    assert said(fit_model(simulated(model(1.0), 300, seed)), "No spatial structure")


def test_short_ranges_are_resolved_in_clustered_data():
    random = np.random.RandomState(0)
    coordinates = random.uniform(0, 50_000, (12, 2))[random.randint(12, size=900)] + random.normal(0, 150, (900, 2))
    sales = simulated(ROUND, 900, 0, coordinates=coordinates)
    for method in ("automatic", "least squares"):
        fitted = fit_model(sales, FitOptions(method=method)).model
        np.testing.assert_allclose(fitted.semivariance([20, 60, 200]), ROUND.semivariance([20, 60, 200]), rtol=0.2)


@pytest.mark.slow
def test_the_fit_depends_on_no_unit_position_or_order():
    sales = samples(athens(), "price_m2")
    order = np.random.RandomState(0).permutation(len(sales))
    turn = np.array([[0.6, -0.8], [0.8, 0.6]])
    changed = Samples((sales.coordinates @ turn / 1000 - 4000)[order], sales.values[order] * 1e-6 + 3)
    distance = np.array([0, 30, 300, 3000])
    expected = fit_model(sales).model.semivariance(distance)
    np.testing.assert_allclose(fit_model(changed).model.semivariance(distance / 1000) * 1e12, expected, rtol=1e-4)


@pytest.mark.parametrize("method", ["likelihood", "least squares"])
def test_a_gaussian_model_always_has_a_nugget(method):
    sales = simulated(model(0, ("gaussian", 1, 300)), 200, 0)
    fitted = fit_model(sales, FitOptions(("gaussian",), method=method)).model
    assert fitted.nugget[0, 0] > 9e-7 * sales.values.var()


def test_records_entered_twice_do_not_erase_the_nugget():
    sales = simulated(ROUND, 400, 0)
    assert fit_model(sales.take(np.arange(800) % 400)).model.nugget[0, 0] == pytest.approx(0.3, rel=0.4)


@pytest.mark.parametrize("method", ["likelihood", "least squares"])
def test_any_parameter_can_be_held(method):
    fixed = {"nugget": 0.25, "sill": 0.1, "smoothness": 2.5, "range2": 333, "azimuth": 40, "ratio": 0.7}
    options = FitOptions(("matern", "spherical"), method=method, fixed=fixed, lags=Lags(10))
    fitted = fit_model(simulated(ROUND, 200, 0), options).model
    first, second = fitted.spatial
    assert [fitted.nugget[0, 0], first.sill, first.smoothness, second.range, second.azimuth, first.ratio] == [
        *fixed.values()
    ]
    with pytest.raises(KrigError, match="can't be held"):
        replace(options, fixed={"slope": 1})


@pytest.mark.parametrize("count", [3, 4, 7])
def test_a_handful_of_sites_still_gives_a_model_and_a_warning(count):
    assert said(fit_model(simulated(ROUND, count, 0), trend_degree=int(count > 3)), "rough guess")


def test_a_few_dear_sales_do_not_pass_for_anisotropy():
    fitted = fit_model(samples(athens(), "price"), trend_degree=3).model
    assert all(structure.ratio > 0.4 for structure in fitted.spatial)


@pytest.mark.slow
def test_a_nested_form_is_found_where_least_squares_gives_two_structures_one_range():
    """The raw prices of Athens, less the effect of size. Such a start is a saddle, and the map would come out flat."""
    short, long = fit_predictor(samples(athens(), "price", "size"), Method("regression")).model.spatial
    assert short.range < 100 and long.range > 1000 and long.sill > 0.1 * short.sill


def test_a_search_that_aims_far_off_and_stalls_starts_afresh():
    """From these seeds one run of L-BFGS-B stops at a deviance of 3 to 8, where the truth has 0."""
    lags, bounds = np.geomspace(0.002, 1, 20), np.array([[-10, -10, -6.2, -10, -6.2], [4.6, 4.6, 2.3, 4.6, 2.3]])

    def curve(logs):
        nugget, first, short, second, long = np.exp(logs)
        return nugget**2 - first**2 * np.expm1(-lags / short) - second**2 * np.expm1(-lags / long)

    def reached(seed):
        truth = curve(np.random.RandomState(seed).normal([-1.7, -0.4, -6, 0.4, 2.3], 0.5).clip(*bounds))

        def deviance(logs):
            ratios = truth / curve(logs)
            return 50 * np.sum(ratios - np.log(ratios) - 1)

        def objective(logs):
            return deviance(logs), optimize.approx_fprime(logs, deviance, 1e-7)

        return minimize(objective, np.array([-0.55, -0.55, -2.8, -0.55, 0]), bounds, 1000, unwatched, least_gain=0.01)[
            1
        ]

    assert np.median([reached(seed) for seed in (435, 500, 606, 611, 760, 777, 1233, 1277, 1406)]) < 0.5
