"""Showing what the cleaning did: the rows as a layer, and their reasons at the top of the report."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...core.kriging.predictor import Predictor
from ...layers.ramps import CLASSES
from ...layers.reading.covariates import Covariates
from ...layers.reading.reasons import GAPS, actions
from ...layers.reading.sales import Sales
from ...layers.styles import Highlight
from ...reports.cleaning import add_reasons
from ..parameters import declare
from .run import Run
from .sinks import write_features

SUSPECTS_STYLE = Highlight(CLASSES, "reason", unit="")


def suspects_output(usual: bool = False) -> Any:
    help_text = (
        "The rows that look wrong, with reason; action, what was done with them; expected, the price that the other "
        "sales suggest; and weight, the share of a normal sale's say that the row keeps."
    )
    return declare.vector_output("OUTPUT_SUSPECTS", "Suspect rows", help_text, declare.ANY_GEOMETRY, usual)


def with_outliers_of(sales: Sales, predictor: Predictor) -> Sales:
    """Return the sales with the outliers marked that the predictor has found among them."""
    outliers = predictor.description.outliers
    return (
        sales
        if outliers is None
        else replace(sales, cleaning=sales.cleaning.with_outliers(outliers, predictor.transform))
    )


def suspects_of(
    sales: Sales, with_gaps: bool, predictor: Predictor | None = None, covariates: Covariates | None = None
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return their numbers among the records, and their columns. A `predictor` gives every placed one a price."""
    cleaning, register = sales.cleaning, sales.records.register
    rows = np.flatnonzero(cleaning.reasons if with_gaps else cleaning.reasons & ~int(GAPS))
    expected = cleaning.expected.copy()
    if predictor is not None and register.coordinates is not None:
        placed = rows[np.isnan(expected[rows]) & (sales.records.place_reasons[rows] == 0)]
        points, attributes = register.coordinates[placed], cleaning.attributes.take(placed)
        attributes = attributes if covariates is None else covariates.added_to(attributes, points)
        expected[placed] = predictor.predict(points, attributes, with_variance=False).values(median=True)
    if register.areas is not None:
        expected *= np.where(register.areas > 0, register.areas, np.nan)
    return rows, {
        "reason": sales.wording.reasons(cleaning)[rows].astype(str),
        "action": actions(cleaning)[rows],
        "expected": expected[rows],
        "weight": cleaning.weights[rows],
    }


def show_cleaning(
    run: Run, sales: Sales, predictor: Predictor | None = None, covariates: Covariates | None = None
) -> Sales:
    """Write OUTPUT_SUSPECTS and the report's table. Return the sales with the `predictor`'s outliers marked."""
    sales = sales if predictor is None else with_outliers_of(sales, predictor)
    is_for_prices = run.algorithm.parameterDefinition("SET_ASIDE") is not None
    if run.outputs.wants("OUTPUT_SUSPECTS"):
        rows, columns = suspects_of(sales, is_for_prices, predictor, covariates)
        feature = sales.records.feature
        _, first_records = np.unique(feature, return_index=True)
        ids = sales.records.feature_ids[first_records]
        write_features(run, "OUTPUT_SUSPECTS", run.source("INPUT"), feature[rows], columns, run.progress(0, 0), ids)
    if run.report and is_for_prices:
        add_reasons(run.report, sales)
    return sales
