"""Writes docs/algorithms.md from the algorithms themselves. Usage: make reference"""

from __future__ import annotations

import os
from collections import Counter
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingParameterDefinition

TARGET = Path(__file__).resolve().parent.parent / "docs" / "algorithms.md"

_KINDS = {
    "source": "layer",
    "vector": "layer",
    "multilayer": "rasters",
    "distance": "metres",
    "datetime": "date",
    "enum": "choice",
    "string": "text",
    "boolean": "true or false",
    "sink": "layer output",
    "rasterDestination": "raster output",
    "fileDestination": "file output",
}
_HEADER = "| Parameter | Meaning |\n|---|---|"


def reference(provider: Any) -> str:
    """A row that several algorithms have word for word is listed once."""
    algorithms = sorted(
        (each for each in provider.algorithms() if hasattr(each, "paragraphs")),
        key=lambda each: (each.group(), each.name()),
    )
    rows = {each.name(): {one.name(): _row(one) for one in each.parameterDefinitions()} for each in algorithms}
    shared: dict[str, str] = {}
    for (name, row), count in Counter(entry for own in rows.values() for entry in own.items()).most_common():
        if count >= 2:
            shared.setdefault(name, row)
    lines = [
        "# Algorithms",
        "`make reference` writes this page from the algorithms' own help. After a parameter stand its kind and any default. "
        "A choice is given by its number. An "
        "algorithm's first output goes to a temporary file if it is left empty; other empty outputs are not written.",
    ]
    for algorithm in algorithms:
        own = rows[algorithm.name()]
        common = [f"`{name}`" for name, row in own.items() if shared.get(name) == row]
        lines += [f"## {algorithm.displayName()}: `krig:{algorithm.name()}`", algorithm.paragraphs()[0]]
        if len(common) < len(own):
            lines.append("\n".join([_HEADER, *(row for name, row in own.items() if shared.get(name) != row)]))
        if common:
            lines.append(f"[Shared parameters](#shared-parameters): {', '.join(common)}.")
        if algorithm.numbers:
            lines.append(f"Numbers returned: {', '.join(f'`{name}`' for name, _ in algorithm.numbers)}.")
    lines += ["## Shared parameters", "\n".join([_HEADER, *(row for _, row in sorted(shared.items()))])]
    return "\n\n".join(lines) + "\n"


def _row(parameter: Any) -> str:
    kind, default = _KINDS.get(parameter.type(), parameter.type()), parameter.defaultValue()
    kind += "s" * bool(hasattr(parameter, "allowMultiple") and parameter.allowMultiple())
    optional = parameter.flags() & QgsProcessingParameterDefinition.Flag.FlagOptional
    if isinstance(default, (int, float, list)):
        default = ", ".join(
            str(value).lower().removesuffix(".0") for value in (default if isinstance(default, list) else [default])
        )
    else:
        default = "" if optional else "required"
    meaning = f"{parameter.description()}. {parameter.help().strip()}"
    if parameter.type() == "enum":
        meaning += " " + "; ".join(f"{number}: {option}" for number, option in enumerate(parameter.options())) + "."
    return f"| `{parameter.name()}` ({', '.join(filter(None, [kind, default]))}) | {meaning.replace('|', '&#124;')} |"


if __name__ == "__main__":
    from .benchmark.harness import start_qgis

    TARGET.write_text(reference(start_qgis()[1].provider), encoding="utf-8")
    # QGIS 3.22 may crash while Python takes its objects down.
    os._exit(0)
