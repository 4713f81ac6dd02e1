"""The market through time, against towns whose movement is known."""

import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from krig.core import Attributes, KrigError, Method, Samples, fit_market, fit_predictor, price_index
from krig.core.data.transforms import LOG
from krig.core.market.movement.fit import fit_mixed_model, fit_movement
from krig.core.market.movement.movement import some_of
from krig.core.market.movement.time_modes import TimeModes
from krig.core.support.progress import unwatched
from krig_tests.markets import DRIFTS, FIRST, YEARS, town

LAST = FIRST + YEARS


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@cache
def diverging():
    found = town(0, "steady", 1500)
    return found, fit_market(found.sales)


def unsold(found, date=None):
    sizes = found.sizes[found.unsold]
    return found.places[found.unsold], Attributes(
        {"size": sizes}, dates=None if date is None else np.full(len(sizes), date)
    )


def test_the_time_modes_add_up_to_a_random_walk_and_a_passing_movement():
    dates = np.array([2010.0, 2012.0, 2013.0, 2013.3, 2018.0])
    modes = TimeModes.of(np.linspace(2010, 2018, 1000))
    changes = np.diff(modes.at(dates), axis=0)
    np.testing.assert_allclose(changes**2 @ modes.spectra[1], np.diff(dates), rtol=0.1)
    assert (changes**2 @ modes.spectra[3])[1:3] == pytest.approx(2 * (1 - np.exp([-1 / 0.3, -1])), rel=0.12)


def test_the_mixed_model_gives_the_random_effects_of_a_balanced_design():
    """For k rows in each group, the likeliest variances are those of the analysis of variance."""
    random, groups, size = np.random.RandomState(0), 60, 5
    values = random.normal(0, 2, (groups, 1)) + random.normal(0, 0.5, (groups, size))
    rows = np.column_stack([np.repeat(np.eye(groups), size, axis=0), values.ravel()])
    variances_for, wide = lambda parameters: np.full(groups, np.exp(parameters[0])), np.array([100.0])
    fitted = fit_mixed_model(rows.T @ rows, len(rows), variances_for, wide, np.array([False]), unwatched)
    of_mean, means = values.var(axis=1, ddof=1).mean() / size, values.mean(axis=1)
    between = np.mean(means**2) - of_mean
    assert fitted.variances[0] == pytest.approx(between, rel=0.02)
    np.testing.assert_allclose(fitted.coefficients, means * between / (between + of_mean), rtol=1e-3)


def test_the_trial_rounds_need_only_some_of_the_sites(monkeypatch):
    sales = diverging()[0].sales.transformed(LOG)
    whole = fit_movement(sales, LOG, 0, unwatched).of_sales(sales)[0]
    monkeypatch.setattr("krig.core.market.movement.fit._TRIAL_SITES", 500)
    assert 0 < rms(fit_movement(sales, LOG, 0, unwatched).of_sales(sales)[0] - whole) < 0.1 * whole.std()


def test_each_place_has_its_own_level_at_each_date():
    found, market = diverging()
    for date in (FIRST + 0.5, LAST - 0.1):
        truth = found.logs(date)[found.unsold]
        own = rms(market.predict(*unsold(found, date)).mean - truth)
        as_the_town = market.surface.predict(*unsold(found)).mean
        assert own < 0.09 and own < 0.85 * np.std(as_the_town - truth)


def test_the_change_is_the_ratio_of_two_maps_and_follows_the_districts():
    found, market = diverging()
    before, after = (market.predict(*unsold(found, date)).values(median=True) for date in (2015.5, 2020.5))
    change = market.change(found.places[found.unsold], 2015.5, 2020.5)
    np.testing.assert_allclose(change.values(median=True), after / before, rtol=1e-5)
    truth = (found.logs(2020.5) - found.logs(2015.5))[found.unsold]
    assert rms(change.mean - truth) < 0.55 * truth.std()


def test_without_drift_the_whole_town_moves_as_one():
    markets = [fit_market(town(seed, "none", 1000).sales, Method(local_uncertainty=False)) for seed in range(3)]
    assert np.median([market.change(market.samples.coordinates, FIRST, LAST).mean.std() for market in markets]) < 0.003


@pytest.mark.parametrize("kind", ["price_map", "valuation"])
def test_after_the_last_sale_the_level_is_held_and_the_interval_widens(kind):
    found = town(1, "none", 400, growth=0.1)
    predictor, last = fit_predictor(found.sales, Method(kind)), found.sales.attributes.dates.max()
    now, soon, later = (predictor.predict(*unsold(found, last + years)) for years in (0, 1, 11))
    for median in (True, False):
        np.testing.assert_allclose(later.values(median), now.values(median), rtol=0.02 if kind == "valuation" else 1e-6)
    # This market rose by 10% a year, and may go on or turn.
    assert 0.08 < np.sqrt(np.median(soon.variance - now.variance)) < 0.14
    assert np.median(later.interval()[1] / later.values(True)) > np.exp(0.1 * 11)


@pytest.mark.parametrize("kind", ["price_map", "valuation"])
def test_a_trend_that_is_carried_forward_fades(kind):
    found = town(1, "none", 400, growth=0.1)
    predictor, last = fit_predictor(found.sales, Method(kind, carry_trend=True)), found.sales.attributes.dates.max()
    before, now, soon, later = (
        predictor.predict(*unsold(found, last + years)).mean.mean() for years in (-1, 0, 0.5, 30)
    )
    assert (soon - now, later - now) == pytest.approx((0.44 * (now - before), 2 * (now - before)), rel=0.1)
    assert now - before == pytest.approx(np.mean(found.logs(last) - found.logs(last - 1)), abs=0.05)


def test_the_fit_is_the_same_in_any_order_unit_or_origin_and_nearly_so_without_one_sale():
    found, market = diverging()
    sales, places = found.sales, found.places[found.unsold]
    change = market.change(places, FIRST, LAST).mean
    shuffled = sales.take(np.random.RandomState(0).permutation(len(sales)))
    moved = replace(shuffled, coordinates=shuffled.coordinates + 1e6, values=1000 * shuffled.values)
    np.testing.assert_allclose(fit_market(moved).change(places + 1e6, FIRST, LAST).mean, change, atol=3e-4)
    assert rms(fit_market(sales.take(slice(1, None))).change(places, FIRST, LAST).mean - change) < 0.005


def test_sales_without_a_date_count_for_less_and_bend_no_trend():
    found, market = diverging()
    dates = np.where(np.arange(len(found.sales)) % 5, found.sales.attributes.dates, np.nan)
    sales = replace(found.sales, attributes=replace(found.sales.attributes, dates=dates))
    gapped, truth = fit_market(sales), found.logs(market.date)[found.unsold]
    assert rms(gapped.predict(*unsold(found)).mean - truth) < 1.1 * rms(market.predict(*unsold(found)).mean - truth)
    assert any(note.code == "undated_kept" and note.figures["count"] == 300 for note in gapped.notes)


def test_sales_of_one_date_give_the_map_without_dates():
    sales = town(2, "none", 200).sales
    dated, plain = (replace(sales, attributes=Attributes(dates=dates)) for dates in (np.full(200, 2020.0), None))
    first, second = (
        fit_predictor(each, Method("price_map")).predict(sales.coordinates[:20]) for each in (dated, plain)
    )
    np.testing.assert_allclose([first.mean, first.variance], [second.mean, second.variance], rtol=1e-3)


def test_heights_that_subside_move_by_amounts():
    random = np.random.RandomState(0)
    places, dates = random.uniform(0, 3000, (500, 2)), random.uniform(2000, 2010, 500)
    heights = places[:, 1] / 1000 - 1 - 0.1 * places[:, 0] / 3000 * (dates - 2000) + random.normal(0, 0.02, 500)
    market = fit_predictor(
        Samples(places, heights, "height", Attributes(dates=dates)), Method("price_map", None, "none")
    )
    assert market.predict([[300, 1000], [2700, 1000]]).values() == pytest.approx([-0.1, -0.9], abs=0.04)
    with pytest.raises(KrigError, match="log transform"):
        market.change(places, 2000, 2010)


def test_a_sale_weighs_as_much_as_its_weight_says():
    sales = town(3, "none", 400, growth=0.0).sales
    is_bad = (np.arange(400) % 2 == 0) & (sales.attributes.dates > 2019)
    logs = replace(sales, values=sales.values * np.where(is_bad, 1.5, 1)).transformed(LOG)
    movements = [fit_movement(logs, LOG, 0, unwatched, weights=np.where(is_bad, weight, 1)) for weight in (1, 1e-4)]
    equal, weighed = (each.at(some_of(logs), np.full(400, 2020.5)).mean() for each in movements)
    assert equal > 0.1 and abs(weighed) < 0.05


def test_a_market_can_be_pickled():
    found, market = diverging()
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(market)).predict(*unsold(found)).mean, market.predict(*unsold(found)).mean
    )


def test_left_out_errors_are_as_large_as_those_of_new_sales():
    found = town(4, "wandering", 800, 1500, noise=0.04)
    market, random = fit_market(found.sales), np.random.RandomState(0)
    months = random.randint(72, size=1500)
    places, attributes = unsold(found)
    new = found.paths[found.unsold][np.arange(1500), months] + random.normal(0, 0.04, 1500)
    errors = market.predict(places, replace(attributes, dates=FIRST + months / 12)).mean - new
    assert rms(market.leave_one_out().mean - np.log(found.sales.values)) == pytest.approx(rms(errors), rel=0.07)


def covered(seed, drift):
    """The shares of true changes, of new sales and of true district indexes that lie within their 90% limits."""
    found, random = town(seed, drift, 1200), np.random.RandomState(seed)
    count, dates = len(found.sales), found.sales.attributes.dates
    market = fit_market(found.sales, groups={"district": found.districts[:count]} if drift == "by district" else None)
    places, attributes = unsold(found)
    if drift == "by district":
        attributes = replace(attributes, classes={"district": found.districts[found.unsold]})
    shares = []
    for start, end in FIRST + random.uniform([0, 4], [2, 6], (6, 2)):
        change = market.change(places, start, end, attributes)
        shares.append(
            (change.mean - (found.logs(end) - found.logs(start))[found.unsold]) ** 2 < 2.706 * change.variance
        )
    lower, upper = market.predict(*unsold(found)).interval()
    prices = np.exp(found.logs(market.date)[found.unsold] + random.normal(0, found.noise, len(places)))
    logs = np.array([found.logs_over(dates[dates // 1 == year])[:count] for year in FIRST + np.arange(YEARS)])
    of_districts = []
    for name in "abcd":
        own = found.districts[:count] == name
        stock = market.samples.take(own)
        index = price_index(market, coordinates=stock.coordinates, attributes=stock.attributes).changes.take(-1)
        truth = np.log(np.exp(logs[:, own]).sum(axis=1))
        of_districts.append(((index.mean - truth + truth[0]) ** 2 < 2.706 * index.variance)[1:])
    return np.mean(shares), np.mean((lower <= prices) & (prices <= upper)), np.mean(of_districts)


@pytest.mark.slow
@pytest.mark.parametrize("drift", DRIFTS)
def test_the_limits_hold_nine_times_in_ten(drift):
    shares = np.mean([covered(seed, drift) for seed in range(16)], axis=0)
    # All the changes of one town share the error of its level, so their share is the least certain.
    assert ((shares >= 0.86) & (shares <= [0.97, 0.93, 0.95])).all(), shares
