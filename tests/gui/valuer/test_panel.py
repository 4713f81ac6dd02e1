"""A valuer at the panel."""

import numpy as np
import pytest
from qgis.core import QgsPointXY, QgsProject, QgsVectorFileWriter, QgsVectorLayer
from qgis.PyQt.QtCore import QPoint, Qt
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QFileDialog

from krig.gui.valuer.panel import ValuerPanel
from krig_tests.arrays import points, table
from krig_tests.gui.driving import LEFT, wait_for_tasks, wait_until
from krig_tests.in_qgis import fields_of, layer, run

LUCAS = {name: column[::4] for name, column in table("lucas_sample.csv").items()}
OWN = ("id", "price", "living_sqft", "wall", "date")


@pytest.fixture
def houses(open_dialog, qgis_iface, tmp_path):
    path = str(tmp_path / "houses.gpkg")
    source = layer(points(LUCAS), "EPSG:2834", **{name: LUCAS[name] for name in OWN})
    QgsVectorFileWriter.writeAsVectorFormatV3(
        source, path, source.transformContext(), QgsVectorFileWriter.SaveVectorOptions()
    )
    added = QgsProject.instance().addMapLayer(QgsVectorLayer(path, "houses"))
    qgis_iface.setActiveLayer(added)
    return added


@pytest.fixture
def panel(houses, qgis_iface):
    canvas = qgis_iface.mapCanvas()
    canvas.setDestinationCrs(houses.crs())
    canvas.resize(900, 700)
    canvas.setExtent(houses.extent())
    panel = ValuerPanel(qgis_iface)
    panel.sales_form.numbers.setCheckedItems(["living_sqft"])
    panel.sales_form.classes.setCheckedItems(["wall"])
    panel.sales_form.confirm.click()
    wait_until(lambda: panel.market)
    yield panel
    panel.dispose()
    wait_for_tasks()


def click(panel, button, place):
    button.click()
    pixel = panel.canvas.getCoordinateTransform().transform(QgsPointXY(*map(float, place)))
    QTest.mouseClick(panel.canvas.viewport(), LEFT, pos=QPoint(round(pixel.x()), round(pixel.y())))


def after(panel, change):
    before = panel.valued
    change()
    wait_until(lambda: panel.valued is not before)
    return panel.valued


def value_a_house(panel):
    click(panel, panel.click, points(LUCAS)[60] + 150)
    after(panel, lambda: QTest.keyClicks(panel.form.numbers["living_sqft"], "1,450"))
    return after(panel, lambda: QTest.keyClicks(panel.form.classes["wall"], "wood"))


@pytest.mark.slow
def test_the_panel_gives_the_numbers_of_the_algorithm_under_the_same_controls(panel, houses):
    first = value_a_house(panel)
    struck_out = panel.table.item(0, 0).text()
    after(panel, lambda: panel.table.item(0, 0).setCheckState(Qt.CheckState.Unchecked))
    after(panel, lambda: panel.form.distance.setValue(5000))
    last = after(panel, lambda: (panel.form.matched.setCheckedItems(["wall"]), panel.form.changed.emit()))
    target = layer(last.targets.coordinates, "EPSG:2834", living_sqft=[1450], wall=["wood"])
    settings = {"INPUT": houses, "FIELD": "price", "ID_FIELD": "id", "TARGETS": target, "OUTPUT": "memory:"}
    settings.update(ATTRIBUTES=["living_sqft"], CATEGORIES=["wall"], DATE_FIELD="date")
    for shown, controls in (
        (first, {}),
        (last, {"EXCLUDE": struck_out, "MAX_DISTANCE": 5000, "MATCH_FIELDS": ["wall"]}),
    ):
        found = fields_of(run("valueproperties", **settings, **controls)["OUTPUT"])
        np.testing.assert_allclose(
            shown.valuation.prediction.interval(90), [found["lower"], found["upper"]], rtol=1e-10
        )
    assert float(panel.value.text().replace(",", "")) == pytest.approx(found["predicted"][0], rel=0.02)
    assert panel.table.item(0, 0).text() == struck_out and panel.table.item(0, 0).font().strikeOut()
    back = after(panel, lambda: panel.table.item(0, 0).setCheckState(Qt.CheckState.Checked))
    assert not back.controls.excluded


def test_the_map_and_the_table_are_linked_both_ways(panel, houses):
    valued = value_a_house(panel)
    sales = valued.comparables.sale
    panel.zoom.click()
    panel.table.selectRow(2)
    assert list(panel.overlay.selected) == [sales[2]]
    places = valued.sales.samples.coordinates[sales]
    # The one that no other shares a pixel with.
    alone = np.argmax(np.sort(np.linalg.norm(places[:, None] - places, axis=2))[:, 1])
    click(panel, panel.click, places[alone])
    assert panel.table.selected_sales() == [sales[alone]] and panel.valued is valued
    houses.selectByIds([int(sales[7]) + 1])
    assert panel.table.selected_sales() == [sales[7]]


def test_a_picked_sale_fills_the_form_and_is_valued_without_itself(panel):
    click(panel, panel.pick, points(LUCAS)[0])
    assert panel.form.numbers["living_sqft"].text() == f"{LUCAS['living_sqft'][0]:.0f}"
    assert panel.form.classes["wall"].currentText() == LUCAS["wall"][0]
    assert list(panel.valued.own_sale) == [0] and 0 not in panel.valued.comparables.sale


def test_doubts_and_slips_are_said(panel):
    click(panel, panel.click, points(LUCAS)[60] + 150)
    assert "An attribute is unknown" in panel.details.text()
    after(panel, lambda: QTest.keyClicks(panel.form.numbers["living_sqft"], "large"))
    assert "'large' is no number" in panel.details.text() and not panel.value.text() and not panel.report.isEnabled()


def test_one_button_gives_the_report_in_both_forms_and_spares_other_files(panel, tmp_path, monkeypatch):
    value_a_house(panel)
    (tmp_path / "house.html").write_text("mine")
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "house"), ""))
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: True)
    panel.report.click()
    assert (tmp_path / "house.pdf").read_bytes().startswith(b"%PDF") and (tmp_path / "house.html").read_text() == "mine"
    assert panel.value.text() in (tmp_path / "house (2).html").read_text(encoding="utf-8")


def test_the_project_remembers_the_sales(panel, tmp_path):
    choice, project = panel.market.choice, QgsProject.instance()
    assert (choice.price, choice.id, choice.date) == ("price", "id", "date")
    assert project.write(str(tmp_path / "project.qgs"))
    project.clear()
    assert panel.market is None and not panel.click.isEnabled()
    assert project.read(str(tmp_path / "project.qgs"))
    wait_until(lambda: panel.market)
    assert panel.market.choice == choice == panel.sales_form.choice()


@pytest.mark.slow
def test_an_edit_refits_and_keeps_the_property_and_a_removed_layer_clears_it(panel, houses):
    before = value_a_house(panel)
    houses.startEditing()
    houses.deleteFeature(int(before.comparables.sale[0]) + 1)
    wait_until(lambda: panel.valued not in (None, before))
    assert (
        len(panel.market.sales.samples) == len(LUCAS["id"]) - 1 and panel.form.numbers["living_sqft"].text() == "1,450"
    )
    houses.rollBack()
    QgsProject.instance().removeMapLayer(houses)
    assert panel.valued is None and not panel.table.rowCount() and not len(panel.overlay.places())


def test_the_panel_starts_on_the_active_layer(houses, qgis_iface):
    QgsProject.instance().addMapLayer(layer(points(LUCAS), "EPSG:2834", price=LUCAS["price"])).setName("another")
    qgis_iface.setActiveLayer(houses)
    panel = ValuerPanel(qgis_iface)
    assert panel.sales_form.choice().layer == houses.id()
    panel.dispose()


@pytest.mark.filterwarnings("error:.*setFilters")
def test_the_panel_offers_points_and_polygons_as_sales(houses, qgis_iface):
    for kind in ("Polygon", "LineString", "None"):
        QgsProject.instance().addMapLayer(QgsVectorLayer(f"{kind}?crs=EPSG:2834", kind, "memory"))
    panel = ValuerPanel(qgis_iface)
    box = panel.sales_form.layer
    assert {box.layer(row).name() for row in range(box.count())} == {houses.name(), "Polygon"}
    panel.dispose()
