"""The model's parameters, to type and to lock."""

from __future__ import annotations

from functools import partial
from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QCoreApplication, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QSizePolicy,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ..core.families import FAMILIES
from ..core.model import Model
from . import editing
from .number_edit import NumberEdit
from .workbench import Workbench


def family_names() -> dict[str, str]:
    return {
        "spherical": QCoreApplication.translate("Families", "Spherical"),
        "exponential": QCoreApplication.translate("Families", "Exponential"),
        "gaussian": QCoreApplication.translate("Families", "Gaussian"),
        "cubic": QCoreApplication.translate("Families", "Cubic"),
        "matern": QCoreApplication.translate("Families", "Matérn"),
        "hole_effect": QCoreApplication.translate("Families", "Hole effect"),
        "linear": QCoreApplication.translate("Families", "Linear"),
        "power": QCoreApplication.translate("Families", "Power"),
    }


class ModelPanel(QWidget):
    """A row for each structure. With several variables, the sills are those of `couple`."""

    rebuilt = pyqtSignal()

    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self._bench = bench
        self.couple: editing.Couple = (0, 0)
        self.edits: dict[str, NumberEdit] = {}
        self.locks: dict[str, QToolButton] = {}
        self.families: list[QComboBox] = []
        self.removers: list[QToolButton] = []
        self.tab_order: list[QWidget] = []
        self._form: tuple[str, ...] | None = None
        self._table, self._sill_heading = QWidget(), QLabel()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._table)
        bench.model_changed.connect(self._refresh)

    def show_couple(self, first: int, second: int) -> None:
        self.couple = first, second
        for edit in self.edits.values():
            edit.end_entry()
        self._refresh()

    def _refresh(self) -> None:
        model = self._bench.model
        self.setEnabled(model is not None)
        if model is None:
            for edit in self.edits.values():
                edit.clear()
            return
        if max(self.couple) >= model.variable_count:
            self.couple = (0, 0)
        if (form := tuple(structure.family for structure in model.spatial)) != self._form:
            self._form = form
            self._rebuild(model)
        names = " × ".join(dict.fromkeys(model.variables[number] for number in self.couple))
        heading = self.tr("Partial sill") if model.variable_count == 1 else self.tr("Sill: {0}").format(names)
        self._sill_heading.setText(heading)
        lockable = editing.lockable(model)
        for name, edit in self.edits.items():
            edit.show_value(editing.value_of(model, name, self.couple))
            is_locked = name in self._bench.locks
            self.locks[name].setEnabled(name in lockable)
            self.locks[name].setChecked(is_locked)
            self.locks[name].setIcon(QgsApplication.getThemeIcon("/locked.svg" if is_locked else "/unlocked.svg"))

    def _rebuild(self, model: Model) -> None:
        had_focus = next((number for number, widget in enumerate(self.tab_order) if widget.hasFocus()), None)
        old, self._table = self._table, QWidget()
        self.edits, self.locks, self.families, self.removers, self.tab_order = {}, {}, [], [], []
        grid = QGridLayout(self._table)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(3)
        self._sill_heading = QLabel()
        self._sill_heading.setTextFormat(Qt.TextFormat.PlainText)
        self._sill_heading.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        grid.addWidget(self._sill_heading, 0, 1, 1, 1 if model.spatial else 2)
        grid.addWidget(QLabel(self.tr("Nugget")), 1, 0)
        grid.addLayout(self._parameter("nugget", self.tr("Nugget")), 1, 1)
        for number, structure in enumerate(model.spatial, 1):
            self._add_structure(grid, number, structure.family)
        if model.spatial:
            row = len(model.spatial) + 2
            grid.addWidget(QLabel(self.tr("Range (m)")), 0, 2)
            grid.addWidget(QLabel(self.tr("Azimuth (°), ratio")), row, 0)
            azimuth = self.tr("Azimuth of the longest range, clockwise from north")
            grid.addLayout(self._parameter("azimuth", azimuth, 5), row, 1)
            grid.addLayout(self._parameter("ratio", self.tr("Shortest range over longest"), 0.05), row, 2)
        if any(structure.shape for structure in model.spatial):
            grid.addWidget(QLabel(self.tr("Shape")), 0, 3)
        grid.setColumnStretch(1, 3)
        grid.setColumnStretch(2, 2)
        self.layout().replaceWidget(old, self._table)
        self._table.show()
        if had_focus is not None:
            self.tab_order[min(had_focus, len(self.tab_order) - 1)].setFocus()
        old.hide()
        old.deleteLater()
        self.rebuilt.emit()

    def _add_structure(self, grid: Any, number: int, family: str) -> None:
        box, row = QComboBox(), number + 1
        for key, name in family_names().items():
            box.addItem(name, key)
        box.setCurrentIndex(box.findData(family))
        box.setAccessibleName(self.tr("Family of structure {0}").format(number))
        box.activated.connect(partial(self._set_family, number))
        self.families.append(box)
        self.tab_order.append(box)
        grid.addWidget(box, row, 0)
        grid.addLayout(self._parameter(f"sill{number}", self.tr("Sill of structure {0}").format(number)), row, 1)
        grid.addLayout(self._parameter(f"range{number}", self.tr("Range of structure {0}").format(number)), row, 2)
        if shape := FAMILIES[family].shape_name:
            label = self.tr("Smoothness") if shape == "smoothness" else self.tr("Exponent")
            grid.addLayout(self._parameter(f"{shape}{number}", label, 0.1), row, 3)
            grid.setColumnStretch(3, 1)
        remover = self._button(self.tr("Remove structure {0}").format(number))
        remover.setIcon(QgsApplication.getThemeIcon("/symbologyRemove.svg"))
        remover.clicked.connect(partial(self._remove, number))
        self.removers.append(remover)
        grid.addWidget(remover, row, 4)

    def _parameter(self, name: str, label: str, step: float = 0.0) -> Any:
        edit = self.edits[name] = NumberEdit(label, step)
        edit.setToolTip(label)
        edit.typed.connect(partial(self._set_value, name))
        edit.refused.connect(self._bench.complain)
        self.tab_order.append(edit)
        lock = self.locks[name] = self._button(self.tr("Hold in a fit: {0}").format(label))
        lock.setCheckable(True)
        lock.clicked.connect(partial(self._lock, name))
        pair = QHBoxLayout()
        pair.setSpacing(0)
        pair.addWidget(edit)
        pair.addWidget(lock)
        return pair

    def _button(self, label: str) -> QToolButton:
        button = QToolButton()
        button.setAutoRaise(True)
        button.setToolTip(label)
        button.setAccessibleName(label)
        self.tab_order.append(button)
        return button

    def _set_value(self, name: str, value: float, entry: object) -> None:
        self._bench.set_values({name: value}, self.couple, entry)

    def _lock(self, name: str, _: bool = False) -> None:
        self._bench.lock(name, self.locks[name].isChecked())

    def _set_family(self, number: int, index: int) -> None:
        family = self.families[number - 1].itemData(index)
        if self._form and family != self._form[number - 1]:
            self._bench.edit(lambda model: editing.with_family(model, number, family))

    def _remove(self, number: int, _: bool = False) -> None:
        locks = editing.locks_without_structure(self._bench.locks, number)
        self._bench.edit(lambda model: editing.without_structure(model, number), locks=locks)
