"""A fitted valuation, and a fitted market, as versioned JSON that holds no sale. docs/valuation.md and model-file.md say more.

Nobody types such a file, so one checksum stands in for checking each of its numbers. `_RECORDS` is the format, so code
can be renamed freely, but no name on its left may change.
"""

from __future__ import annotations

import hashlib
import json
import math
import os
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ..cleaning.attributes import PlausibleRange
from ..covariance.model import Model
from ..covariance.model_file import format_model, parse_document, read_file
from ..data.dates import format_year
from ..data.regions import Regions
from ..data.samples import Samples
from ..data.transforms import BoxCox, NormalScore, Transform
from ..regression.design import Design
from ..regression.least_squares import Estimate
from ..regression.terms import ClassTerm, Column, ColumnKind, NumberTerm
from ..support.errors import KrigError
from ..support.notes import Note
from .movement.movement import A_MONTH, Movement, Part
from .movement.patterns import Classes, Places, Town
from .movement.time_modes import TimeModes
from .valuation.comparison import Kernel
from .valuation.features import FeatureEncoder, Standardizer
from .valuation.forests import Forest, Forests
from .valuation.interactions import Interactions
from .valuation.model import ValuationModel

FORMAT = "krig-valuation"
VERSION = 2
_DAMAGED = "It is damaged or has been edited: restore it from a copy, or fit the model again."


@dataclass(frozen=True, eq=False)
class SavedValuation:
    """A fit, and what it was fitted to. `crs` is WKT or empty. The sales lay within `radius` metres of the origin."""

    field: str
    numbers: tuple[str, ...]
    classes: tuple[str, ...]
    date: str
    transform: str
    crs: str
    radius: float
    model: ValuationModel
    # The fit holds on this scale alone, whichever sales it is used with.
    fitted_transform: Transform | None = None

    def require_same_area(self, samples: Samples) -> None:
        distance = float(np.median(np.linalg.norm(samples.coordinates - self.model.encoder.origin, axis=1)))
        _require_near(distance, 2 * self.radius)


@dataclass(frozen=True, eq=False)
class SavedMarket:
    """What a model file holds of a market, beside its variogram. `crs` is WKT or empty."""

    movement: Movement
    crs: str

    def notes_on(self, samples: Samples) -> list[Note]:
        """Return what the user should know of using it with these sales. Those of another area are refused."""
        for patterns in (part.patterns for part in self.movement.parts):
            if isinstance(patterns, Places) and len(samples.sites) > 1:
                distance = float(np.median(cKDTree(patterns.knots).query(samples.coordinates)[0]))
                _require_near(distance, max(float(np.ptp(patterns.knots, axis=0).max()), patterns.reach) / 2)
        first, last = self.movement.time_modes.first, self.movement.time_modes.last
        dates = np.asarray(samples.attributes.dates)
        notes = [Note.of("saved_market")]
        if beyond := int(((dates < first - A_MONTH) | (dates > last + A_MONTH)).sum()):
            notes.append(Note.of("sales_beyond_market", count=beyond, first=format_year(first), last=format_year(last)))
        return notes


def _require_near(distance: float, furthest: float) -> None:
    if distance > furthest:
        raise KrigError(
            f"`MODEL` was fitted on another area: these sales lie {distance / 1000:,.0f} km from it. "
            "Check their CRS, or leave `MODEL` empty."
        )


def radius_of(samples: Samples, model: ValuationModel) -> float:
    """Return the radius in whole kilometres, which give no sale away."""
    distances = np.linalg.norm(samples.coordinates - model.encoder.origin, axis=1)
    return 1000.0 * math.ceil(np.quantile(distances, 0.95) / 1000)


# For each record of the file, its class and its keys. key:attribute is for an attribute that has another name in the
# code. An attribute in capitals is a record that holds more of the same object.
_RECORDS: dict[str, tuple[Any, str]] = {
    "SavedValuation": (SavedValuation, "field numbers classes date transform crs radius fit:model fitted_transform"),
    "SavedFit": (ValuationModel, "parameters:Parameters calibration:Calibration seed movement needs_support"),
    "Parameters": (
        dict,
        "describer:encoder centre kernel kernel_sales kernel_size estimate effect_variances interactions trust",
    ),
    "Calibration": (dict, "variance_factor freedom"),
    "Describer": (
        FeatureEncoder,
        "credible:plausible design imputation origin rough_coefficients in_kernel fine_classes number_scale level_scale "
        "variance_scale regions",
    ),
    "Credible": (PlausibleRange, "low high zero_is_real"),
    "Standardizer": (Standardizer, "centre spread"),
    "Kernel": (Kernel, "rates slopes usual_rates"),
    "Interactions": (Forests, "terms term_count edges forests"),
    "Forest": (Forest, "input limit value"),
    "Estimate": (Estimate, "coefficients covariance"),
    "Design": (Design, "terms kept term_of columns notes"),
    "NumberTerm": (NumberTerm, "name reference scale low high has_missing logarithmic knots reach"),
    "ClassTerm": (ClassTerm, "name reference others rare"),
    "Note": (Note, "message:wording warning"),
    "Regions": (Regions, "edges polygon"),
    "BoxCox": (BoxCox, "lambda_ lowest highest has_constant"),
    "NormalScore": (NormalScore, "values scores spans"),
    # Since version 2.
    "RampPairs": (Interactions, "terms term_count input start end owner weights"),
    "SavedMarket": (SavedMarket, "movement crs"),
    "Movement": (Movement, "time_modes parts coefficients root pace freedom"),
    "TimeModes": (TimeModes, "first last walks bends centre"),
    "Part": (Part, "patterns variances pattern mode"),
    "Town": (Town, ""),
    "Classes": (Classes, "name labels"),
    "Places": (Places, "knots reach fine_share extension"),
}
_RECORD_OF_CLASS = {kind: record for record, (kind, _) in _RECORDS.items() if kind is not dict}
_COLUMN_KINDS = {"LINE": ColumnKind.LINE, "BEND": ColumnKind.BEND, "INDICATOR": ColumnKind.INDICATOR}


def format_valuation(saved: SavedValuation) -> str:
    document = {"format": FORMAT, "version": VERSION, **sealed(_encoded(saved))}
    return json.dumps(document, separators=(",", ":"), allow_nan=False) + "\n"


def format_market(model: Model, saved: SavedMarket) -> str:
    return format_model(model, sealed(_encoded(saved)))


def read_market(path: str | os.PathLike[str]) -> SavedMarket | None:
    """Return the market in a model file, if it has one."""

    def parsed(content: bytes) -> SavedMarket | None:
        market = parse_document(content).get("market")
        return None if market is None else _opened(market, SavedMarket)

    return read_file(path, parsed)


def read_valuation(path: str | os.PathLike[str]) -> SavedValuation:
    return read_file(path, _parsed)


def _parsed(content: bytes) -> SavedValuation:
    try:
        document = json.loads(content, parse_int=float)
    except (ValueError, RecursionError):
        raise (KrigError(_DAMAGED) if FORMAT.encode() in content[:200] else KrigError("It is no JSON file.")) from None
    kind = document.get("format") if isinstance(document, dict) else None
    if kind == "krig-model":
        raise KrigError("It is a variogram model, which is for the kriging algorithms, and not a valuation model.")
    if kind != FORMAT:
        raise KrigError(f'It lacks "format": "{FORMAT}".')
    version = document.get("version")
    if isinstance(version, float) and version > VERSION:
        raise KrigError(f"It is version {version:g}, and this Krig reads up to version {VERSION}: update the plugin.")
    if version not in (1, 2):
        raise KrigError(_DAMAGED)
    return _opened(document, SavedValuation)


def sealed(content: Any, key: str = "model") -> dict[str, Any]:
    return {"checksum": _checksum(json.loads(json.dumps(content), parse_int=float)), key: content}


def unsealed(entry: Any, key: str = "model") -> Any:
    """Return the content, whose numbers must have been read as floats. Raises `ValueError` if it has changed."""
    if entry["checksum"] != _checksum(entry[key]):
        raise ValueError("The checksum doesn't match.")
    return entry[key]


def _opened(entry: Any, kind: type) -> Any:
    with suppress(ValueError, TypeError, KeyError, AttributeError, RecursionError):
        if isinstance(saved := _decoded(unsealed(entry)), kind):
            return saved
    raise KrigError(_DAMAGED)


def _checksum(model: Any) -> str:
    """Return a hash of the content, so that an editor may change the layout, the order of the keys and the encoding."""
    return hashlib.sha256(json.dumps(model, sort_keys=True).encode()).hexdigest()


def _attributes(record: str) -> dict[str, str]:
    """Return the attribute for each key."""
    return {entry.partition(":")[0]: entry.rpartition(":")[2] for entry in _RECORDS[record][1].split()}


def _encoded(value: Any, record: str | None = None) -> Any:
    if isinstance(value, Note):
        value = Note(value.message, value.warning)
    if record := record or _RECORD_OF_CLASS.get(type(value)):
        entries = {
            key: _encoded(value, attribute) if attribute in _RECORDS else _encoded(getattr(value, attribute))
            for key, attribute in _attributes(record).items()
        }
        return {"is": record, **entries}
    if isinstance(value, np.ndarray):
        # Single precision has shorter digits of its own. Whole numbers are as wide on every system.
        numbers = value.astype(str).astype(float) if value.dtype == np.float32 else value
        return {"is": "array", "type": value.dtype.name, "shape": list(value.shape), "values": numbers.ravel().tolist()}
    if isinstance(value, Column):
        return {
            "is": "column",
            "label": value.label,
            "kind": next(key for key, kind in _COLUMN_KINDS.items() if kind is value.kind),
        }
    if isinstance(value, dict):
        return {"is": "table", "entries": [[name, _encoded(entry)] for name, entry in value.items()]}
    if isinstance(value, tuple):
        return [_encoded(entry) for entry in value]
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, int) and not isinstance(value, bool):
        return {"is": "whole", "value": value}
    return {"is": "infinity"} if value == math.inf else value


def _decoded(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_decoded, value))
    if not isinstance(value, dict):
        return value
    kind = value["is"]
    if kind == "array":
        return np.array(value["values"], float).astype(value["type"]).reshape([int(size) for size in value["shape"]])
    if kind == "column":
        return Column(value["label"], _COLUMN_KINDS[value["kind"]])
    if kind == "table":
        return {name: _decoded(entry) for name, entry in value["entries"]}
    if kind in ("whole", "infinity"):
        return int(value["value"]) if kind == "whole" else math.inf
    arguments: dict[str, Any] = {}
    for key, attribute in _attributes(kind).items():
        if key in value:
            arguments.update(_decoded(value[key]) if attribute in _RECORDS else {attribute: _decoded(value[key])})
    return _RECORDS[kind][0](**arguments)
