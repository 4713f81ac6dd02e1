"""Covariances between observations and targets under a model.

Between variables a and b at a separation h, C(h) = Σₛ Bₛ[a, b] · ρₛ(h), with a matrix of sills Bₛ and a correlation ρₛ
for each structure: the linear model of coregionalization (Wackernagel, 2003). Noise is added where h = 0. A regional
structure gives 0 between two regions.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..data.observations import Observations, Places
from ..support.ordering import renumbered
from .families import FAMILIES
from .model import Model, Structure


class Pairs:
    """The separations between two sets of places, broadcast against each other."""

    def __init__(self, first: Places, second: Places) -> None:
        self.first, self.second = first, second
        self.distance = self.east
        north = self.north
        self.distance *= self.distance
        north *= north
        self.distance += north
        np.sqrt(self.distance, out=self.distance)

    # Not kept: only anisotropic structures need them, and small temporaries stay in the cache.
    @property
    def east(self) -> np.ndarray:
        return self.first.east - self.second.east

    @property
    def north(self) -> np.ndarray:
        return self.first.north - self.second.north

    def correlation(self, structure: Structure) -> np.ndarray:
        """Return the covariance under one structure with a sill of 1.

        An unbounded structure has no covariance, so it enters as that of increments from the origin,
        γ(a) + γ(b) - γ(a - b), plus a constant. That is positive definite, and any kriging with an unknown mean
        gives the same answer for it as for the variogram.
        """
        if structure.ratio == 1:
            term = structure.correlation_along(self.distance)
        else:
            term = structure.correlation(self.east, self.north)
        if not FAMILIES[structure.family].bounded:
            for places in (self.first, self.second):
                term += 1.0 - structure.correlation(places.east, places.north)
        if structure.regional:
            term *= self.first.region == self.second.region
        return term

    def signal(self, model: Model) -> np.ndarray:
        """Return the covariance without the nugget."""
        total = None
        for structure in model.spatial:
            term = self.correlation(structure)
            term *= self._entry(structure.sills)
            total = term if total is None else np.add(total, term, out=total)
        return np.zeros_like(self.distance) if total is None else total

    def noise(self, model: Model) -> np.ndarray:
        """Return what `among_observations` adds to the signal."""
        return self._with_noise(np.zeros_like(self.distance), model, self.distance == 0)

    def among_observations(self, model: Model) -> np.ndarray:
        total = self.signal(model)
        return self._with_noise(total, model, self.distance == 0)

    def with_targets(
        self, model: Model, tolerance: float, present: np.ndarray | bool = True, axis: int = 0
    ) -> np.ndarray:
        """Return the covariances, with observations along `axis`, new sales along the other."""
        total = self.signal(model)
        if model.variable_count > 1:
            self._with_noise(total, model, self._describes_target(tolerance, present, axis))
        return total

    def noise_with_targets(
        self, model: Model, tolerance: float, present: np.ndarray | bool = True, axis: int = 0
    ) -> np.ndarray:
        """Return what `with_targets` adds to the signal."""
        return self._with_noise(np.zeros_like(self.distance), model, self._describes_target(tolerance, present, axis))

    def _describes_target(self, tolerance: float, present: np.ndarray | bool, axis: int) -> np.ndarray:
        """A new sale shares no noise with a sampled one. But where its site has only secondary values, those are
        taken to describe the very property, and the cross nugget links them.
        """
        on_site = (self.distance <= tolerance) & present
        if not on_site.any():
            return on_site
        return on_site & ~(on_site & (self.first.variable == 0)).any(axis=axis, keepdims=True)

    def _with_noise(self, total: np.ndarray, model: Model, linked: np.ndarray) -> np.ndarray:
        """Add the covariance of the noise between observations at one site.

        For one variable that is the observation's own noise. Two variables share the cross nugget times the smaller
        of their shares, which takes the scarcer values to be of the same properties as some of the others. The
        minimum is a positive semi-definite kernel, so the system stays valid however many values share a site.
        """
        where = np.unravel_index(np.flatnonzero(linked), linked.shape)
        if not len(where[0]):
            return total

        def at_links(entry: Any) -> Any:
            return np.broadcast_to(entry, linked.shape)[where] if np.ndim(entry) else entry

        a, b = at_links(self.first.variable), at_links(self.second.variable)
        share = np.minimum(at_links(self.first.nugget_share), at_links(self.second.nugget_share))
        total[where] += model.nugget[a, b] * share + np.where(a == b, at_links(self.first.error_variance), 0.0)
        return total

    def _entry(self, sills: np.ndarray) -> np.ndarray:
        return sills.take(self.first.variable * len(sills) + self.second.variable)


def own_variance(model: Model, places: Places) -> np.ndarray:
    """Return the variance of each place's value, nugget included."""
    return Pairs(places, places).among_observations(model)


def variance_from_origin(model: Model, places: Places) -> np.ndarray:
    """Return g, where `Pairs` gives a place and the primary variable a covariance of g(a) + g(b) more than −γ(a − b)."""
    total = np.zeros(places.east.shape)
    for structure in model.unbounded:
        total += structure.sills[0, places.variable] * (1.0 - structure.correlation(places.east, places.north))
    return total


def fill_covariances(matrices: np.ndarray, model: Model, table: Observations, sets: np.ndarray) -> None:
    """Fill the upper triangle of one matrix for each column of `sets`, which holds rows of `table`.

    Sets are padded with the table's length. Such an entry is a variable of its own that nothing correlates with.
    """
    size, present = len(sets), sets < len(table)
    used, local = renumbered(sets)
    # Nearby sets share most sites, so it pays to compute each pair of the batch once and look it up.
    if len(used) ** 2 < sets.size * size // 3:
        shared = Pairs(table.places(used[:, None]), table.places(used)).among_observations(model)
        if used[-1] == len(table):
            shared[-1], shared[:, -1] = 0.0, 0.0
        for j in range(size):
            shared.take(local[j:] + local[j] * len(used), out=matrices[j, j:size], mode="clip")
    else:
        places = table.places(sets)
        for j in range(size):
            pairs = Pairs(places.take(j), places.take(slice(j, None)))
            # With one variable only the diagonal has noise.
            row = pairs.signal(model) if table.variable_count == 1 else pairs.among_observations(model)
            matrices[j, j:size] = row if present.all() else row * (present[j:] & present[j])
        if table.variable_count == 1:
            matrices[np.arange(size), np.arange(size)] += places.noise(model.nugget)
    absent, system = np.nonzero(~present)
    matrices[absent, absent, system] = 1.0
