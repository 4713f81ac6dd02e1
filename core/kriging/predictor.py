"""The one interface of all methods. Gridding, prediction at features and validation are written against it."""

from __future__ import annotations

import abc
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..covariance.model import Model
from ..data.distribution import Prediction, assembled
from ..data.outliers import Outliers
from ..data.samples import NO_ATTRIBUTES, Attributes, as_coordinates
from ..data.transforms import IDENTITY, Transform
from ..regression.design import Design
from ..support.errors import KrigError
from ..support.notes import Note
from ..support.ordering import map_in_batches
from ..support.progress import Progress, stage, unwatched
from ..variogram.empirical import Variogram


@dataclass(frozen=True)
class Description:
    """What a fit found. What it says of the neighbourhood stands apart, since validation may choose another."""

    transform: Transform = IDENTITY
    model: Model | None = None
    notes: tuple[Note, ...] = ()
    neighbourhood_notes: tuple[Note, ...] = ()
    outliers: Outliers | None = None
    has_local_uncertainty: bool = False


@dataclass(frozen=True)
class RequestedOutputs:
    """What is wanted of a batch. A method may leave the variance NaN if it isn't wanted."""

    with_variance: bool = True
    # The targets are the points of areas, whose means are to be taken.
    for_areas: bool = False
    progress: Progress = unwatched


# From some of a batch's targets and their shares in a mean: the variance of that mean, and its Lagrange term.
ErrorOfMean = Callable[[slice, np.ndarray], tuple[float, float]]


class Predictor(abc.ABC):
    """A method that has been fitted on samples. It is complete when it is made, and never changes."""

    batch_size: int = 4096
    # False where threads would only fight: over the interpreter, or with those of BLAS.
    threaded: bool = True
    # The terms of a method that uses attributes.
    design: Design | None = None

    def __init__(self, description: Description) -> None:
        self._description = description

    @property
    def description(self) -> Description:
        return self._description

    @property
    def plain(self) -> Predictor:
        """The method itself, without anything that is laid over its predictions."""
        return self

    @property
    def transform(self) -> Transform:
        return self._description.transform

    @property
    def model(self) -> Model | None:
        return self._description.model

    @property
    def notes(self) -> tuple[Note, ...]:
        """What the fit chose, and what the user should know."""
        return (*self._description.notes, *self._description.neighbourhood_notes)

    def predict(
        self,
        coordinates: Any,
        attributes: Attributes = NO_ATTRIBUTES,
        progress: Progress = unwatched,
        *,
        with_variance: bool = True,
    ) -> Prediction:
        """Return the mean and variance of a new sale at each of `coordinates`.

        Doing without the variance can save much time. Under a transform, only the median can then be trusted.
        """
        targets = as_coordinates(coordinates)
        if any(len(column) != len(targets) for column in attributes.columns):
            raise KrigError("Each attribute needs one value for each pair of coordinates.")
        if self.plain.design is not None:
            self.plain.design.require_known(attributes)
        done = 0

        def predict(rows: np.ndarray) -> Prediction:
            # Only the calling thread may report progress.
            part = (
                unwatched if self.threaded else stage(progress, done / len(targets), (done + len(rows)) / len(targets))
            )
            return self.predict_batch(
                targets[rows], attributes.take(rows), RequestedOutputs(with_variance, progress=part)
            )

        def parts() -> Iterator[tuple[np.ndarray, Prediction]]:
            nonlocal done
            for rows, part in map_in_batches(predict, targets, self.batch_size, progress, self.threaded):
                done += len(rows)
                yield rows, part

        return replace(assembled(len(targets), parts()), transform=self.transform)

    @abc.abstractmethod
    def predict_batch(self, targets: np.ndarray, attributes: Attributes, requested: RequestedOutputs) -> Prediction:
        """Predict a few targets that lie close together. Called from several threads at once."""

    def predict_for_areas(
        self, targets: np.ndarray, attributes: Attributes, progress: Progress = unwatched
    ) -> tuple[Prediction, ErrorOfMean]:
        """Return predictions at the points of some areas, and what gives the error of a mean of them."""
        return self.predict_batch(targets, attributes, RequestedOutputs()), lambda rows, shares: (np.nan, 0.0)

    def variogram(self, seed: int = 0, progress: Progress = unwatched) -> Variogram | None:
        """Return the empirical variogram that `model` describes, if the method has one."""
        return None

    @abc.abstractmethod
    def leave_one_out(self, whole_site: bool = False, progress: Progress = unwatched) -> Prediction:
        """Predict each sale without itself, or without every sale at its site; and without the secondary values there."""

    def leave_one_out_knowing_secondary(
        self, whole_site: bool = False, progress: Progress = unwatched
    ) -> Prediction | None:
        """Return the same, but with the secondary values at each sale's site. None if no sale has any."""
        return None
