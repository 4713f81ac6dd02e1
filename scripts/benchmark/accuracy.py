"""Valuations of held-out sales, with the defaults and every attribute, against LightGBM's on the same rows."""

from __future__ import annotations

from pathlib import Path

import lightgbm
import numpy as np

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
    seconds,
    title_of,
    write_points,
)

TOWNS = ("athens", "krakow", "buenos_aires_homes", "melbourne", "king_county", "lucas")
_PEER = {"learning_rate": 0.03, "num_leaves": 31, "bagging_fraction": 0.8, "bagging_freq": 1, "feature_fraction": 0.6}


def report(data: Path, folder: Path) -> None:
    print_header(
        "Town",
        "Sales, targets",
        "RMSE of log price: Krig, LightGBM",
        "Median error: Krig, LightGBM",
        "In the 90% interval",
        "By fifth of value",
        "Time",
    )
    for town in TOWNS:
        print_row([title_of(town), *_measured(data, folder, town)])


def _measured(data: Path, folder: Path, town: str) -> list[str]:
    table = read_csv(data / f"{town}.csv")
    held = table["holdout"] == 1
    attributes = attribute_settings(table)
    names = [name for name in table if name in attributes["ATTRIBUTES"] + attributes["CATEGORIES"]]
    settings = {
        "INPUT": write_points(folder / "sales.gpkg", rows_of(table, ~held), CRS[town]),
        "TARGETS": write_points(
            folder / "targets.gpkg", rows_of({**table, "price": np.nan * table["price"]}, held), CRS[town]
        ),
        "FIELD": "price",
        **attributes,
        "OUTPUT": folder / "values.gpkg",
        "OUTPUT_COMPARABLES": folder / "comparables.gpkg",
    }
    elapsed = seconds(lambda: run("valueproperties", **settings))
    found, prices = read_layer(folder / "values.gpkg"), table["price"][held]
    covered = (found["lower"] <= prices) & (prices <= found["upper"])
    fifths = np.array_split(covered[np.argsort(found["predicted"], kind="stable")], 5)
    ratios = [found["predicted"] / prices, _by_lightgbm(table, names, held) / prices]
    return [
        f"{(~held).sum():,}, {held.sum():,}",
        ", ".join(f"{np.sqrt(np.mean(np.log(each) ** 2)):.4f}" for each in ratios),
        ", ".join(f"{np.median(np.abs(each - 1)):.2%}" for each in ratios),
        f"{covered.mean():.1%}",
        " ".join(f"{100 * part.mean():.0f}" for part in fifths),
        f"{elapsed:.0f} s",
    ]


def _by_lightgbm(table: Table, names: list[str], held: np.ndarray) -> np.ndarray:
    """With the coordinates in four rotations. Its rounds come from early stopping on a tenth of the training rows."""
    classes = [number for number, name in enumerate(names) if table[name].dtype.kind != "f"]
    columns = [
        np.unique(table[name], return_inverse=True)[1] if n in classes else table[name] for n, name in enumerate(names)
    ]
    if "date" in table:
        columns.append(table["date"].astype("datetime64[D]").astype(float))
    columns += [
        table["x"] * np.cos(angle) + table["y"] * np.sin(angle) for angle in np.radians(np.arange(0, 180, 22.5))
    ]
    inputs, logs = np.column_stack(columns), np.log(table["price"])

    def rows(chosen: np.ndarray) -> lightgbm.Dataset:
        return lightgbm.Dataset(inputs[chosen], logs[chosen], categorical_feature=classes)

    stopping = ~held & (np.random.RandomState(0).rand(len(held)) < 0.1)
    settings, early = {**_PEER, "verbose": -1, "seed": 0}, [lightgbm.early_stopping(100, verbose=False)]
    rounds = lightgbm.train(settings, rows(~held & ~stopping), 5000, [rows(stopping)], callbacks=early).best_iteration
    return np.exp(lightgbm.train(settings, rows(~held), rounds).predict(inputs[held]))
