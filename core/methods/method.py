"""A choice of method with its settings, and fitting it on samples."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from ..cleaning.outliers import find_outliers, without_slips
from ..data.distribution import UNBOUNDED, Bounds
from ..data.observations import require_enough_sites
from ..data.outliers import Outliers
from ..data.samples import NO_ATTRIBUTES, Attributes, Samples, fitted_transforms
from ..data.transform_choice import AUTOMATIC, needs_positive_values, notes_on_scales, settled_scales
from ..data.transforms import IDENTITY, LOG, Transform, lambdas_of, transform_named
from ..kriging.predictor import Predictor
from ..market.market import Market
from ..market.movement.fit import fit_movement, has_dates
from ..market.movement.patterns import Classes
from ..regression.polynomial import estimable_degree, notes_on_degree, require_degree
from ..regression.terms import DATE
from ..support.errors import KrigError
from ..support.notes import Note
from ..support.progress import Progress, stage, step, unwatched
from .entry import TREND_FITS, Job, MethodEntry, MethodSettings
from .refined import Refined, local_uncertainty, tail_factor
from .table import METHODS

MOST_GROUPS = 1_000


@dataclass(frozen=True)
class Method(MethodSettings):
    """A way to predict. Whatever is None comes from `model` if that says, and else has the usual value.

    With no `model`, one is fitted automatically. A known `mean`, in the field's unit, makes ordinary kriging simple.
    `trend_degree` is for the kinds 'universal', 'hybrid' and 'trend', `trend_fit` for 'hybrid', and `power` for
    'inverse_distance'. `reference` sets attributes of the property that 'regression' predicts where none are given.

    `transform` may be 'automatic'. `down_weight_outliers` and `local_uncertainty` are for the methods with a variogram,
    and are usual for 'price_map' alone. `minimum` and `maximum`, in the field's unit, bound values and intervals.
    `thresholds` are for 'indicator', whose predictions give the probability above each. With `carry_trend`, 'price_map'
    and 'valuation' carry the last year's trend forward after the last sale, where they would hold the level. Given
    the `movement` of an earlier market, and its `model`, 'price_map' fits neither again.
    """

    def __post_init__(self) -> None:
        if self.kind not in METHODS:
            raise KrigError(f"'{self.kind}' is no method: choose from {', '.join(METHODS)}.")
        if self.trend_fit not in TREND_FITS:
            raise KrigError("The trend is fitted by 'ols' or 'gls'.")
        object.__setattr__(self, "thresholds", tuple(sorted(set(map(float, self.thresholds)))))
        if self.entry.uses_thresholds and not (self.thresholds and np.isfinite(self.thresholds).all()):
            raise KrigError(f"{self.entry.label.capitalize()} needs `THRESHOLDS`, such as 1000; 2000.")
        fitted = self.model.transform if self.model and not self.entry.uses_thresholds else None
        if self.transform not in (None, "", AUTOMATIC) and fitted and self.transform != fitted:
            raise KrigError(
                f"`TRANSFORM` is '{self.transform}', but the model was fitted with '{fitted}': "
                "leave `TRANSFORM` empty, or fit the model again."
            )
        if self.mean is not None and not self.entry.takes_known_mean:
            raise KrigError("A known mean is for ordinary kriging alone.")
        if self.mean is not None and self.mean <= 0 and needs_positive_values(self.scale):
            raise KrigError(f"`MEAN` must be above 0 under the {self.scale} transform.")
        if self.exact and self.weighs_outliers:
            raise KrigError(
                "`EXACT` honours every value, so no outlier can lose weight: unset it, or set `OUTLIERS` to keep."
            )
        if not self.bounds.lowest < self.bounds.highest:
            raise KrigError("`MINIMUM` must be below `MAXIMUM`.")

    @property
    def entry(self) -> MethodEntry:
        return METHODS[self.kind]

    @property
    def scale(self) -> str:
        """The name of the transform that applies, or 'automatic' if the data are to choose it."""
        if self.entry.uses_thresholds:
            return IDENTITY.name
        wanted = self.transform or self.entry.usual_transform
        # A method that shares a run with kriging follows the model too, unless it has a transform of its own.
        is_open = wanted == AUTOMATIC or (not self.transform and wanted == IDENTITY.name)
        if is_open and self.model:
            return self.model.transform or IDENTITY.name
        return wanted

    @property
    def bounds(self) -> Bounds:
        return Bounds(
            -np.inf if self.minimum is None else self.minimum, np.inf if self.maximum is None else self.maximum
        )

    @property
    def weighs_outliers(self) -> bool:
        return self._applies(self.down_weight_outliers)

    @property
    def has_local_uncertainty(self) -> bool:
        return self._applies(self.local_uncertainty)

    def _applies(self, setting: bool | None) -> bool:
        return self.entry.takes_safeguards and (self.entry.usually_robust if setting is None else setting)

    @property
    def scaled_mean(self) -> float | None:
        """The known mean on the scale of a transform that has nothing to fit. Programs written for 0.1.0 may ask."""
        if self.mean is None:
            return None
        if transform_named(self.scale).is_fitted:
            raise KrigError(f"The {self.scale} scale depends on the values: ask the predictor's transform.")
        return float(transform_named(self.scale)().forward(np.array(self.mean)))

    @property
    def degree(self) -> int:
        """Of the polynomial trend."""
        if not self.entry.uses_polynomial:
            return 0
        degree = self.trend_degree
        if degree is None:
            degree = self.model.trend_degree if self.model and self.model.trend_degree else 1
        require_degree(degree, lowest=1)
        return degree


def fit_predictor(
    samples: Samples, method: Method | None = None, *, secondary: Sequence[Samples] = (), progress: Progress = unwatched
) -> Predictor:
    """Fit a method on the samples. Its `predict` then gives the mean and variance anywhere.

    Cokriging uses `secondary`, and regression kriging and the valuation model the samples' attributes.
    """
    return _fitted(samples, method or Method(), secondary, {}, progress)


def fit_market(
    samples: Samples,
    method: Method | None = None,
    *,
    groups: Mapping[str, Any] | None = None,
    progress: Progress = unwatched,
) -> Market:
    """Fit the price map of dated sales, on logarithms. `method` may set its other options.

    `groups` give each sale a class by some names, such as its district or type. Each class gets its own price index.
    """
    if not has_dates(samples):
        raise KrigError(f"No sale of '{samples.name}' has a date that can be read.")
    classes = Attributes(classes=groups or {}).classes
    for name, column in classes.items():
        if len(column) != len(samples) or len(np.unique(column)) > MOST_GROUPS:
            raise KrigError(f"'{name}' needs one class for each sale, and at most {MOST_GROUPS:,} different ones.")
    method = replace(method or Method(), kind="price_map", transform=LOG.name)
    return cast(Market, _fitted(samples, method, (), classes, progress))


def _fitted(
    samples: Samples, method: Method, secondary: Sequence[Samples], groups: Mapping[str, np.ndarray], progress: Progress
) -> Predictor:
    entry = method.entry
    if not entry.needs_secondary:
        secondary = ()
    elif not secondary:
        raise KrigError(
            f"{entry.label.capitalize()} needs a secondary variable: set `SECONDARY` and `SECONDARY_FIELDS`."
        )
    for variable in (samples, *secondary):
        require_enough_sites(variable)
        variable.require_variation()
    if not entry.uses_attributes:
        samples = replace(samples, attributes=NO_ATTRIBUTES)
    variables = [samples, *secondary]
    given = method.model.transforms if method.model and entry.needs_secondary else ()
    scales, notes = settled_scales(given if len(given) == len(variables) else method.scale, variables)
    if scales[0] != method.scale:
        method = replace(method, transform=scales[0])
    transforms = _transforms(variables, scales, method)
    if (
        entry.usually_robust
        and method.minimum is None
        and not transforms[0].is_logarithmic
        and samples.values.min() >= 0
    ):
        # A map of prices is never negative.
        method = replace(method, minimum=0.0)
    notes += notes_on_scales(variables, transforms) if entry.gives_variance else []
    if method.model and lambdas_of(transforms) and not method.model.lambdas:
        notes.append(Note.of("no_lambda"))
    scaled = tuple(variable.transformed(transform) for variable, transform in zip(variables, transforms))
    degree = method.degree
    # A given model states the scatter, so the trend need leave no residuals to estimate it from.
    if not (entry.uses_variogram and method.model):
        degree = estimable_degree(samples.coordinates, degree)
        notes += notes_on_degree(method.degree, degree)
    job = Job(method, scaled, transforms[0], degree, secondary_transforms=tuple(transforms[1:]))
    return _predictor(method, job, groups, notes, progress)


def _transforms(variables: list[Samples], scales: Sequence[str], method: Method) -> list[Transform]:
    lambdas = method.model.lambdas if method.model else ()
    transforms = fitted_transforms(variables, scales, lambdas)
    if any(transform.is_fitted for transform in transforms) and (method.weighs_outliers or method.entry.always_robust):
        # Or the slips would shape its tails, and then pass for ordinary values.
        return fitted_transforms([without_slips(each) for each in variables], scales, lambdas)
    return transforms


def _predictor(
    method: Method, job: Job, groups: Mapping[str, np.ndarray], notes: list[Note], progress: Progress
) -> Predictor:
    """Weigh the outliers, take out the movement through time, and fit the method to what is left."""
    observed, outliers, start = job.samples, None, 0.0
    if method.weighs_outliers:
        transforms, start = (job.transform, *job.secondary_transforms), 0.2
        found = [
            find_outliers(each, transform, method.seed, step(stage(progress, 0, start), number, len(transforms)))
            for number, (each, transform) in enumerate(zip(job.variables, transforms))
        ]
        outliers = found[0]
        job = replace(job, variables=tuple(map(Outliers.applied, found, job.variables)))
        notes = [*notes, *(own.note(variable.name) for own, variable in zip(found, job.variables))]
    if not (method.entry.is_moved_through_time and has_dates(observed)):
        return _refined(method, job, observed, outliers, notes, stage(progress, start, 1))
    movement = method.movement
    if movement is None:
        movement = fit_movement(job.samples, job.transform, method.seed, stage(progress, start, 0.5), groups)
    elif set(groups) - {part.patterns.name for part in movement.parts if isinstance(part.patterns, Classes)}:
        notes = [*notes, Note.of("groups_not_in_market")]
    sales = replace(job.samples, attributes=observed.attributes.joined(Attributes(classes=groups)))
    moved, variances = movement.of_sales(sales)
    reference = dict(method.reference)
    date = reference.pop(DATE, None)

    def still(samples: Samples) -> Samples:
        errors = samples.standard_errors
        if variances.any():
            errors = np.sqrt(variances + (0.0 if errors is None else errors**2))
        attributes = replace(samples.attributes, dates=None)
        return replace(samples, values=samples.values - moved, attributes=attributes, standard_errors=errors)

    job = replace(job, settings=replace(method, reference=reference), variables=(still(job.samples),))
    surface = _refined(method, job, still(observed), outliers, notes, stage(progress, 0.5, 1))
    return Market(surface, movement, sales, tuple(groups), None if date is None else float(date), method.carry_trend)


def _refined(
    method: Method, job: Job, observed: Samples, outliers: Outliers | None, notes: list[Note], progress: Progress
) -> Predictor:
    """`observed` are the job's samples as they were before their `outliers` were weighed."""
    uncertainty, end = None, 0.75 if method.has_local_uncertainty else 1.0
    plain = method.entry.build(job, stage(progress, 0, end))
    if not (notes or method.has_local_uncertainty or method.bounds != UNBOUNDED):
        return plain
    notes = [*notes, *plain.description.notes]
    if method.has_local_uncertainty:
        uncertainty, further = local_uncertainty(plain, observed, outliers, stage(progress, end, 1))
        notes += further
    description = replace(
        plain.description, notes=tuple(notes), outliers=outliers, has_local_uncertainty=uncertainty is not None
    )
    refined = Refined(plain, description, uncertainty, method.bounds)
    if not (job.transform.is_fitted and method.entry.takes_safeguards):
        return refined
    factor = tail_factor(refined.leave_one_out(progress=stage(progress, 1, 1)), observed.values)
    return Refined(plain, description, uncertainty, method.bounds, factor)
