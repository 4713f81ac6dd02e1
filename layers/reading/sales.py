"""From a layer to a register in metres, and through the cleaning to its sales."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.cleaning.places import misplaced
from ...core.cleaning.register import Cleaning, CleaningRules, Reason, Register
from ...core.cleaning.steps import clean_sales
from ...core.data.samples import Samples
from ...core.data.transform_choice import needs_positive_values
from ...core.support.errors import KrigError
from ...core.support.notes import Note, counted
from ...core.support.progress import Progress, stage
from ..crs import crs_named
from .columns import AttributeFields, ColumnReader, as_texts
from .features import Rows, has_geometry, matching_ids, read_rows
from .frame import Frame, FrameChoice, choose_frame, crs_of
from .names import RowNames, likely_naming_field
from .reasons import Wording, notes_on_rows

_ODD_PRICES = Reason.TOO_LOW | Reason.TOO_HIGH | Reason.BEFORE_BUILT
_MOST_ODD = 0.02


def rules_for(transform: str, is_for_prices: bool = False, weighs_outliers: bool = False) -> CleaningRules:
    """Return the rules for a method of prediction. One that isn't made for prices may be given any measurement."""
    needs_positive = needs_positive_values(transform)
    prices = (needs_positive or None) if is_for_prices else False
    guessed = "all" if weighs_outliers or is_for_prices else "floods"
    return CleaningRules(prices, needs_positive, guessed_deeds=guessed, deviations=None)


@dataclass(frozen=True)
class RowChoice:
    """The rows that the user names by their `ids` or by an `expression`. `setting` is the parameter of the ids."""

    setting: str = ""
    ids: Collection[str] = ()
    expression: str = ""


@dataclass(frozen=True)
class SalesRequest:
    """`area`, `error`, `deed`, `id` and `weight` are the names of further fields, or empty. `texts` are read as text."""

    field: str
    rules: CleaningRules
    attributes: AttributeFields = AttributeFields()
    area: str = ""
    error: str = ""
    deed: str = ""
    id: str = ""
    weight: str = ""
    texts: tuple[str, ...] = ()
    keep: RowChoice = RowChoice()
    set_aside: RowChoice = RowChoice()
    area_noun: str = "area"
    # A NULL means that the variable wasn't observed there, which is no fault.
    sparse: bool = False
    # Each point of a multipoint is a row, unless the output has a row for each feature.
    every_part: bool = True


@dataclass(frozen=True, eq=False)
class Records:
    """Every row as it was read. `feature` counts the features from 0, and `feature_ids` are QGIS's own."""

    register: Register
    place_reasons: np.ndarray
    feature: np.ndarray
    feature_ids: np.ndarray
    names: RowNames
    texts: dict[str, np.ndarray]
    weights: np.ndarray | None


@dataclass(frozen=True, eq=False)
class Sales:
    """The `samples` are the cleaning's sales, with their name and any boundaries."""

    samples: Samples
    frame: Frame
    layer_crs: Any
    records: Records
    cleaning: Cleaning
    wording: Wording
    notes: tuple[Note, ...]

    @property
    def record(self) -> np.ndarray:
        """Each sample's first row among the records."""
        return self.cleaning.first_row

    @property
    def feature(self) -> np.ndarray:
        return self.records.feature[self.record]

    @property
    def ids(self) -> np.ndarray:
        return self.records.names.ids[self.record]

    def listed(self, rows: Any) -> str:
        """Return the names of some samples, for a message."""
        return self.records.names.listed(self.record[rows])


def read_sales(
    source: Any,
    request: SalesRequest,
    reader: ColumnReader,
    frame: Frame | FrameChoice,
    progress: Progress,
    may_be_empty: bool = False,
) -> Sales:
    """Read a layer into the given frame, or into one chosen for it, and clean it."""
    name = source.sourceName()
    if request.rules.needs_places and not has_geometry(source):
        raise KrigError(f"'{name}' is a table without geometry: turn it into points with krig:importsales first.")
    naming = request.id or likely_naming_field(source)
    further = filter(None, (request.area, request.error, request.deed, request.weight, naming, *request.texts))
    rows = read_rows(
        source, [request.field, *request.attributes.names, *further], stage(progress, 0, 0.5), request.every_part
    )
    if not len(rows.points):
        raise KrigError(f"'{name}' has no features, or none is selected.")
    names = RowNames.of(rows, request.id, naming)
    prices = reader.numbers(rows.columns[request.field], request.field)
    layer_crs = crs_of(source)
    if isinstance(frame, FrameChoice) and not layer_crs.isValid() and frame.override is not None:
        layer_crs = frame.override
    place_reasons = misplaced(rows.points, layer_crs.isGeographic())
    frame, notes = _frame(source, frame, layer_crs, rows.points[place_reasons == 0], request.rules.needs_places)
    coordinates = frame.to_metres(rows.points, layer_crs) if notes is not None else np.full(rows.points.shape, np.nan)
    place_reasons[(place_reasons == 0) & np.isnan(coordinates[:, 0])] = Reason.UNPROJECTABLE.value

    def numbers(field: str) -> np.ndarray | None:
        return reader.numbers(rows.columns[field], field) if field else None

    register = Register(
        coordinates,
        prices,
        request.field,
        reader.attributes(rows.columns, request.attributes),
        numbers(request.area),
        as_texts(rows.columns[request.deed]) if request.deed else None,
        _standard_errors(numbers(request.error), request.error, ~np.isnan(prices), names, reader),
        _chosen_rows(source, request.keep, rows, names),
        _chosen_rows(source, request.set_aside, rows, names),
    )
    texts = {field: as_texts(rows.columns[field]) for field in request.texts}
    records = Records(register, place_reasons, rows.feature, rows.ids, names, texts, numbers(request.weight))
    cleaning = clean_sales(register, request.rules, stage(progress, 0.5, 1), place_reasons=place_reasons)
    wording = Wording(request.field, request.area, request.area_noun, request.rules.prices is not False)
    if not len(cleaning.sales) and not may_be_empty:
        raise KrigError(f"No row of '{name}' can be used: {wording.left_out(cleaning)}.")
    samples = cleaning.sales
    if request.area:
        samples = replace(samples, name=f"{request.field} per {request.area}")
    notes = [*(notes or []), *reader.notes, *_notes_on_cleaning(name, request, records, cleaning, wording)]
    return Sales(samples, frame, layer_crs, records, cleaning, wording, tuple(notes))


def read_secondary_sales(
    source: Any, field: str, transform: str, reader: ColumnReader, primary: Sales, progress: Progress
) -> Sales:
    """Return a further variable, in the primary's frame and under a name that differs from the primary's."""
    request = SalesRequest(field, replace(rules_for(transform), guessed_deeds="none"), sparse=True)
    found = read_sales(source, request, reader, primary.frame, progress)
    name = f"{field} (secondary)" if field == primary.samples.name else field
    return replace(found, samples=replace(found.samples, name=name))


def _frame(
    source: Any, frame: Frame | FrameChoice, crs: Any, points: np.ndarray, needs_places: bool
) -> tuple[Frame, list[Note] | None]:
    """Return the frame and its notes. Those are None if the points are of no use."""
    if isinstance(frame, Frame):
        return frame, frame.notes_on(source)
    try:
        if len(points):
            return choose_frame(crs, points, frame)
    except KrigError:
        if needs_places:
            raise
    return Frame(crs_named(""), frame.transform_context), None


def _chosen_rows(source: Any, choice: RowChoice, rows: Rows, names: RowNames) -> np.ndarray | None:
    if not (choice.ids or choice.expression):
        return None
    matching = matching_ids(source, choice.expression, f"{choice.setting}_WHERE") if choice.expression else []
    return names.rows_with(choice.ids, choice.setting) | np.isin(rows.ids, matching)


def _standard_errors(
    errors: np.ndarray | None, field: str, has_value: np.ndarray, names: RowNames, reader: ColumnReader
) -> np.ndarray | None:
    if errors is None:
        return None
    if (negative := (errors < 0) & has_value).any():
        raise KrigError(f"A standard error can't be below 0, as '{field}' is in {names.listed(negative)}.")
    known = (errors >= 0) & has_value
    if not known.any():
        raise KrigError(f"'{field}' holds no number: choose another `ERROR_FIELD`, or leave it empty.")
    usual = np.median(errors[known])
    if lacking := int((has_value & ~known).sum()):
        text = f"'{field}' is missing for {counted(lacking, 'row')}; its median, {usual:.4g}, stands in."
        reader.notes.append(Note(text, warning=True))
    return np.where(known, errors, usual)


def _notes_on_cleaning(
    layer: str, request: SalesRequest, records: Records, cleaning: Cleaning, wording: Wording
) -> list[Note]:
    used = cleaning.sale >= 0
    notes = list(cleaning.notes)
    if several := int((np.bincount(records.feature[used]) > 1).sum()):
        text = (
            f"Each point of a multipoint counts as a sale: {counted(several, 'feature')} of '{layer}' gave several. "
            "If they are parts of one property, that flatters validations and intervals: use the centroids."
        )
        notes.append(Note(text, warning=True))
    notes.append(Note(f"Read {counted(int(used.sum()), 'value')} of '{request.field}' from '{layer}'."))
    if request.sparse:
        cleaning = replace(cleaning, sale=np.where(np.isnan(records.register.prices), 0, cleaning.sale))
    if count := int((cleaning.sale < 0).sum()):
        # Every real register has a few odd prices, which need nothing from the user.
        is_usual = cleaning.have(_ODD_PRICES | Reason.BY_USER)[cleaning.sale < 0].all()
        is_usual &= np.mean(cleaning.have(_ODD_PRICES)) < _MOST_ODD
        notes.append(
            Note(f"Left out {counted(count, 'row')} of '{layer}': {wording.left_out(cleaning)}.", not is_usual)
        )
    if not request.sparse:
        notes += notes_on_rows(cleaning, records.register.prices, records.names, bool(request.deed))
    return notes + records.names.notes(records.feature)
