import numpy as np
import pytest
from scipy import stats

from krig.core import Samples
from krig.core.data.transform_choice import Normality, normality_by_transform
from krig.core.data.transforms import TRANSFORMS


@pytest.mark.parametrize("count", [3, 150, 20_000])
def test_the_plots_hold_every_value_and_both_extremes(count):
    values = np.random.RandomState(0).lognormal(7, 0.5, count)
    found = Normality.of(values)
    assert found.skewness == pytest.approx(stats.skew(values)) and found.counts.sum() == count
    assert len(found.quantiles) <= 400 and list(found.quantiles[[0, -1]]) == [values.min(), values.max()]
    below = stats.rankdata(values)[np.isin(values, found.quantiles)]
    np.testing.assert_allclose(stats.norm.cdf(found.normal_quantiles), (np.sort(below) - 0.5) / count)


def test_only_transforms_that_take_all_values_are_compared():
    random = np.random.RandomState(0)
    places, values = random.rand(5000, 2), random.lognormal(7, 0.5, 5000)
    found = normality_by_transform(Samples(places, values))
    assert list(found) == list(TRANSFORMS)
    assert (found["log"].mean, found["log"].deviation, found["log"].skewness) == pytest.approx((7, 0.5, 0), abs=0.1)
    assert "log" not in normality_by_transform(Samples(places, values - 1000))
