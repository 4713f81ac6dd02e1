"""Krig's mathematics on plain arrays, with no QGIS. docs/library.md shows how to use it.

These names are the public interface, and keep working in later releases. The modules behind them may change.
"""

from .cleaning.register import Cleaning, CleaningRules, Reason, Register
from .cleaning.steps import clean_sales
from .covariance.model import Model, Structure
from .covariance.model_file import read_model, write_model
from .data.distribution import Prediction
from .data.grid import Grid
from .data.samples import Attributes, Samples
from .fitting.options import FitOptions
from .fitting.selection import fit_model
from .kriging.simulation import simulate
from .market.price_index import price_index
from .methods.method import Method, fit_market, fit_predictor
from .search.neighbourhood import Neighbourhood
from .support.errors import Cancelled, KrigError
from .validation.cross_validation import cross_validate
from .validation.folds import Scheme
from .variogram.empirical import empirical_variogram
from .variogram.lags import Lags

__all__ = [
    "Attributes",
    "Cancelled",
    "Cleaning",
    "CleaningRules",
    "FitOptions",
    "Grid",
    "KrigError",
    "Lags",
    "Method",
    "Model",
    "Neighbourhood",
    "Prediction",
    "Reason",
    "Register",
    "Samples",
    "Scheme",
    "Structure",
    "clean_sales",
    "cross_validate",
    "empirical_variogram",
    "fit_market",
    "fit_model",
    "fit_predictor",
    "price_index",
    "read_model",
    "simulate",
    "write_model",
]
