"""The sections on probabilities of exceeding thresholds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.covariance.model import Model
from ..core.validation.scores import Exceedances
from ..core.variogram.empirical import Variogram
from ..layers.ramps import UNCERTAINTY
from ..layers.writing.maps import Picture
from .plots.chart import Chart
from .plots.figures import variogram_chart
from .plots.marks import Curve, Dots, Mark
from .report import Report
from .sections import add_pictures

# By method, its scores at each threshold.
Scored = Mapping[str, Sequence[Exceedances]]

_HEADINGS = {
    "method": "Method",
    "threshold": "Threshold",
    "count": "Sales",
    "share": "Share above",
    "brier": "Brier score",
    "brier_share": "That of the plain share",
    "skill": "Skill",
}


def brier_table(scored: Scored) -> dict[str, Any]:
    rows = [each for found in scored.values() for each in found]
    return {
        "method": np.array([name for name, found in scored.items() for _ in found], str),
        "threshold": np.array([each.threshold for each in rows], float),
        "count": np.array([len(each) for each in rows], int),
        "share": np.array([each.share for each in rows], float),
        "brier": np.array([each.brier for each in rows], float),
        "brier_share": np.array([each.brier_of_share for each in rows], float),
        "skill": np.array([each.skill for each in rows], float),
    }


def add_probability_maps(report: Report, bands: Sequence[str], pictures: Sequence[Picture]) -> None:
    report.heading("Maps")
    report.paragraph("The probability, from 0 to 1, that a new sale lies above each threshold.")
    for band in bands:
        add_pictures(report, f"Probability of {band}", band, UNCERTAINTY, pictures, limits=(0.0, 1.0))


def add_indicator_variograms(report: Report, fits: Sequence[tuple[Variogram, Model]]) -> None:
    report.heading("Variograms and models")
    report.paragraph(
        "Half the share of pairs that lie on opposite sides of the threshold, by their distance. The curve is fitted to the "
        "sales themselves, so it may miss the dots."
    )
    for variogram, model in fits:
        chart = variogram_chart(variogram, model)
        report.plot(replace(chart, title=variogram.variables[0], y_label="Semivariance"), "Variogram")


def add_exceedances(report: Report, explanation: str, scored: Scored) -> None:
    report.heading("How good are the probabilities?")
    report.paragraph(
        f"{explanation} The Brier score is the mean squared gap between a probability and what happened, so lower is "
        "better. The plain share gives every sale the same probability. Skill is 0 for doing no better than that, and "
        "1 for being always sure and right."
    )
    table = brier_table(scored)
    table["threshold"] = [f"{threshold:.10g}" for threshold in table["threshold"]]
    report.table({_HEADINGS[name]: column for name, column in table.items()})
    report.paragraph(
        "Reliable probabilities lie along the diagonal: of the sales that got 0.7, seven in ten exceed the threshold. "
        "Larger dots stand for more sales, and small ones stray by chance."
    )
    for at_threshold in zip(*scored.values()):
        if at_threshold[0].brier_of_share:
            report.plot(_reliability_chart(dict(zip(scored, at_threshold))), "Reliability plot")


def _reliability_chart(by_method: Mapping[str, Exceedances]) -> Chart:
    ends = np.array([0.0, 1.0])
    marks: list[Mark] = [Curve(ends, ends, None, guide=True)]
    for series, (name, found) in enumerate(by_method.items()):
        probabilities, shares, counts = found.reliability()
        label = name.capitalize() if len(by_method) > 1 else ""
        marks.append(
            Dots(probabilities, shares, series, label, 2 + 8 * np.sqrt(counts / len(found)), 0.85, joined=True)
        )
    title = f"Reliability above {found.threshold:.10g}"
    return Chart(title, "Predicted probability", "Share that exceeded", marks, (-0.05, 1.05), (-0.05, 1.05))
