"""The plugin as a whole: its menu, the sample data, "Krige…" and unloading."""

from pathlib import Path

import pytest
from qgis.core import QgsApplication, QgsProcessingContext, QgsProject, QgsRasterLayer, QgsVectorLayer
from qgis.gui import QgsBrowserGuiModel, QgsMessageBar
from qgis.PyQt import sip
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication, QDialogButtonBox, QMenu, QPushButton, QTextEdit, QToolBar

from krig import classFactory
from krig.core import read_model
from krig.gui.forms import open_form, watch_form_of
from krig.gui.variogram.study import Study
from krig_tests.arrays import SPHERICAL, model
from krig_tests.gui.driving import LEFT, Key, User, wait_for_tasks, wait_until
from krig_tests.in_qgis import layer


class Desktop:
    """The desktop can't start offscreen. This gives the interface of pytest-qgis a menu, a toolbar and docks."""

    def __init__(self, interface):
        self._interface, self.menu, self.toolbar = interface, QMenu(), QToolBar()
        self.addToolBarIcon, self.removeToolBarIcon = self.toolbar.addAction, self.toolbar.removeAction
        self.tabbed, self.bar = [], QgsMessageBar()
        self.removeDockWidget = self.tabbed.remove

    def __getattr__(self, name):
        return getattr(self._interface, name)

    def messageBar(self):
        return self.bar

    def addPluginToMenu(self, name, action):
        self.menu.addAction(action)

    def removePluginMenu(self, name, action):
        self.menu.removeAction(action)

    def addTabifiedDockWidget(self, area, dock, raiseTab):
        self.tabbed.append(dock)


@pytest.fixture
def plugin(open_dialog, provider, qgis_iface):
    plugin = classFactory(Desktop(qgis_iface))
    # The provider is the one that all tests share, so it is only lent.
    plugin.provider = provider
    plugin.initGui()
    plugin.provider = None
    yield plugin
    plugin.unload()


def entry(plugin, text):
    return next(action for action in plugin.iface.menu.actions() if action.text().replace("&", "").startswith(text))


def test_the_menu_loads_the_sample_once_and_opens_the_dialog_on_it(plugin):
    variogram, sample = entry(plugin, "Variogram"), entry(plugin, "Load sample data")
    assert plugin.iface.toolbar.actions() == [variogram] and not variogram.icon().isNull()
    sample.trigger()
    sample.trigger()
    assert sorted(layer.name() for layer in QgsProject.instance().mapLayers().values()) == [
        "Athens districts",
        "Athens flats",
        "Flat to value",
    ]
    variogram.trigger()
    user = User(plugin.dialog)
    wait_until(lambda: user.model)
    assert user.model.variables == ("price_m2",) and len(user.bench.study.sales.samples) == 1000
    variogram.trigger()
    assert plugin.dialog is user.dialog and user.bench.is_read


def test_the_menu_opens_one_panel_as_a_tab_on_the_sample_houses(plugin):
    value, houses = entry(plugin, "Value a property"), entry(plugin, "Load sample houses")
    houses.trigger()
    value.trigger()
    plugin.panel.hide()
    value.trigger()
    assert plugin.iface.tabbed == [plugin.panel] and not plugin.panel.isHidden()
    assert plugin.panel.sales_form.layer.currentLayer().name() == "Toledo houses"


def test_the_menu_opens_the_manual(plugin, monkeypatch):
    opened = []
    monkeypatch.setattr(QDesktopServices, "openUrl", opened.append)
    plugin.iface.menu.actions()[-1].trigger()
    assert "Choosing a method" in Path(opened[0].toLocalFile()).read_text("utf-8")


def test_the_help_button_of_the_dialog_opens_its_page(user, monkeypatch):
    opened = []
    monkeypatch.setattr(QDesktopServices, "openUrl", opened.append)
    user.click(next(each for each in user.dialog.findChildren(QPushButton) if each.text() == "Help"))
    assert "<title>Krig: The variogram dialog" in Path(opened[0].toLocalFile()).read_text("utf-8")


def test_the_menu_opens_a_copy_of_a_model_among_the_users_own(plugin, monkeypatch, tmp_path):
    from processing.modeler.ModelerDialog import ModelerDialog
    from processing.modeler.ModelerUtils import ModelerUtils

    monkeypatch.setattr(ModelerUtils, "modelsFolders", lambda: [str(tmp_path)])
    monkeypatch.setattr("processing.modeler.ModelerDialog.iface", None)
    for _ in range(2):
        plugin.models_menu.actions()[-1].trigger()
    designers = [each for each in QApplication.topLevelWidgets() if isinstance(each, ModelerDialog)]
    names = ["Variogram to map (copy)", "Variogram to map (copy)_1"]
    assert sorted(each.model().sourceFilePath() for each in designers) == [
        f"{tmp_path}/{name}.model3" for name in names
    ]
    assert all(each.isVisible() and each.model().validate() == (True, []) for each in designers)
    assert QgsApplication.processingRegistry().algorithmById(f"model:{names[0]}") is not None
    for each in designers:
        each.close()


def test_unloading_mid_task_waits_for_the_worker_and_leaves_nothing(plugin, sales, gate):
    held = gate(Study, "fit", until_cancelled=True)
    entry(plugin, "Variogram").trigger()
    dialog = plugin.dialog
    wait_until(held.reached.is_set)
    plugin.unload()
    assert held.left.is_set()
    wait_for_tasks()
    assert sip.isdeleted(dialog) and not plugin.iface.menu.actions() and not plugin.iface.toolbar.actions()


@pytest.fixture
def user(user, qgis_iface, layer_panel, monkeypatch):
    """Processing's own dialog asks for the browser and the layer tree, which the interface of pytest-qgis lacks too."""
    browser = QgsBrowserGuiModel(qgis_iface.mainWindow())
    monkeypatch.setattr(qgis_iface, "browserModel", lambda: browser, raising=False)
    return user


def test_the_menu_opens_the_price_map_on_the_sample_and_it_follows_another_layer(user, plugin):
    entry(plugin, "Load sample data").trigger()
    other = layer([(0, 0)], id=[1], rooms=[3], sale_price=[9.0])
    QgsProject.instance().addMapLayer(other)
    entry(plugin, "Price map").trigger()
    form = plugin.form
    watch_form_of(form)
    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())
    assert form.algorithm().name() == "pricemap" and form.createProcessingParameters()["FIELD"] == "price"
    form.mainWidget().wrappers["INPUT"].setParameterValue(other.id(), context)
    assert form.createProcessingParameters()["FIELD"] == "sale_price"
    form.close()


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("ratiostudy", {"FIELD": "price", "ESTIMATE_FIELD": "assessed"}),
        ("priceindex", {"FIELD": "price", "DATE_FIELD": "date"}),
    ],
)
def test_a_form_starts_on_every_field_that_it_needs(user, plugin, name, expected):
    entry(plugin, "Load sample houses").trigger()
    form = open_form(f"krig:{name}", {})
    assert expected.items() <= form.createProcessingParameters().items()
    form.close()


def test_a_valuation_starts_on_the_sales_and_the_flat_to_value(user, plugin):
    entry(plugin, "Load sample data").trigger()
    form = open_form("krig:valueproperties", {})
    values = form.createProcessingParameters()
    names = [QgsProject.instance().mapLayer(values[name]).name() for name in ("INPUT", "TARGETS")]
    assert names == ["Athens flats", "Flat to value"]
    form.close()


def test_a_csv_that_is_opened_without_geometry_points_to_the_importer(user, plugin, tmp_path):
    for name, header in (("streets.csv", "name,length"), ("sales.csv", "a,price")):
        assert not plugin.iface.bar.items()
        (tmp_path / name).write_text(f"{header}\n1,2\n")
        QgsProject.instance().addMapLayer(QgsVectorLayer(str(tmp_path / name), name, "ogr"))
    (button,) = [each for each in plugin.iface.bar.currentItem().findChildren(QPushButton) if "Import" in each.text()]
    button.click()
    assert plugin.form.createProcessingParameters()["INPUT"] == str(tmp_path / "sales.csv")
    assert not plugin.iface.bar.items()
    plugin.form.close()


def hand_over(user, given):
    user.begin_with(given).click(user.dialog.krige)
    window = user.dialog.algorithm_dialog
    values = window.createProcessingParameters()
    assert window.isVisible() and read_model(values["MODEL"]) == user.model and values["FIELD"] == "price"
    return window, values


def test_krige_opens_universal_kriging_or_cokriging_filled_in(user, sales):
    user.pick(user.dialog.data.transform, "Log")
    user.pick(user.dialog.data.trend, "Quadratic")
    window, values = hand_over(user, model(0.01, ("spherical", 0.02, 300)))
    assert (window.algorithm().name(), values["TRANSFORM"], values["TREND_DEGREE"]) == ("universalkriging", 1, 2)
    window.close()
    user.activate()
    window, values = hand_over(user.add_secondary("rent"), model([[1, 0], [0, 1]]))
    assert (window.algorithm().name(), values["SECONDARY_FIELDS"]) == ("cokriging", ["rent"])
    assert values["INPUT"] == values["SECONDARY"] == sales.id()
    window.close()


@pytest.mark.slow
def test_krige_runs_on_the_studied_selection_even_after_a_click_on_an_outlier(user, sales):
    sales.selectByIds(list(range(1, 61)))
    user.tick(user.dialog.data.selected_only)
    user.settle().dialog.trial.scatter.setFocus()
    user.press(Key.Key_Right)
    assert sales.selectedFeatureCount() == 1
    window, values = hand_over(user, SPHERICAL)
    assert window.algorithm().name() == "ordinarykriging"
    assert values["INPUT"].selectedFeaturesOnly and sales.selectedFeatureCount() == 60

    def rasters():
        return [layer for layer in QgsProject.instance().mapLayers().values() if isinstance(layer, QgsRasterLayer)]

    QTest.mouseClick(window.buttonBox().button(QDialogButtonBox.StandardButton.Ok), LEFT)
    wait_until(window.wasExecuted)
    assert [layer.renderer().type() for layer in rasters()] == ["singlebandpseudocolor"] * 2
    window.close()


def test_the_form_names_settings_by_their_labels(user, sales):
    window, values = hand_over(user, SPHERICAL)
    window.setParameters({**values, "NEIGHBOURS": 4, "MIN_NEIGHBOURS": 9})
    QTest.mouseClick(window.buttonBox().button(QDialogButtonBox.StandardButton.Ok), LEFT)
    log = window.findChild(QTextEdit, "txtLog")
    wait_until(lambda: "Execution failed" in log.toPlainText())
    assert (
        "'Fewest neighbours' is 9, but the search takes at most 4: lower it, or raise 'Neighbours'."
        in log.toPlainText()
    )
    window.close()


def test_each_handed_over_model_stays_in_the_profile_for_the_history(user):
    paths = []
    for given in (SPHERICAL, model(5, ("cubic", 9, 100)), SPHERICAL):
        window, values = hand_over(user, given)
        paths.append(Path(values["MODEL"]))
        window.close()
        user.activate()
    assert paths[0] == paths[2] != paths[1] and read_model(paths[1]).nugget[0, 0] == 5
    assert paths[0].parent == Path(QgsApplication.qgisSettingsDirPath()) / "krig" / "models"
