"""Models and their errors in plain words."""

from __future__ import annotations

import math

import numpy as np
from qgis.PyQt.QtCore import QCoreApplication

from ...core.covariance.model import Model
from ...core.data.transforms import IDENTITY, LOG
from ...core.support.notes import Note
from ...core.validation.scores import Errors
from ...layers.readable import readable
from .study import Study
from .trial import Preview

# A lognormal price with a spread of 30% is about this skewed.
_SKEWED = 1.0
# A fit may leave a structure next to no sill, and its range is then arbitrary. This share of the spatial sill counts.
_LEAST_SILL_SHARE = 0.05
# Among this many normal errors, one makes half of the sum of squares in under one case in a thousand.
_FEWEST_FOR_DOMINANCE = 30


def meaning(model: Model, fitted_by: str) -> str:
    """What the model says of the primary variable."""
    least = _LEAST_SILL_SHARE * (model.total_sill - model.nugget)[0, 0]
    structures = [structure for structure in model.spatial if structure.sills[0, 0] > least]
    if not structures:
        return QCoreApplication.translate("Explanations", "In this model nearby sales tell nothing about a price.")
    if model.bounded:
        longest = max(structures, key=lambda structure: structure.range or 0.0)
        share = readable(round(100 * (1 - model.nugget[0, 0] / model.total_sill[0, 0])))
        if model.covariates:
            text = QCoreApplication.translate(
                "Explanations",
                "Location accounts for {0}% of what the covariates leave, and links sales up to {1} apart.",
            )
        else:
            text = QCoreApplication.translate(
                "Explanations", "Location accounts for {0}% of the variation, and links sales up to {1} apart."
            )
        text = text.format(share, _distance(longest.range or 0.0))
    else:
        text = QCoreApplication.translate("Explanations", "Differences keep growing with distance, without a limit.")
    if fitted_by == "likelihood":
        text += " " + QCoreApplication.translate(
            "Explanations", "The curve is fitted to the sales themselves (by likelihood), so it may miss the dots."
        )
    return text


def verdict(errors: Errors) -> str:
    """Whether the model predicts better than the average, and whether it knows how well."""
    found = errors.statistics()
    if not math.isfinite(found["rmse"] + found["coverage"]):
        return ""
    gain = round(100 * (1 - found["rmse"] / float(errors.observed.std())))
    if gain >= 1:
        text = QCoreApplication.translate("Explanations", "Errors are {0}% smaller than with one average for all.")
    else:
        text = QCoreApplication.translate("Explanations", "One average for all would predict as well.")
    # Three standard errors of a mean of squared normal values, and no less than matters in practice.
    allowance = 1 + max(3 * math.sqrt(2 / found["count"]), 0.25)
    if found["z_mean_square"] > allowance:
        honesty = QCoreApplication.translate(
            "Explanations", "The model understates its uncertainty: raise the nugget or sill."
        )
    elif found["z_mean_square"] < 1 / allowance:
        honesty = QCoreApplication.translate(
            "Explanations", "The model overstates its uncertainty: lower the nugget or sill."
        )
    else:
        honesty = QCoreApplication.translate("Explanations", "The model's stated uncertainty is about right.")
    return f"{text.format(readable(gain))} {honesty}"


def notes_on_preview(study: Study, preview: Preview) -> list[Note]:
    """Return the predictor's notes in the dialog's terms, and what its map stands for."""
    notes = []
    for note in preview.predictor.notes:
        if note.code == "other_covariates":
            text = QCoreApplication.translate(
                "Explanations", "The model was fitted to {0}, but is used for {1}: tick its covariates, or press Fit."
            )
            notes.append(Note(text.format(note.figures["fitted"], note.figures["given"]), warning=True))
        else:
            notes.append(note)
    if reference := reference_property(study, preview):
        text = QCoreApplication.translate("Explanations", "The preview is for a reference property with {0}.")
        notes.append(Note(text.format(reference)))
    return notes


def notes_on_errors(study: Study, errors: Errors) -> list[Note]:
    """Return the warnings on what would make the statistics mislead."""
    notes = []
    known = np.isfinite(errors.predicted)
    if not known.all():
        text = QCoreApplication.translate(
            "Explanations", "The statistics leave out {0} of {1} sales, which can't be predicted from the others."
        )
        notes.append(Note(text.format(readable(float((~known).sum()), 1), readable(len(known), 1)), warning=True))
    squares = np.where(known, errors.error**2, 0.0)
    if known.sum() >= _FEWEST_FOR_DOMINANCE and squares.max() > squares.sum() / 2:
        text = QCoreApplication.translate(
            "Explanations", "Feature {0} alone makes {1}% of the squared error: check its row, or judge by the MAE."
        )
        share = readable(round(100 * squares.max() / squares.sum()))
        notes.append(Note(text.format(study.sales.ids[squares.argmax()], share), warning=True))
    return notes


def reference_property(study: Study, preview: Preview) -> str:
    """Return its attributes, without the rasters, whose values are each cell's own."""
    design = preview.predictor.plain.design
    rasters = study.cells.covariates
    return "" if design is None else design.describe_reference([*rasters.numbers, *rasters.classes])


def advice(study: Study) -> str:
    """What to do next."""
    text = QCoreApplication.translate("Explanations", "Drag the squares to shape the model, then press Krige.")
    is_skewed = study.normality[IDENTITY.name].skewness > _SKEWED
    if study.choice.subject.transform == IDENTITY.name and LOG.name in study.normality and is_skewed:
        text += " " + QCoreApplication.translate(
            "Explanations", "A few values are far above the rest: try Transform Log."
        )
    return text


def _distance(metres: float) -> str:
    return f"{readable(metres / 1000, 2)} km" if metres >= 1000 else f"{readable(metres, 2)} m"
