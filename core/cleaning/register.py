"""A register's rows before cleaning, and what became of each."""

from __future__ import annotations

import enum
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..data.outliers import SUSPECT, Outliers
from ..data.samples import NO_ATTRIBUTES, Attributes, Samples, as_classes, as_numbers
from ..data.transforms import Transform
from ..support.errors import KrigError
from ..support.notes import Note


class Reason(enum.IntFlag):
    """What is wrong with a row, in the order in which it is looked for. A row may have several."""

    BY_USER = enum.auto()
    NO_PLACE = enum.auto()
    AT_ORIGIN = enum.auto()
    SWAPPED = enum.auto()
    UNPROJECTABLE = enum.auto()
    NO_PRICE = enum.auto()
    NOT_POSITIVE = enum.auto()
    STRAY_DATE = enum.auto()
    TOKEN_PRICE = enum.auto()
    IMPOSSIBLE_PRICE = enum.auto()
    ANNEX = enum.auto()
    NO_AREA = enum.auto()
    IMPOSSIBLE_NUMBER = enum.auto()
    SHARED_PRICE = enum.auto()
    SAME_DEED = enum.auto()
    BEFORE_BUILT = enum.auto()
    SHARE = enum.auto()
    REPEATED = enum.auto()
    STRAY_POINT = enum.auto()
    TOO_LOW = enum.auto()
    TOO_HIGH = enum.auto()


@dataclass(frozen=True, eq=False)
class Register:
    """Rows as they were recorded, with NaN for what a row lacks. `coordinates` are in metres, or None for a table.

    With `areas`, the sales are prices per area. `deeds` are the numbers of the deeds, as texts. The user overrules the
    cleaning where `keep` or `set_aside` is true.
    """

    coordinates: np.ndarray | None
    prices: np.ndarray
    name: str = "price"
    attributes: Attributes = NO_ATTRIBUTES
    areas: np.ndarray | None = None
    deeds: np.ndarray | None = None
    standard_errors: np.ndarray | None = None
    keep: np.ndarray | None = None
    set_aside: np.ndarray | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "prices", as_numbers(self.prices, self.name))
        kinds = {"coordinates": float, "areas": float, "standard_errors": float, "keep": bool, "set_aside": bool}
        for name, kind in kinds.items():
            if getattr(self, name) is not None:
                object.__setattr__(self, name, np.asarray(getattr(self, name), kind))
        if self.deeds is not None:
            object.__setattr__(self, "deeds", as_classes(self.deeds))
        columns = [self.deeds, *(getattr(self, name) for name in kinds), *self.attributes.columns]
        if any(column is not None and len(column) != len(self.prices) for column in columns):
            raise KrigError("Every column of a register needs one value for each price.")


@dataclass(frozen=True)
class CleaningRules:
    """The defaults suit any register of prices. `lowest`, `highest` and `isolation` (metres) are limits of one's own.

    `prices` is False for any measurement, of which only unusable rows are set aside, or None to tell from the values.
    `guessed_deeds` is 'all', 'none', or 'floods': only one price that covers a good part of the sites. Without
    `judges_by_size`, no share or sale of land is looked for, and every area above 0 counts as real. A price is an outlier
    beyond `deviations`, and None leaves that to a method that weighs outliers itself. `single_properties` also sets
    aside repeated records, stray points and deeds of several properties. With `keeps_rare_land`, a few sales that predate
    their buildings are only flagged, for a method that can learn what they are.
    """

    prices: bool | None = True
    needs_positive: bool = True
    needs_places: bool = True
    guessed_deeds: str = "all"
    judges_by_size: bool = True
    deviations: float | None = SUSPECT
    single_properties: bool = False
    lowest: float | None = None
    highest: float | None = None
    isolation: float | None = None
    seed: int = 0
    keeps_rare_land: bool = False

    def __post_init__(self) -> None:
        if self.deviations is not None and not self.deviations >= 1:
            raise KrigError("`DEVIATIONS` must be 1 or more; 3.5 is usual.")
        if self.lowest is not None and self.highest is not None and self.lowest >= self.highest:
            raise KrigError("`MIN_PRICE` must be below `MAX_PRICE`.")


@dataclass(frozen=True, eq=False)
class Cleaning:
    """The `sales` to use. The other arrays have an entry for each row of the register.

    `sale` is the sale that the row went into, or -1 if it was set aside, and `reasons` holds its `Reason` flags. In
    `attributes`, what can't be real is unknown. Where a price was tested, `expected` is what the other sales suggest for
    it, `deviations` says how far off it is, and `weights` what share of its say it keeps.
    """

    sales: Samples
    sale: np.ndarray
    reasons: np.ndarray
    attributes: Attributes
    expected: np.ndarray
    deviations: np.ndarray
    weights: np.ndarray
    notes: tuple[Note, ...]

    @cached_property
    def first_row(self) -> np.ndarray:
        """The first row of each sale."""
        used = np.flatnonzero(self.sale >= 0)
        return used[np.unique(self.sale[used], return_index=True)[1]]

    def have(self, reason: Reason) -> np.ndarray:
        """Return which rows have this reason, or any of several."""
        return (self.reasons & int(reason)) > 0

    def with_outliers(self, outliers: Outliers, transform: Transform, limit: float = SUSPECT) -> Cleaning:
        """Return the same sales, with the `outliers` among them marked."""

        def by_row(of_sales: np.ndarray, others: np.ndarray) -> np.ndarray:
            return np.where(self.sale >= 0, of_sales[self.sale], others)

        of_sales = np.select([outliers.z < -limit, outliers.z > limit], [Reason.TOO_LOW.value, Reason.TOO_HIGH.value])
        ratios = self.sales.values / np.maximum(transform.back(outliers.expected), 1e-300)
        # A half, a third or a quarter, give or take the scatter of prices.
        of_sales[(outliers.z < -limit) & (ratios > 0.2) & (ratios < 0.6) & transform.is_logarithmic] |= (
            Reason.SHARE.value
        )
        return replace(
            self,
            reasons=self.reasons | by_row(of_sales, self.reasons),
            expected=by_row(transform.back(outliers.expected), self.expected),
            deviations=by_row(outliers.z, self.deviations),
            weights=by_row(outliers.weights, self.weights),
        )

    def without(self, reason: Reason) -> Cleaning:
        """Return the cleaning with every sale set aside that has the reason."""
        stays = ~self.have(reason)[self.first_row]
        if stays.all():
            return self
        sale = np.append(np.where(stays, np.cumsum(stays) - 1, -1), -1)[self.sale]
        return replace(self, sales=self.sales.take(stays), sale=sale, weights=self.weights * (sale >= 0))
