"""The parameters of the pages that go to a client."""

from __future__ import annotations

from typing import Any

from ...layers.cases.case import Particulars
from ...reports.client.firm import logo_from, remembered
from ...reports.client.language import Language
from ..running.run import Run
from . import declare


def language_parameter() -> Any:
    help_text = "A code: en, pl, es, pt, or one that you added. It also sets how numbers and dates look. Empty: en."
    return declare.text("LANGUAGE", "Language", help_text)


def read_language(run: Run) -> Language:
    return Language(run.text("LANGUAGE"))


def document_parameters() -> list[Any]:
    of_panel = "Empty: as it was last given in the panel."
    return [
        language_parameter(),
        declare.field("ADDRESS_FIELD", "Address", "The targets' field that names each in the document.", "TARGETS"),
        declare.text("CLIENT", "Client", "For the document."),
        declare.text("PURPOSE", "Purpose of the valuation", "For the document."),
        declare.text("CURRENCY", "Currency", "For the document, such as EUR."),
        declare.text("AREA_UNIT", "Unit of area", "For the document, such as m²."),
        declare.text("ASSUMPTIONS", "Assumptions", "For the document, beside those that Krig lists."),
        declare.text("VALUER", "Valuer's name", of_panel),
        declare.text("FIRM", "Firm", of_panel),
        declare.file("LOGO", "Firm's logo", of_panel, "Pictures (*.png *.jpg *.jpeg);;All files (*.*)"),
    ]


def read_particulars(run: Run) -> Particulars:
    usual = remembered()
    return Particulars(
        **{name: run.text(name.upper()) for name in ("client", "purpose", "currency", "area_unit", "assumptions")},
        valuer=run.text("VALUER") or usual.valuer,
        firm=run.text("FIRM") or usual.firm,
        logo=logo_from(run.path("LOGO")) if run.has("LOGO") else usual.logo,
        language=read_language(run).code,
    )
