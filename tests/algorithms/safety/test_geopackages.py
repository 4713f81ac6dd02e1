"""A GeoPackage gets every value in its own column, and all of a run's tables or none."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest
from qgis.core import QgsField, QgsProcessingException

from krig.layers.compatibility import new_field
from krig.layers.writing.geopackage import GeoPackageUpdate
from krig_tests.arrays import ATHENS, town
from krig_tests.in_qgis import Log, fields_of, layer, run

SALES = {"INPUT": ATHENS, "METHODS": [6]}


def table(path, name):
    return f"ogr:dbname='{path}' table=\"{name}\" (geom)"


def dump(path):
    with closing(sqlite3.connect(path)) as database:
        return list(database.iterdump())


@pytest.fixture
def package(tmp_path):
    path = tmp_path / "work.gpkg"
    run("crossvalidate", **SALES, FIELD="price_m2", OUTPUT=table(path, "errors"), OUTPUT_SUMMARY=table(path, "own"))
    return path


def rerun(package, log=None):
    tables = {"OUTPUT": table(package, "errors"), "OUTPUT_SUMMARY": table(package, "summary")}
    return run("crossvalidate", log, **SALES, FIELD="price", **tables)


@pytest.mark.parametrize("as_table", [False, True])
def test_columns_keep_their_values_when_fid_is_not_the_first(tmp_path, as_table):
    sales, _ = town(40, 0)
    source = layer(sales.coordinates, price=sales.values, street=[f"street {n}" for n in range(40)])
    source.dataProvider().addAttributes([QgsField(new_field("fid", "integer"))])
    source.updateFields()
    source.dataProvider().changeAttributeValues({number: {2: 500 + number} for number in range(1, 41)})
    output = table(tmp_path / "a.gpkg", "a") if as_table else tmp_path / "a.gpkg"
    written = fields_of(
        run("predictfeatures", INPUT=source, TARGETS=source, FIELD="price", METHOD=6, OUTPUT=output)["OUTPUT"]
    )
    assert written["fid"].tolist() == list(range(501, 541)) and written["street"][3] == "street 3"
    np.testing.assert_allclose(written["price"], sales.values)
    np.testing.assert_allclose(written["predicted"], sales.values)


def test_a_run_adds_and_replaces_its_tables_and_keeps_the_others(package):
    own = fields_of(f"{package}|layername=own")["rmse"]
    results = rerun(package)
    assert fields_of(results["OUTPUT"])["observed"].mean() > 50_000
    assert fields_of(results["OUTPUT_SUMMARY"])["rmse"] > 10 * own
    assert fields_of(f"{package}|layername=own")["rmse"] == own


def test_a_run_that_is_cancelled_after_its_first_table_leaves_the_file_as_it_was(package):
    before = package.read_bytes()
    log = Log()
    log.progressChanged.connect(lambda percent: percent > 85 and log.cancel())
    rerun(package, log)
    assert "Cancelled" in log and package.read_bytes() == before
    assert [path.name for path in package.parent.iterdir()] == [package.name]


def test_a_failure_among_the_tables_leaves_the_file_as_it_was(package, monkeypatch):
    before = dump(package)
    copy = GeoPackageUpdate._copy
    copied = []

    def fail_on_the_second(update, source):
        copy(update, source)
        copied.append(source.GetName())
        if len(copied) == 2:
            raise RuntimeError("the disk is full")

    monkeypatch.setattr(GeoPackageUpdate, "_copy", fail_on_the_second)
    with pytest.raises(QgsProcessingException, match="Can't add a table .* the disk is full"):
        rerun(package)
    assert dump(package) == before


def test_a_file_that_is_no_geopackage_is_refused_before_any_work(tmp_path):
    (tmp_path / "a.gpkg").write_text("notes")
    log = Log()
    with pytest.raises(QgsProcessingException, match="Can't add a table"):
        rerun(tmp_path / "a.gpkg", log)
    assert (tmp_path / "a.gpkg").read_text() == "notes" and "Read " not in log
