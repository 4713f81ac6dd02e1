"""The data of the sweep: seeded sales of an ordinary, a tiny or a degenerate shape, and other ways to write them down."""

import csv
from dataclasses import dataclass

import numpy as np

from krig_tests.arrays import waves
from krig_tests.in_qgis import layer

SIDE = 4000.0
ORIGIN = np.array([470_000.0, 4_200_000.0])
PRICE = 100_000.0
PRICE_FIELDS = ("price", "assessed", "rent", "error")
# A town is a dictionary of columns. Its places are in metres from the origin, and NaN or "" is NULL.
PLACE = ("east", "north")


@dataclass(frozen=True)
class View:
    """One way to write down the same sales.

    The shift is a round number and the factors are powers of ten, since Krig rounds the grids and classes that it chooses.
    """

    shuffled: bool = False
    shift: float = 0.0
    price: float = 1.0
    length: float = 1.0

    def placed(self, points):
        return ORIGIN + self.shift + self.length * np.asarray(points, float)

    def wkt(self, kind, points):
        text = ", ".join(f"{east!r} {north!r}" for east, north in self.placed(points).tolist())
        return f"Polygon (({text}))" if kind == "Polygon" else f"{kind} ({text})"

    def box(self, left, bottom, right, top):
        return self.wkt("Polygon", [(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)])

    def rows(self, town):
        """Return the town's places, and its other columns as lists with None for NULL."""
        count = len(town["key"])
        order = np.random.RandomState(0).permutation(count) if self.shuffled else np.arange(count)
        columns = {}
        for name, column in town.items():
            values = (column * self.price if name in PRICE_FIELDS else column)[order].tolist()
            columns[name] = [None if value == "" or value != value else value for value in values]
        places = self.placed(np.column_stack([town[name] for name in PLACE])[order])
        return places, {name: column for name, column in columns.items() if name not in PLACE}

    def layer(self, town):
        places, columns = self.rows(town)
        return layer([None if np.isnan(place).any() else place for place in places], **columns)

    def csv_file(self, town, path):
        places, columns = self.rows(town)
        with open(path, "w", newline="", encoding="utf-8") as stream:
            writer = csv.writer(stream)
            writer.writerow(["x", "y", *columns])
            writer.writerows(zip(*places.T.tolist(), *columns.values()))
        return str(path)


def ordinary(random, count):
    places = random.uniform(0, SIDE, (count, 2))
    size = np.round(random.lognormal(4.4, 0.3, count), 1)
    wall = random.choice(["brick", "wood", "stone"], count, p=[0.5, 0.3, 0.2])
    days = random.randint(0, 3 * 365, count)
    worth = (
        PRICE * np.exp(0.3 * waves(places, SIDE / 2, 0) + 0.1 * (wall == "brick") + days / 7000) * (size / 80) ** 0.7
    )
    return {
        "east": places[:, 0],
        "north": places[:, 1],
        # Results are matched by the key, which copies of a row share.
        "key": np.arange(1.0, count + 1),
        "price": np.round(worth * random.lognormal(0, 0.12, count)),
        "assessed": np.round(worth * random.lognormal(-0.05, 0.1, count)),
        "rent": np.round(worth / 200 * random.lognormal(0, 0.2, count)),
        "error": np.round(random.uniform(0, 0.05 * PRICE, count)),
        "size": size,
        "rooms": np.round(size / 25 + random.uniform(-1, 1, count)),
        "wall": wall,
        "lift": random.choice(["yes", "no"], count),
        "sold": (np.datetime64("2019-01-01") + days).astype(str),
        "deed": np.array([f"D{number}" for number in range(count)]),
    }


def _blank(column, rows):
    column[rows] = np.nan if column.dtype.kind == "f" else ""


def _messy(town, random):
    count = len(town["key"])
    for name in ("east", "price", "assessed", "error", "size", "wall", "sold"):
        _blank(town[name], random.uniform(size=count) < 0.04)
    for factor in (0, 1e-3, 1e3):
        town["price"][random.randint(count)] *= factor
    for name in PLACE:
        town[name][: count // 10] = town[name][count // 2]
    for column in town.values():
        column[-3:] = column[-1]


def _one_line(town, random):
    town["north"] = SIDE / 2 + random.choice([0, 0.5]) * (town["east"] - SIDE / 2)


def _one_site(town, random):
    for name in PLACE:
        town[name][:] = town[name][0]


def _few_sites(town, random):
    site = np.arange(len(town["key"])) % random.randint(2, 7)
    for name in PLACE:
        town[name] = town[name][site]


def _one_value(town, random):
    town["price"][:] = PRICE


def _one_value_but_one(town, random):
    town["price"][:] = PRICE
    town["price"][random.randint(len(town["key"]))] = 1.2 * PRICE


def _two_values(town, random):
    town["price"] = random.choice([PRICE, 1.2 * PRICE], len(town["key"]))


def _one_date(town, random):
    town["sold"][:] = town["sold"][0]


def _some_columns(town, random):
    names = ["assessed", "rent", "error", "size", "rooms", "wall", "lift", "sold", "deed", "price"]
    return [town[name] for name in random.choice(names, random.randint(1, 4))]


def _empty_columns(town, random):
    for column in _some_columns(town, random):
        _blank(column, slice(None))


def _constant_columns(town, random):
    for column in _some_columns(town, random):
        column[:] = column[0]


FLAWS = {
    "messy": _messy,
    "one line": _one_line,
    "one site": _one_site,
    "few sites": _few_sites,
    "one value": _one_value,
    "one value but one": _one_value_but_one,
    "two values": _two_values,
    "one date": _one_date,
    "empty columns": _empty_columns,
    "constant columns": _constant_columns,
}


def random_town(random):
    """Return the name of a shape and a town of it: of 1 to 20 rows or of more, and with a flaw or without."""
    count = random.randint(1, 21) if random.uniform() < 0.45 else random.randint(21, 160)
    town = ordinary(random, count)
    if random.uniform() < 0.4:
        return f"{count} ordinary rows", town
    flaw = random.choice(list(FLAWS))
    FLAWS[flaw](town, random)
    return f"{count} rows, {flaw}", town
