"""The price map on each town as it comes: its errors and intervals on held-out sales, and what slips do to it."""

from __future__ import annotations

import subprocess
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal, osr

from .harness import (
    CRS,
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

AREAS = {
    "athens": "size",
    "krakow": "squareMeters",
    "buenos_aires_homes": "covered",
    "melbourne": "BuildingArea",
    "poland_towns": "area",
    "king_county": "sqft_living",
    "lucas": "living_sqft",
}
SLIPS = {"×10": 10.0, "×100": 100.0, "÷10": 0.1, "÷1,000": 0.001}
_PRICE_MAP = 8


def report(data: Path, folder: Path) -> None:
    print_header("Town", "Held out", "Method", "Median error", "Covered, by fifth", "By quadrant")
    for town, area in AREAS.items():
        table = _town(data, town)
        for per in (None, area):
            _compare(folder, town, table, per)
    print()
    print_header("Town", "Time, with report", "Cell", "Held-out sales inside the footprint")
    for town in AREAS:
        _time(folder, town, _town(data, town))
    print()
    print_header("Slips in 1% of the prices", "Method", *SLIPS)
    for town in ("krakow", "buenos_aires_homes"):
        for per in (AREAS[town], None):
            _slip(folder, town, _town(data, town), per)


def _town(data: Path, town: str) -> Table:
    table = read_csv(data / f"{town}.csv")
    if "holdout" not in table:
        table["holdout"] = (np.random.RandomState(0).rand(len(table["price"])) < 0.2).astype(float)
    return table


def _title(town: str, per: str | None) -> str:
    return town.replace("_homes", "").replace("_", " ").title() + (", per area" if per else "")


def _in_metres(table: Table) -> np.ndarray:
    if "x" in table:
        return np.column_stack([table["x"], table["y"]])
    degrees, zone = osr.SpatialReference(), osr.SpatialReference()
    degrees.SetWellKnownGeogCS("CRS84")
    zone.ImportFromEPSG(32601 + int((np.median(table["lon"]) + 180) // 6))
    points = np.column_stack([table["lon"], table["lat"]]).tolist()
    return np.array(osr.CoordinateTransformation(degrees, zone).TransformPoints(points))[:, :2]


def _compare(folder: Path, town: str, table: Table, per: str | None) -> None:
    table = rows_of(table, table[per] > 0) if per else table
    held, values, points = table["holdout"] == 1, table["price"] / (table[per] if per else 1), _in_metres(table)
    settings: dict[str, Any] = {
        "INPUT": write_points(folder / "sales.gpkg", rows_of(table, ~held), CRS[town]),
        "TARGETS": write_points(folder / "targets.gpkg", rows_of(table, held), CRS[town]),
        "FIELD": "price",
        "AREA_FIELD": per,
        "OUTPUT": folder / "predicted.gpkg",
    }
    results = {
        "price map": read_layer(run("predictfeatures", METHOD=_PRICE_MAP, **settings)["OUTPUT"]),
        "ordinary kriging of logs": read_layer(
            run("predictfeatures", TRANSFORM=1, BACK_TRANSFORM=1, **settings)["OUTPUT"]
        ),
        "gstat": _gstat(folder, points, values, held),
    }
    observed, quadrant = values[held], (points[held] > np.median(points[held], axis=0)) @ [1, 2]
    for number, (name, found) in enumerate(results.items()):
        covered = (found["lower"] <= observed) & (observed <= found["upper"])
        fifths = np.array_split(covered[np.argsort(found["predicted"], kind="stable")], 5)
        shares = [fifths, [covered[quadrant == each] for each in range(4)]]
        error = np.median(np.abs(found["predicted"] / observed - 1))
        first = ["", ""] if number else [_title(town, per), f"{held.sum():,}"]
        print_row(
            [*first, name, f"{error:.2%}", *(" ".join(f"{100 * part.mean():.0f}" for part in each) for each in shares)]
        )


def _gstat(folder: Path, points: np.ndarray, values: np.ndarray, held: np.ndarray) -> Table:
    paths = [folder / name for name in ("sales.csv", "targets.csv", "peer.csv")]
    for path, rows in zip(paths, (~held, held)):
        np.savetxt(path, np.column_stack([points, values])[rows], delimiter=",", header="x,y,value", comments="")
    subprocess.run(["Rscript", Path(__file__).with_name("gstat_default.R"), *paths], check=True, capture_output=True)
    return read_csv(paths[2])


def _time(folder: Path, town: str, table: Table) -> None:
    outputs = {"OUTPUT": folder / "map.tif", "OUTPUT_UNCERTAINTY": folder / "uncertainty.tif"}
    outputs.update(OUTPUT_SUSPECTS=folder / "suspects.gpkg", OUTPUT_REPORT=folder / "report.html")
    source, held = write_points(folder / "sales.gpkg", table, CRS[town]), table["holdout"] == 1
    elapsed = seconds(lambda: run("pricemap", INPUT=source, FIELD="price", **outputs))
    source = write_points(folder / "sales.gpkg", rows_of(table, ~held), CRS[town])
    run("pricemap", INPUT=source, FIELD="price", OUTPUT=outputs["OUTPUT"])
    raster = gdal.Open(str(outputs["OUTPUT"]))
    left, size, _, top, _, _ = raster.GetGeoTransform()
    # With a blank border, onto which the sales beyond the raster fall.
    mapped = np.pad(read_raster(outputs["OUTPUT"]).reshape(raster.RasterYSize, -1) > 0, 1)
    columns, rows = (1 + np.floor((_in_metres(table)[held] - [left, top]) / [size, -size])).astype(int).T
    inside = mapped[rows.clip(0, len(mapped) - 1), columns.clip(0, mapped.shape[1] - 1)]
    print_row([_title(town, None), f"{elapsed:.1f} s", f"{size:g} m", f"{inside.mean():.1%}"])


def _slip(folder: Path, town: str, table: Table, per: str | None) -> None:
    """The root mean square change of the log map, over the footprint."""
    if per:
        table = rows_of(table, table[per] > 0)
        table["price"] = table["price"] / table[per]

    def logs(algorithm: str, prices: np.ndarray) -> np.ndarray:
        source = write_points(folder / "sales.gpkg", {**table, "price": prices}, CRS[town])
        settings = {"TRANSFORM": 1, "BACK_TRANSFORM": 1, "FOOTPRINT": True, "PIXEL_SIZE": 200, "UNCERTAINTY": 0}
        # A slip that is set aside may take a few cells off the footprint, and so change the grid too.
        extent = ",".join(str(end(table[axis])) for axis in "xy" for end in (np.min, np.max))
        run(algorithm, INPUT=source, FIELD="price", EXTENT=extent, OUTPUT=folder / "map.tif", **settings)
        values = read_raster(folder / "map.tif")
        return np.log(np.where(values > 0, values, np.nan))

    for title, name, algorithm in (
        (_title(town, per), "price map", "pricemap"),
        ("", "ordinary kriging of logs", "ordinarykriging"),
    ):
        clean, moves = logs(algorithm, table["price"]), []
        for seed, factor in enumerate(SLIPS.values(), 10):
            prices = table["price"].copy()
            prices[np.random.RandomState(seed).permutation(len(prices))[: len(prices) // 100]] *= factor
            moves.append(f"{np.sqrt(np.nanmean((logs(algorithm, prices) - clean) ** 2)):.1%}")
        print_row([title, name, *moves])
