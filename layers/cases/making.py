"""From a valued property to its case."""

from __future__ import annotations

import datetime
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.data.dates import format_year
from ...core.data.distribution import Flag
from ...core.data.samples import Attributes
from ...core.market.valuation.model import FEW_SALES
from ...core.market.valuation.valuer import Comparables
from ...core.regression.terms import DATE
from ..appraising import ValuedTargets, chosen_sales
from ..credentials import without_secrets
from ..resources import made_with
from . import grid
from .case import ATTRIBUTE, PLACE, TIME, Case, Comparable, Decisions, Limits, ModelValue, Property, rounded

_NEARBY_SALES = 30
_TREND_POINTS = 60


def case_of(
    valued: ValuedTargets, aliases: Mapping[str, str], source: str, confidence: float, median: bool = True
) -> Case | None:
    """Return the case of the one target, or None if it has no value. `aliases` are those of the sales' fields."""
    model = _model_value(valued, without_secrets(source), confidence, median)
    if model is None:
        return None
    sales, targets, controls = valued.sales, valued.targets, valued.controls
    attributes, factor = sales.samples.attributes, sales.frame.metres_per_unit
    labels = {ATTRIBUTE + name: aliases.get(name) or name for name in (*attributes.numbers, *attributes.classes)}
    found = valued.chosen or _picked(valued)
    if valued.chosen:
        # In the order of the valuer's picks, so that each keeps its number.
        ranks = {sale: rank for rank, sale in enumerate(chosen_sales(sales, controls))}
        found = grid.taken(found, np.argsort([ranks[sale] for sale in found.sale.tolist()]))
    step = 10.0 ** (math.floor(math.log10(np.median(np.abs(sales.samples.values[found.sale])) or 1.0)) - 3)
    flags = int(valued.valuation.prediction.flags[0])
    doubts = [str(flag.name).lower() for flag in Flag if flags & flag]
    doubts += ["few_sales"] * (len(sales.samples) < FEW_SALES) + ["own_sale"] * int(valued.own_sale[0] >= 0)
    names = map(list, (controls.matched, sorted(controls.excluded), controls.raising, controls.lowering))
    place = (targets.coordinates[0] / factor).tolist()
    return Case(
        Property(targets.names.title(0), place, _date(targets.attributes, 0), _facts(targets.attributes, 0)),
        _name_of(sales.frame.crs),
        labels,
        _comparables(valued, found, step),
        min(step, 1.0),
        model,
        doubts,
        Limits(controls.max_distance, controls.max_age, controls.only_earlier, *names),
        _trend(valued),
        datetime.date.today().isoformat(),
        made_with(),
        Decisions(list(controls.chosen)),
    )


def _name_of(crs: Any) -> str:
    """A code of the user's own means nothing on another computer."""
    code = crs.authid()
    return code if not crs.isValid() or (code and not code.startswith("USER")) else f"WKT:{crs.toWkt()}"


def _model_value(valued: ValuedTargets, source: str, confidence: float, median: bool) -> ModelValue | None:
    """The value is rounded to a step of at most a twentieth of its range, and the range outwards."""
    prediction, samples = valued.valuation.prediction, valued.sales.samples
    value = float(prediction.values(median)[0])
    lower, upper = (float(limit[0]) for limit in prediction.limits(confidence, median))
    if not (np.isfinite([value, lower, upper]).all() and lower < upper):
        return None
    step = 10.0 ** math.floor(math.log10(min((upper - lower) / 20, abs(value) / 30 or math.inf)))
    nearby: list[float] = []
    # Among a few sales, each has shaped the model that would value it.
    if len(samples) >= FEW_SALES and (samples.values > 0).all():
        rows, left_out = valued.valuer.left_out_near(valued.targets.coordinates[0], _NEARBY_SALES)
        sizes = np.abs(left_out.values(median=True) / samples.values[rows] - 1)
        nearby = [len(rows), *np.quantile(sizes, [0.5, 0.9]).round(3).tolist()]
    ends = (rounded(rounding(end / step) * step, step) for rounding, end in ((math.floor, lower), (math.ceil, upper)))
    return ModelValue(rounded(value, step), next(ends), next(ends), confidence, step, len(samples), source, nearby)


def _picked(valued: ValuedTargets) -> Comparables:
    found, valuer, dates = valued.comparables, valued.valuer, valued.sales.samples.attributes.dates
    ages = np.zeros(len(found.sale))
    if dates is not None and valued.targets.attributes.dates is not None:
        ages = valued.targets.attributes.dates[0] - dates[found.sale]
    sizes = grid.net_and_gross(found, valuer.adjusted_for, valuer.transform)
    return grid.weighed(grid.taken(found, grid.picked(found, *sizes, valued.distances(found), ages)))


def _comparables(valued: ValuedTargets, found: Comparables, step: float) -> list[Comparable]:
    sales, names = valued.sales, valued.valuer.adjusted_for
    samples, terms = sales.samples, len(valued.valuer.design.terms)
    lines = [PLACE if n == terms else TIME if name == DATE else ATTRIBUTE + name for n, name in enumerate(names)]
    amounts = grid.amounts_of(found, names, valued.valuer.transform)[1]
    return [
        Comparable(
            sales.records.names.title(sales.record[sale]),
            (samples.coordinates[sale] / sales.frame.metres_per_unit).tolist(),
            _date(samples.attributes, sale),
            _facts(samples.attributes, sale),
            str(sales.ids[sale]),
            round(distance),
            rounded(float(samples.values[sale]), min(step, 1.0)),
            {lines[number]: rounded(own[number], step) for number in grid.in_turn(names)},
            round(100 * weight),
        )
        for sale, distance, own, weight in zip(
            found.sale.tolist(), valued.distances(found).tolist(), amounts.tolist(), found.weight.tolist()
        )
    ]


def _date(attributes: Attributes, row: int) -> str:
    return "" if attributes.dates is None or np.isnan(attributes.dates[row]) else format_year(attributes.dates[row])


def _facts(attributes: Attributes, row: int) -> dict[str, float | str | None]:
    numbers = {name: None if np.isnan(each[row]) else float(each[row]) for name, each in attributes.numbers.items()}
    classes = {name: str(each[row]) or None for name, each in attributes.classes.items()}
    return {ATTRIBUTE + name: fact for name, fact in {**numbers, **classes}.items()}


def _trend(valued: ValuedTargets) -> list[list[float]]:
    """Return the prices of such a property at that place, as an index that ends at 100, with two standard errors."""
    dates, changes, errors = valued.valuer.trend_at(
        valued.targets.coordinates, valued.targets.attributes, _TREND_POINTS
    )
    transform, end = valued.valuer.transform, valued.valuation.prediction.mean[0]
    if not changes.any() or not transform.back(np.array([end]))[0] > 0:
        return []
    levels = transform.back(end + changes + np.array([[0], [-2], [2]]) * errors)
    rows = np.column_stack([dates, 100 * levels.T / levels[0, -1]])
    return rows.round(3).tolist() if np.isfinite(rows).all() else []
