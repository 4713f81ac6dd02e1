"""Prints the tables of docs/figures.md. Usage: make bench [DATA=folder] [PARTS='speed maps …']"""

from __future__ import annotations

import importlib
import os
import platform
import re
import sys
import tempfile
from pathlib import Path

from .harness import start_qgis

PARTS = (
    "speed",
    "algorithms",
    "scale",
    "all_sites",
    "gaps",
    "cleaning",
    "maps",
    "through_time",
    "boundaries",
    "simulation",
    "claims",
    "accuracy",
    "stability",
)
WITHOUT_DATA = ("scale", "gaps", "boundaries")


def main() -> None:
    data, parts = Path(sys.argv[1]), sys.argv[2:] or PARTS
    if set(parts) - set(PARTS):
        sys.exit(f"PARTS must be among: {' '.join(PARTS)}.")
    needs_data = any(part not in WITHOUT_DATA for part in parts)
    if needs_data and not (data / "lucas.csv").exists():
        sys.exit(f"{data} has no lucas.csv. Set DATA to a folder with the files that docs/figures.md lists.")
    start_qgis()
    processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()) or [platform.machine()]
    print(f"On {os.cpu_count()} cores of {processor[0]}. Ratios differ between processors.")
    with tempfile.TemporaryDirectory() as folder:
        for part in parts:
            print(f"\n## {part.replace('_', ' ').capitalize()}\n", flush=True)
            importlib.import_module(f"{__package__}.{part}").report(data.resolve(), Path(folder))
    sys.stdout.flush()
    # QGIS 3.22 may crash while Python takes its objects down.
    os._exit(0)


main()
