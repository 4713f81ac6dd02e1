import os
import subprocess
import sys

import numpy as np
import pytest

from krig.core.support import dense
from krig.core.support.dense import cholesky, inverted, multiplied, row_products, solved, times


@pytest.mark.parametrize("layout", [np.asarray, np.asfortranarray])
@pytest.mark.parametrize(("dtype", "error"), [(np.float32, 1e-4), (np.float64, 1e-12)])
def test_the_routines_agree_with_numpy_whatever_the_layout(dtype, error, layout):
    random = np.random.RandomState(0)
    root, columns = random.normal(size=(7, 20)), layout(random.normal(size=(7, 6))[:, ::2])
    factor, expected = cholesky((root @ root.T).astype(dtype)), np.linalg.cholesky(root @ root.T)
    np.testing.assert_allclose(inverted(factor), np.linalg.inv(expected), atol=error)
    for transposed, matrix in ((False, expected), (True, expected.T)):
        np.testing.assert_allclose(multiplied(factor, columns, transposed), matrix @ columns, atol=error)
        np.testing.assert_allclose(solved(factor, columns, transposed), np.linalg.solve(matrix, columns), atol=error)
    rows = random.normal(size=(7, 2, 5)).T.astype(dtype)
    np.testing.assert_allclose(times(rows, columns), rows @ columns, atol=error)
    np.testing.assert_allclose(row_products(rows[:, 0], columns.T), rows[:, 0] @ columns, atol=error)
    assert times(rows[:0], columns).shape == (0, 2, 3)


def test_what_cannot_be_done_is_refused_before_fortran_sees_it():
    assert cholesky(np.array([[1.0, 2.0], [2.0, 1.0]])) is None
    for routine in (times, solved, row_products):
        with pytest.raises(ValueError, match="shapes"):
            routine(np.eye(3), np.eye(2))


def test_inverting_survives_the_kernels_that_openblas_uses_for_an_unknown_processor():
    code = f"""
import runpy, numpy as np
inverted = runpy.run_path({dense.__file__!r})["inverted"]
for size in range(130, 260):
    assert (inverted(2 * np.eye(size, dtype=np.float32)) == np.eye(size) / 2).all()
"""
    settings = {"OPENBLAS_CORETYPE": "Prescott", "OPENBLAS_NUM_THREADS": "1"}
    assert subprocess.run([sys.executable, "-c", code], env={**os.environ, **settings}).returncode == 0
