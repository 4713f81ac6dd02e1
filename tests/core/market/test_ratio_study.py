import numpy as np
import pytest
from scipy import stats

from krig.core.market.ratio_study import STATISTICS, Statistic, ratio_statistics, ratio_study
from krig.core.support.errors import Cancelled, KrigError
from krig_tests.arrays import said, table

LUCAS = table("lucas_sample.csv")


def regressive(count, random):
    """Cheap houses are overvalued, and less precisely valued."""
    value = random.normal(0, 0.5, count)
    noise = 0.12 * np.exp(-0.4 * value) * random.normal(size=(2, count))
    return 1e5 * np.exp(value + noise[0]), 1e5 * np.exp(0.9 * value + noise[1])


def vertical_equity(price, estimate, per_cent):
    r = estimate / price
    value = price + estimate / np.median(r)
    low, high = np.percentile(value, [per_cent, 100 - per_cent])
    return 100 * (np.median(r[value > high]) - np.median(r[value <= low])) / np.median(r)


def test_the_statistics_follow_their_formulas():
    price, estimate = LUCAS["price"], LUCAS["assessed"]
    r = estimate / price
    m = np.median(r)
    expected = [
        m,
        100 * np.mean(np.abs(r - m)) / m,
        r.mean() / (estimate.sum() / price.sum()),
        stats.linregress(np.log2((price + estimate / m) / 2), (r - m) / m).slope,
        100 * np.median(np.abs(estimate - price) / price),
        np.mean(10 * np.abs(estimate - price) <= price),
        np.mean(5 * np.abs(estimate - price) <= price),
        estimate.sum() / price.sum(),
        vertical_equity(price, estimate, 10),
    ]
    found = ratio_statistics(price, estimate, 90).values()
    assert [statistic.value for statistic in found] == pytest.approx(expected, rel=1e-10)
    assert all(statistic.lower < statistic.value < statistic.upper for statistic in found)


@pytest.mark.parametrize("count", [30, 300])
def test_intervals_cover_the_truth_about_as_often_as_they_say(count):
    random = np.random.RandomState(count)
    town = regressive(400_000, random)
    truth = np.array(list(ratio_statistics(*town, 90).values()))[:, 0]
    # So few sales are divided into halves or quarters.
    truth[STATISTICS.index("vei")] = vertical_equity(*town, {30: 50, 300: 25}[count])
    found = np.array([list(ratio_statistics(*regressive(count, random), 90).values()) for _ in range(1000)])
    coverage = ((found[..., 1] <= truth) & (truth <= found[..., 2])).mean(axis=0)
    coverage = dict(zip(STATISTICS, coverage))
    # VEI's limits add up two intervals, and so are wide.
    assert coverage.pop("vei") > 0.95
    assert coverage == pytest.approx(dict.fromkeys(coverage, 0.9), abs=0.05)


@pytest.mark.parametrize(("count", "rank"), [(6, 1), (10, 2), (20, 6), (100, 40)])
def test_the_medians_interval_has_the_ranks_of_the_sign_test(count, rank):
    found = ratio_statistics(np.ones(count), np.arange(count, 0.0, -1), 95)["median_ratio"]
    assert found == ((count + 1) / 2, rank, count + 1 - rank)


@pytest.mark.parametrize(
    ("statistic", "verdict"),
    [
        ((1.1, 1.0, 1.2), "within"),
        ((1.15, 1.05, 1.2), "possibly above"),
        ((1.15, 1.11, 1.2), "above"),
        ((0.8, 0.7, 0.89), "below"),
        ((0.8,), "possibly below"),
        ((), "undefined"),
    ],
)
def test_a_verdict_allows_for_the_interval(statistic, verdict):
    assert Statistic(*statistic).verdict(0.9, 1.1) == verdict


def test_groups_are_in_order_and_tiny_ones_have_no_statistics():
    price, estimate = LUCAS["price"][:40].copy(), LUCAS["assessed"][:40].copy()
    groups = np.array(["10"] * 15 + ["9"] * 12 + [""] * 9 + ["flat"] * 4)
    price[:2], estimate[1:4] = (np.nan, 0), (np.nan, -1, np.inf)
    study = ratio_study(price, estimate, groups)
    assert list(study.table["group"]) == ["(all)", "9", "10", "flat", "(missing)"]
    assert list(study.table["sales"]) == [36, 12, 11, 4, 9]
    assert list(study.table["left_out"]) == [4, 0, 4, 0, 0]
    assert study.table["median_ratio"][2] == pytest.approx(np.median(estimate[4:15] / price[4:15]))
    assert all(np.isnan(study.table[name][3]) for name in STATISTICS)
    assert study.table["cod_verdict"][3] == "too few sales"
    assert said(study, "No statistics for 1 group")


@pytest.mark.parametrize(
    ("price", "estimate"),
    [
        ([100], [110]),
        ([100, 200], [110, 190]),
        ([100] * 6, [110] * 6),
        ([100] * 5 + [300], [110] * 5 + [200]),
        ([1e-29, 1, 2, 3, 4, 1e29], [1e29, 1, 2, 3, 5, 1e-29]),
    ],
)
def test_degenerate_sales_give_numbers_or_nothing(price, estimate):
    study = ratio_study(np.array(price, float), np.array(estimate, float))
    assert study.table["median_ratio"][0] == pytest.approx(np.median(np.divide(estimate, price)))
    assert not any(np.isinf(column).any() for column in study.table.values() if column.dtype == float)
    assert said(study, "no interval and no verdict") == (len(price) < 5)


def test_an_error_of_exactly_ten_per_cent_is_within_ten_per_cent():
    assert ratio_statistics(np.full(4, 100.0), np.array([110, 90, 120, 121.0]), 90)["within_10"].value == 0.5


def test_no_usable_row_is_an_error():
    with pytest.raises(KrigError, match="No row has both"):
        ratio_study(np.ones(2), np.full(2, np.nan))


def test_the_study_can_be_cancelled():
    def progress(share):
        if share > 0.5:
            raise Cancelled

    with pytest.raises(Cancelled):
        ratio_study(LUCAS["price"], LUCAS["assessed"], LUCAS["wall"], progress=progress)
