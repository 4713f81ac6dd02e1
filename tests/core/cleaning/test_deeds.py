"""One sale on many rows, and what only looks like it."""

import numpy as np
import pytest

from krig.core import Attributes, Samples
from krig.core.cleaning.deeds import first_of_deed, guessed_deeds, named_deeds
from krig_tests.arrays import town, waves

SALES, SURFACE = town(400, 0)
LEVEL = float(np.exp(SURFACE(np.array([[2500.0, 2500.0]]))[0]))


def with_rows(count, price, spacing=20.0, dated=True):
    points = np.vstack([SALES.coordinates, 2500 + spacing * np.column_stack(np.divmod(np.arange(count), 5))])
    dates = np.append(np.random.RandomState(0).uniform(2020, 2024, 400), np.full(count, 2022.5))
    return Samples(
        points, np.append(SALES.values, np.full(count, price)), "price", Attributes(dates=dates if dated else None)
    )


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize(("count", "spacing"), [(3, 20), (6, 20), (25, 0), (25, 30)])
def test_a_price_for_several_properties_counts_once(count, spacing, dated):
    rows = with_rows(count, 0.9 * count * LEVEL, spacing, dated)
    deeds = guessed_deeds(rows, None)
    np.testing.assert_array_equal(np.flatnonzero(deeds.row_counts > 1), np.arange(400, 400 + count))
    merged = deeds.merged(rows, None)
    assert len(merged) == 401 and merged.values[-1] == pytest.approx(0.9 * LEVEL)
    np.testing.assert_allclose(merged.coordinates[-1], rows.coordinates[400:].mean(axis=0))


@pytest.mark.parametrize("spacing", [0, 10])
@pytest.mark.parametrize("premium", [1, 1.4, 2.5])
def test_a_new_block_at_one_list_price_is_many_sales(premium, spacing):
    assert (guessed_deeds(with_rows(24, premium * LEVEL, spacing), None).row_counts == 1).all()


def test_round_prices_make_no_deeds():
    sales, _ = town(5000, 1)
    assert (guessed_deeds(Samples(sales.coordinates, sales.values.round(-2)), None).row_counts == 1).all()


def test_one_price_that_floods_the_file_counts_once_but_a_plateau_does_not():
    flooded = with_rows(120, 0.9 * LEVEL, 8, dated=False)
    noisy = Samples(flooded.coordinates, flooded.values * np.append(np.exp(0.3 * np.cos(np.arange(400))), np.ones(120)))
    assert guessed_deeds(noisy, None, "floods").row_counts[-1] == 120
    heights = 100 + 20 * waves(SALES.coordinates, 3000, 0)
    for values in (np.maximum(heights, 95), np.where(np.abs(heights - 100) < 8, 100, heights), heights.round(-1)):
        assert (guessed_deeds(Samples(SALES.coordinates, values), None, "floods").row_counts == 1).all()


def test_a_named_deed_is_shared_by_area_or_where_its_price_is_too_high():
    labels = np.array([""] * 400 + ["A"] * 4)
    for total, areas, expected in (
        (LEVEL, None, LEVEL),
        (4 * LEVEL, None, LEVEL),
        (LEVEL, np.append(np.ones(400), [0.7, 0.1, 0.1, 0.1]), LEVEL / 4),
    ):
        rows = with_rows(4, total)
        merged = named_deeds(rows, first_of_deed(rows, labels), areas, areas).merged(rows, None)
        assert len(merged) == 401 and merged.values[-1] == pytest.approx(expected)
