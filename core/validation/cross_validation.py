"""Cross-validation: several methods on the same folds, the search for a neighbourhood, and secondary variables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from ..covariance.model import Model
from ..data.distribution import Prediction, assembled
from ..data.observations import site_tolerance, snapped
from ..data.samples import Samples
from ..data.sites import distinct_sites
from ..kriging.predictor import Predictor
from ..methods.method import Method, fit_predictor
from ..search.neighbourhood import FEW_SITES, Neighbourhood
from ..support.errors import Cancelled, KrigError
from ..support.notes import Note
from ..support.progress import Progress, stage, step, unwatched
from .folds import Fold, Scheme

# Sectors, and neighbours in each, for 8 to 64 in all.
_SEARCHED = [
    (sectors, count) for sectors, count in product((1, 4, 6, 8), (2, 4, 8, 16, 32, 64)) if 8 <= sectors * count <= 64
]


@dataclass(frozen=True)
class NeighbourhoodTrial:
    """How one neighbourhood did when each training sale of a fold was left out in turn."""

    neighbourhood: Neighbourhood
    rmse: float
    chosen: bool = False
    fold: int = 1


@dataclass(frozen=True, eq=False)
class SearchedFit:
    predictor: Predictor
    notes: tuple[Note, ...]
    trials: tuple[NeighbourhoodTrial, ...] = ()


def best_neighbourhood(
    samples: Samples, method: Method, secondary: Sequence[Samples], whole_sites: bool, progress: Progress
) -> SearchedFit:
    """The model is fitted once, with the method's own neighbourhood, and serves all the others."""
    first = fit_predictor(samples, method, secondary=secondary, progress=stage(progress, 0, 0.3))
    values = first.transform.forward(samples.values)
    best, least, trials = None, np.inf, []
    searched = [
        replace(method.neighbourhood, count=count, sectors=sectors)
        for sectors, count in _SEARCHED
        if sectors * count >= method.neighbourhood.minimum
    ]
    # Without a number, kriging takes all sites, and inverse distance does if they are few.
    if method.neighbourhood.radius is None and (method.entry.uses_variogram or len(samples.sites) <= FEW_SITES):
        searched.insert(0, replace(method.neighbourhood, count=None, sectors=1))
    for number, neighbourhood in enumerate(searched):
        part = step(stage(progress, 0.3, 1), number, len(searched))
        tried = replace(method, model=first.model, neighbourhood=neighbourhood)
        predictor = fit_predictor(samples, tried, secondary=secondary, progress=stage(part, 0, 0.3))
        errors = predictor.leave_one_out(whole_sites, stage(part, 0.3, 1)).mean - values
        rmse = float(np.sqrt(np.nanmean(errors**2))) if np.isfinite(errors).any() else np.inf
        # Of neighbourhoods that hold the same sites, the first must win, whatever the rounding.
        if rmse < least * (1 - 1e-6):
            best, least = (predictor, neighbourhood), rmse
        trials.append(NeighbourhoodTrial(neighbourhood, rmse))
    if best is None:
        return SearchedFit(first, first.notes, tuple(trials))
    predictor, winner = best
    notes = (*first.description.notes, Note.of("best_neighbourhood", neighbourhood=winner))
    return SearchedFit(predictor, notes, tuple(replace(each, chosen=each.neighbourhood == winner) for each in trials))


@dataclass(frozen=True, eq=False)
class SecondaryOutcome:
    """One secondary variable's values, each left out as a sale is. `with_others_known` is None if no site is shared."""

    samples: Samples
    prediction: Prediction
    with_others_known: Prediction | None


def validate_secondary(
    samples: Samples, secondary: Sequence[Samples], method: Method, whole_sites: bool, progress: Progress
) -> tuple[list[SecondaryOutcome], list[Note]]:
    """Each secondary variable takes the primary's place in turn, under one joint model (Montero and Larraz, 2011)."""
    model = method.model
    if model is None:
        model = fit_predictor(samples, method, secondary=secondary, progress=stage(progress, 0, 0.5)).model
        progress = stage(progress, 0.5, 1)
    variables, outcomes, notes = [samples, *secondary], [], []
    # From all of many sites, each variable would take as long as the map did.
    if method.neighbourhood == Neighbourhood() and sum(len(each.sites) for each in variables) > 2 * FEW_SITES:
        method = replace(method, neighbourhood=Neighbourhood(_NEIGHBOURS_OF_SECONDARY))
        notes.append(Note.of("secondary_by_neighbours", neighbourhood=method.neighbourhood))
    for number, variable in enumerate(secondary, 1):
        part = step(progress, number - 1, len(secondary))
        others = [other for other in range(len(variables)) if other != number]
        # The bounds are the primary's.
        reordered = model and model.reordered([number, *others])
        swapped = replace(method, model=reordered, transform=None, minimum=None, maximum=None)
        try:
            predictor = fit_predictor(
                variable, swapped, secondary=[variables[other] for other in others], progress=stage(part, 0, 0.4)
            )
            alone = predictor.leave_one_out(whole_sites, stage(part, 0.4, 0.7))
            known = predictor.leave_one_out_knowing_secondary(whole_sites, stage(part, 0.7, 1))
        except Cancelled:
            raise
        except KrigError as error:
            notes.append(Note.of("validation_failed", name=variable.name, error=error.message))
        else:
            outcomes.append(SecondaryOutcome(variable, alone, known))
    return outcomes, notes


def unrelated_to_tested(secondary: Samples, sales: np.ndarray, training: np.ndarray, tested: np.ndarray) -> np.ndarray:
    """Return which secondary values describe no tested property.

    `sales` and `tested` are coordinates, `training` rows of `sales`.

    All at a tested site are taken to describe one. But a fold may test a flat in nearly every building, so where a site
    has as many values as sales, they count as the same rows in the same order, and those of the training sales stay.
    """
    tolerance = site_tolerance(distinct_sites(sales)[0])
    tested = snapped(tested, sales, tolerance)
    places = snapped(secondary.coordinates, np.vstack([sales, tested]), tolerance)
    sites, site = distinct_sites(np.vstack([sales, tested, places]))
    of_sales, of_tested, of_values = np.split(site, [len(sales), len(sales) + len(tested)])
    is_paired = np.bincount(of_sales, minlength=len(sites)) == np.bincount(of_values, minlength=len(sites))
    sale_order, value_order = np.argsort(of_sales, kind="stable"), np.argsort(of_values, kind="stable")
    paired_sales, paired_values = (
        sale_order[is_paired[of_sales[sale_order]]],
        value_order[is_paired[of_values[value_order]]],
    )
    kept = ~np.isin(of_values, of_tested)
    kept[paired_values] |= np.isin(paired_sales, training)
    return kept


# A smaller share of repeated records moves the RMSE by under 1%.
_HARMLESS_REPEATS = 0.02
_NEIGHBOURS_OF_SECONDARY = 16


@dataclass(frozen=True, eq=False)
class Outcome:
    """One method's predictions of the tested sales, and what was estimated anew without them.

    `with_secondary_known` keeps the secondary values at the tested sales, and is None if there are none. `model` is
    None unless one was fitted on all the samples.
    """

    method: Method
    prediction: Prediction
    refitted: str
    notes: tuple[Note, ...]
    trials: tuple[NeighbourhoodTrial, ...] = ()
    with_secondary_known: Prediction | None = None
    model: Model | None = None


@dataclass(frozen=True, eq=False)
class Validation:
    """`rows` are the tested sales' numbers among the samples, or among the test samples."""

    rows: np.ndarray
    fold: np.ndarray
    observed: np.ndarray
    outcomes: tuple[Outcome, ...]
    notes: tuple[Note, ...]


def cross_validate(
    samples: Samples,
    methods: Sequence[Method],
    scheme: Scheme | None = None,
    *,
    secondary: Sequence[Samples] = (),
    test: Samples | None = None,
    search: bool = False,
    progress: Progress = unwatched,
) -> Validation:
    """Predict sales that the methods haven't seen. With `search`, each fit first picks its best neighbourhood.

    A tested sale's secondary values are left out with it, since a cell of a map has none of its own.
    """
    scheme = scheme or Scheme()
    if (scheme.kind == "test layer") != (test is not None):
        raise KrigError("`TEST` and the scheme 'test layer' go together: set both, or neither.")
    tested = samples if test is None else test
    notes: list[Note] = []
    folds = [(np.arange(len(samples)), np.arange(len(tested)))]
    if scheme.kind not in ("leave-one-out", "test layer"):
        folds, notes = scheme.split(samples)
    if test is None and not scheme.whole_sites:
        notes += _notes_on_repeats(samples)
    rows = np.sort(np.concatenate([predicted for _, predicted in folds]))
    experiment = _Experiment(samples, tested, secondary, scheme, folds, rows, search)
    outcomes = [experiment.run(method, step(progress, number, len(methods))) for number, method in enumerate(methods)]
    if len(experiment.failures) == len(methods) * len(folds):
        raise experiment.failures[0]
    fold_of = np.empty(len(rows), int)
    for number, (_, predicted) in enumerate(folds, 1):
        fold_of[np.searchsorted(rows, predicted)] = number
    return Validation(rows, fold_of, tested.values[rows], tuple(outcomes), tuple(notes))


@dataclass(frozen=True, eq=False)
class _Experiment:
    """What is the same for every method. `rows` are the tested sales of all folds, ascending."""

    samples: Samples
    tested: Samples
    secondary: Sequence[Samples]
    scheme: Scheme
    folds: list[Fold]
    rows: np.ndarray
    search: bool
    failures: list[KrigError] = field(default_factory=list)

    def run(self, method: Method, progress: Progress) -> Outcome:
        parts, known_parts, notes, trials = [], [], [], []
        model, knows_more = None, False
        for number, (training, predicted) in enumerate(self.folds):
            part = step(progress, number, len(self.folds))
            try:
                fit, prediction, known = self._test(method, training, predicted, part)
            except Cancelled:
                raise
            except KrigError as error:
                # One method that can't be fitted shouldn't cost the user the comparison of the others.
                self.failures.append(error)
                notes.append(Note.of("fit_failed", error=error.message))
                continue
            parts.append((np.searchsorted(self.rows, predicted), prediction))
            known_parts.append((np.searchsorted(self.rows, predicted), known or prediction))
            knows_more |= known is not None
            if len(training) == len(self.samples):
                model = fit.predictor.model
            notes += [note for note in fit.notes if len(self.folds) == 1 or note.warning]
            trials += [replace(trial, fold=number + 1) for trial in fit.trials]
        prediction = assembled(len(self.rows), parts)
        known = assembled(len(self.rows), known_parts) if knows_more else None
        refitted = self._refitted(method, any(part.transform.is_fitted for _, part in parts))
        return Outcome(method, prediction, refitted, tuple(notes), tuple(trials), known, model)

    def _test(
        self, method: Method, training: np.ndarray, predicted: np.ndarray, progress: Progress
    ) -> tuple[SearchedFit, Prediction, Prediction | None]:
        """Return one fold's fit, and its predictions without and with the secondary values at the tested sales."""
        sales, whole_sites = self.samples.take(training), self.scheme.whole_sites
        if self.scheme.kind == "leave-one-out":
            fit = self._fit(method, sales, self.secondary, stage(progress, 0, 0.9))
            prediction = fit.predictor.leave_one_out(whole_sites, stage(progress, 0.9, 0.95))
            return fit, prediction, fit.predictor.leave_one_out_knowing_secondary(whole_sites, stage(progress, 0.95, 1))
        targets = self.tested.take(predicted)
        secondary = self.secondary if method.entry.needs_secondary else ()
        kept = [
            each.take(unrelated_to_tested(each, self.samples.coordinates, training, targets.coordinates))
            for each in secondary
        ]
        fit = self._fit(method, sales, kept, stage(progress, 0, 0.85))
        prediction = fit.predictor.predict(targets.coordinates, targets.attributes, stage(progress, 0.85, 0.9))
        if sum(map(len, kept)) == sum(map(len, secondary)):
            return fit, prediction, None
        # Under the same model and neighbourhood, so that the two predictions differ in their data alone.
        neighbourhood = next((trial.neighbourhood for trial in fit.trials if trial.chosen), method.neighbourhood)
        fitted = replace(method, model=fit.predictor.model, neighbourhood=neighbourhood)
        knowing = fit_predictor(sales, fitted, secondary=secondary, progress=stage(progress, 0.9, 0.95))
        return fit, prediction, knowing.predict(targets.coordinates, targets.attributes, stage(progress, 0.95, 1))

    def _fit(self, method: Method, training: Samples, secondary: Sequence[Samples], progress: Progress) -> SearchedFit:
        if self.search and method.entry.searches_by_distance:
            return best_neighbourhood(training, method, secondary, self.scheme.whole_sites, progress)
        predictor = fit_predictor(training, method, secondary=secondary, progress=progress)
        return SearchedFit(predictor, predictor.notes)

    def _refitted(self, method: Method, is_transform_fitted: bool) -> str:
        """Return in words what was estimated without the tested sales, and what with them."""
        entry, costly, given = method.entry, [], ""
        if entry.uses_variogram and method.model is None:
            costly.append("variogram")
        elif entry.uses_variogram:
            given = "; the variogram is the given one"
        costly += entry.fitted_once
        if is_transform_fitted:
            costly.append("transform")
        if method.weighs_outliers:
            costly.append("outliers' weights")
        if self.search and entry.searches_by_distance:
            costly.append("neighbourhood")
        if self.scheme.kind != "leave-one-out":
            return f"{', '.join([*costly, *entry.refitted])}; all on the training sales{given}"
        text = f"{' and '.join(entry.refitted)}, without each {'site' if self.scheme.whole_sites else 'sale'}"
        if costly:
            text += f"; {' and '.join(costly)} fitted once, on all sales"
        if method.has_local_uncertainty:
            text += "; intervals sized on the other four fifths of the sites"
        return text + given


def _notes_on_repeats(samples: Samples) -> list[Note]:
    repeats = int(samples.repeats().sum())
    if repeats <= _HARMLESS_REPEATS * len(samples):
        return []
    return [Note.of("flattering_repeats", count=repeats)]
