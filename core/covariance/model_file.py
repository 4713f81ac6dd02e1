"""The model file: JSON that people can type. docs/model-file.md describes it."""

from __future__ import annotations

import codecs
import json
import os
from collections.abc import Callable
from typing import Any, TypeVar

from ..support.errors import KrigError
from ..support.files import drafted
from .families import FAMILIES, NUGGET
from .model import Model, Structure

FORMAT = "krig-model"
VERSION = 3
# Of a file that a person may type, and of one that holds a market or a valuation.
MOST_BYTES, _MOST_FITTED_BYTES = 1_000_000, 100_000_000
_Parsed = TypeVar("_Parsed")

_MODEL_KEYS = (
    "format",
    "version",
    "variables",
    "transform",
    "lambda",
    "trend_degree",
    "covariates",
    "structures",
    "market",
)
_TRANSFORMS_OF_VERSION_1 = (None, "none", "log")
_NUMBER_KEYS = ("range", "azimuth", "ratio", "smoothness", "exponent")


def read_model(path: str | os.PathLike[str]) -> Model:
    """Read a model file, or say what is wrong with it."""
    return read_file(path, parse_model)


def read_file(path: str | os.PathLike[str], parse: Callable[[bytes], _Parsed], kind: str = "model file") -> _Parsed:
    try:
        with open(path, "rb") as stream:
            content = stream.read(_MOST_FITTED_BYTES)
    except OSError as error:
        raise KrigError(f"Can't read the {kind} {path}: {error.strerror}.") from error
    try:
        return parse(content)
    except KrigError as error:
        raise KrigError(f"The {kind} {os.path.basename(path)} can't be used. {error.message}") from error


def write_model(model: Model, path: str | os.PathLike[str]) -> None:
    """Write a model file; a failure leaves the file that was there."""
    with drafted(path) as (draft,):
        draft.write_text(format_model(model), encoding="utf-8")


def format_model(model: Model, market: Any = None) -> str:
    """Return the file's text. A `market` comes from `market.saved`, and goes on one line at the end."""
    header = {
        "format": FORMAT,
        "version": 3 if market else _version_for(model),
        "variables": list(model.variables) or None,
        "transform": list(model.transforms) if model.secondary_transforms else model.transform,
        "lambda": model.lambdas[0] if len(model.lambdas) == 1 else list(model.lambdas) or None,
        "trend_degree": model.trend_degree,
        "covariates": list(model.covariates) or None,
    }
    lines = [
        f'  "{key}": {json.dumps(value, ensure_ascii=False)},' for key, value in header.items() if value is not None
    ]
    structures = ",\n".join("    " + json.dumps(_structure_entry(structure)) for structure in model.structures)
    last = f',\n  "market": {json.dumps(market, separators=(",", ":"), allow_nan=False)}' if market else ""
    return "\n".join(["{", *lines, '  "structures": [', structures, f"  ]{last}", "}", ""])


def _version_for(model: Model) -> int:
    """Return the lowest that can hold it, so that older releases can read whatever they can use."""
    if model.covariates or model.secondary_transforms:
        return 3
    return 2 if model.regional or model.transform not in _TRANSFORMS_OF_VERSION_1 else 1


def parse_document(content: bytes) -> dict[str, Any]:
    document = _document(content)
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise KrigError(f'It lacks "format": "{FORMAT}".')
    version = document.get("version")
    if not isinstance(version, float) or not 1 <= version < 1e6 or version != int(version):
        raise KrigError('It needs a whole "version", such as 1, without quotes.')
    if version > VERSION:
        raise KrigError(f"It is version {version:g}, and this Krig reads up to version {VERSION}: update the plugin.")
    _refuse_unknown_keys(document, _MODEL_KEYS)
    return document


def parse_model(content: bytes) -> Model:
    document = parse_document(content)
    entries = document.get("structures")
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise KrigError('It needs "structures": a list such as [{"family": "nugget", "sill": 1}].')
    transforms = document.get("transform")
    if not isinstance(transforms, list) or not transforms:
        transforms = [transforms]
    transform, *others = (name.strip().lower() if isinstance(name, str) else name for name in transforms)
    degree = document.get("trend_degree")
    lambdas = document.get("lambda")
    if not isinstance(lambdas, list):
        lambdas = [] if lambdas is None else [lambdas]
    if not all(map(_is_number, lambdas)):
        raise KrigError('Its "lambda" must be a number, or a list with one for each variable, without quotes.')
    return Model(
        tuple(map(_structure, entries)),
        _names(document, "variables"),
        transform,
        int(degree) if degree in (0, 1, 2, 3) else degree,
        tuple(lambdas),
        tuple(others),
        _names(document, "covariates"),
    )


def _names(document: dict[str, Any], key: str) -> tuple[str, ...]:
    names = document.get(key) or []
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise KrigError(f'Its "{key}" must be a list of names.')
    return tuple(names)


def _document(content: bytes) -> Any:
    # An editor may have saved it in UTF-16.
    if len(content) > MOST_BYTES and b'"market"' not in content[:MOST_BYTES].replace(b"\0", b""):
        raise KrigError("It is over 1 MB, far larger than any model.")
    try:
        text = content.decode(json.detect_encoding(content))
    except UnicodeDecodeError:
        # Saved in a legacy code page. Only the variables' names can suffer, and they are just labels.
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if max(text.count("["), text.count("{")) > 900:
        raise KrigError("It has far more brackets than any model.")
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats, parse_int=float)
        # Half of a surrogate pair is valid JSON, but can be neither shown nor saved.
        json.dumps(document, ensure_ascii=False).encode()
    except UnicodeEncodeError as error:
        raise KrigError("It holds a character that is not valid Unicode.") from error
    except json.JSONDecodeError as error:
        raise KrigError(f"It is not valid JSON: {error.msg} at line {error.lineno}, column {error.colno}.") from error
    except RecursionError as error:
        raise KrigError("It is nested far deeper than any model.") from error
    return document


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entry: dict[str, Any] = {}
    for key, value in pairs:
        if key in entry:
            raise KrigError(f'It gives "{key:.40}" twice in one place.')
        entry[key] = value
    return entry


def _structure(entry: dict[str, Any]) -> Structure:
    _refuse_unknown_keys(entry, ("family", "sill", *_NUMBER_KEYS, "regional"))
    family, sill = entry.get("family"), entry.get("sill")
    if not isinstance(family, str):
        raise KrigError('Every structure needs a "family".')
    is_matrix = isinstance(sill, list) and all(isinstance(row, list) and all(map(_is_number, row)) for row in sill)
    if not (_is_number(sill) or is_matrix):
        raise KrigError(f'The {family:.40} structure needs a "sill": a number or a list of rows, without quotes.')
    numbers = {key: entry[key] for key in _NUMBER_KEYS if entry.get(key) is not None}
    for key, value in numbers.items():
        if not _is_number(value):
            raise KrigError(f'The "{key}" of the {family:.40} structure must be a number, without quotes.')
    regional = entry.get("regional", False)
    if not isinstance(regional, bool):
        raise KrigError(f'The "regional" of the {family:.40} structure must be true or false, without quotes.')
    return Structure(family.strip().lower(), sill, **numbers, regional=regional)


def _structure_entry(structure: Structure) -> dict[str, Any]:
    entry = {"family": structure.family, "sill": structure.sill}
    if structure.family != NUGGET:
        entry["range"] = structure.range
        if structure.ratio != 1 or structure.azimuth:
            entry.update(azimuth=structure.azimuth, ratio=structure.ratio)
        if structure.shape:
            entry[FAMILIES[structure.family].shape_name] = structure.shape
        if structure.regional:
            entry["regional"] = True
    return entry


def _refuse_unknown_keys(entry: dict[str, Any], known: tuple[str, ...]) -> None:
    # A misspelt "azimuth" that was passed over would give a wrong map without a word.
    for key in entry:
        if key not in known and key != "comment":
            raise KrigError(f'"{key:.40}" is unknown here: the keys are {", ".join(known)}.')


def _is_number(value: Any) -> bool:
    return isinstance(value, float)
