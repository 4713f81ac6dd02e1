"""Writing a run's tables and features to the destinations that the user chose."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import closing
from functools import partial
from itertools import repeat
from typing import Any

import numpy as np
from qgis.core import QgsFeatureSink, QgsProcessingException, QgsWkbTypes

from ...core.support.errors import KrigError
from ...core.support.progress import Progress, unwatched
from ...layers.compatibility import new_field
from ...layers.reading.features import features_numbered
from ...layers.reading.frame import crs_of
from ...layers.writing.keys import plan_key
from ...layers.writing.lines import fill_geopackage, line_geometries
from ...layers.writing.side_files import Written
from ...layers.writing.stored_crs import notes_on_vector_crs
from ...layers.writing.vectors import (
    Columns,
    Row,
    RowWriter,
    Shape,
    copied_rows,
    fields_for,
    giving_way,
    plain_rows,
    require_whole,
)
from .outputs import APPENDED
from .run import Run


def write_table(
    run: Run, name: str, columns: Columns, geometries: Iterable[Any] | None = None, shape: Shape | None = None
) -> None:
    """Write arrays of one length as fields. NaN becomes NULL."""
    if run.outputs.wants(name):
        rows = zip(geometries or repeat(None), plain_rows(columns))
        write_rows(run, name, fields_for(columns), rows, shape or Shape(), columns)


def write_lines(run: Run, name: str, columns: Columns, ends: np.ndarray, crs: Any, progress: Progress) -> None:
    """Write a table whose rows are straight lines. `ends` are as in `line_geometries`."""
    shape, draft = Shape(QgsWkbTypes.Type.LineString, crs, is_indexed=False), run.outputs.draft_path(name)
    if draft is None or draft.suffix.lower() != ".gpkg":
        write_table(run, name, columns, line_geometries(ends), shape)
    else:
        write_rows(run, name, fields_for(columns), [], shape, columns)
        fill_geopackage(draft, run.outputs.destinations[name], columns, ends, progress)


def write_features(
    run: Run,
    name: str,
    source: Any,
    feature: np.ndarray,
    columns: Columns,
    progress: Progress,
    ids: np.ndarray | None = None,
) -> None:
    """Write a copy of the feature numbered `feature[i]` for each row i of the further `columns`.

    `ids` are as in `features_numbered`.
    """
    if not run.outputs.wants(name):
        return
    order = np.argsort(feature, kind="stable")
    columns = {field: np.asarray(column)[order] for field, column in columns.items()}
    originals = partial(features_numbered, source, feature[order], ids)
    plan = plan_key(source, partial(originals, run.progress(0, 0)), run.outputs.destinations[name])
    own = giving_way(source.fields(), [*columns, *plan.reserved])
    if plan.key is not None:
        own[plan.key] = new_field(own[plan.key].name(), "integer")
    for before, after in zip(source.fields(), own):
        if before.name() != after.name():
            run.note(f"The input's field '{before.name()}' is called '{after.name()}' in `{name}`.")
    if plan.key is not None:
        # QGIS 3.42 and 3.44 swap the values of a key that isn't the first field (issue 63320). Files list it first anyway.
        own.insert(0, own.pop(plan.key))
    # A failure's traceback would keep the reading open, and after a few of those QGIS waits for the file for ever.
    with closing(originals(progress)) as features:
        rows, shape = copied_rows(features, columns, plan.key), Shape(source.wkbType(), crs_of(source))
        write_rows(run, name, own + fields_for(columns), rows, shape, columns, keeps_key=plan.key is not None)


def write_rows(
    run: Run,
    name: str,
    fields: list[Any],
    rows: Iterable[Row],
    shape: Shape,
    columns: Columns | None = None,
    keeps_key: bool = False,
) -> None:
    """`columns` are those of the rows that the output's style may go by."""
    outputs = run.outputs
    destination = outputs.destinations[name]
    draft = outputs.draft_path(name)
    writer = RowWriter(destination, draft is not None, fields, shape)
    style = run.algorithm.styles.get(name)
    styled = None if style is None or style.field not in (columns or {}) else np.asarray((columns or {})[style.field])
    outputs.written[name] = Written(writer.fields, Shape(shape.wkb_type, writer.crs), styled)

    def write(target: str, rows: Iterable[Row], progress: Progress) -> int:
        # QGIS would log a refused row with the destination's whole address. The writer reports it anyway.
        feedback = run.context.feedback()
        run.context.setFeedback(None)
        try:
            return writer.write(partial(_open_sink, run, name, target, writer, keeps_key), rows, progress)
        finally:
            run.context.setFeedback(feedback)

    if draft:
        count = write(str(draft), rows, run.progress(0, 0))
        require_whole(draft, destination, count)
        if count and shape.crs is not None:
            run.pass_on(notes_on_vector_crs(draft, destination, shape.crs))
        outputs.results[name] = destination
    elif table := outputs.draft_table(name):
        target, source = table
        write(target, rows, run.progress(0, 0))
        outputs.results[name] = source
    elif destination.startswith("memory:"):
        write(destination, rows, run.progress(0, 0))
        if writer.lacks_crs:
            run.context.getMapLayer(outputs.results[name]).setCrs(writer.crs)
    else:
        outputs.last_writes.append(partial(write, destination, list(rows), unwatched))


def _open_sink(run: Run, name: str, target: str, writer: RowWriter, keeps_key: bool) -> Any:
    """Return the sink, and enter the name that QGIS gives it in the run's results."""
    parameters = run.parameters if target == APPENDED else {name: target}
    flags = QgsFeatureSink.SinkFlags()
    if not keeps_key:
        flags |= QgsFeatureSink.SinkFlag.RegeneratePrimaryKey
    try:
        sink, run.outputs.results[name] = run.algorithm.parameterAsSink(
            parameters,
            name,
            run.context,
            writer.fields,
            writer.wkb_type,
            writer.crs,
            flags,
            {},
            [],
            writer.layer_options,
        )
    except QgsProcessingException as error:
        raise KrigError(f"Can't write {run.outputs.destinations[name]}: {error}") from error
    return sink
