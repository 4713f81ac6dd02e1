"""Random valid parameters for an algorithm, drawn from its own definitions.

A new choice, flag, output or bounded number joins the sweep by itself. Any other parameter needs a line in `RULES`.
"""

import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from qgis.core import QgsProcessingParameterDefinition

from krig.core import Model, Structure
from krig_tests.arrays import ROOT, lattice, waves
from krig_tests.in_qgis import layer, model_file, raster_file, run
from krig_tests.sweep.towns import PRICE, SIDE, View, ordinary, random_town

# The first seed gives every algorithm ordinary sales and only the options that it needs, so it may not be refused.
PLAIN_SEED = 0
_NEEDED = ("ATTRIBUTES", "THRESHOLD", "PIXEL_SIZE")
# The chance that an optional parameter is set. Grids of the usual size, reports and PDFs are slow.
_CHANCES = {
    "PIXEL_SIZE": 0.97,
    "OUTPUT_REPORT": 0.2,
    "OUTPUT_PDF": 0.1,
    "OUTPUT_DOCUMENT": 0.2,
    "REALIZATIONS": 1,
    "MODEL": 0.15,
}
_CHANCES.update(ATTRIBUTES=0.7, CATEGORIES=0.5, DATE_FIELD=0.5, TRANSFORM=0.8, TEMPLATE=0.1, SECONDARY=0.1)
_USUAL_CHANCE = 0.25
_CHOICE_CHANCE = 0.5
_FREE_TEXTS = ["AREA_UNIT", "ASSUMPTIONS", "CLIENT", "CURRENCY", "FIRM", "PURPOSE", "SOURCE", "TITLE", "UNIT", "VALUER"]
_SUFFIXES = {"OUTPUT_REPORT": ".html", "OUTPUT_PDF": ".pdf"}


def random_for(*words):
    """Each parameter has a stream of its own, so that adding one doesn't change what a seed gives the others."""
    return np.random.RandomState(zlib.crc32(repr(words).encode()))


@dataclass(frozen=True)
class Draw:
    """What a rule has to make one parameter's value from."""

    algorithm: str
    random: np.random.RandomState
    town: dict
    view: View
    folder: Path

    def pick(self, *options):
        return options[self.random.randint(len(options))]

    def some(self, *options):
        return [options[number] for number in self.random.permutation(len(options))[: self.pick(1, 1, 2, 3)]]


def _one_of(*options):
    return lambda draw: draw.pick(*options)


def _some_of(*options):
    return lambda draw: draw.some(*options)


def _metres(*options):
    return lambda draw: draw.pick(*options) * draw.view.length


def _price(*shares):
    return lambda draw: draw.pick(*shares) * PRICE * draw.view.price


def _sales(draw):
    if draw.algorithm in ("mapsheet", "valuezones"):
        return _raster(draw, "prices", PRICE * draw.view.price * np.exp(0.3 * _surface(draw)))
    if draw.algorithm == "importsales":
        return draw.view.csv_file(draw.town, draw.folder / "sales.csv")
    return draw.view.layer(draw.town)


def _other_sales(draw):
    return draw.view.layer(draw.pick(draw.town, ordinary(draw.random, 60), random_town(draw.random)[1]))


def _zones(draw):
    edges = draw.pick((-10, SIDE + 10), (-10, 1510, SIDE + 10), (510, 1010, 3010, 3510))
    boxes = [draw.view.box(left, -10, right, SIDE + 10) for left, right in zip(edges, edges[1:])]
    return layer(boxes, kind="Polygon", name=list("ABC"[: len(boxes)]))


def _targets(draw):
    town = draw.pick(ordinary(draw.random, 6), ordinary(draw.random, 1), draw.town)
    if draw.random.uniform() < 0.7:
        return draw.view.layer(town)
    places = np.nan_to_num(np.column_stack([town["east"], town["north"]])[:4])
    columns = View(price=draw.view.price).rows(town)[1]
    return layer([draw.view.box(*place - 150, *place + 250) for place in places], kind="Polygon", **columns)


def _boundaries(draw):
    river = layer([draw.view.wkt("LineString", [(1710, -SIDE), (2310, 2 * SIDE)])], kind="LineString")
    return draw.pick(river, _zones(draw))


def _raster(draw, name, values):
    left, top = draw.view.placed([-SIDE / 2 - 7, 1.5 * SIDE + 7])
    size = 2 * SIDE / len(values) * draw.view.length
    return raster_file(draw.folder / f"{name}.tif", values, (left, size, 0, top, 0, -size))


def _surface(draw):
    return waves(lattice(0, SIDE, 20), SIDE / 3, draw.random.randint(100)).reshape(20, 20)


def _extent(draw):
    low, high = draw.pick((0, SIDE), (1000, 2500), (-SIDE, 2 * SIDE))
    (left, bottom), (right, top) = draw.view.placed([(low, low), (high, high)])
    return f"{left},{right},{bottom},{top} [EPSG:2100]"


def _model(draw):
    if draw.algorithm == "valueproperties":
        sales = draw.view.layer(ordinary(draw.random, 80))
        path = draw.folder / "valuation.json"
        run(draw.algorithm, INPUT=sales, FIELD="price", ATTRIBUTES=["size"], TARGETS=sales, OUTPUT_MODEL=path)
        return str(path)
    transform = draw.pick("none", "log")
    sill = 0.1 if transform == "log" else 0.1 * (PRICE * draw.view.price) ** 2
    family = draw.pick("spherical", "exponential", "gaussian")
    structure = Structure(family, sill, draw.pick(300, 2000) * draw.view.length)
    nugget = Structure("nugget", draw.pick(0.02, 0.3, 2) * sill)
    return str(model_file(draw.folder, Model((nugget, structure), transform=transform)))


def _thresholds(draw):
    return "; ".join(repr(share * PRICE * draw.view.price) for share in draw.some(0.7, 1, 1.1, 1.5))


RULES = {
    **dict.fromkeys(_FREE_TEXTS, _one_of("m²", "<b>A & B</b> [% 1 %]", "%1 {0}")),
    "ADDRESS_FIELD": _one_of("wall", "key"),
    "BAND": _one_of(1, 1, 2),
    "COMPARABLES": _one_of("1; 2; 3", "4"),
    "INTERVAL": _price(0.05, 0.2),
    "LANGUAGE": _one_of("pl", "es", "pt", "en"),
    "LOGO": _one_of(str(ROOT / "docs" / "images" / "valuer.png")),
    "LOWERING": _some_of("rooms"),
    "MAX_AGE": _one_of(1, 12, 60),
    "MIN_AREA": lambda draw: draw.pick(0, 50, 5000) * draw.view.length**2,
    "PARCELS": _zones,
    "RAISING": _some_of("size"),
    "SALES": _other_sales,
    "TRIM": _one_of(1.5, 3),
    "UNRELIABLE": _one_of(0, 15, 1000),
    "AREA_FIELD": _one_of("size"),
    "ATTRIBUTES": _some_of("size", "rooms"),
    "AZIMUTH": _one_of(0, 30, -45, 400),
    "BASE_DATE": _one_of("2019-02-01", "2020-06-15"),
    "BLOCK_SIZE": _metres(300, 1500),
    "BOUNDARIES": _boundaries,
    "CATEGORIES": _some_of("wall", "lift"),
    "CLASS_RASTERS": lambda draw: [_raster(draw, "zoning", np.sign(_surface(draw)))],
    "CONFIDENCE": _one_of(50, 80, 95, 99),
    "CRS": _one_of("EPSG:2100"),
    "DATE_FIELD": _one_of("sold"),
    "DATE_FIELDS": _one_of("sold"),
    "DEED_FIELD": _one_of("deed"),
    "DEVIATIONS": _one_of(1, 2, 5),
    "DIRECTIONS": _one_of(2, 4, 9),
    "ENCODING": _one_of("UTF-8", "windows-1250"),
    "ERROR_FIELD": _one_of("error"),
    "ERROR_NEIGHBOURS": _one_of(1, 3, 12),
    "ERROR_RADIUS": _metres(100, 800),
    "ERROR_STEP": _price(0.01, 0.2),
    "ESTIMATE_FIELD": _one_of("assessed", "assessed", "price"),
    "EXCLUDE": _one_of("1", "1; 2; 3"),
    "EXTENT": _extent,
    "FIELD": _one_of("price"),
    "FIXED": lambda draw: draw.pick("nugget=0", f"range={800 * draw.view.length}", "azimuth=30; ratio=0.5"),
    "FOLDS": _one_of(2, 3, 7),
    "GROUP_FIELD": _one_of("wall", "rooms", "deed"),
    "HEADER_ROW": _one_of(1),
    "HOLDOUT_SHARE": _one_of(0.05, 0.3, 0.9),
    "ID_FIELD": _one_of("key", "deed"),
    "INPUT": _sales,
    "KEEP": _one_of("4", "1; 5"),
    "KEEP_WHERE": _one_of('"rooms" > 3'),
    "SET_ASIDE": _one_of("1", "2; 3"),
    "SET_ASIDE_WHERE": _one_of("\"wall\" = 'stone'"),
    "LAGS": _one_of(1, 3, 12, 60),
    "MASK": _zones,
    "MATCH_FIELDS": _some_of("wall", "lift", "rooms"),
    "MAXIMUM": _price(1.1, 3),
    "MAX_DISTANCE": _metres(200, 1500, 9000),
    "MAX_ISOLATION": _metres(100, 1000),
    "MAX_PRICE": _price(1.1, 3),
    "MEAN": _price(0.8, 1),
    "MINIMUM": _price(0, 0.9),
    "MIN_NEIGHBOURS": _one_of(0, 2, 4),
    "MIN_PRICE": _price(0, 0.9),
    "MIN_SALES": _one_of(3, 4, 10),
    "MODEL": _model,
    "NEIGHBOURS": _one_of(1, 4, 8, 16, 40),
    "NUMBER_FIELDS": _one_of("price", "size; rooms"),
    "PIXEL_SIZE": _metres(250, 500),
    "POWER": _one_of(0.5, 1, 6),
    "RADIUS": _metres(300, 1000, 9000),
    "RASTERS": lambda draw: [_raster(draw, "height", _surface(draw))],
    "REALIZATIONS": _one_of(1, 2, 12),
    "REFERENCE": _one_of("size=80"),
    "SECONDARY": _other_sales,
    "SECONDARY_FIELDS": _some_of("assessed", "rent"),
    "SEED": _one_of(1, 2**31 - 1),
    "SEPARATOR": _one_of(",", "comma"),
    "SHEET": _one_of(None),
    "TARGETS": _targets,
    "TARGET_ID_FIELD": _one_of("key"),
    "TEMPLATE": lambda draw: _raster(draw, "template", _surface(draw)),
    "TEST": _other_sales,
    "TEXT_FIELDS": _one_of("rooms", "sold"),
    "THRESHOLD": _price(0, 1, 1.3),
    "THRESHOLDS": _thresholds,
    "QUANTILES": _one_of("50", "10; 90"),
    "MODELS": lambda draw: [_model(draw)],
    "TOLERANCE": _one_of(5, 30, 90),
    "VALUATION_DATE": _one_of("2018-01-01", "2020-06-15", "2023-01-01"),
    "WEIGHT_FIELD": _one_of("rooms", "size"),
    "X_FIELD": _one_of("x", "1"),
    "Y_FIELD": _one_of("y", "2"),
    "ZONES": _zones,
    "ZONE_FIELD": _one_of("name"),
}


def rule_for(definition):
    """Return the function that draws a value for the parameter, or None if its definition doesn't say enough."""
    if definition.name() in RULES:
        return RULES[definition.name()]
    if definition.isDestination():
        return lambda draw: _destination(definition, draw.folder)
    if definition.type() == "raster":
        return lambda draw: _raster(draw, definition.name(), 10 * np.exp(_surface(draw)))
    if definition.type() == "boolean":
        return _one_of(False, True)
    if definition.type() == "enum":
        numbers = range(len(definition.options()))
        return _some_of(*numbers) if definition.allowMultiple() else _one_of(*numbers)
    if definition.type() == "number" and definition.maximum() < 1e9:
        return _one_of(*range(int(np.ceil(definition.minimum())), int(definition.maximum()) + 1))
    if definition.type() == "number" and definition.defaultValue() is not None:
        return _one_of(definition.defaultValue())
    return None


def _destination(definition, folder):
    if definition.type() == "sink":
        return "memory:"
    name = definition.name()
    return str(folder / (name + _SUFFIXES.get(name, f".{definition.defaultFileExtension()}")))


def _chance(definition, is_plain):
    is_optional = definition.flags() & QgsProcessingParameterDefinition.Flag.FlagOptional
    if not is_optional and definition.defaultValue() is None:
        return 1
    if definition.isDestination():
        return 1 if is_plain else _CHANCES.get(definition.name(), 1)
    if is_plain:
        return definition.name() in _NEEDED
    return _CHANCES.get(definition.name(), _CHOICE_CHANCE if definition.type() == "enum" else _USUAL_CHANCE)


def town_for(algorithm, seed):
    random = random_for(algorithm.name(), seed)
    return ("80 ordinary rows", ordinary(random, 80)) if seed == PLAIN_SEED else random_town(random)


def parameters_for(algorithm, seed, view, folder):
    town = town_for(algorithm, seed)[1]
    definitions = {definition.name(): definition for definition in algorithm.parameterDefinitions()}
    parameters = {}

    def add(*names):
        for name in names:
            if name in definitions and name not in parameters:
                draw = Draw(algorithm.name(), random_for(algorithm.name(), seed, name), town, view, folder)
                parameters[name] = rule_for(definitions[name])(draw)

    def drop(*names):
        for name in names:
            parameters.pop(name, None)

    def chosen(*names):
        numbers = [(name, number) for name in names for number in np.ravel(parameters.get(name, []))]
        return {definitions[name].options()[number] for name, number in numbers}

    for name, definition in definitions.items():
        if random_for(algorithm.name(), seed, name, "is set").uniform() < _chance(definition, seed == PLAIN_SEED):
            add(name)

    # The rest mends the combinations that the manual rules out.
    for name in list(parameters):
        if definitions[name].type() == "field":
            add(definitions[name].parentLayerParameterName())
    if "Cokriging" in chosen("METHOD", "METHODS") or "SECONDARY" in parameters:
        add("SECONDARY", "SECONDARY_FIELDS")
    if chosen("METHOD", "METHODS") & {"Regression kriging", "Valuation model"}:
        add("ATTRIBUTES")
    if "Indicator kriging" in chosen("METHODS"):
        add("THRESHOLDS")
    if "Forward in time" in chosen("SCHEME"):
        add("DATE_FIELD")
    if "Test layer" in chosen("SCHEME"):
        add("TEST")
    elif "SCHEME" in parameters:
        drop("TEST")
    if "OUTPUT_PROBABILITY" in parameters:
        add("THRESHOLD")
    if "OUTPUT_TARGETS" in parameters:
        add("TARGETS")
    if "X_FIELD" in parameters or "Y_FIELD" in parameters:
        add("X_FIELD", "Y_FIELD")
    if {"COMPARABLES", "EXCLUDE", "KEEP", "SET_ASIDE"} & set(parameters):
        parameters["ID_FIELD"] = "key"
    if "size" not in parameters.get("ATTRIBUTES", []):
        drop("REFERENCE")
    if "COUNT" in parameters:
        drop("TOLERANCE")
    if "TEMPLATE" in parameters:
        drop("EXTENT", "PIXEL_SIZE")
    if "SECONDARY" in parameters or "THRESHOLDS" in parameters:
        drop("MODEL", "MODELS")
    if "MODEL" in parameters:
        drop("TRANSFORM")
    if "MODEL" in parameters and algorithm.name() == "valueproperties":
        drop("ATTRIBUTES", "CATEGORIES", "DATE_FIELD")
    if algorithm.name() == "spatialregression":
        drop(*(name.replace("RADIUS", "NEIGHBOURS") for name in parameters.copy() if name.endswith("RADIUS")))
    return parameters
