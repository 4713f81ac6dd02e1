from dataclasses import replace

import numpy as np
import pytest

from krig.core import Attributes, KrigError, Method, Neighbourhood, fit_predictor
from krig.core.data.distribution import Prediction
from krig.core.validation.cross_validation import cross_validate
from krig.core.validation.folds import Scheme
from krig.core.validation.scores import Errors
from krig_tests.arrays import SPHERICAL, athens, model, said, samples, simulated

FLATS = replace(samples(athens(), "price_m2"), attributes=Attributes(dates=2010 + np.arange(1000) % 37 / 10))
FIELD = model(0.2, ("exponential", 1, 300))


@pytest.mark.parametrize("scheme", [Scheme("k-fold", 7), Scheme("k-fold", whole_sites=True), Scheme("spatial blocks")])
def test_folds_test_every_sale_once(scheme):
    folds, _ = scheme.split(FLATS)
    assert len(folds) == scheme.folds and sorted(np.concatenate([test for _, test in folds])) == list(range(1000))
    for training, test in folds:
        assert sorted([*training, *test]) == list(range(1000))
        shares_a_site = bool(set(map(tuple, FLATS.coordinates[training])) & set(map(tuple, FLATS.coordinates[test])))
        assert shares_a_site == (scheme.folds == 7)


def test_the_hold_out_follows_the_seed_and_not_the_order_of_rows():
    def tested(sales, seed):
        ((_, test),), _ = Scheme("hold-out share", share=0.25, seed=seed).split(sales)
        return sorted(sales.values[test])

    assert len(tested(FLATS, 1)) == 250
    assert tested(FLATS, 1) == tested(FLATS.take(slice(None, None, -1)), 1) != tested(FLATS, 2)


def test_forward_in_time_never_sees_the_future():
    folds, notes = Scheme("forward in time", 3).split(FLATS)
    dates = FLATS.attributes.dates
    assert len(folds) == 3 and all(dates[training].max() < dates[test].min() for training, test in folds)
    assert f"earliest {1000 - sum(len(test) for _, test in folds)} sales" in notes[0].text
    with pytest.raises(KrigError, match="DATE_FIELD"):
        Scheme("forward in time").split(samples(athens(), "price_m2"))


@pytest.mark.slow
def test_a_fold_is_predicted_by_a_fit_that_never_saw_it():
    sales, scheme = simulated(FIELD, 150, 0), Scheme("k-fold", 3)
    validation = cross_validate(sales, [Method(), Method("inverse_distance")], scheme)
    training, test = scheme.split(sales)[0][1]
    expected = fit_predictor(sales.take(training)).predict(sales.coordinates[test])
    np.testing.assert_allclose(validation.outcomes[0].prediction.mean[test], expected.mean)
    assert (validation.fold[test] == 2).all() and "variogram, weights; all on the training" in validation.outcomes[
        0
    ].refitted


def test_a_method_that_cannot_be_fitted_does_not_stop_the_others():
    validation = cross_validate(FLATS, [Method("cokriging"), Method("ordinary", SPHERICAL)])
    failed, worked = validation.outcomes
    assert np.isnan(failed.prediction.mean).all() and said(failed, "needs a secondary")
    assert np.isfinite(worked.prediction.mean).all()
    with pytest.raises(KrigError, match="needs a secondary"):
        cross_validate(FLATS, [Method("cokriging")])


def test_the_search_takes_the_neighbourhood_with_the_least_error():
    sales = simulated(FIELD, 200, 1)
    (outcome,) = cross_validate(sales, [Method("ordinary", FIELD)], search=True).outcomes
    (best,) = [trial for trial in outcome.trials if trial.chosen]
    assert best.rmse == min(trial.rmse for trial in outcome.trials)
    assert best.rmse == pytest.approx(np.sqrt(np.mean((outcome.prediction.mean - sales.values) ** 2)))
    assert Neighbourhood(8, 6) in [trial.neighbourhood for trial in outcome.trials]


def test_the_true_model_has_honest_standardized_errors():
    sales = simulated(FIELD, 1500, 2)
    prediction = fit_predictor(sales, Method("ordinary", FIELD)).leave_one_out()
    found = Errors.of(prediction, sales.values, False, 90).statistics()
    assert [found["z_mean_square"], found["coverage"], found["z_within"]] == pytest.approx([1, 0.9, 0.988], rel=0.06)


def test_the_statistics_follow_their_formulas():
    prediction = Prediction(np.array([11, 8, 16, np.nan]), np.array([1, 4, 4, np.nan]), np.zeros(4))
    errors = Errors.of(prediction, np.full(4, 10.0), False, 90)
    expected = {"count": 3, "unpredicted": 1, "me": 5 / 3, "mae": 3, "mse": 41 / 3, "rmse": (41 / 3) ** 0.5}
    expected.update(
        error_variance=98 / 9, min_error=-2, max_error=6, log_rmse=np.sqrt(np.mean(np.log([1.1, 0.8, 1.6]) ** 2))
    )
    expected.update(z_mean=1, z_mean_square=11 / 3, z_variance=8 / 3, z_within=2 / 3, coverage=2 / 3)
    assert errors.statistics() == pytest.approx(expected)
    assert list(errors.counts(1)) == [1, 1, 0, 0, 0, 1]
