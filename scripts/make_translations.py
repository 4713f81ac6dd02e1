"""Brings the translation files up to date with the texts of the client's pages. Usage: make translations [NEW=de]"""

from __future__ import annotations

import ast
import sys
from pathlib import Path
from xml.etree import ElementTree

ROOT = Path(__file__).resolve().parent.parent
FOLDER = ROOT / "resources" / "translations"


def source_texts() -> list[str]:
    """Return the first argument of each call of a language, or of `marked`."""
    texts = []
    for path in [*sorted((ROOT / "reports" / "client").glob("*.py")), ROOT / "algorithms" / "map_sheet.py"]:
        for call in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(call, ast.Call) and ast.unparse(call.func) in ("say", "self", "marked") and call.args:
                texts += [str(call.args[0].value)] if isinstance(call.args[0], ast.Constant) else []
    return sorted(set(texts))


def write(path: Path, known: dict[str, str]) -> None:
    root = ElementTree.Element("TS", version="2.1", language=path.stem[5:], sourcelanguage="en")
    context = ElementTree.SubElement(root, "context")
    ElementTree.SubElement(context, "name").text = "Krig"
    for text in source_texts():
        message = ElementTree.SubElement(context, "message")
        ElementTree.SubElement(message, "source").text = text
        ElementTree.SubElement(
            message, "translation", {} if known.get(text) else {"type": "unfinished"}
        ).text = known.get(text)
    ElementTree.indent(root, " ")
    body = ElementTree.tostring(root, "unicode")
    path.write_text(f'<?xml version="1.0" encoding="utf-8"?>\n<!DOCTYPE TS>\n{body}\n', encoding="utf-8")


def main() -> None:
    for path in {*FOLDER.glob("*.ts"), *(FOLDER / f"krig_{code}.ts" for code in sys.argv[1:])}:
        messages = ElementTree.parse(path).iter("message") if path.exists() else ()
        write(path, {each.findtext("source", ""): each.findtext("translation", "") for each in messages})


if __name__ == "__main__":
    main()
