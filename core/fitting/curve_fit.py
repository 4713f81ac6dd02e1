"""Fitting a model's curve to empirical variograms by weighted least squares (Cressie, 1985).

minimize εᵀWε = Σ wₖ (γ̂ₖ − γ(hₖ))²    over the classes k, with weights such as pairs / distance²
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from scipy import optimize

from ..covariance.families import FAMILIES, NUGGET
from ..covariance.model import Model, Structure
from ..support.progress import Progress
from ..variogram.empirical import Variogram
from .parameter_vector import ParameterVector

WEIGHTS = ("pairs/distance²", "equal", "pairs", "cressie")


class CurveFit:
    """εᵀWε over the classes of all direct and cross variograms, each variable in its standard deviations."""

    def __init__(self, variogram: Variogram, weights: str, deviations: np.ndarray) -> None:
        self.variogram, self._scheme, self._deviations = variogram, weights, deviations
        self._known_shapes: dict[tuple[Any, ...], tuple[np.ndarray, np.ndarray]] = {}
        self._is_covariance = ~np.isnan(variogram.covariance)
        self._observed = np.where(self._is_covariance, variogram.covariance, variogram.gamma)
        self._units = deviations[variogram.first] * deviations[variogram.second]
        apart = variogram.distance[variogram.distance > 0]
        # The class at 0 would get infinite weight; it counts as much as the shortest of the others.
        distance = np.maximum(variogram.distance, apart.min() if len(apart) else 1.0)
        weight = {"equal": np.ones(len(variogram)), "pairs/distance²": variogram.pairs / distance**2}
        self._weights = weight.get(weights, variogram.pairs.astype(float))
        # Every variogram has the same say, or an abundant secondary would settle the ranges alone.
        couple = variogram.first * len(deviations) + variogram.second
        totals = np.bincount(couple, self._weights)
        self._roots = np.sqrt(self._weights / totals[couple])
        self._total_weight = totals[0]
        # A class averages over its wedge of bearings, so the model must too.
        offsets = (np.arange(7) - 3) / 3.5 * variogram.half_angle
        angles = np.radians(np.nan_to_num(variogram.direction)[:, None] + offsets)
        self._east, self._north = (variogram.distance[:, None] * turn(angles) for turn in (np.sin, np.cos))

    def fit(self, parameters: ParameterVector, progress: Progress, start: Model | None = None) -> Model:
        """Polish the best few of a grid of starting models, and keep the best."""
        starts = [parameters.vector(model) for model in ([start] if start else self._starting_models(parameters))]
        if not len(parameters):
            return parameters.model(starts[0])

        def residuals(vector: np.ndarray) -> np.ndarray:
            progress(0.0)
            return self._residuals(parameters.model(vector))

        starts.sort(key=lambda vector: float((residuals(vector) ** 2).sum()))
        bounds = parameters.bounds()
        # Several variables share their ranges, which leaves one clear minimum.
        tried = 1 if len(self._deviations) > 1 else 3 if len(parameters.families) > 1 else 2
        results = [
            optimize.least_squares(residuals, vector, bounds=bounds, max_nfev=60, ftol=1e-6, gtol=1e-12)
            for vector in starts[:tried]
        ]
        return parameters.model(min(results, key=lambda result: result.cost).x)

    def weighted_squares(self, model: Model) -> float:
        """Return εᵀWε, in the units of the first variable."""
        units = 1.0 if self._scheme == "cressie" else self._deviations[0] ** 4
        return float((self._residuals(model) ** 2).sum() * self._total_weight * units)

    def aic(self, model: Model, parameter_count: int) -> float:
        """Return (n + 1) ln(εᵀWε / (n + 1)) + 2p, where n + 1 counts the classes with the one at 0 (Kulczycki and Ligas)."""
        classes = int((self.variogram.distance > 0).sum()) + 1
        return classes * math.log(max(self.weighted_squares(model), 1e-300) / classes) + 2 * parameter_count

    def _shapes(self, structure: Structure) -> tuple[np.ndarray, np.ndarray]:
        """Return, for a sill of 1, the semivariance in each class, and what the class estimates (that, or the covariance)."""
        # Most steps of a search change only a sill.
        key = structure.form
        if key not in self._known_shapes:
            if len(self._known_shapes) > 100:
                self._known_shapes.clear()
            self._known_shapes[key] = self._new_shapes(structure)
        return self._known_shapes[key]

    def _new_shapes(self, structure: Structure) -> tuple[np.ndarray, np.ndarray]:
        distance = self.variogram.distance
        if structure.family == NUGGET:
            return np.ones(len(distance)), np.where(self._is_covariance, distance == 0, 1.0)
        if structure.ratio == 1:
            correlation = structure.correlation_along(distance)
        else:
            correlation = structure.correlation(self._east, self._north).mean(axis=1)
        return 1 - correlation, np.where(self._is_covariance, correlation, 1 - correlation)

    def _residuals(self, model: Model) -> np.ndarray:
        first, second = self.variogram.first, self.variogram.second
        terms = [(structure.sills, *self._shapes(structure)) for structure in model.structures]
        errors = self._observed - sum(sills[first, second] * estimated for sills, _, estimated in terms)
        if self._scheme != "cressie":
            return self._roots * errors / self._units
        a, b = (sum(sills[side, side] * semivariance for sills, semivariance, _ in terms) for side in (first, second))
        return self._roots * errors / np.maximum(np.sqrt(a * b), 1e-6 * self._units)

    def _starting_models(self, parameters: ParameterVector) -> Iterator[Model]:
        fixed, families = parameters.fixed, parameters.families
        distances = self.variogram.distance[self.variogram.distance > 0]
        # Every combination of ranges is tried, so more structures get a coarser grid.
        steps = {0: 12, 1: 12, 2: 7}.get(len(families), 5)
        grid = np.geomspace(distances.min(initial=parameters.longest), 3 * parameters.longest, steps)
        ranges = []
        for number, name in enumerate(families, 1):
            if f"range{number}" in fixed:
                ranges.append([fixed[f"range{number}"]])
            else:
                ranges.append(list(grid) if FAMILIES[name].bounded else [grid[-1] / 3])
        turns = [(0.0, 1.0)]
        if parameters.anisotropic:
            turns = sorted({(fixed.get("azimuth", bearing), fixed.get("ratio", 0.5)) for bearing in (0, 45, 90, 135)})
        for reaches, (azimuth, ratio) in product(product(*ranges), turns):
            structures = [Structure(NUGGET, 1.0)]
            for number, (name, reach) in enumerate(zip(families, reaches), 1):
                key = FAMILIES[name].shape_name
                shape: dict[str, Any] = {key: fixed.get(f"{key}{number}", FAMILIES[name].usual_shape)} if key else {}
                structures.append(Structure(name, 1.0, reach, azimuth, ratio, **shape))
            is_mirror = len(set(families)) == 1 and not fixed and any(np.diff(reaches) < 0)
            if not is_mirror:
                yield self._with_linear_sills(structures)

    def _with_linear_sills(self, structures: list[Structure]) -> Model:
        """With the ranges given, sills are a linear fit; then cross sills are shrunk until they are valid."""
        design = np.column_stack([self._shapes(structure)[1] for structure in structures]) * self._roots[:, None]
        observed, size = self._observed * self._roots / self._units, len(self._deviations)
        sills = np.zeros((len(structures), size, size))
        for a, b in zip(*np.triu_indices(size)):
            rows = (self.variogram.first == a) & (self.variogram.second == b)
            if a == b:
                # Not quite 0, from where an optimizer on the log scale could never return.
                fitted = optimize.nnls(design[rows], observed[rows], maxiter=1000)[0] if rows.any() else 0.5
                sills[:, a, a] = np.maximum(fitted, 1e-3)
            elif rows.any():
                sills[:, a, b] = sills[:, b, a] = np.linalg.lstsq(design[rows], observed[rows], rcond=1e-6)[0]
        fitted_structures = []
        for structure, matrix in zip(structures, sills):
            scale = np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))
            cross = np.clip(matrix / scale, -1, 1) - np.eye(size)
            cross *= 0.95 / max(0.95, -np.linalg.eigvalsh(cross)[0])
            sill = (cross + np.eye(size)) * scale * np.outer(self._deviations, self._deviations)
            fitted_structures.append(replace(structure, sill=sill))
        return Model(tuple(fitted_structures))
