"""The valuation that goes to the client: a case as pages, and a roll of many values."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...core.market.valuation.features import REGION
from ...layers.cases.case import (
    ATTRIBUTE,
    FINAL,
    MOST_GROSS,
    MOST_NET,
    OWN,
    PLACE,
    TIME,
    WEIGHT,
    Case,
    Comparable,
    Particulars,
    Property,
    rounded,
)
from ..plots.chart import Chart
from ..plots.marks import Curve, Ribbon
from ..report import MOST_ROWS, Report
from .case_map import HEIGHT, WIDTH
from .language import Language, marked

_ACROSS = 6
_OWN_MARK, _WARNING_MARK = "*", "!"
# For each doubt, its name in a roll and its sentence.
_DOUBTS = {
    "missing_attribute": (
        marked("missing attribute"),
        marked("An attribute is unknown, so it is estimated from the others."),
    ),
    "impossible_attribute": (
        marked("impossible attribute"),
        marked("An attribute can't be real, and is taken as unknown."),
    ),
    "unseen_class": (
        marked("unseen class"),
        marked("No sale has one of the property's classes, so the commonest class stands in."),
    ),
    "beyond_range": (marked("beyond range"), marked("An attribute lies beyond those of all the sales.")),
    "stale_date": (
        marked("stale date"),
        marked("The valuation date is over half a year from the dates of the sales, so the range is wider."),
    ),
    "far_from_sales": (
        marked("far from sales"),
        marked("The property lies far from its comparables, so the range allows for another market."),
    ),
    "no_comparables": (
        marked("no comparables"),
        marked("No sale meets the limits on the comparables, so there is no value."),
    ),
    "few_sales": ("", marked("There are few sales, so there are few adjustments and the range is wide.")),
    "own_sale": ("", marked("The property is itself among the sales, and is valued without that sale.")),
    "few_in_grid": ("", marked("The grid has fewer than three comparables.")),
    "far_adjusted": ("", marked("Some comparables need larger adjustments than is customary.")),
    "beyond_interval": ("", marked("The value lies outside the statistical model's range.")),
}
_LINES = {
    TIME: marked("Date of sale"),
    PLACE: marked("Location and other"),
    ATTRIBUTE + REGION: marked("District"),
    WEIGHT: marked("Weight"),
    FINAL: marked("Final value"),
}


def doubt_sentences(codes: Sequence[str], say: Language) -> list[str]:
    return [say(_DOUBTS[code][1]) for code in codes if code in _DOUBTS]


def line_label(case: Case, line: str, say: Language) -> str:
    return case.labels.get(line) or (line[len(OWN) :] if line.startswith(OWN) else say(_LINES[line]))


def fact_text(each: Property, line: str, say: Language) -> str:
    """Return what a property has on a line of the grid, or nothing if the line is for no fact."""
    if line == TIME:
        return say.date(each.date, short=True) if each.date else say("unknown")
    fact = each.facts.get(line, "")
    return say("unknown") if fact is None else fact if isinstance(fact, str) else say.number(fact)


def documents(pages: Report, given: Particulars) -> tuple[bytes, bytes]:
    """Return the pages under the firm's letterhead, as a PDF and as an OpenDocument text."""
    say = Language(given.language)
    report, title = Report(), say("Valuation report")
    report.letterhead(title, given.firm, given.logo)
    report.extend(pages)
    return report.pdf(title), report.odt()


def add_case(report: Report, case: Case) -> None:
    given, say = case.particulars, Language(case.particulars.language)
    name = given.address or case.subject.title
    report.heading(say("Property: %1", name) if name else say("The property"))
    east, north = (say.amount(each).replace(say.locale.groupSeparator(), "") for each in case.subject.place)
    facts = {
        say("Client"): given.client,
        say("Purpose"): given.purpose,
        say("Valuation date"): case.subject.date and say.date(case.subject.date),
        say("Date of the report"): say.date(case.made_on),
        say("Currency"): given.currency,
        say("Unit of area"): given.area_unit,
        say("Coordinates"): f"{east}; {north}" + (f" ({case.crs})" if 0 < len(case.crs) < 20 else ""),
    }
    report.facts(
        [*facts.items(), *((label, fact_text(case.subject, line, say)) for line, label in case.labels.items())]
    )
    _add_value(report, case, say)
    if case.map:
        report.picture(case.map, say("The property and its comparables"), WIDTH, HEIGHT)
        report.caption(say("The property is black. The comparables carry their numbers in the grid. North is up."))
    _add_trend(report, case, say)
    report.next_page()
    report.heading(say("Comparison of sales"))
    for start in range(0, len(case.comparables), _ACROSS):
        _add_grid(report, case, start, say)
    _add_reconciliation(report, case, say)
    _add_changes(report, case, say)
    # Neither format can keep a heading with what follows it, so each page is begun on purpose.
    report.next_page()
    _add_method(report, case, say)
    report.heading(say("Assumptions and limits"))
    report.items([*filter(None, map(str.strip, given.assumptions.splitlines())), *_assumptions(case, say)])
    report.signature(say("Place and date"), say("The valuer's signature"), given.valuer)
    report.caption(say("Made with %1.", case.made_with))


def _add_value(report: Report, case: Case, say: Language) -> None:
    def money(amount: float) -> str:
        return f"{say.amount(amount, min(case.unit, 1.0))} {case.particulars.currency}".strip()

    model = case.model
    report.headline(say("Market value: %1", money(case.value)))
    if case.decisions.change_of("", FINAL):
        basis = say("This is the valuer's own figure. The comparables in the grid indicate %1.", money(case.indicated))
    elif case.is_the_valuers:
        basis = say(
            "This is the rounded value that the comparables in the grid indicate, which is %1.", money(case.indicated)
        )
    else:
        basis = say(
            "This is the statistical model's value. The comparables in the grid indicate %1.", money(case.indicated)
        )
    if case.is_the_valuers:
        basis += " " + say("As a check, the statistical model gives %1.", money(model.value))
    level = say("%1%", say.number(model.confidence))
    ends = money(model.lower), money(model.upper)
    report.paragraph(
        f"{basis} " + say("By the model, a sale would fetch between %1 and %2, with a probability of %3.", *ends, level)
    )


def _marked_if_own(case: Case, sale: Comparable, line: str, text: str) -> str:
    return text + _OWN_MARK * (case.decisions.change_of(sale.id, line) is not None)


def _add_grid(report: Report, case: Case, start: int, say: Language) -> None:
    sales = case.comparables[start : start + _ACROSS]

    def cell(sale: Comparable, line: str) -> str:
        amount = _marked_if_own(case, sale, line, say.amount(case.amount(sale, line), case.unit, signed=True))
        return f"{fact_text(sale, line, say)}\n{amount}".strip()

    def share(size: float, most: float, signed: bool) -> str:
        return say.per_cent(size, 0.1, signed) + f" {_WARNING_MARK}" * (round(abs(size), 3) > most)

    rows = [
        [say("Sale"), "", *(sale.title for sale in sales)],
        [say("Distance"), "", *(say.distance(sale.distance) for sale in sales)],
        [say("Sale price"), "", *(say.amount(sale.price, case.unit) for sale in sales)],
    ]
    for line in case.lines:
        # With many attributes, those in which nothing differs would only hide the rest.
        alike = all(
            cell(sale, line) == f"{fact_text(case.subject, line, say)}\n{say.amount(0, case.unit)}".strip()
            for sale in sales
        )
        if not alike or line.startswith(OWN):
            rows.append(
                [line_label(case, line, say), fact_text(case.subject, line, say), *(cell(sale, line) for sale in sales)]
            )
    rows += [
        [say("Net adjustment"), "", *(share(case.net(sale), MOST_NET, True) for sale in sales)],
        [say("Gross adjustment"), "", *(share(case.gross(sale), MOST_GROSS, False) for sale in sales)],
        [say("Adjusted price"), "", *(say.amount(case.adjusted(sale), case.unit) for sale in sales)],
    ]
    report.grid(["", say("Subject"), *(str(start + number + 1) for number in range(len(sales)))], rows)
    legend = [
        say("Under what each sale has stands what is added to its price. Lines without a difference are left out.")
    ]
    if any(map(case.is_far_adjusted, sales)):
        limits = say.per_cent(MOST_NET), say.per_cent(MOST_GROSS)
        legend.append(f"{_WARNING_MARK} " + say("Beyond the customary %1 net or %2 gross.", *limits))
    if any(change.sale for change in case.changes):
        legend.append(f"{_OWN_MARK} " + say("Set by the valuer."))
    report.caption(" ".join(legend))


def _add_reconciliation(report: Report, case: Case, say: Language) -> None:
    rows = [
        [
            f"{number}: {sale.title}",
            say.amount(case.adjusted(sale), case.unit),
            _marked_if_own(case, sale, WEIGHT, say("%1%", say.number(weight))),
            say.amount(share, case.unit),
        ]
        for number, (sale, weight, share) in enumerate(zip(case.comparables, case.weights(), case.shares()), 1)
    ]
    rows.append([say("Indicated value"), "", say.per_cent(1), say.amount(case.indicated, case.unit)])
    report.subheading(say("From the comparables to the value"))
    report.grid([say("Comparable"), say("Adjusted price"), say("Weight"), say("Share of the value")], rows)


def changes_in_words(case: Case, say: Language) -> list[list[str]]:
    """Return for each of the valuer's figures what it is, the figure, the one that it replaces, and the reason."""
    numbered = {sale.id: (number, sale) for number, sale in enumerate(case.comparables, 1)}
    rows = []
    for change in case.changes:
        name = line_label(case, change.line, say)
        if change.line == FINAL:
            figures = [say.amount(change.figure, case.unit), ""]
        else:
            number, sale = numbered[change.sale]
            name = say("%1, comparable %2", name, number)
            if change.line == WEIGHT:
                figures = [say("%1%", say.number(each)) for each in (change.figure, sale.weight)]
            else:
                amounts = case.amount(sale, change.line), sale.amounts.get(change.line)
                figures = ["" if each is None else say.amount(each, case.unit, signed=True) for each in amounts]
        rows.append([name, *figures, change.reason])
    return rows


def _add_changes(report: Report, case: Case, say: Language) -> None:
    if rows := changes_in_words(case, say):
        report.subheading(say("The valuer's own figures"))
        report.listing([say("Figure"), say("The valuer's"), say("The model's"), say("Reason")], rows, numbers=(1, 2))


def _add_trend(report: Report, case: Case, say: Language) -> None:
    if case.trend:
        dates, index, lower, upper = np.array(case.trend).T
        report.subheading(say("The local price trend"))
        marks = [Ribbon(dates, lower, upper=upper), Curve(dates, index)]
        chart = Chart("", say("Date of sale"), say("Price index"), marks, x_is_dates=True, locale=say.locale)
        report.plot(chart, say("The local price trend"), whole_width=True, height=200)
        report.caption(
            say(
                "Prices of such a property at this place. The latest level is 100, and the band is two standard errors."
            )
        )


def _add_method(report: Report, case: Case, say: Language) -> None:
    model = case.model
    sentences = [
        say("The property is valued by the sales comparison approach."),
        say(
            "A statistical model (regression and kriging) was fitted to the sales in '%1', which number %2.",
            model.source,
            say.amount(model.sales),
        ),
        say("It gives an adjustment for a difference only where the sales clearly show one."),
        say("The valuer chose the comparables.")
        if case.decisions.comparables
        else say("The grid has sales that are near, recent and in need of little adjustment."),
        say("Their adjusted prices are weighted by how well each matches the property."),
        say("The model's own value rests on more sales than the grid shows."),
    ]
    if model.nearby:
        count, half, most = model.nearby
        text = marked(
            "As a test, the %1 nearest sales were each valued from the others: half came within %2 of their price, "
            "and nine in ten within %3."
        )
        sentences.append(say(text, say.amount(count), say.per_cent(half), say.per_cent(most)))
    report.heading(say("Method"))
    report.paragraph(" ".join(sentences))


def _assumptions(case: Case, say: Language) -> list[str]:
    limits = case.limits
    texts = [say("The model knows only the attributes above, and takes the recorded prices and attributes as true.")]
    if limits.max_distance:
        texts.append(say("The model's comparables lie within %1.", say.distance(limits.max_distance)))
    if limits.max_age:
        texts.append(say("Greatest age of the model's comparables, in months: %1.", say.number(limits.max_age)))
    if limits.only_earlier:
        texts.append(say("None of the model's comparables sold after the valuation date."))
    for names, text in (
        (limits.matched, marked("The model's comparables match the property in: %1.")),
        (limits.raising, marked("It is assumed that more of these never lowers a price: %1.")),
        (limits.lowering, marked("It is assumed that more of these never raises a price: %1.")),
    ):
        if names:
            texts.append(say(text, ", ".join(case.labels.get(ATTRIBUTE + name, name) for name in names)))
    if limits.struck_out:
        texts.append(say("Sales that the valuer struck out: %1.", ", ".join(limits.struck_out)))
    return [*texts, *doubt_sentences(case.all_doubts(), say)]


def add_roll(
    report: Report, titles: Sequence[str], values: Mapping[str, Any], given: Particulars, confidence: float
) -> None:
    """The summary of many targets, whose `values` are the output's columns. The doubtful ones come first."""
    say, predicted, flags = Language(given.language), values["predicted"], values["flag"]
    valued, days = np.isfinite(predicted), values["valued_at"].astype(str)
    dates = np.unique(days[days != "NaT"]).tolist()

    def money(amount: float) -> str:
        if not math.isfinite(amount):
            return "–"
        step = 10.0 ** (math.floor(math.log10(abs(amount) or 1.0)) - 2)
        return say.amount(rounded(amount, step), step)

    when = " – ".join(map(say.date, dict.fromkeys(dates[:1] + dates[-1:])))
    report.heading(say("All the properties"))
    report.facts(
        [
            (say("Client"), given.client),
            (say("Purpose"), given.purpose),
            (say("Valuation date"), say("each property's own: %1", when) if len(dates) > 1 else when),
            (say("Currency"), given.currency),
            (say("Properties"), say.amount(len(predicted))),
            (say("With a value"), say.amount(valued.sum())),
            (say("With a doubt"), say.amount((flags != "").sum())),
            (say("Median value"), money(np.median(predicted[valued])) if valued.any() else ""),
            (say("Probability of the range"), say("%1%", say.number(confidence))),
        ]
    )
    columns = {
        say("Property"): titles,
        say("Value"): predicted,
        say("From"): values["lower"],
        say("To"): values["upper"],
    }
    rows = []
    for row in np.argsort(flags == "", kind="stable")[:MOST_ROWS].tolist():
        figures = [money(values[name][row]) for name in ("predicted", "lower", "upper")]
        date = [say.date(days[row], short=True)] * (len(dates) > 1)
        rows.append([titles[row], *figures, *date, "; ".join(map(say, filter(None, flags[row].split("; "))))])
    report.listing([*columns, *[say("Valuation date")] * (len(dates) > 1), say("Doubt")], rows, numbers=(1, 2, 3))
    if len(predicted) > MOST_ROWS:
        report.caption(say("These are the first %1. The output layer has them all.", MOST_ROWS))
