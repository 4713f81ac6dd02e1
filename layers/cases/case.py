"""A case holds every figure of one valuation, so that it needs neither the sales nor the model to be shown again.

    adjusted price = price + Σ adjustments,    indicated value = Σ weight × adjusted price

All amounts are money, and are rounded before they are added, so the grid adds up by hand to the last digit.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from ...core.support.errors import KrigError

# The lines of a grid that belong to no attribute, and the beginnings of the other lines' keys.
TIME, PLACE, ATTRIBUTE, OWN = "time", "place", "attribute:", "own:"
# What else the valuer can change.
WEIGHT, FINAL = "weight", "final"
# As shares of the price. Lenders customarily ask for an explanation beyond them.
MOST_NET, MOST_GROSS = 0.15, 0.25
USUAL_COUNTS = range(3, 7)


@dataclass(frozen=True)
class Change:
    """A figure of the valuer's: on a `line` of the grid, a `WEIGHT` in per cent, or the `FINAL` value, which has no sale."""

    sale: str
    line: str
    figure: float
    reason: str = ""


@dataclass(frozen=True)
class Decisions:
    """`comparables` are the ids that the valuer picked, and `own_lines` the names of the lines that they added."""

    comparables: Sequence[str] = ()
    own_lines: Sequence[str] = ()
    changes: Sequence[Change] = ()

    def change_of(self, sale: str, line: str) -> Change | None:
        return next((each for each in self.changes if (each.sale, each.line) == (sale, line)), None)

    def with_figure(self, sale: str, line: str, figure: float | None) -> Decisions:
        """None gives the figure back to the model. A reason that was given stays."""
        earlier = self.change_of(sale, line)
        changes = [each for each in self.changes if each is not earlier]
        if figure is not None:
            changes.append(Change(sale, line, figure, earlier.reason if earlier else ""))
        return replace(self, changes=changes)

    def fitting(self, comparables: Sequence[Comparable]) -> Decisions:
        """Return them without the valuer's weights, if those can't add up to 100 among these comparables."""
        given = [self.change_of(sale.id, WEIGHT) for sale in comparables]
        total = sum(change.figure for change in given if change)
        if total < 100 + 1e-9 and (total > 100 - 1e-9 or not all(given)):
            return self
        return replace(self, changes=[change for change in self.changes if change.line != WEIGHT])

    def with_reason(self, change: Change, reason: str) -> Decisions:
        return replace(
            self, changes=[replace(each, reason=reason) if each == change else each for each in self.changes]
        )


@dataclass(frozen=True)
class Particulars:
    """What only the valuer knows. `logo` is a picture in base 64, and `language` a code."""

    address: str = ""
    client: str = ""
    purpose: str = ""
    currency: str = ""
    area_unit: str = ""
    assumptions: str = ""
    valuer: str = ""
    firm: str = ""
    logo: str = ""
    language: str = "en"


@dataclass(frozen=True)
class Property:
    """`place` is in the case's CRS, and `date` is ISO text or empty. `facts` has a number, a text or None for each line."""

    title: str
    place: Sequence[float]
    date: str
    facts: dict[str, float | str | None]


@dataclass(frozen=True)
class Comparable(Property):
    """`distance` is in metres. The `amounts` by line and the `weight`, in per cent, are the model's."""

    id: str
    distance: float
    price: float
    amounts: dict[str, float]
    weight: float


@dataclass(frozen=True)
class ModelValue:
    """`step` is what it is rounded to. `nearby` holds a count of sales, and the median and ninth decile of their errors."""

    value: float
    lower: float
    upper: float
    confidence: float
    step: float
    sales: int
    source: str
    nearby: Sequence[float] = ()


@dataclass(frozen=True)
class Limits:
    """What was demanded of the comparables: metres, months, names of fields, and ids."""

    max_distance: float | None = None
    max_age: float | None = None
    only_earlier: bool = False
    matched: Sequence[str] = ()
    struck_out: Sequence[str] = ()
    raising: Sequence[str] = ()
    lowering: Sequence[str] = ()


@dataclass(frozen=True)
class Case:
    """`labels` name the attributes' lines. `unit` is the smallest amount that is shown, and `doubts` are codes.

    `trend` holds rows of decimal year, index, and its limits. `map` is a picture in base 64.
    """

    subject: Property
    crs: str
    labels: dict[str, str]
    comparables: Sequence[Comparable]
    unit: float
    model: ModelValue
    doubts: Sequence[str]
    limits: Limits
    trend: Sequence[Sequence[float]]
    made_on: str
    made_with: str
    decisions: Decisions = field(default_factory=Decisions)
    particulars: Particulars = field(default_factory=Particulars)
    map: str = ""

    @property
    def lines(self) -> list[str]:
        return [*self.comparables[0].amounts, *(OWN + name for name in self.decisions.own_lines)]

    @property
    def changes(self) -> list[Change]:
        """Those that bear on this grid, in its order."""
        cells = [(sale.id, line) for line in (*self.lines, WEIGHT) for sale in self.comparables]
        return list(filter(None, (self.decisions.change_of(*cell) for cell in (*cells, ("", FINAL)))))

    @property
    def is_the_valuers(self) -> bool:
        """Until the valuer decides something, the value is the model's, and the grid only supports it."""
        return bool(self.decisions.comparables or self.changes)

    def amount(self, sale: Comparable, line: str) -> float:
        change = self.decisions.change_of(sale.id, line)
        return rounded(change.figure, self.unit) if change else sale.amounts.get(line, 0.0)

    def adjusted(self, sale: Comparable) -> float:
        return sale.price + sum(self.amount(sale, line) for line in self.lines)

    def net(self, sale: Comparable) -> float:
        return self.adjusted(sale) / (sale.price or math.inf) - 1

    def gross(self, sale: Comparable) -> float:
        return sum(abs(self.amount(sale, line)) for line in self.lines) / abs(sale.price or math.inf)

    def is_far_adjusted(self, sale: Comparable) -> bool:
        """As the per cents are shown."""
        return round(abs(self.net(sale)), 3) > MOST_NET or round(self.gross(sale), 3) > MOST_GROSS

    def weights(self) -> list[float]:
        """Return per cents that add up to 100. The model's share what the valuer's leave."""
        given = [self.decisions.change_of(sale.id, WEIGHT) for sale in self.comparables]
        left = 100 - sum(change.figure for change in given if change)
        free = [sale.weight for sale, change in zip(self.comparables, given) if not change]
        if any(change and change.figure < 0 for change in given):
            raise KrigError("A weight can't be below 0.")
        if left < -1e-9 or (not free and left > 1e-9):
            raise KrigError(f"The weights add up to {100 - left:g}%, not 100%. Empty one, and it takes what is left.")
        shares = iter(apportioned(free, left))
        return [change.figure if change else next(shares) for change in given]

    def shares(self) -> list[float]:
        pairs = zip(self.weights(), self.comparables)
        return [rounded(weight / 100 * self.adjusted(sale), self.unit) for weight, sale in pairs]

    @property
    def indicated(self) -> float:
        return sum(self.shares())

    @property
    def value(self) -> float:
        if final := self.decisions.change_of("", FINAL):
            return final.figure
        return rounded(self.indicated, self.model.step) if self.is_the_valuers else self.model.value

    def all_doubts(self) -> list[str]:
        found = {
            "few_in_grid": len(self.comparables) < USUAL_COUNTS[0],
            "far_adjusted": any(map(self.is_far_adjusted, self.comparables)),
            "beyond_interval": not self.model.lower <= self.value <= self.model.upper,
        }
        return [*self.doubts, *(code for code, applies in found.items() if applies)]


def rounded(amount: float, step: float) -> float:
    return round(round(amount / step) * step, 12) + 0.0


def apportioned(sizes: Sequence[float], total: float) -> list[float]:
    """Return whole shares of the total in proportion to the sizes, by largest remainder. One takes any fraction of it."""
    exact = [total * (size + 1e-9) / sum(each + 1e-9 for each in sizes) for size in sizes]
    shares = [float(math.floor(each + 1e-6)) for each in exact]
    for number in sorted(range(len(sizes)), key=lambda number: shares[number] - exact[number]):
        shares[number] += round(max(min(total - sum(shares), 1.0), 0.0), 9)
    return shares
