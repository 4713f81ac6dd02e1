"""The candidates of the last fit, ranked."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from qgis.PyQt.QtCore import QLocale, QRectF, Qt
from qgis.PyQt.QtGui import QPainter, QTextOption
from qgis.PyQt.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from ...core.fitting.selection import Candidate, ModelFit
from ...layers.readable import readable
from .names import family_names

if TYPE_CHECKING:
    from .workbench import Workbench

_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


class CandidateList(QTreeWidget):
    """Each method's candidates in the order of its own criterion, with the fit's choice on top.

    Choosing a row makes it the model.
    """

    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self._bench = bench
        self._fit: ModelFit | None = None
        # By row; None for a heading.
        self.rows: list[Candidate | None] = []
        self.setAccessibleName(self.tr("Candidates"))
        # It is what gives way on a small screen.
        self.setMinimumHeight(2 * self.fontMetrics().height())
        self.setColumnCount(2)
        self.setHeaderHidden(True)
        self.setRootIsDecorated(False)
        self.header().setStretchLastSection(False)
        self.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.header().setSectionResizeMode(1, QHeaderView.ResizeMode.ResizeToContents)
        self.itemSelectionChanged.connect(self._adopt)
        bench.model_changed.connect(self._refresh)
        bench.status_changed.connect(self.viewport().update)

    def paintEvent(self, event: Any) -> None:
        super().paintEvent(event)
        if not self.rows and self._bench.model is not None and not self._bench.busy:
            painter = QPainter(self.viewport())
            text = self.tr("Press Find best to compare the usual models.")
            painter.drawText(QRectF(self.viewport().rect()), text, QTextOption(Qt.AlignmentFlag.AlignCenter))
            painter.end()

    def _refresh(self) -> None:
        model = self._bench.model
        fit = self._bench.ranking if model else None
        self.blockSignals(True)
        if fit is not self._fit:
            self._fit, self.rows = fit, []
            self.clear()
            if fit is not None:
                for method in dict.fromkeys(candidate.method for candidate in (fit.chosen, *fit.candidates)):
                    self._add_method(fit, method)
        matches = [row for row, candidate in enumerate(self.rows) if candidate and candidate.model == model]
        if not matches:
            self.clearSelection()
        elif self._selected_row() not in matches:
            self.setCurrentItem(self.topLevelItem(matches[0]))
        self.blockSignals(False)

    def _add_method(self, fit: ModelFit, method: str) -> None:
        title = self.tr("By likelihood") if method == "likelihood" else self.tr("By least squares")
        heading = self._add_row(None, title, "ΔAIC")
        heading.setFlags(Qt.ItemFlag.ItemIsEnabled)
        font = self.font()
        font.setBold(True)
        for column in range(2):
            heading.setFont(column, font)
        heading.setToolTip(1, self.tr("How far behind the method's best. Under 2 is as good as a tie."))
        scored = [(one.rank, one) for one in fit.candidates if one.method == method]
        scored.sort(key=lambda pair: pair[0])
        for score, candidate in scored:
            families = [family_names()[part.family] for part in candidate.model.spatial]
            form = " + ".join(families) if families else self.tr("Nugget alone")
            behind = QLocale().toString(float(score - scored[0][0]), "f", 1) if math.isfinite(score) else "–"
            item = self._add_row(candidate, f"{form} ★" if candidate is fit.chosen else form, behind)
            lines = [
                form,
                self.tr("Parameters: {0}").format(candidate.parameter_count),
                f"AIC: {readable(score)}",
            ]
            if math.isfinite(candidate.gap_loss):
                lines.append(self.tr("Error across gaps: {0}").format(readable(candidate.gap_loss)))
            if candidate is fit.chosen:
                lines.append(self.tr("★ The fit's choice"))
            for column in range(2):
                item.setToolTip(column, "\n".join(lines))

    def _add_row(self, candidate: Candidate | None, name: str, score: str) -> QTreeWidgetItem:
        item = QTreeWidgetItem([f"  {name}" if candidate else name, score])
        item.setTextAlignment(1, _RIGHT)
        self.addTopLevelItem(item)
        self.rows.append(candidate)
        return item

    def _selected_row(self) -> int | None:
        return next(map(self.indexOfTopLevelItem, self.selectedItems()), None)

    def _adopt(self) -> None:
        if (row := self._selected_row()) is not None and (candidate := self.rows[row]) is not None:
            self._bench.adopt(candidate.model)
