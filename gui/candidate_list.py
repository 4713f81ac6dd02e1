"""The candidates of the last fit, ranked."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import QLocale, Qt
from qgis.PyQt.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from ..algorithms.plots.axes import readable
from ..core.fitting import Candidate, Fit
from .model_panel import family_names
from .workbench import Workbench


class CandidateList(QTreeWidget):
    """Choosing a row makes it the model. The one that the fit chose is bold."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self._bench = bench
        self._fit: Fit | None = None
        self.setAccessibleName(self.tr("Candidates"))
        self.setHeaderLabels([self.tr("Candidates"), self.tr("By"), self.tr("AIC")])
        self.headerItem().setToolTip(1, self.tr("LS: least squares. ML: likelihood."))
        self.headerItem().setToolTip(2, self.tr("Lower is closer to the classes, for the number of parameters."))
        self.setRootIsDecorated(False)
        self.header().setStretchLastSection(False)
        self.header().setMinimumSectionSize(20)
        self.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.itemSelectionChanged.connect(self._adopt)
        bench.model_changed.connect(self._refresh)

    def _refresh(self) -> None:
        fit, model = self._bench.last_fit, self._bench.model
        self.blockSignals(True)
        if fit is not self._fit:
            self._fit = fit
            self.clear()
            for candidate in fit.candidates if fit else ():
                self.addTopLevelItem(self._item(candidate, fit is not None and candidate is fit.chosen))
        models = [candidate.model for candidate in fit.candidates] if fit else []
        if model not in models:
            self.clearSelection()
        elif not self.selectedItems() or models[self.indexOfTopLevelItem(self.selectedItems()[0])] != model:
            self.setCurrentItem(self.topLevelItem(models.index(model)))
        self.blockSignals(False)

    def _item(self, candidate: Candidate, is_chosen: bool) -> Any:
        form = " + ".join(family_names()[part.family] for part in candidate.model.spatial) or self.tr("Nugget alone")
        method = self.tr("ML") if candidate.method == "likelihood" else self.tr("LS")
        item = QTreeWidgetItem([form, method, QLocale().toString(float(candidate.aic), "f", 1)])
        item.setTextAlignment(2, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        scores = self.tr("{0}\nParameters: {1}\nBIC: {2}\nValidation RMSE: {3}").format(
            form, candidate.parameter_count, readable(candidate.bic), readable(candidate.validation_rmse)
        )
        font = self.font()
        font.setBold(is_chosen)
        for column in range(3):
            item.setFont(column, font)
            item.setToolTip(column, scores)
        return item

    def _adopt(self) -> None:
        if self._fit is not None and self.selectedItems():
            self._bench.adopt(self._fit.candidates[self.indexOfTopLevelItem(self.selectedItems()[0])].model)
