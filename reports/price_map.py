"""The opening of the price map's report, for a reader who knows no statistics."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..core.data.samples import Samples
from ..core.data.transform_choice import are_scattered
from ..core.data.transforms import Transform
from ..core.support.notes import counted
from ..core.validation.scores import Errors
from ..layers.ramps import PRICES, UNCERTAINTY
from ..layers.readable import readable
from ..layers.writing.maps import Picture
from .report import Report
from .sections import add_pictures

_MOST_LISTED = 15
# With fewer tested sales, a share of them is too rough to quote without saying so.
_FEW_SALES = 100


def add_price_maps(report: Report, name: str, median: bool, reference: str, pictures: Sequence[Picture]) -> None:
    add_pictures(report, f"{'Median' if median else 'Mean'} {name}", "OUTPUT", PRICES, pictures)
    text = "Half the sales at a place would lie above its colour and half below." if median else ""
    if reference:
        text += f" The map is for a property with {reference}."
    report.paragraph(f"{text} Blank areas are not mapped.".strip())


def add_quality(
    report: Report,
    samples: Samples,
    errors: Errors,
    confidence: float,
    transform: Transform,
    pictures: Sequence[Picture],
) -> None:
    report.heading("How good is the map?")
    by_ratios = transform.is_logarithmic or (transform.is_fitted and are_scattered(samples))
    values = np.concatenate([picture.values["OUTPUT"].ravel() for picture in pictures[1:] or pictures])
    text = f"The map rests on {counted(len(samples), 'sale')}."
    if np.isfinite(values).any():
        low, middle, high = (
            readable(_rounded(each, 3 if by_ratios else 5), 5) for each in np.nanquantile(values, [0.05, 0.5, 0.95])
        )
        text += f" Its middle value is {middle}, and nine tenths of its area lie between {low} and {high}."
    report.paragraph(text)
    # A record and its copy predict each other, which says nothing of a new sale.
    tested = np.isfinite(errors.predicted) & ~samples.have_copies()
    if not tested.any():
        report.paragraph("No sale could be predicted from the others, so the map is untested.")
        return
    observed = errors.observed[tested]

    def miss(predicted: np.ndarray, share: float) -> str:
        if by_ratios:
            return f"{np.quantile(np.abs(predicted / observed - 1), share):.0%}"
        return readable(float(np.quantile(np.abs(predicted - observed), share)), 2)

    predicted = errors.predicted[tested]
    report.paragraph(
        f"To test it, {counted(len(observed), 'sale')} were each predicted from the others. Half came within "
        f"{miss(predicted, 0.5)} of their price, and nine in ten within {miss(predicted, 0.9)}. "
        f"Without the map, from the median price alone, half would come within {miss(np.median(observed), 0.5)}."
    )
    covered = np.mean((errors.lower[tested] <= observed) & (observed <= errors.upper[tested]))
    text = f"The range that should hold {confidence:g}% of sales held {covered:.0%} of them."
    if len(observed) < _FEW_SALES:
        text += " With so few sales, these figures and the map are rough."
    report.paragraph(f"{text} The map shows the level of a place, and is no valuation of one property.")


def add_worst_suspects(report: Report, suspects: Mapping[str, np.ndarray]) -> None:
    """The first two columns of `suspects` are the id and the price."""
    prices, expected = list(suspects.values())[1], suspects["expected"]
    if not len(prices):
        return
    with np.errstate(divide="ignore", invalid="ignore"):
        departure = np.nan_to_num(np.abs(np.log(np.abs(prices / expected))), nan=np.inf)
    # A row that is still used needs checking more than a plain token does.
    worst = np.lexsort((-departure, suspects["action"] == "set aside"))[:_MOST_LISTED]
    report.heading("Rows to check")
    report.paragraph("Some may be real sales. The layer of suspect rows has them all.")
    columns = {name: column[worst] for name, column in suspects.items() if name != "weight"}
    report.table({**columns, "expected": [_rounded(value, 3) for value in expected[worst]]})


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def add_uncertainty_maps(report: Report, confidence: float, pictures: Sequence[Picture], sales: np.ndarray) -> None:
    report.heading("How far can one sale lie from the map?")
    report.paragraph(
        f"Half the width of the range that holds {confidence:g}% of sales, in per cent of the mapped value. It is larger "
        "where prices scatter more, and where sales are few. The dots are the sales."
    )
    add_pictures(report, "Uncertainty, ± per cent", "OUTPUT_UNCERTAINTY", UNCERTAINTY, pictures, sales)
