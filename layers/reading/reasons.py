"""What the cleaning did with each row, in words."""

from __future__ import annotations

from collections import Counter

import numpy as np

from ...core.cleaning.register import Cleaning, Reason
from ...core.support.notes import Note, counted
from .names import RowNames

# Each completes "a row with …" too, where it is a reason to set a row aside.
_TEXTS = {
    Reason.BY_USER: "the user's veto",
    Reason.NO_PLACE: "no geometry",
    Reason.AT_ORIGIN: "coordinates (0, 0), far from the rest",
    Reason.SWAPPED: "swapped coordinates",
    Reason.UNPROJECTABLE: "coordinates that can't be projected",
    Reason.NO_PRICE: "no number in '{field}'",
    Reason.NOT_POSITIVE: "impossible price: 0 or less",
    Reason.STRAY_DATE: "impossible date",
    Reason.TOKEN_PRICE: "token price",
    Reason.IMPOSSIBLE_PRICE: "impossible price",
    Reason.ANNEX: "outbuilding on the deed of another property, at its price",
    Reason.NO_AREA: "no {area_noun} above 0 in '{area}'",
    Reason.IMPOSSIBLE_NUMBER: "impossible size or year, such as 0",
    Reason.SHARED_PRICE: "one sale on several rows, at one price for them all",
    Reason.SAME_DEED: "one sale on several rows, of which the first stands for it",
    Reason.BEFORE_BUILT: "date before the building was built",
    Reason.SHARE: "probably a share of the property",
    Reason.REPEATED: "repeated record",
    Reason.STRAY_POINT: "far from all other sales",
    Reason.TOO_LOW: "price far below what its attributes and neighbours predict",
    Reason.TOO_HIGH: "price far above what its attributes and neighbours predict",
}
# A row that merely lacks something shows no fault.
GAPS = Reason.NO_PLACE | Reason.NO_PRICE | Reason.NO_AREA
_FALSE_VALUES = (Reason.STRAY_DATE, Reason.IMPOSSIBLE_NUMBER)
_MOST_NAMED_DEEDS = 3


class Wording:
    """`field` and `area` are the fields' names. A ratio study has its estimates in place of areas."""

    def __init__(self, field: str, area: str, area_noun: str, are_prices: bool) -> None:
        self._texts = {
            reason: text.format(field=field, area=area, area_noun=area_noun) for reason, text in _TEXTS.items()
        }
        if not are_prices:
            self._texts[Reason.NOT_POSITIVE] = f"'{field}' at or below 0, which has no logarithm"

    def reasons(self, cleaning: Cleaning) -> np.ndarray:
        """Return each row's reasons as one text, which is empty if nothing is wrong."""
        distinct, which = np.unique(cleaning.reasons, return_inverse=True)
        texts = ["; ".join(text for reason, text in self._texts.items() if each & reason) for each in distinct.tolist()]
        return np.array(texts, object)[which]

    def main_reasons(self, cleaning: Cleaning) -> np.ndarray:
        """Return the one reason that each row is counted under: the last that was found, which settled its fate."""
        texts = np.full(len(cleaning.reasons), "", object)
        # A false value alone sets no row aside. A share is told by its low price, and says more than that does.
        for reason in (*_FALSE_VALUES, *(each for each in Reason if each not in _FALSE_VALUES), Reason.SHARE):
            texts[cleaning.have(reason)] = self._texts[reason]
        return texts

    def left_out(self, cleaning: Cleaning) -> str:
        """Return such as '2 with no geometry; 3 with token price'."""
        rows = np.flatnonzero(cleaning.sale < 0)
        texts = self.main_reasons(cleaning)[rows[np.argsort(cleaning.reasons[rows], kind="stable")]]
        return "; ".join(f"{count:,} with {text}" for text, count in Counter(texts.tolist()).items())


def actions(cleaning: Cleaning) -> np.ndarray:
    """Return what was done with each row."""
    cases = {
        "set aside": cleaning.sale < 0,
        "given little weight": cleaning.have(Reason.TOO_LOW | Reason.TOO_HIGH),
        "counted once": cleaning.have(Reason.SHARED_PRICE | Reason.SAME_DEED),
        "used without that value": cleaning.have(Reason.STRAY_DATE | Reason.IMPOSSIBLE_NUMBER),
    }
    return np.select(list(cases.values()), list(cases), "used")


def notes_on_rows(cleaning: Cleaning, prices: np.ndarray, names: RowNames, has_deeds: bool) -> list[Note]:
    """Name the deeds and the misplaced points, so that the user can look them up."""
    notes = []
    if (swapped := cleaning.have(Reason.SWAPPED)).any():
        notes.append(Note(f"The coordinates are swapped in {names.listed(swapped)}.", warning=True))
    if deeds := described_deeds(cleaning, prices, names):
        advice = "" if has_deeds else " To say which rows belong together, set `DEED_FIELD`."
        notes.append(Note(f"Counted once, as one sale on several rows: {deeds}.{advice}", warning=not has_deeds))
    if (strays := cleaning.have(Reason.STRAY_POINT) & (cleaning.sale >= 0)).any():
        text = (
            f"Far from all the others: {counted(int(strays.sum()), 'point')} ({names.listed(strays)}). "
            "They are used, but not for the default extent: check their positions."
        )
        notes.append(Note(text, warning=True))
    return notes


def described_deeds(cleaning: Cleaning, prices: np.ndarray, names: RowNames) -> str:
    """Return the largest few sales of several rows, each with its price and rows; or nothing."""
    counts = np.bincount(cleaning.sale[cleaning.sale >= 0])
    sales = np.argsort(-counts, kind="stable")[: int((counts > 1).sum())]
    texts = [
        f"{counts[sale]:,} rows at {prices[cleaning.first_row[sale]]:,.10g} ({names.listed(cleaning.sale == sale)})"
        for sale in sales[:_MOST_NAMED_DEEDS]
    ]
    if len(sales) > _MOST_NAMED_DEEDS:
        texts.append(f"and {counted(len(sales) - _MOST_NAMED_DEEDS, 'more sale')}")
    return "; ".join(texts)
