"""Every algorithm, in the order of the manual."""

from .fit_model import FitModel
from .ordinary_kriging import OrdinaryKriging
from .semivariogram import Semivariogram
from .universal_kriging import UniversalKriging

ALGORITHMS = (
    Semivariogram,
    FitModel,
    OrdinaryKriging,
    UniversalKriging,
)
