"""How sales are left out for validation."""

from __future__ import annotations

from typing import Any

from ...core.validation.folds import SCHEMES, Scheme
from ..running.run import Run
from . import declare
from .data import read_seed


def scheme_parameters() -> list[Any]:
    scheme = declare.choice(
        "SCHEME",
        "Scheme",
        "Leave-one-out is quick, and keeps one variogram. The others refit everything without the tested sales: "
        "spatial blocks test areas without sales, and forward in time tests later sales on earlier ones. "
        "Empty: the test layer if there is one, else leave-one-out.",
        ["Leave-one-out", "k-fold", "Spatial blocks", "Hold-out share", "Test layer", "Forward in time"],
    )
    return [
        declare.basic(declare.unless_selected(scheme, "leave-one-out")),
        declare.flag(
            "WHOLE_SITES",
            "Leave out whole sites",
            "Leave out all sales at a site together, so that no flat is predicted from others in its building.",
        ),
        declare.integer("FOLDS", "Number of folds", "For k-fold, spatial blocks and forward in time.", 5, minValue=2),
        declare.distance(
            "BLOCK_SIZE", "Block size", "In metres, for spatial blocks. Empty: about eight blocks a fold."
        ),
        declare.number("HOLDOUT_SHARE", "Hold-out share", "The share to test: 0.1 is a tenth.", 0.1, minValue=0),
        declare.source(
            "TEST", "Test layer", "Further sales with the same fields, which are predicted but not fitted on."
        ),
    ]


def read_scheme_kind(run: Run) -> str:
    return run.choice("SCHEME", SCHEMES) or ("test layer" if run.has("TEST") else SCHEMES[0])


def read_scheme(run: Run) -> Scheme:
    return Scheme(
        read_scheme_kind(run),
        run.integer("FOLDS") or 0,
        run.number("HOLDOUT_SHARE") or 0.0,
        run.number("BLOCK_SIZE"),
        run.flag("WHOLE_SITES"),
        read_seed(run),
    )
