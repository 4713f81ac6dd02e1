"""How much the cleaning sets aside in real registers, and why."""

from __future__ import annotations

from collections import Counter
from pathlib import Path

from .accuracy import TOWNS
from .harness import CRS, attribute_settings, print_header, print_row, read_csv, read_layer, run, title_of, write_points


def report(data: Path, folder: Path) -> None:
    print_header("Town", "Rows", "Set aside", "Commonest reason")
    for town in (*TOWNS, "seattle", "lyon", "osaka"):
        table = read_csv(data / f"{town}.csv")
        sales, suspects = write_points(folder / "sales.gpkg", table, CRS[town]), folder / "suspects.gpkg"
        outputs = {"OUTPUT": folder / "adjusted.gpkg", "OUTPUT_SUSPECTS": suspects}
        run("adjustprices", INPUT=sales, FIELD="price", **attribute_settings(table), **outputs)
        found, count = read_layer(suspects), len(table["price"])
        reasons = found["reason"][found["action"] == "set aside"].tolist() if found else []
        commonest = [f"{reason} ({rows:,})" for reason, rows in Counter(reasons).most_common(1)]
        print_row([title_of(town), f"{count:,}", f"{len(reasons) / count:.2%}", "".join(commonest)])
