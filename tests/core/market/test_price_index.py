"""The price index, against towns whose true index is known."""

import numpy as np
import pytest

from krig.core import Attributes, KrigError, Method, Samples, fit_market, price_index
from krig.core.data.dates import Periods
from krig_tests.markets import field, town

QUICK = Method(local_uncertainty=False)


def shifting_market(seed, growth):
    """Sales move from the cheap south to the dear north over five years; `growth` is a function of place."""
    random = np.random.RandomState(seed)
    year = random.randint(5, size=1500)
    places = 4000 * np.column_stack([random.rand(1500), random.beta(1 + year / 2, 3 - year / 2)])
    size = random.uniform(50, 100, 1500) + 8 * year
    logs = 7 + np.log(size) + places[:, 1] / 4000 + 0.2 * np.sin(places.sum(axis=1) / 400) + growth(places) * year
    return Samples(
        places, np.exp(logs + random.normal(0, 0.1, 1500)), "price", Attributes({"size": size}, dates=2015.5 + year)
    )


@pytest.mark.slow
def test_the_index_recovers_zone_trends_where_the_median_fails():
    scores = []
    for seed in range(3):
        sales = shifting_market(seed, lambda places: np.where(places[:, 0] < 2000, 0.08, -0.03))
        zone = (sales.coordinates[:, 0] >= 2000).astype(int)
        index = price_index(fit_market(sales, QUICK, groups={"zone": zone}))
        changes, truth = index.changes.take(slice(2)), np.outer([0.08, -0.03], np.arange(5))
        medians = [np.median(sales.values[(zone == 1) & (sales.attributes.dates == year)]) for year in (2015.5, 2019.5)]
        assert np.abs(changes.mean - truth).max() < 0.06 and np.log(medians[1] / medians[0]) - truth[1, 4] > 0.5
        scores.append((changes.mean - truth)[:, 1:] / np.sqrt(changes.variance[:, 1:]))
    assert 0.4 < np.sqrt(np.mean(np.square(scores))) < 1.7


def test_the_index_follows_the_stock_when_growth_varies_within_the_zone():
    sales = shifting_market(0, lambda places: 0.1 * np.sin(places[:, 0] / 700))
    market, changes = fit_market(sales, QUICK), []
    for east in (1100, 3300):
        stock = sales.take(np.abs(sales.coordinates[:, 0] - east) < 200)
        changes.append(
            price_index(market, coordinates=stock.coordinates, attributes=stock.attributes).changes.mean[0, 4]
        )
    assert changes == pytest.approx([0.4, -0.4], abs=0.07)


def test_types_that_stand_side_by_side_get_their_own_indexes():
    sales = shifting_market(1, lambda places: 0.0)
    kind = np.random.RandomState(5).choice(["flat", "house"], len(sales))
    years = sales.attributes.dates - 2015.5
    sales.values[kind == "house"] *= 1.5 * np.exp(0.06 * years[kind == "house"])
    index = price_index(fit_market(sales, QUICK, groups={"type": kind}))
    assert index.groups == (("type", "flat"), ("type", "house"))
    assert index.changes.mean[:2, 4] == pytest.approx([0.0, 0.24], abs=0.035)
    lower, upper = index.departures.interval()
    assert upper[0] < 1 < lower[1]


def test_the_index_is_the_sold_stock_on_the_maps_of_its_periods():
    sales = shifting_market(2, lambda places: 0.1 * places[:, 0] / 4000)
    market = fit_market(sales, QUICK)
    dated = [Attributes(sales.attributes.numbers, dates=np.full(len(sales), 2015.5 + year)) for year in range(5)]
    worth = np.array([market.predict(sales.coordinates, each).values(median=True).sum() for each in dated])
    np.testing.assert_allclose(price_index(market, base_date="2017-02-01").values[0], 100 * worth / worth[2], rtol=1e-5)


def test_a_thin_period_gets_a_wide_interval_and_a_thinner_one_a_gap():
    sales = shifting_market(0, lambda places: 0.0)
    year = sales.attributes.dates.astype(int) - 2015
    sales.values[:] *= np.exp([0.0, 0.15, 0.1, -0.05, 0.2])[year]
    rank = np.array([(year[:row] == year[row]).sum() for row in range(1500)])
    index = price_index(fit_market(sales.take(rank < np.array([999, 4, 2, 999, 999])[year]), QUICK))
    assert list(index.sales[0, 1:3]) == [4, 2] and list(np.isnan(index.values[0])) == [0, 0, 1, 0, 0]
    assert index.changes.variance[0, 1] > 6 * index.changes.variance[0, 4]


def test_what_can_give_no_index_is_refused():
    sales = town(0, "none", 100).sales
    with pytest.raises(KrigError, match="has a date"):
        fit_market(Samples(sales.coordinates, sales.values))
    with pytest.raises(KrigError, match="one class for each sale"):
        fit_market(sales, groups={"zone": ["a"]})
    market = fit_market(sales, QUICK)
    with pytest.raises(KrigError, match="no period"):
        price_index(market, "decade")
    with pytest.raises(KrigError, match="from 2015 to 2020"):
        price_index(market, base_date="2021-01-01")


def standardized_errors(seed, sill, reach, count, zones=4):
    """Each period has a surface of its own, which is not how Krig takes prices to move."""
    random, length = np.random.RandomState(seed), 6
    places, size = random.uniform(0, 5000, (count, 2)), np.exp(random.normal(4.5, 0.3, count))
    period = np.arange(count) % length
    logs = 8 + np.log(size) + np.sqrt(0.06) * field(places, 3000, random)[:, 0]
    logs = logs + 0.03 * np.arange(length)[:, None] + np.sqrt(sill) * field(places, reach, random, length).T
    prices = np.exp(logs[period, np.arange(count)] + 0.1 * random.normal(size=count))
    sales = Samples(places, prices, "price", Attributes({"size": size}, dates=2015.5 + period))
    zone = (places[:, 0] * zones // 5000).astype(int)
    changes = price_index(fit_market(sales, QUICK, groups={"zone": zone})).changes.take(slice(zones))
    truth = np.log([np.exp(logs[:, zone == number]).sum(axis=1) for number in range(zones)])
    return ((changes.mean - truth + truth[:, :1])[:, 1:] / np.sqrt(changes.variance[:, 1:])).ravel()


@pytest.mark.slow
@pytest.mark.parametrize(("sill", "reach", "count"), [(0.0, 1000, 400), (0.01, 2500, 400), (0.03, 800, 800)])
def test_nine_intervals_in_ten_hold_the_true_index(sill, reach, count):
    errors = np.concatenate([standardized_errors(seed, sill, reach, count) for seed in range(20)])
    assert 0.86 <= np.mean(np.abs(errors) < 1.645) <= 0.97


@pytest.mark.parametrize(
    ("kind", "labels"), [("quarter", ["2019-Q4", "2020-Q1"]), ("month", ["2019-12", "2020-01", "2020-02"])]
)
def test_periods_follow_the_calendar(kind, labels):
    assert Periods.of(np.array([2019.999, 2020.1]), kind).labels == labels
