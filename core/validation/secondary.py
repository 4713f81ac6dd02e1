"""Secondary variables in validation: which values go with a tested sale, and how well they are predicted themselves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..data.distribution import Prediction
from ..data.observations import site_tolerance, snapped
from ..data.samples import Samples
from ..data.sites import distinct_sites
from ..methods.method import Method, fit_predictor
from ..support.errors import Cancelled, KrigError
from ..support.notes import Note
from ..support.progress import Progress, stage, step


@dataclass(frozen=True, eq=False)
class SecondaryOutcome:
    """One secondary variable's values, each left out as a sale is. `with_others_known` is None if no site is shared."""

    samples: Samples
    prediction: Prediction
    with_others_known: Prediction | None


def validate_secondary(
    samples: Samples, secondary: Sequence[Samples], method: Method, whole_sites: bool, progress: Progress
) -> tuple[list[SecondaryOutcome], list[Note]]:
    """Each secondary variable takes the primary's place in turn, under one joint model (Montero and Larraz, 2011)."""
    model = method.model
    if model is None:
        model = fit_predictor(samples, method, secondary=secondary, progress=stage(progress, 0, 0.5)).model
        progress = stage(progress, 0.5, 1)
    variables, outcomes, notes = [samples, *secondary], [], []
    for number, variable in enumerate(secondary, 1):
        part = step(progress, number - 1, len(secondary))
        others = [other for other in range(len(variables)) if other != number]
        # The bounds are the primary's.
        swapped = replace(method, model=model and model.reordered([number, *others]), minimum=None, maximum=None)
        try:
            predictor = fit_predictor(
                variable, swapped, secondary=[variables[other] for other in others], progress=stage(part, 0, 0.4)
            )
            alone = predictor.leave_one_out(whole_sites, stage(part, 0.4, 0.7))
            known = predictor.leave_one_out_knowing_secondary(whole_sites, stage(part, 0.7, 1))
        except Cancelled:
            raise
        except KrigError as error:
            notes.append(Note.of("validation_failed", name=variable.name, error=error.message))
        else:
            outcomes.append(SecondaryOutcome(variable, alone, known))
    return outcomes, notes


def unrelated_to_tested(secondary: Samples, sales: np.ndarray, training: np.ndarray, tested: np.ndarray) -> np.ndarray:
    """Return which secondary values describe no tested property.

    `sales` and `tested` are coordinates, `training` rows of `sales`.

    All at a tested site are taken to describe one. But a fold may test a flat in nearly every building, so where a site
    has as many values as sales, they count as the same rows in the same order, and those of the training sales stay.
    """
    tolerance = site_tolerance(distinct_sites(sales)[0])
    tested = snapped(tested, sales, tolerance)
    places = snapped(secondary.coordinates, np.vstack([sales, tested]), tolerance)
    sites, site = distinct_sites(np.vstack([sales, tested, places]))
    of_sales, of_tested, of_values = np.split(site, [len(sales), len(sales) + len(tested)])
    is_paired = np.bincount(of_sales, minlength=len(sites)) == np.bincount(of_values, minlength=len(sites))
    sale_order, value_order = np.argsort(of_sales, kind="stable"), np.argsort(of_values, kind="stable")
    paired_sales, paired_values = (
        sale_order[is_paired[of_sales[sale_order]]],
        value_order[is_paired[of_values[value_order]]],
    )
    kept = ~np.isin(of_values, of_tested)
    kept[paired_values] |= np.isin(paired_sales, training)
    return kept
