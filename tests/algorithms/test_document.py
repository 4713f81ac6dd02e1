"""The valuer's own comparables, the document for the client, its languages, and the saved case."""

import base64
import json
import re
import runpy
from dataclasses import replace

import numpy as np
import pytest
from qgis.core import QgsFillSymbol, QgsProcessingException, QgsProject
from qgis.PyQt.QtGui import QImage

from krig.core import KrigError
from krig.layers.cases.case import WEIGHT, apportioned
from krig.layers.cases.case_file import format_case, parse_case
from krig.reports.client import language
from krig.reports.client.case_map import map_of
from krig_tests.arrays import DATA, ROOT, points, table
from krig_tests.in_qgis import Log, OpenDocument, box, fields_of, layer, run

LUCAS = {name: column[::3] for name, column in table("lucas_sample.csv").items()}
HOSTILE = "<b>Elm</b> & [% 1+1 %] %1"
CASE = (DATA / "case_version_1.json").read_bytes()


def houses(rows=..., shift=0, **changes):
    columns = {name: LUCAS[name][rows] for name in ("id", "price", "living_sqft", "year_built", "wall", "date")}
    found = layer(points(LUCAS)[rows] + shift, "EPSG:2834", **{**columns, **changes})
    found.setFieldAlias(found.fields().indexOf("living_sqft"), "Living area")
    return found


def valued(log=None, **settings):
    usual = {
        "INPUT": houses(),
        "FIELD": "price",
        "ID_FIELD": "id",
        "OUTPUT": "memory:",
        "OUTPUT_COMPARABLES": "memory:",
    }
    usual.update(ATTRIBUTES=["living_sqft", "year_built"], CATEGORIES=["wall"], DATE_FIELD="date")
    usual["TARGETS"] = houses([100], 30, id=["A"], price=[None], date=["1998-03-04"], street=[HOSTILE])
    result = run("valueproperties", log, **{**usual, **settings})
    return fields_of(result["OUTPUT"]), fields_of(result["OUTPUT_COMPARABLES"])


def figures(cells):
    return np.array([float(re.sub(r"[^\d.-]", "", cell.replace("−", "-"))) for cell in cells])


def test_the_value_is_the_weighted_mean_of_exactly_the_chosen_sales():
    model, every = valued()
    ids = [int(each) for each in (*every["sale"][[1, 4, 9]], LUCAS["id"][0])]
    values, found = valued(log := Log(), COMPARABLES=",".join(map(str, ids)))
    assert (
        sorted(found["sale"]) == sorted(ids) and found["weight"].min() > 0 and found["weight"].sum() == pytest.approx(1)
    )
    assert values["predicted"][0] == pytest.approx(found["weight"] @ found["adjusted"], rel=1e-12)
    assert [values[name] for name in ("model_value", "lower")] == [model[name] for name in ("predicted", "lower")]
    assert found["adjusted"][list(found["sale"]).index(ids[0])] == pytest.approx(every["adjusted"][1])
    np.testing.assert_allclose(found["net_pct"], 100 * (found["adjusted"] / found["price"] - 1))
    assert (found["gross_pct"] >= np.abs(found["net_pct"]) - 1e-9).all() and "customary 15% net" in log


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"COMPARABLES": "1;99999999"}, "COMPARABLES names 99999999, which no sale has"),
        ({"COMPARABLES": "1", "EXCLUDE": "1"}, "among both"),
        ({"COMPARABLES": "1", "SET_ASIDE": "1"}, "was set aside"),
        ({"RAISING": ["wall"]}, "not among ATTRIBUTES"),
        ({"RAISING": ["year_built"], "LOWERING": ["year_built"]}, "among both"),
        ({"LANGUAGE": "xx"}, "Choose from en, es, pl, pt"),
        ({"LOGO": DATA / "lucas_sample.csv"}, "give a PNG or JPEG"),
    ],
)
def test_a_slip_is_refused_in_words(settings, words):
    with pytest.raises(QgsProcessingException, match=words):
        valued(**settings)


def test_a_struck_out_sale_informs_nothing():
    struck_out = int(valued()[1]["sale"][0])
    excluded, removed = valued(EXCLUDE=str(struck_out)), valued(INPUT=houses(LUCAS["id"] != struck_out))
    np.testing.assert_allclose(excluded[0]["predicted"], removed[0]["predicted"], rtol=1e-9)
    np.testing.assert_allclose(excluded[1]["adj_living_sqft"], removed[1]["adj_living_sqft"], rtol=1e-9)


def test_the_grid_adds_up_by_hand_and_the_document_has_what_a_client_needs(tmp_path):
    QImage(40, 20, QImage.Format.Format_RGB32).save(str(tmp_path / "logo.png"))
    given = {"CLIENT": HOSTILE, "CURRENCY": "USD", "FIRM": "Example & Co", "LOGO": tmp_path / "logo.png"}
    outputs = {
        "OUTPUT_DOCUMENT": tmp_path / "v.odt",
        "OUTPUT_PDF": tmp_path / "v.pdf",
        "OUTPUT_REPORT": tmp_path / "v.html",
    }
    values, found = valued(ADDRESS_FIELD="street", **given, **outputs)
    text = OpenDocument(tmp_path / "v.odt")
    assert all(len(set(map(len, rows))) == 1 for rows in text.tables)
    grid = next(rows for rows in text.tables if rows[0][1] == "Subject")
    prices, adjusted = (figures(text.row(label)[2:]) for label in ("Sale price", "Adjusted price"))
    amounts = np.array([figures(row[2:]) for row in grid[1:] if not row[0]])
    np.testing.assert_array_equal(prices + amounts.sum(axis=0), adjusted)
    gross = figures(text.row("Gross adjustment")[2:])
    np.testing.assert_allclose(gross, 100 * np.abs(amounts).sum(axis=0) / prices, atol=0.051)
    assert ["!" in cell for cell in text.row("Gross adjustment")[2:]] == (gross > 25).tolist()
    rows = [list(found["sale"]).index(sale) for sale in figures(text.row("Sale")[2:])]
    np.testing.assert_allclose(adjusted, found["adjusted"][rows], rtol=0.003)
    assert len(rows) == 5 and gross.mean() < 0.7 * found["gross_pct"].mean()
    *shares, total = next(rows for rows in text.tables if rows[0][0] == "Comparable")[1:]
    weights, parts = (figures([row[column] for row in shares]) for column in (2, 3))
    np.testing.assert_allclose(parts, weights / 100 * adjusted, atol=0.5)
    assert weights.sum() == 100 and parts.sum() == figures(total[3:])[0]
    (headline,) = [line for line in text.lines if line.startswith("Market value")]
    assert figures([headline])[0] == pytest.approx(values["predicted"][0], rel=0.02) and headline.endswith("000 USD")
    wanted = (f"Property: {HOSTILE}", HOSTILE, "Living area", "4 March 1998", "Example & Co", "The valuer's signature")
    assert set(wanted) <= set(text.lines) and not {"Purpose", "The valuer's own figures"} & set(text.lines)
    assert text.pictures == 3 and headline in (tmp_path / "v.html").read_text(encoding="utf-8")
    assert len(re.findall(rb"/Type /Page\b", (tmp_path / "v.pdf").read_bytes())) == 3


def test_five_sales_give_a_grid(tmp_path):
    nearest = np.argsort(np.linalg.norm(points(LUCAS) - points(LUCAS)[100], axis=1))[1:6]
    values, _ = valued(INPUT=houses(nearest), OUTPUT_DOCUMENT=tmp_path / "v.odt")
    text = OpenDocument(tmp_path / "v.odt")
    assert len(text.row("Sale")) == 7 and values["upper"][0] > 2 * values["lower"][0]
    assert any("There are few sales" in line for line in text.lines)


def test_a_roll_names_its_dates_and_warns_of_mixed_ones(tmp_path):
    targets = houses(slice(10), 30)
    valued(log := Log(), TARGETS=targets, OUTPUT_DOCUMENT=tmp_path / "v.odt")
    roll = OpenDocument(tmp_path / "v.odt").tables[-1]
    assert any("different dates" in each for each in log.warnings)
    assert sorted(row[4] for row in roll[1:]) == sorted(LUCAS["date"][:10])
    valued(log := Log(), TARGETS=targets, VALUATION_DATE="1997-01-01")
    assert "The values are for 1997-01-01." in log.lines and "different dates" not in log


@pytest.mark.parametrize(
    ("code", "headline", "date"),
    [
        ("pl", r"Wartość rynkowa: \d+\s000", "4 marca 1998"),
        ("es", r"Valor de mercado: \d+\.000", "4 de marzo de 1998"),
        ("pt-BR", r"Valor de mercado: \d+\.000", "4 de março de 1998"),
    ],
)
def test_the_document_has_each_languages_words_numbers_and_dates(tmp_path, code, headline, date):
    valued(LANGUAGE=code, OUTPUT_DOCUMENT=tmp_path / "v.odt")
    lines = OpenDocument(tmp_path / "v.odt").lines
    assert date in lines and any(re.fullmatch(headline, line) for line in lines)
    assert not [line for line in lines if re.search(r"\b(the|and|of|price|Sale)\b", line, re.IGNORECASE)]


def test_every_text_is_translated_with_its_placeholders():
    texts = runpy.run_path(str(ROOT / "scripts" / "make_translations.py"))["source_texts"]()
    files = language.translation_files()
    assert len(texts) > 100 and set(files) == {"es", "pl", "pt"}
    for known in map(language.read_translations, files.values()):
        assert sorted(known) == texts and all(known.values())
        assert all(sorted(re.findall(r"%\d", text)) == sorted(re.findall(r"%\d", known[text])) for text in texts)


def test_a_user_adds_a_language_with_a_file_in_the_profile(tmp_path, monkeypatch):
    folder = tmp_path / "krig" / "translations"
    folder.mkdir(parents=True)
    message = "<message><source>Market value: %1</source><translation>Verkehrswert: %1</translation></message>"
    (folder / "krig_de.ts").write_text(f"<TS><context>{message}</context></TS>")
    (folder / "krig_fr.ts").write_text("<TS><context>")
    monkeypatch.setattr(language.QgsApplication, "qgisSettingsDirPath", lambda: str(tmp_path))
    say = language.Language("de")
    assert say("Market value: %1", say.amount(123456.7, 0.1)) == "Verkehrswert: 123.456,7" and say("Method") == "Method"
    with pytest.raises(KrigError, match=r"krig_fr\.ts, at line 1"):
        language.Language("fr")


def test_the_map_is_drawn_over_the_layers_that_the_project_shows(qgis_new_project):
    project = QgsProject.instance()
    for colour, is_shown in (("#00ff00", True), ("#0000ff", False)):
        land = project.addMapLayer(layer([box(-84, 41, -83, 42)], "EPSG:4326", "Polygon"))
        land.renderer().setSymbol(QgsFillSymbol.createSimple({"color": colour}))
        project.layerTreeRoot().findLayer(land).setItemVisibilityChecked(is_shown)
    image = QImage.fromData(base64.b64decode(map_of(parse_case(CASE), np.empty((0, 2)), project)))
    assert image.pixelColor(image.width() - 20, 20).name() == "#00ff00"


def test_a_case_of_version_1_opens_as_it_was_signed_and_is_written_the_same():
    case = parse_case(CASE)
    by_hand = [sale.price + sum(sale.amounts.values()) for sale in case.comparables]
    by_hand[1] += 2500
    assert case.indicated == pytest.approx(np.dot(case.weights(), by_hand) / 100, abs=3) and case.weights()[0] == 40
    assert case.value == 70_000 and case.changes[0].reason == "It faces the river"
    assert json.loads(format_case(case)) == json.loads(CASE)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CASE.replace(b"70000", b"90000"), "has been edited"),
        (CASE.replace(b'"version": 1', b'"version": 2'), "update the plugin"),
        (CASE[:500], "damaged"),
        ((DATA / "valuation_version_1.json").read_bytes(), "no saved case"),
    ],
    ids=["edited", "later", "cut short", "a model"],
)
def test_a_case_that_is_not_as_it_was_saved_is_refused(content, words):
    with pytest.raises(KrigError, match=words):
        parse_case(content)


def test_weights_always_add_up_to_a_hundred():
    assert apportioned([1, 1, 1], 100) == [34, 33, 33] and apportioned([3, 1], 87.5) == [65.5, 22]
    case = parse_case(CASE)
    with pytest.raises(KrigError, match="add up to 110%"):
        replace(case, decisions=case.decisions.with_figure(case.comparables[1].id, WEIGHT, 70)).weights()
