"""Dense algebra that several threads can do at once, in single or double precision.

scipy's own wrappers hold Python's lock while they work, and numpy may have no BLAS. So these call the routines that
scipy publishes for compiled code, in `cython_blas` and `cython_lapack`, through ctypes, which lets go of the lock.
Triangular matrices are lower, and in Fortran's order.

Nothing in Krig calls LAPACK's LU factorization, which is behind `inv`, `solve` and `det` in numpy and scipy. OpenBLAS's
threaded version needs more than the 512 KB of stack that macOS gives a thread, and crashes even on a 2 × 2 matrix.
"""

from __future__ import annotations

import ctypes
from functools import cache, lru_cache
from typing import Any

import numpy as np
from scipy import linalg
from scipy.linalg import cython_blas, cython_lapack

# On the little-endian machines that QGIS runs on, this serves a BLAS with integers of 32 bits as well.
_Integer = ctypes.c_int64
_ONE_AND_ZERO = {
    kind: (ctypes.byref(number(1)), ctypes.byref(number(0)))
    for kind, number in (("f", ctypes.c_float), ("d", ctypes.c_double))
}


def cholesky(matrix: np.ndarray) -> np.ndarray | None:
    """Return L with LLᵀ = `matrix`, which is symmetric; None if it isn't positive definite. Above the diagonal is junk."""
    factor = np.array(matrix.T, order="F")
    failed = _Integer()
    _call("potrf", factor.dtype, b"L", len(factor), factor, len(factor), ctypes.byref(failed))
    return None if failed.value else factor


def inverted(factor: np.ndarray) -> np.ndarray:
    """Return L⁻¹, with zeros above the diagonal."""
    # LAPACK's own routine has a third of the arithmetic, but takes three times as long for a few hundred rows.
    # And on a processor that OpenBLAS doesn't know, it crashes on a lower triangle in single precision.
    return solved(factor, np.eye(len(factor), dtype=factor.dtype, order="F"))


def general_inverse(matrix: np.ndarray) -> np.ndarray:
    """Return the inverse of any regular matrix, as R⁻¹Qᵀ from its QR factorization."""
    orthogonal, triangle = linalg.qr(matrix, check_finite=False)
    return linalg.solve_triangular(triangle, orthogonal.T, check_finite=False)


def solved(factor: np.ndarray, columns: np.ndarray, transposed: bool = False) -> np.ndarray:
    """Return L⁻¹ · columns, or L⁻ᵀ · columns."""
    return _triangular("trsm", factor, columns, transposed)


def multiplied(factor: np.ndarray, columns: np.ndarray, transposed: bool = False) -> np.ndarray:
    """Return L · columns, or Lᵀ · columns."""
    return _triangular("trmm", factor, columns, transposed)


def times(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """`rows @ matrix` along the last axis."""
    rows = np.ascontiguousarray(rows)
    matrix = np.ascontiguousarray(matrix, rows.dtype)
    (inner, width), result = matrix.shape, np.empty((*rows.shape[:-1], matrix.shape[1]), rows.dtype)
    if rows.shape[-1] != inner:
        raise ValueError("The shapes don't match.")
    if result.size:
        # In Fortran's order every array is its transpose.
        one, zero = _ONE_AND_ZERO[rows.dtype.char]
        count = result.size // width
        _call("gemm", rows.dtype, b"N", b"N", width, count, inner, one, matrix, width, rows, inner, zero, result, width)
    return result


def row_products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """`first @ second.T`, without a copy of either."""
    first, second = np.ascontiguousarray(first), np.ascontiguousarray(second, first.dtype)
    (count, inner), width = first.shape, len(second)
    if second.shape[1] != inner:
        raise ValueError("The shapes don't match.")
    result, (one, zero) = np.empty((count, width), first.dtype), _ONE_AND_ZERO[first.dtype.char]
    if result.size:
        _call(
            "gemm", first.dtype, b"T", b"N", width, count, inner, one, second, inner, first, inner, zero, result, width
        )
    return result


def cross_products(rows: np.ndarray) -> np.ndarray:
    """`rows.T @ rows`."""
    rows = np.ascontiguousarray(rows)
    (count, width), one = rows.shape, _ONE_AND_ZERO[rows.dtype.char][0]
    result = np.zeros((width, width), rows.dtype)
    _call("syrk", rows.dtype, b"L", b"N", width, count, one, rows, width, one, result, width)
    return result + np.triu(result, 1).T


def _triangular(name: str, factor: np.ndarray, columns: np.ndarray, transposed: bool) -> np.ndarray:
    factor, result = np.asfortranarray(factor), np.array(columns, factor.dtype, order="K")
    size, count = result.shape
    if factor.shape != (size, size):
        raise ValueError("The shapes don't match.")
    one = _ONE_AND_ZERO[factor.dtype.char][0]
    if result.flags.f_contiguous:
        _call(
            name,
            factor.dtype,
            b"L",
            b"L",
            b"T" if transposed else b"N",
            b"N",
            size,
            count,
            one,
            factor,
            size,
            result,
            size,
        )
    else:
        # To Fortran these columns are rows, which are multiplied from the right.
        _call(
            name,
            factor.dtype,
            b"R",
            b"L",
            b"N" if transposed else b"T",
            b"N",
            count,
            size,
            one,
            factor,
            size,
            result,
            count,
        )
    return result


def _call(name: str, dtype: np.dtype, *arguments: Any) -> None:
    """Fortran takes every argument by its address. Other threads wait while this runs, so it does as little as it can."""
    addresses = [
        _integer(each)
        if type(each) is int
        else ctypes.c_void_p(each.ctypes.data)
        if isinstance(each, np.ndarray)
        else each
        for each in arguments
    ]
    _routine(name, dtype.char)(*addresses)


@lru_cache(maxsize=4096)
def _integer(value: int) -> Any:
    return ctypes.byref(_Integer(value))


@cache
def _routine(name: str, kind: str) -> Any:
    capsule = {**cython_blas.__pyx_capi__, **cython_lapack.__pyx_capi__}[{"f": "s", "d": "d"}[kind] + name]
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    address_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    # With no types declared for them, the arguments are passed as they are.
    return ctypes.CFUNCTYPE(None)(address_of(capsule, name_of(capsule)))
