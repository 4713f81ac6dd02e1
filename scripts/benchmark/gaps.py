"""The automatic fit on simulated fields with gaps, beside the model that drew them."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from krig.core import Method, Model, Samples, Structure, fit_predictor

from .harness import print_header, print_row

_SIDE, _CELL, _HIDDEN = 100, 100.0, 800
_CELLS = _CELL * np.argwhere(np.ones((_SIDE, _SIDE)))
# A nugget, and then each structure's family, sill and range.
_TRUTHS: tuple[tuple[Any, ...], ...] = (
    (0.1, ("exponential", 1.0, 3000.0)),
    (0.3, ("spherical", 1.0, 2000.0)),
    (0.02, ("matern", 1.0, 2500.0)),
    (0.01, ("gaussian", 1.0, 1500.0)),
    (0.01, ("gaussian", 0.3, 500.0), ("exponential", 1.0, 5000.0)),
    (0.05, ("exponential", 2.0, 15000.0)),
)
DESIGNS = ("a grid with holes", "scattered, with holes", "clusters", "survey lines")
_SEEDS = (100, 101)


def report(data: Path, folder: Path) -> None:
    print_header("Sites", "RMSE over the true model's: mean", "Worst of 12", "In the 90% limits", "By the true model")
    for design in DESIGNS:
        scores = np.array(
            [[scored(sales, hidden, model) for model in (None, truth)] for sales, hidden, truth in fields(design)]
        )
        ratios, covered = scores[:, 0, 0] / scores[:, 1, 0], scores[:, :, 1].mean(axis=0)
        print_row([design, f"{ratios.mean():.3f}", f"{ratios.max():.3f}", *(f"{share:.1%}" for share in covered)])


def scored(sales: Samples, hidden: Samples, model: Model | None) -> tuple[float, float]:
    found = fit_predictor(sales, Method(model=model)).predict(hidden.coordinates)
    lower, upper = found.interval(90)
    covered = (lower <= hidden.values) & (hidden.values <= upper)
    return float(np.sqrt(np.mean((found.mean - hidden.values) ** 2))), float(covered.mean())


def fields(design: str) -> Iterator[tuple[Samples, Samples, Model]]:
    for number, (nugget, *parts) in enumerate(_TRUTHS):
        spatial = [
            Structure(name, sill, reach, smoothness=1.5 if name == "matern" else None) for name, sill, reach in parts
        ]
        for seed in _SEEDS:
            random = np.random.RandomState([seed, number, DESIGNS.index(design)])
            values = sum(_drawn(each, random) for each in spatial) + np.sqrt(nugget) * random.normal(size=len(_CELLS))
            field, (seen, hidden) = Samples(_CELLS, values), _sites(design, random)
            tested = random.permutation(np.flatnonzero(hidden))[:_HIDDEN]
            yield field.take(seen), field.take(tested), Model((Structure("nugget", nugget), *spatial))


def _drawn(structure: Structure, random: np.random.RandomState) -> np.ndarray:
    """Return a field by circulant embedding, on a torus that is five times as wide."""
    offsets = _CELL * np.minimum(np.arange(512), 512 - np.arange(512))
    spectrum = np.fft.fft2(structure.sill * structure.correlation_along(np.hypot(offsets[:, None], offsets))).real
    field = np.fft.ifft2(np.sqrt(spectrum.clip(0)) * np.fft.fft2(random.normal(size=spectrum.shape)))
    return field.real[:_SIDE, :_SIDE].ravel()


def _sites(design: str, random: np.random.RandomState) -> tuple[np.ndarray, np.ndarray]:
    """Return which cells are seen, and which are in the gaps."""
    chance = random.rand(len(_CELLS))
    if design == "a grid with holes":
        cloud, within = _drawn(Structure("gaussian", 1.0, 1800.0), random), (_CELLS < 6000).all(axis=1)
        is_clear = cloud < np.quantile(cloud[within], 0.55)
        return within & is_clear, within & ~is_clear
    if design == "scattered, with holes":
        cloud = _drawn(Structure("gaussian", 1.0, 3000.0), random)
        return (cloud < np.quantile(cloud, 0.6)) & (chance < 0.1), cloud >= np.quantile(cloud, 0.6)
    distance = np.linalg.norm(_CELLS[:, None] - random.uniform(500, 9500, (14, 2)), axis=2).min(axis=1)
    seen = chance < 0.8 * np.exp(-((distance / 300) ** 2) / 2) if design == "clusters" else _CELLS[:, 0] % 1400 == 700
    return seen, ~seen
