"""Estimating a missing number from the property's other attributes: five rooms suggest a large floor area.

This is regression imputation. The number stays marked as missing, so such properties keep an effect of their own.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import linalg

from ...data.samples import Attributes
from ...regression.design import Design
from ...regression.terms import DATE, MISSING, Encoded, NumberTerm

# As if this many further sales showed no relation.
_SHRINKAGE = 10.0


def fit_imputation(design: Design, attributes: Attributes, count: int) -> np.ndarray:
    """Regressors × terms: the coefficients that give each number, on its term's scale, from the other terms."""
    encoded, coefficients = design.encode(attributes, count), np.zeros((len(design.kept), len(design.terms)))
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
    """The attributes without gaps in their numbers, and their regressors, whose flags still show the gaps."""
    encoded, numbers = design.encode(attributes, count), dict(attributes.numbers)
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
