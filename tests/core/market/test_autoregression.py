from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import cKDTree

from krig.core import Attributes, Samples
from krig.core.market.spatial_regression import likelihood as autoregression_likelihood
from krig.core.market.spatial_regression import weights as spatial_weights
from krig.core.market.spatial_regression.autoregression import MODEL_KINDS, fit_autoregression
from krig.core.market.spatial_regression.processes import Factorizer
from krig.core.market.spatial_regression.weights import band_weights, moran, nearest_weights
from krig.core.support.errors import Cancelled, KrigError
from krig_tests.arrays import case, points, said, table

LAG, ERROR, BOTH, MOVING, LAG_MOVING = MODEL_KINDS
LUCAS = table("lucas_sample.csv")
PLAIN = Samples(points(LUCAS), np.log(LUCAS["price"]), "price")
HEDONIC = replace(
    PLAIN,
    attributes=Attributes({name: LUCAS[name] for name in ("living_sqft", "year_built")}, {"garage": LUCAS["garage"]}),
)
NEAREST, WIDER = nearest_weights(PLAIN.coordinates), nearest_weights(PLAIN.coordinates, 20)


def dense(weights):
    return weights.lag(np.eye(len(weights)))


def flats(count=150, seed=0):
    """On a grid, with several sales at most points: ties of every kind."""
    random = np.random.RandomState(seed)
    coordinates, size = 10.0 * random.randint(0, 8, (count, 2)), random.normal(size=count)
    values = size + np.sin(coordinates[:, 0] / 20) + random.normal(size=count)
    return Samples(coordinates, values, "price", Attributes({"size": size}))


def name_in_r(term, label):
    if term.startswith("lag of "):
        return "lag." + term.removeprefix("lag of ").replace(": ", "")
    return "(Intercept)" if term == "intercept" else term + label


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        *zip(("lag", "error", "both"), MODEL_KINDS),
        *zip(("lag_lagged", "error_lagged", "both_lagged"), MODEL_KINDS),
        ("lag_band", LAG),
        ("lag_plain", LAG),
        ("both_separate", BOTH),
        ("both_separate_band", BOTH),
    ],
)
def test_agrees_with_spatialreg(name, kind):
    weights = band_weights(PLAIN.coordinates, 1000) if "band" in name else NEAREST
    of_errors = None
    if "separate" in name:
        weights, of_errors = NEAREST, weights if "band" in name else WIDER
    sales = PLAIN if "plain" in name else HEDONIC
    result = fit_autoregression(sales, weights, kind, "lagged" in name, error_weights=of_errors)
    rows, fit, ordinary = result.table, result.fit, result.ordinary
    expected = case("spatialreg_expected.csv", name)
    values, errors = (dict(zip(expected["name"], expected[key])) for key in ("value", "std_error"))
    estimated = ~np.isnan(rows["std_error"])
    names = list(map(name_in_r, rows["term"][estimated], rows["class"][estimated]))
    assert sorted(names) == sorted(expected["name"][~np.isnan(expected["std_error"])])
    np.testing.assert_allclose(rows["coefficient"][estimated], [values[key] for key in names], rtol=1e-4)
    np.testing.assert_allclose(rows["std_error"][estimated], [errors[key] for key in names], rtol=1e-4)
    found = {
        "log_likelihood": fit.log_likelihood,
        "aic": fit.aic,
        "ols_aic": ordinary.aic,
        "moran": fit.moran.value,
        "moran_z": fit.moran.z,
        "ols_moran": ordinary.moran.value,
        "ols_moran_z": ordinary.moran.z,
        "first_residual": fit.residuals[0],
    }
    assert found == pytest.approx({key: values[key] for key in found}, abs=1e-4)
    if "direct" in values:
        assert [rows["direct"][1], rows["total"][1]] == pytest.approx([values["direct"], values["total"]], rel=1e-4)
    if "direct_se" in values:
        # Those of spatialreg are from 5,000 draws, and include what the delta method's straight line leaves out.
        for key in ("direct_se", "indirect_se", "total_se"):
            assert rows[key][1] == pytest.approx(values[key], rel=0.04)


@pytest.mark.parametrize(
    ("name", "kind", "of_errors"),
    [("moving", MOVING, None), ("moving_wider", MOVING, WIDER), ("lag_moving_separate", LAG_MOVING, WIDER)],
)
def test_moving_averages_agree_with_spatialreg(name, kind, of_errors):
    result, expected = (
        fit_autoregression(HEDONIC, NEAREST, kind, error_weights=of_errors),
        case("spatialreg_expected.csv", name),
    )
    names = list(map(name_in_r, result.table["term"], result.table["class"]))
    rows = [names.index(each) for each in expected["name"][:-1]]
    np.testing.assert_allclose(result.table["coefficient"][rows], expected["value"][:-1], rtol=1e-4)
    given = ~np.isnan(expected["std_error"][:-1])
    np.testing.assert_allclose(result.table["std_error"][rows][given], expected["std_error"][:-1][given], rtol=1e-4)
    assert result.fit.log_likelihood == pytest.approx(expected["value"][-1], abs=1e-5)


@pytest.mark.slow
def test_the_errors_of_impacts_cover_a_known_truth():
    random, count = np.random.RandomState(5), 150
    coordinates, size = random.uniform(0, 1000, (count, 2)), random.normal(size=count)
    ranks = np.linalg.norm(coordinates[:, None] - coordinates, axis=2).argsort(axis=1).argsort(axis=1)
    matrix = ((ranks > 0) & (ranks <= 4)) / 4
    spread = np.linalg.inv(np.eye(count) - 0.5 * matrix)
    effects = spread @ (2 * np.eye(count) + 0.5 * matrix)
    direct, total = np.trace(effects) / count, effects.sum() / count
    truths = {"direct": direct, "indirect": total - direct, "total": total}
    weights, z = nearest_weights(coordinates, 4), []
    for _ in range(150):
        values = effects @ size + spread @ random.normal(3, 0.5, count)
        sales = Samples(coordinates, values, "price", Attributes({"size": size}))
        rows = fit_autoregression(sales, weights, LAG, True).table
        z.append([(rows[name][1] - truth) / rows[f"{name}_se"][1] for name, truth in truths.items()])
    np.testing.assert_allclose((np.abs(z) < 1.645).mean(axis=0), 0.9, atol=0.06)
    np.testing.assert_allclose(np.std(z, axis=0), 1, atol=0.15)


def test_the_errors_of_a_lag_with_a_moving_average_are_those_of_fishers_information():
    """For a normal y with mean m and covariance S, that is mᵢᵀS⁻¹mⱼ + tr(S⁻¹SᵢS⁻¹Sⱼ) / 2."""
    sales, one = flats(80), np.eye(80)
    weights, of_errors = (nearest_weights(sales.coordinates, count) for count in (5, 12))
    result = fit_autoregression(sales, weights, LAG_MOVING, error_weights=of_errors)

    def moments(vector):
        intercept, slope, rho, lam, variance = vector
        spread = np.linalg.inv(one - rho * dense(weights))
        root = spread @ (one + lam * dense(of_errors))
        return np.column_stack(
            [spread @ (intercept + slope * sales.attributes.numbers["size"]), variance * root @ root.T]
        )

    best = np.append(result.table["coefficient"], result.fit.sigma**2)
    slopes = [(moments(best + step) - moments(best - step)) / 2e-6 for step in 1e-6 * np.eye(5)]
    inverse = np.linalg.inv(moments(best)[:, 1:])
    information = [
        [a[:, 0] @ inverse @ b[:, 0] + np.trace(inverse @ a[:, 1:] @ inverse @ b[:, 1:]) / 2 for b in slopes]
        for a in slopes
    ]
    np.testing.assert_allclose(result.table["std_error"], np.sqrt(np.diag(np.linalg.inv(information)))[:-1], rtol=1e-5)


def test_a_moving_average_above_one_is_recovered_from_many_sales():
    random, count = np.random.RandomState(6), 2000
    weights = nearest_weights(coordinates := random.uniform(0, 1000, (count, 2)), 12)
    noise = random.normal(size=count)
    nearest = cKDTree(coordinates).query(coordinates, 13)[1][:, 1:]
    result = fit_autoregression(Samples(coordinates, 3 + noise + 1.6 * noise[nearest].mean(axis=1)), weights, MOVING)
    assert (np.abs(result.table["coefficient"] - [3, 1.6]) < 3 * result.table["std_error"]).all()
    assert result.table["std_error"][1] < 0.1


@pytest.mark.parametrize("nearest", [5, 12])
@pytest.mark.parametrize("kind", MODEL_KINDS)
def test_standard_errors_on_large_data_are_the_curvature_of_the_likelihood(monkeypatch, kind, nearest):
    monkeypatch.setattr(autoregression_likelihood, "EXPECTED_INFORMATION_SALES", 0)
    sales = flats(80)
    weights, of_errors = (nearest_weights(sales.coordinates, count) for count in (5, nearest))
    result, one = fit_autoregression(sales, weights, kind, error_weights=of_errors), np.eye(80)

    def log_likelihood(vector):
        spatial = dict(zip(MODEL_KINDS[kind].parameters, vector[2:]))
        a, shared = one - spatial.get("rho", 0) * dense(weights), spatial.get("lambda", 0) * dense(of_errors)
        b = np.linalg.inv(one + shared) if "moving" in kind else one - shared
        e = b @ (a @ sales.values - vector[0] - vector[1] * sales.attributes.numbers["size"])
        return np.linalg.slogdet(a @ b)[1] - 40 * np.log(2 * np.pi * vector[-1]) - e @ e / (2 * vector[-1])

    best = np.append(result.table["coefficient"], result.fit.sigma**2)
    assert log_likelihood(best) == pytest.approx(result.fit.log_likelihood, abs=1e-6)
    steps = 1e-4 * np.eye(len(best))
    hessian = [
        [sum(s * t * log_likelihood(best + s * a + t * b) for s in (1, -1) for t in (1, -1)) / 4e-8 for b in steps]
        for a in steps
    ]
    if kind in (ERROR, MOVING):
        hessian = linalg.block_diag(np.array(hessian)[:2, :2], np.array(hessian)[2:, 2:])
    np.testing.assert_allclose(result.table["std_error"], np.sqrt(-np.diag(np.linalg.inv(hessian)))[:-1], rtol=1e-3)


def test_recovers_known_parameters_from_many_sales():
    random, count = np.random.RandomState(1), 4000
    coordinates, size = random.uniform(0, 1000, (count, 2)), random.normal(size=count)
    weights = nearest_weights(coordinates, 6)
    matrix, one = weights.between[weights.site][:, weights.site].tocsc(), sparse.identity(count, format="csc")
    values = spsolve(one - 0.4 * matrix, 3 + 2 * size + spsolve(one - 0.7 * matrix, random.normal(size=count)))
    result = fit_autoregression(Samples(coordinates, values, "price", Attributes({"size": size})), weights, BOTH)
    assert (np.abs(result.table["coefficient"] - [3, 2, 0.4, 0.7]) < 3 * result.table["std_error"]).all()
    assert result.ordinary.moran.z > 20
    assert abs(result.fit.moran.z) < 2


@pytest.mark.parametrize("count", [1, 4, 9, 100])
def test_sales_tied_for_the_last_place_share_it(count):
    coordinates = flats().coordinates
    distances = np.linalg.norm(coordinates[:, None] - coordinates, axis=2) + np.diag(np.full(150, np.inf))
    last = np.sort(distances)[:, count - 1, None]
    nearer, tied = distances < last - 1e-9, np.abs(distances - last) < 1e-9
    expected = (nearer + tied * (count - nearer.sum(axis=1, keepdims=True)) / tied.sum(axis=1, keepdims=True)) / count
    weights = nearest_weights(coordinates, count)
    np.testing.assert_allclose(dense(weights), expected, atol=1e-14)
    np.testing.assert_allclose(weights.lag(np.eye(150), transposed=True), expected.T, atol=1e-14)
    assert weights.sum_of_squares() == pytest.approx(((expected + expected.T) ** 2).sum() / 2)
    factorized = Factorizer(weights)
    for a in (-0.9, 0.3, 0.99):
        assert factorized(a).log_determinant == pytest.approx(np.linalg.slogdet(np.eye(150) - a * expected)[1])
        np.testing.assert_allclose(factorized(a).solve(np.eye(150) - a * expected), np.eye(150), atol=1e-10)
    assert said(weights, "each other's neighbours")


def test_a_band_includes_its_edge_and_a_lone_sale_takes_the_nearest():
    weights = band_weights(np.array([[0, 0], [0, 0], [10, 0], [15, 0], [90, 0.0]]), 10)
    links = np.array([[0, 1, 1, 0, 0], [1, 0, 1, 0, 0], [1, 1, 0, 1, 0], [0, 0, 1, 0, 0], [0, 0, 0, 1, 0]])
    np.testing.assert_allclose(dense(weights), links / links.sum(axis=1, keepdims=True))
    assert said(weights, "No neighbour within 10 m for 1 sale")


def test_a_crowded_point_stays_sparse():
    coordinates = np.vstack([np.zeros((50_000, 2)), flats().coordinates + 1])
    weights = nearest_weights(coordinates)
    assert weights.between.nnz < 1000
    np.testing.assert_allclose(weights.lag(np.ones(len(weights))), 1)
    assert said(weights, "all neighbours are at the same point")


def test_row_order_and_the_unit_change_nothing():
    sales = flats()
    other = sales.take(np.random.RandomState(2).permutation(150))
    other = replace(other, values=1e9 + 1e3 * other.values)
    first, second = (fit_autoregression(one, nearest_weights(one.coordinates), BOTH, True) for one in (sales, other))
    np.testing.assert_allclose(first.table["z"][1:], second.table["z"][1:], rtol=1e-4)


def test_morans_moments_are_those_of_permutations():
    random, weights = np.random.RandomState(3), nearest_weights(flats(40).coordinates, 3)
    values = random.exponential(size=40)
    centred = np.column_stack([random.permutation(values - values.mean()) for _ in range(20_000)])
    draws = (centred * weights.lag(centred)).sum(axis=0) / (centred**2).sum(axis=0)
    found = moran(weights, values)
    assert found.expected == pytest.approx(draws.mean(), abs=0.003)
    assert (found.value - found.expected) / found.z == pytest.approx(draws.std(), rel=0.03)


def test_a_lag_that_repeats_its_attribute_is_named_and_dropped():
    sales = flats()
    town = np.arange(150) % 2
    attributes = Attributes(sales.attributes.numbers, {"town": np.array(["a", "b"])[town]})
    sales = Samples(sales.coordinates + 1e4 * town[:, None], sales.values, "price", attributes)
    result = fit_autoregression(sales, nearest_weights(sales.coordinates), LAG, True)
    assert said(result, "'lag of town: b' is collinear with 'town b'")
    assert list(result.table["term"]) == ["intercept", "size", "town", "town", "lag of size", "rho"]


def test_an_estimate_at_its_limit_is_reported():
    line = np.column_stack([np.arange(300.0), np.zeros(300)])
    result = fit_autoregression(Samples(line, line[:, 0]), nearest_weights(line, 2), LAG)
    assert said(result, "rho is at its limit")


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: nearest_weights(PLAIN.coordinates[:9]), "lower NEIGHBOURS"),
        (lambda: nearest_weights(np.ones((20, 2))), "at one point"),
        (lambda: band_weights(PLAIN.coordinates, 0), "above 0"),
        (lambda: band_weights(flats().coordinates, 1e3), "every other"),
        (lambda: fit_autoregression(PLAIN, NEAREST, BOTH), "one model"),
        (
            lambda: fit_autoregression(PLAIN, NEAREST, BOTH, error_weights=nearest_weights(PLAIN.coordinates)),
            "one model",
        ),
        (lambda: fit_autoregression(PLAIN, NEAREST, LAG, True), "needs an attribute"),
        (lambda: fit_autoregression(replace(PLAIN, values=np.ones(len(PLAIN))), NEAREST, LAG), "same value"),
        (lambda: fit_autoregression(replace(HEDONIC, values=2 * LUCAS["year_built"]), NEAREST, LAG), "exactly"),
    ],
)
def test_bad_input_gets_a_sentence(attempt, message):
    with pytest.raises(KrigError, match=message):
        attempt()


def test_a_band_too_wide_to_solve_is_refused(monkeypatch):
    monkeypatch.setattr(spatial_weights, "MOST_LINKS", 1000)
    with pytest.raises(KrigError, match="lower RADIUS"):
        band_weights(PLAIN.coordinates, 3000)


def test_the_fit_can_be_cancelled():
    def progress(share):
        if share > 0.3:
            raise Cancelled

    with pytest.raises(Cancelled):
        fit_autoregression(HEDONIC, NEAREST, BOTH, progress=progress)
