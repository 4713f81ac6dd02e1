"""The mean over an area, and its variance: block kriging (Journel and Huijbregts, 1978).

With the block's mean weights λ, the variance is λᵀCλ − 2λᵀc̄ + C̄, where c̄ and C̄ average the covariance over the block.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..data.distribution import Prediction, assembled, unpredicted
from ..data.samples import NO_ATTRIBUTES, Attributes
from ..support.ordering import chunks
from ..support.progress import Progress, stage, unwatched
from ..support.threads import map_in_order, slices
from .predictor import Predictor


def predict_blocks(
    predictor: Predictor,
    blocks: Sequence[np.ndarray],
    attributes: Attributes,
    progress: Progress,
    median: bool = False,
    of_points: Attributes = NO_ATTRIBUTES,
) -> Prediction:
    """Each block is an array of points spread evenly over an area, and has one row of `attributes`.
    Those that vary within a block are in `of_points`, with a row for each point of each block in turn.

    The block's expected value is the mean of those at its points, so it agrees with the map however large the area.
    Its variance is that of the error in this mean, in which the sales' own noise averages out. If the `median` is
    wanted, the mean is taken on the transform's scale: under the log, it is the geometric mean of the points' medians.
    """
    sizes = np.array([len(points) for points in blocks], int)
    edges = np.append(0, np.cumsum(sizes))

    def predict(part: slice) -> tuple[slice, Prediction]:
        numbers = np.arange(part.start, part.stop)
        starts = np.cumsum(sizes[part]) - sizes[part]
        watch = unwatched if predictor.threaded else stage(progress, part.start / len(blocks), part.stop / len(blocks))
        varying = of_points.take(slice(edges[part.start], edges[part.stop]))
        known = attributes.take(np.repeat(numbers, sizes[part])).joined(varying)
        found, error_of_mean = predictor.predict_for_areas(np.vstack(blocks[part]), known, stage(watch, 0, 0.5))
        means = []
        for number, (start, size) in enumerate(zip(starts.tolist(), sizes[part].tolist())):
            watch(0.5 + number / len(starts) / 2)
            rows = slice(start, start + size)
            means.append(([number], _mean_of(found.take(rows), partial(error_of_mean, rows), median)))
        return part, assembled(len(starts), means)

    # A moving neighbourhood is quickest on one block at a time, and all sites on many.
    batches = slices(len(blocks), 1) if predictor.threaded else chunks(sizes, predictor.batch_size)
    return assembled(len(blocks), map_in_order(predict, batches, progress, predictor.threaded))


def _mean_of(
    points: Prediction, error_of_mean: Callable[[np.ndarray], tuple[float, float]], median: bool
) -> Prediction:
    transform, values = points.transform.for_means, points.values(median)
    flags = np.bitwise_or.reduce(points.flags, keepdims=True)
    if np.isnan(values).any():
        return replace(unpredicted(1, transform), flags=flags)
    if median:
        variance, _ = error_of_mean(np.full(len(values), 1 / len(values)))
        return Prediction(points.mean.mean(keepdims=True), np.full(1, variance), flags, transform, bounds=points.bounds)
    # The mean is of the values in their own unit. To first order, its error on the transform's scale is the mean of
    # the points' errors, each weighted by how much the value moves with it: under the log, by its price.
    leverage = 1 / transform.slope(values)
    variance, lagrange = error_of_mean(leverage / leverage.sum())
    variances, lagranges = np.full(1, variance), np.full(1, lagrange)
    centre = transform.centre_for(values.mean(keepdims=True), np.nan_to_num(variances), lagranges)
    return Prediction(centre, variances, flags, transform, lagrange=lagranges, bounds=points.bounds)
