"""The prediction at one point of the preview, and the sales that weigh most in it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from qgis.PyQt.QtCore import QLocale, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QGridLayout, QHeaderView, QTreeWidget, QTreeWidgetItem, QWidget

from ....layers.readable import readable, readable_distance
from ....reports.plots.figures import weights_chart
from ...shared.caption import Caption
from ...shared.chart_view import ChartView

if TYPE_CHECKING:
    from ..study import Study
    from ..trial import Probe
    from ..workbench import Workbench

_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


class WeightsView(QWidget):
    # The feature ids of a site's sales.
    picked = pyqtSignal(object)

    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self._bench = bench
        self._shown: Probe | None = None
        self.headline, self.rest = Caption(2), Caption(3)
        self.close_up = ChartView(self.tr("The sales around the point"))
        self.close_up.show_placeholder(self.tr("Click the preview of the map to see what a prediction rests on."))
        self.table = QTreeWidget()
        self.table.setAccessibleName(self.tr("The sites that weigh most. Choose one to select its sales on the map."))
        self.table.setRootIsDecorated(False)
        self.table.setHeaderLabels(["", self.tr("Sale"), self.tr("Value"), self.tr("Distance"), self.tr("Weight")])
        header = self.table.header()
        header.setStretchLastSection(False)
        header.setMinimumSectionSize(10)
        header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        header.setSectionResizeMode(1, QHeaderView.ResizeMode.Stretch)
        layout = QGridLayout(self)
        layout.setContentsMargins(4, 2, 4, 2)
        layout.addWidget(self.headline, 0, 0, 1, 2)
        layout.addWidget(self.close_up, 1, 0, 2, 1)
        layout.addWidget(self.table, 1, 1)
        layout.addWidget(self.rest, 2, 1)
        layout.setColumnStretch(0, 4)
        layout.setColumnStretch(1, 5)
        self.table.itemSelectionChanged.connect(self._pick)
        bench.probe_changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        study, probe = self._bench.study, self._bench.probe
        for widget in (self.headline, self.table, self.rest):
            widget.setEnabled(probe is not None)
        if study is not None and self._bench.point is not None and probe is None:
            self.close_up.fade()
            return
        self._shown = None
        self.table.clear()
        if study is None or probe is None:
            self.close_up.show_chart(None)
            self.headline.say("")
            self.rest.say("")
        elif not probe.sites:
            self.close_up.show_chart(None)
            self.headline.say(self.tr("No sale is within the search radius of this point, so it has no prediction."))
            self.rest.say("")
        else:
            self._show(study, probe)

    def _show(self, study: Study, probe: Probe) -> None:
        self._shown, samples = probe, study.sales.samples
        text = self.tr("The prediction of {0} here is {1}. A sale has a {2}% chance of lying between {3} and {4}.")
        text = text.format(samples.name, *map(readable, (probe.value, probe.confidence, *probe.interval)))
        if probe.interval[0] < 0 < samples.values.min():
            text += " " + self.tr("Transform Log keeps that above 0.")
        self.headline.say(text)
        places = samples.coordinates[[site.sales[0] for site in probe.sites]]
        self.close_up.show_chart(weights_chart(probe.point, places, samples.coordinates))
        for number, (site, place) in enumerate(zip(probe.sites, places), 1):
            count = len(site.sales)
            name = self.tr("Feature {0}").format(study.sales.ids[site.sales[0]])
            if count > 1:
                name = self.tr("{0} sales").format(count)
            value, distance = samples.values[site.sales].mean(), float(np.hypot(*(place - probe.point)))
            item = QTreeWidgetItem(
                [f"{number}.", name, readable(value), readable_distance(distance), self._per_cent(site.weight)]
            )
            item.setToolTip(1, self.tr("Select on the map: {0}").format(study.sales.listed(site.sales)))
            item.setToolTip(2, self.tr("The mean of the sales at this site"))
            for column in (0, 2, 3, 4):
                item.setTextAlignment(column, _RIGHT)
            self.table.addTopLevelItem(item)
        sentences = []
        others = len(samples) - sum(len(site.sales) for site in probe.sites)
        share = 1 - sum(site.weight for site in probe.sites)
        if study.choice.subject.regression:
            sentences.append(self.tr("These weigh the sales' residuals, which are added to the regression."))
        elif others and np.isclose(share, 0):
            sentences.append(self.tr("The other {0} sales have no weight.").format(readable(others, 1)))
        elif others:
            text = self.tr("The other {0} sales share {1}.")
            sentences.append(text.format(readable(others, 1), self._per_cent(share)))
        if study.secondary:
            sentences.append(self.tr("Each secondary variable's weights sum to 0, and aren't listed."))
        self.rest.say(" ".join(sentences))

    def _per_cent(self, share: float) -> str:
        return self.tr("{0}%").format(QLocale().toString(100 * share, "f", 1))

    def _pick(self) -> None:
        study, chosen = self._bench.study, self.table.selectedItems()
        if study is not None and self._shown is not None and chosen:
            site = self._shown.sites[self.table.indexOfTopLevelItem(chosen[0])]
            self.picked.emit(study.sales.ids[site.sales].tolist())
