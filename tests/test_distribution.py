"""The ways in which Krig reaches its users: the ZIP through qgis_process, and pip."""

import os
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import pytest

from krig_tests.arrays import ATHENS, ROOT, athens, points
from krig_tests.in_qgis import Raster, qgis_process


def python(code, **options):
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.mark.slow
def test_the_zip_maps_the_sample_through_qgis_process(tmp_path):
    outputs = [f"OUTPUT={tmp_path}/price.tif", f"OUTPUT_VARIANCE={tmp_path}/variance.tif"]
    result = qgis_process("run", "krig:universalkriging", "--", f"INPUT={ATHENS}", "FIELD=price_m2", *outputs)
    assert result.returncode == 0, result.stderr
    assert np.corrcoef(Raster(tmp_path / "price.tif").at(points(athens())), athens()["price_m2"])[0, 1] > 0.6
    assert Raster(tmp_path / "variance.tif").values.min() > 0


@pytest.mark.slow
def test_qgis_process_fails_in_one_sentence(tmp_path):
    result = qgis_process("run", "krig:ordinarykriging", "--", f"INPUT={ATHENS}", "FIELD=x", f"OUTPUT={tmp_path}/a.tif")
    assert result.returncode != 0
    assert "has no field 'x'" in result.stderr and "Traceback" not in result.stderr + result.stdout


def test_the_zip_holds_the_plugin_alone(tmp_path):
    path = subprocess.check_output([sys.executable, ROOT / "scripts" / "package.py", tmp_path], text=True).strip()
    names = zipfile.ZipFile(path).namelist()
    assert {"krig/metadata.txt", "krig/LICENSE", "krig/core/kriging/engine.py", "krig/layers/styles.py"} <= set(names)
    assert not [name for name in names if name.endswith((".pyc", ".sh")) or "/tests/" in name or "/scripts/" in name]
    assert f'version = "{path[:-4].rsplit("-", 1)[1]}"' in (ROOT / "pyproject.toml").read_text()


@pytest.mark.slow
def test_pip_installs_a_core_that_needs_no_qgis(tmp_path):
    source = shutil.copytree(ROOT, tmp_path / "checkout", ignore=shutil.ignore_patterns(".*", "build", "dist", "tests"))
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-build-isolation", "--no-index"]
    subprocess.run([*pip, "--target", tmp_path / "site", source], check=True)
    code = (
        "import sys; sys.modules.update(qgis=None, osgeo=None, PyQt5=None)\n"
        "from krig.core import Samples, fit_predictor\n"
        "print(fit_predictor(Samples([[0, 0], [0, 2], [2, 0], [2, 2]], [1, 2, 3, 6])).predict([[1, 1]]).mean[0])"
    )
    assert abs(float(python(code, cwd=tmp_path, env={**os.environ, "PYTHONPATH": str(tmp_path / "site")})) - 3) < 1e-9
