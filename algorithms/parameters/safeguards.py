"""What guards a result against messy data: outliers, errors of measurement, local uncertainty and bounds."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...core.cleaning.outliers import find_outliers, without_slips
from ...core.data.samples import Samples
from ..running.run import Run
from . import declare
from .data import read_seed


def outliers_parameter(default: int | None = None, by_method: bool = False) -> Any:
    help_text = (
        "Down-weighting gives a sale less say the more its neighbours contradict it, and counts nearby rows once if "
        "they share a price that is too high for each. No row is deleted."
    )
    if by_method:
        help_text += " Empty: down-weight for the price map only."
    choice = declare.choice("OUTLIERS", "Outliers", help_text, ["Keep", "Down-weight"], default)
    return declare.unless_selected(choice, "by method" if by_method else "keep")


def error_parameter() -> Any:
    help_text = (
        "Each value's own standard error, in the field's unit. It adds to the nugget, so exact values count more."
    )
    return declare.field("ERROR_FIELD", "Standard error", help_text)


def safeguard_parameters(default: int | None) -> list[Any]:
    """Without a default, the method decides."""
    when_empty = " Empty: local for the price map only." if default is None else ""
    uncertainty_help = (
        "Local uncertainty follows how much prices scatter in each part of town, and gives the intervals the tails "
        f"that the errors have.{when_empty}"
    )
    uncertainty = declare.choice("UNCERTAINTY", "Uncertainty", uncertainty_help, ["The model's own", "Local"], default)
    bound_help = "Predictions and the limits of intervals are held at or {} this."
    return [
        outliers_parameter(default, by_method=default is None),
        declare.unless_selected(uncertainty, "by method"),
        error_parameter(),
        declare.number("MINIMUM", "Lowest possible value", bound_help.format("above")),
        declare.number("MAXIMUM", "Highest possible value", bound_help.format("below")),
    ]


def read_switch(run: Run, name: str) -> bool | None:
    return run.choice(name, (False, True))


def read_without_outliers(run: Run, samples: Samples, scale: str) -> Samples:
    """The values that a variogram should describe."""
    if not read_switch(run, "OUTLIERS"):
        return samples
    samples.require_variation()
    transform = samples.fitted_transform(scale)
    if transform.is_fitted:
        transform = without_slips(samples).fitted_transform(scale)
    scaled = samples.transformed(transform)
    outliers = find_outliers(scaled, transform, read_seed(run), run.progress(0.05, 0.05))
    run.pass_on([outliers.note(samples.name)])
    weighted = outliers.applied(scaled)
    values = np.where(outliers.suspect, transform.back(weighted.values), samples.values)
    return replace(samples, values=values).take(weighted.described)
