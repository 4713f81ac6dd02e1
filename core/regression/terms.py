"""How one attribute enters a regression: as a line, a natural cubic spline, or an effect for each class.

The spline basis is that of truncated cubes, made straight beyond the outer knots (Hastie, Tibshirani and Friedman,
2009).
"""

from __future__ import annotations

import enum
from dataclasses import dataclass
from typing import NamedTuple, Union

import numpy as np

from ..data.distribution import Flag
from ..data.samples import Attributes
from ..support.errors import KrigError

DATE = "date of sale"
MISSING = "(missing)"


class ColumnKind(enum.IntEnum):
    """What a column of a regression stands for. A model may shrink each kind by an amount of its own."""

    # The constant, or the slope of a number.
    LINE = 0
    # One of a spline's departures from that line.
    BEND = 1
    # A class, or a number's being missing.
    INDICATOR = 2


class Column(NamedTuple):
    label: str
    kind: ColumnKind


@dataclass(frozen=True)
class Encoded:
    """A term's columns at some properties, their flags, and where the reference had to stand in for the truth."""

    columns: np.ndarray
    flags: np.ndarray
    guessed: np.ndarray


@dataclass(frozen=True, eq=False)
class NumberTerm:
    """A number, measured from `reference` in units of `scale`; its logarithm if `logarithmic`.

    With `knots` it is a natural cubic spline. If some sales lack the number, they share an effect of their own.
    """

    name: str
    reference: float
    scale: float
    low: float
    high: float
    has_missing: bool
    logarithmic: bool = False
    knots: tuple[float, ...] = ()
    # How far beyond the sales' range, in scales, the effect goes on changing.
    reach: float = np.inf

    @classmethod
    def of(cls, name: str, values: np.ndarray, reference: float | None = None) -> NumberTerm:
        known = values[~np.isnan(values)]
        if not len(known):
            raise KrigError(f"'{name}' holds no value that can be read: leave it out of the attributes.")
        usual = known.max() if name == DATE else np.median(known)
        scale = float(known.std()) or 1.0
        some_missing = len(known) < len(values)
        return cls(
            name, float(usual if reference is None else reference), scale, known.min(), known.max(), some_missing
        )

    @property
    def columns(self) -> list[Column]:
        columns = [Column("", ColumnKind.LINE)]
        columns += [Column(f"curve {number}", ColumnKind.BEND) for number in range(1, len(self.knots) - 1)]
        if self.has_missing:
            columns.append(Column(MISSING, ColumnKind.INDICATOR))
        return columns

    def values(self, attributes: Attributes, count: int) -> np.ndarray:
        values = attributes.dates if self.name == DATE else attributes.numbers.get(self.name)
        return np.full(count, self.reference) if values is None else values

    def scaled(self, values: np.ndarray) -> np.ndarray:
        """Return the values in scales: 0 at the reference, and where the value is missing."""
        values = np.where(np.isnan(values), self.reference, values)
        if self.logarithmic:
            return np.log(np.maximum(values, self.low / 100) / self.reference) / self.scale
        return (values - self.reference) / self.scale

    def excess(self, values: np.ndarray) -> np.ndarray:
        """Return how many scales each value lies beyond the sales' range."""
        return np.abs(self.scaled(values) - self.scaled(np.clip(values, self.low, self.high)))

    def encode(self, attributes: Attributes, count: int) -> Encoded:
        values = self.values(attributes, count)
        missing = np.isnan(values)
        low, high = self.scaled(np.array([min(self.low, self.reference), max(self.high, self.reference)]))
        scaled = np.clip(self.scaled(values), low - self.reach, high + self.reach)
        columns = [scaled]
        if self.knots:
            columns += list(_bends(scaled, self.knots) - _bends(np.zeros(1), self.knots))
        if self.has_missing:
            columns.append(missing.astype(float))
        flags = missing * Flag.MISSING_ATTRIBUTE.value + (self.excess(values) > 0) * Flag.BEYOND_RANGE.value
        return Encoded(np.column_stack(columns), flags.astype(np.uint8), missing)


@dataclass(frozen=True, eq=False)
class ClassTerm:
    """An effect for each class but the reference. An empty class counts as one, if any sale has it.

    The `rare` classes are known, but have no effect of their own.
    """

    name: str
    reference: str
    others: tuple[str, ...]
    rare: tuple[str, ...] = ()

    @classmethod
    def of(cls, name: str, values: np.ndarray, reference: str | None = None) -> ClassTerm:
        classes, counts = np.unique(values, return_counts=True)
        if reference is None:
            reference = str(classes[np.argmax(counts)])
        elif reference not in classes:
            raise KrigError(f"No sale has '{reference}' as its '{name}'. The classes are: {', '.join(classes[:20])}.")
        return cls(name, reference, tuple(str(other) for other in classes if other != reference))

    @property
    def columns(self) -> list[Column]:
        return [Column(other or MISSING, ColumnKind.INDICATOR) for other in self.others]

    def values(self, attributes: Attributes, count: int) -> np.ndarray:
        return attributes.classes.get(self.name, np.full(count, self.reference))

    def encode(self, attributes: Attributes, count: int) -> Encoded:
        values = self.values(attributes, count)
        columns = values[:, None] == np.array(self.others, str)
        unknown = ~columns.any(axis=1) & ~np.isin(values, [self.reference, *self.rare])
        # Where most sales have no class, having none is nothing unusual.
        flags = np.where(
            values == "", Flag.MISSING_ATTRIBUTE.value * bool(self.reference), unknown * Flag.UNSEEN_CLASS.value
        )
        return Encoded(columns.astype(float), flags.astype(np.uint8), unknown)


Term = Union[NumberTerm, ClassTerm]


def _bends(values: np.ndarray, knots: tuple[float, ...]) -> np.ndarray:
    """Return the curved part of the natural cubic spline basis: straight beyond the outer knots."""
    cubes = np.maximum(values - np.array(knots)[:, None], 0.0)
    cubes *= cubes * cubes
    slopes = (cubes[:-1] - cubes[-1]) / (knots[-1] - np.array(knots[:-1]))[:, None]
    return (slopes[:-1] - slopes[-1]) / (knots[-1] - knots[0])
