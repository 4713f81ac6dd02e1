"""A parameter that is set changes the result, or the run warns that it doesn't."""

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from krig_tests.arrays import town
from krig_tests.in_qgis import Log, fields_of, layer, run

ORDINARY, REGRESSION, TREND, INVERSE_DISTANCE, VALUATION = 0, 3, 5, 6, 8


@pytest.fixture
def sales():
    samples, _ = town(90, 0)
    random = np.random.RandomState(0)
    years = random.uniform(2019, 2022, 90)
    prices = samples.values * np.exp(0.1 * (years - 2019))
    columns = {"error": random.uniform(0, 900, 90), "size": random.uniform(40, 90, 90), "sold": years}
    return layer(samples.coordinates, price=prices, **columns)


@pytest.mark.parametrize(
    ("algorithm", "others", "name", "value", "is_used"),
    [
        ("predictfeatures", {"METHOD": ORDINARY}, "ERROR_FIELD", "error", True),
        ("predictfeatures", {"METHOD": INVERSE_DISTANCE}, "ERROR_FIELD", "error", False),
        ("predictfeatures", {"METHOD": TREND}, "ERROR_FIELD", "error", False),
        ("predictfeatures", {"METHOD": INVERSE_DISTANCE}, "POWER", 3, True),
        ("predictfeatures", {"METHOD": TREND}, "POWER", 3, False),
        ("predictfeatures", {"METHOD": TREND}, "NEIGHBOURS", 5, False),
        ("predictfeatures", {"METHOD": REGRESSION, "DATE_FIELD": "sold"}, "VALUATION_DATE", "2019-06-01", True),
        ("predictfeatures", {"METHOD": REGRESSION, "ATTRIBUTES": ["size"]}, "VALUATION_DATE", "2019-06-01", False),
        ("predictfeatures", {"METHOD": ORDINARY, "DATE_FIELD": "sold"}, "VALUATION_DATE", "2019-06-01", False),
        ("valueproperties", {}, "VALUATION_DATE", "2019-06-01", False),
        ("valueproperties", {}, "ERROR_FIELD", "error", False),
        ("crossvalidate", {"METHODS": [VALUATION]}, "ERROR_FIELD", "error", False),
        ("crossvalidate", {"METHODS": [TREND]}, "FOLDS", 3, False),
        ("crossvalidate", {"METHODS": [TREND]}, "BLOCK_SIZE", 900, False),
        ("crossvalidate", {"METHODS": [TREND], "SCHEME": 1}, "FOLDS", 3, True),
        ("crossvalidate", {"METHODS": [TREND], "SCHEME": 2}, "BLOCK_SIZE", 900, True),
    ],
)
def test_a_parameter_is_either_used_or_warned_of(sales, algorithm, others, name, value, is_used):
    def predicted(log=None, **further):
        targets = {} if algorithm == "crossvalidate" else {"TARGETS": layer(town(20, 1)[0].coordinates)}
        result = run(algorithm, log, INPUT=sales, FIELD="price", OUTPUT="memory:", **targets, **others, **further)
        return fields_of(result["OUTPUT"])["predicted"]

    log = Log()
    has_changed = not np.array_equal(predicted(log, **{name: value}), predicted())
    is_warned_of = any(f"{name} has no effect" in warning for warning in log.warnings)
    assert (has_changed, is_warned_of) == (is_used, not is_used)


def test_a_form_that_passes_on_every_default_gets_no_warning(provider, sales):
    definitions = provider.algorithm("crossvalidate").parameterDefinitions()
    defaults = {each.name(): each.defaultValueForGui() for each in definitions}
    log = Log()
    run("crossvalidate", log, **{**defaults, "INPUT": sales, "FIELD": "price", "OUTPUT": "memory:"})
    assert "no effect" not in log


def test_a_misspelt_parameter_is_named_with_the_likely_one(sales):
    log = Log()
    run("semivariogram", log, INPUT=sales, FIELD="price", TRANSFROM=1, OUTPUT="memory:")
    assert "Did you mean TRANSFORM?" in log


@pytest.mark.parametrize(
    ("name", "value", "complaint"),
    [("SECTORS", 17, "at most 16"), ("SEED", -1, "at least 0"), ("TRANSFORM", 9, "Its choices are: 0 None; 1 Log")],
)
def test_a_value_beyond_its_limits_is_told_the_limit(sales, name, value, complaint):
    with pytest.raises(QgsProcessingException, match=complaint):
        run("predictfeatures", INPUT=sales, TARGETS=sales, FIELD="price", OUTPUT="memory:", **{name: value})


def test_the_log_and_report_of_inverse_distance_describe_it(sales, tmp_path):
    log = Log()
    outputs = {"OUTPUT": "memory:", "OUTPUT_REPORT": tmp_path / "a.html"}
    run(
        "predictfeatures",
        log,
        INPUT=sales,
        TARGETS=sales,
        FIELD="price",
        METHOD=INVERSE_DISTANCE,
        TRANSFORM=1,
        **outputs,
    )
    assert "weighted by 1 / distance^2" in log and "The mean is of the plain values" in log
    page = (tmp_path / "a.html").read_text("utf-8")
    assert not [words for words in ("done on the logarithms", "same model", "should hold") if words in page]
