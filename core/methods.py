"""From samples and a choice of method to a predictor."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from .drift import require_degree
from .errors import KrigError
from .fitting import fit_model
from .kriging import Kriging
from .model import Model
from .notes import Note, counted
from .observations import merge_by_site
from .predictor import Predictor
from .samples import Samples
from .search import Neighbourhood
from .stability import stabilized
from .work import Progress, stage, unwatched

KINDS = ("ordinary", "universal")


@dataclass(frozen=True)
class Method:
    """A way to predict. Whatever is None comes from `model` if that says, and else has the usual value.

    With no `model`, one is fitted automatically. A known `mean`, in the field's unit, makes ordinary kriging simple.
    """

    kind: str = "ordinary"
    model: Model | None = None
    transform: str | None = None
    neighbourhood: Neighbourhood = field(default_factory=Neighbourhood)
    trend_degree: int | None = None
    mean: float | None = None
    exact: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise KrigError(f"'{self.kind}' is no method: choose from {', '.join(KINDS)}.")
        if self.mean is not None and self.kind != "ordinary":
            raise KrigError("A known mean is for ordinary kriging alone.")
        object.__setattr__(self, "transform", settled_transform(self.transform, self.model))

    @property
    def degree(self) -> int:
        if self.kind != "universal":
            return 0
        degree = self.trend_degree if self.trend_degree is not None else (self.model and self.model.trend_degree) or 1
        require_degree(degree, lowest=1)
        return degree


def settled_transform(transform: str | None, model: Model | None) -> str:
    fitted = model.transform if model else None
    if transform and fitted and transform != fitted:
        raise KrigError(
            f"TRANSFORM is '{transform}', but the model was fitted with '{fitted}': "
            "leave TRANSFORM empty, or fit the model again."
        )
    return transform or fitted or "none"


def fit_predictor(
    samples: Samples, method: Method | None = None, *, secondary: Sequence[Samples] = (), progress: Progress = unwatched
) -> Predictor:
    """Fit a method on the samples. Its `predict` then gives the mean and variance anywhere."""
    method = method or Method()
    transform, degree = method.transform or "none", method.degree
    variables = [samples.transformed(transform)]
    observations = merge_by_site(variables)
    samples.require_variation()
    # Before the fit, so that a job past the limits is refused at once.
    method.neighbourhood.settled([len(observations)])
    mean = method.mean
    if mean is not None and transform == "log":
        if mean <= 0:
            raise KrigError("MEAN must be above 0 under the log transform.")
        mean = math.log(mean)
    fitted = 0.0 if method.model else 0.9
    if method.model is None:
        fit = fit_model(
            samples, transform=transform, trend_degree=degree, seed=method.seed, progress=stage(progress, 0, fitted)
        )
        model, notes = fit.model, list(fit.notes)
    else:
        model, notes = given_model(method.model, [samples.name], transform, degree)

    def build(trial: Model, neighbourhood: Neighbourhood) -> Kriging:
        part = stage(progress, fitted, 1)
        return Kriging(variables, trial, neighbourhood, degree, mean, method.exact, part, observations)

    engine = stabilized(build, model, method.neighbourhood, stage(progress, 1, 1))
    engine.transform = transform
    sites = counted(len(observations), "site")
    used = Note(f"The {counted(len(samples), 'value')} lie at {sites}; each prediction uses {engine.neighbourhood}.")
    engine.notes = (*notes, *engine.notes, used)
    return engine


def given_model(model: Model, names: list[str], transform: str, degree: int) -> tuple[Model, list[Note]]:
    """A user's model, made to fit the variables at hand, and what the user should know of any mismatch."""
    notes = []
    if len(names) == 1 and model.variable_count > 1:
        model = model.primary()
        notes.append(Note("The model is for several variables; only its first is used."))
    if model.variable_count != len(names):
        raise KrigError(
            f"The model is for {counted(model.variable_count, 'variable')}, but there are {len(names)}: "
            "fit it with the same secondary fields, or leave MODEL empty."
        )
    notes.append(Note(f"Using the given model: {model}."))
    if model.variables and list(model.variables) != names:
        notes.append(Note(f"The model was made for {', '.join(model.variables)}, not {', '.join(names)}.", True))
    if model.trend_degree is not None and model.trend_degree > degree:
        text = f"The model describes what is left after a trend of degree {model.trend_degree}, but {degree} is used."
        notes.append(Note(text, warning=True))
    if not any(structure.sills[0, 0] for structure in model.spatial):
        notes.append(Note("The model is a pure nugget, with no spatial structure, so the map is flat.", warning=True))
    return replace(model, transform=transform), notes
