"""The fields `time`, `horizon` and `groups`: which columns they mean, and whether the table allows them."""

import re
from typing import NamedTuple

import numpy as np

from vinequant.regression.dataset import Dataset
from vinequant.regression.forward import FARTHEST, Backtests, shortage_of, span_of, usual_horizon
from vinequant.regression.numerics.arrays import Ints, row_hashes
from vinequant.regression.splits import Splits
from vinequant.schema.description import FitOptions
from vinequant.schema.requests import Training
from vinequant.tables.cells import Cells
from vinequant.tables.errors import LISTED_ROWS, BadInput, Notice, quoted
from vinequant.tables.horizons import distance_text, length_of
from vinequant.tables.table import Table
from vinequant.tables.typed import Rows, TypedColumn

LEAST_GROUPS = 5
# A column with more gaps than this is not taken for the time unless it is named.
MOST_GAPS = 0.2
ID_NAME = re.compile(r"(?i:(?<![a-z])(id|nr|no|num|number|key|code)$)|[a-z]Id$|ID$")


class Timing(NamedTuple):
    column: str | None = None
    horizon: str | float | None = None
    notices: tuple[Notice, ...] = ()
    is_asked: bool = False


def named_time(table: Table, fields: Training) -> int | bool | None:
    """The position of the column that `time` names. Otherwise whether one must be found, or None if one may be."""
    if not isinstance(fields.time, str):
        return fields.time
    # A form has only text.
    if fields.time.lower() in ("false", "true") and not table.index.has(fields.time):
        return fields.time.lower() == "true"
    return table.index.find(fields.time, "/time")


def settle_time(columns: list[TypedColumn], named: str | bool | None, fields: Training, numbers: Ints) -> Timing:
    """`numbers` are the rows' own in the table. Raises BadInput."""
    options, is_asked = fields.options, bool(named) or fields.horizon is not None
    if named is False and fields.horizon is not None:
        raise BadInput("`horizon` needs a time column, but `time` is false.", pointer="/horizon")
    if is_asked and options and not options.folds:
        raise BadInput(
            "Later rows need validation. Set `options.folds` to 2 or more, or leave `time` out.", pointer="/time"
        )
    if named is False or (not is_asked and options and (options.preset or not options.folds)):
        return Timing()
    column = next(item for item in columns if item.name == named) if isinstance(named, str) else _likeliest(columns)
    if column is None:
        if is_asked:
            pointer = "/time" if named else "/horizon"
            raise BadInput("The table has no column of dates. Name its column of times in `time`.", pointer=pointer)
        return Timing()
    name, is_date = quoted(column.name), column.kind == "datetime"
    if column.levels is not None:
        detail = f"Column {name} holds labels, but `time` needs dates or numbers."
        raise BadInput(detail, column=column.name, pointer="/time")
    if shortage := shortage_of(column.values):
        if is_asked:
            raise BadInput(f"Column {name} {shortage}.", column=column.name, pointer="/time")
        message = f"Column {name} {shortage}. The intervals hold only for rows within its span."
        return Timing(notices=(Notice("time_unused", message, column.name),))
    gaps, notices = np.isnan(column.values), []
    times = np.unique(column.values[~gaps])
    horizon = distance_text(usual_horizon(times), is_date) if fields.horizon is None else fields.horizon
    length = length_of(horizon, is_date)
    if gaps.any():
        message = (
            f"{gaps.sum():,} rows have no time in {name}. They teach the model of the span, but not that of later rows."
        )
        notices.append(Notice("missing_time", message, column.name, numbers[gaps][:LISTED_ROWS].tolist()))
    if length > 1.1 * (reach := max(FARTHEST * span_of(times), usual_horizon(times))):
        far = distance_text(reach, is_date)
        message = f"The table's span lets validation reach only {far} ahead. Further on, widths are extrapolated."
        notices.append(Notice("long_horizon", message, column.name))
    return Timing(column.name, str(horizon).strip().upper() if is_date else length, tuple(notices), is_asked)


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


def group_codes(table: Table, columns: list[int], rows: Rows, numbers: Ints) -> tuple[Ints, list[Notice]]:
    """Each row's group, numbered from 0. Raises BadInput if there are too few."""
    labels = [Cells(table, at).labels()[rows] for at in columns]
    codes = np.array([column.rank("dense").fill_null(0).to_numpy() for column in labels], np.float64)
    distinct, groups = np.unique(row_hashes(codes), return_inverse=True)
    if len(distinct) < LEAST_GROUPS:
        detail = f"`groups` makes {len(distinct)} groups, and validating on new groups needs at least {LEAST_GROUPS}."
        raise BadInput(detail, pointer="/groups")
    if not (blank := ~codes.any(axis=0)).any():
        return groups, []
    message = f"{blank.sum():,} rows have no value in `groups`, and are taken as one group."
    return groups, [Notice("missing_group", message, table.names[columns[0]], numbers[blank][:LISTED_ROWS].tolist())]


def is_id(column: TypedColumn, groups: Ints, is_alone: bool) -> bool:
    """Whether a column of `groups` only names them. Coordinates, or a region of many groups, can help a new one."""
    known = np.unique(column.values[~np.isnan(column.values)])
    if column.kind == "categorical":
        return len(known) > min((groups.max() + 1) / 2, 4000)
    if column.kind not in ("discrete", "continuous") or not len(known) or np.any(known != np.round(known)):
        return False
    is_run = len(known) == groups.max() + 1 and np.ptp(known) < 3 * len(known)
    return bool(is_alone or is_run or ID_NAME.search(column.name))


def check_backtests(data: Dataset, options: FitOptions, name: str) -> None:
    """Raises BadInput if nearly all rows have the first or the last few times, or groups have no later rows."""
    generator = np.random.default_rng(options.seed)
    splits = Splits.of(len(data.y), data.groups, options.folds, generator)
    if data.time and Backtests.of(data, data.time, splits, generator) is None:
        detail = f"Column {quoted(name)} leaves too few rows before or after its later times to validate on."
        raise BadInput(detail, column=name, pointer="/time")
