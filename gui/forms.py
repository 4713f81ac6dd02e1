"""The algorithms' forms, which are Processing's own: opening them, and guessing again when the layer changes."""

from __future__ import annotations

from functools import partial
from typing import Any

from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingUtils, QgsProject
from qgis.PyQt.QtCore import QCoreApplication

from ..algorithms.parameters.first_guess import likely_fields
from ..core.support.errors import KrigError

_IS_WATCHED = "krig_is_watched"


def open_form(identifier: str, parameters: dict[str, Any]) -> Any:
    """Show an algorithm's form with these values, and return it."""
    try:
        # A plugin itself, which the user can switch off.
        from processing import createAlgorithmDialog
    except ImportError as error:
        raise KrigError(QCoreApplication.translate("Forms", "Enable the Processing plugin first.")) from error
    form = createAlgorithmDialog(identifier, parameters)
    if not form:
        raise KrigError(QCoreApplication.translate("Forms", "Krig's algorithms are not loaded: restart QGIS."))
    form.show()
    return form


def watch_form_of(widget: Any) -> None:
    """If the widget is in one of Krig's forms, guess the fields anew whenever the user picks another layer there.

    QGIS has no interface for this. Where its forms are built otherwise, they simply keep their first guess.
    """
    form: Any = None if widget is None else widget.window()
    if not (hasattr(form, "algorithm") and hasattr(form, "mainWidget")) or form.property(_IS_WATCHED):
        return
    form.setProperty(_IS_WATCHED, True)
    algorithm = form.algorithm()
    wrappers = getattr(form.mainWidget(), "wrappers", None)
    if algorithm and algorithm.id().startswith("krig:") and isinstance(wrappers, dict) and "FIELD" in wrappers:
        wrappers["INPUT"].widgetValueHasChanged.connect(partial(_guess_again, algorithm.id(), wrappers))


def _guess_again(identifier: str, wrappers: dict[str, Any], sales: Any) -> None:
    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())
    source = sales.parameterValue()
    if hasattr(source, "selectedFeaturesOnly"):
        source = source.source.staticValue()
    layer = QgsProcessingUtils.mapLayerFromString(source, context) if isinstance(source, str) else None
    if layer is None or not hasattr(layer, "fields"):
        return
    algorithm = QgsApplication.processingRegistry().algorithmById(identifier)
    for name, field in likely_fields(algorithm, layer).items():
        # QGIS keeps a field that the new layer has too, and else falls back on the layer's first.
        if field and wrappers[name].parameterValue() in (None, "", *layer.fields().names()[:1]):
            wrappers[name].setParameterValue(field, context)
