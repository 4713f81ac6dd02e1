"""The histogram and the QQ plot of the values under the chosen transform."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from qgis.PyQt.QtCore import QLocale, pyqtSignal
from qgis.PyQt.QtWidgets import QHBoxLayout, QVBoxLayout, QWidget

from ....reports.plots.chart import Chart
from ....reports.plots.figures import histogram_chart, qq_chart
from ...shared.caption import Caption
from ...shared.chart_view import ChartView
from ...shared.thumbnail import Thumbnail
from ..names import transform_names

if TYPE_CHECKING:
    from ..workbench import Workbench

# In pixels, since they hold no text.
_THUMBNAIL_HEIGHT = 46


class NormalityView(QWidget):
    """Both plots large, and every transform's skewness to compare."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self._bench = bench
        self.histogram, self.quantiles = ChartView(self.tr("Histogram")), ChartView(self.tr("QQ plot"))
        self.caption = Caption(3)
        self.caption.setContentsMargins(6, 0, 6, 0)
        plots = QHBoxLayout()
        plots.addWidget(self.histogram)
        plots.addWidget(self.quantiles)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addLayout(plots, 1)
        layout.addWidget(self.caption)
        bench.study_changed.connect(self._refresh)

    def _refresh(self) -> None:
        self.histogram.show_chart(_histogram(self._bench))
        self.quantiles.show_chart(_quantiles(self._bench))
        if self._bench.study is None:
            self.caption.say("")
            return
        skewness = (
            f"{transform_names()[name]} {QLocale().toString(found.skewness, 'f', 2)}"
            for name, found in self._bench.study.normality.items()
        )
        text = self.tr(
            "Kriging's intervals are most reliable when the bars follow the curve and the dots follow the line. "
            "Skewness by transform, ideally 0: {0}."
        )
        self.caption.say(text.format("; ".join(skewness)))


class NormalityThumbnails(QWidget):
    """The same in miniature, to stand beside the choice of transform."""

    clicked = pyqtSignal()

    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self.histogram = Thumbnail(self.tr("Histogram"), lambda: _untitled(_histogram(bench)))
        self.quantiles = Thumbnail(self.tr("QQ plot"), lambda: _untitled(_quantiles(bench)))
        self.setToolTip(self.tr("The histogram and QQ plot under this transform. Click to enlarge them."))
        self.setFixedHeight(_THUMBNAIL_HEIGHT)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        for thumbnail in (self.histogram, self.quantiles):
            layout.addWidget(thumbnail)
            thumbnail.clicked.connect(self.clicked)
            bench.study_changed.connect(thumbnail.refresh)


def _histogram(bench: Workbench) -> Chart | None:
    study = bench.study
    return None if study is None else histogram_chart(study.normality[study.choice.subject.transform], study.axis_name)


def _quantiles(bench: Workbench) -> Chart | None:
    study = bench.study
    return None if study is None else qq_chart(study.normality[study.choice.subject.transform], study.axis_name)


def _untitled(chart: Chart | None) -> Chart | None:
    return None if chart is None else replace(chart, title="")
