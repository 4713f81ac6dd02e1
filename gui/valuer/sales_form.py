"""Choosing the sales and their fields."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProject
from qgis.gui import QgsCheckableComboBox, QgsExpressionLineEdit, QgsFileWidget, QgsMapLayerComboBox
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QComboBox, QFormLayout, QPushButton, QWidget

from ...algorithms.parameters.first_guess import likely_sales
from ...layers.compatibility import layer_filter
from ...layers.likely_fields import likely_date, likely_price, value_fields
from ...layers.reading.names import likely_naming_field
from .market import SalesChoice


class SalesForm(QWidget):
    confirmed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.layer = QgsMapLayerComboBox()
        self.layer.setFilters(layer_filter("PointLayer", "PolygonLayer"))
        self.price, self.id, self.date = QComboBox(), QComboBox(), QComboBox()
        self.numbers, self.classes = QgsCheckableComboBox(), QgsCheckableComboBox()
        self.numbers.setDefaultText(self.tr("such as area and age"))
        self.classes.setDefaultText(self.tr("such as type of building"))
        self.deed = QComboBox()
        self.keep, self.set_aside = QgsExpressionLineEdit(), QgsExpressionLineEdit()
        self.keep.setToolTip(self.tr("An expression. These rows are used as they stand, whatever the cleaning finds."))
        self.set_aside.setToolTip(self.tr("An expression. These rows take no part."))
        self.boundaries, self.model = QgsMapLayerComboBox(), QgsFileWidget()
        self.boundaries.setFilters(layer_filter("PolygonLayer", "LineLayer"))
        self.boundaries.setAllowEmptyLayer(True)
        self.boundaries.setLayer(None)
        self.boundaries.setToolTip(self.tr("Polygons or lines across which prices may jump."))
        self.model.setFilter(self.tr("Krig valuation models (*.json)"))
        self.model.setToolTip(self.tr("It is used with no new fit, and brings its own price field and attributes."))
        self.confirm = QPushButton(self.tr("Use these sales"))
        form = QFormLayout(self)
        form.setContentsMargins(0, 0, 0, 0)
        form.addRow(self.tr("Layer"), self.layer)
        form.addRow(self.tr("Price"), self.price)
        form.addRow(self.tr("Id"), self.id)
        form.addRow(self.tr("Date of sale"), self.date)
        form.addRow(self.tr("Numeric attributes"), self.numbers)
        form.addRow(self.tr("Class attributes"), self.classes)
        form.addRow(self.tr("Deed number"), self.deed)
        form.addRow(self.tr("Keep where"), self.keep)
        form.addRow(self.tr("Set aside where"), self.set_aside)
        form.addRow(self.tr("Boundaries"), self.boundaries)
        form.addRow(self.tr("Saved model"), self.model)
        form.addRow(self.confirm)
        self.layer.layerChanged.connect(self._list_fields)
        self.confirm.clicked.connect(self.confirmed)
        self._list_fields(self.layer.currentLayer())

    def choice(self) -> SalesChoice | None:
        layer = self.layer.currentLayer()
        if layer is None or not self.price.currentText():
            return None
        numbers, classes = tuple(self.numbers.checkedItems()), tuple(self.classes.checkedItems())
        return SalesChoice(
            layer.id(),
            self.price.currentText(),
            self.id.currentData(),
            self.date.currentData(),
            numbers,
            classes,
            self.deed.currentData(),
            self.keep.expression().strip(),
            self.set_aside.expression().strip(),
            self.boundaries.currentLayer().id() if self.boundaries.currentLayer() else "",
            self.model.filePath(),
        )

    def offer(self, active: Any) -> None:
        """Start on the layer that most likely holds the sales."""
        if (layer := likely_sales(active, lambda each: {"FIELD": likely_price(each, False)})) is not None:
            self.layer.setLayer(layer)

    def show_choice(self, choice: SalesChoice) -> None:
        self.layer.setLayer(QgsProject.instance().mapLayer(choice.layer))
        self._list_fields(self.layer.currentLayer())
        self.price.setCurrentText(choice.price)
        self.id.setCurrentIndex(max(self.id.findData(choice.id), 0))
        self.date.setCurrentIndex(max(self.date.findData(choice.date), 0))
        self.deed.setCurrentIndex(max(self.deed.findData(choice.deed), 0))
        self.keep.setExpression(choice.keep)
        self.set_aside.setExpression(choice.set_aside)
        self.boundaries.setLayer(QgsProject.instance().mapLayer(choice.boundaries))
        self.model.setFilePath(choice.model)
        self.numbers.setCheckedItems(list(choice.numbers))
        self.classes.setCheckedItems(list(choice.classes))

    def _list_fields(self, layer: Any) -> None:
        names = [] if layer is None else layer.fields().names()
        for box in (self.price, self.id, self.date, self.numbers, self.classes, self.deed):
            box.clear()
        for edit in (self.keep, self.set_aside):
            edit.setLayer(layer)
            edit.setExpression("")
        self.price.addItems(value_fields(layer))
        self.numbers.addItems(value_fields(layer))
        self.classes.addItems(names)
        for box, nothing in (
            (self.id, self.tr("QGIS's feature id")),
            (self.date, self.tr("None")),
            (self.deed, self.tr("None")),
        ):
            box.addItem(nothing, "")
            for name in names:
                box.addItem(name, name)
        self.confirm.setEnabled(bool(names))
        if names:
            self.price.setCurrentText(likely_price(layer, per_area=False))
            self.id.setCurrentIndex(max(self.id.findData(likely_naming_field(layer)), 0))
            self.date.setCurrentIndex(max(self.date.findData(likely_date(layer)), 0))
