"""Choosing a model: candidates by least squares and by likelihood, anisotropy if supported, the best by validation.

Least squares ranks its candidates by AIC = n ln(εᵀWε / n) + 2p, for n classes and p parameters (Akaike, 1974; Kulczycki
and Ligas, 2009). Likelihood ranks them by −2 ln L + 2p. BIC's p ln n (Schwarz, 1978) is only reported: it drops long
structures that the gaps of a map need. The first in rank gives way to a candidate that is clearly better in `gaps`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations, groupby, islice
from typing import Any

import numpy as np

from ..covariance.families import FAMILIES, NUGGET
from ..covariance.model import Model, Structure
from ..data.observations import merge_by_site, require_enough_sites
from ..data.samples import Samples, Scales
from ..data.transform_choice import settled_scales
from ..data.transforms import IDENTITY
from ..kriging.engine import Kriging, KrigingTask
from ..search.neighbourhood import FEW_SITES, Neighbourhood
from ..support.errors import KrigError
from ..support.notes import Note
from ..support.ordering import shuffled_order
from ..support.progress import Progress, stage, step, unwatched
from ..support.threads import at_most_blas_threads, nearest_points
from ..variogram.empirical import Residuals, Variogram, fitting_variogram, residuals_for_variogram
from .curve_fit import CurveFit
from .gaps import Gaps, clearly_lower
from .likelihood import WEAKEST_ANISOTROPY, Likelihood, best_direction, with_short_tails
from .options import FitOptions, is_smooth
from .parameter_vector import SMALLEST_SILL, ParameterVector, pairs_apart, uncorrelated_basis
from .regional import LEAST_GAIN, fit_with_regional, note_on_jumps

_VALIDATED_SITES = 2_000
_ADVISABLE_SITES = 30
_MANY_SITES = 1_000
# The likelihood has a few thousand terms whatever the number of sites. Above this many, finding them would be most of the work.
_MOST_SITES, _SCATTERED_SITES, _PATCHES, _PATCH_SITES = 150_000, 10_000, 200, 250
# A trend that explains less of the variance than this gives a map no shape to speak of.
_LEAST_TREND_SHARE = 0.1
# The least nugget of a smooth family, as a share of the variance. Least squares can't see the shortest distances.
_CURVE_NUGGET, _LIKELIHOOD_NUGGET = 1e-4, 1e-6
# In deviance. The spherical family's likelihood has many peaks, and the highest gains by luck (Mardia and Watkins, 1989).
# Few things are as smooth as the Gaussian family, and to assume so wrongly costs more than the reverse (Stein, 1999).
_CHARGES = {"spherical": 4.0, "gaussian": 3.0}
# A candidate replaces the first in rank only if its sill is at most this many times the values' variance.
_PLAUSIBLE_SILL = 3.0
# Anisotropy is fitted to so many of the best forms.
_TURNED_FORMS = 3
_NOISY_RIVALS = 2


@dataclass(frozen=True)
class Candidate:
    """`aic` judges the fit to the variogram; `bic` the likelihood, where that was the method; lower is better."""

    model: Model
    method: str
    parameter_count: int
    weighted_squares: float
    aic: float
    bic: float = math.nan
    validation_rmse: float = math.nan
    # −2 ln L, with the prior on the sill.
    deviance: float = math.nan
    gap_loss: float = math.nan

    @property
    def rank(self) -> float:
        """The criterion of its own method."""
        if self.method == "least squares":
            return self.aic
        charges = sum(_CHARGES.get(structure.family, 0.0) for structure in self.model.spatial)
        return self.deviance + 2 * self.parameter_count + charges


@dataclass(frozen=True, eq=False)
class ModelFit:
    """The chosen model, every candidate in order of AIC, and the variogram that they were fitted to."""

    model: Model
    candidates: tuple[Candidate, ...]
    variogram: Variogram
    notes: tuple[Note, ...]

    @property
    def chosen(self) -> Candidate:
        return next(candidate for candidate in self.candidates if candidate.model is self.model)

    def options_to_refit(self) -> FitOptions:
        """Return options for fitting the chosen form again, by the same method, to slightly different values."""
        spatial = self.model.shared().spatial
        fixed = {f"smoothness{n}": part.smoothness for n, part in enumerate(spatial, 1) if part.smoothness}
        if spatial:
            fixed.update(azimuth=spatial[0].azimuth, ratio=spatial[0].ratio)
        return FitOptions(method=self.chosen.method, fixed=fixed, form=tuple(part.family for part in spatial))


def fit_model(
    samples: Samples,
    options: FitOptions | None = None,
    *,
    secondary: Sequence[Samples] = (),
    transform: Scales = IDENTITY.name,
    lambdas: Sequence[float] = (),
    trend_degree: int = 0,
    on_residuals: bool = False,
    seed: int = 0,
    progress: Progress = unwatched,
) -> ModelFit:
    """Fit a variogram model; with `secondary`, a linear model of coregionalization.

    `transform` may be 'automatic', or name one for each variable. `lambdas` may give the λ of those under Box–Cox. With
    `on_residuals` the model describes what a regression on the samples' attributes leaves.
    """
    require_enough_sites(samples)
    scales, notes = settled_scales(transform, [samples, *secondary])
    residuals = residuals_for_variogram([samples, *secondary], scales, trend_degree, lambdas, on_residuals)
    fit = best_model(residuals, options or FitOptions(), bool(residuals.covariates), seed, progress, is_reported=True)
    return replace(fit, notes=(*notes, *residuals.notes, *fit.notes))


def fit_residuals(
    residuals: Samples,
    options: FitOptions,
    regressors: np.ndarray | None,
    seed: int,
    progress: Progress,
    start: Model | None = None,
) -> ModelFit:
    """Fit a model to the residuals of a regression, by a likelihood that is restricted by any `regressors`.

    A `start` for that must have the options' one form.
    """
    described = residuals_for_variogram([residuals], IDENTITY.name, 0)
    if regressors is not None:
        described = replace(described, regressors=regressors[residuals.for_variogram()[1]])
    return best_model(described, options, True, seed, progress, start=start)


# The matrices are small, and the threads of BLAS would only spin.
@at_most_blas_threads(1)
def best_model(
    residuals: Residuals,
    options: FitOptions,
    has_regression: bool,
    seed: int,
    progress: Progress,
    is_reported: bool = False,
    start: Model | None = None,
) -> ModelFit:
    """Return the fit of the candidates to the `residuals`."""
    # Residuals vary less than the errors do, and their variogram can't allow for that.
    if residuals.regressors is not None and options.method == "automatic":
        options = replace(options, method="likelihood")
    if len(residuals.variables) == 1 and len(residuals.variables[0].sites) > _MOST_SITES:
        residuals = _in_patches(residuals, seed)
    fitter = _Fitter(residuals, options, seed, stage(progress, 0, 0.1), is_reported, start)
    left = residuals.variables[0].values.var() / residuals.spread
    if left <= 1e-20:
        model = residuals.labelled([Structure(NUGGET, 1e-20 * residuals.spread * np.eye(len(residuals.variables)))])
        candidates = (Candidate(model, "least squares", 1, 0.0, math.nan),)
        return ModelFit(model, candidates, fitter.variogram, (Note.of("exact_trend"),))
    without_structure = "only_trend" if residuals.degree and 1 - left >= _LEAST_TREND_SHARE else "no_structure"
    return fitter.fit("only_covariates" if has_regression else without_structure, stage(progress, 0.1, 1))


def _in_patches(residuals: Residuals, seed: int) -> Residuals:
    """Return the sales of some sites all over the area, and of whole patches, which keep the shortest distances."""
    (samples,) = residuals.variables
    sites = samples.sites
    order = shuffled_order(sites.points, seed)
    patches = nearest_points(sites.tree, sites.points[order[:_PATCHES]], _PATCH_SITES)
    rows = np.isin(sites.of_sale, np.append(order[:_SCATTERED_SITES], patches))
    regressors = None if residuals.regressors is None else residuals.regressors[rows]
    return replace(residuals, variables=[samples.take(rows)], regressors=regressors)


class _Fitter:
    def __init__(
        self,
        residuals: Residuals,
        options: FitOptions,
        seed: int,
        progress: Progress,
        is_reported: bool,
        start: Model | None,
    ) -> None:
        self.variables = variables = residuals.variables
        self.regressors = residuals.regressors
        self.label = residuals.labelled([Structure(NUGGET, np.eye(len(variables)))])
        self.options = options
        self.transform, self.level = residuals.transforms[0], residuals.level
        self.seed, self._given_start = seed, start
        self.forms = options.forms(len(variables))
        self.observations = merge_by_site(variables)
        self.sites = self.observations.coordinates[self.observations.rows(0)]
        self.deviations = np.array([samples.values.std() or 1.0 for samples in variables])
        self.basis = uncorrelated_basis(self.observations, self.deviations)
        self.apart = pairs_apart(self.observations)
        self.shortest, self.longest = variables[0].sites.scales
        self.anisotropic = options.anisotropy == "fitted" or options.holds_anisotropy
        self._extensions = options.extensions(len(variables))
        # Many sites need no start from least squares, and then only a user who compares candidates needs the variogram.
        is_lean = not is_reported and options.method == "likelihood" and len(self.sites) >= _MANY_SITES
        self.squares = None if is_lean else self._least_squares(self.anisotropic, progress)
        self._likelihood: Likelihood | None = None
        self.held: dict[str, float] = {}
        self.notes: list[Note] = []

    @property
    def variogram(self) -> Any:
        return self.squares and self.squares.variogram

    @property
    def likelihood(self) -> Likelihood:
        if self._likelihood is None:
            self._likelihood = Likelihood(self.variables, self.label.trend_degree or 0, self.seed, self.regressors)
        return self._likelihood

    def fit(self, without_structure: str, progress: Progress) -> ModelFit:
        candidates, best = self._compete(self.forms, self.squares, self.anisotropic, stage(progress, 0, 0.6))
        may_turn = self.options.anisotropy == "automatic" and self.options.fixed.get("ratio") != 1
        if may_turn and not self.anisotropic and best.model.spatial and len(self.sites) >= 2 * _ADVISABLE_SITES:
            held = self._supported_anisotropy(best, stage(progress, 0.6, 0.65))
            if held:
                directional = self.squares and self._least_squares(True, stage(progress, 0.65, 0.7))
                if self.options.method != "least squares":
                    self.held = held
                forms = [self._form_of(each) for each in candidates if each.model.spatial][:_TURNED_FORMS]
                forms = sorted(dict.fromkeys(forms), key=len)
                turned, turned_best = self._compete(forms, directional, True, stage(progress, 0.7, 0.9))
                if turned_best.validation_rmse < best.validation_rmse:
                    candidates, best, self.squares = turned, turned_best, directional
                    self.notes.append(Note.of("anisotropy"))
        if len(self.variables) == 1 and self.options.method != "least squares" and len(self.sites) >= _ADVISABLE_SITES:
            candidates, best = self._tested_in_gaps(candidates, best, stage(progress, 0.9, 1))
        if self.observations.is_divided and (divided := self._with_regions(best, stage(progress, 1, 1))):
            candidates, best = [*candidates, divided], divided
        notes = [
            *(self.squares.variogram.notes if self.squares else ()),
            *self.notes,
            Note.of("fitted", method=best.method, model=best.model),
        ]
        if self.observations.is_divided:
            notes.append(note_on_jumps(best.model))
        if self._likelihood is not None and self._likelihood.sampled:
            notes.append(Note.of("sampled_likelihood", count=self._likelihood.terms, seed=self.seed))
        if len(self.sites) < _ADVISABLE_SITES:
            notes.append(Note.of("few_sites", count=len(self.sites), advisable=_ADVISABLE_SITES))
        of_the_map = best.validation_rmse
        if len(self.variables) > 1:
            of_the_map = self._rmse(best.model, stage(progress, 1, 1), secondary_known=False)
        if not best.model.spatial or of_the_map > 0.99 * self._rmse(None, stage(progress, 1, 1)):
            notes.append(Note.of(without_structure))
        ranked = tuple(sorted(candidates, key=lambda candidate: candidate.aic))
        return ModelFit(best.model, ranked, self.variogram, tuple(notes))

    def _form_of(self, candidate: Candidate) -> tuple[str, ...]:
        families = sorted(structure.family for structure in candidate.model.spatial)
        return next(form for form in [*self.forms, *self._extensions.values()] if sorted(form) == families)

    def _tested_in_gaps(
        self, candidates: list[Candidate], best: Candidate, progress: Progress
    ) -> tuple[list[Candidate], Candidate]:
        """Return the candidates with their losses, and the best."""
        is_lean = self.squares is None
        if not best.model.spatial or (is_lean and best.model.is_noisy):
            return candidates, best
        largest = _PLAUSIBLE_SILL * self.deviations[0] ** 2
        rivals = [each for each in candidates if each is not best and each.model.spatial]
        rivals = [each for each in rivals if not each.model.bounded or each.model.total_sill[0, 0] <= largest]
        if best.model.is_noisy:
            # Noise keeps any model from overshooting much, so only the next in rank are worth the time.
            by_method = groupby(rivals, key=lambda each: each.method)
            rivals = [each for _, same in by_method for each in islice(same, _NOISY_RIVALS)]
        if not rivals:
            return candidates, best
        gaps = Gaps(self.observations, self.transform, self.level, best.model.is_noisy, self.seed)
        losses = {
            each.model: gaps.losses(each.model, step(progress, number, len(rivals) + 1))
            for number, each in enumerate([best, *rivals])
        }
        better = [each for each in rivals if clearly_lower(losses[each.model], losses[best.model])]
        if better:
            self.notes.append(Note.of("better_in_gaps", model=best.model))
            best = min(better, key=lambda each: losses[each.model].mean())
        tested = [
            replace(each, gap_loss=float(losses[each.model].mean())) if each.model in losses else each
            for each in candidates
        ]
        number = next(number for number, each in enumerate(candidates) if each is best)
        if better:
            tested[number] = replace(tested[number], validation_rmse=self._rmse(best.model, stage(progress, 1, 1)))
        return tested, tested[number]

    def _with_regions(self, best: Candidate, progress: Progress) -> Candidate | None:
        """Return the best model with a regional structure, if the boundaries matter."""
        anisotropic = any(part.ratio != 1 for part in best.model.spatial)

        def fits(form: tuple[str, ...], start: Model | None = None) -> tuple[float, Candidate]:
            """Return what the regional structure gains, and the result."""
            parameters = self._parameters(form, anisotropic, _LIKELIHOOD_NUGGET)
            start = start or self._start(self.squares.fit(parameters, progress) if self.squares else None, parameters)
            plain, before = self.likelihood.fit(parameters, start, progress)
            model, after, count = fit_with_regional(self.likelihood, parameters, plain, progress)
            model = replace(self.label, structures=model.structures)
            by_curve = _by_curve(self.squares, model, count)
            bic = after + count * math.log(self.likelihood.terms)
            return before - after, Candidate(model, "likelihood", count, *by_curve, bic, deviance=after)

        own_form = tuple(part.family for part in best.model.spatial)
        gain, own = fits(own_form, best.model)
        if gain < LEAST_GAIN:
            return None
        # A step makes a field look rougher than it is, so the form is chosen again.
        found = min([own, *(fits(form)[1] for form in self.forms if form != own_form)], key=lambda each: each.bic)
        return replace(found, validation_rmse=self._rmse(found.model, progress))

    def _least_squares(self, directional: bool, progress: Progress) -> CurveFit:
        lags = self.options.lags
        if directional and lags.directions < 3:
            lags = replace(lags, directions=6, azimuth=0.0, tolerance=None)
        variogram = fitting_variogram(self.variables, self.observations, lags, self.seed, progress)
        all_bounded = all(FAMILIES[name].bounded for form in self.forms for name in form)
        if not all_bounded and not np.isnan(variogram.covariance).all():
            raise KrigError("Variables that share few sites need families with a sill, not linear or power.")
        return CurveFit(variogram, self.options.weights, self.deviations)

    def _parameters(self, form: tuple[str, ...], anisotropic: bool, smallest_nugget: float) -> ParameterVector:
        fixed = {**self.held, **self.options.fixed}
        if self.options.leaves_form_open:
            # A free smoothness needs Bessel functions, which make the fit ten times slower for little gain.
            fixed = {**{f"smoothness{n}": 1.5 for n, name in enumerate(form, 1) if name == "matern"}, **fixed}
        floor = smallest_nugget if is_smooth(form) else SMALLEST_SILL
        turned = anisotropic and bool(form)
        scales = self.deviations, self.shortest, self.longest
        return ParameterVector(form, *scales, turned, fixed, floor, basis=self.basis, apart=self.apart, has_prior=True)

    def _compete(
        self, forms: list[tuple[str, ...]], squares: CurveFit | None, anisotropic: bool, progress: Progress
    ) -> tuple[list[Candidate], Candidate]:
        """Return all candidates, and the best: each method names a finalist by its own criterion, and validation decides."""
        by_squares: list[Candidate] = []
        by_likelihood: list[Candidate] = []
        for number, form in enumerate(forms):
            part = step(stage(progress, 0, 0.8), number, len(forms))
            parameters = self._parameters(form, anisotropic, _CURVE_NUGGET)
            model = squares.fit(parameters, part) if squares else None
            if model and self.options.method != "likelihood":
                by_squares.append(self._candidate(model, "least squares", parameters, squares))
            if self.options.method != "least squares":
                by_likelihood.append(self._likeliest(form, anisotropic, model, by_likelihood, squares, part))
        singles = [each for each in by_likelihood if len(each.model.spatial) == 1]
        extension = singles and self._extensions.get(self._form_of(min(singles, key=lambda each: each.rank)))
        if extension and extension not in forms:
            part = stage(progress, 0.8, 0.9)
            by_likelihood.append(self._likeliest(extension, anisotropic, None, by_likelihood, squares, part))
        by_squares.sort(key=lambda candidate: candidate.rank)
        by_likelihood.sort(key=lambda candidate: candidate.rank)
        finalists = []
        for group in filter(None, (by_likelihood, by_squares)):
            group[0] = replace(group[0], validation_rmse=self._rmse(group[0].model, stage(progress, 0.9, 0.9)))
            finalists.append(group[0])
        best = finalists[0]
        # Likelihood also gets the variances right, so least squares has to win by more than chance would give it.
        margin = 1 - max(0.01, 0.5 / math.sqrt(len(self.sites)))
        if best.model.spatial and finalists[-1].validation_rmse < margin * best.validation_rmse:
            best = finalists[-1]
        return by_likelihood + by_squares, best

    def _likeliest(
        self,
        form: tuple[str, ...],
        anisotropic: bool,
        by_curve: Model | None,
        earlier: list[Candidate],
        squares: CurveFit | None,
        progress: Progress,
    ) -> Candidate:
        parameters = self._parameters(form, anisotropic, _LIKELIHOOD_NUGGET)
        # A nested form or a joint model can linger on a plateau and then win, so neither is given up early.
        rivals = earlier if len(form) == len(self.variables) == 1 else []
        to_beat = min((candidate.rank for candidate in rivals), default=math.inf) - 2 * len(parameters)
        start = self._given_start or self._start(by_curve, parameters, earlier)
        model, deviance = self.likelihood.fit(parameters, start, progress, to_beat)
        bic = deviance + len(parameters) * math.log(self.likelihood.terms)
        return replace(self._candidate(model, "likelihood", parameters, squares), bic=bic, deviance=deviance)

    def _start(self, by_curve: Model | None, parameters: ParameterVector, simpler: Sequence[Candidate] = ()) -> Model:
        """Return the likeliest of a model with no extreme sill or range, that of least squares, and a `simpler` one extended."""
        share = parameters.covariances() / (len(parameters.families) + 1)
        starts = [self._plain_start(by_curve or parameters.model(np.clip(0.0, *parameters.bounds())), parameters)]
        if by_curve and by_curve.spatial:
            parts = by_curve.spatial
            is_degenerate = len(parts) > 1 and any(each.sills[0, 0] < 0.01 * share[0, 0] for each in parts)
            # Twins are one structure. Only rounding, which differs between versions of scipy, decides how they share its sill.
            if not (is_degenerate or any(_are_twins(*pair) for pair in combinations(parts, 2))):
                # Sills near 0 have next to no gradient on the log scale.
                lifted = (replace(each, sill=each.sills + 0.02 * share) for each in by_curve.structures)
                starts.append(Model(tuple(lifted)))
        for candidate in simpler:
            nugget, *found = candidate.model.structures
            if found and tuple(each.family for each in found) == parameters.families[:-1]:
                halved = [replace(each, sill=each.sills / 2) for each in found]
                longer = replace(starts[0].spatial[-1], azimuth=found[0].azimuth, ratio=found[0].ratio)
                starts.append(Model((nugget, *halved, longer)))
        if len(starts) == 1:
            return starts[0]
        free_scale = self.likelihood.has_free_scale(parameters)
        return min(starts, key=lambda start: self.likelihood.deviance(start, free_scale))

    def _plain_start(self, model: Model, parameters: ParameterVector) -> Model:
        """Return the same form with equal sills, and ranges spread over the data's distances."""
        count = len(model.spatial)
        share = parameters.covariances() / (count + 1)
        if count == 1:
            reaches = np.geomspace(2 * self.shortest, self.longest, 3)[1:2]
        elif count == 2:
            reaches = np.array([4 * self.shortest, self.longest])
        else:
            reaches = np.geomspace(2 * self.shortest, self.longest, count + 1)[1:]
        plain = [Structure(NUGGET, share)]
        plain += [replace(structure, sill=share, range=reach) for structure, reach in zip(model.spatial, reaches)]
        return Model(tuple(plain))

    def _candidate(self, model: Model, method: str, parameters: ParameterVector, squares: CurveFit | None) -> Candidate:
        spatial = model.spatial
        if self.options.form is None and not self.options.fixed:
            spatial = tuple(sorted(spatial, key=lambda structure: structure.range or 0.0))
        model = replace(self.label, structures=(model.structures[0], *spatial))
        count = len(parameters)
        return Candidate(model, method, count, *_by_curve(squares, model, count))

    def _supported_anisotropy(self, best: Candidate, progress: Progress) -> dict[str, float]:
        """Return the azimuth and ratio, if they pass a likelihood-ratio test.

        Directional variograms alone would find anisotropy in almost any sample. So would the likelihood of skewed
        prices, by joining up a few dear sales, and therefore the tails are drawn in first.
        """
        drawn_in, degree = list(map(with_short_tails, self.variables)), self.label.trend_degree or 0
        likelihood = Likelihood(drawn_in, degree, self.seed, self.regressors, like=self._likelihood)
        form = tuple(structure.family for structure in best.model.spatial)
        round_model, deviance = likelihood.fit(self._parameters(form, False, _LIKELIHOOD_NUGGET), best.model, progress)
        parameters = self._parameters(form, True, _LIKELIHOOD_NUGGET)
        azimuth, promised = best_direction(likelihood, round_model, deviance, likelihood.has_free_scale(parameters))
        # What BIC charges for two more parameters. The promise is rough, so half of it earns a full fit.
        needed = 2 * math.log(likelihood.terms)
        if promised < needed / 2:
            return {}
        start = Model(
            tuple(replace(structure, azimuth=azimuth, ratio=WEAKEST_ANISOTROPY) for structure in round_model.structures)
        )
        model, turned_deviance = likelihood.fit(parameters, start, progress)
        found = {"azimuth": model.spatial[0].azimuth, "ratio": model.spatial[0].ratio}
        gains_in_bic = deviance - turned_deviance > needed
        return found if gains_in_bic and found["ratio"] < WEAKEST_ANISOTROPY else {}

    def _rmse(self, model: Model | None, progress: Progress, secondary_known: bool = True) -> float:
        """Return the error of predicting a sale at each of some sites from the other sites; with no model, from the mean.

        Candidates are compared with the secondary values at those sites known, which tests their cross nuggets too.
        """
        values, site = self.variables[0].values, self.observations.site_of_sale
        chosen = np.zeros(len(self.sites), bool)
        chosen[shuffled_order(self.sites, self.seed)[:_VALIDATED_SITES]] = True
        sales = np.flatnonzero(chosen[site])
        counts = self.observations.sales[site[sales]]
        if model is None or not model.spatial:
            predicted = (values.sum() - counts * self.observations.values[site[sales]]) / (len(values) - counts)
        else:
            neighbourhood = Neighbourhood(min(32, len(self.sites) - 1) if len(self.variables) == 1 else None)
            task = KrigingTask(
                self.variables, model, neighbourhood, most_for_all=FEW_SITES, observations=self.observations
            )
            predicted = Kriging(task).leave_out(sales, True, progress, secondary_known).mean
        return float(np.sqrt(np.average((predicted - values[sales]) ** 2, weights=1 / counts)))


def _by_curve(squares: CurveFit | None, model: Model, parameter_count: int) -> tuple[float, float]:
    """Return the weighted squares and the AIC."""
    return (squares.weighted_squares(model), squares.aic(model, parameter_count)) if squares else (math.nan, math.nan)


def _are_twins(first: Structure, second: Structure) -> bool:
    return first.family == second.family and math.isclose(first.range or 0.0, second.range or 0.0, rel_tol=0.1)
