"""The grid of adjustments, in which the valuer can overwrite any figure, add lines, and give reasons."""

from __future__ import annotations

from dataclasses import replace

from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import (
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QPushButton,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ...core.support.errors import KrigError
from ...layers.cases.case import FINAL, MOST_GROSS, MOST_NET, OWN, WEIGHT, Case, Decisions
from ...layers.readable import readable, readable_amount
from ...reports.client.language import Language
from ...reports.client.valuation import changes_in_words, fact_text, line_label
from .property_form import typed_number

_LINE = Qt.ItemDataRole.UserRole
_OWN_FIGURE, _TOO_LARGE = QColor(255, 176, 0, 80), QColor(214, 0, 0, 50)
_REASON = 3


class GridEditor(QWidget):
    """`decided` brings the new decisions, and `refused` what was wrong with an entry."""

    decided = pyqtSignal(object)
    refused = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__()
        self._case: Case | None = None
        self.grid, self.reasons = QTableWidget(), QTableWidget(0, 4)
        self.reasons.setHorizontalHeaderLabels(
            [self.tr("Figure"), self.tr("Yours"), self.tr("Model's"), self.tr("Reason")]
        )
        self.reasons.horizontalHeader().setStretchLastSection(True)
        self.reasons.verticalHeader().hide()
        self.reasons.setWordWrap(False)
        for table in (self.grid, self.reasons):
            table.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.line, self.final = QLineEdit(), QLineEdit()
        self.line.setPlaceholderText(self.tr("a line of your own, such as View"))
        self.add, self.remove = QPushButton(self.tr("Add line")), QPushButton(self.tr("Remove line"))
        hint = QLabel(self.tr("Type over an amount (or give a per cent of the price) or a weight. Empty it to undo."))
        hint.setWordWrap(True)
        layout = QVBoxLayout(self)
        layout.addWidget(hint)
        layout.addWidget(self.grid, 1)
        for widgets in ((self.line, self.add, self.remove), (QLabel(self.tr("Final value")), self.final)):
            row = QHBoxLayout()
            for widget in widgets:
                row.addWidget(widget)
            layout.addLayout(row)
        layout.addWidget(self.reasons)
        self.grid.itemChanged.connect(self._edited)
        self.reasons.itemChanged.connect(self._reason_given)
        self.final.editingFinished.connect(self._final_given)
        self.add.clicked.connect(self._add_line)
        self.line.returnPressed.connect(self._add_line)
        self.remove.clicked.connect(self._remove_line)

    def show_case(self, case: Case | None, is_editable: bool) -> None:
        self._case = case if is_editable else None
        for widget in (self.line, self.add, self.remove, self.final):
            widget.setEnabled(self._case is not None)
        current = self.grid.currentRow(), self.grid.currentColumn()
        for table in (self.grid, self.reasons):
            table.blockSignals(True)
            table.setRowCount(0)
        if case is not None:
            self._fill(case)
            self._fill_reasons(case)
            self.grid.setCurrentCell(*current)
        for table in (self.grid, self.reasons):
            table.blockSignals(False)
        self.reasons.setFixedHeight((min(self.reasons.rowCount(), 3) + 1) * (self.fontMetrics().height() + 7) + 4)
        self.reasons.setVisible(self.reasons.rowCount() > 0)
        final = case and case.decisions.change_of("", FINAL)
        self.final.setText(readable_amount(final.figure, case.unit) if case and final else "")
        self.final.setPlaceholderText(readable_amount(case.value, case.unit) if case else "")

    def _fill(self, case: Case) -> None:
        say, sales = Language(), case.comparables

        def money(amount: float) -> str:
            return readable_amount(amount, case.unit)

        rows = [(self.tr("Price"), "", [money(sale.price) for sale in sales])]
        rows += [
            (line_label(case, line, say), line, [money(case.amount(sale, line)) for sale in sales])
            for line in case.lines
        ]
        rows += [
            (self.tr("Net"), "", [f"{round(case.net(sale), 3) + 0.0:+.1%}" for sale in sales]),
            (self.tr("Gross"), "", [f"{case.gross(sale):.1%}" for sale in sales]),
            (self.tr("Adjusted"), "", [money(case.adjusted(sale)) for sale in sales]),
            (self.tr("Weight, %"), WEIGHT, [readable(weight) for weight in case.weights()]),
        ]
        self.grid.setColumnCount(len(sales))
        self.grid.setRowCount(len(rows))
        self.grid.setHorizontalHeaderLabels([f"{number}: {sale.id}" for number, sale in enumerate(sales, 1)])
        self.grid.setVerticalHeaderLabels([label for label, _, _ in rows])
        for row, (_, line, texts) in enumerate(rows):
            for column, (sale, text) in enumerate(zip(sales, texts)):
                item = self._item(text, bool(line))
                item.setData(_LINE, line)
                item.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
                if fact := fact_text(sale, line, say):
                    item.setToolTip(
                        self.tr("The sale has {0}, the property {1}")
                        .format(fact, fact_text(case.subject, line, say))
                        .replace("<", "‹")
                    )
                if case.decisions.change_of(sale.id, line):
                    item.setBackground(_OWN_FIGURE)
                self.grid.setItem(row, column, item)
        for column, sale in enumerate(sales):
            for row, size, most in ((-4, abs(case.net(sale)), MOST_NET), (-3, case.gross(sale), MOST_GROSS)):
                if round(size, 3) > most:
                    self.grid.item(len(rows) + row, column).setBackground(_TOO_LARGE)
        self.grid.resizeColumnsToContents()

    def _fill_reasons(self, case: Case) -> None:
        rows = changes_in_words(case, Language())
        self.reasons.setRowCount(len(rows))
        for row, texts in enumerate(rows):
            for column, text in enumerate(texts):
                self.reasons.setItem(row, column, self._item(text, column == _REASON))
            if not texts[_REASON]:
                self.reasons.item(row, _REASON).setBackground(_OWN_FIGURE)
        for column in range(_REASON):
            self.reasons.resizeColumnToContents(column)

    def _item(self, text: str, takes_entries: bool) -> QTableWidgetItem:
        item = QTableWidgetItem(text)
        if not (takes_entries and self._case):
            item.setFlags(item.flags() & ~Qt.ItemFlag.ItemIsEditable)
        return item

    def _edited(self, item: QTableWidgetItem) -> None:
        if self._case:
            sale, line, text = self._case.comparables[item.column()], item.data(_LINE), item.text().strip()
            scale = sale.price / 100 if text.endswith("%") and line != WEIGHT else 1.0
            self._enter(self._case, sale.id, line, text.rstrip("% "), scale)

    def _final_given(self) -> None:
        if self._case and self.final.isModified():
            self.final.setModified(False)
            self._enter(self._case, "", FINAL, self.final.text().strip(), 1.0)

    def _enter(self, case: Case, sale: str, line: str, text: str, scale: float) -> None:
        try:
            figure = scale * typed_number(line_label(case, line, Language()), text) if text else None
            if line == FINAL and figure is not None and figure <= 0:
                raise KrigError(self.tr("The final value must be above 0."))
            decisions = self._pinned(case).with_figure(sale, line, figure)
            replace(case, decisions=decisions).weights()
        except KrigError as error:
            self.refused.emit(str(error))
            decisions = case.decisions
        self.decided.emit(decisions)

    def _reason_given(self, item: QTableWidgetItem) -> None:
        if self._case:
            self.decided.emit(self._case.decisions.with_reason(self._case.changes[item.row()], item.text().strip()))

    def _add_line(self) -> None:
        case, name = self._case, self.line.text().strip()
        if case and name and name not in case.decisions.own_lines:
            self.line.clear()
            self.decided.emit(replace(case.decisions, own_lines=[*case.decisions.own_lines, name]))

    def _remove_line(self) -> None:
        case, item = self._case, self.grid.currentItem()
        line = item.data(_LINE) if item else ""
        if not case or not line.startswith(OWN):
            self.refused.emit(self.tr("Click a line of your own first. The model's lines can only be set to 0."))
            return
        own_lines = [name for name in case.decisions.own_lines if OWN + name != line]
        changes = [change for change in case.decisions.changes if change.line != line]
        self.decided.emit(replace(case.decisions, own_lines=own_lines, changes=changes))

    @staticmethod
    def _pinned(case: Case) -> Decisions:
        """A grid that the valuer has worked on must keep its sales."""
        return replace(case.decisions, comparables=case.decisions.comparables or [sale.id for sale in case.comparables])
