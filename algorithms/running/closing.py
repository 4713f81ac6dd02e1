"""The end of every report: the command that repeats the run."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingParameters,
)

from ...layers.credentials import HIDDEN, without_secrets
from .command_line import CommandLine
from .run import Run


def write_report(run: Run) -> None:
    if run.report is None:
        return
    run.report.heading("To repeat this run")
    definitions = run.algorithm.parameterDefinitions()
    arguments = [without_secrets(argument) for definition in definitions for argument in _arguments(run, definition)]
    for command in CommandLine.here().for_each_shell():
        enabling = command.text(["plugins", "enable", "krig"], [])
        run.report.paragraph(f"Paste the command below into {command.shell}. Before the first time, run: {enabling}")
        run.report.preformatted(command.text(["run", f"krig:{run.algorithm.name()}", "--"], arguments))
    if any(HIDDEN in argument for argument in arguments):
        run.report.paragraph(f"Passwords and keys are left out. Type them in place of {HIDDEN}.")
    title, subject = run.algorithm.displayName(), f"{run.text('FIELD')} in {run.source('INPUT').sourceName()}"
    run.outputs.write_text("OUTPUT_REPORT", run.report.page(title, subject, run.notes))


def _arguments(run: Run, definition: Any) -> list[str]:
    name = definition.name()
    if definition.isDestination():
        destination = run.outputs.destinations.get(name, "")
        if destination.startswith("memory:"):
            destination = f"{name.lower()}.gpkg"
        return [f"{name}={destination}"] if destination else []
    if not run.has(name) or run.parameters.get(name) in (None, definition.defaultValue()):
        return []
    return [f"{name}={value}" for value in _values(run, definition)]


def _values(run: Run, definition: Any) -> list[Any]:
    name, kind = definition.name(), definition.type()
    given = run.parameters[name]
    if kind in ("source", "raster", "multilayer"):
        is_part = isinstance(given, QgsProcessingFeatureSourceDefinition)
        layers = QgsProcessingParameters.parameterAsLayerList(
            definition, given.source if is_part else given, run.context
        )
        return [_source(layer, is_part and (given.selectedFeaturesOnly or given.featureLimit >= 0)) for layer in layers]
    if kind == "extent" and not isinstance(given, str):
        box = run.algorithm.parameterAsExtent(run.parameters, name, run.context)
        crs = given.crs().authid() if hasattr(given, "crs") else ""
        edges = f"{box.xMinimum()},{box.xMaximum()},{box.yMinimum()},{box.yMaximum()}"
        return [f"{edges} [{crs}]" if crs else edges]
    readers = {
        "crs": lambda: [run.crs(name).authid() or "WKT:" + run.crs(name).toWkt()],
        "datetime": lambda: [run.date(name).toString("yyyy-MM-dd")],
        "field": lambda: run.texts(name) if definition.allowMultiple() else [run.text(name)],
        "enum": lambda: run.choices(name, range(len(definition.options()))),
        "boolean": lambda: [str(run.flag(name)).lower()],
        "number": lambda: [f"{run.number(name):.15g}"],
        "distance": lambda: [f"{run.number(name):.15g}"],
    }
    return readers.get(kind, lambda: [run.text(name)])()


def _source(layer: Any, is_part: bool) -> str:
    if is_part:
        return f"<the features used from {layer.name()}, saved to a file>"
    if layer.providerType() == "memory":
        return f"<{layer.name()}, saved to a file>"
    if layer.providerType() in ("ogr", "gdal"):
        return layer.source()
    return f"{layer.providerType()}://{layer.source()}"
