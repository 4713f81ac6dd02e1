"""Reporting the progress of long work, and cancelling it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Called with the share of the work that is done. It stops the work by raising `Cancelled`.
Progress = Callable[[float], None]


_listener: ContextVar[Progress | None] = ContextVar("listener", default=None)


def unwatched(share: float = 0.0) -> None:
    """The progress callback of a step that moves no bar. Within `listening` it still hears Cancel."""
    if listener := _listener.get():
        listener(0.0)


@contextmanager
def listening(progress: Progress) -> Iterator[None]:
    """Let every unwatched step in this block and thread call `progress`, with a share of 0."""
    token = _listener.set(progress)
    try:
        yield
    finally:
        _listener.reset(token)


def stage(progress: Progress, start: float, end: float) -> Progress:
    """Return the callback for a step that takes the work from `start` to `end`."""
    return lambda share: progress(start + share * (end - start))


def step(progress: Progress, number: int, count: int) -> Progress:
    """Return the callback for one of `count` equal steps, numbered from 0."""
    return stage(progress, number / count, (number + 1) / count)
