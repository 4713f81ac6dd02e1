"""Writing a run's rasters from one prediction of its cells."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial

import numpy as np

from ...core.data.distribution import Prediction, assembled
from ...core.data.samples import Attributes
from ...core.data.tally import Tally
from ...core.support.progress import Progress, stage, step
from ...layers.reading.covariates import Covariates
from ...layers.writing.maps import Band, Canvas, Picture, TileWriter, write_maps
from ..parameters.grid import canvas_of_output
from .run import Run

PredictCells = Callable[[np.ndarray, Progress], Prediction]


def at_cells(predict: Callable[[np.ndarray, Attributes, Progress], Prediction], covariates: Covariates) -> PredictCells:
    """Return what predicts cells with their raster covariates. A cell that lacks one gets no value."""

    def with_covariates(centres: np.ndarray, progress: Progress) -> Prediction:
        found = covariates.at(centres)
        if not found.columns:
            return predict(centres, found, progress)
        known = np.flatnonzero(found.are_complete(len(centres)))
        return assembled(len(centres), [(known, predict(centres[known], found.take(known), progress))])

    return with_covariates


def write_rasters(
    run: Run,
    canvas: Canvas,
    predict: PredictCells,
    bands: Mapping[str, Band],
    pictures: Sequence[Picture],
    tally: Tally | None,
    progress: Progress,
) -> None:
    """Write those of the `bands` that are wanted, and fill the pictures."""
    canvases = {name: canvas_of_output(run, name, canvas) for name in bands if run.outputs.wants(name)}
    parts = [(canvas, [name for name in canvases if canvases[name] is canvas], pictures)]
    parts += [(own, [name], []) for name, own in canvases.items() if own is not canvas]
    parts = [(cells, names, shown) for cells, names, shown in parts if names or shown]
    for number, (cells, names, shown) in enumerate(parts):
        part = step(progress, number, len(parts))
        with ExitStack() as stack:
            files = {name: stack.enter_context(run.outputs.raster(name, cells.grid, cells.crs)) for name in names}
            writers: dict[str, list[TileWriter]] = {name: [file.write] for name, file in files.items()}
            for picture in shown:
                for name in picture.values:
                    writers.setdefault(name, []).append(partial(picture.write, name))
            rasters = [(bands[name], writers[name]) for name in writers]
            notes = write_maps(cells, predict, rasters, tally, stage(part, 0, 0.98))
            # On other cells they would say the same again, with other counts.
            run.pass_on(notes if number == 0 else [])
            for file in files.values():
                run.pass_on(file.finish(stage(part, 0.98, 1)))
