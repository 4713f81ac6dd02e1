"""The dialog's state, and the order in which it is computed: study, fit, preview, then errors and weights."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Callable

import numpy as np
from qgis.core import QgsProject
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...core.covariance.model import Model
from ...core.fitting.options import FitOptions
from ...core.fitting.selection import ModelFit
from ...core.search.neighbourhood import Neighbourhood
from ...core.support.errors import KrigError
from ...core.support.notes import Note, worded
from ...core.validation.scores import Errors
from ...layers.readable import readable
from ...reports.plots.figures import has_one_anisotropy
from ..shared.task_runner import TaskRunner
from . import editing
from .choice import Choice, Subject
from .explanations import notes_on_errors, notes_on_preview
from .history import History, ModelState
from .names import setting_labels
from .study import Sources, Study, read_study
from .trial import Preview, Probe, errors_of, preview_of, probe_at, standard_errors_of

# Milliseconds: longer than the gap between two keystrokes or two moves of a drag.
_PAUSE = 200
# Comparing all candidates takes many seconds on many sales, and this gives a curve to look at meanwhile.
_FIRST_GUESS = FitOptions(method="least squares", anisotropy="none", form=("exponential",))


class Workbench(QObject):
    """`preview`, `standard_errors`, `errors` and `probe` are None unless they belong to the current study and model.

    `ranking` is the last fit that compared several forms. `couple` is the pair of variables that is being shaped, and
    `point` the place on the preview that the probe is for.
    """

    study_changed = pyqtSignal()
    model_changed = pyqtSignal()
    couple_changed = pyqtSignal()
    trial_changed = pyqtSignal()
    probe_changed = pyqtSignal()
    # The problem, the notes, or what is being computed.
    status_changed = pyqtSignal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.choice: Choice | None = None
        self.study: Study | None = None
        self.history = History()
        self.last_fit: ModelFit | None = None
        self.ranking: ModelFit | None = None
        self.preview: Preview | None = None
        self.standard_errors: np.ndarray | None = None
        self.errors: Errors | None = None
        self.errors_with_secondary_known: Errors | None = None
        self.couple: editing.Couple = (0, 0)
        self.point: np.ndarray | None = None
        self.probe: Probe | None = None
        self.method = "automatic"
        self.neighbourhood = Neighbourhood()
        self.problem = ""
        self._separates_anisotropy = False
        self._wants_standard_errors = False
        self._given: Model | None = None
        self._is_automatic = True
        self._shelved: dict[Subject, History] = {}
        self._shelved_rankings: dict[Subject, tuple[Choice, ModelFit]] = {}
        self._reading = TaskRunner(self)
        self._fitting = TaskRunner(self)
        self._trying = TaskRunner(self)
        self._probing = TaskRunner(self)
        self._ranking = TaskRunner(self)
        self._mapping_errors = TaskRunner(self)
        self.runners = (self._reading, self._fitting, self._trying, self._mapping_errors, self._probing, self._ranking)
        self._reading.failed.connect(self._drop_study)
        for runner in self.runners:
            runner.changed.connect(self.status_changed)
            runner.failed.connect(self.complain)

    @property
    def model(self) -> Model | None:
        return self.history.current.model if self.history.current and self.study else None

    @property
    def locks(self) -> frozenset[str]:
        return self.history.current.locks if self.history.current else frozenset()

    @property
    def has_separate_anisotropy(self) -> bool:
        """Whether each structure's azimuth and ratio are shaped on their own."""
        model = self.model
        if model is None or len(model.spatial) < 2 or self.locks.intersection(editing.ANISOTROPY):
            return False
        return self._separates_anisotropy or not has_one_anisotropy(model)

    @property
    def busy(self) -> bool:
        return any(runner.busy for runner in self.runners)

    @property
    def is_read(self) -> bool:
        """Whether the study is that of the current choice."""
        return self.study is not None and not self._reading.busy

    @property
    def is_guess(self) -> bool:
        """Whether the model only stands in for an automatic fit that hasn't ended."""
        return self.model is not None and self._is_automatic and self.last_fit is None

    @property
    def fitted_by(self) -> str:
        """The method that gave the current model; empty once it has been edited."""
        candidates = (candidate for fit in (self.last_fit, self.ranking) if fit for candidate in fit.candidates)
        return next((candidate.method for candidate in candidates if candidate.model == self.model), "")

    @property
    def notes(self) -> list[Note]:
        is_fitted = self.last_fit is not None and self.last_fit.model == self.model
        sources = [self.study, self.last_fit if is_fitted else None]
        found = [note for source in sources if source for note in source.notes]
        if self.study is not None and self.preview is not None:
            found += notes_on_preview(self.study, self.preview)
        if self.study is not None and self.errors is not None:
            found += notes_on_errors(self.study, self.errors)
        notes = dict.fromkeys(found)
        return [replace(note, wording=worded(note.wording, setting_labels())) for note in notes]

    def choose(self, choice: Choice | None, given: Model | None = None) -> None:
        """Read the data anew. A model that the user has worked on stays with its subject, and comes back with it."""
        pause = _PAUSE if self._reading.busy else 0
        for runner in self.runners:
            runner.cancel()
        if choice != self.choice:
            self.last_fit = None
            self._swap_ranking(choice)
        if choice is None or self.choice is None or choice.sales != self.choice.sales:
            self.point = None
        if choice is None or self.choice is None or choice.subject != self.choice.subject:
            self._change_subject(choice.subject if choice else None)
        self.choice = choice
        if given is not None:
            self._given = given
        self._forget_trial()
        project = QgsProject.instance()
        layer = project.mapLayer(choice.subject.layer) if choice else None
        if choice is None or layer is None:
            self.complain(self.tr("Choose a layer of sales and its price field, or load Krig's sample data."))
            return
        self.complain("")
        own_model = self._given
        if own_model is None and self.history.current and not self._is_automatic:
            own_model = self.history.current.model
        work = partial(read_study, choice, own_model, Sources(choice, project))
        self._reading.request(self.tr("Computing the variogram"), work, self._take_study, pause)

    def fit(self, keep_form: bool) -> None:
        """Fit the current structures, or compare the usual ones; either way around the locked parameters."""
        if not self.is_read:
            self.choose(self.choice)
            return
        try:
            options = self._options(keep_form)
        except KrigError as error:
            self.complain(error.message)
            return
        self._is_automatic = self.model is None
        self._request_fit(options)

    def search_with(self, neighbourhood: Neighbourhood) -> None:
        """Only the trial depends on it, so the variogram and the model stay."""
        self.neighbourhood = neighbourhood
        if self.is_read:
            self.complain("")
            if not self.is_guess:
                self._try_model()

    def want_standard_errors(self, is_wanted: bool) -> None:
        """On many sales they take seconds, and so are computed only while they are in view."""
        self._wants_standard_errors = is_wanted
        self._request_standard_errors()

    def separate_anisotropy(self, is_separate: bool) -> None:
        """Joining gives every structure the main one's. Only a joint anisotropy can be locked."""
        self._separates_anisotropy = is_separate
        if is_separate:
            self.edit(lambda model: model, locks=self.locks - set(editing.ANISOTROPY))
        else:
            self.edit(editing.with_one_anisotropy)

    def show_couple(self, couple: editing.Couple) -> None:
        self.couple = couple
        self.couple_changed.emit()

    def probe_point(self, east: float, north: float) -> None:
        self.point = np.array([east, north])
        self._request_probe()

    def set_values(self, values: Mapping[str, float], couple: editing.Couple, gesture: object = None) -> None:
        self.edit(lambda model: editing.with_values(model, values, couple), gesture)
        for name, value in values.items():
            is_cross = couple[0] != couple[1] and editing.split(name)[0] in ("nugget", "sill")
            if is_cross and self.model and (reached := editing.value_of(self.model, name, couple)) != value:
                text = self.tr("The cross sill stops at {0}: beyond that, variances could turn negative.")
                self.complain(text.format(readable(reached)))

    def edit(
        self, change: Callable[[Model], Model], gesture: object = None, locks: frozenset[str] | None = None
    ) -> None:
        if self.model is None:
            return
        try:
            model = change(self.history.base(gesture).model)
        except KrigError as error:
            # What was typed on the way to a refused number, such as the 1 of 1.5, goes too.
            self.retract(gesture)
            self.complain(error.message)
            return
        self._record(model, gesture, locks)

    def retract(self, gesture: object) -> None:
        """Take back all that this drag or entry has done."""
        if gesture is not None and self.model is not None:
            self._record(self.history.base(gesture).model, gesture)

    def lock(self, name: str, locked: bool) -> None:
        self.edit(lambda model: model, locks=self.locks | {name} if locked else self.locks - {name})

    def adopt(self, model: Model) -> None:
        """Take a whole model. Locks stay on the parameters that it leaves as they were."""
        before, names = self.model, self.locks & editing.lockable(model)
        kept = (name for name in names if before and editing.value_of(before, name) == editing.value_of(model, name))
        self._record(model, locks=frozenset(kept))

    def undo(self) -> None:
        self._move_in_history(self.history.undo)

    def redo(self) -> None:
        self._move_in_history(self.history.redo)

    def complain(self, problem: str) -> None:
        self.problem = worded(problem, setting_labels())
        self.status_changed.emit()

    def cancel(self) -> None:
        if self._reading.busy:
            self._drop_study()
        for runner in self.runners:
            runner.cancel()

    def shut_down(self) -> None:
        self.cancel()
        for runner in self.runners:
            runner.shut_down()

    def _options(self, keep_form: bool) -> FitOptions:
        model = self.model
        if model is None:
            return FitOptions(method=self.method)
        fixed = {name: editing.value_of(model, name) for name in self.locks}
        form = tuple(structure.family for structure in model.spatial)
        if keep_form:
            anisotropy = "fitted" if any(structure.ratio < 1 for structure in model.spatial) else "automatic"
            return FitOptions(method=self.method, anisotropy=anisotropy, fixed=fixed, form=form)
        if any(editing.split(name)[1] for name in fixed):
            families = ("exponential", "spherical", "gaussian", *form)
            return FitOptions(families, len(form), self.method, fixed=fixed)
        return FitOptions(method=self.method, fixed=fixed)

    def _request_fit(self, options: FitOptions) -> None:
        if self.study is not None:
            self.complain("")
            compares = options.form is None
            if compares:
                self._ranking.cancel()
            title = self.tr("Comparing models") if compares else self.tr("Fitting the model")
            self._fitting.request(title, partial(self.study.fit, options), partial(self._take_fit, compares))

    def _swap_ranking(self, choice: Choice | None) -> None:
        """A ranking holds for one selection and one set of lags, and comes back only with those."""
        if self.choice is not None and self.ranking is not None and not self._is_automatic:
            self._shelved_rankings[self.choice.subject] = self.choice, self.ranking
        shelved = self._shelved_rankings.get(choice.subject) if choice else None
        self.ranking = shelved[1] if shelved and shelved[0] == choice else None

    def _change_subject(self, subject: Subject | None) -> None:
        if self.choice is not None and not self._is_automatic:
            self._shelved[self.choice.subject] = self.history
        self.history = self._shelved.pop(subject, History()) if subject else History()
        self._is_automatic = self.history.current is None
        self._given = None
        self.couple = (0, 0)
        self._separates_anisotropy = False
        self._drop_study()

    def _drop_study(self) -> None:
        self.study = None
        self.study_changed.emit()
        self.model_changed.emit()
        self._forget_trial()

    def _take_study(self, study: Study) -> None:
        self.study = study
        given, self._given = self._given, None
        self.study_changed.emit()
        if given is not None:
            self._take_given(given, study.variogram.variables)
        elif not self._is_automatic:
            self._try_model()
            if self.ranking is None:
                work = partial(study.fit, FitOptions(method=self.method))
                self._ranking.request(self.tr("Comparing models"), work, self._take_ranking)
        elif self.model is None:
            self._fitting.request(self.tr("Fitting the model"), partial(study.fit, _FIRST_GUESS), self._take_guess)
        else:
            self._request_fit(FitOptions(method=self.method))
        self.model_changed.emit()

    def _take_given(self, model: Model, variables: tuple[str, ...]) -> None:
        self.adopt(model)
        if model.variables and model.variables != variables:
            text = self.tr("The model was made for {0}, not {1}.")
            self.complain(text.format(", ".join(model.variables), ", ".join(variables)))

    def _take_guess(self, fit: ModelFit) -> None:
        self.history.record(ModelState(fit.model))
        self.model_changed.emit()
        self._request_fit(FitOptions(method=self.method))

    def _take_ranking(self, fit: ModelFit) -> None:
        """The user's own model stays."""
        self.ranking = fit
        self.model_changed.emit()

    def _take_fit(self, compares: bool, fit: ModelFit) -> None:
        self.last_fit = fit
        is_automatic = self._is_automatic
        if compares:
            self.ranking = fit
        if is_automatic:
            self.history = History()
        before = self.model
        self._record(fit.model)
        self._is_automatic = is_automatic
        if before is not None and not has_one_anisotropy(before):
            self.complain(self.tr("A fit gives all structures one anisotropy. Undo brings back their own."))

    def _record(self, model: Model, gesture: object = None, locks: frozenset[str] | None = None) -> None:
        if self.study is not None:
            locks = (self.locks if locks is None else locks) & editing.lockable(model)
            self._move_in_history(partial(self.history.record, ModelState(self.study.labelled(model), locks), gesture))

    def _move_in_history(self, move: Callable[[], None]) -> None:
        before = self.model
        move()
        # Or the boxes would be rebuilt under the user's hands as soon as a typed number made the structures agree.
        self._separates_anisotropy = self.has_separate_anisotropy
        # A fit that is under way set out from an older model.
        self._fitting.cancel()
        self._is_automatic = self.history.current is None
        if self.model != before or (self.errors is None and not self._trying.busy):
            self._try_model()
        self.model_changed.emit()
        self.complain("")

    def _forget_trial(self) -> None:
        self.preview = self.standard_errors = self.errors = self.errors_with_secondary_known = None
        self._request_standard_errors()
        self.trial_changed.emit()
        self._request_probe()

    def _try_model(self) -> None:
        self._forget_trial()
        if self.study is not None and self.model is not None and self.is_read:
            work = partial(preview_of, self.study, self.model, self.neighbourhood)
            self._trying.request(self.tr("Drawing the preview"), work, self._take_preview, _PAUSE)

    def _take_preview(self, preview: Preview) -> None:
        self.preview = preview
        self.standard_errors = preview.standard_errors
        self._request_standard_errors()
        if self.study is not None:
            self._trying.request(
                self.tr("Cross-validating"), partial(errors_of, self.study, preview), self._take_errors
            )
        self.trial_changed.emit()
        self._request_probe()

    def _take_errors(self, errors: tuple[Errors, Errors | None]) -> None:
        self.errors, self.errors_with_secondary_known = errors
        self.trial_changed.emit()

    def _request_standard_errors(self) -> None:
        is_lacking = self._wants_standard_errors and self.standard_errors is None
        if is_lacking and self.study is not None and self.preview is not None:
            work = partial(standard_errors_of, self.study, self.preview)
            self._mapping_errors.request(self.tr("Mapping the standard error"), work, self._take_standard_errors)
        elif self._mapping_errors.busy:
            self._mapping_errors.cancel()

    def _take_standard_errors(self, standard_errors: np.ndarray) -> None:
        self.standard_errors = standard_errors
        self.trial_changed.emit()

    def _request_probe(self) -> None:
        self._take_probe(None)
        if self.study is not None and self.preview is not None and self.point is not None:
            work = partial(probe_at, self.study, self.preview, self.point)
            self._probing.request(self.tr("Weighing the sales"), work, self._take_probe)
        elif self._probing.busy:
            self._probing.cancel()

    def _take_probe(self, probe: Probe | None) -> None:
        self.probe = probe
        self.probe_changed.emit()
