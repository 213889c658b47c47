"""A fit that repeats an earlier one: its fields with some changed, and its kept rows with new ones added."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from vinequant.fitting.training_table import TrainingTable, long_table
from vinequant.regression.numerics.arrays import Flags, Ints
from vinequant.schema.description import Description
from vinequant.schema.requests import Refit, Training, validated
from vinequant.tables.columns.cells import Cells
from vinequant.tables.errors import BadInput
from vinequant.tables.limits import Limits
from vinequant.tables.series.horizons import STEP_NAMES
from vinequant.tables.series.row_times import times_of
from vinequant.tables.stacking import stacked
from vinequant.tables.table import Table

# Marks, in what was detected of a table, rows that were handed back to `recalibrate`.
HANDED_BACK = "handed_back"
DESCRIBED = (
    "weights censored event event_value censoring exposure time horizon holidays past_features aggregate absent groups"
)


class Refitting(NamedTuple):
    """`new` are the request's own rows. `are_used` says which of the kept tables, and then those, gave any row."""

    fields: Training
    table: TrainingTable
    new: Table | None
    are_used: list[bool]


def refitting(parent: Description, name: str | None, changes: Refit, kept: list[Table], limits: Limits) -> Refitting:
    """Raises BadInput."""
    given = {"name": name, "tags": parent.tags, **(parent.request or _described(parent))}
    changed = changes.model_dump(exclude={"data"}, exclude_unset=True)
    if changed.get("options") and "preset" not in changed["options"]:
        changed["options"] = (given.get("options") or {}) | changed["options"]
    given |= changed
    most_rows, new = given.pop("most_rows", None), None
    fields = validated(Training, {**given, "data": changes.data})
    if changes.data is not None:
        new, fields = long_table(fields, limits)
    elif not kept:
        detail = "The model has no kept table, so `data` must bring one. A fit with `keep_table` keeps its table."
        raise BadInput(detail, pointer="/data")
    tables = [*kept, *([new] if new else [])]
    whole, places = _merged(tables, parent, fields.features or [], most_rows, limits)
    ends = np.cumsum([table.rows for table in tables])
    sources = np.searchsorted(ends, places, side="right")
    if new and kept:
        # A column that the new rows lack would be blank in them, unless it is constant within each series.
        are_new = pl.Series(sources == len(kept))
        targets = [fields.target] if isinstance(fields.target, str) else fields.target
        for name in (*targets, *(fields.features or parent.features)):
            if whole.index.has(name) and whole.columns[whole.index.find(name)].filter(are_new).is_null().all():
                new.index.find(name)
    try:
        table = TrainingTable.of(
            fields.model_copy(update={"data": whole}), limits, changes.data if whole is new else None
        )
    except BadInput as error:
        if error.row is None or whole is new:
            raise
        if new and sources[error.row] == len(kept):
            row = int(places[error.row] - ends[-1] + new.rows)
            raise error.in_row(row, new.line_of(row)) from None
        raise BadInput(f"{error.detail} That row is in the kept table.", column=error.column) from None
    own: dict[str, Any] = {
        "request": {**(table.description.request or {}), **({"most_rows": most_rows} if most_rows else {})}
    }
    own["file_name"] = getattr(changes.data, "name", None) if new else parent.file_name
    are_used = np.isin(np.arange(len(tables)), sources).tolist()
    return Refitting(fields, replace(table, description=table.description.model_copy(update=own)), new, are_used)


def _described(description: Description) -> dict[str, Any]:
    """A model from before release 1.3.0 has no record of its request, but describes nearly all of it."""
    fields = {name: getattr(description, name) for name in DESCRIBED.split()}
    declared = {own.name: own.declared.model_dump(exclude_none=True) for own in description.columns if own.declared}
    is_stepped = description.aggregate and description.step in STEP_NAMES
    return fields | {
        "target": description.targets or description.target,
        "features": description.features,
        "time": description.time or False,
        "series": description.series if description.series_named else None,
        "step": description.step if is_stepped else None,
        "columns": declared or None,
        "format": {name: description.format[name] for name in ("missing_values",) if name in description.format},
        "options": description.options.model_dump(),
    }


def _merged(
    tables: list[Table], parent: Description, features: list[str], most_rows: int | None, limits: Limits
) -> tuple[Table, Ints]:
    """With each row's place among the rows of all the tables."""
    sources, whole = np.repeat(np.arange(len(tables)), [table.rows for table in tables]), tables[0]
    if len(tables) > 1:
        # A batch that was handed back may have columns of its own, such as the prediction, which must be no features.
        names = [name for table in tables if HANDED_BACK not in table.detected for name in table.names]
        used = [*(column.name for column in (*parent.columns, *parent.other_columns)), *parent.time_names, *features]
        used += [*(parent.targets or ()), *(parent.series or ()), *(parent.groups or ())]
        used += filter(None, (parent.weights, parent.censored, parent.event))
        names += [name for name in used if any(table.index.has(name) for table in tables)]
        names = list({" ".join(name.split()).casefold(): name for name in reversed(names)}.values())
        names.sort(key=lambda name: tables[0].index.find(name) if tables[0].index.has(name) else len(names))
        limits.check_shape(0, len(names))
        numeric = {column.name for column in parent.columns if column.type in ("continuous", "discrete")}
        whole = _with_constants(stacked(tables, names, numeric), tables, parent.series or [])
    elif not most_rows or whole.rows <= most_rows:
        return whole, np.arange(whole.rows)
    has_time = parent.time_column and all(map(whole.index.has, parent.time_names))
    times = times_of(whole, parent.time_reading) if has_time else np.zeros(whole.rows)
    rows = np.flatnonzero(~_are_replaced(whole, sources, times, parent))
    rows = np.sort(rows[np.argsort(np.nan_to_num(times[rows], nan=-np.inf), kind="stable")][-(most_rows or 0) :])
    limits.check_shape(len(rows), len(whole.names))
    return whole.take(rows), rows


def _labels(table: Table, names: list[str]) -> dict[str, pl.Series]:
    return {f"key {at}": Cells(table, table.index.find(name)).labels() for at, name in enumerate(names)}


def _with_constants(whole: Table, tables: list[Table], series: list[str]) -> Table:
    """A batch need not bring what is constant within each series."""
    lacking = [at for at, name in enumerate(whole.names) if not all(table.index.has(name) for table in tables)]
    keys = _labels(whole, series) if lacking and all(map(whole.index.has, series)) else {}
    for at in lacking if keys else ():
        cells, labels = whole.as_written(at, whole.columns[at]), Cells(whole, at).labels()
        frame, known = pl.DataFrame({**keys, "cells": cells, "labels": labels}), pl.col("labels").is_not_null()
        if frame.select(pl.col("labels").filter(known).n_unique().over(list(keys)).max()).item() == 1:
            whole.columns[at] = frame.select(pl.col("cells").filter(known).first().over(list(keys))).to_series()
    return whole


def _are_replaced(whole: Table, sources: Ints, times: np.ndarray, parent: Description) -> Flags:
    """By a later table's row of the same series and time. Where that names no row, only by a copy of it."""
    if not sources.any():
        return np.zeros(len(sources), bool)
    series = [name for name in parent.series or () if whole.index.has(name)]
    frame = pl.DataFrame({**_labels(whole, series), "time": pl.Series(times, nan_to_null=True), "source": sources})
    keys, is_timed = frame.columns[:-1], pl.col("time").is_not_null()
    if not parent.time or not (parent.aggregate or not frame.filter(is_timed).is_duplicated().any()):
        if not any(column.type == "continuous" for column in parent.columns):
            # With so few distinct values, two different rows may well be equal.
            return np.zeros(len(sources), bool)
        names = [column.name for column in parent.columns if whole.index.has(column.name)]
        frame = pl.DataFrame({str(at): whole.columns[whole.index.find(name)] for at, name in enumerate(names)})
        frame, keys, is_timed = frame.with_columns(source=sources), frame.columns, pl.lit(True)
    return frame.select((pl.col("source") < pl.col("source").max().over(keys)) & is_timed).to_series().to_numpy()
