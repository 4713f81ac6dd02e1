"""Everything that a method is fitted on, read in one go."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain, repeat

from ...core.cleaning.register import CleaningRules
from ...core.data.samples import Samples
from ...core.data.transform_choice import AUTOMATIC, needs_positive_values
from ...core.methods.method import Method
from ...layers.reading.covariates import Covariates, check_at_sales
from ...layers.reading.sales import Sales, rules_for
from ..running.run import Run
from .attributes import read_attribute_fields
from .data import read_for_method
from .secondary import read_secondary


@dataclass(frozen=True, eq=False)
class TrainingData:
    """`samples` are the sales' with the raster covariates among their attributes."""

    sales: Sales
    samples: Samples
    secondary: list[Samples]
    covariates: Covariates
    rules: CleaningRules


def read_training_data(run: Run, *methods: Method) -> TrainingData:
    """Read one set of sales for all the methods. So the one that takes the fewest decides which those are."""
    scales = [method.scale for method in methods]
    transform = max(scales, key=lambda name: (needs_positive_values(name), name == AUTOMATIC))
    is_for_prices = any(method.entry.is_for_prices for method in methods)
    rules = rules_for(transform, is_for_prices, any(method.weighs_outliers for method in methods))
    rules = replace(rules, keeps_rare_land=all(method.kind == "valuation" for method in methods))
    model = next((method.model for method in methods if method.model), None)
    return read_data(run, transform, rules, model.secondary_transforms if model else ())


def read_data(run: Run, transform: str, rules: CleaningRules, secondary_transforms: Sequence[str] = ()) -> TrainingData:
    fields = read_attribute_fields(run)
    sales = read_for_method(run, transform, rules, fields)
    rasters = run.layers("RASTERS"), run.layers("CLASS_RASTERS")
    covariates = Covariates(*rasters, sales.frame, fields.names, run.progress(0, 0))
    at_sales = covariates.at(sales.samples.coordinates)
    run.pass_on([*covariates.notes(), *check_at_sales(at_sales)])
    samples = replace(sales.samples, attributes=sales.samples.attributes.joined(at_sales))
    secondary = read_secondary(run, sales, chain(secondary_transforms, repeat(transform)))
    return TrainingData(sales, samples, secondary, covariates, rules)
