"""Who is whose neighbour: the row-standardized weights W of spatial econometrics, and Moran's I.

    Wᵢⱼ = 1 / (the number of i's neighbours) if j is one of them, else 0        I = eᵀWe / eᵀe

Source of I's moments, under randomization and for the residuals e of a regression: Cliff and Ord (1981), Spatial
Processes: Models and Applications.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse, special
from scipy.spatial import cKDTree

from ...support.errors import KrigError
from ...support.notes import Note, counted
from ...support.progress import Progress, unwatched
from ...support.threads import slices

USUAL_NEAREST = 8
# Between sites. Beyond this a sparse factorization needs gigabytes.
MOST_LINKS = 10_000_000
# Distances that differ by less, in metres, differ by rounding alone.
_TIE = 1e-6

# From which site, to which site, and the weight of one sale there.
_Links = tuple[np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True, eq=False)
class Weights:
    """W is held by site, so that a thousand flats in one building cost no more than one house.

    A sale at site i gives the weight `between[i, j]` to each sale at site j, but none to itself.
    `site` is each sale's site, and `sales` the count at each site.
    """

    between: Any
    site: np.ndarray
    sales: np.ndarray
    notes: tuple[Note, ...]

    def __len__(self) -> int:
        return len(self.site)

    @cached_property
    def own(self) -> np.ndarray:
        """The weight between two sales of one site."""
        return self.between.diagonal()

    @cached_property
    def _totals(self) -> Any:
        return sparse.csr_matrix((np.ones(len(self)), (self.site, np.arange(len(self)))))

    def lag(self, values: np.ndarray, transposed: bool = False) -> np.ndarray:
        """Return W · values, the neighbours' mean of a vector or of each column; or Wᵀ · values."""
        between = self.between.T if transposed else self.between
        return (between @ (self._totals @ values))[self.site] - (self.own[self.site] * values.T).T

    def site_means(self, values: np.ndarray) -> np.ndarray:
        return ((self._totals @ values).T / self.sales).T

    def is_same_as(self, other: Weights) -> bool:
        """Return whether the weights are the same. For weights of the same sales."""
        return bool(abs(self.between - other.between).max() < 1e-12)

    def on_site_means(self) -> Any:
        """Return W as it acts on values that are constant at each site. It multiplies deviations from those by −`own`."""
        return self.between @ sparse.diags(self.sales.astype(float)) - sparse.diags(self.own)

    def sum_of_squares(self) -> float:
        """Return tr(WᵀW) + tr(W²), known as S₁."""
        products = self.between.multiply(self.between + self.between.T)
        return float(self.sales @ (products @ self.sales) - 2 * self.sales @ self.own**2)


def nearest_weights(
    coordinates: np.ndarray, count: int = USUAL_NEAREST, progress: Progress = unwatched, setting: str = "NEIGHBOURS"
) -> Weights:
    """Return the `count` nearest other sales. Those tied for the last places share them, so row order decides nothing."""
    if not 0 < count < len(coordinates) - 1:
        raise KrigError(
            f"{counted(len(coordinates), 'sale')} can't each have {counted(count, 'neighbour')} and sales that are "
            f"no neighbours: lower `{setting}`, or add sales."
        )
    tree, site, sales = _sites(coordinates)
    _require_sparse(len(sales) * min(count, len(sales)), setting)
    links = _nearest_links(tree, sales, np.arange(len(sales)), count, progress)
    notes = [Note.of("nearest_neighbours", count=count)]
    crowded = int(sales[sales > count].sum())
    if crowded:
        note = Note.of("neighbours_at_one_point", count=crowded, setting=setting)
        notes.append(replace(note, warning=crowded > len(site) / 2))
    return _standardized(links, site, sales, notes)


def band_weights(
    coordinates: np.ndarray, radius: float, progress: Progress = unwatched, setting: str = "RADIUS"
) -> Weights:
    """Return all other sales within `radius`. A sale with none gets the nearest one.

    An empty row would say that its neighbours sold for 0, and a few such rows are enough to pull ρ to 0.
    """
    if not radius > 0:
        raise KrigError(f"`{setting}` must be above 0.")
    tree, site, sales = _sites(coordinates)
    links, total, reached = [], 0, np.zeros(len(sales))
    for part in slices(len(sales), 256):
        progress(part.start / len(sales))
        found = tree.query_ball_point(tree.data[part], radius + _TIE)
        sizes = np.array([len(row) for row in found])
        total += int(sizes.sum())
        _require_sparse(total, setting)
        targets = np.concatenate(list(found))
        reached[part] = np.add.reduceat(sales[targets], np.cumsum(sizes) - sizes) - 1
        links.append((np.repeat(np.arange(part.start, part.stop), sizes), targets, np.ones(len(targets))))
    if reached.min() == len(site) - 1:
        raise KrigError(f"Within {radius:,g} m every sale is a neighbour of every other: lower `{setting}`.")
    notes = [Note.of("neighbours_within", radius=radius, mean=reached[site].mean())]
    alone = np.flatnonzero(reached == 0)
    if len(alone):
        links += _nearest_links(tree, sales, alone, 1, lambda _: progress(1.0))
        notes.append(Note.of("no_neighbour", radius=radius, count=len(alone)))
    return _standardized(links, site, sales, notes)


def _sites(coordinates: np.ndarray) -> tuple[Any, np.ndarray, np.ndarray]:
    # Adding 0.0 turns −0.0 into 0.0, so that the two are one site.
    points, site, sales = np.unique(coordinates + 0.0, axis=0, return_inverse=True, return_counts=True)
    if len(points) < 2:
        raise KrigError("All sales lie at one point, so none is nearer than another: check their coordinates.")
    return cKDTree(points), site.ravel(), sales


def _require_sparse(links: int, setting: str) -> None:
    if links > MOST_LINKS:
        raise KrigError(f"The neighbours make over {MOST_LINKS:,} pairs, too many to solve: lower `{setting}`.")


def _nearest_links(tree: Any, sales: np.ndarray, sites: np.ndarray, count: int, progress: Progress) -> list[_Links]:
    links = []
    for part in slices(len(sites), max(200_000 // count, 1)):
        waiting, reach = sites[part], count + 2
        while len(waiting):
            progress(part.start / len(sites))
            reach = min(reach, len(sales))
            distances, found = tree.query(tree.data[waiting], reach)
            # A sale is no neighbour of itself.
            others = np.where(found == waiting[:, None], sales[found] - 1, sales[found])
            last = distances[np.arange(len(waiting)), np.argmax(others.cumsum(axis=1) >= count, axis=1), None]
            nearer, tied = distances < last - _TIE, np.abs(distances - last) <= _TIE
            share = (count - (others * nearer).sum(axis=1)) / (others * tied).sum(axis=1)
            # Where the furthest site found is still tied, there may be more of them.
            whole = ~tied[:, -1] | (reach == len(sales))
            rows, columns = np.nonzero((nearer | tied) & whole[:, None])
            links.append((waiting[rows], found[rows, columns], np.where(nearer[rows, columns], 1.0, share[rows])))
            waiting, reach = waiting[~whole], 2 * reach
    return links


def _standardized(links: list[_Links], site: np.ndarray, sales: np.ndarray, notes: list[Note]) -> Weights:
    origins, targets, weights = map(np.concatenate, zip(*links))
    others = np.where(origins == targets, sales[targets] - 1, sales[targets])
    weights = weights / np.bincount(origins, weights * others)[origins]
    real = others > 0
    between = sparse.csr_matrix((weights[real], (origins[real], targets[real])), (len(sales), len(sales)))
    if sales.max() > 1:
        notes = [*notes, Note.of("shared_points", count=sales[sales > 1].sum(), points=(sales > 1).sum())]
    return Weights(between, site, sales, tuple(notes))


class Moran(NamedTuple):
    """I = eᵀWe / eᵀe, its mean without autocorrelation, and the two-sided test."""

    value: float
    expected: float
    z: float
    p_value: float


def moran(weights: Weights, values: np.ndarray) -> Moran:
    """Return Moran's I, with Cliff and Ord's moments under randomization."""
    n = float(len(values))
    centred = values - values.mean()
    s1 = weights.sum_of_squares()
    s2 = float(((1 + weights.lag(np.ones(len(values)), transposed=True)) ** 2).sum())
    kurtosis = n * ((centred / np.linalg.norm(centred)) ** 4).sum()
    square = n * ((n * n - 3 * n + 3) * s1 - n * s2 + 3 * n * n) - kurtosis * (
        (n * n - n) * s1 - 2 * n * s2 + 6 * n * n
    )
    return _tested(weights, centred, -1 / (n - 1), square / ((n - 1) * (n - 2) * (n - 3) * n * n))


def regression_moran(weights: Weights, residuals: np.ndarray, columns: np.ndarray) -> Moran:
    """Return Moran's I for the residuals of least squares on `columns`, with the exact moments under normal errors."""
    basis = linalg.qr(columns, mode="economic")[0]
    lagged = (weights.lag(basis) + weights.lag(basis, transposed=True)) / 2
    inner = basis.T @ lagged
    freedom = len(basis) - basis.shape[1]
    square = weights.sum_of_squares() - 4 * (lagged**2).sum() + 2 * (inner**2).sum() + np.trace(inner) ** 2
    return _tested(weights, residuals, float(-np.trace(inner) / freedom), square / (freedom * (freedom + 2)))


def _tested(weights: Weights, values: np.ndarray, mean: float, mean_square: float) -> Moran:
    value = float(values @ weights.lag(values) / (values @ values))
    variance = mean_square - mean**2
    z = (value - mean) / math.sqrt(variance) if variance > 0 else math.nan
    return Moran(value, mean, z, float(2 * special.ndtr(-abs(z))))
