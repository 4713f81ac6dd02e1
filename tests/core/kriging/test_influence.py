"""The weights at one point."""

import numpy as np
import pytest

from krig.core import Method, Neighbourhood, Samples, fit_predictor
from krig.core.kriging.plain_kriging import heaviest_sites
from krig.core.support.progress import unwatched
from krig_tests.arrays import model

FIELD = model(0.2, ("exponential", 1, 400))
JOINT = model([[0.2, 0.15], [0.15, 0.3]], ("exponential", [[1, 0.9], [0.9, 1.2]], 400))


@pytest.mark.parametrize(
    "method",
    [
        Method("ordinary", FIELD),
        Method("ordinary", FIELD, None, Neighbourhood(4)),
        Method("ordinary", model(0.2, ("linear", 1, 400))),
        Method("universal", FIELD, trend_degree=2),
        Method("cokriging", JOINT),
        Method("cokriging", JOINT, None, Neighbourhood(8)),
    ],
    ids=lambda method: f"{method.kind}, {method.neighbourhood}",
)
def test_a_weight_is_how_far_the_prediction_follows_its_site(method):
    random = np.random.RandomState(0)
    places, values = random.uniform(0, 1000, (25, 2))[np.arange(40) % 25], random.normal(size=40)
    secondary, target = [Samples(places[5:], random.normal(size=35), "other")], np.array([400.0, 550])

    def fitted(changed):
        return fit_predictor(Samples(places, changed), method, secondary=secondary)

    before, shifts = fitted(values).predict([target]).mean[0], []
    for site in range(25):
        shifts.append(fitted(values + (np.arange(40) % 25 == site)).predict([target]).mean[0] - before)
    found = heaviest_sites(fitted(values).engine, target, 6, unwatched)
    expected = np.argsort(-np.abs(shifts))[: min(6, method.neighbourhood.count or 6)]
    assert [list(site.sales) for site in found] == [list(range(site, 40, 25)) for site in expected]
    assert [site.weight for site in found] == pytest.approx(np.array(shifts)[expected])
