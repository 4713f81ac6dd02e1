"""Running batches of array work on threads, and holding OpenBLAS to a number of its own."""

from __future__ import annotations

import ctypes
import math
import os
import sys
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, Callable, TypeVar

import numpy as np
from scipy.linalg import cython_blas
from scipy.spatial import cKDTree

from .errors import Cancelled
from .progress import Progress, listening, unwatched

_Item = TypeVar("_Item")
Result = TypeVar("Result")


# glibc returns freed memory to the system until it has once seen a block this large freed. Without this, every
# temporary array is paged in anew, which costs a third of the running time. The pages are never touched.
np.empty(31 * 2**20, np.uint8)

_threads: ContextVar[int] = ContextVar("threads", default=0)
# Enough that a batch takes much longer than handing it to a thread.
_BATCH = 1024
# In seconds, between two looks at Cancel.
_PATIENCE = 0.1


def give_back_memory() -> None:
    """glibc keeps what a thread has freed for that thread alone, so a very large job would hold it twice over."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


@contextmanager
def at_most_blas_threads(threads: int) -> Iterator[None]:
    """The setting is the whole process's, so it is only ever lowered, and put back. Any other BLAS is left alone."""
    controls = _controls()
    before = controls[0]() if controls else 0
    if before > threads:
        controls[1](threads)
    try:
        yield
    finally:
        if before > threads:
            controls[1](before)


@cache
def _controls() -> tuple[Any, ...]:
    """Return the getter and the setter. Except on Windows, a library's symbols are found through any that links it."""
    library = ctypes.CDLL(cython_blas.__file__)
    for prefix in ("openblas", "scipy_openblas"):
        if hasattr(library, f"{prefix}_set_num_threads"):
            return getattr(library, f"{prefix}_get_num_threads"), getattr(library, f"{prefix}_set_num_threads")
    return ()


@contextmanager
def thread_limit(threads: int) -> Iterator[None]:
    """Let the work inside the block use at most this many threads; below 1 means every core."""
    token = _threads.set(threads)
    try:
        with at_most_blas_threads(threads if threads > 0 else 2**16):
            yield
    finally:
        _threads.reset(token)


def thread_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limit = _threads.get()
    # Past eight, threads mostly queue for the interpreter lock while each holds a batch in memory.
    return limit if 0 < limit <= 8 else min(cores, 8)


def map_in_order(
    function: Callable[[_Item], Result], items: Sequence[_Item], progress: Progress, threaded: bool = True
) -> Iterator[Result]:
    """Apply `function` on a thread pool. Results come in order, so sums never depend on timing.

    Only a few items run ahead of the consumer, which bounds both memory and the wait after a cancel.
    """
    threads = min(thread_count(), len(items)) if threaded else 1
    if threads <= 1:
        for number, item in enumerate(items):
            progress(number / len(items))
            yield function(item)
        return
    running: deque[Future[Result]] = deque()
    with _pool(threads, thread_count() // threads) as pool:
        try:
            for number in range(len(items)):
                progress(number / len(items))
                while len(running) < 3 * threads and number + len(running) < len(items):
                    running.append(pool.submit(function, items[number + len(running)]))
                yield running.popleft().result()
        finally:
            for future in running:
                future.cancel()


def side_by_side(here: Callable[[], _Item], aside: Callable[[], Result]) -> tuple[_Item, Result]:
    """Run two jobs at once, the first on this thread. It pays if neither keeps all cores busy. Both hear Cancel."""
    if thread_count() == 1:
        return here(), aside()
    is_over = threading.Event()

    def listener(_: float) -> None:
        if is_over.is_set():
            raise Cancelled

    with _pool(1, thread_count() // 2) as pool:
        other = pool.submit(listening(listener)(aside))
        try:
            first = here()
            while not wait([other], _PATIENCE).done:
                unwatched()
            return first, other.result()
        finally:
            is_over.set()


def _pool(threads: int, each: int) -> ThreadPoolExecutor:
    """Return a pool whose threads may `each` start so many of their own."""
    return ThreadPoolExecutor(threads, initializer=_threads.set, initargs=(each,))


class Scratch(threading.local):
    """One large array for each thread, used over and over: fresh memory costs as much as the arithmetic done in it."""

    _memory = np.empty(0)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """A thread's own data can't be pickled, and needn't be."""
        return Scratch, ()

    def array(self, *shape: int) -> np.ndarray:
        size = math.prod(shape)
        if size > len(self._memory):
            self._memory = np.empty(2 * size)
        return self._memory[:size].reshape(shape)


def slices(count: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def nearest_points(tree: cKDTree, places: np.ndarray, count: int) -> np.ndarray:
    """Return, for each place, a row with the numbers of the tree's `count` nearest points, the nearest first.

    The threads are ours because scipy's option for them is `n_jobs` before 1.6 and `workers` since.
    """
    found = np.empty((len(places), count), np.intp)

    def fill(part: slice) -> None:
        found[part] = tree.query(places[part], range(1, count + 1))[1]

    for _ in map_in_order(fill, slices(len(places), _BATCH), unwatched):
        pass
    return found
