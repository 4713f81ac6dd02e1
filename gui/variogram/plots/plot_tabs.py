"""The tabs in the middle of the dialog."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qgis.PyQt.QtWidgets import QPlainTextEdit, QTabWidget

from .cloud_view import CloudPage
from .normality_view import NormalityView
from .surface_view import SurfaceView
from .variogram_pairs import VariogramPairs
from .weights_view import WeightsView

if TYPE_CHECKING:
    from ..workbench import Workbench


class PlotTabs(QTabWidget):
    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self.variograms = VariogramPairs(bench)
        self.surface = SurfaceView(bench)
        self.cloud = CloudPage(bench)
        self.normality = NormalityView(bench)
        self.weights = WeightsView(bench)
        self.notes = QPlainTextEdit()
        self.notes.setAccessibleName(self.tr("Notes"))
        self.notes.setReadOnly(True)
        self.notes.setTabChangesFocus(True)
        self.addTab(self.variograms, self.tr("&Variogram"))
        self.addTab(self.surface, self.tr("Variogram ma&p"))
        self.addTab(self.cloud, self.tr("Clo&ud"))
        self.addTab(self.normality, self.tr("&Histogram"))
        self.addTab(self.weights, self.tr("&Weights"))
        self.addTab(self.notes, self.tr("N&otes"))
