"""Dirt is found at any share up to a half, wherever it clusters, and honest sales stay."""

from functools import partial

import numpy as np
import pytest

from krig.core import Attributes, CleaningRules, KrigError, Reason, Register, clean_sales
from krig_tests import registers
from krig_tests.registers import SIDE, clean_register, register_of

DIRT = {
    "tokens": (registers.tokens, Reason.TOKEN_PRICE),
    "large tokens": (partial(registers.tokens, sums=(500, 1000, 5000)), Reason.TOKEN_PRICE),
    "zero prices": (partial(registers.tokens, sums=(0, 1)), Reason.TOKEN_PRICE | Reason.NOT_POSITIVE),
    "dates": (registers.false_dates, Reason.STRAY_DATE),
    "zero sizes": (registers.unknown_sizes, Reason.IMPOSSIBLE_NUMBER),
    "sizes of 1": (partial(registers.unknown_sizes, placeholder=1), Reason.IMPOSSIBLE_NUMBER),
    "sizes of 999": (partial(registers.unknown_sizes, placeholder=999), Reason.IMPOSSIBLE_NUMBER),
    "annexes": (registers.annexes, Reason.ANNEX),
    "pairs": (registers.pairs, Reason.SHARED_PRICE),
}
QUICK = CleaningRules(deviations=None)


@pytest.mark.parametrize("where", ["anywhere", "west", "late"])
@pytest.mark.parametrize("share", [0.01, 0.2, 0.5])
@pytest.mark.parametrize("kind", DIRT)
def test_the_dirty_rows_and_no_others_get_their_reason(kind, share, where):
    spoil, reason = DIRT[kind]
    columns, dirty = spoil(clean_register(), share, where, np.random.RandomState(1))
    cleaning = clean_sales(register_of(columns), QUICK)
    assert np.sum(~cleaning.have(reason)[dirty]) <= 2 + 0.03 * len(dirty)
    assert np.delete(cleaning.reasons > 0, dirty).mean() < 0.01


@pytest.mark.parametrize("share", [0.01, 0.1, 0.3])
def test_shares_are_set_aside(share):
    columns, dirty = registers.shares(clean_register(), share, "anywhere", np.random.RandomState(1))
    cleaning = clean_sales(register_of(columns))
    assert (cleaning.have(Reason.SHARE) & (cleaning.sale < 0))[dirty].mean() > 0.85
    assert np.delete(cleaning.sale < 0, dirty).mean() < 0.01


def test_numbers_that_start_again_each_year_join_no_sales():
    columns, _ = registers.reused_numbers(clean_register(), 0, "", None)
    assert len(clean_sales(register_of(columns, with_deeds=True), QUICK).sales) == 700


@pytest.mark.parametrize("with_deeds", [False, True])
def test_a_pair_becomes_one_sale_at_the_true_price_per_area(with_deeds):
    clean = clean_register(noise=0.2)
    columns, _ = registers.pairs(clean, 0.4, "anywhere", np.random.RandomState(1))
    cleaning = clean_sales(register_of(columns, with_deeds), QUICK)
    ratios = (cleaning.sales.values / cleaning.sales.attributes.numbers["size"])[cleaning.sale[:700]] / (
        clean["price"] / clean["size"]
    )
    assert np.mean(np.abs(ratios - 1) < 0.01) > 0.98


@pytest.mark.parametrize("rules", [CleaningRules(), CleaningRules(single_properties=True, deviations=3.5)])
@pytest.mark.parametrize(("factor", "rounding"), [(1, -2), (5, -3), (10, -3), (30, -2)])
def test_a_very_cheap_and_a_very_dear_quarter_lose_under_one_per_cent(rules, factor, rounding):
    columns = clean_register(1500, 2, noise=0.2)
    is_cheap = (columns["x"] < SIDE / 2) & (columns["y"] < SIDE / 2)
    is_dear = (columns["x"] > SIDE / 2) & (columns["y"] > SIDE / 2)
    columns["price"] = (columns["price"] * np.select([is_cheap, is_dear], [1 / factor, factor], 1)).round(rounding)
    cleaning = clean_sales(register_of(columns), rules)
    assert np.mean(cleaning.sale < 0) < 0.01 and not cleaning.have(Reason.TOKEN_PRICE).any()


def test_blocks_at_list_prices_and_two_periods_of_trade_are_honest():
    columns = clean_register()
    columns["date"][:200] -= 12
    columns = {name: np.append(column, np.repeat(column[:150], 2)) for name, column in columns.items()}
    assert not clean_sales(register_of(columns), QUICK).reasons.any()


def test_land_is_set_aside_and_a_sale_off_the_plan_is_only_flagged():
    columns = clean_register()
    built = np.random.RandomState(0).randint(1950, 2019, 700).astype(float)
    built[:60] = np.floor(columns["date"][:60]) + 2
    columns["price"][:30] /= 4
    built[60:70] = 0
    attributes = Attributes({"size": columns["size"], "year_built": built}, dates=columns["date"])
    cleaning = clean_sales(Register(register_of(columns).coordinates, columns["price"], attributes=attributes))
    assert np.flatnonzero(cleaning.have(Reason.BEFORE_BUILT)).tolist() == list(range(60))
    assert np.flatnonzero(cleaning.sale < 0).tolist() == list(range(30))
    assert np.isnan(cleaning.attributes.numbers["year_built"][60:70]).all()


@pytest.mark.parametrize(("count", "set_aside"), [(7, 0), (30, 30)])
def test_a_valuation_keeps_sales_of_land_only_while_they_are_rare(count, set_aside):
    columns = clean_register()
    built = np.where(np.arange(700) < count, np.floor(columns["date"]) + 2, 1950 + np.arange(700) % 60)
    columns["price"][:count] /= 4
    attributes = Attributes({"size": columns["size"], "year_built": built}, dates=columns["date"])
    register = Register(register_of(columns).coordinates, columns["price"], attributes=attributes)
    cleaning = clean_sales(register, CleaningRules(deviations=None, keeps_rare_land=True))
    assert (cleaning.have(Reason.BEFORE_BUILT).sum(), (cleaning.sale < 0).sum()) == (count, set_aside)


def test_the_user_overrules_both_ways():
    columns = clean_register()
    columns["price"][:4] = 1, 1, 30 * columns["price"][2], 30 * columns["price"][3]
    rows = np.arange(700)
    cleaning = clean_sales(register_of(columns, keep=np.isin(rows, [0, 2, 5]), set_aside=np.isin(rows, [4, 5])))
    assert np.flatnonzero(cleaning.sale < 0).tolist() == [1, 3, 4, 5]
    assert cleaning.reasons[:6].tolist() == [0, Reason.TOKEN_PRICE, 0, Reason.TOO_HIGH, Reason.BY_USER, Reason.BY_USER]


def test_a_table_without_places_is_cleaned_too():
    columns, dirty = registers.tokens(clean_register(), 0.4, "anywhere", np.random.RandomState(1))
    columns["price"][0] *= 100
    cleaning = clean_sales(Register(None, columns["price"], attributes=Attributes({"size": columns["size"]})))
    assert np.flatnonzero(cleaning.sale < 0).tolist() == [0, *dirty]


def test_measurements_keep_their_zeros_and_small_values():
    columns = clean_register()
    rain = np.maximum(columns["x"] / 100 - 10, 0)
    register = Register(register_of(columns).coordinates, rain)
    assert len(clean_sales(register, CleaningRules(prices=None, needs_positive=False)).sales) == 700


def test_columns_of_unequal_length_are_refused():
    with pytest.raises(KrigError, match="one value for each price"):
        Register([[0, 0], [1, 1]], [5.0, 6.0, 7.0])
