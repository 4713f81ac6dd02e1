"""What makes valuations accurate and honest on messy data, and the saved model."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from krig.core import Attributes, KrigError, Method, Samples, fit_predictor
from krig.core.data.distribution import Flag
from krig.core.data.transforms import LOG
from krig.core.market.saved import SavedValuation, format_valuation, read_valuation
from krig.core.market.valuation.calibration import fit_valuer
from krig.core.market.valuation.comparison import ComparableLimits
from krig.core.support.progress import unwatched
from krig_tests.arrays import DATA, waves

VALUATION = Method("valuation")


def market(count, seed, interacting=False, years=(2015, 2019)):
    random = np.random.RandomState(seed)
    places, size = random.uniform(0, 4000, (count, 2)), np.exp(random.normal(4.5, 0.4, count))
    rooms, dates = np.round(size / 25 + random.normal(0, 0.4, count)), random.uniform(*years, count)
    floor, lift = random.randint(0, 8, count).astype(float), random.choice(["yes", "no"], count)
    logs = 8 + 0.8 * np.log(size) + 0.25 * waves(places, 2000, 0) + 0.1 * (dates - 2015)
    if interacting:
        logs += 0.3 * (floor > 3) * np.where(lift == "yes", 1, -1) * np.where(size > 90, 1, -0.3)
    attributes = Attributes({"size": size, "rooms": rooms, "floor": floor}, {"lift": lift}, dates)
    return Samples(places, np.exp(logs + 0.1 * random.normal(size=count)), "price", attributes)


def changed(sales, classes=None, **numbers):
    old = sales.attributes
    return replace(
        sales, attributes=Attributes({**old.numbers, **numbers}, {**old.classes, **(classes or {})}, old.dates)
    )


def score(valuer, test):
    """The RMSE of the log price, and the share inside the 90% interval."""
    found = valuer.predict(test.coordinates, test.attributes)
    lower, upper = found.interval(90)
    return np.sqrt(np.mean((found.mean - np.log(test.values)) ** 2)), np.mean(
        (lower < test.values) & (test.values < upper)
    )


@cache
def small():
    return fit_predictor(market(400, 0), VALUATION)


@cache
def large():
    return fit_predictor(market(1500, 0, True), VALUATION)


@pytest.mark.slow
def test_interactions_are_learnt_and_the_comparables_still_reconcile():
    test, sales = market(1500, 1, True), market(1500, 0, True)
    error, coverage = score(large(), test)
    # Separate effects would leave 0.178 of this step in three attributes, and all their pairs 0.140.
    assert error < 0.136 and coverage == pytest.approx(0.9, abs=0.03)
    own = np.append(np.arange(5), np.full(5, -1))
    found = large().value(sales.coordinates[:10], sales.attributes.take(slice(10)), ComparableLimits(own_sale=own))
    comparables = found.comparables
    assert large().valuation_model.trust > 0 and large().adjusted_for[-1] == "location"
    np.testing.assert_allclose(
        np.bincount(comparables.target, comparables.weight * comparables.adjusted), found.prediction.mean, rtol=1e-12
    )
    # A sale is no comparable of its own. Where it is one, it needs next to no adjustment.
    is_itself = comparables.sale == comparables.target
    assert (
        list(comparables.target[is_itself]) == [5, 6, 7, 8, 9]
        and np.abs(comparables.adjustments[is_itself]).max() < 0.05
    )


@pytest.mark.slow
def test_a_rare_kind_of_sale_gets_most_of_its_large_effect():
    def with_bare_plots(count, seed):
        sales = market(count, seed)
        is_plot = (sales.attributes.numbers["floor"] == 0) & (sales.attributes.dates < 2015.8)
        return replace(sales, values=sales.values * np.where(is_plot, 0.3, 1)), is_plot

    test, is_plot = with_bare_plots(3000, 3)
    valuer = fit_predictor(with_bare_plots(2000, 2)[0], VALUATION)
    errors = valuer.predict(test.coordinates, test.attributes).mean - np.log(test.values)
    assert abs(np.median(errors[is_plot])) < -np.log(0.3) / 4
    # The noise is 0.1. A ramp spreads the step over the sales just beyond it.
    assert np.median(np.abs(errors[~is_plot])) < 0.6745 * 0.108 and errors[~is_plot].std() < 0.12


def test_slips_and_impossible_sizes_among_the_sales_do_no_harm():
    sales, test = market(400, 0), market(800, 1)
    prices, size = sales.values.copy(), sales.attributes.numbers["size"].copy()
    prices[:6], size[6:26], size[26:30], size[30] = prices[:6] * [10, 100, 0.1, 0.001, 30, 0.05], 0, 1, 90_000
    valuer = fit_predictor(changed(replace(sales, values=prices), size=size), VALUATION)
    error, coverage = score(valuer, test)
    assert error < 1.05 * score(small(), test)[0] and 0.86 < coverage < 0.95
    assert sum("can't be real: 'size' of 25 sales" in note.text for note in valuer.notes) == 1
    one = changed(test.take([0, 0]), size=np.array([0, np.nan]))
    found = valuer.predict(one.coordinates, one.attributes)
    assert found.mean[0] == found.mean[1] and list(found.flags) == [Flag.IMPOSSIBLE_ATTRIBUTE, Flag.MISSING_ATTRIBUTE]


def test_a_garage_of_no_size_is_real():
    sales, random = market(400, 0), np.random.RandomState(5)
    garage = np.where(random.rand(400) < 0.3, 0, random.uniform(15, 60, 400))
    sales = changed(replace(sales, values=sales.values * np.exp(0.025 * garage)), garage=garage)
    valuer = fit_predictor(sales, VALUATION)
    assert not valuer.predict(sales.coordinates, sales.attributes).flags.any()


def test_a_missing_size_is_estimated_from_the_rooms():
    test = changed(market(800, 1), size=np.full(800, np.nan))
    # The sizes' own spread alone would leave an error of 0.32.
    assert score(small(), test)[0] < 0.19


@pytest.mark.slow
@pytest.mark.parametrize("blocks", [14, 60], ids=["two sales to a class", "a class for nearly every sale"])
def test_a_class_for_every_street_does_no_harm(blocks):
    def with_streets(sales):
        cell = np.floor(sales.coordinates / 4000 * blocks).astype(int)
        return changed(sales, {"street": np.array([f"{east}_{north}" for east, north in cell])})

    test = market(800, 1)
    error, coverage = score(fit_predictor(with_streets(market(400, 0)), VALUATION), with_streets(test))
    assert error < 1.03 * score(small(), test)[0] and 0.86 < coverage < 0.95


def test_dozens_of_idle_attributes_do_no_harm():
    def with_idle(sales, seed):
        random = np.random.RandomState(seed)
        classes = {f"class {number}": random.choice(list("abcd"), len(sales)) for number in range(20)}
        return changed(sales, classes, **{f"idle {number}": random.rand(len(sales)) for number in range(45)})

    test = market(800, 1)
    error, coverage = score(fit_predictor(with_idle(market(400, 0), 2), VALUATION), with_idle(test, 3))
    assert error < 1.1 * score(small(), test)[0] and 0.85 < coverage < 0.95


def test_a_town_without_sales_is_flagged_and_its_interval_allows_for_another_market():
    test = market(200, 1)
    for distance, factor, is_far in ((0, 1.0, False), (80_000, 0.5, True), (300_000, 2.0, True)):
        moved = replace(test, coordinates=test.coordinates + [distance, 0], values=factor * test.values)
        found = small().value(moved.coordinates, moved.attributes)
        assert ((found.prediction.flags & Flag.FAR_FROM_SALES > 0) == is_far).all()
        assert np.abs(found.distance - distance).max() < 4500 and score(small(), moved)[1] > 0.85
        # As the manual says, the range in another town is from about a third to three times the value.
        assert (3 < np.median(found.prediction.interval()[1] / found.prediction.values(True)) < 4) == is_far


def test_beyond_the_sales_a_value_keeps_the_level_of_their_edge():
    """Prices fall towards the east, by 0.8 in logs from the middle of the town to its edge."""
    sales, test = market(700, 0), market(200, 1)
    sales = replace(sales, values=sales.values * np.exp(-0.4 * sales.coordinates[:, 0] / 1000))
    valuer, edge = fit_predictor(sales, VALUATION), test.coordinates * [0, 1] + [4000, 0]
    at_edge, beyond = (valuer.predict(edge + [east, 0], test.attributes).mean for east in (0, 3000))
    assert np.mean(beyond - at_edge) < 0.8 / 4


@pytest.mark.slow
def test_flats_of_one_plan_in_one_development_value_each_other():
    """Each of 250 plans has its own size and a premium of its own, and is built within 300 m of one place."""
    random, plans = np.random.RandomState(0), market(250, 0)
    flats = plans.take(np.tile(np.arange(250), 4))
    premiums, noise = np.tile(random.normal(0, 0.1, 250), 4), random.normal(0, 0.03, 1000)
    flats = replace(
        flats,
        coordinates=flats.coordinates + random.uniform(-300, 300, (1000, 2)),
        values=flats.values * np.exp(premiums + noise),
        attributes=replace(flats.attributes, dates=flats.attributes.dates + random.uniform(0, 0.1, 1000)),
    )
    error, _ = score(fit_predictor(flats.take(slice(750)), VALUATION), flats.take(slice(750, None)))
    # The mean of a flat's three twins errs by 0.035. Without them the error is over 0.14.
    assert error < 0.045


def test_the_check_of_the_intervals_can_fail():
    """Two towns' worth of noise, which no attribute or price level gives away."""
    sales = market(600, 2)
    noise = np.where(sales.coordinates[:, 0] > 3200, 0.4, 0) * np.random.RandomState(0).normal(size=600)
    sales = replace(sales, coordinates=sales.coordinates * [1, 0.5], values=sales.values * np.exp(noise))
    errors = fit_predictor(sales, VALUATION).leave_one_out().standardized_errors(sales.values)
    assert np.mean(errors**2) > 1.3
    assert np.mean(small().leave_one_out().standardized_errors(market(400, 0).values) ** 2) == pytest.approx(
        1, abs=0.15
    )


def test_limits_choose_the_best_of_the_allowed_sales():
    sales, test = market(400, 0), market(30, 1)
    free = small().value(test.coordinates, test.attributes)
    struck_out = np.isin(np.arange(400), free.comparables.sale[:3])
    limits = ComparableLimits(700, struck_out, sales.attributes.classes["lift"], test.attributes.classes["lift"])
    found = small().value(test.coordinates, test.attributes, limits).comparables
    distances = np.linalg.norm(sales.coordinates[None] - test.coordinates[:, None], axis=2)
    allowed = (distances <= 700) & ~struck_out & (limits.sale_kinds == limits.target_kinds[:, None])
    assert sorted(zip(found.target, found.sale)) == list(zip(*np.nonzero(allowed)))
    np.testing.assert_allclose(np.bincount(found.target, found.weight), 1)
    nothing = small().value(test.coordinates, test.attributes, ComparableLimits(0.01))
    assert np.isnan(nothing.prediction.mean).all() and (nothing.prediction.flags & Flag.NO_COMPARABLES).all()


def saved_file(folder, valuer):
    saved = SavedValuation(
        "price", ("size", "rooms", "floor"), ("lift",), "date", "log", "", 3000.0, valuer.valuation_model
    )
    (folder / "model.json").write_text(format_valuation(saved), encoding="utf-8")
    return folder / "model.json"


def reloaded(path, sales):
    return fit_valuer(sales.transformed(LOG), LOG, None, 0, unwatched, read_valuation(path).model)


def test_a_saved_model_gives_the_same_values_and_holds_no_sale(tmp_path):
    sales, test, path = market(1500, 0, True), market(50, 1, True), saved_file(tmp_path, large())
    first, second = (each.predict(test.coordinates, test.attributes) for each in (large(), reloaded(path, sales)))
    np.testing.assert_array_equal(first.interval(), second.interval())
    numbers = []
    json.loads(path.read_text(encoding="utf-8"), parse_float=lambda text: numbers.append(float(text)))
    assert not np.isin(numbers, [*sales.values, *np.log(sales.values), *sales.coordinates.ravel()]).any()


def test_a_saved_model_follows_newer_sales(tmp_path):
    both, test = market(600, 3, years=(2015, 2021)), market(500, 4, years=(2020.5, 2021))
    found = reloaded(saved_file(tmp_path, small()), both).predict(test.coordinates, test.attributes)
    errors = found.mean - np.log(test.values)
    # The market has risen by 0.175 since the last sale that the model knew.
    assert abs(errors.mean()) < 0.035 and errors.std() < 0.125


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: text.replace('"centre":1', '"centre":2'), "damaged"),
        (lambda text: text.replace('"version":2', '"version":3'), "update the plugin"),
        (lambda text: (DATA / "model_version_1.json").read_text(encoding="utf-8"), "variogram model"),
        (lambda text: "[1]", "lacks"),
        (lambda text: "", "no JSON"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, change, words):
    path = saved_file(tmp_path, small())
    path.write_text(change(path.read_text(encoding="utf-8")), encoding="utf-8")
    with pytest.raises(KrigError, match=words):
        read_valuation(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_an_editor_has_saved_again_still_opens(tmp_path, encoding):
    path = saved_file(tmp_path, small())
    path.write_bytes(
        json.dumps(json.loads(path.read_text()), indent=2, sort_keys=True).replace("\n", "\r\n").encode(encoding)
    )
    np.testing.assert_array_equal(read_valuation(path).model.kernel.rates, small().valuation_model.kernel.rates)
