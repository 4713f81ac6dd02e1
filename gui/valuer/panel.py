"""The dock that joins the sales, the property, its value and its comparables."""

from __future__ import annotations

import html
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import QgsProject, QgsRectangle
from qgis.gui import QgsCollapsibleGroupBoxBasic, QgsDockWidget, QgsMapToolEmitPoint
from qgis.PyQt.QtCore import Qt, QTimer, QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import (
    QFileDialog,
    QHBoxLayout,
    QLabel,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from ...core.support.errors import KrigError
from ...core.support.notes import worded
from ...layers.appraising import Controls, ValuedTargets, appraise
from ...layers.readable import readable_distance
from ...layers.reading.targets import Targets
from ...reports.property import Quote, doubts_about
from ..shared.help_button import help_button
from ..shared.layer_watch import LayerWatch
from ..shared.snapshot import Snapshot
from ..shared.task_runner import TaskRunner
from .comparables_table import ComparablesTable
from .market import Market, SalesChoice, fit_market
from .overlay import Overlay
from .picking import feature_at, target_at
from .property_form import PropertyForm
from .sales_form import SalesForm
from .saving import CONFIDENCE, save_report

# Milliseconds: a burst of keystrokes costs one valuation, and a burst of edits one fit.
_TYPING_PAUSE, _EDITING_PAUSE = 120, 1500


class ValuerPanel(QgsDockWidget):
    def __init__(self, iface: Any) -> None:
        super().__init__(iface.mainWindow())
        self.setObjectName("KrigValuer")
        self.setWindowTitle(self.tr("Value a property"))
        self.iface, self.canvas = iface, iface.mapCanvas()
        self.market: Market | None = None
        self.form: PropertyForm | None = None
        self.target: Targets | None = None
        self.valued: ValuedTargets | None = None
        self._choice: SalesChoice | None = None
        self._struck_out: list[str] = []
        self._target_crs: Any = None
        self.runner, self._watch, self._pause = TaskRunner(self), LayerWatch(self), QTimer(self)
        self.overlay, self.tool = Overlay(self.canvas), QgsMapToolEmitPoint(self.canvas)
        self._build()
        self._connect()
        self._recall()

    def _build(self) -> None:
        self.sales_form, self.sales_box = SalesForm(), QgsCollapsibleGroupBoxBasic(self.tr("Sales"))
        QVBoxLayout(self.sales_box).addWidget(self.sales_form)
        self.status, self.value, self.details = _label(), _label(), _label()
        font = self.value.font()
        font.setPointSizeF(1.7 * font.pointSizeF())
        font.setBold(True)
        self.value.setFont(font)
        self.progress = QProgressBar()
        self.click, self.pick = QPushButton(self.tr("Click the map")), QPushButton(self.tr("Pick a feature"))
        self.pick.setToolTip(self.tr("Takes the place and attributes of a feature of the active layer"))
        self.zoom, self.report = QPushButton(self.tr("Zoom to comparables")), QPushButton(self.tr("Save report…"))
        self.table = ComparablesTable()
        self.table.setMinimumHeight(8 * self.fontMetrics().height())
        self._form_place, page = QVBoxLayout(), QWidget()
        layout = QVBoxLayout(page)
        for widget in (self.sales_box, self.status, self.progress):
            layout.addWidget(widget)
        layout.addLayout(_row(self.click, self.pick))
        layout.addLayout(self._form_place)
        layout.addWidget(self.value)
        layout.addWidget(self.details)
        layout.addWidget(self.table, 1)
        layout.addLayout(_row(self.zoom, self.report, help_button("valuation")))
        scroll = QScrollArea()
        scroll.setWidgetResizable(True)
        scroll.setWidget(page)
        scroll.setMinimumWidth(self.fontMetrics().horizontalAdvance("0" * 52))
        self.setWidget(scroll)

    def _connect(self) -> None:
        for button in (self.click, self.pick):
            button.setCheckable(True)
            button.clicked.connect(lambda _, pressed=button: self._take_tool(pressed))
        self._pause.setSingleShot(True)
        self._pause.timeout.connect(self._value)
        self.sales_form.confirmed.connect(lambda: self._use(self.sales_form.choice()))
        self.runner.changed.connect(self._show_progress)
        self.runner.failed.connect(self._fail)
        self._watch.data_changed.connect(lambda: self._use(self._choice, _EDITING_PAUSE))
        self._watch.selection_changed.connect(self._follow_selection)
        self.tool.canvasClicked.connect(self._clicked)
        self.tool.deactivated.connect(self._release_buttons)
        self.table.struck.connect(self._strike)
        self.table.itemSelectionChanged.connect(lambda: self.overlay.highlight(self.table.selected_sales()))
        self.zoom.clicked.connect(self._zoom)
        self.report.clicked.connect(self._save_report)
        self.openedStateChanged.connect(self._follow_visibility)
        for signal, slot in self._project_links():
            signal.connect(slot)

    def _project_links(self) -> list[tuple[Any, Any]]:
        project = QgsProject.instance()
        return [
            (project.readProject, self._recall),
            (project.cleared, self._recall),
            (project.layersRemoved, self._check_layer),
        ]

    def dispose(self) -> None:
        for signal, slot in self._project_links():
            signal.disconnect(slot)
        self.runner.shut_down()
        self._watch.watch([])
        self.canvas.unsetMapTool(self.tool)
        self.canvas.scene().removeItem(self.overlay)
        self.deleteLater()

    def _recall(self, *_: Any) -> None:
        choice = SalesChoice.recall()
        self.target = None
        if choice is not None and QgsProject.instance().mapLayer(choice.layer) is not None:
            self.sales_form.show_choice(choice)
        else:
            self.sales_form.offer(self.iface.activeLayer())
        self._use(choice)

    def _check_layer(self, ids: list[str]) -> None:
        if self._choice is not None and self._choice.layer in ids:
            self._use(None)

    def _use(self, choice: SalesChoice | None, pause: int = 0) -> None:
        """No value is shown until these sales are fitted. The form keeps what was typed."""
        project = QgsProject.instance()
        layer = None if choice is None else project.mapLayer(choice.layer)
        if choice != self._choice:
            self._struck_out = []
        self._choice, self.market = None if layer is None else choice, None
        self._watch.watch([layer])
        self._show(None)
        if choice is None or layer is None:
            self.runner.cancel()
            self._show_form(None)
            self.sales_box.setCollapsed(False)
            self.status.setText(self.tr("Choose the sales and their fields. The project remembers them."))
            return
        choice.remember()
        self.status.setText(self.tr("Learning from the sales in '{0}'…").format(layer.name()))
        source, context = Snapshot(layer), project.transformContext()
        self.runner.request(
            self.tr("Valuation"), lambda progress: fit_market(choice, source, context, progress), self._fitted, pause
        )

    def _fitted(self, market: Market) -> None:
        self.market = market
        self._show_form(market)
        self.sales_box.setCollapsed(True)
        warnings = [note.text for note in market.notes if note.warning]
        text = self.tr("{0} sales in '{1}'.").format(f"{len(market.sales.samples):,}", market.layer_name)
        if set_aside := int((market.sales.cleaning.sale < 0).sum()):
            text += " " + self.tr("Rows set aside: {0}.").format(f"{set_aside:,}")
        if warnings:
            text += " " + self.tr("Point here to read the warnings about them ({0}).").format(len(warnings))
        self.status.setText(text)
        self.status.setToolTip("".join(f"<p>{html.escape(warning)}</p>" for warning in warnings))
        self._value()
        if self.target is None and self.isVisible():
            self._take_tool(self.click)

    def _fail(self, message: str) -> None:
        labels = {"ATTRIBUTES": self.tr("Numeric attributes"), "CATEGORIES": self.tr("Class attributes")}
        self.status.setText(worded(message, labels))
        self.sales_box.setCollapsed(False)

    def _show_form(self, market: Market | None) -> None:
        earlier, self.form = self.form, None if market is None else PropertyForm(market)
        if self.form is not None:
            if earlier is not None:
                self.form.take_over(earlier)
            self.form.changed.connect(lambda: self._pause.start(_TYPING_PAUSE))
            self._form_place.addWidget(self.form)
        if earlier is not None:
            earlier.hide()
            earlier.deleteLater()

    def _show_progress(self) -> None:
        self.progress.setRange(0, 0)
        self.progress.setVisible(self.runner.busy)

    def _take_tool(self, button: QPushButton) -> None:
        self.canvas.setMapTool(self.tool)
        for each in (self.click, self.pick):
            each.setChecked(each is button)

    def _release_buttons(self) -> None:
        self.click.setChecked(False)
        self.pick.setChecked(False)

    def _follow_visibility(self, is_open: bool) -> None:
        self.overlay.setVisible(is_open)
        if not is_open:
            self.canvas.unsetMapTool(self.tool)

    def _clicked(self, point: Any, *_: Any) -> None:
        if self.market is None or self.form is None:
            return
        if not self.pick.isChecked() and (sale := self.overlay.sale_at(point)) is not None:
            self.table.select_sales([sale])
            return
        try:
            if self.pick.isChecked():
                self.target = feature_at(self.market, self.canvas, point, self.iface.activeLayer())
                self.form.show_attributes(self.target.attributes)
            else:
                self.target = target_at(self.market, self.canvas, point)
        except KrigError as error:
            self.iface.messageBar().pushInfo("Krig", str(error))
            return
        self._struck_out, self._target_crs = [], self.market.sales.frame.crs
        self._value()

    def _follow_selection(self) -> None:
        if self.market is not None:
            sales, layer = self.market.sales, QgsProject.instance().mapLayer(self.market.choice.layer)
            selected = np.isin(sales.records.feature_ids[sales.record], layer.selectedFeatureIds())
            self.table.select_sales(set(np.flatnonzero(selected).tolist()))

    def _strike(self, sale: int, is_struck: bool) -> None:
        if self.market is not None:
            name = str(self.market.sales.ids[sale])
            self._struck_out = [each for each in self._struck_out if each != name] + [name] * is_struck
            # Not at once: the table is still busy with the click, and is about to be refilled.
            self._pause.start(0)

    def _value(self) -> None:
        market, form = self.market, self.form
        if market is not None and self.target is not None and market.sales.frame.crs != self._target_crs:
            self.target = None
        if market is None or form is None or self.target is None:
            self._show(None, self.tr("Click where the property is, or pick its feature.") if market else "")
            return
        # An edit may have deleted a sale that was struck out.
        self._struck_out = [name for name in self._struck_out if name in market.sales.ids.astype(str)]
        controls = Controls(form.distance.value() or None, tuple(form.matched.checkedItems()), tuple(self._struck_out))
        try:
            target = replace(self.target, attributes=form.attributes(), texts=form.texts())
            self._show(appraise(market.sales, market.valuer, target, controls))
        except KrigError as error:
            self._show(None, str(error))

    def _show(self, valued: ValuedTargets | None, message: str = "") -> None:
        self.valued, quote, struck_out = valued, None, []
        sentences = [message]
        if valued is not None:
            quote, sentences = Quote.of(valued, CONFIDENCE), [f"⚠ {doubt}" for doubt in doubts_about(valued)]
            struck_out = np.flatnonzero(np.isin(valued.sales.ids.astype(str), self._struck_out)).tolist()
        if valued is not None and quote is not None:
            text = self.tr("Nine sales in ten would fetch {0} to {1}. Nearest comparable: {2}.")
            sentences.insert(
                0,
                text.format(
                    quote.text(quote.lower), quote.text(quote.upper), readable_distance(valued.valuation.distance[0])
                ),
            )
        self.value.setText("" if quote is None else quote.text(quote.value))
        self.details.setText("\n".join(sentences))
        self.table.show_comparables(valued, struck_out)
        self.overlay.show_valuation(valued)
        for button in (self.click, self.pick):
            button.setEnabled(self.market is not None)
        for button in (self.zoom, self.report):
            button.setEnabled(quote is not None)

    def _zoom(self) -> None:
        places = self.overlay.places()
        box = QgsRectangle(*places.min(axis=0).tolist(), *places.max(axis=0).tolist())
        box.scale(1.15)
        self.canvas.zoomToFeatureExtent(box)

    def _save_report(self) -> None:
        market, valued = self.market, self.valued
        start = str(Path(QgsProject.instance().homePath() or Path.home()) / "valuation.pdf")
        path, _ = QFileDialog.getSaveFileName(
            self, self.tr("Save report"), start, self.tr("PDF, with HTML beside it (*.pdf)")
        )
        if not path or market is None or valued is None:
            return
        try:
            pdf = save_report(market, valued, Path(path))
        except KrigError as error:
            self.iface.messageBar().pushWarning("Krig", str(error))
            return
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(pdf)))


def _label() -> QLabel:
    """Messages quote layer names and attribute text, which must not be read as markup."""
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.setWordWrap(True)
    return label


def _row(*widgets: QWidget) -> QHBoxLayout:
    row = QHBoxLayout()
    for widget in widgets:
        row.addWidget(widget)
    return row
