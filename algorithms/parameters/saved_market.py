"""A fitted market in a model file, so that a second product of one register needs no fit."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ...core.covariance.model_file import read_model
from ...core.data.transforms import LOG
from ...core.kriging.predictor import Predictor
from ...core.market.market import Market
from ...core.market.movement.movement import Movement
from ...core.market.saved import SavedMarket, format_market, read_market
from ...core.methods.method import Method
from ...core.support.errors import KrigError
from ...layers.crs import crs_named, wkt_of
from ...layers.reading.reprojection import describe
from ...layers.reading.sales import Sales
from ..running.run import Run
from . import declare
from .method import MODEL_FILES, write_model_output


def market_parameter() -> Any:
    help_text = (
        "A model file that a price map, a map of change, an index or an adjustment saved from these sales. It is used "
        "with no new fit. Empty: the market is fitted."
    )
    return declare.file("MODEL", "Saved market", help_text, f"{MODEL_FILES};;All files (*.*)")


def market_output() -> Any:
    help_text = "The variogram and the movement of prices, which the other tools for prices take as MODEL."
    return declare.file_output("OUTPUT_MODEL", "Fitted market", help_text, MODEL_FILES)


def require_logarithms(run: Run) -> None:
    if run.has("MODEL") and (transform := read_model(run.path("MODEL")).transform) not in (None, LOG.name):
        raise KrigError(
            f"`MODEL` was fitted with the transform '{transform}', and a change of prices needs the log: "
            "save it again with that, or leave `MODEL` empty."
        )


def read_movement(run: Run, sales: Sales) -> Movement | None:
    """Return the movement in `MODEL`, if it has one and the sales have dates."""
    saved = read_market(run.path("MODEL")) if run.has("MODEL") else None
    if saved is None:
        return None
    if not run.has("DATE_FIELD"):
        run.note("`MODEL` holds the movement of prices, which has no effect without `DATE_FIELD`.", warning=True)
        return None
    crs = crs_named(f"WKT:{saved.crs}") if saved.crs else None
    if crs is not None and sales.frame.crs.isValid() and crs != sales.frame.crs:
        raise KrigError(f"`MODEL` was fitted in {describe(crs)}: set `CRS` to that, or leave `MODEL` empty.")
    run.pass_on(saved.notes_on(sales.samples))
    return saved.movement


def with_saved_market(run: Run, method: Method, sales: Sales) -> Method:
    return replace(method, movement=read_movement(run, sales)) if method.entry.is_moved_through_time else method


def write_fitted(run: Run, predictor: Predictor, sales: Sales) -> None:
    """Write `OUTPUT_MODEL`: the variogram, and with it the movement of a market."""
    if not (isinstance(predictor, Market) and predictor.model and run.outputs.wants("OUTPUT_MODEL")):
        write_model_output(run, predictor.model)
        return
    crs = wkt_of(sales.frame.crs) if sales.frame.crs.isValid() else ""
    run.outputs.write_text("OUTPUT_MODEL", format_market(predictor.model, SavedMarket(predictor.movement, crs)))
