"""Warning of each safeguard that is off although the data need it."""

from __future__ import annotations

from dataclasses import replace

from ...core.cleaning.register import Reason
from ...core.cleaning.safeguards import needs_of
from ...core.cleaning.steps import clean_sales
from ...core.data.transform_choice import are_like_prices
from ...core.data.transforms import Transform
from ...core.kriging.predictor import Predictor
from ...core.methods.method import Method
from ...core.support.notes import counted
from ...layers.reading.reasons import described_deeds
from ...layers.reading.sales import Sales
from ..parameters.training_data import TrainingData
from .run import Run


def advise(run: Run, data: TrainingData, method: Method, transform: Transform, gives_uncertainty: bool = True) -> None:
    if not method.entry.uses_variogram or (method.weighs_outliers and method.has_local_uncertainty):
        return
    sales = data.sales if method.weighs_outliers else _with_deeds_merged(run, data)
    samples = data.samples if sales is data.sales else sales.samples
    needs = needs_of(samples, transform)
    if len(needs.outliers) and not method.weighs_outliers:
        text = (
            f"Far from their neighbours, and able to bend the result: {counted(len(needs.outliers), 'value')}, such as "
            f"{samples.values[needs.outliers[0]]:,.10g} ({sales.listed(needs.outliers)}). "
            "Check them, or set `OUTLIERS` to down-weight."
        )
        run.note(text, warning=True)
    if needs.log:
        text = (
            "The values differ by ratios, like prices. Without the log, intervals are too wide where they are low and "
            "too narrow where they are high: set `TRANSFORM` to automatic."
        )
        # Whoever brings a model has chosen its transform with it.
        run.note(text, warning=method.model is None)
    elif needs.unevenness and gives_uncertainty and not method.has_local_uncertainty:
        text = (
            f"The values scatter {needs.unevenness:.1f} times as much in some places as in others, so the intervals are "
            "too narrow there and too wide elsewhere: set `UNCERTAINTY` to local."
        )
        run.note(text, warning=True)


def warn_if_flat(run: Run, predictor: Predictor) -> None:
    """A map holds a property's attributes fixed, so of the covariates only rasters can give it a shape."""
    has_no_structure = any(note.code == "only_covariates" for note in predictor.notes)
    if has_no_structure and not (run.has("RASTERS") or run.has("CLASS_RASTERS")):
        run.note(
            "No spatial structure was found beyond the attributes, so the map of one reference property is nearly "
            "flat. An attribute that stands for location, such as a district, can take it all: leave that out.",
            warning=True,
        )


def _with_deeds_merged(run: Run, data: TrainingData) -> Sales:
    """Name the rows that look like deeds, and return the sales without them, since they make their neighbours look wrong."""
    sales, records = data.sales, data.sales.records
    if run.has("DEED_FIELD") or run.has("AREA_FIELD") or data.rules.guessed_deeds == "all":
        return sales
    if not are_like_prices(sales.samples):
        return sales
    cleaning = clean_sales(
        records.register, replace(data.rules, guessed_deeds="all"), place_reasons=records.place_reasons
    )
    if not cleaning.have(Reason.SHARED_PRICE).any() or len(cleaning.sales) == len(sales.samples):
        return sales
    text = f"These look like one sale on several rows: {described_deeds(cleaning, records.register.prices, records.names)}."
    run.note(f"{text} To count each once, set `DEED_FIELD`, or `OUTLIERS` to down-weight.", warning=True)
    return replace(sales, samples=cleaning.sales, cleaning=cleaning)
