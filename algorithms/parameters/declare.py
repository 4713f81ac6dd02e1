"""Stock Processing parameters, each with its help. All are optional and advanced unless they say otherwise."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterDateTime,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterDistance,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExpression,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterMapLayer,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
    QgsProcessingParameterVectorLayer,
    QgsUnitTypes,
)

POINTS = QgsProcessing.SourceType.TypeVectorPoint
LINES = QgsProcessing.SourceType.TypeVectorLine
POLYGONS = QgsProcessing.SourceType.TypeVectorPolygon
ANY_GEOMETRY = QgsProcessing.SourceType.TypeVectorAnyGeometry
TABLE = QgsProcessing.SourceType.TypeVector

_Flag = QgsProcessingParameterDefinition.Flag
_NOT_SELECTED = " (not selected: "


def basic(parameter: Any) -> Any:
    """Show the parameter outside the advanced section."""
    parameter.setFlags(parameter.flags() & ~_Flag.FlagAdvanced)
    return parameter


def advanced(parameter: Any) -> Any:
    parameter.setFlags(parameter.flags() | _Flag.FlagAdvanced)
    return parameter


def required(parameter: Any) -> Any:
    parameter.setFlags(parameter.flags() & ~_Flag.FlagOptional)
    return basic(parameter)


def is_required(parameter: Any) -> bool:
    """Return False for None, which is what an algorithm gives for a parameter that it lacks."""
    return parameter is not None and not parameter.flags() & _Flag.FlagOptional


def is_advanced(parameter: Any) -> bool:
    return bool(parameter.flags() & _Flag.FlagAdvanced)


def added(parameter: Any, in_forms: Any = None) -> Any:
    """A parameter that saved models may lack, and that a form may start from a better value than scripts get."""
    parameter.setFlags(parameter.flags() | _Flag.FlagOptional)
    if in_forms is not None:
        parameter.setGuiDefaultValueOverride(in_forms)
    return parameter


def unless_selected(parameter: Any, meaning: str) -> Any:
    """A form shows an empty choice as '[Not selected]', and only the label can say what that stands for."""
    if parameter.defaultValue() is None:
        parameter.setDescription(f"{parameter.description()}{_NOT_SELECTED}{meaning})")
    return parameter


def plain_label(parameter: Any) -> str:
    return parameter.description().split(_NOT_SELECTED)[0]


def source(name: str, label: str, help_text: str, types: Sequence[Any] = (POINTS, POLYGONS)) -> Any:
    return _finished(QgsProcessingParameterFeatureSource(name, label, list(types)), help_text)


def raster(name: str, label: str, help_text: str) -> Any:
    return _finished(QgsProcessingParameterRasterLayer(name, label), help_text)


def vector(name: str, label: str, help_text: str) -> Any:
    return _finished(QgsProcessingParameterVectorLayer(name, label, [POINTS, POLYGONS]), help_text)


def map_layer(name: str, label: str, help_text: str) -> Any:
    kinds = [QgsProcessing.SourceType.TypeRaster, POLYGONS]
    return _finished(QgsProcessingParameterMapLayer(name, label, types=kinds), help_text)


def rasters(name: str, label: str, help_text: str) -> Any:
    return _finished(QgsProcessingParameterMultipleLayers(name, label, QgsProcessing.SourceType.TypeRaster), help_text)


def field(name: str, label: str, help_text: str, layer: str = "INPUT", several: bool = False) -> Any:
    # Of any type, because numbers and dates are often held in text fields.
    parameter = QgsProcessingParameterField(name, label, parentLayerParameterName=layer, allowMultiple=several)
    return _finished(parameter, help_text)


def number(name: str, label: str, help_text: str, default: float | None = None, **limits: float) -> Any:
    kind = QgsProcessingParameterNumber.Type.Double
    return _finished(QgsProcessingParameterNumber(name, label, kind, default, **limits), help_text)


def integer(name: str, label: str, help_text: str, default: int | None = None, **limits: int) -> Any:
    kind = QgsProcessingParameterNumber.Type.Integer
    return _finished(QgsProcessingParameterNumber(name, label, kind, default, **limits), help_text)


def distance(name: str, label: str, help_text: str) -> Any:
    parameter = QgsProcessingParameterDistance(name, label, minValue=0)
    parameter.setDefaultUnit(QgsUnitTypes.DistanceUnit.DistanceMeters)
    return _finished(parameter, help_text)


def choice(
    name: str, label: str, help_text: str, options: Sequence[str], default: Any = None, several: bool = False
) -> Any:
    return _finished(QgsProcessingParameterEnum(name, label, list(options), several, default), help_text)


def flag(name: str, label: str, help_text: str, default: bool = False) -> Any:
    return _finished(QgsProcessingParameterBoolean(name, label, default), help_text)


def text(name: str, label: str, help_text: str) -> Any:
    return _finished(QgsProcessingParameterString(name, label), help_text)


def expression(name: str, label: str, help_text: str) -> Any:
    return _finished(QgsProcessingParameterExpression(name, label, parentLayerParameterName="INPUT"), help_text)


def date(name: str, label: str, help_text: str) -> Any:
    return _finished(QgsProcessingParameterDateTime(name, label, QgsProcessingParameterDateTime.Type.Date), help_text)


def crs(name: str, label: str, help_text: str) -> Any:
    return _finished(QgsProcessingParameterCrs(name, label), help_text)


def extent(name: str, label: str, help_text: str) -> Any:
    return _finished(QgsProcessingParameterExtent(name, label), help_text)


def file(name: str, label: str, help_text: str, file_filter: str) -> Any:
    return _finished(QgsProcessingParameterFile(name, label, fileFilter=file_filter), help_text)


def files(name: str, label: str, help_text: str) -> Any:
    return _finished(QgsProcessingParameterMultipleLayers(name, label, QgsProcessing.SourceType.TypeFile), help_text)


def raster_output(name: str, label: str, help_text: str, usual: bool = False) -> Any:
    return _output(QgsProcessingParameterRasterDestination(name, label), help_text, usual)


def vector_output(name: str, label: str, help_text: str, kind: Any = TABLE, usual: bool = False) -> Any:
    return _output(QgsProcessingParameterFeatureSink(name, label, kind), help_text, usual)


def file_output(name: str, label: str, help_text: str, file_filter: str, usual: bool = False) -> Any:
    return _output(QgsProcessingParameterFileDestination(name, label, file_filter), help_text, usual)


def _output(parameter: Any, help_text: str, usual: bool) -> Any:
    parameter.setCreateByDefault(usual)
    parameter.setFlags(parameter.flags() | _Flag.FlagOptional)
    parameter.setHelp(help_text)
    return parameter


def _finished(parameter: Any, help_text: str) -> Any:
    flags = parameter.flags() | _Flag.FlagAdvanced
    parameter.setFlags(flags | _Flag.FlagOptional if parameter.defaultValue() is None else flags)
    parameter.setHelp(help_text)
    return parameter
