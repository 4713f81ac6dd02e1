"""From the dialog to the algorithm that makes the map."""

from __future__ import annotations

import hashlib
import re
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProcessingFeatureSourceDefinition

from ...algorithms.catalogue import ALGORITHMS
from ...algorithms.parameters.data import TRANSFORM_CHOICES
from ...algorithms.running.map_algorithm import MapAlgorithm
from ...core.covariance.model import Model
from ...core.covariance.model_file import format_model, write_model
from ...core.methods.table import METHODS
from ...core.search.neighbourhood import Neighbourhood
from ...layers.text.numbers import DECIMAL_MARKS
from ..forms import open_form
from .choice import Choice


def kept_model(model: Model, field: str) -> Path:
    """Write the model into the QGIS profile, where Processing's history finds it after a restart.

    The name follows from the content, so no earlier run's model is ever replaced, and none is kept twice.
    """
    digest = hashlib.sha256(format_model(model).encode()).hexdigest()[:12]
    # A field's name may hold anything, and a file's may not.
    name = re.sub(r"\W+", "_", field)[:40]
    path = Path(QgsApplication.qgisSettingsDirPath()) / "krig" / "models" / f"{name}-{digest}.json"
    write_model(model, path)
    return path


def kriging_call(choice: Choice, model: Model, neighbourhood: Neighbourhood) -> tuple[str, dict[str, Any]]:
    """The algorithm and its parameters."""
    subject = choice.subject
    is_whole = choice.selection is None
    parameters = {
        "INPUT": subject.layer if is_whole else QgsProcessingFeatureSourceDefinition(subject.layer, True),
        "FIELD": subject.field,
        "TRANSFORM": TRANSFORM_CHOICES.index(subject.transform),
        "MODEL": str(kept_model(model, subject.field)),
        "FOOTPRINT": True,
        "NEIGHBOURS": neighbourhood.count,
        "SECTORS": neighbourhood.sectors,
        "RADIUS": neighbourhood.radius,
    }
    if subject.regression:
        parameters["ATTRIBUTES"] = list(subject.regression.numbers)
        parameters["CATEGORIES"] = list(subject.regression.classes)
        parameters["RASTERS"] = list(subject.regression.rasters)
        parameters["CLASS_RASTERS"] = list(subject.regression.class_rasters)
    if subject.decimal_mark:
        parameters["DECIMAL_MARK"] = DECIMAL_MARKS.index(subject.decimal_mark)
    if METHODS[subject.kind].uses_polynomial:
        parameters["TREND_DEGREE"] = subject.trend_degree
    if METHODS[subject.kind].needs_secondary:
        parameters.update(SECONDARY=subject.secondary_layer, SECONDARY_FIELDS=list(subject.secondary_fields))
    algorithm = next(each for each in ALGORITHMS if issubclass(each, MapAlgorithm) and each.kind == subject.kind)
    given = {name: value for name, value in parameters.items() if value is not None and value != []}
    return f"krig:{algorithm.identifier}", given


def open_algorithm(choice: Choice, model: Model, neighbourhood: Neighbourhood) -> Any:
    """Show the algorithm's own form, filled in, and return it."""
    return open_form(*kriging_call(choice, model, neighbourhood))
