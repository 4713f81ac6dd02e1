"""The valuation model, the hedonic adjustment and screening, on simulated towns."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import sparse

from krig.core import (
    Attributes,
    CleaningRules,
    KrigError,
    Method,
    Reason,
    Register,
    Samples,
    clean_sales,
    fit_predictor,
)
from krig.core.covariance.vecchia import earlier_neighbours
from krig.core.fitting.deviance import Conditioning
from krig.core.market.hedonic import fit_hedonic
from krig.core.market.valuation import comparison
from krig.core.market.valuation.features import FeatureEncoder, PriceLevels
from krig.core.market.valuation.interactions import _Lasso
from krig.core.market.valuation.training import _Objective
from krig.core.regression.terms import DATE
from krig.core.support.progress import unwatched


def town(count, seed, noise=0.1):
    """The price of age depends on the place, which no regression on the attributes alone can see."""
    random = np.random.RandomState(seed)
    places = random.uniform(0, 4000, (count, 2))
    size, age, dates = (
        np.exp(random.normal(4.5, 0.4, count)),
        random.uniform(0, 80, count),
        random.uniform(2015, 2019, count),
    )
    wall = random.choice(["wood", "wood", "brick"], count)
    truth = 8 + 0.7 * np.log(size) + 0.15 * (wall == "brick") + 0.05 * (dates - 2015) + 0.3 * np.sin(places[:, 0] / 500)
    truth += 0.006 * (age - 40) * np.sin(places[:, 1] / 700)
    prices = np.exp(truth + noise * random.standard_t(5, count) * 0.6**0.5)
    return Samples(places, prices, "price", Attributes({"size": size, "age": age}, {"wall": wall}, dates))


@cache
def valuer():
    return fit_predictor(town(1200, 0), Method("valuation"))


@pytest.mark.slow
def test_values_beat_regression_kriging_and_their_intervals_hold():
    test = town(2000, 1)
    found = valuer().predict(test.coordinates, test.attributes)
    plain = fit_predictor(town(1200, 0), Method("regression", None, "log")).predict(test.coordinates, test.attributes)
    errors = [np.sqrt(np.mean((each.mean - np.log(test.values)) ** 2)) for each in (found, plain)]
    assert errors[0] < 0.125 and errors[0] < 0.8 * errors[1]
    for confidence in (50, 90):
        lower, upper = found.interval(confidence)
        assert np.mean((lower < test.values) & (test.values < upper)) == pytest.approx(confidence / 100, abs=0.035)


@pytest.mark.slow
def test_intervals_hold_for_few_sales_with_many_idle_attributes():
    def with_idle_attributes(count, seed):
        sales, random = town(count, seed), np.random.RandomState(seed)
        numbers = {**sales.attributes.numbers, **{f"idle {number}": random.rand(count) for number in range(8)}}
        return replace(sales, attributes=replace(sales.attributes, numbers=numbers))

    test, covered = with_idle_attributes(500, 99), []
    for seed in range(8):
        fitted = fit_predictor(with_idle_attributes(100, seed), Method("valuation"))
        lower, upper = fitted.predict(test.coordinates, test.attributes).interval(90)
        covered.append(np.mean((lower < test.values) & (test.values < upper)))
    assert np.mean(covered) == pytest.approx(0.9, abs=0.04)


@pytest.mark.slow
def test_intervals_hold_for_two_dozen_sales():
    test, covered = town(500, 99), []
    for seed in range(6):
        lower, upper = (
            fit_predictor(town(24, seed), Method("valuation")).predict(test.coordinates, test.attributes).interval()
        )
        covered.append(np.mean((lower < test.values) & (test.values < upper)))
    assert min(covered) > 0.7 and np.mean(covered) == pytest.approx(0.9, abs=0.07)


def test_copies_of_records_change_no_value_and_no_interval():
    sales, test = town(150, 2), town(20, 3)
    rows = np.append(np.arange(150), np.arange(100))
    once, twice = (fit_predictor(each, Method("valuation")) for each in (sales, sales.take(rows)))
    np.testing.assert_array_equal(
        *(each.predict(test.coordinates, test.attributes).interval() for each in (once, twice))
    )
    np.testing.assert_array_equal(once.leave_one_out().mean[rows], twice.leave_one_out().mean)
    assert any(note.warning and "100 sales" in note.text for note in twice.notes)


def test_leaving_a_sale_out_does_not_use_its_price():
    found = valuer().leave_one_out()
    assert 0.1 < np.std(found.mean - np.log(town(1200, 0).values)) < 0.125


def test_the_order_of_the_sales_and_the_currency_change_nothing():
    sales, test = town(150, 2), town(20, 3)
    other = replace(sales, values=sales.values * 1000).take(slice(None, None, -1))
    first, second = (
        fit_predictor(each, Method("valuation")).predict(test.coordinates, test.attributes) for each in (sales, other)
    )
    np.testing.assert_allclose(second.values(), 1000 * first.values(), rtol=5e-4)


def test_the_gradient_of_the_likelihood_matches_its_differences():
    sales = town(150, 2).transformed("log")
    level = PriceLevels(sales).at(sales.coordinates, np.arange(150))
    encoder = FeatureEncoder.of(sales, {}, level)
    features = encoder.describe(sales.coordinates, sales.attributes, level)
    values, error_variances = sales.values - sales.values.mean(), 0.05 * (np.arange(150) % 3)
    objective = _Objective(features, encoder, values, error_variances, sales.sites)
    objective.condition(Conditioning(np.arange(150), earlier_neighbours(sales.coordinates, np.arange(150), 10)))
    vector = objective.start + np.random.RandomState(0).normal(0, 0.1, len(objective.start))
    steps = 1e-3 * np.eye(len(vector))
    differences = [(objective(vector + step)[0] - objective(vector - step)[0]) / 2e-3 for step in steps]
    np.testing.assert_allclose(objective(vector)[1], differences, rtol=1e-2, atol=2e-2)


@pytest.mark.slow
def test_single_precision_moves_no_value_by_a_twentieth_of_a_per_cent(monkeypatch):
    sales, test = town(3200, 0), town(200, 1)
    single = fit_predictor(sales, Method("valuation")).predict(test.coordinates, test.attributes)
    monkeypatch.setattr(comparison, "_FEWEST_IN_SINGLE", np.inf)
    double = fit_predictor(sales, Method("valuation")).predict(test.coordinates, test.attributes)
    assert 0 < np.abs(single.mean - double.mean).max() < 5e-4
    np.testing.assert_allclose(single.variance, double.variance, rtol=0.01)


def test_the_lasso_recovers_from_steps_that_start_too_long():
    random = np.random.RandomState(0)
    ramps = np.column_stack([np.ones(1500), random.uniform(-1, 1, (1500, 8)).clip(0)]).astype(np.float32)
    truth = ramps[:, 1] * ramps[:, 2]
    values, whitening = truth + random.normal(0, 0.05, 1500), sparse.identity(1500, format="csr")
    lasso = _Lasso(ramps, np.arange(9), np.ones(9), values, whitening, np.ones(1500, bool))
    lasso._curvature /= 3
    for _ in range(60):
        lasso.advance()
    assert np.std(np.einsum("na,ab,nb->n", ramps, lasso.weights, ramps) - truth) < 0.015


def with_numbers(sales, **numbers):
    return replace(sales, attributes=replace(sales.attributes, numbers={**sales.attributes.numbers, **numbers}))


@pytest.mark.slow
def test_sales_of_unknown_size_hardly_harm_the_value_of_a_property_whose_size_is_known():
    sales, test = town(600, 0, noise=0.05), town(1000, 1, noise=0.05)
    is_known = np.arange(600) % 2 == 0
    with_gaps = with_numbers(sales, size=np.where(is_known, sales.attributes.numbers["size"], np.nan))
    found, without = (
        fit_predictor(each, Method("valuation")).predict(test.coordinates, test.attributes)
        for each in (with_gaps, sales.take(is_known))
    )
    errors = [np.sqrt(np.mean((each.mean - np.log(test.values)) ** 2)) for each in (found, without)]
    assert errors[0] < 1.15 * errors[1]


def test_one_vast_lot_among_the_sales_doesnt_carry_the_price_of_gardens_to_every_farm():
    sales = town(300, 0)
    lots = np.maximum(np.random.RandomState(1).normal(400, 300, 300), 0)
    sales = replace(sales, values=sales.values * np.exp(lots / 2000))
    lots[0] = 400_000
    fitted = fit_predictor(with_numbers(sales, lot=lots), Method("valuation"))
    garden, farm = (with_numbers(sales, lot=np.full(300, lot)).take(np.arange(1, 9)) for lot in (400.0, 70_000.0))
    large = with_numbers(garden, lot=np.full(8, 900.0))
    logs = [fitted.predict(each.coordinates, each.attributes).mean for each in (garden, large, farm)]
    assert np.mean(logs[1] - logs[0]) == pytest.approx(0.25, abs=0.08) and np.all(logs[2] - logs[0] < np.log(20))


def test_too_few_sales_are_refused():
    with pytest.raises(KrigError, match="at least 5 sales"):
        fit_predictor(town(4, 0), Method("valuation"))


def hedonic_of(prices, attributes, weights, reference):
    return fit_hedonic(
        Samples(np.zeros((len(prices), 2)), prices, "price", attributes), weights, reference, 0, unwatched
    )


def test_the_hedonic_model_is_weighted_least_squares_and_finds_each_form():
    random, sales = np.random.RandomState(0), town(500, 0)
    (size, age), brick = sales.attributes.numbers.values(), sales.attributes.classes["wall"] == "brick"
    weights, attributes = random.uniform(0.2, 5, 500), replace(sales.attributes, dates=None)
    logs = (
        11 + 0.7 * np.log(size / 80) - 0.01 * (age - 10) + 0.2 * brick + random.normal(0, 0.05, 500) / np.sqrt(weights)
    )
    table = hedonic_of(np.exp(logs), attributes, weights, {"size": 80, "age": 10}).table()
    columns = np.column_stack([np.ones(500), np.log(size / 80), age - 10, brick])
    inverse = np.linalg.inv(columns.T * weights @ columns)
    expected = inverse @ (columns.T * weights @ logs)
    errors = np.sqrt(np.diag(inverse) * (weights @ (logs - columns @ expected) ** 2) / 496)
    assert list(table["class"]) == ["", "log", "", "wood", "brick"]
    np.testing.assert_allclose(
        table["factor"], np.exp([expected[0], expected[1] * np.log(2), expected[2], 0, expected[3]])
    )
    np.testing.assert_allclose(table["t"][[0, 1, 2, 4]], expected / errors)


def test_a_year_of_building_gets_a_factor_per_year_even_where_its_logarithm_fits_better():
    years = np.linspace(1900, 2000, 300)
    prices = 1e5 * (years / 1950) ** 19.5
    table = hedonic_of(prices, Attributes({"built": years}), np.ones(300), {}).table()
    assert table["factor"][1] == pytest.approx(np.exp(19.5 / 1950), rel=1e-4)


def test_a_boom_and_bust_is_adjusted_to_the_valuation_date():
    dates = np.random.RandomState(0).uniform(2004, 2012, 600)
    prices = 1000 * np.exp(0.3 * np.cos((dates - 2007) / 1.5))
    hedonic = hedonic_of(prices, Attributes(dates=dates), np.ones(600), {DATE: 2007.0})
    np.testing.assert_allclose(
        prices / hedonic.factors(np.full((600, 2), np.nan), Attributes(dates=dates))[0], 1000 * np.exp(0.3), rtol=0.015
    )
    assert hedonic.table()["factor"][1] == pytest.approx(np.exp(0.3 * (np.cos(2) - 1)), rel=0.02)


@pytest.mark.slow
def test_screening_finds_what_was_planted_and_little_else():
    sales = town(600, 4).take(np.append(np.arange(600), 17))
    sales.values[[0, 1, 2, 3, 4, 5]] *= [1e-5, 1e4, 3, 1 / 3, 10, 0.1]
    sales.coordinates[6] += 20_000
    register = Register(sales.coordinates, sales.values, attributes=sales.attributes)
    reasons = clean_sales(register, CleaningRules(single_properties=True, deviations=3.5)).reasons & ~Reason.SHARE.value
    high, low = Reason.TOO_HIGH, Reason.TOO_LOW
    assert list(reasons[:7]) == [Reason.TOKEN_PRICE, Reason.IMPOSSIBLE_PRICE, high, low, high, low, Reason.STRAY_POINT]
    assert (reasons[17], reasons[600]) == (0, Reason.REPEATED) and (reasons[7:600] != 0).mean() < 0.01
