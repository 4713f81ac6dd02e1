"""The order of a form's advanced items: those that are needed most come first."""

from __future__ import annotations

from typing import Any

from . import declare

_BY_NEED = (
    # What is predicted, and from what.
    "MODEL MODELS AREA_FIELD REFERENCE RASTERS CLASS_RASTERS SECONDARY SECONDARY_FIELDS TREND_DEGREE BOUNDARIES",
    # What is drawn, and what the outputs mean.
    "UNIT EXTENT TEMPLATE BACK_TRANSFORM CONFIDENCE THRESHOLD THRESHOLDS QUANTILES CARRY_TREND",
    # The algorithm's own settings keep their order here.
    "*",
    # Overruling the cleaning and the safeguards.
    "DEED_FIELD ID_FIELD SET_ASIDE SET_ASIDE_WHERE KEEP KEEP_WHERE OUTLIERS TRANSFORM UNCERTAINTY MINIMUM MAXIMUM",
    # What a geostatistician may want.
    "NEIGHBOURS RADIUS SECTORS MIN_NEIGHBOURS SEARCH_NEIGHBOURHOOD ERROR_FIELD EXACT MEAN TREND_FIT POWER",
    # What a message asks for when it is needed.
    "CRS DECIMAL_MARK DATE_ORDER SEED",
)
_RANKS = {name: rank for rank, name in enumerate(" ".join(_BY_NEED).split())}


def by_need(parameters: list[Any]) -> list[Any]:
    """Return the basic parameters as they were declared, then the advanced ones, and then the outputs."""

    def rank(parameter: Any) -> int:
        if parameter.isDestination():
            return len(_RANKS)
        return _RANKS.get(parameter.name(), _RANKS["*"]) if declare.is_advanced(parameter) else -1

    return sorted(parameters, key=rank)
