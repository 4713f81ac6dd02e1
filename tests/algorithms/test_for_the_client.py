"""Results that carry their style and provenance, value zones, and the map sheet."""

import itertools
import shutil

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsColorRampShader,
    QgsFillSymbol,
    QgsGeometry,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsProcessingException,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QImage

from krig.algorithms.parameters.first_guess import likely_sales
from krig.layers.legend_classes import breaks_of, round_breaks
from krig.layers.provenance import Provenance
from krig.layers.resources import version
from krig_tests.algorithms.test_desktop import run_and_load
from krig_tests.arrays import waves
from krig_tests.in_qgis import (
    Log,
    OpenDocument,
    Raster,
    box,
    fields_of,
    layer,
    qgis_process,
    raster_file,
    run,
)

CORNER = np.array([470_000.0, 4_200_000.0])
DESCRIBED = {
    "FIELD": "price",
    "AREA_FIELD": "size",
    "ATTRIBUTES": ["age"],
    "CATEGORIES": ["state"],
    "DATE_FIELD": "date",
}


def flats(count=500, seed=0):
    """A town twice as wide as it is high, whose prices scatter three times as much in its eastern fifth."""
    random = np.random.RandomState(seed)
    places = random.uniform(0, [6000, 3000], (count, 2))
    size, age, state = (
        random.uniform(40, 140, count),
        random.uniform(0, 60, count),
        random.choice(["good", "good", "poor"], count),
    )
    days = random.randint(0, 1095, count)
    logs = 7.5 + 0.3 * waves(places, 5000, 0) - 0.005 * age - 0.2 * (state == "poor") + 0.06 * days / 365
    prices = size * np.exp(logs + random.normal(size=count) * np.where(places[:, 0] > 4800, 0.18, 0.06))
    dates = (np.datetime64("2020-01-01") + days).astype(str)
    return CORNER + places, {"price": prices, "size": size, "age": age, "state": state, "date": dates}


@pytest.fixture(scope="module")
def made(provider, tmp_path_factory):
    """A folder with the sales, and a price map and a change map of them."""
    folder, (places, columns) = tmp_path_factory.mktemp("made"), flats()
    sales = run("screensales", INPUT=layer(places, **columns), FIELD="price", OUTPUT=folder / "sales.gpkg")["OUTPUT"]
    settings = {"INPUT": sales, "PIXEL_SIZE": 50, "UNIT": "€/m²", **DESCRIBED}
    outputs = {"OUTPUT": "price.tif", "OUTPUT_UNCERTAINTY": "doubt.tif", "OUTPUT_FACTORS": "factors.gpkg"}
    run("pricemap", **settings, **{name: folder / file for name, file in outputs.items()})
    run("pricechange", **settings, OUTPUT=folder / "change.tif", OUTPUT_PERIODS=folder / "years.tif")
    return folder


@pytest.fixture(autouse=True)
def no_layouts():
    QgsProject.instance().clear()


def shapes_of(output):
    opened = QgsVectorLayer(output) if isinstance(output, str) else output
    return [each.geometry() for each in opened.getFeatures()]


def test_breaks_are_round_in_equal_steps_or_in_equal_ratios():
    assert round_breaks(1130, 2460) == [1200, 1400, 1600, 1800, 2000, 2200, 2400]
    assert round_breaks(17_000, 260_000) == [20_000, 30_000, 50_000, 70_000, 100_000, 150_000, 200_000]
    assert round_breaks(-0.31, 0.42) == [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3, 0.4]
    # A dear town with a cheap centre.
    assert breaks_of([np.repeat([13.0, 70.0, 95.0], [2, 9, 2])]) == [20, 30, 40, 50, 60, 70, 80, 90]


def test_a_raster_opens_elsewhere_in_round_see_through_classes_and_says_what_it_is(made, tmp_path):
    for name in ("price.tif", "price.qml", "price.qmd"):
        shutil.copy(made / name, tmp_path)
    opened = QgsRasterLayer(str(tmp_path / "price.tif"))
    function = opened.renderer().shader().rasterShaderFunction()
    *closed, top = function.colorRampItemList()
    assert function.colorRampType() == QgsColorRampShader.Type.Discrete and 0.5 < opened.renderer().opacity() < 0.9
    assert len(closed) >= 4 and all(item.value % 100 == 0 for item in closed) and "€/m²" in top.label
    opened.loadDefaultMetadata()
    assert "Number of sales: " in opened.metadata().abstract()
    tags = gdal.Open(str(tmp_path / "price.tif")).GetMetadata()
    assert tags["KRIG_DATE"] == tags["KRIG_LAST_SALE"] >= "2022-12" and 480 < int(tags["KRIG_SALES"]) <= 500
    assert (
        tags["KRIG_VERSION"] == version() and "state = good" in tags["KRIG_REFERENCE"] and tags["KRIG_UNIT"] == "€/m²"
    )
    # Half of normal errors lie within 0.67 standard deviations, and most sales have one of 6%.
    assert 4 < float(tags["KRIG_ERROR"]) < 8 and str(made) not in str(tags)


@pytest.mark.parametrize("name", ["zones.gpkg", "zones.shp", "zones.geojson", "table"])
def test_features_open_with_their_style_also_after_a_second_run(made, tmp_path, name):
    destination = tmp_path / name
    if name == "table":
        shutil.copy(made / "sales.gpkg", tmp_path / "all.gpkg")
        destination = f"ogr:dbname='{tmp_path / 'all.gpkg'}' table=\"zones\" (geom)"
    for count in (12, 5):
        written = run("valuezones", INPUT=made / "price.tif", COUNT=count, OUTPUT=destination)["OUTPUT"]
    opened = QgsVectorLayer(written)
    assert opened.featureCount() == 5 and opened.renderer().classAttribute() == "value" and opened.labelsEnabled()
    assert opened.renderer().ranges()[-1].upperValue() == fields_of(opened)["value"].max()
    assert Provenance.of(opened).unit == "€/m²" and Provenance.of(opened).date >= "2022-12"
    if name == "table":
        assert QgsVectorLayer(f"{tmp_path / 'all.gpkg'}|layername=sales").featureCount() > 480


def test_a_users_own_style_of_the_same_name_is_spared(made, tmp_path):
    (tmp_path / "zones.qml").write_text("mine")
    run("valuezones", log := Log(), INPUT=made / "price.tif", COUNT=3, OUTPUT=tmp_path / "zones.shp")
    assert (tmp_path / "zones.qml").read_text() == "mine" and "has no style of Krig's" in log


def test_zones_cover_the_map_in_single_pieces_and_say_what_they_lose(made):
    result = run("valuezones", INPUT=made / "price.tif", MIN_AREA=20, OUTPUT="memory:", OUTPUT_CONTOURS="memory:")
    zones, shapes, surface = fields_of(result["OUTPUT"]), shapes_of(result["OUTPUT"]), Raster(made / "price.tif")
    areas = np.array([shape.area() for shape in shapes])
    assert len(shapes) == 30 and all(shape.isGeosValid() and shape.constGet().partCount() == 1 for shape in shapes)
    assert (
        areas.sum() == pytest.approx(2500 * np.isfinite(surface.values).sum()) == QgsGeometry.unaryUnion(shapes).area()
    )
    assert (
        areas.min() >= 200_000
        and zones["hectares"] == pytest.approx(areas / 10_000)
        and (zones["value"] % 10 == 0).all()
    )
    assert zones["sales"].sum() == len(fields_of(str(made / "sales.gpkg"))["price"])
    places = flats(2000, 1)[0]
    zone = [
        next(n for n, shape in enumerate(shapes) if shape.intersects(QgsGeometry.fromWkt(f"POINT({x} {y})")))
        for x, y in places
    ]
    assert 100 * np.median(np.abs(zones["value"][zone] / surface.at(places) - 1)) == pytest.approx(
        result["MEDIAN_LOSS"], rel=0.2
    )
    levels, lines = fields_of(result["OUTPUT_CONTOURS"])["value"], shapes_of(result["OUTPUT_CONTOURS"])
    middles = np.array(
        [[each.x(), each.y()] for each in (line.interpolate(line.length() / 2).asPoint() for line in lines)]
    )
    assert len(set(levels)) > 3 and np.nanmedian(np.abs(surface.at(middles) / levels - 1)) < 0.02


def test_zones_find_plateaus_exactly_and_keep_to_a_tolerance(tmp_path):
    values = np.kron([[100.0, 200.0, 100.0], [400.0, 400.0, 300.0]], np.ones((20, 20)))
    plateaus = raster_file(tmp_path / "a.tif", [values], (CORNER[0], 10, 0, CORNER[1], 0, -10))
    for settings in ({"COUNT": 5}, {"TOLERANCE": 1}):
        zones = fields_of(run("valuezones", INPUT=plateaus, OUTPUT="memory:", **settings)["OUTPUT"])
        assert list(zip(zones["value"], zones["hectares"])) == [(100, 4), (100, 4), (200, 4), (300, 4), (400, 8)]
        assert not zones["spread"].any() and np.isnan(zones["sales"]).all()
    slope = raster_file(
        tmp_path / "b.tif", [np.tile(np.geomspace(100, 400, 60), (40, 1))], (CORNER[0], 10, 0, CORNER[1], 0, -10)
    )
    spreads = fields_of(run("valuezones", INPUT=slope, TOLERANCE=8, MIN_AREA=0, OUTPUT="memory:")["OUTPUT"])["spread"]
    assert 5 < spreads.max() <= 8


def test_the_strip_between_a_cheap_and_a_dear_side_is_no_zone(tmp_path):
    values = np.tile(np.repeat([100.0, 110.0, 200.0, 400.0], [29, 29, 2, 60]), (120, 1))
    sides = raster_file(tmp_path / "a.tif", [values], (CORNER[0], 10, 0, CORNER[1], 0, -10))
    zones = fields_of(run("valuezones", INPUT=sides, COUNT=3, MIN_AREA=2, OUTPUT="memory:")["OUTPUT"])
    # The strip is 20 m wide, and has 2.4 ha.
    assert len(zones["hectares"]) == 3 and zones["hectares"].min() > 10


@pytest.mark.parametrize("street", [0, 20])
def test_no_parcel_is_split_between_zones(made, street):
    corners = [CORNER + np.array([250 * east, 250 * north]) for east, north in itertools.product(range(24), range(12))]
    parcels = layer([box(*corner, *(corner + 250 - street)) for corner in corners], kind="Polygon")
    shapes = shapes_of(
        run("valuezones", INPUT=made / "price.tif", PARCELS=parcels, COUNT=10, OUTPUT="memory:")["OUTPUT"]
    )
    for parcel in shapes_of(parcels):
        assert max(shape.intersection(parcel).area() for shape in shapes) == pytest.approx(parcel.area())
    assert len(shapes) == 10 and sum(shape.area() for shape in shapes) == pytest.approx(288 * (250 - street) ** 2)
    assert all(len(shape.buffer(street, 2).asGeometryCollection()) == 1 for shape in shapes)


def test_zone_value_times_factors_times_area_comes_close_to_the_valuation(made):
    zones = run("valuezones", INPUT=made / "price.tif", COUNT=60, OUTPUT="memory:")["OUTPUT"]
    factors, shapes, (places, own) = fields_of(str(made / "factors.gpkg")), shapes_of(zones), flats(200, 2)
    of_state = dict(zip(factors["value"], factors["factor"]))
    ages, of_age = (factors[name][factors["attribute"] == "age"].astype(float) for name in ("value", "factor"))
    assert of_state["poor"] == pytest.approx(np.exp(-0.2), abs=0.02) and np.polyfit(ages, np.log(of_age), 1)[
        0
    ] == pytest.approx(-0.005, abs=6e-4)
    zone = [np.argmin([shape.distance(QgsGeometry.fromWkt(f"POINT({x} {y})")) for shape in shapes]) for x, y in places]
    by_hand = (
        fields_of(zones)["value"][zone]
        * np.interp(own["age"], ages, of_age)
        * [of_state[each] for each in own["state"]]
    )
    targets = layer(places, size=own["size"], age=own["age"], state=own["state"])
    settings = {"FIELD": "price", "ATTRIBUTES": ["size", "age"], "CATEGORIES": ["state"], "DATE_FIELD": "date"}
    values = fields_of(
        run("valueproperties", INPUT=made / "sales.gpkg", TARGETS=targets, OUTPUT="memory:", **settings)["OUTPUT"]
    )
    assert np.median(np.abs(by_hand * own["size"] / values["predicted"] - 1)) < 0.05


@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        ("valuezones", {"COUNT": 5, "TOLERANCE": 5}, "leave the other empty"),
        ("valuezones", {"BAND": 2}, "has no band 2"),
        ("valuezones", {"INTERVAL": 0.01, "OUTPUT_CONTOURS": "memory:"}, "over 500 levels"),
        ("valuezones", {"PARCELS": [box(0, 0, 9, 9)]}, "No polygon of PARCELS lies where"),
        ("mapsheet", {"OUTPUT": "sheet.docx"}, r"a \.pdf or a \.png"),
        ("mapsheet", {"LANGUAGE": "../x"}, "no translation"),
        ("mapsheet", {"INPUT": [box(0, 0, 9, 9)]}, "polygons with a field 'value'"),
    ],
)
def test_a_slip_is_refused_in_words(made, tmp_path, monkeypatch, name, settings, words):
    monkeypatch.chdir(tmp_path)
    settings = {
        key: layer(value, kind="Polygon") if isinstance(value, list) else value for key, value in settings.items()
    }
    with pytest.raises(QgsProcessingException, match=words):
        run(name, **{"INPUT": made / "price.tif", **settings})
    assert not list(tmp_path.iterdir())


def legend_of(layout, name="legend"):
    legend = next(each for each in layout.items() if isinstance(each, QgsLayoutItemLegend) and each.id() == name)
    nodes = [
        each
        for node in legend.model().rootGroup().findLayers()
        for each in legend.model().layerLegendNodes(node, False)
    ]
    return legend.title(), [node.data(0) for node in nodes]


def maps_of(layout):
    return [each for each in layout.items() if isinstance(each, QgsLayoutItemMap) and each.id() == "map"]


def test_the_sheet_has_its_parts_over_the_projects_layers_and_outlives_saving(made, tmp_path):
    project = QgsProject.instance()
    land = project.addMapLayer(layer([box(*(CORNER - 9000), *(CORNER + 20_000))], kind="Polygon"))
    land.renderer().setSymbol(QgsFillSymbol.createSimple({"color": "#ff00ff"}))
    run("mapsheet", INPUT=made / "price.tif", TITLE="Flats [% 1+1 %]", OUTPUT=tmp_path / "sheet.png")
    image = QImage(str(tmp_path / "sheet.png"))
    assert image.width() / image.height() == pytest.approx(297 / 210, rel=0.01) and [*tmp_path.iterdir()] == [
        tmp_path / "sheet.png"
    ]
    assert image.pixelColor(round(0.1 * image.width()), round(0.17 * image.height())).name() == "#ff00ff"
    assert project.write(str(tmp_path / "project.qgs")) and project.read(str(tmp_path / "project.qgs"))
    (layout,) = project.layoutManager().layouts()
    assert (
        all(layout.itemById(name) for name in ("north", "scale", "inset"))
        and "1+1" in layout.itemById("title").currentText()
    )
    facts = layout.itemById("facts").text()
    assert all(
        words in facts for words in ("Source: sales", "Method: Kriging", "Validated error: half", "state = good")
    )
    title, labels = legend_of(layout)
    assert (
        title == "€/m²" and labels[0].startswith(">") and labels[-1] == "Sales" and labels[-2].startswith("Unreliable")
    )
    assert max(map(len, labels[-2].splitlines())) < 25
    (hatched,) = shapes_of(maps_of(layout)[0].layers()[1])
    assert hatched.centroid().asPoint().x() > CORNER[0] + 4800 and hatched.area() > 1e6


def test_forms_start_neither_on_zones_nor_on_a_sheets_copy_of_the_sales(made):
    project = QgsProject.instance()
    zones = project.addMapLayer(run("valuezones", INPUT=made / "price.tif", COUNT=3, OUTPUT="memory:")["OUTPUT"])
    sales = project.addMapLayer(QgsVectorLayer(str(made / "sales.gpkg")))
    run("mapsheet", INPUT=made / "price.tif")
    for active in (zones, *project.mapLayersByName("Sales")):
        assert likely_sales(active, lambda each: {"FIELD": "price"}) is sales


def test_an_earlier_map_does_not_show_through_a_new_one(made):
    project = QgsProject.instance()
    own = project.addMapLayer(QgsRasterLayer(str(made / "doubt.tif")))
    run_and_load("valuezones", ["OUTPUT"], INPUT=str(made / "price.tif"), COUNT=3)
    run_and_load("pricemap", ["OUTPUT"], INPUT=str(made / "sales.gpkg"), FIELD="price", PIXEL_SIZE=300)
    assert {each.name() for each in project.layerTreeRoot().checkedLayers()} == {own.name(), "Prediction of price"}


def test_periods_get_small_maps_with_one_legend_on_a3(made, tmp_path):
    run("mapsheet", INPUT=made / "years.tif", PAPER=1, LANGUAGE="pl", OUTPUT=tmp_path / "sheet.pdf")
    (layout,) = QgsProject.instance().layoutManager().layouts()
    shown = sorted((each.layers()[0] for each in maps_of(layout)), key=lambda each: each.name())
    assert [(each.name(), each.renderer().usesBands()) for each in shown] == [
        ("2020", [1]),
        ("2021", [2]),
        ("2022", [3]),
    ]
    assert len({tuple(label for label, _ in each.renderer().legendSymbologyItems()) for each in shown}) == 1
    size = layout.pageCollection().page(0).pageSize()
    assert {size.width(), size.height()} == {297, 420} and layout.name() == "Ceny nieruchomości według okresów"
    assert legend_of(layout)[1][0].replace("\xa0", " ")[:4] in ("> 2 ", "> 3 ", "> 4 ")


def test_a_tall_raster_of_another_program_in_degrees_gets_a_standing_sheet(tmp_path):
    heights = raster_file(
        tmp_path / "a.tif", [np.arange(800.0).reshape(40, 20)], (23.7, 0.001, 0, 38.0, 0, -0.001), "EPSG:4326"
    )
    run("mapsheet", log := Log(), INPUT=heights, OUTPUT=tmp_path / "sheet.png")
    image, (layout,) = QImage(str(tmp_path / "sheet.png")), QgsProject.instance().layoutManager().layouts()
    assert image.height() > image.width() and not maps_of(layout)[0].crs().isGeographic() and "There is no inset" in log
    hectares = fields_of(run("valuezones", INPUT=heights, COUNT=2, OUTPUT="memory:")["OUTPUT"])["hectares"]
    assert hectares.sum() == pytest.approx(4 * 111.0 * 2 * 87.85 / 100, rel=0.01)


@pytest.mark.slow
def test_zones_go_onto_a_sheet_without_a_desktop(made, tmp_path):
    for arguments in (
        ("krig:valuezones", "--", f"INPUT={made / 'price.tif'}", f"OUTPUT={tmp_path / 'zones.gpkg'}"),
        ("krig:mapsheet", "--", f"INPUT={tmp_path / 'zones.gpkg'}", f"OUTPUT={tmp_path / 'sheet.png'}", "LANGUAGE=es"),
    ):
        result = qgis_process("run", *arguments)
        assert result.returncode == 0 and "There is no inset" not in result.stdout, result.stderr
    image = QImage(str(tmp_path / "sheet.png"))
    assert image.pixelColor(image.width() // 3, image.height() // 2).name() != "#ffffff"


@pytest.mark.slow
def test_the_shipped_model_goes_from_a_register_to_two_sheets_and_a_valuation(made, tmp_path):
    outputs = {
        "mapsheet1:Sheet of prices": "a.pdf",
        "mapsheet2:Sheet of change": "b.pdf",
        "valueproperties:Valuation": "c.odt",
    }
    target = layer([CORNER + 1500], size=[80.0], age=[20.0])
    settings = {
        "FIELD": "price",
        "ATTRIBUTES": ["size", "age"],
        "DATE_FIELD": "date",
        "TARGETS": target,
        "LANGUAGE": "pt",
    }
    run(
        "Register to client",
        INPUT=made / "sales.gpkg",
        **settings,
        **{key: tmp_path / file for key, file in outputs.items()},
    )
    assert all((tmp_path / name).read_bytes().startswith(b"%PDF") for name in ("a.pdf", "b.pdf"))
    assert "Laudo de avaliação" in OpenDocument(tmp_path / "c.odt").lines
