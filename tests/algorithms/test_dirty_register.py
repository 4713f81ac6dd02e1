"""Every tool for prices gives of a dirty register what it gives of the clean one, and shows what it did."""

import re
from functools import cache

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from krig.algorithms.running.suspects import SUSPECTS_STYLE
from krig_tests import registers
from krig_tests.arrays import lattice
from krig_tests.in_qgis import Log, Raster, fields_of, layer, run

CORNER = np.array([470_000.0, 4_200_000.0])
PLACES = CORNER + lattice(300, 3700, 12)
DESCRIBED = {"FIELD": "price", "ATTRIBUTES": ["size"], "DATE_FIELD": "date"}
TOOLS = ["pricemap", "valueproperties", "priceindex", "adjustprices", "screensales", "ratiostudy"]


def layer_of(columns):
    fields = {
        name: [None if value != value else value for value in column.tolist()] for name, column in columns.items()
    }
    return layer(CORNER + np.column_stack([columns["x"], columns["y"]]), row=np.arange(len(columns["x"])), **fields)


def targets():
    return layer(PLACES, size=np.linspace(40, 130, len(PLACES)))


def results(columns, **further):
    settings = {"INPUT": layer_of(columns), **DESCRIBED, **further}
    dated = {**settings, "VALUATION_DATE": "2022-06-30"}
    mapped = run("pricemap", **dated, REFERENCE="size=75", PIXEL_SIZE=100, OUTPUT="TEMPORARY_OUTPUT")["OUTPUT"]
    adjusted = run("adjustprices", **dated, TARGETS=targets(), OUTPUT_TARGETS="memory:", OUTPUT_COEFFICIENTS="memory:")
    return {
        "map": Raster(mapped).at(PLACES),
        "values": fields_of(run("valueproperties", **dated, TARGETS=targets(), OUTPUT="memory:")["OUTPUT"])[
            "predicted"
        ],
        "index": fields_of(run("priceindex", **settings, OUTPUT="memory:")["OUTPUT"])["index"][:4],
        "adjustment": fields_of(adjusted["OUTPUT_TARGETS"])["factor"]
        * fields_of(adjusted["OUTPUT_COEFFICIENTS"])["factor"][0],
    }


@cache
def clean_results():
    return results(registers.clean_register())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spoil", "share", "where", "further"),
    [
        (registers.tokens, 0.5, "west", {}),
        (registers.false_dates, 0.1, "anywhere", {}),
        (registers.unknown_sizes, 0.1, "anywhere", {}),
        (registers.annexes, 0.5, "late", {"DEED_FIELD": "deed"}),
        (registers.pairs, 0.5, "west", {}),
        (registers.reused_numbers, 0, "", {"DEED_FIELD": "deed"}),
    ],
)
def test_dirt_moves_no_result_by_more_than_2_5_per_cent(spoil, share, where, further):
    columns, _ = spoil(registers.clean_register(), share, where, np.random.RandomState(1))
    for name, found in results(columns, **further).items():
        assert np.sqrt(np.mean(np.log(found / clean_results()[name]) ** 2)) < 0.025, name


def small_register():
    columns = registers.clean_register(120)
    columns["assessed"] = 0.9 * columns["price"]
    columns["price"][:3] = 1
    return layer_of(columns)


def settings_of(tool):
    own = {"valueproperties": {"TARGETS": targets()}, "pricemap": {"PIXEL_SIZE": 400}}.get(tool, {})
    described = {"FIELD": "price", "ESTIMATE_FIELD": "assessed"} if tool == "ratiostudy" else DESCRIBED
    return {"INPUT": small_register(), **described, **own, "OUTPUT_SUSPECTS": "memory:"}


@pytest.mark.parametrize("tool", TOOLS)
def test_each_tool_lists_the_same_rows_and_can_be_overruled(tool, tmp_path):
    overruling = {
        "ID_FIELD": "deed",
        "KEEP": "1",
        "SET_ASIDE": "10; 11",
        "SET_ASIDE_WHERE": '"row" >= 118',
        "CRS": "EPSG:2100",
    }
    log = Log()
    result = run(tool, log, **settings_of(tool), **overruling, DEED_FIELD="deed", OUTPUT_REPORT=tmp_path / "a.html")
    suspects = fields_of(result["OUTPUT_SUSPECTS"])
    assert suspects["row"].tolist() == [1, 2, 9, 10, 118, 119] and set(suspects["action"]) == {"set aside"}
    assert suspects["reason"].tolist() == ["token price"] * 2 + ["the user's veto"] * 4 and "no effect" not in log
    page = (tmp_path / "a.html").read_text("utf-8")
    assert (
        page.index("Of 120 rows, 114 sales") < page.index("<td>token price</td><td>set aside</td>") < page.index("<h2")
    )
    SUSPECTS_STYLE.apply(result["OUTPUT_SUSPECTS"])
    labels = [category.label() for category in result["OUTPUT_SUSPECTS"].renderer().categories()]
    assert labels == ["the user's veto (4)", "token price (2)"]


def test_a_row_with_two_faults_is_counted_under_the_one_that_set_it_aside(tmp_path):
    columns = registers.clean_register(120)
    columns["price"][:3] = 1
    columns["date"][2:4] = 1900
    log = Log()
    outputs = {"OUTPUT_SUSPECTS": "memory:", "OUTPUT_REPORT": tmp_path / "a.html"}
    suspects = fields_of(run("adjustprices", log, INPUT=layer_of(columns), **DESCRIBED, **outputs)["OUTPUT_SUSPECTS"])
    assert suspects["reason"][2] == "impossible date; token price" and "'sales': 3 with token price." in log
    rows = re.findall(r"<td>([^<]+)</td><td>([^<]+)</td><td[^>]*>(\d+)<", (tmp_path / "a.html").read_text("utf-8"))
    assert rows[:2] == [("token price", "set aside", "3"), ("impossible date", "used without that value", "1")]


@pytest.mark.parametrize(
    ("overruling", "words"),
    [
        ({"KEEP": "999"}, "KEEP names 999"),
        ({"SET_ASIDE_WHERE": '"buyer" = 1'}, "SET_ASIDE_WHERE can't be worked out.*buyer"),
    ],
)
def test_a_mistyped_overruling_is_refused(overruling, words):
    with pytest.raises(QgsProcessingException, match=words):
        run("adjustprices", **settings_of("adjustprices"), **overruling)


def test_screening_keeps_the_flat_of_a_deed_with_a_cellar_and_nothing_of_a_bulk_deed():
    columns, cellars = registers.annexes(registers.clean_register(200), 0.1, "west", np.random.RandomState(1))
    bulk = {name: np.full(4, column[0]) for name, column in columns.items()}
    bulk.update(x=2000 + 40.0 * np.arange(4), deed=np.full(4, 9999.0), size=np.array([50.0, 60, 70, 80]))
    columns, bulk_rows = registers.with_rows(columns, bulk)
    result = run("screensales", INPUT=layer_of(columns), **DESCRIBED, DEED_FIELD="deed", OUTPUT_REJECTED="memory:")
    assert fields_of(result["OUTPUT_REJECTED"])["row"].tolist() == [*cellars, *bulk_rows]


def test_a_ratio_study_compares_a_deeds_price_with_the_sum_of_its_estimates():
    columns = registers.clean_register(200)
    per_area = columns["price"] / columns["size"]
    columns, rows = registers.pairs(columns, 0.5, "anywhere", np.random.RandomState(1))
    columns["assessed"] = 0.9 * np.append(per_area, per_area[rows[: len(rows) // 2]]) * columns["size"]
    result = run("ratiostudy", INPUT=layer_of(columns), FIELD="price", ESTIMATE_FIELD="assessed", DEED_FIELD="deed")
    assert result["MEDIAN_RATIO"] == pytest.approx(0.9) and result["COD"] < 1


def test_a_map_of_prices_is_never_negative_even_without_the_log(tmp_path):
    columns = registers.clean_register(200)
    columns["price"] *= np.where(columns["x"] < 2000, 0.05, 1) * (columns["size"] / 75) ** 2
    settings = {"FIELD": "price", "ATTRIBUTES": ["size"], "REFERENCE": "size=30", "TRANSFORM": 0, "PIXEL_SIZE": 200}
    run("pricemap", INPUT=layer_of(columns), **settings, OUTPUT=tmp_path / "a.tif", OUTPUT_LOWER=tmp_path / "b.tif")
    assert np.nanmin(Raster(tmp_path / "a.tif").values) >= 0 == np.nanmin(Raster(tmp_path / "b.tif").values)
