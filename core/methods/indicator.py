"""Indicator kriging: the probability of exceeding a threshold, whatever the distribution (Journel, 1983).

For a threshold t, each sale becomes I = 1 if its value is above t, and else 0. Ordinary kriging of I estimates P(Z > t).
The estimates are held between 0 and 1, and put in order by the mean of an upward and a downward pass (Deutsch and
Journel, 1998). The expected value is that of the classes between the thresholds:

    mean = Σₖ (P(Z > tₖ) − P(Z > tₖ₊₁)) · mean of the sales in class k
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..covariance.model import Model
from ..data.distribution import Prediction, unpredicted
from ..data.samples import Attributes, Samples
from ..data.transforms import IDENTITY
from ..fitting.options import FitOptions
from ..kriging.predictor import Description, Predictor, RequestedOutputs
from ..support.errors import KrigError
from ..support.notes import Note
from ..support.progress import Progress, step, unwatched
from .entry import Job, MethodEntry
from .kriging import plain_kriging

# With fewer sales on one side, an indicator's variogram is that of a few points.
_FEWEST_ON_A_SIDE = 10
# Values of 0 and 1 can't vary smoothly, and are too noisy to choose among many models: least squares would follow the
# accidents of a few pairs, and map a rare threshold as specks.
_OPTIONS = FitOptions(("exponential",), method="likelihood", anisotropy="none")


class KrigedIndicators(Predictor):
    """`by_threshold` has a predictor for each threshold that lies among the values. The others need none."""

    # Each threshold's predictor makes its own batches.
    batch_size, threaded = 1 << 20, False

    def __init__(
        self,
        samples: Samples,
        thresholds: tuple[float, ...],
        by_threshold: dict[float, Predictor],
        description: Description,
    ) -> None:
        super().__init__(description)
        self.by_threshold = by_threshold
        self._thresholds, self._lowest = thresholds, samples.values.min()
        classes = np.searchsorted(thresholds, samples.values)
        count = len(thresholds) + 1
        sizes = np.bincount(classes, minlength=count)
        # A class without sales lies beyond them all, or between two thresholds that are kriged alike.
        self._class_means = np.bincount(classes, samples.values, count) / np.maximum(sizes, 1)
        self._class_means[sizes == 0] = np.append(thresholds, thresholds[-1])[sizes == 0]

    def predict_batch(self, targets: np.ndarray, attributes: Attributes, requested: RequestedOutputs) -> Prediction:
        return self._combined(
            lambda each, part: each.predict(targets, progress=part, with_variance=False), requested.progress
        )

    def leave_one_out(self, whole_site: bool = False, progress: Progress = unwatched) -> Prediction:
        return self._combined(lambda each, part: each.leave_one_out(whole_site, part), progress)

    def _combined(self, krige: Callable[[Predictor, Progress], Prediction], progress: Progress) -> Prediction:
        found = [
            krige(predictor, step(progress, number, len(self.by_threshold)))
            for number, predictor in enumerate(self.by_threshold.values())
        ]
        count = len(found[0].mean)
        estimates = np.tile(np.less(self._thresholds, self._lowest).astype(float), (count, 1))
        for threshold, prediction in zip(self.by_threshold, found):
            estimates[:, self._thresholds.index(threshold)] = prediction.mean
        estimates[np.isnan(estimates).any(axis=1)] = np.nan
        above = in_order(estimates)
        shares = -np.diff(np.column_stack([np.ones(count), above, np.zeros(count)]))
        return replace(
            unpredicted(count),
            mean=shares @ self._class_means,
            flags=np.bitwise_or.reduce([prediction.flags for prediction in found]),
            thresholds=self._thresholds,
            exceedances=above,
        )


def in_order(estimates: np.ndarray) -> np.ndarray:
    """Return probabilities that never rise along a row, from estimates for rising thresholds."""
    held = np.clip(estimates, 0.0, 1.0)
    return (np.minimum.accumulate(held, axis=1) + np.maximum.accumulate(held[:, ::-1], axis=1)[:, ::-1]) / 2


def _build(job: Job, progress: Progress) -> Predictor:
    samples, settings = job.samples, job.settings
    fewer = {
        each: min(int((samples.values > each).sum()), int((samples.values <= each).sum()))
        for each in settings.thresholds
    }
    # The threshold nearest the median comes first, since those with few sales on a side borrow its model.
    inside = sorted((each for each in fewer if fewer[each]), key=lambda each: -fewer[each])
    if not inside:
        raise KrigError(
            f"No threshold lies among the values of '{samples.name}', which run from {samples.values.min():.10g} to "
            f"{samples.values.max():.10g}: give `THRESHOLDS` in that unit."
        )
    notes = _notes_on_model(settings.model)
    predictors: dict[float, Predictor] = {}
    for number, threshold in enumerate(inside):
        model, name = settings.model, f"{samples.name} > {threshold:.10g}"
        is_rare = fewer[threshold] < _FEWEST_ON_A_SIDE
        if is_rare:
            notes.append(Note.of("rare_threshold", threshold=threshold, count=fewer[threshold]))
        if is_rare and model is None and predictors:
            model = predictors[inside[0]].model
        indicator = replace(samples, values=samples.values > threshold, name=name, standard_errors=None)
        own = replace(settings, model=model and _for_indicator(model, indicator))
        predictors[threshold] = plain_kriging(
            Job(own, (indicator,), IDENTITY, 0, _OPTIONS), step(progress, number, len(inside))
        )
    by_threshold = dict(sorted(predictors.items()))
    for threshold, predictor in by_threshold.items():
        notes += [
            replace(note, wording=f"Above {threshold:.10g}: {note.wording}") for note in predictor.description.notes
        ]
    description = replace(predictors[inside[0]].description, notes=tuple(notes))
    return KrigedIndicators(samples, settings.thresholds, by_threshold, description)


def _for_indicator(model: Model, indicator: Samples) -> Model:
    """Return the same shape, with the indicator's own variance as its sill. The weights don't change with that."""
    model = model.primary()
    factor = float(indicator.values.var() / model.total_sill[0, 0]) if model.bounded else 1.0
    structures = tuple(replace(structure, sill=structure.sill * factor) for structure in model.structures)
    return Model(structures, (indicator.name,), IDENTITY.name, model.trend_degree)


def _notes_on_model(model: Model | None) -> list[Note]:
    if model is None:
        return []
    notes = [Note.of("one_model_for_thresholds")]
    if model.transform not in (None, IDENTITY.name):
        notes.append(Note.of("transform_of_indicators", transform=model.transform))
    return notes


INDICATOR = MethodEntry(
    "indicator kriging",
    _build,
    uses_variogram=True,
    uses_neighbours=True,
    searches_by_distance=True,
    uses_thresholds=True,
    at_features=False,
    fitted_once=("classes' means",),
)
