"""The ratio study's tables and charts."""

from __future__ import annotations

import numpy as np

from ..core.market.ratio_study import RatioLimits, strata_table, value_proxy
from .plots.chart import Chart
from .plots.marks import Bars, Curve, Dots, Mark
from .report import Report

# Five sales in each tenth.
_FEWEST_FOR_DECILES = 50
# The name, the decimals worth showing, and what the statistic says.
LABELS = {
    "median_ratio": ("Median ratio", 3, "The level: at 1, estimates are neither high nor low."),
    "cod": ("COD", 1, "Uniformity: the mean deviation from the median ratio, in per cent of it."),
    "prd": ("PRD", 3, "Above 1, dear properties are valued lower, for their price, than cheap ones."),
    "prb": ("PRB", 3, "The relative change in the ratio when the value doubles."),
    "vei": ("VEI", 1, "The dearest stratum's median ratio less the cheapest's, in per cent of the median ratio."),
    "weighted_mean": (
        "Weighted mean",
        3,
        "All the estimates over all the prices, in which dear properties count for more.",
    ),
    "mdape": ("Median absolute error (%)", 1, "Half of the estimates are nearer to the price than this."),
    "within_10": ("Share within 10%", 3, "Of the price, from 0 to 1."),
    "within_20": ("Share within 20%", 3, "Of the price, from 0 to 1."),
}


def add_ratio_study(
    report: Report,
    table: dict[str, np.ndarray],
    prices: np.ndarray,
    estimates: np.ndarray,
    limits: RatioLimits,
    confidence: float,
) -> None:
    report.heading("All sales")
    if table["trimmed"][0]:
        report.paragraph(
            f"Outlying ratios that were trimmed: {table['trimmed'][0]:,}. Sales that remain: {table['sales'][0]:,}."
        )
    report.paragraph(
        "A ratio is the estimate over the price. A verdict compares a statistic with the limits set for this run, and "
        "certifies nothing; 'possibly' means that the interval doesn't rule out a value within them."
    )
    report.table(
        {
            "Statistic": [label for label, _, _ in LABELS.values()],
            f"Value ({confidence:g}% interval)": [_cell(table, name, 0) for name in LABELS],
            "Limits": [_unbroken("{:g} to {:g}".format(*limits[name])) if name in limits else "" for name in LABELS],
            "Verdict": [table[f"{name}_verdict"][0] if name in limits else "" for name in LABELS],
            "Meaning": [meaning for _, _, meaning in LABELS.values()],
        }
    )
    ratios = estimates / prices
    median = float(table["median_ratio"][0])
    low, high = np.quantile(ratios, [0.01, 0.99])
    span = min(float(low), 0.8 * median), max(float(high), 1.2 * median)
    report.heading("The ratios")
    report.paragraph(
        "The outermost ratios, at most 1% on each side, are drawn at the edge. The value is the mean of the price and "
        "of the estimate over the median ratio; a line that falls with it means that cheap properties are overvalued."
    )
    report.plot(_histogram(ratios, median, span), "Histogram of the ratios")
    report.plot(_against_value(value_proxy(prices, estimates, median), ratios, median, span), "Ratio against value")
    _add_strata(report, strata_table(prices, estimates, confidence))
    if len(table["group"]) > 1:
        _add_groups(report, table, limits)


def _add_strata(report: Report, table: dict[str, np.ndarray]) -> None:
    rows = range(len(table["stratum"]))
    if len(rows) > 1:
        ends = {
            label: [float(f"{each:.3g}") for each in table[name]]
            for label, name in (("Value from", "from_value"), ("To", "to_value"))
        }
        figures = {
            LABELS[name][0]: [_cell(table, name, row) for row in rows]
            for name in ("median_ratio", "weighted_mean", "cod")
        }
        report.heading("By value")
        report.table({**ends, "Sales": table["sales"], **figures})


def add_clusters(report: Report, finding: str, points: np.ndarray, side: np.ndarray) -> None:
    report.heading("By place")
    report.paragraph(finding)
    east, north = points.T
    radius = 1.5 if len(points) > 3000 else 2.5
    marks = [
        Dots(east[side == number], north[side == number], series, name, radius, 0.8 if number else 0.3)
        for number, series, name in (
            (0, None, "No cluster"),
            (-1, 0, "Cluster of low ratios"),
            (1, 1, "Cluster of high ratios"),
        )
        if (side == number).any()
    ]
    low, high = np.quantile(points, [0.002, 0.998], axis=0)
    chart = Chart(marks=marks, map_bounds=(*(low - 1), *(high + 1)))
    report.plot(chart, "Clusters of ratios", whole_width=True, height=520)


def _add_groups(report: Report, table: dict[str, np.ndarray], limits: RatioLimits) -> None:
    rows = range(len(table["group"]))
    report.heading("By group")
    names = {"Group": table["group"], "Sales": table["sales"]}
    if table["trimmed"].any():
        names["Trimmed"] = table["trimmed"]
    for statistics in (
        ("median_ratio", "cod"),
        ("prd", "prb"),
        ("vei", "weighted_mean"),
        ("mdape", "within_10", "within_20"),
    ):
        columns: dict[str, object] = dict(names)
        for name in statistics:
            columns[LABELS[name][0]] = [_cell(table, name, row) for row in rows]
            if name in limits:
                columns[f"{LABELS[name][0]}: verdict"] = table[f"{name}_verdict"]
        report.table(columns)


def _cell(table: dict[str, np.ndarray], name: str, row: int) -> str:
    numbers = [table[name + end][row] for end in ("", "_lower", "_upper")]
    value, lower, upper = (f"{number:,.{LABELS[name][1]}f}" for number in numbers)
    if np.isnan(numbers).any():
        return "–" if np.isnan(numbers[0]) else value
    return _unbroken(f"{value} ({lower} to {upper})")


def _unbroken(text: str) -> str:
    return text.replace(" ", "\N{NO-BREAK SPACE}")


def _histogram(ratios: np.ndarray, median: float, span: tuple[float, float]) -> Chart:
    counts, edges = np.histogram(np.clip(ratios, *span), int(np.clip(np.sqrt(len(ratios)), 8, 40)), span)
    width, top = float(edges[1] - edges[0]), 1.08 * float(counts.max())
    marks = [
        Bars(edges[:-1] + width / 2, counts, width=width),
        Curve(np.full(2, median), np.array([0, top]), 1, "Median"),
    ]
    return Chart("Ratios", "Estimate / price", "Sales", marks, span, (0.0, top))


def _against_value(values: np.ndarray, ratios: np.ndarray, median: float, span: tuple[float, float]) -> Chart:
    doublings = np.log2(values / np.median(values))
    marks: list[Mark] = [
        Dots(doublings, np.clip(ratios, *span), 0, "", 2.0, 0.7 if len(ratios) < 300 else 0.25),
        Curve(np.array([doublings.min(), doublings.max()]), np.full(2, median), None, guide=True),
    ]
    if len(ratios) >= _FEWEST_FOR_DECILES:
        tenths = np.array_split(np.argsort(doublings), 10)
        x, y = (np.array([np.median(column[rows]) for rows in tenths]) for column in (doublings, ratios))
        marks.append(Curve(x, y, 1, "Median of each tenth"))
    return Chart("Ratio against value", "Doublings from the median value", "Estimate / price", marks, None, span)
