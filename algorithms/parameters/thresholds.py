"""THRESHOLDS, and the table of their scores."""

from __future__ import annotations

import math
import re
from typing import Any

from ...core.data.samples import Samples
from ...core.support.errors import KrigError
from ...core.support.limits import MOST_THRESHOLDS
from ...layers.text.numbers import DECIMAL_MARKS, number_candidates, number_readings
from ..running.run import Run
from . import declare

_EXAMPLE = "write numbers with semicolons between them, such as 1000; 2500"
# Likelier two thresholds than one with so many decimals.
_COMMA_AS_SEPARATOR = re.compile(r"\d{3,},\d{4,}|\d{4,},\d{3,}")


def thresholds_parameter(purpose: str) -> Any:
    return declare.text("THRESHOLDS", "Thresholds", f"{purpose} In the field's unit, split at semicolons: 1000; 2500.")


def brier_output() -> Any:
    help_text = "From left-out sales: method, threshold, count, share, brier, brier_share and skill."
    return declare.vector_output("OUTPUT_BRIER", "Scores of the probabilities", help_text)


def read_thresholds(run: Run) -> tuple[float, ...]:
    """Rising, and each once."""
    texts = [text.strip() for text in re.split(r"[;\n]", run.text("THRESHOLDS")) if text.strip()]
    if not texts:
        return ()
    given = _numbers(texts, run.choice("DECIMAL_MARK", DECIMAL_MARKS))
    thresholds = tuple(sorted(set(given)))
    if len(thresholds) > MOST_THRESHOLDS:
        raise KrigError(f"`THRESHOLDS` has {len(thresholds)} numbers, and Krig takes at most {MOST_THRESHOLDS}.")
    change = "" if list(thresholds) == given else ", put in rising order and each taken once,"
    run.note(f"The thresholds{change} are {'; '.join(f'{each:.10g}' for each in thresholds)}.")
    return thresholds


def check_thresholds(run: Run, thresholds: tuple[float, ...], samples: Samples) -> None:
    lowest, highest = samples.values.min(), samples.values.max()
    outside = [threshold for threshold in thresholds if not lowest <= threshold < highest]
    for threshold in outside:
        run.note(
            f"{'Every' if threshold < lowest else 'No'} value of '{samples.name}' is above {threshold:.10g}: they run "
            f"from {lowest:.10g} to {highest:.10g}. Indicator kriging gives it {int(threshold < lowest)} everywhere.",
            warning=True,
        )


def _numbers(texts: list[str], mark: str | None) -> list[float]:
    """Each by itself, unless the others or `mark` must say whether 1,500 is over a thousand."""
    numbers = []
    for row, text in enumerate(texts):
        readings = {value for value in number_readings(text) if math.isfinite(value)}
        if not readings or (mark is None and _COMMA_AS_SEPARATOR.fullmatch(text)):
            raise KrigError(f"`THRESHOLDS` can't be read from '{text:.40}': {_EXAMPLE}.")
        if len(readings) == 1:
            numbers.append(readings.pop())
        else:
            numbers.append(float(number_candidates(texts, "Thresholds").settle(mark).values[row]))
    return numbers
