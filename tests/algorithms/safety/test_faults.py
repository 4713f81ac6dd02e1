"""Whatever goes wrong, an output's name holds the old file or the whole new one."""

import os
import resource
import shutil
import signal
import subprocess
import time
from contextlib import contextmanager

import pytest
from qgis.core import QgsProcessingException, QgsProcessingFeatureSourceDefinition, QgsProject, QgsVectorLayer

from krig_tests.arrays import ATHENS, ROOT, SPHERICAL
from krig_tests.in_qgis import Log, Raster, fields_of, model_file, run

SALES = {"INPUT": ATHENS, "FIELD": "price_m2"}


@contextmanager
def room_for(size):
    """Writes past this size fail, as they do on a full disk. Python ignores the signal that comes with them."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


@pytest.mark.slow
@pytest.mark.parametrize("share", [0.2, 0.99])
@pytest.mark.parametrize(
    ("name", "output", "file"),
    [
        *(("ordinarykriging", "OUTPUT", f"a.{suffix}") for suffix in ("tif", "asc")),
        *(("crossvalidate", "OUTPUT", f"a.{suffix}") for suffix in ("gpkg", "csv", "shp", "geojson", "xlsx")),
        ("crossvalidate", "OUTPUT_REPORT", "a.html"),
    ],
)
def test_a_full_disk_is_reported_and_keeps_the_old_file(tmp_path, name, output, file, share):
    folder = tmp_path / "outputs"
    settings = {**SALES, "MODEL": model_file(tmp_path, SPHERICAL), "PIXEL_SIZE": 50, output: folder / file}
    run(name, **settings)
    before = contents(folder)
    with (
        room_for(int(share * max(map(len, before.values())))),
        pytest.raises(QgsProcessingException, match="Can't write"),
    ):
        run(name, **settings)
    assert contents(folder) == before


def test_one_output_that_cannot_be_written_stops_all_before_any_work(tmp_path):
    (tmp_path / "plain file").write_text("")
    (tmp_path / "folder.tif").mkdir()
    before = contents(tmp_path)
    for bad in (tmp_path / "plain file" / "b.tif", tmp_path / "folder.tif", "/proc/b.tif"):
        log = Log()
        with pytest.raises(QgsProcessingException, match=r"Can't write|not a file|Incorrect parameter"):
            run("ordinarykriging", log, OUTPUT=tmp_path / "a.tif", OUTPUT_VARIANCE=bad, **SALES)
        assert contents(tmp_path) == before and "Read " not in log


@pytest.mark.slow
def test_a_killed_process_leaves_the_old_file(tmp_path):
    output = tmp_path / "a.tif"
    output.write_text("the old map")
    arguments = [f"INPUT={ATHENS}", "FIELD=price_m2", "NEIGHBOURS=8", "PIXEL_SIZE=1", f"OUTPUT={output}"]
    command = [ROOT / "scripts" / "qgis_process.sh", "run", "krig:ordinarykriging", "--", *arguments]
    environment = {**os.environ, "TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, start_new_session=True, env=environment) as process:
        while not any(draft.stat().st_size > 100_000 for draft in tmp_path.glob(".krig-draft-*/a.tif")):
            assert process.poll() is None
            time.sleep(0.05)
        os.killpg(process.pid, signal.SIGKILL)
    assert output.read_text() == "the old map"


def test_cancelling_while_features_are_written_keeps_the_old_file(tmp_path):
    log, output = Log(), tmp_path / "a.gpkg"
    output.write_text("the old table")
    log.progressChanged.connect(lambda percent: percent > 86 and log.cancel())
    assert not run("crossvalidate", log, METHODS=[6], OUTPUT=output, **SALES)
    assert contents(tmp_path) == {"a.gpkg": b"the old table"}


def test_an_output_never_overwrites_an_input_or_another_output(tmp_path):
    source, fitted = shutil.copy(ATHENS, tmp_path / "sales.geojson"), model_file(tmp_path, SPHERICAL)
    (tmp_path / "link.geojson").symlink_to(source)
    loaded = QgsProject.instance().addMapLayer(QgsVectorLayer(str(source), "sales"))
    loaded.selectAll()
    before = contents(tmp_path)
    for changes, words in [
        ({"OUTPUT": source}, "OUTPUT would overwrite the input INPUT"),
        ({"OUTPUT_SUMMARY": tmp_path / "link.geojson"}, "the input INPUT"),
        ({"INPUT": loaded, "OUTPUT": source}, "the input INPUT"),
        ({"INPUT": QgsProcessingFeatureSourceDefinition(loaded.id(), True), "OUTPUT": source}, "the input INPUT"),
        ({"OUTPUT_MODEL": fitted}, "the input MODEL"),
        ({"OUTPUT": tmp_path / "a.gpkg", "OUTPUT_SUMMARY": tmp_path / "a.gpkg"}, "would overwrite OUTPUT"),
    ]:
        with pytest.raises(QgsProcessingException, match=words):
            run("crossvalidate", **{"INPUT": source, "FIELD": "price_m2", "MODEL": fitted, **changes})
    assert contents(tmp_path) == before
    QgsProject.instance().removeMapLayer(loaded)


def test_a_table_can_be_added_to_the_input_geopackage_but_not_replace_its_layer(tmp_path):
    path = run("crossvalidate", METHODS=[6], OUTPUT=tmp_path / "sales.gpkg", **SALES)["OUTPUT"]
    sales = {"INPUT": f"{path}|layername=sales", "FIELD": "price_m2"}
    run("semivariogram", **sales, OUTPUT=f"ogr:dbname='{path}' table=\"classes\"")
    assert len(fields_of(f"{path}|layername=classes")["gamma"]) == 16
    with pytest.raises(QgsProcessingException, match="would overwrite the input"):
        run("semivariogram", **sales, OUTPUT=f"ogr:dbname='{path}' table=\"sales\"")
    assert len(fields_of(f"{path}|layername=sales")["price"]) == 1000


def test_statistics_of_an_older_raster_do_not_outlive_it(tmp_path):
    (tmp_path / "a.tif.aux.xml").write_text("<PAMDataset/>")
    run("ordinarykriging", MODEL=model_file(tmp_path, SPHERICAL), PIXEL_SIZE=500, OUTPUT=tmp_path / "a.tif", **SALES)
    assert not (tmp_path / "a.tif.aux.xml").exists() and Raster(tmp_path / "a.tif").values.min() > 0


@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        ("semivariogram", {"LAGS": 10**6}, "LAGS must be between 1 and 500"),
        ("ordinarykriging", {"NEIGHBOURS": 500, "SECTORS": 16, "PIXEL_SIZE": 0.01}, "raise PIXEL_SIZE to"),
        ("valueproperties", {"TARGETS": ATHENS, "CONFIDENCE": 0.9}, "per cent"),
    ],
)
def test_a_job_past_a_limit_is_refused_with_a_setting_that_works(name, settings, words):
    with pytest.raises(QgsProcessingException, match=words):
        run(name, **SALES, **settings)
