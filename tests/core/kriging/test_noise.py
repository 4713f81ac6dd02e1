"""Sales with errors of their own, against the full system with each one's noise on the diagonal."""

from dataclasses import replace

import numpy as np
import pytest

from krig.core import Attributes, FitOptions, KrigError, Method, Neighbourhood, Samples, fit_model, fit_predictor
from krig_tests.arrays import assert_same, away_from, covariances, model, simulated, textbook

FIELD = model(0.2, ("exponential", 1, 400))
JOINT = model([[0.2, 0.15], [0.15, 0.3]], ("exponential", [[1, 0.9], [0.9, 1.2]], 400))
TARGETS = np.random.RandomState(7).uniform(0, 1000, (30, 2))


def measured(count=60, sites=35):
    random = np.random.RandomState(0)
    coordinates = random.uniform(0, 1000, (sites, 2))[np.arange(count) % sites]
    errors = random.choice([0, 0.3, 1], count)
    values = simulated(FIELD, count, 1, coordinates=coordinates).values + errors * random.normal(size=count)
    return Samples(coordinates, values, "z", Attributes({"size": random.rand(count)}), errors)


@pytest.mark.parametrize("neighbourhood", [Neighbourhood(0), Neighbourhood(0, radius=1e6)], ids=str)
@pytest.mark.parametrize("kind", ["ordinary", "regression"])
def test_each_sale_has_its_own_noise_on_the_diagonal(kind, neighbourhood):
    sales = measured()
    matrix = covariances(FIELD, sales.coordinates, sales.coordinates) + np.diag(0.2 + sales.standard_errors**2)
    drift = np.column_stack([np.ones(60), sales.attributes.numbers["size"]])[:, : 2 if kind == "regression" else 1]
    expected = textbook(matrix, covariances(FIELD, sales.coordinates, TARGETS), 1.2, drift, drift[:30], sales.values)
    predictor = fit_predictor(sales, Method(kind, FIELD, None, neighbourhood))
    found = predictor.predict(TARGETS, sales.attributes.take(slice(30)))
    np.testing.assert_allclose([found.mean, found.variance], expected, rtol=1e-8)


@pytest.mark.parametrize("whole_site", [False, True])
@pytest.mark.parametrize(
    "method",
    [
        Method("ordinary", FIELD),
        Method("ordinary", FIELD, None, Neighbourhood(8)),
        Method("regression", FIELD),
        Method("cokriging", JOINT),
        Method("cokriging", JOINT, None, Neighbourhood(6)),
    ],
    ids=lambda method: f"{method.kind}, {method.neighbourhood}",
)
def test_leave_one_out_equals_fitting_without_the_sale(method, whole_site):
    sales = measured()
    secondary = [replace(sales.take(slice(10, 50)), name="other", values=np.arange(40.0) % 3)]
    found = fit_predictor(sales, method, secondary=secondary).leave_one_out(whole_site)
    for row in range(0, 35, 2):
        others = (sales.coordinates != sales.coordinates[row]).any(axis=1) if whole_site else np.arange(60) != row
        predictor = fit_predictor(sales.take(others), method, secondary=away_from(secondary, sales.coordinates[row]))
        expected = predictor.predict(sales.coordinates[[row]], sales.attributes.take([row]))
        assert [found.mean[row], found.variance[row]] == pytest.approx(
            [expected.mean[0], expected.variance[0]], rel=1e-7
        )


def test_errors_in_prices_become_relative_errors_under_the_log():
    logs = measured()
    prices = replace(logs, values=np.exp(logs.values), standard_errors=logs.standard_errors * np.exp(logs.values))
    expected = fit_predictor(logs, Method("ordinary", FIELD)).predict(TARGETS)
    assert_same(fit_predictor(prices, Method("ordinary", FIELD, "log")).predict(TARGETS), expected)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["likelihood", "least squares"])
def test_a_fit_keeps_known_errors_out_of_the_nugget(method):
    sales, options = measured(2000, 1500), FitOptions(("exponential",), method=method, anisotropy="none")
    assert fit_model(sales, options).model.nugget[0, 0] == pytest.approx(0.2, abs=0.06)
    assert fit_model(replace(sales, standard_errors=None), options).model.nugget[0, 0] > 0.45


@pytest.mark.parametrize("errors", [[1, 1], [1, -1, 1], [1, np.nan, 1]])
def test_unusable_errors_are_refused(errors):
    with pytest.raises(KrigError, match="one standard error"):
        Samples(TARGETS[:3], [1, 2, 3], standard_errors=errors)
