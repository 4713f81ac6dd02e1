"""What the valuation model knows of a property.

A missing number is imputed by regression on the property's other attributes: five rooms suggest a large floor area.
The number stays marked as missing, so such properties keep an effect of their own.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg
from scipy.spatial import cKDTree

from ...cleaning.attributes import PlausibleRange, is_year_built, without_implausible
from ...data.distribution import Flag
from ...data.regions import Regions
from ...data.samples import Attributes, Samples
from ...regression.design import Design, limited_terms
from ...regression.least_squares import least_squares
from ...regression.terms import DATE, MISSING, ClassTerm, ColumnKind, Encoded, NumberTerm
from ...support.errors import KrigError
from ...support.threads import nearest_points
from ..movement.patterns import Where

# What the adjustment for lying across a boundary is called.
REGION = "boundaries"
# The price level of a place is the mean of this many nearest sales.
_LEVEL_SALES = 24
# In standard deviations. An extreme property gets the variance of one at this limit.
_MOST_EXTREME = 3.0
_MOST_EXCESS = 5.0
# The kernel has nine parameters for each of its attributes, so it gets only the weightiest: this many, and one more
# for every so many sales.
_FEWEST_IN_KERNEL, _SALES_PER_ATTRIBUTE, _MOST_IN_KERNEL = 4, 150, 14
# With fewer sales than this to a class, the classes' rough effects are mostly the sales' own noise.
_SALES_PER_CLASS = 15
# The rough regression shrinks an effect as if this many further sales showed none.
_ROUGH_SHRINKAGE = 5.0
# As if this many further sales showed no relation.
_SHRINKAGE = 10.0
# In years.
_NEW_FOR = 2


@dataclass(frozen=True, eq=False)
class Features:
    """A row for each property.

    `columns` are the regressors. `inputs` are the kernel's: east, north and one standardized number for each of its
    attributes. `variance_terms` are what the logarithms of the kernel's variances are linear in.
    """

    columns: np.ndarray
    inputs: np.ndarray
    variance_terms: np.ndarray
    flags: np.ndarray
    # For each attribute: 1 if it had to be guessed, else its squared distance beyond the sales' range.
    uncertainty: np.ndarray
    # One number for each attribute, or NaN where it is unknown.
    numbers: np.ndarray
    # How dear the place is, as a column.
    level: np.ndarray
    # The years from building to sale, up to a few, as a column. It is -1 for a sale before the building, and NaN if unknown.
    newness: np.ndarray
    where: Where
    dates: np.ndarray

    @property
    def coordinates(self) -> np.ndarray:
        return self.where.points

    def take(self, rows: Any) -> Features:
        return Features(*(each.take(rows) if each is self.where else each[rows] for each in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Standardizer:
    centre: np.ndarray
    spread: np.ndarray

    @classmethod
    def of(cls, columns: np.ndarray) -> Standardizer:
        spread = columns.std(axis=0)
        return cls(columns.mean(axis=0), np.where(spread > 1e-12, spread, 1.0))

    def __call__(self, columns: np.ndarray) -> np.ndarray:
        return (columns - self.centre) / self.spread


class PriceLevels:
    """How dear each place is: the mean of the nearest sales.

    Where only some sales of a site are among those, they count as that site's mean. Version 1 of the saved valuation let
    the search pick some, and so is not `by_site`.
    """

    def __init__(self, samples: Samples, by_site: bool = True) -> None:
        self._values = samples.values
        self._site = samples.sites.of_sale if by_site else np.arange(len(samples))
        self._tree = samples.sites.tree if by_site else cKDTree(samples.coordinates, balanced_tree=False)
        self._counts, self._sums = np.bincount(self._site), np.bincount(self._site, samples.values)

    def at(self, coordinates: np.ndarray, own: np.ndarray | None = None) -> np.ndarray:
        """Return the levels as a column. A sale's `own` price must not describe it; -1 is for a target that is no sale."""
        own = np.full(len(coordinates), -1) if own is None else own
        wanted = min(_LEVEL_SALES, len(self._values) - 1)
        nearest = nearest_points(self._tree, coordinates, min(wanted + 1, len(self._counts)))
        is_own = (nearest == self._site[own, None]) & (own[:, None] >= 0)
        counts, sums = self._counts[nearest] - is_own, self._sums[nearest] - is_own * self._values[own, None]
        used = np.clip(wanted - (np.cumsum(counts, axis=1) - counts), 0, counts)
        return (sums * used / np.maximum(counts, 1)).sum(axis=1, keepdims=True) / wanted


@dataclass(frozen=True, eq=False)
class FeatureEncoder:
    """Turns places and attributes into features, by scales taken from the sales. It holds none of them.

    `in_kernel` numbers the terms that the kernel gets. `fine_classes` are those with too few sales to a class.
    """

    plausible: dict[str, PlausibleRange]
    design: Design
    imputation: np.ndarray
    origin: np.ndarray
    rough_coefficients: np.ndarray
    in_kernel: np.ndarray
    fine_classes: np.ndarray
    number_scale: Standardizer
    level_scale: Standardizer
    variance_scale: Standardizer
    regions: Regions | None = None

    @classmethod
    def of(cls, samples: Samples, plausible: dict[str, PlausibleRange], level: np.ndarray) -> FeatureEncoder:
        """`level` is that at the sales."""
        count = len(samples)
        attributes = without_implausible(samples.attributes, plausible)[0]
        attributes = _with_region(attributes, samples.coordinates, samples.regions)
        design = Design.of(limited_terms(attributes, count), attributes, count, has_priors=True).without_effect_of(DATE)
        # What the design says of gaps would count the impossible numbers too, and go stale with other sales.
        design = replace(design, notes=tuple(note for note in design.notes if note.warning))
        imputation = fit_imputation(design, attributes, count)
        attributes, encoded = imputed(design, imputation, attributes, count)
        coefficients = _rough_coefficients(samples, design, encoded.columns)
        is_fine = [
            isinstance(term, ClassTerm) and count < _SALES_PER_CLASS * (len(term.others) + len(term.rare))
            for term in design.terms
        ]
        weights = np.where(is_fine, -1.0, design.effects(encoded.columns, coefficients).std(axis=0))
        # The kernel must be able to prefer recent sales, however flat the market was.
        weights[[term.name == DATE for term in design.terms]] = np.inf
        most = min(_FEWEST_IN_KERNEL + count // _SALES_PER_ATTRIBUTE, _MOST_IN_KERNEL, int((weights >= 0).sum()))
        in_kernel = np.sort(np.argsort(-weights, kind="stable")[:most])
        numbers = _as_numbers(design, coefficients, attributes, encoded)[:, in_kernel]
        number_scale, level_scale = Standardizer.of(np.nan_to_num(numbers)), Standardizer.of(level)
        variance_scale = Standardizer.of(_variance_terms(number_scale(np.nan_to_num(numbers)), level_scale(level)))
        origin = np.median(samples.coordinates, axis=0).round(-3)
        scales = number_scale, level_scale, variance_scale
        return cls(
            plausible,
            design,
            imputation,
            origin,
            coefficients,
            in_kernel,
            np.flatnonzero(is_fine),
            *scales,
            samples.regions,
        )

    def describe(self, coordinates: np.ndarray, attributes: Attributes, level: np.ndarray) -> Features:
        count, terms = len(coordinates), self.design.terms
        attributes, impossible = without_implausible(attributes, self.plausible)
        dates = np.full(count, np.nan)
        for number, term in enumerate(terms):
            if isinstance(term, NumberTerm) and term.name == DATE:
                dates = term.values(attributes, count)
                # Where the movement stands in for the date's own curve, it also says which dates are too far out.
                if "" not in np.array(self.design.labels)[self.design.term_of == number]:
                    attributes = replace(attributes, dates=dates.clip(term.low, term.high))
        attributes = _with_region(attributes, coordinates, self.regions)
        attributes, encoded = imputed(self.design, self.imputation, attributes, count)
        for number in self._region_terms:
            # A region without sales is like the average one, and not like the one that happens to be the reference.
            own = self.design.term_of == number
            encoded.columns[np.ix_(encoded.guessed[:, number], own)] = 1 / (own.sum() + 1)
        flags, uncertainty = encoded.flags, encoded.guessed.astype(float)
        for rows in impossible.values():
            # One flag is enough for one fault.
            flags = np.where(rows, flags & ~np.uint8(Flag.MISSING_ATTRIBUTE.value), flags)
            flags = flags | (rows * Flag.IMPOSSIBLE_ATTRIBUTE.value).astype(np.uint16)
        for number, term in enumerate(self.design.terms):
            if isinstance(term, NumberTerm):
                uncertainty[:, number] += np.minimum(term.excess(term.values(attributes, count)), _MOST_EXCESS) ** 2
        numbers = _as_numbers(self.design, self.rough_coefficients, attributes, encoded)
        scaled = self.number_scale(np.nan_to_num(numbers[:, self.in_kernel]))
        variance_terms = self.variance_scale(_variance_terms(scaled, self.level_scale(level)))
        numbers = np.where(encoded.guessed, np.nan, numbers)
        inputs = np.column_stack([coordinates - self.origin, scaled])
        built, year = np.full(count, np.nan), self.year_term
        if year < len(terms):
            built = np.where(encoded.guessed[:, year], np.nan, terms[year].values(attributes, count))
        return Features(
            encoded.columns,
            inputs,
            np.column_stack([np.ones(count), variance_terms]),
            flags,
            uncertainty,
            numbers,
            level,
            (np.floor(dates) - built).clip(-1, _NEW_FOR)[:, None],
            Where(
                coordinates,
                {term.name: term.values(attributes, count) for term in terms if isinstance(term, ClassTerm)},
            ),
            dates,
        )

    def prior_groups(self) -> np.ndarray:
        """Return, for each regressor, the group whose coefficients share a prior variance. Group 0 is not shrunk.

        1 has the slopes of the lesser attributes, 2 the splines' bends, 3 the classes, 4 the fine classes, and 5 the
        regions of the boundaries.
        """
        design = self.design
        kinds = np.array([column.kind for column in design.columns])
        is_minor = (design.term_of >= 0) & ~np.isin(design.term_of, self.in_kernel)
        conditions = np.isin(design.term_of, self.fine_classes), kinds == ColumnKind.INDICATOR, kinds == ColumnKind.BEND
        return np.select([np.isin(design.term_of, self._region_terms), *conditions, is_minor], [5, 4, 3, 2, 1], 0)

    @property
    def year_term(self) -> int:
        """The number of the term for the year of building; or else the number of terms."""
        names = self.design.names
        years = (name for name in names if name in self.plausible and is_year_built(name, self.plausible[name]))
        return next(map(names.index, years), len(names))

    @property
    def place_terms(self) -> list[int]:
        return [*self.fine_classes.tolist(), *self._region_terms]

    @property
    def _region_terms(self) -> list[int]:
        return [] if self.regions is None else [len(self.design.terms) - 1]


def _with_region(attributes: Attributes, coordinates: np.ndarray, regions: Regions | None) -> Attributes:
    """Return the attributes with the region as the last class.

    Its effects are shrunk as far as the data ask, which makes them a covariance within regions.
    """
    if regions is None:
        return attributes
    if REGION in (*attributes.numbers, *attributes.classes):
        raise KrigError(f"With `BOUNDARIES`, no attribute can be called '{REGION}': rename that field.")
    return replace(attributes, classes={**attributes.classes, REGION: regions.names_at(coordinates)})


def _rough_coefficients(samples: Samples, design: Design, columns: np.ndarray) -> np.ndarray:
    """Return coefficients by ridge regression of the prices less the level around them, so that no attribute stands in
    for location.
    """
    priors = np.sqrt(_ROUGH_SHRINKAGE) * np.eye(columns.shape[1])[1:]
    coefficients = np.zeros(columns.shape[1])
    for _ in range(2):
        location = samples.sites.median_nearby(samples.values - columns @ coefficients)
        values = np.append(samples.values - location, np.zeros(len(priors)))
        coefficients = least_squares(np.vstack([columns, priors]), values).coefficients
    return coefficients


def _as_numbers(design: Design, coefficients: np.ndarray, attributes: Attributes, encoded: Encoded) -> np.ndarray:
    """Return one number for each attribute. A class has no order of its own, so its rough effect on the price places it."""
    numbers = design.effects(encoded.columns, coefficients)
    for number, term in enumerate(design.terms):
        if isinstance(term, NumberTerm):
            values = term.values(attributes, len(numbers))
            numbers[:, number] = np.where(np.isnan(values), np.nan, term.scaled(np.clip(values, term.low, term.high)))
    return numbers


def _variance_terms(numbers: np.ndarray, level: np.ndarray) -> np.ndarray:
    numbers, level = numbers.clip(-_MOST_EXTREME, _MOST_EXTREME), level.clip(-_MOST_EXTREME, _MOST_EXTREME)
    return np.column_stack([numbers, level, level**2])


def fit_imputation(design: Design, attributes: Attributes, count: int) -> np.ndarray:
    """Return regressors × terms: the coefficients that give each number, on its term's scale, from the other terms."""
    encoded = design.encode(attributes, count)
    coefficients = np.zeros((len(design.kept), len(design.terms)))
    for number, term in enumerate(design.terms):
        if isinstance(term, NumberTerm) and term.name != DATE:
            known, others = ~encoded.guessed[:, number], design.term_of != number
            columns, values = encoded.columns[known][:, others], term.scaled(term.values(attributes, count)[known])
            gram = columns.T @ columns + _SHRINKAGE * np.eye(columns.shape[1])
            coefficients[others, number] = linalg.cho_solve(
                linalg.cho_factor(gram), columns.T @ values.clip(*np.quantile(values, [0.01, 0.99]))
            )
    return coefficients


def imputed(design: Design, coefficients: np.ndarray, attributes: Attributes, count: int) -> tuple[Attributes, Encoded]:
    """Return the attributes without gaps in their numbers, and their regressors, whose flags still show the gaps."""
    encoded = design.encode(attributes, count)
    numbers = dict(attributes.numbers)
    if not encoded.guessed.any():
        return attributes, encoded
    for number, term in enumerate(design.terms):
        if isinstance(term, NumberTerm) and term.name in numbers:
            scaled = np.einsum("nc,c->n", encoded.columns, coefficients[:, number]) * term.scale
            guess = term.reference * np.exp(scaled) if term.logarithmic else term.reference + scaled
            numbers[term.name] = np.where(
                encoded.guessed[:, number], guess.clip(term.low, term.high), numbers[term.name]
            )
    attributes = replace(attributes, numbers=numbers)
    is_indicator = np.array(design.labels) == MISSING
    columns = np.where(is_indicator, encoded.columns, design.encode(attributes, count).columns)
    return attributes, replace(encoded, columns=columns)
