"""Where a model can be grasped on its plot, and what moving it there means."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.model import Model
from ..core.variogram import Variogram
from .editing import Couple


@dataclass(frozen=True)
class Handle:
    """Up and down it sets the parameter `sill_name`, and sideways `range_name` if it has one."""

    x: float
    y: float
    sill_name: str
    sill: float
    range_name: str = ""
    range: float = 0.0
    # -1 where a larger sill lowers the curve.
    sign: float = 1.0

    def moved(self, across: float, up: float, shortest: float, is_cross: bool) -> dict[str, float]:
        """The parameters after a move, in the axes' units."""
        sill = self.sill + self.sign * up
        values = {self.sill_name: sill if is_cross else max(sill, 0.0)} if up else {}
        if self.range_name and across:
            # In proportion, since the handle of a range beyond the plot waits at its edge.
            values[self.range_name] = self.range * max(self.x + across, min(shortest, self.x)) / self.x
        return values


def handles_of(model: Model, variogram: Variogram, couple: Couple, reach: float) -> list[Handle]:
    """The nugget's on the axis, and each structure's at its range, on top of the sills before it."""
    rows = (variogram.first == couple[0]) & (variogram.second == couple[1])
    levels = (variogram.gamma + variogram.covariance)[rows]
    handles = []
    if not np.isnan(levels).all():
        # A curve drawn from covariances has a fixed plateau, and hangs from it by its sills.
        height = float(levels[0])
        for number, structure in enumerate(model.spatial, 1):
            sill = float(structure.sills[couple])
            height -= sill
            handles.append(Handle(0.0, height, f"sill{number}", sill, sign=-1.0))
        return handles
    height = float(model.nugget[couple])
    handles.append(Handle(0.0, height, "nugget", height))
    for number, structure in enumerate(model.spatial, 1):
        sill, length = float(structure.sills[couple]), structure.range or reach
        height += sill
        handles.append(Handle(min(length, reach), height, f"sill{number}", sill, f"range{number}", length))
    return handles
