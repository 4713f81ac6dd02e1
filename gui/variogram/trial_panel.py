"""How the current model does: its cross-validation and previews of its map."""

from __future__ import annotations

import html
import math
from dataclasses import replace

from qgis.PyQt.QtCore import QLocale, Qt
from qgis.PyQt.QtWidgets import QGridLayout, QLabel, QTabWidget, QVBoxLayout, QWidget

from ...layers.ramps import UNCERTAINTY
from ...layers.readable import readable
from ...reports.plots.figures import standardized_errors_chart
from ..shared.caption import Caption
from ..shared.chart_view import ChartView
from .explanations import reference_property, verdict
from .plots.preview_view import PreviewView
from .plots.scatter_view import ScatterView
from .study import Study
from .trial import CONFIDENCE, Preview
from .workbench import Workbench


class TrialPanel(QWidget):
    """Results for an earlier model stay, faded, so that the eye can compare when the new ones come."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self._bench = bench
        self._shown: Preview | None = None
        self.scatter, self.histogram = ScatterView(), ChartView(self.tr("Standardized errors"))
        self.map = PreviewView()
        self.error_map = PreviewView()
        self._maps = (self.map, self.error_map)
        self.previews = QTabWidget()
        self.previews.addTab(self.map, self.tr("Preview"))
        self.previews.addTab(self.error_map, self.tr("Standard error"))
        self.previews.setTabToolTip(
            1, self.tr("Of the surface, without the scatter of single sales. It is high where more sales would help.")
        )
        for view in (self.scatter, self.histogram):
            view.show_placeholder(self.tr("Once there is a model, each sale is predicted from the others."))
        for view in self._maps:
            view.show_placeholder(self.tr("A coarse map follows the model."))
            view.picked.connect(bench.probe_point)
        self.tabs = QTabWidget()
        self.tabs.addTab(self.scatter, self.tr("Cross-validation"))
        self.tabs.setTabToolTip(0, self.tr("Each sale predicted from the others. Click one to select it on the map."))
        self.tabs.addTab(self.histogram, self.tr("Standardized errors"))
        self.statistics: dict[str, QLabel] = {}
        self._table, self.verdict = QWidget(), Caption(3)
        self.if_known = Caption(2)
        self.if_known.hide()
        grid = QGridLayout(self._table)
        grid.setContentsMargins(2, 0, 2, 0)
        grid.setVerticalSpacing(1)
        interval = self.tr("In {0}% interval").format(readable(CONFIDENCE))
        rows = [
            ("rmse", self.tr("RMSE"), self.tr("Root mean squared error")),
            ("z_mean", self.tr("Mean z"), self.tr("z is an error over its kriging standard deviation. Ideally 0.")),
            ("mae", self.tr("MAE"), self.tr("Mean absolute error")),
            ("z_mean_square", self.tr("Mean z²"), self.tr("Ideally 1. Above that, the model is too sure of itself.")),
            ("me", self.tr("Bias"), self.tr("Mean of predicted minus observed")),
            ("coverage", interval, self.tr("The share of sales inside their prediction interval")),
        ]
        for number, (key, name, hint) in enumerate(rows):
            label, value = QLabel(name), QLabel("–")
            value.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
            for column, widget in enumerate((label, value), 3 * (number % 2)):
                widget.setToolTip(hint)
                grid.addWidget(widget, number // 2, column)
            self.statistics[key] = value
        grid.setColumnMinimumWidth(2, 12)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.tabs, 5)
        layout.addWidget(self._table)
        layout.addWidget(self.verdict)
        layout.addWidget(self.if_known)
        layout.addWidget(self.previews, 6)
        self.previews.currentChanged.connect(self._follow_tab)
        bench.trial_changed.connect(self._refresh)
        bench.probe_changed.connect(self._mark_point)

    def _mark_point(self) -> None:
        for view in self._maps:
            view.mark(self._bench.point)

    def _follow_tab(self) -> None:
        self._bench.want_standard_errors(self.previews.currentWidget() is self.error_map)

    def _show_maps(self, study: Study, preview: Preview | None) -> None:
        field = study.choice.subject.field
        if preview is None:
            self.map.fade()
        elif preview is not self._shown:
            reference = reference_property(study, preview)
            title = self.tr("{0} of a typical property").format(field) if reference else field
            self.map.show_map(title, preview.values, preview.grid)
            self.previews.setTabToolTip(0, f"<p>{html.escape(reference)}</p>" if reference else "")
        self._shown = preview
        if preview is None or self._bench.standard_errors is None:
            self.error_map.fade()
        else:
            title = self.tr("Standard error of {0}").format(field)
            self.error_map.show_map(title, self._bench.standard_errors, preview.grid, UNCERTAINTY)

    def _refresh(self) -> None:
        study, preview, errors = self._bench.study, self._bench.preview, self._bench.errors
        for widget in (self._table, self.verdict, self.if_known):
            widget.setEnabled(errors is not None)
        if study is None:
            for view in (self.scatter, self.histogram, *self._maps):
                view.show_chart(None)
            for label in self.statistics.values():
                label.setText("–")
            self.verdict.say("")
            self.if_known.hide()
            return
        self._show_maps(study, preview)
        if errors is None:
            self.scatter.fade()
            self.histogram.fade()
            return
        self.scatter.show_errors(errors, study.sales.ids)
        self.histogram.show_chart(replace(standardized_errors_chart(errors), title=""))
        self.verdict.say(verdict(errors))
        known = self._bench.errors_with_secondary_known
        self.if_known.setVisible(known is not None)
        if known is not None:
            text = self.tr("With a sale's own secondary values, which the map lacks, the RMSE would be {0}.")
            self.if_known.say(text.format(readable(known.statistics()["rmse"])))
        found = errors.statistics()
        texts = {
            key: QLocale().toString(found[key], "f", 3)
            for key in ("z_mean", "z_mean_square")
            if math.isfinite(found[key])
        }
        texts["coverage"] = self.tr("{0}%").format(readable(100 * found["coverage"], 3))
        for key, label in self.statistics.items():
            label.setText(texts.get(key) or readable(found[key]))
