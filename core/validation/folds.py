"""Ways to split sales into those to fit on and those to predict."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..data.grid import round_up
from ..data.samples import Samples
from ..data.sites import distinct_sites, strays
from ..support.errors import KrigError
from ..support.notes import Note, counted
from ..support.ordering import shuffled_order

# The order is that of the SCHEME parameter.
SCHEMES = ("leave-one-out", "k-fold", "spatial blocks", "hold-out share", "test layer", "forward in time")

# The rows to fit on, and the rows to predict.
Fold = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Scheme:
    """With `whole_sites`, sales at one site are always left out together."""

    kind: str = SCHEMES[0]
    folds: int = 5
    share: float = 0.1
    block_size: float | None = None
    whole_sites: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        if self.kind not in SCHEMES:
            raise KrigError(f"'{self.kind}' is no scheme: choose from {', '.join(SCHEMES)}.")
        if not 2 <= self.folds <= 100:
            raise KrigError("`FOLDS` must be between 2 and 100.")
        if not 0 < self.share < 1:
            raise KrigError("`HOLDOUT_SHARE` must be above 0 and below 1, such as 0.1 for a tenth.")
        if self.block_size is not None and not self.block_size > 0:
            raise KrigError("`BLOCK_SIZE` must be above 0; leave it empty to have it chosen.")

    def split(self, samples: Samples) -> tuple[list[Fold], list[Note]]:
        """Return the folds of the schemes that draw them from the samples."""
        if self.kind == "forward in time":
            return self._forward(samples)
        points, notes = samples.coordinates, []
        unit = "site" if self.whole_sites else "sale"
        if self.kind == "spatial blocks":
            core = points[~strays(points)]
            size = self.block_size or round_up(float(np.ptp(core, axis=0).max()) / np.sqrt(8 * self.folds))
            points, unit = np.floor((points - core.min(axis=0)) / size), "block"
            notes.append(Note.of("blocks", size=size))
        if self.kind == "spatial blocks" or self.whole_sites:
            points, group = distinct_sites(points)
            order = shuffled_order(points, self.seed)
        else:
            order = shuffled_order(points, self.seed, samples.values)
            group = np.arange(len(points))
        rank = np.argsort(order)[group]
        if self.kind == "hold-out share":
            tests = [rank < np.clip(round(self.share * len(order)), 1, len(order) - 1)]
        elif len(order) < self.folds:
            raise KrigError(
                f"There are {self.folds} folds but only {counted(len(order), unit)}: lower `FOLDS` or `BLOCK_SIZE`."
            )
        else:
            tests = [rank % self.folds == number for number in range(self.folds)]
        return [(np.flatnonzero(~test), np.flatnonzero(test)) for test in tests], notes

    def _forward(self, samples: Samples) -> tuple[list[Fold], list[Note]]:
        """Return periods with equal numbers of sales; each but the first is predicted from all before it."""
        dates = samples.attributes.dates
        if dates is None or np.isnan(dates).all():
            raise KrigError("Validating forward in time needs the sales' dates: set `DATE_FIELD`.")
        known = np.sort(dates[~np.isnan(dates)])
        starts = np.unique(known[np.arange(1, self.folds + 1) * len(known) // (self.folds + 1)])
        starts = starts[starts > known[0]]
        if not len(starts):
            raise KrigError("Validating forward in time needs sales on several dates.")
        folds = [
            (np.flatnonzero(dates < start), np.flatnonzero((dates >= start) & (dates < end)))
            for start, end in zip(starts, [*starts[1:], np.inf])
        ]
        notes = [Note.of("earliest_untested", count=len(folds[0][0]))]
        if len(known) < len(dates):
            notes.append(Note.of("undated", count=len(dates) - len(known)))
        return folds, notes
