"""Writes resources/models/. Run it with the oldest supported QGIS, whose files the newer ones can all read.

Usage: make models
"""

from __future__ import annotations

import os
import string
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
    QgsProcessingModelParameter,
    QgsProcessingParameterDefinition,
)
from qgis.PyQt.QtCore import QPointF

from krig.algorithms.parameters import declare
from krig.algorithms.parameters.attributes import attribute_parameters
from krig.algorithms.parameters.client import language_parameter
from krig.algorithms.parameters.data import unit_parameter

from .benchmark.harness import start_qgis

FOLDER = Path(__file__).resolve().parent.parent / "resources" / "models"

Source = QgsProcessingModelChildParameterSource


class Builder:
    def __init__(self, name: str, description: str, *parameters: Any) -> None:
        self.model = QgsProcessingModelAlgorithm(name, "Ready-made models", "models")
        self.model.setHelpContent(
            {"ALG_DESC": f"{description} To change it, choose Plugins → Krig → Edit a copy of a model."}
        )
        self.inputs = {}
        for number, definition in enumerate(parameters):
            component = QgsProcessingModelParameter(definition.name())
            component.setPosition(QPointF(130 + 230 * number, 60))
            self.model.addModelParameter(declare.basic(definition), component)
            self.inputs[definition.name()] = Source.fromModelParameter(definition.name())
        self.model.setParameterOrder(list(self.inputs))

    def step(self, name: str, shared: str, outputs: dict[str, str], **sources: Any) -> None:
        """`shared` lists the model's inputs that go to parameters of the same names. A digit in `name` tells twins apart."""
        child, number = (
            QgsProcessingModelChildAlgorithm(f"krig:{name.rstrip(string.digits)}"),
            len(self.model.childAlgorithms()),
        )
        child.setChildId(name)
        child.setDescription(child.algorithm().displayName())
        child.setPosition(QPointF(200 + 420 * number, 200 + 110 * number))
        # The designer calls a step invalid if it leaves out a parameter that isn't optional, even one with a default.
        defaults = {
            each.name(): each.defaultValue()
            for each in child.algorithm().parameterDefinitions()
            if not each.flags() & QgsProcessingParameterDefinition.Flag.FlagOptional
        }
        for key, source in {**defaults, **{key: self.inputs[key] for key in shared.split()}, **sources}.items():
            child.addParameterSources(key, [source if isinstance(source, Source) else Source.fromStaticValue(source)])
        declared = {}
        for row, (key, title) in enumerate(outputs.items()):
            declared[title] = output = QgsProcessingModelOutput(title, title)
            output.setChildId(name)
            output.setChildOutputName(key)
            output.setPosition(child.position() + QPointF(60, 150 + 60 * row))
        child.setModelOutputs(declared)
        self.model.addChildAlgorithm(child)

    def save(self) -> None:
        self.model.updateDestinationParameters()
        self.model.toFile(str(FOLDER / f"{self.model.name().lower().replace(' ', '_')}.model3"))


def sales_inputs() -> list[Any]:
    field = declare.required(declare.field("FIELD", "Price field", "The price, or any other measurement."))
    # If the layer has no such field, the form starts empty, which is better than on the first field.
    field.setGuiDefaultValueOverride("price")
    return [declare.required(declare.source("INPUT", "Sales", "Points or parcels.")), field]


def transform_input() -> Any:
    choice = declare.choice("TRANSFORM", "Transform", "Log suits prices.", ["None", "Log", "Automatic"], 0)
    choice.setGuiDefaultValueOverride(2)
    return choice


def cell_input() -> Any:
    return declare.number("PIXEL_SIZE", "Cell size (m)", "Empty: chosen from the data.", minValue=0)


def register_to_client() -> None:
    numbers, classes, date = attribute_parameters(date_help="")[:3]
    targets = declare.required(
        declare.source("TARGETS", "Properties to value", "With the same attributes as the sales.")
    )
    description = "From a raw register, makes a sheet of prices, a sheet of their change, and a valuation to sign."
    inputs = numbers, classes, declare.required(date), targets, unit_parameter(), language_parameter()
    builder = Builder("Register to client", description, *sales_inputs(), *inputs)
    described = "INPUT FIELD ATTRIBUTES CATEGORIES DATE_FIELD"
    prices = {"OUTPUT": "Prices", "OUTPUT_UNCERTAINTY": "Uncertainty"}
    change = {"OUTPUT": "Change", "OUTPUT_PROBABILITY": "Probability of a rise"}
    for number, (name, outputs, title) in enumerate(
        (("pricemap", prices, "Sheet of prices"), ("pricechange", change, "Sheet of change")), 1
    ):
        builder.step(name, f"{described} UNIT", outputs)
        shown, inset = (Source.fromChildOutput(name, output) for output in outputs)
        builder.step(f"mapsheet{number}", "LANGUAGE", {"OUTPUT": title}, INPUT=shown, UNCERTAINTY=inset)
    builder.step(
        "valueproperties", f"{described} TARGETS LANGUAGE", {"OUTPUT": "Values", "OUTPUT_DOCUMENT": "Valuation"}
    )
    builder.save()


def main() -> None:
    start_qgis()
    maps = {"OUTPUT": "Prediction", "OUTPUT_VARIANCE": "Variance"}
    fitted = Source.fromChildOutput("fitmodel", "OUTPUT_MODEL")

    degree = declare.integer("TREND_DEGREE", "Degree of the trend", "1 is a plane.", 1, minValue=1, maxValue=3)
    description = "Tabulates the semivariogram, fits a model, and maps prices with it by universal kriging."
    builder = Builder("Variogram to map", description, *sales_inputs(), transform_input(), degree, cell_input())
    builder.step("semivariogram", "INPUT FIELD TRANSFORM TREND_DEGREE", {"OUTPUT": "Semivariogram"})
    builder.step("fitmodel", "INPUT FIELD TRANSFORM TREND_DEGREE", {"OUTPUT_MODEL": "Model"})
    builder.step("universalkriging", "INPUT FIELD PIXEL_SIZE", maps, MODEL=fitted)
    builder.save()

    secondary = [
        declare.required(declare.source("SECONDARY", "Secondary layer", "Related values that are more plentiful.")),
        declare.required(
            declare.field("SECONDARY_FIELDS", "Secondary fields", "One variable each.", "SECONDARY", True)
        ),
    ]
    description = "Fits a joint model, compares cokriging with ordinary kriging under it, and maps prices by cokriging."
    builder = Builder(
        "Cokriging with validation", description, *sales_inputs(), *secondary, transform_input(), cell_input()
    )
    both = "INPUT FIELD SECONDARY SECONDARY_FIELDS"
    builder.step("fitmodel", f"{both} TRANSFORM", {"OUTPUT_MODEL": "Model"})
    builder.step("crossvalidate", both, {"OUTPUT_SUMMARY": "Validation"}, MODEL=fitted, METHODS=[4, 0])
    builder.step("cokriging", f"{both} PIXEL_SIZE", maps, MODEL=fitted)
    builder.save()

    attributes = attribute_parameters(date_help="")[:3]
    area = declare.field("AREA_FIELD", "Area", "If set, the price per unit of this area is mapped.")
    description = (
        "Sets aside doubtful sales, adjusts the rest to a reference property, and maps its price on the log scale."
    )
    builder = Builder("Screen adjust and krige", description, *sales_inputs(), *attributes, area, cell_input())
    described = "FIELD ATTRIBUTES CATEGORIES DATE_FIELD"
    builder.step("screensales", f"INPUT {described}", {"OUTPUT_REJECTED": "Rejected"})
    kept, adjusted = (Source.fromChildOutput(name, "OUTPUT") for name in ("screensales", "adjustprices"))
    builder.step("adjustprices", f"{described} AREA_FIELD", {"OUTPUT_COEFFICIENTS": "Factors"}, INPUT=kept)
    builder.step("ordinarykriging", "PIXEL_SIZE", maps, INPUT=adjusted, FIELD="adjusted", TRANSFORM=1)
    builder.save()
    register_to_client()
    # QGIS 3.22 may crash while Python takes its objects down.
    os._exit(0)


if __name__ == "__main__":
    main()
