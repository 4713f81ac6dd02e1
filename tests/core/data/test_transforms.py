"""Box–Cox and normal scores, against gstat, formulas and simulated truths."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from krig.core import Attributes, FitOptions, KrigError, Method, Samples, fit_model, fit_predictor
from krig.core.covariance.model_file import format_model, parse_model
from krig.core.data.distribution import Prediction
from krig.core.data.transform_choice import settled_scales
from krig.core.data.transforms import BoxCox, NormalScore
from krig.core.kriging.blocks import predict_blocks
from krig.core.support.progress import unwatched
from krig.core.validation.cross_validation import cross_validate
from krig.core.validation.folds import Scheme
from krig_tests.arrays import athens, case, lattice, model, points, said, samples, simulated, table, waves

FIELD = model(0.3, ("exponential", 0.7, 300))
# From a standard normal variable to the values.
SHAPES = {
    "root": lambda y: 1000 * (1 + 0.22 * y) ** 2,
    "inverse": lambda y: 1000 * (1 - 0.12 * y) ** -2,
    "two peaks": lambda y: 1000 * np.exp(0.15 * y + 0.7 * np.tanh(3 * y)),
    "zeros": lambda y: 1000 * np.maximum(y + 0.2, 0),
    "lognormal": lambda y: 1000 * np.exp(0.5 * y),
    "wide root": lambda y: 1000 * np.maximum(1 + 0.4 * y, 0.05) ** 2,
}


def market(shape, count, seed):
    random = np.random.RandomState(seed)
    places = random.uniform(0, 5000, (count, 2))
    return Samples(places, SHAPES[shape](0.85 * waves(places, 1000, seed) + 0.5 * random.normal(size=count)))


def mistyped(sales, seed):
    random, values = np.random.RandomState(seed), sales.values.copy()
    rows = random.choice(len(values), len(values) // 100, replace=False)
    values[rows] *= random.choice([0.001, 0.1, 10, 1000], len(rows))
    return replace(sales, values=values)


def box_cox_model(lambda_, sill):
    return model(sill, ("spherical", sill, 2000), transform="box-cox", lambdas=(lambda_,))


# gstat's series is exact for a square, but for Krig's bound on the lower tail. Otherwise it lacks the higher terms.
@pytest.mark.parametrize(("lambda_", "sill", "rtol"), [(0.5, 150, 2e-3), (0.2, 2, 4e-3), (-0.3, 0.0015, 0.05)])
def test_box_cox_agrees_with_gstat(lambda_, sill, rtol):
    scaled, back = (case("gstat_predictions.csv", f"{name}_{lambda_}") for name in ("box_cox", "box_cox_back"))
    flats = samples(athens(distinct=True), "price_m2")
    found = fit_predictor(flats, Method(model=box_cox_model(lambda_, sill))).predict(points(scaled))
    np.testing.assert_allclose([found.mean, found.variance], [scaled["mean"], scaled["variance"]], rtol=1e-6)
    # The series takes the curvature at the overall mean, which gstat's variance gives away. It belongs at the target.
    overall, median = (back["variance"] / scaled["variance"]) ** (0.5 / (1 - lambda_)), found.values(median=True)
    expected = median + (back["mean"] - median) * (median / overall) ** (1 - 2 * lambda_)
    np.testing.assert_allclose(found.values(), expected, rtol=rtol)
    usual = np.abs(median / overall - 1) < 0.1
    assert usual.sum() >= 3
    np.testing.assert_allclose(found.values()[usual], back["mean"][usual], rtol=0.03)


@pytest.mark.parametrize(("shape", "lambda_"), [("root", 0.5), ("lognormal", 0), ("inverse", -0.5)])
def test_lambda_is_found_despite_slips(shape, lambda_):
    found = [mistyped(market(shape, 2000, seed), seed).fitted_transform("box-cox").lambda_ for seed in range(6)]
    assert np.mean(found) == pytest.approx(lambda_, abs=0.06)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["box-cox", "normal-score"])
def test_the_unit_changes_nothing(name):
    sales, targets, answers = market("inverse", 150, 1), lattice(0, 5000, 4), []
    for factor in (1, 1e-6, 1e9):
        predictor = fit_predictor(replace(sales, values=factor * sales.values), Method(transform=name))
        found, block = predictor.predict(targets), predict_blocks(predictor, [targets], Attributes(), unwatched)
        amounts = [found.values(), np.sqrt(found.variances()), *found.interval(), block.values(), *block.interval()]
        answers.append(np.append(np.concatenate(amounts) / factor, found.probability_above(1100 * factor)))
        assert block.values()[0] == pytest.approx(found.values().mean(), rel=1e-6)
    np.testing.assert_allclose(answers[1:], [answers[0]] * 2, rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "shape"),
    [("box-cox", "root"), ("box-cox", "inverse"), ("normal-score", "two peaks"), ("normal-score", "zeros")],
)
def test_means_variances_intervals_and_probabilities_hold_for_new_sales(name, shape):
    totals = []
    for seed in range(12):
        normal = simulated(FIELD, 700, seed, side=3000)
        sales = replace(normal, values=SHAPES[shape](normal.values))
        known, new = sales.take(slice(300)), sales.take(slice(300, None))
        given = fit_model(
            known, FitOptions(method="likelihood", anisotropy="none", form=("exponential",)), transform=name
        ).model
        found = fit_predictor(known, Method(model=given, transform=name)).predict(new.coordinates)
        (lower, upper), errors = found.interval(80), found.values() - new.values
        above, outside = found.probability_above(1375), [new.values < lower, new.values > upper]
        totals.append([errors / 1000, errors**2, found.variances(), above - (new.values > 1375), *outside])
    bias, squares, variance, excess, too_low, too_high = np.mean(totals, axis=(0, 2))
    assert abs(bias) < 0.025 and abs(excess) < 0.02
    assert squares / variance == pytest.approx(1, abs=0.1) and too_high == pytest.approx(0.1, abs=0.02)
    # No sale lies below a limit that is the floor itself.
    assert too_low == pytest.approx(0 if shape == "zeros" else 0.1, abs=0.02)


def test_tied_values_share_their_mean_rank_and_a_large_tie_is_a_step():
    values = np.append(np.zeros(400), np.round(np.random.RandomState(0).gamma(3, 8, 600)) + 1)
    transform, ranks = NormalScore.fitted_on(values), stats.rankdata(values)
    np.testing.assert_allclose(transform.forward(values), special.ndtri((ranks - 0.5) / 1000), atol=0.05)
    untied = transform.untied(values, np.arange(1000))
    np.testing.assert_allclose(transform.back(untied), values, atol=1e-12)
    assert stats.kstest(untied, "norm").statistic < 0.03
    assert transform.back(np.array([-9.0, 9.0])).tolist() == [0, 1.5 * values.max()]
    overall = Prediction(np.zeros(1), np.ones(1), np.zeros(1, np.uint16), transform)
    assert overall.probability_above(0)[0] == pytest.approx(0.6, abs=0.001) and overall.probability_above(-1) == 1
    assert overall.values()[0] == pytest.approx(values.mean(), rel=0.005)


def test_the_moments_of_normal_scores_are_those_of_their_quantiles():
    transform = NormalScore.fitted_on(market("two peaks", 500, 0).values - 1000)
    centre, variance = np.array([-3.0, 0.1, 1.0, 0.4]), np.array([1.0, 0.3, 4.0, 0.0])
    draws = transform.back(centre + np.sqrt(variance) * special.ndtri((np.arange(100_000)[:, None] + 0.5) / 100_000))
    np.testing.assert_allclose(transform.mean(centre, variance), draws.mean(axis=0), rtol=1e-4)
    np.testing.assert_allclose(
        transform.variance(centre, variance, 0 * centre), draws.var(axis=0), rtol=1e-3, atol=1e-9
    )


@pytest.mark.parametrize("lambda_", [-2, -1, -0.3])
def test_a_negative_lambda_has_bounded_tails(lambda_):
    transform = BoxCox.with_lambda(lambda_, np.array([1e4, 1e5, 1e6]))
    centre = transform.forward(np.array([1e4, 9e5]))
    # A third of the first distribution, and half of the second, lies past the end of the inverse.
    variance = np.full(2, (2 * 1e4**lambda_ / lambda_) ** 2)
    found = Prediction(centre, variance, np.zeros(2, np.uint16), transform)
    assert (found.values() < [1e5, 2e6]).all() and (np.sqrt(found.variances()) < [1e5, 2e6]).all()
    assert found.quantile(0.999).tolist() == [2e6, 2e6] and not found.probability_above(2e6).any()
    assert found.probability_above(0).tolist() == [1, 1]


def test_slips_that_lose_weight_do_not_shape_the_normal_scores():
    sales, targets = market("lognormal", 600, 2), lattice(500, 4500, 5)
    method = Method(model=model(0.25, ("gaussian", 0.75, 1000)), transform="normal-score", down_weight_outliers=True)
    clean, messy = (fit_predictor(each, method).predict(targets).values() for each in (sales, mistyped(sales, 2)))
    assert np.median(np.abs(messy / clean - 1)) < 0.03


@pytest.mark.parametrize("name", ["box-cox", "normal-score"])
def test_each_fold_fits_its_own(name):
    sales, method = market("root", 150, 0), Method("trend", transform=name)
    validation = cross_validate(sales, [method], Scheme("k-fold"))
    tested = validation.fold == 2
    alone = fit_predictor(sales.take(~tested), method).predict(sales.coordinates[tested])
    np.testing.assert_allclose(validation.outcomes[0].prediction.values()[tested], alone.values())
    assert "transform" in validation.outcomes[0].refitted


@pytest.mark.slow
def test_a_model_keeps_the_lambda_of_each_variable():
    lucas = table("lucas_sample.csv")
    prices, assessed = (
        samples(lucas, "price").take(slice(0, None, 6)),
        samples(lucas, "assessed").take(slice(0, None, 5)),
    )
    fitted = fit_model(prices, secondary=[assessed], transform="box-cox").model
    text = format_model(fitted)
    assert json.loads(text)["version"] == 2 and parse_model(text.encode()) == fitted
    assert fitted.lambdas == tuple(each.fitted_transform("box-cox").lambda_ for each in (prices, assessed))
    fewer = fit_predictor(prices.take(slice(40)), Method("cokriging", fitted), secondary=[assessed.take(slice(50))])
    assert fewer.model.lambdas == fitted.lambdas == fitted.reordered([1, 0]).lambdas[::-1]
    assert fit_predictor(prices, Method(model=fitted)).transform.lambda_ == fitted.lambdas[0]


@pytest.mark.parametrize(
    ("header", "words"),
    [
        ({"transform": "box-cox"}, "one lambda for each variable"),
        ({"transform": "box-cox", "lambda": [0.5, 1]}, "one lambda for each variable"),
        ({"transform": "box-cox", "lambda": "0.5"}, "without quotes"),
        ({"transform": "box-cox", "lambda": float("nan")}, "between -2 and 2"),
        ({"transform": "log", "lambda": 0.5}, "alone"),
    ],
)
def test_a_wrong_lambda_is_refused(header, words):
    document = {"format": "krig-model", "version": 2, "structures": [{"family": "nugget", "sill": 1}], **header}
    with pytest.raises(KrigError, match=words):
        parse_model(json.dumps(document).encode())


def test_a_model_without_a_lambda_is_warned_of():
    assert said(fit_predictor(market("root", 50, 0), Method(model=FIELD, transform="box-cox")), "gives no lambda")


@pytest.mark.parametrize(
    ("shape", "expected"), [("lognormal", "log"), ("wide root", "box-cox"), ("two peaks", "normal-score")]
)
@pytest.mark.parametrize("seed", range(3))
def test_the_automatic_choice_follows_the_truth_despite_slips(shape, expected, seed):
    sales = market(shape, 1500, seed)
    assert [settled_scales("automatic", [each])[0][0] for each in (sales, mistyped(sales, seed))] == [expected] * 2


def test_real_prices_keep_the_log():
    markets = samples(athens(), "price"), samples(athens(), "price_m2"), samples(table("lucas_sample.csv"), "price")
    assert {settled_scales("automatic", [each])[0][0] for each in markets} == {"log"}


def test_a_few_very_dear_sales_do_not_inflate_the_deviation_of_normal_scores():
    """Athens has one flat at over ten times the price of nearly all others, and the tail runs through it."""
    sales, errors, variances = samples(athens(), "price"), [], []
    given = fit_model(sales, FitOptions(("exponential",), anisotropy="none"), transform="normal-score").model
    for fold in range(5):
        tested = np.arange(len(sales)) % 5 == fold
        found = fit_predictor(sales.take(~tested), Method(model=given)).predict(sales.coordinates[tested])
        errors.append(found.values() - sales.values[tested])
        variances.append(found.variances())
    assert np.sqrt(np.mean(variances) / np.mean(np.square(errors))) == pytest.approx(1, abs=0.2)
