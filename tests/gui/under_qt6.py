"""The plots and the plain widgets under PyQt6. test_qt6.py runs each check in a process of its own.

A QGIS for Qt 6 forwards `qgis.PyQt` to PyQt6, and so does this. Nothing else of QGIS can be imported here.
"""

import importlib
import runpy
import sys
from pathlib import Path
from types import ModuleType, SimpleNamespace

sys.modules["qgis"], sys.modules["qgis.PyQt"] = ModuleType("qgis"), ModuleType("qgis.PyQt")
for name in ("QtCore", "QtGui", "QtSvg", "QtTest", "QtWidgets"):
    sys.modules[f"qgis.PyQt.{name}"] = importlib.import_module(f"PyQt6.{name}")
runpy.run_path(str(Path(__file__).parent.parent / "conftest.py"))

import numpy as np
import pytest
from qgis.PyQt.QtCore import QEvent, QLocale, QObject, QPointF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QIcon, QImage, QPixmap
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication, QPushButton, QVBoxLayout, QWidget

from krig.core import Lags, Method, Samples, empirical_variogram, fit_predictor
from krig.core.data.grid import Grid
from krig.core.data.transform_choice import normality_by_transform
from krig.core.support.progress import unwatched
from krig.core.validation.scores import Errors
from krig.core.variogram.empirical import variogram_map
from krig.gui.shared.tick_box import TickBox
from krig.gui.variogram import editing
from krig.gui.variogram.choice import Choice, Subject
from krig.gui.variogram.cloud import variogram_cloud
from krig.gui.variogram.history import History, ModelState
from krig.gui.variogram.model_panel import ModelPanel
from krig.gui.variogram.plots.plot_tabs import PlotTabs
from krig.gui.variogram.plots.preview_view import PreviewView
from krig.gui.variogram.plots.scatter_view import ScatterView
from krig.layers.ramps import PRICES
from krig.reports.plots import figures
from krig.reports.plots.colours import LIGHT
from krig.reports.plots.export import as_png, as_svg
from krig.reports.plots.marks import Cells
from krig.reports.plots.perspective import Perspective
from krig_tests.arrays import model, simulated

Key, LEFT, PLAIN = Qt.Key, Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
FIELD = model(0.2, ("spherical", 1, 300), variables=("value",))
SALES = simulated(FIELD, 120, 0)
JOINT = model(0.2 * np.eye(2), ("spherical", [[1, 0.5], [0.5, 1]], 300), variables=("value", "rent"))
GRID = Grid(0, 1000, 100, 10, 10)


class Bench(QObject):
    """What the widgets read of the dialog's workbench, which itself needs QGIS's layers and tasks."""

    study_changed, model_changed, couple_changed, probe_changed = (pyqtSignal() for _ in range(4))

    def __init__(self):
        super().__init__()
        self.study = self.model = self.point = self.probe = None
        self.history, self.locks, self.couple = History(), frozenset(), (0, 0)
        self.has_separate_anisotropy = False

    def take(self, given, secondary=()):
        self.study = SimpleNamespace(
            variogram=empirical_variogram(SALES, Lags(directions=4), secondary=secondary),
            surface=variogram_map(SALES, Lags(10, 500), len(SALES)),
            normality=normality_by_transform(SALES),
            cloud=variogram_cloud(SALES, Lags(), 500, unwatched),
            sales=SimpleNamespace(samples=SALES, ids=np.arange(120)),
            choice=Choice(Subject("sales", "value")),
            axis_name="value",
        )
        self._record(given)
        self.study_changed.emit()

    def show_couple(self, couple):
        self.couple = couple
        self.couple_changed.emit()

    def separate_anisotropy(self, is_separate):
        self.has_separate_anisotropy = is_separate
        self.model_changed.emit()

    def set_values(self, values, couple, gesture=None):
        self._record(editing.with_values(self.history.base(gesture).model, values, couple), gesture)

    def _record(self, changed, gesture=None):
        self.history.record(ModelState(changed), gesture)
        self.model = changed
        self.model_changed.emit()


class Window(QWidget):
    """The dialog's middle column between two buttons, showing one variable and then two."""

    def __init__(self):
        super().__init__()
        self.bench = bench = Bench()
        self.first, self.tabs, self.last = QPushButton("First"), PlotTabs(bench), QPushButton("Last")
        picture = QPixmap(32, 32)
        picture.fill()
        self.parameters = ModelPanel(bench, self.tabs.notes, lambda name: QIcon(picture))
        layout = QVBoxLayout(self)
        for widget in (self.first, self.tabs, self.parameters, self.last):
            layout.addWidget(widget)
        shown(self)
        bench.take(FIELD)
        bench.take(JOINT, [Samples(SALES.coordinates, SALES.values + np.arange(120) % 3, "rent")])
        QApplication.processEvents()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


def shown(widget):
    widget.resize(800, 600)
    widget.show()
    widget.activateWindow()
    assert QTest.qWaitForWindowActive(widget)
    return widget


def colours(image):
    return {image.pixelColor(x, y).name() for x in range(0, image.width(), 3) for y in range(image.height())}


def left_out():
    return Errors.of(fit_predictor(SALES, Method("ordinary", FIELD)).leave_one_out(), SALES.values, False, 90)


def tab_reaches_the_parameters_of_cokriging():
    window = Window()
    tabs, parameters = window.tabs, [widget for widget in window.parameters.tab_order if widget.isEnabled()]
    assert len(parameters) > 8
    for page, control in ((tabs.variograms, tabs.variograms.view), (tabs.surface,) * 2, (tabs.notes,) * 2):
        tabs.setCurrentWidget(page)
        window.first.setFocus()
        reached = []
        while QApplication.focusWidget() not in reached:
            reached.append(QApplication.focusWidget())
            QTest.keyClick(window.windowHandle(), Key.Key_Tab)
        assert reached == [window.first, tabs.tabBar(), control, *parameters, window.last]


def the_model_is_shaped_by_mouse_and_keyboard():
    window = Window()
    bench, view = window.bench, window.tabs.variograms.view
    QTest.mouseClick(window.tabs.variograms.thumbnails[1, 1], LEFT)
    start, end = view.handle_point(1).toPoint(), view.axes.point(200, 1.5).toPoint()
    QTest.mousePress(view, LEFT, PLAIN, start)
    QTest.mouseMove(view, end)
    QTest.mouseRelease(view, LEFT, PLAIN, end)
    assert (bench.model.spatial[0].range, bench.model.total_sill[1, 1]) == pytest.approx((200, 1.5), rel=0.02)
    assert bench.model.total_sill[0, 0] == 1.2 and window.parameters.couples.currentText() == "rent"
    edit = window.parameters.edits["range1"]
    edit.selectAll()
    QTest.keyClicks(edit, "250.5")
    assert bench.model.spatial[0].range == 250.5
    QTest.keyClick(view, Key.Key_Right, Qt.KeyboardModifier.ShiftModifier)
    assert bench.model.spatial[0].range > 260 and "Range" in view.readout
    for page in (window.tabs.variograms, window.tabs.surface, window.tabs.normality):
        window.tabs.setCurrentWidget(page)
        assert LIGHT.series[1] in colours(page.grab().toImage())


def pairs_are_boxed_and_rows_ticked(window):
    page, pairs = window.tabs.cloud, []
    window.tabs.setCurrentWidget(page)
    page.picked.connect(pairs.append)
    QApplication.processEvents()
    QTest.mousePress(page.view, LEFT, PLAIN, page.view.axes.point(100, 0.5).toPoint())
    QTest.mouseRelease(page.view, LEFT, PLAIN, page.view.axes.point(200, 3).toPoint())
    lengths = np.hypot(*(SALES.coordinates[pairs[0][:, 0]] - SALES.coordinates[pairs[0][:, 1]]).T)
    assert (lengths.min(), lengths.max()) == pytest.approx((100, 200), abs=3)
    assert LIGHT.series[1] in colours(page.grab().toImage())
    box = shown(TickBox())
    box.offer({"a": "age", "s": "size"})
    box.showPopup()
    rows = box.view()
    QTest.keyClick(rows, Key.Key_Space)
    QTest.mouseClick(rows.viewport(), LEFT, PLAIN, rows.visualRect(box.model().index(1, 0)).center())
    assert rows.isVisible() and box.summary() == "age, size" and len(colours(box.grab().toImage())) > 5


def sales_and_cells_are_picked():
    picked, errors, scatter, preview = [], left_out(), shown(ScatterView()), shown(PreviewView())
    scatter.picked.connect(picked.append)
    scatter.show_errors(errors, 2**40 + np.arange(120, dtype=np.int64))
    highest = int(errors.observed.argmax())
    place = scatter.axes.point(errors.predicted[highest], errors.observed[highest])
    QTest.mouseClick(scatter, LEFT, PLAIN, place.toPoint())
    preview.picked.connect(lambda *point: picked.append(point))
    preview.show_map("Preview", np.arange(100.0).reshape(10, 10), GRID)
    QTest.mouseClick(preview, LEFT, PLAIN, preview.axes.point(230, 870).toPoint())
    assert picked == [[2**40 + highest], (250, 850)]
    assert preview.describe(QPointF(preview.axes.point(230, 870)), preview.axes).startswith("12\n")
    pairs_are_boxed_and_rows_ticked(Window())


def every_plot_is_exported():
    errors, values, found = left_out(), np.arange(100.0).reshape(10, 10), normality_by_transform(SALES)["none"]
    window = Window()
    plots = [
        window.tabs.variograms.plot(),
        window.tabs.surface.chart,
        window.tabs.cloud.view.chart,
        figures.scatter_chart(errors.observed, errors.predicted),
        figures.standardized_errors_chart(errors),
        figures.histogram_chart(found, "value"),
        figures.qq_chart(found, "value"),
        figures.map_chart("Map", values, GRID.bounds, PRICES, SALES.coordinates),
        figures.weights_chart(np.array([500.0, 500]), SALES.coordinates[:5], SALES.coordinates),
        Perspective("Surface", Cells(values, GRID.bounds, PRICES, (0, 99))),
    ]
    for plot in plots:
        drawn = [bytes.fromhex(name[1:]) for name in colours(QImage.fromData(as_png(plot, 300, 240)))]
        # Axes and text are grey, so any strong colour is a mark's.
        assert max(max(colour) - min(colour) for colour in drawn) > 100
        assert b"</text>" in as_svg(plot, 300, 240)


if __name__ == "__main__":
    application = QApplication([])
    QLocale.setDefault(QLocale("en_GB"))
    globals()[sys.argv[1]]()
    assert "PyQt5" not in sys.modules
