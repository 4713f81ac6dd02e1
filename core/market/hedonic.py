"""A multiplicative hedonic model by weighted least squares, to bring prices to one reference property.

    ln price = β₀ + Σ βⱼ xⱼ + ε        factor = exp(Σ βⱼ xⱼ)

Each xⱼ is 0 for the reference property, so exp(β₀) is its price. A number may enter by its logarithm, and the date
as a spline, where that lowers the Bayesian information criterion, BIC = n ln(sum of squares) + k ln n.

Source: Rosen (1974), Hedonic prices and implicit markets, Journal of Political Economy 82, 34–55.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..data.dates import format_year
from ..data.samples import Attributes
from ..regression.design import Design, Reference, linear_terms
from ..regression.least_squares import Estimate, FTest, least_squares
from ..regression.terms import DATE, NumberTerm, Term
from ..support.errors import KrigError
from ..support.progress import Progress

# Other forms of a term are tried only with this many sales beyond two for each coefficient: fewer would fit noise.
_SPARE_SALES = 30
# The date's spline has two knots a year, within these bounds, at quantiles that keep clear of the extreme dates.
_FEWEST_KNOTS, _MOST_KNOTS = 4, 14
_OUTER_KNOT_QUANTILES = (0.02, 0.98)


@dataclass(frozen=True, eq=False)
class Hedonic:
    """ln price = ln of the reference property's price + the sum of each attribute's ln factor."""

    design: Design
    estimate: Estimate
    test: FTest

    def factors(self, attributes: Attributes, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return each property's price over the reference's at the same place, and its flags."""
        encoded = self.design.encode(attributes, count)
        return np.exp(encoded.columns[:, 1:] @ self.estimate.coefficients[1:]), encoded.flags

    def table(self) -> dict[str, np.ndarray]:
        """Return a factor for each class, for one more of a number, or for twice a number that enters by its logarithm."""
        estimate = self.estimate
        freedom = self.test.freedoms[1]
        table = self.design.coefficient_table(estimate.coefficients, estimate.covariance, freedom, at_reference=True)
        for term in self.design.terms:
            if isinstance(term, NumberTerm) and term.knots:
                # A spline's coefficients mean nothing to a reader; its values do.
                curve = self._date_curve_rows(term, freedom)
                kept = (table["term"] != DATE) | np.char.startswith(table["class"], "(")
                table = {name: np.append(column[kept], curve[name]) for name, column in table.items()}
        with np.errstate(over="ignore"):
            factor = np.exp(table["coefficient"] * np.where(table["class"] == "log", np.log(2), 1.0))
        return {**{name: table[name] for name in ("term", "class", "reference")}, "factor": factor, **table}

    def _date_curve_rows(self, term: NumberTerm, freedom: int) -> dict[str, np.ndarray]:
        """Return rows of the coefficient table for the date's effect, about every half year."""
        dates = np.linspace(term.low, term.high, max(3, round(2 * (term.high - term.low)) + 1))
        rows = self.design.encode(Attributes(dates=dates), len(dates)).columns
        rows[:, 0] = 0.0
        effects = rows @ self.estimate.coefficients
        errors = np.sqrt(np.einsum("ij,jk,ik->i", rows, self.estimate.covariance, rows))
        # At the reference date the effect is 0 by definition, and there is nothing to test.
        errors[errors < 1e-12] = np.nan
        t = effects / errors
        return {
            "term": np.full(len(dates), DATE),
            "class": np.array([format_year(date) for date in dates]),
            "reference": np.full(len(dates), format_year(term.reference)),
            "coefficient": effects,
            "std_error": errors,
            "t": t,
            "p_value": 2 * special.stdtr(freedom, -np.abs(t)),
        }


def fit_hedonic(
    prices: np.ndarray, attributes: Attributes, weights: np.ndarray, reference: Reference, progress: Progress
) -> Hedonic:
    """A number enters by its logarithm, and the date as a curve, where that clearly fits better than a straight line."""
    if not attributes.columns:
        raise KrigError("There is nothing to adjust for: choose `ATTRIBUTES`, `CATEGORIES` or a `DATE_FIELD`.")
    count = len(prices)
    values = np.log(prices)
    roots = np.sqrt(weights / weights.mean())

    def fit(terms: Sequence[Term]) -> Hedonic:
        design = Design.of(terms, attributes, count)
        columns = design.encode(attributes, count).columns
        estimate = least_squares(columns * roots[:, None], values * roots)
        squares = max(float((((values - columns @ estimate.coefficients) * roots) ** 2).sum()), 1e-20)
        total = max(float((((values - np.average(values, weights=weights)) * roots) ** 2).sum()), squares)
        covariance = estimate.covariance * squares / (count - columns.shape[1])
        return Hedonic(design, replace(estimate, covariance=covariance), FTest(squares, total, count, columns.shape[1]))

    best = fit(linear_terms(attributes, reference))
    for number, term in enumerate(best.design.terms):
        progress(number / len(best.design.terms))
        if count < 2 * len(best.design.kept) + _SPARE_SALES:
            continue
        other = _other_form(term, attributes, count)
        if other is not None:
            trial = fit([*best.design.terms[:number], other, *best.design.terms[number + 1 :]])
            # The BIC's test. A logarithm adds no coefficient but is charged for one, so that it must win clearly.
            added_coefficients = max(len(trial.design.kept) - len(best.design.kept), 1)
            if count * np.log(best.test.squares / trial.test.squares) > added_coefficients * np.log(count):
                best = trial
    return best


def _other_form(term: Term, attributes: Attributes, count: int) -> NumberTerm | None:
    if not isinstance(term, NumberTerm) or term.low == term.high:
        return None
    values = term.values(attributes, count)
    values = values[~np.isnan(values)]
    if term.name == DATE:
        knot_count = int(np.clip(2 + 2 * (term.high - term.low), _FEWEST_KNOTS, _MOST_KNOTS))
        knots = np.unique(np.quantile(term.scaled(values), np.linspace(*_OUTER_KNOT_QUANTILES, knot_count)))
        return replace(term, knots=tuple(knots), reach=0.0) if len(knots) > 2 else None
    # A logarithm's factor is for twice as much, which means nothing for a number that never doubles, like a year.
    if min(term.low, term.reference) <= 0 or term.high < 2 * term.low:
        return None
    return replace(term, logarithmic=True, scale=float(np.log(values).std()))
