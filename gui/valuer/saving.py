"""Keeping cases in the project and in files, and writing their documents."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

from qgis.core import QgsProject
from qgis.PyQt.QtWidgets import QFileDialog, QWidget

from ...core.covariance.model_file import read_file
from ...core.support.errors import KrigError
from ...core.support.files import drafted
from ...layers.cases.case import Case
from ...layers.cases.case_file import format_case, parse_case
from ...reports.client.valuation import add_case, documents
from ...reports.report import Report

SCOPE = "krig"
_KEPT, _SHOWN = "valuer/cases", "valuer/shown"


def kept_cases() -> list[Case]:
    """Those that this Krig can't read stay in the project, unlisted."""
    cases = []
    for text in QgsProject.instance().readListEntry(SCOPE, _KEPT)[0]:
        with suppress(KrigError):
            cases.append(parse_case(text))
    return cases


def keep(case: Case, is_kept: bool = True) -> None:
    project, text = QgsProject.instance(), format_case(parse_case(format_case(case)))
    others = [each for each in project.readListEntry(SCOPE, _KEPT)[0] if each != text]
    project.writeEntry(SCOPE, _KEPT, others + [text] * is_kept)


def remember_shown(case: Case | None) -> None:
    if case is None:
        QgsProject.instance().removeEntry(SCOPE, _SHOWN)
    else:
        QgsProject.instance().writeEntry(SCOPE, _SHOWN, format_case(case))


def recall_shown() -> Case | None:
    with suppress(KrigError):
        return parse_case(QgsProject.instance().readEntry(SCOPE, _SHOWN)[0])
    return None


def read_case(path: str) -> Case:
    return read_file(path, parse_case, "file")


def path_to_open(parent: QWidget, title: str, kinds: str) -> str:
    return QFileDialog.getOpenFileName(parent, title, str(_folder()), kinds)[0]


def path_to_save(parent: QWidget, title: str, name: str, kinds: dict[str, str]) -> Path | None:
    """`kinds` gives the suffix for each of the dialog's filters."""
    chosen, kind = QFileDialog.getSaveFileName(parent, title, str(_folder() / name), ";;".join(kinds))
    if not chosen or Path(chosen).suffix.lower() in kinds.values():
        return Path(chosen) if chosen else None
    path = Path(chosen + kinds.get(kind, next(iter(kinds.values()))))
    # The dialog has asked only about the name as it was typed.
    if path.exists():
        raise KrigError(f"{path} exists. To replace it, choose it by its whole name.")
    return path


def write(path: Path, content: bytes) -> None:
    with drafted(path) as (draft,):
        draft.write_bytes(content)


def write_document(path: Path, case: Case) -> None:
    pages = Report()
    add_case(pages, case)
    pdf, odt = documents(pages, case.particulars)
    write(path, odt if path.suffix.lower() == ".odt" else pdf)


def _folder() -> Path:
    return Path(QgsProject.instance().homePath() or Path.home())
