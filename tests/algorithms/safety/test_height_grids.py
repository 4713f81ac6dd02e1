"""A correction of heights, saved as .gtx, is what PROJ applies."""

import numpy as np
import pytest
from osgeo import osr
from qgis.core import QgsProcessingContext, QgsProcessingException

from krig_tests.in_qgis import layer, run

CRS = "EPSG:32634"
CORNER = np.array([420_000.0, 5_540_000.0])


def correction(points):
    """In metres: a tilt that differs along the two axes, and a bend."""
    east, north = ((points - CORNER) / 20_000).T
    return 0.05 + 0.04 * east - 0.09 * north + 0.03 * east * north


def shifted_heights(grid, points):
    pipeline = (
        "+proj=pipeline +step +inv +proj=utm +zone=34 +ellps=WGS84 "
        f"+step +proj=vgridshift +grids={grid} +multiplier=1 +step +proj=utm +zone=34 +ellps=WGS84"
    )
    options = osr.CoordinateTransformationOptions()
    options.SetOperation(pipeline)
    transform = osr.CreateCoordinateTransformation(None, None, options)
    return np.array(transform.TransformPoints([(*point, 200.0) for point in points.tolist()]))[:, 2]


@pytest.fixture
def benchmarks():
    return CORNER + np.random.RandomState(0).uniform(0, 20_000, (80, 2))


def test_proj_applies_the_correction_at_every_benchmark(tmp_path, benchmarks):
    source = layer(benchmarks, CRS, dh=correction(benchmarks))
    run("hybridkriging", INPUT=source, FIELD="dh", TREND_DEGREE=2, PIXEL_SIZE=200, OUTPUT=tmp_path / "dh.gtx")
    heights = shifted_heights(tmp_path / "dh.gtx", benchmarks)
    # Half a cell's shift would be 0.4 mm.
    np.testing.assert_allclose(heights, 200 + correction(benchmarks), atol=2e-5, rtol=0)


def test_points_without_a_crs_cant_give_one(tmp_path, benchmarks):
    source = layer(benchmarks, "", dh=correction(benchmarks))
    with pytest.raises(QgsProcessingException, match="must be in degrees, but the sales have no CRS"):
        run("hybridkriging", INPUT=source, FIELD="dh", OUTPUT=tmp_path / "dh.gtx")


@pytest.mark.parametrize("extension", ["asc", "xyz", "gtx", "tif"])
def test_a_form_accepts_each_format_that_a_run_writes(provider, extension):
    output = provider.algorithm("hybridkriging").parameterDefinition("OUTPUT")
    assert output.isSupportedOutputValue(f"map.{extension}", QgsProcessingContext())[0]
    assert f"*.{extension}" in output.createFileFilter()
