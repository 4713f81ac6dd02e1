import json
import re

import numpy as np
import pytest

from krig.core import KrigError, Structure, read_model, write_model
from krig.core.covariance.families import FAMILIES
from krig.core.covariance.model_file import format_model, parse_model
from krig_tests.arrays import model


def document(*structures, **changes):
    return json.dumps({"format": "krig-model", "version": 1, "structures": list(structures), **changes}).encode()


SPHERICAL = {"family": "spherical", "sill": 2, "range": 100}


def test_a_model_survives_the_file(tmp_path):
    original = model(
        [[1, 0.1], [0.1, 1 / 3]],
        ("matern", [[2, -1], [-1, 2]], 120.5, 30, 0.5, 1.5),
        ("power", [[1, 0], [0, 0]], 10, 0, 1, None, 0.7),
        variables=("cena m²", "ά"),
        transform="log",
        trend_degree=2,
    )
    write_model(original, tmp_path / "model.json")
    assert read_model(tmp_path / "model.json") == original


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1250"])
def test_a_typed_file_opens_as_editors_save_it(encoding):
    text = '{"format": "krig-model", "version": 1,\r\n"variables": ["m²ł"], "structures": [{"family": "Nugget", "sill": 2}]}'
    assert parse_model(text.encode(encoding, "replace")).structures == (Structure("nugget", 2.0),)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "not valid JSON"),
        (b"[1]", '"format"'),
        (document(SPHERICAL, version=4), "version 4"),
        (document({**SPHERICAL, "regional": "yes"}), "true or false"),
        (document({**SPHERICAL, "family": "linear", "regional": True}), "can't be regional"),
        (document(), "between 1 and"),
        (document({**SPHERICAL, "family": "round"}), "no model family"),
        (document({**SPHERICAL, "sill": -1}), "negative"),
        (document({**SPHERICAL, "sill": 0}), "all 0"),
        (document({**SPHERICAL, "sill": "2"}), "without quotes"),
        (document({**SPHERICAL, "sill": float("nan")}), "must be a number"),
        (document({**SPHERICAL, "sill": [[1, 2], [2, 1]]}), "positive semi-definite"),
        (document({**SPHERICAL, "sill": [[1, 0.5], [0.2, 1]]}), "not symmetric"),
        (document({**SPHERICAL, "sill": [[1, 0], [0, 1]]}, SPHERICAL), "same size"),
        (document({**SPHERICAL, "range": 0}), "range above 0"),
        (document({**SPHERICAL, "ratio": 2}), "at most 1"),
        (document({**SPHERICAL, "azimut": 2}), '"azimut" is unknown'),
        (document({**SPHERICAL, "family": "matern"}), "smoothness"),
        (document({**SPHERICAL, "family": "power", "exponent": 2}), "exponent"),
        (document(SPHERICAL, transform="sqrt"), "'none' or 'log'"),
        (b"[" * 100_000, "brackets"),
        (b" " * 2_000_000, "over 1 MB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_invalid_file_gets_a_clear_refusal(content, words):
    with pytest.raises(KrigError, match=words):
        parse_model(content)


@pytest.mark.parametrize(
    ("name", "shape", "at_half", "at_range"),
    [
        ("spherical", 0, 0.3125, 0),
        ("exponential", 0, np.exp(-1.5), np.exp(-3)),
        ("gaussian", 0, np.exp(-0.75), np.exp(-3)),
        ("cubic", 0, 1 - 7 / 4 + 35 / 32 - 7 / 64 + 3 / 512, 0),
        ("matern", 0.5 + 1e-12, np.exp(-1.5), np.exp(-3)),
        ("hole_effect", 0, 2 / np.pi, 0),
        ("linear", 0, 0.5, 0),
        ("power", 1.5, 1 - 0.5**1.5, 0),
    ],
)
def test_ranges_are_practical_ranges(name, shape, at_half, at_range):
    found = FAMILIES[name].correlation(np.array([0, 0.5, 1]), shape)
    np.testing.assert_allclose(found, [1, at_half, at_range], atol=1e-9)


@pytest.mark.parametrize("smoothness", [1.5, 2.5])
def test_the_closed_forms_of_matern_match_the_bessel_function(smoothness):
    correlation, r = FAMILIES["matern"].correlation, np.linspace(0, 2, 9)
    np.testing.assert_allclose(correlation(r, smoothness), correlation(r, smoothness + 1e-10), rtol=1e-8)


def test_a_damaged_file_is_read_or_refused_and_never_anything_else():
    random, outcomes = np.random.RandomState(0), set()
    joint = {"family": "matern", "sill": [[2, 1], [1, 2]], "range": 9, "smoothness": 1.5, "azimuth": 3, "ratio": 0.5}
    whole = document(joint, variables=["a", "b"], transform="log", trend_degree=1)
    pieces = [
        b"null",
        b"true",
        b"[]",
        b"{}",
        b'""',
        b"-1",
        b"1e999",
        b"NaN",
        b"9" * 5000,
        b"[[1]]",
        b"\xff\xfe",
        b"\0",
        b'"\\ud800"',
    ]
    tokens = list(re.finditer(rb'"\w+"|[\d.]+|\[\[.*?\]\]|\["a", "b"\]', whole))
    for _ in range(4000):
        start, end = (
            tokens[random.randint(len(tokens))].span()
            if random.rand() < 0.6
            else sorted(random.randint(len(whole), size=2))
        )
        piece = pieces[random.randint(len(pieces))] if random.rand() < 0.8 else random.bytes(random.randint(4))
        try:
            found = parse_model(whole[:start] + piece + whole[end:])
        except KrigError as error:
            outcomes.add(len(str(error).encode()) < 300 and "refused")
        else:
            outcomes.add(
                np.isfinite(found.semivariance([0, 5, 1e6])).all()
                and parse_model(format_model(found).encode()) == found
                and "read"
            )
    assert outcomes == {"read", "refused"}
