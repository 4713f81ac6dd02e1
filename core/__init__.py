"""Krig's mathematics on plain arrays, with no QGIS. docs/library.md shows how to use it.

These names are the public interface, and keep working in later releases. The modules behind them may change.
"""

from .errors import Cancelled, KrigError
from .fit_options import FitOptions
from .fitting import fit_model
from .method import Method
from .model import Model, Structure
from .model_file import read_model, write_model
from .predictors import fit_predictor
from .samples import Attributes, Samples
from .search import Neighbourhood
from .variogram import Lags, empirical_variogram

__all__ = [
    "Attributes",
    "Cancelled",
    "FitOptions",
    "KrigError",
    "Lags",
    "Method",
    "Model",
    "Neighbourhood",
    "Samples",
    "Structure",
    "empirical_variogram",
    "fit_model",
    "fit_predictor",
    "read_model",
    "write_model",
]
