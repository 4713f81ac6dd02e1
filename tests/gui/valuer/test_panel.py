"""A valuer at the panel."""

from dataclasses import replace

import numpy as np
import pytest
from qgis.core import QgsPointXY, QgsProject, QgsVectorFileWriter, QgsVectorLayer
from qgis.gui import QgsMessageBar
from qgis.PyQt.QtCore import QPoint, Qt
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QFileDialog

from krig.gui.valuer.document_form import DocumentForm
from krig.gui.valuer.panel import ValuerPanel
from krig.layers.cases.case import Particulars
from krig.reports.client.firm import remember
from krig_tests.arrays import points, table
from krig_tests.gui.driving import LEFT, wait_for_tasks, wait_until
from krig_tests.in_qgis import OpenDocument, box, fields_of, layer, run

LUCAS = {name: column[::4] for name, column in table("lucas_sample.csv").items()}
OWN = ("id", "price", "living_sqft", "wall", "date")


@pytest.fixture
def houses(open_dialog, qgis_iface, tmp_path, monkeypatch):
    QgsProject.instance().clear()
    bar = QgsMessageBar()
    monkeypatch.setattr(qgis_iface, "messageBar", lambda: bar)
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
    wait_until(lambda: panel.bench.market)
    yield panel
    panel.dispose()
    wait_for_tasks()


def click(panel, button, place):
    button.click()
    pixel = panel.canvas.getCoordinateTransform().transform(QgsPointXY(*map(float, place)))
    QTest.mouseClick(panel.canvas.viewport(), LEFT, pos=QPoint(round(pixel.x()), round(pixel.y())))


def after(panel, change):
    before = panel.bench.valued
    change()
    wait_until(lambda: panel.bench.valued is not before)
    return panel.bench.valued


def value_a_house(panel):
    click(panel, panel.click, points(LUCAS)[60] + 150)
    after(panel, lambda: QTest.keyClicks(panel.form.numbers["living_sqft"], "1,450"))
    return after(panel, lambda: QTest.keyClicks(panel.form.classes["wall"], "wood"))


def type_over(panel, label, column, text):
    grid = panel.editor.grid
    row = next(row for row in range(grid.rowCount()) if grid.verticalHeaderItem(row).text() == label)
    after(panel, lambda: grid.item(row, column).setText(text))


def decide(panel):
    """A view that is worth a tenth of the second sale's price, and a weight of 40% for the first."""
    value_a_house(panel)
    panel.editor.line.setText("View")
    after(panel, panel.editor.add.click)
    type_over(panel, "View", 1, "10%")
    type_over(panel, "Weight, %", 0, "40")
    after(panel, lambda: panel.editor.reasons.item(0, 3).setText("It faces the river"))
    panel.document.edits["address"].setText("5 Elm St")
    return panel.bench.case


def command(panel, text):
    panel.files.list_commands()
    next(action for action in panel.files.menu.actions() if action.text().startswith(text)).trigger()


def by_algorithm(houses, place, **controls):
    target = layer(place, "EPSG:2834", living_sqft=[1450], wall=["wood"])
    settings = {"INPUT": houses, "FIELD": "price", "ID_FIELD": "id", "TARGETS": target, "OUTPUT": "memory:"}
    settings.update(ATTRIBUTES=["living_sqft"], CATEGORIES=["wall"], DATE_FIELD="date")
    return fields_of(run("valueproperties", **settings, **controls)["OUTPUT"])


@pytest.mark.slow
def test_the_panel_gives_the_numbers_of_the_algorithm_under_the_same_controls(panel, houses):
    first = value_a_house(panel)
    struck_out = panel.table.item(0, 1).text()
    panel.table.selectRow(0)
    after(panel, panel.strike.click)
    assert struck_out not in [sale.id for sale in panel.bench.case.comparables]
    wait_until(lambda: panel.bench.is_current)
    after(
        panel,
        lambda: (panel.form.distance.setValue(5000), panel.form.age.setValue(48), panel.form.confidence.setValue(80)),
    )
    last = after(panel, lambda: (panel.form.matched.setCheckedItems(["wall"]), panel.form.changed.emit()))
    controls = {"EXCLUDE": struck_out, "MAX_DISTANCE": 5000, "MAX_AGE": 48, "MATCH_FIELDS": ["wall"], "CONFIDENCE": 80}
    for shown, settings in ((first, {"CONFIDENCE": 90}), (last, controls)):
        found = by_algorithm(houses, last.targets.coordinates, **settings)
        limits = shown.valuation.prediction.interval(settings["CONFIDENCE"])
        np.testing.assert_allclose(limits, [found["lower"], found["upper"]], rtol=1e-6)
    assert float(panel.value.text().replace(",", "")) == pytest.approx(found["predicted"][0], rel=0.02)
    assert panel.bench.case.model.lower == pytest.approx(found["lower"][0], abs=panel.bench.case.model.step)
    click(panel, panel.click, points(LUCAS)[20])
    assert panel.bench.valued.controls.excluded == [struck_out]
    assert not after(panel, panel.restore.menu().actions()[0].trigger).controls.excluded


def test_comparables_are_picked_in_the_table_or_on_the_map_and_make_the_value(panel, houses):
    valued = value_a_house(panel)
    assert not panel.bench.case.is_the_valuers and panel.bench.case.value == panel.bench.case.model.value
    ids = [sale.id for sale in panel.bench.case.comparables]
    after(panel, lambda: panel.table.item(0, 0).setCheckState(Qt.CheckState.Unchecked))
    places = valued.sales.samples.coordinates
    alone = np.argmax(np.sort(np.linalg.norm(places[:, None] - places, axis=2))[:, 1])
    after(panel, lambda: click(panel, panel.choose, places[alone]))
    ids, case = [*ids[1:], str(valued.sales.ids[alone])], panel.bench.case
    assert [sale.id for sale in case.comparables] == ids and alone in panel.table.sales
    found = by_algorithm(houses, valued.targets.coordinates, COMPARABLES=";".join(ids))
    assert case.indicated == pytest.approx(found["predicted"][0], rel=0.002)
    assert case.value == pytest.approx(case.indicated, abs=case.model.step / 2)


def test_the_table_sorts_by_number_and_follows_the_layers_selection(panel, houses):
    sales = value_a_house(panel).comparables.sale
    adjusted = {panel.table.item(row, 1).text(): panel.table.item(row, 5).key for row in range(panel.table.rowCount())}
    in_grid = panel.bench.case
    assert [adjusted[sale.id] for sale in in_grid.comparables] == list(map(in_grid.adjusted, in_grid.comparables))
    panel.table.sortByColumn(4, Qt.SortOrder.AscendingOrder)
    prices = LUCAS["price"][panel.table.sales]
    assert (np.diff(prices) >= 0).all() and prices[0] < 100_000 < prices[-1]
    houses.selectByIds([int(sales[7]) + 1])
    assert panel.table.selected_sales() == [sales[7]] == list(panel.overlay.selected)


def test_the_valuers_figures_replace_the_models_and_a_slip_changes_nothing(panel):
    case = decide(panel)
    second = case.comparables[1]
    assert case.adjusted(second) == pytest.approx(1.1 * second.price + sum(second.amounts.values()), abs=1)
    assert case.weights()[0] == 40 and sum(case.weights()) == 100 and "no reason yet" in panel.details.text()
    for slip in ("70", "heavy"):
        type_over(panel, "Weight, %", 1, slip)
        assert panel.bench.case.decisions == case.decisions
    after(
        panel,
        lambda: QTest.keyClicks(panel.editor.final, "77,500") or QTest.keyClick(panel.editor.final, Qt.Key.Key_Return),
    )
    assert panel.value.text() == "77,500"
    type_over(panel, "View", 1, "")
    assert [change.line for change in panel.bench.case.changes] == ["weight", "final"]


def test_a_picked_sale_fills_the_form_and_is_valued_without_itself(panel):
    click(panel, panel.pick, points(LUCAS)[0])
    assert panel.form.numbers["living_sqft"].text() == f"{LUCAS['living_sqft'][0]:.0f}"
    assert panel.form.classes["wall"].currentText() == LUCAS["wall"][0]
    assert list(panel.bench.valued.own_sale) == [0] and 0 not in panel.bench.valued.comparables.sale


def test_a_click_on_a_parcel_takes_its_attributes(panel, qgis_iface):
    east, north = points(LUCAS)[60] + 200
    parcels = layer(
        [box(east, north, east + 900, north + 900)], "EPSG:2834", "Polygon", living_sqft=[1234], wall=["brick"]
    )
    qgis_iface.setActiveLayer(QgsProject.instance().addMapLayer(parcels))
    click(panel, panel.pick, (east + 450, north + 450))
    assert panel.bench.case.subject.facts == {"attribute:living_sqft": 1234, "attribute:wall": "brick"}


def test_doubts_and_slips_are_said(panel):
    click(panel, panel.click, points(LUCAS)[60] + 150)
    assert "An attribute is unknown" in panel.details.text()
    after(panel, lambda: QTest.keyClicks(panel.form.numbers["living_sqft"], "large"))
    assert "'large' is no number" in panel.details.text()
    assert not panel.value.text() and not panel.files.document.isEnabled()


def test_the_document_shows_which_figures_are_the_valuers_and_the_firm_is_remembered(panel, tmp_path, monkeypatch):
    decide(panel)
    panel.document.edits["firm"].setText("Example & Co")
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: True)
    for name in ("house", "house.odt"):
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_, name=name: (str(tmp_path / name), ""))
        panel.files.document.click()
    text = OpenDocument(tmp_path / "house.odt")
    assert (tmp_path / "house.pdf").read_bytes().startswith(
        b"%PDF"
    ) and f"Market value: {panel.value.text()}" in text.lines
    assert "40%*" in text.lines and text.row("View, comparable 2")[-1] == "It faces the river"
    assert DocumentForm().particulars().firm == "Example & Co" and not DocumentForm().particulars().address
    remember(Particulars())


def test_a_stray_click_keeps_the_case_in_the_project(panel):
    case = decide(panel)
    click(panel, panel.click, points(LUCAS)[20])
    assert not panel.bench.case.is_the_valuers and not panel.document.particulars().address
    command(panel, "5 Elm St")
    assert panel.bench.is_saved and panel.bench.case.value == case.value


@pytest.mark.slow
def test_a_case_reopens_as_it_was_signed_after_the_register_has_changed(panel, houses, tmp_path, monkeypatch):
    case, project, path = decide(panel), QgsProject.instance(), tmp_path / "case.json"
    choice = panel.bench.choice
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(path), ""))
    command(panel, "Save as a file")
    assert project.write(str(tmp_path / "project.qgs"))
    price = houses.fields().indexOf("price")
    houses.dataProvider().changeAttributeValues(
        {each.id(): {price: 2 * each["price"]} for each in houses.getFeatures()}
    )
    project.clear()
    assert panel.bench.case is None and not panel.click.isEnabled()
    command(panel, "Open a file")
    from_file = panel.bench.case
    assert project.read(str(tmp_path / "project.qgs"))
    wait_until(lambda: panel.bench.market)
    assert panel.bench.market.choice == choice == panel.sales_form.choice()
    for shown in (from_file, panel.bench.case):
        assert replace(shown, map="", particulars=case.particulars) == case and shown.particulars.address == "5 Elm St"
    after(panel, panel.again.click)
    again = panel.bench.case
    assert again.decisions == case.decisions and again.model.value == pytest.approx(2 * case.model.value, rel=0.03)


@pytest.mark.slow
def test_the_panel_takes_boundaries_and_saves_and_loads_its_model(panel, tmp_path, monkeypatch):
    halves = layer([box(480000, 190000, 508000, 240000), box(508000, 190000, 540000, 240000)], "EPSG:2834", "Polygon")
    panel.sales_form.boundaries.setLayer(QgsProject.instance().addMapLayer(halves))
    panel.sales_form.confirm.click()
    wait_until(lambda: panel.bench.market)
    before = value_a_house(panel)
    assert "boundaries" in before.valuer.adjusted_for
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "model.json"), ""))
    command(panel, "Save the fitted model")
    panel.sales_form.numbers.deselectAllOptions()
    panel.sales_form.model.setFilePath(str(tmp_path / "model.json"))
    panel.sales_form.confirm.click()
    wait_until(lambda: panel.bench.valued)
    assert panel.bench.valued.valuation.prediction.mean == pytest.approx(before.valuation.prediction.mean, abs=1e-6)


@pytest.mark.slow
def test_an_edit_refits_and_keeps_the_property_and_a_removed_layer_clears_it(panel, houses):
    before = value_a_house(panel)
    houses.startEditing()
    houses.deleteFeature(int(before.comparables.sale[0]) + 1)
    wait_until(lambda: panel.bench.valued not in (None, before))
    assert len(panel.bench.market.sales.samples) == len(LUCAS["id"]) - 1
    assert panel.form.numbers["living_sqft"].text() == "1,450"
    houses.rollBack()
    QgsProject.instance().removeMapLayer(houses)
    assert panel.bench.valued is None and not panel.table.rowCount() and not len(panel.overlay.places())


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
