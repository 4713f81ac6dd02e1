"""The rules of docs/architecture.md: who may import whom, and how things are named."""

import ast
import graphlib
import json
import re

import pytest

from krig_tests.arrays import DATA, ROOT

CORE = ["support", "data", "covariance", "search", "regression", "variogram", "kriging", "fitting"]
CORE += ["cleaning", "market", "methods", "validation"]
# Each package imports only itself and those before it.
ORDER = [*(f"core.{name}" for name in CORE), "core", "layers", "reports", "algorithms", "gui", "krig_plugin"]
FILES = [ROOT / "krig_plugin.py"]
FILES += sorted(
    path for name in ("core", "layers", "reports", "algorithms", "gui") for path in (ROOT / name).rglob("*.py")
)
TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text("utf-8"), feature_version=(3, 9))
    for path in FILES
}


def imports(module, tree):
    """The full name of each module or name that is imported, inside functions too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = module.split(".")[: -node.level] if node.level else []
            base += [node.module] if node.module else []
            yield from (".".join([*base, alias.name]) for alias in node.names)


def graph(trees):
    def owner(name):
        parent = name.rpartition(".")[0]
        return next((each for each in (name, parent, f"{parent}.__init__") if each in trees), None)

    return {module: set(filter(None, map(owner, imports(module, tree)))) for module, tree in trees.items()}


def against_the_order(trees):
    def rank(module):
        return next(number for number, package in enumerate(ORDER) if f"{module}.".startswith(f"{package}."))

    return [
        (module, other) for module, others in graph(trees).items() for other in others if rank(other) > rank(module)
    ]


def test_packages_import_only_those_before_them():
    assert sum(map(len, graph(TREES).values())) > 500 and not against_the_order(TREES)
    assert {path.name for path in (ROOT / "core").glob("[!_]*")} == set(CORE)


def test_no_files_import_each_other_in_a_circle():
    graphlib.TopologicalSorter(graph(TREES)).prepare()


def test_the_checks_see_a_wrong_import_inside_a_function():
    trees = {**TREES, "core.support.errors": ast.parse("def f():\n    from ..data.samples import Samples")}
    assert against_the_order(trees) == [("core.support.errors", "core.data.samples")]
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(graph(trees)).prepare()


@pytest.mark.parametrize(
    ("packages", "forbidden"),
    [
        (("core.",), r"qgis|osgeo|PyQt"),
        (("layers.", "reports."), r"processing|qgis\.gui|qgis\.core\.QgsProcessing(?!FeatureSource$)"),
        (("",), r"multiprocessing|matplotlib|krig\b"),
    ],
)
def test_each_package_keeps_to_its_libraries(packages, forbidden):
    names = [
        (module, name)
        for module, tree in TREES.items()
        if module.startswith(packages)
        for name in imports(module, tree)
    ]
    assert names and not [(module, name) for module, name in names if re.match(forbidden, name)]


def test_pip_gets_every_package_of_the_core():
    listed = set(re.findall(r'"krig\.(core[\w.]*)",', (ROOT / "pyproject.toml").read_text()))
    assert listed == {module.removesuffix(".__init__") for module in TREES if re.match(r"core.*__init__", module)}


def test_messages_mark_real_parameters_and_leave_none_unmarked():
    algorithms = json.loads((DATA / "interface.json").read_text("utf-8"))["algorithms"].values()
    ids = {name for algorithm in algorithms for name in algorithm["parameters"]}
    marked, bare = set(), set()
    for tree in TREES.values():
        for call in ast.walk(tree):
            if isinstance(call, ast.Call) and ast.unparse(call.func) in ("KrigError", "Ambiguous", "Note", "run.note"):
                for part in ast.walk(call):
                    if isinstance(part, ast.Constant) and " " in str(part.value):
                        marked |= set(re.findall(r"`([A-Z_]+)`", part.value))
                        bare |= set(re.findall(r"(?<!`)\b[A-Z_]+\b", part.value))
    # CRS is a plain word too.
    assert len(marked) > 40 and marked <= ids and bare & ids <= {"CRS"}
