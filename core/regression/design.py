"""The regressors of a hedonic model: a constant, which is the reference property, and a term for each attribute.

value = β₀ + Σ (each attribute's effect, which is 0 at the reference)    (Rosen, 1974)

A number may enter as a natural cubic spline (Hastie, Tibshirani and Friedman, 2009). The knots are at its quantiles,
and their number grows with the cube root of the number of sales.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg, special

from ..data.dates import format_year
from ..data.samples import Attributes
from ..support.dense import cross_products
from ..support.errors import KrigError
from ..support.notes import Note, counted
from .terms import DATE, MISSING, ClassTerm, Column, ColumnKind, Encoded, NumberTerm, Term

MOST_COLUMNS = 400
# The commonest classes get effects of their own, up to this many columns in all.
_MOST_CLASS_COLUMNS = 200

Reference = Mapping[str, "float | str"]
# With fewer values than this a number gets a straight line.
# A curve follows a number this many times the range of nearly all its values beyond that range.
_TAIL = 3
_FEWEST_FOR_A_CURVE = 60
# A number that is more skewed than this, and than its logarithm, enters by its logarithm.
_SKEWED = 0.7
# numpy 1.22 renamed the option.
_NEAREST: dict[str, Any] = {"method" if np.lib.NumpyVersion(np.__version__) >= "1.22.0" else "interpolation": "nearest"}


def linear_terms(attributes: Attributes, reference: Reference) -> list[Term]:
    """Return straight-line terms. The reference is the medians, the commonest classes and the latest date, unless given."""
    numbers = {**attributes.numbers, **({} if attributes.dates is None else {DATE: attributes.dates})}
    for name in reference:
        if name not in numbers and name not in attributes.classes:
            raise KrigError(f"The reference property has a '{name}', which is not among the attributes.")
    terms: list[Term] = []
    for name, values in numbers.items():
        terms.append(NumberTerm.of(name, values, float(reference[name]) if name in reference else None))
    for name, values in attributes.classes.items():
        terms.append(ClassTerm.of(name, values, str(reference[name]) if name in reference else None))
    return terms


@dataclass(frozen=True, eq=False)
class Design:
    """`term_of` and `columns` describe each column that was kept; the constant is column 0, of term -1."""

    terms: tuple[Term, ...]
    kept: np.ndarray
    term_of: np.ndarray
    columns: tuple[Column, ...]
    notes: tuple[Note, ...]

    @classmethod
    def of(cls, terms: Sequence[Term], attributes: Attributes, count: int, has_priors: bool = False) -> Design:
        """Leave out, and name, each column that the ones before it determine. With priors, any number of sales will do."""
        term_of = np.array([-1, *(number for number, term in enumerate(terms) for _ in term.columns)])
        columns = [Column("", ColumnKind.LINE), *(column for term in terms for column in term.columns)]
        if len(columns) > min(MOST_COLUMNS, np.inf if has_priors else count - 3):
            widest = max(terms, key=lambda term: len(term.columns)).name if terms else ""
            raise KrigError(
                f"The attributes need {len(columns):,} coefficients, too many for {counted(count, 'sale')} "
                f"(and the limit is {MOST_COLUMNS}): leave out '{widest}', or merge its classes."
            )

        def name(column: int) -> str:
            term, label = terms[term_of[column]].name, columns[column].label
            return f"'{term} {label}'" if label else f"'{term}'"

        encoded = [term.encode(attributes, count) for term in terms]
        kept, causes = independent_columns(np.column_stack([np.ones(count), *(part.columns for part in encoded)]))
        notes = []
        for column, others in causes.items():
            if columns[column].kind is ColumnKind.BEND:
                continue
            if others:
                notes.append(Note.of("collinear", column=name(column), others=", ".join(map(name, others))))
            else:
                notes.append(Note.of("constant_attribute", column=name(column), state="the same"))
        for term, part in zip(terms, encoded):
            notes += _notes_on(term, part)
        return cls(tuple(terms), kept, term_of[kept], tuple(columns[column] for column in kept), tuple(notes))

    @property
    def names(self) -> list[str]:
        return [term.name for term in self.terms]

    @property
    def labels(self) -> list[str]:
        return [column.label for column in self.columns]

    def without_effect_of(self, name: str) -> Design:
        """Return the design with no line or curve for a number. Those that lack it keep their own effect."""
        is_own = np.isin(self.term_of, [number for number, term in enumerate(self.terms) if term.name == name])
        kept = np.flatnonzero(~is_own | (np.array(self.labels) == MISSING))
        columns = tuple(self.columns[column] for column in kept)
        notes = tuple(
            note for note in self.notes if (note.code, note.figures.get("name")) != ("extrapolated_reference", name)
        )
        return Design(self.terms, self.kept[kept], self.term_of[kept], columns, notes)

    def encode(self, attributes: Attributes, count: int) -> Encoded:
        """An attribute that isn't given at all is the reference's. `guessed` has a column for each term."""
        parts = [term.encode(attributes, count) for term in self.terms]
        columns = np.hstack([np.ones((count, 1)), *(part.columns for part in parts)]).take(self.kept, axis=1)
        flags = np.bitwise_or.reduce([np.zeros(count, np.uint8), *(part.flags for part in parts)])
        return Encoded(columns, flags, np.array([part.guessed for part in parts]).reshape(len(parts), count).T)

    def require_known(self, attributes: Attributes) -> None:
        """Refuse an attribute that no term has, since a misspelt one would silently take the reference's value."""
        for given, kind, noun in ((attributes.numbers, NumberTerm, "number"), (attributes.classes, ClassTerm, "class")):
            known = [term.name for term in self.terms if isinstance(term, kind) and term.name != DATE]
            for name in given:
                if name not in known:
                    raise KrigError(
                        f"The sales have no {noun} called '{name}'. They have: {', '.join(known) or 'none'}."
                    )

    def effects(self, columns: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """Return each term's part of the regression, properties × terms; 0 at the reference."""
        return columns @ (coefficients[:, None] * (self.term_of[:, None] == np.arange(len(self.terms))))

    def describe_reference(self, without: Sequence[str] = ()) -> str:
        return ", ".join(f"{term.name} = {reference_text(term)}" for term in self.terms if term.name not in without)

    def coefficient_table(
        self, coefficients: np.ndarray, covariance: np.ndarray, freedom: int, at_reference: bool = False
    ) -> dict[str, np.ndarray]:
        """Return coefficients per unit of each number, with a row of 0 for each reference class.

        The intercept is where all numbers are 0, as in other software, or else `at_reference`.
        """
        names, labels, references, conversion = self.table_rows(at_reference)
        estimates = conversion @ coefficients
        errors = np.where(conversion.any(axis=1), np.sqrt((conversion @ covariance * conversion).sum(axis=1)), np.nan)
        with np.errstate(divide="ignore", invalid="ignore"):
            t = estimates / errors
        return {
            "term": names,
            "class": labels,
            "reference": references,
            "coefficient": estimates,
            "std_error": errors,
            "t": t,
            "p_value": 2 * special.stdtr(max(freedom, 1), -np.abs(t)),
        }

    def table_rows(self, at_reference: bool = False) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Return the term, class and reference of each row of that table, and the matrix that gives it from the
        coefficients.
        """
        conversion = np.eye(len(self.labels))
        rows: list[tuple[str, str, int, str]] = [("intercept", "", 0, "")]
        for number, term in enumerate(self.terms):
            if isinstance(term, ClassTerm):
                rows.append((term.name, reference_text(term), -1, reference_text(term)))
            for column in np.flatnonzero(self.term_of == number):
                label = self.labels[column]
                if isinstance(term, NumberTerm) and not label:
                    conversion[column, column] = 1 / term.scale
                    origin = np.log(term.reference) if term.logarithmic else term.reference
                    conversion[0, column] = 0.0 if at_reference else -origin / term.scale
                    label = "log" if term.logarithmic else ""
                rows.append((term.name, label, column, reference_text(term)))
        names, labels, columns, references = map(np.array, zip(*rows))
        return names, labels, references, np.vstack([conversion, np.zeros(len(conversion))])[columns]


def reference_text(term: Term) -> str:
    if isinstance(term, ClassTerm):
        return term.reference or MISSING
    return format_year(term.reference) if term.name == DATE else f"{term.reference:.10g}"


def _notes_on(term: Term, encoded: Encoded) -> list[Note]:
    notes = []
    if isinstance(term, NumberTerm) and term.excess(np.array([term.reference]))[0] > 0.5:
        notes.append(Note.of("extrapolated_reference", name=term.name, value=reference_text(term)))
    if isinstance(term, ClassTerm) and not term.others:
        state = "the same" if term.reference else "empty"
        notes.append(Note.of("constant_attribute", column=f"'{term.name}'", state=state))
    if encoded.guessed.any():
        notes.append(Note.of("missing_attribute", name=term.name, count=encoded.guessed.sum()))
    return notes


def independent_columns(columns: np.ndarray) -> tuple[np.ndarray, dict[int, list[int]]]:
    """Return the columns to keep, and for each other one the kept columns, besides the constant, that make it up."""
    products = cross_products(np.asarray(columns, float))
    norms = np.sqrt(np.diag(products))
    norms = np.where(norms > 0, norms, 1.0)
    # A few rows with the same cross products, which are exact to 1e-8. A QR factorization takes ten times as long.
    values, vectors = linalg.eigh(products / np.outer(norms, norms))
    compact = np.sqrt(np.maximum(values, 0.0))[:, None] * vectors.T
    kept, causes, basis = [0], {}, compact[:, :1]
    for column, vector in list(enumerate(compact.T))[1:]:
        rest = vector - basis @ (basis.T @ vector)
        # Loose enough to catch the same area in two units, each rounded.
        if np.linalg.norm(rest) > 1e-4:
            kept.append(column)
            rest -= basis @ (basis.T @ rest)
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
        else:
            shares = np.linalg.lstsq(compact[:, kept], vector, rcond=None)[0]
            causes[column] = [other for other, share in zip(kept[1:], shares[1:]) if abs(share) > 1e-3]
    return np.array(kept), causes


def curved_terms(attributes: Attributes, count: int, reference: Reference | None = None) -> list[Term]:
    """Return splines for the numbers and the date; on the log scale for a positive number with a long upper tail."""
    terms = linear_terms(attributes, reference or {})
    return [_curved(term, term.values(attributes, count)) if isinstance(term, NumberTerm) else term for term in terms]


def limited_terms(attributes: Attributes, count: int) -> list[Term]:
    """Return the same, but where classes would take too many columns, the rarest share the reference class's effect."""
    terms = curved_terms(attributes, count)
    budget = min(_MOST_CLASS_COLUMNS, count // 3)
    sizes = {}
    for term in terms:
        if isinstance(term, ClassTerm):
            sizes[term.name] = dict(zip(*np.unique(term.values(attributes, count), return_counts=True)))
    ranked = sorted(
        (-sizes[term.name][other], term.name, other)
        for term in terms
        if isinstance(term, ClassTerm)
        for other in term.others
    )
    rare = {(name, other) for _, name, other in ranked[budget:]}
    return [
        replace(
            term,
            others=tuple(other for other in term.others if (term.name, other) not in rare),
            rare=tuple(other for other in term.others if (term.name, other) in rare),
        )
        if isinstance(term, ClassTerm)
        else term
        for term in terms
    ]


def _curved(term: NumberTerm, values: np.ndarray) -> NumberTerm:
    values = values[~np.isnan(values)]
    if term.name == DATE:
        wanted = int(np.clip(min(2 + 3 * (term.high - term.low), len(values) / 50), 3, 24))
        # The market's last months say little of the next, so the date's effect stops at the latest sale.
        term = replace(term, reach=0.0)
    else:
        wanted = int(np.clip(len(values) ** (1 / 3) / 2.5, 3, 9))
        term = replace(term, reach=1.0)
        if min(term.low, term.reference) > 0 and _skewness(values) > max(_SKEWED, abs(_skewness(np.log(values)))):
            term = replace(term, logarithmic=True, scale=float(np.log(values).std()))
        elif np.ptp(usual := np.quantile(values, [0.02, 0.98])):
            # One farm among the gardens would set the scale, and the curve's last slope would run all the way to it.
            values = values.clip(*(usual + _TAIL * np.ptp(usual) * np.array([-1, 1])))
            term = replace(term, low=values.min(), high=values.max(), scale=float(values.std()))
    quantiles = np.quantile(term.scaled(values), np.linspace(0.02, 0.98, wanted), **_NEAREST)
    knots = np.unique(np.round(quantiles, 3))
    if len(knots) < 3 or len(values) < _FEWEST_FOR_A_CURVE:
        return term
    return replace(term, knots=tuple(knots.tolist()))


def _skewness(values: np.ndarray) -> float:
    centred = values - values.mean()
    return float(np.mean(centred * centred * centred) / (values.std() ** 3 or 1.0))
