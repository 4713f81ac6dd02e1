"""The algorithm that lays a map out on a sheet for print."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import Qgis, QgsLayoutExporter, QgsProcessingAlgorithm, QgsProject, QgsRasterLayer
from qgis.PyQt.QtCore import QSize

from ..core.support.errors import KrigError
from ..layers import tree
from ..layers.credentials import without_secrets
from ..layers.crs import known_crs
from ..layers.field_names import unused_name
from ..layers.provenance import Provenance
from ..layers.reading.frame import FrameChoice, choose_frame
from ..layers.styles import SEE_THROUGH
from ..reports.client.sheet import PAPERS, Sheet, SheetTexts
from ..reports.client.sheet_layers import MOST_SMALL_MAPS, SheetLayers, sheet_layers
from ..reports.client.sheet_texts import facts_of, subtitle_of, title_of, unit_of
from .parameters import declare
from .parameters.client import language_parameter, read_language
from .parameters.companions import sales_of, sales_parameter, uncertainty_of
from .running.base import RESULTS, KrigAlgorithm
from .running.run import Run

_DOTS_PER_INCH = 200


class MapSheet(KrigAlgorithm):
    identifier = "mapsheet"
    title = "Map sheet"
    section = RESULTS
    manual_page = "map-sheet"
    has_report = False
    help_text = """
        Lays a map out on a sheet that can go to a client as it is. It has a title, a legend, a scale bar, a north arrow, the
        sales, an inset of the uncertainty, and a box that says how the map was made and how well it did.

        Give it any of Krig's rasters, or value zones. The map knows its own date, method and sales, and is drawn over the
        layers that the project shows. A raster of periods gives a small map for each.

        The sheet also stays under Project → Layouts, where you can change it.
    """

    def flags(self) -> Any:
        # A layout and the project's layers belong to the main thread.
        return super().flags() | QgsProcessingAlgorithm.Flag.FlagNoThreading

    def declare(self) -> list[Any]:
        return [
            declare.required(declare.map_layer("INPUT", "Map", "A raster, or polygons with a field 'value'.")),
            declare.basic(declare.text("TITLE", "Title", "Empty: what the map shows.")),
            declare.basic(declare.text("UNIT", "Unit", "For the legend, such as EUR/m². Empty: as the map says.")),
            declare.basic(language_parameter()),
            declare.basic(
                declare.choice("PAPER", "Paper (not selected: A4)", "It is turned to fit the map.", list(PAPERS))
            ),
            declare.text("SOURCE", "Source of the sales", "For the box. Empty: the name of their layer."),
            sales_parameter("They are drawn as dots."),
            declare.added(
                declare.flag("SHOW_SALES", "Draw the sales", "Untick it if their places are confidential.", True)
            ),
            declare.raster(
                "UNCERTAINTY", "Uncertainty", "For the inset and the hatching. Empty: that of the map's own run."
            ),
            declare.number(
                "UNRELIABLE", "Hatch beyond this uncertainty", "In its unit. Empty: 1.5 times its median.", minValue=0
            ),
            declare.file_output(
                "OUTPUT", "Map sheet", "For print or for the screen.", "PDF files (*.pdf);;PNG files (*.png)", True
            ),
        ]

    def execute(self, run: Run) -> None:
        say, layer, destination = read_language(run), run.layer("INPUT"), run.outputs.destinations["OUTPUT"]
        if Path(destination).suffix.lower() not in (".pdf", ".png"):
            raise KrigError("`OUTPUT` must be a .pdf or a .png file.")
        about, is_raster = Provenance.of(layer), isinstance(layer, QgsRasterLayer)
        is_one = not is_raster or layer.bandCount() == 1
        if not is_one and layer.bandCount() > MOST_SMALL_MAPS:
            run.note(f"Of the {layer.bandCount()} bands, {MOST_SMALL_MAPS} at even steps are shown.", warning=True)
        sales = sales_of(run, layer, about)
        uncertainty = uncertainty_of(run, layer, about) if is_one else None
        if is_one and uncertainty is None:
            run.note("There is no inset and no hatching: for those, set `UNCERTAINTY`.")
        shows_sales = run.flag("SHOW_SALES") and (is_one or run.has("SALES"))
        if shows_sales and sales is None:
            run.note("The sales are not drawn, since their layer can't be found: set `SALES`.")
        project = run.context.project() or QgsProject()
        background = _background(project, [layer, sales, uncertainty])
        opacity = SEE_THROUGH if background else 1.0
        unit, limit = run.text("UNIT") or unit_of(about, say), run.number("UNRELIABLE")
        layers = sheet_layers(layer, sales if shows_sales else None, uncertainty, unit, limit, opacity, say)
        title = run.text("TITLE") or title_of(about, not is_raster, without_secrets(layer.name()), say)
        texts = SheetTexts(
            title, subtitle_of(about, say), unit or say("Legend"), facts_of(about, run.text("SOURCE"), say)
        )
        run.progress()(0.3)
        sheet = Sheet(project, layers, background, _crs(run, layers), texts, run.choice("PAPER", list(PAPERS)) or "A4")
        _export(run, sheet.layout, destination)
        if run.context.project() is not None:
            run.outputs.last_writes.append(lambda: _keep(project, sheet.layout, layers, title))


def _background(project: Any, own: list[Any]) -> list[Any]:
    """Return the layers that the project shows, but for Krig's own results, which would vie with the map."""
    root = project.layerTreeRoot()
    shown = [layer for layer in root.layerOrder() if layer in root.checkedLayers() and layer.isSpatial()]
    sources = [layer.source() for layer in own if layer is not None]
    return [
        layer
        for layer in shown
        if layer.source() not in sources
        and tree.group_holding(root, layer.id()) is None
        and not Provenance.of(layer).version
    ]


def _crs(run: Run, layers: SheetLayers) -> Any:
    """Return the map's own, unless that would distort the town."""
    crs, box = known_crs(layers.maps[0].crs()), layers.extent
    corners = np.array([[box.xMinimum(), box.yMinimum()], [box.xMaximum(), box.yMaximum()]])
    return (
        choose_frame(crs, corners, FrameChoice(None, run.context.transformContext()))[0].crs if crs.isValid() else crs
    )


def _export(run: Run, layout: Any, destination: str) -> None:
    exporter, draft = QgsLayoutExporter(layout), str(run.outputs.draft_path("OUTPUT"))
    if destination.lower().endswith(".pdf"):
        settings = QgsLayoutExporter.PdfExportSettings()
        settings.dpi = _DOTS_PER_INCH
        settings.exportMetadata = settings.appendGeoreference = False
        settings.textRenderFormat = Qgis.TextRenderFormat.AlwaysText
        is_written = exporter.exportToPdf(draft, settings) == QgsLayoutExporter.ExportResult.Success
    else:
        # QGIS's own export would try to georeference the picture, and complain that it can't.
        is_written = exporter.renderPageToImage(0, QSize(), _DOTS_PER_INCH).save(draft)
    if not is_written:
        raise KrigError(f"Can't write {destination}: QGIS could not export the sheet.")
    run.outputs.results["OUTPUT"] = destination


def _keep(project: Any, layout: Any, layers: SheetLayers, title: str) -> None:
    """An earlier sheet of that title stays, since the user may have worked on it."""
    manager = project.layoutManager()
    layout.setName(unused_name(title, [each.name() for each in manager.layouts()]))
    tree.add_for_sheet(project, f"Layers of the sheet '{layout.name()}'", layers.every)
    manager.addLayout(layout)
