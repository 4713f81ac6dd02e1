"""Every algorithm, in the order of the manual."""

from .cokriging import Cokriging
from .cross_validate import CrossValidate
from .fit_model import FitModel
from .hybrid_kriging import HybridKriging
from .ordinary_kriging import OrdinaryKriging
from .predict_features import PredictFeatures
from .regression_kriging import RegressionKriging
from .semivariogram import Semivariogram
from .universal_kriging import UniversalKriging
from .ratio_study import RatioStudy
from .spatial_regression import SpatialRegression

ALGORITHMS = (
    Semivariogram,
    FitModel,
    OrdinaryKriging,
    UniversalKriging,
    HybridKriging,
    RegressionKriging,
    Cokriging,
    PredictFeatures,
    CrossValidate,
    RatioStudy,
    SpatialRegression,
)
