"""Where the plugin's own files are."""

from __future__ import annotations

import configparser
from pathlib import Path

from qgis.core import Qgis

RESOURCES = Path(__file__).resolve().parent.parent / "resources"


def version() -> str:
    metadata = configparser.ConfigParser()
    metadata.read(RESOURCES.parent / "metadata.txt", encoding="utf-8")
    return metadata["general"]["version"]


def made_with() -> str:
    return f"Krig {version()}, QGIS {Qgis.QGIS_VERSION.split('-')[0]}"
