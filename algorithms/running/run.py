"""One run of an algorithm: its parameters' values, its log and its progress."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from qgis.core import QgsProcessingParameterNumber, QgsProcessingParameters, QgsProcessingUtils, QgsProperty
from qgis.PyQt.QtCore import QDate, QDateTime

from ...core.support.errors import Cancelled, KrigError
from ...core.support.notes import Note, worded
from ...core.support.progress import Progress, stage
from ...layers.compatibility import is_null
from ...layers.credentials import without_secrets
from ...layers.crs import empty_crs_cache, lasting
from ...layers.provenance import Provenance
from ...reports.report import Report
from .labels import labels_for
from .outputs import Outputs

Option = TypeVar("Option")

# The progress bar is updated only when it would move by this share, since each update is a signal to the main thread.
_PROGRESS_STEP = 0.002
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")


class Run:
    """The readers return None, or nothing, for a parameter that is empty or that the algorithm doesn't have."""

    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any, feedback: Any) -> None:
        self.algorithm, self.parameters, self.context, self.feedback = algorithm, parameters, context, feedback
        self.outputs = Outputs(algorithm, parameters, context)
        self.labels = labels_for(algorithm, feedback)
        # Worded for the user already.
        self.notes: list[Note] = []
        self.report: Report | None = None
        self.provenance = Provenance()
        self._shown = 0.0

    def begin(self) -> None:
        empty_crs_cache()
        if complaint := unreadable_number(self.algorithm, self.parameters, self.context):
            raise KrigError(complaint)
        self.outputs.reserve()
        self.record(sales_path=self.outputs.sales_path)
        self.report = Report(self.progress(0, 0)) if self.outputs.wants("OUTPUT_REPORT") else None

    def has(self, name: str) -> bool:
        definition = self.algorithm.parameterDefinition(name)
        if definition is None:
            return False
        return not all(is_empty(value) for value in (self.parameters.get(name), definition.defaultValue()))

    def number(self, name: str) -> float | None:
        value = self._read("Double", name)
        if value is not None and not math.isfinite(value):
            raise KrigError(f"`{name}` must be a finite number.")
        return value

    def integer(self, name: str) -> int | None:
        return self._read("Int", name)

    def flag(self, name: str) -> bool:
        return bool(self._read("Boolean", name))

    def text(self, name: str) -> str:
        return self._read("String", name) or ""

    def expression(self, name: str) -> str:
        return (self._read("Expression", name) or "").strip()

    def texts(self, name: str) -> list[str]:
        # QGIS 3.32 renamed the reader.
        kind = "Strings" if hasattr(QgsProcessingParameters, "parameterAsStrings") else "Fields"
        return [text for text in self._read(kind, name) or [] if text]

    def choice(self, name: str, options: Sequence[Option]) -> Option | None:
        index = self._read("Enum", name)
        return None if index is None else options[index]

    def choices(self, name: str, options: Sequence[Option]) -> list[Option]:
        return [options[index] for index in dict.fromkeys(self._read("Enums", name) or [])]

    def date(self, name: str) -> Any:
        return self._read("DateTime", name).date() if self.has(name) else None

    def path(self, name: str) -> str:
        return self._read("File", name) or ""

    def paths(self, name: str) -> list[str]:
        return self._read("FileList", name) or []

    def crs(self, name: str) -> Any:
        crs = self._read("Crs", name)
        if crs is not None and not crs.isValid():
            raise KrigError(f"`{name}` is no coordinate system that QGIS knows: give one such as EPSG:2100.")
        return None if crs is None else lasting(crs)

    def source(self, name: str) -> Any:
        source = self._read("Source", name)
        if source is None and self.has(name):
            raise KrigError(self.algorithm.invalidSourceError(self.parameters, name))
        return source

    def raster(self, name: str) -> Any:
        layer = self._read("RasterLayer", name)
        if layer is None and self.has(name):
            raise KrigError(self.algorithm.invalidRasterError(self.parameters, name))
        return layer

    def layer(self, name: str) -> Any:
        layer = self._read("Layer", name)
        if layer is None and self.has(name):
            raise KrigError(f"`{name}` is no layer that QGIS can open.")
        return layer

    def readable(self, layer: Any) -> Any:
        """Return a layer's features as a source, as a parameter would give them."""
        return QgsProcessingUtils.variantToSource(layer, self.context)

    def record(self, **facts: str) -> None:
        """Note what the results are to say of themselves."""
        self.provenance = replace(self.provenance, **facts)

    def layers(self, name: str) -> list[Any]:
        return self._read("LayerList", name) or []

    def note(self, message: str, warning: bool = False) -> None:
        """Tell the user, once."""
        note = Note(without_secrets(worded(message, self.labels)), warning)
        if note not in self.notes:
            self.notes.append(note)
            (self.feedback.pushWarning if warning else self.feedback.pushInfo)(note.text)

    def give_numbers(self, **numbers: float) -> None:
        """NaN becomes None, since the JSON that a script reads has no such number."""
        self.outputs.results.update({name: None if math.isnan(value) else value for name, value in numbers.items()})

    def pass_on(self, notes: Iterable[Note], prefix: str = "") -> None:
        for note in notes:
            self.note(prefix + note.message, note.warning)

    def progress(self, start: float = 0.0, end: float = 1.0) -> Progress:
        return stage(self._advance, start, end)

    def _advance(self, share: float) -> None:
        if self.feedback.isCanceled():
            raise Cancelled
        if share >= self._shown + _PROGRESS_STEP:
            self._shown = share
            self.feedback.setProgress(100 * share)

    def _read(self, kind: str, name: str) -> Any:
        if not self.has(name):
            return None
        parameters = {} if is_empty(self.parameters.get(name)) else self.parameters
        return getattr(self.algorithm, f"parameterAs{kind}")(parameters, name, self.context)


def unreadable_number(algorithm: Any, parameters: dict[str, Any], context: Any) -> str:
    """The complaint about text such as 0,5 in a parameter for a number, which QGIS would take as 0; or nothing."""
    for definition in algorithm.parameterDefinitions():
        name, value = definition.name(), parameters.get(definition.name())
        if not isinstance(definition, QgsProcessingParameterNumber):
            continue
        if isinstance(value, QgsProperty):
            value = value.valueAsString(context.expressionContext())[0]
        if isinstance(value, str) and value and not _NUMBER.fullmatch(value.strip()):
            return (
                f"`{name}` can't be read from '{value:.40}': write a plain number such as 1250.5, with a decimal point "
                "and without a unit or thousands separators."
            )
    return ""


def out_of_range(algorithm: Any, parameters: dict[str, Any]) -> str:
    """Return the complaint about a number or a choice beyond its limits, which QGIS would refuse without naming them."""
    for definition in algorithm.parameterDefinitions():
        name = definition.name()
        given = parameters.get(name)
        texts = [str(each).strip() for each in given] if isinstance(given, list) else str(given).split(",")
        for value in map(float, filter(_NUMBER.fullmatch, texts)):
            if definition.type() == "enum" and not 0 <= value < len(definition.options()):
                options = "; ".join(f"{number} {option}" for number, option in enumerate(definition.options()))
                return f"`{name}` has no choice {value:g}. Its choices are: {options}."
            if isinstance(definition, QgsProcessingParameterNumber):
                if value < definition.minimum():
                    return f"`{name}` must be at least {definition.minimum():,g}, not {value:g}."
                if value > definition.maximum():
                    return f"`{name}` must be at most {definition.maximum():,g}, not {value:g}."
    return ""


def is_empty(value: Any) -> bool:
    if isinstance(value, (QDate, QDateTime)):
        return value.isNull()
    return is_null(value) or (isinstance(value, (str, list)) and not value)
