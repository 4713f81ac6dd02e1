"""The sections that show how well a fitted method suits its sales."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ...core.data.distribution import Prediction
from ...core.data.samples import Samples
from ...core.kriging.predictor import Predictor
from ...core.methods.method import Method
from ...core.support.progress import Progress, stage
from ...core.validation.cross_validation import validate_secondary
from ...core.validation.scores import Errors, Exceedances
from ...layers.readable import readable
from ...reports.exceedance import add_exceedances, brier_table
from ...reports.report import Report
from ...reports.sections import add_secondary_validation, add_validation, add_variogram
from ..parameters.data import read_seed
from ..parameters.method import read_confidence, read_median
from ..parameters.training_data import TrainingData
from .run import Run
from .sinks import write_table


def left_out_errors(run: Run, predictor: Predictor, samples: Samples, progress: Progress) -> Errors:
    errors = Errors.of(
        predictor.leave_one_out(progress=progress), samples.values, read_median(run), read_confidence(run)
    )
    # A record and its copy predict each other, which says nothing of a new sale.
    tested = np.isfinite(errors.predicted) & ~samples.have_copies()
    if tested.any() and (errors.observed > 0).all():
        run.record(error=f"{100 * np.median(np.abs(errors.predicted / errors.observed - 1)[tested]):.1f}")
    return errors


def report_fit(run: Run, predictor: Predictor, samples: Samples, name: str, progress: Progress) -> None:
    if run.report is None:
        return
    variogram = predictor.variogram(read_seed(run), stage(progress, 0, 0.3))
    if variogram is not None:
        add_variogram(run.report, variogram, predictor.model)
    errors = left_out_errors(run, predictor, samples, stage(progress, 0.3, 0.8))
    add_errors(run, run.report, predictor, samples, name, errors, stage(progress, 0.8, 1))


def add_errors(
    run: Run, report: Report, predictor: Predictor, samples: Samples, name: str, errors: Errors, progress: Progress
) -> None:
    known = {}
    if (knowing := predictor.leave_one_out_knowing_secondary(progress=progress)) is not None:
        known[name] = Errors.of(knowing, samples.values, read_median(run), read_confidence(run))
    explanation = f"Each sale is predicted from all the others{', under the same model' if predictor.model else ''}."
    if predictor.description.has_local_uncertainty:
        explanation += " Its interval is sized on the errors at other sites, by a rule fitted to four fifths of them."
    add_validation(report, explanation, {name: errors}, read_confidence(run), known)


def report_secondary(
    run: Run, data: TrainingData, method: Method, progress: Progress, whole_sites: bool = False
) -> tuple[dict[str, Errors], dict[str, Errors]]:
    """Each secondary variable's errors by its name: without, and where it has any, with the other values at its sites."""
    outcomes, notes = validate_secondary(data.samples, data.secondary, method, whole_sites, progress)
    run.pass_on(notes)
    median, confidence = read_median(run), read_confidence(run)
    errors, known = {}, {}
    for outcome in outcomes:
        name, values = outcome.samples.name, outcome.samples.values
        errors[name] = Errors.of(outcome.prediction, values, median, confidence)
        found = errors[name].statistics()
        run.note(
            f"Secondary variable '{name}': RMSE {readable(found['rmse'])} on {found['count']:,} values left out in turn; "
            f"{found['z_within']:.1%} of the standardized errors lie within ±2.5."
        )
        if outcome.with_others_known is not None:
            known[name] = Errors.of(outcome.with_others_known, values, median, confidence)
    if run.report and errors:
        add_secondary_validation(run.report, errors, known)
    return errors, known


def report_exceedances(
    run: Run, thresholds: Sequence[float], predictions: Mapping[str, Prediction], observed: np.ndarray, explanation: str
) -> None:
    """Score each method's probabilities for the sales that it left out: in the log, OUTPUT_BRIER and the report."""
    scored = {}
    for name, prediction in predictions.items() if thresholds else ():
        found = [Exceedances.of(prediction, observed, threshold) for threshold in thresholds]
        if not len(found[0]):
            run.note(f"{name.capitalize()}: It gives no probabilities, so it has no Brier score.")
            continue
        scored[name] = found
        for each in found:
            run.note(
                f"{name.capitalize()}: Above {each.threshold:.10g}, the Brier score is {readable(each.brier)}, against "
                f"{readable(each.brier_of_share)} for the plain share."
            )
    write_table(run, "OUTPUT_BRIER", brier_table(scored))
    if run.report and scored:
        add_exceedances(run.report, explanation, scored)
