"""The comparables as a table, in which each can be struck out."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
from qgis.PyQt.QtCore import QItemSelectionModel, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QAbstractItemView, QTableWidget, QTableWidgetItem

from ...core.regression.terms import DATE
from ...layers.appraising import ValuedTargets
from ...layers.readable import readable_amount, readable_distance
from ...reports.property import attribute_text


class ComparablesTable(QTableWidget):
    """`sales` has each row's number among the sales. Those that are struck out come first, so that they can return."""

    struck = pyqtSignal(int, bool)

    def __init__(self) -> None:
        super().__init__()
        self.sales: list[int] = []
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setTabKeyNavigation(False)
        self.setWordWrap(False)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.itemChanged.connect(
            lambda item: self.struck.emit(self.sales[item.row()], item.checkState() != Qt.CheckState.Checked)
        )

    def show_comparables(self, valued: ValuedTargets | None, struck_out: list[int]) -> None:
        selected = self.selected_sales()
        self.blockSignals(True)
        self.setRowCount(0)
        self.sales = []
        if valued is not None:
            self._fill(valued, struck_out)
        self.blockSignals(False)
        self.select_sales(selected, scroll=False)

    def selected_sales(self) -> list[int]:
        return [self.sales[index.row()] for index in self.selectionModel().selectedRows()]

    def select_sales(self, sales: Collection[int], scroll: bool = True) -> None:
        self.clearSelection()
        flags = QItemSelectionModel.SelectionFlag.Select | QItemSelectionModel.SelectionFlag.Rows
        for row, sale in enumerate(self.sales):
            if sale in sales:
                self.selectionModel().select(self.model().index(row, 0), flags)
                if scroll:
                    self.scrollToItem(self.item(row, 0))

    def _fill(self, valued: ValuedTargets, struck_out: list[int]) -> None:
        found, samples = valued.comparables, valued.sales.samples
        attributes, blanks = samples.attributes, [""] * len(struck_out)
        self.sales = [*struck_out, *found.sale.tolist()]
        distances = np.linalg.norm(samples.coordinates[self.sales] - valued.targets.coordinates[0], axis=1)
        step = min(1.0, 10.0 ** np.floor(np.log10(np.median(samples.values)) - 3))
        columns = [
            (self.tr("Sale"), [str(name) for name in valued.sales.ids[self.sales]]),
            (self.tr("Weight"), blanks + [f"{weight:.1%}" for weight in found.weight]),
            (self.tr("Distance"), list(map(readable_distance, distances))),
            (self.tr("Price"), [readable_amount(price, step) for price in samples.values[self.sales]]),
            (
                self.tr("Adjusted"),
                blanks + [readable_amount(price, step) for price in valued.valuer.transform.back(found.adjusted)],
            ),
        ]
        names = [*([] if attributes.dates is None else [DATE]), *attributes.numbers, *attributes.classes]
        for name in names:
            columns.append(
                (
                    self.tr("Date") if name == DATE else name,
                    [attribute_text(attributes, name, sale) for sale in self.sales],
                )
            )
        self.setColumnCount(len(columns))
        self.setRowCount(len(self.sales))
        self.setHorizontalHeaderLabels([title for title, _ in columns])
        self.setVerticalHeaderLabels(blanks + [str(rank + 1) for rank in range(len(found.sale))])
        for column, (_, texts) in enumerate(columns):
            for row, text in enumerate(texts):
                item, is_struck = QTableWidgetItem(text), row < len(struck_out)
                font = item.font()
                font.setStrikeOut(is_struck)
                item.setFont(font)
                if column:
                    item.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
                else:
                    item.setCheckState(Qt.CheckState.Unchecked if is_struck else Qt.CheckState.Checked)
                    item.setToolTip(self.tr("Untick to strike this sale out"))
                self.setItem(row, column, item)
        self.resizeColumnsToContents()
