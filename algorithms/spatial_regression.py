"""The algorithm that fits the spatial lag and spatial error models of econometrics."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..core.data.transforms import IDENTITY, Identity
from ..core.market.spatial_regression.autoregression import MODEL_KINDS, Autoregression, fit_autoregression
from ..core.market.spatial_regression.likelihood import LAMBDA, RHO
from ..core.market.spatial_regression.weights import USUAL_NEAREST, Weights, band_weights, nearest_weights
from ..core.support.errors import KrigError
from ..layers.ramps import ERRORS
from ..layers.reading.sales import rules_for
from ..layers.styles import Style
from ..reports.sections import f_test_in_words
from ..reports.spatial_regression import add_spatial_regression
from .parameters import declare
from .parameters.attributes import attribute_parameters, read_attribute_fields
from .parameters.data import data_parameters, read_for_method, read_scales, read_transform
from .running.base import VALUATION, KrigAlgorithm
from .running.run import Run
from .running.sinks import write_features, write_table

_OF_LAG, _OF_ERRORS = ("NEIGHBOURS", "RADIUS"), ("ERROR_NEIGHBOURS", "ERROR_RADIUS")


class SpatialRegression(KrigAlgorithm):
    identifier = "spatialregression"
    title = "Spatial regression"
    section = VALUATION
    styles = {"OUTPUT": Style(ERRORS, "residual", unit="residual")}
    redraws_sales = True
    numbers = (
        ("RHO", "Spatial lag coefficient (0 if the model has none)"),
        ("LAMBDA", "Spatial error coefficient (0 if the model has none)"),
        ("LOG_LIKELIHOOD", "Log-likelihood"),
        ("AIC", "Akaike's information criterion"),
        ("MORAN_I", "Moran's I of the residuals"),
        ("MORAN_P", "Its p value"),
        ("OLS_MORAN_I", "Moran's I of the residuals of ordinary least squares"),
        ("OLS_MORAN_P", "Its p value, for ordinary least squares"),
        ("OLS_F_STATISTIC", "F statistic of ordinary least squares"),
        ("OLS_F_P_VALUE", "The p value of that F statistic"),
    )
    manual_page = "spatial-regression"
    help_text = """
        Estimates what each attribute adds to the price, allowing for the correlation of neighbouring sales. This is the
        traditional approach of spatial econometrics, to compare with kriging; it makes no map and values no unsold
        property.

        In the spatial lag model a price depends on its neighbours' mean price (rho). In the spatial error model, what
        the attributes leave unexplained is shared among neighbours (lambda), and spreads on from them; a moving-average
        error reaches the neighbours and no further. The fit is by maximum likelihood.

        Prefer the model with the lowest AIC, for the same sales and transform. Moran's I of the residuals is near 0
        when no spatial pattern is left. Fitted values use the neighbours' prices, so they are no validation.
    """

    def declare(self) -> list[Any]:
        return [
            *data_parameters("Empty: none. Coefficients and residuals, though, are on the log scale."),
            *attribute_parameters(date_help=""),
            declare.basic(
                declare.choice(
                    "MODEL_KIND",
                    "Kind of model",
                    "Whether neighbours share their prices, their errors, or both; and whether an error spreads on, or "
                    "as a moving average stops at the neighbours.",
                    [kind.capitalize() for kind in MODEL_KINDS],
                    0,
                )
            ),
            declare.flag(
                "LAGGED_ATTRIBUTES",
                "Add the neighbours' attributes",
                "The neighbours' mean of each attribute becomes a regressor too, as in the Durbin models.",
            ),
            declare.integer(
                "NEIGHBOURS",
                "Nearest neighbours",
                f"How many sales count as a sale's neighbours, with equal weights. Empty: {USUAL_NEAREST}.",
                minValue=1,
            ),
            declare.distance(
                "RADIUS",
                "Distance band",
                "In place of NEIGHBOURS: all sales within this distance. A sale with none takes the nearest one.",
            ),
            declare.integer(
                "ERROR_NEIGHBOURS",
                "Nearest neighbours of the errors",
                "How many sales share a sale's error, in a model with one. Empty: the same neighbours as for the lag.",
                minValue=1,
            ),
            declare.distance(
                "ERROR_RADIUS",
                "Distance band of the errors",
                "In place of ERROR_NEIGHBOURS: all sales within this distance.",
            ),
            declare.vector_output(
                "OUTPUT",
                "Fitted sales",
                "The sales with fitted, in the field's own unit, and with residual and ols_residual: observed minus "
                "fitted, on the transform's scale.",
                declare.ANY_GEOMETRY,
                usual=True,
            ),
            declare.vector_output(
                "OUTPUT_COEFFICIENTS",
                "Coefficients",
                "term, class, coefficient, std_error, z, p_value, and the direct, indirect and total impacts with their "
                "standard errors (direct_se and so on); per unit of a number and per year of the date. "
                "The last rows are rho and lambda.",
                usual=True,
            ),
        ]

    def execute(self, run: Run) -> None:
        for count, radius in (_OF_LAG, _OF_ERRORS):
            if run.has(count) and run.has(radius):
                raise KrigError(f"`{count}` and `{radius}` are two ways to choose the neighbours: set only one.")
        scale = read_transform(run) or IDENTITY.name
        kind = run.choice("MODEL_KIND", list(MODEL_KINDS)) or "spatial lag"
        sales = read_for_method(run, scale, rules_for(scale), read_attribute_fields(run))
        transform = sales.samples.fitted_transform(read_scales(run, scale, [sales.samples])[0])
        samples = sales.samples.transformed(transform)
        weights = _weights(run, samples.coordinates, *_OF_LAG)
        run.pass_on(weights.notes)
        error_weights, lagged = _error_weights(run, samples.coordinates, kind), run.flag("LAGGED_ATTRIBUTES")
        result = fit_autoregression(samples, weights, kind, lagged, run.progress(0.1, 0.85), error_weights)
        run.pass_on(result.notes)
        _give_numbers(run, kind, result)
        fitted = samples.values - result.fit.residuals
        if not isinstance(transform, Identity):
            run.note(
                f"'fitted' is a median in the field's own unit; residuals and coefficients are on {transform.description}."
            )
        columns = {
            "fitted": transform.back(fitted),
            "residual": result.fit.residuals,
            "ols_residual": result.ordinary.residuals,
        }
        write_table(run, "OUTPUT_COEFFICIENTS", result.table)
        write_features(run, "OUTPUT", run.source("INPUT"), sales.feature, columns, run.progress(0.85, 0.97))
        if run.report:
            add_spatial_regression(run.report, kind, result, weights, samples.values, transform)


def _weights(run: Run, coordinates: np.ndarray, count_setting: str, radius_setting: str) -> Weights:
    radius, progress = run.number(radius_setting), run.progress(0.05, 0.1)
    if radius is not None:
        return band_weights(coordinates, radius, progress, radius_setting)
    return nearest_weights(coordinates, run.integer(count_setting) or USUAL_NEAREST, progress, count_setting)


def _error_weights(run: Run, coordinates: np.ndarray, kind: str) -> Weights | None:
    if LAMBDA not in MODEL_KINDS[kind].parameters or not any(map(run.has, _OF_ERRORS)):
        return None
    weights = _weights(run, coordinates, *_OF_ERRORS)
    run.pass_on(weights.notes, "For the errors: ")
    return weights


def _give_numbers(run: Run, kind: str, result: Autoregression) -> None:
    fit, ordinary = result.fit, result.ordinary
    run.give_numbers(
        RHO=result.spatial.get(RHO, 0.0),
        LAMBDA=result.spatial.get(LAMBDA, 0.0),
        LOG_LIKELIHOOD=fit.log_likelihood,
        AIC=fit.aic,
        MORAN_I=fit.moran.value,
        MORAN_P=fit.moran.p_value,
        OLS_MORAN_I=ordinary.moran.value,
        OLS_MORAN_P=ordinary.moran.p_value,
        OLS_F_STATISTIC=result.ordinary_test.statistic,
        OLS_F_P_VALUE=result.ordinary_test.p_value,
    )
    estimates = ", ".join(f"{name} {value:.4f}" for name, value in result.spatial.items())
    for title, found in ((f"{kind.capitalize()}: {estimates},", fit), ("Ordinary least squares:", ordinary)):
        run.note(
            f"{title} log-likelihood {found.log_likelihood:,.2f}, AIC {found.aic:,.2f}, Moran's I of the residuals "
            f"{found.moran.value:.4f} (z {found.moran.z:.2f})."
        )
    run.note(f"Ordinary least squares: {f_test_in_words(result.ordinary_test)}")
