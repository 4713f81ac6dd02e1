"""A valuation changes little when the sales do, and makes only the adjustments that they support."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from krig.core import Attributes, Method, Samples, fit_predictor
from krig.core.data.distribution import Flag
from krig.core.market.valuation.comparison import ComparableLimits
from krig.core.support.ordering import own_keys
from krig_tests.arrays import athens, points, waves


def town(count, seed, noise=0.15):
    """Baths and colour are worth nothing, though baths come with size. A lift is worth more on a high floor."""
    random = np.random.RandomState(seed)
    places, size = random.uniform(0, 4000, (count, 2)), np.exp(random.normal(4.5, 0.4, count))
    baths, dates = np.round(size / 60 + random.normal(0, 0.4, count)), random.uniform(2015, 2019, count)
    floor, lift = random.randint(0, 8, count).astype(float), random.choice(["yes", "no"], count)
    logs = (
        8 + 0.8 * np.log(size) + 0.25 * waves(places, 2000, 0) + 0.05 * (dates - 2015) + 0.04 * floor * (lift == "yes")
    )
    classes = {"lift": lift, "colour": random.choice(["red", "white", "grey"], count)}
    attributes = Attributes({"size": size, "baths": baths, "floor": floor}, classes, dates)
    return Samples(places, np.exp(logs + noise * random.normal(size=count)), "price", attributes)


def fitted(sales):
    return fit_predictor(sales, Method("valuation"))


@cache
def valuer():
    return fitted(town(1100, 0))


def logs_of(predictor, targets):
    return predictor.predict(targets.coordinates, targets.attributes).mean


def test_a_point_keeps_its_key_under_another_origin_and_unit_and_without_a_distant_point():
    sites = np.random.RandomState(0).uniform(0, 1000, (2000, 2))
    keys = own_keys(sites, 0)
    np.testing.assert_allclose(own_keys(sites[::-1] / 0.3048 + 5e5, 0)[::-1], keys, atol=1e-6)
    assert np.sum(own_keys(sites[1:], 0) != keys[1:]) <= 6
    assert np.histogram(keys, 10, (0, 1))[0].min() > 150 and abs(np.corrcoef(keys, own_keys(sites, 1))[0, 1]) < 0.1
    lattice = np.stack(np.meshgrid(np.arange(30.0), np.arange(30.0)), axis=-1).reshape(-1, 2)
    assert np.histogram(own_keys(lattice, 0), 10, (0, 1))[0].min() > 60


@pytest.mark.slow
def test_one_distant_sale_hardly_moves_the_values():
    sales, targets = town(1100, 0), town(300, 1)
    corner = np.argmin(sales.coordinates.sum(axis=1))
    targets = targets.take(targets.coordinates.sum(axis=1) > 2000)
    moves = np.abs(logs_of(fitted(sales.take(np.arange(1100) != corner)), targets) - logs_of(valuer(), targets))
    assert np.median(moves) < 0.002 and moves.max() < 0.015


@pytest.mark.slow
def test_units_origin_and_row_order_move_no_value():
    def converted(sales):
        numbers = {**sales.attributes.numbers, "size": sales.attributes.numbers["size"] * 10.7639}
        attributes = replace(sales.attributes, numbers=numbers)
        return Samples(sales.coordinates + np.array([512_345.6, 4e6]), sales.values * 4.3, "price", attributes)

    other, targets = fitted(converted(town(1100, 0)).take(np.random.RandomState(0).permutation(1100))), town(300, 1)
    np.testing.assert_allclose(logs_of(other, converted(targets)) - np.log(4.3), logs_of(valuer(), targets), atol=5e-4)


def test_shuffling_flats_that_tie_on_site_and_price_moves_no_value():
    flats = athens()
    sales = Samples(points(flats), flats["price"], "price", Attributes({"size": flats["size"], "age": flats["age"]}))
    shuffled = sales.take(np.random.RandomState(0).permutation(len(sales)))
    np.testing.assert_allclose(logs_of(fitted(shuffled), sales), logs_of(fitted(sales), sales), atol=5e-4)


@pytest.mark.slow
def test_what_is_worth_nothing_seldom_gets_an_adjustment_and_size_always_gets_the_right_one():
    idle, targets = [], town(30, 99)
    for seed in range(10):
        sales = town(150, seed)
        own = fitted(sales)
        found = own.value(targets.coordinates, targets.attributes).comparables
        adjustments = dict(zip(own.adjusted_for, found.adjustments.T))
        larger = np.log(targets.attributes.numbers["size"][found.target] / sales.attributes.numbers["size"][found.sale])
        assert (adjustments["size"] * larger >= 0).all() and np.polyfit(larger, adjustments["size"], 1)[
            0
        ] == pytest.approx(0.8, abs=0.2)
        idle += [adjustments["baths"].any(), adjustments["colour"].any()]
    # Without the test of support, all twenty would be adjusted for.
    assert sum(idle) <= 3


def test_a_direction_bars_every_adjustment_against_it_and_the_value_still_adds_up():
    targets, sales = town(30, 1), town(1100, 0)
    for direction in (1, -1):
        found = valuer().with_directions({"floor": direction}).value(targets.coordinates, targets.attributes)
        pairs = found.comparables
        higher = targets.attributes.numbers["floor"][pairs.target] - sales.attributes.numbers["floor"][pairs.sale]
        signs = np.sign(pairs.adjustments[:, valuer().adjusted_for.index("floor")] * higher)
        assert (signs != -direction).all() and (direction < 0 or signs.mean() > 0.3)
        np.testing.assert_allclose(np.bincount(pairs.target, pairs.weight * pairs.adjusted), found.prediction.mean)


def test_a_month_after_the_last_sale_flags_nothing_and_three_years_flag_and_widen():
    target = town(1100, 0).take([5, 5, 5])
    found = valuer().predict(target.coordinates, replace(target.attributes, dates=np.array([2018.99, 2019.09, 2022.0])))
    assert found.flags.tolist() == [0, 0, Flag.STALE_DATE]
    assert found.variance[1] < 1.03 * found.variance[0] < found.variance[2] / 1.5


def test_comparables_can_be_limited_to_the_year_before_the_valuation_date():
    targets = town(20, 1)
    attributes = replace(targets.attributes, dates=np.full(20, 2017.0))
    found = valuer().value(targets.coordinates, attributes, ComparableLimits(max_age=1, only_earlier=True)).comparables
    dates = town(1100, 0).attributes.dates[found.sale]
    assert len(dates) == 20 * 48 and 2016 <= dates.min() < 2016.1 and 2016.9 < dates.max() <= 2017


def test_the_reference_class_is_the_commonest_even_if_it_is_blank():
    sales = town(120, 0)
    finish = np.where(np.arange(120) % 4, "", "premium")
    sales = replace(sales, attributes=replace(sales.attributes, classes={"finish": finish}))
    own = fitted(sales)
    assert "finish = (missing)" in own.design.describe_reference()
    assert not own.predict(sales.coordinates, sales.attributes).flags.any()


@pytest.mark.slow
@pytest.mark.parametrize("count", [5, 12])
def test_a_handful_of_sales_give_a_wide_interval_that_holds(count):
    targets, covered, widths = town(300, 99), [], []
    for seed in range(12):
        lower, upper = fitted(town(count, seed)).predict(targets.coordinates, targets.attributes).interval(90)
        covered.append(np.mean((lower < targets.values) & (targets.values < upper)))
        widths.append(np.median(np.log(upper / lower)))
    # The prices' own spread would need a width of 1.5.
    assert 0.85 < np.mean(covered) < 0.99 and 1.0 < np.median(widths) < 3.5


def test_the_check_follows_a_fixed_direction():
    """The check reuses the calibration's errors, which knew nothing of the direction."""
    plain = fitted(town(200, 0))
    sales, free = plain.check()
    fixed = plain.with_directions({"size": -1}).check()[1]
    logs = np.log(town(200, 0).values[sales])
    assert np.std(free.mean - logs) < 0.2 and np.std(fixed.mean - logs) > 1.1 * np.std(free.mean - logs)
