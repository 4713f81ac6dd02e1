"""Quick guards for the libraries that users have and this machine may not: the oldest ones, and numpy on Windows."""

import json
import subprocess
import sys

import numpy as np
import pytest

from krig_tests import small_integers
from krig_tests.arrays import DATA, ROOT, SOURCES
from krig_tests.library_names import OldestNames


@pytest.fixture(scope="module")
def oldest():
    return OldestNames(json.loads((DATA / "oldest_names.json").read_text("utf-8")))


@pytest.mark.slow
def test_no_source_needs_more_than_the_oldest_libraries(oldest):
    found = {str(path.relative_to(ROOT)): oldest.too_new(path.read_text("utf-8")) for path in SOURCES}
    assert len(found) > 50 and not {path: names for path, names in found.items() if names}


def test_the_check_finds_what_came_later_and_nothing_else(oldest):
    text = """
import numpy as np
from itertools import chain, pairwise
from scipy import sparse
from scipy.stats import qmc
tree.query(points, k=3, workers=2), np.quantile(a, 0.5, axis=0, method="lower"), np.linalg.vector_norm(a)
sparse.csr_array(a), sparse.csr_matrix(a, shape=(1, 1)), zip(a, b, strict=True), np.add.reduceat(a, b, axis=0)
a.argmax(axis=0, keepdims=True), a.sum(axis=0, keepdims=True), path.write_text(a, encoding="ascii", newline="")
Number = float | None
def f(a: int | None) -> str | None: return a | 1
"""
    assert oldest.too_new(text) == {
        "itertools.pairwise",
        "scipy.stats.qmc",
        ".query(workers=)",
        "numpy.quantile(method=)",
        "numpy.linalg.vector_norm",
        "scipy.sparse.csr_array",
        "builtins.zip(strict=)",
        ".argmax(keepdims=)",
        ".write_text(newline=)",
        "float | None",
    }


def on_windows(statements):
    names = {"np": np, "flags": np.ones(50_000, bool)}
    small_integers.execute(statements, "<test>", names)
    return names["x"]


@pytest.mark.parametrize(
    "statements",
    [
        "x = np.arange(3) << 40",
        "x = np.arange(50_000) ** 2",
        "x = np.arange(3) * np.int64(2**30)",
        "x = flags.sum() * np.sum(flags)",
        "x = flags.cumsum(); x *= 50_000",
        "x = flags * 50_000 * 50_000",
        "x = np.prod((50_000, 50_000))",
        "x = np.full(1, 2**30) + np.array([2**30])",
        "x = np.ones(1).astype(int) << 31",
        "x = np.ones(1, dtype=int) << 31",
        "x = np.where(flags, 1, 0) << 31",
        "x = np.random.RandomState(0).randint(0, 2**40, 9)",
    ],
)
def test_the_imitation_of_windows_notices_an_overflow(statements):
    with pytest.raises(OverflowError):
        on_windows(statements)


@pytest.mark.parametrize(
    "ones",
    [
        "np.arange(1, 2, dtype=np.int64)",
        "np.flatnonzero([0, 1])",
        "np.bincount([0]).cumsum()",
        "np.array([1], np.intp)",
    ],
)
def test_the_imitation_leaves_indices_and_named_types_their_64_bits(ones):
    assert on_windows(f"x = {ones} * np.arange(1, 2) << 40").tolist() == [2**40]


@pytest.mark.slow
def test_the_core_works_where_the_default_integer_has_32_bits():
    tests = ["tests/core/search", "tests/core/test_large_counts.py"]
    command = [sys.executable, "-m", "pytest", "-q", "--small-integers", *tests]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
