"""The market through time, against what isn't Krig's model: repeat sales, yearly appraisals, and the months to come."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from scipy import linalg

from krig.core import Attributes, Method, Samples, fit_market, fit_predictor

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

# A pair of sales closer than this, in days, is mostly a house that was done up. A zone needs this many pairs.
_SHORTEST_HOLD, _FEWEST_PAIRS = 365, 60
_APPRAISALS, _NOISE = 3_000, 0.1
_OSAKA_SPANS = ((1983, 1988), (1985, 1989), (1986, 1991), (1988, 1993), (1991, 1995), (1983, 1995))
_FORWARD_TOWNS = ("melbourne", "king_county", "lucas", "lyon", "seattle")
# Each fold is fitted on at most this many sales up to one of these shares of the span, and values the next six months.
_FORWARD_SALES, _FORWARD_CUTS, _HORIZON = 8_000, (0.6, 0.8), 0.5


def report(data: Path, folder: Path) -> None:
    _seattle(read_csv(data / "seattle.csv"), folder)
    _osaka(read_csv(data / "osaka.csv"))
    print_header("Town", "Method", "Bias: held, carried", "RMSE of logs: held, carried", "In the 90% interval")
    for town in _FORWARD_TOWNS:
        sales = _samples(read_csv(data / f"{town}.csv"))
        for kind in ("price_map", "valuation"):
            print_row([title_of(town), kind.replace("_", " "), *_forward(sales, kind)])


def _samples(table: Table) -> Samples:
    settings = attribute_settings(table)
    numbers, classes = ({name: table[name] for name in settings[kind]} for kind in ("ATTRIBUTES", "CATEGORIES"))
    points = np.column_stack([table["x"], table["y"]])
    return Samples(points, table["price"], "price", Attributes(numbers, classes, table["date"]))


def _repeat_sales(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """Return Bailey, Muth and Nourse's index in logs, by year, and its standard errors."""
    table = rows_of(table, np.lexsort((table["date"], table["house"])))
    days, years = table["date"].astype("datetime64[D]"), table["date"].astype("datetime64[Y]").astype(int) + 1970 - 2010
    first = np.flatnonzero((np.diff(table["house"]) == 0) & (np.diff(days).astype(int) >= _SHORTEST_HOLD))
    columns = (np.eye(7)[years[first + 1]] - np.eye(7)[years[first]])[:, 1:]
    changes, inverse = np.diff(np.log(table["price"]))[first], linalg.pinvh(columns.T @ columns)
    logs = inverse @ columns.T @ changes
    return np.append(0.0, logs), np.append(0.0, np.sqrt(np.diag(inverse) * np.var(changes - columns @ logs)))


def _seattle(table: Table, folder: Path) -> None:
    sales, output = write_points(folder / "sales.gpkg", table, CRS["seattle"]), folder / "index.gpkg"
    run("priceindex", INPUT=sales, FIELD="price", GROUP_FIELD="zone", OUTPUT=output, **attribute_settings(table))
    index = read_layer(output)
    whole, (repeat, errors) = index["index"][index["zone"] == "all"], _repeat_sales(table)
    print_header("Seattle", *map(str, range(2010, 2017)))
    print_row(["Krig", *(f"{value:.1f}" for value in whole)])
    print_row(
        [
            "Repeat sales",
            *(f"{100 * np.exp(log):.1f} ± {100 * np.exp(log) * error:.1f}" for log, error in zip(repeat, errors)),
        ]
    )
    rises = []
    for zone in np.unique(table["zone"]):
        own = rows_of(table, table["zone"] == zone)
        if len(own["house"]) - len(np.unique(own["house"])) >= _FEWEST_PAIRS:
            logs, errors = _repeat_sales(own)
            ours = index["index"][index["zone"] == f"{zone:g}"][-1] / whole[-1]
            rises.append((np.log(ours), logs[-1] - repeat[-1], errors[-1]))
    ours, theirs, errors = np.array(rises).T
    print(
        f"\nIn {len(ours)} zones, the rise to 2016 over the town's correlates with that of repeat sales at "
        f"{np.corrcoef(ours, theirs)[0, 1]:.2f}. They differ by {_rms(ours - theirs):.3f} in logs, where the town's index "
        f"differs by {_rms(theirs):.3f}, and the repeat sales' own standard error is {_rms(errors):.3f}.\n"
    )


def _osaka(table: Table) -> None:
    random, appraisals = np.random.RandomState(0), _samples(table)
    drawn = appraisals.take(random.choice(len(appraisals), _APPRAISALS, replace=False))
    drawn.values[:] *= np.exp(random.normal(0, _NOISE, _APPRAISALS))
    market, years = fit_market(drawn), table["date"].astype("U4").astype(int)
    print_header("Osaka", "Plots", "RMSE of the town's true mean", "Krig's", "Ratio", "In the 90% limits")
    for start, end in _OSAKA_SPANS:
        before, after = np.flatnonzero(years == start), np.flatnonzero(years == end)
        _, first, second = np.intersect1d(table["plot"][before], table["plot"][after], return_indices=True)
        plots, truth = (
            appraisals.take(before[first]),
            np.log(table["price"][after[second]] / table["price"][before[first]]),
        )
        change = market.change(plots.coordinates, f"{start}-01-01", f"{end}-01-01", plots.attributes)
        error, (lower, upper) = _rms(change.mean - truth), np.log(change.interval())
        covered = np.mean((lower <= truth) & (truth <= upper))
        figures = f"{truth.std():.3f}", f"{error:.3f}", f"{error / truth.std():.2f}", f"{covered:.0%}"
        print_row([f"{start} to {end}", f"{len(plots):,}", *figures])
    print()


def _forward(sales: Samples, kind: str) -> list[str]:
    dates = np.asarray(sales.attributes.dates)
    errors: dict[bool, list[np.ndarray]] = {False: [], True: []}
    covered = []
    for share in _FORWARD_CUTS:
        cut = dates.min() + share * np.ptp(dates)
        earlier = sales.take(np.random.RandomState(0).permutation(np.flatnonzero(dates <= cut))[:_FORWARD_SALES])
        later = sales.take((dates > cut) & (dates <= cut + _HORIZON))
        for carried, found in errors.items():
            predictor = fit_predictor(earlier, Method(kind, transform="log", carry_trend=carried))
            prediction = predictor.predict(later.coordinates, later.attributes)
            found.append(prediction.mean - np.log(later.values))
            lower, upper = prediction.interval()
            covered += [] if carried else [(lower <= later.values) & (later.values <= upper)]
    held, carried_on = (np.concatenate(found) for found in errors.values())
    return [
        f"{np.median(held):+.1%}, {np.median(carried_on):+.1%}",
        f"{_rms(held):.3f}, {_rms(carried_on):.3f}",
        f"{np.concatenate(covered).mean():.0%}",
    ]


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))
