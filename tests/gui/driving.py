"""A user at the dialog: mouse and key events go to its window, and Qt finds the widget."""

import threading
import time
from functools import cache

import numpy as np
from qgis.core import QgsApplication, QgsProject
from qgis.PyQt.QtCore import QEvent, QEventLoop, QPoint, QPointF, Qt, QTimer
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication, QFileDialog, QLineEdit

Key, Modifier, LEFT = Qt.Key, Qt.KeyboardModifier, Qt.MouseButton.LeftButton
# Seconds. It only keeps a fault from hanging the suite.
PATIENCE = 120


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "It never happened."
        # Unlike QTest.qWait, this lets go of the interpreter lock on every version.
        loop = QEventLoop()
        QTimer.singleShot(5, loop.quit)
        loop.exec()


def wait_for_tasks():
    wait_until(lambda: not QgsApplication.taskManager().countActiveTasks())
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


@cache
def town():
    """150 sales with a spherical variogram, one of them far too dear, and two related variables."""
    from krig_tests.arrays import model, simulated

    field = simulated(model(10_000, ("spherical", 90_000, 300)), 150, seed=3)
    noise = np.random.RandomState(4).normal(size=(2, 150))
    price = np.round(2000 + field.values, 2)
    columns = {"id": np.arange(150.0), "price": price.copy()}
    columns.update(assessed=0.8 * price + 80 * noise[0], rent=price / 200 + 0.8 * noise[1])
    columns["price"][17] += 1000
    return field.coordinates + (476_000, 4_200_000), columns


def add_town(**replaced):
    from krig_tests.in_qgis import layer

    points, columns = town()
    return QgsProject.instance().addMapLayer(layer(points, **{**columns, **replaced}))


def toggle_rows(box, texts):
    box.showPopup()
    view = box.view()
    for text in texts:
        index = box.model().index(box.findText(text), 0)
        view.scrollTo(index)
        QTest.mouseClick(view.viewport(), LEFT, Modifier.NoModifier, view.visualRect(index).center())
        assert index.isValid() and view.isVisible()
    box.hidePopup()


class Gate:
    """Holds the next call of a function on its worker thread, before or after it does its real work."""

    def __init__(self, monkeypatch, owner, name, after=False, until_cancelled=False):
        self.reached, self.opened, self.left = threading.Event(), threading.Event(), threading.Event()
        real = getattr(owner, name)

        def held(*arguments):
            if self.reached.is_set():
                return real(*arguments)
            try:
                result = real(*arguments) if after else None
                self.reached.set()
                while not self.opened.wait(0.005):
                    if until_cancelled:
                        arguments[-1](0.0)
                return result if after else real(*arguments)
            finally:
                self.left.set()

        monkeypatch.setattr(owner, name, held)


class User:
    def __init__(self, dialog):
        self.dialog, self.bench = dialog, dialog.bench
        self.activate()

    @property
    def model(self):
        return self.bench.model

    @property
    def plot(self):
        return self.dialog.tabs.variograms.view

    @property
    def message(self):
        return self.dialog.status.message.text()

    def activate(self):
        self.dialog.activateWindow()
        wait_until(self.dialog.isActiveWindow)

    def settle(self):
        QApplication.processEvents()
        wait_until(lambda: not self.bench.busy)
        QApplication.processEvents()
        return self

    def turn_to(self, widget):
        """Open the page of settings that holds it, if one does."""
        tabs = self.dialog.data.tabs
        for index in range(tabs.count()):
            if tabs.widget(index).isAncestorOf(widget) and index != tabs.currentIndex():
                self.show_tab(tabs, index)

    def _mouse(self, action, widget, point):
        self.turn_to(widget)
        QApplication.processEvents()
        assert widget.isVisible()
        place = widget.mapTo(self.dialog, widget.rect().center() if point is None else QPointF(point).toPoint())
        if action == "mouseMove":
            QTest.mouseMove(self.dialog.windowHandle(), place)
        else:
            getattr(QTest, action)(self.dialog.windowHandle(), LEFT, Modifier.NoModifier, place)

    def click(self, widget, point=None):
        self._mouse("mouseClick", widget, point)

    def hover(self, widget, point):
        self._mouse("mouseMove", widget, QPointF(point) + QPointF(1, 0))
        self._mouse("mouseMove", widget, point)

    def grab(self, view, number):
        self._mouse("mousePress", view, view.handle_point(number))

    def release(self, view, point):
        self._mouse("mouseRelease", view, point)

    def drag(self, view, number, x, y):
        """A handle, to these values on the axes."""
        QApplication.processEvents()
        start, end = view.handle_point(number), view.axes.point(x, y)
        self.grab(view, number)
        for share in (0.3, 0.7, 1.0):
            self.hover(view, start + share * (end - start))
        self.release(view, end)

    def press(self, key, modifiers=Modifier.NoModifier):
        QTest.keyClick(self.dialog.windowHandle(), key, modifiers)

    def undo(self):
        self.press(Key.Key_Z, Modifier.ControlModifier)

    def write(self, widget, text):
        self.click(widget)
        self.press(Key.Key_A, Modifier.ControlModifier)
        QTest.keyClicks(QApplication.focusWidget(), text)

    def enter(self, widget, text):
        """`widget` may be a parameter's name."""
        self.write(self.dialog.parameters.edits[widget] if isinstance(widget, str) else widget, text)
        self.press(Key.Key_Return)

    def pick(self, box, text):
        """A row of a combo box, with the arrow keys."""
        self.turn_to(box)
        wanted = box.findText(text)
        assert wanted >= 0 and box.isEnabled() and box.isVisible()
        box.setFocus()
        steps = wanted - box.currentIndex()
        for _ in range(abs(steps)):
            self.press(Key.Key_Down if steps > 0 else Key.Key_Up)

    def tick(self, box):
        self.click(box, QPoint(8, box.height() // 2))

    def show_tab(self, tabs, index):
        self.click(tabs.tabBar(), tabs.tabBar().tabRect(index).center())

    def begin_with(self, model):
        """As loading it does. That spares a test the automatic fit, and gives it known numbers."""
        self.bench.choose(self.dialog.data.choice(), model)
        wait_until(lambda: self.bench.is_read)
        return self

    def add_secondary(self, *names):
        data = self.dialog.data
        self.pick(data.secondary.layer, data.layer.currentText())
        fields = data.secondary.fields
        for name in names:
            fields.setFocus()
            fields.setCurrentItem(fields.findItems(name, Qt.MatchFlag.MatchExactly)[0])
            self.press(Key.Key_Space)
        return self

    def tick_rows(self, box, *texts):
        """Rows of a drop-down list, with the mouse."""
        self.turn_to(box)
        assert box.isEnabled()
        toggle_rows(box, texts)
        self.activate()
        return self

    def drag_box(self, view, start, end):
        """Between two places on the axes."""
        QApplication.processEvents()
        self._mouse("mousePress", view, view.axes.point(*start))
        self.hover(view, view.axes.point(*end))
        self.release(view, view.axes.point(*end))

    def use_file(self, button, path):
        self.click(button)
        (chooser,) = [chooser for chooser in self.dialog.findChildren(QFileDialog) if chooser.isVisible()]
        name = chooser.findChild(QLineEdit, "fileNameEdit")
        name.setText(str(path))
        QTest.keyClick(name, Key.Key_Return)
        assert not chooser.isVisible()
        self.activate()
