"""Attribute values as arrays, whatever type the field has."""

from __future__ import annotations

from typing import Any

import numpy as np


def as_numbers(values: list[Any], name: str) -> np.ndarray:
    """NaN where a value is missing or is no number."""
    if all(type(value) in (float, int) for value in values):
        numbers = np.array(values, float)
    else:
        numbers = np.array([_number(value) for value in values], float)
    numbers[~np.isfinite(numbers)] = np.nan
    return numbers


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return np.nan
