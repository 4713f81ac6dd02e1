"""A simulated register of flats, and the kinds of dirt that real ones have. A register is a dictionary of columns."""

import numpy as np

from krig.core import Attributes, Register
from krig_tests.arrays import waves

SIDE = 4000.0


def clean_register(count=700, seed=0, noise=0.1):
    random = np.random.RandomState(seed)
    places = random.uniform(0, SIDE, (count, 2)).round()
    size = random.lognormal(4.3, 0.33, count).round()
    date = (random.uniform(2019, 2023, count) * 365).round() / 365
    logs = 8 + 0.25 * waves(places, SIDE / 2, seed) + 0.06 * (date - 2019) + noise * random.normal(size=count)
    price = (size * np.exp(logs)).round(-2)
    return {
        "x": places[:, 0],
        "y": places[:, 1],
        "price": price,
        "size": size,
        "date": date,
        "deed": np.arange(1.0, count + 1),
    }


def register_of(columns, with_deeds=False, **further):
    attributes = Attributes({"size": columns["size"]}, dates=columns["date"])
    places = np.column_stack([columns["x"], columns["y"]])
    return Register(
        places, columns["price"], attributes=attributes, deeds=columns["deed"] if with_deeds else None, **further
    )


def chosen(columns, share, where, random):
    """Some rows: anywhere, or mostly in the west, or mostly the latest."""
    order = {"anywhere": 0, "west": columns["x"] / SIDE, "late": -columns["date"] / 4}[where]
    return np.argsort(order + 0.15 * random.normal(size=len(columns["x"])))[: round(share * len(columns["x"]))]


def with_rows(columns, further):
    """The register with these rows after its own, and which rows those are."""
    joined = {name: np.append(column, further[name]) for name, column in columns.items()}
    return joined, np.arange(len(columns["x"]), len(joined["x"]))


def tokens(columns, share, where, random, sums=(1, 10, 100)):
    others = clean_register(3 * len(columns["x"]), 99)
    rows = chosen(others, share / (1 - share) / 3, where, random)
    further = {name: column[rows] for name, column in others.items()}
    return with_rows(columns, {**further, "price": random.choice(sums, len(rows)), "deed": further["deed"] + 10_000})


def false_dates(columns, share, where, random):
    rows, dates = chosen(columns, share, where, random), columns["date"].copy()
    years = random.choice([1900, 1970, 2132, 2171], len(rows))
    dates[rows] = years + np.where(years < 2000, 0, dates[rows] % 1)
    return {**columns, "date": dates}, rows


def unknown_sizes(columns, share, where, random, placeholder=0):
    rows, sizes = chosen(columns, share, where, random), columns["size"].copy()
    sizes[rows] = placeholder
    return {**columns, "size": sizes}, rows


def annexes(columns, share, where, random):
    rows = chosen(columns, share / (1 - share), where, random)
    further = {name: column[rows] for name, column in columns.items()}
    return with_rows(columns, {**further, "size": random.choice([0, np.nan, 4, 12, 18], len(rows))})


def pairs(columns, share, where, random):
    """Beside some flats, another of the same price per area; each of the two has the sum."""
    rows = chosen(columns, share / (2 - share), where, random)
    further = {name: column[rows] for name, column in columns.items()}
    further["size"] = random.lognormal(4.3, 0.33, len(rows)).round()
    further["price"] = (further["price"] * (1 + further["size"] / columns["size"][rows])).round(-2)
    prices = columns["price"].copy()
    prices[rows] = further["price"]
    joined, added = with_rows({**columns, "price": prices}, further)
    return joined, np.append(rows, added)


def shares(columns, share, where, random):
    others = clean_register(len(columns["x"]), 0)
    rows = chosen(others, share / (1 - share), where, random)
    further = {name: column[rows] for name, column in others.items()}
    part = random.choice([2, 2, 2, 3, 4], len(rows)) * random.lognormal(0, 0.05, len(rows))
    return with_rows(
        columns, {**further, "x": further["x"] + 30, "price": further["price"] / part, "deed": further["deed"] + 10_000}
    )


def reused_numbers(columns, share, where, random):
    year = np.floor(columns["date"])
    deeds = np.array([np.sum(year[:row] == year[row]) + 1.0 for row in range(len(year))])
    return {**columns, "deed": deeds}, np.arange(0)
