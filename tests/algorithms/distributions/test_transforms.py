"""Box–Cox and normal scores in the algorithms."""

import json

import numpy as np
import pytest

from krig_tests.arrays import athens, points
from krig_tests.in_qgis import Raster, fields_of, layer, run

pytestmark = pytest.mark.parametrize("transform", [3, 4])


def flats(rows):
    return layer(points(athens())[rows], price=athens()["price"][rows], size=athens()["size"][rows])


@pytest.mark.slow
def test_a_saved_model_gives_the_same_map(transform, tmp_path):
    settings = {"INPUT": flats(slice(150)), "FIELD": "price", "PIXEL_SIZE": 400}
    run("ordinarykriging", **settings, TRANSFORM=transform, OUTPUT=tmp_path / "a.tif", OUTPUT_MODEL=tmp_path / "m.json")
    run("ordinarykriging", **settings, MODEL=tmp_path / "m.json", OUTPUT=tmp_path / "b.tif")
    assert json.loads((tmp_path / "m.json").read_text(encoding="utf-8"))["version"] == 2
    np.testing.assert_allclose(Raster(tmp_path / "a.tif").values, Raster(tmp_path / "b.tif").values, rtol=1e-6)


def test_a_valuation_speaks_in_money_and_its_saved_model_keeps_the_scale(transform, tmp_path):
    settings = {"FIELD": "price", "TARGETS": flats(slice(900, 905)), "OUTPUT": "memory:"}
    own = {"ATTRIBUTES": ["size"], "OUTPUT_COMPARABLES": "memory:", "OUTPUT_MODEL": tmp_path / "m.json"}
    result = run("valueproperties", INPUT=flats(slice(200)), **settings, **own, TRANSFORM=transform)
    values, comparables = fields_of(result["OUTPUT"]), fields_of(result["OUTPUT_COMPARABLES"])
    adjustments = sum(column for name, column in comparables.items() if name.startswith("adj_"))
    np.testing.assert_allclose(comparables["price"] + adjustments, comparables["adjusted"])
    # The 90% interval reaches about 1.645 standard deviations either way.
    np.testing.assert_allclose(values["fsd"], np.log(values["upper"] / values["lower"]) / 3.29, rtol=0.35)
    again = run("valueproperties", INPUT=flats(slice(200)), **settings, MODEL=own["OUTPUT_MODEL"])
    np.testing.assert_allclose(fields_of(again["OUTPUT"])["predicted"], values["predicted"], rtol=1e-6)
    run(
        "valueproperties",
        INPUT=flats(slice(100)),
        **settings,
        MODEL=own["OUTPUT_MODEL"],
        OUTPUT_MODEL=tmp_path / "n.json",
    )
    first, second = (json.loads((tmp_path / name).read_text()) for name in ("m.json", "n.json"))
    assert (
        first["model"]["fitted_transform"] and first["model"]["fitted_transform"] == second["model"]["fitted_transform"]
    )
