"""The sections on how prices moved: the map of change, the town's curve, and the index with its zones."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from ..core.data.dates import decimal_years, format_year
from ..core.data.samples import Samples
from ..core.market.market import Market
from ..core.market.movement.movement import Movement
from ..core.market.price_index import Index
from ..core.support.notes import counted
from ..layers.ramps import ERRORS, Ramp, change_stops, robust_limits
from ..layers.writing.maps import Picture
from .plots.chart import Chart
from .plots.colours import ramp_colours
from .plots.marks import Curve, Dots, Mark, Ribbon
from .report import Report
from .sections import add_pictures

# More bands would hide each other, and more charts would swamp the report. The table has every zone.
_ZONES_PER_CHART = 3
_MOST_CHARTED_ZONES = 36
_CURVE_POINTS = 150
_RAMP_STEPS = 128
# Changes are given to a tenth of a per cent.
_LEAST_SHOWN = 0.1
ABOVE, BELOW, ALIKE = "more than the whole area", "less than the whole area", "can't be told from the whole area"


def add_change(
    report: Report, market: Market, dates: tuple[float, float], confidence: float, pictures: Sequence[Picture]
) -> None:
    def cells(name: str) -> np.ndarray:
        values = np.concatenate([picture.values[name].ravel() for picture in pictures[1:] or pictures])
        return values[np.isfinite(values)]

    title, changes = f"Change from {format_year(dates[0])} to {format_year(dates[1])}, per cent", cells("OUTPUT")
    stops = change_stops(changes, len(ERRORS))
    add_pictures(report, title, "OUTPUT", _ramp_through(stops), pictures, limits=(stops[0], stops[-1]))
    report.paragraph("Red is a rise, and blue a fall. Blank areas are not mapped.")
    if not len(changes):
        return
    low, middle, high = np.quantile(changes, [0.05, 0.5, 0.95])
    lower, upper = cells("OUTPUT_LOWER"), cells("OUTPUT_UPPER")
    report.heading("How far do districts differ?")
    spread = (
        f"It shows one change throughout, of {middle:+.1f}%."
        if high - low < _LEAST_SHOWN
        else f"Its middle change is {middle:+.1f}%, and nine tenths of its area lie between {low:+.1f}% and {high:+.1f}%."
    )
    report.paragraph(
        f"The map rests on {counted(len(market.samples), 'sale')}. {spread} The {confidence:g}% limits of a place's "
        f"change are typically {np.median(upper - lower) / 2:.1f} points either way."
    )
    apart = np.mean((lower > middle) | (upper < middle))
    if apart < 0.01:
        report.paragraph("No district's change can be told from the whole town's.")
        return
    report.paragraph(
        f"Prices clearly rose on {np.mean(lower > 0):.0%} of the area, and clearly fell on {np.mean(upper < 0):.0%}. "
        f"On {apart:.0%} of it the change clearly differs from the middle one."
    )
    if np.all(lower > 0) or np.all(upper < 0):
        # One colour would hide the differences.
        for picture in pictures:
            picture.values["apart"] = picture.values["OUTPUT"] - middle
        limits = robust_limits(changes - middle, centred=True)
        add_pictures(report, "Points above or below the middle change", "apart", ERRORS, pictures, limits=limits)


def _ramp_through(stops: np.ndarray) -> Ramp:
    """Return the colours of the layer's legend at even steps, as a plot's colour bar has them."""
    shares = np.interp(np.linspace(stops[0], stops[-1], _RAMP_STEPS), stops, np.linspace(0, 1, len(stops)))
    return ["#{:02x}{:02x}{:02x}".format(*colour) for colour in ramp_colours(ERRORS, shares).round().astype(int)]


def add_town_movement(report: Report, movement: Movement, sales: Samples, confidence: float) -> None:
    first, last = movement.time_modes.first, movement.time_modes.last
    dates = np.linspace(first, last, _CURVE_POINTS)
    logs, errors = movement.of_town(sales, dates, first)
    band = special.ndtri(0.5 + confidence / 200) * errors
    marks = [
        Ribbon(dates, 100 * np.exp(logs - band), upper=100 * np.exp(logs + band)),
        Curve(dates, 100 * np.exp(logs)),
    ]
    report.heading("The town over time")
    report.paragraph(f"The mean change at the places of the sales, with its {confidence:g}% interval.")
    chart = Chart("", "Date", f"Prices ({format_year(first)} = 100)", marks, x_is_dates=True)
    report.plot(chart, "The town's prices over time", whole_width=True)


def overall_changes(index: Index, confidence: float) -> dict[str, Any]:
    """Return each series' change in per cent over the whole area's span, and how that compares with the whole area's."""
    since, until = (np.full(len(index.base), index.periods.labels[period]) for period in index.span)
    lower, upper = index.overall.interval(confidence)
    least, most = index.departures.interval(confidence)
    return {
        "since": since,
        "until": until,
        "change": 100 * index.overall.values(median=True) - 100,
        "lower": 100 * lower - 100,
        "upper": 100 * upper - 100,
        "sales": index.sales.sum(axis=1),
        "moved": np.select([least > 1, most < 1, np.isfinite(least)], [ABOVE, BELOW, ALIKE], ""),
    }


def add_index(
    report: Report, index: Index, names: Sequence[str], overall: Mapping[str, Any], confidence: float
) -> None:
    """The last of the `names` is the whole area's. `overall` are the `overall_changes`."""
    years, (lower, upper) = decimal_years(index.periods.starts), index.interval(confidence)

    def plot(series: Sequence[int], title: str) -> None:
        marks: list[Mark] = [Curve(years, index.values[-1], None, "the whole area")] if series[0] >= 0 else []
        for colour, row in enumerate(series):
            marks.append(Ribbon(years, lower[row], colour, upper=upper[row]))
            marks += [
                Curve(years, index.values[row], colour, names[row] * (row >= 0)),
                Dots(years, index.values[row], colour),
            ]
        report.plot(Chart("", "Start of the period", "Index", marks, x_is_dates=True), title, whole_width=True)

    report.heading("The whole area")
    report.paragraph(
        f"From {overall['since'][-1]} to {overall['until'][-1]}, prices changed by {overall['change'][-1]:+.1f}%. The "
        f"{confidence:g}% interval is {overall['lower'][-1]:+.1f}% to {overall['upper'][-1]:+.1f}%. The bands are such "
        "intervals, for the change since the base period."
    )
    plot([-1], "The index over time")
    ranked = [row for row in np.argsort(-overall["change"][:-1]).tolist() if overall["moved"][row]]
    if not ranked:
        return
    report.heading("How far do zones and groups differ?")
    if np.ptp(overall["change"][[*ranked, -1]]) < _LEAST_SHOWN:
        report.paragraph(
            "Each has the whole area's change, as none of these movements can be told from it. "
            "More sales might show a difference."
        )
        return
    alike = [names[row] for row in ranked if overall["moved"][row] == ALIKE]
    text = (
        f"In per cent, from {overall['since'][0]} to {overall['until'][0]}. "
        f"The changes run from {overall['change'][ranked[-1]]:+.1f}% in '{names[ranked[-1]]}' to "
        f"{overall['change'][ranked[0]]:+.1f}% in '{names[ranked[0]]}'. "
    )
    if len(alike) == len(ranked):
        text += "But none of these movements can be told from the whole area's."
    elif alike:
        text += f"The movement of {len(alike):,} of the {len(ranked):,} can't be told from the whole area's."
    else:
        text += "Each of these movements clearly differs from the whole area's."
    report.paragraph(text)
    shown = {name.capitalize(): np.asarray(column)[ranked] for name, column in list(overall.items())[2:]}
    in_per_cent = {name: np.round(shown[name], 1) for name in ("Change", "Lower", "Upper")}
    report.table({"Zone": [names[row] for row in ranked], **shown, **in_per_cent})
    for first in range(0, min(len(ranked), _MOST_CHARTED_ZONES), _ZONES_PER_CHART):
        plot(ranked[first : first + _ZONES_PER_CHART], "The index of some zones over time")
