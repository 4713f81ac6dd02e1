"""Choosing the sales, the variables and the lags."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from qgis.core import QgsMapLayerProxyModel, QgsProject, QgsVectorLayer, QgsWkbTypes
from qgis.gui import QgsMapLayerComboBox
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtGui import QValidator
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDoubleSpinBox,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QListWidget,
    QListWidgetItem,
    QSpinBox,
    QWidget,
)

from ...core.covariance.model import Model
from ...core.data.transforms import TRANSFORMS, BoxCox
from ...core.data.transforms.box_cox import LAMBDA_LIMITS
from ...core.support.limits import MOST_LAGS
from ...core.variogram.lags import Lags
from ...core.variogram.pair_sums import ESTIMATORS
from ...layers.likely_fields import is_text, likely_price, value_fields
from ...layers.readable import readable
from ...layers.text.numbers import DECIMAL_MARKS
from ..shared import settings
from ..shared.caption import heading
from ..shared.layer_watch import LayerWatch
from .study import Choice, Subject

# The theme has a colour for each, and more would be unreadable.
_MOST_DIRECTIONS = 6
# Remembered settings. Those that suit one field would mislead on another.
_OF_THE_FIELD = ("decimal_mark", "transform", "trend")
_OF_ANY_DATA = ("lag_count", "directions", "azimuth")


class DataPanel(QWidget):
    changed = pyqtSignal()

    def __init__(self, beside_transform: QWidget) -> None:
        super().__init__()
        self._is_quiet = False
        self._layer_id = self._secondary_id = ""
        self._selection: frozenset[int] = frozenset()
        self._watch = LayerWatch(self)
        self.layer, self.secondary_layer = QgsMapLayerComboBox(), QgsMapLayerComboBox()
        self.secondary_layer.setAllowEmptyLayer(True, self.tr("None"))
        for box in (self.layer, self.secondary_layer):
            box.setFilters(QgsMapLayerProxyModel.Filter.HasGeometry)
        self.field, self.decimal_mark, self.transform, self.trend, self.estimator = (QComboBox() for _ in range(5))
        self.decimal_mark.addItems(
            [self.tr("As the text shows"), self.tr("Point (1,250.50)"), self.tr("Comma (1.250,50)")]
        )
        self.transform.addItems([self.tr(kind.label) for kind in TRANSFORMS.values()])
        # The step below the lowest λ stands for none.
        self.lambda_ = _spin_box(_LambdaBox(), LAMBDA_LIMITS[0] - 0.01, LAMBDA_LIMITS[1], self.tr("Estimated"))
        self.lambda_.setSingleStep(0.1)
        self.lambda_.setValue(self.lambda_.minimum())
        self.trend.addItems([self.tr("None"), self.tr("Linear"), self.tr("Quadratic"), self.tr("Cubic")])
        self.estimator.addItems([self.tr("Matheron"), self.tr("Cressie–Hawkins")])
        self.selected_only = QCheckBox(self.tr("Selected features only"))
        self.secondary_fields = QListWidget()
        self.secondary_fields.setFixedHeight(4 * self.fontMetrics().height() + 6)
        self.lag_count = _spin_box(QSpinBox(), 0, MOST_LAGS, self.tr("Automatic"))
        self.max_distance = _spin_box(QDoubleSpinBox(), 0, 2e7, self.tr("Automatic"), " m")
        self.max_distance.setDecimals(1)
        self.max_distance.setSingleStep(100)
        self.directions = _spin_box(QSpinBox(), 1, _MOST_DIRECTIONS, self.tr("All"))
        self.azimuth = _spin_box(QSpinBox(), 0, 179, "", "°")
        self._lay_out()
        self._form.insertRow(self._form.getWidgetPosition(self.lambda_)[0] + 1, "", beside_transform)
        self.layer.setLayer(self._likely_layer())
        self._take_layer()
        self._restore()
        self._connect()

    def _connect(self) -> None:
        self.layer.layerChanged.connect(self._take_layer)
        self.secondary_layer.layerChanged.connect(self._take_secondary_layer)
        self.selected_only.toggled.connect(self._take_selection)
        self.secondary_fields.itemChanged.connect(self._announce)
        for box in (self.field, self.decimal_mark, self.transform, self.trend, self.estimator):
            box.currentIndexChanged.connect(self._announce)
        for box in (self.lambda_, self.lag_count, self.max_distance, self.directions, self.azimuth):
            box.valueChanged.connect(self._announce)
        # A box whose layer is removed may show the next one without a signal.
        QgsProject.instance().layersRemoved.connect(self._take_layers)
        self._watch.data_changed.connect(self._announce)
        self._watch.fields_changed.connect(self._take_fields)
        self._watch.selection_changed.connect(self._follow_selection)

    def offer(self, layer: Any) -> None:
        """Take this layer if it can hold sales, without a signal."""
        if _can_hold_sales(layer):
            with self.quiet():
                self.layer.setLayer(layer)

    def choice(self) -> Choice | None:
        layer, fields = self.layer.currentLayer(), self._ticked()
        if layer is None or not self.field.currentText():
            return None
        transform = list(TRANSFORMS)[self.transform.currentIndex()]
        # Cokriging takes no trend.
        degree = 0 if fields else self.trend.currentIndex()
        other = self.secondary_layer.currentLayer()
        other_id = other.id() if fields and other is not None else ""
        lags = Lags(
            self.lag_count.value() or None,
            self.max_distance.value() or None,
            ESTIMATORS[self.estimator.currentIndex()],
            self.directions.value(),
            self.azimuth.value(),
        )
        mark = (None, *DECIMAL_MARKS)[self.decimal_mark.currentIndex()] if self._has_text() else None
        lambda_ = self.lambda_.value() if self._is_box_cox() and not self.lambda_.is_empty() else None
        subject = Subject(layer.id(), self.field.currentText(), transform, degree, other_id, fields, mark, lambda_)
        return Choice(subject, self._selection if self.selected_only.isChecked() else None, lags)

    def follow(self, model: Model) -> None:
        """Set the transform and the trend that a model was made for, without a signal."""
        with self.quiet():
            if model.transform is not None:
                self.transform.setCurrentIndex(list(TRANSFORMS).index(model.transform))
            if model.lambdas:
                self.lambda_.setValue(model.lambdas[0])
            if model.trend_degree is not None:
                self.trend.setCurrentIndex(model.trend_degree)

    def show_estimate(self, lambdas: Sequence[float]) -> None:
        """The λ that is in use while the box gives none."""
        text = self.tr("Estimated")
        if lambdas and self.lambda_.is_empty():
            text = self.tr("Estimated: {0}").format(readable(lambdas[0], 2))
        self.lambda_.setSpecialValueText(text)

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
        if (choice := self.choice()) is not None:
            for key in ("layer", "field", "secondary_layer"):
                settings.remember(key, getattr(choice.subject, key))
            settings.remember("secondary_fields", "\n".join(choice.subject.secondary_fields))
            settings.remember("max_distance", self.max_distance.value())
            for key in _OF_THE_FIELD:
                settings.remember(key, getattr(self, key).currentIndex())
        settings.remember("estimator", self.estimator.currentIndex())
        for key in _OF_ANY_DATA:
            settings.remember(key, getattr(self, key).value())

    def release_layers(self) -> None:
        """For good."""
        self._watch.watch([])
        QgsProject.instance().layersRemoved.disconnect(self._take_layers)
        for box in (self.layer, self.secondary_layer):
            box.blockSignals(True)

    def _restore(self) -> None:
        self.estimator.setCurrentIndex(settings.recall("estimator", 0) % len(ESTIMATORS))
        for key in _OF_ANY_DATA:
            getattr(self, key).setValue(settings.recall(key, 0))
        self._announce()

    def _likely_layer(self) -> Any:
        """For when the active layer is of no use: the one of last time, else one of points."""

        def preference(layer: Any) -> tuple[bool, bool]:
            is_points = layer.geometryType() == QgsWkbTypes.GeometryType.PointGeometry
            return layer.id() == settings.recall("layer", ""), is_points

        return max(filter(_can_hold_sales, QgsProject.instance().mapLayers().values()), key=preference, default=None)

    def _lay_out(self) -> None:
        self._form = form = QFormLayout(self)
        form.setContentsMargins(0, 0, 0, 0)
        form.setVerticalSpacing(3)
        form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self._add_rows(
            self.tr("Sales"),
            (self.tr("L&ayer"), self.layer, self.tr("Points, or parcels, each taken at a point inside it.")),
            ("", self.selected_only, self.tr("Follows the selection on the map.")),
            (self.tr("F&ield"), self.field, self.tr("The price, or any other measurement. Text will do.")),
            (
                self.tr("De&cimals"),
                self.decimal_mark,
                self.tr("For text that doesn't show whether 1.250 is over a thousand."),
            ),
            (
                self.tr("&Transform"),
                self.transform,
                self.tr("Log suits prices. Box–Cox fits a power, and normal scores suit any other shape."),
            ),
            (
                "λ",
                self.lambda_,
                self.tr("The power of Box–Cox: 0 is the log, and 1 no transform. Clear it for an estimate."),
            ),
            (
                self.tr("Tre&nd"),
                self.trend,
                self.tr("A steady rise across the area, taken out first. Not for cokriging."),
            ),
            (self.tr("Secondar&y"), self.secondary_layer, self.tr("A layer of related values, for cokriging.")),
            ("", self.secondary_fields, self.tr("Tick the secondary variables.")),
        )
        self._add_rows(
            self.tr("Distance classes"),
            (self.tr("Esti&mator"), self.estimator, self.tr("Cressie–Hawkins resists outliers.")),
            (
                self.tr("La&gs"),
                self.lag_count,
                self.tr("The number of equal classes. Automatic ones widen with distance."),
            ),
            (self.tr("&Up to"), self.max_distance, self.tr("The longest distance between the sales of a pair.")),
        )
        self.directions.setToolTip(self.tr("Evenly spread, each with a curve of its own."))
        self.azimuth.setToolTip(self.tr("The first direction, clockwise from north."))
        pair, label = QHBoxLayout(), QLabel(self.tr("&Directions"))
        label.setBuddy(self.directions)
        pair.setSpacing(6)
        for widget in (self.directions, QLabel(self.tr("from")), self.azimuth):
            stretch = 1 if isinstance(widget, QSpinBox) else 0
            pair.addWidget(widget, stretch)
        form.addRow(label, pair)
        self.azimuth.setAccessibleName(self.tr("First direction"))
        self.secondary_fields.setAccessibleName(self.tr("Secondary variables"))

    def _add_rows(self, title: str, *rows: tuple[str, QWidget, str]) -> None:
        self._form.addRow(heading(title))
        for label, widget, hint in rows:
            widget.setToolTip(hint)
            self._form.addRow(label, widget)
            if isinstance(widget, QComboBox):
                widget.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
                widget.setMinimumContentsLength(10)

    def _is_box_cox(self) -> bool:
        return list(TRANSFORMS)[self.transform.currentIndex()] == BoxCox.name

    def _has_text(self) -> bool:
        other = self.secondary_layer.currentLayer()
        in_primary = is_text(self.layer.currentLayer(), self.field.currentText())
        return in_primary or any(is_text(other, name) for name in self._ticked())

    def _ticked(self) -> tuple[str, ...]:
        items = map(self.secondary_fields.item, range(self.secondary_fields.count()))
        return tuple(item.text() for item in items if item.checkState() == Qt.CheckState.Checked)

    def _announce(self) -> None:
        self.trend.setEnabled(not self._ticked())
        self.azimuth.setEnabled(self.directions.value() > 1)
        self.secondary_fields.setVisible(self.secondary_fields.count() > 0)
        for widget in (self.decimal_mark, self._form.labelForField(self.decimal_mark)):
            widget.setVisible(self._has_text())
        for widget in (self.lambda_, self._form.labelForField(self.lambda_)):
            widget.setVisible(self._is_box_cox())
        if not self._is_quiet:
            self.changed.emit()

    def _take_layers(self) -> None:
        self._take_layer()
        self._take_secondary_layer()

    def _take_layer(self) -> None:
        layer = self.layer.currentLayer()
        if layer is not None and layer.id() == self._layer_id:
            return
        self._layer_id = "" if layer is None else layer.id()
        with self.quiet():
            self.field.clear()
            self.field.addItems(value_fields(layer))
            known = self.field.findText(settings.recall("field", ""))
            self.field.setCurrentIndex(known if known >= 0 else self.field.findText(likely_price(layer)))
            for key in _OF_THE_FIELD:
                box = getattr(self, key)
                box.setCurrentIndex(settings.recall(key, 0) % box.count() if known >= 0 else 0)
            self.lambda_.setValue(self.lambda_.minimum())
            self.selected_only.setChecked(False)
            # Distances and secondary layers suit one town.
            is_known = known >= 0 and self._layer_id == settings.recall("layer", "")
            self.max_distance.setValue(settings.recall("max_distance", 0.0) if is_known else 0.0)
            other = QgsProject.instance().mapLayer(settings.recall("secondary_layer", "")) if is_known else None
            self.secondary_layer.setLayer(other)
            if other is None:
                # Older QGIS leaves the box blank, and not on its first row.
                self.secondary_layer.setCurrentIndex(0)
            self._list_secondary_fields(settings.recall("secondary_fields", "").split("\n"))
        self._announce()

    def _take_secondary_layer(self) -> None:
        """Until a field is ticked, the layer makes no difference to the choice."""
        other = self.secondary_layer.currentLayer()
        if ("" if other is None else other.id()) != self._secondary_id:
            had_fields = bool(self._ticked())
            with self.quiet():
                self._list_secondary_fields(())
                self._announce()
            if had_fields:
                self._announce()

    def _list_secondary_fields(self, ticked: Sequence[str]) -> None:
        other = self.secondary_layer.currentLayer()
        self._secondary_id = "" if other is None else other.id()
        self._watch.watch([self.layer.currentLayer(), other])
        self.secondary_fields.clear()
        for name in value_fields(other):
            item = QListWidgetItem(name)
            item.setCheckState(Qt.CheckState.Checked if name in ticked else Qt.CheckState.Unchecked)
            self.secondary_fields.addItem(item)

    def _take_fields(self) -> None:
        field = self.field.currentText()
        with self.quiet():
            self.field.clear()
            self.field.addItems(value_fields(self.layer.currentLayer()))
            self.field.setCurrentIndex(self.field.findText(field))
            self._list_secondary_fields(self._ticked())
        self._announce()

    def _take_selection(self) -> None:
        if not self._is_quiet and self.layer.currentLayer() is not None:
            self._selection = frozenset(self.layer.currentLayer().selectedFeatureIds())
            self._announce()

    def _follow_selection(self) -> None:
        if self.selected_only.isChecked():
            self._take_selection()


class _LambdaBox(QDoubleSpinBox):
    """Its lowest value stands for none, and clearing the text sets that."""

    def is_empty(self) -> bool:
        return self.value() == self.minimum()

    def stepBy(self, steps: int) -> None:
        if self.is_empty():
            self.setValue(0.0)
        else:
            super().stepBy(steps)

    def validate(self, text: Any, position: int) -> Any:
        return super().validate(text, position) if text else (QValidator.State.Acceptable, text, position)

    def valueFromText(self, text: Any) -> float:
        return super().valueFromText(text) if text else self.minimum()


def _can_hold_sales(layer: Any) -> bool:
    return isinstance(layer, QgsVectorLayer) and layer.isSpatial()


def _spin_box(box: Any, lowest: float, highest: float, at_lowest: str, suffix: str = "") -> Any:
    box.setRange(lowest, highest)
    box.setSpecialValueText(at_lowest)
    box.setSuffix(suffix)
    box.setKeyboardTracking(False)
    return box
