"""What messages call the parameters: their labels in the desktop's forms, and their ids in scripts."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingMultiStepFeedback

from ...core.support.notes import Labels
from ...layers.main_thread import is_main_thread
from ..parameters.declare import plain_label


def labels_for(algorithm: Any, feedback: Any) -> Labels:
    if not _is_started_from_a_form(algorithm, feedback):
        return {}
    return {definition.name(): plain_label(definition) for definition in algorithm.parameterDefinitions()}


def _is_started_from_a_form(algorithm: Any, feedback: Any) -> bool:
    """QGIS doesn't tell an algorithm who started it.

    In the desktop, a form runs it in the background, and a batch or a model wraps its feedback. A script does neither.
    """
    in_desktop = getattr(algorithm.provider(), "in_desktop", False)
    return in_desktop and (not is_main_thread() or isinstance(feedback, QgsProcessingMultiStepFeedback))
