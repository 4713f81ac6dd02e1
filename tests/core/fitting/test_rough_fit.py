import numpy as np
import pytest

from krig.core import Attributes, Samples
from krig.core.cleaning.outliers import find_outliers, rough_outliers
from krig.core.data.transforms import IDENTITY
from krig.core.support.progress import unwatched
from krig_tests.arrays import waves


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["class", "number"])
def test_sales_at_the_edges_of_a_covariates_patches_are_no_outliers(kind, seed):
    random = np.random.RandomState(seed)
    sites = random.uniform(0, 900, (150, 2))
    patch = (random.permutation(9).reshape(3, 3) % 4)[tuple((sites // 300).astype(int).T)]
    attributes = Attributes({}, {"use": patch.astype(str)}) if kind == "class" else Attributes({"zone": 1.0 * patch})
    values = 40.0 * patch + waves(sites, 500, seed) + random.normal(size=150)
    values[3] += 20
    sales = Samples(sites, values, "z", attributes)
    for found in (rough_outliers(sales, IDENTITY), find_outliers(sales, IDENTITY, 0, unwatched)):
        assert np.flatnonzero(found.suspect).tolist() == [3]
