"""The sales that could serve as comparables, in a table that can be sorted. A tick puts one in the grid."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QItemSelectionModel, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QAbstractItemView, QTableWidget, QTableWidgetItem

from ...core.data.dates import calendar_days
from ...core.market.valuation.valuer import Comparables
from ...layers.appraising import ValuedTargets
from ...layers.cases.case import ATTRIBUTE, Case
from ...layers.cases.grid import net_and_gross
from ...layers.readable import readable_amount, readable_distance
from ...layers.reading.columns import as_text

_SALE = Qt.ItemDataRole.UserRole


class _Cell(QTableWidgetItem):
    def __init__(self, text: str, key: Any) -> None:
        super().__init__(text)
        self.key = key

    def __lt__(self, other: Any) -> bool:
        return bool(self.key < other.key)


class ComparablesTable(QTableWidget):
    """A sale is given by its number among the sales. At first those in the grid lead, and the model's weightiest follow."""

    ticked = pyqtSignal(int)

    def __init__(self) -> None:
        super().__init__()
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setTabKeyNavigation(False)
        self.setWordWrap(False)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.itemChanged.connect(lambda item: self.ticked.emit(item.data(_SALE)))

    @property
    def sales(self) -> list[int]:
        return [self.item(row, 0).data(_SALE) for row in range(self.rowCount())]

    def show_comparables(self, valued: ValuedTargets | None, case: Case | None) -> None:
        selected = self.selected_sales()
        header = self.horizontalHeader()
        sorting = (header.sortIndicatorSection(), header.sortIndicatorOrder()) if self.columnCount() else None
        self.blockSignals(True)
        self.setSortingEnabled(False)
        self.setRowCount(0)
        if valued is not None and case is not None:
            self._fill(valued, case)
        header.setSortIndicator(*(sorting or (0, Qt.SortOrder.AscendingOrder)))
        self.setSortingEnabled(True)
        # Only now is there room for the arrow, which would hide the end of so short a title.
        self.resizeColumnToContents(0)
        self.blockSignals(False)
        self.select_sales(selected, scroll=False)

    def selected_sales(self) -> list[int]:
        return [self.item(index.row(), 0).data(_SALE) for index in self.selectionModel().selectedRows()]

    def select_sales(self, sales: Collection[int], scroll: bool = True) -> None:
        self.clearSelection()
        flags = QItemSelectionModel.SelectionFlag.Select | QItemSelectionModel.SelectionFlag.Rows
        for row, sale in enumerate(self.sales):
            if sale in sales:
                self.selectionModel().select(self.model().index(row, 0), flags)
                if scroll:
                    self.scrollToItem(self.item(row, 0))

    def _fill(self, valued: ValuedTargets, case: Case) -> None:
        found, valuer, samples = _candidates(valued), valued.valuer, valued.sales.samples
        ids = [str(name) for name in valued.sales.ids[found.sale]]
        in_grid = {sale.id: number for number, sale in enumerate(case.comparables, 1)}
        net, gross = net_and_gross(found, valuer.adjusted_for, valuer.transform)
        adjusted = np.array(valuer.transform.back(found.adjusted))
        # The grid's figures are rounded, and may be the valuer's own.
        for own in case.comparables:
            rows = np.array(ids) == own.id
            adjusted[rows], net[rows], gross[rows] = case.adjusted(own), case.net(own), case.gross(own)

        def money(amount: float) -> str:
            return readable_amount(amount, case.unit)

        columns: list[tuple[str, np.ndarray, Any]] = [
            (self.tr("Sale"), valued.sales.ids[found.sale], str),
            (self.tr("Distance"), valued.distances(found), readable_distance),
            (self.tr("Price"), samples.values[found.sale], money),
            (self.tr("Adjusted"), adjusted, money),
            (self.tr("Gross"), gross, "{:.0%}".format),
            (self.tr("Net"), net, lambda share: f"{round(share, 2) + 0.0:+.0%}"),
        ]
        if samples.attributes.dates is not None:
            days = calendar_days(samples.attributes.dates[found.sale]).astype(str)
            columns.insert(2, (self.tr("Date"), np.where(days == "NaT", "", days), str))
        for name, column in {**samples.attributes.numbers, **samples.attributes.classes}.items():
            columns.append((case.labels[ATTRIBUTE + name], column[found.sale], as_text))
        columns.append((self.tr("Model's weight"), found.weight, "{:.1%}".format))
        self.setColumnCount(len(columns) + 1)
        self.setRowCount(len(ids))
        self.setHorizontalHeaderLabels([self.tr("Grid"), *(title for title, _, _ in columns)])
        for row, (sale, name) in enumerate(zip(found.sale.tolist(), ids)):
            tick = _Cell(str(in_grid.get(name, "")), in_grid.get(name, len(in_grid) + 1 + row))
            tick.setData(_SALE, sale)
            tick.setCheckState(Qt.CheckState.Checked if name in in_grid else Qt.CheckState.Unchecked)
            self.setItem(row, 0, tick)
        for number, (_, values, shown) in enumerate(columns, 1):
            for row, value in enumerate(values.tolist()):
                cell = _Cell(shown(value), value if value == value else -np.inf)
                cell.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
                self.setItem(row, number, cell)
        self.resizeColumnsToContents()


def _candidates(valued: ValuedTargets) -> Comparables:
    """Return the model's comparables, and then the valuer's that aren't among them."""
    found, further = valued.comparables, valued.valuation.further
    if further is None:
        return found
    new = ~np.isin(further.sale, found.sale)
    return Comparables(**{name: np.concatenate([own, vars(further)[name][new]]) for name, own in vars(found).items()})
