"""How far valuations move when the sales change in ways that should not matter."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from .accuracy import TOWNS
from .harness import (
    CRS,
    Table,
    attribute_settings,
    print_header,
    print_row,
    read_csv,
    read_layer,
    rows_of,
    run,
    title_of,
    write_points,
)

_SALES, _TARGETS, _REMOVALS = 1_700, 300, 4
_EXCHANGE_RATE = 4.3


def report(data: Path, folder: Path) -> None:
    print_header("Town", "One distant sale less: median", "Worst", "Other units, origin and order: worst")
    for town in TOWNS:
        print_row([title_of(town), *_measured(read_csv(data / f"{town}.csv"), town, folder)])


def _measured(table: Table, town: str, folder: Path) -> list[str]:
    random = np.random.RandomState(0)
    sales = rows_of(table, random.permutation(np.flatnonzero(table["holdout"] != 1))[:_SALES])
    targets = rows_of(table, random.permutation(np.flatnonzero(table["holdout"] == 1))[:_TARGETS])
    values, count, moves = _values(sales, targets, town, folder), len(sales["x"]), []
    for row in random.choice(count, _REMOVALS, replace=False):
        distances = np.hypot(targets["x"] - sales["x"][row], targets["y"] - sales["y"][row])
        without = _values(rows_of(sales, np.arange(count) != row), targets, town, folder)
        moves.append(np.abs(without / values - 1)[distances > np.median(distances)])
    shuffled = rows_of(sales, random.permutation(count))
    converted = _values(_converted(shuffled), _converted(targets), town, folder) / _EXCHANGE_RATE
    pooled = np.concatenate(moves)
    return [f"{np.median(pooled):.2%}", f"{pooled.max():.1%}", f"{np.abs(converted / values - 1).max():.3%}"]


def _converted(table: Table) -> Table:
    return {**table, "x": table["x"] + 1234.5, "y": table["y"] - 678.9, "price": table["price"] * _EXCHANGE_RATE}


def _values(sales: Table, targets: Table, town: str, folder: Path) -> np.ndarray:
    run(
        "valueproperties",
        INPUT=write_points(folder / "sales.gpkg", sales, CRS[town]),
        TARGETS=write_points(folder / "targets.gpkg", {**targets, "price": np.nan * targets["price"]}, CRS[town]),
        FIELD="price",
        **attribute_settings(sales),
        OUTPUT=folder / "values.gpkg",
    )
    return read_layer(folder / "values.gpkg")["predicted"]
