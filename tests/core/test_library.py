"""What a program that uses `krig.core` can count on."""

import datetime
import pickle

import numpy as np
import pytest

from krig.core import Attributes, Grid, KrigError, Method, Neighbourhood, Samples, fit_model, fit_predictor, simulate
from krig.core.methods.table import METHODS
from krig_tests.arrays import model, town

PLAIN, _ = town(80, 0)
SIZES = np.random.RandomState(0).uniform(40, 120, 80)
SALES = Samples(PLAIN.coordinates, PLAIN.values * SIZES, "price", Attributes({"size": SIZES}))
TARGETS = np.array([[2000.0, 2500.0], [3000.0, 1000.0]])
LOG_MODEL = model(0.02, ("exponential", 0.1, 2000), transform="log")


def assert_survives_pickling(predictor):
    copy = pickle.loads(pickle.dumps(predictor))
    before, after = (each.predict(TARGETS) for each in (predictor, copy))
    np.testing.assert_array_equal(before.mean, after.mean)
    np.testing.assert_array_equal(before.variance, after.variance)
    assert copy.notes == predictor.notes
    # What a prediction has left behind must not stop it either.
    pickle.dumps(predictor)


@pytest.mark.parametrize("kind", METHODS)
def test_a_predictor_can_be_pickled(kind):
    secondary = [Samples(PLAIN.coordinates, PLAIN.values * (1 + SIZES / 500))]
    assert_survives_pickling(fit_predictor(SALES, Method(kind, thresholds=(200_000,)), secondary=secondary))


@pytest.mark.parametrize("neighbourhood", [Neighbourhood(), Neighbourhood(16), Neighbourhood(4, sectors=4)])
def test_so_can_one_of_many_sites(neighbourhood):
    assert_survives_pickling(
        fit_predictor(town(2500, 0)[0], Method("ordinary", LOG_MODEL, neighbourhood=neighbourhood))
    )


def test_a_fit_chooses_its_transform():
    assert fit_model(SALES, transform="automatic").model == fit_model(SALES, transform="log").model
    assert fit_model(Samples(PLAIN.coordinates, np.log(PLAIN.values)), transform="automatic").model.transform == "none"


@pytest.mark.parametrize("kind", ["regression", "price_map", "valuation"])
def test_a_misspelt_attribute_is_refused(kind):
    predictor = fit_predictor(SALES, Method(kind))
    with pytest.raises(KrigError, match="no number called 'szie'. They have: size"):
        predictor.predict(TARGETS, Attributes({"szie": [50, 60]}))
    with pytest.raises(KrigError, match="no class called 'size'"):
        predictor.predict(TARGETS, Attributes(classes={"size": [50, 60]}))


@pytest.mark.parametrize(
    "dates",
    [
        [datetime.date(2021, 7, 2), None],
        ["2021-07-02", "NaT"],
        np.array(["2021-07-02T18:00", "NaT"], "datetime64[ns]"),
        [2021.5, None],
    ],
)
def test_dates_become_decimal_years_and_none_is_unknown(dates):
    attributes = Attributes({"size": [None, 3]}, {"wall": [None, "brick"]}, dates)
    np.testing.assert_equal(attributes.dates, [2021.5, np.nan])
    np.testing.assert_equal([attributes.numbers["size"], attributes.classes["wall"]], [[np.nan, 3], ["", "brick"]])


@pytest.mark.parametrize(
    "column", [np.array(["2021-07-02"], "datetime64[D]"), [datetime.date(2021, 7, 2)], ["brick"], None]
)
def test_what_is_no_list_of_numbers_is_refused(column):
    with pytest.raises(KrigError, match="'sold' must be a list of numbers"):
        Attributes({"sold": column})


def test_realizations_on_a_grid_have_krigings_mean_and_variance():
    predictor = fit_predictor(PLAIN, Method("ordinary", LOG_MODEL))
    centres = Grid.covering((0, 0, 5000, 5000), 1000).centres()
    logs, kriged = np.log(simulate(predictor, centres, 410)), predictor.predict(centres)
    assert logs.shape == (410, 25) and np.abs(logs.mean(axis=0) - kriged.mean).max() < 0.05
    assert np.mean(logs.var(axis=0) / kriged.variance) == pytest.approx(1, abs=0.06)
