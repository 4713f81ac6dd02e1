"""What the sweep reads of a run, and what it demands of it."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsVectorLayer

from krig_tests.in_qgis import Log, fields_of, run

# Rasters hold seven digits.
_ROUNDING = 1e-6
# Two views may differ by this share of a column's largest value. It is the precision at which the fits stop.
TOLERANCE = 0.005
# Under Box–Cox these grow with the power λ of the price's unit.
_ON_THE_TRANSFORMS_SCALE = ("gamma", "covariance", "OUTPUT_MAP", "cv_rmse", "gap_loss", "residual", "ols_residual")
_NOT_A_NUMBER = re.compile(r"(?<![\w/+])(nan|NaN|inf|Infinity)(?![\w/+])")


@dataclass
class Outcome:
    """A refusal; or else the results, as tables of columns. The rasters that share a grid are one table."""

    refusal: str = ""
    tables: dict = field(default_factory=dict)
    texts: dict = field(default_factory=dict)


def outcome_of(algorithm, parameters):
    log = Log()
    try:
        results = run(algorithm, log, **parameters)
    except QgsProcessingException as error:
        return Outcome(refusal=str(error))
    outcome = Outcome(texts={"log": "\n".join(log.lines)})
    for name, result in results.items():
        if isinstance(result, QgsVectorLayer):
            outcome.tables[name] = _by_key(fields_of(result))
        elif not isinstance(result, str):
            outcome.tables.setdefault("numbers", {})[name] = np.array([result], float)
        elif result.endswith(".tif"):
            outcome.tables.setdefault("rasters", {})[name] = _bands(result)
        elif result.endswith(".pdf"):
            outcome.tables.setdefault("pages", {})[name] = np.array([Path(result).read_bytes().count(b"/Type /Page\n")])
        elif result.endswith((".html", ".json")):
            outcome.texts[name] = Path(result).read_text("utf-8")
    return outcome


def _by_key(columns):
    if "key" not in columns:
        return columns
    order = np.argsort(columns["key"], kind="stable")
    return {name: column[order] for name, column in columns.items()}


def _bands(path):
    raster = gdal.Open(path)
    cells = np.frombuffer(raster.ReadRaster(buf_type=gdal.GDT_Float32), np.float32).reshape(raster.RasterCount, -1)
    assert not np.isnan(cells).any(), f"{path} holds NaN"
    return np.where(cells == np.float32(raster.GetRasterBand(1).GetNoDataValue()), np.nan, cells.astype(float))


def check_refusal(refusal, parameter_names):
    assert "Traceback" not in refusal, refusal
    assert "Incorrect parameter value" not in refusal, f"The sweep drew an invalid value: {refusal}"
    assert not _NOT_A_NUMBER.search(refusal), refusal
    names_a_setting = set(re.findall(r"[A-Z_]{3,}", refusal)) & set(parameter_names)
    names_the_data = re.search(r"'.+'|\b(sale|site|row)s?\b", refusal)
    assert names_a_setting or names_the_data, f"The refusal names no cause: {refusal}"


def check_results(outcome):
    assert outcome.tables, "The run gave nothing"
    for name, text in outcome.texts.items():
        found = _NOT_A_NUMBER.search(text)
        assert not found, f"{name} says: {text[max(found.start() - 150, 0) : found.end() + 50]}"
    for table, columns in outcome.tables.items():
        numbers = {name: column for name, column in columns.items() if column.dtype.kind == "f"}
        for name, column in numbers.items():
            assert not np.isinf(column).any(), f"{table} has an infinite {name}"
            if re.search("variance|stddev|std_error|_sd$|gamma", name, re.IGNORECASE) and name != "covariance":
                assert name == "gamma" or not (column < 0).any(), f"{table} has a negative {name}"
            if "probability" in name.lower() or name == "p_value":
                assert not ((column < 0) | (column > 1)).any(), f"{table} has a {name} outside 0 to 1"
        for lower, value, upper in _intervals(numbers):
            slack = _ROUNDING * np.abs(numbers[value])
            outside = (numbers[lower] > numbers[value] + slack) | (numbers[value] > numbers[upper] + slack)
            examples = [numbers[name][outside][:3] for name in (lower, value, upper)]
            assert not outside.any(), f"{table}: {outside.sum()} of {value} lie outside their limits: {examples}"
    _check_no_data(outcome.tables.get("rasters", {}))


def _intervals(columns):
    """Yield the names of each lower limit, its value and its upper limit."""
    for lower in columns:
        if lower.lower().endswith("lower"):
            upper = lower.replace("lower", "upper").replace("LOWER", "UPPER")
            stem = lower[: -len("_lower")]
            (value,) = [stem] if stem else [name for name in ("predicted", "index", "change") if name in columns][:1]
            yield lower, value, upper


def _check_no_data(rasters):
    blanks = {name: np.isnan(bands) for name, bands in rasters.items()}
    first = next((blank[0] for blank in blanks.values()), None)
    for name, blank in blanks.items():
        # A share of a prediction of 0 doesn't exist.
        excused = rasters["OUTPUT"] == 0 if name == "OUTPUT_UNCERTAINTY" else False
        assert ((blank == first) | excused).all(), f"{name} has other NoData than the other rasters"


def differences(first, second, view):
    """Return what differs between two outcomes, other than by a power of the view's units."""
    if first.refusal or second.refusal:
        is_same = first.refusal and second.refusal
        return [] if is_same else [f"only one is refused: {first.refusal}{second.refusal}"]
    factors = [view.price**of_price * view.length**of_length for of_price in (0, 1, 2) for of_length in (0, 1, 2)]
    found = []
    for table, columns in first.tables.items():
        for name, column in columns.items():
            other = second.tables[table][name]
            if column.shape != other.shape:
                found.append(f"{table} has {column.shape} values of {name}, then {other.shape}")
            elif column.dtype.kind == "f" and not _follows_the_view(table, name):
                own = [_sum(other) / _sum(column)] if name in _ON_THE_TRANSFORMS_SCALE else []
                gap = min(_gap(column, other / factor) for factor in factors + own)
                if gap > TOLERANCE:
                    found.append(f"{name} of {table} differs by {gap:.2g}")
    return found


def _sum(column):
    return np.nansum(np.abs(column)) or 1.0


def _follows_the_view(table, name):
    """Whether the column rightly changes by more than a factor, as a coordinate or the logarithm of a price does."""
    if table == "OUTPUT_COEFFICIENTS":
        return True
    return name in ("x", "y", "source_row", "aic", "bic", "wss", "AIC", "LOG_LIKELIHOOD")


def _gap(first, second):
    if (np.isnan(first) != np.isnan(second)).any():
        return np.inf
    first = np.nan_to_num(first)
    second = np.nan_to_num(second)
    return np.abs(first - second).max(initial=0) / (np.abs(first).max(initial=0) + _ROUNDING)
