"""The panel's commands on cases, documents and models."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from qgis.core import QgsProject
from qgis.PyQt.QtCore import QUrl, pyqtSignal
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QHBoxLayout, QMenu, QPushButton, QWidget

from ...core.support.errors import KrigError
from ...layers.appraising import saved_text
from ...layers.cases.case import Case
from ...layers.cases.case_file import format_case
from ...layers.readable import readable_amount
from ...reports.client.case_map import map_of
from ...reports.client.firm import remember
from ..shared.help_button import help_button
from . import saving
from .market import Market


class FilesBar(QWidget):
    """`shown` gives the case that may be saved, if there is one, and `fitted` the market."""

    opened = pyqtSignal(object)
    cleared = pyqtSignal()
    refused = pyqtSignal(str)

    def __init__(self, shown: Callable[[], Case | None], fitted: Callable[[], Market | None]) -> None:
        super().__init__()
        self._shown, self._fitted = shown, fitted
        self.cases, self.document = QPushButton(self.tr("Case")), QPushButton(self.tr("Save document…"))
        self.menu = QMenu(self)
        self.cases.setMenu(self.menu)
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        for widget in (self.cases, self.document, help_button("valuation")):
            row.addWidget(widget)
        self.menu.aboutToShow.connect(self.list_commands)
        self.document.clicked.connect(lambda: self._guarded(self._save_document))

    def list_commands(self) -> None:
        case, kept = self._shown(), saving.kept_cases()
        self.menu.clear()
        commands: list[tuple[str, Callable[[], object], bool]] = [
            (self.tr("New case"), self.cleared.emit, True),
            (self.tr("Keep in the project"), self.keep, case is not None),
            (self.tr("Remove from the project"), lambda: saving.keep(case, False) if case else None, case in kept),
            (self.tr("Save as a file…"), self._save_case, case is not None),
            (self.tr("Open a file…"), self._open_case, True),
            (self.tr("Save the fitted model…"), self._save_model, self._fitted() is not None),
        ]
        for text, command, is_enabled in commands:
            action = self.menu.addAction(text)
            action.setEnabled(is_enabled)
            action.triggered.connect(lambda _=False, command=command: self._guarded(command))
        self.menu.addSeparator()
        for each in kept:
            name = (each.particulars.address or each.subject.title or self.tr("Property")).replace("&", "&&")
            action = self.menu.addAction(f"{name}, {each.made_on}: {readable_amount(each.value, each.unit)}")
            action.triggered.connect(lambda _=False, each=each: self.opened.emit(each))

    def keep(self) -> None:
        if case := self._whole():
            saving.keep(case)

    def _whole(self) -> Case | None:
        """Return the case with its map, which is drawn only when the case is saved."""
        case, market = self._shown(), self._fitted()
        if case is None or case.map:
            return case
        sales = np.empty((0, 2)) if market is None else market.sales.samples.coordinates
        return replace(case, map=map_of(case, sales, QgsProject.instance()))

    def _guarded(self, command: Callable[[], object]) -> None:
        try:
            command()
        except KrigError as error:
            self.refused.emit(str(error))

    def _save_document(self) -> None:
        kinds = {self.tr("PDF (*.pdf)"): ".pdf", self.tr("OpenDocument text, to edit (*.odt)"): ".odt"}
        path = saving.path_to_save(self, self.tr("Save document"), "valuation", kinds)
        if path and (case := self._whole()):
            saving.write_document(path, case)
            saving.keep(case)
            remember(case.particulars)
            QDesktopServices.openUrl(QUrl.fromLocalFile(str(path)))

    def _save_case(self) -> None:
        path = saving.path_to_save(self, self.tr("Save case"), "case.json", {self.tr("Krig cases (*.json)"): ".json"})
        if path and (case := self._whole()):
            saving.write(path, format_case(case).encode())

    def _open_case(self) -> None:
        if path := saving.path_to_open(self, self.tr("Open case"), self.tr("Krig cases (*.json)")):
            self.opened.emit(saving.read_case(path))

    def _save_model(self) -> None:
        kinds = {self.tr("Krig valuation models (*.json)"): ".json"}
        path = saving.path_to_save(self, self.tr("Save model"), "model.json", kinds)
        if path and (market := self._fitted()):
            saving.write(path, saved_text(market.sales, market.price, market.fields, market.valuer).encode())
