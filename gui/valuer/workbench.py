"""What the panel is working on: the sales and their fit, the property, the valuer's decisions, and the case that results."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import QgsProject
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...core.support.errors import KrigError
from ...layers.appraising import ValuedTargets, appraise
from ...layers.cases.case import USUAL_COUNTS, Case, Decisions
from ...layers.cases.making import case_of
from ...layers.crs import crs_named
from ...layers.reading.targets import Targets
from ..shared.layer_watch import LayerWatch
from ..shared.snapshot import Snapshot
from ..shared.task_runner import TaskRunner
from .market import Market, SalesChoice, fit_market
from .picking import target_in
from .property_form import PropertyForm

# Milliseconds: a burst of edits costs one fit.
_EDITING_PAUSE = 1500


class Workbench(QObject):
    """A case that `is_saved` is shown as it was saved, and owes nothing to the market."""

    market_changed = pyqtSignal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.choice: SalesChoice | None = None
        self.market: Market | None = None
        self.target: Targets | None = None
        self.decisions = Decisions()
        self.valued: ValuedTargets | None = None
        self.case: Case | None = None
        self.is_saved = False
        self._target_crs: Any = None
        self.runner, self.watch = TaskRunner(self), LayerWatch(self)
        self.watch.data_changed.connect(lambda: self.use(self.choice, _EDITING_PAUSE))

    @property
    def is_current(self) -> bool:
        """False while the adjustments still owe something to a sale that was struck out."""
        return self.is_saved or (self.market is not None and self.market.choice == self.choice)

    def use(self, choice: SalesChoice | None, pause: int = 0, keeps_market: bool = False) -> None:
        project = QgsProject.instance()
        layer = None if choice is None else project.mapLayer(choice.layer)
        self.choice = None if layer is None else choice
        self.watch.watch([layer])
        if choice is None or layer is None:
            self.runner.cancel()
        else:
            choice.remember()
            lines = project.mapLayer(choice.boundaries)
            sources, context = (Snapshot(layer), Snapshot(lines) if lines else None), project.transformContext()
            self.runner.request(
                self.tr("Valuation"),
                lambda progress: fit_market(choice, *sources, context, progress),
                self._fitted,
                pause,
            )
        if not keeps_market:
            self._fitted(None)

    def _fitted(self, market: Market | None) -> None:
        self.market = market
        if market is not None and market.sales.frame.crs != self._target_crs:
            self.target = None
        self.market_changed.emit()

    def strike_out(self, ids: list[str]) -> None:
        """Make these the sales that are struck out. They leave the comparables at once, and the adjustments after a new fit."""
        self.decisions = replace(
            self.decisions, comparables=[name for name in self.decisions.comparables if name not in ids]
        )
        if self.choice is not None:
            self.use(replace(self.choice, struck_out=tuple(dict.fromkeys(ids))), keeps_market=True)

    def toggle(self, name: str) -> None:
        """Put a sale into the grid, or take it out."""
        ids = list(self.decisions.comparables or [sale.id for sale in (self.case.comparables if self.case else ())])
        if name not in ids and len(ids) >= USUAL_COUNTS[-1]:
            raise KrigError(self.tr("The grid has room for six comparables: take one out first."))
        self.decisions = replace(
            self.decisions, comparables=[each for each in ids if each != name] + [name] * (name not in ids)
        )

    def move_to(self, target: Targets | None) -> None:
        self.target, self.is_saved = target, False
        self._target_crs = self.market and self.market.sales.frame.crs

    def show_saved(self, case: Case) -> None:
        self.case, self.valued, self.is_saved = case, None, True

    def take_up(self, case: Case, market: Market) -> None:
        """Go on with a saved case, from today's sales."""
        self.move_to(target_in(market, np.array([case.subject.place]), crs_named(case.crs), case.subject.title))
        self.decisions = case.decisions
        struck_out = self.choice.struck_out if self.choice else ()
        if not set(case.limits.struck_out) <= set(struck_out):
            self.strike_out([*struck_out, *case.limits.struck_out])

    def value(self, form: PropertyForm | None) -> None:
        if self.is_saved:
            return
        market, self.valued, self.case = self.market, None, None
        if market is None or form is None or self.target is None or self.choice is None:
            return
        # An edit may have deleted a sale that was picked, or the cleaning may now set it aside.
        chosen = market.usable(self.decisions.comparables)
        self.decisions = replace(self.decisions, comparables=chosen)
        controls = replace(form.controls(), excluded=market.known(self.choice.struck_out), chosen=chosen)
        target = replace(self.target, attributes=form.attributes(), texts=form.texts())
        self.valued = appraise(market.sales, market.valuer, target, controls)
        case = case_of(self.valued, market.aliases, market.layer_name, form.confidence.value())
        if case is None:
            raise KrigError(self.tr("No sale meets the limits on the comparables, so there is no value."))
        self.decisions = self.decisions.fitting(case.comparables)
        self.case = replace(case, decisions=self.decisions)
