"""Sales that are too few or too alike for what is asked of them."""

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from krig_tests.arrays import points, table, town
from krig_tests.in_qgis import Log, Raster, fields_of, layer, run


def lucas(count, **columns):
    rows = table("lucas_sample.csv")
    return layer(points(rows)[:count], "EPSG:2834", **{"price": rows["price"][:count], **columns})


@pytest.mark.parametrize("count", [20, 90])
def test_equal_prices_but_one_are_valued_at_that_price(count):
    sales = lucas(count, price=[120_000.0] + [100_000.0] * (count - 1))
    values = fields_of(run("valueproperties", INPUT=sales, FIELD="price", TARGETS=sales, OUTPUT="memory:")["OUTPUT"])
    np.testing.assert_allclose(values["predicted"], 100_000, rtol=0.03)
    assert (values["lower"] <= values["predicted"]).all() and (values["predicted"] <= values["upper"]).all()
    rejected = fields_of(run("screensales", INPUT=sales, FIELD="price", OUTPUT_REJECTED="memory:")["OUTPUT_REJECTED"])
    assert set(rejected["reason"][rejected["price"] == 100_000]) <= {"far from all other sales"}


@pytest.mark.parametrize("algorithm", ["universalkriging", "hybridkriging"])
@pytest.mark.parametrize(("count", "degree"), [(3, 1), (6, 2), (10, 3)])
def test_a_trend_with_a_term_for_each_sale_is_lowered(tmp_path, algorithm, count, degree):
    log = Log()
    run(algorithm, log, INPUT=lucas(count), FIELD="price", TREND_DEGREE=degree, OUTPUT_STDDEV=tmp_path / "a.tif")
    assert f"can't support a trend of degree {degree}" in log
    assert np.nanmedian(Raster(tmp_path / "a.tif").values) > 0.1 * table("lucas_sample.csv")["price"][:count].std()


@pytest.mark.parametrize("neighbourhood", [{"NEIGHBOURS": 8}, {"RADIUS": 1000}])
def test_a_neighbourhood_that_cant_carry_the_trend_takes_a_lower_degree(tmp_path, neighbourhood):
    files = {name: tmp_path / f"{name}.tif" for name in ("OUTPUT", "OUTPUT_LOWER", "OUTPUT_UPPER", "OUTPUT_STDDEV")}
    log = Log()
    run("universalkriging", log, INPUT=lucas(200), FIELD="price", TRANSFORM=1, **neighbourhood, **files)
    value, lower, upper, deviation = (Raster(path).values for path in files.values())
    known = ~np.isnan(value)
    assert all(np.array_equal(~np.isnan(other), known) for other in (lower, upper, deviation))
    assert (lower < value)[known].all() and (value < upper)[known].all() and "trend of lower degree" in log
    prices = table("lucas_sample.csv")["price"][:200]
    assert prices.min() / 10 < value[known].min() and value[known].max() < 10 * prices.max()


@pytest.mark.parametrize("algorithm", ["adjustprices", "valueproperties", "regressionkriging"])
def test_a_class_field_without_any_value_is_warned_of(algorithm):
    samples, _ = town(80, 0)
    sales = layer(samples.coordinates, price=samples.values, size=np.linspace(40, 90, 80), wall=[None] * 80)
    log = Log()
    targets = {"TARGETS": sales} if algorithm == "valueproperties" else {}
    run(
        algorithm,
        log,
        INPUT=sales,
        FIELD="price",
        ATTRIBUTES=["size"],
        CATEGORIES=["wall"],
        OUTPUT="TEMPORARY_OUTPUT",
        **targets,
    )
    assert any("'wall' is empty for every sale" in warning for warning in log.warnings)


def test_an_index_with_a_thin_base_period_names_that_period():
    sales = lucas(60, sold=["2019-05-01"] * 2 + ["2020-05-01"] * 28 + ["2021-05-01"] * 30)
    with pytest.raises(QgsProcessingException, match="base period, 2019, has 2 sales.*such as 2021-01-01"):
        run("priceindex", INPUT=sales, FIELD="price", DATE_FIELD="sold", BASE_DATE="2019-06-01", OUTPUT="memory:")
