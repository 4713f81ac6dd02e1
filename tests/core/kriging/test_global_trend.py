from dataclasses import replace

import numpy as np
import pytest

from krig.core import Method, Neighbourhood, Samples, fit_predictor
from krig.core.kriging import gls
from krig.core.kriging.global_trend import TrendAxes, global_trend
from krig_tests.arrays import SPHERICAL, athens, case, covariances, model, said, samples, simulated, waves

FLATS = samples(athens(distinct=True), "price_m2")
AXES = TrendAxes(477000.0, 4204000.0, 1000.0)
LOCAL = Neighbourhood(16)


def trend_of(sales, kind, fitted, degree=None, **settings):
    return global_trend(fit_predictor(sales, Method(kind, model=fitted, trend_degree=degree, **settings)))


def plane(sales, axes):
    return np.column_stack([np.ones(len(sales)), (sales.coordinates - [axes.x_origin, axes.y_origin]) / axes.scale])


@pytest.mark.parametrize("neighbourhood", [Neighbourhood(), LOCAL])
@pytest.mark.parametrize(("kind", "degree"), [("ordinary", 0), ("universal", 1), ("universal", 2), ("hybrid", 2)])
def test_agrees_with_gstats_best_linear_unbiased_estimate(kind, degree, neighbourhood):
    table = trend_of(FLATS, kind, SPHERICAL, degree, neighbourhood=neighbourhood, trend_fit="gls").table(AXES)
    for name in ("coefficient", "std_error"):
        expected = case("gstat_trends.csv", f"degree_{degree}")[name]
        np.testing.assert_allclose(table[name], expected, rtol=1e-6, atol=1e-4)


@pytest.mark.parametrize(
    ("kind", "neighbourhood"), [("universal", Neighbourhood()), ("universal", LOCAL), ("hybrid", LOCAL)]
)
def test_sales_that_share_a_site_all_count(kind, neighbourhood):
    sales = samples(athens(), "price_m2").take(np.arange(400))
    matrix = covariances(SPHERICAL, sales.coordinates, sales.coordinates) + SPHERICAL.nugget[0, 0] * np.eye(400)
    columns = plane(sales, AXES)
    weighted = columns if kind == "hybrid" else np.linalg.solve(matrix, columns)
    estimator = np.linalg.solve(weighted.T @ columns, weighted.T)
    table = trend_of(sales, kind, SPHERICAL, 1, neighbourhood=neighbourhood, trend_fit="ols").table(AXES)
    np.testing.assert_allclose(table["coefficient"], estimator @ sales.values, rtol=1e-6)
    np.testing.assert_allclose(table["std_error"], np.sqrt(np.diag(estimator @ matrix @ estimator.T)), rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["ordinary", "universal", "hybrid"])
def test_the_errors_cover_a_known_trend(kind):
    random, axes, fitted = (
        np.random.RandomState(4),
        TrendAxes(300.0, 700.0, 100.0),
        model(0.2, ("exponential", 1.0, 500)),
    )
    sites = np.vstack([random.uniform(0, 1000, (25, 2)), random.normal(200, 30, (15, 2))])
    apart = np.linalg.norm(sites[:, None] - sites, axis=2)
    root = np.linalg.cholesky(np.exp(-3 * apart / 500) + 0.2 * np.eye(40))
    truth = np.array([5.0] if kind == "ordinary" else [5.0, 0.3, -0.2])
    mean = plane(Samples(sites, sites[:, 0]), axes)[:, : len(truth)] @ truth
    z = []
    for _ in range(400):
        table = trend_of(Samples(sites, mean + root @ random.normal(size=40)), kind, fitted, 1).table(axes)
        z.append((table["coefficient"] - truth) / table["std_error"])
    np.testing.assert_allclose((np.abs(z) < 1.645).mean(axis=0), 0.9, atol=0.04)
    np.testing.assert_allclose(np.std(z, axis=0), 1, atol=0.1)


def test_many_sites_give_nearly_the_exact_coefficients(monkeypatch):
    sites = np.random.RandomState(1).uniform(0, 3000, (2100, 2))
    sales = Samples(sites, sites[:, 0] / 1000 + waves(sites, 400, 1) + np.random.RandomState(2).normal(0, 0.4, 2100))
    fitted, axes = model(0.2, ("exponential", 1.0, 600)), TrendAxes.around(sites)
    exact = trend_of(sales, "universal", fitted, 1, neighbourhood=Neighbourhood(0)).table(axes)
    monkeypatch.setattr(gls, "EXACT_SITES", 100)
    local = trend_of(sales, "universal", fitted, 1, neighbourhood=LOCAL)
    assert said(local, "Vecchia") and said(local, "each neighbourhood has its own")
    for table in (local.table(axes), trend_of(sales, "universal", fitted, 1).table(axes)):
        assert (np.abs(table["coefficient"] - exact["coefficient"]) < 0.15 * exact["std_error"]).all()
        np.testing.assert_allclose(table["std_error"], exact["std_error"], rtol=0.03)


@pytest.mark.parametrize("neighbourhood", [Neighbourhood(), LOCAL])
def test_without_a_sill_the_slopes_are_those_of_the_increments_and_the_constant_has_no_error(neighbourhood):
    fitted, sales = model(400000, ("linear", 200000, 1000)), FLATS.take(np.arange(150))
    gamma = 200 * np.linalg.norm(sales.coordinates[:, None] - sales.coordinates, axis=2) + 400000 * (1 - np.eye(150))
    increments = np.diff(np.eye(150), axis=0)
    columns, precision = increments @ plane(sales, AXES)[:, 1:], np.linalg.inv(-increments @ gamma @ increments.T)
    covariance = np.linalg.inv(columns.T @ precision @ columns)
    trend = trend_of(sales, "universal", fitted, 1, neighbourhood=neighbourhood)
    table = trend.table(AXES)
    np.testing.assert_allclose(table["coefficient"][1:], covariance @ columns.T @ precision @ np.diff(sales.values))
    np.testing.assert_allclose(table["std_error"], [np.nan, *np.sqrt(np.diag(covariance))], rtol=1e-6)
    assert (plane(sales, AXES) @ table["coefficient"]).mean() == pytest.approx(sales.values.mean())
    assert said(trend, "no mean to estimate")


@pytest.mark.parametrize("neighbourhood", [Neighbourhood(), LOCAL])
def test_sites_on_a_line_give_a_mean_and_say_so(neighbourhood):
    fitted = model(0.2, ("exponential", 1.0, 300))
    sales = simulated(fitted, 40, 0, coordinates=np.outer(np.arange(40.0), [30, 10]))
    trend = trend_of(sales, "universal", fitted, 2, neighbourhood=neighbourhood)
    assert said(trend, "can't support a trend of degree 2")
    expected = trend_of(sales, "ordinary", fitted).table(AXES)["coefficient"]
    np.testing.assert_allclose(trend.table(AXES)["coefficient"], expected)


def test_a_model_too_smooth_for_all_sites_at_once_still_gives_a_mean():
    sites = np.random.RandomState(0).uniform(0, 1000, (400, 2))
    sales = Samples(sites, waves(sites, 600, 0))
    sales = replace(sales, values=sales.values + 50)
    trend = trend_of(sales, "ordinary", model(0, ("gaussian", 1.0, 600)), neighbourhood=Neighbourhood(6))
    table = trend.table(AXES)
    assert said(trend, "so smooth a model")
    assert abs(table["coefficient"][0] - 50) < 3 * table["std_error"][0] < 3


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "degree"), [("ordinary", 0), ("universal", 1)])
def test_the_errors_cover_a_known_trend_although_the_variogram_is_fitted(kind, degree, monkeypatch):
    # One family keeps it quick.
    monkeypatch.setattr("krig.core.fitting.options._USUAL_FORMS", [("exponential",)])
    truth, z = model(0.3, ("exponential", 1.0, 700)), []
    for seed in range(100):
        predictor = fit_predictor(simulated(truth, 50, seed), Method(kind, trend_degree=degree or None))
        z.extend(global_trend(predictor.plain).table(TrendAxes(500.0, 500.0, 100.0))["t"])
    assert 0.86 <= np.mean(np.abs(z) < 1.645) <= 0.96
