"""The importer's parameters. Whatever is left empty is found from the file."""

from __future__ import annotations

from typing import Any

from ...layers.importing.settings import KIND_PARAMETERS, ImportSettings
from ...layers.text.dates import DATE_ORDERS
from ...layers.text.numbers import DECIMAL_MARKS
from ..running.run import Run
from . import declare
from .data import date_order_parameter, decimal_mark_parameter


def import_parameters() -> list[Any]:
    file_filter = "Tables (*.csv *.CSV *.txt *.TXT *.tsv *.gz *.xlsx *.XLSX *.xlsm *.ods);;All files (*.*)"
    listed = "Names, or numbers from 1, separated by commas or semicolons."
    return [
        declare.required(
            declare.file(
                "INPUT", "File of sales", "CSV, TXT, XLSX or ODS, a sale to a row. It may be gzipped.", file_filter
            )
        ),
        declare.basic(
            declare.text(
                "X_FIELD",
                "Longitude or easting column",
                "Its name, or its number from 1; given alone, the column that holds both coordinates. Empty: detected.",
            )
        ),
        declare.basic(
            declare.text("Y_FIELD", "Latitude or northing column", "Its name, or its number from 1. Empty: detected.")
        ),
        declare.basic(
            declare.crs(
                "CRS",
                "CRS of the coordinates",
                "Nothing is reprojected. Empty: EPSG:4326 for degrees; other coordinates get no CRS, with a warning.",
            )
        ),
        declare.unless_selected(
            declare.choice(
                "AXIS_ORDER",
                "Order in a combined column",
                "Empty: as the column's name or values show; failing that latitude before longitude, easting before northing.",
                ["Longitude or easting first", "Latitude or northing first"],
            ),
            "detected",
        ),
        declare.text(
            "ENCODING", "Encoding", "Of a text file, such as UTF-8 or windows-1250. Empty: found from the text."
        ),
        declare.text(
            "SEPARATOR",
            "Separator",
            "Of a text file: one character, or the word tab, semicolon, bar, comma or space. Empty: found from the text.",
        ),
        declare.text(
            "SHEET", "Sheet", "Of a workbook: its name, or its number from 1. Empty: the one with coordinates."
        ),
        declare.integer(
            "HEADER_ROW",
            "Row of column names",
            "Counted from 1, empty rows included; 0 if there is none. Empty: found below any titles.",
            minValue=0,
        ),
        decimal_mark_parameter(),
        date_order_parameter(),
        declare.text("TEXT_FIELDS", "Columns to keep as text", f"For codes that look like numbers or dates. {listed}"),
        declare.text("NUMBER_FIELDS", "Columns to read as numbers", f"For numbers taken for codes or dates. {listed}"),
        declare.text(
            "DATE_FIELDS", "Columns to read as dates", f"For dates taken for numbers, such as 42738. {listed}"
        ),
    ]


def read_settings(run: Run) -> ImportSettings:
    return ImportSettings(
        run.text("X_FIELD").strip(),
        run.text("Y_FIELD").strip(),
        run.crs("CRS"),
        run.choice("AXIS_ORDER", (False, True)),
        run.text("ENCODING").strip(),
        run.text("SEPARATOR"),
        run.text("SHEET").strip(),
        run.integer("HEADER_ROW"),
        run.choice("DECIMAL_MARK", DECIMAL_MARKS),
        run.choice("DATE_ORDER", DATE_ORDERS),
        {kind: run.text(name) for kind, name in KIND_PARAMETERS.items()},
    )
