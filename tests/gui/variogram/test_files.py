"""Saving, loading and exporting, and the map that a saved model gives."""

from xml.etree import ElementTree

import numpy as np
import pytest
from qgis.core import QgsVectorFileWriter
from qgis.PyQt.QtGui import QImage

from krig.core import read_model
from krig_tests.arrays import model
from krig_tests.in_qgis import Raster, model_file, qgis_process


@pytest.mark.slow
def test_a_model_saved_in_the_dialog_gives_its_map_headless(user, sales, tmp_path):
    user.pick(user.dialog.data.transform, "Log")
    user.begin_with(model(0.005, ("spherical", 0.02, 300))).drag(user.plot, 1, 220, 0.02)
    user.enter("ratio", "0.6")
    user.enter("azimuth", "40")
    user.settle().use_file(user.dialog.save, tmp_path / "mine")
    assert read_model(tmp_path / "mine.json") == user.model
    options = QgsVectorFileWriter.SaveVectorOptions()
    QgsVectorFileWriter.writeAsVectorFormatV3(sales, str(tmp_path / "sales.gpkg"), sales.transformContext(), options)
    preview = user.bench.preview
    left, bottom, right, top = preview.grid.bounds
    result = qgis_process(
        *("run", "krig:ordinarykriging", "--", f"INPUT={tmp_path / 'sales.gpkg'}", "FIELD=price"),
        *(f"MODEL={tmp_path / 'mine.json'}", f"EXTENT={left},{right},{bottom},{top} [EPSG:2100]"),
        *(f"PIXEL_SIZE={preview.grid.cell_size}", "FOOTPRINT=true", f"OUTPUT={tmp_path / 'map.tif'}"),
    )
    assert result.returncode == 0, result.stderr
    assert np.isfinite(preview.values).mean() > 0.75
    np.testing.assert_allclose(Raster(tmp_path / "map.tif").values, preview.values, rtol=1e-6)


def test_a_loaded_model_brings_its_transform_and_trend_and_is_not_refitted(user, tmp_path):
    given = model(0.002, ("cubic", 0.02, 333, 30, 0.5), transform="log", trend_degree=2, variables=("rent",))
    user.use_file(user.dialog.load, model_file(tmp_path, given))
    data = user.settle().dialog.data
    assert user.model.structures == given.structures and user.bench.errors is not None
    assert (data.transform.currentText(), data.trend.currentText()) == ("Log", "Quadratic")
    assert user.message == "The model was made for rent, not price."


def test_files_that_cannot_be_used_leave_the_model_and_say_why(user, tmp_path):
    first = user.model
    (tmp_path / "broken.json").write_text("<b>{")
    user.use_file(user.dialog.load, tmp_path / "broken.json")
    assert "not valid JSON" in user.message
    user.use_file(user.dialog.load, model_file(tmp_path, model(np.eye(2))))
    assert "Tick the secondary fields" in user.message
    user.use_file(user.dialog.export, tmp_path / "plot.bmp")
    assert ".png or .svg" in user.message and not (tmp_path / "plot.bmp").exists()
    assert user.settle().model == first


def test_the_plot_in_view_is_exported_as_png_or_svg(user, tmp_path):
    def texts(name):
        user.use_file(user.dialog.export, tmp_path / name)
        return [text.strip() for text in ElementTree.parse(tmp_path / name).getroot().itertext()]

    user.use_file(user.dialog.export, tmp_path / "plot")
    image = QImage(str(tmp_path / "plot.png"))
    colours = {image.pixelColor(image.width() // 2, row).name() for row in range(image.height())}
    assert image.width() >= 1200 and user.plot.theme.series[1] in colours
    assert {"Distance (m)", "Model"} <= set(texts("plot.svg"))
    user.show_tab(user.dialog.tabs, 1)
    assert "East (m)" in texts("map.svg")


@pytest.mark.slow
def test_a_box_cox_model_keeps_the_lambda_that_it_was_made_with(user, sales, tmp_path):
    data = user.dialog.data
    user.pick(data.transform, "Box–Cox")
    estimated = user.settle().model.lambdas
    assert data.lambda_.isVisible() and estimated == (user.bench.preview.predictor.transform.lambda_,)
    sales.selectByIds(sorted(sales.allFeatureIds())[:40])
    user.begin_with(model(1, ("spherical", 3, 300))).tick(data.selected_only)
    assert (
        user.settle().bench.study.lambdas
        == estimated
        != (user.bench.study.sales.samples.fitted_transform("box-cox").lambda_,)
    )
    given = model(1, ("spherical", 3, 300), transform="box-cox", lambdas=(0.333,))
    user.use_file(user.dialog.load, model_file(tmp_path, given))
    assert user.settle().model.lambdas == (0.333,) and data.lambda_.value() == 0.33
    user.enter(data.lambda_, "-0.5")
    assert user.settle().model.lambdas == (-0.5,)
    user.enter(data.lambda_, "\b")
    assert float(user.settle().dialog.data.lambda_.text().removeprefix("Estimated: ").replace("−", "-")) == estimated[0]
