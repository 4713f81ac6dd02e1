"""Choosing the sales and their field, with the further settings on pages below."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from qgis.core import QgsApplication, QgsMapLayerProxyModel, QgsProject, QgsVectorLayer, QgsWkbTypes
from qgis.gui import QgsMapLayerComboBox
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtGui import QValidator
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox, QDoubleSpinBox, QSizePolicy, QTabWidget, QWidget

from ...core.covariance.model import Model
from ...core.data.transforms import TRANSFORMS, BoxCox
from ...core.data.transforms.box_cox import LAMBDA_LIMITS
from ...core.support.errors import KrigError
from ...layers.likely_fields import is_text, likely_price, value_fields
from ...layers.readable import readable
from ...layers.text.numbers import DECIMAL_MARKS
from ..shared import settings
from ..shared.caption import heading
from ..shared.compact_form import CompactForm, spin_box
from ..shared.layer_watch import LayerWatch
from .choice import Choice, Subject
from .names import transform_names
from .pages.lags_page import LagsPage
from .pages.search_page import SearchPage
from .pages.secondary_page import SecondaryPage
from .pages.trend_page import TrendPage


class DataPanel(QWidget):
    """`changed` is for the choice. The neighbourhood is no part of that, and `search` has its own signal."""

    changed = pyqtSignal()

    def __init__(self, beside_transform: QWidget) -> None:
        super().__init__()
        self._is_quiet = False
        self._layer_id = ""
        self._selection: frozenset[int] = frozenset()
        self._watch = LayerWatch(self)
        self.layer = QgsMapLayerComboBox()
        self.layer.setFilters(QgsMapLayerProxyModel.Filter.HasGeometry)
        self.selected_only = QCheckBox(self.tr("Selected features only"))
        self.field, self.decimal_mark, self.transform = (QComboBox() for _ in range(3))
        self.decimal_mark.addItems(
            [self.tr("As the text shows"), self.tr("Point (1,250.50)"), self.tr("Comma (1.250,50)")]
        )
        self.transform.addItems(list(transform_names().values()))
        # The step below the lowest λ stands for none.
        self.lambda_ = spin_box(_LambdaBox(), LAMBDA_LIMITS[0] - 0.01, LAMBDA_LIMITS[1], self.tr("Estimated"))
        self.lambda_.setSingleStep(0.1)
        self.tabs = QTabWidget()
        self.covariates = TrendPage()
        self.secondary = SecondaryPage()
        self.lags = LagsPage()
        self.search = SearchPage()
        self._pages: dict[Any, str] = {
            self.covariates: self.tr("Tre&nd"),
            self.secondary: self.tr("Secondar&y"),
            self.lags: self.tr("La&gs"),
            self.search: self.tr("Sea&rch"),
        }
        self.trend = self.covariates.degree
        # Remembered settings that suit one field, and would mislead on another.
        self._of_the_field = {"decimal_mark": self.decimal_mark, "transform": self.transform, "trend": self.trend}
        self._lay_out(beside_transform)
        self.secondary.layer_changed.connect(self._watch_layers)
        self.layer.setLayer(self._likely_layer())
        self._take_layer()
        self._connect()

    def _connect(self) -> None:
        self.layer.layerChanged.connect(self._take_layer)
        self.selected_only.toggled.connect(self._take_selection)
        for box in (self.field, self.decimal_mark, self.transform):
            box.currentIndexChanged.connect(self._announce)
        self.lambda_.valueChanged.connect(self._announce)
        for page in (self.covariates, self.secondary, self.lags):
            page.changed.connect(self._announce)
        self.search.changed.connect(self._mark_pages)
        # A box whose layer is removed may show the next one without a signal.
        QgsProject.instance().layersRemoved.connect(self._take_layers)
        QgsProject.instance().layersAdded.connect(self._take_rasters)
        self._watch.data_changed.connect(self._announce)
        self._watch.fields_changed.connect(self._take_fields)
        self._watch.selection_changed.connect(self._follow_selection)

    def offer(self, layer: Any) -> None:
        """Take this layer if it can hold sales, without a signal."""
        with self.quiet():
            if _can_hold_sales(layer):
                self.layer.setLayer(layer)
            # A raster may have been renamed.
            self._announce()

    def choice(self) -> Choice | None:
        layer = self.layer.currentLayer()
        if layer is None or not self.field.currentText():
            return None
        ticked = self.secondary.ticked()
        other = self.secondary.layer.currentLayer()
        subject = Subject(
            layer.id(),
            self.field.currentText(),
            list(TRANSFORMS)[self.transform.currentIndex()],
            self.covariates.trend_degree(),
            self.covariates.regression(),
            secondary_layer=other.id() if ticked and other is not None else "",
            secondary_fields=tuple(ticked),
            secondary_transforms=tuple(ticked.values()),
            decimal_mark=(None, *DECIMAL_MARKS)[self.decimal_mark.currentIndex()] if self._has_text() else None,
            lambda_=self.lambda_.value() if self._is_box_cox() and not self.lambda_.is_empty() else None,
        )
        return Choice(subject, self._selection if self.selected_only.isChecked() else None, self.lags.lags())

    def follow(self, model: Model) -> Model:
        """Set what a model was made for, without a signal, and return it with its variables in the dialog's order.

        If the model can't be for the variables that are chosen, nothing is set and `KrigError` says so.
        """
        with self.quiet():
            model = self.secondary.follow(model, self.layer.currentLayer())
            count = 1 + len(self.secondary.ticked())
            if model.variable_count != count:
                text = self.tr(
                    "Variables in the model: {0}. Chosen here: {1}. Tick the secondary fields that it was made for."
                )
                raise KrigError(text.format(model.variable_count, count))
            if model.transform is not None:
                self.transform.setCurrentIndex(list(TRANSFORMS).index(model.transform))
            if model.transform == BoxCox.name:
                self.lambda_.setValue(model.lambdas[0])
            if model.trend_degree is not None:
                self.trend.setCurrentIndex(model.trend_degree)
            # A typed model names no variables, and doesn't say what it describes.
            if model.variables or model.covariates:
                self.covariates.tick_covariates(model.covariates)
            if model.covariates:
                self.tabs.setCurrentWidget(self.covariates)
            self._announce()
        return model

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
        if (choice := self.choice()) is None:
            return
        settings.remember("layer", choice.subject.layer)
        settings.remember("field", choice.subject.field)
        for key, box in self._of_the_field.items():
            settings.remember(key, box.currentIndex())
        for page in self._pages:
            page.remember()

    def release_layers(self) -> None:
        """For good."""
        self._watch.watch([])
        QgsProject.instance().layersRemoved.disconnect(self._take_layers)
        QgsProject.instance().layersAdded.disconnect(self._take_rasters)
        for box in (self.layer, self.secondary.layer):
            box.blockSignals(True)

    def _likely_layer(self) -> Any:
        """For when the active layer is of no use: the one of last time, else one of points."""

        def preference(layer: Any) -> tuple[bool, bool]:
            is_points = layer.geometryType() == QgsWkbTypes.GeometryType.PointGeometry
            return layer.id() == settings.recall("layer", ""), is_points

        return max(filter(_can_hold_sales, QgsProject.instance().mapLayers().values()), key=preference, default=None)

    def _lay_out(self, beside_transform: QWidget) -> None:
        self._form = form = CompactForm(self, margin=0)
        form.addRow(heading(self.tr("Sales")))
        form.add(self.tr("L&ayer"), self.layer, self.tr("Points, or parcels, each taken at a point inside it."))
        form.add("", self.selected_only, self.tr("Follows the selection on the map."))
        form.add(self.tr("F&ield"), self.field, self.tr("The price, or any other measurement. Text will do."))
        hint = self.tr("For text that doesn't show whether 1.250 is over a thousand.")
        form.add(self.tr("De&cimals"), self.decimal_mark, hint)
        hint = self.tr("Log suits prices. Box–Cox fits a power, and normal scores suit any other shape.")
        form.add(self.tr("&Transform"), self.transform, hint)
        hint = self.tr("The power of Box–Cox: 0 is the log, and 1 no transform. Clear it for an estimate.")
        form.add("λ", self.lambda_, hint)
        form.addRow("", beside_transform)
        form.addRow(self.tabs)
        hints = (
            self.tr("A polynomial or covariates, to take out of the prices first"),
            self.tr("Related variables, for cokriging"),
            self.tr("The variogram's classes of distance and direction"),
            self.tr("The neighbourhood: which sales a prediction uses"),
        )
        for (page, title), hint in zip(self._pages.items(), hints):
            self.tabs.setTabToolTip(self.tabs.addTab(page, title), hint)
        self.tabs.setUsesScrollButtons(False)
        self.tabs.setElideMode(Qt.TextElideMode.ElideNone)
        if QgsApplication.themeName() != "default":
            # The dark themes pad tabs too widely for four to fit the column. A native style would lose its look.
            self.tabs.tabBar().setStyleSheet("QTabBar::tab { padding: 4px 7px; }")
        self.tabs.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)

    def _is_box_cox(self) -> bool:
        return list(TRANSFORMS)[self.transform.currentIndex()] == BoxCox.name

    def _has_text(self) -> bool:
        numbers = (self.field.currentText(), *self.covariates.regression().numbers)
        in_primary = any(is_text(self.layer.currentLayer(), name) for name in numbers)
        return in_primary or any(is_text(self.secondary.layer.currentLayer(), name) for name in self.secondary.ticked())

    def _announce(self) -> None:
        self.covariates.offer(self.layer.currentLayer(), self.field.currentText())
        self.covariates.refresh(is_allowed=not self.secondary.is_set())
        self._form.show_row(self.decimal_mark, self._has_text())
        self._form.show_row(self.lambda_, self._is_box_cox())
        self._mark_pages()
        if not self._is_quiet:
            self.changed.emit()

    def _mark_pages(self) -> None:
        """A setting that is out of sight still counts, so its tab gets a dot."""
        for number, (page, title) in enumerate(self._pages.items()):
            self.tabs.setTabText(number, f"{title}•" if page.is_set() else title)

    def _watch_layers(self) -> None:
        self._watch.watch([self.layer.currentLayer(), self.secondary.layer.currentLayer()])

    def _take_layers(self) -> None:
        self._take_layer()
        self.secondary.take_layer()
        self._take_rasters()

    def _take_rasters(self) -> None:
        """Only the loss of a ticked raster changes the choice."""
        before = self.covariates.regression()
        with self.quiet():
            self._announce()
        if self.covariates.regression() != before:
            self._announce()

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
            for key, box in self._of_the_field.items():
                box.setCurrentIndex(settings.recall(key, 0) % box.count() if known >= 0 else 0)
            self.lambda_.setValue(self.lambda_.minimum())
            self.selected_only.setChecked(False)
            self.covariates.offer(layer, self.field.currentText())
            # Distances, covariates and secondary layers suit one town.
            is_known = known >= 0 and self._layer_id == settings.recall("layer", "")
            for page in self._pages:
                page.start_layer(is_known)
        self._announce()

    def _take_fields(self) -> None:
        field = self.field.currentText()
        # The first field would be the price for a moment, and so lose its tick as a covariate.
        self.field.blockSignals(True)
        self.field.clear()
        self.field.addItems(value_fields(self.layer.currentLayer()))
        self.field.setCurrentIndex(self.field.findText(field))
        self.field.blockSignals(False)
        self.secondary.list_fields(self.secondary.ticked())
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
