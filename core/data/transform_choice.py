"""Choosing a transform from the data, and showing how near to normal each one brings them.

Each sale is compared with the median of the sites around it, on each scale. The scale under which those differences are
the more likely wins, the likelihood being taken in the field's own unit (Box and Cox, 1964):

    ln L = Σ ln t(differenceᵢ / s) − n ln s + Σ ln φ′(zᵢ),    for Student's t, a spread s and the transform φ.

Box–Cox and normal scores are fitted to the values, so they are tested on sales that they weren't fitted on. The score
is the pinball loss of the predicted quantiles q at the levels τ (Koenker and Bassett, 1978), which ties can't flatter:

    loss = (τ − [z < q]) · ln(z / q)
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..support.errors import KrigError
from ..support.notes import Note
from ..support.ordering import shuffled_order
from .observations import FEWEST_SITES
from .samples import Samples, Scales
from .sites import distinct_sites, usual_size
from .transforms import IDENTITY, LOG, TRANSFORMS, BoxCox, NormalScore, Transform, transform_named
from .transforms.box_cox import likeliest_lambda

# What is asked for in place of a transform's name.
AUTOMATIC = "automatic"

_MOST_SALES = 5_000
# Where nine values in ten lie within this factor of each other, the logarithm is as good as a straight line.
_NARROW = 1.2
# Neighbours that differ by this much on the log scale are scattered like prices; heights are far smoother.
_SCATTERED = 0.08
# In ln L. Scattered values get the log unless it is clearly worse, and smooth ones only if it is far better.
_CLEARLY_WORSE, _FAR_BETTER = -3.0, 10.0
_FREEDOM = 4

# A fitted transform needs this many sites. It must lower the loss by this share, and by so many standard errors.
# On the prices of real towns it gains up to about 6%, which is not worth giving up the log and its factors for.
_FEWEST_FOR_FITTED, _LEAST_GAIN, _SURE = 200, 0.08, 3.0
# The quantiles that are tested. Each one's loss is divided by what it is for normal errors, so that all count alike.
_LEVELS = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])
_USUAL_LOSSES = np.exp(-(special.ndtri(_LEVELS) ** 2) / 2)
# A slip is this many usual errors from its neighbours, and this many times higher or lower.
_SLIP, _SLIPPED_RATIO = 4.0, 4.0


def needs_positive_values(scale: str) -> bool:
    """The automatic choice never takes a transform that would cost a sale."""
    return scale != AUTOMATIC and transform_named(scale).needs_positive_values


def settled_scales(scales: Scales, variables: Sequence[Samples]) -> tuple[tuple[str, ...], list[Note]]:
    """Return the name of each variable's transform, and how the automatic ones were chosen."""
    names = [scales] * len(variables) if isinstance(scales, str) else list(scales)
    if len(names) != len(variables):
        raise KrigError("Give one transform for all the variables, or one for each.")
    notes = []
    for number, samples in enumerate(variables):
        if names[number] == AUTOMATIC and number == 0:
            names[0], note = _chosen_scale(samples)
            notes.append(note)
        elif names[number] == AUTOMATIC:
            names[number] = _scale_of_secondary(samples, names[0])
            if names[number] != names[0]:
                notes.append(Note.of("own_transform", name=samples.name, label=transform_named(names[number]).label))
    return tuple(names), notes


def _chosen_scale(samples: Samples) -> tuple[str, Note]:
    if impossible := int((samples.values <= 0).sum()):
        code = "zeros_among_prices" if are_placeholders(samples).any() else "values_without_log"
        return IDENTITY.name, Note.of(code, name=samples.name, count=impossible)
    if better := clearly_better_scale(samples):
        return better, Note.of("fitted_transform_chosen", label=transform_named(better).label)
    if are_like_prices(samples):
        return LOG.name, Note.of("log_chosen")
    return IDENTITY.name, Note.of("identity_chosen")


def _scale_of_secondary(samples: Samples, of_primary: str) -> str:
    """Values that would take the log but for a few zeros get normal scores, which have much its shape and cost no row."""
    is_positive = samples.values > 0
    if of_primary != IDENTITY.name and 0.5 < is_positive.mean() < 1 and are_like_prices(samples.take(is_positive)):
        return NormalScore.name
    return _chosen_scale(samples)[0]


def notes_on_scales(variables: Sequence[Samples], transforms: Sequence[Transform]) -> list[Note]:
    """Return what was fitted, if anything."""
    return [
        Note.of("fitted_scale", name=samples.name, scale=transform.description)
        for samples, transform in zip(variables, transforms)
        if transform.is_fitted
    ]


def clearly_better_scale(samples: Samples) -> str | None:
    """Return the fitted transform that beats both the log and none for these positive values, if any does."""
    # The test can't see what attributes would explain.
    if samples.attributes.columns or len(samples.sites) < _FEWEST_FOR_FITTED:
        return None
    if not are_scattered(samples):
        return None
    losses = held_out_losses(samples)

    def beats(first: str, second: str, least: float) -> bool:
        gains = losses[second] - losses[first]
        return bool(gains.mean() > max(least * losses[second].mean(), _SURE * gains.std() / np.sqrt(len(gains))))

    plain = min(IDENTITY.name, LOG.name, key=lambda name: losses[name].mean())
    # Of the two, Box–Cox is the simpler.
    fitted = NormalScore.name if beats(NormalScore.name, BoxCox.name, _LEAST_GAIN / 2) else BoxCox.name
    return fitted if beats(fitted, plain, _LEAST_GAIN) else None


def held_out_losses(samples: Samples) -> dict[str, np.ndarray]:
    """Return, by transform, the pinball loss of the quantiles that each sale gets from the other half of the sites."""
    samples = _at_most(samples)
    values, nearby = samples.values, samples.sites.median_nearby(samples.values)
    scale = BoxCox.with_lambda(likeliest_lambda(values, nearby), values)
    errors = scale.forward(values) - scale.forward(nearby)
    # Mistyped prices would add the same loss on every scale, and so dilute any gain.
    kept = (np.abs(errors) <= _SLIP * usual_size(errors)) | (np.abs(np.log(values / nearby)) < np.log(_SLIPPED_RATIO))
    values, nearby, is_first = values[kept], nearby[kept], distinct_sites(samples.coordinates[kept])[1] % 2 == 0
    losses: dict[str, np.ndarray] = {}
    for tested in (is_first, ~is_first):
        known, around = values[~tested], nearby[~tested]
        box_cox = BoxCox.with_lambda(likeliest_lambda(known, around), known)
        for transform in (IDENTITY, LOG, box_cox, NormalScore.fitted_on(known)):
            quantiles = _quantiles(*map(transform.forward, (known, around, nearby[tested])))
            misses = np.log(values[tested, None] / np.maximum(transform.back(quantiles), known.min()))
            loss = losses.setdefault(transform.name, np.empty(len(values)))
            loss[tested] = np.mean(misses * (_LEVELS - (misses < 0)) / _USUAL_LOSSES, axis=1)
    return losses


def _quantiles(known: np.ndarray, around: np.ndarray, nearby: np.ndarray) -> np.ndarray:
    """Return the quantiles of normal errors about a line through the `known` values against the medians `around` them,
    at `nearby`.
    """
    kept = np.abs(known - around) <= _SLIP * usual_size(known - around)
    level, known, around = known[kept].mean(), known[kept] - known[kept].mean(), around[kept]
    nearby, around = nearby - around.mean(), around - around.mean()
    slope = known @ around / (around @ around or 1.0)
    return (level + slope * nearby)[:, None] + np.std(known - slope * around) * special.ndtri(_LEVELS)


def are_scattered(samples: Samples) -> bool:
    """Return whether the values are positive, and neighbours differ by a good share of them."""
    if (samples.values <= 0).any():
        return False
    samples = _at_most(samples)
    logs = np.log(samples.values)
    return usual_size(logs - samples.sites.median_nearby(logs)) >= _SCATTERED


def _at_most(samples: Samples) -> Samples:
    if len(samples) <= _MOST_SALES:
        return samples
    return samples.take(shuffled_order(samples.coordinates, 0, samples.values)[:_MOST_SALES])


def are_like_prices(samples: Samples) -> bool:
    """Return whether the log suits them."""
    if (samples.values <= 0).any():
        return False
    samples = _at_most(samples)
    logs = np.log(samples.values)
    # A token price would count as evidence for one scale, and a typo for the other.
    samples = samples.take(np.abs(logs - np.median(logs)) <= 5 * usual_size(logs - np.median(logs)))
    values, logs = samples.values, np.log(samples.values)
    low, high = np.quantile(values, [0.05, 0.95])
    if high < _NARROW * low or len(samples.sites) < FEWEST_SITES:
        return False
    nearby = samples.sites.median_nearby(logs)
    gain = _log_likelihood(logs - nearby) - logs.sum() - _log_likelihood(values - np.exp(nearby))
    return bool(gain > (_CLEARLY_WORSE if usual_size(logs - nearby) >= _SCATTERED else _FAR_BETTER))


def are_placeholders(samples: Samples) -> np.ndarray:
    """Return which values at or below 0 stand for an unknown price: the others are prices, and none comes near 0."""
    impossible = samples.values <= 0
    if not 0 < impossible.mean() < 0.5:
        return np.zeros(len(samples), bool)
    others = samples.take(~impossible)
    # Measurements that can be 0, like rainfall, have zeros side by side, and small values around them.
    if len(samples.sites) >= FEWEST_SITES:
        around = np.median(samples.sites.median_nearby(samples.values)[impossible])
        if around > 0.25 * np.median(others.values) and np.quantile(others.values, 0.1) > 0.1 * np.median(
            others.values
        ):
            return impossible & are_like_prices(others)
    return np.zeros(len(samples), bool)


def _log_likelihood(differences: np.ndarray) -> float:
    spread = usual_size(differences) or 1e-150
    terms = np.log1p((differences / spread) ** 2 / _FREEDOM)
    return float(-len(differences) * np.log(spread) - (_FREEDOM + 1) / 2 * terms.sum())


_MOST_CLASSES = 40
# A QQ plot keeps every value in each tail, where the eye judges it, and an even sample of the rest.
_TAIL, _MIDDLE = 100, 200


@dataclass(frozen=True, eq=False)
class Normality:
    """A histogram, and the points of a QQ plot: ordered values against the standard normal's quantiles."""

    mean: float
    deviation: float
    skewness: float
    edges: np.ndarray
    counts: np.ndarray
    normal_quantiles: np.ndarray
    quantiles: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> Normality:
        count = len(values)
        mean = float(values.mean())
        deviation = float(values.std())
        skewness = float(np.mean(((values - mean) / deviation) ** 3)) if deviation > 0 else 0.0
        counts, edges = np.histogram(values, min(round(2 * count ** (1 / 3)), _MOST_CLASSES))
        tail = np.arange(min(_TAIL, count))
        ranks = np.unique(np.concatenate([tail, np.linspace(0, count - 1, _MIDDLE).astype(np.intp), count - 1 - tail]))
        normal = special.ndtri((ranks + 0.5) / count)
        return cls(mean, deviation, skewness, edges, counts, normal, np.sort(values)[ranks])


def normality_by_transform(samples: Samples, lambda_: float | None = None) -> dict[str, Normality]:
    """Return the summary for each transform that can take all the values. `lambda_` is that of Box–Cox, if it is given."""
    found = {}
    for name in TRANSFORMS:
        try:
            transform = samples.fitted_transform(name, lambda_)
        except KrigError:
            continue
        found[name] = Normality.of(samples.transformed(transform).values)
    return found
