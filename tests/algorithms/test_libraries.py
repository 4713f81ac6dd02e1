"""What a user is told when numpy or scipy is missing or broken."""

import ast
import os
import subprocess
import sys

import numpy as np
import pytest

from krig.algorithms import libraries
from krig.algorithms.libraries import NEEDED_MODULES, how_to_install
from krig_tests.arrays import ROOT, SOURCES
from krig_tests.in_qgis import qgis_process
from krig_tests.library_names import imported

START_DESKTOP = """
import os
from qgis.testing import start_app
from qgis.gui import QgsMessageBar
from qgis.PyQt.QtWidgets import QMainWindow
start_app()
import krig

class Desktop:
    window, bar, actions = QMainWindow(), QgsMessageBar(), []
    def mainWindow(self): return self.window
    def messageBar(self): return self.bar
    def addPluginToMenu(self, name, action): self.actions.append(action)

plugin = krig.classFactory(Desktop())
plugin.initGui()
assert not plugin.provider.algorithms() and Desktop.bar.currentItem().text() == plugin.provider.warningMessage()
Desktop.bar.clearWidgets()
Desktop.actions[0].trigger()
print(Desktop.bar.currentItem().text(), flush=True)
os._exit(0)
"""
MISMATCH = "numpy.dtype size changed, may indicate binary incompatibility"


def warning(folder, prelude=""):
    """What the message bar says when the plugin starts with this folder first on Python's path."""
    (folder / "krig").symlink_to(ROOT)
    result = subprocess.run([sys.executable, "-c", prelude + START_DESKTOP], capture_output=True, text=True, cwd=folder)
    assert result.returncode == 0 and "Traceback" not in result.stderr, result.stderr
    return result.stdout.splitlines()[-1]


def write_package(folder, **modules):
    folder.mkdir()
    for name, text in {"__init__": "", **modules}.items():
        (folder / f"{name}.py").write_text(text)


def test_without_scipy_the_plugin_loads_and_says_how_to_get_it(tmp_path):
    text = warning(tmp_path, "import sys; sys.modules['scipy'] = None")
    assert text.startswith("Krig needs the Python package scipy, which this QGIS lacks") and "python3-scipy" in text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "kind", "cause"),
    [("__init__", "ImportError", "DLL load failed"), ("linalg", "ValueError", MISMATCH)],
)
def test_a_scipy_that_fails_to_import_is_named_with_its_cause(tmp_path, module, kind, cause):
    write_package(tmp_path / "scipy", **{module: f"raise {kind}({cause!r})"})
    text = warning(tmp_path)
    assert f"the one in {tmp_path / 'scipy'} fails to load ({kind}: {cause})" in text
    assert f"numpy {np.__version__}, from {os.path.dirname(np.__file__)}" in text and "uninstall" in text


def test_a_broken_numpy_is_not_blamed_on_scipy(tmp_path):
    write_package(
        tmp_path / "numpy", __init__=r"raise ImportError('\nPLEASE READ THIS\n\nOriginal error was: no DLL\n')"
    )
    # Without QGIS, whose later versions fail to start their Python with such a numpy.
    code = f"import runpy; print(runpy.run_path({libraries.__file__!r})['library_problem']())"
    text = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=tmp_path)
    assert text.startswith("Krig needs the Python package numpy, but") and "python3-numpy" in text
    assert "no DLL" in text and "PLEASE" not in text


@pytest.mark.slow
def test_qgis_process_says_once_why_there_are_no_algorithms(tmp_path, monkeypatch):
    write_package(tmp_path / "scipy", linalg=f"raise ValueError({MISMATCH!r})")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    result = qgis_process("run", "krig:ordinarykriging")
    assert result.returncode != 0 and result.stderr.count(MISMATCH) == 1 and "Traceback" not in result.stderr


def test_each_platform_gets_its_own_advice(monkeypatch):
    advice = [how_to_install("scipy", platform) for platform in ("win32", "darwin", "linux")]
    monkeypatch.setenv("FLATPAK_ID", "org.qgis.qgis")
    advice.append(how_to_install("scipy", "linux"))
    marks = ["OSGeo4W Setup", "macOS installer", "apt install python3-scipy", "--command=pip3 org.qgis.qgis"]
    assert [[mark for mark in marks if mark in text] for text in advice] == [[mark] for mark in marks]


@pytest.mark.slow
def test_every_part_of_scipy_that_the_source_imports_is_tried():
    names = {name for path in SOURCES for name in imported(ast.parse(path.read_text("utf-8"))).values()}
    used = {name.split(".")[1] for name in names if name.startswith("scipy.")}
    assert used == {name.split(".")[1] for name in NEEDED_MODULES if name.startswith("scipy.")}
