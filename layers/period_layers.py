"""A raster with a band for each period, as QGIS's temporal controller plays it."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

from qgis import utils
from qgis.core import (
    Qgis,
    QgsDateTimeRange,
    QgsInterval,
    QgsLayerTreeLayer,
    QgsRasterLayer,
    QgsTemporalNavigationObject,
    QgsUnitTypes,
)
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime

from . import tree
from .styles import Prices

# Bands have had times of their own since QGIS 3.38.
_HAS_BAND_TIMES = Qgis.QGIS_VERSION_INT >= 33800
_PERIOD_OF = "krig/period_of"


@dataclass(frozen=True)
class Periodic(Prices):
    """One legend for all the bands, of which the last is shown until the controller picks another."""

    def bands_of(self, layer: Any) -> range:
        return range(1, layer.bandCount() + 1)

    def apply(self, layer: Any, unit: str = "") -> None:
        super().apply(layer, unit)
        if _HAS_BAND_TIMES:
            times = layer.temporalProperties()
            times.setMode(Qgis.RasterTemporalMode.FixedRangePerBand)
            times.setFixedRangePerBand({band: _span(_label(layer, band)) for band in self.bands_of(layer)})
            times.setIsActive(True)

    def add_companions(self, layer: Any, project: Any, unit: str) -> None:
        # The layers first, since the controller takes the range of the first that has one.
        self._add_period_layers(layer, project, unit)
        _prepare_controller(_span(_label(layer, 1)), _span(_label(layer, layer.bandCount())))

    def _add_period_layers(self, layer: Any, project: Any, unit: str) -> None:
        """On older QGIS, add a group with a layer for each period under the raster."""
        root = project.layerTreeRoot()
        node = root.findLayer(layer.id())
        if _HAS_BAND_TIMES or node is None:
            return
        for older in [each for each in root.findGroups(True) if each.customProperty(_PERIOD_OF) == layer.source()]:
            project.removeMapLayers(older.findLayerIds())
            older.parent().removeChildNode(older)
        group = tree.group_under(node, "Periods, for the temporal controller")
        group.setCustomProperty(_PERIOD_OF, layer.source())
        for band in reversed(self.bands_of(layer)):
            period = QgsRasterLayer(layer.source(), _label(layer, band))
            period.setCrs(layer.crs())
            period.setRenderer(layer.renderer().clone())
            period.renderer().setBand(band)
            period.renderer().setClassificationMin(layer.renderer().classificationMin())
            period.renderer().setClassificationMax(layer.renderer().classificationMax())
            times = period.temporalProperties()
            times.setMode(Qgis.RasterTemporalMode.FixedTemporalRange)
            times.setFixedTemporalRange(_span(period.name()))
            times.setIsActive(True)
            project.addMapLayer(period, False)
            group.addChildNode(QgsLayerTreeLayer(period))
            group.children()[-1].setExpanded(False)
            tree.title_legend(root, period, unit)
        group.setExpanded(False)
        group.setItemVisibilityChecked(False)


def _prepare_controller(first: Any, last: Any) -> None:
    """Give the desktop's temporal controller a frame for each period. Left alone, it plays one period hour by hour."""
    controller = utils.iface.mapCanvas().temporalController() if utils.iface else None
    if not isinstance(controller, QgsTemporalNavigationObject) or first.isInfinite():
        return
    months = round(first.begin().daysTo(first.end()) / 30.4)
    units = QgsUnitTypes.TemporalUnit
    step = QgsInterval(1, units.TemporalYears) if months == 12 else QgsInterval(months, units.TemporalMonths)
    controller.setFrameDuration(step)
    # To the very end, there would be one more frame, with nothing in it.
    controller.setTemporalExtents(QgsDateTimeRange(first.begin(), last.end().addDays(-1)))
    controller.rewindToStart()


def _label(layer: Any, band: int) -> str:
    return str(layer.bandName(band)).rpartition(": ")[2]


def _span(label: str) -> Any:
    """Return the times of a period such as 2021, 2021-Q3 or 2021-07, or all time if the format has lost its name."""
    found = re.fullmatch(r"(\d{4})(?:-Q(\d)|-(\d\d))?", label)
    if found is None:
        return QgsDateTimeRange()
    year, quarter, month = (int(each or 0) for each in found.groups())
    first, months = (3 * quarter - 2, 3) if quarter else (month or 1, 1 if month else 12)
    start = QDateTime(QDate(year, first, 1), QTime(0, 0), Qt.TimeSpec.UTC)
    return QgsDateTimeRange(start, start.addMonths(months), True, False)
