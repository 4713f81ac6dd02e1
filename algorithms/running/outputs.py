"""A run's outputs. Files are written as drafts, and take their names only when the whole run has succeeded."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameters,
    QgsProperty,
    QgsProviderRegistry,
)

from ...core.data.grid import AffineGrid, Grid
from ...core.support.errors import KrigError
from ...core.support.files import DraftFile, publish, writing
from ...layers.compatibility import is_null
from ...layers.provenance import path_of
from ...layers.reopening import with_files_closed
from ...layers.writing.geopackage import GeoPackageUpdate, TableAddress, require_updatable
from ...layers.writing.raster_formats import raster_driver
from ...layers.writing.rasters import RasterWriter
from ...layers.writing.side_files import Written

# The destination of features that the user has mapped onto an existing layer.
APPENDED = "append:"
# Beside an older file of the same name, these would describe data that is gone.
_ADDED_ENDINGS = (".aux.xml", ".ovr", "-wal", "-shm")
_SHAPEFILE_SUFFIXES = (".shx", ".dbf", ".cpg", ".prj", ".qpj", ".qix", ".sbn", ".sbx")
# QGIS writes a table to these under another name, or without its rows, or so that it can't open it again.
_UNFIT_FOR_TABLES = (".shp", ".dbf", ".fgb", ".sqlite")


class Outputs:
    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any) -> None:
        self._algorithm, self._parameters, self._context = algorithm, parameters, context
        self._drafts: dict[str, DraftFile] = {}
        # The outputs that are tables of one GeoPackage share a draft. The key is the file's identity.
        self._packages: dict[Any, DraftFile] = {}
        # What writes to a database or appends to a layer can't be taken back, so it waits for the end of the run.
        self.last_writes: list[Callable[[], object]] = []
        # What was asked for: a path, or a layer in memory or in a database.
        self.destinations: dict[str, str] = {}
        self.results: dict[str, Any] = {}
        self.written: dict[str, Written] = {}
        # Ids of layers: the one of the sales, and those that showed the files that were replaced.
        self.sales_id = self.sales_path = ""
        self.reopened: list[str] = []

    def reserve(self) -> None:
        """Find every destination and make its draft, so that a bad one is refused before any work is done."""
        taken = self._input_files()
        for number, definition in enumerate(self._algorithm.destinationParameterDefinitions()):
            name = definition.name()
            destination = self._destination(definition)
            # The main output is always made: a model's next step may need it although its user left it empty.
            if not destination and number == 0:
                destination = definition.generateTemporaryDestination()
            if not destination:
                continue
            self.destinations[name] = destination
            identity = _output_identity(destination)
            _require_unused(name, identity, taken)
            _require_fitting_format(definition, destination)
            file, _ = identity
            if file:
                taken[identity] = f"`{name}`"
            if not _names_a_provider(destination):
                self._drafts[name] = DraftFile(destination, _companions(destination))
            elif (address := TableAddress.of(destination)) and address.is_in_geopackage and file not in self._packages:
                self._packages[file] = DraftFile(address.path, _companions(address.path))
                if _has_content(self._packages[file].destination):
                    require_updatable(self._packages[file].destination)

        def check_older_files() -> None:
            for draft in self._drafts.values():
                draft.require_replaceable()

        with_files_closed(self._context.project(), self._layers_showing(self.destinations), check_older_files)

    def wants(self, name: str) -> bool:
        return name in self.destinations

    def draft_path(self, name: str) -> Path | None:
        """Where to write an output that is a file. The writer then enters its destination in `results`."""
        return self._drafts[name].path if name in self._drafts else None

    def draft_package(self, name: str) -> Path | None:
        """For a table of a GeoPackage, return the draft that it is written to."""
        address = TableAddress.of(self.destinations[name])
        return self._packages[_identity(address.path)].path if address and address.is_in_geopackage else None

    def draft_table(self, name: str) -> tuple[str, str] | None:
        """For a table of a GeoPackage, return the destination to write to, and its source once it is published."""
        address, package = TableAddress.of(self.destinations[name]), self.draft_package(name)
        return (address.destination_in(package), address.layer_source) if address and package else None

    def write_text(self, name: str, text: str) -> None:
        if name in self._drafts:
            with writing(self.destinations[name]):
                self._drafts[name].path.write_text(text, encoding="utf-8")
            self.results[name] = self.destinations[name]

    def write_bytes(self, name: str, content: bytes) -> None:
        with writing(self.destinations[name]):
            self._drafts[name].path.write_bytes(content)
        self.results[name] = self.destinations[name]

    @contextmanager
    def raster(
        self, name: str, grid: Grid | AffineGrid, crs: Any, bands: Sequence[str] = ("",)
    ) -> Iterator[RasterWriter]:
        """A writer, which the block must finish."""
        with RasterWriter(self._drafts[name].path, self.destinations[name], grid, crs, bands) as writer:
            yield writer
        self.results[name] = self.destinations[name]

    def publish(self) -> None:
        """Give the drafts their names, and show the new data in the layers that had the older files open."""
        written = [name for name in self.destinations if name in self.results]
        packages = [draft for draft in self._packages.values() if draft.path.exists()]
        updates = [draft for draft in packages if _has_content(draft.destination)]
        drafts = [self._drafts[name] for name in written if name in self._drafts]
        drafts += [draft for draft in packages if draft not in updates]
        for draft in drafts:
            draft.flush()
        for write in self.last_writes:
            write()

        def replace_older() -> None:
            with ExitStack() as stack:
                commits = []
                for draft in updates:
                    update = stack.enter_context(GeoPackageUpdate(draft.destination))
                    update.copy_tables_of(draft.path)
                    commits.append(update.commit)
                publish(drafts, commits)

        self.reopened = self._layers_showing(written)
        with_files_closed(self._context.project(), self.reopened, replace_older)

    def discard(self) -> None:
        for draft in (*self._drafts.values(), *self._packages.values()):
            draft.discard()

    def _destination(self, definition: Any) -> str:
        value: Any = self._parameters.get(definition.name())
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            if value.useRemapping():
                return APPENDED
            value = value.sink
        if isinstance(value, QgsProperty):
            value = value.valueAsString(self._context.expressionContext())[0]
        if is_null(value) or not str(value):
            return ""
        if value == QgsProcessing.TEMPORARY_OUTPUT:
            return definition.generateTemporaryDestination()
        if _names_a_provider(str(value)):
            if definition.type() != "sink":
                raise KrigError(f"`{definition.name()}` must be a file.")
            return str(value)
        is_bare = not Path(value).suffix and not Path(value).is_dir()
        return f"{value}.{definition.defaultFileExtension()}" if is_bare else str(value)

    def _input_files(self) -> dict[tuple[Any, str], str]:
        files = {}
        for definition in self._algorithm.parameterDefinitions():
            value, kind = self._parameters.get(definition.name()), definition.type()
            if is_null(value) or kind not in ("file", "source", "raster", "multilayer", "layer", "vector"):
                continue
            if kind == "file":
                places = [(QgsProcessingParameters.parameterAsFile(definition, value, self._context), "")]
            elif kind == "multilayer" and definition.layerType() == QgsProcessing.SourceType.TypeFile:
                paths = QgsProcessingParameters.parameterAsFileList(definition, value, self._context)
                places = [(path, "") for path in paths]
            else:
                value = getattr(value, "source", value) if hasattr(value, "selectedFeaturesOnly") else value
                layers = QgsProcessingParameters.parameterAsLayerList(definition, value, self._context)
                places = list(map(_place_of, layers))
                if layers and definition.name() == "INPUT":
                    self.sales_id, self.sales_path = layers[0].id(), path_of(layers[0])
            for path, table in places:
                if path:
                    files[_identity(path), table] = f"the input `{definition.name()}`"
        return files

    def _layers_showing(self, names: Iterable[str]) -> list[str]:
        """The ids of the project's layers that read from those outputs' files."""
        project = self._context.project()
        places = [_output_identity(self.destinations[name]) for name in names]
        layers = [] if project is None else project.mapLayers().values()
        return [
            layer.id()
            for layer in layers
            if layer.providerType() in ("ogr", "gdal") and any(_reads_from(layer, *place) for place in places)
        ]


def _reads_from(layer: Any, file: Any, table: str) -> bool:
    path = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()).get("path")
    return bool(path) and _identity(path) == file and (not table or _place_of(layer)[1] == table)


def _require_unused(name: str, identity: tuple[Any, str], taken: dict[tuple[Any, str], str]) -> None:
    """An identity is a file and a table in it. An empty table stands for the whole file."""
    file, table = identity
    for (other_file, other_table), other in taken.items():
        if other_file == file and (not other_table or not table or other_table == table):
            raise KrigError(f"`{name}` would overwrite {other}: give it another name.")


def _require_fitting_format(definition: Any, destination: str) -> None:
    if definition.type() == "rasterDestination":
        raster_driver(destination)
    is_table = definition.type() == "sink" and definition.dataType() == QgsProcessing.SourceType.TypeVector
    if is_table and (suffix := Path(destination).suffix.lower()) in _UNFIT_FOR_TABLES:
        raise KrigError(
            f"`{definition.name()}` is a table without geometry, which can't be written as {suffix}: use .gpkg or .csv."
        )


def _place_of(layer: Any) -> tuple[str, str]:
    """A layer's file, if it has one, and its table there."""
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    table = parts.get("layerName")
    if not isinstance(table, str) or not table:
        tables = layer.dataProvider().subLayers() if layer.providerType() == "ogr" else []
        table = tables[0].split(layer.dataProvider().sublayerSeparator())[1] if len(tables) == 1 else ""
    return parts.get("path") or "", table.lower()


def _names_a_provider(destination: str) -> bool:
    """'memory:' or 'ogr:dbname=…', but not 'C:\\maps'."""
    return re.match(r"\w{3,}:", destination) is not None


def _output_identity(destination: str) -> tuple[Any, str]:
    if not _names_a_provider(destination):
        return _identity(destination), ""
    address = TableAddress.of(destination)
    return (_identity(address.path), address.table.lower()) if address else (None, "")


def _has_content(file: Path) -> bool:
    return file.exists() and file.stat().st_size > 0


def _identity(path: str) -> Any:
    """The same for every name of one file: links, relative paths, and letter case where that doesn't count."""
    if os.path.exists(path) and os.stat(path).st_ino:
        return os.stat(path).st_dev, os.stat(path).st_ino
    return os.path.normcase(os.path.realpath(path))


def _companions(destination: str) -> list[str]:
    suffix = Path(destination).suffix
    return [*(suffix + ending for ending in _ADDED_ENDINGS), *(_SHAPEFILE_SUFFIXES if suffix.lower() == ".shp" else ())]
