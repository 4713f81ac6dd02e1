"""The price map and its parts, on simulated truth."""

from dataclasses import replace

import numpy as np
import pytest

from krig.core import Attributes, KrigError, Method, Prediction, Samples, fit_predictor
from krig.core.cleaning.safeguards import needs_of
from krig.core.data.transform_choice import are_placeholders
from krig.core.fitting.scatter import Scatter
from krig_tests.arrays import lattice, town, waves

CELLS = lattice(100, 4900, 25)
PRICE_MAP = Method("price_map")


def logs(sales, method, targets=CELLS, **more):
    return np.log(fit_predictor(sales, method, **more).predict(targets).values(median=True))


def rms(differences):
    return np.sqrt(np.mean(differences**2))


def slipped(sales, factor, count):
    return replace(sales, values=sales.values * np.where(np.arange(len(sales)) < count, factor, 1))


@pytest.fixture(scope="module")
def clean():
    sales, surface = town(800, 0)
    return sales, surface, logs(sales, PRICE_MAP)


@pytest.mark.slow
@pytest.mark.parametrize("factor", [10, 100, 0.1, 0.001])
def test_slips_in_one_price_of_a_hundred_hardly_move_the_map(clean, factor):
    sales, surface, before = clean
    predictor = fit_predictor(slipped(sales, factor, 8), PRICE_MAP)
    outliers = predictor.description.outliers
    assert rms(predictor.predict(CELLS).mean - before) < 0.01
    np.testing.assert_array_equal(np.flatnonzero(outliers.suspect), np.arange(8))
    assert np.abs(outliers.expected - surface(sales.coordinates))[:8].max() < 0.2
    assert rms(logs(slipped(sales, factor, 8), Method(transform="log")) - before) > 0.04


def test_clean_data_lose_next_to_nothing(clean):
    sales, surface, robust = clean
    # The error of a new sale is that of the surface and a noise of 0.12 together.
    errors = [np.hypot(rms(each - surface(CELLS)), 0.12) for each in (robust, logs(sales, Method(transform="log")))]
    assert errors[0] < 1.003 * errors[1]


@pytest.mark.slow
def test_a_slip_that_was_entered_twice_is_still_found(clean):
    sales = slipped(clean[0], 10, 4).take(np.append(np.arange(4), np.arange(800)))
    assert fit_predictor(sales, PRICE_MAP).description.outliers.suspect[:8].all()


@pytest.mark.slow
@pytest.mark.parametrize(("count", "factor"), [(5, 3), (12, 10)])
def test_a_small_district_that_really_is_dear_stays(clean, count, factor):
    sales, surface, _ = clean
    district = np.argsort(np.linalg.norm(sales.coordinates - 2500, axis=1))[:count]
    values = sales.values.copy()
    values[district] *= factor
    predictor = fit_predictor(replace(sales, values=values), PRICE_MAP)
    assert not predictor.description.outliers.suspect[district].any()
    places = sales.coordinates[district]
    plain = logs(replace(sales, values=values), Method(transform="log"), places)
    premium = np.mean(predictor.predict(places).mean - surface(places))
    assert premium > 0.95 * np.mean(plain - surface(places)) and premium > np.log(factor) / 2


def test_slips_among_ordinary_sales_do_not_bear_each_other_out(clean):
    sales = clean[0]
    near = np.argsort(np.linalg.norm(sales.coordinates - 2500, axis=1))[:9]
    # Each is among the ten nearest of the others, but on another side of the ordinary sales that lie between them.
    turns = np.array([0, 1, 2]) * 2 * np.pi / 3
    ring = np.column_stack([np.cos(turns), np.sin(turns)])
    coordinates, values = sales.coordinates.copy(), sales.values.copy()
    coordinates[near] = 2500 + np.vstack([20 * ring, 10 * ring, 5 * ring])
    values[near[:3]] *= 10
    outliers = fit_predictor(replace(sales, coordinates=coordinates, values=values), PRICE_MAP).description.outliers
    assert outliers.suspect[near].tolist() == [True] * 3 + [False] * 6


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["ordinary", "universal", "hybrid", "regression", "cokriging"])
def test_every_kriging_method_can_down_weight(kind):
    sales, surface = town(250, 1)
    size = np.random.RandomState(2).uniform(0, 1, 250)
    sales = replace(sales, attributes=Attributes({"size": size}))
    other = Samples(CELLS[::3], np.exp(surface(CELLS[::3]) + 0.05 * np.cos(np.arange(len(CELLS[::3])))), "other")
    method = Method(kind, transform="log", down_weight_outliers=True)
    before, after = (logs(each, method, secondary=[other]) for each in (sales, slipped(sales, 1000, 3)))
    assert rms(after - before) < 0.03


@pytest.mark.slow
def test_a_blunder_among_smooth_heights_leaves_them_smooth():
    points = np.random.RandomState(0).uniform(0, 5000, (200, 2))
    heights = 36 + 0.2 * waves(points, 6000, 1)
    heights[0] += 10
    predictor = fit_predictor(Samples(points, heights), PRICE_MAP)
    assert predictor.transform == "none"
    assert rms(predictor.predict(CELLS).values() - 36 - 0.2 * waves(CELLS, 6000, 1)) < 0.001


@pytest.mark.slow
def test_intervals_hold_where_the_scatter_is_uneven_and_the_tails_are_heavy():
    random = np.random.RandomState(3)
    points = random.uniform(0, 5000, (14_000, 2))
    level = 0.4 * waves(points, 2500, 3)
    # More scatter in the east and where it is cheap, with a long tail of bargains.
    errors = random.standard_t(5, len(points))
    errors *= np.where(errors < 0, 1.25, 0.8) * 0.12 * np.exp(points[:, 0] / 5000 - 0.5 - 0.6 * level)
    sales, new = Samples(points[:2000], np.exp(8 + level + errors)[:2000]), np.exp(8 + level + errors)[2000:]
    quadrant = (points[2000:] > 2500) @ [1, 2]

    def coverages(method):
        found = fit_predictor(sales, method).predict(points[2000:])
        lower, upper = found.interval(90)
        covered = (lower <= new) & (new <= upper)
        parts = [*np.array_split(covered[np.argsort(found.mean)], 5), *(covered[quadrant == each] for each in range(4))]
        return np.array([part.mean() for part in parts]), found

    local, found = coverages(PRICE_MAP)
    assert np.abs(local - 0.9).max() < 0.035
    assert abs(np.mean(new < found.quantile(0.05)) - 0.05) < 0.015 > abs(np.mean(new > found.quantile(0.95)) - 0.05)
    assert 0.98 < np.mean((found.quantile(0.005) < new) & (new < found.quantile(0.995))) < 0.997
    assert np.abs(coverages(Method(transform="log"))[0] - 0.9).max() > 0.06
    assert found.probability_above(found.quantile(0.05)[0])[0] == pytest.approx(0.95)
    assert found.probability_above(found.quantile(0.9)[0])[0] == pytest.approx(0.1)


@pytest.mark.slow
def test_intervals_hold_with_few_sales():
    covered = []
    for seed in range(30):
        sales, _ = town(360, seed)
        lower, upper = fit_predictor(sales.take(slice(60)), PRICE_MAP).predict(sales.coordinates[60:]).interval(90)
        covered.append(np.mean((lower <= sales.values[60:]) & (sales.values[60:] <= upper)))
    assert 0.87 < np.mean(covered) < 0.93


def test_with_attributes_the_map_is_of_the_reference_property():
    sales, surface = town(700, 4)
    random = np.random.RandomState(5)
    size, dates = np.exp(random.normal(4.4, 0.4, 700)), random.uniform(2020, 2024, 700)
    prices = sales.values * (size / 80) ** 0.7 * 1.08 ** (dates - 2023)
    sales = slipped(Samples(sales.coordinates, prices, "price", Attributes({"size": size}, dates=dates)), 100, 7)
    found = logs(sales, Method("price_map", reference={"size": 160, "date of sale": 2023}))
    errors = found - surface(CELLS) - 0.7 * np.log(2)
    assert abs(errors.mean()) < 0.025 and rms(errors) < 0.06


def measurements(seed):
    points = np.random.RandomState(seed).uniform(0, 5000, (300, 2))
    field, noise = waves(points, 2500, seed), np.random.RandomState(seed + 1).normal(size=300)
    prices = np.exp(8 + 0.4 * field + 0.2 * noise)
    return points, {
        "prices": (prices, "log"),
        "prices with tokens": (np.where(np.arange(300) < 12, 1, prices), "log"),
        "prices with a typo": (np.where(np.arange(300) < 1, 1000, 1) * prices, "log"),
        "geoid heights": (36 + 0.2 * field + 0.01 * noise, "none"),
        "terrain": (400 + 80 * field + 5 * noise, "none"),
        "depths": (-20 + field, "none"),
        "rain with dry places": (np.maximum(10 * field + noise, 0), "none"),
    }


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", measurements(0)[1])
def test_the_transform_is_chosen_from_the_data(name, seed):
    points, (values, expected) = measurements(seed)[0], measurements(seed)[1][name]
    assert (
        fit_predictor(Samples(points, values), Method("inverse_distance", transform="automatic")).transform == expected
    )


def test_zeros_stand_for_unknown_among_prices_alone():
    points, kinds = measurements(0)
    prices = np.where(np.arange(300) < 5, 0, kinds["prices"][0])
    assert are_placeholders(Samples(points, prices)).sum() == 5
    assert not are_placeholders(Samples(points, np.maximum(kinds["rain with dry places"][0], 0))).any()


def test_bounds_hold_values_intervals_and_probabilities():
    points, kinds = measurements(0)
    rain = Samples(points, kinds["rain with dry places"][0])
    free, bounded = (fit_predictor(rain, Method(**each)).predict(CELLS) for each in ({}, {"minimum": 0, "maximum": 15}))
    assert free.values().min() < 0 and free.values().max() > 15
    np.testing.assert_allclose(bounded.values(), free.values().clip(0, 15))
    np.testing.assert_allclose(bounded.interval(90), np.clip(free.interval(90), 0, 15))
    assert (bounded.probability_above(15) == 0).all() and (bounded.probability_above(-1) == 1).all()
    with pytest.raises(KrigError, match="MINIMUM must be below"):
        Method(minimum=3, maximum=3)


@pytest.mark.parametrize("seed", range(5))
def test_clean_data_need_no_safeguard(seed):
    sales, _ = town(1500, seed)
    needs = needs_of(sales, sales.fitted_transform("log"))
    assert not len(needs.outliers) and not needs.log and not needs.unevenness


def test_chance_doesnt_narrow_the_intervals_where_sales_are_fewer():
    """Under a large nugget the kriging variances hardly differ, so that any slope on them is mostly chance."""

    def with_variances(variances):
        return Prediction(np.zeros(len(variances)), variances, np.zeros(len(variances), np.uint16))

    for seed in range(10):
        random = np.random.RandomState(seed)
        scatter = Scatter.of(with_variances(1 + random.exponential(0.02, 700)), np.ones(700), random.normal(size=700))
        variances = scatter.applied(with_variances(np.linspace(1, 1.2, 20)), np.ones(20)).variance
        assert np.all(np.diff(variances) > 0)
