"""The regions that boundaries divide the plane into, and finding the one that a point is in.

A point is inside a polygon if a ray from it crosses an odd number of the polygon's edges. Each polygon has a random key,
and a region's code is the exclusive or of the keys of all the edges that the ray crosses. So the land outside every
polygon is a region, with the code 0, and so is each overlap.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..support.ordering import chunks, expand

_MOST_BANDS = 4096
_CROSSINGS_AT_ONCE = 2**17


@dataclass(frozen=True, eq=False)
class Regions:
    """`edges` has a row of east, north, east, north for each edge, southern end first. `polygon` numbers its owner."""

    edges: np.ndarray
    polygon: np.ndarray

    @classmethod
    def of(cls, polygons: Sequence[Sequence[np.ndarray]]) -> Regions:
        """Each polygon is a list of rings, outer or inner, and each ring an array of points in metres."""
        edges, owners = [np.empty((0, 4))], [np.empty(0, np.int64)]
        for number, rings in enumerate(polygons):
            for ring in rings:
                start = np.asarray(ring, float)
                end = np.roll(ring, -1, axis=0)
                rises = (start[:, 1] < end[:, 1])[:, None]
                # Neighbours then compute their common edge alike, and leave no gap between them.
                edges.append(
                    np.where(rises, np.hstack([start, end]), np.hstack([end, start]))[start[:, 1] != end[:, 1]]
                )
                owners.append(np.full(len(edges[-1]), number, np.int64))
        return cls(np.vstack(edges), np.concatenate(owners))

    def at(self, points: np.ndarray) -> np.ndarray:
        """Return the code of each point's region, which is 0 or more."""
        codes, (members, starts, counts) = np.zeros(len(points), np.int64), self._bands
        band = self._band_of(points[:, 1])
        rows = np.flatnonzero(counts[band])
        for part in chunks(counts[band[rows]], _CROSSINGS_AT_ONCE):
            own, sizes = rows[part], counts[band[rows[part]]]
            point, entry = expand(starts[band[own]], sizes)
            edge = members[entry]
            (east, north), (from_east, south_end, to_east, north_end) = points[own][point].T, self.edges[edge].T
            is_west = (to_east - from_east) * (north - south_end) <= (east - from_east) * (north_end - south_end)
            crossed = is_west & (south_end <= north) & (north < north_end)
            codes[own] = np.bitwise_xor.reduceat(self._keys[self.polygon[edge]] * crossed, np.cumsum(sizes) - sizes)
        return codes

    def names_at(self, points: np.ndarray) -> np.ndarray:
        """Return for people the number of the polygon that each point is in, counted from 1."""
        codes, which = np.unique(self.at(points), return_inverse=True)
        known = {0: "outside", **{key: str(number) for number, key in enumerate(self._keys.tolist(), 1)}}
        names = np.array([known.get(code, f"overlap {code % 10_000}") for code in codes.tolist()], str)
        return names[which]

    @cached_property
    def _keys(self) -> np.ndarray:
        return np.random.RandomState(0).randint(1, 2**62, int(self.polygon.max(initial=0)) + 1, dtype=np.int64)

    @cached_property
    def _band_limits(self) -> np.ndarray:
        """The northings that part bands with about equally many ends of edges."""
        ends = np.unique(self.edges[:, 1::2])
        return ends[:: len(ends) // _MOST_BANDS + 1]

    def _band_of(self, north: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._band_limits, north, side="right")

    @cached_property
    def _bands(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The edges that reach into each band, in one list; and where each band's begin, and how many they are."""
        first, last = self._band_of(self.edges[:, 1]), self._band_of(self.edges[:, 3])
        edge, band = expand(first, last - first + 1)
        counts = np.bincount(band, minlength=len(self._band_limits) + 1)
        return edge[np.argsort(band, kind="stable")], np.cumsum(counts) - counts, counts
