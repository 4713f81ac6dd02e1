"""The cells to predict: FOOTPRINT, EXTENT, PIXEL_SIZE, MASK and TEMPLATE."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import QgsCsException, QgsRectangle

from ...core.data.footprint import Footprint
from ...core.data.grid import AffineGrid, Grid, usual_cell_size
from ...core.data.observations import require_enough_sites
from ...core.data.sites import without_strays
from ...core.support.errors import KrigError
from ...core.support.limits import MOST_CELLS
from ...layers.crs import crs_named, known_crs
from ...layers.reading.frame import Frame
from ...layers.reading.mask import Mask
from ...layers.reading.raster_band import open_raster
from ...layers.reading.reprojection import describe, metres_per_unit
from ...layers.reading.sales import Sales
from ...layers.writing.maps import Canvas
from ...layers.writing.raster_formats import GEOGRAPHIC_DRIVERS, raster_driver
from ..running.run import Run
from . import declare

_LEAST_INFORMED = 0.4
# Along a meridian, on average.
_METRES_PER_DEGREE = 111_195
# Along each side of a grid, whose edges curve in degrees.
_LATTICE_POINTS = 33


def grid_parameters(with_footprint: bool) -> list[Any]:
    """`with_footprint` is what a script gets. The forms always start with it."""
    help_text = "Cells that the sales say nothing about are NoData, so the map has the outline of the towns."
    return [
        declare.basic(
            declare.added(declare.flag("FOOTPRINT", "Map only near the sales", help_text, with_footprint), True)
        ),
        declare.extent(
            "EXTENT", "Extent", "The cells start at its top-left corner. Empty: the mask's, else the sales'."
        ),
        declare.basic(
            declare.distance(
                "PIXEL_SIZE",
                "Cell size",
                "In metres. Empty: a round size, for up to 400 cells across, or finer if the footprint needs it.",
            )
        ),
        declare.basic(
            declare.source(
                "MASK", "Mask", "Polygons. Cells whose centre lies outside them are NoData.", [declare.POLYGONS]
            )
        ),
        declare.raster(
            "TEMPLATE",
            "Raster to match",
            "The maps take its CRS, cells and extent exactly, so leave the extent and the cell size empty.",
        ),
    ]


def read_canvas(run: Run, sales: Sales) -> Canvas:
    """Its grid is in the units of the output's CRS."""
    frame, coordinates = sales.frame, sales.samples.coordinates
    require_enough_sites(sales.samples)
    footprint = Footprint(coordinates) if run.flag("FOOTPRINT") else None
    points = without_strays(coordinates) / frame.metres_per_unit
    of_sales = QgsRectangle(*points.min(axis=0), *points.max(axis=0))
    if run.has("TEMPLATE"):
        return _template_canvas(run, frame, footprint, of_sales)
    mask = _read_mask(run, frame)
    if run.has("EXTENT"):
        extent = _given_extent(run, sales, of_sales)
    elif mask:
        extent = mask.extent
    else:
        extent = of_sales
    size, bounds = (
        run.number("PIXEL_SIZE"),
        (extent.xMinimum(), extent.yMinimum(), extent.xMaximum(), extent.yMaximum()),
    )
    if footprint and size is None and 0 < extent.width() + extent.height() < math.inf:
        size = usual_cell_size(
            extent.width() * frame.metres_per_unit, extent.height() * frame.metres_per_unit, footprint.area
        )
    if footprint and extent is of_sales:
        bounds = footprint.box.scaled(1 / frame.metres_per_unit)
    grid = Grid.covering(bounds, size, frame.metres_per_unit, snapped=not run.has("EXTENT"))
    run.note(f"The grid has {grid.columns:,} × {grid.rows:,} cells of {grid.cell_size * frame.metres_per_unit:g} m.")
    if not of_sales.intersects(extent):
        run.note("The grid lies wholly outside the sales: check the CRS of `EXTENT` and `MASK`.", warning=True)
    elif not (footprint or mask or run.has("EXTENT")):
        share = Footprint(coordinates).area / (grid.cell_count * (grid.cell_size * frame.metres_per_unit) ** 2)
        if share < _LEAST_INFORMED:
            text = (
                f"Only {max(share, 0.01):.0%} of the grid or less lies near any sale, and the rest says next to nothing"
            )
            run.note(
                f"{text}: set `FOOTPRINT` to leave it blank, and to get cells that resolve the towns.", warning=True
            )
    return Canvas(grid, frame.crs, frame, mask, footprint)


def canvas_of_output(run: Run, name: str, canvas: Canvas) -> Canvas:
    """Return the canvas itself; or for a format that is in degrees by definition, cells in degrees that cover it."""
    destination, frame = run.outputs.destinations[name], canvas.frame
    if raster_driver(destination) not in GEOGRAPHIC_DRIVERS or canvas.crs.isGeographic():
        return canvas
    if not frame.crs.isValid():
        raise KrigError(f"{destination} must be in degrees, but the sales have no CRS: set `CRS` to theirs.")
    degrees, overview = crs_named("EPSG:4326"), canvas.overview
    lattice = AffineGrid(overview.geotransform, overview.columns, overview.rows).lattice(_LATTICE_POINTS)
    points = frame.from_metres(lattice * frame.metres_per_unit, degrees)
    if np.isnan(points).any() or np.ptp(points[:, 0]) > 180:
        raise KrigError(f"{destination} must be in degrees, and the map can't be projected to them: use .tif.")
    west, south = points.min(axis=0)
    east, north = points.max(axis=0)
    height = overview.cell_size * frame.metres_per_unit / _METRES_PER_DEGREE
    width = height / math.cos(math.radians((south + north) / 2))
    # A cell more on each side, since PROJ interpolates only between the cells' centres.
    columns = math.ceil((east - west) / width) + 2
    rows = math.ceil((north - south) / height) + 2
    grid = AffineGrid((west - width, width, 0.0, north + height, 0.0, -height), columns, rows)
    run.note(
        f"A {Path(destination).suffix} file is in degrees: {columns:,} × {rows:,} cells of {_sides(grid, degrees)}."
    )
    return Canvas(grid, degrees, frame, _read_mask(run, replace(frame, crs=degrees)), canvas.footprint)


def _read_mask(run: Run, frame: Frame) -> Mask | None:
    if not run.has("MASK"):
        return None
    run.pass_on(frame.notes_on(run.source("MASK")))
    return Mask(run.source("MASK"), frame, run.progress(0, 0))


def _template_canvas(run: Run, frame: Frame, footprint: Footprint | None, of_sales: QgsRectangle) -> Canvas:
    """The work stays in the frame, to which the cells' centres are projected, so any CRS and any cells will do."""
    for name in ("EXTENT", "PIXEL_SIZE"):
        if run.has(name):
            raise KrigError(f"`TEMPLATE` sets the extent and the cell size: leave either it or `{name}` empty.")
    layer = run.raster("TEMPLATE")
    (_, grid), crs = open_raster(layer, "`TEMPLATE`"), known_crs(layer.crs())
    if grid.cell_count > MOST_CELLS:
        raise KrigError(f"`TEMPLATE` has over {MOST_CELLS:,} cells: clip it, and map each part on its own.")
    if crs.isValid() and not frame.crs.isValid():
        raise KrigError(f"`TEMPLATE` is in {describe(crs)}, but the sales have no CRS: set `CRS` to theirs.")
    run.pass_on(frame.notes_on_crs(layer.name(), crs))
    crs = crs if crs.isValid() else frame.crs
    canvas = Canvas(grid, crs, frame, _read_mask(run, replace(frame, crs=crs)), footprint)
    run.note(f"The grid is that of '{layer.name()}': {grid.columns:,} × {grid.rows:,} cells of {_sides(grid, crs)}.")
    if crs != frame.crs:
        text = (
            f"The maps are in {describe(crs)}, as `TEMPLATE` is, and distances are measured in {describe(frame.crs)}."
        )
        run.note(text, warning=run.has("CRS"))
    if not of_sales.intersects(QgsRectangle(*canvas.overview.bounds)):
        run.note("The grid lies wholly outside the sales: check the CRS of `TEMPLATE`.", warning=True)
    return canvas


def _sides(grid: AffineGrid, crs: Any) -> str:
    factor, unit = (1.0, "°") if crs.isGeographic() else (metres_per_unit(crs), " m")
    return " by ".join(dict.fromkeys(f"{side * factor:g}{unit}" for side in grid.cell_sides))


def _given_extent(run: Run, sales: Sales, of_sales: QgsRectangle) -> QgsRectangle:
    """An extent that names no CRS is in the layer's, unless it only meets the sales in the working one."""
    frame = sales.frame
    try:
        as_given = run.algorithm.parameterAsExtent(run.parameters, "EXTENT", run.context)
        working = run.algorithm.parameterAsExtent(run.parameters, "EXTENT", run.context, frame.crs)
        own = run.algorithm.parameterAsExtent(run.parameters, "EXTENT", run.context, sales.layer_crs)
        names_no_crs = as_given == working == own
        if names_no_crs and sales.layer_crs != frame.crs and not of_sales.intersects(as_given):
            return frame.transform_from(sales.layer_crs).transformBoundingBox(as_given)
    except QgsCsException as error:
        raise KrigError("`EXTENT` can't be projected to the sales' CRS: check its coordinates and CRS.") from error
    return working
