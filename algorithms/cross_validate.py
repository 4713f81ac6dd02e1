"""The algorithm that compares methods by predicting sales that they weren't fitted on."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.covariance.model_file import read_model
from ..core.data.grid import round_up
from ..core.data.samples import Samples
from ..core.data.tally import Tally
from ..core.methods.method import Method, fit_predictor
from ..core.validation.cross_validation import Outcome, Validation, cross_validate
from ..core.validation.scores import ERROR_CLASSES, Errors
from ..layers.field_names import unused_name
from ..layers.ramps import ERRORS
from ..layers.readable import readable
from ..layers.reading.sales import Sales, read_sales
from ..layers.styles import Style
from ..reports.sections import add_table, add_validation
from .parameters import declare
from .parameters.attributes import read_attribute_fields
from .parameters.data import column_reader, data_parameters, note_log_scale, sales_request
from .parameters.method import (
    any_method_parameters,
    back_transform_parameter,
    confidence_parameter,
    model_output,
    read_confidence,
    read_median,
    read_methods,
    write_model_output,
)
from .parameters.scheme import read_scheme, scheme_parameters
from .parameters.thresholds import brier_output, check_thresholds, read_thresholds, thresholds_parameter
from .parameters.training_data import TrainingData, read_training_data
from .running.base import PREDICTION, KrigAlgorithm
from .running.fit_report import report_exceedances, report_secondary
from .running.run import Run
from .running.sinks import write_features, write_table

# The statistics that are given a second time, with the other variables known at each tested site.
_ALSO_KNOWN = ("rmse", "mae", "log_rmse")


class CrossValidate(KrigAlgorithm):
    identifier = "crossvalidate"
    title = "Cross-validate methods"
    section = PREDICTION
    styles = {"OUTPUT": Style(ERRORS, "error", unit="error in {subject}")}
    redraws_sales = True
    numbers = (("RMSE", "Root mean squared error"), ("MAE", "Mean absolute error"), ("ME", "Mean error"))
    help_text = """
        Shows which method to trust, by predicting sales that it hasn't seen. Several methods are compared on the
        same folds, with simple baselines or your own saved models among them.

        Prefer the lowest RMSE. The stated uncertainty is honest if z_mean_square is near 1 and the coverage near
        the confidence. Error is predicted minus observed. The three numbers returned are the first method's.
    """

    def declare(self) -> list[Any]:
        return [
            *data_parameters(),
            *any_method_parameters(several=True),
            declare.basic(
                declare.files(
                    "MODELS",
                    "Models to compare",
                    "Model files of your own. Each method that has a variogram is tested with each of them too.",
                )
            ),
            *scheme_parameters(),
            thresholds_parameter("For indicator kriging. Every method's probabilities of exceeding them are scored."),
            declare.flag(
                "SEARCH_NEIGHBOURHOOD",
                "Search for the best neighbourhood",
                "Tries all sites, and 1, 4, 6 and 8 sectors with 8 to 64 neighbours in all, "
                "by leave-one-out on the training sales.",
            ),
            declare.number(
                "ERROR_STEP", "Width of the error classes", "Empty: a round number near half the RMSE.", minValue=0
            ),
            back_transform_parameter(
                "Empty: the median for the valuation model and the price map, else the mean.", None
            ),
            confidence_parameter(),
            declare.vector_output(
                "OUTPUT",
                "Validated sales",
                "Each tested sale once for each method, with method, fold, observed, predicted, variance, error, "
                "z_error, lower and upper.",
                declare.ANY_GEOMETRY,
                usual=True,
            ),
            declare.vector_output("OUTPUT_SUMMARY", "Summary", "A row of statistics for each method.", usual=True),
            declare.vector_output(
                "OUTPUT_SEARCH",
                "Neighbourhoods tried",
                "method, fold, sectors, neighbours (0 for all), rmse and chosen.",
            ),
            declare.vector_output(
                "OUTPUT_SECONDARY",
                "Validated secondary variables",
                "For cokriging: a row of leave-one-out statistics for each secondary variable.",
            ),
            brier_output(),
            model_output(),
        ]

    def execute(self, run: Run) -> None:
        thresholds = read_thresholds(run)
        by_name = _read_compared(run, thresholds)
        methods = list(by_name.values())
        scheme = read_scheme(run)
        confidence = read_confidence(run)
        data = read_training_data(run, *methods)
        check_thresholds(run, thresholds, data.samples)
        if run.has("TEST"):
            tested, test = _read_test_layer(run, data)
        else:
            tested, test = data.sales, None
        validation = cross_validate(
            data.samples,
            methods,
            scheme,
            secondary=data.secondary,
            test=test,
            search=run.flag("SEARCH_NEIGHBOURHOOD"),
            progress=run.progress(0.05, 0.85),
        )
        run.pass_on(validation.notes)
        if not data.samples.attributes.columns and any(method.entry.wants_attributes for method in methods):
            text = "The valuation model has no attributes, so it sees location alone: set `ATTRIBUTES` or `CATEGORIES`."
            run.note(text, warning=True)
        outcomes = dict(zip(by_name, validation.outcomes))
        errors, known = self._score(run, outcomes, validation.observed, data.samples, confidence)
        summary = _summary(validation, errors, known, run.number("ERROR_STEP"))
        run.outputs.results.update({name: float(summary[name.lower()][0]) for name, _ in self.numbers})
        write_table(run, "OUTPUT_SUMMARY", summary)
        write_table(run, "OUTPUT_SEARCH", _trials(outcomes))
        if run.report:
            add_validation(run.report, f"The scheme is {scheme.kind}.", errors, confidence, known)
            _report_classes(run, summary)
        predictions = {name: outcome.prediction for name, outcome in outcomes.items()}
        report_exceedances(run, thresholds, predictions, validation.observed, f"The scheme is {scheme.kind}.")
        if run.flag("SEARCH_NEIGHBOURHOOD"):
            add_table(run.report, "Neighbourhoods tried", "The RMSE is on the model's scale.", _trials(outcomes))
        features = np.tile(tested.feature[validation.rows], len(methods))
        source = run.source("TEST" if test else "INPUT")
        write_features(run, "OUTPUT", source, features, _by_sale(validation, errors), run.progress(0.85, 0.9))
        if run.report or run.outputs.wants("OUTPUT_SECONDARY"):
            _validate_secondary(run, data, validation, scheme.whole_sites)
        if run.outputs.wants("OUTPUT_MODEL"):
            _write_model(run, data, outcomes)

    def _score(
        self, run: Run, outcomes: dict[str, Outcome], observed: np.ndarray, samples: Samples, confidence: float
    ) -> tuple[dict[str, Errors], dict[str, Errors]]:
        """Each method's errors by its label, and any with the secondary known. Notes and main scores go to the log."""
        errors, known = {}, {}
        for name, outcome in outcomes.items():
            median = read_median(run) if run.has("BACK_TRANSFORM") else outcome.method.entry.usually_gives_median
            errors[name] = Errors.of(outcome.prediction, observed, median, confidence)
            tally = Tally(samples, "sale", median)
            tally.add(outcome.prediction)
            if outcome.method.entry.gives_variance:
                note_log_scale(run, outcome.prediction.transform.name, f"{_capitalized(name)}: ")
            run.pass_on([*outcome.notes, *tally.notes()], f"{_capitalized(name)}: ")
            found = errors[name].statistics()
            scores = ", ".join(f"{key} {readable(found[key.lower()])}" for key, _ in self.numbers)
            run.note(f"{_capitalized(name)}: {scores} on {found['count']:,} sales. Refitted: {outcome.refitted}.")
            if outcome.with_secondary_known is not None:
                known[name] = Errors.of(outcome.with_secondary_known, observed, median, confidence)
                run.note(
                    f"{_capitalized(name)}: RMSE {readable(known[name].statistics()['rmse'])} where the secondary "
                    "values are known at the property itself, which a cell of a map can't count on."
                )
        return errors, known


def _read_compared(run: Run, thresholds: tuple[float, ...]) -> dict[str, Method]:
    """Return the methods by their names in the outputs: each as it is, and then with each of `MODELS`."""
    methods = read_methods(run, thresholds)
    compared = {method.entry.label: method for method in methods}
    for path in dict.fromkeys(run.paths("MODELS")):
        for method in methods:
            if method.entry.uses_variogram:
                name = unused_name(f"{method.entry.label} with {Path(path).stem}", list(compared))
                model = read_model(path)
                # Models may be compared for their transforms.
                compared[name] = replace(method, model=model, transform=None if model.transform else method.transform)
    return compared


def _read_test_layer(run: Run, data: TrainingData) -> tuple[Sales, Samples]:
    """The sales as read, and their samples with the raster covariates added."""
    source = run.source("TEST")
    # Only what is plainly no sale is left out of a test.
    request = sales_request(
        run, replace(data.rules, guessed_deeds="none", judges_by_size=False), read_attribute_fields(run)
    )
    request = replace(
        request,
        error="",
        id=request.id if source.fields().lookupField(request.id) >= 0 else "",
        deed=request.deed if source.fields().lookupField(request.deed) >= 0 else "",
    )
    sales = read_sales(source, request, column_reader(run), data.sales.frame, run.progress(0, 0))
    run.pass_on(sales.notes)
    attributes = data.covariates.added_to(sales.samples.attributes, sales.samples.coordinates)
    run.pass_on(data.covariates.notes())
    return sales, replace(sales.samples, attributes=attributes)


def _write_model(run: Run, data: TrainingData, outcomes: dict[str, Outcome]) -> None:
    """Save the model of cokriging, or else of the first method that has one."""
    name = max(
        outcomes,
        key=lambda name: (outcomes[name].method.entry.needs_secondary, outcomes[name].method.entry.uses_variogram),
    )
    model, method = outcomes[name].model, outcomes[name].method
    if model is not None:
        run.note(f"The model file holds the model that was validated for {name}.")
    elif method.entry.uses_variogram:
        model = fit_predictor(data.samples, method, secondary=data.secondary, progress=run.progress(0.95, 1)).model
        run.note(
            f"The model file holds the model for {name} on all the sales. Each fold was tested with one of its own."
        )
    write_model_output(run, model)


def _validate_secondary(run: Run, data: TrainingData, validation: Validation, whole_sites: bool) -> None:
    errors: dict[str, Errors] = {}
    known: dict[str, Errors] = {}
    outcome = next((each for each in validation.outcomes if each.method.entry.needs_secondary), None)
    if outcome is not None and np.isfinite(outcome.prediction.mean).any():
        method = replace(outcome.method, model=outcome.model or outcome.method.model)
        errors, known = report_secondary(run, data, method, run.progress(0.9, 0.95), whole_sites)
    elif run.outputs.wants("OUTPUT_SECONDARY"):
        run.note("`OUTPUT_SECONDARY` is empty: it needs cokriging among `METHODS`, and its secondary variables.", True)
    columns = {"variable": np.array(list(errors), str), **_statistics(errors), **_statistics_if_known(errors, known)}
    write_table(run, "OUTPUT_SECONDARY", columns)


def _statistics(errors: dict[str, Errors]) -> dict[str, Any]:
    rows = [found.statistics() for found in errors.values()]
    return {name: [row[name] for row in rows] for name in (rows[0] if rows else ())}


def _statistics_if_known(errors: dict[str, Errors], known: dict[str, Errors]) -> dict[str, Any]:
    rows = [known[name].statistics() if name in known else {} for name in errors]
    return {f"{key}_known": np.array([row.get(key, np.nan) for row in rows]) for key in _ALSO_KNOWN}


def _by_sale(validation: Validation, errors: dict[str, Errors]) -> dict[str, Any]:
    methods = list(errors.values())
    return {
        "method": np.repeat(list(errors), len(validation.rows)),
        "fold": np.tile(validation.fold, len(errors)),
        "observed": np.concatenate([each.observed for each in methods]),
        "predicted": np.concatenate([each.predicted for each in methods]),
        "variance": np.concatenate([each.variance for each in methods]),
        "error": np.concatenate([each.error for each in methods]),
        "z_error": np.concatenate([each.standardized for each in methods]),
        "lower": np.concatenate([each.lower for each in methods]),
        "upper": np.concatenate([each.upper for each in methods]),
    }


def _summary(
    validation: Validation, errors: dict[str, Errors], known: dict[str, Errors], step: float | None
) -> dict[str, Any]:
    statistics = _statistics(errors)
    if not step:
        # A third, rounded up to a round number, comes out near half.
        first_rmse = next((rmse for rmse in statistics["rmse"] if rmse > 0), 1.0)
        step = round_up(first_rmse / 3)
    counts = np.array([found.counts(step) for found in errors.values()])
    # Methods that leave sales unpredicted, usually the hard ones at the edge, can only be compared on the rest.
    shared = np.isfinite([found.predicted for found, count in zip(errors.values(), statistics["count"]) if count]).all(
        axis=0
    )
    common = [np.sqrt(np.mean(found.error[shared] ** 2)) if shared.any() else np.nan for found in errors.values()]
    return {
        "method": list(errors),
        **statistics,
        "rmse_common": common,
        "error_step": [float(step)] * len(errors),
        **{f"errors_{number + 1}": counts[:, number] for number in range(ERROR_CLASSES)},
        "refitted": [outcome.refitted for outcome in validation.outcomes],
        **_statistics_if_known(errors, known),
    }


def _trials(outcomes: dict[str, Outcome]) -> dict[str, Any]:
    rows = [(name, trial) for name, outcome in outcomes.items() for trial in outcome.trials]
    return {
        "method": np.array([name for name, _ in rows], str),
        "fold": np.array([trial.fold for _, trial in rows], int),
        "sectors": np.array([trial.neighbourhood.sectors for _, trial in rows], int),
        "neighbours": np.array([trial.neighbourhood.count or 0 for _, trial in rows], int),
        "rmse": np.array([trial.rmse for _, trial in rows], float),
        "chosen": np.array([trial.chosen for _, trial in rows], bool),
    }


def _report_classes(run: Run, summary: dict[str, Any]) -> None:
    edges = [f"{number * summary['error_step'][0]:g}" for number in range(ERROR_CLASSES)]
    labels = [f"{low} to {high}" for low, high in zip(edges, edges[1:])] + [f"over {edges[-1]}"]
    counts = {label: summary[f"errors_{number}"] for number, label in enumerate(labels, 1)}
    add_table(
        run.report, "Sizes of the errors", "The number of sales in each class.", {"method": summary["method"], **counts}
    )


def _capitalized(name: str) -> str:
    """A file's name keeps its capitals."""
    return name[:1].upper() + name[1:]
