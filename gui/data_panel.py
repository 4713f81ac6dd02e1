"""Choosing the sales, the variables and the lags."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from qgis.core import QgsMapLayerProxyModel, QgsProject, QgsSettings, QgsVectorLayer
from qgis.gui import QgsMapLayerComboBox
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDoubleSpinBox,
    QFormLayout,
    QListWidget,
    QListWidgetItem,
    QSpinBox,
    QWidget,
)

from ..core.limits import MOST_LAGS
from ..core.model import TRANSFORMS, Model
from ..core.variogram import ESTIMATORS, Lags
from .fields import likely_price, value_fields
from .study import Choice, Subject

# The theme has a colour for each, and more would be unreadable.
_MOST_DIRECTIONS = 6


class DataPanel(QWidget):
    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self._is_quiet, self._layer_id = False, ""
        self._selection: frozenset[int] = frozenset()
        self._watched: list[tuple[str, str, Any]] = []
        self.layer, self.secondary_layer = QgsMapLayerComboBox(), QgsMapLayerComboBox()
        self.secondary_layer.setAllowEmptyLayer(True)
        for box in (self.layer, self.secondary_layer):
            box.setFilters(QgsMapLayerProxyModel.Filter.HasGeometry)
        self.secondary_layer.setLayer(None)
        self.field, self.transform, self.trend, self.estimator = (QComboBox() for _ in range(4))
        self.transform.addItems([self.tr("None"), self.tr("Log")])
        self.trend.addItems([self.tr("None"), self.tr("Linear"), self.tr("Quadratic"), self.tr("Cubic")])
        self.estimator.addItems([self.tr("Matheron"), self.tr("Cressie–Hawkins")])
        self.selected_only = QCheckBox(self.tr("Selected features only"))
        self.secondary_fields = QListWidget()
        self.secondary_fields.setFixedHeight(4 * self.fontMetrics().height() + 6)
        self.lag_count = _spin_box(QSpinBox(), 0, MOST_LAGS, self.tr("Automatic"))
        self.max_distance = _spin_box(QDoubleSpinBox(), 0, 2e7, self.tr("Automatic"), " m")
        self.max_distance.setDecimals(1)
        self.max_distance.setSingleStep(100)
        self.directions = _spin_box(QSpinBox(), 1, _MOST_DIRECTIONS, self.tr("All together"))
        self.azimuth = _spin_box(QSpinBox(), 0, 179, "", "°")
        self._lay_out()
        self._take_layer()
        self._restore()
        self.layer.layerChanged.connect(self._take_layer)
        self.secondary_layer.layerChanged.connect(self._take_secondary_layer)
        self.selected_only.toggled.connect(self._take_selection)
        self.secondary_fields.itemChanged.connect(self._announce)
        for box in (self.field, self.transform, self.trend, self.estimator):
            box.currentIndexChanged.connect(self._announce)
        for box in (self.lag_count, self.max_distance, self.directions, self.azimuth):
            box.valueChanged.connect(self._announce)

    def choice(self) -> Choice | None:
        layer, fields = self.layer.currentLayer(), self._ticked()
        if layer is None or not self.field.currentText():
            return None
        transform, degree = TRANSFORMS[self.transform.currentIndex()], 0 if fields else self.trend.currentIndex()
        other = self.secondary_layer.currentLayer()
        other_id = other.id() if fields and other is not None else ""
        lags = Lags(
            self.lag_count.value() or None,
            self.max_distance.value() or None,
            ESTIMATORS[self.estimator.currentIndex()],
            self.directions.value(),
            self.azimuth.value(),
        )
        subject = Subject(layer.id(), self.field.currentText(), transform, degree, other_id, fields)
        return Choice(subject, self._selection if self.selected_only.isChecked() else None, lags)

    def follow(self, model: Model) -> None:
        """Set the transform and the trend that a model was made for, without a signal."""
        with self.quiet():
            if model.transform is not None:
                self.transform.setCurrentIndex(TRANSFORMS.index(model.transform))
            if model.trend_degree is not None:
                self.trend.setCurrentIndex(model.trend_degree)

    def select_on_map(self, ids: list[int]) -> None:
        """Without making these features the selection that is studied."""
        if self.layer.currentLayer() is not None:
            with self.quiet():
                self.layer.currentLayer().selectByIds(ids)

    @contextmanager
    def quiet(self) -> Iterator[None]:
        before, self._is_quiet = self._is_quiet, True
        try:
            yield
        finally:
            self._is_quiet = before

    def remember(self) -> None:
        settings = QgsSettings()
        if self.field.currentText():
            settings.setValue("krig/dialog/field", self.field.currentText())
            for key in ("transform", "trend"):
                settings.setValue(f"krig/dialog/{key}", getattr(self, key).currentIndex())
        settings.setValue("krig/dialog/estimator", self.estimator.currentIndex())
        for key in ("lag_count", "directions", "azimuth"):
            settings.setValue(f"krig/dialog/{key}", getattr(self, key).value())

    def release_layers(self) -> None:
        for layer_id, signal, slot in self._watched:
            if (layer := QgsProject.instance().mapLayer(layer_id)) is not None:
                getattr(layer, signal).disconnect(slot)
        self._watched = []

    def _restore(self) -> None:
        settings = QgsSettings()
        self.estimator.setCurrentIndex(settings.value("krig/dialog/estimator", 0, int) % len(ESTIMATORS))
        for key in ("lag_count", "directions", "azimuth"):
            getattr(self, key).setValue(settings.value(f"krig/dialog/{key}", 0, int))
        self._announce()

    def _lay_out(self) -> None:
        form = QFormLayout(self)
        form.setContentsMargins(0, 0, 0, 0)
        form.setVerticalSpacing(4)
        rows = [
            (self.tr("S&ales"), self.layer, self.tr("Points, or parcels, each taken at a point inside it.")),
            ("", self.selected_only, self.tr("Follows the selection on the map.")),
            (self.tr("F&ield"), self.field, self.tr("The price, or any other measurement. Text will do.")),
            (self.tr("&Transform"), self.transform, self.tr("Log suits prices, which are positive and skewed.")),
            (self.tr("Tre&nd"), self.trend, self.tr("A polynomial that is taken out first. Cokriging has none.")),
            (self.tr("Secondar&y"), self.secondary_layer, self.tr("A layer of related values, for cokriging.")),
            ("", self.secondary_fields, self.tr("Tick the secondary variables.")),
            (self.tr("Esti&mator"), self.estimator, self.tr("Cressie–Hawkins resists outliers.")),
            (self.tr("La&gs"), self.lag_count, self.tr("Equal classes. Automatic ones widen with distance.")),
            (self.tr("Up to"), self.max_distance, self.tr("The longest distance between the sales of a pair.")),
            (self.tr("&Directions"), self.directions, self.tr("Evenly spread, each with a curve of its own.")),
            (self.tr("First at"), self.azimuth, self.tr("The first direction, clockwise from north.")),
        ]
        for label, widget, hint in rows:
            widget.setToolTip(hint)
            form.addRow(label, widget)
            if isinstance(widget, QComboBox):
                widget.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
                widget.setMinimumContentsLength(10)
        self.secondary_fields.setAccessibleName(self.tr("Secondary variables"))

    def _ticked(self) -> tuple[str, ...]:
        items = map(self.secondary_fields.item, range(self.secondary_fields.count()))
        return tuple(item.text() for item in items if item.checkState() == Qt.CheckState.Checked)

    def _announce(self) -> None:
        self.trend.setEnabled(not self._ticked())
        self.azimuth.setEnabled(self.directions.value() > 1)
        self.secondary_fields.setVisible(self.secondary_fields.count() > 0)
        if not self._is_quiet:
            self.changed.emit()

    def _take_layer(self) -> None:
        settings, layer = QgsSettings(), self.layer.currentLayer()
        if layer is not None and layer.id() == self._layer_id:
            return
        self._layer_id = "" if layer is None else layer.id()
        with self.quiet():
            self.field.clear()
            self.field.addItems(value_fields(layer))
            # A transform and a trend suit one field, and would mislead on another.
            known = self.field.findText(settings.value("krig/dialog/field", "", str))
            self.field.setCurrentIndex(known if known >= 0 else self.field.findText(likely_price(layer)))
            for key in ("transform", "trend"):
                box = getattr(self, key)
                box.setCurrentIndex(settings.value(f"krig/dialog/{key}", 0, int) % box.count() if known >= 0 else 0)
            self.max_distance.setValue(0)
            self.selected_only.setChecked(False)
            self.secondary_layer.setLayer(None)
        self._watch()
        self._announce()

    def _take_secondary_layer(self) -> None:
        self.secondary_fields.clear()
        self._watch()
        self._take_fields()

    def _take_fields(self) -> None:
        field, ticked = self.field.currentText(), self._ticked()
        with self.quiet():
            self.field.clear()
            self.field.addItems(value_fields(self.layer.currentLayer()))
            self.field.setCurrentIndex(self.field.findText(field))
            self.secondary_fields.clear()
            for name in value_fields(self.secondary_layer.currentLayer()):
                item = QListWidgetItem(name)
                item.setCheckState(Qt.CheckState.Checked if name in ticked else Qt.CheckState.Unchecked)
                self.secondary_fields.addItem(item)
        self._announce()

    def _take_selection(self) -> None:
        if not self._is_quiet and self.layer.currentLayer() is not None:
            self._selection = frozenset(self.layer.currentLayer().selectedFeatureIds())
            self._announce()

    def _follow_selection(self) -> None:
        if self.selected_only.isChecked():
            self._take_selection()

    def _watch(self) -> None:
        self.release_layers()
        for box in (self.layer, self.secondary_layer):
            layer = box.currentLayer()
            if not isinstance(layer, QgsVectorLayer) or any(layer.id() == watched[0] for watched in self._watched):
                continue
            slots = dict.fromkeys(
                ("layerModified", "afterRollBack", "afterCommitChanges", "subsetStringChanged", "crsChanged"),
                self._announce,
            )
            slots["updatedFields"] = self._take_fields
            if box is self.layer:
                slots["selectionChanged"] = self._follow_selection
            for signal, slot in slots.items():
                getattr(layer, signal).connect(slot)
                self._watched.append((layer.id(), signal, slot))


def _spin_box(box: Any, lowest: float, highest: float, at_lowest: str, suffix: str = "") -> Any:
    box.setRange(lowest, highest)
    box.setSpecialValueText(at_lowest)
    box.setSuffix(suffix)
    box.setKeyboardTracking(False)
    return box
