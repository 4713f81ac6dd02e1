"""What the document says besides the figures."""

from __future__ import annotations

import base64
from pathlib import Path

from qgis.PyQt.QtCore import QLocale, pyqtSignal
from qgis.PyQt.QtGui import QIcon, QPixmap
from qgis.PyQt.QtWidgets import QComboBox, QFileDialog, QFormLayout, QLineEdit, QPlainTextEdit, QPushButton, QWidget

from ...core.support.errors import KrigError
from ...core.support.notes import worded
from ...layers.cases.case import Particulars
from ...reports.client.firm import logo_from, remembered
from ...reports.client.language import ENGLISH, translation_files


class DocumentForm(QWidget):
    refused = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__()
        labels = {
            "address": self.tr("Address"),
            "client": self.tr("Client"),
            "purpose": self.tr("Purpose"),
            "currency": self.tr("Currency"),
            "area_unit": self.tr("Unit of area"),
            "valuer": self.tr("Valuer"),
            "firm": self.tr("Firm"),
        }
        self.edits = {name: QLineEdit() for name in labels}
        self.logo, self.language, self.assumptions = QPushButton(), QComboBox(), QPlainTextEdit()
        self._logo = ""
        self.assumptions.setPlaceholderText(self.tr("one on each line"))
        self.assumptions.setTabChangesFocus(True)
        for code in dict.fromkeys([ENGLISH, *translation_files()]):
            self.language.addItem(f"{QLocale.languageToString(QLocale(code).language())} ({code})", code)
        form = QFormLayout(self)
        for name, label in labels.items():
            form.addRow(label, self.edits[name])
        form.addRow(self.tr("Logo"), self.logo)
        form.addRow(self.tr("Language"), self.language)
        form.addRow(self.tr("Assumptions"), self.assumptions)
        self.logo.clicked.connect(self._change_logo)
        self.show_particulars(remembered())

    def particulars(self) -> Particulars:
        texts = {name: edit.text().strip() for name, edit in self.edits.items()}
        assumptions = self.assumptions.toPlainText()
        return Particulars(**texts, assumptions=assumptions, logo=self._logo, language=self.language.currentData())

    def show_particulars(self, particulars: Particulars) -> None:
        for name, edit in self.edits.items():
            edit.setText(getattr(particulars, name))
        self.assumptions.setPlainText(particulars.assumptions)
        self.language.setCurrentIndex(max(self.language.findData(particulars.language), 0))
        self._show_logo(particulars.logo)

    def _change_logo(self) -> None:
        path = ""
        if not self._logo:
            kinds = self.tr("Pictures (*.png *.jpg *.jpeg)")
            path = QFileDialog.getOpenFileName(self, self.tr("The firm's logo"), str(Path.home()), kinds)[0]
        try:
            self._show_logo(logo_from(path) if path else "")
        except KrigError as error:
            self.refused.emit(worded(error.message, {"LOGO": self.tr("Logo")}))

    def _show_logo(self, logo: str) -> None:
        self._logo, picture = logo, QPixmap()
        picture.loadFromData(base64.b64decode(logo))
        self.logo.setIcon(QIcon(picture))
        self.logo.setText(self.tr("Remove") if logo else self.tr("Choose…"))
