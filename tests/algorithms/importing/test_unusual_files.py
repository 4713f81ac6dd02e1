"""Dates as numbers, compressed files, lettered classes, and coordinates under names that say nothing."""

import datetime
import gzip

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from krig_tests.in_qgis import Log, fields_of, layer, run

RANDOM = np.random.RandomState(0)
COUNT = 60
EAST = RANDOM.randint(500_000, 505_000, COUNT)
NORTH = RANDOM.randint(5_000_000, 5_005_000, COUNT)
LONGITUDE = np.round(RANDOM.uniform(23.7, 23.8, COUNT), 6)
LATITUDE = np.round(RANDOM.uniform(37.9, 38.0, COUNT), 6)
PRICES = 100 * RANDOM.randint(800, 3000, COUNT)
DAYS = [datetime.date(2019, 1, 1) + datetime.timedelta(int(days)) for days in RANDOM.randint(0, 1400, COUNT)]
SPRING = [datetime.date(2024, 1, 1) + datetime.timedelta(int(days)) for days in RANDOM.randint(0, 120, COUNT)]


def csv_text(**columns):
    return "".join(",".join(map(str, row)) + "\n" for row in [columns, *zip(*columns.values())])


@pytest.fixture
def imported(tmp_path):
    def save_and_import(content, log=None, **parameters):
        path = tmp_path / "sales.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return run("importsales", log, INPUT=path, OUTPUT="memory:", **parameters)["OUTPUT"]

    return save_and_import


def seconds(day):
    return (day - datetime.date(1970, 1, 1)).days * 86_400


def quarter(day):
    return (day.month + 2) // 3


def mid_quarter(day):
    return datetime.date(day.year, 3 * quarter(day) - 1, 15)


@pytest.mark.parametrize(
    ("days", "written"),
    [
        (DAYS, lambda day: 1000 * seconds(day)),
        (DAYS, lambda day: seconds(day) + 50_000),
        # Midnight in Warsaw's winter, which is the evening before in UTC.
        (DAYS, lambda day: 1000 * (seconds(day) - 3600)),
        (DAYS, lambda day: f"{day.year - 1911}{day:%m%d}"),
        (DAYS, lambda day: f"{day.year - 1911}/{day:%m/%d}"),
        (DAYS, lambda day: f"民國{day.year - 1911}年{day.month}月{day.day}日"),
        (DAYS, lambda day: int(f"{day:%m%d%y}")),
        (DAYS, lambda day: int(f"{day:%d%m%Y}")),
        (SPRING, lambda day: int(f"{day:%m%d%y}")),
        (SPRING, lambda day: (day - datetime.date(1899, 12, 30)).days),
        (list(map(mid_quarter, DAYS)), lambda day: f"{day.year}-T{quarter(day)}"),
        (list(map(mid_quarter, DAYS)), lambda day: f"{quarter(day)}T{day.year}"),
        (
            list(map(mid_quarter, DAYS)),
            lambda day: f"{['1st', '2nd', '3rd', '4th'][quarter(day) - 1]} quarter {day.year}",
        ),
        (list(map(mid_quarter, DAYS)), lambda day: f"{['I', 'II', 'III', 'IV'][quarter(day) - 1]} kw. {day.year}"),
    ],
)
def test_each_notation_gives_the_true_days(imported, days, written):
    output = imported(csv_text(x=EAST, y=NORTH, date=list(map(written, days))))
    assert [day.toPyDate() for day in fields_of(output)["date"]] == days


def test_digits_that_fit_two_notations_are_asked_about(imported):
    text = csv_text(x=EAST[:2], y=NORTH[:2], date=[41424, 41524])
    with pytest.raises(
        QgsProcessingException, match=r"2024-04-14 \(month first\).*2013-05-30 \(spreadsheet.*DATE_ORDER"
    ):
        imported(text)
    chosen = [fields_of(imported(text, DATE_ORDER=order))["date"][0].toString("yyyy-MM-dd") for order in (1, 3)]
    assert chosen == ["2024-04-14", "2013-05-30"]


def test_other_algorithms_read_a_field_of_timestamps():
    sales = layer(np.column_stack([EAST, NORTH]), price=PRICES / 1.0, sold=[1000.0 * seconds(day) for day in DAYS])
    index = fields_of(run("priceindex", INPUT=sales, FIELD="price", DATE_FIELD="sold", OUTPUT="memory:")["OUTPUT"])
    assert index["sales"].tolist() == [sum(day.year == year for day in DAYS) for year in range(2019, 2023)]


def test_a_gzipped_file_gives_the_same_layer_and_a_cut_one_is_refused(imported):
    text = csv_text(x=EAST, y=NORTH, price=PRICES)
    packed = gzip.compress(text.encode())
    np.testing.assert_equal(fields_of(imported(packed)), fields_of(imported(text)))
    with pytest.raises(QgsProcessingException, match="damaged or incomplete gzip"):
        imported(packed[:-30])


@pytest.mark.parametrize(
    "classes", [["1", "2", "3", "4", "B"], ["101", "210", "330", "101", "41A"], ["1", "2", "3", "0", "C+"]]
)
def test_classes_that_are_mostly_digits_stay_text(imported, classes):
    assert fields_of(imported(csv_text(x=EAST, y=NORTH, condition=classes * 12)))["condition"].tolist() == classes * 12


@pytest.mark.parametrize(("name", "values"), [("price", PRICES), ("built", 1950 + np.arange(COUNT) % 20), ("m2", EAST)])
def test_a_letter_among_measurements_is_a_missing_value(imported, name, values):
    column = fields_of(imported(csv_text(x=EAST, y=NORTH, **{name: ["X", *values[1:]]})))[name]
    np.testing.assert_equal(column, [np.nan, *values[1:]])


@pytest.mark.parametrize(
    ("columns", "points"),
    [
        ({"a": LATITUDE, "b": LONGITUDE}, (LONGITUDE, LATITUDE)),
        ({"a": LONGITUDE + 100, "b": LATITUDE}, (LONGITUDE + 100, LATITUDE)),
        ({"lon": LONGITUDE, "b": LATITUDE}, (LONGITUDE, LATITUDE)),
        ({"a": EAST, "b": NORTH}, (EAST, NORTH)),
        ({"a": NORTH, "b": EAST}, (EAST, NORTH)),
    ],
)
def test_coordinates_are_found_by_their_values(imported, columns, points):
    others = {"n": 310_000 + np.arange(COUNT), "paid": PRICES, "share": np.round(RANDOM.uniform(size=COUNT), 5)}
    log = Log()
    output = imported(csv_text(**others, **columns), log, CRS="EPSG:32632" if points[0] is EAST else None)
    found = [tuple(feature.geometry().asPoint()) for feature in output.getFeatures()]
    np.testing.assert_allclose(found, np.column_stack(points))
    assert any("found by their values" in warning for warning in log.warnings)


def test_values_are_no_coordinates_if_they_look_like_none_or_like_two_pairs(imported):
    scores = {name: np.round(RANDOM.uniform(size=COUNT), 5) for name in "ab"}
    with pytest.raises(QgsProcessingException, match="No columns are named as coordinates or look like them"):
        imported(csv_text(paid=PRICES, taxed=PRICES + 100, **scores))
    with pytest.raises(QgsProcessingException, match="could be 'a' and 'b', or 'c' and 'd'"):
        imported(csv_text(a=LATITUDE, b=LONGITUDE, paid=PRICES, c=LATITUDE[::-1], d=LONGITUDE[::-1]))
