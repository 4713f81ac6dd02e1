"""Many small Cholesky systems at once: C = UᵀU, then solving with U (Golub and Van Loan, 2013).

The systems lie along the last axis, so each step of the textbook algorithm is one long vector operation.
For a few dozen unknowns that beats a LAPACK call for each system, scales over threads (OpenBLAS takes a lock in
every call), needs no BLAS, and lets one singular system be mended without failing the rest.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

# What the earlier observations leave of one's variance is rounding error below this share.
REDUNDANT = 1e-11


def factorize(matrices: np.ndarray) -> np.ndarray:
    """Overwrite the upper triangles of `matrices` (k × (k + c) × systems) with U, where UᵀU = C.

    The c further columns B become U⁻ᵀB. An observation that the others determine gets a trace of noise; it can't
    be dropped, as it may still tell how two variables' means differ. Returns which systems needed that.
    """
    diagonal = np.arange(len(matrices))
    floors = REDUNDANT * matrices[diagonal, diagonal]
    pivots = np.empty_like(floors)
    # As few calls as can be: each is a chance for threads to queue for the interpreter lock.
    for j, (row, pivot) in enumerate(zip(matrices, pivots)):
        row = row[j:]
        if j:
            row -= np.einsum("pis,ps->is", matrices[:j, j:], matrices[:j, j])
        row /= np.sqrt(np.maximum(row[0], floors[j], out=pivot), out=pivot)
    matrices[diagonal, diagonal] = pivots
    return (pivots == np.sqrt(floors)).any(axis=0)


def solve_forward(factors: np.ndarray, vectors: np.ndarray, system: np.ndarray | None = None) -> np.ndarray:
    """Overwrite `vectors` (k × m) with U⁻ᵀ·vectors; `system` says which factor each one belongs to."""
    for j, entry in enumerate(vectors):
        column = _pick(factors[: j + 1, j], system)
        if j:
            entry -= np.einsum("pm,pm->m", column[:j], vectors[:j])
        entry /= column[j]
    return vectors


def solve_backward(factors: np.ndarray, vectors: np.ndarray, system: np.ndarray | None = None) -> np.ndarray:
    """Overwrite `vectors` (k × m) with U⁻¹·vectors."""
    size = len(vectors)
    for j in reversed(range(size)):
        row = _pick(factors[j, j:size], system)
        if j < size - 1:
            vectors[j] -= np.einsum("pm,pm->m", row[1:], vectors[j + 1 :])
        vectors[j] /= row[0]
    return vectors


def _pick(entries: np.ndarray, system: np.ndarray | None) -> np.ndarray:
    return entries if system is None else entries.take(system, axis=1, mode="clip")


def sparse_rows(entries: np.ndarray, index: np.ndarray, width: int) -> sparse.csr_matrix:
    """Return a matrix with a row for each column of `entries`, placed by `index`. Padding, at `width`, must hold zeros."""
    starts = np.arange(0, entries.size + 1, len(entries))
    positions = np.minimum(index, width - 1).T.ravel()
    return sparse.csr_matrix((entries.T.ravel(), positions, starts), (entries.shape[1], width))
