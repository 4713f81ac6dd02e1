"""The classes of distance and direction."""

from __future__ import annotations

from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QComboBox, QDoubleSpinBox, QHBoxLayout, QLabel, QSpinBox, QWidget

from ....core.support.limits import MOST_LAGS
from ....core.variogram.lags import Lags
from ....core.variogram.pair_sums import ESTIMATORS
from ....layers.readable import readable
from ...shared import settings
from ...shared.compact_form import CompactForm, spin_box

# The theme has a colour for each, and more would be unreadable.
_MOST_DIRECTIONS = 6
# Degrees either side of a lone direction: what each of the usual four gets.
_LONE_TOLERANCE = 22.5


class LagsPage(QWidget):
    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.estimator = QComboBox()
        self.estimator.addItems([self.tr("Matheron"), self.tr("Cressie–Hawkins")])
        self.count = spin_box(QSpinBox(), 0, MOST_LAGS, self.tr("Automatic"))
        self.max_distance = spin_box(QDoubleSpinBox(), 0, 2e7, self.tr("Automatic"), " m")
        self.max_distance.setDecimals(1)
        self.max_distance.setSingleStep(100)
        self.directions = spin_box(QSpinBox(), 0, _MOST_DIRECTIONS, self.tr("All"))
        self.azimuth = spin_box(QSpinBox(), 0, 179, "", "°")
        self.tolerance = spin_box(QDoubleSpinBox(), 0, 90, self.tr("Automatic"), "°")
        self.tolerance.setDecimals(1)
        self.tolerance.setSingleStep(5)
        self._of_any_data = {"lag_count": self.count, "direction_count": self.directions, "azimuth": self.azimuth}
        self._lay_out()
        self.estimator.setCurrentIndex(settings.recall("estimator", 0) % len(ESTIMATORS))
        self.tolerance.setValue(settings.recall("tolerance", 0.0))
        for key, box in self._of_any_data.items():
            box.setValue(settings.recall(key, 0))
        self._announce()
        self.estimator.currentIndexChanged.connect(self._announce)
        for box in (self.count, self.max_distance, self.directions, self.azimuth, self.tolerance):
            box.valueChanged.connect(self._announce)

    def lags(self) -> Lags:
        count = self.count.value() or None
        reach = self.max_distance.value() or None
        estimator = ESTIMATORS[self.estimator.currentIndex()]
        directions = self.directions.value()
        if not directions:
            return Lags(count, reach, estimator)
        tolerance = self.tolerance.value() or (_LONE_TOLERANCE if directions == 1 else None)
        return Lags(count, reach, estimator, directions, self.azimuth.value(), tolerance)

    def is_set(self) -> bool:
        return self.lags() != Lags()

    def start_layer(self, is_known: bool) -> None:
        """A distance suits one town, and so comes back only for the layer that `is_known`."""
        self.max_distance.setValue(settings.recall("max_distance", 0.0) if is_known else 0.0)

    def remember(self) -> None:
        settings.remember("estimator", self.estimator.currentIndex())
        settings.remember("max_distance", self.max_distance.value())
        settings.remember("tolerance", self.tolerance.value())
        for key, box in self._of_any_data.items():
            settings.remember(key, box.value())

    def _lay_out(self) -> None:
        form = CompactForm(self)
        form.add(self.tr("Esti&mator"), self.estimator, self.tr("Cressie–Hawkins resists outliers."))
        form.add(
            self.tr("Lags"), self.count, self.tr("The number of equal classes. Automatic ones widen with distance.")
        )
        form.add(self.tr("Up to"), self.max_distance, self.tr("The longest distance between the sales of a pair."))
        self.directions.setToolTip(self.tr("Evenly spread, each with a curve of its own."))
        self.azimuth.setToolTip(self.tr("The first direction, clockwise from north."))
        self.azimuth.setAccessibleName(self.tr("First direction"))
        label = QLabel(self.tr("&Directions"))
        label.setBuddy(self.directions)
        pair = QHBoxLayout()
        pair.setSpacing(6)
        pair.addWidget(self.directions, 1)
        pair.addWidget(QLabel(self.tr("from")))
        pair.addWidget(self.azimuth, 1)
        form.addRow(label, pair)
        hint = self.tr("How far to either side of a direction a pair may point. Less is sharper, but has fewer pairs.")
        form.add(self.tr("Tolerance"), self.tolerance, hint)

    def _announce(self) -> None:
        is_directional = self.directions.value() > 0
        self.azimuth.setEnabled(is_directional)
        self.tolerance.setEnabled(is_directional)
        text = self.tr("Automatic")
        if is_directional and not self.tolerance.value():
            text = self.tr("Automatic: {0}°").format(readable(self.lags().half_angle, 3))
        self.tolerance.setSpecialValueText(text)
        self.changed.emit()
