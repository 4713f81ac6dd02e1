"""Sales merged by site: the rows of a kriging system.

Sale i has noise of variance τ² + eᵢ: the model's nugget, and any error of its own. The sales at one site enter as their
mean, with weights wᵢ in proportion to 1 / (τ² + eᵢ). Its noise has the variance

    τ² Σwᵢ² + Σwᵢ²eᵢ,

which is τ² / n for n like sales. Kriging from these means gives what kriging from every sale would, since the
differences within a site say nothing about any other (Cressie, 1993, on measurement error).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ..support.errors import KrigError
from ..support.limits import MOST_SITES, MOST_VARIABLES
from ..support.notes import counted
from .regions import Regions
from .samples import Samples
from .sites import Sites, distinct_sites

FEWEST_SITES = 3


class Places(NamedTuple):
    """Where and what: arrays of any shapes that broadcast. A target is one new sale of the primary variable.

    The noise has a variance of `nugget_share` times the model's nugget, plus `error_variance`.
    """

    east: np.ndarray
    north: np.ndarray
    variable: Any = 0
    nugget_share: Any = 1.0
    error_variance: Any = 0.0
    region: Any = 0

    def take(self, index: Any) -> Places:
        return Places(*(entry[index] if np.ndim(entry) else entry for entry in self))

    def noise(self, nugget: np.ndarray) -> np.ndarray:
        """Return the variance of each one's noise, given the matrix of nuggets."""
        return nugget[self.variable, self.variable] * self.nugget_share + self.error_variance


@dataclass(frozen=True, eq=False)
class SiteMembers:
    """The sales of one variable: the `row` that each went into, its `weight` in that row's mean, and its own data."""

    row: np.ndarray
    weight: np.ndarray
    values: np.ndarray
    error_variance: np.ndarray


@dataclass(frozen=True, eq=False)
class Remainder:
    """For some sales, what is left of each one's observation without it. Only where `exists` is anything left."""

    exists: np.ndarray
    columns: np.ndarray
    nugget_share: np.ndarray
    error_variance: np.ndarray


@dataclass(frozen=True, eq=False)
class Observations:
    """One row for each variable at each site where it was sampled: the mean of the sales there.

    Rows are sorted by variable, then by position, so nothing depends on the order of the input.
    Coordinates are measured from `origin`.
    """

    origin: np.ndarray
    east: np.ndarray
    north: np.ndarray
    variable: np.ndarray
    values: np.ndarray
    # How many sales each row is the mean of.
    sales: np.ndarray
    nugget_share: np.ndarray
    error_variance: np.ndarray
    # One entry for each variable.
    members: tuple[SiteMembers, ...]
    # Points nearer than this are one site: reprojection moves a point by about as much.
    tolerance: float
    regions: Regions | None = None

    def __len__(self) -> int:
        return len(self.values)

    @property
    def variable_count(self) -> int:
        return len(self.members)

    @property
    def site_of_sale(self) -> np.ndarray:
        """The row that each sale of the primary variable went into."""
        return self.members[0].row

    @cached_property
    def has_errors(self) -> bool:
        """Whether any sale has an error of its own, besides the nugget."""
        return any(members.error_variance.any() for members in self.members)

    @property
    def coordinates(self) -> np.ndarray:
        return np.column_stack([self.east, self.north])

    def rows(self, variable: int) -> slice:
        start, end = np.searchsorted(self.variable, [variable, variable + 1])
        return slice(int(start), int(end))

    def places(self, rows: np.ndarray) -> Places:
        east, north = self.east.take(rows, mode="clip"), self.north.take(rows, mode="clip")
        variable = self.variable.take(rows, mode="clip") if self.variable_count > 1 else 0
        error_variance = self.error_variance.take(rows, mode="clip") if self.has_errors else 0.0
        region = 0 if self.regions is None else self.region.take(rows, mode="clip")
        return Places(east, north, variable, self.nugget_share.take(rows, mode="clip"), error_variance, region)

    def targets(self, points: np.ndarray) -> Places:
        """Return new sales at these points, which are measured from `origin`."""
        region = 0 if self.regions is None else self.region_at(points)
        east, north = np.ascontiguousarray(points.T)
        return Places(east, north, region=region)

    def region_at(self, points: np.ndarray) -> np.ndarray:
        return np.zeros(len(points), np.int64) if self.regions is None else self.regions.at(points + self.origin)

    @cached_property
    def region(self) -> np.ndarray:
        return self.region_at(self.coordinates)

    @property
    def is_divided(self) -> bool:
        """Whether the sites of the primary variable lie in more than one region."""
        return self.regions is not None and bool(np.ptp(self.region[self.rows(0)]))

    def weighted_for(self, nugget: np.ndarray) -> Observations:
        """Return the observations with the weights within each site that are best under this matrix of nuggets."""
        if not self.has_errors:
            return self
        weighted = []
        for members, own_nugget in zip(self.members, np.diag(nugget)):
            noise = own_nugget + members.error_variance
            # Sales without any noise share all the weight of their site.
            precision = 1 / np.maximum(noise, 1e-12 * noise.max() or 1.0)
            weighted.append(replace(members, weight=precision / np.bincount(members.row, precision)[members.row]))
        return replace(self, members=tuple(weighted), **_site_statistics(weighted))

    def with_primary_values(self, values: np.ndarray) -> Observations:
        """Return the same sites, with other values for the sales of the primary variable."""
        members = (replace(self.members[0], values=values), *self.members[1:])
        return replace(self, members=members, **_site_statistics(members))

    def by_site(self) -> np.ndarray:
        """Return, for each site of any variable, the row of each variable there, or -1."""
        sites, site_of_row = distinct_sites(self.coordinates)
        table = np.full((len(sites), self.variable_count), -1)
        table[site_of_row, self.variable] = np.arange(len(self))
        return table

    def companions(self) -> np.ndarray:
        """Return the same for the sites of the primary variable alone, in the order of its rows."""
        table = self.by_site()
        return table[table[:, 0] >= 0]

    def site_means(self, columns: Any) -> Any:
        """Average columns, dense or sparse, that have one row for each sale of the primary variable."""
        members = self.members[0]
        count = len(members.row)
        return sparse.csr_matrix((members.weight, (members.row, np.arange(count))), (len(self), count)) @ columns

    def without(self, sales: np.ndarray, columns: np.ndarray) -> Remainder:
        """Take each of these primary sales out of its site's mean of `columns`, which have a row for every sale."""
        members = self.members[0]
        site, weight = members.row[sales], members.weight[sales]
        exists = self.sales[site] > 1
        rest = np.where(exists, 1 - weight, 1.0)
        return Remainder(
            exists,
            (self.site_means(columns)[site] - weight[:, None] * columns[sales]) / rest[:, None],
            np.clip((self.nugget_share[site] - weight**2) / rest**2, 1 / self.sales[site], 1.0),
            np.maximum(self.error_variance[site] - weight**2 * members.error_variance[sales], 0.0) / rest**2,
        )

    def mean_of_others(self, values: np.ndarray) -> np.ndarray:
        """Return, for each sale of the primary variable, the mean value of the other sales at its site; NaN if none."""
        remainder = self.without(np.arange(len(values)), values[:, None])
        return np.where(remainder.exists, remainder.columns[:, 0], np.nan)

    def with_remainders(self, rows: np.ndarray, remainder: Remainder) -> Observations:
        """Append what remains of some primary `rows`, with the values in its first column. The result is unsorted."""
        return replace(
            self,
            east=np.append(self.east, self.east[rows]),
            north=np.append(self.north, self.north[rows]),
            variable=np.append(self.variable, self.variable[rows]),
            values=np.append(self.values, remainder.columns[:, 0]),
            sales=np.append(self.sales, self.sales[rows] - 1),
            nugget_share=np.append(self.nugget_share, remainder.nugget_share),
            error_variance=np.append(self.error_variance, remainder.error_variance),
        )


def merge_by_site(variables: Sequence[Samples]) -> Observations:
    """The sales at a site get equal weights, until `weighted_for` is told the nugget."""
    if len(variables) > MOST_VARIABLES:
        raise KrigError(f"Krig takes at most {MOST_VARIABLES - 1} secondary variables: choose fewer.")
    sites: list[np.ndarray] = []
    members = []
    tolerance = 0.0
    for samples in variables:
        own = Sites(snapped(samples.coordinates, np.concatenate(sites), tolerance)) if sites else samples.sites
        points, site_of_sale = own.points, own.of_sale
        require_enough_sites(samples, len(points))
        if not sites:
            tolerance = site_tolerance(points)
        row = site_of_sale + sum(map(len, sites))
        weight = 1 / np.bincount(site_of_sale)[site_of_sale]
        members.append(SiteMembers(row, weight, samples.values, samples.error_variances))
        sites.append(points)
    # A site's own coordinates, so that subtracting them is exact and ties in distance stay ties.
    origin = np.sort(sites[0], axis=0)[len(sites[0]) // 2]
    east, north = np.ascontiguousarray((np.concatenate(sites) - origin).T)
    variable = np.repeat(np.arange(len(sites)), [len(points) for points in sites])
    whole: dict[str, Any] = {"members": tuple(members), "tolerance": tolerance, "regions": variables[0].regions}
    return Observations(origin, east, north, variable, **whole, **_site_statistics(members))


def _site_statistics(members: Sequence[SiteMembers]) -> dict[str, Any]:
    """Return the fields of `Observations` that follow from the sales and their weights."""
    row, weight, values, error_variance = (
        np.concatenate([getattr(each, name) for each in members])
        for name in ("row", "weight", "values", "error_variance")
    )
    return {
        "values": np.bincount(row, weight * values),
        "sales": np.bincount(row).astype(float),
        "nugget_share": np.bincount(row, weight**2),
        "error_variance": np.bincount(row, weight**2 * error_variance),
    }


def site_tolerance(sites: np.ndarray) -> float:
    """Return how near to one of these sites a point of another layer must be to count as on it."""
    return min(1e-3, 1e-6 * float(np.sqrt(sites.var(axis=0).sum())))


def snapped(coordinates: np.ndarray, sites: np.ndarray, tolerance: float) -> np.ndarray:
    distance, nearest = cKDTree(sites, balanced_tree=False).query(coordinates, distance_upper_bound=tolerance)
    return np.where(np.isfinite(distance)[:, None], sites.take(nearest, axis=0, mode="clip"), coordinates)


def require_enough_sites(samples: Samples, sites: int | None = None) -> None:
    sites = len(samples.sites) if sites is None else sites
    if sites < FEWEST_SITES:
        raise KrigError(
            f"'{samples.name}' has {counted(len(samples), 'value')} at {counted(sites, 'site')}, "
            f"and at least {FEWEST_SITES} different sites are needed."
        )
    if sites > MOST_SITES:
        raise KrigError(f"'{samples.name}' has over {MOST_SITES:,} sites: split the layer by region.")


def without_repeats(rows: np.ndarray, absent: int) -> np.ndarray:
    """Return each line of `rows` with its distinct entries in order, padded with `absent`, which is above them all."""
    rows = np.sort(rows, axis=1)
    rows[:, 1:][rows[:, 1:] == rows[:, :-1]] = absent
    rows.sort(axis=1)
    return rows[:, : max(1, (rows < absent).sum(axis=1).max())]
