"""Where a model can be grasped on its plots, and what moving it there means."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ....core.covariance.model import Model
from ....core.variogram.empirical import Variogram, VariogramMap
from ....reports.plots.axes import Axes
from ....reports.plots.figures import ellipse, plateau
from ..editing import Couple


@dataclass(frozen=True)
class Handle:
    """`values` are the parameters that it sets, by name, as they are now."""

    x: float
    y: float
    values: dict[str, float]

    def moved(self, across: float, up: float, axes: Axes) -> dict[str, float]:
        """The parameters that a move changes. The move is in the axes' units."""
        raise NotImplementedError


@dataclass(frozen=True)
class SillHandle(Handle):
    """Up and down it sets its first parameter, a sill; and sideways its second, a range, if it has one."""

    may_be_negative: bool = False
    # -1 where a larger sill lowers the curve.
    sign: float = 1.0

    def moved(self, across: float, up: float, axes: Axes) -> dict[str, float]:
        (name, sill), *ranges = self.values.items()
        values = {}
        if up:
            sill += self.sign * up
            values[name] = sill if self.may_be_negative else max(sill, 0.0)
        if across:
            for name, length in ranges:
                # In proportion, since the handle of a range beyond the plot waits at its edge.
                leftmost = min(axes.x[1] / 1000, self.x)
                values[name] = length * max(self.x + across, leftmost) / self.x
        return values


@dataclass(frozen=True)
class AxisHandle(Handle):
    """At the end of an ellipse's axis. It turns the azimuth, and stretches its other parameter up to `most`."""

    most: float = math.inf

    def moved(self, across: float, up: float, axes: Axes) -> dict[str, float]:
        (azimuth_name, azimuth), (name, size) = self.values.items()
        # With north as the real axis, angles run clockwise as azimuths do.
        change = complex(self.y + up, self.x + across) / complex(self.y, self.x)
        turned = azimuth + math.degrees(math.atan2(change.imag, change.real))
        return {azimuth_name: round(turned, 1), name: min(size * max(abs(change), 0.02), self.most)}


def ellipse_handles(model: Model, surface: VariogramMap, each: bool) -> list[Handle]:
    """One for the range and one for the ratio: on the ellipse of `each` structure, or on the main one's for all."""
    handles: list[Handle] = []
    for number, structure in enumerate(model.spatial, 1):
        if each or structure is model.main:
            own = number if each else ""
            long, short = ellipse(surface, structure, np.array([0, np.pi / 2])).T.tolist()
            azimuth = {f"azimuth{own}": structure.azimuth}
            handles.append(AxisHandle(long[0], long[1], {**azimuth, f"range{number}": structure.range or 1.0}))
            handles.append(AxisHandle(short[0], short[1], {**azimuth, f"ratio{own}": structure.ratio}, most=1.0))
    return handles


def curve_handles(model: Model, variogram: Variogram, couple: Couple, reach: float) -> list[Handle]:
    """The nugget's on the axis, and each structure's at its range, on top of the sills before it."""
    handles: list[Handle] = []
    is_cross = couple[0] != couple[1]
    if (height := plateau(variogram, model, couple)) is not None:
        # A curve drawn from covariances hangs from its plateau by its sills.
        for number, structure in enumerate(model.spatial, 1):
            sill = float(structure.sills[couple])
            height -= sill
            handles.append(SillHandle(0.0, height, {f"sill{number}": sill}, is_cross, sign=-1.0))
        return handles
    height = float(model.nugget[couple])
    handles.append(SillHandle(0.0, height, {"nugget": height}, is_cross))
    for number, structure in enumerate(model.spatial, 1):
        sill, length = float(structure.sills[couple]), structure.range or reach
        height += sill
        values = {f"sill{number}": sill, f"range{number}": length}
        # Ranges beyond the plot wait side by side at its edge, or one would hide another.
        edge = reach * (1 - 0.03 * sum((later.range or 0.0) > reach for later in model.spatial[number:]))
        handles.append(SillHandle(length if length <= reach else edge, height, values, is_cross))
    return handles
