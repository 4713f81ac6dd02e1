"""The variogram dialog: its panels, side by side."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QByteArray, Qt
from qgis.PyQt.QtWidgets import (
    QDialog,
    QHBoxLayout,
    QPushButton,
    QSplitter,
    QVBoxLayout,
    QWidget,
)

from ...core.support.errors import KrigError
from ...reports.plots.chart_grid import ChartGrid
from ..shared import settings
from ..shared.caption import Caption, heading
from ..shared.help_button import help_button
from .candidate_list import CandidateList
from .data_panel import DataPanel
from .explanations import meaning
from .file_commands import FileCommands
from .fit_bar import FitBar
from .handover import open_algorithm
from .model_panel import ModelPanel
from .pair_lines import PairLines
from .plots.normality_view import NormalityThumbnails
from .plots.plot_tabs import PlotTabs
from .status_line import StatusLine
from .trial_panel import TrialPanel
from .workbench import Workbench


class VariogramDialog(QDialog):
    """Closing it stops the work and keeps the model; `dispose` ends it for good."""

    def __init__(self, iface: Any) -> None:
        super().__init__(iface.mainWindow())
        self.setWindowTitle(self.tr("Krig: variogram"))
        self.setWindowFlag(Qt.WindowType.WindowMaximizeButtonHint)
        self._iface = iface
        self.algorithm_dialog: Any = None
        self.bench = bench = Workbench(self)
        self.small_normality = NormalityThumbnails(bench)
        self.data = DataPanel(self.small_normality)
        self.candidates = CandidateList(bench)
        self.tabs = PlotTabs(bench)
        self.meaning = Caption(2)
        self.parameters = ModelPanel(bench, self.tabs.notes, QgsApplication.getThemeIcon)
        self.commands = FitBar(bench)
        self.trial = TrialPanel(bench)
        self.status = StatusLine(bench)
        self.load, self.save = QPushButton(self.tr("&Load model…")), QPushButton(self.tr("&Save model…"))
        self.export, self.krige = QPushButton(self.tr("&Export plot…")), QPushButton(self.tr("&Krige…"))
        self._closer = QPushButton(self.tr("Close"))
        self._files = FileCommands(self, bench, self.data)
        self.pair_lines = PairLines(iface.mapCanvas(), self)
        self._lay_out()
        self._connect()

    def open_on(self, layer: Any) -> None:
        """Show the dialog, on this layer if it can hold sales."""
        before, was_open = self.data.choice(), self.isVisible()
        self.data.offer(layer)
        self.setWindowState(self.windowState() & ~Qt.WindowState.WindowMinimized)
        self.show()
        self.raise_()
        self.activateWindow()
        if not was_open or self.data.choice() != before:
            self._take_choice()

    def done(self, result: int) -> None:
        self.bench.cancel()
        self.tabs.cloud.view.clear_selection()
        self.data.remember()
        self.commands.remember()
        settings.remember("geometry", self.saveGeometry())
        settings.remember("columns", self._columns.saveState())
        super().done(result)

    def dispose(self) -> None:
        self.close()
        self.data.release_layers()
        self.bench.shut_down()
        self.algorithm_dialog = None
        self.deleteLater()

    def _lay_out(self) -> None:
        self.krige.setIcon(QgsApplication.getThemeIcon("/mActionStart.svg"))
        self.krige.setToolTip(self.tr("Open the kriging algorithm with these sales and this model filled in."))
        self._columns = QSplitter()
        self._columns.setChildrenCollapsible(False)
        self._columns.addWidget(
            _column((self.data, 0), (heading(self.tr("Candidate models")), 0), (self.candidates, 1))
        )
        self._columns.addWidget(_column((self.tabs, 1), (self.meaning, 0), (self.parameters, 0), (self.commands, 0)))
        self._columns.addWidget(self.trial)
        self._columns.setStretchFactor(1, 1)
        foot = QHBoxLayout()
        foot.addWidget(self.status, 1)
        for button in (self.load, self.save, self.export, self.krige, self._closer, help_button("dialog")):
            foot.addWidget(button)
        layout = QVBoxLayout(self)
        layout.addWidget(self._columns, 1)
        layout.addLayout(foot)
        # Enter ends the entry of a number, and must not press a button too.
        for button in self.findChildren(QPushButton):
            button.setAutoDefault(False)
        room = self.screen().availableGeometry()
        self.resize(min(1280, room.width() - 40), min(760, room.height() - 80))
        self._columns.setSizes([300, 630, 330])
        self.restoreGeometry(settings.recall("geometry", QByteArray()))
        self._columns.restoreState(settings.recall("columns", QByteArray()))

    def _connect(self) -> None:
        self.data.changed.connect(self._take_choice)
        self.small_normality.clicked.connect(lambda: self.tabs.setCurrentWidget(self.tabs.normality))
        self.data.search.changed.connect(self._take_neighbourhood)
        for view in (self.trial.map, self.trial.error_map):
            view.picked.connect(lambda: self.tabs.setCurrentWidget(self.tabs.weights))
        self.tabs.cloud.picked.connect(self._show_pairs)
        self.tabs.cloud.zoom.clicked.connect(self.pair_lines.zoom)
        self.bench.trial_changed.connect(self._show_neighbourhood)
        self.tabs.weights.picked.connect(self._select)
        self.trial.scatter.picked.connect(self._select)
        self.bench.study_changed.connect(self._show_lambda)
        self.bench.model_changed.connect(self._show_meaning)
        self.bench.status_changed.connect(self._show_status)
        self.load.clicked.connect(self._files.load)
        self.save.clicked.connect(self._files.save)
        self.export.clicked.connect(self._export)
        self.krige.clicked.connect(self._krige)
        self._closer.clicked.connect(self.reject)

    def _take_choice(self) -> None:
        if self.isVisible():
            self.tabs.cloud.view.clear_selection()
            self.bench.neighbourhood = self.data.search.neighbourhood()
            self.bench.choose(self.data.choice())

    def _take_neighbourhood(self) -> None:
        if self.isVisible():
            self.bench.search_with(self.data.search.neighbourhood())

    def _show_neighbourhood(self) -> None:
        preview = self.bench.preview
        self.data.search.show_in_use(preview.engine.neighbourhood if preview else None)

    def _show_pairs(self, pairs: Any) -> None:
        self.pair_lines.show_pairs(self.bench.study.sales if self.bench.study else None, pairs)

    def _show_lambda(self) -> None:
        self.data.show_estimate(self.bench.study.lambdas if self.bench.study else ())

    def _show_meaning(self) -> None:
        model = self.bench.model
        if self.bench.is_guess:
            self.meaning.say(self.tr("This curve is only a first guess, until the candidates have been compared."))
        elif any(note.code == "no_structure" for note in self.bench.notes):
            self.meaning.say(self.tr("Nearby sales predict no better than the average, so the curve says little."))
        else:
            self.meaning.say(meaning(model, self.bench.fitted_by) if model else "")

    def _show_status(self) -> None:
        bench = self.bench
        for button in (self.save, self.krige):
            button.setEnabled(bench.model is not None and bench.is_read)
        self.export.setEnabled(bench.study is not None)
        for view in (self.tabs.variograms.view, self.tabs.surface, self.tabs.cloud.view):
            view.show_placeholder(bench.problem or self.tr("Computing the variogram…"))
        notes = sorted(bench.notes, key=lambda note: not note.warning)
        text = "\n\n".join(f"⚠ {note.text}" if note.warning else note.text for note in notes)
        if text != self.tabs.notes.toPlainText():
            self.tabs.notes.setPlainText(text)

    def _select(self, features: list[int]) -> None:
        self.data.select_on_map(features)
        if (layer := self.data.layer.currentLayer()) is not None:
            self._iface.mapCanvas().panToFeatureIds(layer, features, False)
            self._iface.mapCanvas().flashFeatureIds(layer, features)

    def _export(self) -> None:
        tabs, page = self.tabs, self.tabs.currentWidget()
        histogram, quantiles = tabs.normality.histogram.chart, tabs.normality.quantiles.chart
        if page is tabs.surface and tabs.surface.chart is not None:
            self._files.export(tabs.surface.chart, 640, 560)
        elif page is tabs.cloud and tabs.cloud.view.chart is not None:
            self._files.export(tabs.cloud.view.chart, 800, 500)
        elif page is tabs.weights and tabs.weights.close_up.chart is not None:
            self._files.export(tabs.weights.close_up.chart, 560, 560)
        elif page is tabs.normality and histogram is not None and quantiles is not None:
            self._files.export(ChartGrid({(0, 0): histogram, (1, 0): quantiles}), 900, 400)
        else:
            grid = tabs.variograms.plot()
            self._files.export(grid, 400 + 400 * grid.columns, 220 + 280 * grid.rows)

    def _krige(self) -> None:
        choice, model = self.bench.choice, self.bench.model
        if choice is None or model is None:
            return
        if choice.selection is not None:
            # A click on an outlier may have replaced the selection that the model was made for.
            self.data.select_on_map(sorted(choice.selection))
        try:
            self.algorithm_dialog = open_algorithm(choice, model, self.bench.neighbourhood)
        except KrigError as error:
            self.bench.complain(error.message)


def _column(*parts: tuple[QWidget, int]) -> QWidget:
    column = QWidget()
    layout = QVBoxLayout(column)
    layout.setContentsMargins(0, 0, 2, 0)
    for widget, stretch in parts:
        layout.addWidget(widget, stretch)
    return column
