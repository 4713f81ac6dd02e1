"""Validating cokriging: what the map will do, what a property's own secondary values add, and the secondary itself."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from krig.core import FitOptions, Method, Neighbourhood, Samples, fit_model, fit_predictor
from krig.core.kriging.all_sites.dense import DenseSystem
from krig.core.kriging.all_sites.iterative import IterativeSystem
from krig.core.kriging.local import LocalSystem
from krig.core.support.progress import unwatched
from krig.core.validation.cross_validation import cross_validate, unrelated_to_tested, validate_secondary
from krig.core.validation.folds import Scheme
from krig_tests.arrays import assert_same, away_from, covariances, model, said, textbook, waves

JOINT = model([[1, 0.9], [0.9, 1]], ("gaussian", [[1, 0.6], [0.6, 1]], 400), variables=("price", "size"))


@cache
def flats(count, seed=0):
    """Drawn from JOINT: a flat's price and size share most of their noise, which no map can know."""
    random = np.random.RandomState(seed)
    places = random.uniform(0, 1000, (count, 2))
    surfaces = np.linalg.cholesky(JOINT.spatial[0].sills) @ [waves(places, 400, 1), waves(places, 400, 2)]
    price, size = surfaces + np.linalg.cholesky(JOINT.nugget) @ random.normal(size=(2, count))
    return Samples(places, price, "price"), Samples(places, size, "size")


def rmse(prediction, observed):
    return np.sqrt(np.mean((prediction.mean - observed) ** 2))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "neighbours", "solver"), [(900, None, DenseSystem), (1100, None, IterativeSystem), (900, 16, LocalSystem)]
)
def test_leave_one_out_gives_the_error_of_the_map_at_new_flats(count, neighbours, solver):
    (price, size), (new_price, _) = flats(count), flats(3000, seed=1)
    method = Method("cokriging", JOINT, None, Neighbourhood(neighbours))
    predictor = fit_predictor(price, method, secondary=[size])
    assert isinstance(predictor.engine.system, solver)
    of_the_map = rmse(predictor.predict(new_price.coordinates, with_variance=False), new_price.values)
    left_out = predictor.leave_one_out()
    # Three standard errors of the two figures together.
    assert rmse(left_out, price.values) == pytest.approx(of_the_map, rel=0.08)
    assert np.mean(left_out.standardized_errors(price.values) ** 2) == pytest.approx(1, abs=0.15)
    known = predictor.leave_one_out_knowing_secondary()
    assert rmse(known, price.values) == pytest.approx(np.sqrt(known.variance.mean()), rel=0.08)
    assert rmse(known, price.values) < 0.55 * of_the_map


@pytest.mark.slow
@pytest.mark.parametrize("scheme", [Scheme(), Scheme("k-fold"), Scheme("test layer")], ids=lambda scheme: scheme.kind)
def test_every_scheme_gives_both_figures(scheme):
    price, size = flats(900)
    sales, test = (
        (price.take(slice(450)), price.take(slice(450, None))) if scheme.kind == "test layer" else (price, None)
    )
    methods = [Method("cokriging", JOINT), Method("ordinary", JOINT)]
    validation = cross_validate(sales, methods, scheme, secondary=[size], test=test)
    cokriging, ordinary = validation.outcomes
    assert ordinary.with_secondary_known is None
    alone = rmse(ordinary.prediction, validation.observed)
    assert rmse(cokriging.prediction, validation.observed) == pytest.approx(alone, rel=0.02)
    # The noise has a variance of 1, and of 1 − 0.9² once the size is known.
    assert alone > 0.95 and rmse(cokriging.with_secondary_known, validation.observed) == pytest.approx(0.47, abs=0.06)


@pytest.mark.parametrize("scheme", [Scheme(), Scheme("k-fold")], ids=lambda scheme: scheme.kind)
def test_a_secondary_at_other_sites_stays_whole_and_gives_one_figure(scheme):
    price, size = flats(120)
    validation = cross_validate(
        price.take(slice(40)), [Method("cokriging", JOINT)], scheme, secondary=[size.take(slice(40, None))]
    )
    (outcome,) = validation.outcomes
    tested = np.flatnonzero(validation.fold == 1)[: 1 if scheme.kind == "leave-one-out" else None]
    rest = fit_predictor(
        price.take(np.setdiff1d(range(40), tested)), outcome.method, secondary=[size.take(slice(40, None))]
    )
    assert outcome.with_secondary_known is None
    assert_same(outcome.prediction.take(tested), rest.predict(price.coordinates[tested]))


@pytest.mark.parametrize("whole_site", [False, True])
@pytest.mark.parametrize("neighbourhood", [Neighbourhood(), Neighbourhood(6), Neighbourhood(sectors=4)], ids=str)
def test_both_figures_equal_fitting_without_the_sale(neighbourhood, whole_site):
    price, size = flats(90)
    places = price.coordinates[np.arange(90) % 60]
    price = replace(price, coordinates=places, standard_errors=np.arange(90) % 3 / 4)
    secondary = [replace(size, coordinates=places).take(slice(10, 80))]
    method = Method("cokriging", JOINT, None, neighbourhood)
    predictor = fit_predictor(price, method, secondary=secondary)
    alone, known = predictor.leave_one_out(whole_site), predictor.leave_one_out_knowing_secondary(whole_site)
    for row in range(0, 60, 7):
        others = price.take((places != places[row]).any(axis=1) if whole_site else np.arange(90) != row)
        for found, kept in ((alone, away_from(secondary, places[row])), (known, secondary)):
            assert_same(found.take([row]), fit_predictor(others, method, secondary=kept).predict(places[[row]]), 1e-7)


def test_a_fold_takes_only_the_tested_rows_values_where_it_can_tell_them():
    a, b, c, d = [0, 0], [100, 0], [0, 100], [100, 100]
    sales, training = np.array([a, b, a, b, c, a], float), np.array([0, 1, 4, 5])
    # Site a has a value for each sale, and b has not. A reprojection has moved them all a little.
    secondary = Samples(np.array([d, a, a, b, c, a]) + 1e-6, np.zeros(6))
    assert list(unrelated_to_tested(secondary, sales, training, sales[[2, 3]])) == [
        True,
        True,
        False,
        False,
        True,
        True,
    ]
    from_a_test_layer = unrelated_to_tested(secondary, sales, np.arange(6), np.array([c, d], float))
    assert list(from_a_test_layer) == [False, True, True, True, True, True]


def test_a_secondary_variable_is_validated_by_the_textbook_system():
    joint = model([[1, 2], [2, 9]], ("exponential", [[1, 1.5], [1.5, 4]], 400))
    price, size = flats(70)
    price, size = price.take(slice(30)), size.take(slice(30, None))
    (outcome,), _ = validate_secondary(price, [size], Method("cokriging", joint, minimum=50), False, unwatched)
    variables = (price, size)
    matrix = np.block(
        [
            [covariances(joint, variables[a].coordinates, variables[b].coordinates, (a, b)) for b in (0, 1)]
            for a in (0, 1)
        ]
    )
    matrix += np.diag(np.repeat([1.0, 9.0], [30, 40]))
    drift, values = np.repeat(np.eye(2), [30, 40], axis=0), np.append(price.values, size.values)
    for row in (30, 47, 69):
        rest = np.arange(70) != row
        expected = textbook(matrix[rest][:, rest], matrix[rest][:, [row]], 13, drift[rest], drift[[row]], values[rest])
        found = outcome.prediction.take([row - 30])
        np.testing.assert_allclose([found.values(), found.variance], expected, rtol=1e-8)
    assert outcome.with_others_known is None


def test_a_secondary_variable_that_cannot_be_validated_costs_only_a_warning():
    price, size = flats(70)
    method = Method("cokriging", JOINT, None, Neighbourhood(12, minimum=10))
    outcomes, notes = validate_secondary(price, [size.take(slice(5))], method, False, unwatched)
    assert not outcomes and "'size' can't be validated" in notes[0].text


def test_a_secondary_that_only_describes_each_flat_hides_no_lack_of_spatial_structure():
    random = np.random.RandomState(0)
    places, size = random.uniform(0, 1000, (150, 2)), random.normal(size=150)
    price = Samples(places, size + 0.2 * random.normal(size=150))
    options = FitOptions(method="least squares", anisotropy="none", form=("spherical",))
    fit = fit_model(price, options, secondary=[Samples(places, size, "size")])
    assert fit.model.spatial and fit.chosen.validation_rmse < 0.5 and said(fit, "No spatial structure")
