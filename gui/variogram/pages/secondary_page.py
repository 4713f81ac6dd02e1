"""The secondary variables of cokriging, each with its transform."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qgis.core import QgsMapLayerProxyModel, QgsProject
from qgis.gui import QgsMapLayerComboBox
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QComboBox, QHeaderView, QSizePolicy, QTreeWidget, QTreeWidgetItem, QWidget

from ....core.covariance.model import Model
from ....core.data.transform_choice import AUTOMATIC
from ....layers.likely_fields import value_fields
from ...shared import settings
from ...shared.compact_form import CompactForm
from ..names import transform_names

_TRANSFORM = Qt.ItemDataRole.UserRole


class SecondaryPage(QWidget):
    """The box of transforms is for the field that is highlighted in the list."""

    changed = pyqtSignal()
    layer_changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self._layer_id = ""
        self.layer = QgsMapLayerComboBox()
        self.layer.setAllowEmptyLayer(True, self.tr("None"))
        self.layer.setFilters(QgsMapLayerProxyModel.Filter.HasGeometry)
        self.fields = QTreeWidget()
        self.fields.setAccessibleName(self.tr("Secondary variables"))
        self.fields.setToolTip(self.tr("Tick the secondary variables."))
        self.fields.setColumnCount(2)
        self.fields.setHeaderHidden(True)
        self.fields.setRootIsDecorated(False)
        self.fields.header().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.fields.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.fields.setFixedHeight(5 * self.fontMetrics().height())
        self.transform = QComboBox()
        self.transform.addItem(self.tr("Automatic"), AUTOMATIC)
        for key, name in transform_names().items():
            self.transform.addItem(name, key)
        form = CompactForm(self)
        form.add(self.tr("Layer"), self.layer, self.tr("A layer of related values, for cokriging."))
        form.addRow(self.fields)
        hint = self.tr("For the highlighted variable. Automatic: that of the prices, unless it would cost rows.")
        form.add(self.tr("Transform"), self.transform, hint)
        self._show_transform()
        self.layer.layerChanged.connect(self.take_layer)
        self.fields.itemChanged.connect(self._take_tick)
        self.fields.currentItemChanged.connect(self._show_transform)
        self.transform.activated.connect(self._take_transform)

    def ticked(self) -> dict[str, str]:
        """Return the name of each ticked field's transform."""
        return {item.text(0): item.data(0, _TRANSFORM) for item in self._items() if _is_ticked(item)}

    def is_set(self) -> bool:
        return bool(self.ticked())

    def take_layer(self) -> None:
        """Until a field is ticked, the layer makes no difference to the choice."""
        layer = self.layer.currentLayer()
        if ("" if layer is None else layer.id()) != self._layer_id:
            had_fields = self.is_set()
            self.list_fields({})
            if had_fields:
                self.changed.emit()

    def list_fields(self, ticked: Mapping[str, str]) -> None:
        layer = self.layer.currentLayer()
        self._layer_id = "" if layer is None else layer.id()
        self.fields.clear()
        for name in value_fields(layer):
            item = QTreeWidgetItem([name])
            item.setCheckState(0, Qt.CheckState.Checked if name in ticked else Qt.CheckState.Unchecked)
            item.setData(0, _TRANSFORM, ticked.get(name, AUTOMATIC))
            self._name_transform(item)
            self.fields.addTopLevelItem(item)
        self.fields.setCurrentItem(next(filter(_is_ticked, self._items()), None))
        self._show_transform()
        self.layer_changed.emit()

    def follow(self, model: Model, sales_layer: Any) -> Model:
        """Tick the model's secondary variables, if a layer at hand has them all, and set their transforms.

        Return the model with its variables in the order of the list.
        """
        names = [name.removesuffix(" (secondary)") for name in model.variables[1:]]
        for layer in (self.layer.currentLayer(), sales_layer):
            fields = [field for field in value_fields(layer) if field in names]
            if model.variables and len(fields) == len(names):
                self.layer.setLayer(layer)
                self.list_fields(dict.fromkeys(fields, AUTOMATIC))
                model = model.reordered([0, *(1 + names.index(field) for field in fields)])
                break
        if len(model.transforms) == 1 + len(self.ticked()):
            self.list_fields(dict(zip(self.ticked(), model.transforms[1:])))
        return model

    def start_layer(self, is_known: bool) -> None:
        layer = QgsProject.instance().mapLayer(settings.recall("secondary_layer", "")) if is_known else None
        self.layer.setLayer(layer)
        if layer is None:
            # Older QGIS leaves the box blank, and not on its first row.
            self.layer.setCurrentIndex(0)
        ticked = dict.fromkeys(settings.recall("secondary_fields", "").split("\n"), AUTOMATIC)
        for field, name in zip(ticked, settings.recall("secondary_transforms", "").split("\n")):
            if name in transform_names():
                ticked[field] = name
        self.list_fields(ticked)

    def remember(self) -> None:
        ticked = self.ticked()
        settings.remember("secondary_layer", self._layer_id if ticked else "")
        settings.remember("secondary_fields", "\n".join(ticked))
        settings.remember("secondary_transforms", "\n".join(ticked.values()))

    def _items(self) -> list[QTreeWidgetItem]:
        return [self.fields.topLevelItem(row) for row in range(self.fields.topLevelItemCount())]

    def _name_transform(self, item: QTreeWidgetItem) -> None:
        name = self.transform.itemText(self.transform.findData(item.data(0, _TRANSFORM)))
        item.setText(1, name if _is_ticked(item) else "")

    def _take_tick(self, item: QTreeWidgetItem, column: int) -> None:
        if column == 0:
            self._name_transform(item)
            self.fields.setCurrentItem(item)
            self._show_transform()
            self.changed.emit()

    def _show_transform(self) -> None:
        item = self.fields.currentItem()
        is_ticked = item is not None and _is_ticked(item)
        self.transform.setEnabled(is_ticked)
        self.transform.setCurrentIndex(self.transform.findData(item.data(0, _TRANSFORM)) if is_ticked else 0)

    def _take_transform(self) -> None:
        self.fields.currentItem().setData(0, _TRANSFORM, self.transform.currentData())


def _is_ticked(item: QTreeWidgetItem) -> bool:
    return item.checkState(0) == Qt.CheckState.Checked
