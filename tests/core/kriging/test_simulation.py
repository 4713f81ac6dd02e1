"""Unconditional fields against the variogram, and realizations against the textbook's kriging and a known truth."""

import numpy as np
import pytest
from scipy import special

from krig.core import Method, Model, Neighbourhood, Samples, Structure, fit_predictor
from krig.core.covariance.families import FAMILIES
from krig.core.covariance.random_fields import RandomFields, Spectrum
from krig.core.data.regions import Regions
from krig.core.kriging.all_sites.dense import DenseSystem
from krig.core.kriging.all_sites.iterative import IterativeSystem
from krig.core.kriging.simulation import BATCH_SIZE, Realizations, Simulation, ZoneSums, fewest_realizations
from krig.core.support.progress import unwatched
from krig.core.support.threads import thread_limit
from krig_tests.arrays import covariances, lattice, model, simulated, waves

STRUCTURES = [
    *(Structure(name, 2.0, 300) for name, family in FAMILIES.items() if not family.shape_name),
    *(Structure("matern", 2.0, 300, smoothness=smoothness) for smoothness in (0.05, 1.0, 20.0)),
    *(Structure("power", 2.0, 300, exponent=exponent) for exponent in (0.05, 1.5, 1.99)),
    Structure("spherical", 2.0, 2),
    Structure("exponential", 2.0, 1e6),
    Structure("exponential", 2.0, 600, 30, 0.2),
    Structure("power", 2.0, 300, 110, 0.3, exponent=1.9),
]
EXPONENTIAL = model(0.2, ("exponential", 1.0, 500))
EAST = Regions.of([[np.array([[500, -9e3], [9e3, -9e3], [9e3, 9e3], [500, 9e3]])]])


def realizations(samples, method, targets, count):
    simulation = Simulation(fit_predictor(samples, method).plain, method.seed, method.bounds)
    return np.vstack([Realizations(simulation, number).at(targets) for number in range(count // BATCH_SIZE)])


def semivariances(fitted, separations):
    return fitted.semivariance(np.hypot(*separations.T), np.degrees(np.arctan2(*separations.T)))


@pytest.mark.parametrize("structure", STRUCTURES, ids=str)
def test_the_waves_add_up_to_the_variogram_from_centimetres_to_beyond_the_area(structure):
    spectrum, random = Spectrum(structure, 1000.0, 1e-3), np.random.default_rng(0)
    distances = np.array([0.05, 1, 10, 50, 150, 300, 450, 1000, 3000])
    separations = np.vstack([np.outer(distances, direction) for direction in ([1, 0], [0.6, 0.8], [-0.6, 0.8])])
    found = np.mean([(1 - np.cos(separations @ spectrum.wave_vectors(random).T)) for _ in range(200)], axis=0)
    found = found @ spectrum.variances + spectrum.slope * ((separations @ structure.metric.T) ** 2).sum(axis=1) / 2
    np.testing.assert_allclose(found, semivariances(Model((structure,)), separations), rtol=0.02)


@pytest.mark.parametrize("structure", [STRUCTURES[0], STRUCTURES[-2], STRUCTURES[-1]], ids=str)
def test_fields_have_the_variogram_and_the_same_values_on_a_lattice_as_off_it(structure):
    spectrum, random = Spectrum(structure, 1000.0, 1e-3), np.random.default_rng(1)
    points = np.array([[400.0, 300], [403, 301], [370, 340], [480, 420], [100, 390], [990, 20]])
    values = np.vstack([RandomFields(spectrum, 200, random).at(points, unwatched) for _ in range(40)])
    found = ((values[:, 1:] - values[:, :1]) ** 2).mean(axis=0) / 2
    np.testing.assert_allclose(found, semivariances(Model((structure,)), points[1:] - points[0]), rtol=0.06)
    fields, nodes = RandomFields(spectrum, 3, random), lattice(0, 1000, 20)[7:]
    some = fields.at(nodes[::37], unwatched)
    np.testing.assert_allclose(fields.at(nodes, unwatched)[:, ::37], some, atol=1e-3)


def messy_sales():
    """With stacks of sales, and errors of their own."""
    random = np.random.RandomState(2)
    points = random.uniform(0, 1000, (40, 2))
    points = np.vstack([points, points[:5], points[:5], points[:2]])
    return (
        points,
        simulated(EXPONENTIAL, len(points), 3, coordinates=points).values,
        random.uniform(0, 0.7, len(points)),
    )


def textbook_distribution(fitted, points, values, errors, targets, mean=None):
    """The targets' means and all their covariances, from a row for each sale."""
    both, count = np.vstack([points, targets]), len(points)
    matrix = covariances(fitted.shared(), both, both)
    if fitted.regional:
        is_east = both[:, 0] > 500
        matrix += covariances(Model(fitted.regional), both, both) * (is_east[:, None] == is_east)
    matrix += np.diag(fitted.nugget[0, 0] + np.append(errors**2, np.zeros(len(targets))))
    among, cross = matrix[:count, :count], matrix[:count, count:]
    if mean is None:
        bordered = np.block([[among, np.ones((count, 1))], [np.ones((1, count)), 0]])
        weights = np.linalg.solve(bordered, np.vstack([cross, np.ones(len(targets))]))[:-1]
    else:
        weights = np.linalg.solve(among, cross)
    error = np.vstack([weights, -np.eye(len(targets))])
    return (mean or 0.0) + (values - (mean or 0.0)) @ weights, error.T @ matrix @ error


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fitted", "mean"),
    [
        (model(0.1, ("spherical", 0.5, 150), ("matern", 1.0, 900, 60, 0.4, 1.5)), None),
        (model(0.2, ("exponential", 1.0, 5000)), 2.0),
        (model(0.05, ("power", 0.5, 300, 0, 1, None, 1.6)), None),
        (Model((*EXPONENTIAL.structures, Structure("exponential", 2.0, 3000, regional=True))), None),
    ],
    ids=["nested", "known mean", "unbounded", "regional"],
)
def test_realizations_have_the_textbooks_means_and_covariances(fitted, mean):
    points, values, errors = messy_sales()
    targets = np.vstack([points[[0, 20]], [[495, 500], [505, 500], [530, 520], [200, 800], [1500, 1200], [9e3, 0]]])
    samples = Samples(points, values, standard_errors=errors, regions=EAST if fitted.regional else None)
    drawn = realizations(samples, Method(model=fitted, mean=mean), targets, 4000)
    expected, covariance = textbook_distribution(fitted, points, values, errors, targets, mean)
    # Whitened, they are standard normal: 4,000 give a mean and a correlation to 0.016, and a variance to 0.022.
    whitened = np.linalg.solve(np.linalg.cholesky(covariance), (drawn - expected).T)
    assert np.abs(whitened.mean(axis=1)).max() < 0.055
    assert np.abs(np.cov(whitened) - np.eye(len(targets))).max() < 0.075
    assert abs(np.mean(whitened**4) - 3) < 0.25


@pytest.mark.slow
@pytest.mark.parametrize("neighbourhood", [Neighbourhood(), Neighbourhood(4, radius=300)], ids=["all", "moving"])
def test_prices_converge_to_the_maps_mean_variance_and_limits(neighbourhood):
    fitted = model(0.02, ("exponential", 0.1, 400))
    logs = simulated(fitted, 150, 4)
    samples, targets = Samples(logs.coordinates, np.exp(7 + logs.values)), np.vstack([lattice(50, 950, 5), [[5e3, 0]]])
    method = Method(model=fitted, transform="log", neighbourhood=neighbourhood)
    drawn, kriged = realizations(samples, method, targets, 3000), fit_predictor(samples, method).predict(targets)
    assert np.isnan(drawn[:, -1]).all() == (neighbourhood.radius is not None) == np.isnan(kriged.mean[-1])
    # The map's mean has a Lagrange term, which is next to nothing with all sites, and large with four.
    assert np.nanmean(kriged.lagrange) < -0.005 or not neighbourhood.radius
    np.testing.assert_allclose(drawn.mean(axis=0), kriged.values(), rtol=0.02)
    assert np.nanmean(drawn.mean(axis=0) / kriged.values()) == pytest.approx(1, abs=0.003)
    np.testing.assert_allclose(drawn.var(axis=0), kriged.variances(), rtol=0.13)
    assert np.nanmean(drawn.var(axis=0) / kriged.variances()) == pytest.approx(1, abs=0.025)
    lower, upper = kriged.interval(90)
    assert ((drawn > lower) & (drawn < upper))[:, :-1].mean() == pytest.approx(0.9, abs=0.005)


def test_exact_honours_the_sales_and_bounds_hold():
    points, values, _ = messy_sales()
    targets = np.vstack([points[[1, 30]], points[30] + 1])
    drawn = realizations(Samples(points, values), Method(model=EXPONENTIAL, exact=True), targets, 50)
    np.testing.assert_allclose(drawn[:, :2], np.tile([values[[1, 41, 46, 51]].mean(), values[30]], (50, 1)))
    assert drawn[:, 2].std() > 0.4
    low, high = values[30] - 0.2, values[30] + 0.3
    held = realizations(
        Samples(points, values), Method(model=EXPONENTIAL, exact=True, minimum=low, maximum=high), targets, 50
    )
    np.testing.assert_array_equal(held, np.clip(drawn, low, high))


@pytest.mark.slow
@pytest.mark.parametrize("fitted", [model(0.01, ("exponential", 1.0, 500)), model(0.1, ("linear", 1.0, 500))], ids=str)
def test_the_iterative_solver_gives_the_dense_ones_realizations_on_any_number_of_threads(fitted):
    random = np.random.RandomState(5)
    points, targets = random.uniform(0, 1000, (2100, 2)), lattice(-200, 1200, 30)
    samples = Samples(points, 50 + waves(points, 400, 0) + 0.2 * random.normal(size=2100))
    iterative, dense = (fit_predictor(samples, Method(model=fitted, neighbourhood=Neighbourhood(n))) for n in (None, 0))
    assert isinstance(iterative.engine.system, IterativeSystem) and isinstance(dense.engine.system, DenseSystem)
    drawn = []
    for threads, predictor in ((1, iterative), (3, iterative), (1, dense)):
        with thread_limit(threads):
            drawn.append(Realizations(Simulation(predictor, 0), 0).at(targets))
    np.testing.assert_array_equal(drawn[0], drawn[1])
    errors = (drawn[0] - drawn[2]) / np.sqrt(dense.predict(targets).variance)
    assert np.sqrt(np.mean(errors**2)) < 0.02 and np.abs(errors).max() < 0.15


@pytest.mark.slow
def test_the_zones_intervals_and_probabilities_hold_for_truths_that_are_drawn_apart():
    fitted, cells = model(0.03, ("spherical", 0.2, 350)), lattice(25, 975, 12)
    zone = (cells[:, 0] // 340 * 3 + cells[:, 1] // 340).astype(int)
    truths, summaries = [], []
    for seed in range(150):
        points = np.vstack([cells, np.random.RandomState(1000 + seed).uniform(0, 1000, (40, 2))])
        prices = np.exp(simulated(fitted, len(points), seed, coordinates=points).values)
        sales = Samples(points[len(cells) :], prices[len(cells) :])
        drawn, sums = realizations(sales, Method(model=fitted, transform="log", seed=seed), cells, 25), ZoneSums(9, 25)
        for number in range(9):
            sums.add(number, 0, drawn[:, zone == number], 100.0)
        truths.append(np.bincount(zone, prices[: len(cells)]) / np.bincount(zone))
        summaries.append(sums.summary(80, 1.1))
    truth, found = np.ravel(truths), {name: np.ravel([each[name] for each in summaries]) for name in summaries[0]}
    # Of 1,350 zones, the share has a standard error of 0.011. The usual quantiles of 25 would hold 0.74.
    assert np.mean((found["mean_lower"] < truth) & (truth < found["mean_upper"])) == pytest.approx(0.8, abs=0.03)
    assert np.mean(truth * found["mapped_m2"] < found["total_median"]) == pytest.approx(0.5, abs=0.035)
    assert np.mean((truth - found["mean"]) ** 2) / np.mean(found["mean_sd"] ** 2) == pytest.approx(1.04, abs=0.13)
    for low, high in ((0, 0.2), (0.2, 0.8), (0.8, 1)):
        chosen = (found["probability"] >= low) & (found["probability"] <= high)
        assert np.mean(truth[chosen] > 1.1) == pytest.approx(found["probability"][chosen].mean(), abs=0.05)


def test_a_zones_quantiles_lie_at_weibulls_positions():
    values, sums = special.ndtri(np.arange(1, 20) / 20), ZoneSums(2, 19)
    sums.add(0, 0, np.column_stack([values, np.full(19, np.nan)]), 4.0)
    found = sums.summary(90, values[14])
    assert fewest_realizations(90) == 19 and found["cells"].tolist() == [1, 0]
    assert found["total_upper"][0] == pytest.approx(4 * 1.644854) and found["probability"][0] == 4 / 19
    assert all(np.isnan(column[1]) for name, column in found.items() if name not in ("cells", "mapped_m2"))


@pytest.mark.parametrize("structure", [("exponential", 1.0, 8), ("spherical", 1.0, 10), ("gaussian", 1.0, 15)], ids=str)
def test_a_zones_deviation_is_right_in_every_run_although_the_range_is_about_a_cell(structure):
    fitted, cells = model(0.0, structure), lattice(0, 290, 30)
    sales = simulated(fitted, 200, 0, side=300)
    matrix = covariances(fitted, sales.coordinates, sales.coordinates)
    cross = covariances(fitted, sales.coordinates, cells).mean(axis=1)
    expected = np.sqrt(covariances(fitted, cells, cells).mean() - cross @ np.linalg.solve(matrix, cross))
    for seed in range(3):
        drawn = realizations(sales, Method(model=fitted, mean=0.0, seed=seed), cells, 200)
        assert drawn.mean(axis=1).std() == pytest.approx(expected, rel=0.14)
    kriged = fit_predictor(sales, Method(model=fitted, mean=0.0)).predict(cells)
    assert np.mean((drawn - kriged.mean) ** 2 / kriged.variance) == pytest.approx(1, abs=0.03)
