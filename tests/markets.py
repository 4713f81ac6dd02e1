"""Towns whose prices move in known ways. The truth is drawn apart from Krig, by dense algebra or from formulas."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from krig.core import Attributes, Samples

WIDTH, FIRST, YEARS = 5_000, 2015.0, 6
# The dates at which the paths are drawn. They are straight in between.
_STEPS = FIRST + np.linspace(0, YEARS, 12 * YEARS + 1)
DRIFTS = ("none", "steady", "wandering", "by district")


def field(points, reach, random, columns=1, smooth=False):
    """Independent fields with a variance of 1, and this practical range."""
    scaled = cdist(points, points) / reach
    correlation = (1 + 4.74 * scaled) * np.exp(-4.74 * scaled) if smooth else np.exp(-3 * scaled)
    return np.linalg.cholesky(correlation + 1e-8 * np.eye(len(points))) @ random.normal(size=(len(points), columns))


@dataclass(frozen=True)
class Town:
    """The first of the `places` are those of the sales, and the rest are `unsold`. `paths` are places × months."""

    sales: Samples
    places: np.ndarray
    sizes: np.ndarray
    paths: np.ndarray
    noise: float

    @property
    def unsold(self):
        return slice(len(self.sales), None)

    @property
    def districts(self):
        return district_of(self.places)

    def logs(self, date):
        """The true log price of every property, without noise."""
        return np.array([np.interp(date, _STEPS, path) for path in self.paths])

    def logs_over(self, dates):
        """Their means over some dates."""
        return self.paths @ [np.interp(dates, _STEPS, month).mean() for month in np.eye(len(_STEPS))]


def district_of(places):
    return np.array(["a", "b", "c", "d"])[(places[:, 0] * 4 // WIDTH).astype(int)]


def town(seed, drift, count=600, unsold=100, noise=0.1, growth=0.04):
    random = np.random.RandomState(seed)
    places, sizes = random.uniform(0, WIDTH, (count + unsold, 2)), np.exp(random.normal(4.5, 0.3, count + unsold))
    years, months = _STEPS - FIRST, len(_STEPS)
    level = growth * years + 0.03 * np.sin(years + random.uniform(0, 6)) + np.cumsum(random.normal(0, 0.004, months))
    paths = 8 + np.log(sizes)[:, None] + 0.2 * field(places, 3_000, random) + level
    if drift == "steady":
        paths += 0.025 * field(places, 4_000, random, smooth=True) * years
    elif drift == "wandering":
        paths += 0.04 * np.cumsum(field(places, 4_000, random, months, smooth=True), axis=1) / np.sqrt(12)
    elif drift == "by district":
        paths += random.normal(0, 0.025, 4)[(places[:, :1] * 4 // WIDTH).astype(int)] * years
    dates = random.uniform(FIRST, FIRST + YEARS, count)
    logs = [np.interp(date, _STEPS, path) for date, path in zip(dates, paths)] + random.normal(0, noise, count)
    sales = Samples(places[:count], np.exp(logs), "price", Attributes({"size": sizes[:count]}, dates=dates))
    return Town(sales, places, sizes, paths, noise)
