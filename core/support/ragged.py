"""Lists of unequal length, held in flat arrays."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np


def expand(starts: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return every number of the ranges that begin at `starts`, with the range that each is from: (range, number)."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (starts - np.cumsum(counts) + counts).take(owner)


def groups(keys: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each distinct key, ascending, with the positions that hold it."""
    order = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    return zip(distinct.tolist(), np.split(order, starts[1:]))


def chunks(sizes: np.ndarray, most: int) -> list[slice]:
    """Return consecutive items, about `most` in total size at a time."""
    _, starts = np.unique((np.cumsum(sizes, dtype=np.int64) - sizes) // most, return_index=True)
    return [slice(start, stop) for start, stop in zip(starts.tolist(), [*starts[1:].tolist(), len(sizes)])]
