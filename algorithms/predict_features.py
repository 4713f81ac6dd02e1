from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsWkbTypes

from ..core.data.distribution import Prediction, assembled
from ..core.data.samples import Attributes
from ..core.data.tally import Tally
from ..core.kriging.blocks import predict_blocks
from ..core.kriging.predictor import Predictor
from ..core.methods.method import fit_predictor
from ..layers.ramps import PRICES
from ..layers.reading.mask import polygons_in_frame
from ..layers.reading.targets import points_across, read_targets
from ..layers.styles import Style
from ..reports.sections import add_table
from .parameters import declare
from .parameters.attributes import at_valuation_date, read_attribute_fields
from .parameters.data import column_reader, data_parameters, note_log_scale
from .parameters.method import (
    any_method_parameters,
    back_transform_parameter,
    confidence_parameter,
    model_output,
    read_confidence,
    read_median,
    read_methods,
)
from .parameters.saved_market import with_saved_market, write_fitted
from .parameters.targets import target_id_parameter, target_request
from .parameters.training_data import TrainingData, read_training_data
from .running.advice import advise
from .running.base import PREDICTION, KrigAlgorithm
from .running.fit_report import report_fit
from .running.run import Run
from .running.sinks import write_features
from .running.suspects import SUSPECTS_STYLE, show_cleaning, suspects_output


class PredictFeatures(KrigAlgorithm):
    identifier = "predictfeatures"
    title = "Predict at features"
    section = PREDICTION
    styles = {"OUTPUT": Style(PRICES, "predicted"), "OUTPUT_SUSPECTS": SUSPECTS_STYLE}
    help_text = """
        Predicts at points or over polygons, by any method. Use it to value addresses, to transform heights, or to
        get each district's mean price.

        A point is taken as a new sale. A polygon gets the mean over its area, and the variance of that mean, which
        is far smaller; or for the median, the geometric mean of the medians.

        Regression kriging and the price map read the targets' attributes from fields of the same names.
    """

    def declare(self) -> list[Any]:
        return [
            *data_parameters(),
            declare.required(declare.source("TARGETS", "Targets", "Points, or polygons for their mean. Of any CRS.")),
            target_id_parameter(),
            *any_method_parameters(several=False),
            back_transform_parameter("Left out of a script: the median for the price map.", 0),
            confidence_parameter(),
            declare.vector_output(
                "OUTPUT",
                "Predictions",
                "The targets with predicted, variance, lower and upper; NULL where the method gives none.",
                declare.ANY_GEOMETRY,
                usual=True,
            ),
            suspects_output(),
            model_output(),
        ]

    def execute(self, run: Run) -> None:
        (method,), confidence = read_methods(run), read_confidence(run)
        data, source = read_training_data(run, method), run.source("TARGETS")
        method = with_saved_market(run, method, data.sales)
        fields = read_attribute_fields(run)
        targets = read_targets(
            source, target_request(run, fields), column_reader(run), data.sales, run.progress(0.05, 0.1)
        )
        run.pass_on(targets.notes)
        predictor = fit_predictor(data.samples, method, secondary=data.secondary, progress=run.progress(0.1, 0.5))
        if method.entry.gives_variance:
            note_log_scale(run, method.scale)
        run.pass_on(predictor.notes)
        advise(run, data, method, predictor.transform)
        write_fitted(run, predictor, data.sales)
        show_cleaning(run, data.sales, predictor, data.covariates)
        absent = [name for name in targets.absent if name != fields.date]
        if absent and method.entry.uses_attributes:
            run.note(f"`TARGETS` lacks {', '.join(absent)}: the reference property's values are used.", warning=True)

        count, rows = len(targets.ids), targets.placed
        attributes = at_valuation_date(run, targets.attributes, data.samples.attributes, count).take(rows)
        points = targets.coordinates[rows]
        if QgsWkbTypes.geometryType(source.wkbType()) == QgsWkbTypes.GeometryType.PolygonGeometry:
            found = _over_polygons(run, data, predictor, rows, points, attributes)
        else:
            found = predictor.predict(points, data.covariates.added_to(attributes, points), run.progress(0.5, 0.9))
        tally = Tally(data.samples, "feature", read_median(run))
        tally.add(found)
        run.pass_on([*data.covariates.notes(), *tally.notes()])
        prediction = assembled(count, [(rows, found)])
        lower, upper = prediction.limits(confidence, read_median(run))
        values = prediction.values(read_median(run))
        columns = {"predicted": values, "variance": prediction.variances(), "lower": lower, "upper": upper}
        write_features(run, "OUTPUT", source, np.arange(count), columns, run.progress(0.9, 0.95))
        add_table(
            run.report,
            "Predictions",
            "By the targets' ids.",
            {targets.names.field or "feature": targets.ids.astype(str), **columns},
        )
        report_fit(run, predictor, data.samples, method.entry.label, run.progress(0.95, 1))


def _over_polygons(
    run: Run, data: TrainingData, predictor: Predictor, rows: np.ndarray, insides: np.ndarray, attributes: Attributes
) -> Prediction:
    frame, progress = data.sales.frame, run.progress(0.5, 0.6)
    polygons = polygons_in_frame(run.source("TARGETS"), frame, run.progress(0.5, 0.5))
    ranges = [structure.range or 0.0 for structure in predictor.model.spatial] if predictor.model else []
    blocks = []
    for number, (row, inside) in enumerate(zip(rows, insides)):
        progress(number / len(rows))
        points = np.empty((0, 2))
        if polygons[row] is not None:
            # The surface hardly bends within a parcel, so a few points do there.
            is_small = np.sqrt(polygons[row].boundingBox().area()) * frame.metres_per_unit < min(ranges, default=0) / 10
            points = points_across(polygons[row], 36 if is_small else 900) * frame.metres_per_unit
        blocks.append(points if len(points) else inside[None])
    blocks, of_rasters = _where_rasters_are_known(data, blocks)
    return predict_blocks(predictor, blocks, attributes, run.progress(0.6, 0.9), read_median(run), of_rasters)


def _where_rasters_are_known(data: TrainingData, blocks: list[np.ndarray]) -> tuple[list[np.ndarray], Attributes]:
    """The points of each block that a map would give a value, or all if there are none; and the rasters at them."""
    points = np.vstack([np.empty((0, 2)), *blocks])
    of_rasters = data.covariates.at(points)
    if not (blocks and of_rasters.columns):
        return blocks, of_rasters
    block = np.repeat(np.arange(len(blocks)), [len(each) for each in blocks])
    known = of_rasters.are_complete(len(points))
    kept = known | (np.bincount(block, known) == 0)[block]
    return np.split(points[kept], np.cumsum(np.bincount(block[kept]))[:-1]), of_rasters.take(kept)
