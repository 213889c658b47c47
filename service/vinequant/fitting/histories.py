"""A training table with a time as the histories of its series: their step, and the rows that are added or left out."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from vinequant.fitting.holidays import last_full_year, regional_notices, years_of
from vinequant.fitting.times import horizon_of, shortage_of, span_of
from vinequant.regression.forecasting.frequency import find_grid
from vinequant.regression.forecasting.grid import NUMBERS, Grid
from vinequant.regression.forecasting.timeline import in_order
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.schema.requests import Training
from vinequant.tables.columns.typed import TypedColumn
from vinequant.tables.errors import LISTED_ROWS, BadInput, Notice, TooLarge, listed, quoted
from vinequant.tables.limits import Limits
from vinequant.tables.series.horizons import distance_text, distance_words, grid_named, steps_in, year_end
from vinequant.tables.series.keys import SeriesKeys
from vinequant.tables.series.notices import holidays_notice, stray_notice
from vinequant.tables.series.regular_rows import Log, aggregated, ends_early, refuse_repeats, with_zeros
from vinequant.tables.series.stray_times import stray_in_table

# Back-tests reach over about this share of the span at most.
FARTHEST = 0.4
MOST_STEPS = 100_000
# A table is of series if it has no more rows than this for each series and step, as when summer time ends.
ROWS_A_STEP = 1.02
# A log of sales lacks this share of its steps, and has values below this share of its median.
LOG_GAPS, LOG_LEAST = 0.05, 0.35


@dataclass(frozen=True, kw_only=True)
class Histories:
    """`columns` are those of the log's `x`. `fields` go into the description."""

    log: Log
    columns: list[TypedColumn]
    grid: Grid
    is_unfinished: bool | None
    fields: dict[str, Any]
    notices: list[Notice]


def histories_of(
    log: Log,
    columns: list[TypedColumn],
    time: TypedColumn,
    keys: SeriesKeys,
    blanks: tuple[Ints, Floats],
    fields: Training,
    limits: Limits,
) -> Histories:
    """`blanks` are the series and times of the rows without a target. Raises BadInput."""
    is_date, name, notices = time.kind == "datetime", quoted(time.name), []
    if (is_timeless := np.isnan(log.times)).any():
        what = "are left out" if fields.aggregate else "teach the model of the span, but not the forecaster"
        message = f"{is_timeless.sum():,} rows have no time in {name}. They {what}."
        notices.append(Notice("missing_time", message, time.name, log.numbers[is_timeless][:LISTED_ROWS].tolist()))
    distinct = np.unique(log.times[~is_timeless])
    if (
        fields.stray_times != "keep"
        and (is_stray := stray_in_table(log.times, distinct, float(np.median(np.diff(distinct))))).any()
    ):
        notices.append(stray_notice(log.times[is_stray], log.numbers[is_stray], time.name, is_date))
        log, is_timeless = log._replace(times=np.where(is_stray, np.nan, log.times)), is_timeless | is_stray
        distinct = np.unique(log.times[~is_timeless])
    order = in_order(log.times, log.series)
    times, series = log.times[order], log.series[order]
    is_repeated = (np.diff(times) == 0) & (np.diff(series) == 0)
    if fields.series and not fields.aggregate:
        refuse_repeats(log, order, time.describe(), keys)
    grid = _grid(times, series, is_repeated, time, fields)
    is_unfinished = fields.is_unfinished
    if fields.aggregate:
        log, columns, notice = _aggregated(log.take(order), columns, time, grid, fields)
        notices.append(notice)
        if is_unfinished is None and fields.aggregate == "sum" and ends_early(distinct, grid):
            is_unfinished = True
        order = np.arange(len(log.y))
    steps = grid.steps_of(log.times[order])
    cells = 1 + int(np.count_nonzero((np.diff(steps) != 0) | (np.diff(log.series[order]) != 0)))
    is_crowded = len(steps) > ROWS_A_STEP * cells
    if fields.absent == "zero":
        if is_crowded:
            detail = "A series has several rows in one step. To count absent ones as 0, set `series` or `aggregate`."
            raise BadInput(detail, pointer="/absent")
        filled = with_zeros(log.take(order), grid, time.describe(), blanks, limits)
        message = "steps without a row count as 0, from each series' first row to the table's end."
        if added := len(filled.y) - len(order):
            notices.append(Notice("zeros_added", f"{added:,} {message}"))
        log = filled.joined(log.take(np.isnan(log.times)))
    elif fields.absent is None and _looks_like_log(log.y[order], log.series[order], steps, cells):
        message = (
            "The target is never 0, and may come from a log that has no row where nothing happened. Such a step is "
            'taken as missing, so 0 is never predicted. If it means 0, set `absent` to "zero"'
        )
        notices.append(Notice("absent_rows", message + ", and `aggregate` to add up its rows" * is_crowded + "."))
    if fields.aggregate and (shortage := shortage_of(log.times)):
        raise BadInput(f"By {grid.name}, column {name} {shortage}.", column=time.name, pointer="/step")
    horizon = horizon_of(fields.horizon, np.unique(log.times) if fields.aggregate else distinct, is_date)
    if not isinstance(horizon, str) and is_date and horizon > MOST_STEPS:
        raise TooLarge(f"`horizon` is {horizon:,.0f} steps, and may be at most {MOST_STEPS:,}.", pointer="/horizon")
    if steps_in(horizon, grid) > 1.1 * (
        reach := max(FARTHEST * span_of(distinct) / grid.length, steps_in(horizon_of(None, distinct, is_date), grid))
    ):
        far = distance_words(distance_text(int(reach) * grid.length, is_date))
        message = f"The table's span lets validation reach only {far} ahead. Further on, widths are extrapolated."
        notices.append(Notice("long_horizon", message, time.name))
    places, holidays_until = _places(fields, grid), None
    if places:
        years, end = years_of(distinct), distinct[-1] + steps_in(horizon, grid) * grid.length
        if found := last_full_year(places, years):
            holidays_until = found[0]
            notices += [holidays_notice(found[1], found[0])] * bool(end >= year_end(found[0]))
        notices += regional_notices(places, years_of(distinct[-1:])[1])
    described = {
        "horizon": horizon,
        "step": grid.name,
        "series": [column.name for column in keys.columns] or None,
        "series_named": bool(fields.series),
        "holidays": places,
        "holidays_until": holidays_until,
        "aggregate": fields.aggregate,
        "absent": fields.absent,
    }
    return Histories(
        log=log, columns=columns, grid=grid, is_unfinished=is_unfinished, fields=described, notices=notices
    )


def _grid(times: Floats, series: Ints, is_repeated: np.ndarray, time: TypedColumn, fields: Training) -> Grid:
    """A day without any row is no closed day if absent rows mean 0."""
    if fields.step is not None:
        return grid_named(fields.step, time.kind == "datetime")
    if fields.absent == "zero" or fields.aggregate:
        times, series = (distinct := np.unique(times)), np.zeros(len(distinct), np.int64)
    grid = find_grid(
        times, series, time.kind == "datetime", is_repeated.mean() < ROWS_A_STEP - 1 and not fields.aggregate
    )
    return Grid(*grid[:4]) if fields.absent == "zero" else grid


def _aggregated(
    log: Log, columns: list[TypedColumn], time: TypedColumn, grid: Grid, fields: Training
) -> tuple[Log, list[TypedColumn], Notice]:
    """A feature that differs within a step says something of single rows, and is left out unless it is a past one."""
    kept = {time.name, *(fields.past_features or ())}
    rows, differs = aggregated(
        log, grid, fields.aggregate or "sum", np.array([column.levels is None for column in columns], bool)
    )
    is_kept = ~differs | np.array([column.name in kept for column in columns], bool)
    left_out = [column.name for column, own in zip(columns, is_kept, strict=True) if not own]
    message = (
        f"{len(log.y):,} rows became {len(rows.y):,}: the target's {fields.aggregate} for each series and {grid.name}."
    )
    message += f" {listed(left_out)} differed within a step, and are left out." * bool(left_out)
    return (
        rows._replace(x=rows.x[:, is_kept]),
        [column for column in columns if column.name not in left_out],
        Notice("rows_aggregated", message),
    )


def _looks_like_log(y: Floats, series: Ints, steps: Ints, cells: int) -> bool:
    if y.min() <= 0:
        return False
    is_count = y.min() == 1 and bool(np.all(y == y.round()))
    if len(y) > ROWS_A_STEP * cells:
        return is_count and bool(np.mean(y == 1) > 0.25)
    gaps = np.maximum(np.diff(steps) - 1, 0)[np.diff(series) == 0]
    means = (np.bincount(series, y) / np.bincount(series).clip(1))[series]
    is_low = is_count or np.quantile(y / means, 0.05) < LOG_LEAST
    return bool(np.mean(gaps > 0) > LOG_GAPS and is_low)


def _places(fields: Training, grid: Grid) -> list[str] | None:
    given = fields.holidays.split(",") if isinstance(fields.holidays, str) else fields.holidays or []
    if given and grid.kind == NUMBERS:
        raise BadInput("`holidays` needs dates, but the time column holds numbers.", pointer="/holidays")
    return list(dict.fromkeys(place.strip().upper().replace("_", "-") for place in given)) or None
