"""The errors that the core raises."""

from __future__ import annotations

from .notes import worded


class KrigError(Exception):
    """A problem with the data or the settings, in one sentence that a user can act on.

    `message` marks the settings that it refers to, for `worded`. As a string, the error names them by their ids.
    """

    def __init__(self, message: str = "") -> None:
        super().__init__(worded(message, {}))
        self.message = message


class Cancelled(KrigError):
    """Raised by a progress callback to stop the work."""

    def __init__(self) -> None:
        super().__init__("Cancelled.")
