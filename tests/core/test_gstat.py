"""Agreement with R gstat, whose results scripts/gstat_expected.R wrote."""

from dataclasses import replace

import numpy as np
import pytest

from krig.core import Lags, Method, Neighbourhood, empirical_variogram, fit_predictor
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
