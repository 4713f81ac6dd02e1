"""Every algorithm at its usual size and at ten times that, and beside the last release.

Each run has a process of its own, so that its peak memory can be read and the release can stand in for the checkout.
"""

from __future__ import annotations

import io
import json
import os
import re
import subprocess
import sys
import tarfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import QgsProcessingFeedback

from .harness import CRS, attribute_settings, print_header, print_row, read_csv, rows_of, run, start_qgis, write_points

LAST_RELEASE, _ITS_COMMIT = "0.2.0", "d070184"
_NEWER = ("pricechange", "valuezones", "mapsheet")
Jobs = dict[str, tuple[str, dict[str, Any]]]


def report(data: Path, folder: Path) -> None:
    release = unpacked_release(folder)
    lucas = read_csv(data / "lucas.csv")
    usual, large = (_jobs(rows_of(lucas, slice(None, None, step)), folder / f"every_{step}") for step in (10, 1))
    print_header("Job", "2,536 sales", "25,357 sales", f"Its time over {LAST_RELEASE}'s", "Longest wait for Cancel")
    for title, job in large.items():
        small, ours = measured(*usual[title]), measured(*job)
        # The release writes elsewhere, so that a later job finds this version's map.
        older = {
            key: value.with_name(f"old_{value.name}") if key.startswith("OUTPUT") else value
            for key, value in job[1].items()
        }
        ratio = "new" if job[0] in _NEWER else f"{ours['seconds'] / measured(job[0], older, release)['seconds']:.2f}"
        costs = [f"{each['seconds']:.1f} s, {each['megabytes']:.0f} MB" for each in (small, ours)]
        print_row([title, *costs, ratio, f"{ours['silence']:.1f} s"])


def measured(name: str, parameters: dict[str, Any], plugin: Path | None = None) -> dict[str, float]:
    """Return the seconds, the peak megabytes, and the longest silence: the time without a look at Cancel."""
    environment = {**os.environ, "PYTHONPATH": str(plugin)} if plugin else None
    command = [sys.executable, "-m", __name__, name, json.dumps(parameters, default=str)]
    return json.loads(subprocess.run(command, env=environment, capture_output=True, check=True).stdout)


def unpacked_release(folder: Path) -> Path:
    archive = subprocess.check_output(["git", "archive", "--prefix=krig/", _ITS_COMMIT], cwd=Path(__file__).parents[2])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / "release")
    return folder / "release"


def _jobs(table: dict[str, np.ndarray], folder: Path) -> Jobs:
    """Return each job's algorithm and parameters: those that its form starts with, and the outputs that it usually makes."""
    folder.mkdir()
    held, crs, described = table["holdout"] == 1, CRS["lucas"], attribute_settings(table)
    sales = {"INPUT": write_points(folder / "sales.gpkg", table, crs), "FIELD": "price"}
    tested = {
        "INPUT": write_points(folder / "known.gpkg", rows_of(table, ~held), crs),
        "TARGETS": write_points(folder / "held.gpkg", rows_of({**table, "price": np.nan * table["price"]}, held), crs),
        "FIELD": "price",
    }
    raw = folder / "sales.csv"
    raw.write_text("\n".join(",".join(map(str, row)) for row in [table, *zip(*table.values())]), encoding="utf-8")
    rows = {"OUTPUT": folder / "rows.gpkg", "OUTPUT_REPORT": folder / "report.html"}
    cells = {**rows, **sales, "OUTPUT": folder / "map.tif", "FOOTPRINT": True}
    kriged = {**cells, "TRANSFORM": 2, "OUTPUT_VARIANCE": folder / "variance.tif"}
    priced = {**cells, "OUTPUT_UNCERTAINTY": folder / "uncertainty.tif", "OUTPUT_SUSPECTS": folder / "suspects.gpkg"}
    valued = {**tested, **rows, **described, "OUTPUT_COMPARABLES": folder / "comparables.gpkg"}
    periods = {"DATE_FIELD": "date", "OUTPUT_PERIODS": folder / "years.tif"}
    two = {"ATTRIBUTES": ["living_sqft", "year_built"]}
    return {
        "`pricemap`": ("pricemap", priced),
        "… with dates": ("pricemap", {**priced, "DATE_FIELD": "date"}),
        "… and every attribute": ("pricemap", {**priced, **described}),
        "`valuezones`, of that map": ("valuezones", {"INPUT": cells["OUTPUT"], "OUTPUT": rows["OUTPUT"]}),
        "`mapsheet`, of that map": ("mapsheet", {"INPUT": cells["OUTPUT"], "OUTPUT": folder / "sheet.pdf"}),
        "`pricechange`, with yearly bands": ("pricechange", {**cells, **periods}),
        "`priceindex`": ("priceindex", {**sales, **rows, **described}),
        "`valueproperties`, of a tenth": ("valueproperties", valued),
        "… without dates": ("valueproperties", {**valued, "DATE_FIELD": None}),
        "`adjustprices`": ("adjustprices", {**sales, **rows, **described}),
        "`screensales`": ("screensales", {**sales, **rows, **described}),
        "`ratiostudy`": ("ratiostudy", {**sales, **rows, "ESTIMATE_FIELD": "assessed"}),
        "`spatialregression`": ("spatialregression", {**sales, **rows, **two, "TRANSFORM": 1}),
        "`importsales`": ("importsales", {"INPUT": raw, "CRS": f"EPSG:{crs}", "OUTPUT": rows["OUTPUT"]}),
        "`semivariogram`": ("semivariogram", {**sales, **rows, "TRANSFORM": 2}),
        "`fitmodel`": ("fitmodel", {**sales, **rows, "TRANSFORM": 2}),
        "`ordinarykriging`": ("ordinarykriging", kriged),
        "`universalkriging`": ("universalkriging", kriged),
        "`hybridkriging`": ("hybridkriging", kriged),
        "`regressionkriging`": ("regressionkriging", {**kriged, **two}),
        "`cokriging`": ("cokriging", {**kriged, "SECONDARY_FIELDS": ["assessed"]}),
        "`indicatorkriging`": ("indicatorkriging", {**cells, "THRESHOLDS": "50000; 100000"}),
        "`simulate`": ("simulate", {**cells, "TRANSFORM": 2}),
        "`predictfeatures`, at a tenth": ("predictfeatures", {**tested, **rows, "TRANSFORM": 2}),
        "`crossvalidate`": ("crossvalidate", {**sales, **rows, "TRANSFORM": 2}),
    }


class _Listener(QgsProcessingFeedback):
    def __init__(self) -> None:
        super().__init__()
        self.times = [time.perf_counter()]

    def isCanceled(self) -> bool:
        self.times.append(time.perf_counter())
        return False


def _run_once(name: str, parameters: dict[str, Any]) -> None:
    start_qgis()
    listener = _Listener()
    run(name, listener, **parameters)
    times = np.array([*listener.times, time.perf_counter()])
    # Not getrusage, whose peak is inherited from the parent.
    kilobytes = int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
    figures = {"seconds": np.ptp(times), "megabytes": kilobytes * 1024 / 1e6, "silence": np.diff(times).max()}
    print(json.dumps(figures), flush=True)
    os._exit(0)


if __name__ == "__main__":
    _run_once(sys.argv[1], json.loads(sys.argv[2]))
