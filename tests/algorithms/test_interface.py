"""The promise that saved models, scripts and files keep working.

tests/data/interface.json holds what has been released. Adding to it is fine: run this file with KRIG_RECORD=1.
Nothing in it may be changed or removed, and recording refuses to.
"""

import dataclasses
import inspect
import json
import os
import runpy

import numpy as np
import pytest
from qgis.core import QgsProcessingParameterDefinition

import krig.core
from krig.core import Model, Structure, read_model
from krig_tests.arrays import DATA, ROOT, points, table
from krig_tests.in_qgis import box, fields_of, layer, run

SNAPSHOT = DATA / "interface.json"


def describe(parameter):
    optional = parameter.flags() & QgsProcessingParameterDefinition.Flag.FlagOptional
    default = parameter.defaultValue()
    entry = {"type": parameter.type(), "required": not optional and default is None}
    if not optional:
        # The model designer calls a saved model invalid if it lacks such a parameter, even one with a default.
        entry["mandatory"] = True
    if isinstance(default, (int, float, list)):
        entry["default"] = default
    if parameter.type() == "enum":
        entry["options"] = parameter.options()
    return entry


def output_fields(provider, folder):
    """Each vector output's own fields, from a run on a few sales."""
    lucas = table("lucas_sample.csv")
    own = {name: lucas[name][::8] for name in ("price", "assessed", "living_sqft", "wall", "date")}
    source = layer(points(lucas)[::8], "EPSG:2834", **own)
    (folder / "sales.csv").write_text("lon,lat,price\n23.71,37.98,5\n23.72,37.99,6\n,,7\n")
    settings = {"INPUT": source, "TARGETS": source, "FIELD": "price", "ESTIMATE_FIELD": "assessed", "PIXEL_SIZE": 5000}
    settings.update(ATTRIBUTES=["living_sqft"], CATEGORIES=["wall"], DATE_FIELD="date", THRESHOLDS="60000")
    with_secondary = {**settings, "SECONDARY": source, "SECONDARY_FIELDS": ["assessed"]}
    fields = {}
    for algorithm in provider.algorithms():
        outputs = {
            each.name(): "memory:" for each in algorithm.destinationParameterDefinitions() if each.type() == "sink"
        }
        if outputs and hasattr(algorithm, "paragraphs"):
            inputs = {"INPUT": folder / "sales.csv"} if algorithm.name() == "importsales" else settings
            if algorithm.name() == "cokriging":
                inputs = with_secondary
            if algorithm.name() == "priceindex":
                inputs = {**settings, "ZONES": layer([box(0, 0, 1e6, 1e6)], "EPSG:2834", "Polygon", wall=["county"])}
            if algorithm.name() == "valuezones":
                inputs = {"INPUT": run("pricemap", INPUT=source, FIELD="price", PIXEL_SIZE=2000)["OUTPUT"]}
            result = run(algorithm.name(), **inputs, **outputs)
            fields[algorithm.name()] = {
                name: {field: True for field in fields_of(result[name]) if field not in own} for name in outputs
            }
    return fields


def arguments(exported):
    if inspect.isclass(exported) and not dataclasses.is_dataclass(exported):
        return {}
    every = inspect.signature(exported).parameters.values()
    return {
        "order": [each.name for each in every if each.kind is each.POSITIONAL_OR_KEYWORD],
        "parameters": {each.name: {"required": each.default is each.empty} for each in every},
    }


def breaks(old, new, path=""):
    """What a user of `old` would miss in `new`. Lists may grow at their end, and new parameters must be optional."""
    if isinstance(old, dict) and isinstance(new, dict):
        found = [
            f"{path}/{key} is new and required"
            for key in new.keys() - old.keys()
            if path.endswith("/parameters") and (new[key]["required"] or new[key].get("mandatory"))
        ]
        return found + [each for key in old for each in breaks(old[key], new.get(key), f"{path}/{key}")]
    if path.endswith(("/options", "/order")) and isinstance(new, list):
        new = new[: len(old)]
    return [] if old == new or (path.endswith("/required") and new is False) else [f"{path} was {old} and is {new}"]


@pytest.mark.slow
def test_nothing_released_has_changed(provider, tmp_path):
    algorithms = {
        each.name(): {
            "parameters": {parameter.name(): describe(parameter) for parameter in each.parameterDefinitions()},
            "outputs": {output.name(): output.type() for output in each.outputDefinitions()},
        }
        for each in provider.algorithms()
    }
    core = {name: arguments(getattr(krig.core, name)) for name in krig.core.__all__}
    current = {"algorithms": algorithms, "fields": output_fields(provider, tmp_path), "core": core}
    released = json.loads(SNAPSHOT.read_text(encoding="utf-8"))
    assert not breaks(released, current)
    if os.environ.get("KRIG_RECORD"):
        SNAPSHOT.write_text(json.dumps(current, indent=1, sort_keys=True, ensure_ascii=False) + "\n", encoding="utf-8")
    else:
        assert not breaks(current, released), "Record the additions: KRIG_RECORD=1 make test"


@pytest.mark.parametrize(
    ("new", "count"),
    [
        ({"A": {"options": ["x", "y", "z"], "required": False}, "B": {"required": False}}, 0),
        ({"A": {"options": ["y", "x"], "required": False}}, 1),
        ({"A": {"options": ["x", "y"], "required": True}, "B": {"required": True}}, 2),
        ({"A": {"options": ["x", "y"], "required": False}, "B": {"required": False, "mandatory": True}}, 1),
        ({}, 1),
    ],
)
def test_the_comparison_tells_additions_from_breaks(new, count):
    assert len(breaks({"parameters": {"A": {"options": ["x", "y"], "required": False}}}, {"parameters": new})) == count


def test_a_version_1_model_file_opens_whole():
    square = np.array([[4, 1], [1, 2]])
    families = ["spherical", "exponential", "gaussian", "cubic", "hole_effect", "linear"]
    structures = [
        Structure("nugget", square),
        *(Structure(name, square, 100 * number) for number, name in enumerate(families, 1)),
    ]
    structures += [
        Structure("matern", square, 120.5, 30, 0.5, smoothness=1.5),
        Structure("power", square, 80, exponent=0.7),
    ]
    assert read_model(DATA / "model_version_1.json") == Model(tuple(structures), ("price_m2", "assessed"), "log", 2)


def test_the_reference_in_the_manual_is_current(provider):
    script = runpy.run_path(str(ROOT / "scripts" / "make_reference.py"))
    assert script["TARGET"].read_text(encoding="utf-8") == script["reference"](provider), "Run: make reference"
