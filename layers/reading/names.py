"""How outputs, reports and warnings name a row: by the user's own id, or else by QGIS's feature id."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.support.errors import KrigError
from ...core.support.notes import Note, counted
from .columns import as_texts
from .features import Rows

_MOST_NAMED = 10
# The likeliest first. A GeoPackage's "fid" is QGIS's own id again.
_NAMING_FIELDS = (r"id|ref(erence)?|name", r"address|(sale|parcel|property|listing|object)_?(id|no|number)|a?pi?n")


@dataclass(frozen=True, eq=False)
class RowNames:
    """`ids` come from `field`, or are the feature ids if that is empty. Then `hints` are what a likely field holds."""

    ids: np.ndarray
    field: str = ""
    hints: np.ndarray | None = None

    @classmethod
    def of(cls, rows: Rows, field: str, likely_field: str = "") -> RowNames:
        if not field:
            return cls(rows.ids, hints=as_texts(rows.columns[likely_field]) if likely_field else None)
        texts = [
            text or f"feature {number}"
            for text, number in zip(as_texts(rows.columns[field]).tolist(), rows.ids.tolist())
        ]
        # A leading zero would be lost, and the ids of a numeric field should join to it as numbers.
        is_numeric = not any(isinstance(value, str) for value in rows.columns[field])
        are_whole = is_numeric and all(re.fullmatch(r"-?\d{1,18}", text) for text in texts)
        return cls(np.array(texts, np.int64 if are_whole else str), field)

    def take(self, rows: Any) -> RowNames:
        return replace(self, ids=self.ids[rows], hints=None if self.hints is None else self.hints[rows])

    def title(self, row: int) -> str:
        """For a reader."""
        if self.field:
            return str(self.ids[row])
        hint = "" if self.hints is None else self.hints[row]
        return f"{hint} (feature {self.ids[row]})" if hint else f"feature {self.ids[row]}"

    def listed(self, rows: Any) -> str:
        """'feature ids 3, 7 and 20 more'."""
        ids = self.ids[rows]
        more = f" and {len(ids) - _MOST_NAMED:,} more" if len(ids) > _MOST_NAMED else ""
        return f"{self.field or 'feature ids'} {', '.join(map(str, ids[:_MOST_NAMED]))}{more}"

    def rows_with(self, ids: Collection[str], setting: str) -> np.ndarray:
        """Return which rows have one of the `ids`, which the user gave in that `setting`."""
        own = self.ids.astype(str)
        if unknown := sorted(set(ids) - set(own.tolist())):
            kind = f"values of '{self.field}'" if self.field else "feature ids, unless `ID_FIELD` is set"
            raise KrigError(f"`{setting}` names {', '.join(unknown[:10])}, which no sale has. It takes {kind}.")
        return np.isin(own, list(ids))

    def notes(self, feature: np.ndarray) -> list[Note]:
        ids = self.ids[np.unique(feature, return_index=True)[1]]
        repeats = len(ids) - len(np.unique(ids))
        text = f"'{self.field}' doesn't tell all rows apart: {counted(repeats, 'row')} repeat another's value."
        return [Note(text, warning=True)] if repeats else []


def likely_naming_field(source: Any) -> str:
    names = source.fields().names()
    return next(
        (name for pattern in _NAMING_FIELDS for name in names if re.fullmatch(pattern, name, re.IGNORECASE)), ""
    )
