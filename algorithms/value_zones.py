"""The algorithm that turns a price map into a few dozen zones of like value."""

from __future__ import annotations

import math
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from qgis.core import QgsDistanceArea, QgsGeometry, QgsRectangle, QgsWkbTypes

from ..core.market.zones import merged_zones
from ..core.support.errors import KrigError
from ..core.support.notes import counted
from ..core.support.ordering import groups
from ..layers.legend_classes import breaks_of
from ..layers.provenance import Provenance, path_of, resolved
from ..layers.readable import readable
from ..layers.reading.features import read_rows
from ..layers.reading.frame import Frame, crs_of
from ..layers.reading.mask import polygons_in_frame
from ..layers.reading.zones import polygon_of_each
from ..layers.styles import Contours, Zones
from ..layers.writing.vectors import Shape
from ..layers.zoning.pieces import Pieces, blocks_of, parcels_on
from ..layers.zoning.surface import Surface
from .parameters import declare
from .parameters.companions import sales_of, sales_parameter
from .running.base import RESULTS, KrigAlgorithm
from .running.run import Run
from .running.sinks import write_table

_USUAL_COUNT = 30
# The usual least area is this share of a mean zone's.
_SMALLEST_SHARE = 0.1
_MOST_LEVELS = 500


class ValueZones(KrigAlgorithm):
    identifier = "valuezones"
    title = "Value zones"
    section = RESULTS
    manual_page = "zones"
    has_report = False
    redraws_sales = True
    styles = {"OUTPUT": Zones(), "OUTPUT_CONTOURS": Contours()}
    numbers = (
        ("MEDIAN_LOSS", "Median difference between a zone's value and the surface, in per cent"),
        ("R_SQUARED", "Share of the surface's variation that the zones keep"),
    )
    help_text = """
        Turns a price map into zones of like value, as assessors publish them. Each is one piece, has a rounded value, and
        borders the next without a gap.

        Set the number of zones, or how much values may differ within one. With parcels or blocks, the zones follow their
        edges. The log says how much accuracy the zones lose against the map.
    """

    def declare(self) -> list[Any]:
        return [
            declare.required(declare.raster("INPUT", "Price map", "Any raster of prices, such as that of Price map.")),
            declare.basic(
                declare.integer("COUNT", "Number of zones", f"Empty: {_USUAL_COUNT} zones.", minValue=1, maxValue=5000)
            ),
            declare.basic(
                declare.number(
                    "TOLERANCE",
                    "Tolerance (%)",
                    "In place of a number: the largest spread of a zone. Only the least area can override it.",
                    minValue=0,
                )
            ),
            declare.basic(
                declare.number("MIN_AREA", "Least area (ha)", "Empty: a tenth of a usual zone's.", minValue=0)
            ),
            declare.basic(
                declare.source("PARCELS", "Parcels or blocks", "None is split between zones.", [declare.POLYGONS])
            ),
            sales_parameter("They are counted in each zone."),
            declare.integer("BAND", "Band", "Of a raster with several. Empty: the last.", minValue=1),
            declare.number(
                "INTERVAL", "Interval of the contour lines", "Empty: round values that suit the map.", minValue=0
            ),
            declare.vector_output(
                "OUTPUT",
                "Value zones",
                "zone, numbered from the cheapest; value; spread, the standard deviation of the map within it, in per cent; "
                "low and high, between which nine tenths of it lie; sales; and hectares.",
                declare.POLYGONS,
                usual=True,
            ),
            declare.vector_output(
                "OUTPUT_CONTOURS", "Contour lines", "Lines of equal value.", declare.LINES, usual=True
            ),
        ]

    def execute(self, run: Run) -> None:
        layer = run.raster("INPUT")
        if run.has("COUNT") and run.has("TOLERANCE"):
            raise KrigError("Set `COUNT` or `TOLERANCE`, and leave the other empty.")
        band = run.integer("BAND") or layer.bandCount()
        surface, about = Surface.of(layer, band), Provenance.of(layer)
        frame, sales = Frame(surface.crs, run.context.transformContext()), sales_of(run, layer, about)
        _record(run, layer, about, sales, band)
        pieces = _pieces(run, surface, frame)
        cells = surface.values.ravel()[pieces.cells]
        # Prices differ by ratios. What can be 0 or less is measured against its usual size.
        by_ratios, size = bool((cells > 0).all()), float(np.abs(cells).mean()) or 1.0
        scaled = np.log(cells) if by_ratios else cells / size
        hectare = 10_000 / _square_metres(surface, frame)
        zone = _zones(run, pieces, pieces.means(scaled), hectare)
        of_cells, weights = zone[pieces.of_cells], (pieces.areas / np.bincount(pieces.of_cells))[pieces.of_cells]

        def by_zone(values: np.ndarray) -> np.ndarray:
            return np.bincount(of_cells, weights * values) / np.bincount(of_cells, weights)

        means = by_zone(scaled)
        spreads = np.sqrt(by_zone((scaled - means[of_cells]) ** 2))
        exact = np.exp(means) if by_ratios else means * size
        # To a step well within the zones' own spread, and at least to two digits.
        steps = _round_down(
            np.clip(np.median(spreads) / 2, 1e-6, 0.05) * (exact if by_ratios else np.full(len(exact), size))
        )
        values = _rounded(exact, steps)
        ends = np.array([np.quantile(cells[rows], [0.05, 0.95]) for _, rows in groups(of_cells)])
        outlines = pieces.outlines(surface, zone, run.progress(0.8, 0.9))
        for outline in outlines:
            outline.convertToMultiType()
        columns = {
            "zone": np.arange(1, len(values) + 1),
            "value": values,
            "spread": np.round(100 * spreads, 1),
            "low": _rounded(ends[:, 0], steps),
            "high": _rounded(ends[:, 1], steps),
            "sales": _counts(run, sales, outlines, frame),
            "hectares": np.round(np.bincount(zone, pieces.areas) / hectare, 2),
        }
        write_table(run, "OUTPUT", columns, outlines, Shape(QgsWkbTypes.Type.MultiPolygon, surface.crs))
        _note_loss(run, np.abs(values[of_cells] - cells) / (cells if by_ratios else size), about)
        total = np.average((scaled - np.average(scaled, weights=weights)) ** 2, weights=weights)
        kept = 1 - np.average(spreads[of_cells] ** 2, weights=weights) / total if np.ptp(scaled) else 1.0
        run.note(f"Together, {counted(len(values), 'zone')} keep {kept:.0%} of the map's variation.")
        run.give_numbers(R_SQUARED=float(kept))
        if run.outputs.wants("OUTPUT_CONTOURS"):
            _write_contours(run, surface)


def _record(run: Run, layer: Any, about: Provenance, sales: Any, band: int) -> None:
    paths = {"sales_path": path_of(sales), "uncertainty_path": resolved(about.uncertainty_path, layer)}
    about = replace(about, **paths, shows="", sales_layer=sales.id() if sales else "")
    if layer.bandCount() > 1:
        about = replace(about, date=layer.bandName(band).partition(": ")[2], uncertainty_path="")
        run.note(f"The zones are those of {layer.bandName(band)}.")
    run.record(**asdict(about))


def _pieces(run: Run, surface: Surface, frame: Frame) -> Pieces:
    source = run.source("PARCELS")
    if source is None:
        return blocks_of(surface)
    run.pass_on(frame.notes_on(source))
    polygons = [each for each in polygons_in_frame(source, frame, run.progress(0, 0.1)) if each and each.area() > 0]
    if not polygons:
        raise KrigError("`PARCELS` has no polygons that can be projected to the raster's CRS.")
    pieces = parcels_on(surface, polygons, run.progress(0.1, 0.5))
    if left_out := len(polygons) - len(pieces.areas):
        run.note(f"Beyond the map, and so in no zone: {counted(left_out, 'polygon')} of `PARCELS`.", warning=True)
    return pieces


def _square_metres(surface: Surface, frame: Frame) -> float:
    """Return those in a square unit of the raster, which may be a degree."""
    if not (surface.crs.isGeographic() or surface.crs.authid() == "EPSG:3857"):
        return frame.metres_per_unit**2
    measure, box = QgsDistanceArea(), QgsRectangle(*surface.grid.bounds)
    measure.setSourceCrs(surface.crs, frame.transform_context)
    measure.setEllipsoid("EPSG:7030")
    return float(measure.measureArea(QgsGeometry.fromRect(box)) / box.area())


def _zones(run: Run, pieces: Pieces, values: np.ndarray, hectare: float) -> np.ndarray:
    wanted, tolerance, least = run.integer("COUNT") or _USUAL_COUNT, run.number("TOLERANCE"), run.number("MIN_AREA")
    usual_least = _SMALLEST_SHARE * pieces.areas.sum() / (wanted if tolerance is None else 3 * _USUAL_COUNT)
    limits = (wanted, math.inf) if tolerance is None else (1, tolerance / 100)
    least_area = usual_least if least is None else least * hectare
    zone = merged_zones(
        values,
        pieces.areas,
        pieces.centres,
        pieces.borders,
        pieces.bridges,
        *limits,
        least_area,
        run.progress(0.5, 0.8),
    )
    if tolerance is None and zone.max() + 1 != wanted:
        cause = "the map has so many separate parts" if zone.max() >= wanted else "no more reach the least area"
        run.note(f"There are {counted(zone.max() + 1, 'zone')} and not {wanted}, since {cause}.", run.has("COUNT"))
    return zone


def _round_down(sizes: np.ndarray) -> np.ndarray:
    """Return the next 1 or 5 times a power of ten below each."""
    powers = 10.0 ** np.floor(np.log10(sizes))
    return powers * np.where(sizes >= 5 * powers, 5, 1)


def _rounded(values: np.ndarray, steps: np.ndarray) -> np.ndarray:
    return np.array([float(f"{each:.12g}") for each in np.round(values / steps) * steps])


def _counts(run: Run, sales: Any, outlines: list[Any], frame: Frame) -> np.ndarray:
    if sales is None:
        run.note("The zones' counts of sales are NULL: to get them, set `SALES`.")
        return np.full(len(outlines), np.nan)
    source = run.readable(sales)
    points = (
        frame.to_metres(read_rows(source, [], run.progress(0.9, 0.92)).points, crs_of(source)) / frame.metres_per_unit
    )
    zone = polygon_of_each(points, outlines, run.progress(0.92, 0.95))
    return np.bincount(zone[zone >= 0], minlength=len(outlines))


def _note_loss(run: Run, losses: np.ndarray, about: Provenance) -> None:
    half, most = 100 * np.quantile(losses, [0.5, 0.9])
    run.give_numbers(MEDIAN_LOSS=float(half))
    text = (
        f"A zone's value is within {half:.1f}% of the map on half of the area, and within {most:.1f}% on nine tenths."
    )
    if about.error:
        # The two errors are independent, so their squares add.
        both = math.hypot(float(about.error), half)
        text += (
            f" So the map's median error of {readable(float(about.error), 3)}% for a sale becomes about {both:.1f}%."
        )
    run.record(loss=f"{half:.1f}")
    run.note(text)


def _write_contours(run: Run, surface: Surface) -> None:
    known, interval = surface.values[surface.known], run.number("INTERVAL")
    levels = breaks_of([known])
    if interval:
        if np.ptp(known) / interval > _MOST_LEVELS:
            raise KrigError(f"`INTERVAL` gives over {_MOST_LEVELS} levels: raise it, or leave it empty.")
        levels = [
            number * interval
            for number in range(math.ceil(known.min() / interval), math.floor(known.max() / interval) + 1)
        ]
    lines = surface.contours(levels) if levels else []
    columns = {"value": np.array([level for level, _ in lines], float)}
    write_table(
        run, "OUTPUT_CONTOURS", columns, [line for _, line in lines], Shape(QgsWkbTypes.Type.LineString, surface.crs)
    )
