"""What the dialog calls families and parameters. They are functions, so that a translation can load first."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qgis.PyQt.QtCore import QCoreApplication

from ...core.data.transforms import TRANSFORMS
from ...core.support.notes import Labels
from .editing import Couple

if TYPE_CHECKING:
    from .study import Study


def couple_name(variables: tuple[str, ...], couple: Couple) -> str:
    first, second = couple
    return variables[first] if first == second else f"{variables[first]} × {variables[second]}"


def semivariance_name(study: Study) -> str:
    """Of the primary variable."""
    if study.choice.subject.regression:
        return QCoreApplication.translate("Names", "Semivariance (residual of {0})²").format(study.axis_name)
    return QCoreApplication.translate("Plots", "Semivariance ({0})²").format(study.axis_name)


def transform_names() -> dict[str, str]:
    return {name: QCoreApplication.translate("DataPanel", kind.label) for name, kind in TRANSFORMS.items()}


def family_names() -> dict[str, str]:
    return {
        "spherical": QCoreApplication.translate("Names", "Spherical"),
        "exponential": QCoreApplication.translate("Names", "Exponential"),
        "gaussian": QCoreApplication.translate("Names", "Gaussian"),
        "cubic": QCoreApplication.translate("Names", "Cubic"),
        "matern": QCoreApplication.translate("Names", "Matérn"),
        "hole_effect": QCoreApplication.translate("Names", "Hole effect"),
        "linear": QCoreApplication.translate("Names", "Linear"),
        "power": QCoreApplication.translate("Names", "Power"),
    }


def parameter_names() -> dict[str, str]:
    return {
        "nugget": QCoreApplication.translate("Names", "Nugget"),
        "sill": QCoreApplication.translate("Names", "Partial sill"),
        "range": QCoreApplication.translate("Names", "Range (m)"),
        "azimuth": QCoreApplication.translate("Names", "Azimuth (°)"),
        "ratio": QCoreApplication.translate("Names", "Ratio"),
        "smoothness": QCoreApplication.translate("Names", "Smoothness"),
        "exponent": QCoreApplication.translate("Names", "Exponent"),
    }


def parameter_hints() -> dict[str, str]:
    return {
        "nugget": QCoreApplication.translate("Names", "How much even sales at one address differ."),
        "sill": QCoreApplication.translate("Names", "The variation that this structure puts down to location."),
        "range": QCoreApplication.translate(
            "Names", "Sales further apart than this say next to nothing of each other."
        ),
        "azimuth": QCoreApplication.translate("Names", "The direction of the longest range, clockwise from north."),
        "ratio": QCoreApplication.translate(
            "Names", "The shortest range over the longest: 1 if direction is irrelevant."
        ),
        "smoothness": QCoreApplication.translate("Names", "Smoothness: 0.5 is the exponential, and more is smoother."),
        "exponent": QCoreApplication.translate("Names", "Exponent, between 0 and 2: 1 is a straight line."),
    }


def setting_labels() -> Labels:
    """The dialog's controls for the algorithms' parameters that messages refer to."""
    return {
        "FIELD": QCoreApplication.translate("Names", "Field"),
        "DECIMAL_MARK": QCoreApplication.translate("Names", "Decimals"),
        "TRANSFORM": QCoreApplication.translate("Names", "Transform"),
        "TREND_DEGREE": QCoreApplication.translate("Names", "Polynomial"),
        "LAGS": QCoreApplication.translate("Names", "Lags"),
        "MAX_DISTANCE": QCoreApplication.translate("Names", "Up to"),
        "DIRECTIONS": QCoreApplication.translate("Names", "Directions"),
        "TOLERANCE": QCoreApplication.translate("Names", "Tolerance"),
        "ATTRIBUTES": QCoreApplication.translate("Names", "Numbers"),
        "CATEGORIES": QCoreApplication.translate("Names", "Classes"),
        "RASTERS": QCoreApplication.translate("Names", "Rasters"),
        "CLASS_RASTERS": QCoreApplication.translate("Names", "Classes"),
        "NEIGHBOURS": QCoreApplication.translate("Names", "Neighbours"),
        "SECTORS": QCoreApplication.translate("Names", "Sectors"),
        "RADIUS": QCoreApplication.translate("Names", "Radius"),
        "FIXED": QCoreApplication.translate("Names", "Hold in a fit"),
    }
