"""Valuations of held-out sales, with the defaults and every attribute."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from .harness import CRS, print_header, print_row, read_csv, read_layer, rows_of, run, seconds, write_points

# Prices in another form, and columns that are no attributes.
_NOT_USED = ("id", "x", "y", "price", "price_m2", "assessed", "date", "holdout")


def report(data: Path, folder: Path) -> None:
    print_header(
        "Town",
        "Sales, targets",
        "RMSE of log price",
        "In the 90% interval",
        "By fifth of price",
        "By fifth of value",
        "Time",
    )
    for town in ("athens", "king_county", "lucas"):
        print_row([town.replace("_", " ").title(), *_measured(data, folder, town)])


def _measured(data: Path, folder: Path, town: str) -> list[str]:
    table = read_csv(data / f"{town}.csv")
    held = table["holdout"] == 1
    names = [name for name in table if name not in _NOT_USED]
    settings = {
        "INPUT": write_points(folder / "sales.gpkg", rows_of(table, ~held), CRS[town]),
        "TARGETS": write_points(folder / "targets.gpkg", rows_of(table, held), CRS[town]),
        "FIELD": "price",
        "ATTRIBUTES": [name for name in names if table[name].dtype.kind == "f"],
        "CATEGORIES": [name for name in names if table[name].dtype.kind != "f"],
        "DATE_FIELD": "date" if "date" in table else None,
        "OUTPUT": folder / "values.gpkg",
        "OUTPUT_COMPARABLES": folder / "comparables.gpkg",
    }
    elapsed = seconds(lambda: run("valueproperties", **settings))
    found = read_layer(folder / "values.gpkg")
    covered = (found["lower"] <= found["price"]) & (found["price"] <= found["upper"])
    fifths = [
        " ".join(
            f"{100 * part.mean():.0f}" for part in np.array_split(covered[np.argsort(found[name], kind="stable")], 5)
        )
        for name in ("price", "predicted")
    ]
    error = np.sqrt(np.mean(np.log(found["predicted"] / found["price"]) ** 2))
    return [f"{(~held).sum():,}, {held.sum():,}", f"{error:.3f}", f"{covered.mean():.1%}", *fifths, f"{elapsed:.0f} s"]
