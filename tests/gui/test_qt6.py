"""Qt 5 and Qt 6 can't share a process, so each check in under_qt6.py gets one of its own.

`make test` installs PyQt6 for them.
"""

import os
import subprocess
import sys
from pathlib import Path

import pytest

CHECKS = [
    "tab_reaches_the_parameters_of_cokriging",
    "the_model_is_shaped_by_mouse_and_keyboard",
    "sales_and_cells_are_picked",
    "every_plot_is_exported",
]


@pytest.mark.slow
@pytest.mark.parametrize("check", CHECKS)
def test_under_pyqt6(check):
    # Qt 5's plugin paths would mislead Qt 6.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("QT_")}
    environment.update(QT_QPA_PLATFORM="offscreen", PYTHONPATH=str(Path(sys.prefix) / "qt6"))
    command = [sys.executable, Path(__file__).with_name("under_qt6.py"), check]
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
