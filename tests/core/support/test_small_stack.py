"""The core on a thread with the 512 KB of stack that macOS gives it, and with a threaded BLAS."""

import os
import subprocess
import sys

import numpy as np
import pytest

from krig.core import Attributes, Method, Neighbourhood, Samples, fit_market, fit_predictor, price_index
from krig.core.data.grid import AffineGrid
from krig.core.market.spatial_regression.autoregression import MODEL_KINDS, fit_autoregression
from krig.core.market.spatial_regression.weights import nearest_weights
from krig_tests.arrays import ROOT, lattice, model, town

ON_SMALL_STACK = """
import concurrent.futures, runpy, sys, threading, numpy
conftest, tests, name, output = sys.argv[1:]
runpy.run_path(conftest)
work = runpy.run_path(tests)[name]
threading.stack_size(512 * 1024)
numpy.save(output, concurrent.futures.ThreadPoolExecutor(1).submit(work).result())
"""


def flats(count=300):
    """Two sales at each site, with a size and a date."""
    sales = town(count // 2, 0)[0].take(np.arange(count) // 2)
    random = np.random.RandomState(1)
    size = random.uniform(40, 120, count)
    prices = sales.values * size * np.exp(0.1 * random.normal(size=count))
    attributes = Attributes({"size": size}, dates=random.uniform(2015, 2020, count))
    return Samples(sales.coordinates, prices, "price", attributes)


def left_out():
    sales = flats()
    size = Samples(sales.coordinates, sales.attributes.numbers["size"], "size")
    found = []
    for kind in ("universal", "hybrid", "regression", "cokriging", "price_map", "valuation"):
        predictor = fit_predictor(sales, Method(kind, transform="log"), secondary=[size])
        found.append(predictor.leave_one_out(whole_site=True).mean)
    return np.concatenate(found)


def all_of_many_sites():
    method = Method("ordinary", model(0.015, ("exponential", 0.1, 2500, 30, 0.5)), "log", Neighbourhood())
    return fit_predictor(town(2500, 0)[0], method).predict(lattice(0, 5000, 8)).variance


def spatial_errors():
    sales = flats()
    weights = nearest_weights(sales.coordinates)
    return np.concatenate([fit_autoregression(sales, weights, kind).table["std_error"] for kind in MODEL_KINDS])


def index_variances():
    sales = flats(1200)
    zone = (sales.coordinates[:, 0] // 1000).astype(int)
    return price_index(fit_market(sales, groups={"zone": zone}), "quarter").changes.variance


def rotated_cells():
    grid = AffineGrid((0.0, 8.0, 6.0, 0.0, 6.0, -8.0), 3, 2)
    return grid.cells_of(grid.centres())


@pytest.mark.slow
@pytest.mark.parametrize("work", [left_out, all_of_many_sites, spatial_errors, index_variances, rotated_cells])
def test_a_small_stack_gives_the_same_results(work, tmp_path):
    output = tmp_path / "found.npy"
    command = [sys.executable, "-c", ON_SMALL_STACK, ROOT / "tests" / "conftest.py", __file__, work.__name__, output]
    result = subprocess.run(command, env={**os.environ, "OPENBLAS_NUM_THREADS": "2"}, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    np.testing.assert_allclose(np.load(output), work(), rtol=1e-3, atol=1e-12)
