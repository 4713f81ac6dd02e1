"""Agreement with R gstat, whose results scripts/gstat_expected.R wrote."""

from dataclasses import replace

import numpy as np
import pytest

from krig.core import Attributes, Lags, Method, Neighbourhood, empirical_variogram, fit_predictor
from krig.core.kriging.blocks import predict_blocks
from krig.core.support.progress import unwatched
from krig_tests.arrays import SPHERICAL, athens, case, model, points, samples, table

NESTED = model(350000, ("gaussian", 150000, 600), ("exponential", 300000, 3000))
ANISOTROPIC = model(400000, ("exponential", 450000, 3000, 30, 0.4))
ALL = Neighbourhood(0)

METHODS = {
    "ordinary": Method("ordinary", SPHERICAL),
    "ordinary_local": Method("ordinary", SPHERICAL, neighbourhood=Neighbourhood(16)),
    "radius": Method("ordinary", SPHERICAL, neighbourhood=Neighbourhood(0, radius=500, minimum=5)),
    "quadrants": Method("ordinary", SPHERICAL, neighbourhood=Neighbourhood(4, sectors=4)),
    "simple": Method("ordinary", SPHERICAL, mean=1500),
    "simple_local": Method("ordinary", SPHERICAL, neighbourhood=Neighbourhood(16), mean=1500),
    "nested": Method("ordinary", NESTED),
    "anisotropic": Method("ordinary", ANISOTROPIC),
    "anisotropic_local": Method("universal", ANISOTROPIC, neighbourhood=Neighbourhood(24)),
    "linear_trend": Method("universal", SPHERICAL, neighbourhood=ALL),
    "quadratic_trend": Method("universal", NESTED, neighbourhood=ALL, trend_degree=2),
    "quadratic_trend_local": Method("universal", NESTED, neighbourhood=Neighbourhood(40), trend_degree=2),
    "matern": Method("ordinary", model(400000, ("matern", 450000, 2000, 0, 1, 1.0))),
    "hole_effect": Method("ordinary", model(500000, ("hole_effect", 200000, 1500))),
    "linear": Method("ordinary", model(400000, ("linear", 200000, 1000))),
    "power_local": Method("ordinary", model(400000, ("power", 200000, 1000, 0, 1, None, 1.5)), None, Neighbourhood(16)),
}


def assert_agrees(prediction, expected, rtol=1e-6):
    np.testing.assert_allclose(prediction.mean[: len(expected["mean"])], expected["mean"], rtol=rtol)
    if not np.isnan(expected["variance"]).all():
        np.testing.assert_allclose(prediction.variance[: len(expected["mean"])], expected["variance"], rtol=rtol)


def expected_for(name):
    return case("gstat_predictions.csv", name)


@pytest.mark.parametrize("name", METHODS)
def test_predictions(name):
    expected = expected_for(name)
    predictor = fit_predictor(samples(athens(distinct=True), "price_m2"), METHODS[name])
    assert_agrees(predictor.predict(points(expected)), expected)


def test_log_prices():
    expected = expected_for("lucas_log")
    method = Method("ordinary", model(0.08, ("exponential", 0.3, 4500)), "log", Neighbourhood(32))
    assert_agrees(
        fit_predictor(samples(table("lucas_sample.csv"), "price"), method).predict(points(expected)), expected
    )


@pytest.mark.parametrize(
    ("name", "changes", "degree"),
    [
        ("matheron", {}, 0),
        ("cressie", {"estimator": "cressie"}, 0),
        ("directions", {"directions": 4, "azimuth": 10}, 0),
        ("narrow", {"directions": 2, "azimuth": 30, "tolerance": 10}, 0),
        ("overlapping", {"directions": 3, "tolerance": 50}, 0),
        ("residuals", {}, 2),
    ],
)
def test_variograms(name, changes, degree):
    expected = case("gstat_variograms.csv", name)
    lags = replace(Lags(10, 3000), **changes)
    variogram = empirical_variogram(samples(athens(distinct=True), "price_m2"), lags, trend_degree=degree)
    np.testing.assert_array_equal(variogram.pairs, expected["pairs"])
    np.testing.assert_array_equal(np.nan_to_num(variogram.direction), expected["direction"])
    np.testing.assert_allclose(variogram.distance, expected["distance"], rtol=1e-8)
    np.testing.assert_allclose(variogram.gamma, expected["gamma"], rtol=1e-8)


@pytest.mark.parametrize(
    ("name", "fit", "count"),
    [("hybrid_ols", "ols", 0), ("hybrid_ols_local", "ols", 16), ("hybrid_gls_local", "gls", 16)],
)
def test_hybrid_kriging(name, fit, count):
    method = Method("hybrid", SPHERICAL, None, Neighbourhood(count), 2, trend_fit=fit)
    predictor = fit_predictor(samples(athens(distinct=True), "price_m2"), method)
    assert_agrees(predictor.predict(points(expected_for(name))), expected_for(name))


def test_hybrid_kriging_by_gls_from_all_sites_is_universal_kriging():
    expected, method = expected_for("quadratic_trend"), Method("hybrid", NESTED, None, ALL, 2, trend_fit="gls")
    assert_agrees(fit_predictor(samples(athens(distinct=True), "price_m2"), method).predict(points(expected)), expected)


def test_regression_kriging():
    flats, expected = samples(athens(distinct=True), "price_m2", "size", "age"), expected_for("regression")
    method = Method("regression", SPHERICAL, reference={"size": 80, "age": 20})
    assert_agrees(fit_predictor(flats, method).predict(points(expected)), expected)


@pytest.mark.parametrize(("name", "count"), [("cokriging", 0), ("cokriging_local", 12), ("cokriging_on_secondary", 12)])
def test_cokriging_with_partly_shared_sites(name, count):
    lucas, expected = table("lucas_sample.csv"), expected_for(name)
    joint = model([[0.08, 0.05], [0.05, 0.06]], ("exponential", [[0.3, 0.31], [0.31, 0.35]], 4500))
    predictor = fit_predictor(
        samples(lucas, "price").take(slice(None, None, 3)),
        Method("cokriging", joint, "log", Neighbourhood(count)),
        secondary=[samples(lucas, "assessed").take(slice(None, None, 2))],
    )
    assert_agrees(predictor.predict(points(expected)), expected)


def test_inverse_distance():
    expected, method = (
        expected_for("inverse_distance"),
        Method("inverse_distance", None, None, Neighbourhood(12), power=1.5),
    )
    assert_agrees(fit_predictor(samples(athens(distinct=True), "price_m2"), method).predict(points(expected)), expected)


@pytest.mark.parametrize(
    ("name", "kind", "count"),
    [
        ("left_out", "ordinary", 0),
        ("left_out_local", "ordinary", 16),
        ("left_out_trend", "universal", 0),
        ("left_out_regression", "regression", 0),
    ],
)
def test_leave_one_out(name, kind, count):
    flats = samples(athens(distinct=True), "price_m2", "size", "age").take(slice(150))
    predictor = fit_predictor(flats, Method(kind, SPHERICAL, None, Neighbourhood(count)))
    assert_agrees(predictor.leave_one_out(), expected_for(name))


@pytest.mark.slow
def test_block_kriging_on_the_same_points():
    expected = expected_for("block")
    offsets = np.stack(np.meshgrid((np.arange(40) - 19.5) * 15, (np.arange(40) - 19.5) * 10), axis=-1).reshape(-1, 2)
    predictor = fit_predictor(samples(athens(distinct=True), "price_m2"), Method("ordinary", SPHERICAL))
    blocks = [centre + offsets for centre in points(expected)]
    assert_agrees(predict_blocks(predictor, blocks, Attributes(), unwatched), expected, 1e-5)


def test_cross_variogram():
    lucas, expected = table("lucas_sample.csv"), case("gstat_variograms.csv", "cross")
    secondary = [samples(lucas, "assessed")]
    found = empirical_variogram(samples(lucas, "price"), Lags(10, 10000), secondary=secondary, transform="log")
    for name, first, second in [("price", 0, 0), ("price.assessed", 0, 1), ("assessed", 1, 1)]:
        rows = (found.first == first) & (found.second == second)
        np.testing.assert_allclose(found.gamma[rows], expected["gamma"][expected["variables"] == name], rtol=1e-8)
