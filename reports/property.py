"""The page on one property: its value, the comparables behind it, and what could be wrong with it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..core.data.dates import format_year
from ..core.data.distribution import Flag
from ..core.data.samples import Attributes
from ..core.regression.terms import DATE
from ..core.support.notes import counted
from ..layers.appraising import ValuedTargets
from ..layers.readable import readable, readable_amount, readable_distance
from .plots.chart import Chart
from .plots.marks import Curve, Dots, Numbered
from .report import Report

_IN_GRID = 5
# A longer attribute, such as a date, goes above its adjustment, or the table would be wider than the page.
_LONGEST_BESIDE = 6
_MOST_ADJUSTMENTS = 10
_NEARBY_SALES = 30
_FEW_COMPARABLES = 5
# Comparables that need more adjusting than this, by weight and on the log scale, are a poor match.
_LARGE_ADJUSTMENT = 0.4
_FLAG_TEXTS = {
    Flag.MISSING_ATTRIBUTE: "An attribute is unknown, so it is estimated from the others.",
    Flag.IMPOSSIBLE_ATTRIBUTE: "An attribute can't be real, and is taken as unknown.",
    Flag.UNSEEN_CLASS: "No sale has one of its classes, so the commonest class stands in.",
    Flag.BEYOND_RANGE: "An attribute or the date lies beyond those of all sales.",
    Flag.FAR_FROM_SALES: "It lies far from its comparables, so the range allows for another market.",
    Flag.NO_COMPARABLES: "No sale meets the limits on the comparables, so there is no value.",
}


@dataclass(frozen=True)
class Quote:
    """A value and its range, rounded to a step of at most a twentieth of the range. The range is rounded outwards."""

    value: float
    lower: float
    upper: float
    step: float

    @classmethod
    def of(cls, valued: ValuedTargets, confidence: float, median: bool = True) -> Quote | None:
        """Of the first target."""
        prediction = valued.valuation.prediction
        value, (lower, upper) = (
            prediction.values(median)[0],
            (limit[0] for limit in prediction.limits(confidence, median)),
        )
        if not (np.isfinite([value, lower, upper]).all() and lower < upper):
            return None
        step = 10.0 ** math.floor(math.log10(min((upper - lower) / 20, abs(value) / 30 or math.inf)))
        return cls(round(value / step) * step, math.floor(lower / step) * step, math.ceil(upper / step) * step, step)

    def text(self, number: float) -> str:
        return readable_amount(number, self.step)


def doubts_about(valued: ValuedTargets) -> list[str]:
    """In sentences, of the first target."""
    found, flags = valued.comparables, int(valued.valuation.prediction.flags[0])
    doubts = [text for flag, text in _FLAG_TEXTS.items() if flags & flag]
    if 0 < len(found.sale) < _FEW_COMPARABLES:
        doubts.append(f"It rests on only {counted(len(found.sale), 'comparable')}.")
    adjusted, prices = valued.valuer.transform.back(found.adjusted), valued.sales.samples.values[found.sale]
    if len(prices) and (adjusted > 0).all() and (prices > 0).all():
        sizes = np.abs(np.log(adjusted / prices))
        if np.average(sizes, weights=np.abs(found.weight)) > _LARGE_ADJUSTMENT:
            doubts.append("Its comparables need large adjustments: few sales resemble it.")
    return doubts


def add_property(report: Report, valued: ValuedTargets, title: str, confidence: float, median: bool = True) -> None:
    """`valued` has one target."""
    report.heading(title)
    quote, attributes = Quote.of(valued, confidence, median), valued.targets.attributes
    if quote is not None:
        date = "" if attributes.dates is None else f" on {format_year(attributes.dates[0])}"
        report.headline(f"Value{date}: {quote.text(quote.value)}")
        report.paragraph(
            f"With a probability of {confidence:g}%, a sale would fetch between {quote.text(quote.lower)} and "
            f"{quote.text(quote.upper)}. The nearest comparable is {readable_distance(valued.valuation.distance[0])} away."
        )
    facts = [f"{name}: {attribute_text(attributes, name, 0)}" for name in (*attributes.numbers, *attributes.classes)]
    east, north = valued.targets.coordinates[0] / valued.sales.frame.metres_per_unit
    place = f"It lies at {east:.0f} east, {north:.0f} north"
    if authority := valued.sales.frame.crs.authid():
        place += f" in {authority}"
    report.paragraph(f"The property has {'; '.join(facts)}. {place}." if facts else f"{place}.")
    if quote is not None:
        report.plot(_map(valued), "The property and its comparables", whole_width=True, height=330)
        _add_grid(report, valued, quote, median)
        _add_nearby(report, valued)
    report.subheading("Caveats")
    report.items([*doubts_about(valued), *_limits_in_words(valued), _USUAL_CAVEAT])


_USUAL_CAVEAT = (
    "The value is statistical. It knows only the attributes above, and nobody has inspected the property for it."
)


def attribute_text(attributes: Attributes, name: str, row: int) -> str:
    if name == DATE:
        return (
            "unknown"
            if attributes.dates is None or np.isnan(attributes.dates[row])
            else format_year(attributes.dates[row])
        )
    if name in attributes.classes:
        return str(attributes.classes[name][row]) or "unknown"
    # Without a group separator, which a year must not have.
    return "unknown" if np.isnan(attributes.numbers[name][row]) else f"{attributes.numbers[name][row]:.7g}"


def _map(valued: ValuedTargets) -> Chart:
    found, points, subject = (
        valued.comparables,
        valued.sales.samples.coordinates,
        valued.targets.coordinates[0],
    )
    shown, others = points[found.sale[:_IN_GRID]], points[found.sale[_IN_GRID:]]
    half = 1.25 * np.abs(np.vstack([shown, others[:10]]) - subject).max(axis=0)
    half = max(half[0] / 2.8, half[1], 50.0) * np.array([2.8, 1.0])
    around = points[(np.abs(points - subject) < half).all(axis=1)]
    lines = np.hstack([np.broadcast_to(subject, shown.shape), shown, np.full(shown.shape, np.nan)]).reshape(-1, 2)
    marks = [
        Dots(around[:, 0], around[:, 1], None, "Other sales", 1.6, 0.35),
        Curve(lines[:, 0], lines[:, 1], None, guide=True),
        Dots(others[:, 0], others[:, 1], 2, "Lesser comparables" if len(others) else "", 3.2, 0.8),
        Numbered(shown[:, 0], shown[:, 1], 0, "Weightiest comparables"),
        Dots(subject[:1], subject[1:], 1, "The property", 7.0),
    ]
    return Chart(marks=marks, map_bounds=(*(subject - half), *(subject + half)))


def _add_grid(report: Report, valued: ValuedTargets, quote: Quote, median: bool) -> None:
    """In money. Running totals are rounded and then subtracted, so that every column adds up to the last digit."""
    found, sales, transform = valued.comparables, valued.sales, valued.valuer.transform
    count, step, subject = min(_IN_GRID, len(found.sale)), quote.step / 10, valued.targets.attributes

    def money(numbers: np.ndarray, signed: bool = False) -> list[str]:
        texts = [readable_amount(abs(number), step) for number in numbers.tolist()]
        return [
            ("−" if n < -step / 2 else "+" if signed and n > step / 2 else "") + text for n, text in zip(numbers, texts)
        ]

    names, adjustments = _largest_adjustments(valued.valuer.adjusted_for, found.adjustments[:count])
    prices = sales.samples.values[found.sale[:count]]
    totals = transform.back(
        transform.forward(prices)[:, None] + np.cumsum(np.pad(adjustments, ((0, 0), (1, 0))), axis=1)
    )
    totals = np.round(totals / step) * step
    distances = np.linalg.norm(sales.samples.coordinates[found.sale[:count]] - valued.targets.coordinates[0], axis=1)
    titles = [sales.records.names.title(row) for row in sales.record[found.sale[:count]]]
    rows = [
        ["Sale", "", *titles],
        ["Distance", "", *map(readable_distance, distances)],
        ["Price", "", *money(totals[:, 0])],
    ]
    known = (*subject.numbers, *subject.classes, DATE)
    for name, amounts in zip(names, np.diff(totals, axis=1).T):
        cells = money(amounts, signed=True)
        if name in known:
            texts = [attribute_text(sales.samples.attributes, name, sale) for sale in found.sale[:count]]
            gap = "\n" if max(map(len, texts)) > _LONGEST_BESIDE else " "
            cells = [f"({text}){gap}{cell}" for text, cell in zip(texts, cells)]
        rows.append([name, attribute_text(subject, name, 0) if name in known else "", *cells])
    rows.append(["Adjusted price", "", *money(totals[:, -1])])
    report.subheading("The weightiest comparables")
    report.paragraph("Each price is adjusted for how that sale, in brackets, differs from the property.")
    report.grid(["", "Property", *(str(number + 1) for number in range(count))], rows)

    weights = np.round(found.weight[:count], 3)
    parts = np.round(weights * totals[:, -1] / step) * step
    rows = [[str(n + 1), f"{weights[n]:.1%}", money(totals[:, -1])[n], money(parts)[n]] for n in range(count)]
    if len(found.sale) > count:
        rest = round(float(found.weight[count:] @ transform.back(found.adjusted[count:])) / step) * step
        parts = np.append(parts, rest)
        rows.append([counted(len(found.sale) - count, "other"), f"{1 - weights.sum():.1%}", "", money(parts)[-1]])
    value = round(float(valued.valuation.prediction.values(median)[0]) / step) * step
    reason = "Averaging by ratios, and rounding" if transform.is_logarithmic else "Rounding"
    if transform.is_fitted:
        reason = "Averaging on the transform's scale, and rounding"
    rows.append([reason, "", "", *money(np.array([value - parts.sum()]), signed=True)])
    rows.append(["Value before rounding", "100%", "", *money(np.array([value]))])
    report.subheading("From the comparables to the value")
    report.grid(["Comparable", "Weight", "Adjusted price", "Share of the value"], rows)
    if weights.sum() > 1 or (weights < 0).any():
        report.paragraph(
            "A negative weight takes back what other comparables say twice, or carries a local trend further."
        )


def _largest_adjustments(names: list[str], adjustments: np.ndarray) -> tuple[list[str], np.ndarray]:
    if len(names) <= _MOST_ADJUSTMENTS:
        return names, adjustments
    kept = np.sort(np.argsort(-np.abs(adjustments).sum(axis=0), kind="stable")[: _MOST_ADJUSTMENTS - 1])
    rest = adjustments.sum(axis=1) - adjustments[:, kept].sum(axis=1)
    return [*(names[each] for each in kept), "all the rest"], np.column_stack([adjustments[:, kept], rest])


def _add_nearby(report: Report, valued: ValuedTargets) -> None:
    point, samples = valued.targets.coordinates[0], valued.sales.samples
    rows, left_out = valued.valuer.left_out_near(point, _NEARBY_SALES)
    errors = left_out.values(median=True) - samples.values[rows]
    sizes = np.quantile(np.abs(errors), [0.5, 0.9])
    half, most = (readable(size, 2) for size in sizes)
    if (samples.values[rows] > 0).all():
        half, most = (f"{size:.0%}" for size in np.quantile(np.abs(errors / samples.values[rows]), [0.5, 0.9]))
    reach = readable_distance(np.linalg.norm(samples.coordinates[rows] - point, axis=1).max())
    report.subheading("How well the model does nearby")
    report.paragraph(
        f"The {len(rows)} nearest sales, within {reach}, were each valued from the others. Half came within {half} of their "
        f"price, and nine in ten within {most}. "
        f"{int((errors > 0).sum())} were valued too high, and {int((errors < 0).sum())} too low."
    )


def _limits_in_words(valued: ValuedTargets) -> list[str]:
    controls, texts = valued.controls, []
    if valued.own_sale[0] >= 0:
        texts.append("The property is itself among the sales, and is valued without that sale.")
    if controls.max_distance:
        texts.append(f"The comparables were limited to {readable_distance(controls.max_distance)}.")
    if controls.matched:
        texts.append(f"The comparables had to have the same {' and '.join(controls.matched)}.")
    if controls.excluded:
        texts.append(f"Struck out as comparables: {', '.join(sorted(controls.excluded))}.")
    return texts
