"""The transforms, and their table. A new one is a subclass of `Transform`, and an entry at the end here."""

from __future__ import annotations

from collections.abc import Iterable

from ...support.errors import KrigError
from .base import IDENTITY, LOG, ByTarget, Identity, Log, Transform
from .box_cox import BoxCox
from .normal_score import NormalScore

__all__ = [
    "IDENTITY",
    "LOG",
    "TRANSFORMS",
    "BoxCox",
    "ByTarget",
    "Identity",
    "Log",
    "NormalScore",
    "Transform",
    "lambdas_of",
    "transform_named",
]

# The order is that of the TRANSFORM parameter.
TRANSFORMS: dict[str, type[Transform]] = {kind.name: kind for kind in (Identity, Log, BoxCox, NormalScore)}


def transform_named(name: str) -> type[Transform]:
    if not isinstance(name, str) or name not in TRANSFORMS:
        raise KrigError(f"The transform must be {' or '.join(map(repr, TRANSFORMS))}.")
    return TRANSFORMS[name]


def lambdas_of(transforms: Iterable[Transform]) -> tuple[float, ...]:
    """Return what a model must keep of its variables' transforms, besides their name. Normal scores have one scale."""
    return tuple(transform.lambda_ for transform in transforms if isinstance(transform, BoxCox))
