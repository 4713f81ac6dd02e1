"""Registration with QGIS."""

from __future__ import annotations

from typing import Any, Callable

from qgis.core import QgsApplication, QgsProject
from qgis.PyQt.QtCore import QCoreApplication, Qt, QUrl
from qgis.PyQt.QtGui import QDesktopServices, QIcon
from qgis.PyQt.QtWidgets import QAction, QApplication, QMenu

from .algorithms.provider import KrigProvider, ready_made_models
from .layers.resources import RESOURCES

MENU = "&Krig"


class KrigPlugin:
    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: KrigProvider | None = None
        self.dialog: Any = None
        self.panel: Any = None
        self.models_menu: Any = None
        self.actions: list[QAction] = []
        self.form: Any = None
        self._connections: list[tuple[Any, Callable[..., None]]] = []

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = KrigProvider()
            QgsApplication.processingRegistry().addProvider(self.provider)
            # Again, for the models that are made of the algorithms.
            self.provider.refreshAlgorithms()

    def initGui(self) -> None:
        self.initProcessing()
        if self.provider is not None:
            self.provider.in_desktop = True
        if self.provider is not None and self.provider.warningMessage():
            self._say_what_is_missing()
            self._add_action(QCoreApplication.translate("KrigPlugin", "How to get scipy…"), self._say_what_is_missing)
            return
        self._add_action(QCoreApplication.translate("KrigPlugin", "&Import sales…"), self.open_importer)
        self._add_action(
            QCoreApplication.translate("KrigPlugin", "Price m&ap…"), lambda: self._open_form("krig:pricemap", {})
        )
        self._add_action(
            QCoreApplication.translate("KrigPlugin", "Price &change map…"),
            lambda: self._open_form("krig:pricechange", {}),
        )
        self._add_action(
            QCoreApplication.translate("KrigPlugin", "Value &zones…"), lambda: self._open_form("krig:valuezones", {})
        )
        self._add_action(
            QCoreApplication.translate("KrigPlugin", "Map shee&t…"), lambda: self._open_form("krig:mapsheet", {})
        )
        variogram = self._add_action(QCoreApplication.translate("KrigPlugin", "&Variogram…"), self.open_dialog)
        variogram.setIcon(QIcon(str(RESOURCES / "krig.svg")))
        variogram.setToolTip(QCoreApplication.translate("KrigPlugin", "Krig: fit a variogram"))
        self.iface.addToolBarIcon(variogram)
        self._add_action(QCoreApplication.translate("KrigPlugin", "Value a &property…"), self.open_panel)
        self._add_action(QCoreApplication.translate("KrigPlugin", "Load &sample data"), self.load_sample_data)
        self._add_action(
            QCoreApplication.translate("KrigPlugin", "Load sample &houses with dates"), self.load_sample_houses
        )
        self._add_action(
            QCoreApplication.translate("KrigPlugin", "Import the sample &register…"),
            lambda: self._open_form("krig:importsales", {"INPUT": str(RESOURCES / "sample" / "toledo_register.csv")}),
        )
        self._add_models()
        self._add_action(QCoreApplication.translate("KrigPlugin", "&Manual"), self.open_manual)
        self._connections = [
            (QgsProject.instance().layersAdded, self._offer_import),
            (QApplication.instance().focusChanged, self._watch_forms),
        ]
        for signal, slot in self._connections:
            signal.connect(slot)

    def unload(self) -> None:
        for signal, slot in self._connections:
            signal.disconnect(slot)
        self._connections = []
        if self.dialog is not None:
            self.dialog.dispose()
            self.dialog = None
        if self.panel is not None:
            self.iface.removeDockWidget(self.panel)
            self.panel.dispose()
            self.panel = None
        for action in self.actions:
            self.iface.removePluginMenu(MENU, action)
            self.iface.removeToolBarIcon(action)
            if action.menu() is None:
                action.deleteLater()
        self.actions, self.models_menu = [], None
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
            self.provider = None

    def open_importer(self, path: str = "") -> None:
        self._open_form("krig:importsales", {"INPUT": path} if path else {})

    def open_dialog(self) -> None:
        # Imported here so that a headless run never loads the widgets.
        from .gui.variogram.dialog import VariogramDialog

        if self.dialog is None:
            self.dialog = VariogramDialog(self.iface)
        self.dialog.open_on(self.iface.activeLayer())

    def open_panel(self) -> None:
        from .gui.valuer.panel import ValuerPanel

        if self.panel is None:
            self.panel = ValuerPanel(self.iface)
            # As a tab, since stacked under the toolbox or the results it has no room for its form.
            self.iface.addTabifiedDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.panel, raiseTab=True)
        self.panel.setUserVisible(True)

    def load_sample_houses(self) -> None:
        from .gui.sample_data import load_sample_houses

        load_sample_houses(self.iface)

    def load_sample_data(self) -> None:
        from .gui.sample_data import load_sample_data

        load_sample_data(self.iface)

    def open_manual(self) -> None:
        from .reports.manual import page_url

        QDesktopServices.openUrl(QUrl(page_url()))

    def edit_model(self, model: Any) -> None:
        from .gui.model_copies import edit_copy

        edit_copy(model, self.iface)

    def _open_form(self, identifier: str, parameters: dict[str, Any]) -> None:
        from .core.support.errors import KrigError
        from .gui.forms import open_form

        try:
            self.form = open_form(identifier, parameters)
        except KrigError as error:
            self.iface.messageBar().pushWarning("Krig", str(error))

    def _offer_import(self, layers: list[Any]) -> None:
        from .gui.import_hint import offer_import

        offer_import(self.iface, self.open_importer, layers)

    def _watch_forms(self, _: Any, focused: Any) -> None:
        from .gui.forms import watch_form_of

        watch_form_of(focused)

    def _add_models(self) -> None:
        self.models_menu = QMenu(QCoreApplication.translate("KrigPlugin", "&Edit a copy of a model"))
        for model in ready_made_models():
            self.models_menu.addAction(model.name()).triggered.connect(lambda _, model=model: self.edit_model(model))
        self.iface.addPluginToMenu(MENU, self.models_menu.menuAction())
        self.actions.append(self.models_menu.menuAction())

    def _say_what_is_missing(self) -> None:
        if self.provider is not None:
            self.iface.messageBar().pushWarning("Krig", self.provider.warningMessage())

    def _add_action(self, text: str, command: Callable[[], None]) -> QAction:
        action = QAction(text, self.iface.mainWindow())
        action.triggered.connect(lambda: command())
        self.iface.addPluginToMenu(MENU, action)
        self.actions.append(action)
        return action
