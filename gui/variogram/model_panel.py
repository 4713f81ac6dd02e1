"""The model's parameters, to type and to lock."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from qgis.PyQt.QtGui import QColor, QIcon, QPainter
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QComboBox,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ...core.covariance.families import FAMILIES
from ...core.covariance.model import Model
from ..shared.number_edit import NumberEdit
from . import editing
from .names import couple_name, family_names, parameter_hints, parameter_names

if TYPE_CHECKING:
    from .workbench import Workbench

_ANISOTROPY_STEPS = {"azimuth": 5.0, "ratio": 0.05}


class ModelPanel(QWidget):
    """A row for each structure. With several variables, the sills are those of the workbench's `couple`."""

    def __init__(self, bench: Workbench, previous: QWidget, icon: Callable[[str], QIcon]) -> None:
        """Tab leads here from `previous`. `icon` gives one of the theme's by its name."""
        super().__init__()
        self._bench, self._previous, self._icon = bench, previous, icon
        self.edits: dict[str, NumberEdit] = {}
        self.locks: dict[str, QToolButton] = {}
        self.families: list[QComboBox] = []
        self.removers: list[QToolButton] = []
        self.tab_order: list[QWidget] = []
        self.couples = QComboBox()
        self.separate = QCheckBox()
        self._is_separate = False
        self._form: tuple[str, ...] | None = None
        self._variables: tuple[str, ...] = ()
        self._table = QWidget()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._table)
        bench.model_changed.connect(self._refresh)
        bench.couple_changed.connect(self._follow_couple)

    def _follow_couple(self) -> None:
        for edit in self.edits.values():
            edit.end_entry()
        self._refresh()

    def _refresh(self) -> None:
        model = self._bench.model
        self.setEnabled(model is not None)
        if model is None:
            for edit in self.edits.values():
                edit.show_value(math.nan)
            return
        form = tuple(structure.family for structure in model.spatial)
        shape = form, model.variables, self._bench.has_separate_anisotropy
        if shape != (self._form, self._variables, self._is_separate):
            self._form, self._variables, self._is_separate = shape
            self._rebuild(model)
        self.couples.setCurrentIndex(editing.couples(model.variable_count).index(self._bench.couple))
        lockable = editing.lockable(model)
        for name, edit in self.edits.items():
            edit.show_value(editing.value_of(model, name, self._bench.couple), self._bench.history.gesture)
        for name, lock in self.locks.items():
            lock.setEnabled(name in lockable)
            lock.setChecked(name in self._bench.locks)

    def _rebuild(self, model: Model) -> None:
        had_focus = next((number for number, widget in enumerate(self.tab_order) if widget.hasFocus()), None)
        was_on_separate = self.separate.hasFocus()
        old, self._table = self._table, QWidget()
        self.edits, self.locks = {}, {}
        self.families, self.removers, self.tab_order = [], [], []
        grid = QGridLayout(self._table)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(3)
        self._add_couples(grid, model)
        grid.addWidget(_heading("sill"), 0, 1)
        grid.addWidget(_heading("nugget"), 1, 0)
        grid.addLayout(self._parameter("nugget"), 1, 1)
        for number, structure in enumerate(model.spatial, 1):
            self._add_structure(grid, number, structure.family)
        if model.spatial:
            grid.addWidget(_heading("range"), 0, 2)
            self._add_anisotropy(grid, len(model.spatial))
        if any(structure.shape for structure in model.spatial):
            grid.addWidget(QLabel(self.tr("Shape")), 0, self._shape_column)
        grid.setColumnStretch(1, 3)
        grid.setColumnStretch(2, 3)
        self.layout().replaceWidget(old, self._table)
        self._table.show()
        if was_on_separate and self.separate in self.tab_order:
            self.separate.setFocus()
        elif had_focus is not None:
            self.tab_order[min(had_focus, len(self.tab_order) - 1)].setFocus()
        old.hide()
        old.deleteLater()
        # New widgets would come last. No others are reordered: given a tab widget, Qt 6 can lose the rest of the chain.
        for first, second in zip([self._previous, *self.tab_order], self.tab_order):
            QWidget.setTabOrder(first, second)

    def _add_couples(self, grid: Any, model: Model) -> None:
        self.couples = QComboBox()
        couples = editing.couples(model.variable_count)
        self.couples.addItems([couple_name(model.variables, couple) for couple in couples])
        self.couples.setAccessibleName(self.tr("The variogram that is shown large, with its sills"))
        self.couples.setToolTip(self.couples.accessibleName())
        self.couples.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.couples.setMinimumContentsLength(9)
        self.couples.activated.connect(lambda index: self._bench.show_couple(couples[index]))
        grid.addWidget(self.couples, 0, 0)
        if len(couples) > 1:
            self.tab_order.append(self.couples)
        else:
            self.couples.hide()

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
        grid.addLayout(self._parameter(f"sill{number}"), row, 1)
        grid.addLayout(self._parameter(f"range{number}"), row, 2)
        if self._is_separate:
            for column, (kind, step) in enumerate(_ANISOTROPY_STEPS.items(), 3):
                grid.addWidget(self._edit(f"{kind}{number}", step), row, column)
        if shape := FAMILIES[family].shape_name:
            grid.addLayout(self._parameter(f"{shape}{number}", 0.1), row, self._shape_column)
            grid.setColumnStretch(self._shape_column, 1)
        remover = self._button(self.tr("Remove structure {0}").format(number))
        remover.setIcon(self._icon("/symbologyRemove.svg"))
        remover.clicked.connect(partial(self._remove, number))
        self.removers.append(remover)
        grid.addWidget(remover, row, self._shape_column + 1)

    @property
    def _shape_column(self) -> int:
        return 5 if self._is_separate else 3

    def _add_anisotropy(self, grid: Any, structure_count: int) -> None:
        """A row for all structures together, or the headings of the columns in which each has its own."""
        row = structure_count + 2
        self.separate = QCheckBox(
            self.tr("Anisotropy per structure") if self._is_separate else self.tr("Per structure")
        )
        self.separate.setAccessibleName(self.tr("An anisotropy for each structure"))
        self.separate.setToolTip(self.tr("Give each structure its own azimuth and ratio. A fit gives all the same."))
        self.separate.setChecked(self._is_separate)
        self.separate.clicked.connect(self._bench.separate_anisotropy)
        if structure_count > 1:
            grid.addWidget(self.separate, row, 0, 1, 3 if self._is_separate else 1)
            self.tab_order.append(self.separate)
        else:
            grid.addWidget(QLabel(self.tr("Anisotropy")), row, 0)
        for column, (kind, step) in enumerate(_ANISOTROPY_STEPS.items(), 1):
            if self._is_separate:
                grid.addWidget(_heading(kind), 0, column + 2)
                grid.setColumnStretch(column + 2, 2)
            else:
                pair = self._parameter(kind, step)
                pair.insertWidget(0, _heading(kind))
                pair.insertSpacing(1, 6)
                grid.addLayout(pair, row, column)

    def _edit(self, name: str, step: float) -> NumberEdit:
        kind, number = editing.split(name)
        label = parameter_names()[kind]
        label = self.tr("{0} of structure {1}").format(label, number) if number else label
        edit = self.edits[name] = NumberEdit(label, step)
        if step:
            # Angles, ratios and shapes are short, and a row must fit a small screen.
            edit.setMinimumWidth(self.fontMetrics().horizontalAdvance("0" * 5))
        edit.setToolTip(parameter_hints()[kind])
        edit.typed.connect(partial(self._set_value, name))
        edit.retracted.connect(self._retract)
        self.tab_order.append(edit)
        return edit

    def _parameter(self, name: str, step: float = 0.0) -> Any:
        edit = self._edit(name, step)
        label = edit.accessibleName()
        lock = self.locks[name] = self._button(self.tr("Hold in a fit: {0}").format(label))
        lock.setCheckable(True)
        lock.setIcon(_lock_icon(self._icon))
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
        self._bench.set_values({name: value}, self._bench.couple, entry)

    def _retract(self, entry: object, reason: str) -> None:
        self._bench.retract(entry)
        self._bench.complain(reason)

    def _lock(self, name: str, _: bool = False) -> None:
        self._bench.lock(name, self.locks[name].isChecked())

    def _set_family(self, number: int, index: int) -> None:
        family = self.families[number - 1].itemData(index)
        if self._form and family != self._form[number - 1]:
            self._bench.edit(lambda model: editing.with_family(model, number, family))

    def _remove(self, number: int, _: bool = False) -> None:
        locks = editing.locks_without_structure(self._bench.locks, number)
        self._bench.edit(lambda model: editing.without_structure(model, number), locks=locks)


def _heading(kind: str) -> QLabel:
    label = QLabel(parameter_names()[kind])
    label.setToolTip(parameter_hints()[kind])
    return label


def _lock_icon(theme_icon: Callable[[str], QIcon]) -> QIcon:
    """QGIS's open and shut padlocks differ by a few pixels, so the open one is grey."""
    unlocked = theme_icon("/unlocked.svg").pixmap(32, 32)
    painter = QPainter(unlocked)
    painter.setCompositionMode(QPainter.CompositionMode.CompositionMode_SourceIn)
    painter.fillRect(unlocked.rect(), QColor("#969696"))
    painter.end()
    icon = QIcon(unlocked)
    icon.addPixmap(theme_icon("/locked.svg").pixmap(32, 32), QIcon.Mode.Normal, QIcon.State.On)
    return icon
