"""The variogram cloud, where pairs of sales can be selected."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from qgis.PyQt.QtCore import QPointF, QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QPainter, QPen
from qgis.PyQt.QtWidgets import QGridLayout, QPushButton, QWidget

from ....layers.readable import readable, readable_distance
from ....reports.plots.axes import Axes
from ....reports.plots.chart import Chart
from ....reports.plots.marks import Dots
from ...shared.caption import Caption
from ...shared.chart_view import STEPS, ChartView, nearest_mark, position
from ..names import semivariance_name

if TYPE_CHECKING:
    from ..study import Study
    from ..workbench import Workbench

# In pixels: a hand that moves less than this meant to click.
_LEAST_DRAG = 4
_ADDING = Qt.KeyboardModifier.ShiftModifier | Qt.KeyboardModifier.ControlModifier


class CloudView(ChartView):
    """A click or a box selects dots, and the arrows go through the extreme ones. Shift adds, and Escape clears."""

    selection_changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__("")
        self.setAccessibleName(self.tr("Variogram cloud. The arrows select the neighbours that differ most."))
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setCursor(Qt.CursorShape.CrossCursor)
        self.selected = np.empty(0, np.intp)
        self._study: Study | None = None
        self._box: QRectF | None = None
        self._rank = -1

    def show_study(self, study: Study | None) -> None:
        self._study = study
        self.clear_selection()
        self.show_chart(None if study is None else self._chart(study))

    def clear_selection(self) -> None:
        self._box = None
        self._rank = -1
        self._select(np.empty(0, np.intp), adds=False)

    def describe(self, point: QPointF, axes: Axes) -> str:
        dot = nearest_mark(point, *self._pixels(axes))
        return "" if dot is None else self._describe_pair(dot)

    def paint_overlay(self, painter: QPainter, axes: Axes) -> None:
        if self._study is not None:
            cloud = self._study.cloud
            chosen = cloud.distance[self.selected], cloud.gamma[self.selected]
            Dots(*chosen, None, radius=3.6 if len(self.selected) < 200 else 2.0).paint(painter, axes, self.theme)
        if self._box is not None:
            painter.setPen(QPen(self.theme.colour(None), 1, Qt.PenStyle.DashLine))
            painter.setBrush(self.theme.colour(None, 0.08))
            painter.drawRect(self._box.normalized())

    def mousePressEvent(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.LeftButton and self.axes is not None:
            self._box = QRectF(position(event), position(event))

    def mouseMoveEvent(self, event: Any) -> None:
        if self._box is None:
            super().mouseMoveEvent(event)
        else:
            self._box.setBottomRight(position(event))
            self.say("", QPointF())

    def mouseReleaseEvent(self, event: Any) -> None:
        if self._box is None or event.button() != Qt.MouseButton.LeftButton or (axes := self.axes) is None:
            return
        box = QRectF(self._box.topLeft(), position(event)).normalized()
        self._box = None
        across, down = self._pixels(axes)
        if max(box.width(), box.height()) < _LEAST_DRAG:
            dot = nearest_mark(position(event), across, down)
            dots = np.array([] if dot is None else [dot], np.intp)
        else:
            is_inside = (box.left() <= across) & (across <= box.right()) & (box.top() <= down) & (down <= box.bottom())
            dots = np.flatnonzero(is_inside)
        self._select(dots, bool(event.modifiers() & _ADDING))

    def keyPressEvent(self, event: Any) -> None:
        axes = self.axes
        if event.key() == Qt.Key.Key_Escape and self._box is not None:
            self._box = None
            self.update()
        elif event.key() == Qt.Key.Key_Escape and len(self.selected):
            self.clear_selection()
        elif event.key() in STEPS and axes is not None and self._study and self._study.cloud.extreme_count:
            cloud = self._study.cloud
            self._rank = rank = int(np.clip(self._rank + STEPS[event.key()], 0, cloud.extreme_count - 1))
            self._select(np.array([rank]), bool(event.modifiers() & _ADDING))
            self.say(self._describe_pair(rank), axes.point(cloud.distance[rank], cloud.gamma[rank]))
        else:
            super().keyPressEvent(event)

    def _chart(self, study: Study) -> Chart:
        cloud = study.cloud
        count = cloud.extreme_count
        name = self.tr("A sample of the pairs") if cloud.is_sampled else self.tr("Pairs of sales")
        marks = [
            Dots(cloud.distance[count:], cloud.gamma[count:], 0, name, 1.8, 0.4),
            Dots(cloud.distance[:count], cloud.gamma[:count], 1, self.tr("Neighbours that differ most"), 2.4, 0.9),
        ]
        reach = 1.02 * float(cloud.distance.max(initial=0)) or 1.0
        highest = 1.04 * float(cloud.gamma.max(initial=0)) or 1.0
        return Chart("", self.tr("Distance (m)"), semivariance_name(study), marks, (0.0, reach), (0.0, highest))

    def _pixels(self, axes: Axes) -> tuple[np.ndarray, np.ndarray]:
        if self._study is None:
            return np.empty(0), np.empty(0)
        return axes.pixels(self._study.cloud.distance, self._study.cloud.gamma)

    def _select(self, dots: np.ndarray, adds: bool) -> None:
        self.selected = np.union1d(self.selected, dots) if adds else dots
        self.update()
        self.selection_changed.emit()

    def _describe_pair(self, dot: int) -> str:
        if self._study is None:
            return ""
        cloud, sales = self._study.cloud, self._study.sales
        lines = [
            self.tr("Feature {0}: {1}").format(sales.ids[row], readable(sales.samples.values[row]))
            for row in cloud.pairs[dot]
        ]
        lines.append(self.tr("Distance: {0}").format(readable_distance(cloud.distance[dot])))
        lines.append(self.tr("Semivariance: {0}").format(readable(cloud.gamma[dot])))
        return "\n".join(lines)


class CloudPage(QWidget):
    """The cloud, with a sentence on the selected pairs."""

    # The rows of the two sales of each selected pair.
    picked = pyqtSignal(object)

    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self._bench = bench
        self.view = CloudView()
        self.caption = Caption(2)
        self.zoom = QPushButton(self.tr("&Zoom to pairs"))
        layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 4, 2)
        layout.setSpacing(2)
        layout.addWidget(self.view, 0, 0, 1, 2)
        layout.addWidget(self.caption, 1, 0)
        layout.addWidget(self.zoom, 1, 1)
        layout.setColumnStretch(0, 1)
        self.caption.setContentsMargins(6, 0, 6, 0)
        self.view.selection_changed.connect(self._take_selection)
        bench.study_changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        self.view.show_study(self._bench.study)

    def _take_selection(self) -> None:
        study = self._bench.study
        pairs = np.empty((0, 2), np.intp) if study is None else study.cloud.pairs[self.view.selected]
        self.zoom.setEnabled(len(pairs) > 0)
        self.caption.say("" if study is None else self._summary(study, pairs))
        self.picked.emit(pairs)

    def _summary(self, study: Study, pairs: np.ndarray) -> str:
        if not len(pairs):
            return self.tr(
                "Click a dot or drag a box to see those pairs on the map. At the top left are near sales that differ much."
            )
        text = self.tr("Pairs drawn on the map: {0}.").format(readable(len(pairs), 1))
        counts = np.bincount(pairs.ravel())
        if counts.max() > 1:
            # One mistyped price makes a whole row of high dots.
            commonest = self.tr("Feature {0} is in {1} of them.")
            text += " " + commonest.format(study.sales.ids[counts.argmax()], readable(float(counts.max()), 1))
        return text
