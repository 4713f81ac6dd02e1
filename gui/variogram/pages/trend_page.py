"""What is taken out of the prices before their variogram: a polynomial, or a regression on covariates."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

from qgis.core import QgsProject, QgsRasterLayer
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QComboBox, QWidget

from ....layers.credentials import without_secrets
from ....layers.likely_fields import is_text, value_fields
from ...shared import settings
from ...shared.caption import Caption
from ...shared.compact_form import CompactForm
from ...shared.tick_box import TickBox
from ..choice import Regression

# The list of classes holds both fields, by their names, and rasters, by their ids. These keep the keys apart.
_FIELD = "field:"
_RASTER = "raster:"


class TrendPage(QWidget):
    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.degree = QComboBox()
        self.degree.addItems([self.tr("None"), self.tr("Linear"), self.tr("Quadratic"), self.tr("Cubic")])
        self.numbers = TickBox()
        self.classes = TickBox()
        self.rasters = TickBox()
        self.in_words = Caption(2)
        self._boxes = {"numbers": self.numbers, "classes": self.classes, "rasters": self.rasters}
        # The name of each field and raster on offer, by its key; and the keys of the text fields.
        self._names: dict[str, str] = {}
        self._texts: set[str] = set()
        self._is_allowed = True
        form = CompactForm(self)
        hint = self.tr("A steady rise across the area, taken out first. Not together with covariates.")
        form.add(self.tr("Polynomial"), self.degree, hint)
        hint = self.tr("Numeric attributes that explain part of the price, such as floor area or age.")
        form.add(self.tr("Numbers"), self.numbers, hint)
        hint = self.tr("Class attributes, such as type of building; and rasters of codes, such as zoning.")
        form.add(self.tr("Classes"), self.classes, hint)
        hint = self.tr("The project's rasters that explain part of the price, such as elevation.")
        form.add(self.tr("Rasters"), self.rasters, hint)
        form.addRow(self.in_words)
        self.degree.currentIndexChanged.connect(self.changed)
        for box in self._boxes.values():
            box.toggled.connect(partial(self._take_tick, box))

    def regression(self) -> Regression:
        if not self._is_allowed:
            return Regression()
        return Regression(
            _ticked(self.numbers, _FIELD),
            _ticked(self.classes, _FIELD),
            _ticked(self.rasters, _RASTER),
            _ticked(self.classes, _RASTER),
        )

    def trend_degree(self) -> int:
        """Neither cokriging nor regression kriging takes a polynomial."""
        return self.degree.currentIndex() if self._is_allowed and not self.regression() else 0

    def is_set(self) -> bool:
        return bool(self.regression() or self.trend_degree())

    def offer(self, layer: Any, price_field: str) -> None:
        """List the layer's other fields, and the project's rasters."""
        fields = {_FIELD + name: name for name in value_fields(layer) if name != price_field}
        rasters = {
            _RASTER + raster.id(): without_secrets(raster.name())
            for raster in QgsProject.instance().mapLayers().values()
            if isinstance(raster, QgsRasterLayer) and raster.providerType() == "gdal"
        }
        self._names = {**fields, **rasters}
        self._texts = {key for key, name in fields.items() if is_text(layer, name)}
        marked = {key: self.tr("{0} (raster)").format(name) for key, name in rasters.items()}
        self.numbers.offer(fields)
        self.classes.offer({**fields, **marked})
        self.rasters.offer(rasters)

    def refresh(self, is_allowed: bool) -> None:
        self._is_allowed = is_allowed
        self.degree.setEnabled(is_allowed and not self.regression())
        for box in self._boxes.values():
            box.setEnabled(is_allowed and box.count() > 0)
        if not is_allowed:
            self.in_words.say(self.tr("Cokriging takes no trend or covariates: untick the secondary fields."))
        elif self.regression():
            self.in_words.say(self.tr("The variogram is of what these covariates leave unexplained."))
        else:
            self.in_words.say(self.tr("Tick covariates, such as floor area, to compare like with like."))

    def tick_covariates(self, names: Sequence[str]) -> None:
        """Tick those of a model's covariates that are on offer, and no others.

        A model file doesn't say which are classes, but it lists them last. So one that isn't ticked yet is taken as a
        class if it is text or comes after a class.
        """
        # A raster that shares its name with a field has a suffix in the model.
        keys = {f"{name} (raster)": key for key, name in self._names.items() if key.startswith(_RASTER)}
        keys.update({name: key for key, name in reversed(self._names.items())})
        numbers = {*self.numbers.ticked(), *self.rasters.ticked()}
        chosen = [keys[name] for name in names if name in keys]
        classes: list[str] = []
        for key in chosen:
            if key not in numbers and (classes or key in self._texts or key in self.classes.ticked()):
                classes.append(key)
        self.classes.tick(classes)
        for box in (self.numbers, self.rasters):
            box.tick(set(chosen) - set(classes))

    def start_layer(self, is_known: bool) -> None:
        for key, box in self._boxes.items():
            box.tick(settings.recall(key, "").split("\n") if is_known else ())

    def remember(self) -> None:
        for key, box in self._boxes.items():
            settings.remember(key, "\n".join(box.ticked()))

    def _take_tick(self, ticked_in: TickBox) -> None:
        """A covariate is either a number or a class."""
        for box in self._boxes.values():
            if box is not ticked_in:
                box.tick(set(box.ticked()) - set(ticked_in.ticked()))
        self.changed.emit()


def _ticked(box: TickBox, prefix: str) -> tuple[str, ...]:
    return tuple(key.removeprefix(prefix) for key in box.ticked() if key.startswith(prefix))
