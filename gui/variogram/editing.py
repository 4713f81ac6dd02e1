"""Changes to a model, each giving a valid one or raising `KrigError`.

Parameters have the names of `FitOptions.fixed`: nugget, azimuth, ratio, and sill1, range1, smoothness1 and so on.
Besides those, azimuth1, ratio1 and so on are of one structure alone, which a fit can't hold.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from ...core.covariance.families import FAMILIES, NUGGET
from ...core.covariance.model import Model, Structure
from ...reports.plots.figures import has_one_anisotropy

# The numbers of two variables: the same twice for a direct variogram.
Couple = tuple[int, int]
ANISOTROPY = ("azimuth", "ratio")


def couples(variable_count: int) -> list[Couple]:
    return list(combinations_with_replacement(range(variable_count), 2))


def split(name: str) -> tuple[str, int]:
    """'range2' is ('range', 2), and 'nugget' ('nugget', 0)."""
    kind = name.rstrip("0123456789")
    return kind, int(name[len(kind) :] or 0)


def lockable(model: Model) -> set[str]:
    """With several variables a sill is a matrix, which a fit can't hold."""
    single = model.variable_count == 1
    names = {NUGGET} if single else set()
    if model.spatial and has_one_anisotropy(model):
        names.update(ANISOTROPY)
    for number, structure in enumerate(model.spatial, 1):
        names.add(f"range{number}")
        if single:
            names.add(f"sill{number}")
        if shape_name := FAMILIES[structure.family].shape_name:
            names.add(f"{shape_name}{number}")
    return names


def value_of(model: Model, name: str, couple: Couple = (0, 0)) -> float:
    kind, number = split(name)
    if kind == NUGGET:
        return float(model.nugget[couple])
    structure: Any = model.spatial[number - 1] if number else model.main
    return float(structure.sills[couple] if kind == "sill" else getattr(structure, kind))


def with_values(model: Model, values: Mapping[str, float], couple: Couple = (0, 0)) -> Model:
    """Without a number, the azimuth and the ratio apply to every structure, as they do in a fit."""
    parts = [Structure(NUGGET, model.nugget), *model.spatial]
    for name, value in values.items():
        kind, number = split(name)
        change: dict[str, Any] = {kind: value % 180 if kind == "azimuth" else value}
        if kind in (NUGGET, "sill"):
            change = {"sill": _with_entry(parts[number].sills, couple, value)}
        affected = range(1, len(parts)) if name in ANISOTROPY else [number]
        for index in affected:
            parts[index] = replace(parts[index], **change)
    return replace(model, structures=tuple(parts))


def with_one_anisotropy(model: Model) -> Model:
    """Every structure takes the main one's."""
    return with_values(model, {name: value_of(model, name) for name in ANISOTROPY})


def with_family(model: Model, number: int, family: str) -> Model:
    old, shape_name = model.spatial[number - 1], FAMILIES[family].shape_name
    shape: dict[str, Any] = {shape_name: FAMILIES[family].usual_shape} if shape_name else {}
    parts = [Structure(NUGGET, model.nugget), *model.spatial]
    parts[number] = Structure(
        family, old.sill, old.range, old.azimuth, old.ratio, **shape, regional=old.regional and FAMILIES[family].bounded
    )
    return replace(model, structures=tuple(parts))


def with_structure_added(model: Model, reach: float) -> Model:
    """It takes a third of every sill, so that the curve stays near the classes, and a range apart from the others."""
    main = model.main or Structure("spherical", 1.0, reach / 6)
    ranges = [part.range or reach for part in model.spatial] or [reach / 6]
    longer = min(3 * max(ranges), 0.9 * reach)
    shorter = min(*ranges, reach) / 3
    length = longer if max(ranges) < reach / 2 else shorter
    added = Structure("spherical", model.total_sill / 3, length, main.azimuth, main.ratio)
    kept = (replace(part, sill=part.sills * 2 / 3) for part in model.structures)
    return replace(model, structures=(*kept, added))


def without_structure(model: Model, number: int) -> Model:
    """Its sill passes to the last of those that remain, so that the total stays."""
    parts = [Structure(NUGGET, model.nugget), *model.spatial]
    removed = parts.pop(number)
    parts[-1] = replace(parts[-1], sill=parts[-1].sills + removed.sills)
    return replace(model, structures=tuple(parts))


def locks_without_structure(locks: frozenset[str], removed: int) -> frozenset[str]:
    numbered = [(name, *split(name)) for name in locks]
    return frozenset(
        f"{kind}{number - 1}" if number > removed else name for name, kind, number in numbered if number != removed
    )


def _with_entry(sills: np.ndarray, couple: Couple, value: float) -> np.ndarray:
    """A direct sill takes its cross sills along, at the same correlations. A cross sill stops at its limit."""
    a, b = couple
    if a == b:
        scale = np.ones(len(sills))
        scale[a] = np.sqrt(value / sills[a, a]) if 0 < value < 1e100 and sills[a, a] > 0 else 0.0
        result = sills * np.outer(scale, scale)
        result[a, a] = value
        return result
    deviations = np.sqrt(np.diag(sills))
    units = np.maximum(np.outer(deviations, deviations), 1e-150)

    def changed(entry: float) -> np.ndarray:
        result = sills.copy()
        result[a, b] = result[b, a] = entry
        return result

    def is_valid(entry: float) -> bool:
        return bool(np.linalg.eigvalsh(changed(entry) / units)[0] >= -1e-12)

    limit = deviations[a] * deviations[b]
    good, wanted = sills[a, b], float(np.clip(value, -limit, limit))
    if is_valid(wanted):
        return changed(wanted)
    # A third variable narrows the limits. The valid entries form an interval, so halving finds its end.
    for _ in range(50):
        middle = (good + wanted) / 2
        if is_valid(middle):
            good = middle
        else:
            wanted = middle
    return changed(good)
