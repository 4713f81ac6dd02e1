"""What a result has to tell its user.

The core gives a note as a code and its figures, and programs branch on the code. `sentences` has the words for each.

A message refers to a setting by its id between backticks: "set `NEIGHBOURS` to 32". Whoever shows the message words it
for its reader: a script keeps the id, and a form puts the label that it has on screen.
"""

from __future__ import annotations

import re
import string
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .sentences import REMARKS, WARNINGS

# What to show for each setting's id. An id that isn't here is shown as it is.
Labels = Mapping[str, str]
_SETTING = re.compile(r"`([A-Z][A-Z_]+)`")


@dataclass(frozen=True)
class Note:
    """One sentence for the log and the report. A warning is something that the user should act on.

    With a `code`, the `wording` has gaps for the `figures`. Without one it is complete.
    """

    wording: str
    warning: bool = False
    code: str = ""
    figures: Mapping[str, Any] = field(default_factory=dict, hash=False)

    @classmethod
    def of(cls, code: str, **figures: Any) -> Note:
        return cls(REMARKS.get(code) or WARNINGS[code], code in WARNINGS, code, figures)

    @property
    def message(self) -> str:
        """The sentence, with the settings still marked for `worded`."""
        return _Formatter().format(self.wording, **self.figures) if self.code else self.wording

    @property
    def text(self) -> str:
        """The sentence, with the settings named by their ids."""
        return worded(self.message, {})


class _Formatter(string.Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        """Besides Python's formats, {count:#sale} gives '1 sale' or '1,200 sales'."""
        if format_spec.startswith("#"):
            return counted(int(value), format_spec[1:])
        return format(value, format_spec)


def counted(count: int, noun: str, plural: str = "") -> str:
    """Return '1 sale' or '1,200 sales'."""
    if count == 1:
        return f"1 {noun}"
    return f"{count:,} {plural or noun + 's'}"


def worded(message: str, labels: Labels) -> str:
    """Return the message as it is shown: set 'Neighbours' to 32, or with no labels, set NEIGHBOURS to 32."""
    return _SETTING.sub(lambda setting: f"'{labels[setting[1]]}'" if setting[1] in labels else setting[1], message)
