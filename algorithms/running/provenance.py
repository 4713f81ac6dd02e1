"""Giving every layer that a run wrote its style and its provenance."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core.data.dates import format_year
from ...layers.credentials import without_secrets
from ...layers.provenance import Provenance, relative
from ...layers.reading.sales import Sales
from ...layers.resources import version
from ...layers.writing.geopackage import TableAddress
from ...layers.writing.side_files import store_with_features, store_with_raster
from .run import Run

# The first of these that a run wrote is the one that a map sheet shows in its inset.
_UNCERTAINTIES = ("OUTPUT_UNCERTAINTY", "OUTPUT_STDDEV", "OUTPUT_VARIANCE", "OUTPUT_STDERR", "OUTPUT_PROBABILITY")
_UUID_LENGTH = 36


def record_sales(run: Run, sales: Sales) -> None:
    run.record(sales=str(len(sales.samples)), source=without_secrets(run.source("INPUT").sourceName()))
    run.record(field=run.text("FIELD"), area=run.text("AREA_FIELD"))
    dates = sales.samples.attributes.dates
    if dates is not None and not np.isnan(dates).all():
        run.record(first_sale=format_year(np.nanmin(dates)), last_sale=format_year(np.nanmax(dates)))


def provenance_of(run: Run, definition: Any) -> Provenance:
    algorithm, name, outputs, about = run.algorithm, definition.name(), run.outputs, run.provenance
    style, subject = algorithm.styles.get(name), about.subject
    unit = (
        style.unit.format(subject=run.text("UNIT") or about.unit or subject, threshold=run.text("THRESHOLD"))
        if style
        else ""
    )
    about = replace(
        about,
        shows=about.shows or " of ".join(filter(None, [definition.description(), subject])),
        algorithm=about.algorithm or algorithm.name(),
        output=name,
        unit=unit,
        method=", ".join(filter(None, [about.method, algorithm.displayName()])),
        version=version(),
        # A layer's id begins with its name, which may hold a password.
        sales_layer=(about.sales_layer or outputs.sales_id)[-_UUID_LENGTH:],
    )
    address = TableAddress.of(outputs.destinations[name])
    file = address.path if address else outputs.destinations[name]
    if not (address or outputs.draft_path(name)):
        return about
    uncertainty = next((outputs.destinations[each] for each in _UNCERTAINTIES if outputs.draft_path(each)), "")
    return replace(
        about,
        file=Path(file).name,
        sales_path=relative(about.sales_path, file),
        uncertainty_path=relative(about.uncertainty_path or uncertainty, file),
    )


def store_provenance(run: Run) -> None:
    outputs = run.outputs
    taken: set[Path] = set()
    for definition in run.algorithm.destinationParameterDefinitions():
        name = definition.name()
        if name not in outputs.results or definition.type() == "fileDestination":
            continue
        run.progress(0, 0)(0.0)
        style, about, destination = (
            run.algorithm.styles.get(name),
            provenance_of(run, definition),
            outputs.destinations[name],
        )
        draft, address = outputs.draft_path(name), TableAddress.of(destination)
        if draft and definition.type() == "rasterDestination":
            run.pass_on(store_with_raster(draft, Path(destination), style, about, taken))
        elif draft:
            run.pass_on(store_with_features(draft, Path(destination), "", outputs.written[name], style, about, taken))
        elif address and (package := outputs.draft_package(name)):
            store_with_features(package, Path(address.path), address.table, outputs.written[name], style, about, taken)
        elif destination.startswith("memory:"):
            about.put_on(run.context.getMapLayer(outputs.results[name]))
