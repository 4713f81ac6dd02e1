"""Every algorithm, in the order of the manual."""

from .adjust_prices import AdjustPrices
from .cokriging import Cokriging
from .cross_validate import CrossValidate
from .fit_model import FitModel
from .hybrid_kriging import HybridKriging
from .import_sales import ImportSales
from .indicator_kriging import IndicatorKriging
from .map_sheet import MapSheet
from .ordinary_kriging import OrdinaryKriging
from .predict_features import PredictFeatures
from .price_change import PriceChange
from .price_index import PriceIndex
from .price_map import PriceMap
from .ratio_study import RatioStudy
from .regression_kriging import RegressionKriging
from .screen_sales import ScreenSales
from .semivariogram import Semivariogram
from .simulate import Simulate
from .spatial_regression import SpatialRegression
from .universal_kriging import UniversalKriging
from .value_properties import ValueProperties
from .value_zones import ValueZones

ALGORITHMS = (
    PriceMap,
    PriceChange,
    MapSheet,
    ValueZones,
    Semivariogram,
    FitModel,
    OrdinaryKriging,
    UniversalKriging,
    HybridKriging,
    RegressionKriging,
    Cokriging,
    Simulate,
    IndicatorKriging,
    PredictFeatures,
    CrossValidate,
    ImportSales,
    ScreenSales,
    AdjustPrices,
    ValueProperties,
    RatioStudy,
    PriceIndex,
    SpatialRegression,
)
