"""Writing the report on the panel's property, as PDF and as HTML."""

from __future__ import annotations

from pathlib import Path

from ...core.support.files import drafted
from ...layers.appraising import ValuedTargets
from ...reports.cleaning import add_reasons
from ...reports.property import add_property
from ...reports.report import Report, made_with
from .market import Market

CONFIDENCE = 90.0


def save_report(market: Market, valued: ValuedTargets, path: Path) -> Path:
    """Returns the PDF. The HTML gets a name of its own if another file has the PDF's, and isn't an earlier report."""
    pdf = path if path.suffix.lower() == ".pdf" else path.with_name(f"{path.name}.pdf")
    page, number = pdf.with_suffix(".html"), 1
    # The user has agreed to replace the PDF alone.
    while page.exists() and not (pdf.exists() and b"Made with Krig" in page.read_bytes()):
        number += 1
        page = pdf.with_name(f"{pdf.stem} ({number}).html")
    report, name = Report(), valued.targets.names.title(0)
    add_property(report, valued, f"Property: {name}" if name else "The property", CONFIDENCE)
    report.place_notes()
    add_reasons(report, market.sales)
    parts = "Valuation", f"From {len(market.sales.samples):,} sales in {market.layer_name}", market.notes, made_with()
    with drafted(pdf, page) as (pdf_draft, page_draft):
        page_draft.write_text(report.page(*parts), encoding="utf-8")
        pdf_draft.write_bytes(report.pdf(*parts))
    return pdf
