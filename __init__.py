"""Krig: kriging of property prices, as a QGIS plugin and as the library `krig.core`."""

from __future__ import annotations

from typing import Any


def classFactory(iface: Any) -> Any:
    # Imported here so that `krig.core` works without QGIS.
    from .krig_plugin import KrigPlugin

    return KrigPlugin(iface)
