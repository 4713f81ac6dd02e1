"""Background work in which only the newest request counts."""

from __future__ import annotations

import threading
import traceback
from typing import Any, Callable

from qgis.core import QgsApplication, QgsMessageLog, QgsTask
from qgis.PyQt.QtCore import QCoreApplication, QObject, QTimer, pyqtSignal

from ...core.support.errors import Cancelled, KrigError
from ...core.support.progress import Progress, listening
from ...core.support.threads import thread_limit

Work = Callable[[Progress], Any]
Receiver = Callable[[Any], None]

# A task reports its progress to QGIS only in steps of this share, since each report is a signal to the main thread.
_PROGRESS_STEP = 0.02

# The task manager owns the C++ half of a task alone; the Python half must be kept until it ends.
_alive: set[_Task] = set()


class TaskRunner(QObject):
    """Runs one task at a time. A new request abandons the one before, whose result is never delivered."""

    changed = pyqtSignal()
    failed = pyqtSignal(str)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.title = ""
        self._task: _Task | None = None
        self._waiting: tuple[Work, Receiver] | None = None
        self._pause = QTimer(self)
        self._pause.setSingleShot(True)
        self._pause.timeout.connect(self._start)

    @property
    def busy(self) -> bool:
        return self._waiting is not None or (self._task is not None and not self._task.abandoned)

    @property
    def share(self) -> float:
        return self._task.share if self._task is not None and not self._task.abandoned else 0.0

    def request(self, title: str, work: Work, receiver: Receiver, pause: int = 0) -> None:
        """`work` starts after `pause` milliseconds, so that a burst of requests costs one task."""
        self._abandon()
        self.title, self._waiting = title, (work, receiver)
        self._pause.start(pause)
        self.changed.emit()

    def cancel(self) -> None:
        self._abandon()
        self.changed.emit()

    def shut_down(self) -> None:
        """Wait for the thread to leave the plugin's code: QGIS may be about to stop Python."""
        self._abandon()
        task, self._task = self._task, None
        if task is not None:
            task.on_end = None
            # Not for ever: some data providers wait for the main thread in turn.
            if task.working.acquire(timeout=10):
                task.work = None
                task.working.release()

    def _abandon(self) -> None:
        self._pause.stop()
        self._waiting = None
        if self._task is not None:
            self._task.abandoned = True

    def _start(self) -> None:
        if self._task is None and self._waiting is not None and not self._pause.isActive():
            work, receiver = self._waiting
            self._waiting = None
            self._task = _Task(f"Krig: {self.title}", work, lambda task: self._end(task, receiver))
            _alive.add(self._task)
            QgsApplication.taskManager().addTask(self._task)

    def _end(self, task: _Task, receiver: Receiver) -> None:
        self._task = None
        self._start()
        if not task.abandoned:
            if task.problem:
                self.failed.emit(task.problem)
            else:
                receiver(task.result)
        self.changed.emit()


class _Task(QgsTask):
    def __init__(self, title: str, work: Work, on_end: Callable[[_Task], None]) -> None:
        flags = QgsTask.Flag.CanCancel | QgsTask.Flag.CancelWithoutPrompt
        # Since QGIS 3.26 a task can end without a desktop notification.
        if hasattr(QgsTask.Flag, "Silent"):
            flags = flags | QgsTask.Flag.Silent
        super().__init__(title, flags)
        self.work: Work | None = work
        self.on_end: Callable[[_Task], None] | None = on_end
        self.working = threading.Lock()
        self.abandoned = False
        self.share = 0.0
        self.result: Any = None
        # It stands if the task is cancelled from QGIS's status bar.
        self.problem = QCoreApplication.translate("TaskRunner", "Cancelled.")

    def run(self) -> bool:
        with self.working:
            try:
                self._progress(0.0)
                if self.work is not None:
                    with thread_limit(QgsApplication.maxThreads()), listening(self._progress):
                        self.result = self.work(self._progress)
                        self.problem = ""
            except KrigError as error:
                self.problem = error.message
            except Exception as error:
                # Nothing above this frame could report it.
                QgsMessageLog.logMessage(traceback.format_exc(), "Krig")
                text = QCoreApplication.translate(
                    "TaskRunner", "Unexpected error, with details in the message log: {0}"
                )
                self.problem = text.format(repr(error))
        # QGIS announces a task that returns False as a failure, and an abandoned one is none.
        return True

    def finished(self, succeeded: bool) -> None:
        _alive.discard(self)
        on_end = self.on_end
        self.on_end = self.work = None
        if on_end is not None:
            on_end(self)
        self.result = None

    def _progress(self, share: float) -> None:
        if self.abandoned or self.isCanceled():
            raise Cancelled
        if share >= self.share + _PROGRESS_STEP:
            self.share = share
            self.setProgress(100 * share)
