import numpy as np
import pytest

from krig.core import KrigError, Neighbourhood, Structure
from krig.core.search.neighbourhood import Search
from krig.core.support.ordering import compact_order


def by_brute_force(sites, target, neighbourhood, metric, excluded):
    offsets = sites - target
    distances = np.round(np.linalg.norm(offsets @ metric.T, axis=1), 6)
    bearings = np.round(np.degrees(np.arctan2(*offsets.T)), 8) % 360
    sectors = np.floor(bearings * neighbourhood.sectors / 360 + 1e-10)
    order = np.argsort(distances, kind="stable")
    order = order[(distances[order] <= (neighbourhood.radius or np.inf)) & (order != excluded)]
    parts = [order[sectors[order] == sector][: neighbourhood.count or None] for sector in range(neighbourhood.sectors)]
    return sorted(np.concatenate(parts))


def lattice(count, spacing):
    return np.stack(np.meshgrid(*[np.arange(count) * spacing] * 2), axis=-1).reshape(-1, 2)


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["clustered", "lattice", "few"])
@pytest.mark.parametrize("ratio", [1, 0.3])
@pytest.mark.parametrize(
    "neighbourhood",
    [
        Neighbourhood(1),
        Neighbourhood(10),
        Neighbourhood(10, radius=100),
        Neighbourhood(0, radius=100),
        Neighbourhood(3, 2),
        Neighbourhood(3, 4),
        Neighbourhood(2, 7, 200),
        Neighbourhood(1, 16),
    ],
    ids=str,
)
def test_the_search_matches_brute_force(layout, ratio, neighbourhood):
    random = np.random.RandomState(1)
    sites = {
        "clustered": random.uniform(0, 900, (9, 2))[random.randint(9, size=700)] + random.normal(0, 40, (700, 2)),
        "lattice": lattice(18, 50.0),
        "few": random.uniform(0, 900, (4, 2)),
    }[layout]
    targets = np.vstack([lattice(21, 12.5), lattice(9, 150.0) - 150, sites[:30]])
    excluded = random.randint(-1, len(sites), len(targets))
    excluded[-len(sites[:30]) :] = np.arange(len(sites[:30]))
    order = compact_order(targets, 4)
    targets, excluded = targets[order], excluded[order]
    metric = Structure("spherical", 1, 1, 40, ratio).metric
    found = Search(sites, neighbourhood, metric).find(targets, excluded)
    for target, row, without in zip(targets, found, excluded):
        assert list(row[row < len(sites)]) == by_brute_force(sites, target, neighbourhood, metric, without)


def test_a_neighbourhood_past_the_limit_names_a_setting_that_works():
    with pytest.raises(KrigError, match="set NEIGHBOURS to 125 or fewer"):
        Neighbourhood(200, 8).settled([50_000])
