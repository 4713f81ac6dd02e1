"""What the methods without a variance share: each is a weighted mean of the sales.

Under a transform they have no distribution to take back. So the median is the weighted mean on the transform's scale,
taken back, and the expected value is the same weighted mean of the values in their own unit.
"""

from __future__ import annotations

import abc
from dataclasses import replace

import numpy as np

from ..data.distribution import Prediction, unpredicted
from ..data.observations import merge_by_site
from ..data.samples import Attributes
from ..data.transforms import IDENTITY
from ..kriging.predictor import Demand, Description, Predictor
from ..support.notes import Note
from ..support.ordering import map_in_batches
from ..support.progress import Progress, unwatched
from .entry import Job


class Interpolator(Predictor):
    """`_columns` has a row for each site: the mean of its sales on the transform's scale, and in their own unit."""

    def __init__(self, job: Job, of_which_sales: str) -> None:
        notes = [Note.of("weighted_mean", sales=of_which_sales)]
        if job.transform.name != IDENTITY.name:
            notes.append(Note.of("transformed_median"))
        super().__init__(Description(job.transform, notes=tuple(notes)))
        self._observations = merge_by_site([job.samples])
        self._sites = self._observations.coordinates
        self._sale_columns = np.column_stack([job.samples.values, job.transform.back(job.samples.values)])
        self._columns = self._observations.site_means(self._sale_columns)

    @abc.abstractmethod
    def _at(self, targets: np.ndarray) -> np.ndarray:
        """The weighted means of the columns at each target; NaN where there is none."""

    @abc.abstractmethod
    def _without_own_site(self, sites: np.ndarray) -> np.ndarray:
        """The same at each of these sites, from all the others."""

    def predict_batch(self, targets: np.ndarray, attributes: Attributes, demand: Demand) -> Prediction:
        return self._prediction(self._at(targets - self._observations.origin))

    def leave_one_out(self, whole_site: bool = False, progress: Progress = unwatched) -> Prediction:
        observations, found = self._observations, np.empty(self._columns.shape)
        size = min(self.batch_size, 256)
        for sites, part in map_in_batches(self._without_own_site, self._sites, size, progress, self.threaded):
            found[sites] = part
        found = found[observations.site_of_sale]
        if not whole_site:
            remainder = observations.without(np.arange(len(found)), self._sale_columns)
            found[remainder.exists] = remainder.columns[remainder.exists]
        return self._prediction(found)

    def _prediction(self, columns: np.ndarray) -> Prediction:
        return replace(unpredicted(len(columns), self.transform), mean=columns[:, 0], expected=columns[:, 1])
