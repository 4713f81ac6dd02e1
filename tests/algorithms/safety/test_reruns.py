"""Running again onto outputs that are open, under the rules of Windows as well."""

import errno
import os
import stat
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from qgis.core import (
    QgsApplication,
    QgsMapRendererParallelJob,
    QgsMapSettings,
    QgsPointXY,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QSize

from krig.core import KrigError, write_model
from krig_tests.arrays import ATHENS, SPHERICAL
from krig_tests.gui.driving import wait_until
from krig_tests.in_qgis import Log, Raster, fields_of, run

SALES = {"INPUT": str(ATHENS), "NEIGHBOURS": 8, "PIXEL_SIZE": 500}
CENTRE = np.array([[476600.0, 4203600.0]])


def open_files():
    found = set()
    for descriptor in os.listdir("/proc/self/fd"):
        with suppress(OSError):
            found.add(os.readlink(f"/proc/self/fd/{descriptor}"))
    return found


@pytest.fixture
def windows(monkeypatch):
    """There a file that is open can't be renamed, replaced or deleted."""

    def refusing(function):
        def call(*paths, **options):
            if open_files() & {os.path.realpath(path) for path in paths}:
                raise PermissionError(errno.EACCES, "The file is being used by another process")
            return function(*paths, **options)

        return call

    for name in ("replace", "rename", "unlink", "remove"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def run_and_load(name, parameters):
    import processing

    processing.runAndLoadResults(name, parameters)


def shown_at_centre(raster):
    return raster.dataProvider().sample(QgsPointXY(*CENTRE[0]), 1)[0]


@pytest.mark.slow
@pytest.mark.parametrize("held", ["variance.tif", "suspects.shp", "suspects.dbf", "report.html"])
def test_an_output_that_another_program_holds_stops_the_run_before_any_work(windows, tmp_path, held):
    names = {"OUTPUT": "price.tif", "OUTPUT_VARIANCE": "variance.tif", "OUTPUT_SUSPECTS": "suspects.shp"}
    outputs = {key: tmp_path / name for key, name in {**names, "OUTPUT_REPORT": "report.html"}.items()}
    run("ordinarykriging", FIELD="price_m2", **SALES, **outputs)
    before, log = contents(tmp_path), Log()
    with (tmp_path / held).open(), pytest.raises(QgsProcessingException, match=f"{held}: it is open in a program"):
        run("ordinarykriging", log, FIELD="price", **SALES, **outputs)
    assert contents(tmp_path) == before and "Read " not in log


@pytest.mark.slow
def test_a_file_that_is_opened_during_the_run_leaves_every_older_output_as_it_was(windows, tmp_path):
    outputs = {"OUTPUT": tmp_path / "a.shp", "OUTPUT_SUMMARY": tmp_path / "b.csv"}
    run("crossvalidate", FIELD="price_m2", METHODS=[6], **SALES, **outputs)
    before, log, held = contents(tmp_path), Log(), []
    log.progressChanged.connect(lambda _: held or held.append((tmp_path / "b.csv").open()))
    with pytest.raises(QgsProcessingException, match="b.csv: it is open"):
        run("crossvalidate", log, FIELD="price", METHODS=[6], **SALES, **outputs)
    held[0].close()
    assert "a.prj" in before and contents(tmp_path) == before


@pytest.mark.parametrize("failing", ["a.dbf", "b.csv"])
def test_a_failure_while_the_new_files_move_in_puts_the_older_ones_back(monkeypatch, tmp_path, failing):
    outputs = {"OUTPUT": tmp_path / "a.shp", "OUTPUT_SUMMARY": tmp_path / "b.csv"}
    run("crossvalidate", FIELD="price_m2", METHODS=[6], **SALES, **outputs)
    before, replace = contents(tmp_path), os.replace

    def failing_replace(source, target):
        if Path(source).name == failing and Path(source).parent != tmp_path:
            raise OSError(errno.EIO, "The network name is no longer available")
        replace(source, target)

    monkeypatch.setattr(os, "replace", failing_replace)
    with pytest.raises(QgsProcessingException, match="no longer available"):
        run("crossvalidate", FIELD="price", METHODS=[6], **SALES, **outputs)
    assert contents(tmp_path) == before


def test_an_older_file_that_cannot_be_put_back_is_kept_and_named(monkeypatch, tmp_path):
    (tmp_path / "model.json").write_text("by hand")
    replace = os.replace

    def one_way(source, target):
        if Path(source).parent != tmp_path:
            raise OSError(errno.EIO, "Input/output error")
        replace(source, target)

    monkeypatch.setattr(os, "replace", one_way)
    with pytest.raises(KrigError, match="The older files are") as error:
        write_model(SPHERICAL, tmp_path / "model.json")
    assert Path(str(error.value).split(" are ")[1].rstrip(".")).read_text() == "by hand"


def test_the_folder_of_a_draft_has_the_usual_rights(tmp_path):
    """On Windows a file keeps the rights that it got from the folder where it was made."""
    (tmp_path / "usual").mkdir()
    log, modes = Log(), set()
    log.progressChanged.connect(lambda _: modes.update(each.stat().st_mode for each in tmp_path.glob(".krig-*")))
    run("ordinarykriging", log, FIELD="price", OUTPUT=tmp_path / "a.tif", **SALES)
    assert modes == {(tmp_path / "usual").stat().st_mode} and modes.pop() & stat.S_IROTH


def test_a_folder_that_cannot_be_written_is_tried_once(monkeypatch, tmp_path):
    tries = []

    def denied(path, *_, **__):
        tries.append(path)
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(Path, "mkdir", denied)
    with pytest.raises(KrigError, match="Can't write .*Access is denied"):
        write_model(SPHERICAL, tmp_path / "model.json")
    assert len(tries) == 1


@pytest.mark.slow
def test_a_rerun_onto_a_loaded_raster_shows_the_new_values_in_a_new_style(windows, qgis_new_project, tmp_path):
    for field in ("price", "price_m2"):
        run_and_load("krig:ordinarykriging", {**SALES, "FIELD": field, "OUTPUT": str(tmp_path / "a.tif")})
        (raster,) = QgsProject.instance().mapLayers().values()
        stored = Raster(tmp_path / "a.tif")
        assert shown_at_centre(raster) == stored.at(CENTRE)[0]
        assert 0.7 < raster.renderer().classificationMax() / np.nanquantile(stored.values, 0.98) < 1
        del stored
    (group,) = QgsProject.instance().layerTreeRoot().children()
    assert group.name() == "Ordinary kriging: price_m2" and shown_at_centre(raster) < 10_000


@pytest.mark.slow
@pytest.mark.parametrize("file", ["a.gpkg", "a.shp", "a.geojson"])
def test_a_rerun_onto_loaded_features_shows_the_new_ones(windows, qgis_new_project, tmp_path, file):
    for field, methods in (("price", [6]), ("price_m2", [6, 7])):
        settings = {**SALES, "FIELD": field, "METHODS": methods, "OUTPUT": str(tmp_path / file)}
        run_and_load("krig:crossvalidate", settings)
        (loaded,) = QgsProject.instance().mapLayers().values()
        shown = fields_of(loaded)
        assert loaded.featureCount() == 1000 * len(methods) and loaded.crs().authid() == "EPSG:2100"
        np.testing.assert_allclose(shown["observed"], shown[field])
        assert loaded.renderer().ranges()[-1].upperValue() == pytest.approx(np.nanmax(shown["error"]))


@pytest.mark.slow
def test_a_background_run_reloads_a_layer_of_the_users_own_and_keeps_its_look(windows, qgis_new_project, tmp_path):
    path = run("ordinarykriging", FIELD="price", OUTPUT=tmp_path / "a.tif", **SALES)["OUTPUT"]
    raster = QgsProject.instance().addMapLayer(QgsRasterLayer(path, "mine"))
    raster.renderer().setOpacity(0.4)
    assert shown_at_centre(raster) > 10_000
    context, log, ended = QgsProcessingContext(), Log(), []
    context.setProject(QgsProject.instance())
    algorithm = QgsApplication.processingRegistry().algorithmById("krig:ordinarykriging")
    task = QgsProcessingAlgRunnerTask(algorithm, {**SALES, "FIELD": "price_m2", "OUTPUT": path}, context, log)
    task.executed.connect(lambda succeeded, _: ended.append(succeeded))
    QgsApplication.taskManager().addTask(task)
    wait_until(lambda: ended)
    assert ended == [True] and shown_at_centre(raster) == Raster(path).at(CENTRE)[0] < 10_000
    assert (raster.name(), raster.renderer().opacity()) == ("mine", pytest.approx(0.4))


def test_unsaved_edits_are_never_replaced(qgis_new_project, tmp_path):
    settings = {**SALES, "FIELD": "price", "METHODS": [6], "OUTPUT": tmp_path / "a.gpkg"}
    edited = QgsProject.instance().addMapLayer(QgsVectorLayer(run("crossvalidate", **settings)["OUTPUT"], "checked"))
    edited.startEditing()
    edited.deleteFeature(1)
    with pytest.raises(QgsProcessingException, match="'checked' is being edited"):
        run("crossvalidate", **settings)
    assert edited.featureCount() == 999
    edited.rollBack()


@pytest.mark.parametrize("name", ["errors.gpkg", "errors.shp"])
def test_a_rerun_replaces_a_layer_that_has_been_drawn(windows, tmp_path, name):
    parameters = {"INPUT": ATHENS, "METHODS": [6], "OUTPUT": tmp_path / name}
    run("crossvalidate", FIELD="price_m2", **parameters)
    shown = QgsProject.instance().addMapLayer(QgsVectorLayer(str(tmp_path / name), "errors", "ogr"))
    settings = QgsMapSettings()
    settings.setLayers([shown])
    settings.setExtent(shown.extent())
    settings.setOutputSize(QSize(200, 200))
    drawing = QgsMapRendererParallelJob(settings)
    drawing.start()
    drawing.waitForFinished()
    del drawing
    run("crossvalidate", FIELD="price", **parameters)
    assert fields_of(shown)["observed"].mean() > 50_000
    QgsProject.instance().removeMapLayer(shown)
