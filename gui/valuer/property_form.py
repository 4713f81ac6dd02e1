"""The property's attributes, in a form that is made from those of the sales; and the limits on its comparables."""

from __future__ import annotations

import numpy as np
from qgis.gui import QgsCheckableComboBox, QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtCore import QDate, QLocale, pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox, QDateEdit, QFormLayout, QLineEdit, QSpinBox, QWidget

from ...core.data.dates import format_year
from ...core.data.samples import Attributes
from ...core.support.errors import KrigError
from ...layers.appraising import Controls
from ...layers.cases.case import ATTRIBUTE, Case
from ...layers.reading.columns import as_text
from ...layers.text.dates import decimal_year
from ...layers.text.numbers import COMMA, POINT, read_numbers
from .market import Market

_ISO = "yyyy-MM-dd"


class PropertyForm(QWidget):
    changed = pyqtSignal()

    def __init__(self, market: Market) -> None:
        super().__init__()
        attributes, form = market.sales.samples.attributes, QFormLayout(self)
        self.numbers = {name: QLineEdit() for name in attributes.numbers}
        self.classes = {name: QComboBox() for name in attributes.classes}
        for name, edit in self.numbers.items():
            edit.setPlaceholderText(
                self.tr("unknown; typically {0}").format(_shown(np.nanmedian(attributes.numbers[name])))
            )
            edit.textEdited.connect(self.changed)
            form.addRow(_literal(market.label(name)), edit)
        for name, box in self.classes.items():
            box.addItem(self.tr("unknown"), "")
            for value in map(str, np.setdiff1d(attributes.classes[name], [""])):
                box.addItem(value, value)
            box.activated.connect(self.changed)
            form.addRow(_literal(market.label(name)), box)
        self.date: QDateEdit | None = None
        if attributes.dates is not None:
            self._latest: QDate = QDate.fromString(format_year(np.nanmax(attributes.dates)), _ISO)
            self.date = QDateEdit(self._latest)
            self.date.setDisplayFormat(_ISO)
            self.date.setCalendarPopup(True)
            self.date.dateChanged.connect(self.changed)
            form.addRow(self.tr("Valuation date"), self.date)
        self.limits = QgsCollapsibleGroupBoxBasic(self.tr("Limits and directions"))
        form.addRow(self.limits)
        self._add_limits(QFormLayout(self.limits), attributes)
        self.limits.setCollapsed(True)

    def _add_limits(self, form: QFormLayout, attributes: Attributes) -> None:
        self.distance, self.age, self.confidence = QSpinBox(), QSpinBox(), QSpinBox()
        for spin, least, most, stride, unit, at_zero in (
            (self.distance, 0, 1_000_000, 100, " m", self.tr("any distance")),
            (self.age, 0, 1200, 3, self.tr(" months"), self.tr("any age")),
            (self.confidence, 50, 99, 5, "%", ""),
        ):
            spin.setRange(least, most)
            spin.setSingleStep(stride)
            spin.setSuffix(unit)
            spin.setSpecialValueText(at_zero)
        self.confidence.setValue(90)
        for spin in (self.distance, self.age, self.confidence):
            spin.valueChanged.connect(self.changed)
        self.only_earlier = QCheckBox(self.tr("sold by the valuation date"))
        self.only_earlier.toggled.connect(self.changed)
        for widget in (self.age, self.only_earlier):
            widget.setEnabled(attributes.dates is not None)
        self.matched, self.raising, self.lowering = (QgsCheckableComboBox() for _ in range(3))
        self.matched.addItems(attributes.classes)
        for box in (self.matched, self.raising, self.lowering):
            box.addItems(attributes.numbers)
            box.setDefaultText(self.tr("nothing"))
            box.checkedItemsChanged.connect(self.changed)
        form.addRow(self.tr("Comparables within"), self.distance)
        form.addRow(self.tr("… no older than"), self.age)
        form.addRow(self.tr("… only if"), self.only_earlier)
        form.addRow(self.tr("… with the same"), self.matched)
        form.addRow(self.tr("More never lowers a price"), self.raising)
        form.addRow(self.tr("More never raises a price"), self.lowering)
        form.addRow(self.tr("Probability of the range"), self.confidence)

    def attributes(self) -> Attributes:
        """Of one property."""
        numbers = {name: np.array([typed_number(name, edit.text())]) for name, edit in self.numbers.items()}
        classes = {name: np.array([box.currentData()]) for name, box in self.classes.items()}
        if self.date is None:
            return Attributes(numbers, classes)
        day = self.date.date()
        return Attributes(numbers, classes, np.array([decimal_year(day.year(), day.month(), day.day())]))

    def texts(self) -> dict[str, np.ndarray]:
        """As the sales' values are compared for a match."""
        attributes = self.attributes()
        return {
            name: np.array([as_text(column.item())])
            for name, column in {**attributes.numbers, **attributes.classes}.items()
        }

    def take_over(self, earlier: PropertyForm) -> None:
        """Keep what was entered for another fit, as far as it still applies."""
        for name in self.numbers.keys() & earlier.numbers.keys():
            self.numbers[name].setText(earlier.numbers[name].text())
        for name in self.classes.keys() & earlier.classes.keys():
            self.classes[name].setCurrentIndex(max(self.classes[name].findData(earlier.classes[name].currentData()), 0))
        if self.date and earlier.date and earlier.date.date() != earlier._latest:
            self.date.setDate(earlier.date.date())
        for name in ("distance", "age", "confidence"):
            getattr(self, name).setValue(getattr(earlier, name).value())
        for name in ("matched", "raising", "lowering"):
            getattr(self, name).setCheckedItems(getattr(earlier, name).checkedItems())
        self.only_earlier.setChecked(earlier.only_earlier.isChecked())
        self.limits.setCollapsed(earlier.limits.isCollapsed())

    def controls(self) -> Controls:
        return Controls(
            self.distance.value() or None,
            tuple(self.matched.checkedItems()),
            max_age=self.age.value() or None,
            only_earlier=self.only_earlier.isChecked(),
            raising=self.raising.checkedItems(),
            lowering=self.lowering.checkedItems(),
        )

    def show_case(self, case: Case) -> None:
        facts, limits = case.subject.facts, case.limits
        given = {name: facts.get(ATTRIBUTE + name) for name in (*self.numbers, *self.classes)}
        numbers = {name: np.array([fact]) for name, fact in given.items() if isinstance(fact, float)}
        self.show_attributes(
            Attributes(numbers, {name: np.array([fact]) for name, fact in given.items() if isinstance(fact, str)})
        )
        if self.date and case.subject.date:
            self.date.setDate(QDate.fromString(case.subject.date, _ISO))
        self.distance.setValue(round(limits.max_distance or 0))
        self.age.setValue(round(limits.max_age or 0))
        self.confidence.setValue(round(case.model.confidence))
        self.only_earlier.setChecked(limits.only_earlier)
        for box, names in (
            (self.matched, limits.matched),
            (self.raising, limits.raising),
            (self.lowering, limits.lowering),
        ):
            box.deselectAllOptions()
            box.setCheckedItems(list(names))

    def show_attributes(self, attributes: Attributes) -> None:
        """What they lack becomes unknown. The valuation date stays."""
        for name, edit in self.numbers.items():
            edit.setText(_shown(attributes.numbers[name][0]) if name in attributes.numbers else "")
        for name, box in self.classes.items():
            value = str(attributes.classes[name][0]) if name in attributes.classes else ""
            if box.findData(value) < 0:
                box.addItem(value, value)
            box.setCurrentIndex(box.findData(value))


def typed_number(name: str, text: str) -> float:
    if not text.strip():
        return np.nan
    value = read_numbers([text.replace("−", "-")], name, COMMA if QLocale().decimalPoint() == "," else POINT).values[0]
    if not np.isfinite(value):
        raise KrigError(f"'{text}' is no number: correct '{name}', or leave it empty.")
    return float(value)


def _shown(value: float) -> str:
    return as_text(float(value)).replace(".", QLocale().decimalPoint())


def _literal(name: str) -> str:
    """A label would take an ampersand for a shortcut, and angle brackets for markup."""
    return name.replace("&", "&&").replace("<", "‹")
