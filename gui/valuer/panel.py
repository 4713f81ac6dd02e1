"""The dock that joins the sales, the property, its value and its comparables."""

from __future__ import annotations

import html
from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import QgsProject, QgsRectangle
from qgis.gui import QgsCollapsibleGroupBoxBasic, QgsDockWidget, QgsMapToolEmitPoint
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtWidgets import (
    QHBoxLayout,
    QLabel,
    QMenu,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from ...core.support.errors import KrigError
from ...core.support.notes import worded
from ...layers.cases.case import Case, Decisions
from ...layers.readable import readable_amount
from ...layers.reading.targets import Targets
from ...reports.client.language import Language
from ...reports.client.valuation import doubt_sentences
from . import saving
from .comparables_table import ComparablesTable
from .document_form import DocumentForm
from .files_bar import FilesBar
from .grid_editor import GridEditor
from .market import Market, SalesChoice
from .overlay import Overlay
from .picking import feature_at, sales_at, target_at
from .property_form import PropertyForm
from .sales_form import SalesForm
from .workbench import Workbench

# Milliseconds: a burst of keystrokes costs one valuation.
_TYPING_PAUSE = 120
# In metres. A pin that moves further is another property.
_NUDGE = 30.0


class ValuerPanel(QgsDockWidget):
    def __init__(self, iface: Any) -> None:
        super().__init__(iface.mainWindow())
        self.setObjectName("KrigValuer")
        self.setWindowTitle(self.tr("Value a property"))
        self.iface, self.canvas = iface, iface.mapCanvas()
        self.form: PropertyForm | None = None
        self.bench, self._pause = Workbench(self), QTimer(self)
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
        self.progress.setRange(0, 0)
        self.click, self.pick = QPushButton(self.tr("Click the map")), QPushButton(self.tr("Pick a feature"))
        self.pick.setToolTip(self.tr("Takes the place and attributes of a parcel or building of the active layer"))
        self.choose, self.zoom = QPushButton(self.tr("Pick on the map")), QPushButton(self.tr("Zoom to them"))
        self.choose.setToolTip(self.tr("A click on a sale puts it into the grid, or takes it out"))
        self.strike, self.restore = QPushButton(self.tr("Strike out")), QPushButton()
        self.strike.setToolTip(self.tr("The selected sales will inform nothing, for any property"))
        self.restore.setMenu(QMenu(self))
        self.again = QPushButton(self.tr("Value again, from today's sales"))
        self.table, self.editor, self.document = ComparablesTable(), GridEditor(), DocumentForm()
        self.files = FilesBar(self._case_to_save, lambda: self.bench.market)
        self._form_place, comparables, self.tabs = QWidget(), QWidget(), QTabWidget()
        QVBoxLayout(self._form_place).addStretch()
        layout = QVBoxLayout(comparables)
        layout.addWidget(self.table)
        layout.addLayout(_row(self.choose, self.zoom, self.strike, self.restore))
        self.tabs.addTab(_scrolled(self._form_place), self.tr("Property"))
        self.tabs.addTab(comparables, self.tr("Comparables"))
        self.tabs.addTab(self.editor, self.tr("Grid"))
        self.tabs.addTab(_scrolled(self.document), self.tr("Document"))
        page = QWidget()
        layout = QVBoxLayout(page)
        for widget in (self.sales_box, self.status, self.progress):
            layout.addWidget(widget)
        layout.addLayout(_row(self.click, self.pick))
        for widget in (self.value, self.details, self.again):
            layout.addWidget(widget)
        layout.addWidget(self.tabs, 100)
        layout.addStretch(1)
        layout.addWidget(self.files)
        self.setWidget(_scrolled(page))
        self.widget().setMinimumWidth(self.fontMetrics().horizontalAdvance("0" * 62))

    def _connect(self) -> None:
        bench = self.bench
        for button in self._tools():
            button.setCheckable(True)
            button.clicked.connect(lambda _, pressed=button: self._take_tool(pressed))
        self._pause.setSingleShot(True)
        self._pause.timeout.connect(self._value)
        self.sales_form.confirmed.connect(self._confirm)
        bench.market_changed.connect(self._show_market)
        bench.runner.changed.connect(lambda: self.progress.setVisible(bench.runner.busy))
        bench.runner.failed.connect(self._fail)
        bench.watch.selection_changed.connect(self._follow_selection)
        self.tool.canvasClicked.connect(self._clicked)
        self.tool.deactivated.connect(self._take_tool)
        self.table.ticked.connect(self._toggle)
        self.table.itemSelectionChanged.connect(lambda: self.overlay.highlight(self.table.selected_sales()))
        self.zoom.clicked.connect(self._zoom)
        self.strike.clicked.connect(self._strike_selected)
        self.again.clicked.connect(self._take_up)
        self.editor.decided.connect(self._decide)
        self.files.opened.connect(self._open)
        self.files.cleared.connect(lambda: self._move_to(None))
        for part in (self.editor, self.document, self.files):
            part.refused.connect(self._tell)
        self.openedStateChanged.connect(self._follow_visibility)
        for signal, slot in self._project_links():
            signal.connect(slot)

    def _project_links(self) -> list[tuple[Any, Any]]:
        project = QgsProject.instance()
        return [
            (project.readProject, self._recall),
            (project.cleared, self._recall),
            (project.writeProject, self._remember),
            (project.layersRemoved, self._check_layer),
        ]

    def _tools(self) -> tuple[QPushButton, ...]:
        return self.click, self.pick, self.choose

    def dispose(self) -> None:
        for signal, slot in self._project_links():
            signal.disconnect(slot)
        self.bench.runner.shut_down()
        self.bench.watch.watch([])
        self.canvas.unsetMapTool(self.tool)
        self.canvas.scene().removeItem(self.overlay)
        self.deleteLater()

    def _recall(self, *_: Any) -> None:
        choice, case = SalesChoice.recall(), saving.recall_shown()
        self.bench.move_to(None)
        self.bench.decisions = Decisions()
        if choice is not None and QgsProject.instance().mapLayer(choice.layer) is not None:
            self.sales_form.show_choice(choice)
        else:
            self.sales_form.offer(self.iface.activeLayer())
        self.bench.use(choice)
        if case is not None:
            self._open(case)

    def _remember(self, *_: Any) -> None:
        saving.remember_shown(self._case())

    def _check_layer(self, ids: list[str]) -> None:
        if self.bench.choice is not None and self.bench.choice.layer in ids:
            self.bench.use(None)

    def _confirm(self) -> None:
        choice, earlier = self.sales_form.choice(), self.bench.choice
        if choice and earlier and (choice.layer, choice.id) == (earlier.layer, earlier.id):
            choice = replace(choice, struck_out=earlier.struck_out)
        else:
            self.bench.decisions = Decisions()
        self.bench.use(choice)

    def _show_market(self) -> None:
        """No value is shown until the sales are fitted. The form keeps what was typed."""
        market, choice = self.bench.market, self.bench.choice
        self.status.setToolTip("")
        if market is not None or choice is None:
            self._show_form(market)
            self.sales_box.setCollapsed(market is not None)
        if market is not None:
            self._describe(market)
        elif choice is not None:
            name = QgsProject.instance().mapLayer(choice.layer).name()
            self.status.setText(self.tr("Learning from the sales in '{0}'…").format(name))
        else:
            self.status.setText(self.tr("Choose the sales and their fields. The project remembers them."))
        self._value()
        if market is not None and self.bench.case is None and self.isVisible():
            self._take_tool(self.click)

    def _describe(self, market: Market) -> None:
        warnings = [note.text for note in market.notes if note.warning]
        text = self.tr("{0} sales in '{1}'.").format(f"{len(market.sales.samples):,}", market.layer_name)
        if set_aside := int((market.sales.cleaning.sale < 0).sum()):
            text += " " + self.tr("Rows set aside: {0}.").format(f"{set_aside:,}")
        if warnings:
            text += " " + self.tr("Point here to read the warnings about them ({0}).").format(len(warnings))
        self.status.setText(text)
        self.status.setToolTip("".join(f"<p>{html.escape(warning)}</p>" for warning in warnings))

    def _fail(self, message: str) -> None:
        self.status.setText(self._worded(message))
        self.sales_box.setCollapsed(False)

    def _worded(self, message: str) -> str:
        labels = {
            "ATTRIBUTES": self.tr("Numeric attributes"),
            "CATEGORIES": self.tr("Class attributes"),
            "BOUNDARIES": self.tr("Boundaries"),
            "MODEL": self.tr("Saved model"),
            "ID_FIELD": self.tr("Id"),
            "COMPARABLES": self.tr("Grid"),
            "RAISING": self.tr("More never lowers a price"),
            "LOWERING": self.tr("More never raises a price"),
        }
        return worded(message, labels)

    def _tell(self, text: str) -> None:
        self.iface.messageBar().pushInfo("Krig", html.escape(text, quote=False))

    def _show_form(self, market: Market | None) -> None:
        earlier, self.form = self.form, None if market is None else PropertyForm(market)
        if self.form is not None:
            if earlier is not None:
                self.form.take_over(earlier)
            self.form.changed.connect(lambda: self._pause.start(_TYPING_PAUSE))
            self._form_place.layout().insertWidget(0, self.form)
        if earlier is not None:
            earlier.hide()
            earlier.deleteLater()

    def _take_tool(self, button: QPushButton | None = None) -> None:
        if button is not None:
            self.canvas.setMapTool(self.tool)
        for each in self._tools():
            each.setChecked(each is button)

    def _follow_visibility(self, is_open: bool) -> None:
        self.overlay.setVisible(is_open)
        if not is_open:
            self.canvas.unsetMapTool(self.tool)

    def _clicked(self, point: Any, *_: Any) -> None:
        market = self.bench.market
        if market is None or self.form is None:
            return
        try:
            if self.choose.isChecked():
                self._choose_among(market, sales_at(market, self.canvas, point))
            elif self.pick.isChecked():
                target = feature_at(market, self.canvas, point, self.iface.activeLayer())
                if lacking := [market.label(name) for name in target.absent if name != market.fields.date]:
                    self._tell(self.tr("That layer has no field for: {0}. Type them in.").format(", ".join(lacking)))
                self._move_to(target, with_attributes=True)
            else:
                self._move_to(target_at(market, self.canvas, point))
        except KrigError as error:
            self._tell(str(error))

    def _choose_among(self, market: Market, sales: list[int]) -> None:
        """Several sales at one spot, as in a block of flats, are offered in a menu."""
        if len(sales) == 1:
            self._toggle(sales[0])
        elif sales:
            menu = QMenu(self)
            menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
            for sale in sales[:30]:
                price = readable_amount(market.sales.samples.values[sale], 1.0)
                action = menu.addAction(f"{market.sales.ids[sale]}: {price}".replace("&", "&&"))
                action.triggered.connect(lambda _=False, sale=sale: self._toggle(sale))
            menu.popup(self.cursor().pos())

    def _move_to(self, target: Targets | None, with_attributes: bool = False) -> None:
        bench = self.bench
        is_nudge = target and bench.target and np.linalg.norm(target.coordinates - bench.target.coordinates) < _NUDGE
        if bench.is_saved or with_attributes or not is_nudge:
            self._put_away()
            if bench.case is not None:
                self.document.edits["address"].clear()
        if target and with_attributes and self.form:
            self.form.show_attributes(target.attributes)
        bench.move_to(target)
        self._value()

    def _put_away(self) -> None:
        """What the valuer decided belongs to one property, and must not be lost to a stray click."""
        if self.bench.case and self.bench.case.is_the_valuers and self.bench.is_current:
            self.files.keep()
            self._tell(self.tr("The last case is kept in the project: find it under Case."))
        self.bench.decisions = Decisions()

    def _follow_selection(self) -> None:
        if (market := self.bench.market) is not None:
            sales, layer = market.sales, QgsProject.instance().mapLayer(market.choice.layer)
            selected = np.isin(sales.records.feature_ids[sales.record], layer.selectedFeatureIds())
            self.table.select_sales(set(np.flatnonzero(selected).tolist()))

    def _toggle(self, sale: int) -> None:
        try:
            if self.bench.market is not None:
                self.bench.toggle(str(self.bench.market.sales.ids[sale]))
        except KrigError as error:
            self._tell(str(error))
        self._decide(self.bench.decisions)

    def _decide(self, decisions: Decisions) -> None:
        self.bench.decisions = decisions
        # Not at once: a table is still busy with the click, and is about to be refilled.
        self._pause.start(0)

    def _strike_selected(self) -> None:
        market, choice, sales = self.bench.market, self.bench.choice, self.table.selected_sales()
        if market is None or choice is None or not sales:
            self._tell(self.tr("Select the sales to strike out in the table first."))
        else:
            self.table.clearSelection()
            self._strike_out([*choice.struck_out, *map(str, market.sales.ids[sales])])

    def _strike_out(self, ids: list[str]) -> None:
        self.bench.strike_out(ids)
        self._pause.start(0)

    def _open(self, case: Case) -> None:
        self._put_away()
        self.bench.show_saved(case)
        self.document.show_particulars(case.particulars)
        self.tabs.setCurrentWidget(self.editor)
        self.sales_box.setCollapsed(True)
        self._show()

    def _take_up(self) -> None:
        case, market = self.bench.case, self.bench.market
        if case is not None and market is not None and self.form is not None:
            self.files.keep()
            if lost := sorted(set(case.decisions.comparables) - set(market.usable(case.decisions.comparables))):
                self._tell(self.tr("No longer among the sales: {0}.").format(", ".join(lost)))
            self.form.show_case(case)
            self.bench.take_up(case, market)
            self._value()

    def _case(self) -> Case | None:
        case = self.bench.case
        return case if case is None or self.bench.is_saved else replace(case, particulars=self.document.particulars())

    def _case_to_save(self) -> Case | None:
        if self._pause.isActive():
            self._value()
        return self._case() if self.bench.is_current else None

    def _value(self) -> None:
        self._pause.stop()
        message = ""
        try:
            self.bench.value(self.form)
        except KrigError as error:
            message = self._worded(error.message)
        self._show(message)

    def _show(self, message: str = "") -> None:
        bench, case = self.bench, self.bench.case
        if bench.market is not None and bench.target is None:
            message = self.tr("Click where the property is, or pick its feature.")
        self.value.setText(readable_amount(case.value, case.unit) if case else "")
        self.details.setText("\n".join(self._sentences(case)) if case else message)
        self.table.show_comparables(bench.valued, case)
        self.editor.show_case(case, not bench.is_saved)
        self.overlay.show_case(case, bench.valued)
        self.tabs.setVisible(self.form is not None or case is not None)
        self.again.setVisible(bench.is_saved)
        for widget in (self.click, self.pick, self.again):
            widget.setEnabled(bench.market is not None)
        for widget in (self.choose, self.strike):
            widget.setEnabled(bench.valued is not None)
        for widget in (self._form_place, self.document):
            widget.setEnabled(not bench.is_saved)
        self.zoom.setEnabled(case is not None)
        self.files.document.setEnabled(case is not None and bench.is_current)
        self._list_struck_out(list(bench.choice.struck_out if bench.choice else ()))

    def _sentences(self, case: Case) -> list[str]:
        model = case.model
        figures = [readable_amount(each, case.unit) for each in (case.indicated, model.value, model.lower, model.upper)]
        text = self.tr("The grid indicates {0}. The model gives {1}, and {2} to {3} for {4:g}% of sales.")
        sentences = [text.format(*figures, model.confidence)]
        if self.bench.is_saved:
            sentences.insert(0, self.tr("This case is shown as it was saved on {0}.").format(case.made_on))
        elif not self.bench.is_current:
            sentences.append(self.tr("The adjustments are being learnt again…"))
        doubts = doubt_sentences(case.all_doubts(), Language())
        if not all(change.reason for change in case.changes):
            doubts.append(self.tr("A figure of yours has no reason yet."))
        return [*sentences, *(f"⚠ {doubt}" for doubt in doubts)]

    def _list_struck_out(self, ids: list[str]) -> None:
        self.restore.setText(self.tr("Restore ({0})").format(len(ids)))
        self.restore.setEnabled(bool(ids))
        self.restore.menu().clear()
        for name in ids:
            others = [each for each in ids if each != name]
            action = self.restore.menu().addAction(name.replace("&", "&&"))
            action.triggered.connect(lambda _=False, others=others: self._strike_out(others))

    def _zoom(self) -> None:
        places = self.overlay.places()
        box = QgsRectangle(*places.min(axis=0).tolist(), *places.max(axis=0).tolist())
        box.scale(1.3)
        self.canvas.zoomToFeatureExtent(box)


def _scrolled(widget: QWidget) -> QScrollArea:
    scroll = QScrollArea()
    scroll.setWidgetResizable(True)
    scroll.setFrameShape(QScrollArea.Shape.NoFrame)
    scroll.setWidget(widget)
    return scroll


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
