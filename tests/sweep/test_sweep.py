"""Every algorithm, with random options, on ordinary, tiny and degenerate sales.

A run gives finite, ordered results or a refusal that names the cause, and the same again when the sales are written down
in another way. A few seeds run by default. `KRIG_SWEEP=200` runs the first 200 for each algorithm, `KRIG_SWEEP=17-19`
those three, and `-k pricemap` picks one algorithm.
"""

import faulthandler
import os
import sys

import pytest

from krig.algorithms.catalogue import ALGORITHMS
from krig_tests.sweep.checks import check_refusal, check_results, differences, outcome_of
from krig_tests.sweep.options import PLAIN_SEED, parameters_for, random_for, rule_for, town_for
from krig_tests.sweep.towns import View

NAMES = [algorithm.identifier for algorithm in ALGORITHMS]
QUICK_COUNT = 4
VARIOGRAMS = ("semivariogram", "fitmodel")
BOX_COX = 3
# A run takes about a second, so only one that never ends gets this far.
HANG_SECONDS = 900


def seeds():
    first, _, last = os.environ.get("KRIG_SWEEP", str(QUICK_COUNT)).partition("-")
    return range(int(first), int(last) + 1) if last else range(int(first))


@pytest.fixture
def watchdog():
    faulthandler.dump_traceback_later(HANG_SECONDS, exit=True, file=sys.__stderr__)
    yield
    faulthandler.cancel_dump_traceback_later()


def uses_the_valuation_model(algorithm, parameters):
    """Its limits on distance are in metres. test_stability.py tries it in other units and orders."""
    methods = [algorithm.parameterDefinition("METHODS").options()[number] for number in parameters.get("METHODS", [])]
    return algorithm.name() == "valueproperties" or "Valuation model" in methods


@pytest.mark.parametrize("name", NAMES)
def test_every_parameter_can_be_drawn(provider, name):
    assert not [each.name() for each in provider.algorithm(name).parameterDefinitions() if rule_for(each) is None]


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("seed", seeds())
def test_a_run_is_sound_or_refused(provider, tmp_path_factory, watchdog, name, seed):
    algorithm = provider.algorithm(name)
    print(f"KRIG_SWEEP={seed}-{seed} -k {name}: {town_for(algorithm, seed)[0]}")

    def checked_run(view):
        parameters = parameters_for(algorithm, seed, view, tmp_path_factory.mktemp("run"))
        print(view, {key: value for key, value in parameters.items() if not key.startswith("OUTPUT")})
        outcome = outcome_of(name, parameters)
        if outcome.refusal:
            print("Refused:", outcome.refusal)
            assert seed != PLAIN_SEED, outcome.refusal
            check_refusal(outcome.refusal, [each.name() for each in algorithm.parameterDefinitions()])
        else:
            check_results(outcome)
        return parameters, outcome

    parameters, outcome = checked_run(View())
    if uses_the_valuation_model(algorithm, parameters):
        return
    random = random_for(name, seed, "view")
    changes = {"shuffled": True, "shift": -100_000.0}
    # In a file, 140.359 is rightly asked about.
    changes["price"] = 1000.0 if name == "importsales" else float(random.choice([0.001, 1000]))
    # Under Box–Cox each variable has a λ of its own, and so its variogram changes by a factor of its own.
    if parameters.get("TRANSFORM") == BOX_COX and parameters.get("SECONDARY_FIELDS") and name in VARIOGRAMS:
        del changes["price"]
    # A range that differs in its fifth digit gives the quickest waves other phases, and so another random draw.
    if name != "simulate":
        changes["length"] = float(random.choice([0.1, 10]))
    view = View(**changes)
    if found := differences(outcome, checked_run(view)[1], view):
        views = {change: View(**{change: value}) for change, value in changes.items()}
        causes = [change for change, view in views.items() if differences(outcome, checked_run(view)[1], view)]
        pytest.fail(f"The results depend on {causes}: {'; '.join(found)}")
