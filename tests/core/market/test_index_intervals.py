"""The price index's intervals, where each period has a surface of its own."""

import numpy as np
import pytest

from krig.core import Attributes, Samples
from krig.core.data.dates import Periods
from krig.core.market.price_index import Stock, price_index
from krig.core.support.progress import unwatched


def field(distances, sill, reach, random):
    return np.linalg.cholesky(sill * np.exp(-3 * distances / reach) + 1e-9 * np.eye(len(distances))) @ random.normal(
        size=len(distances)
    )


def standardized_errors(seed, sill, reach, zones):
    random, count, length = np.random.RandomState(seed), 400, 6
    places, size = random.uniform(0, 5000, (count, 2)), np.exp(random.normal(4.5, 0.3, count))
    distances, period = np.linalg.norm(places[:, None] - places, axis=2), np.arange(count) % length
    logs = 8 + np.log(size) + field(distances, 0.06, 3000, random)
    logs = np.array([logs + 0.03 * number + field(distances, sill, reach, random) for number in range(length)])
    prices = np.exp(logs[period, np.arange(count)] + 0.1 * random.normal(size=count))
    sales = Samples(places, prices, "price", Attributes({"size": size}, dates=2015.5 + period))
    zone = (places[:, 0] * zones // 5000).astype(int)
    stock, periods = Stock(places, sales.attributes, zone), Periods.of(sales.attributes.dates, "year")
    index = price_index(sales, periods, zone, zones, stock, 3, 0, unwatched)
    truth = np.log([np.exp(logs[:, zone == number]).sum(axis=1) for number in range(zones)])
    return ((index.changes - truth + truth[:, :1])[:, 1:] / np.sqrt(index.variances[:, 1:])).ravel()


@pytest.mark.slow
@pytest.mark.parametrize(("sill", "reach"), [(0.0, 1000), (0.01, 2500), (0.03, 800)])
def test_nine_intervals_in_ten_hold_the_true_index(sill, reach):
    errors = np.concatenate([standardized_errors(seed, sill, reach, 4) for seed in range(30)])
    assert 0.87 <= np.mean(np.abs(errors) < 1.645) <= 0.93
