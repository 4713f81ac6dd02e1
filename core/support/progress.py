"""Reporting the progress of long work, and cancelling it."""

from __future__ import annotations

from collections.abc import Callable

# Called with the share of the work that is done. It stops the work by raising `Cancelled`.
Progress = Callable[[float], None]


def unwatched(share: float) -> None:
    """The progress callback of a caller who neither watches nor cancels."""


def stage(progress: Progress, start: float, end: float) -> Progress:
    """Return the callback for a step that takes the work from `start` to `end`."""
    return lambda share: progress(start + share * (end - start))


def step(progress: Progress, number: int, count: int) -> Progress:
    """Return the callback for one of `count` equal steps, numbered from 0."""
    return stage(progress, number / count, (number + 1) / count)
