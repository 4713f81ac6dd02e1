"""The algorithm that fits candidate variogram models and saves the best."""

from __future__ import annotations

import re
from typing import Any

from ..core.covariance.families import FAMILIES
from ..core.fitting.curve_fit import WEIGHTS
from ..core.fitting.options import ANISOTROPIES, FIT_METHODS, MOST_FITTED_STRUCTURES, FitOptions
from ..core.fitting.selection import ModelFit, fit_model
from ..core.support.errors import KrigError
from ..reports.sections import add_table, add_variogram
from .parameters import declare
from .parameters.boundaries import boundaries_parameter
from .parameters.data import data_parameters, read_seed, seed_parameter
from .parameters.method import model_output, write_model_output
from .parameters.safeguards import error_parameter, outliers_parameter
from .parameters.secondary import secondary_parameters
from .parameters.variogram import covariate_parameters, lag_parameters, read_lags, read_variables
from .running.base import VARIOGRAMS, KrigAlgorithm
from .running.run import Run
from .running.sinks import write_table


class FitModel(KrigAlgorithm):
    identifier = "fitmodel"
    title = "Fit variogram model"
    section = VARIOGRAMS
    manual_page = "formulas"
    help_text = """
        Fits a variogram model and saves it as a file. Use it to steer the fit, to compare candidates, or to share
        one model among several runs; the kriging algorithms make this same fit if they are given no model.

        Each candidate is a nugget plus one or more structures. By default the likeliest is saved, unless another
        predicts clearly better where sales are left out, singly or in holes as wide as the map's gaps.
    """

    def declare(self) -> list[Any]:
        return [
            *data_parameters("Empty: none."),
            *covariate_parameters(),
            declare.choice(
                "FAMILIES",
                "Families",
                "The families to try. Empty: exponential, spherical, Gaussian and Matérn, alone and nested.",
                [name.replace("_", " ").capitalize() for name in FAMILIES],
                several=True,
            ),
            declare.integer(
                "STRUCTURES",
                "Number of structures",
                "Besides the nugget. Empty: 1 if families are chosen, else up to 2.",
                minValue=0,
                maxValue=MOST_FITTED_STRUCTURES,
            ),
            declare.choice(
                "FIT_METHOD",
                "Fit method",
                "Least squares follows the empirical variogram, and takes the lowest AIC. Likelihood uses the sales "
                "themselves, and is then tested across holes in the data. Automatic tests the models of both.",
                ["Automatic", "Weighted least squares", "Restricted likelihood"],
                0,
            ),
            declare.choice(
                "WEIGHTS",
                "Weights of the classes",
                "For least squares and the AIC. N is a class's number of pairs, h its distance, γ the model there.",
                ["N/h²", "Equal", "N", "Cressie's N/γ²"],
                0,
            ),
            declare.choice(
                "ANISOTROPY",
                "Anisotropy",
                "Whether the range may depend on direction. Automatic allows it only where the data clearly show it.",
                ["Automatic", "None", "Fitted"],
                0,
            ),
            declare.text(
                "FIXED",
                "Parameters to hold fixed",
                "For example: nugget=0; range=800; sill2=0.1; azimuth=30; ratio=0.5; smoothness=1.5. "
                "A number after sill, range, smoothness or exponent says which structure; none means the first.",
            ),
            *lag_parameters(
                "Empty: classes that widen with distance, to resolve the short ones.",
                "Empty: the radius that holds four fifths of the sites.",
            ),
            *secondary_parameters(),
            outliers_parameter(),
            error_parameter(),
            boundaries_parameter(),
            seed_parameter(),
            model_output(usual=True),
            declare.vector_output(
                "OUTPUT",
                "Candidates",
                "Every candidate, best AIC first: rank, chosen, model, method, parameters, wss (weighted sum of "
                "squares), aic, bic, cv_rmse for the finalists, and gap_loss: the error across holes cut in the data.",
                usual=True,
            ),
        ]

    def execute(self, run: Run) -> None:
        options = FitOptions(
            tuple(run.choices("FAMILIES", list(FAMILIES))),
            run.integer("STRUCTURES"),
            run.choice("FIT_METHOD", FIT_METHODS) or FIT_METHODS[0],
            run.choice("WEIGHTS", WEIGHTS) or WEIGHTS[0],
            run.choice("ANISOTROPY", ANISOTROPIES) or ANISOTROPIES[0],
            _fixed(run.text("FIXED")),
            read_lags(run),
        )
        samples, secondary, transform = read_variables(run)
        fit = fit_model(
            samples,
            options,
            secondary=secondary,
            transform=transform,
            trend_degree=run.integer("TREND_DEGREE") or 0,
            on_residuals=True,
            seed=read_seed(run),
            progress=run.progress(0.05, 1),
        )
        run.pass_on(fit.notes)
        write_model_output(run, fit.model)
        write_table(run, "OUTPUT", _columns(fit))
        if run.report:
            add_variogram(run.report, fit.variogram, fit.model)
        add_table(run.report, "Candidates", "In order of AIC. Lower is better for every measure.", _columns(fit))


def _fixed(text: str) -> dict[str, float]:
    setting = re.compile(r"([a-z]+\d?)\s*[=:]\s*([-+]?(?:\d+[.,]?\d*|\.\d+)(?:e[-+]?\d+)?)", re.IGNORECASE)
    if setting.sub("", text).strip(" \t\n,;"):
        raise KrigError(f"`FIXED` can't be read from '{text}': write it like nugget=0; range=800.")
    return {name: float(value.replace(",", ".")) for name, value in setting.findall(text)}


def _columns(fit: ModelFit) -> dict[str, Any]:
    candidates = fit.candidates
    return {
        "rank": list(range(1, len(candidates) + 1)),
        "chosen": [candidate is fit.chosen for candidate in candidates],
        "model": [str(candidate.model) for candidate in candidates],
        "method": [candidate.method for candidate in candidates],
        "parameters": [candidate.parameter_count for candidate in candidates],
        "wss": [candidate.weighted_squares for candidate in candidates],
        "aic": [candidate.aic for candidate in candidates],
        "bic": [candidate.bic for candidate in candidates],
        "cv_rmse": [candidate.validation_rmse for candidate in candidates],
        "gap_loss": [candidate.gap_loss for candidate in candidates],
    }
