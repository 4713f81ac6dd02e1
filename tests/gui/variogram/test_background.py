"""Work in the background: stale results, stopping, and things that vanish mid-task."""

import pytest
from qgis.core import QgsApplication, QgsProject
from qgis.PyQt import sip
from qgis.PyQt.QtWidgets import QApplication

from krig.gui.variogram import workbench
from krig.gui.variogram.study import Study
from krig_tests.gui.driving import Key, add_town, wait_for_tasks, wait_until


def test_a_stale_fit_never_replaces_an_edit(user, gate):
    held = gate(Study, "fit", after=True)
    user.click(user.dialog.commands.fit)
    wait_until(held.reached.is_set)
    user.enter("range1", "111")
    held.opened.set()
    user.settle()
    wait_for_tasks()
    assert user.model.spatial[0].range == 111 and user.bench.preview.predictor.model.spatial[0].range == 111


@pytest.mark.slow
def test_a_stale_variogram_or_validation_is_never_shown(user, gate):
    held, shown = gate(workbench, "errors_of", after=True), []
    user.enter("nugget", "1")
    wait_until(held.reached.is_set)
    user.enter("nugget", "900000")
    user.bench.trial_changed.connect(lambda: user.bench.errors and shown.append(user.bench.errors.variance.min()))
    held.opened.set()
    user.settle()
    assert len(shown) == 1 and shown[0] > 900_000

    held, studied = gate(workbench, "read_study", after=True), []
    user.bench.study_changed.connect(lambda: user.bench.study and studied.append(user.bench.study.variogram.variables))
    user.pick(user.dialog.data.field, "assessed")
    wait_until(held.reached.is_set)
    user.pick(user.dialog.data.field, "rent")
    held.opened.set()
    assert user.settle().model.variables == ("rent",) and studied == [("rent",)]


def test_a_first_guess_shows_while_the_candidates_are_compared(open_dialog, sales):
    user, seen = open_dialog(sales), []
    user.bench.model_changed.connect(lambda: user.model and seen.append("first guess" in user.dialog.meaning.text()))
    user.settle()
    assert seen[0] and not seen[-1] and not user.dialog.commands.undo.isEnabled()


def test_stop_ends_the_task_and_fit_starts_again(open_dialog, sales, gate):
    held = gate(workbench, "read_study", until_cancelled=True)
    user = open_dialog(sales)
    wait_until(held.reached.is_set)
    user.click(user.dialog.status.stop)
    wait_for_tasks()
    assert held.left.is_set() and user.model is None and "Stopped" in user.message
    user.click(user.dialog.commands.fit)
    assert user.settle().bench.errors is not None and not user.dialog.status.stop.isVisible()


def test_cancelling_from_the_task_manager_keeps_the_model(user, gate):
    first, held = user.settle().model, gate(Study, "fit", until_cancelled=True)
    user.click(user.dialog.commands.compare)
    wait_until(held.reached.is_set)
    QgsApplication.taskManager().cancelAll()
    assert user.settle().message == "Cancelled." and user.model == first


def test_removing_the_layer_while_it_is_read_is_harmless(open_dialog, sales, gate):
    held = gate(workbench, "read_study")
    user = open_dialog(sales)
    wait_until(held.reached.is_set)
    QgsProject.instance().removeMapLayer(sales.id())
    assert sip.isdeleted(sales)
    held.opened.set()
    wait_for_tasks()
    assert user.settle().model is None and "Choose a layer" in user.message and not user.dialog.krige.isEnabled()


def test_removing_one_layer_of_several_moves_on_to_another(user, sales):
    for name in ("a", "z"):
        add_town().setName(name)
    QgsProject.instance().removeMapLayer(sales.id())
    assert user.bench.choice.subject.layer == user.dialog.data.layer.currentLayer().id()


def test_removing_the_layer_during_a_drag_is_harmless(user, sales):
    place = user.plot.handle_point(1)
    user.grab(user.plot, 1)
    QgsProject.instance().removeMapLayer(sales.id())
    user.hover(user.plot, place / 2)
    user.release(user.plot, place / 2)
    assert user.settle().model is None and user.dialog.trial.map.chart is None and not user.dialog.candidates.rows


def test_closing_cancels_the_work_and_keeps_the_model(user, sales, gate):
    user.enter("range1", "111")
    held = gate(Study, "fit", until_cancelled=True)
    user.click(user.dialog.commands.fit)
    wait_until(held.reached.is_set)
    user.press(Key.Key_Escape)
    wait_for_tasks()
    assert held.left.is_set() and not user.dialog.isVisible()
    user.dialog.open_on(sales)
    assert user.settle().model.spatial[0].range == 111 and user.bench.errors is not None


def test_disposing_waits_for_the_worker_and_lets_go_of_the_layer(user, sales, gate):
    held = gate(Study, "fit", until_cancelled=True)
    user.click(user.dialog.commands.fit)
    wait_until(held.reached.is_set)
    user.dialog.dispose()
    assert held.left.is_set()
    wait_for_tasks()
    assert sip.isdeleted(user.dialog)
    sales.setSubsetString("id < 100")
    sales.selectAll()
    QApplication.processEvents()
    assert not QgsApplication.taskManager().countActiveTasks()
