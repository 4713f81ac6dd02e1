"""Locale, translation, the keyboard and themes."""

import re

import numpy as np
import pytest
from qgis.PyQt.QtCore import QLocale, QTranslator
from qgis.PyQt.QtWidgets import (
    QAbstractButton,
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QLabel,
    QTabBar,
    QWidget,
)

from krig.gui.shared.number_edit import NumberEdit
from krig.gui.variogram.plots.cloud_view import CloudView
from krig.gui.variogram.plots.handle_view import HandleView
from krig.reports.plots.axes import ticks
from krig_tests.arrays import model
from krig_tests.gui.driving import Key, Modifier


def test_numbers_follow_a_comma_locale(open_dialog, sales):
    QLocale.setDefault(QLocale("de_DE"))
    user = open_dialog(sales).begin_with(model(20_000, ("spherical", 90_000, 300))).settle()
    assert re.fullmatch(r"\d+,\d+", user.dialog.trial.statistics["rmse"].text())
    for text, value in [("250,5", 250.5), ("1.250", 1250), ("1.250,5", 1250.5), ("0.125", 0.125)]:
        user.enter("range1", text)
        assert user.model.spatial[0].range == value
    assert user.dialog.parameters.edits["range1"].text() == "0,125"
    user.enter(user.dialog.data.lags.max_distance, "400,5")
    assert user.bench.choice.lags.max_distance == 400.5
    assert [label for _, label in ticks((0, 3e9), 2)] == ["0", "2×10⁹"] and ticks((0, 1), 2)[1][1] == "0,5"


def test_tab_reaches_every_control_in_reading_order(open_dialog, sales):
    user = open_dialog(sales).add_secondary("assessed").begin_with(model(np.eye(2), ("spherical", np.eye(2), 300)))
    dialog = user.dialog
    user.click(dialog.commands.add)
    user.settle()
    user.click(dialog.parameters.separate)
    user.enter(dialog.data.lags.directions, "2")
    user.settle()
    kinds = (QAbstractButton, QAbstractSpinBox, QComboBox, QTabBar, NumberEdit, HandleView, CloudView)
    for page, plot in ((3, 2), (2, 1), (1, 0)):
        user.show_tab(dialog.data.tabs, page)
        user.show_tab(dialog.tabs, plot)
        dialog.data.layer.setFocus()
        reached = []
        while QApplication.focusWidget() not in reached:
            reached.append(QApplication.focusWidget())
            user.press(Key.Key_Tab)
        controls = [one for one in dialog.findChildren(QWidget) if isinstance(one, kinds) and one.isVisible()]
        controls = [one for one in controls if one.isEnabled()]
        assert len(controls) > 35 and not [one for one in controls if one not in reached]
    landmarks = [dialog.data.field, dialog.data.secondary.fields, dialog.candidates, user.plot]
    landmarks += [dialog.parameters.edits["nugget"], dialog.parameters.edits["range2"], dialog.commands.fit]
    landmarks += [dialog.trial.scatter, dialog.trial.map, dialog.krige]
    assert [one for one in reached if one in landmarks] == landmarks
    assert user.bench.couple == (0, 0)


def test_each_mnemonic_is_used_once_and_works(user):
    dialog = user.dialog
    texts = [one.text() for one in dialog.findChildren((QLabel, QAbstractButton))]
    texts += [tabs.tabText(index) for tabs in (dialog.tabs, dialog.data.tabs) for index in range(tabs.count())]
    letters = re.findall(r"&(\w)", " ".join(texts).lower())
    assert len(letters) == len(set(letters)) > 15
    user.press(Key.Key_P, Modifier.AltModifier)
    assert dialog.tabs.surface.isVisible()
    user.press(Key.Key_G, Modifier.AltModifier)
    assert dialog.data.lags.isVisible()


class Bracketing(QTranslator):
    def isEmpty(self):
        return False

    def translate(self, context, text, disambiguation=None, count=-1):
        return text if context.startswith("Q") else f"«{text}»"


def test_every_label_can_be_translated(open_dialog, sales):
    translator = Bracketing()
    QApplication.installTranslator(translator)
    try:
        user = open_dialog(sales).settle()
        widgets = [one for one in user.dialog.findChildren(QWidget) if one.isVisible()]
        texts = [one.text() for one in widgets if isinstance(one, (QLabel, QAbstractButton))]
        texts += [one.toolTip() for one in widgets if one is not user.dialog.data.layer]
        texts += [user.dialog.windowTitle(), user.plot.chart.x_label, user.dialog.candidates.currentItem().text(0)]
    finally:
        QApplication.removeTranslator(translator)
    worded = [text for text in texts if re.search("[a-z]{2}", text)]
    assert len(worded) > 60 and not [text for text in worded if "«" not in text]


@pytest.mark.parametrize(("style", "is_dark"), [("", False), ("QDialog { color: #aaa; background: #323232 }", True)])
def test_plots_follow_the_theme_and_the_window_fits_a_small_screen(user, style, is_dark):
    user.dialog.setStyleSheet(style)
    assert (user.plot.grab().toImage().pixelColor(4, 30).lightness() < 80) == is_dark
    smallest = user.dialog.minimumSizeHint()
    assert smallest.width() <= 1280 and smallest.height() <= 690
