"""The model, the search and the method's own settings."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ...core.covariance.model import Model
from ...core.covariance.model_file import format_model, read_model
from ...core.methods.entry import TREND_FITS, MethodEntry
from ...core.methods.method import Method
from ...core.methods.table import METHODS
from ...core.search.neighbourhood import USUAL_NEIGHBOURS, Neighbourhood
from ...core.support.errors import KrigError
from ...core.support.limits import MOST_SECTORS
from ..running.run import Run
from . import declare
from .attributes import attribute_parameters, carry_trend_parameter, raster_parameters, read_reference
from .boundaries import boundaries_parameter
from .data import area_parameter, read_seed, read_transform, seed_parameter
from .safeguards import read_switch, safeguard_parameters
from .secondary import secondary_parameters

MODEL_FILES = "Krig models (*.json)"


def model_parameters(shown: bool = False) -> list[Any]:
    help_text = (
        "A model file, fitted earlier or typed. For the price map it may hold a whole market. Empty: one is fitted."
    )
    model = declare.file("MODEL", "Variogram model", help_text, f"{MODEL_FILES};;All files (*.*)")
    return [
        declare.basic(model) if shown else model,
        declare.flag(
            "EXACT",
            "Honour the observed values",
            "A target on a sampled site gets the value observed there and a variance of 0. "
            "Otherwise every target is a new sale, with noise of its own.",
        ),
        seed_parameter(),
    ]


def model_output(usual: bool = False) -> Any:
    help_text = "The model as a file, which any kriging algorithm can take as MODEL. A price map's has its market too."
    return declare.file_output("OUTPUT_MODEL", "Model file", help_text, MODEL_FILES, usual)


def standard_error_output(unit: str) -> Any:
    help_text = (
        "Of the surface itself, without the scatter of single sales. More sales would help where it is high; for prices, "
        "where it is a large share of the prediction."
    )
    return declare.raster_output("OUTPUT_STDERR", "Standard error of the surface", f"{help_text} {unit}")


def search_parameters() -> list[Any]:
    return [
        declare.integer(
            "NEIGHBOURS",
            "Neighbours",
            "How many of the nearest sites to use, per sector and variable; 0 uses all. Empty: all sites, which gives a "
            f"map without steps; or {USUAL_NEIGHBOURS} if there is a search radius or more than one sector.",
            minValue=0,
        ),
        declare.integer(
            "SECTORS",
            "Sectors",
            "Equal sectors, clockwise from north, each with its own neighbours. They help where sales cluster.",
            1,
            minValue=1,
            maxValue=MOST_SECTORS,
        ),
        declare.distance("RADIUS", "Search radius", "In metres, along the model's longest range. Empty: no limit."),
        declare.integer(
            "MIN_NEIGHBOURS", "Fewest neighbours", "With fewer sites than this there is no prediction.", 1, minValue=0
        ),
    ]


def mean_parameter() -> Any:
    help_text = (
        "If the mean is known, in the field's unit, give it for simple kriging. Under a transform it is the median."
    )
    return declare.number("MEAN", "Known mean", help_text)


def trend_parameter() -> Any:
    help_text = "1 is a plane, 2 quadratic, 3 cubic. Empty: as the model file says, else 1."
    return declare.integer("TREND_DEGREE", "Degree of the trend", help_text, minValue=1, maxValue=3)


def trend_fit_parameter() -> Any:
    help_text = "For hybrid kriging. GLS allows for the sales' correlation, so that a cluster doesn't tilt the trend."
    return declare.choice("TREND_FIT", "Fit of the trend", help_text, ["OLS", "GLS"], 0)


def any_method_parameters(several: bool) -> list[Any]:
    """For the algorithms that let the user choose the method."""
    labels = [METHODS[kind].label.capitalize() for kind in (METHODS if several else _kinds_at_features())]
    with_trend = _methods_that(lambda entry: entry.uses_polynomial)
    with_attributes = _methods_that(lambda entry: entry.uses_attributes)
    with_secondary = _methods_that(lambda entry: entry.needs_secondary)
    help_text = (
        f"The trend is for {with_trend}; the attributes and rasters for {with_attributes}; "
        f"and the secondary layer for {with_secondary}."
    )
    name, label, default = ("METHODS", "Methods", [0]) if several else ("METHOD", "Method", 0)
    date_help = "" if several else "Empty: a target's own date, else the latest sale's."
    return [
        declare.basic(declare.choice(name, label, help_text, labels, default, several)),
        trend_parameter(),
        trend_fit_parameter(),
        declare.number(
            "POWER", "Power of inverse distance", "Weights are 1 / distance to this power.", 2.0, minValue=0
        ),
        *model_parameters(),
        *search_parameters(),
        *attribute_parameters(date_help=date_help),
        carry_trend_parameter(),
        *raster_parameters(),
        *secondary_parameters(),
        area_parameter(),
        boundaries_parameter(),
        *safeguard_parameters(None),
    ]


def back_transform_parameter(help_text: str, default: int | None) -> Any:
    help_text = f"Under a transform: the mean price, or the median, which is usually lower. {help_text}"
    choice = declare.choice("BACK_TRANSFORM", "Value to give", help_text, ["Mean", "Median"], default)
    return declare.unless_selected(choice, "by method")


def confidence_parameter(subject: str = "a new sale") -> Any:
    help_text = f"The probability, in per cent, that {subject} falls between the lower and the upper limit."
    return declare.number("CONFIDENCE", "Confidence of the interval", help_text, 90.0, minValue=0, maxValue=100)


def read_median(run: Run) -> bool:
    if run.parameters.get("BACK_TRANSFORM") is None and run.has("METHOD"):
        return METHODS[run.choice("METHOD", _kinds_at_features()) or Method.kind].usually_gives_median
    return bool(run.choice("BACK_TRANSFORM", (False, True)))


def read_confidence(run: Run) -> float:
    confidence = run.number("CONFIDENCE") or 0.0
    if not 1 < confidence < 100:
        raise KrigError("`CONFIDENCE` is in per cent, above 1 and below 100, such as 90.")
    return confidence


def read_method(run: Run, kind: str, thresholds: tuple[float, ...] = ()) -> Method:
    neighbourhood = Neighbourhood(
        run.integer("NEIGHBOURS"), run.integer("SECTORS") or 1, run.number("RADIUS"), run.integer("MIN_NEIGHBOURS") or 1
    )
    power = run.number("POWER")
    return Method(
        kind,
        model=read_model(run.path("MODEL")) if run.has("MODEL") else None,
        transform=read_transform(run),
        neighbourhood=neighbourhood,
        trend_degree=run.integer("TREND_DEGREE"),
        mean=run.number("MEAN"),
        exact=run.flag("EXACT"),
        trend_fit=run.choice("TREND_FIT", TREND_FITS) or TREND_FITS[0],
        power=Method.power if power is None else power,
        reference=read_reference(run),
        seed=read_seed(run),
        down_weight_outliers=read_switch(run, "OUTLIERS"),
        local_uncertainty=read_switch(run, "UNCERTAINTY"),
        minimum=run.number("MINIMUM"),
        maximum=run.number("MAXIMUM"),
        thresholds=thresholds,
        carry_trend=run.flag("CARRY_TREND"),
    )


def read_kinds(run: Run) -> list[str]:
    """Return the names of the chosen method or methods."""
    return run.choices("METHODS", list(METHODS)) or [run.choice("METHOD", _kinds_at_features()) or Method.kind]


def read_methods(run: Run, thresholds: tuple[float, ...] = ()) -> list[Method]:
    return [read_method(run, kind, thresholds) for kind in read_kinds(run)]


def write_model_output(run: Run, model: Model | None) -> None:
    if model is not None:
        run.outputs.write_text("OUTPUT_MODEL", format_model(model))
    elif run.outputs.wants("OUTPUT_MODEL"):
        run.note("This method has no variogram model, so no model file is written.", warning=True)


def _kinds_at_features() -> list[str]:
    return [kind for kind, entry in METHODS.items() if entry.at_features]


def _methods_that(condition: Callable[[MethodEntry], bool]) -> str:
    *others, last = (entry.label for entry in METHODS.values() if condition(entry))
    return f"{', '.join(others)} and {last}" if others else last
