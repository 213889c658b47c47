"""The fields `time` and `horizon`: which column orders the rows, and whether the table allows a forecast."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from vinequant.regression.dataset import HOUR
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.schema.requests import Training
from vinequant.tables.columns import times
from vinequant.tables.columns.cells import Cells
from vinequant.tables.columns.notation import Notation
from vinequant.tables.columns.typed import RowSelection, TypedColumn, read_column
from vinequant.tables.errors import BadInput, Notice, quoted
from vinequant.tables.series import time_layouts, time_parts
from vinequant.tables.series.horizons import as_stated, distance_text
from vinequant.tables.table import Table

LEAST_TIMES, LEAST_ROWS = 5, 30
# A column with more gaps than this is not taken for the time unless it is named.
MOST_GAPS = 0.2
# The fields that only a model with a time can follow.
FORECAST_FIELDS = ("horizon", "series", "holidays", "past_features", "step", "aggregate", "absent")
LAYOUT_CELLS = 40


class Timing(NamedTuple):
    """`named` is the time as a description has it."""

    column: TypedColumn | None = None
    named: str | list[str] | None = None
    notices: tuple[Notice, ...] = ()
    is_asked: bool = False

    @property
    def names(self) -> list[str]:
        return [self.named] if isinstance(self.named, str) else self.named or []


def named_time(table: Table, fields: Training) -> list[str] | bool | None:
    """The columns that `time` names. Otherwise whether one must be found, or None if one may be."""
    if not isinstance(fields.time, str | list):
        return fields.time
    names = [fields.time] if isinstance(fields.time, str) else fields.time
    # A form has only text.
    if len(names) == 1 and not table.index.has(names[0]):
        if names[0].lower() in ("false", "true"):
            return names[0].lower() == "true"
        names = names[0].split(",") if 0 < names[0].count(",") < 3 else names
    return [table.names[table.index.find(name, "/time")] for name in names]


def settle_time(
    table: Table, columns: list[TypedColumn], named: list[str] | bool | None, fields: Training, rows: RowSelection
) -> Timing:
    """Among these columns, or the table's row index. Raises BadInput."""
    options, asking = fields.options, [name for name in FORECAST_FIELDS if getattr(fields, name) not in (None, [])]
    if named is False and asking:
        raise BadInput(f"`{asking[0]}` needs a time column, but `time` is false.", pointer=f"/{asking[0]}")
    if (is_asked := bool(named or asking)) and options and not options.folds:
        raise BadInput(
            "Later rows need validation. Set `options.folds` to 2 or more, or leave `time` out.", pointer="/time"
        )
    if named is False or (not is_asked and options and (options.preset or not options.folds)):
        return Timing()
    names = named if isinstance(named, list) else _found(table, columns, rows, is_asked)
    if not names:
        if is_asked:
            pointer = "/time" if named else f"/{asking[0]}"
            raise BadInput("The table has no column of dates. Name its column of times in `time`.", pointer=pointer)
        return Timing()
    column = next((item for item in columns if [item.name] == names), None) or read_time(table, names, rows)
    name = quoted(column.name)
    if column.levels is not None:
        detail = f"Column {name} holds labels, but `time` needs dates or numbers."
        raise BadInput(detail, column=column.name, pointer="/time")
    if shortage := shortage_of(column.values):
        if is_asked:
            raise BadInput(f"Column {name} {shortage}.", column=column.name, pointer="/time")
        message = f"Column {name} {shortage}. The intervals hold only for rows within its span."
        return Timing(notices=(Notice("time_unused", message, column.name),) * (len(names) == 1))
    return Timing(_as_written(table, names, column, rows), names if len(names) > 1 else names[0], (), is_asked)


def shortage_of(times: Floats) -> str | None:
    """Why these times, one for each row, are too few to predict forward on, if they are."""
    times = times[~np.isnan(times)]
    if len(np.unique(times[:1000])) < LEAST_TIMES and (count := len(np.unique(times))) < LEAST_TIMES:
        return f"has {count} different times, and predicting forward needs at least {LEAST_TIMES}"
    if len(times) < LEAST_ROWS:
        return f"has a time in {len(times)} rows, and predicting forward needs at least {LEAST_ROWS}"
    return None


def horizon_of(given: str | float | None, times: Floats, is_date: bool) -> str | float:
    """By default a quarter of the span of these distinct times, and at least one step."""
    if given is not None:
        return as_stated(given, is_date)
    return distance_text(max(span_of(times) / 4, float(np.median(np.diff(times)))), is_date)


def span_of(times: Floats) -> float:
    """Of distinct times in order. A few far from the others don't count."""
    inner = np.quantile(times, [0.05, 0.95])
    return float(min(np.ptp(times), 1.5 * (inner[1] - inner[0])))


def _found(table: Table, columns: list[TypedColumn], rows: RowSelection, is_asked: bool) -> list[str] | None:
    indexed = [read_column(Cells(table, table.index.find(name)), None, rows) for name in table.row_index]
    if column := _likeliest(columns) or _likeliest(indexed):
        return [column.name]
    # A year that never changes is no feature, but a forecast needs it.
    named = (at for at, name in enumerate(table.names) if is_asked and time_parts.part_named(name))
    constant = [at for at in named if table.columns[at].n_unique() == 1]
    return time_parts.find_parts(table, [*(table.index.find(column.name) for column in columns), *constant])


def read_time(table: Table, names: Sequence[str], rows: RowSelection) -> TypedColumn:
    if len(names) == 1:
        return read_column(Cells(table, table.index.find(names[0])), None, rows)
    period = time_parts.period_of(table, names)
    column = read_column(Cells(time_parts.with_time(table, names, period), len(table.names)), None, rows)
    return replace(column, notation=column.notation.model_copy(update={"written_as": period}))


def _as_written(table: Table, names: Sequence[str], column: TypedColumn, rows: RowSelection) -> TypedColumn:
    """With what a forecast needs to write later times."""
    if column.kind != "datetime":
        return column
    known = np.flatnonzero(~np.isnan(column.values[:200_000]))
    known = known[np.unique(column.values[known], return_index=True)[1]]
    some, numbers = np.append(known[:: -(-len(known) // LAYOUT_CELLS) | 1], known[-13:]), np.arange(table.rows)[rows]
    columns = [_some_cells(table, name, numbers[some]) for name in names]
    update: dict[str, Any] = {"layouts": _layouts(columns, column.notation, "sheet" in table.detected)}
    if column.notation.zone:
        last = numbers[column.values >= np.nanmax(column.values) - HOUR]
        written = times.written_like(_some_cells(table, names[0], last), column.notation)
        update["latest"] = times.followed(column.describe(), written).latest
    return replace(column, notation=column.notation.model_copy(update=update))


def _some_cells(table: Table, name: str, rows: Ints) -> Cells:
    cells = table.columns[table.index.find(name)].gather(rows)
    return Cells(Table([name], [cells], len(rows), table.format, table.detected), 0)


def _layouts(columns: list[Cells], notation: Notation, is_sheet: bool) -> list[str]:
    texts = [[text.strip() for text in cells.written()] for cells in columns]
    if len(columns) == 1 and (columns[0].is_time or (is_sheet and texts[0][0][4:5] + texts[0][0][7:8] == "--")):
        return [time_layouts.DAYS if columns[0].raw.dtype == pl.Date else time_layouts.ISO]
    if (found := time_layouts.layouts_of(list(zip(*texts, strict=True)), notation)) is None:
        return time_layouts.PLAIN_PARTS[: len(columns)] if columns[1:] else [time_layouts.ISO[1:]]
    return [time_layouts.NUMBER * (not cells.is_text) + layout for cells, layout in zip(columns, found, strict=True)]


def _likeliest(columns: list[TypedColumn]) -> TypedColumn | None:
    """The dates by which the rows are sorted, or else the most complete, or else the most recent."""

    def promise(column: TypedColumn) -> tuple[bool, bool, int, float]:
        known = column.values[~np.isnan(column.values)]
        steps = np.sign(np.diff(known))
        is_sorted = abs(steps.sum()) > 0.7 * np.abs(steps).sum()
        return (
            shortage_of(known) is None,
            is_sorted,
            round(20 * len(known) / len(column.values)),
            float(np.median(known)),
        )

    dated = (item for item in columns if item.kind == "datetime" and item.notation.written_as != "time_of_day")
    # A column in which some rows say "never" is not when things happened.
    dated = (item for item in dated if all(notice.code != "placeholder_date" for notice in item.notices))
    return max((item for item in dated if np.isnan(item.values).mean() <= MOST_GAPS), key=promise, default=None)
