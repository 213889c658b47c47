"""A table that is ready to fit. It goes in this form from the upload, through the queue, to the fit."""

import json
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Any, Final, TypeVar

import numpy as np
import orjson

from vinequant.fitting.combinations import check_combination, check_uniform
from vinequant.fitting.histories import histories_of
from vinequant.fitting.provenance import provenance_of
from vinequant.fitting.reading import TypedTable
from vinequant.fitting.roles import Roles, targets_of
from vinequant.fitting.series import blank_rows, keys_of
from vinequant.fitting.series_index import SeriesIndex
from vinequant.fitting.times import Timing, settle_time
from vinequant.regression.dataset import Dataset, Feature
from vinequant.regression.numerics.arrays import Floats
from vinequant.schema.description import Description, FitOptions
from vinequant.schema.requests import Training
from vinequant.tables.columns.cells import Cells
from vinequant.tables.columns.censoring import Flagging, censoring_of, check_event_value, check_uncensored
from vinequant.tables.columns.targets import MIN_ROWS, check_varies
from vinequant.tables.columns.typed import TypedColumn, numeric_kind
from vinequant.tables.errors import BadInput, quoted
from vinequant.tables.kinds.labels import label_of
from vinequant.tables.limits import Limits
from vinequant.tables.series import wide
from vinequant.tables.series.regular_rows import Log
from vinequant.tables.sources import table_of
from vinequant.tables.table import Table
from vinequant_store.container import Arrays, pack, unpack

Fields = TypeVar("Fields", bound=Training)
KIND: Final = "vinequant-training-table"


@dataclass(frozen=True)
class TrainingTable:
    """Of several targets it is the first one's, with the `others`. A column of text has positions in its `texts`."""

    description: Description
    data: Dataset
    series_index: SeriesIndex | None = None
    texts: dict[str, list[str]] = field(default_factory=dict)
    others: tuple["TrainingTable", ...] = ()

    @classmethod
    def of(cls, fields: Training, limits: Limits, source: Any = None) -> "TrainingTable":
        """Raises BadInput for a table that can't be fitted. If it has been read already, it came as the `source`."""
        source, (table, fields) = fields.data if source is None else source, long_table(fields, limits)
        if table.rows < MIN_ROWS:
            raise BadInput(f"Too few rows: the table has {table.rows}, and a model needs at least {MIN_ROWS}.")
        targets = targets_of(table, fields)
        limits.check_shape(table.rows, len(targets) * (len(table.names) - len(targets) + 1) * (len(targets) > 1))
        with table.naming_lines():
            first, *others = (_prepare(table, Roles.of(table, fields, at, targets), fields, limits) for at in targets)
        first = replace(first, description=first.description.model_copy(update=provenance_of(source, table, fields)))
        return first._with(others) if others else replace(first, data=first.data._replace(numbers=None))

    def _with(self, others: list["TrainingTable"]) -> "TrainingTable":
        members = {own.description.target: own for own in (self, *others)}
        for one, other in combinations(members, 2):
            rows = [np.asarray(members[name].data.numbers) for name in (one, other)]
            if (count := np.count_nonzero(np.isin(rows[0], rows[1]))) < MIN_ROWS:
                detail = f"{quoted(one)} and {quoted(other)} are known together in {count} rows, and need {MIN_ROWS}."
                raise BadInput(detail, column=other, pointer="/target")
        description = self.description.joined([own.description for own in others])
        return replace(self, description=description, others=tuple(others))

    @classmethod
    def from_bytes(cls, described: str, content: bytes) -> "TrainingTable":
        """`described` is JSON. The content's format is checked first, since a later release may describe more."""
        (metadata, arrays), description = unpack(KIND, content), Description.model_validate_json(described)
        data = _dataset(description, arrays["columns"].T, arrays["y"], arrays["weights"], arrays.get("units"))
        data = data._replace(
            response=replace(data.response, censored=arrays.get("censored")), numbers=arrays.get("numbers")
        )
        others = tuple(
            cls.from_bytes(json.dumps(own), arrays[f"target.{at}"].tobytes())
            for at, own in enumerate(metadata.get("others", ()))
        )
        if "grid" in metadata:
            series_index: SeriesIndex | None = SeriesIndex.from_parts(metadata, arrays)
        else:
            series_index = (
                SeriesIndex.among_features(description, data, time) if (time := description.time_column) else None
            )
        texts = orjson.loads(arrays["texts"].tobytes()) if "texts" in arrays else {}
        return cls(description, data, series_index, texts, others)

    def to_bytes(self) -> bytes:
        """The numbers and texts. The description is stored beside them."""
        metadata, placed = self.series_index.parts() if self.series_index else ({}, {})
        arrays: Arrays = {"columns": self.data.x.T, "y": self.data.y, "weights": self.data.weights}
        optional = {"units": self.data.groups, "censored": self.data.response.censored, "numbers": self.data.numbers}
        arrays |= {name: values for name, values in optional.items() if values is not None}
        if self.texts:
            arrays["texts"] = np.frombuffer(orjson.dumps(self.texts), np.uint8)
        for at, other in enumerate(self.others):
            metadata.setdefault("others", []).append(other.description.model_dump(mode="json"))
            arrays[f"target.{at}"] = np.frombuffer(other.to_bytes(), np.uint8)
        return pack(KIND, metadata, arrays | placed, compress=False)


def long_table(fields: Fields, limits: Limits) -> tuple[Table, Fields]:
    """The request's table, with a row for each period if it is wide, and the fields as they apply to that."""
    table = table_of(fields.data, fields.format, limits)
    table, keys = wide.long_form(table, fields.target, limits) if isinstance(fields.target, str) else (table, None)
    series = fields.series or (None if fields.groups else keys)
    changed = {} if keys is None else {"time": fields.time or wide.TIME, "series": series}
    return table, fields.model_copy(update={"data": table, **changed})


def _dataset(description: Description, x: Floats, y: Floats, weights: Floats, groups: Any) -> Dataset:
    columns = description.columns[: len(description.features)]
    features = tuple(
        Feature(item.type, len(item.levels or ()), bool(item.declared), item.direction) for item in columns
    )
    return Dataset(x, description.response(y), weights, features, groups)


def _stacked(columns: list[TypedColumn], rows: int) -> Floats:
    x = np.empty((len(columns), rows))
    for at, column in enumerate(columns):
        x[at] = column.values
    return x.T


def _prepare(table: Table, roles: Roles, fields: Training, limits: Limits) -> TrainingTable:
    options = fields.options or FitOptions()
    event = None if fields.event_value is None else label_of(fields.event_value)
    if event is not None and roles.flags is not None:
        check_event_value(Cells(table, roles.flags), event)
    flagging = Flagging(fields.event is not None, -1 if fields.censoring == "left" else 1, event)
    table, sides = censoring_of(table, roles.target, roles.flags, flagging)
    check_combination(fields, roles.flags is None and bool(sides.any()))
    reading = TypedTable.of(table, roles, options.preset is not None, sides != 0)
    timing = settle_time(table, reading.features, roles.time, fields, reading.rows)
    reading, series_index, of_time = (
        replace(reading, notices=[*reading.notices, *timing.notices]),
        None,
        dict[str, Any](),
    )
    if timing.column:
        reading, series_index, of_time = _in_time(table, reading, timing, timing.column, fields, limits)
    keys = [column.name for column in series_index.keys.columns] if series_index else []
    has_series = bool(keys or fields.aggregate or fields.absent == "zero")
    reading, texts = reading.with_texts(table, {*keys, *(table.names[at] for at in roles.groups)}, has_series)
    check_varies(reading.target)
    check_uniform([reading.target, *reading.features] if options.margins == "uniform" else [])
    # A row that was added for an absent one has another row's number.
    sides = sides[reading.numbers] * ((reading.target.values != 0) | (fields.absent != "zero"))
    flags = None if roles.flags is None else table.names[roles.flags]
    check_uncensored(sides, flags or reading.target.name)
    names, target = [column.name for column in reading.features], reading.target
    order = None if roles.order is None else [name for at in roles.order if (name := table.names[at]) in names]
    description = Description(
        target=target.name,
        features=names,
        weights=None if roles.weights is None else table.names[roles.weights],
        censored=flags if fields.event is None else None,
        event=None if fields.event is None else flags,
        event_value=event,
        censoring=(fields.censoring or ("right" if flags or sides.sum() > 0 else "left"))
        if flags or sides.any()
        else None,
        exposure=None if roles.exposure is None else table.names[roles.exposure],
        groups=[table.names[at] for at in roles.groups] or None,
        rows=len(target.values),
        columns=[column.describe() for column in [*reading.features, target]],
        format={
            "type": "json",
            **table.detected,
            **table.format.model_dump(exclude_none=True),
            "rows": table.rows,
            "columns": len(table.names) - len(table.row_index),
        },
        options=options.model_copy(update={"order": order}),
        warnings=reading.notices,
        **of_time,
    )
    x = _stacked(reading.features, len(target.values))
    data = _dataset(description, x, target.values, reading.weights, reading.groups)
    response = replace(data.response, censored=sides if sides.any() else None)
    return TrainingTable(description, data._replace(response=response, numbers=reading.numbers), series_index, texts)


def _in_time(
    table: Table, reading: TypedTable, timing: Timing, time: TypedColumn, fields: Training, limits: Limits
) -> tuple[TypedTable, SeriesIndex, dict[str, Any]]:
    """The rows as the histories of their series have them, and what a description says of those."""
    keys, series = keys_of(table, reading, timing, fields)
    columns, target = [*reading.features, *reading.past], reading.target
    log = Log(_stacked(columns, len(series)), target.values, reading.weights, time.values, series, reading.numbers)
    blanks = blank_rows(table, reading.blanks if fields.absent == "zero" else reading.blanks[:0], timing, keys)
    found = histories_of(log, columns, time, keys, blanks, fields, limits)
    log, past_names = found.log, [column.name for column in reading.past]
    time = replace(time, values=log.times)
    columns = [replace(column, values=values) for column, values in zip(found.columns, log.x.T, strict=True)]
    columns = [time if column.name == time.name else column for column in columns]
    features, past = ([item for item in columns if (item.name in past_names) == flag] for flag in (False, True))
    is_recounted = target.declared is None and (fields.aggregate is not None or fields.absent == "zero")
    series_index = SeriesIndex(
        times=log.times,
        series=log.series,
        past=_stacked(past, len(log.y)),
        grid=found.grid,
        keys=keys,
        is_asked=timing.is_asked,
        keeps_shocks=fields.shocks == "keep",
        is_unfinished=found.is_unfinished,
    )
    reading = replace(
        reading,
        target=replace(target, values=log.y, kind=numeric_kind(log.y) if is_recounted else target.kind),
        weights=log.weights,
        numbers=log.numbers,
        features=features,
        notices=reading.notices + found.notices,
    )
    others = [*past, *([] if any(column is time for column in features) else [time])]
    described = {"past_features": past_names or None, "other_columns": [column.describe() for column in others]}
    return reading, series_index, {**found.fields, **described, "time": timing.named}
