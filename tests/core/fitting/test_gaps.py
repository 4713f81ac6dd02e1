"""The automatic fit where the data have holes, against the model that drew them."""

from dataclasses import replace

import numpy as np
import pytest

from krig.core import FitOptions, Method, Samples, fit_model, fit_predictor
from krig.core.data.observations import merge_by_site
from krig.core.data.transforms import IDENTITY, LOG
from krig.core.fitting.gaps import Gaps, clearly_lower
from krig.core.support.progress import unwatched
from krig_tests.arrays import lattice, model, said, simulated, waves

CELLS = lattice(0, 3900, 40)
TRUTHS = {
    "rough": model(0.1, ("exponential", 1, 1200)),
    "smooth": model(0.02, ("matern", 1, 1000, 0, 1, 1.5)),
    "two scales": model(1e-4, ("gaussian", 0.3, 400), ("gaussian", 1, 1600)),
}


def seen_in(design, seed):
    random = np.random.RandomState(seed)
    if design == "holes":
        cloud = waves(CELLS, 1200, seed)
        return (cloud < np.median(cloud)) & (random.rand(len(CELLS)) < 0.8)
    if design == "clusters":
        return np.linalg.norm(CELLS[:, None] - random.uniform(200, 3700, (14, 2)), axis=2).min(axis=1) < 300
    return CELLS[:, 0] % 800 == 300


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.slow
@pytest.mark.parametrize("design", ["holes", "clusters", "lines"])
def test_the_fit_bridges_gaps_nearly_as_the_true_model_does(design):
    ratios, covered = [], []
    for seed, truth in enumerate([*TRUTHS.values()] * 2):
        field, seen = simulated(truth, len(CELLS), seed, coordinates=CELLS), seen_in(design, seed)
        sales, hidden = field.take(seen), field.take(~seen)
        found, best = (fit_predictor(sales, Method(model=each)).predict(hidden.coordinates) for each in (None, truth))
        ratios.append(rms(found.mean - hidden.values) / rms(best.mean - hidden.values))
        covered.append(np.mean(np.abs(found.standardized_errors(hidden.values)) < 1.645))
        assert np.abs(found.mean - sales.values.mean()).max() < 0.75 * np.ptp(sales.values)
    assert np.mean(ratios) < 1.03 and max(ratios) < 1.1
    assert 0.86 < np.mean(covered) < 0.94


def test_a_model_that_suits_only_the_shortest_distances_is_passed_over():
    """Of single structures, the Gaussian with the short range is by far the likeliest. It knows nothing of a hole."""
    truth = model(1e-4, ("gaussian", 0.2, 350), ("gaussian", 1, 2500))
    field, seen = simulated(truth, len(CELLS), 0, coordinates=CELLS), seen_in("holes", 0)
    fit = fit_model(field.take(seen), FitOptions(("gaussian", "exponential"), anisotropy="none"))
    likeliest = min((each for each in fit.candidates if each.method == "likelihood"), key=lambda each: each.bic)
    chosen, passed_over = (
        rms(fit_predictor(field.take(seen), Method(model=each)).predict(CELLS[~seen]).mean - field.values[~seen])
        for each in (fit.model, likeliest.model)
    )
    assert said(fit, "Passed over") and fit.chosen.gap_loss < likeliest.gap_loss and chosen < 0.9 * passed_over


def test_a_variance_that_is_too_large_costs_more_where_it_goes_back_through_the_log():
    truth, inflated = model(0.1, ("exponential", 1, 1200)), model(0.4, ("exponential", 4, 1200))
    sales = simulated(truth, len(CELLS), 0, coordinates=CELLS).take(seen_in("holes", 0))
    observations = merge_by_site([replace(sales, values=sales.values - sales.values.mean())])
    ratios = []
    for transform in (IDENTITY, LOG):
        gaps = Gaps(observations, transform, 0.0, True, 0)
        true, wild = gaps.losses(truth, unwatched), gaps.losses(inflated, unwatched)
        assert clearly_lower(true, wild) and not clearly_lower(wild, true)
        ratios.append(wild.mean() / true.mean())
    assert ratios[1] > 1.1 * ratios[0]


def test_a_rise_towards_the_edge_gives_no_sill_far_above_the_variance():
    """As along a river bank. The likelihood alone would take it for a part of a far larger swell."""
    random = np.random.RandomState(0)
    sites = random.uniform(0, [1500, 3000], (150, 2))
    logs = 2.2 * np.exp(-sites[:, 0] / 500) + sites[:, 1] / 4000 + 0.25 * random.normal(size=150)
    predictor = fit_predictor(Samples(sites, np.exp(logs)), Method(transform="log"))
    assert predictor.model.total_sill[0, 0] < 2 * logs.var()
    assert predictor.predict(lattice(-500, 3500, 30)).values().max() < 1.5 * np.exp(logs.max())
