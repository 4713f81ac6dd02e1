"""Checks on the source itself: the layout's rules, and what Qt 6 and the plugin repository would refuse."""

import ast
import importlib
import subprocess
import sys
import zipfile

import pytest

from krig_tests.arrays import ROOT, SOURCES
from krig_tests.library_names import imported

# Gone in Qt 6 or PyQt 6.
QT5_NAMES = {"PyQt5", "PyQt6", "QRegExp", "QRegExpValidator", "QDesktopWidget", "QTextCodec", "qApp", "QMatrix"}
QT5_METHODS = {"exec_", "print_", "setMargin", "toTime_t", "globalPos", "localPos", "posF", "setResizeMode"}


def qt5_spellings(text, may_use_variant_types=False):
    tree = ast.parse(text)
    names = imported(tree)
    found = [name for name in names.values() if QT5_NAMES & set(name.split(".")) or name.startswith("processing.gui")]
    for node in ast.walk(tree):
        if not isinstance(node, ast.Attribute):
            continue
        origin = names.get(node.value.id, "") if isinstance(node.value, ast.Name) else ""
        if node.attr in QT5_METHODS or (origin.endswith(".QVariant") and not may_use_variant_types):
            found.append(node.attr)
        elif origin.startswith("qgis.") and origin.rpartition(".")[2].startswith("Q"):
            module, _, name = origin.rpartition(".")
            member = getattr(getattr(importlib.import_module(module), name), node.attr, None)
            # An enum's member, reached through the class and not through the enum.
            if isinstance(member, int) and type(member) not in (int, bool):
                found.append(f"{name}.{node.attr}")
    return found


def test_the_check_for_qt5_spellings_finds_them():
    text = """
from PyQt5 import QtCore
from qgis.PyQt.QtCore import Qt, QVariant
from qgis.core import QgsProcessingParameterNumber as Number
Qt.AlignLeft, Qt.AlignmentFlag.AlignLeft, Number.Double, Number.Type.Double, QVariant.Int, dialog.exec_()
"""
    assert sorted(qt5_spellings(text)) == [
        "Int",
        "PyQt5.QtCore",
        "QgsProcessingParameterNumber.Double",
        "Qt.AlignLeft",
        "exec_",
    ]


def test_no_source_is_spelled_for_qt5_alone():
    found = {
        path.name: qt5_spellings(path.read_text(encoding="utf-8"), path.name == "compatibility.py") for path in SOURCES
    }
    assert len(found) > 50 and not {name: spellings for name, spellings in found.items() if spellings}


@pytest.mark.slow
def test_bandit_finds_nothing_in_the_zip(tmp_path):
    path = subprocess.check_output([sys.executable, ROOT / "scripts" / "package.py", tmp_path], text=True).strip()
    zipfile.ZipFile(path).extractall(tmp_path)
    result = subprocess.run([sys.executable, "-m", "bandit", "-r", tmp_path / "krig"], capture_output=True, text=True)
    assert result.returncode == 0 and "No issues identified" in result.stdout, result.stdout
