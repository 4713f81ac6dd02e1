"""A multiplicative hedonic model by weighted least squares, to bring prices to one reference property and date.

    ln price = β₀ + Σ βⱼ xⱼ + the movement since the reference date + ε        factor = price / reference's price

Each xⱼ is 0 for the reference property, so exp(β₀) is its price. A number may enter by its logarithm, where that lowers
the Bayesian information criterion, BIC = n ln(sum of squares) + k ln n.

Source: Rosen (1974), Hedonic prices and implicit markets, Journal of Political Economy 82, 34–55.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..data.dates import format_year
from ..data.samples import Attributes, Samples
from ..data.transforms import LOG
from ..regression.design import Design, Reference, linear_terms
from ..regression.least_squares import Estimate, FTest, least_squares
from ..regression.terms import DATE, NumberTerm, Term
from ..support.errors import KrigError
from ..support.notes import Note
from ..support.progress import Progress, stage
from .movement.fit import fit_movement
from .movement.movement import Movement
from .movement.patterns import Where

# A number's logarithm is tried only with this many sales beyond two for each coefficient: fewer would fit noise.
_SPARE_SALES = 30


@dataclass(frozen=True, eq=False)
class Hedonic:
    """The design's term for the date has only its reference. Its effect is the `movement`, which these `sales` showed."""

    design: Design
    estimate: Estimate
    test: FTest
    movement: Movement | None
    sales: Samples

    @property
    def notes(self) -> list[Note]:
        notes = list(self.design.notes)
        if self.movement:
            notes += self.movement.notes(self.sales, LOG) + self.movement.notes_on_dates(np.array([self._date]), False)
        return notes

    def factors(self, points: np.ndarray, attributes: Attributes) -> tuple[np.ndarray, np.ndarray]:
        """Return each property's price over the reference's at the same place, and its flags. NaN is no place."""
        encoded = self.design.encode(attributes, len(points))
        effects = encoded.columns[:, 1:] @ self.estimate.coefficients[1:]
        if self.movement and attributes.dates is not None:
            effects += _moved_since(self._date, self.movement, self.sales, points, attributes)
        return np.exp(effects), encoded.flags

    def table(self) -> dict[str, np.ndarray]:
        """Return a factor for each class, for one more of a number, or for twice a number that enters by its logarithm."""
        estimate, freedom = self.estimate, self.test.freedoms[1]
        table = self.design.coefficient_table(estimate.coefficients, estimate.covariance, freedom, at_reference=True)
        if self.movement:
            of_date = self._date_rows(self.movement, freedom)
            table = {name: np.append(column, of_date[name]) for name, column in table.items()}
        with np.errstate(over="ignore"):
            factor = np.exp(table["coefficient"] * np.where(table["class"] == "log", np.log(2), 1.0))
        return {**{name: table[name] for name in ("term", "class", "reference")}, "factor": factor, **table}

    @property
    def _date(self) -> float:
        return float(self.design.terms[self.design.names.index(DATE)].reference)

    def _date_rows(self, movement: Movement, freedom: int) -> dict[str, np.ndarray]:
        """Return the town's movement: one row for a year if it was steady, else a row for about every half year."""
        first, last = movement.time_modes.first, movement.time_modes.last
        dates = np.linspace(first, last, max(3, round(2 * (last - first)) + 1) if last > first else 0)
        effects, errors = movement.of_town(self.sales, dates, self._date)
        labels = [format_year(date) for date in dates]
        if len(dates):
            slope, intercept = np.polyfit(dates - first, effects, 1)
            whole_error = movement.of_town(self.sales, dates[:1], last)[1]
            if np.abs(effects - intercept - slope * (dates - first)).max() < whole_error:
                labels, effects, errors = [""], np.array([slope]), whole_error / (last - first)
        # At the reference date the effect is 0 by definition, and there is nothing to test.
        errors[errors < 1e-9] = np.nan
        return {
            "term": np.full(len(labels), DATE),
            "class": np.array(labels, str),
            "reference": np.full(len(labels), format_year(self._date)),
            "coefficient": effects,
            "std_error": errors,
            "t": effects / errors,
            "p_value": 2 * special.stdtr(freedom, -np.abs(effects / errors)),
        }


def _moved_since(
    date: float, movement: Movement, sales: Samples, points: np.ndarray, attributes: Attributes
) -> np.ndarray:
    """Return the movement from that date to each property's own. One without a place moves as the town does."""
    dates, placed = np.asarray(attributes.dates), ~np.isnan(points).any(axis=1)
    where, moved = Where(points, attributes.classes).take(placed), np.empty(len(points))
    moved[placed] = movement.at(where, dates[placed], since=date)
    distinct, which = np.unique(dates[~placed], return_inverse=True)
    moved[~placed] = movement.of_town(sales, distinct, date)[0][which]
    return moved


def fit_hedonic(
    sales: Samples,
    weights: np.ndarray,
    reference: Reference,
    seed: int,
    progress: Progress,
    movement: Movement | None = None,
) -> Hedonic:
    """Return the fit. The `movement` of prices is fitted too, unless it is given or no sale has a date."""
    attributes, count, logs = sales.attributes, len(sales), sales.transformed(LOG)
    if not attributes.columns:
        raise KrigError("There is nothing to adjust for: choose `ATTRIBUTES`, `CATEGORIES` or a `DATE_FIELD`.")
    terms, values = linear_terms(attributes, reference), logs.values
    for term in terms:
        if term.name == DATE and attributes.dates is not None:
            movement = movement or fit_movement(logs, LOG, seed, stage(progress, 0, 0.9), weights=weights)
            values = values - _moved_since(float(term.reference), movement, logs, sales.coordinates, attributes)
    roots = np.sqrt(weights / weights.mean())
    total = float((((logs.values - np.average(logs.values, weights=weights)) * roots) ** 2).sum())

    def fit(terms: Sequence[Term]) -> Hedonic:
        design = Design.of(terms, attributes, count).without_effect_of(DATE)
        columns = design.encode(attributes, count).columns
        estimate = least_squares(columns * roots[:, None], values * roots)
        squares = max(float((((values - columns @ estimate.coefficients) * roots) ** 2).sum()), 1e-20)
        coefficients = min(columns.shape[1] + (round(movement.freedom) if movement else 0), count - 1)
        covariance = estimate.covariance * squares / (count - coefficients)
        test = FTest(squares, max(total, squares), count, coefficients)
        return Hedonic(design, replace(estimate, covariance=covariance), test, movement, logs)

    best = fit(terms)
    for number, term in enumerate(terms):
        progress(0.9 + 0.1 * number / len(terms))
        if count >= 2 * len(best.design.kept) + _SPARE_SALES and isinstance(term, NumberTerm) and _may_be_logged(term):
            scale = float(np.nanstd(np.log(term.values(attributes, count))))
            logged = replace(term, logarithmic=True, scale=scale)
            trial = fit([*best.design.terms[:number], logged, *best.design.terms[number + 1 :]])
            # The BIC's test. A logarithm adds no coefficient but is charged for one, so that it must win clearly.
            if count * np.log(best.test.squares / trial.test.squares) > np.log(count):
                best = trial
    return best


def _may_be_logged(term: NumberTerm) -> bool:
    """A logarithm's factor is for twice as much, which means nothing for a number that never doubles, like a year."""
    return min(term.low, term.reference) > 0 and term.high >= 2 * term.low
