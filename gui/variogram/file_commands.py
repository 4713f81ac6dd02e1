"""Loading and saving models, and exporting plots."""

from __future__ import annotations

from pathlib import Path
from typing import Callable

from qgis.PyQt.QtCore import QObject, Qt
from qgis.PyQt.QtWidgets import QFileDialog, QWidget

from ...core.covariance.model_file import read_model, write_model
from ...core.support.errors import KrigError
from ...core.support.files import drafted
from ...reports.plots.export import Plot, as_png, as_svg
from ..shared import settings
from .data_panel import DataPanel
from .workbench import Workbench


class FileCommands(QObject):
    """Each takes what it writes before it asks for a path, because results go on arriving meanwhile."""

    def __init__(self, window: QWidget, bench: Workbench, data: DataPanel) -> None:
        super().__init__(window)
        self._bench, self._data = bench, data

    def load(self) -> None:
        self._ask(self.tr("Load model"), {self.tr("Krig models (*.json)"): "json"}, "", self._load)

    def save(self) -> None:
        if (model := self._bench.model) is not None:
            filters = {self.tr("Krig models (*.json)"): "json"}
            self._ask(self.tr("Save model"), filters, "model", lambda path: write_model(model, path))

    def export(self, plot: Plot, width: int, height: int) -> None:
        def write(path: Path) -> None:
            if path.suffix.lower() not in (".png", ".svg"):
                raise KrigError(self.tr("The file's name must end in .png or .svg."))
            try:
                render = as_svg if path.suffix.lower() == ".svg" else as_png
                content = render(plot, width, height)
            except ImportError as error:
                raise KrigError(self.tr("This QGIS lacks PyQt's SVG module: export a PNG.")) from error
            with drafted(path) as (draft,):
                draft.write_bytes(content)

        filters = {self.tr("PNG images (*.png)"): "png", self.tr("SVG drawings (*.svg)"): "svg"}
        self._ask(self.tr("Export plot"), filters, "variogram", write)

    def _load(self, path: Path) -> None:
        model = read_model(path)
        if self._data.choice() is None:
            raise KrigError(self.tr("Choose a layer of sales and its price field first."))
        model = self._data.follow(model)
        self._bench.choose(self._data.choice(), model)

    def _ask(self, title: str, filters: dict[str, str], new_name: str, use: Callable[[Path], None]) -> None:
        """`new_name` is empty for a file that must exist."""
        folder = settings.recall("folder", str(Path.home()))
        chooser = QFileDialog(self.parent(), title, folder, ";;".join(filters))
        chooser.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        if new_name:
            chooser.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
            chooser.setDefaultSuffix(next(iter(filters.values())))
            chooser.filterSelected.connect(lambda name: chooser.setDefaultSuffix(filters.get(name, "")))
            chooser.selectFile(new_name)
        else:
            chooser.setFileMode(QFileDialog.FileMode.ExistingFile)

        def take(name: str) -> None:
            settings.remember("folder", str(Path(name).parent))
            self._bench.complain("")
            try:
                use(Path(name))
            except KrigError as error:
                self._bench.complain(error.message)
            except OSError as error:
                self._bench.complain(str(error))

        chooser.fileSelected.connect(take)
        # No event loop of its own, inside which the plugin could be unloaded.
        chooser.open()
