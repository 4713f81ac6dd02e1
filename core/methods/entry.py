"""What a method is given, and what it says of itself in the table of methods."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from ..covariance.model import Model
from ..data.samples import Samples
from ..data.transforms import IDENTITY, Transform
from ..fitting.options import FitOptions
from ..kriging.predictor import Predictor
from ..market.movement.movement import Movement
from ..search.neighbourhood import Neighbourhood
from ..support.progress import Progress

TREND_FITS = ("ols", "gls")


@dataclass(frozen=True)
class MethodSettings:
    """The fields of `Method`, which describes them and checks them against the table."""

    kind: str = "ordinary"
    model: Model | None = None
    transform: str | None = None
    neighbourhood: Neighbourhood = field(default_factory=Neighbourhood)
    trend_degree: int | None = None
    mean: float | None = None
    exact: bool = False
    trend_fit: str = "ols"
    power: float = 2.0
    reference: Mapping[str, float | str] = field(default_factory=dict)
    seed: int = 0
    down_weight_outliers: bool | None = None
    local_uncertainty: bool | None = None
    minimum: float | None = None
    maximum: float | None = None
    thresholds: tuple[float, ...] = ()
    carry_trend: bool = False
    movement: Movement | None = None


@dataclass(frozen=True, eq=False)
class Job:
    """Everything that one predictor is built from.

    `variables` are on the scale of their transforms already, the primary first. `transform` is the primary's, and
    `degree` is that of the polynomial trend: 0 for a method without one.
    """

    settings: MethodSettings
    variables: tuple[Samples, ...]
    transform: Transform
    degree: int
    # What the automatic fit may try.
    options: FitOptions = field(default_factory=FitOptions)
    secondary_transforms: tuple[Transform, ...] = ()

    @property
    def samples(self) -> Samples:
        return self.variables[0]


@dataclass(frozen=True)
class MethodEntry:
    """One row of the table. Forms, warnings, validation and the dialog ask this, and never test a method's name."""

    label: str
    build: Callable[[Job, Progress], Predictor]

    # What it needs and takes.
    needs_secondary: bool = False
    uses_attributes: bool = False
    # It runs without attributes, but is made for them.
    wants_attributes: bool = False
    uses_variogram: bool = False
    uses_polynomial: bool = False
    # It takes a number of neighbours; and if it searches by distance, a radius and sectors too.
    uses_neighbours: bool = False
    searches_by_distance: bool = False
    takes_known_mean: bool = False
    takes_trend_fit: bool = False
    takes_power: bool = False
    # It sees only which side of each threshold a value lies on. So it takes no transform, and no outlier sways it.
    uses_thresholds: bool = False

    # Without one it is a weighted mean of the sales, and has no intervals.
    gives_variance: bool = True

    # What it does when the user doesn't say.
    usual_transform: str = IDENTITY.name
    usually_gives_median: bool = False
    # Outliers lose weight, and the uncertainty is local.
    usually_robust: bool = False
    # It is made for registers of prices, which are cleaned for it.
    is_for_prices: bool = False
    # It is given prices less the movement of the market, which is added to its predictions.
    is_moved_through_time: bool = False
    # It looks for outliers itself, whatever the user says.
    always_robust: bool = False

    # Whether "Predict at features" offers it.
    at_features: bool = True
    # For validation to report: what leave-one-out estimates again without each sale, and what it fits only once.
    refitted: tuple[str, ...] = ("weights",)
    fitted_once: tuple[str, ...] = ()

    @property
    def takes_safeguards(self) -> bool:
        """Whether outliers can lose weight in it, and its uncertainty can be local."""
        return self.uses_variogram and not self.uses_thresholds
