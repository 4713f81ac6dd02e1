"""The sections of a valuation's report."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..core.data.samples import Attributes
from ..core.market.valuation.valuer import Valuer
from ..core.regression.design import reference_text
from ..core.regression.terms import DATE, NumberTerm
from .plots.chart import Chart
from .plots.marks import Curve, Ribbon
from .report import Report

_CURVE_POINTS = 100


def _effect_chart(term: NumberTerm, valuer: Valuer, quoted: Callable[[np.ndarray], np.ndarray], label: str) -> Chart:
    design, model = valuer.design, valuer.valuation_model
    values = np.linspace(term.low, term.high, _CURVE_POINTS)
    if term.name == DATE and model.movement:
        effect, errors = model.movement.of_town(valuer.samples, values, term.reference)
    else:
        attributes = Attributes(dates=values) if term.name == DATE else Attributes({term.name: values})
        # Columns that belong to no term, such as the intercept's, are no part of an effect.
        rows = np.where(design.term_of >= 0, design.encode(attributes, _CURVE_POINTS).columns, 0.0)
        effect = rows @ model.estimate.coefficients
        errors = np.sqrt(np.einsum("ij,jk,ik->i", rows, model.estimate.covariance, rows))
    band = 2 * errors
    marks = [
        Ribbon(values, quoted(effect - band), upper=quoted(effect + band)),
        Curve(values, quoted(effect)),
    ]
    return Chart("", f"{term.name} (reference {reference_text(term)})", label, marks)


def add_effects(report: Report, valuer: Valuer) -> None:
    design, estimate, transform = valuer.design, valuer.valuation_model.estimate, valuer.transform
    usual = transform.back(np.median(valuer.samples.values))

    def quoted(differences: np.ndarray) -> np.ndarray:
        return transform.effects_in_turn(np.full(len(differences), usual), differences[:, None])[:, 0]

    if not design.terms:
        return
    report.heading("What the attributes are worth")
    report.paragraph(
        "Against the reference property, all else being equal, with a band of two standard errors. An attribute whose "
        "effect the sales leave open has none. With many sales, a property's own adjustments also allow for its place "
        "and its other attributes."
    )
    label = "Factor" if transform.is_logarithmic else "Difference"
    if transform.is_fitted:
        label = "Difference at the median price"
    for term in design.terms:
        if isinstance(term, NumberTerm):
            report.plot(_effect_chart(term, valuer, quoted, label), term.name, height=230)
    # The degrees of freedom only affect the p values, which aren't shown.
    table = design.coefficient_table(estimate.coefficients, estimate.covariance, freedom=10**6)
    classes = np.isin(table["term"], [term.name for term in design.terms if not isinstance(term, NumberTerm)])
    if classes.any():
        effects = quoted(table["coefficient"][classes])
        report.table(
            {
                "Attribute": table["term"][classes],
                "Class": table["class"][classes],
                label: effects,
                "t": table["t"][classes],
            }
        )
