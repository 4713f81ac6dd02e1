"""Warning of each parameter that is set but has no effect on the run.

A rule is a function of the run. It returns the end of the sentence "`NAME` has no effect …", or nothing if the
parameter is used. A parameter without a rule is always used.
"""

from __future__ import annotations

import difflib
from collections.abc import Callable
from typing import Any

from ...core.data.transform_choice import AUTOMATIC
from ...core.data.transforms import IDENTITY
from ...core.market.spatial_regression.autoregression import MODEL_KINDS
from ...core.market.spatial_regression.likelihood import LAMBDA
from ...core.methods.entry import MethodEntry
from ...core.methods.table import METHODS
from ..running.run import Run, is_empty
from .data import read_transform
from .declare import is_required
from .method import read_kinds
from .scheme import read_scheme_kind

_Rule = Callable[[Run], str]


def _by_method(is_used: Callable[[MethodEntry], bool]) -> _Rule:
    """Return a rule for the algorithms that let the user choose the method."""

    def rule(run: Run) -> str:
        if not (run.has("METHOD") or run.has("METHODS")):
            return ""
        entries = [METHODS[kind] for kind in read_kinds(run)]
        return "" if any(map(is_used, entries)) else f"on {' or '.join(entry.label for entry in entries)}"

    return rule


def _by_scheme(*kinds: str) -> _Rule:
    def rule(run: Run) -> str:
        kind = read_scheme_kind(run)
        return "" if kind in kinds else f"on the scheme '{kind}': set `SCHEME` to {_either(list(kinds))}"

    return rule


def _needs(*others: str) -> _Rule:
    """Return a rule for a parameter that is used with any of the others, where the algorithm has some of them."""

    def rule(run: Run) -> str:
        offered = [name for name in others if run.algorithm.parameterDefinition(name)]
        if not offered or any(_is_on(run, name) for name in offered):
            return ""
        return f"without {_either([f'`{name}`' for name in offered])}"

    return rule


def _only_in(identifier: str, rule: _Rule) -> _Rule:
    return lambda run: rule(run) if run.algorithm.name() == identifier else ""


def _dates_by_method(run: Run) -> str:
    if run.has("METHODS") and read_scheme_kind(run) == "forward in time":
        return ""
    return _by_method(lambda entry: entry.uses_attributes)(run)


def _without_dates(run: Run) -> str:
    brings_its_own = run.algorithm.name() == "valueproperties" and run.has("MODEL")
    return "" if brings_its_own else _needs("DATE_FIELD")(run)


def _whole_sites(run: Run) -> str:
    if run.flag("SEARCH_NEIGHBOURHOOD"):
        return ""
    return _by_scheme("leave-one-out", "k-fold", "spatial blocks", "hold-out share")(run)


def _searched_instead(run: Run) -> str:
    if run.flag("SEARCH_NEIGHBOURHOOD") and all(METHODS[kind].searches_by_distance for kind in read_kinds(run)):
        return "while `SEARCH_NEIGHBOURHOOD` chooses the neighbourhood"
    return ""


def _confidence_of_a_map(run: Run) -> str:
    if run.algorithm.parameterDefinition("OUTPUT_LOWER") is None:
        return ""
    return _needs("OUTPUT_LOWER", "OUTPUT_UPPER", "OUTPUT_UNCERTAINTY", "OUTPUT_REPORT")(run)


def _zones_of_an_index(run: Run) -> str:
    """A form asks for every usual output, as a temporary layer."""
    return "" if run.outputs.destinations["OUTPUT_ZONES"].startswith("memory:") else _needs("ZONES")(run)


def _pooled_directions(run: Run) -> str:
    is_pooled = run.integer("DIRECTIONS") == 1 and run.number("TOLERANCE") in (None, 90)
    return "while all directions are pooled: set `DIRECTIONS` or `TOLERANCE`" if is_pooled else ""


def _saved_boundaries(run: Run) -> str:
    return "with `MODEL`, which brings the boundaries that it was fitted with, if any" if run.has("MODEL") else ""


def _no_spatial_error(run: Run) -> str:
    kind = run.choice("MODEL_KIND", list(MODEL_KINDS)) or "spatial lag"
    if LAMBDA in MODEL_KINDS[kind].parameters:
        return ""
    return f"on the {kind} model, which has no spatial error: change `MODEL_KIND`"


# Each rule after the parameters that it is for. A parameter's first rule that objects gives the warning.
_RULES: tuple[tuple[str, _Rule], ...] = (
    ("TREND_DEGREE", _by_method(lambda entry: entry.uses_polynomial)),
    ("TREND_FIT", _by_method(lambda entry: entry.takes_trend_fit)),
    ("POWER", _by_method(lambda entry: entry.takes_power)),
    ("MODEL MODELS EXACT", _by_method(lambda entry: entry.uses_variogram)),
    ("OUTLIERS UNCERTAINTY ERROR_FIELD", _by_method(lambda entry: entry.takes_safeguards)),
    ("TRANSFORM", _by_method(lambda entry: not entry.uses_thresholds)),
    ("NEIGHBOURS", _by_method(lambda entry: entry.uses_neighbours)),
    ("RADIUS SECTORS MIN_NEIGHBOURS SEARCH_NEIGHBOURHOOD", _by_method(lambda entry: entry.searches_by_distance)),
    ("ATTRIBUTES CATEGORIES RASTERS CLASS_RASTERS", _by_method(lambda entry: entry.uses_attributes)),
    ("DATE_FIELD DATE_ORDER VALUATION_DATE", _dates_by_method),
    ("BOUNDARIES", _by_method(lambda entry: entry.uses_variogram or entry.uses_attributes)),
    ("SECONDARY SECONDARY_FIELDS", _by_method(lambda entry: entry.needs_secondary)),
    ("FOLDS", _by_scheme("k-fold", "spatial blocks", "forward in time")),
    ("BLOCK_SIZE", _by_scheme("spatial blocks")),
    ("HOLDOUT_SHARE", _by_scheme("hold-out share")),
    ("WHOLE_SITES", _whole_sites),
    ("NEIGHBOURS SECTORS", _searched_instead),
    ("DATE_ORDER VALUATION_DATE CARRY_TREND MAX_AGE ONLY_EARLIER", _without_dates),
    ("CARRY_TREND", _by_method(lambda entry: entry.is_for_prices)),
    ("MODEL", _only_in("adjustprices", _needs("DATE_FIELD"))),
    ("PERIOD", _only_in("pricechange", _needs("OUTPUT_PERIODS"))),
    ("OUTPUT_ZONES", _only_in("priceindex", _zones_of_an_index)),
    ("ZONE_FIELD", _needs("ZONES")),
    ("ERROR_STEP", _needs("OUTPUT_SUMMARY", "OUTPUT_REPORT")),
    ("OUTPUT_SEARCH", _needs("SEARCH_NEIGHBOURHOOD")),
    ("OUTPUT_BRIER", _needs("THRESHOLDS")),
    ("QUANTILES", _needs("OUTPUT_QUANTILES")),
    ("THRESHOLD", _needs("OUTPUT_PROBABILITY")),
    ("CONFIDENCE", _confidence_of_a_map),
    ("ZONES THRESHOLD CONFIDENCE", _only_in("simulate", _needs("OUTPUT_ZONES", "OUTPUT_REPORT"))),
    (
        "LANGUAGE ADDRESS_FIELD CLIENT PURPOSE CURRENCY AREA_UNIT ASSUMPTIONS VALUER FIRM LOGO",
        _only_in("valueproperties", _needs("OUTPUT_PDF", "OUTPUT_DOCUMENT", "OUTPUT_REPORT")),
    ),
    ("AZIMUTH", _pooled_directions),
    ("BOUNDARIES", _only_in("valueproperties", _saved_boundaries)),
    ("ERROR_NEIGHBOURS ERROR_RADIUS", _no_spatial_error),
)


def warn_of_unused(run: Run) -> None:
    declared = [definition.name() for definition in run.algorithm.parameterDefinitions()]
    for name, value in run.parameters.items():
        if name not in declared and not is_empty(value):
            alike = difflib.get_close_matches(name.upper(), declared, 1, 0.85)
            hint = f". Did you mean `{alike[0]}`?" if alike else "."
            run.note(f"`{name}` has no effect: {run.algorithm.name()} has no such parameter{hint}", warning=True)
    for name in declared:
        rules = [rule for names, rule in _RULES if name in names.split()]
        if rules and _is_set(run, name):
            reason = next(filter(None, (rule(run) for rule in rules)), "")
            if reason:
                run.note(f"`{name}` has no effect {reason}.", warning=True)


def _is_on(run: Run, name: str) -> bool:
    """Whether the parameter has a value that asks for something, unlike an unticked box or 'keep the outliers'."""
    definition = run.algorithm.parameterDefinition(name)
    if definition.isDestination():
        return run.outputs.wants(name)
    if definition.type() == "boolean":
        return run.flag(name)
    if name in ("OUTLIERS", "UNCERTAINTY"):
        return bool(run.choice(name, (False, True)))
    if name == "TRANSFORM":
        return read_transform(run) not in (None, IDENTITY.name, AUTOMATIC)
    return run.has(name)


def _is_set(run: Run, name: str) -> bool:
    """Whether the user chose the value. Forms and models pass every default along, but a script names what it means."""
    if is_empty(run.parameters.get(name)) or not _is_on(run, name):
        return False
    definition = run.algorithm.parameterDefinition(name)
    if definition.type() not in ("number", "enum") or definition.defaultValue() is None:
        return True
    is_from_a_script = any(_is_left_to_its_default(run, each) for each in run.algorithm.parameterDefinitions())
    return is_from_a_script or run.number(name) != definition.defaultValue()


def _is_left_to_its_default(run: Run, definition: Any) -> bool:
    """Optional parameters don't count, as a model that an older release saved may lack them."""
    return is_required(definition) and definition.name() not in run.parameters


def _either(words: list[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} or {last}" if others else last
