"""Which raster formats can hold predictions."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

from osgeo import gdal
from qgis.core import QgsRasterFileWriter

from ...core.support.errors import KrigError

# They keep only a reference to another file, or only whole numbers, or no NoData.
_UNFIT_DRIVERS = ("VRT", "PNG", "JPEG", "BMP", "GIF", "XPM", "WEBP", "PNM", "PDF", "MBTiles", "JP2OpenJPEG", "FITS")
# GDAL lists these as writable, but they take only data of their own special shape.
_SPECIAL_DRIVERS = ("BLX", "CALS", "NTv2", "KMLSUPEROVERLAY", "MRF", "Leveller", "OpenFileGDB")
# GDAL doesn't say which formats take several bands of reals, and some others silently keep only the first.
_DRIVERS_WITH_BANDS = ("GTiff", "HFA", "ENVI", "EHdr", "ERS", "PCIDSK", "RRASTER")
# These hold no CRS, since their cells are in degrees by definition. Each has a fixed NoData.
GEOGRAPHIC_DRIVERS = {"GTX": -88.8888}


def raster_driver(destination: str, bands: int = 1) -> str:
    suffix = Path(destination).suffix
    driver = "GTiff" if suffix.lower() in (".tif", ".tiff") else QgsRasterFileWriter.driverForExtension(suffix)
    metadata = gdal.GetDriverByName(driver).GetMetadata() if driver else {}
    can_create = "DCAP_CREATE" in metadata or "DCAP_CREATECOPY" in metadata
    takes_reals = "Float32" in metadata.get("DMD_CREATIONDATATYPES", "Float32")
    if not can_create or not takes_reals or driver in (*_UNFIT_DRIVERS, *_SPECIAL_DRIVERS):
        raise KrigError(f"A '{suffix}' file can't hold a raster of real numbers: use .tif.")
    if bands > 1 and driver not in _DRIVERS_WITH_BANDS:
        raise KrigError(f"A '{suffix}' file can't hold {bands} bands of real numbers: use .tif.")
    return driver


def raster_extensions() -> list[str]:
    """Return the extensions that a form should offer, GeoTIFF's first."""
    extensions = []
    for extension in dict.fromkeys(["tif", "asc", "xyz", *QgsRasterFileWriter.supportedFormatExtensions()]):
        with suppress(KrigError):
            raster_driver(f"map.{extension}")
            extensions.append(extension)
    return extensions
