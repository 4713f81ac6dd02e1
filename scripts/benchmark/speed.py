"""Whole algorithms, from opening the layer to closing the outputs, against the peers' bare calls."""

from __future__ import annotations

import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from pykrige import OrdinaryKriging

from krig.core import Model, Structure, write_model

from .harness import (
    Table,
    print_header,
    print_row,
    read_csv,
    read_layer,
    read_raster,
    rows_of,
    run,
    seconds,
    write_points,
)

EXTENT = "484500,538400,195200,229900"
# 170 × 110 cells.
COARSE_CELL = 317.1
ROUNDS = 3

# Runs a peer once, and gives its name, its seconds and its results.
Peer = Callable[[], tuple[str, float, np.ndarray]]


def report(data: Path, folder: Path) -> None:
    lucas = read_csv(data / "lucas.csv")
    lucas.update(log_price=np.log(lucas["price"]), log_assessed=np.log(lucas["assessed"]))
    few = rows_of(lucas, slice(None, None, 13))
    everything, some = write_points(folder / "all.gpkg", lucas, 2834), write_points(folder / "few.gpkg", few, 2834)
    single = _model(folder / "single.json", 0.08, 0.3)
    joint = _model(folder / "joint.json", [[0.08, 0.05], [0.05, 0.06]], [[0.3, 0.3], [0.3, 0.35]])
    turned = _model(folder / "turned.json", 0.08, 0.3, 30, 0.5)
    variance, table = folder / "variance.tif", folder / "table.gpkg"
    common = {"INPUT": everything, "FIELD": "log_price", "MODEL": single, "NEIGHBOURS": 32}
    grid = {**common, "EXTENT": EXTENT, "PIXEL_SIZE": 100, "OUTPUT": folder / "mean.tif", "OUTPUT_VARIANCE": variance}

    def gstat(job: str) -> Peer:
        def call() -> tuple[str, float, np.ndarray]:
            command = ["Rscript", Path(__file__).with_name("gstat.R"), job, data / "lucas.csv", folder / "peer.csv"]
            elapsed = float(subprocess.check_output(list(map(str, command))))
            return "gstat", elapsed, read_csv(folder / "peer.csv")["value"]

        return call

    def compare(title: str, peer: Peer, result: Callable[[], Any] | None, name: str, **settings: Any) -> None:
        # In turns, since a shared machine's speed drifts from minute to minute.
        rounds = [(*peer(), seconds(lambda: run(name, **settings), 3)) for _ in range(ROUNDS)]
        (peer_name, *_), theirs, (expected, *_), ours = zip(*rounds)
        ratios = np.divide(theirs, ours)
        times = [f"{np.median(ours):.3g} s", f"{peer_name} {np.median(theirs):.3g} s"]
        spread = f"{np.median(ratios):.1f}× ({ratios.min():.1f} to {ratios.max():.1f})"
        differing = "another neighbourhood"
        if result is not None:
            differing = f"{int((np.abs(result() / expected - 1) > 1e-6).sum()):,} of {len(expected):,}"
        print_row([title, *times, spread, differing])

    def variances() -> np.ndarray:
        return read_raster(variance)

    print_header("Job", "Krig", "Peer", "Ratio", "Values off by over 1e-6")
    compare("25,357 sales, 32 neighbours, 187,033 cells", gstat("local"), variances, "ordinarykriging", **grid)
    all_sites = {**grid, "NEIGHBOURS": None}
    compare("The same from all 25,357 sites, against gstat's 32", gstat("local"), None, "ordinarykriging", **all_sites)
    whole = {**grid, "INPUT": some, "NEIGHBOURS": 0, "PIXEL_SIZE": COARSE_CELL}
    compare(
        "1,951 sales, all as neighbours, 18,700 cells", lambda: _pykrige(few), variances, "ordinarykriging", **whole
    )
    lags = {"INPUT": everything, "FIELD": "log_price", "LAGS": 15, "MAX_DISTANCE": 21300, "OUTPUT": table}
    compare(
        "Semivariogram, 25,357 sales", gstat("variogram"), lambda: read_layer(table)["gamma"], "semivariogram", **lags
    )
    both = {**grid, "INPUT": some, "MODEL": joint, "SECONDARY": everything, "SECONDARY_FIELDS": ["log_assessed"]}
    compare("Cokriging, 1,951 + 25,357, 32 neighbours each", gstat("cokriging"), variances, "cokriging", **both)
    left_out = {**common, "INPUT": some, "OUTPUT": table}
    title = "Leave-one-out, 1,951 sales, 32 neighbours"
    compare(title, gstat("left_out"), lambda: read_layer(table)["predicted"], "crossvalidate", **left_out)

    print()
    print_header("The first job with", "Time, as a multiple of its own")
    plain = seconds(lambda: run("ordinarykriging", **grid), 3)
    variants: list[tuple[str, str, dict[str, Any]]] = [
        ("all sites, without the variance", "ordinarykriging", {"NEIGHBOURS": None, "OUTPUT_VARIANCE": None}),
        ("the automatic fit", "ordinarykriging", {"MODEL": None}),
        ("anisotropy", "ordinarykriging", {"MODEL": turned}),
        ("4 sectors of 8", "ordinarykriging", {"SECTORS": 4, "NEIGHBOURS": 8}),
        ("8 sectors of 4", "ordinarykriging", {"SECTORS": 8, "NEIGHBOURS": 4}),
        ("a quadratic trend", "universalkriging", {"TREND_DEGREE": 2}),
        ("hybrid kriging", "hybridkriging", {}),
        ("regression kriging", "regressionkriging", {"ATTRIBUTES": ["living_sqft", "year_built"]}),
    ]
    for title, name, changes in variants:
        print_row([title, f"{seconds(lambda: run(name, **{**grid, **changes}), 3) / plain:.1f}×"])  # noqa: B023


def _model(path: Path, nugget: Any, sill: Any, *anisotropy: Any) -> Path:
    write_model(Model((Structure("nugget", nugget), Structure("exponential", sill, 4500, *anisotropy))), path)
    return path


def _pykrige(sales: Table) -> tuple[str, float, np.ndarray]:
    east, north = 484500 + (np.arange(170) + 0.5) * COARSE_CELL, 229900 - (np.arange(110) + 0.5) * COARSE_CELL
    model = {"psill": 0.3, "range": 4500.0, "nugget": 0.08}
    results = []

    def job() -> None:
        kriging = OrdinaryKriging(sales["x"], sales["y"], sales["log_price"], "exponential", model)
        results.append(kriging.execute("grid", east, north))

    return "PyKrige", seconds(job), np.ravel(results[0][1])
