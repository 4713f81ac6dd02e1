"""A map sheet as a print layout of QGIS's own items, which the user can go on editing. Lengths are in millimetres."""

from __future__ import annotations

import base64
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from qgis.core import (
    QgsBasicNumericFormat,
    QgsCoordinateTransform,
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutItemPicture,
    QgsLayoutItemScaleBar,
    QgsLayoutMeasurement,
    QgsLayoutPoint,
    QgsLayoutSize,
    QgsLegendRenderer,
    QgsLegendStyle,
    QgsMapLayerLegendUtils,
    QgsPrintLayout,
    QgsRasterLayer,
    QgsRectangle,
    QgsTextFormat,
    QgsUnitTypes,
)
from qgis.PyQt.QtCore import QRectF, Qt
from qgis.PyQt.QtGui import QColor, QFont

from ...core.data.grid import round_up
from ...layers.reading.reprojection import metres_per_unit
from ...layers.resources import RESOURCES
from .sheet_layers import SheetLayers

# The shorter and the longer side.
PAPERS = {"A4": (210.0, 297.0), "A3": (297.0, 420.0)}
_MARGIN, _GAP = 10.0, 4.0
# The column beside the map on a page that lies, and the band under it on one that stands.
_COLUMN, _BAND = 72.0, 56.0


@dataclass(frozen=True)
class SheetTexts:
    title: str
    subtitle: str
    legend: str
    facts: Sequence[tuple[str, str]]


class Sheet:
    def __init__(
        self, project: Any, layers: SheetLayers, background: list[Any], crs: Any, texts: SheetTexts, paper: str
    ) -> None:
        self.layout, self._layers, self._crs = QgsPrintLayout(project), layers, crs
        self.layout.initializeDefaults()
        self._extent = QgsCoordinateTransform(layers.maps[0].crs(), crs, project).transformBoundingBox(layers.extent)
        self._extent.scale(1.05)
        top = _MARGIN + (18 if texts.subtitle else 13)
        short, long = PAPERS[paper]
        lying = QRectF(_MARGIN, top, long - 2 * _MARGIN - _COLUMN - _GAP, short - top - _MARGIN)
        standing = QRectF(_MARGIN, top, short - 2 * _MARGIN, long - top - _MARGIN - _BAND - _GAP)
        room = max(lying, standing, key=lambda each: self._grid(each)[0])
        width, height = (long, short) if room is lying else (short, long)
        self.layout.pageCollection().page(0).setPageSize(QgsLayoutSize(width, height))
        size = min(20.0, 3.8 * width / max(len(texts.title), 1))
        self._label("title", texts.title, QRectF(_MARGIN, _MARGIN, width - 2 * _MARGIN, 10), size, bold=True)
        if texts.subtitle:
            self._label("subtitle", texts.subtitle, QRectF(_MARGIN, _MARGIN + 10, width - 2 * _MARGIN, 7), 11)
        main = self._add_maps(room, background)
        self.layout.setReferenceMap(main)
        if room is lying:
            shares = (0.35, 0.3, 0.35) if layers.inset else (0.5, 0.0, 0.5)
            tops = [top + room.height() * sum(shares[:number]) for number in range(3)]
            boxes = [QRectF(room.right() + _GAP, y, _COLUMN, room.height() * share) for y, share in zip(tops, shares)]
        else:
            shares = (0.29, 0.37, 0.34) if layers.inset else (0.45, 0.0, 0.55)
            lefts = [_MARGIN + room.width() * sum(shares[:number]) for number in range(3)]
            boxes = [QRectF(x, room.bottom() + _GAP, room.width() * share, _BAND) for x, share in zip(lefts, shares)]
        shown = [layers.maps[-1], *filter(None, [layers.hatching, layers.sales])]
        self._legend("legend", texts.legend, shown, main, boxes[0], 8)
        if layers.inset:
            self._add_inset(boxes[1].adjusted(0, 0, 0 if room is lying else -_GAP, -_GAP if room is lying else 0))
        self._add_facts(texts.facts, boxes[2], room is lying)

    def _grid(self, room: QRectF) -> tuple[float, int]:
        """Return the scale and the number of columns at which the maps come out largest."""
        count, heading = len(self._layers.maps), 6.0 * (len(self._layers.maps) > 1)

        def scale(columns: int) -> float:
            across, down = room.width() / columns, room.height() / math.ceil(count / columns) - heading
            return float(min(across / self._extent.width(), down / self._extent.height()))

        return max((scale(columns), columns) for columns in range(1, count + 1))

    def _add_maps(self, room: QRectF, background: list[Any]) -> Any:
        layers, columns = self._layers, self._grid(room)[1]
        is_one = len(layers.maps) == 1
        width, height = (room.width() + 2) / columns, room.height() / math.ceil(len(layers.maps) / columns)
        for number, layer in enumerate(layers.maps):
            box = QRectF(
                room.left() + number % columns * width, room.top() + number // columns * height, width - 2, height
            )
            if not is_one:
                self._label("period", layer.name(), QRectF(box.left(), box.top() + 1, box.width(), 5), 9, bold=True)
                box.adjust(0, 6, 0, 0)
            item = self._map("map", [*filter(None, [layers.sales, layers.hatching]), layer, *background], box)
        self._add_scale_bar(item, box)
        arrow = QgsLayoutItemPicture(self.layout)
        arrow.setPicturePath(
            "base64:" + base64.b64encode((RESOURCES / "north.svg").read_bytes()).decode(),
            QgsLayoutItemPicture.Format.FormatSVG,
        )
        size = 6.0 if is_one else 4.0
        self._place(arrow, "north", QRectF(box.right() - size - 3, box.top() + 3, size, 2 * size))
        arrow.setLinkedMap(item)
        if self._crs.isValid():
            arrow.setNorthMode(QgsLayoutItemPicture.NorthMode.TrueNorth)
        return item

    def _map(self, name: str, layers: list[Any], box: QRectF) -> Any:
        item = QgsLayoutItemMap(self.layout)
        self._place(item, name, box, framed=True)
        item.setCrs(self._crs)
        item.setLayers(layers)
        item.setKeepLayerSet(True)
        scale = max(self._extent.width() / box.width(), self._extent.height() / box.height())
        item.setExtent(QgsRectangle.fromCenterAndSize(self._extent.center(), scale * box.width(), scale * box.height()))
        return item

    def _add_scale_bar(self, item: Any, box: QRectF) -> None:
        bar, text = QgsLayoutItemScaleBar(self.layout), QgsTextFormat()
        metres = round_up(item.extent().width() * metres_per_unit(self._crs) / 12)
        # Whole numbers read the same in every language.
        metres = 2 * metres if str(metres).lstrip("0.").startswith("25") and metres < 10_000 else metres
        text.setSize(7)
        bar.setStyle("Single Box")
        bar.setLinkedMap(item)
        bar.setUnits(
            QgsUnitTypes.DistanceUnit.DistanceMeters
            if self._crs.isValid()
            else QgsUnitTypes.DistanceUnit.DistanceUnknownUnit
        )
        bar.setNumberOfSegments(2 if box.width() > 90 else 1)
        bar.setNumberOfSegmentsLeft(0)
        bar.setUnitsPerSegment(metres)
        bar.setMapUnitsPerScaleBarUnit(1000 if metres >= 1000 else 1)
        bar.setUnitLabel("km" if metres >= 1000 else "m")
        numbers = QgsBasicNumericFormat()
        numbers.setShowThousandsSeparator(False)
        bar.setNumericFormat(numbers)
        bar.setHeight(1.4)
        bar.setLabelBarSpace(1)
        bar.setTextFormat(text)
        bar.setBackgroundEnabled(True)
        bar.setBackgroundColor(QColor(255, 255, 255, 200))
        self._place(bar, "scale", QRectF(box.left() + 1.5, box.bottom() - 8.5, 10, 6))
        bar.resizeToMinimumWidth()

    def _legend(self, name: str, title: str, layers: list[Any], item: Any, box: QRectF, size: float) -> None:
        legend = QgsLayoutItemLegend(self.layout)
        self._place(legend, name, box)
        legend.setLinkedMap(item)
        legend.setAutoUpdateModel(False)
        legend.setTitle(_literal(title))
        root = legend.model().rootGroup()
        root.clear()
        for number, layer in enumerate(layers):
            node = root.addLayer(layer)
            if layer is self._layers.hatching:
                # On one line it would run under the inset of a standing page.
                node.setCustomProperty("legend/title-label", layer.name().replace(": ", ":\n"))
                legend.model().refreshLayerLegend(node)
            if number == 0:
                QgsLegendRenderer.setNodeLegendStyle(node, QgsLegendStyle.Style.Hidden)
                # The dearest on top, and without a raster's line for its band.
                first, count = int(isinstance(layer, QgsRasterLayer)), len(legend.model().layerLegendNodes(node))
                QgsMapLayerLegendUtils.setLegendNodeOrder(node, list(range(count - 1, first - 1, -1)))
                legend.model().refreshLayerLegend(node)
        for style, is_title in ((QgsLegendStyle.Style.Title, True), (QgsLegendStyle.Style.SymbolLabel, False)):
            font = _font(size + is_title, is_title)
            # QGIS 3.30 brought text formats to legends.
            if hasattr(QgsLegendStyle, "setTextFormat"):
                legend.rstyle(style).setTextFormat(QgsTextFormat.fromQFont(font))
            else:
                legend.setStyleFont(style, font)
        legend.setStyleMargin(QgsLegendStyle.Style.Symbol, QgsLegendStyle.Side.Top, 1.0)
        legend.setStyleMargin(QgsLegendStyle.Style.Title, QgsLegendStyle.Side.Bottom, 1.0 * bool(title))
        legend.setSymbolWidth(0.8 * size)
        legend.setSymbolHeight(0.42 * size)
        legend.setMinimumSymbolSize(1.0)
        legend.setBoxSpace(0)
        legend.setBackgroundEnabled(False)
        legend.setWrapString("\n")

    def _add_inset(self, box: QRectF) -> None:
        inset = self._layers.inset
        self._label("inset title", inset.name(), QRectF(box.left(), box.top(), box.width(), 5), 9, bold=True)
        beside = box.adjusted(0, 5, -25, 0)
        beside.setHeight(min(beside.height(), max(beside.width() * self._extent.height() / self._extent.width(), 25.0)))
        item = self._map("inset", [inset], beside)
        self._legend("inset legend", "", [inset], item, QRectF(beside.right() + 2, beside.top(), 23, 25), 6.5)

    def _add_facts(self, facts: Sequence[tuple[str, str]], box: QRectF, at_bottom: bool) -> None:
        text = "\n".join(f"{name}: {fact}" for name, fact in facts)

        def height(size: float) -> float:
            """A letter is about 0.2 mm wide for each point of its size, and a line 0.43 mm high."""
            letters = (box.width() - 4) / (0.205 * size)
            return 4 + 0.43 * size * sum(math.ceil(len(line) / letters + 0.05) for line in text.splitlines())

        size = next((each for each in (8, 7.5, 7, 6.5, 6, 5.5, 5) if height(each) <= box.height()), 4.5)
        spare = max(box.height() - height(size), 0.0)
        box = box.adjusted(0, spare, 0, 0) if at_bottom else box.adjusted(0, 0, 0, -spare)
        label = self._label("facts", text, box, size, framed=True)
        label.setMarginX(1.8)
        label.setMarginY(1.8)

    def _label(self, name: str, text: str, box: QRectF, size: float, bold: bool = False, framed: bool = False) -> Any:
        label = QgsLayoutItemLabel(self.layout)
        label.setText(_literal(text))
        # QGIS 3.24 brought text formats to labels.
        if hasattr(label, "setTextFormat"):
            label.setTextFormat(QgsTextFormat.fromQFont(_font(size, bold)))
        else:
            label.setFont(_font(size, bold))
        label.setHAlign(Qt.AlignmentFlag.AlignLeft)
        self._place(label, name, box, framed)
        return label

    def _place(self, item: Any, name: str, box: QRectF, framed: bool = False) -> None:
        self.layout.addLayoutItem(item)
        item.setId(name)
        item.attemptMove(QgsLayoutPoint(box.left(), box.top()))
        item.attemptResize(QgsLayoutSize(box.width(), box.height()))
        item.setFrameEnabled(framed)
        item.setFrameStrokeColor(QColor("#777777"))
        item.setFrameStrokeWidth(QgsLayoutMeasurement(0.2))


def _font(size: float, bold: bool) -> QFont:
    font = QFont()
    font.setPointSizeF(size)
    font.setBold(bold)
    return font


def _literal(text: str) -> str:
    """A layout would run what stands between [% and %] as an expression."""
    return text.replace("[%", "[\N{ZERO WIDTH SPACE}%")
